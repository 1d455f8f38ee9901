//! Times whole processes on the same fresh random numbers, beside the peers that are on PATH, and
//! checks every answer: `cargo bench --bench peers -- semiprimes 30 60 80`.

use clap::{Parser, ValueEnum};
use hmpqs::internal::{Backend, Batch, Bounds, Stop, random_semiprime};
use hmpqs::{Integer, Options};
use std::collections::HashSet;
use std::fs::File;
use std::process::{Command, Stdio};
use std::time::Instant;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// Balanced semiprimes of the given digits
    Semiprimes,
    /// Random integers of the given digits
    Integers,
    /// A stream of random numbers of the given bits
    Words,
    /// Elliptic curves on 80 digits, with the given B1
    Curves,
}

#[derive(Parser)]
struct Arguments {
    #[arg(value_enum, default_value = "semiprimes")]
    kind: Kind,
    #[arg(default_values_t = [30, 40, 50, 60])]
    sizes: Vec<u32>,
    /// The numbers at each size
    #[arg(long)]
    count: Option<usize>,
    /// The contestants, of which the first is the baseline
    #[arg(long, value_delimiter = ',')]
    with: Vec<String>,
    #[arg(long, hide = true)]
    bench: bool,
}

/// A contestant's command, and what stands before and after each number on its input.
fn contestant(name: &str) -> (Vec<&str>, [&str; 2]) {
    let ours = |options: &[&'static str]| ([&[env!("CARGO_BIN_EXE_hmpqs")], options].concat(), ["", ""]);
    match name {
        "hmpqs" => ours(&["--threads=1"]),
        "sieve" => ours(&["--threads=1", "--method=hmpqs"]),
        "two-threads" => ours(&["--threads=2"]),
        "avx2" => ours(&["--threads=1", "--simd=avx2"]),
        "portable" => ours(&["--threads=1", "--simd=portable"]),
        "mpqs" => ours(&["--threads=1", "--method=mpqs"]),
        "davis" => ours(&["--threads=1", "--method=davis"]),
        "qs" => ours(&["--threads=1", "--method=qs"]),
        "yafu" => (vec!["yafu", "-threads", "1"], ["siqs(", ")"]),
        "pari" => (vec!["gp", "-q", "-f", "-s", "1G", "-D", "nbthreads=1"], ["print(factorint(", ",14))"]),
        "pari-factor" => (vec!["gp", "-q", "-f", "-s", "1G", "-D", "nbthreads=1"], ["print(factor(", "))"]),
        "yamaquasi" => (vec!["xargs", "-n1", "ymqs", "--mode", "siqs", "--verbose", "silent"], ["", ""]),
        "gnu" => (vec!["factor"], ["", ""]),
        _ => panic!("there is no contestant named {name}"),
    }
}

fn is_on_path(name: &str) -> bool {
    let command = contestant(name).0;
    let program = command[if command[0] == "xargs" { 2 } else { 0 }];
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .any(|directory| directory.join(program).is_file())
}

/// Runs a command in an empty directory, and returns its seconds and its output.
fn time(command: &[&str], input: &str) -> (f64, String) {
    let directory = tempfile::tempdir().expect("a temporary directory");
    let path = directory.path().join("input");
    std::fs::write(&path, input).expect("the input is written");
    let began = Instant::now();
    let mut process = Command::new(command[0]);
    process
        .args(&command[1..])
        .current_dir(&directory)
        .stdin(File::open(path).expect("the input"))
        .stderr(Stdio::null());
    let output = process.output().expect("the contestant starts");
    (began.elapsed().as_secs_f64(), String::from_utf8_lossy(&output.stdout).into())
}

/// A number, and its prime factors.
fn draw(kind: Kind, size: u32) -> (Integer, Vec<Integer>) {
    let n: Integer = match kind {
        Kind::Words => (fastrand::u128(..) >> (128 - size)).into(),
        Kind::Integers => {
            (0..size).fold(Integer::new(), |n, i| n * 10u32 + fastrand::u32(u32::from(i == 0)..10))
        }
        _ => {
            let (n, factors) = random_semiprime(size, &mut fastrand::Rng::new());
            return (n, factors.into());
        }
    };
    // Each peer then confirms these.
    let factors = hmpqs::factor(&n, &Options::default()).expect("it factors").factors;
    (n, factors.into_iter().map(|factor| factor.value).collect())
}

fn race(kind: Kind, size: u32, count: Option<usize>, names: &[&str]) {
    // Short runs share a process, so that no start-up decides; the contestants take turns.
    let (batch, usual) = match (kind, size) {
        (Kind::Words, _) => (20_000, 100_000),
        (_, ..35) => (200, 1000),
        (_, ..45) => (50, 200),
        (_, ..55) => (10, 40),
        (Kind::Integers, _) => (5, 40),
        (_, ..65) => (5, 10),
        (_, ..85) => (1, 3),
        _ => (1, 1),
    };
    let numbers: Vec<_> = (0..count.unwrap_or(usual)).map(|_| draw(kind, size)).collect();
    let mut totals = vec![0.0; names.len()];
    for batch in numbers.chunks(batch) {
        for (name, total) in names.iter().zip(&mut totals) {
            let (command, [before, after]) = contestant(name);
            let (seconds, output) = time(
                &command,
                &batch.iter().map(|(n, _)| format!("{before}{n}{after}\n")).collect::<String>(),
            );
            let printed: HashSet<&str> =
                output.split(|character: char| !character.is_ascii_digit()).collect();
            for (n, factors) in batch {
                assert!(
                    factors.iter().all(|factor| printed.contains(factor.to_string().as_str())),
                    "{name} did not factor {n}"
                );
            }
            *total += seconds / numbers.len() as f64;
        }
    }
    let cells = totals.iter().map(|total| {
        format!(" {total:.*} ({:.2}) |", (2.0 - total.log10().floor()).max(0.0) as usize, total / totals[0])
    });
    println!("| {size} | {} |{}", numbers.len(), cells.collect::<String>());
}

/// B2 is gmp-ecm's own choice, which it rounds up, so ours is given what that really covered.
fn curves(b1: u32, count: u32) {
    let (n, _) = random_semiprime(80, &mut fastrand::Rng::new());
    let (theirs, output) = time(&["ecm", "-c", &count.to_string(), &b1.to_string()], &format!("{n}\n"));
    let b2 = output
        .split("B2=")
        .nth(1)
        .and_then(|rest| rest.split(',').next()?.rsplit('-').next()?.parse().ok())
        .expect("gmp-ecm prints B2");
    print!("| {b1} | {b2} | gmp-ecm {:.2} ms |", 1e3 * theirs / f64::from(count));
    for backend in Backend::available() {
        let (began, stop, mut done) = (Instant::now(), Stop::default(), 0);
        let bounds = Bounds::new(b1, b2, &stop).expect("nothing stops it");
        while done < count {
            done += Batch { n: &n, bounds: &bounds, first_sigma: fastrand::u64(6..1 << 32), stop: &stop }
                .run(backend)
                .expect("nothing stops it")
                .curves;
        }
        print!(" {} {:.2} ms |", backend.name(), 1e3 * began.elapsed().as_secs_f64() / f64::from(done));
    }
    println!();
}

fn main() {
    let Arguments { kind, sizes, count, with, .. } = Arguments::parse();
    let usual: &[&str] = match kind {
        Kind::Curves => return sizes.into_iter().for_each(|b1| curves(b1, count.unwrap_or(16) as u32)),
        Kind::Semiprimes => &["hmpqs", "yafu", "pari", "yamaquasi"],
        Kind::Integers => &["hmpqs", "pari-factor"],
        Kind::Words => &["hmpqs", "gnu"],
    };
    let wanted = if with.is_empty() { usual.to_vec() } else { with.iter().map(String::as_str).collect() };
    let (names, missing): (Vec<&str>, Vec<&str>) = wanted.into_iter().partition(|name| is_on_path(name));
    missing.iter().for_each(|name| println!("{name} is not on PATH, and is left out"));
    println!(
        "Seconds for a number, and the ratio to the first.\n\n| size | numbers | {} |\n|{}",
        names.join(" | "),
        " --- |".repeat(names.len() + 2)
    );
    sizes.into_iter().for_each(|size| race(kind, size, count, &names));
}
