//! The durable queue: a ticket for each job in `queue/`, and its job directory in `jobs/`.
//!
//! Each change is on disk before it is in memory, so what a client was told survives a crash.

use super::protocol::{JobStatus, State};
use crate::arith::decimal;
use crate::checkpoint::disk::{Disk, Lock, UNFINISHED};
use crate::checkpoint::manifest::Settings;
use crate::checkpoint::record::{self, Reader};
use crate::checkpoint::{Directory, MANIFEST, journal};
use crate::error::{Error, ErrorKind, Result};
use crate::session::listing::Listing;
use crate::{Factorization, Progress};
use rug::Integer;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const LEDGER: &str = "daemon.msgpack";
const LEDGER_FORMAT: &str = "hmpqs-daemon";
const TICKET_FORMAT: &str = "hmpqs-ticket";

#[derive(Clone, Default, Serialize, Deserialize)]
struct Ledger {
    /// No id below this is given out again, even if its job was removed.
    next_id: u64,
    /// A job whose files are being removed.
    removing: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Ticket {
    #[serde(with = "decimal")]
    pub n: Integer,
    pub settings: Settings,
    pub priority: i32,
    pub state: State,
    /// Why it failed. A restart tries again, so this is not stored.
    #[serde(skip)]
    pub error: Option<String>,
}

pub struct Job {
    pub ticket: Ticket,
    /// As of the last report or, after a restart, the last save.
    pub progress: Progress,
    pub result: Option<Factorization>,
}

impl Job {
    fn new(ticket: Ticket) -> Self {
        Self { ticket, progress: Progress::default(), result: None }
    }

    pub fn status(&self, id: u64, is_running: bool) -> JobStatus {
        let not_begun = || Listing { n: self.ticket.n.clone(), complete: false, factors: Vec::new() };
        JobStatus {
            id,
            state: if is_running { State::Running } else { self.ticket.state },
            priority: self.ticket.priority,
            stage: self.progress.stage,
            relations: self.progress.stored_relations,
            fraction: self.progress.fraction,
            seconds_left: self.progress.time_left.map(|left| left.as_secs_f64()),
            error: self.ticket.error.clone(),
            result: self.result.clone().map_or_else(not_begun, Listing::from),
        }
    }
}

pub struct Queue {
    disk: Arc<dyn Disk>,
    path: PathBuf,
    ledger: Ledger,
    pub jobs: BTreeMap<u64, Job>,
    _lock: Lock,
}

/// These files hold their one record twice, so that damage to a part of one costs nothing.
fn write(disk: &dyn Disk, path: &Path, format: &str, body: &impl Serialize) -> Result<()> {
    disk.replace(path, [record::encode_header(format, body).repeat(2)])
}

/// The first intact copy, and whether both are.
fn read<T: DeserializeOwned>(disk: &dyn Disk, path: &Path, format: &str) -> Result<(Option<T>, bool)> {
    let mut reader = Reader::new(disk, path, 0);
    let (first, second) = (reader.header::<T>(format)?, reader.header::<T>(format)?);
    let is_whole = first.is_some() && second.is_some();
    Ok((first.or(second), is_whole))
}

/// In a directory without a ledger, a file that the daemon could mistake for its own, and so change
/// or remove. Others, such as a log, are harmless.
fn foreign_entry(disk: &dyn Disk, path: &Path, names: &[String]) -> Result<Option<String>> {
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    if has(LEDGER) {
        return Ok(None);
    }
    let list =
        |name: &str| disk.list(&path.join(name)).map_err(|cause| Error::io("open", &path.join(name), &cause));
    let tickets = if has("queue") { list("queue")? } else { Vec::new() };
    for name in if has("jobs") { list("jobs")? } else { Vec::new() } {
        let job = format!("jobs/{name}");
        if !tickets.contains(&format!("{name}.msgpack"))
            && !list(&job)?.iter().any(|file| file == MANIFEST || journal::is_journal(file))
        {
            return Ok(Some(job));
        }
    }
    let is_ticket = |name: &str| name.split_once(".msgpack").is_some_and(|(id, _)| id.parse::<u32>().is_ok());
    let stray = tickets.iter().find(|name| !is_ticket(name)).map(|name| format!("queue/{name}"));
    Ok(stray.or_else(|| names.iter().find(|name| name.ends_with(".msgpack")).cloned()))
}

impl Queue {
    /// Locks and loads a state directory. `log` is told of damage.
    pub fn open(disk: Arc<dyn Disk>, path: &Path, log: &dyn Fn(&str)) -> Result<Self> {
        disk.ensure_directory(path)?;
        let list = |path: &Path| disk.list(path).map_err(|cause| Error::io("open", path, &cause));
        let names = list(path)?;
        if let Some(name) = foreign_entry(&*disk, path, &names)? {
            let kind = if names.iter().any(|name| name == MANIFEST) { "a job directory, " } else { "" };
            return Err(Error::refused(format!(
                "{} is {kind}not a daemon's state directory: it holds `{name}`",
                path.display()
            )));
        }
        let ledger = if names.iter().any(|name| name == LEDGER) {
            read::<Ledger>(&*disk, &path.join(LEDGER), LEDGER_FORMAT)?
        } else {
            (None, false)
        };
        let lock = disk.lock(&path.join("lock")).map_err(|cause| Error::io("lock", path, &cause))?;
        let lock =
            lock.ok_or_else(|| Error::refused(format!("another daemon is running in {}", path.display())))?;

        let mut ids = BTreeSet::new();
        for name in ["queue", "jobs"] {
            disk.ensure_directory(&path.join(name))?;
            let finished = list(&path.join(name))?.into_iter().filter(|name| !name.ends_with(UNFINISHED));
            ids.extend(
                finished
                    .filter_map(|name| name.trim_end_matches(".msgpack").parse::<u32>().ok())
                    .map(u64::from),
            );
        }
        let mut queue = Self {
            disk,
            path: path.into(),
            ledger: ledger.0.unwrap_or_default(),
            jobs: BTreeMap::new(),
            _lock: lock,
        };
        queue.ledger.next_id =
            queue.ledger.next_id.min(u32::MAX.into()).max(ids.last().map_or(1, |last| last + 1));
        if !ledger.1 {
            if !ids.is_empty() {
                log(&format!("{} is missing or damaged, and is written anew", path.join(LEDGER).display()));
            }
            queue.write_ledger(queue.ledger.clone())?;
        }
        if let Some(id) = queue.ledger.removing.filter(|id| ids.remove(id)) {
            queue.delete_files(id)?;
        }
        for id in ids {
            let job = queue.load(id, log).unwrap_or_else(|error| {
                log(&format!("job {id}: failed: {error}"));
                Job::new(Ticket {
                    n: Integer::new(),
                    settings: Settings::default(),
                    priority: 0,
                    state: State::Failed,
                    error: Some(error.to_string()),
                })
            });
            queue.jobs.insert(id, job);
        }
        Ok(queue)
    }

    fn ticket_path(&self, id: u64) -> PathBuf {
        self.path.join(format!("queue/{id}.msgpack"))
    }

    pub fn job_path(&self, id: u64) -> PathBuf {
        self.path.join(format!("jobs/{id}"))
    }

    /// The ticket and the job directory each stand in for the other if one is lost.
    fn load(&self, id: u64, log: &dyn Fn(&str)) -> Result<Job> {
        let (ticket, is_whole) = match read::<Ticket>(&*self.disk, &self.ticket_path(id), TICKET_FORMAT) {
            Err(error) if error.kind() == ErrorKind::Io => (None, false),
            other => other?,
        };
        let mut directory = Directory::new(self.disk.clone(), &self.job_path(id));
        let stored = directory.stored_manifest().ok().flatten();
        let mut ticket = match ticket {
            Some(ticket) => ticket,
            None => {
                let job = directory
                    .existing_job()
                    .map_err(|error| Error::refused(format!("its ticket is lost, and {error}")))?;
                Ticket { n: job.n, settings: job.settings, priority: 0, state: State::Queued, error: None }
            }
        };
        if !is_whole {
            log(&format!(
                "job {id}: {} is missing or damaged, and is written anew",
                self.ticket_path(id).display()
            ));
            write(&*self.disk, &self.ticket_path(id), TICKET_FORMAT, &ticket)?;
        }
        let stored = stored.filter(|stored| stored.n == ticket.n);
        // The manifest is what says that a job is done; a failure may have been the machine's.
        ticket.state = match ticket.state {
            State::Paused | State::Cancelled => ticket.state,
            _ if stored.as_ref().is_some_and(|stored| stored.stage.is_final()) => State::Done,
            _ => State::Queued,
        };
        let mut job = Job::new(ticket);
        if let Some(stored) = stored {
            let time_left =
                stored.seconds_left.and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
            job.progress = Progress {
                stage: stored.stage,
                stored_relations: stored.relations,
                fraction: stored.fraction,
                time_left,
                ..job.progress
            };
            job.result = Some(Factorization::new(&stored.n, &stored.parts));
        }
        Ok(job)
    }

    fn write_ledger(&mut self, ledger: Ledger) -> Result<()> {
        write(&*self.disk, &self.path.join(LEDGER), LEDGER_FORMAT, &ledger)?;
        self.ledger = ledger;
        Ok(())
    }

    pub fn get(&self, id: u64) -> Result<&Job> {
        self.jobs.get(&id).ok_or_else(|| Error::refused(format!("there is no job {id}")))
    }

    pub fn submit(&mut self, n: Integer, settings: Settings, priority: i32) -> Result<u64> {
        let (id, ticket) =
            (self.ledger.next_id, Ticket { n, settings, priority, state: State::Queued, error: None });
        // Even a failed write may have left a ticket under this id.
        self.ledger.next_id += 1;
        write(&*self.disk, &self.ticket_path(id), TICKET_FORMAT, &ticket)?;
        self.jobs.insert(id, Job::new(ticket));
        Ok(id)
    }

    /// Stores a state that a client asked for.
    pub fn set_state(&mut self, id: u64, state: State) -> Result<()> {
        let ticket = Ticket { state, error: None, ..self.get(id)?.ticket.clone() };
        write(&*self.disk, &self.ticket_path(id), TICKET_FORMAT, &ticket)?;
        self.jobs.entry(id).and_modify(|job| job.ticket = ticket);
        Ok(())
    }

    pub fn remove(&mut self, id: u64) -> Result<()> {
        self.write_ledger(Ledger { removing: Some(id), ..self.ledger })?;
        self.jobs.remove(&id);
        self.delete_files(id)
    }

    fn delete_files(&self, id: u64) -> Result<()> {
        for path in [self.job_path(id), self.ticket_path(id)] {
            self.disk.erase(&path)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checkpoint::fragile::{FAULTS, Fragile};

    #[test]
    fn whichever_operation_fails_what_clients_were_told_holds() {
        let open = |disk: &Arc<Fragile>| Queue::open(disk.clone(), Path::new("/state"), &|_| ());
        for fault in FAULTS {
            for operation in 0.. {
                let disk = Fragile::failing(operation, fault);
                let mut told = 0;
                let mut clients = || -> Result<()> {
                    let mut queue = open(&disk)?;
                    for n in [15, 21] {
                        queue.submit(n.into(), Settings::default(), n)?;
                        told += 1;
                    }
                    queue.set_state(1, State::Paused)?;
                    told += 1;
                    queue.remove(2).map(|()| told += 1)
                };
                let is_done = clients().is_ok();
                disk.restart();
                let mut queue = open(&disk).unwrap();
                let first =
                    queue.jobs.get(&1).map(|job| (job.ticket.n.to_i32().unwrap(), job.ticket.priority));
                assert!(told < 1 || first == Some((15, 15)), "{fault:?} at {operation}");
                assert!(told != 2 || queue.jobs[&2].ticket.n == 21);
                assert!(told < 3 || queue.jobs[&1].ticket.state == State::Paused);
                assert!(told < 4 || !queue.jobs.contains_key(&2));
                assert!(queue.jobs.values().all(|job| job.ticket.state != State::Failed));
                assert!(queue.submit(6.into(), Settings::default(), 0).unwrap() > told.min(2));
                if is_done {
                    assert!(operation > 20);
                    break;
                }
            }
        }
    }
}
