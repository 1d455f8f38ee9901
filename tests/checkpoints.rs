//! Job directories: stopping, resuming, damage and refusals.

mod common;

use common::*;
use hmpqs::{Method, Options, Session, Stage};
use std::fs;
use std::time::Duration;

fn advance(session: &mut Session, relations: u64) {
    while session.progress().relations < relations {
        session.run(Some(Duration::from_micros(300))).unwrap();
    }
}

/// A job that has been through two sessions, with its relations and the line that ends it.
fn half_done(directory: &str) -> (u64, String) {
    let (n, line) = semiprime(48, 1);
    let options = Options::default().method(Method::Hmpqs).checkpoint(directory);
    for relations in [400, 1200] {
        advance(&mut Session::new(&n.parse().unwrap(), &options).unwrap(), relations);
    }
    (stored_relations(directory), line)
}

fn edit(path: impl AsRef<std::path::Path>, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(&path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

/// Changes bytes in a file's first record that has them, and mends its checksum.
fn forge(path: &std::path::Path, from: &[u8], to: &[u8]) {
    edit(path, |bytes| {
        let at = bytes.windows(from.len()).position(|window| window == from).unwrap();
        bytes[at..at + to.len()].copy_from_slice(to);
        let start = bytes[..at].windows(6).rposition(|window| window == b"\x82\xa3crc\xce").unwrap();
        let length = u32::from_be_bytes(bytes[start + 16..start + 20].try_into().unwrap()) as usize;
        let crc = crc32fast::hash(&bytes[start + 20..start + 20 + length]);
        bytes[start + 6..start + 10].copy_from_slice(&crc.to_be_bytes());
    });
}

#[test]
fn damage_to_any_file_is_reported_and_costs_only_what_it_held() {
    let scratch = Scratch::new();
    let (relations, line) = half_done(&scratch.path("job"));
    type Damage = fn(&std::path::Path);
    let damages: [(&str, Damage, u64); 5] = [
        ("torn", |path| edit(path, |bytes| bytes.truncate(bytes.len() - 9)), 32),
        (
            "flipped in the middle",
            |path| {
                edit(path, |bytes| {
                    let middle = bytes.len() / 2;
                    bytes[middle] ^= 4
                })
            },
            32,
        ),
        ("flipped at the start", |path| edit(path, |bytes| bytes[17] ^= 1), 0),
        ("empty", |path| edit(path, Vec::clear), 900),
        ("missing", |path| fs::remove_file(path).unwrap(), 900),
    ];
    let names: Vec<String> = files(scratch.path("job"))
        .keys()
        .map(|path| path.file_name().unwrap().to_str().unwrap().into())
        .collect();
    assert_eq!(names.len(), 6, "{names:?}");
    for name in names.iter().filter(|name| *name != "lock") {
        for (kind, damage, most_lost) in damages {
            let copy = scratch.path(&format!("{name} {kind}"));
            copy_tree(scratch.path("job"), &copy);
            damage(&std::path::Path::new(&copy).join(name));
            let (before, report) = (files(&copy), inspect(&copy));
            assert!(
                files(&copy) == before && report["damage"].to_string().contains(name),
                "{name} {kind}: {report}"
            );
            let lost = relations - report["relations"].as_u64().unwrap();
            assert!(
                lost <= if name.starts_with("journal") { most_lost } else { 0 },
                "{name} {kind} lost {lost}"
            );
            let run = hmpqs(&["resume", &copy]);
            assert!(run.err.contains(name), "{name} {kind}: {run:?}");
            assert_eq!(run.ok(), line);
        }
    }
}

#[test]
fn a_false_relation_with_a_good_checksum_is_dropped_alone() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    let (relations, line) = half_done(&job);
    forge(journals(&job).last().unwrap(), &[0xff, 2, 2, 2], &[2]);
    assert_eq!(stored_relations(&job), relations - 1);
    let run = hmpqs(&["resume", &job]);
    assert!(run.err.contains("1 relations that do not hold"));
    assert_eq!(run.ok(), line);
}

#[test]
fn refusals_change_nothing() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    half_done(&job);
    let refused = |directory: &str, arguments: &[&str], cause: &str| {
        let before = files(directory);
        hmpqs(arguments).fails(1, cause);
        assert!(files(directory) == before, "{cause}");
    };
    refused(&job, &["--checkpoint", &job, "15"], "another number");
    let writer = Session::open(&job, &Options::default()).unwrap();
    refused(&job, &["resume", &job], "in use");
    drop(writer);
    for (index, path) in files(&job).into_keys().filter(|path| !path.ends_with("lock")).enumerate() {
        let copy = scratch.path(&index.to_string());
        copy_tree(&job, &copy);
        forge(&std::path::Path::new(&copy).join(path.file_name().unwrap()), b"version\x01", b"version\x02");
        refused(&copy, &["resume", &copy], "format version 2");
    }
    fs::remove_file(format!("{job}/manifest.msgpack")).unwrap();
    refused(&job, &["--checkpoint", &job, "15"], "another number");

    let other = scratch.path("thesis");
    fs::create_dir(&other).unwrap();
    refused(&other, &["resume", &other], "no job");
    fs::write(format!("{other}/chapter.tex"), "text").unwrap();
    refused(&other, &["--checkpoint", &other, "15"], "chapter.tex");
}

#[test]
fn a_job_moves_between_machines_and_is_not_sieved_again_once_solving() {
    let scratch = Scratch::new();
    let (job, (n, line)) = (scratch.path("job"), semiprime(55, 2));
    let mut session = Session::new(
        &n.parse().unwrap(),
        &Options::default().method(Method::Hmpqs).factor_base(3000).threads(3),
    )
    .unwrap();
    advance(&mut session, 2000);
    session.save_to(&job).unwrap();
    let found = session.progress().relations;
    drop(session);

    let mut session = Session::open(&job, &Options::default().simd(hmpqs::Simd::Portable)).unwrap();
    assert_eq!(
        (session.progress().stored_relations, session.statistics().sieves[0].factor_base),
        (found, 3000)
    );
    while session.progress().stage != Stage::Solving {
        session.run(Some(Duration::from_millis(1))).unwrap();
    }
    // Only the three units that were under way are sieved twice.
    assert!(session.statistics().sieves[0].duplicates < found / 2);
    drop(session);
    let run = hmpqs(&["-v", "--checkpoint", &job, &n]);
    assert!(run.err.contains("polynomials:  0\n"), "{run:?}");
    assert_eq!(run.ok(), line);
    let finished = files(&job);
    assert_eq!(hmpqs(&["resume", &job]).ok(), line);
    assert!(files(&job) == finished && inspect(&job)["stage"] == "complete");
}

#[test]
fn factors_and_curves_are_not_sought_again() {
    let scratch = Scratch::new();
    let n = hmpqs::parse(&format!("{RSA_100} * 1000000007")).unwrap();
    let mut session = Session::new(&n, &Options::default().checkpoint(scratch.path("job"))).unwrap();
    while session.progress().digits != 100 || session.progress().fraction < 0.002 {
        session.run(Some(Duration::from_millis(10))).unwrap();
    }
    let (fraction, factors) = (session.progress().fraction, session.factorization());
    drop(session);
    let mut session = Session::open(scratch.path("job"), &Options::default()).unwrap();
    session.run(Some(Duration::from_nanos(1))).unwrap();
    assert_eq!((session.progress().fraction, session.factorization()), (fraction, factors));
}

#[test]
fn signals_save() {
    let scratch = Scratch::new();
    let (job, n) = (scratch.path("job"), semiprime(84, 1).0);
    let arguments =
        ["--checkpoint", &job, "--checkpoint-interval", "1h", "--method", "hmpqs", "--threads", "1", &n];
    let mut stored = 0;
    for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP] {
        let process = start(&arguments);
        eventually("the job is locked", || has_lock(&job, &process));
        eventually("SIGUSR1 saves", || {
            process.signal(libc::SIGUSR1);
            stored_relations(&job) > stored
        });
        stored = stored_relations(&job);
        process.signal(signal);
        process.signal(libc::SIGTERM);
        let run = process.finish();
        run.fails(3, "hmpqs resume");
        assert_eq!(run.out, format!("{n}: ({n})\n"));
        assert!(stored_relations(&job) >= stored && inspect(&job)["damage"] == serde_json::json!([]));
        stored = stored_relations(&job);
    }

    let process =
        Process::start(&mut piped("nohup", &[&[env!("CARGO_BIN_EXE_hmpqs")], &arguments[..]].concat()));
    eventually("the job is locked", || has_lock(&job, &process));
    process.signal(libc::SIGHUP);
    eventually("it goes on under nohup", || {
        process.signal(libc::SIGUSR1);
        stored_relations(&job) > stored + 2000
    });
}

/// Whether the process has the job's lock file open, which it does only after setting up signals.
fn has_lock(job: &str, process: &Process) -> bool {
    let descriptors = fs::read_dir(format!("/proc/{}/fd", process.0.as_ref().unwrap().id())).unwrap();
    descriptors.flatten().any(|entry| {
        fs::read_link(entry.path()).is_ok_and(|target| target == std::path::Path::new(job).join("lock"))
    })
}

#[test]
fn a_file_that_cannot_grow_gives_an_error_and_keeps_the_checkpoint() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    let (relations, line) = half_done(&job);
    let limited = ["-c", r#"ulimit -f 16 && exec "$0" resume "$1""#, env!("CARGO_BIN_EXE_hmpqs"), &job];
    Process::start(&mut piped("sh", &limited)).finish().fails(1, "cannot write");
    assert!(stored_relations(&job) >= relations);
    assert_eq!(hmpqs(&["resume", &job]).ok(), line);
}

/// These files were written by release 0.1.0, and must never be made anew.
#[test]
fn version_1_opens_whole() {
    let scratch = Scratch::new();
    copy_tree(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1"), scratch.path(""));
    let expected: serde_json::Value =
        serde_json::from_str(include_str!("fixtures/v1/expected.json")).unwrap();
    let report = inspect(&scratch.path("job"));
    assert_eq!((&report["relations"], &report["damage"]), (&expected["relations"], &serde_json::json!([])));
    assert_eq!(hmpqs(&["resume", &scratch.path("job")]).ok(), expected["line"]);

    let queue = Queue(scratch.path("daemon"));
    let _daemon = queue.start(&[]);
    let summary = |job: &serde_json::Value| {
        serde_json::json!([job["id"], job["state"], job["priority"], job["relations"]])
    };
    assert_eq!(queue.all().iter().map(summary).collect::<serde_json::Value>(), expected["jobs"]);
    queue.ask(&["unpause", "2"]).ok();
    assert_eq!(queue.ask(&["wait", "2"]).ok(), expected["line"]);
    assert_eq!(queue.ask(&["wait", "1"]).ok(), "17873: 61 293\n");
    assert_eq!(queue.submit(&["6"]), "5");
    assert!(!queue.log().contains("damaged"));
}

#[test]
fn a_directory_that_was_made_anew_for_another_number_is_left_alone() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    let mut session = Session::new(&RSA_100.parse().unwrap(), &Options::default().checkpoint(&job)).unwrap();
    std::fs::remove_dir_all(&job).unwrap();
    hmpqs(&["--checkpoint", &job, "17873"]).ok();
    let before = files(&job);
    assert!(session.save().unwrap_err().to_string().contains("another number"));
    assert_eq!(files(&job), before);
}

#[test]
fn a_foreign_manifest_is_not_overwritten() {
    let scratch = Scratch::new();
    std::fs::write(scratch.path("manifest.msgpack"), "mine").unwrap();
    hmpqs(&["--checkpoint", &scratch.path(""), "6"]).fails(1, "not an hmpqs job directory");
}

#[test]
fn options_that_led_nowhere_do_not_stick() {
    let scratch = Scratch::new();
    let (job, (n, line)) = (scratch.path("job"), semiprime(45, 1));
    hmpqs(&["--checkpoint", &job, "--factor-base", "5", &n]).fails(1, "cannot factor");
    assert_eq!(hmpqs(&["--checkpoint", &job, &n]).ok(), line);

    let (job, n) = (scratch.path("other"), "(2^521-1)*1000003");
    hmpqs(&["--checkpoint", &job, "--method", "hmpqs", n]).fails(3, "number field sieve");
    assert!(hmpqs(&["--checkpoint", &job, n]).ok().contains(": 1000003 "));
}
