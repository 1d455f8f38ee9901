//! Any bytes give a command that encodes to itself, or a refusal.
#![no_main]

use hmpqs::internal::daemon::{decode_request, encode_request, receive};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for message in [Ok(bytes.to_vec()), receive(&mut { bytes }, 1 << 16)].into_iter().flatten() {
        if let Ok(command) = decode_request(&message) {
            assert_eq!(decode_request(&encode_request(&command)), Ok(command));
        }
    }
});
