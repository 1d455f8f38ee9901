//! The manifest: all of a job but its relations.

use crate::arith::decimal;
use crate::arith::primes::Primality;
use crate::plan::{Definition, Family, Overrides};
use crate::split::Effort;
use rug::Integer;
use rug::ops::Pow;
use serde::{Deserialize, Serialize};

/// What a factorization is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stage {
    /// Looking for small factors by the cheap methods.
    #[default]
    Searching,
    /// Collecting relations.
    Sieving,
    /// Linear algebra and square roots.
    Solving,
    /// Every factor is prime.
    Complete,
    /// A composite part is left that is too large for the sieve.
    OutOfReach,
}

impl Stage {
    /// The name in JSON and in stored files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Searching => "searching",
            Self::Sieving => "sieving",
            Self::Solving => "solving",
            Self::Complete => "complete",
            Self::OutOfReach => "out_of_reach",
        }
    }

    pub(crate) fn is_final(self) -> bool {
        matches!(self, Self::Complete | Self::OutOfReach)
    }
}

/// The options that belong to a job, and not to the machine that runs it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    /// The sieve that was asked for by name, which skips the cheap methods.
    pub method: Option<Family>,
    pub seed: u64,
    pub overrides: Overrides,
}

impl Settings {
    pub fn family(&self) -> Family {
        self.method.unwrap_or(Family::Hypercube)
    }
}

/// A factor of |n|.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    #[serde(with = "decimal")]
    pub value: Integer,
    pub exponent: u32,
    pub primality: Primality,
    pub effort: Effort,
}

impl Part {
    pub fn is_composite(&self) -> bool {
        self.primality == Primality::Composite
    }
}

/// Whether the parts multiply to |n|, as they must unless n is 0.
pub fn multiply_to(parts: &[Part], n: &Integer) -> bool {
    let bits = |part: &Part| u64::from(part.value.significant_bits() - 1) * u64::from(part.exponent);
    parts.iter().all(|part| part.value > 1 && part.exponent > 0)
        && parts.iter().map(bits).fold(0, u64::saturating_add) <= u64::from(n.significant_bits())
        && (*n == 0
            || parts
                .iter()
                .fold(Integer::from(1), |product, part| product * part.value.clone().pow(part.exponent))
                == *n.as_abs())
}

/// How much of a journal has been seen.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    pub name: String,
    pub bytes: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    #[serde(with = "decimal")]
    pub n: Integer,
    pub settings: Settings,
    /// Ascending.
    pub parts: Vec<Part>,
    /// The sieve under way, which may be on a multiple of the composite parts that are left.
    pub sieve: Option<Definition>,
    /// Rises with every save, so that the newest copy can be told.
    pub revision: u64,
    pub stage: Stage,
    /// The distinct relations stored for all sieves, and those of them for earlier ones.
    pub relations: u64,
    pub earlier_relations: u64,
    /// The progress of the stage at the last save.
    pub fraction: f64,
    pub seconds_left: Option<f64>,
    /// When a collector last showed that it is running, in seconds since 1970.
    pub collector_seen: Option<u64>,
    /// Whether a snapshot is expected, so that a missing one can be reported.
    pub has_snapshot: bool,
    /// The journals in the order in which they were read or written.
    pub journals: Vec<Extent>,
}

impl Manifest {
    pub fn is_sound(&self) -> bool {
        let is_odd_if_composite = |part: &Part| !part.is_composite() || part.value.is_odd();
        multiply_to(&self.parts, &self.n)
            && self.parts.iter().all(is_odd_if_composite)
            && self.settings.overrides.check(self.settings.family()).is_ok()
            && self.sieve.as_ref().is_none_or(|sieve| sieve.is_sound() && self.n.is_divisible(&sieve.n))
    }
}

/// The number by which records name their sieve: a hash of the fields that decide its units.
pub fn sieve_id(definition: &Definition) -> u64 {
    let Definition {
        n,
        family,
        generator,
        seed,
        multiplier,
        base_bound,
        large_bound,
        double_bound,
        interval,
        a_primes,
    } = definition;
    let family = family.name();
    let text = format!(
        "{n} {family} {generator} {seed} {multiplier} {base_bound} {large_bound} {double_bound} {interval} {a_primes}"
    );
    xxhash_rust::xxh3::xxh3_64(text.as_bytes())
}
