//! What the tests of the binary share.
#![allow(dead_code, reason = "each test file uses a part")]

use hmpqs::Integer;
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub const RSA_100: &str =
    "1522605027922533360535618378132637429718068114961380688657908494580122963258952897654000350692006139";

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Run {
    /// The output of a run that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn fails(&self, code: i32, cause: &str) {
        assert!(
            self.code == Some(code) && self.err.contains(cause),
            "expected {code} and `{cause}`: {self:?}"
        );
    }
}

/// A child that is killed if the test ends first.
pub struct Process(pub Option<Child>);

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self(Some(command.spawn().unwrap()))
    }

    pub fn signal(&self, signal: i32) {
        // SAFETY: the child has not been waited for, so its id is still its own.
        assert_eq!(unsafe { libc::kill(self.0.as_ref().unwrap().id() as i32, signal) }, 0);
    }

    pub fn finish(mut self) -> Run {
        let output = self.0.take().unwrap().wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Run { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

pub fn piped(program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn command(arguments: &[&str]) -> Command {
    piped(env!("CARGO_BIN_EXE_hmpqs"), arguments)
}

pub fn start(arguments: &[&str]) -> Process {
    Process::start(&mut command(arguments))
}

pub fn hmpqs(arguments: &[&str]) -> Run {
    start(arguments).finish()
}

pub fn feed(mut process: Process, input: &[u8]) -> Run {
    let mut stdin = process.0.as_mut().unwrap().stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        process.finish()
    })
}

/// A seeded semiprime, and the line that factoring it prints.
pub fn semiprime(digits: u32, seed: u64) -> (String, String) {
    let (n, [p, q]): (Integer, _) =
        hmpqs::internal::random_semiprime(digits, &mut fastrand::Rng::with_seed(seed));
    (n.to_string(), format!("{n}: {p} {q}\n"))
}

/// Waits for something that must happen. The limit is only there to end a test that has failed.
#[track_caller]
pub fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !has_happened() {
        assert!(began.elapsed() < Duration::from_secs(120), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A temporary directory, with a space and a quote in its name.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("hmpqs 'test' ").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }
}

pub fn inspect(directory: &str) -> Value {
    serde_json::from_str(&hmpqs(&["inspect", directory, "--json"]).out).unwrap_or_default()
}

pub fn stored_relations(directory: &str) -> u64 {
    inspect(directory)["relations"].as_u64().unwrap_or(0)
}

/// Every file below a directory, with its content.
pub fn files(directory: impl AsRef<Path>) -> BTreeMap<PathBuf, Vec<u8>> {
    let entry = |path: PathBuf| {
        if path.is_dir() {
            files(&path)
        } else {
            BTreeMap::from_iter(std::fs::read(&path).ok().map(|bytes| (path, bytes)))
        }
    };
    std::fs::read_dir(directory).unwrap().flat_map(|found| entry(found.unwrap().path())).collect()
}

pub fn copy_tree(from: impl AsRef<Path>, to: impl AsRef<Path>) {
    for (path, bytes) in files(&from) {
        let target = to.as_ref().join(path.strip_prefix(&from).unwrap());
        std::fs::create_dir_all(target.parent().unwrap()).unwrap();
        std::fs::write(target, bytes).unwrap();
    }
}

pub fn journals(directory: &str) -> Vec<PathBuf> {
    files(directory)
        .into_keys()
        .filter(|path| path.file_name().unwrap().to_str().unwrap().starts_with("journal-"))
        .collect()
}

/// A daemon's state directory, and its clients.
pub struct Queue(pub String);

impl Queue {
    /// Starts a daemon, whose log goes beside the state directory, and waits until it answers.
    pub fn start(&self, options: &[&str]) -> Process {
        let log = std::fs::File::options().create(true).append(true).open(format!("{}.log", self.0)).unwrap();
        let daemon =
            Process::start(command(&[&["daemon", "--state-dir", &self.0], options].concat()).stderr(log));
        eventually("the daemon answers", || self.ask(&["status"]).code == Some(0));
        daemon
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(format!("{}.log", self.0)).unwrap()
    }

    pub fn ask(&self, arguments: &[&str]) -> Run {
        hmpqs(&[arguments, &["--state-dir", &self.0]].concat())
    }

    pub fn submit(&self, arguments: &[&str]) -> String {
        self.ask(&[&["submit"], arguments].concat()).ok().trim().into()
    }

    pub fn status(&self, id: &str) -> Value {
        serde_json::from_str(&self.ask(&["status", id, "--json"]).ok()).unwrap()
    }

    pub fn all(&self) -> Vec<Value> {
        self.ask(&["status", "--json"]).ok().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
