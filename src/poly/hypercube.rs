//! The hypercube of one A = a₀ ⋯ a_d.
//!
//! By the Chinese remainder theorem the roots of kN modulo A are the sums ±b₀ ± ⋯ ± b_d, where b_k
//! is a root modulo a_k and zero modulo the other primes. B and −B give mirror images, so the
//! sign of b₀ stays fixed, and the other signs are the 2^d corners.

use super::Cube;
use crate::arith::word;
use crate::plan::Plan;
use rug::Integer;

/// The cube whose A is the product of the given members of the factor base.
pub fn cube(plan: &Plan, members: &[usize]) -> Cube {
    let known: Vec<u64> = members.iter().map(|&j| plan.base.primes[j].into()).collect();
    let a = known.iter().fold(Integer::from(1), |product, &prime| product * prime);
    let mut b = Integer::new();
    let mut edges = Vec::with_capacity(members.len());
    for &j in members {
        let (prime, root) = (plan.base.primes[j], u64::from(plan.base.roots[j]));
        let others = a.clone().div_exact_u(prime);
        let inverse =
            word::inverse(others.mod_u(prime).into(), prime.into()).expect("A's primes are distinct");
        let weight = root * inverse % u64::from(prime);
        let term = others * weight.min(u64::from(prime) - weight);
        b += &term;
        edges.push(term << 1);
    }
    edges.pop();
    Cube::centred(plan, a, b, edges, known)
}
