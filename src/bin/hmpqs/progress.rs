//! What a run shows on stderr: a bar on a terminal, notices, and the report of `-v`.

use crate::output::{note, rough_time, warn};
use hmpqs::{MAX_SIEVE_DIGITS, Progress, Session, Stage, Statistics};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::time::{Duration, Instant};

/// Without a terminal, the time between lines of progress under `-v`.
const LINE_INTERVAL: Duration = Duration::from_secs(10);
/// Work that is expected to take longer than this is announced even without `-v`.
const LONG_JOB: Duration = Duration::from_secs(600);
const STEPS: u64 = 1000;

pub struct Display {
    is_verbose: bool,
    is_saved: bool,
    bar: Option<ProgressBar>,
    last_line: Instant,
    /// The length of the last part that was announced.
    announced: usize,
}

fn describe(progress: &Progress) -> String {
    let relations = if progress.stage == Stage::Sieving {
        format!(", {} relations", progress.relations)
    } else {
        String::new()
    };
    let left = progress
        .time_left
        .map_or_else(String::new, |left| format!(", {} left", rough_time(left.as_secs_f64())));
    format!(
        "{} {} digits: {:.0}%{relations}{left}",
        progress.stage.name(),
        progress.digits,
        (100.0 * progress.fraction).floor()
    )
}

impl Display {
    pub fn new(is_verbose: bool, is_saved: bool) -> Self {
        Self { is_verbose, is_saved, bar: None, last_line: Instant::now(), announced: 0 }
    }

    fn warn(&self, message: impl std::fmt::Display) {
        match &self.bar {
            Some(bar) => bar.suspend(|| warn(message)),
            None => warn(message),
        }
    }

    pub fn notices(&self, session: &mut Session) {
        std::iter::from_fn(|| session.next_notice()).for_each(|notice| self.warn(notice));
    }

    fn announce(&mut self, progress: &Progress) {
        let (digits, left) = (progress.digits, progress.time_left.unwrap_or_default());
        let advice =
            if self.is_saved { "" } else { "; with --checkpoint DIR it could be stopped and resumed" };
        let time = rough_time(left.as_secs_f64());
        if digits > MAX_SIEVE_DIGITS {
            self.warn(format_args!("a composite part of {digits} digits is past the sieve's {MAX_SIEVE_DIGITS}; searching it for small factors for about {time}"));
        } else if left > LONG_JOB {
            self.warn(format_args!("a composite part of {digits} digits may take about {time}{advice}"));
        } else {
            return;
        }
        self.announced = digits;
    }

    pub fn update(&mut self, session: &mut Session) {
        self.notices(session);
        let progress = session.progress();
        if progress.digits == 0 {
            return;
        }
        if progress.digits != self.announced {
            self.announce(&progress);
        }
        if std::io::stderr().is_terminal() {
            let style = || {
                ProgressStyle::with_template("[{bar:20}] {wide_msg}")
                    .expect("the template is valid")
                    .progress_chars("=> ")
            };
            let bar = self.bar.get_or_insert_with(|| ProgressBar::new(STEPS).with_style(style()));
            bar.set_position((progress.fraction * STEPS as f64) as u64);
            bar.set_message(describe(&progress));
        } else if self.is_verbose && self.last_line.elapsed() >= LINE_INTERVAL {
            note(describe(&progress));
            self.last_line = Instant::now();
        }
    }

    pub fn finish(mut self, session: &mut Session) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
        self.notices(session);
        if self.is_verbose {
            report(&session.statistics());
        }
    }
}

fn report(statistics: &Statistics) {
    for sieve in &statistics.sieves {
        let [full, single, double] = sieve.relations;
        note(format_args!(
            "sieve:        {} on {} digits, {} kernels",
            sieve.method, sieve.digits, sieve.simd
        ));
        note(format_args!("multiplier:   {}", sieve.multiplier));
        note(format_args!(
            "factor base:  {} primes up to {}, large primes up to {}",
            sieve.factor_base, sieve.base_bound, sieve.large_bound
        ));
        note(format_args!("interval:     {0} (from -{0} to {0})", sieve.interval));
        note(format_args!("polynomials:  {}", sieve.polynomials));
        note(format_args!(
            "relations:    {full} full, {single} with one large prime, {double} with two; {} cycles, {} duplicates",
            sieve.cycles, sieve.duplicates
        ));
        if sieve.matrix_rows > 0 {
            note(format_args!("matrix:       {} rows, {} entries", sieve.matrix_rows, sieve.matrix_entries));
        }
        note(format_args!("dependencies: {} tried", sieve.dependencies));
    }
    let stages = [
        ("search", statistics.search_time),
        ("setup", statistics.setup_time),
        ("sieve", statistics.sieve_time),
        ("matrix", statistics.matrix_time),
        ("square root", statistics.square_root_time),
        ("checkpoints", statistics.checkpoint_time),
    ];
    note(format_args!(
        "time:         {}",
        stages.map(|(name, time)| format!("{name} {:.4} s", time.as_secs_f64())).join(", ")
    ));
}
