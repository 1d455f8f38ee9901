//! Any bytes give numbers that read back as themselves, or errors.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let whole = hmpqs::parse(&String::from_utf8_lossy(bytes));
    for n in hmpqs::internal::Numbers::new(bytes).chain([whole]).flatten() {
        assert_eq!(hmpqs::parse(&n.to_string()).ok(), Some(n));
    }
});
