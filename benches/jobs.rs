//! Measures job directories through the command line, on a fresh random semiprime:
//! `cargo bench --bench jobs -- kills 85`.

use clap::{Parser, ValueEnum};
use hmpqs::Integer;
use hmpqs::internal::random_semiprime;
use serde_json::Value;
use std::io::Read;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// The time and peak memory of a plain run on one thread
    Memory,
    /// A job that is killed ten times, beside one that is left alone with default checkpoints
    Kills,
    /// Reopening a job with a million relations; a large factor base supplies them sooner
    Resume,
    /// Two shards against one, and the duplicates of 64 shards in turn
    Shards,
    /// A whole sieve, projected from one shard's first seconds
    Projection,
    /// A daemon on two threads through a kill -9 and a SIGTERM, then a collector on its journals
    Daemon,
}

#[derive(Parser)]
struct Arguments {
    #[arg(value_enum, default_value = "memory")]
    kind: Kind,
    #[arg(default_values_t = [70])]
    digits: Vec<u32>,
    /// The length of a sample of sieving
    #[arg(long, default_value_t = 10.0)]
    seconds: f64,
    /// The two primes of a given number, in place of a random one
    #[arg(long, num_args = 2)]
    primes: Vec<Integer>,
    #[arg(long, hide = true)]
    bench: bool,
}

/// What a process printed and used.
struct Ended {
    output: String,
    processor_seconds: f64,
    peak_mib: f64,
}

/// Starts hmpqs with arguments that hold no spaces, and its stderr joined to its stdout.
fn start(arguments: &str) -> (Child, std::io::PipeReader) {
    let (reader, writer) = std::io::pipe().expect("a pipe");
    let mut command = Command::new(env!("CARGO_BIN_EXE_hmpqs"));
    command.args(arguments.split(' ')).stdin(Stdio::null());
    command.stderr(writer.try_clone().expect("a pipe")).stdout(writer);
    (command.spawn().expect("hmpqs starts"), reader)
}

fn finish((child, mut reader): (Child, std::io::PipeReader)) -> Ended {
    let mut output = String::new();
    reader.read_to_string(&mut output).expect("its output");
    // SAFETY: all zeros is a valid rusage, and the child is this process's own and not yet reaped.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as i32, &mut 0, 0, &mut usage);
        usage
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let processor_seconds = seconds(usage.ru_utime) + seconds(usage.ru_stime);
    Ended { output, processor_seconds, peak_mib: usage.ru_maxrss as f64 / 1024.0 }
}

fn run(arguments: &str) -> Ended {
    finish(start(arguments))
}

fn inspect(directory: &str) -> Value {
    serde_json::from_str(&run(&format!("inspect {directory} --json")).output).expect("it prints JSON")
}

fn number(value: &Value) -> f64 {
    value.as_f64().expect("a number")
}

/// The seconds that `-v` gives for a stage.
fn reported(ended: &Ended, stage: &str) -> f64 {
    let times = ended.output.split("time:").nth(1).and_then(|times| times.split(stage).nth(1));
    times.and_then(|rest| rest.split_whitespace().next()?.parse().ok()).expect("-v gives the times")
}

fn signal(process: (Child, std::io::PipeReader), signal: i32) -> Ended {
    // SAFETY: the call takes no pointers.
    unsafe { libc::kill(process.0.id() as i32, signal) };
    finish(process)
}

/// The two run side by side on a thread each, so that the machine's load hits both alike.
fn kills(n: &str, answer: &str, seconds: f64) {
    let alone = start(&format!("{n} --threads 1 -v --checkpoint alone"));
    let command = format!("{n} --threads 1 --checkpoint killed --checkpoint-interval 2s");
    let mut spent = 0.0;
    for _ in 0..10 {
        let victim = start(&command);
        std::thread::sleep(Duration::from_secs_f64(seconds * (0.5 + fastrand::f64())));
        let ended = signal(victim, libc::SIGKILL);
        assert!(!ended.output.contains(answer), "it finished before ten kills; lower --seconds");
        spent += ended.processor_seconds;
    }
    let (killed, alone) = (run(&command), finish(alone));
    assert!(killed.output.contains(answer) && alone.output.contains(answer));
    println!(
        "alone {:.1} s, of which checkpoints {:.2}%; killed ten times {:+.1}%",
        alone.processor_seconds,
        100.0 * reported(&alone, "checkpoints") / alone.processor_seconds,
        100.0 * ((spent + killed.processor_seconds) / alone.processor_seconds - 1.0)
    );
}

fn resume(n: &str) {
    let job = start(&format!(
        "{n} --threads 1 --method hmpqs --factor-base 200000 --checkpoint job --checkpoint-interval 2s"
    ));
    while {
        std::thread::sleep(Duration::from_secs(2));
        number(&inspect("job")["relations"]) < 1e6
    } {}
    let (running, began) = (signal(job, libc::SIGTERM), Instant::now());
    let resumed = run("resume job --threads 1 --timeout 0.001");
    let (time, job) = (began.elapsed(), inspect("job"));
    println!(
        "{} relations in {:.0} MB reopen in {time:.2?} with {:.0} MiB; the running job had {:.0} MiB",
        job["relations"],
        number(&job["bytes"]) / 1e6,
        resumed.peak_mib,
        running.peak_mib
    );
}

/// Runs some shards of a job at once.
fn sieve(directory: &str, shards: std::ops::Range<u32>, count: u32, seconds: f64) {
    let shard =
        |i| start(&format!("cluster sieve {directory} --shard {i}/{count} --threads 1 --timeout {seconds}"));
    shards.map(shard).collect::<Vec<_>>().into_iter().for_each(|shard| drop(finish(shard)));
}

fn shards(n: &str, seconds: f64) {
    // Many short turns, since the machine's speed drifts within seconds.
    let mut relations = [0.0; 2];
    for turn in 0..32 {
        let (directory, count) = (format!("job-{turn}"), turn % 2 + 1);
        run(&format!("cluster init {n} {directory} --method hmpqs"));
        sieve(&directory, 0..count, count, seconds / 16.0);
        relations[count as usize - 1] += number(&inspect(&directory)["relations"]);
    }
    run(&format!("cluster init {n} many --method hmpqs"));
    (0..64).for_each(|i| sieve("many", i..i + 1, 64, seconds / 32.0));
    let many = inspect("many");
    println!(
        "two shards sieve {:.2} times as fast as one; 64 in turn gave {} duplicates in {} relations",
        relations[1] / relations[0],
        many["duplicates"],
        many["relations"]
    );
}

fn projection(n: &str, seconds: f64) {
    run(&format!("cluster init {n} job --method hmpqs"));
    let shard = run(&format!("cluster sieve job --shard 0/1 --threads 1 --timeout {seconds}"));
    let job = inspect("job");
    let (growth, rate) = (1.0 / number(&job["fraction"]), number(&job["shards"][0]["relations_per_second"]));
    let relations = number(&job["relations"]) * growth;
    println!(
        "{:.1} core-hours, {:.1} million relations at {rate:.1} a second, {:.2} GB; a shard has {:.0} MiB",
        relations / rate / 3600.0,
        relations / 1e6,
        number(&job["bytes"]) * growth / 1e9,
        shard.peak_mib
    );
}

fn daemon(n: &str, answer: &str, seconds: f64) {
    let (began, mut peak_mib) = (Instant::now(), 0f64);
    for ending in [Some(libc::SIGKILL), Some(libc::SIGTERM), None] {
        let daemon = start("daemon --state-dir state --threads 2");
        while ending == Some(libc::SIGKILL) && run(&format!("submit --state-dir state {n}")).output != "1\n" {
            assert!(began.elapsed().as_secs() < 10, "the daemon does not answer");
        }
        let timeout = ending.map_or(String::new(), |_| format!(" --timeout {seconds}"));
        let is_done = run(&format!("wait 1 --state-dir state{timeout}")).output.contains(answer);
        peak_mib = peak_mib.max(signal(daemon, ending.unwrap_or(libc::SIGTERM)).peak_mib);
        assert_eq!(is_done, ending.is_none(), "only the third daemon may finish; lower --seconds");
    }
    let (time, job) = (began.elapsed(), inspect("state/jobs/1"));
    let (relations, megabytes) = (number(&job["relations"]), number(&job["bytes"]) / 1e6);
    println!("{time:.0?}, {peak_mib:.0} MiB, {relations} relations in {megabytes:.0} MB");

    // The small journals hold no relations, and one of them would give away the result.
    std::fs::create_dir("copy").expect("a directory");
    for entry in std::fs::read_dir("state/jobs/1").expect("the job").flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with("journal") && entry.metadata().is_ok_and(|file| file.len() > 10_000) {
            std::fs::copy(entry.path(), format!("copy/{name}")).expect("it is copied");
        }
    }
    let collector = run("cluster collect copy --threads 1 --patience 1s -v");
    assert!(collector.output.contains(answer), "{}", collector.output);
    let [matrix, root] = ["matrix", "square root"].map(|stage| reported(&collector, stage));
    println!(
        "a collector on one thread takes {:.0} relations a second, {matrix:.1} s for the matrix, and {:.0} MiB",
        relations / (collector.processor_seconds - matrix - root),
        collector.peak_mib
    );
}

fn main() {
    let Arguments { kind, digits, seconds, primes, .. } = Arguments::parse();
    for digits in digits {
        let directory = tempfile::tempdir().expect("a temporary directory");
        std::env::set_current_dir(&directory).expect("it can be entered");
        let (n, [p, q]) = match &primes[..] {
            [p, q] => (Integer::from(p * q), [p.min(q).clone(), p.max(q).clone()]),
            _ => random_semiprime(digits, &mut fastrand::Rng::new()),
        };
        let (n, answer) = (n.to_string(), format!("{n}: {p} {q}\n"));
        print!("{} digits: ", n.len());
        match kind {
            Kind::Memory => {
                let ended = run(&format!("{n} --threads 1"));
                assert_eq!(ended.output, answer);
                println!("{:.1} s, {:.1} MiB", ended.processor_seconds, ended.peak_mib);
            }
            Kind::Kills => kills(&n, &answer, seconds),
            Kind::Resume => resume(&n),
            Kind::Shards => shards(&n, seconds),
            Kind::Projection => projection(&n, seconds),
            Kind::Daemon => daemon(&n, &answer, seconds),
        }
    }
}
