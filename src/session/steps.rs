//! The state machine: each step does a little of whatever the smallest composite part needs.

use super::sieving::Sieving;
use super::{Session, Task, parts};
use crate::arith;
use crate::checkpoint::manifest::{Stage, multiply_to};
use crate::checkpoint::units::UnitSet;
use crate::combine::{Collection, Solving};
use crate::control::Stop;
use crate::error::{Error, Result};
use crate::plan::{MAX_SIEVE_DIGITS, Plan, Planned, Row};
use crate::split::{Search, Step};
use rug::Integer;
use std::sync::Arc;
use std::time::Instant;

/// The share of the predicted sieve time that the cheap methods get.
const SEARCH_SHARE: f64 = 0.03;
/// The modelled seconds of search for a part that is too large to sieve.
const LAST_RESORT_SECONDS: f64 = 20.0;
/// Once a sieve has split its number, this many dependencies in a row may fail to split a part
/// further before that part gets a sieve of its own.
const PATIENCE: u64 = 12;

impl Session {
    /// Does one step, of which a shift of sieving lasts until `end`.
    pub(super) fn step(&mut self, end: Instant, stop: &Stop) -> Result<()> {
        let began = Instant::now();
        let statistic: fn(&mut super::Statistics) -> &mut std::time::Duration = match &mut self.task {
            Task::Choosing => {
                self.choose()?;
                |statistics| &mut statistics.setup_time
            }
            Task::Searching(search) => {
                let part = self
                    .job
                    .parts
                    .iter_mut()
                    .find(|part| part.value == search.n)
                    .expect("a search is of a part");
                let threads = if search.budget > 0.005 { self.options.thread_count() } else { 1 };
                match search.step(&mut part.effort, self.backend, threads, stop) {
                    Ok(Step::Found(divisor)) => {
                        self.split(&divisor, true);
                        self.task = Task::Choosing;
                    }
                    Ok(Step::Exhausted) => {
                        self.searched.push(search.n.clone());
                        self.task = Task::Choosing;
                    }
                    Ok(Step::Continue) | Err(_) => {}
                }
                |statistics| &mut statistics.search_time
            }
            Task::Sieving(sieving) if sieving.stumbled_on.is_none() && !sieving.collection.can_solve() => {
                self.job.stage = Stage::Sieving;
                self.gather(end, stop)?;
                |statistics| &mut statistics.sieve_time
            }
            Task::Sieving(sieving) => {
                let is_root = sieving.collection.has_dependency();
                self.solve(stop)?;
                if is_root {
                    |statistics| &mut statistics.square_root_time
                } else {
                    |statistics| &mut statistics.matrix_time
                }
            }
        };
        *statistic(&mut self.statistics) += began.elapsed();
        Ok(())
    }

    fn split(&mut self, divisor: &Integer, is_found_by_search: bool) -> bool {
        let word_bits = parts::word_bits(self.job.settings.method.is_some());
        let has_split = parts::split(&mut self.job.parts, divisor, is_found_by_search, word_bits);
        self.is_save_urgent |= has_split;
        has_split
    }

    /// Picks the next task, or finds that there is none.
    fn choose(&mut self) -> Result<()> {
        let settings = self.job.settings;
        for part in self.job.parts.iter().filter(|part| part.is_composite()) {
            let (n, fits) = (part.value.clone(), arith::digits(&part.value) <= MAX_SIEVE_DIGITS);
            if settings.method.is_none() && !self.searched.contains(&n) {
                let budget = if fits {
                    SEARCH_SHARE * Row::for_family(arith::log2(&n), settings.family()).seconds
                } else {
                    LAST_RESORT_SECONDS
                };
                (self.task, self.job.stage) =
                    (Task::Searching(Search::new(n, budget, settings.seed)), Stage::Searching);
                return Ok(());
            }
            if !fits {
                continue;
            }
            match Plan::choose(&n, settings.family(), &settings.overrides, settings.seed)? {
                Planned::Factor(divisor) => drop(self.split(&divisor, false)),
                Planned::Sieve(plan) => self.start_sieve(Arc::from(plan))?,
            }
            return Ok(());
        }
        if !multiply_to(&self.job.parts, &self.job.n) {
            return Err(Error::internal("the factors do not multiply to the number"));
        }
        (self.job.stage, self.is_save_urgent) = (Stage::Complete, true);
        for part in self.job.parts.iter().filter(|part| part.is_composite()) {
            self.job.stage = Stage::OutOfReach;
            self.notices.push_back(out_of_reach(&part.value));
        }
        Ok(())
    }

    fn start_sieve(&mut self, plan: Arc<Plan>) -> Result<()> {
        (self.job.sieve, self.job.stage) = (Some(plan.definition.clone()), Stage::Sieving);
        self.is_save_urgent = true;
        if self.store.is_some() {
            // Journals of this very sieve are there if a lost manifest was recovered from before it.
            return self.load_sieve(plan);
        }
        let collection = Collection::new(plan.clone());
        self.task = Task::Sieving(Box::new(Sieving::new(plan, collection, UnitSet::default(), self.backend)));
        Ok(())
    }

    fn solve(&mut self, stop: &Stop) -> Result<()> {
        if self.job.stage != Stage::Solving {
            (self.job.stage, self.has_dismissed_shards) = (Stage::Solving, true);
            // All relations are safe before the matrix step, and shards learn that they may stop.
            self.save_if_stored()?;
        }
        let Task::Sieving(sieving) = &mut self.task else { return Ok(()) };
        let threads = sieving.useful_threads(|| self.options.thread_count());
        let divisor = match sieving.stumbled_on.take() {
            Some(prime) => prime.into(),
            None => match sieving.collection.solve(threads, stop) {
                Ok(Solving::Congruence(difference)) => difference,
                Ok(Solving::Fault) => {
                    return Err(Error::internal("a dependency gave no congruence of squares"));
                }
                Ok(Solving::Busy) | Err(_) => Integer::from(1),
            },
        };
        let divisor = divisor.gcd(&sieving.plan.definition.n);
        let has_split = divisor != 1 && self.split(&divisor, false);

        let Task::Sieving(sieving) = &mut self.task else { return Ok(()) };
        sieving.settle();
        let (n, tried) = (&sieving.plan.definition.n, sieving.collection.tried);
        if has_split {
            sieving.last_split = Some(tried);
        }
        let is_open = self.job.parts.iter().any(|part| part.is_composite() && n.is_divisible(&part.value));
        // Before any dependency a factor was a stroke of luck, and a smaller sieve is quicker.
        if !is_open || sieving.last_split.is_some_and(|last| tried == 0 || tried > last + PATIENCE) {
            self.end_sieve()?;
        }
        Ok(())
    }

    pub(super) fn end_sieve(&mut self) -> Result<()> {
        self.save_relations()?;
        if let Task::Sieving(sieving) = std::mem::replace(&mut self.task, Task::Choosing) {
            self.statistics.sieves.push(sieving.statistics());
            self.job.earlier_relations += sieving.collection.relations.len() as u64;
        }
        self.job.sieve = None;
        Ok(())
    }
}

/// The notice for a composite part that is past the sieve.
pub fn out_of_reach(part: &Integer) -> String {
    format!(
        "a composite part of {} digits is left: the sieve takes at most {MAX_SIEVE_DIGITS}, so it needs a number field sieve such as CADO-NFS",
        arith::digits(part)
    )
}
