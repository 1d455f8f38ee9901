//! Refuses parameters with which the sieve would never end.
//!
//! A value of u times the length of the largest base prime is smooth with probability ρ(u),
//! Dickman's function. That gives the positions to sieve within an order of magnitude or two,
//! which is enough to tell a slow choice from a hopeless one.

use super::{Family, Plan, Row};
use crate::arith;
use crate::error::{Error, Result};

/// Work of up to 2^this positions, about a minute, is always allowed.
const ALWAYS_ALLOWED_BITS: f64 = 37.0;
/// Longer work may exceed that of the table's parameters by up to 2^this.
const SLOWDOWN_BITS: f64 = 9.0;

/// log₂ of 1/ρ(u), by de Bruijn's leading terms.
fn rarity_bits(u: f64) -> f64 {
    let u = u.max(1.0);
    (u * (u.ln() + (u + 1.0).ln().ln() - 1.0) + 0.5 * u).max(0.0) / std::f64::consts::LN_2
}

/// log₂ of the work, in positions, to find as many smooth values as the base has members.
fn work_bits(root_bits: f64, family: Family, size: f64, bound: f64, interval: f64) -> f64 {
    let positions = |spread_bits: f64| size.log2() + rarity_bits((root_bits + spread_bits) / bound.log2());
    let mut bits = positions(interval.log2() - 2.0);
    if family == Family::Single {
        // Its values grow with the distance already sieved; stop where that runs away.
        for _ in 0..8 {
            bits = positions(bits.min(100.0));
        }
    }
    // Each polynomial also costs a visit to every prime.
    let visit = if family == Family::Hypercube { 1.0 } else { 50.0 };
    bits + (1.0 + visit * size / interval).log2()
}

pub fn check(plan: &Plan) -> Result<()> {
    let definition = &plan.definition;
    let (family, bits) = (definition.family, arith::log2(&definition.n));
    let size = plan.base.size() as f64;
    let chosen = work_bits(
        arith::log2(&plan.kn) / 2.0,
        family,
        size,
        definition.base_bound.into(),
        definition.interval.into(),
    );
    let row = Row::for_family(bits, family);
    let usual_bound = 2.0 * row.factor_base * (20.0 * row.factor_base).ln();
    let usual = work_bits(bits / 2.0, family, row.factor_base, usual_bound, row.interval().into());
    if chosen <= ALWAYS_ALLOWED_BITS.max(usual + SLOWDOWN_BITS) {
        return Ok(());
    }
    Err(refusal(plan))
}

/// Catches at run time what the model let through: a sieve far slower than the table's, or one whose
/// values have outgrown its base. `idle` is the seconds since it last gained a row.
pub fn watch(plan: &Plan, seconds: f64, idle: f64, fraction: impl FnOnce() -> f64) -> Result<()> {
    let usual = plan.tuning.seconds;
    let is_hopeless = seconds > (20.0 * usual).max(1.0)
        && (idle > 0.75 * seconds || seconds / fraction() > (2000.0 * usual).max(600.0));
    if is_hopeless { Err(refusal(plan)) } else { Ok(()) }
}

fn refusal(plan: &Plan) -> Error {
    let (definition, size, row) = (&plan.definition, plan.base.size(), plan.tuning);
    Error::options(format!(
        "a factor base of {size} with an interval of {} cannot factor {} digits in any useful time; \
         the usual values are {:.0} and {}",
        definition.interval / 2,
        arith::digits(&definition.n),
        row.factor_base,
        row.interval() / 2,
    ))
}
