//! From relations to congruences of squares.
//!
//! The buckets of the large primes turn relations into rows over the factor base. For a small
//! base, further buckets reach all the way down and give each dependency as it appears. For a
//! large one, the rows wait until they outnumber their columns, and then go to block Lanczos.

mod block;
pub mod buckets;
mod columns;
mod eliminate;
mod filter;
pub mod forecast;
mod lanczos;
mod sparse;
mod square_root;
mod team;

use crate::arith::scramble;
use crate::control::{Stop, Stopped, in_parallel};
use crate::plan::Plan;
use crate::sieve::relation::{Relation, Relations};
use buckets::Buckets;
pub use columns::Columns;
use eliminate::Elimination;
use filter::Row;
use forecast::Census;
use lanczos::{Lanczos, NullSpace};
use rug::Integer;
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// The largest factor base that is eliminated row by row, which takes cubic time but no excess.
const ELIMINATION_LIMIT: usize = 2000;
/// Rows beyond the number of columns. Each gives a dependency that splits n with chance ½ or more.
const EXCESS: usize = 48;
/// Runs of Lanczos on one matrix that give no dependency before more rows are sought.
const ATTEMPTS: u64 = 3;
/// The time of block Lanczos on one thread, per member of the factor base squared.
const MATRIX_SECONDS: f64 = 1.4e-9;
/// The share of the factor base for which rows are needed; the other primes never turn up.
pub const OCCUPIED_SHARE: f64 = 0.96;

/// Sorts a list and keeps the members that occur an odd number of times.
fn cancel_pairs(members: &mut Vec<u32>) {
    members.sort_unstable();
    let mut kept = 0;
    for index in 0..members.len() {
        if kept > 0 && members[kept - 1] == members[index] {
            kept -= 1;
        } else {
            members[kept] = members[index];
            kept += 1;
        }
    }
    members.truncate(kept);
}

enum Solver {
    Buckets(Elimination),
    /// Until there are enough rows for a matrix.
    Waiting,
    Iterating(Box<Lanczos>),
    Solved(NullSpace),
}

/// What one step of solving came to.
pub enum Solving {
    Busy,
    /// X − Y for a congruence X² ≡ Y² modulo n.
    Congruence(Integer),
    /// A dependency gave no congruence.
    Fault,
}

/// The relations of one sieve.
pub struct Collection {
    plan: Arc<Plan>,
    columns: Columns,
    pub relations: Relations,
    seen: FxHashSet<u64>,
    pub census: Census,
    pub duplicates: u64,
    pub buckets: Buckets,
    /// The relations that have been through the buckets, and the rows that have been looked at.
    settled: usize,
    rows_seen: usize,
    is_occupied: Vec<bool>,
    occupied: usize,
    excess: usize,
    solver: Solver,
    dependencies: Vec<Vec<u32>>,
    attempts: u64,
    pub tried: u64,
    /// The rows and entries of the last matrix.
    pub matrix: (usize, usize),
}

impl Collection {
    pub fn new(plan: Arc<Plan>) -> Self {
        let size = plan.base.size();
        Self {
            columns: Columns::new(&plan.base),
            relations: Relations::default(),
            seen: FxHashSet::with_capacity_and_hasher(4 * size, Default::default()),
            census: Census::default(),
            duplicates: 0,
            buckets: Buckets::default(),
            settled: 0,
            rows_seen: 0,
            is_occupied: vec![false; size],
            occupied: 0,
            excess: EXCESS,
            solver: if size <= ELIMINATION_LIMIT {
                Solver::Buckets(Elimination::new(size))
            } else {
                Solver::Waiting
            },
            dependencies: Vec::new(),
            attempts: 0,
            tried: 0,
            matrix: (0, 0),
            plan,
        }
    }

    /// Whether a relation from outside is true, and made of this sieve's primes.
    pub fn is_sound(&self, relation: Relation, scratch: &mut [Integer; 2]) -> bool {
        let (bound, [x, spare]) = (self.plan.definition.base_bound, scratch);
        relation.factors().all(|factor| factor > u64::from(bound) || self.columns.of(factor).is_some())
            && relation.large_primes(bound).is_some()
            && relation.solve(&self.plan.kn, x, spare)
    }

    /// Keeps a relation unless it is known. It takes effect with [`Self::settle`].
    pub fn add(&mut self, relation: Relation) {
        if self.seen.insert(relation.fingerprint()) {
            self.relations.push(relation);
        } else {
            self.duplicates += 1;
        }
    }

    fn large_primes(&self, id: usize) -> [u32; 2] {
        self.relations
            .get(id)
            .large_primes(self.plan.definition.base_bound)
            .expect("a relation has at most two large primes")
    }

    /// Takes over buckets that stand for the first `relations` relations, before any is settled.
    pub fn adopt(&mut self, buckets: Buckets, relations: usize) {
        for id in 0..relations {
            self.census.count(self.large_primes(id));
        }
        (self.buckets, self.settled) = (buckets, relations);
    }

    /// Drops the new relations into the buckets, or as many as it takes to make progress. Returns
    /// a large prime that divides n, if one turns up.
    pub fn settle(&mut self) -> Option<u32> {
        loop {
            while self.rows_seen < self.rows() && self.dependencies.is_empty() {
                self.look_at_row();
            }
            if self.settled == self.relations.len() || !self.dependencies.is_empty() {
                return None;
            }
            let primes = self.large_primes(self.settled);
            self.census.count(primes);
            self.buckets.insert(self.settled as u32, primes);
            self.settled += 1;
            if let Some(&prime) =
                primes.iter().find(|&&prime| prime > 1 && self.plan.definition.n.is_divisible_u(prime))
            {
                return Some(prime);
            }
        }
    }

    /// The relations of a row, and its columns with multiplicity.
    fn row(&self, index: usize) -> Row {
        let closer = self.buckets.closers[index];
        let relations = self.buckets.cycle(closer, self.large_primes(closer as usize));
        let mut columns = Vec::with_capacity(24 * relations.len());
        for relation in relations.iter().map(|&id| self.relations.get(id as usize)) {
            columns.extend(relation.is_negative().then_some(0));
            columns.extend(relation.factors().filter_map(|factor| self.columns.of(factor)));
        }
        Row { relations, columns }
    }

    fn look_at_row(&mut self) {
        let row = self.row(self.rows_seen);
        self.rows_seen += 1;
        for &column in &row.columns {
            self.occupied += usize::from(!std::mem::replace(&mut self.is_occupied[column as usize], true));
        }
        if let Solver::Buckets(elimination) = &mut self.solver {
            self.dependencies.extend(elimination.insert(row.relations, &row.columns));
        }
    }

    /// Full relations and cycles so far.
    pub fn rows(&self) -> usize {
        self.buckets.closers.len()
    }

    /// An estimate of the rows that it will take.
    pub fn rows_needed(&self) -> usize {
        self.occupied.max((self.plan.base.size() as f64 * OCCUPIED_SHARE) as usize) + self.excess
    }

    /// The relations that are settled, which a snapshot of the buckets stands for.
    pub fn settled(&self) -> usize {
        self.settled
    }

    /// The share of the sieving that is done.
    pub fn fraction_sieved(&self) -> f64 {
        let definition = &self.plan.definition;
        // The forecast supplies only the growth, so that it ends where the true count does.
        let missing = self.rows_needed().saturating_sub(self.rows()) as f64;
        match self.census.total() {
            0 => 0.0,
            _ => {
                1.0 / self.census.growth_for(definition, self.census.rows(definition, 1.0) + missing).max(1.0)
            }
        }
    }

    /// A model of the time of the matrix step on one thread.
    pub fn matrix_seconds(&self) -> f64 {
        MATRIX_SECONDS * (self.plan.base.size() as f64).powi(2)
    }

    /// The share of the matrix step that is done.
    pub fn fraction_solved(&self) -> f64 {
        match &self.solver {
            Solver::Waiting => 0.0,
            Solver::Iterating(lanczos) => lanczos.fraction_done(),
            _ => 1.0,
        }
    }

    /// Whether [`Self::solve`] has work; otherwise more relations are needed.
    pub fn can_solve(&self) -> bool {
        match self.solver {
            Solver::Buckets(_) => !self.dependencies.is_empty(),
            Solver::Waiting => self.rows() >= self.occupied + self.excess,
            _ => true,
        }
    }

    /// Whether the next step of solving is a square root, and not work on the matrix.
    pub fn has_dependency(&self) -> bool {
        !self.dependencies.is_empty()
    }

    fn build_matrix(&self, threads: usize, stop: &Stop) -> Result<Lanczos, Stopped> {
        let size = self.rows().div_ceil(threads);
        let part = |part: usize| {
            let row = |index: usize| {
                if index.is_multiple_of(256) {
                    stop.check()?;
                }
                let mut row = self.row(index);
                cancel_pairs(&mut row.columns);
                row.columns.shrink_to_fit();
                Ok(row)
            };
            (part * size..self.rows().min((part + 1) * size)).map(row).collect::<Result<Vec<Row>, Stopped>>()
        };
        let parts: Result<Vec<_>, _> = in_parallel(0..threads, part).into_iter().collect();
        let mut rows = parts?.into_iter().flatten().collect();
        filter::reduce(&mut rows, self.plan.base.size(), self.excess, stop)?;
        stop.check()?;
        Ok(Lanczos::new(rows, self.plan.base.size(), scramble(self.plan.definition.seed ^ self.attempts)))
    }

    /// Takes one step: builds the matrix, iterates for a moment, or takes one square root.
    pub fn solve(&mut self, threads: usize, stop: &Stop) -> Result<Solving, Stopped> {
        if let Some(dependency) = self.dependencies.last_mut() {
            cancel_pairs(dependency);
            let relations = dependency.iter().map(|&id| self.relations.get(id as usize));
            let difference = square_root::difference(&self.plan, &self.columns, relations, stop)?;
            self.dependencies.pop();
            self.tried += 1;
            return Ok(difference.map_or(Solving::Fault, Solving::Congruence));
        }
        self.solver = match std::mem::replace(&mut self.solver, Solver::Waiting) {
            Solver::Waiting => {
                let lanczos = self.build_matrix(threads, stop)?;
                (self.matrix, self.attempts) = (lanczos.size(), self.attempts + 1);
                Solver::Iterating(Box::new(lanczos))
            }
            Solver::Iterating(mut lanczos) => match lanczos.step(threads) {
                true => Solver::Iterating(lanczos),
                false => Solver::Solved(lanczos.finish()),
            },
            Solver::Solved(mut null_space) => match null_space.next() {
                Some(dependency) => {
                    self.dependencies.push(dependency);
                    Solver::Solved(null_space)
                }
                None => self.after_failure(),
            },
            buckets => buckets,
        };
        Ok(Solving::Busy)
    }

    /// Every dependency was trivial, or there was none: reseed, and after that sieve on.
    fn after_failure(&mut self) -> Solver {
        // Lanczos breaks down on a matrix that is tiny after filtering.
        if self.matrix.0 <= ELIMINATION_LIMIT {
            self.rows_seen = 0;
            return Solver::Buckets(Elimination::new(self.plan.base.size()));
        }
        if self.attempts.is_multiple_of(ATTEMPTS) {
            self.excess = self.rows() - self.occupied + EXCESS + self.occupied / 100;
        }
        Solver::Waiting
    }
}
