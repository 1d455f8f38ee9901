//! Davis's special-q progressions of the single polynomial.
//!
//! If a prime q outside the factor base divides X₀² − kN, it divides the value at every X₀ + qy,
//! and the quotients are only as large as the single polynomial's first values. Each q has two
//! such progressions, which an even unit and the next one sieve around √kN. The q stays in the
//! relation as a large prime, so the buckets cancel it.

use super::{Cube, residue_prime};
use crate::plan::Plan;
use rug::Integer;

/// The width of the range in which a pair of units looks for its q. Small q are the likeliest to
/// turn up in other relations too, so few should be passed over.
const RANGE: u64 = 8;

pub fn cube(plan: &Plan, unit: u64) -> Option<Cube> {
    let (index, interval) = (unit / 2, plan.definition.interval);
    // Large primes have 32 bits. Past them, the same q's are sieved further from the root.
    let first = u64::from(plan.definition.base_bound) + 1;
    let ranges = (u64::from(u32::MAX) - first) / RANGE;
    let low = first + index % ranges * RANGE;
    let (q, root) = residue_prime(&plan.kn, low..low + RANGE)?;

    let centre = plan.kn.clone().sqrt();
    let below = Integer::from(&centre % q).to_u64_wrapping();
    let x0 = centre - below + if unit.is_multiple_of(2) { root } else { q - root };
    let start = x0 + (Integer::from(index / ranges) * interval - interval / 2) * q;
    Some(Cube { slope: q.into(), start, edges: Vec::new(), known: vec![q] })
}
