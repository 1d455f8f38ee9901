//! What a session tells its caller: factors, progress and statistics.

use crate::arith::primes::Primality;
use crate::checkpoint::manifest::{Part, Stage};
use rug::Integer;
use std::time::Duration;

/// One factor of a [`Factorization`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Factor {
    /// The factor: −1, or above 1.
    pub value: Integer,
    /// How often it divides.
    pub exponent: u32,
    /// Whether it is prime.
    pub primality: Primality,
}

/// Distinct factors, ascending, whose powers multiply to n. 0 and 1 have none.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Factorization {
    /// The number.
    pub n: Integer,
    /// Its factors, of which the first is −1 if it is negative.
    pub factors: Vec<Factor>,
}

impl Factorization {
    pub(crate) fn new(n: &Integer, parts: &[Part]) -> Self {
        let sign = (*n < 0).then(|| Factor { value: (-1).into(), exponent: 1, primality: Primality::Prime });
        let factor = |part: &Part| Factor {
            value: part.value.clone(),
            exponent: part.exponent,
            primality: part.primality,
        };
        Self { n: n.clone(), factors: sign.into_iter().chain(parts.iter().map(factor)).collect() }
    }

    /// Whether no factor is composite.
    pub fn is_complete(&self) -> bool {
        self.factors.iter().all(|factor| factor.primality != Primality::Composite)
    }
}

/// Where a session stands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// The digits of the composite part that it works on.
    pub digits: usize,
    /// The distinct raw relations so far, full and partial.
    pub relations: u64,
    /// Those of them that are safely on disk.
    pub stored_relations: u64,
    /// The share of this stage's work that is done, from 0 to 1.
    pub fraction: f64,
    /// An estimate of the time until the part is split, if there is one.
    pub time_left: Option<Duration>,
}

/// What one sieve has done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SieveStatistics {
    /// The family of polynomials, as `--method` names it.
    pub method: &'static str,
    /// The instruction set, as `--simd` names it.
    pub simd: &'static str,
    /// The digits of the number that is sieved.
    pub digits: usize,
    /// The k of kN.
    pub multiplier: u32,
    /// The members of the factor base.
    pub factor_base: usize,
    /// The largest of them.
    pub base_bound: u32,
    /// The bound on a large prime.
    pub large_bound: u32,
    /// M, for the interval from −M to M.
    pub interval: u32,
    /// The polynomials that this session has sieved.
    pub polynomials: u64,
    /// The relations with no, one and two large primes.
    pub relations: [u64; 3],
    /// The relations that were dropped because they were known.
    pub duplicates: u64,
    /// The rows made of several partial relations.
    pub cycles: u64,
    /// The rows of the matrix after filtering; 0 if none was needed.
    pub matrix_rows: usize,
    /// The entries of that matrix.
    pub matrix_entries: usize,
    /// The dependencies that were tried.
    pub dependencies: u64,
}

/// What a session has done since it was created or reopened.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The sieves, in order.
    pub sieves: Vec<SieveStatistics>,
    /// Time in trial division, primality tests and the cheap methods.
    pub search_time: Duration,
    /// Time choosing multipliers and factor bases, and loading stored relations.
    pub setup_time: Duration,
    /// Time sieving, with the buckets.
    pub sieve_time: Duration,
    /// Time in filtering and block Lanczos.
    pub matrix_time: Duration,
    /// Time in square roots.
    pub square_root_time: Duration,
    /// Time saving checkpoints.
    pub checkpoint_time: Duration,
}
