//! The state machine of one factorization, which the C API, the command line, the daemon and a
//! cluster all drive.

pub mod cluster;
pub mod crew;
pub mod inspect;
pub mod listing;
pub mod options;
mod parts;
pub mod report;
mod saving;
mod sieving;
mod steps;

use crate::arith::{self, simd::Backend};
use crate::checkpoint::Store;
use crate::checkpoint::disk::System;
use crate::checkpoint::manifest::{Manifest, Stage};
use crate::control::Stop;
use crate::error::{Error, Result};
use crate::input;
use crate::plan::{MAX_SIEVE_DIGITS, Row};
use crate::split::Search;
use options::Options;
use report::{Factorization, Progress, Statistics};
use rug::Integer;
use sieving::Sieving;
use std::collections::{BTreeSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The time between reports of progress, and the length of a shift of the sieving threads.
const TICK: Duration = Duration::from_millis(200);

enum Task {
    Choosing,
    Searching(Search),
    Sieving(Box<Sieving>),
}

/// Why a run returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Every factor is prime.
    Complete,
    /// A composite part is left that is too large for the sieve. Running again does nothing.
    OutOfReach,
    /// The budget or the timeout ran out. Running again goes on.
    OutOfTime,
    /// The run was cancelled. Running again goes on.
    Cancelled,
}

/// Stops a session's run from another thread or a signal handler.
#[derive(Clone, Debug, Default)]
pub struct Canceller(pub(crate) Arc<AtomicBool>);

impl Canceller {
    /// Ends the current run, or the next one if none is under way. It only sets a flag.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// One factorization, which can stop, save and go on at any stage.
///
/// ```
/// use hmpqs::{Options, Outcome, Session};
/// use std::time::Duration;
///
/// let mut session = Session::new(&hmpqs::parse("2^149 - 1")?, &Options::default())?;
/// while session.run(Some(Duration::from_millis(5)))? == Outcome::OutOfTime {
///     println!("{:.0}%", 100.0 * session.progress().fraction);
/// }
/// assert_eq!(session.factorization().factors[0].value, 86656268566282183151u128);
/// # Ok::<(), hmpqs::Error>(())
/// ```
pub struct Session {
    /// All that a checkpoint holds besides relations, kept in the form in which it is stored.
    job: Manifest,
    task: Task,
    /// The parts whose search is exhausted.
    searched: Vec<Integer>,
    options: Options,
    backend: Backend,
    pub(crate) canceller: Canceller,
    /// Set from outside to have a run save at once.
    pub(crate) save_now: Arc<AtomicBool>,
    statistics: Statistics,
    notices: VecDeque<String>,
    reported: BTreeSet<String>,
    store: Option<Store>,
    saved_at: Instant,
    /// Whether a factor or a new sieve should be saved before the interval is over.
    is_save_urgent: bool,
    collector: Option<cluster::Collector>,
    has_dismissed_shards: bool,
    /// Whether a run ends as soon as a sieve is defined.
    is_pausing_at_sieve: bool,
    /// A panic, after which the state in memory cannot be trusted.
    fault: Option<Error>,
}

impl Session {
    /// Does the trial division and tests what is left for primality. If the options name a
    /// checkpoint directory, it is created, or the job for this number in it is reopened.
    pub fn new(n: &Integer, options: &Options) -> Result<Self> {
        input::check_size(n)?;
        options.check()?;
        match &options.checkpoint {
            Some(directory) => Self::open_on(Arc::new(System), directory, Some(n), options),
            None => Self::in_memory(n, options),
        }
    }

    fn in_memory(n: &Integer, options: &Options) -> Result<Self> {
        let (began, settings) = (Instant::now(), options.settings);
        let parts = parts::initial(n, settings.method.is_some());
        let mut session =
            Self::with_job(Manifest { n: n.clone(), settings, parts, ..Manifest::default() }, options)?;
        session.statistics.search_time = session.saved_at - began;
        Ok(session)
    }

    fn with_job(job: Manifest, options: &Options) -> Result<Self> {
        Ok(Self {
            job,
            task: Task::Choosing,
            searched: Vec::new(),
            options: options.clone(),
            backend: Backend::select(options.simd)?,
            canceller: Canceller::default(),
            save_now: Arc::default(),
            statistics: Statistics::default(),
            notices: VecDeque::new(),
            reported: BTreeSet::new(),
            store: None,
            saved_at: Instant::now(),
            is_save_urgent: false,
            collector: None,
            has_dismissed_shards: false,
            is_pausing_at_sieve: false,
            fault: None,
        })
    }

    /// Works until the end, or for a time budget. A budget ends between steps, so that every run
    /// makes progress; a batch of elliptic curves is one step. The session's directory, if it has
    /// one, is saved before the call returns.
    pub fn run(&mut self, budget: Option<Duration>) -> Result<Outcome> {
        self.run_with(budget, |_| {})
    }

    /// Like [`Self::run`], and calls `observer` on this thread about five times a second.
    pub fn run_with(&mut self, budget: Option<Duration>, mut observer: impl FnMut(&Self)) -> Result<Outcome> {
        self.drive(budget, &mut |session| observer(session))
    }

    pub(crate) fn drive(
        &mut self,
        budget: Option<Duration>,
        observer: &mut dyn FnMut(&mut Self),
    ) -> Result<Outcome> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        let is_settled = self.job.stage.is_final() && !self.is_save_urgent;
        let outcome = catch_unwind(AssertUnwindSafe(|| self.work(budget, observer)))
            .unwrap_or_else(|panic| Err(Error::from_panic(&*panic)));
        match &outcome {
            Err(error) if error.kind() == crate::ErrorKind::Internal => self.fault = Some(error.clone()),
            Ok(_) if !is_settled => self.save_if_stored()?,
            _ => {}
        }
        outcome
    }

    fn work(&mut self, budget: Option<Duration>, observer: &mut dyn FnMut(&mut Self)) -> Result<Outcome> {
        let (began, canceller) = (Instant::now(), self.canceller.clone());
        let after = |span: Option<Duration>| began.checked_add(span?);
        let (stop, budget_end) =
            (Stop { cancelled: Some(&canceller.0), deadline: after(self.options.timeout) }, after(budget));
        let mut next_tick = began + TICK;
        while !self.job.stage.is_final() {
            if self.is_pausing_at_sieve && self.job.sieve.is_some() {
                return Ok(Outcome::OutOfTime);
            }
            let next_save =
                self.store.as_ref().and_then(|_| self.saved_at.checked_add(self.options.checkpoint_interval));
            self.step([budget_end, next_save].into_iter().flatten().fold(next_tick, Instant::min), &stop)?;
            if self.job.stage.is_final() {
                break;
            }
            let now = Instant::now();
            let is_asked = self.save_now.swap(false, Ordering::Relaxed);
            if next_save
                .is_some_and(|due| is_asked || now >= due || (self.is_save_urgent && now >= next_tick))
            {
                self.save_if_stored()?;
            }
            if now >= next_tick {
                self.report_damage();
                observer(self);
                next_tick = Instant::now() + TICK;
            }
            // With no composite part left, only the last check remains, and it takes no time.
            if self.job.parts.iter().any(|part| part.is_composite()) {
                if canceller.0.swap(false, Ordering::Relaxed) {
                    return Ok(Outcome::Cancelled);
                }
                if [budget_end, stop.deadline].into_iter().flatten().any(|end| now >= end) {
                    return Ok(Outcome::OutOfTime);
                }
            }
        }
        Ok(if self.job.stage == Stage::Complete { Outcome::Complete } else { Outcome::OutOfReach })
    }

    /// A handle that stops this session's runs.
    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// The factors so far, which always multiply to the number.
    pub fn factorization(&self) -> Factorization {
        Factorization::new(&self.job.n, &self.job.parts)
    }

    /// The stage, and how far it has come.
    pub fn progress(&self) -> Progress {
        let (stage, threads) = (self.job.stage, self.options.thread_count());
        let idle = Progress {
            stage,
            relations: self.job.earlier_relations,
            stored_relations: self.job.relations,
            ..Progress::default()
        };
        let (n, fraction, seconds, relations) = match &self.task {
            _ if stage.is_final() => {
                return Progress { fraction: 1.0, time_left: Some(Duration::ZERO), ..idle };
            }
            Task::Choosing => return idle,
            Task::Searching(search) => {
                let part = self.job.parts.iter().find(|part| part.value == search.n);
                let spent = part.map_or(0.0, |part| part.effort.seconds(&search.n)).min(search.budget);
                let fits = arith::digits(&search.n) <= MAX_SIEVE_DIGITS;
                let sieve = if fits {
                    Row::for_family(arith::log2(&search.n), self.job.settings.family()).seconds
                } else {
                    0.0
                };
                (&search.n, spent / search.budget, (search.budget - spent + sieve) / threads as f64, 0)
            }
            Task::Sieving(sieving) => {
                let (fraction, seconds) = sieving.outlook(threads);
                (&sieving.plan.definition.n, fraction, seconds, sieving.collection.relations.len() as u64)
            }
        };
        Progress {
            digits: arith::digits(n),
            fraction,
            time_left: Duration::try_from_secs_f64(seconds).ok(),
            relations: idle.relations + relations,
            ..idle
        }
    }

    /// The parameters and counts of each sieve, and the time of each stage.
    pub fn statistics(&self) -> Statistics {
        let mut statistics = self.statistics.clone();
        if let Task::Sieving(sieving) = &self.task {
            statistics.sieves.push(sieving.statistics());
        }
        statistics
    }

    /// The oldest unread message for the user: damage that was found in the job directory, or why
    /// a part is out of reach.
    pub fn next_notice(&mut self) -> Option<String> {
        self.notices.pop_front()
    }
}
