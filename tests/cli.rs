//! The command line's output, exit codes and manners.

mod common;

use common::*;
use std::io::{BufRead, BufReader, Write};

#[test]
fn the_output_is_gnu_factors() {
    let mut random = fastrand::Rng::with_seed(1);
    let numbers = (0..3000).chain((0..3000).map(|_| random.u128(..) >> random.u32(48..128)));
    let input: String = numbers.map(|n| format!("{n}\n")).collect();
    let expected = feed(Process::start(&mut piped("factor", &[])), input.as_bytes()).ok();
    assert!(feed(start(&[]), input.as_bytes()).ok() == expected);
}

#[test]
fn formats() {
    assert_eq!(
        hmpqs(&["-12", "0x10", "-(2^2)", "--seed", "3"]).ok(),
        "-12: -1 2 2 3\n16: 2 2 2 2\n-4: -1 2 2\n"
    );
    assert_eq!(hmpqs(&["--exponents", "360", "1"]).ok(), "360: 2^3 3^2 5\n1:\n");
    let result: serde_json::Value = serde_json::from_str(&hmpqs(&["--json", "4*(2^89-1)"]).ok()).unwrap();
    let factors = serde_json::json!([
        {"value": "2", "exponent": 2, "primality": "prime"},
        {"value": "618970019642690137449562111", "exponent": 1, "primality": "probable_prime"},
    ]);
    assert_eq!(
        result,
        serde_json::json!({"n": "2475880078570760549798248444", "complete": true, "factors": factors})
    );
}

#[test]
fn bad_input_costs_only_itself() {
    let run = feed(start(&[]), b"6\nsix\n15\n");
    run.fails(1, "line 2");
    assert_eq!(run.out, "6: 2 3\n15: 3 5\n");
    let run = hmpqs(&["six", "15"]);
    run.fails(1, "`six`");
    assert_eq!(run.out, "15: 3 5\n");
}

#[test]
fn usage_errors() {
    hmpqs(&["--method", "nfs", "6"]).fails(2, "nfs");
    hmpqs(&["--threads", "0", "6"]).fails(2, "--threads");
    hmpqs(&["--timeout", "soon", "6"]).fails(2, "90s");
    hmpqs(&["--factor-base", "1", "6"]).fails(2, "factor base");
    hmpqs(&["--checkpoint", &Scratch::new().path("job"), "6", "15"]).fails(2, "one number");
    hmpqs(&["cluster", "sieve", "job", "--shard", "4/4"]).fails(2, "I/K");
    hmpqs(&["--method", "qs", "--factor-base", "20", &semiprime(50, 1).0])
        .fails(1, "cannot factor 50 digits");
}

#[test]
fn verbose_reports_on_stderr() {
    let (n, line) = semiprime(40, 1);
    let run = hmpqs(&["-v", "--method", "mpqs", "--simd", "portable", &n]);
    for topic in [
        "mpqs",
        "portable",
        "multiplier",
        "factor base",
        "interval",
        "polynomials",
        "one large prime",
        "dependencies",
        "square root",
    ] {
        assert!(run.err.contains(topic), "{topic}: {run:?}");
    }
    assert_eq!(run.ok(), line);
}

#[test]
fn a_timeout_prints_the_partial_result() {
    let run = hmpqs(&["--timeout", "50ms", &format!("12*{RSA_100}"), "6"]);
    run.fails(3, "out of time");
    assert!(run.out.ends_with(&format!(": 2 2 3 ({RSA_100})\n6: 2 3\n")), "{run:?}");
}

#[test]
fn results_come_at_once_and_an_interrupt_prints_the_partial_result() {
    let mut process = start(&["--threads", "1"]);
    let child = process.0.as_mut().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let (mut results, mut messages) = (
        BufReader::new(child.stdout.take().unwrap()).lines(),
        BufReader::new(child.stderr.take().unwrap()).lines(),
    );
    writeln!(stdin, "6").unwrap();
    assert_eq!(results.next().unwrap().unwrap(), "6: 2 3");
    let n = semiprime(120, 1).0;
    writeln!(stdin, "{n}\n15").unwrap();
    assert!(messages.next().unwrap().unwrap().contains("may take about"));
    process.signal(libc::SIGINT);
    assert_eq!(results.map(Result::unwrap).collect::<Vec<_>>(), [format!("{n}: ({n})")]);
    assert_eq!(process.finish().code, Some(3));
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let mut process = start(&[]);
    drop(process.0.as_mut().unwrap().stdout.take());
    let run = feed(process, "6\n".repeat(100_000).as_bytes());
    assert_eq!((run.code, run.err.as_str()), (Some(1), ""));
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    Process::start(command(&["6"]).stdout(full)).finish().fails(1, "No space left");
}

#[test]
fn help_and_completions() {
    let help = hmpqs(&["--help"]).ok();
    assert!(help.contains("Examples:") && help.contains(&format!("up to {}", hmpqs::MAX_SIEVE_DIGITS)));
    assert!(hmpqs(&["completions", "bash"]).ok().contains("--checkpoint-interval"));
}

#[test]
fn a_comment_does_not_hold_back_the_result_before_it() {
    let mut process = start(&[]);
    let child = process.0.as_mut().unwrap();
    child.stdin.as_mut().unwrap().write_all(b"12\n# comment\n").unwrap();
    let mut line = String::new();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert_eq!(line, "12: 2 2 3\n");
}

#[test]
fn a_subcommand_after_an_option_is_a_usage_error() {
    hmpqs(&["-v", "resume", "job"]).fails(2, "`resume` must come first");
}
