//! Results to stdout, in whole lines, and messages to stderr.

use crate::Ending;
use crate::arguments::Format;
use hmpqs::Primality;
use hmpqs::internal::Listing;
use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::time::Duration;

/// A write of up to this many bytes to a pipe is never mixed with another process's.
const ATOMIC_WRITE: usize = 4096;

/// Lines that are waiting. Callers flush before anything that takes time.
#[derive(Default)]
pub struct Output(String);

impl Output {
    pub fn line(&mut self, line: impl Display) -> io::Result<()> {
        let before = self.0.len();
        let _ = writeln!(self.0, "{line}");
        if self.0.len() > ATOMIC_WRITE {
            let newest = self.0.split_off(before);
            self.flush()?;
            self.0 = newest;
        }
        Ok(())
    }

    pub fn json(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        self.line(serde_json::to_string(value)?)
    }

    pub fn result(&mut self, result: &Listing, format: Format) -> io::Result<Ending> {
        if format.json {
            self.json(result)
        } else {
            self.line(format_args!("{}:{}", Decimal(&result.n), Factors(result, format.exponents)))
        }?;
        Ok(if result.complete { Ending::Complete } else { Ending::Partial })
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let written = io::stdout().write_all(self.0.as_bytes());
        self.0.clear();
        written
    }
}

/// Words are formatted much faster than big integers.
struct Decimal<'a>(&'a hmpqs::Integer);

impl Display for Decimal<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.0.to_u64() {
            Some(word) => word.fmt(out),
            None => self.0.fmt(out),
        }
    }
}

/// The factors of a result, each after a space, with or without exponents.
pub struct Factors<'a>(pub &'a Listing, pub bool);

impl Display for Factors<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        for factor in &self.0.factors {
            let (open, close) = if factor.primality == Primality::Composite { ("(", ")") } else { ("", "") };
            for _ in 0..if self.1 { 1 } else { factor.exponent } {
                write!(out, " {open}{}{close}", Decimal(&factor.value))?;
            }
            if self.1 && factor.exponent > 1 {
                write!(out, "^{}", factor.exponent)?;
            }
        }
        Ok(())
    }
}

/// Writes a line to stderr. If that is closed or full, the work goes on without it.
pub fn note(message: impl Display) {
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}

pub fn warn(message: impl Display) {
    note(format_args!("hmpqs: {message}"));
}

/// A time to two units, such as `3h 20m`.
pub fn rough_time(seconds: f64) -> String {
    let exact =
        humantime::format_duration(Duration::from_secs(seconds.ceil().clamp(0.0, 1e12) as u64)).to_string();
    exact.split(' ').take(2).collect::<Vec<_>>().join(" ")
}
