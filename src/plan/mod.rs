//! What to sieve and how: the multiplier, the factor base and the parameters.

mod base;
pub mod feasible;
mod multiplier;
pub mod table;

pub use base::FactorBase;
pub use table::Row;

use crate::arith::{self, decimal};
use crate::error::{Error, Result};
use rug::Integer;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// The longest number that the sieve takes on.
pub const MAX_SIEVE_DIGITS: usize = 130;
/// The version of the mapping from work units to polynomials.
const GENERATOR: u32 = 1;
/// The interval is a whole number of these chunks, each of which has one threshold.
pub const CHUNK: usize = 512;
/// The most positions that are sieved at once by the small primes: an L1 cache's worth.
pub const MAX_BLOCK: usize = 1 << 15;

pub const FACTOR_BASE_RANGE: RangeInclusive<u32> = 5..=1_000_000;
pub const INTERVAL_RANGE: RangeInclusive<u32> = 1..=8_000_000;
pub const MULTIPLIER_RANGE: RangeInclusive<u32> = 1..=10_000;
/// Roots are computed in doubles, which hold a product of two residues exactly up to here.
const MAX_BASE_PRIME: u32 = 1 << 26;
const MAX_A_PRIMES: u32 = 20;

/// A family of polynomials.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Family {
    #[serde(rename = "hmpqs")]
    Hypercube,
    #[serde(rename = "mpqs")]
    Montgomery,
    #[serde(rename = "davis")]
    Davis,
    #[serde(rename = "qs")]
    Single,
}

impl Family {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hypercube => "hmpqs",
            Self::Montgomery => "mpqs",
            Self::Davis => "davis",
            Self::Single => "qs",
        }
    }
}

/// The caller's own values in place of the table's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Overrides {
    pub factor_base: Option<u32>,
    /// M, for the interval from −M to M.
    pub interval: Option<u32>,
    pub large_primes: Option<u32>,
    pub multiplier: Option<u32>,
}

impl Overrides {
    /// Refuses values that are wrong whatever the number.
    pub fn check(&self, family: Family) -> Result<()> {
        let limits = [
            ("the size of the factor base", self.factor_base, FACTOR_BASE_RANGE),
            ("the interval", self.interval, INTERVAL_RANGE),
            ("the number of large primes", self.large_primes, 0..=2),
            ("the multiplier", self.multiplier, MULTIPLIER_RANGE),
        ];
        for (name, value, range) in limits {
            if let Some(value) = value.filter(|value| !range.contains(value)) {
                let (low, high) = range.into_inner();
                return Err(Error::options(format!("{name} must be from {low} to {high}, not {value}")));
            }
        }
        if family == Family::Davis && self.large_primes == Some(2) {
            return Err(Error::options(
                "Davis's sieve takes 0 or 1 large primes, since its special q is one more",
            ));
        }
        Ok(())
    }
}

/// All that decides which relations a sieve may hold and which polynomials a unit stands for.
/// A job stores it, so that a release with another table goes on with the same sieve.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Definition {
    #[serde(with = "decimal")]
    pub n: Integer,
    pub family: Family,
    pub generator: u32,
    pub seed: u64,
    pub multiplier: u32,
    /// The largest prime of the factor base.
    pub base_bound: u32,
    /// The bound on a large prime; `base_bound` if there are none.
    pub large_bound: u32,
    /// The bound on a product of two large primes; 0 if there is at most one.
    pub double_bound: u64,
    /// The positions sieved for each polynomial, 2M.
    pub interval: u32,
    /// The number of primes in A, one more than the hypercube's dimension.
    pub a_primes: u32,
}

impl Definition {
    /// The positions in each of the equal blocks of the interval.
    pub fn block(&self) -> usize {
        let interval = self.interval as usize;
        interval / interval.div_ceil(MAX_BLOCK)
    }

    /// Whether a definition read from a file is one that a sieve can run on.
    pub fn is_sound(&self) -> bool {
        self.generator == GENERATOR
            && self.n.is_odd()
            && self.n > self.base_bound
            && arith::digits(&self.n) <= MAX_SIEVE_DIGITS
            && !self.n.is_perfect_square()
            && MULTIPLIER_RANGE.contains(&self.multiplier)
            && (3..MAX_BASE_PRIME).contains(&self.base_bound)
            && self.large_bound >= self.base_bound
            && (self.family != Family::Davis || self.double_bound == 0)
            && (1..=1 << 24).contains(&self.interval)
            && whole_blocks(self.interval) == self.interval
            && (1..=MAX_A_PRIMES).contains(&self.a_primes)
    }
}

/// Rounds an interval up to equal blocks of whole chunks.
fn whole_blocks(interval: u32) -> u32 {
    interval.next_multiple_of(interval.div_ceil(MAX_BLOCK as u32) * CHUNK as u32)
}

/// A sieve that is ready to run.
pub struct Plan {
    pub definition: Definition,
    /// The multiplier times n.
    pub kn: Integer,
    pub base: FactorBase,
    /// The table's row, of which the sieve reads the thresholds. They may change within a job.
    pub tuning: Row,
}

/// Planning may stumble on a factor: a prime of the base or the multiplier that divides n.
pub enum Planned {
    Sieve(Box<Plan>),
    Factor(Integer),
}

impl Plan {
    /// Plans a sieve for an odd composite that is no perfect power and has no factor of two digits.
    pub fn choose(n: &Integer, family: Family, overrides: &Overrides, seed: u64) -> Result<Planned> {
        let row = Row::for_family(arith::log2(n), family);
        let planned = Self::from_row(n, family, overrides, seed, row);
        if let Planned::Sieve(plan) = &planned
            && *overrides != Overrides::default()
        {
            feasible::check(plan)?;
        }
        Ok(planned)
    }

    pub fn from_row(n: &Integer, family: Family, overrides: &Overrides, seed: u64, row: Row) -> Planned {
        let multiplier = overrides
            .multiplier
            .unwrap_or_else(|| multiplier::choose(n, family != Family::Single && family != Family::Davis));
        if let Some(factor) = arith::proper_factor(&multiplier.into(), n) {
            return Planned::Factor(factor);
        }
        let kn = Integer::from(n * multiplier);
        let size = overrides.factor_base.unwrap_or(row.factor_base as u32);
        let base = FactorBase::new(&kn, size as usize, MAX_BASE_PRIME - 1);
        if let Some(prime) = base.divisor_of(n) {
            return Planned::Factor(prime.into());
        }
        let base_bound = base.bound();
        let square = f64::from(base_bound).powi(2);
        let most = if family == Family::Davis { 1 } else { 2 };
        let large_primes = overrides.large_primes.unwrap_or(if row.double_bits > 0.0 { most } else { 1 });
        let large_bound = match large_primes {
            0 => base_bound,
            _ => (f64::from(base_bound) * row.large_ratio).min(square) as u32,
        };
        let double_bound = match large_primes {
            2 => (square * row.double_bits.max(table::LEAST_DOUBLE_BITS).exp2()) as u64,
            _ => 0,
        };
        let interval = whole_blocks(overrides.interval.map_or_else(|| row.interval(), |half| 2 * half));
        let a_bits = arith::log2(&kn) / 2.0 + 0.5 - f64::from(interval).log2();
        // A's primes must be found in the lower part of the base, however small the caller made it.
        let fewest = (a_bits / (f64::from(base_bound).log2() - 1.0)).ceil();
        let a_primes = ((a_bits / row.a_prime_bits).round().max(fewest) as u32).clamp(2, MAX_A_PRIMES);
        let definition = Definition {
            n: n.clone(),
            family,
            generator: GENERATOR,
            seed,
            multiplier,
            base_bound,
            large_bound,
            double_bound,
            interval,
            a_primes,
        };
        Planned::Sieve(Box::new(Self { definition, kn, base, tuning: row }))
    }

    /// The plan of a stored sieve.
    pub fn restore(definition: Definition) -> Self {
        let kn = Integer::from(&definition.n * definition.multiplier);
        let base = FactorBase::new(&kn, usize::MAX, definition.base_bound);
        let tuning = Row::for_family(arith::log2(&definition.n), definition.family);
        Self { definition, kn, base, tuning }
    }

    /// The largest cofactor that a relation may have beyond the factor base.
    pub fn cofactor_bound(&self) -> u64 {
        match self.definition.large_bound {
            bound if bound == self.definition.base_bound => 1,
            bound => self.definition.double_bound.max(bound.into()),
        }
    }
}

#[cfg(test)]
impl Plan {
    /// A plan for a seeded random semiprime.
    pub fn sample(digits: u32, seed: u64, family: Family, overrides: Overrides) -> Self {
        let (n, _) = arith::random_semiprime(digits, &mut fastrand::Rng::with_seed(seed));
        match Self::choose(&n, family, &overrides, seed).unwrap() {
            Planned::Sieve(plan) => *plan,
            Planned::Factor(factor) => panic!("the factor base holds {factor}"),
        }
    }
}
