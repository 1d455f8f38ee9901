//! Knuth and Schroeppel's choice of the multiplier k.
//!
//! The score of k is the expected logarithm of the part of a sieve value that small primes take
//! away, less the ½ ln k by which the values grow.

use crate::arith::primes;
use rug::Integer;
use std::f64::consts::LN_2;

/// `halves` says that for kN ≡ 1 mod 4 the polynomials run over odd X only, with values halved.
pub fn choose(n: &Integer, halves: bool) -> u32 {
    // More primes and candidates choose slightly better, at a cost that only small n notice.
    let bits = n.significant_bits();
    let (candidates, prime_bound) = if bits < 140 { (128, 2 * bits) } else { (512, 6 * bits) };
    let n_mod_8 = n.mod_u(8) as usize;
    let mut scores: Vec<f64> = (0..candidates)
        .map(|k| match k * n_mod_8 % 8 {
            1 if halves => 3.0 * LN_2,
            1 => 2.0 * LN_2,
            5 => LN_2,
            0 | 4 => f64::NEG_INFINITY,
            _ => 0.5 * LN_2,
        })
        .collect();
    let mut gains = Vec::new();
    for p in primes::up_to(prime_bound).skip(1) {
        let (log, step, p) = (f64::from(p).ln(), n.mod_u(p) as usize, p as usize);
        let reduce = |sum: usize| if sum >= p { sum - p } else { sum };
        gains.clear();
        gains.resize(p, 0.0);
        gains[0] = log / p as f64;
        let (mut square, gain) = (0, 2.0 * log / (p - 1) as f64);
        for odd in (1..p - 1).step_by(2) {
            square = reduce(square + odd);
            gains[square] = gain;
        }
        let mut residue = 0;
        for score in &mut scores {
            *score += gains[residue];
            residue = reduce(residue + step);
        }
    }
    let square_free =
        |k: &usize| [9, 25, 49, 121, 169, 289, 361].iter().all(|&square| !k.is_multiple_of(square));
    let ranked = (1..candidates).filter(square_free).map(|k| (scores[k] - 0.5 * (k as f64).ln(), k));
    ranked.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(1, |(_, k)| k as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_multiplier_turns_small_primes_into_residues() {
        // 7n is a square modulo 8 and modulo every other prime below 60.
        let modulus = primes::up_to(60).filter(|&p| p != 7).fold(Integer::from(4), |product, p| product * p);
        let n = Integer::from(7).invert(&modulus).unwrap() + modulus * 1_000_000_007u32 * 7u32;
        assert_eq!(choose(&n, true), 7);
        assert_eq!(choose(&n.next_prime().square(), true), 1);
    }
}
