//! Montgomery's polynomials, with A = d² for a prime d outside the factor base.
//!
//! A root h of kN modulo d lifts to the root B = h + d · ((kN − h²)/d) · (2h)⁻¹ modulo d². Each
//! unit looks for its d in a short range of its own, and the ranges move outward from the ideal.

use super::{Cube, ideal_log, residue_prime};
use crate::plan::Plan;
use rug::Integer;

/// The width of a unit's range. A wider one leaves fewer units empty, and strays sooner.
const RANGE: u64 = 32;
/// Factors of a relation are words, so a d past e to this power is made of two primes.
const LONGEST_PRIME_LOG: f64 = 42.0;

pub fn cube(plan: &Plan, unit: u64) -> Option<Cube> {
    let mut log = ideal_log(plan) / 2.0;
    let mut primes = Vec::new();
    if log > LONGEST_PRIME_LOG {
        let fixed = residue_prime(&plan.kn, (log / 2.0 - 1.0).exp() as u64..u64::MAX)?;
        log -= (fixed.0 as f64).ln();
        primes.push(fixed);
    }
    let floor = primes.first().map_or(plan.definition.base_bound.into(), |fixed| fixed.0) + 1;
    // Whole ranges, so that machines that round the ideal differently still agree on them.
    let middle = ((log.exp() as f32) as u64).max(floor).next_multiple_of(RANGE);
    let distance = unit.div_ceil(2).checked_mul(RANGE)?;
    let low =
        if unit.is_multiple_of(2) { middle.checked_add(distance) } else { middle.checked_sub(distance) };
    let low = low.filter(|&low| low >= floor.max(middle / 2))?;
    primes.push(residue_prime(&plan.kn, low..low + RANGE)?);

    let d: Integer = primes.iter().map(|&(prime, _)| Integer::from(prime)).product();
    let mut h = Integer::new();
    for &(prime, root) in &primes {
        let others = Integer::from(&d / prime);
        h += others.clone().invert(&prime.into()).ok()? * others * root;
    }
    let a = Integer::from(d.square_ref());
    let correction = (&plan.kn - h.clone().square()).div_exact(&d) * Integer::from(&h * 2).invert(&d).ok()?;
    let b = (h + correction * d) % &a;
    let known = primes.iter().flat_map(|&(prime, _)| [prime; 2]).collect();
    Some(Cube::centred(plan, a, b, Vec::new(), known))
}
