//! Puts the input in place of one file of a small daemon state, and reads that state in every way.
//! Checksums are mended first, so that the decoders behind them are reached.
#![no_main]

use hmpqs::internal::{daemon, inspect::inspect};
use hmpqs::{ErrorKind, Options, Session};
use std::fs;
use std::path::Path;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/v1/daemon");

fn mend_checksums(bytes: &mut [u8]) {
    for start in 0..bytes.len().saturating_sub(20) {
        if bytes[start..].starts_with(b"\x82\xa3crc\xce") {
            let length = u32::from_be_bytes(std::array::from_fn(|i| bytes[start + 16 + i])) as usize;
            let crc = bytes[start + 20..].get(..length).map_or(0, crc32fast::hash);
            bytes[start + 6..start + 10].copy_from_slice(&crc.to_be_bytes());
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut bytes = input.to_vec();
    mend_checksums(&mut bytes);
    let is = |kind: &[u8]| bytes.windows(kind.len()).take(48).any(|window| window == kind);
    let state = tempfile::tempdir().expect("a temporary directory");
    let job = state.path().join("jobs/2");
    for directory in [&job, &state.path().join("queue")] {
        fs::create_dir_all(directory).expect("a directory");
    }
    if is(b"ticket") || is(b"daemon") {
        let name = if is(b"ticket") { "queue/2.msgpack" } else { "daemon.msgpack" };
        fs::write(state.path().join(name), &bytes).expect("a file");
        return drop(daemon::list(state.path()));
    }

    for entry in fs::read_dir(Path::new(FIXTURE).join("jobs/2")).expect("the fixture").flatten() {
        fs::copy(entry.path(), job.join(entry.file_name())).expect("a copy");
    }
    let name = if is(b"manifest") {
        "manifest"
    } else if is(b"snapshot") {
        "snapshot"
    } else {
        "journal-fuzz"
    };
    fs::write(job.join(format!("{name}.msgpack")), &bytes).expect("a file");
    let _ = inspect(&job);
    if let Ok(mut session) = Session::open(&job, &Options::default()) {
        let outcome = session.run(Some(std::time::Duration::ZERO));
        assert!(!outcome.is_err_and(|error| error.kind() == ErrorKind::Internal));
    }
});
