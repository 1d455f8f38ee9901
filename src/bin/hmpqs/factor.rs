//! Plain runs, and `resume`.

use crate::arguments::{Arguments, Run, usage_error};
use crate::output::{Output, warn};
use crate::progress::Display;
use crate::signals::Signals;
use crate::{Ending, Failure, Outcome};
use hmpqs::internal::{self, Numbers};
use hmpqs::{Integer, Session};
use std::ffi::{OsStr, OsString};
use std::io::Stdin;
use std::path::Path;

/// A word is factored in microseconds, so earlier results can wait for it in the buffer.
const QUICK_BITS: u32 = 64;

/// The numbers of the arguments, or of stdin if there are none.
pub enum Source<'a> {
    Arguments(std::slice::Iter<'a, OsString>),
    Stdin(Box<Numbers<Stdin>>),
}

pub fn parse(argument: &OsStr) -> hmpqs::Result<Integer> {
    hmpqs::parse(&argument.to_string_lossy())
}

impl<'a> Source<'a> {
    pub fn new(arguments: &'a [OsString]) -> Self {
        match arguments {
            [] => Self::Stdin(Box::new(Numbers::new(std::io::stdin()))),
            _ => Self::Arguments(arguments.iter()),
        }
    }

    fn may_wait(&self) -> bool {
        matches!(self, Self::Stdin(numbers) if !numbers.has_more_at_hand())
    }
}

impl Iterator for Source<'_> {
    type Item = hmpqs::Result<Integer>;

    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Self::Arguments(arguments) => arguments.next().map(|argument| parse(argument)),
            Self::Stdin(numbers) => numbers.next(),
        }
    }
}

/// A way to run a session, with an observer.
pub type Driver = fn(&mut Session, &mut dyn FnMut(&mut Session)) -> hmpqs::Result<hmpqs::Outcome>;

/// Runs a session under the signals, with progress and notices on stderr.
pub fn watch(
    session: &mut Session,
    run: &Run,
    directory: Option<&Path>,
    signals: &Signals,
    driver: Driver,
) -> hmpqs::Result<hmpqs::Outcome> {
    internal::connect_flags(session, &signals.cancelled, &signals.save_now);
    let mut display = Display::new(run.verbose, directory.is_some());
    display.notices(session);
    let outcome = driver(session, &mut |session| display.update(session));
    display.finish(session);
    outcome
}

/// Runs a session to its end or until it is stopped, and prints the result.
pub fn complete(
    session: &mut Session,
    run: &Run,
    directory: Option<&Path>,
    signals: &Signals,
    output: &mut Output,
) -> Outcome {
    let outcome = watch(session, run, directory, signals, internal::drive);
    let result = session.factorization();
    let saved = directory.map_or_else(String::new, |path| {
        format!("; `hmpqs resume {}` goes on", shlex::try_quote(&path.to_string_lossy()).unwrap_or_default())
    });
    match outcome {
        Ok(hmpqs::Outcome::OutOfTime) => warn(format_args!("out of time with a composite part left{saved}")),
        Ok(hmpqs::Outcome::Cancelled) => warn(format_args!("interrupted with a composite part left{saved}")),
        Ok(_) => {}
        Err(error) => {
            // A save that fails must not take the factors that were found with it.
            if result.is_complete() || result.factors.len() > 1 {
                output.result(&result.into(), run.format)?;
            }
            return Err(error.into());
        }
    }
    Ok(output.result(&result.into(), run.format)?)
}

pub fn numbers(arguments: &Arguments, output: &mut Output) -> Outcome {
    let (mut options, directory) =
        (arguments.job.apply(arguments.run.options()), arguments.checkpoint.as_deref());
    options.check()?;
    let mut source = Source::new(&arguments.numbers);
    if let Some(directory) = directory {
        options = options.checkpoint(directory);
        let (Some(n), None) = (source.next(), source.next()) else {
            usage_error("--checkpoint takes exactly one number")
        };
        let signals = Signals::install()?;
        return complete(
            &mut Session::new(&n?, &options)?,
            &arguments.run,
            Some(directory),
            &signals,
            output,
        );
    }

    let (signals, mut ending) = (Signals::install()?, Ending::Complete);
    loop {
        let next = if source.may_wait() {
            output.flush()?;
            if signals.is_stopping() { None } else { signals.while_idle(|| source.next()) }
        } else {
            source.next()
        };
        if signals.is_stopping() && (next.is_some() || arguments.numbers.is_empty()) {
            return Ok(ending.max(Ending::Partial));
        }
        let Some(n) = next else { return Ok(ending) };
        if arguments.run.verbose || !n.as_ref().is_ok_and(|n| n.significant_bits() <= QUICK_BITS) {
            output.flush()?;
        }
        let session = n.and_then(|n| Session::new(&n, &options)).map_err(Failure::from);
        ending = ending.max(
            match session
                .and_then(|mut session| complete(&mut session, &arguments.run, None, &signals, output))
            {
                Err(Failure::Library(error)) => {
                    warn(error);
                    Ending::Failed
                }
                other => other?,
            },
        );
    }
}

pub fn resume(directory: &Path, run: &Run, output: &mut Output) -> Outcome {
    let signals = Signals::install()?;
    complete(&mut Session::open(directory, &run.options())?, run, Some(directory), &signals, output)
}
