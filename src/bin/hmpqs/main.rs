//! The `hmpqs` command.

mod arguments;
mod cluster;
#[cfg(feature = "daemon")]
mod daemon;
mod factor;
mod inspect;
mod output;
mod progress;
mod signals;
mod slurm;

use arguments::{Arguments, Command};
use clap::CommandFactory;
use output::{Output, warn};
use std::process::ExitCode;

/// How a command ended. Of several endings, the greatest is the process's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    Complete,
    Partial,
    Failed,
}

/// A failure that ends the command.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Library(#[from] hmpqs::Error),
    #[error("cannot write the output: {0}")]
    Output(#[from] std::io::Error),
    #[error("{0}")]
    Other(String),
}

type Outcome = Result<Ending, Failure>;

fn run(arguments: Arguments, output: &mut Output) -> Outcome {
    match arguments.command {
        None => factor::numbers(&arguments, output),
        Some(Command::Resume { directory, run }) => factor::resume(&directory.path, &run, output),
        Some(Command::Inspect { directory, json }) => inspect::show(&directory.path, json, output),
        #[cfg(feature = "daemon")]
        Some(Command::Daemon(command)) => daemon::run(command, output),
        Some(Command::Cluster(command)) => cluster::run(command, output),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "hmpqs", &mut script);
            output.line(String::from_utf8_lossy(&script).trim_end())?;
            Ok(Ending::Complete)
        }
        Some(Command::Man { directory }) => {
            clap_mangen::generate_to(Arguments::command(), directory)?;
            Ok(Ending::Complete)
        }
    }
}

fn main() -> ExitCode {
    let mut output = Output::default();
    let outcome = run(arguments::parse(), &mut output);
    let ending = output.flush().map_err(Failure::from).and(outcome).unwrap_or_else(|failure| {
        // A reader that has seen enough, such as head, is no cause for a message.
        if !matches!(&failure, Failure::Output(cause) if cause.kind() == std::io::ErrorKind::BrokenPipe) {
            warn(failure);
        }
        Ending::Failed
    });
    ExitCode::from(match ending {
        Ending::Complete => 0,
        Ending::Failed => 1,
        Ending::Partial => 3,
    })
}
