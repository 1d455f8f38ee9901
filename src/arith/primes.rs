//! Lists of primes, and primality of big integers.

use super::word;
use rug::{Integer, integer::IsPrime};
use serde::{Deserialize, Serialize};

/// Primes below this bound come from a table in the binary, so small inputs build nothing.
const TABLE_BOUND: usize = 1 << 16;
const TABLE_LENGTH: usize = 6542;

pub static SMALL_PRIMES: [u16; TABLE_LENGTH] = {
    let mut composite = [false; TABLE_BOUND];
    let mut table = [0; TABLE_LENGTH];
    let (mut p, mut count) = (2, 0);
    while p < TABLE_BOUND {
        if !composite[p] {
            table[count] = p as u16;
            count += 1;
            let mut multiple = p * p;
            while multiple < TABLE_BOUND {
                composite[multiple] = true;
                multiple += p;
            }
        }
        p += 1;
    }
    table
};

/// All primes below 2³², ascending.
pub fn all() -> impl Iterator<Item = u32> {
    let beyond = std::iter::once_with(|| primal_sieve::Primes::all().skip(TABLE_LENGTH)).flatten();
    let beyond = beyond.map_while(|p| u32::try_from(p).ok());
    SMALL_PRIMES.iter().map(|&p| u32::from(p)).chain(beyond)
}

/// The primes up to and including `bound`, ascending.
pub fn up_to(bound: u32) -> impl Iterator<Item = u32> {
    all().take_while(move |&p| p <= bound)
}

/// What is known of a factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Primality {
    /// Proven prime, as every prime below 2⁶⁴ is. The factor −1 also has this mark.
    Prime,
    /// Passes the Baillie–PSW test, which no known composite does.
    ProbablePrime,
    /// Proven composite, and not yet split.
    Composite,
}

/// Tests an integer above 1.
pub fn primality(n: &Integer) -> Primality {
    // From version 6.2 GMP runs Baillie–PSW in place of its first 24 Miller–Rabin rounds.
    const BAILLIE_PSW: u32 = 24;
    match n.to_u64() {
        Some(small) if word::is_prime(small) => Primality::Prime,
        None if n.is_probably_prime(BAILLIE_PSW) != IsPrime::No => Primality::ProbablePrime,
        _ => Primality::Composite,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_joins_the_sieve_without_a_gap() {
        assert!(up_to(200_000).eq((0..=200_000).filter(|&n| word::is_prime(n.into()))));
        assert_eq!(up_to(1_000_000).count(), 78_498);
    }

    #[test]
    fn strong_pseudoprimes_are_composite() {
        for text in [
            "2047",
            "5459",
            "3825123056546413051",
            "3317044064679887385961981",
            "564132928021909221014087501701",
        ] {
            assert_eq!(primality(&text.parse().unwrap()), Primality::Composite, "{text}");
        }
        assert_eq!(primality(&((Integer::from(1) << 61) - 1)), Primality::Prime);
        assert_eq!(primality(&((Integer::from(1) << 127) - 1)), Primality::ProbablePrime);
    }
}
