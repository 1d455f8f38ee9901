//! The daemon and its clients.

mod common;

use common::*;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixDatagram, UnixStream};

const OFTEN: [&str; 4] = ["--checkpoint-interval", "50ms", "--threads", "1"];

fn long_job(queue: &Queue) -> String {
    let id = queue.submit(&["--method", "hmpqs", &semiprime(85, 1).0]);
    eventually("it stores relations", || queue.status(&id)["relations"].as_u64() > Some(0));
    id
}

#[test]
fn a_job_from_submit_to_remove() {
    let scratch = Scratch::new();
    let queue = Queue(scratch.path(&"long name ".repeat(12)));
    queue.ask(&["status"]).fails(1, "start one with `hmpqs daemon");
    let daemon = queue.start(&[]);
    queue.ask(&["daemon"]).fails(1, "another daemon");
    assert_eq!(
        std::fs::metadata(format!("{}/daemon.sock", queue.0)).unwrap().permissions().mode() & 0o777,
        0o600
    );

    let (n, line) = semiprime(45, 1);
    let run = queue.ask(&["submit", &n, "six", "-12"]);
    run.fails(1, "`six`");
    assert_eq!(run.out, "1\n2\n");
    assert_eq!(queue.ask(&["wait", "1"]).ok(), line);
    assert_eq!(queue.ask(&["wait", "2", "--exponents"]).ok(), "-12: -1 2^2 3\n");
    assert!(queue.ask(&["status"]).ok().lines().nth(1).unwrap().contains("done"));
    queue.ask(&["pause", "1"]).fails(1, "already done");
    queue.ask(&["remove", "2"]).ok();
    queue.ask(&["wait", "2"]).fails(1, "no job 2");

    daemon.signal(libc::SIGTERM);
    daemon.finish().ok();
    let _daemon = queue.start(&[]);
    assert_eq!(queue.ask(&["wait", "1"]).ok(), line);
    assert_eq!((queue.all().len(), queue.submit(&["6"])), (1, "3".into()));
}

#[test]
fn priorities_pauses_and_cancels() {
    let scratch = Scratch::new();
    let queue = Queue(scratch.path("state"));
    let daemon = queue.start(&OFTEN);
    let long = long_job(&queue);
    let (ordinary, (n, line)) = (queue.submit(&["15"]), semiprime(50, 1));
    assert_eq!(queue.ask(&["wait", &queue.submit(&["--priority", "5", &n])]).ok(), line);
    eventually("the long job resumes", || queue.status(&long)["state"] == "running");
    assert_eq!(queue.status(&ordinary)["state"], "queued");
    queue.ask(&["remove", &long]).fails(1, "cancel it first");

    queue.ask(&["pause", &long]).ok();
    let paused = queue.status(&long);
    assert_eq!(queue.ask(&["wait", &ordinary]).ok(), "15: 3 5\n");
    drop(daemon);
    let _daemon = queue.start(&OFTEN);
    assert_eq!(
        (&queue.status(&long)["state"], &queue.status(&long)["relations"]),
        (&"paused".into(), &paused["relations"])
    );
    queue.ask(&["unpause", &long]).ok();
    eventually("it goes on", || queue.status(&long)["relations"].as_u64() > paused["relations"].as_u64());
    queue.ask(&["cancel", &long]).ok();
    let run = queue.ask(&["wait", &long]);
    run.fails(3, "cancelled");
    assert!(run.out.ends_with(")\n"));
    queue.ask(&["remove", &long]).ok();
    assert!(!std::path::Path::new(&format!("{}/jobs/{long}", queue.0)).exists());
}

#[test]
fn wait_outlasts_a_restart() {
    let scratch = Scratch::new();
    let queue = Queue(scratch.path("state"));
    let daemon = queue.start(&OFTEN);
    let (n, line) = semiprime(30, 1);
    let (long, id) = (long_job(&queue), queue.submit(&[&n]));
    let waiter = start(&["wait", &id, "--state-dir", &queue.0]);
    queue.ask(&["wait", &id, "--timeout", "300ms"]).fails(3, "queued");
    drop(daemon);
    let _daemon = queue.start(&OFTEN);
    queue.ask(&["cancel", &long]).ok();
    assert_eq!(waiter.finish().ok(), line);
}

#[test]
fn damaged_jobs_stop_no_others() {
    let scratch = Scratch::new();
    let queue = Queue(scratch.path("state"));
    let daemon = queue.start(&[]);
    for n in ["15", "21", "33", "35"] {
        queue.ask(&["wait", &queue.submit(&[n])]).ok();
    }
    drop(daemon);
    for lost in ["queue/1.msgpack", "queue/3.msgpack", "daemon.msgpack"] {
        std::fs::write(format!("{}/{lost}", queue.0), "rubbish").unwrap();
    }
    for lost in ["jobs/2", "jobs/3"] {
        std::fs::remove_dir_all(format!("{}/{lost}", queue.0)).unwrap();
    }
    let _daemon = queue.start(&[]);
    assert_eq!(
        ["1", "2", "4"].map(|id| queue.ask(&["wait", id]).ok()).concat(),
        "15: 3 5\n21: 3 7\n35: 5 7\n"
    );
    queue.ask(&["wait", "3"]).fails(1, "ticket is lost");
    queue.ask(&["remove", "3"]).ok();
    assert!(queue.log().contains("1.msgpack is missing or damaged"));
}

#[test]
fn bad_clients_are_refused_and_hold_up_nobody() {
    let scratch = Scratch::new();
    let queue = Queue(scratch.path("state"));
    let _daemon = queue.start(&[]);
    let send = |bytes: &[u8]| {
        let mut stream = UnixStream::connect(format!("{}/daemon.sock", queue.0)).unwrap();
        stream.write_all(bytes).unwrap();
        stream
    };
    let answer = |mut stream: UnixStream| {
        let mut bytes = Vec::new();
        let _ = stream.read_to_end(&mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    };
    let framed = |body: &[u8]| [&(body.len() as u32).to_be_bytes(), body].concat();
    let mut stalled: Vec<UnixStream> = (0..300).map(|_| send(&[0, 0, 0, 9, 1])).collect();
    let cases = [
        (vec![0xff; 4], "the limit is"),
        (framed(b"\xc1"), "malformed"),
        (framed(&[0x91; 50_000]), "malformed"),
        (framed(b"\x81\xa7version\x01\x00"), "follow the value"),
        (framed(b"\x81\xa7version\x07"), "protocol version 7"),
        (framed(b"\x82\xa7version\x01\xa7command\xa4halt"), "halt"),
        (framed(b"\x83\xa7version\x01\xa7command\xa6submit\xa1n\xa59^9^9"), "too large"),
    ];
    for (request, cause) in cases {
        let refusal = answer(send(&request));
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
    assert_eq!(queue.ask(&["wait", &queue.submit(&["6"])]).ok(), "6: 2 3\n");
    assert!(answer(stalled.pop().unwrap()).contains("no whole request"));
}

#[test]
fn a_thousand_jobs_from_twenty_clients() {
    let scratch = Scratch::new();
    let queue = Queue(scratch.path("state"));
    let _daemon = queue.start(&[]);
    let client = |first: u64| {
        let numbers: Vec<(String, String)> = (first..first + 50).map(|seed| semiprime(22, seed)).collect();
        let ids = queue.submit(&numbers.iter().map(|(n, _)| n.as_str()).collect::<Vec<_>>());
        ids.lines().map(|id| id.parse::<u64>().unwrap()).zip(numbers).collect::<Vec<_>>()
    };
    let mut submitted: Vec<_> = std::thread::scope(|scope| {
        let clients: Vec<_> = (0..20).map(|index| scope.spawn(move || client(50 * index))).collect();
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    submitted.sort();
    queue.ask(&["wait", "1000"]).ok();
    eventually("all are done", || queue.all().iter().all(|job| job["state"] == "done"));
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let line = |job: &serde_json::Value| {
        format!(
            "{}: {} {}\n",
            text(&job["n"]),
            text(&job["factors"][0]["value"]),
            text(&job["factors"][1]["value"])
        )
    };
    let done: Vec<_> =
        queue.all().iter().map(|job| (job["id"].as_u64().unwrap(), (text(&job["n"]), line(job)))).collect();
    assert!(done.len() == 1000 && done == submitted);
}

#[test]
fn it_tells_systemd_and_uses_the_xdg_directory() {
    let scratch = Scratch::new();
    let systemd = UnixDatagram::bind(scratch.path("notify")).unwrap();
    systemd.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    let _daemon = Process::start(
        command(&["daemon"])
            .env("NOTIFY_SOCKET", scratch.path("notify"))
            .env("XDG_STATE_HOME", scratch.path("xdg")),
    );
    let mut message = [0; 64];
    systemd.recv(&mut message).unwrap();
    assert!(message.starts_with(b"READY=1"));
    assert_eq!(Queue(scratch.path("xdg/hmpqs")).submit(&["6"]), "1");
}

#[test]
fn a_directory_of_other_peoples_jobs_is_refused() {
    for name in ["jobs/2024/thesis.txt", "queue/notes.txt", "manifest.msgpack"] {
        let scratch = Scratch::new();
        let path = std::path::PathBuf::from(scratch.path(name));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, "mine").unwrap();
        hmpqs(&["daemon", "--state-dir", &scratch.path("")]).fails(1, "not a daemon's state directory");
        assert_eq!(files(scratch.path("")), [(path, b"mine".into())].into());
    }
}
