//! The sieving threads and their work units.
//!
//! Threads take units from a counter, and send relations over a bounded channel to the calling
//! thread, which sieves too whenever it has collected all. The others live for one shift only. Each
//! worker keeps its place in its cube between shifts, so a stop is prompt and loses nothing.

use crate::arith::simd::Backend;
use crate::checkpoint::journal::Shard;
use crate::checkpoint::units::UnitSet;
use crate::control::{self, Stop};
use crate::error::Result;
use crate::plan::Plan;
use crate::poly::Generator;
use crate::sieve::relation::Relations;
use crate::sieve::{self, Sieve};
use crossbeam_channel::{Receiver, Sender};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// A worker sends at the end of a unit, or when it has this share of the factor base in relations.
/// A larger share takes fewer messages, and makes the collector see later that there are enough.
const SEND_SHARE: usize = 32;
/// The messages for each thread that may wait for the collector.
const BACKLOG: usize = 4;

/// The yield of some polynomials.
#[derive(Default)]
pub struct Harvest {
    pub relations: Relations,
    /// The unit that they finished, if any.
    pub finished: Option<u64>,
}

struct Worker {
    sieve: Box<dyn Sieve>,
    unit: Option<u64>,
}

/// What the workers share.
struct Supply {
    plan: Arc<Plan>,
    generator: Generator,
    shard: Shard,
    taken: AtomicU64,
    done: UnitSet,
}

impl Worker {
    /// Sieves one polynomial, unless the next unit turns out to be empty or done.
    fn step(&mut self, supply: &Supply, harvest: &mut Harvest) {
        if self.unit.is_none() {
            let unit = supply.taken.fetch_add(1, Relaxed) * u64::from(supply.shard.count)
                + u64::from(supply.shard.index);
            let cube = (!supply.done.contains(unit)).then(|| supply.generator.cube(&supply.plan, unit));
            let Some(cube) = cube.flatten() else { return };
            self.sieve.begin(&cube);
            self.unit = Some(unit);
        }
        if !self.sieve.next(&mut harvest.relations) {
            harvest.finished = self.unit.take();
        }
    }
}

pub struct Crew {
    supply: Supply,
    backend: Backend,
    workers: Vec<Worker>,
}

impl Crew {
    pub fn new(plan: Arc<Plan>, backend: Backend, shard: Option<Shard>, done: UnitSet) -> Self {
        let shard = shard.unwrap_or(Shard { index: 0, count: 1 });
        let supply = Supply { generator: Generator::new(&plan), plan, shard, taken: AtomicU64::new(0), done };
        Self { supply, backend, workers: Vec::new() }
    }

    /// The finished units, which this crew passes over.
    pub fn done(&mut self) -> &mut UnitSet {
        &mut self.supply.done
    }

    pub fn polynomials(&self) -> u64 {
        self.workers.iter().map(|worker| worker.sieve.polynomials()).sum()
    }

    /// Sieves until `end`, until `stop`, or until `collect` returns that it has enough. `collect`
    /// is given all that was found, so it may be called again after that.
    pub fn shift(
        &mut self,
        threads: usize,
        end: Instant,
        stop: &Stop,
        mut collect: impl FnMut(&Harvest) -> bool,
    ) -> Result<()> {
        while self.workers.len() < threads {
            let sieve = sieve::new(self.supply.plan.clone(), self.backend);
            self.workers.push(Worker { sieve, unit: None });
        }
        let stop = Stop { deadline: Some(stop.deadline.map_or(end, |deadline| deadline.min(end))), ..*stop };
        let (supply, is_over) = (&self.supply, AtomicBool::new(false));
        let (own, others) = self.workers[..threads].split_first_mut().expect("there is a thread");
        let mut lead = |receiver: Option<&Receiver<Harvest>>| {
            let mut harvest = Harvest::default();
            loop {
                own.step(supply, &mut harvest);
                let has_news = !harvest.relations.is_empty() || harvest.finished.is_some();
                let mut has_enough = has_news && collect(&harvest);
                for sent in
                    receiver.into_iter().flat_map(|receiver| receiver.try_iter().take(threads * BACKLOG))
                {
                    has_enough |= collect(&sent);
                }
                if has_enough || stop.is_due() {
                    break;
                }
                harvest.relations.clear();
                harvest.finished = None;
            }
            is_over.store(true, Relaxed);
            for sent in receiver.into_iter().flatten() {
                collect(&sent);
            }
        };
        if others.is_empty() {
            lead(None);
            return Ok(());
        }

        let send_size = supply.plan.base.size() / SEND_SHARE;
        let work = |worker: &mut Worker, sender: Sender<Harvest>| {
            let mut harvest = Harvest::default();
            loop {
                worker.step(supply, &mut harvest);
                let is_last = is_over.load(Relaxed) || stop.is_due();
                let is_ripe = is_last || harvest.finished.is_some() || harvest.relations.len() > send_size;
                if (is_ripe && sender.send(std::mem::take(&mut harvest)).is_err()) || is_last {
                    return;
                }
            }
        };
        std::thread::scope(|scope| {
            let (sender, receiver) = crossbeam_channel::bounded(threads * BACKLOG);
            let start = |worker| {
                let (sender, work) = (sender.clone(), &work);
                control::spawn(scope, move || work(worker, sender))
            };
            let started: Vec<_> = others.iter_mut().map(start).collect();
            drop(sender);
            lead(Some(&receiver));
            // Joining waits until the threads are gone, so that the host may fork afterwards.
            let join = |worker: Result<std::thread::ScopedJoinHandle<()>>| {
                worker?.join().map_err(|panic| crate::Error::from_panic(&*panic))
            };
            started.into_iter().map(join).collect::<Vec<_>>().into_iter().collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{Family, Overrides};
    use std::time::Duration;

    struct Faulty;

    impl Sieve for Faulty {
        fn polynomials(&self) -> u64 {
            0
        }

        fn begin(&mut self, _: &crate::poly::Cube) {}

        fn next(&mut self, _: &mut Relations) -> bool {
            panic!("a planted fault")
        }
    }

    #[test]
    fn a_panic_in_a_worker_comes_back_as_an_error() {
        let plan = Arc::new(Plan::sample(40, 1, Family::Hypercube, Overrides::default()));
        let mut crew = Crew::new(plan, Backend::Portable, None, UnitSet::default());
        crew.workers
            .push(Worker { sieve: sieve::new(crew.supply.plan.clone(), Backend::Portable), unit: None });
        crew.workers.push(Worker { sieve: Box::new(Faulty), unit: Some(0) });
        let error = crew
            .shift(2, Instant::now() + Duration::from_millis(20), &Stop::default(), |_| false)
            .unwrap_err();
        assert_eq!(
            (error.kind(), error.to_string().as_str()),
            (crate::ErrorKind::Internal, "internal error: a planted fault")
        );
    }

    #[test]
    fn shards_and_finished_units_do_not_overlap() {
        let plan = Arc::new(Plan::sample(40, 1, Family::Hypercube, Overrides::default()));
        let units = |shard, skip: &[u64]| {
            let mut done = UnitSet::default();
            skip.iter().for_each(|&unit| done.insert(unit));
            let (mut crew, mut finished) =
                (Crew::new(plan.clone(), Backend::Portable, shard, done), Vec::new());
            let collect = |harvest: &Harvest| {
                finished.extend(harvest.finished);
                finished.len() == 6
            };
            crew.shift(1, Instant::now() + Duration::from_secs(600), &Stop::default(), collect).unwrap();
            finished
        };
        assert!(units(Some(Shard { index: 2, count: 5 }), &[]).iter().all(|unit| unit % 5 == 2));
        let all = units(None, &[]);
        assert_eq!(units(None, &all[1..3])[..4], [all[0], all[3], all[4], all[5]]);
    }
}
