//! One sieve in progress: its crew, its relations, and its rate.

use super::crew::Crew;
use super::report::SieveStatistics;
use crate::arith::{self, simd::Backend};
use crate::checkpoint::Unsaved;
use crate::checkpoint::units::UnitSet;
use crate::combine::Collection;
use crate::control::Stop;
use crate::error::Result;
use crate::plan::{Plan, feasible};
use std::sync::Arc;
use std::time::Instant;

/// A thread must have about this many seconds of sieving to be worth its start and its tables.
const SECONDS_PER_THREAD: f64 = 0.001;
/// The rate is an average over about this share of the time so far, so it follows the machine's load.
const RATE_WINDOW: f64 = 0.3;

pub struct Sieving {
    pub plan: Arc<Plan>,
    pub crew: Crew,
    pub collection: Collection,
    pub unsaved: Unsaved,
    /// A large prime that divides n.
    pub stumbled_on: Option<u32>,
    /// The dependencies tried when the last one split something.
    pub last_split: Option<u64>,
    backend: Backend,
    /// Recent relations and seconds, and all seconds.
    recent: (f64, f64),
    seconds: f64,
    /// The rows so far, and the seconds at which they last grew.
    last_gain: (usize, f64),
}

impl Sieving {
    pub fn new(plan: Arc<Plan>, collection: Collection, done: UnitSet, backend: Backend) -> Self {
        let mut sieving = Self {
            crew: Crew::new(plan.clone(), backend, None, done),
            unsaved: Unsaved { first: collection.relations.len(), ..Unsaved::default() },
            plan,
            collection,
            stumbled_on: None,
            last_split: None,
            backend,
            recent: (0.0, 0.0),
            seconds: 0.0,
            last_gain: (0, 0.0),
        };
        sieving.settle();
        sieving
    }

    pub fn settle(&mut self) {
        self.stumbled_on = self.stumbled_on.or_else(|| self.collection.settle());
    }

    pub fn useful_threads(&self, available: impl FnOnce() -> usize) -> usize {
        match (self.plan.tuning.seconds / SECONDS_PER_THREAD) as usize {
            0 | 1 => 1,
            most => most.min(available()),
        }
    }

    pub fn shift(&mut self, threads: usize, end: Instant, stop: &Stop) -> Result<()> {
        let (began, before) = (Instant::now(), self.collection.relations.len());
        let known_units = self.unsaved.units.len();
        let result = self.crew.shift(threads, end, stop, |harvest| {
            harvest.relations.iter().for_each(|relation| self.collection.add(relation));
            self.unsaved.units.extend(harvest.finished);
            self.stumbled_on = self.stumbled_on.or_else(|| self.collection.settle());
            self.stumbled_on.is_some() || self.collection.can_solve()
        });
        self.unsaved.units[known_units..].iter().for_each(|&unit| self.crew.done().insert(unit));
        let seconds = began.elapsed().as_secs_f64();
        self.unsaved.seconds += seconds;
        self.record_rate(self.collection.relations.len() - before, seconds);
        result
    }

    /// Gives up on parameters of the caller's that turn out to be hopeless.
    pub fn check_feasible(&mut self) -> Result<()> {
        if self.collection.rows() > self.last_gain.0 {
            self.last_gain = (self.collection.rows(), self.seconds);
        }
        feasible::watch(&self.plan, self.seconds, self.seconds - self.last_gain.1, || {
            self.collection.fraction_sieved()
        })
    }

    pub fn record_rate(&mut self, relations: usize, seconds: f64) {
        self.seconds += seconds;
        let kept = (-seconds / (RATE_WINDOW * self.seconds).max(1.0)).exp();
        self.recent = (self.recent.0 * kept + relations as f64, self.recent.1 * kept + seconds);
    }

    /// The share done of sieving or of solving, and the seconds left of both.
    pub fn outlook(&self, threads: usize) -> (f64, f64) {
        let matrix = self.collection.matrix_seconds() / (threads as f64).sqrt();
        if self.collection.can_solve() {
            let fraction = self.collection.fraction_solved();
            return (fraction, matrix * (1.0 - fraction));
        }
        let fraction = self.collection.fraction_sieved();
        let total = match self.recent {
            (relations, seconds) if relations >= 10.0 => {
                self.collection.census.total() as f64 / fraction * seconds / relations
            }
            _ => self.plan.tuning.seconds / threads as f64,
        };
        (fraction, total * (1.0 - fraction) + matrix)
    }

    pub fn statistics(&self) -> SieveStatistics {
        let (definition, collection) = (&self.plan.definition, &self.collection);
        SieveStatistics {
            method: definition.family.name(),
            simd: self.backend.name(),
            digits: arith::digits(&definition.n),
            multiplier: definition.multiplier,
            factor_base: self.plan.base.size(),
            base_bound: definition.base_bound,
            large_bound: definition.large_bound,
            interval: definition.interval / 2,
            polynomials: self.crew.polynomials(),
            relations: collection.census.kinds,
            duplicates: collection.duplicates,
            cycles: collection.rows() as u64 - collection.census.kinds[0],
            matrix_rows: collection.matrix.0,
            matrix_entries: collection.matrix.1,
            dependencies: collection.tried,
        }
    }
}
