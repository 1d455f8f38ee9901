//! Which jobs run, and what clients' commands do.
//!
//! Jobs go by priority, then by age. The first takes the whole budget of threads, since finishing
//! one job after another is soonest on average; only jobs too short to use threads share it. A job
//! that loses its place is stopped, which saves it, and resumes when its turn comes again.

use super::protocol::{Command, JobStatus, State};
use super::queue::Queue;
use super::{Log, Order};
use crate::error::{Error, Result};
use crate::{Canceller, Factorization, Options, Outcome, Progress, Session};
use crossbeam_channel::Sender;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A number of up to this many bits takes milliseconds, and gets one thread.
const SHORT_JOB_BITS: u32 = 150;

type Reply = Sender<Result<Vec<JobStatus>>>;

pub enum Event {
    Request(Command, Reply),
    Report(u64, Progress, Factorization),
    Ended(u64, Result<Outcome>),
}

struct Runner {
    threads: usize,
    canceller: Canceller,
    save_now: Arc<AtomicBool>,
    /// Commands that are answered once the job has stopped and saved.
    waiting: Vec<(Command, Reply)>,
}

pub struct Scheduler {
    queue: Queue,
    options: Options,
    runners: BTreeMap<u64, Runner>,
    events: Sender<Event>,
    log: Log,
    is_stopping: bool,
    /// Whether the jobs that should run may have changed.
    is_stale: bool,
    /// A job that could not be saved while the daemon stopped.
    unsaved: Option<Error>,
}

impl Scheduler {
    pub fn new(queue: Queue, options: Options, events: Sender<Event>, log: Log) -> Self {
        Self {
            queue,
            options,
            runners: BTreeMap::new(),
            events,
            log,
            is_stopping: false,
            is_stale: true,
            unsaved: None,
        }
    }

    pub fn finish(self) -> Result<()> {
        self.unsaved.map_or(Ok(()), Err)
    }

    pub fn obey(&mut self, order: Order) {
        (self.log)(if order == Order::Stop { "saving and stopping" } else { "saving" });
        match order {
            Order::Save => {
                self.runners.values().for_each(|runner| runner.save_now.store(true, Ordering::Relaxed))
            }
            Order::Stop => (self.is_stopping, self.is_stale) = (true, true),
        }
    }

    /// Starts and stops jobs as their order demands, and says whether the daemon goes on.
    pub fn dispatch(&mut self) -> bool {
        if !std::mem::take(&mut self.is_stale) {
            return true;
        }
        let budget = self.options.thread_count();
        let mut queued: Vec<_> = self
            .queue
            .jobs
            .iter()
            .filter(|(_, job)| job.ticket.state == State::Queued && !self.is_stopping)
            .collect();
        queued.sort_by_key(|&(&id, job)| (Reverse(job.ticket.priority), id));
        let mut unspent = budget;
        let share = |(&id, job): (&u64, &super::queue::Job)| {
            let threads = if job.ticket.n.significant_bits() <= SHORT_JOB_BITS { 1 } else { budget };
            unspent = unspent.checked_sub(threads)?;
            Some((id, threads))
        };
        let chosen: Vec<(u64, usize)> = queued.into_iter().map_while(share).collect();

        for (_, runner) in
            self.runners.iter_mut().filter(|(id, _)| chosen.iter().all(|(chosen, _)| chosen != *id))
        {
            runner.canceller.cancel();
        }
        for (id, threads) in chosen {
            let busy: usize = self.runners.values().map(|runner| runner.threads).sum();
            if !self.runners.contains_key(&id) && busy + threads <= budget {
                self.start(id, threads);
            }
        }
        !(self.is_stopping && self.runners.is_empty())
    }

    fn start(&mut self, id: u64, threads: usize) {
        let ticket = self.queue.jobs[&id].ticket.clone();
        let options = Options { settings: ticket.settings, ..self.options.clone() }
            .threads(threads)
            .checkpoint(self.queue.job_path(id));
        let runner = Runner {
            threads,
            canceller: Canceller::default(),
            save_now: Arc::default(),
            waiting: Vec::new(),
        };
        let (canceller, save_now, events, log) =
            (runner.canceller.clone(), runner.save_now.clone(), self.events.clone(), self.log);
        let work = move || {
            let mut report = |session: &mut Session| {
                std::iter::from_fn(|| session.next_notice())
                    .for_each(|notice| log(&format!("job {id}: {notice}")));
                let _ = events.send(Event::Report(id, session.progress(), session.factorization()));
            };
            let run = || {
                let mut session = Session::new(&ticket.n, &options)?;
                (session.canceller, session.save_now) = (canceller, save_now);
                report(&mut session);
                let outcome = session.drive(None, &mut report);
                report(&mut session);
                outcome
            };
            let outcome =
                catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| Err(Error::from_panic(&*panic)));
            let _ = events.send(Event::Ended(id, outcome));
        };
        log(&format!("job {id}: started on {threads} threads"));
        self.runners.insert(id, runner);
        if let Err(cause) = std::thread::Builder::new().spawn(work) {
            let _ = self.events.send(Event::Ended(
                id,
                Err(Error::io("start a thread for", &self.queue.job_path(id), &cause)),
            ));
        }
    }

    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Request(command, reply) => self.request(command, reply),
            Event::Report(id, progress, result) => {
                self.queue
                    .jobs
                    .entry(id)
                    .and_modify(|job| (job.progress, job.result) = (progress, Some(result)));
            }
            Event::Ended(id, outcome) => self.ended(id, outcome),
        }
    }

    fn ended(&mut self, id: u64, outcome: Result<Outcome>) {
        let (Some(runner), Some(job)) = (self.runners.remove(&id), self.queue.jobs.get_mut(&id)) else {
            return;
        };
        let event = match outcome {
            Ok(Outcome::Complete | Outcome::OutOfReach) => {
                job.ticket.state = State::Done;
                "done".into()
            }
            Ok(_) => format!("stopped and saved, with {} relations", job.progress.stored_relations),
            Err(error) => {
                (job.ticket.state, job.ticket.error) = (State::Failed, Some(error.to_string()));
                let event = format!("failed: {error}");
                self.unsaved = self.is_stopping.then_some(error);
                event
            }
        };
        (self.log)(&format!("job {id}: {event}"));
        self.is_stale = true;
        for (command, reply) in runner.waiting {
            self.request(command, reply);
        }
    }

    fn status(&self, id: u64) -> Result<JobStatus> {
        Ok(self.queue.get(id)?.status(id, self.runners.contains_key(&id)))
    }

    fn request(&mut self, command: Command, reply: Reply) {
        if let Command::Pause { id } | Command::Cancel { id } = command
            && let Some(runner) = self.runners.get_mut(&id)
        {
            runner.canceller.cancel();
            return runner.waiting.push((command, reply));
        }
        let _ = reply.send(self.execute(command));
    }

    fn execute(&mut self, command: Command) -> Result<Vec<JobStatus>> {
        let (id, state) = match command {
            Command::Status { id: None } => {
                return self.queue.jobs.keys().map(|&id| self.status(id)).collect();
            }
            Command::Status { id: Some(id) } => return Ok(vec![self.status(id)?]),
            Command::Submit { n, priority, settings } => {
                settings.overrides.check(settings.family())?;
                let n = crate::parse(&n)?;
                let digits = crate::arith::digits(&n);
                let id = self.queue.submit(n, settings, priority)?;
                (self.log)(&format!("job {id}: submitted, {digits} digits, priority {priority}"));
                self.is_stale = true;
                return Ok(vec![self.status(id)?]);
            }
            Command::Remove { id } => {
                let status = self.status(id)?;
                if !status.state.has_ended() {
                    return Err(Error::refused(format!(
                        "job {id} is {}; cancel it first, since removing it discards its work",
                        status.state.name()
                    )));
                }
                self.queue.remove(id)?;
                (self.log)(&format!("job {id}: removed"));
                return Ok(vec![status]);
            }
            Command::Pause { id } => (id, State::Paused),
            Command::Cancel { id } => (id, State::Cancelled),
            Command::Unpause { id } => (id, State::Queued),
        };
        let ticket = &self.queue.get(id)?.ticket;
        if ticket.state == State::Done {
            return Err(Error::refused(format!("job {id} is already done")));
        }
        if ticket.state == State::Failed && ticket.n == 0 {
            return Err(Error::refused(format!("job {id} cannot be read, so it can only be removed")));
        }
        if ticket.state != state {
            self.queue.set_state(id, state)?;
            (self.log)(&format!("job {id}: {}", state.name()));
            self.is_stale = true;
        }
        Ok(vec![self.status(id)?])
    }
}
