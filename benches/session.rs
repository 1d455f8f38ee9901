//! Measures one session through the library, on a fresh random semiprime:
//! `cargo bench --bench session -- cancel 80`.

use clap::{Parser, ValueEnum};
use hmpqs::internal::random_semiprime;
use hmpqs::{Options, Outcome, Session};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// The share of each stage, and the error of the time left halfway through
    Stages,
    /// The longest time from a cancel to the return of the run, by stage
    Cancel,
}

#[derive(Parser)]
struct Arguments {
    #[arg(value_enum, default_value = "stages")]
    kind: Kind,
    #[arg(default_values_t = [70])]
    digits: Vec<u32>,
    #[arg(long, default_value_t = 1)]
    threads: usize,
    #[arg(long, hide = true)]
    bench: bool,
}

fn stages(session: &mut Session) {
    let (began, mut forecasts) = (Instant::now(), Vec::new());
    while session.run(Some(Duration::from_millis(200))).expect("it runs") != Outcome::Complete {
        forecasts.push((began.elapsed(), session.progress()));
    }
    let (total, times) = (began.elapsed(), session.statistics());
    let share = |time: Duration| 100.0 * time.div_duration_f64(total);
    print!(
        "{total:.2?}; cheap methods {:.1}%, sieve {:.1}%, matrix {:.1}%, square root {:.1}%",
        share(times.search_time),
        share(times.setup_time + times.sieve_time),
        share(times.matrix_time),
        share(times.square_root_time),
    );
    if let Some((at, half)) = forecasts.iter().find(|(at, _)| *at >= total / 2) {
        // The error in relations is the forecast's own; that in time includes the machine's load.
        let relations_left = half.relations as f64 * (1.0 / half.fraction - 1.0);
        print!(
            "; halfway, the time left was off by {:+.1}%, and the relations left by {:+.1}%",
            100.0 * (half.time_left.unwrap_or_default().div_duration_f64(total - *at) - 1.0),
            100.0 * (relations_left / (session.progress().relations - half.relations) as f64 - 1.0)
        );
    }
    println!();
}

/// Cancels again and again, after waits of 1 to 150 ms.
fn cancel(session: &mut Session) {
    let mut by_stage = BTreeMap::<&str, (u32, Duration)>::new();
    loop {
        let canceller = session.canceller();
        let other = std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(1).mul_f64(150f64.powf(fastrand::f64().powi(2))));
            canceller.cancel();
            Instant::now()
        });
        let (outcome, returned) = (session.run(None).expect("it runs"), Instant::now());
        let cancelled = other.join().expect("it cancels");
        if outcome == Outcome::Complete {
            break;
        }
        let (count, longest) = by_stage.entry(session.progress().stage.name()).or_default();
        (*count, *longest) = (*count + 1, returned.saturating_duration_since(cancelled).max(*longest));
    }
    let cells = by_stage.iter().map(|(stage, (count, longest))| format!("{stage} {longest:.1?} of {count}"));
    println!("{}", cells.collect::<Vec<_>>().join(", "));
}

fn main() {
    let arguments = Arguments::parse();
    for digits in arguments.digits {
        let (n, factors) = random_semiprime(digits, &mut fastrand::Rng::new());
        let mut session =
            Session::new(&n, &Options::default().threads(arguments.threads)).expect("a session");
        print!("{digits} digits: ");
        match arguments.kind {
            Kind::Stages => stages(&mut session),
            Kind::Cancel => cancel(&mut session),
        }
        assert!(session.factorization().factors.iter().map(|factor| &factor.value).eq(&factors));
    }
}
