//! `hmpqs cluster`.

use crate::arguments::{ClusterCommand, Init};
use crate::factor::{complete, parse, watch};
use crate::output::{Output, note, rough_time, warn};
use crate::signals::Signals;
use crate::slurm::Submission;
use crate::{Ending, Failure, Outcome};
use hmpqs::Session;
use hmpqs::internal::cluster::{self, ShardEnd};

/// Returns how the job ended, or `None` if it is ready for shards.
fn initialize(init: &Init, output: &mut Output) -> Result<Option<Ending>, Failure> {
    let (directory, signals) = (&init.directory.path, Signals::install()?);
    let options = init.job.apply(init.run.options()).checkpoint(directory);
    let mut session = Session::new(&parse(&init.number)?, &options)?;
    watch(&mut session, &init.run, Some(directory), &signals, cluster::initialize)?;
    if !matches!(session.progress().stage, hmpqs::Stage::Sieving | hmpqs::Stage::Solving) {
        if session.progress().stage == hmpqs::Stage::Searching {
            warn("stopped and saved before the sieve was defined; run the same command again to go on");
        }
        return Ok(Some(output.result(&session.factorization().into(), init.run.format)?));
    }
    note(format_args!(
        "{} is ready for shards: {} digits to sieve",
        directory.display(),
        session.progress().digits
    ));
    Ok(None)
}

pub fn run(command: ClusterCommand, output: &mut Output) -> Outcome {
    match command {
        ClusterCommand::Init(init) => Ok(initialize(&init, output)?.unwrap_or(Ending::Complete)),
        ClusterCommand::Sieve { directory, shard, machine, timeout } => {
            let signals = Signals::install()?;
            let (end, relations) = cluster::run_shard(
                &directory.path,
                shard,
                &machine.options(timeout),
                &signals.cancelled,
                &signals.save_now,
            )?;
            let (reason, ending) = match end {
                ShardEnd::Enough => ("the job has enough", Ending::Complete),
                ShardEnd::ShareDone => {
                    ("its share is done, and no collector asks for more", Ending::Complete)
                }
                ShardEnd::Interrupted => ("stopped and saved; run it again to go on", Ending::Partial),
            };
            note(format_args!("shard {}/{}: {relations} relations; {reason}", shard.index, shard.count));
            Ok(ending)
        }
        ClusterCommand::Collect { directory, patience, run } => {
            let signals = Signals::install()?;
            let mut session = Session::open(&directory.path, &run.options())?;
            if session.progress().stage == hmpqs::Stage::Sieving {
                note(format_args!(
                    "collecting; this sieves too if no shard writes for {}",
                    rough_time(patience.as_secs_f64())
                ));
            }
            cluster::become_collector(&mut session, patience);
            let ending = complete(&mut session, &run, Some(&directory.path), &signals, output)?;
            cluster::resign(&mut session)?;
            Ok(ending)
        }
        ClusterCommand::Submit { init, shards, collector_option, print, sbatch } => {
            let submission = Submission::new(&init, shards, &sbatch, &collector_option)?;
            if print {
                parse(&init.number)?;
                submission.print(output)?;
            } else if let Some(ending) = initialize(&init, output)? {
                return Ok(ending);
            } else {
                submission.submit(output)?;
            }
            Ok(Ending::Complete)
        }
    }
}
