//! The complete factorization of a machine word.

use super::curve::{Bounds, Curve, Ring};
use super::rho;
use crate::arith::primes::SMALL_PRIMES;
use crate::arith::word::{self, Montgomery};
use crate::control::Stop;
use std::sync::OnceLock;

/// Trial division runs over this many odd primes, those below 1,024.
const TRIAL_PRIMES: usize = 171;
/// Below this, rho is quicker than curves, which also tend to find both factors at once.
const RHO_BOUND: u64 = 1 << 32;
/// B1 for a balanced number of 32 + 4i bits; B2 is 25 times that.
const LEVELS: [u32; 9] = [17, 23, 31, 45, 60, 85, 110, 150, 205];
/// Suyama's denominator is a word up to about this σ.
const LAST_SIGMA: u64 = 45;

/// For each odd prime, its inverse modulo 2⁶⁴ and the largest quotient of a word by it. A word
/// is a multiple exactly if its product with the first is at most the second.
static DIVISORS: [(u64, u64); TRIAL_PRIMES] = {
    let mut table = [(0, 0); TRIAL_PRIMES];
    let mut i = 0;
    while i < TRIAL_PRIMES {
        let prime = SMALL_PRIMES[i + 1] as u64;
        table[i] = (word::wrapping_inverse(prime), u64::MAX / prime);
        i += 1;
    }
    table
};

impl Ring for Montgomery {
    type Residue = u64;

    #[inline(always)]
    fn add(&self, a: &u64, b: &u64) -> u64 {
        Montgomery::add(self, *a, *b)
    }

    #[inline(always)]
    fn sub(&self, a: &u64, b: &u64) -> u64 {
        Montgomery::sub(self, *a, *b)
    }

    #[inline(always)]
    fn mul(&self, a: &u64, b: &u64) -> u64 {
        Montgomery::mul(self, *a, *b)
    }
}

/// Residues that are not reduced fully, which a modulus below 2⁶⁰ leaves room for.
struct Loose(Montgomery);

impl Ring for Loose {
    type Residue = u64;

    #[inline(always)]
    fn add(&self, a: &u64, b: &u64) -> u64 {
        a + b
    }

    #[inline(always)]
    fn sub(&self, a: &u64, b: &u64) -> u64 {
        a + 2 * self.0.modulus - b
    }

    #[inline(always)]
    fn mul(&self, a: &u64, b: &u64) -> u64 {
        self.0.loose_mul(*a, *b)
    }
}

/// The prime factors of a positive word, ascending and with multiplicity.
pub fn factor(n: u64) -> Vec<u64> {
    let mut factors = vec![2; n.trailing_zeros() as usize];
    let mut rest = n >> n.trailing_zeros();
    for (&(inverse, limit), &prime) in DIVISORS.iter().zip(&SMALL_PRIMES[1..]) {
        while rest.wrapping_mul(inverse) <= limit {
            rest = rest.wrapping_mul(inverse);
            factors.push(prime.into());
        }
    }
    let mut pending = Vec::from_iter((rest > 1).then_some(rest));
    while let Some(part) = pending.pop() {
        if part < u64::from(SMALL_PRIMES[TRIAL_PRIMES + 1]).pow(2) || word::is_prime(part) {
            factors.push(part);
        } else {
            let divisor = split(part, false);
            pending.extend([divisor, part / divisor]);
        }
    }
    factors.sort_unstable();
    factors
}

/// A proper factor of an odd composite. Unless it is `balanced`, the cheapest curves go first.
pub fn split(n: u64, balanced: bool) -> u64 {
    let root = n.isqrt();
    if root * root == n {
        return root;
    }
    let ring = Montgomery::new(n);
    let is_proper = |divisor: &u64| *divisor != 1 && *divisor != n;
    let last = (n.ilog2() as usize).saturating_sub(30) / 4;
    let level = |sigma: u64| if balanced { last } else { last.min(2 * (sigma as usize - 6)) };
    let sigmas = (6..=LAST_SIGMA).filter(|_| n >= RHO_BOUND);
    let walk = |increment| {
        rho::brent(&ring, &ring.one, &increment, u64::MAX, |&x| {
            Some(word::gcd_with_odd(x, n)).filter(|&gcd| gcd != 1)
        })
    };
    let curve = |sigma| match n.leading_zeros() {
        4.. => curve(&ring, &Loose(ring), sigma, level(sigma)),
        _ => curve(&ring, &ring, sigma, level(sigma)),
    };
    let mut attempts = sigmas.map(curve).chain((1..n).map(walk)).flatten();
    attempts
        .find(is_proper)
        .unwrap_or_else(|| (3..).find(|&divisor| n.is_multiple_of(divisor)).expect("n is composite"))
}

/// The divisor of the modulus that Suyama's curve for σ finds.
fn curve(ring: &Montgomery, fast: &impl Ring<Residue = u64>, sigma: u64, level: usize) -> Option<u64> {
    static BOUNDS: [OnceLock<Bounds>; LEVELS.len()] = [const { OnceLock::new() }; LEVELS.len()];
    let never = Stop::default();
    let b1 = LEVELS[level];
    let bounds =
        BOUNDS[level].get_or_init(|| Bounds::new(b1, 25 * u64::from(b1), &never).expect("nothing stops it"));

    let (u, v) = (sigma * sigma - 5, 4 * sigma);
    let inverse = match word::inverse(16 * u.pow(3) * v.pow(3), ring.modulus) {
        Ok(inverse) => ring.residue(inverse),
        Err(divisor) => return Some(divisor),
    };
    let fraction = |a: u64, b: u64| ring.mul(ring.mul(ring.residue(a), ring.residue(b)), inverse);
    let a24 = ring.sub(0, fraction((u - v).pow(3), (3 * u + v) * v * v));
    let curve = Curve { ring: fast, a24, one: ring.one };
    let point = curve.stage_one(&fraction(16 * u.pow(3), u.pow(3)), bounds, &never).ok()?;
    match word::gcd_with_odd(point.z, ring.modulus) {
        1 => Some(word::gcd_with_odd(curve.stage_two(&point, bounds, &never).ok()?, ring.modulus)),
        divisor => Some(divisor),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_factor_into_ascending_primes() {
        let mut random = fastrand::Rng::with_seed(2);
        let edges = [
            u64::MAX,
            u64::MAX - 58,
            4_294_967_291u64.pow(2),
            2_642_239u64.pow(3),
            1031u64.pow(6),
            17_530_346_973_326_274_709,
        ];
        let samples = (0..30_000).map(|_| (random.u64(..) >> random.u32(..40)).max(1));
        for n in (1..3000).chain(edges).chain(samples) {
            let factors = factor(n);
            assert_eq!(factors.iter().product::<u64>(), n);
            assert!(factors.is_sorted() && factors.iter().all(|&p| word::is_prime(p)), "{n}: {factors:?}");
        }
    }

    #[test]
    fn every_small_composite_splits() {
        for n in (9..20_000).step_by(2).filter(|&n| !word::is_prime(n)) {
            let divisor = split(n, true);
            assert!(divisor > 1 && divisor < n && n % divisor == 0, "{n}");
        }
    }
}
