//! `hmpqs daemon` and its clients.

use crate::arguments::{DaemonCommand, Format, Machine, State, Target};
use crate::factor::Source;
use crate::output::{Factors, Output, note, rough_time, warn};
use crate::{Ending, Failure, Outcome, signals};
use hmpqs::internal::daemon::{self, Command, JobStatus, Order, ask};
use hmpqs::{ErrorKind, Options};
use signal_hook::consts::SIGUSR1;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

/// `wait` asks again after a tenth of the time so far, within these bounds.
const SHORTEST_POLL: Duration = Duration::from_millis(5);
const LONGEST_POLL: Duration = Duration::from_millis(500);
/// How long `wait` gives a daemon to answer before it asks again.
const LONGEST_ANSWER: Duration = Duration::from_secs(60);
/// How long `wait` gives a daemon to appear if it has not yet reached one.
const START_GRACE: Duration = Duration::from_secs(3);

fn directory(state: State) -> Result<PathBuf, Failure> {
    let absolute = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let default = || {
        Some(
            absolute("XDG_STATE_HOME")
                .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?
                .join("hmpqs"),
        )
    };
    state
        .state_dir
        .or_else(default)
        .ok_or_else(|| Failure::Other("there is no home directory; give --state-dir".into()))
}

pub fn run(command: DaemonCommand, output: &mut Output) -> Outcome {
    let change = |target: Target, command: fn(u64) -> Command| {
        ask(&directory(target.state)?, &command(target.id))?;
        Ok(Ending::Complete)
    };
    match command {
        DaemonCommand::Daemon { state, machine } => serve(&directory(state)?, &machine),
        DaemonCommand::Submit { state, numbers, priority, job } => {
            let (state, settings) =
                (directory(state)?, hmpqs::internal::settings(&job.apply(Options::default())));
            let mut ending = Ending::Complete;
            for n in Source::new(&numbers) {
                match n {
                    Ok(n) => ask(&state, &Command::Submit { n: n.to_string(), priority, settings })?
                        .iter()
                        .try_for_each(|job| output.line(job.id))?,
                    Err(error) => {
                        warn(error);
                        ending = Ending::Failed;
                    }
                }
                output.flush()?;
            }
            Ok(ending)
        }
        DaemonCommand::Status { state, id, json } => {
            let jobs = ask(&directory(state)?, &Command::Status { id })?;
            if json {
                jobs.iter().try_for_each(|job| output.json(job))
            } else {
                table(&jobs, id.is_some(), output)
            }?;
            Ok(Ending::Complete)
        }
        DaemonCommand::Wait { target, timeout, format } => {
            wait(&directory(target.state)?, target.id, timeout, format, output)
        }
        DaemonCommand::Pause(target) => change(target, |id| Command::Pause { id }),
        DaemonCommand::Unpause(target) => change(target, |id| Command::Unpause { id }),
        DaemonCommand::Cancel(target) => change(target, |id| Command::Cancel { id }),
        DaemonCommand::Remove(target) => change(target, |id| Command::Remove { id }),
    }
}

fn serve(state: &Path, machine: &Machine) -> Outcome {
    signals::survive_file_limit()?;
    let mut received = signal_hook::iterator::Signals::new(signals::stopping().into_iter().chain([SIGUSR1]))?;
    let (sender, orders) = crossbeam_channel::unbounded();
    std::thread::spawn(move || {
        received
            .forever()
            .try_for_each(|signal| sender.send(if signal == SIGUSR1 { Order::Save } else { Order::Stop }))
    });
    let log =
        |event: &str| note(format_args!("{} {event}", humantime::format_rfc3339_seconds(SystemTime::now())));
    let on_ready = || {
        if let Err(cause) = sd_notify::notify(false, &[sd_notify::NotifyState::Ready]) {
            log(&format!("cannot notify systemd: {cause}"));
        }
    };
    daemon::serve(state, &machine.options(None), &orders, log, on_ready)?;
    Ok(Ending::Complete)
}

/// A number shortened for a table.
fn abridged(n: &hmpqs::Integer) -> String {
    let text = n.to_string();
    match text.len() {
        ..=24 => text,
        length => format!("{}...{} ({} digits)", &text[..8], &text[length - 6..], hmpqs::internal::digits(n)),
    }
}

fn table(jobs: &[JobStatus], with_factors: bool, output: &mut Output) -> std::io::Result<()> {
    let mut row = |[id, state, priority, stage, progress, relations, left, n]: [&str; 8]| {
        output.line(format_args!(
            "{id:>5}  {state:9}  {priority:>8}  {stage:12}  {progress:>8}  {relations:>9}  {left:>12}  {n}"
        ))
    };
    row(["ID", "STATE", "PRIORITY", "STAGE", "PROGRESS", "RELATIONS", "TIME LEFT", "NUMBER"])?;
    for job in jobs {
        let left = job.seconds_left.filter(|_| !job.state.has_ended()).map_or("-".into(), rough_time);
        let progress = format!("{:.0}%", (100.0 * job.fraction).floor());
        let (id, priority, relations) =
            (job.id.to_string(), job.priority.to_string(), job.relations.to_string());
        row([
            &id,
            job.state.name(),
            &priority,
            job.stage.name(),
            &progress,
            &relations,
            &left,
            &abridged(&job.result.n),
        ])?;
    }
    for job in jobs {
        job.error.iter().try_for_each(|error| output.line(format_args!("job {} failed: {error}", job.id)))?;
        if with_factors && !job.result.factors.is_empty() {
            output.line(format_args!("factors:{}", Factors(&job.result, true)))?;
        }
    }
    Ok(())
}

fn wait(state: &Path, id: u64, timeout: Option<Duration>, format: Format, output: &mut Output) -> Outcome {
    let (began, mut latest, mut is_connected) = (Instant::now(), None, true);
    let mut was_paused = false;
    let mut job = loop {
        let left = timeout.map_or(Duration::MAX, |timeout| timeout.saturating_sub(began.elapsed()));
        match daemon::ask_within(
            state,
            &Command::Status { id: Some(id) },
            left.clamp(LONGEST_POLL, LONGEST_ANSWER),
        ) {
            Ok(mut jobs) => (latest, is_connected) = (jobs.pop(), true),
            Err(error)
                if error.kind() != ErrorKind::Io
                    || (latest.is_none()
                        && began.elapsed() > START_GRACE.min(timeout.unwrap_or(START_GRACE))) =>
            {
                return Err(error.into());
            }
            Err(error) if latest.is_some() && std::mem::take(&mut is_connected) => {
                warn(format_args!("{error}; waiting for it to come back"))
            }
            Err(_) => {}
        }
        let is_paused = latest.as_ref().is_some_and(|job: &JobStatus| job.state == daemon::State::Paused);
        if is_paused && !was_paused {
            warn(format_args!("job {id} is paused; waiting until `hmpqs unpause {id}`"));
        }
        was_paused = is_paused;
        let is_late = timeout.is_some_and(|timeout| began.elapsed() >= timeout);
        if let Some(job) = latest.take_if(|job: &mut JobStatus| is_late || job.state.has_ended()) {
            break job;
        }
        std::thread::sleep((began.elapsed() / 10).clamp(SHORTEST_POLL, LONGEST_POLL));
    };
    if let Some(error) = job.error.take() {
        return Err(Failure::Other(format!("job {id} failed: {error}; `hmpqs unpause {id}` tries again")));
    }
    if !job.result.complete && job.result.factors.is_empty() {
        // It never ran, so nothing has yet said which of its parts are prime.
        job.result = hmpqs::Session::new(&job.result.n, &Options::default())?.factorization().into();
    }
    if !job.result.complete {
        let cause = if job.stage == hmpqs::Stage::OutOfReach {
            "past the sieve, and needs a number field sieve"
        } else {
            job.state.name()
        };
        warn(format_args!("job {id} is {cause}"));
    }
    Ok(output.result(&job.result, format)?)
}
