//! One job on many machines: shards that sieve into journals of their own, and one collector.
//!
//! They talk through the job directory alone. The collector reads the journals and owns the
//! manifest; a shard reads the manifest, and stops when that no longer says "sieving".

use super::crew::Crew;
use super::options::Options;
use super::{Session, TICK, Task};
use crate::arith::simd::Backend;
use crate::checkpoint::Directory;
use crate::checkpoint::disk::System;
use crate::checkpoint::journal::{self, Entries, Header, Shard};
use crate::checkpoint::manifest::{Extent, Manifest, Stage, sieve_id};
use crate::checkpoint::units::UnitSet;
use crate::combine::OCCUPIED_SHARE;
use crate::combine::forecast::Census;
use crate::control::Stop;
use crate::error::{Error, Result};
use crate::plan::{Definition, Overrides, Plan};
use crate::sieve::relation::Relations;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Looks at the directory are this share of the time so far apart, within the two bounds below,
/// so that a short job ends promptly and a long one spares the file server.
const POLL_SHARE: f64 = 0.02;
const SHORTEST_POLL: Duration = Duration::from_millis(100);
const LONGEST_POLL: Duration = Duration::from_secs(30);
/// A collector shows this often that it runs, and counts as gone after the longer time.
const HEARTBEAT: u64 = 60;
const COLLECTOR_GONE: u64 = 300;
/// With no collector to stop it, a shard sieves this multiple of its forecast share.
const SHARE_MARGIN: f64 = 1.1;

fn poll_interval(began: Instant) -> Duration {
    began.elapsed().mul_f64(POLL_SHARE).clamp(SHORTEST_POLL, LONGEST_POLL)
}

pub struct Collector {
    /// How long no shard may write before the collector sieves too.
    patience: Duration,
    began: Instant,
    polled_at: Instant,
    heard_at: Instant,
}

/// Runs the cheap methods until a sieve is defined or the job is over, and saves.
pub fn initialize(session: &mut Session, observer: &mut dyn FnMut(&mut Session)) -> Result<super::Outcome> {
    session.is_pausing_at_sieve = true;
    let outcome = session.drive(None, observer);
    session.is_pausing_at_sieve = false;
    outcome
}

/// Makes a session wait for the relations of shards, where it would sieve.
pub fn become_collector(session: &mut Session, patience: Duration) {
    let now = Instant::now();
    session.collector = Some(Collector { patience, began: now, polled_at: now, heard_at: now });
}

/// Tells the shards that no collector will stop them.
pub fn resign(session: &mut Session) -> Result<()> {
    session.collector = None;
    match session.job.collector_seen.take() {
        Some(_) => session.save(),
        None => Ok(()),
    }
}

impl Session {
    /// Gets more relations until `end`: by sieving, or as a collector from the journals.
    pub(super) fn gather(&mut self, end: Instant, stop: &Stop) -> Result<()> {
        let is_waiting = self.collector.is_some() && self.follow()?;
        let Task::Sieving(sieving) = &mut self.task else { return Ok(()) };
        if sieving.collection.can_solve() {
            return Ok(());
        }
        if is_waiting {
            std::thread::sleep(end.saturating_duration_since(Instant::now()).min(Duration::from_millis(20)));
            return Ok(());
        }
        sieving.shift(sieving.useful_threads(|| self.options.thread_count()), end, stop)?;
        if self.job.settings.overrides == Overrides::default() || self.collector.is_some() {
            Ok(())
        } else {
            match sieving.check_feasible() {
                // The directory must not hold on to a sieve that cannot end.
                Err(refusal) => self.end_sieve().and_then(|()| self.save_if_stored()).and(Err(refusal)),
                fine => fine,
            }
        }
    }

    /// Reads the journals if it is time, and says whether shards are still worth waiting for.
    fn follow(&mut self) -> Result<bool> {
        if self.job.collector_seen.is_none_or(|seen| journal::now() as u64 > seen + HEARTBEAT) {
            self.job.collector_seen = Some(journal::now() as u64);
            self.save()?;
        }
        if self
            .collector
            .as_ref()
            .is_some_and(|collector| collector.polled_at.elapsed() >= poll_interval(collector.began))
        {
            self.save_relations()?;
            let (Some(collector), Some(store), Task::Sieving(sieving)) =
                (&mut self.collector, &mut self.store, &mut self.task)
            else {
                return Ok(false);
            };
            let before = sieving.collection.relations.len();
            let result = store.follow(
                sieve_id(&sieving.plan.definition),
                &mut sieving.collection,
                sieving.crew.done(),
            );
            sieving.unsaved.first = sieving.collection.relations.len();
            result?;
            sieving.settle();
            let gained = sieving.collection.relations.len() - before;
            sieving.record_rate(
                gained,
                std::mem::replace(&mut collector.polled_at, Instant::now()).elapsed().as_secs_f64(),
            );
            if gained > 0 {
                collector.heard_at = Instant::now();
            }
        }
        // Shards leave once the job has been at solving, so what is left after that falls to this.
        Ok(!self.has_dismissed_shards
            && self
                .collector
                .as_ref()
                .is_some_and(|collector| collector.heard_at.elapsed() < collector.patience))
    }
}

/// Why a shard stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShardEnd {
    /// The job needs no more relations.
    Enough,
    /// It has sieved its share, and no collector is there to ask for more.
    ShareDone,
    Interrupted,
}

/// A shard at work on one sieve. It holds only the relations since its last write.
struct ShardRun {
    plan: Arc<Plan>,
    crew: Crew,
    census: Census,
    segment: Option<Extent>,
    relations: Relations,
    units: Vec<u64>,
}

impl ShardRun {
    /// Reads from the journals which of its units are done, and what it has found before.
    fn resume(
        directory: &Directory,
        definition: &Definition,
        shard: Shard,
        backend: Backend,
    ) -> Result<Self> {
        let (sieve, mut done, mut census, mut relations) =
            (sieve_id(definition), UnitSet::default(), Census::default(), Relations::default());
        // A shard that ran twice at once has stored its relations twice.
        let mut seen = rustc_hash::FxHashSet::default();
        for name in directory.journals()? {
            let path = directory.path.join(name);
            let writer = Header::read(&*directory.disk, &path)?.and_then(|header| header.shard);
            // Its siblings have none of its units, and they are nearly all of the bytes.
            if writer.is_some_and(|writer| writer.count == shard.count && writer != shard) {
                continue;
            }
            journal::read(&*directory.disk, &path, 0, |batch| {
                if batch.sieve == sieve {
                    let own = batch
                        .units
                        .iter()
                        .filter(|&&unit| unit % u64::from(shard.count) == u64::from(shard.index));
                    own.for_each(|&unit| done.insert(unit));
                    if writer == Some(shard) {
                        batch.unpack(&mut relations);
                        relations
                            .iter()
                            .filter(|relation| seen.insert(relation.fingerprint()))
                            .filter_map(|relation| relation.large_primes(definition.base_bound))
                            .for_each(|primes| census.count(primes));
                        relations.clear();
                    }
                }
            })?;
        }
        let plan = Arc::new(Plan::restore(definition.clone()));
        Ok(Self {
            crew: Crew::new(plan.clone(), backend, Some(shard), done),
            plan,
            census,
            segment: None,
            relations,
            units: Vec::new(),
        })
    }

    fn sieve(&mut self, threads: usize, end: Instant, stop: &Stop) -> Result<()> {
        self.crew.shift(threads, end, stop, |harvest| {
            for relation in harvest.relations.iter() {
                self.census.count(relation.large_primes(self.plan.definition.base_bound).unwrap_or([1; 2]));
                self.relations.push(relation);
            }
            self.units.extend(harvest.finished);
            false
        })
    }

    fn write(&mut self, directory: &Directory, job: &Manifest, shard: Shard, seconds: f64) -> Result<()> {
        let segment = match &mut self.segment {
            Some(segment) => segment,
            empty => empty.insert(journal::create(&*directory.disk, &directory.path, job, Some(shard))?),
        };
        let entries = Entries {
            sieve: sieve_id(&self.plan.definition),
            relations: self.relations.iter(),
            units: &self.units,
            seconds,
        };
        journal::append(&*directory.disk, &directory.path, segment, entries)?;
        self.relations.clear();
        self.units.clear();
        Ok(())
    }

    fn has_done_share(&self, shard: Shard) -> bool {
        let needed = OCCUPIED_SHARE * self.plan.base.size() as f64 + 64.0;
        self.census.rows(&self.plan.definition, f64::from(shard.count) / SHARE_MARGIN) >= needed
    }
}

/// Sieves a shard's units into the directory until it is told to stop, and returns why with the
/// relations that the shard has stored in all. Setting `save_now` makes it write at once.
pub fn run_shard(
    path: &Path,
    shard: Shard,
    options: &Options,
    cancelled: &AtomicBool,
    save_now: &AtomicBool,
) -> Result<(ShardEnd, u64)> {
    options.check()?;
    let (began, backend) = (Instant::now(), Backend::select(options.simd)?);
    let stop = Stop {
        cancelled: Some(cancelled),
        deadline: options.timeout.and_then(|timeout| began.checked_add(timeout)),
    };
    let mut directory = Directory::new(Arc::new(System), path);
    let mut job = directory.existing_job()?;
    if job.stage == Stage::Searching {
        let path = path.display();
        return Err(Error::refused(format!(
            "the job in {path} has no sieve yet; let `hmpqs cluster init` finish first"
        )));
    }
    let mut current: Option<ShardRun> = None;
    loop {
        let stored = current.as_ref().map_or(0, |run| run.census.total());
        let Some(definition) = job.sieve.as_ref().filter(|_| job.stage == Stage::Sieving) else {
            return Ok((ShardEnd::Enough, stored));
        };
        let run = match &mut current {
            Some(run) if run.plan.definition == *definition => run,
            other => other.insert(ShardRun::resume(&directory, definition, shard, backend)?),
        };
        let has_collector =
            job.collector_seen.is_some_and(|seen| journal::now() as u64 <= seen + COLLECTOR_GONE);
        if !has_collector && run.has_done_share(shard) {
            return Ok((ShardEnd::ShareDone, run.census.total()));
        }
        if stop.is_due() {
            return Ok((ShardEnd::Interrupted, run.census.total()));
        }
        let start = Instant::now();
        let end = start + poll_interval(began).min(options.checkpoint_interval);
        while {
            run.sieve(options.thread_count(), end.min(Instant::now() + TICK), &stop)?;
            Instant::now() < end && !stop.is_due() && !save_now.swap(false, Ordering::Relaxed)
        } {}
        run.write(&directory, &job, shard, start.elapsed().as_secs_f64())?;
        // A manifest that cannot be read just now, as while NFS replaces it, changes nothing.
        job = directory.stored_manifest().ok().flatten().unwrap_or(job);
    }
}
