//! Measures job directories through the command line, on a fresh random semiprime:
//! `cargo bench --bench jobs -- kills 85`.

use clap::{Parser, ValueEnum};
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

/// The two run side by side on a thread each, so that the machine's load hits both alike.
fn kills(n: &str, answer: &str, seconds: f64) {
    let alone = start(&format!("{n} --threads 1 -v --checkpoint alone"));
    let command = format!("{n} --threads 1 --checkpoint killed --checkpoint-interval 2s");
    let mut spent = 0.0;
    for _ in 0..10 {
        let mut victim = start(&command);
        std::thread::sleep(Duration::from_secs_f64(seconds * (0.5 + fastrand::f64())));
        victim.0.kill().expect("it is killed");
        let ended = finish(victim);
        assert!(!ended.output.contains(answer), "it finished before ten kills; lower --seconds");
        spent += ended.processor_seconds;
    }
    let (killed, alone) = (run(&command), finish(alone));
    assert!(killed.output.contains(answer) && alone.output.contains(answer));
    let saving =
        alone.output.split("checkpoints ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok());
    let saving: f64 = saving.expect("-v gives the time of the checkpoints");
    println!(
        "alone {:.1} s, of which checkpoints {:.2}%; killed ten times {:+.1}%",
        alone.processor_seconds,
        100.0 * saving / alone.processor_seconds,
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
    // SAFETY: the call takes no pointers.
    unsafe { libc::kill(job.0.id() as i32, libc::SIGTERM) };
    let (running, began) = (finish(job), Instant::now());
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
    for directory in ["one", "two", "many"] {
        run(&format!("cluster init {n} {directory} --method hmpqs"));
    }
    for _ in 0..4 {
        sieve("one", 0..1, 1, seconds / 4.0);
        sieve("two", 0..2, 2, seconds / 4.0);
    }
    (0..64).for_each(|i| sieve("many", i..i + 1, 64, seconds / 16.0));
    let [one, two, many] = ["one", "two", "many"].map(inspect);
    println!(
        "two shards sieve {:.2} times as fast as one; 64 in turn gave {} duplicates in {} relations",
        number(&two["relations"]) / number(&one["relations"]),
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

fn main() {
    let Arguments { kind, digits, seconds, .. } = Arguments::parse();
    for digits in digits {
        let directory = tempfile::tempdir().expect("a temporary directory");
        std::env::set_current_dir(&directory).expect("it can be entered");
        let (n, [p, q]) = random_semiprime(digits, &mut fastrand::Rng::new());
        let (n, answer) = (n.to_string(), format!("{n}: {p} {q}\n"));
        print!("{digits} digits: ");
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
        }
    }
}
