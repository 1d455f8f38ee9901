//! Pollard's p − 1.
//!
//! Stage 2 borrows the pairs of the curves' second stage: with V(k) = xᵏ + x⁻ᵏ, the difference
//! V(m·D) − V(j) vanishes modulo p if the order of x divides m·D ± j.

use super::curve::{Bounds, Ring, prime_power};
use super::ecm::Big;
use crate::arith::word::set_bits;
use crate::arith::{primes, proper_factor};
use crate::control::{Stop, Stopped};
use rug::Integer;

/// Stage 1 is so much cheaper than a curve's that it runs to this multiple of the curves' B1.
pub const REACH: u32 = 16;
/// Bits of exponent between two gcds.
const CHUNK_BITS: u32 = 512;

pub fn search(n: &Integer, bounds: &Bounds, stop: &Stop) -> Result<Option<Integer>, Stopped> {
    let b1 = bounds.b1 * REACH;
    let power = |x: &Integer, exponent: &Integer| {
        Integer::from(x.pow_mod_ref(exponent, n).expect("the exponent is positive"))
    };
    let finds = |x: &Integer| Integer::from(x - 1u32).gcd(n) != 1;
    let mut x = Integer::from(3);
    let mut primes = primes::up_to(b1).peekable();
    while primes.peek().is_some() {
        stop.check()?;
        let (mut exponent, mut chunk) = (Integer::from(1), Vec::new());
        while let Some(prime) = primes.next_if(|_| exponent.significant_bits() < CHUNK_BITS) {
            exponent *= prime_power(prime, b1);
            chunk.extend(std::iter::repeat_n(prime, b1.ilog(prime) as usize));
        }
        let next = power(&x, &exponent);
        if finds(&next) {
            // One prime at a time, in case several factors of n came out together.
            for prime in chunk {
                x = power(&x, &prime.into());
                if finds(&x) {
                    break;
                }
            }
            return Ok(proper_factor(&(x - 1u32), n));
        }
        x = next;
    }

    let ring = Big(n);
    let Ok(inverse) = x.clone().invert(n) else { return Ok(proper_factor(&x, n)) };
    let lucas = |k: usize| power(&x, &k.into()) + power(&inverse, &k.into());
    // V(a + step) = V(a) · V(step) − V(a − step).
    let sequence = |before: Integer, first: Integer, step: Integer| {
        let advance =
            move |(before, at): &(Integer, Integer)| Some((at.clone(), Big(n).mul(at, &step) - before));
        std::iter::successors(Some((before, first)), advance).map(|(_, at)| at)
    };
    let odd: Vec<Integer> = sequence(lucas(1), lucas(1), lucas(2)).take(bounds.stride / 4 + 1).collect();
    let mut product = Integer::from(1);
    let giants = sequence(2.into(), lucas(bounds.stride), lucas(bounds.stride));
    for (giant, words) in giants.zip(bounds.giants()) {
        stop.check()?;
        for (group, &word) in bounds.babies.chunks(64).zip(words) {
            product = set_bits(word)
                .fold(product, |product, baby| ring.mul(&product, &ring.sub(&giant, &odd[group[baby] / 2])));
        }
    }
    Ok(proper_factor(&product, n))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stage_finds_its_primes_and_no_others() {
        let stop = Stop::default();
        let bounds = Bounds::new(100, 50_000, &stop).unwrap();
        let other = (Integer::from(1) << 127u32) + 45u32;
        for (largest, is_found) in [(1597, true), (1607, true), (49_999, true), (100_003, false)] {
            let mut candidates = (1u32..).map(|i| Integer::from(2 * 1009 * 1013 * 499) * largest * i + 1u32);
            let prime = candidates.find(|p| primes::primality(p) != primes::Primality::Composite).unwrap();
            let found = search(&(other.clone().next_prime() * &prime), &bounds, &stop).unwrap();
            assert_eq!(found, is_found.then_some(prime), "{largest}");
        }
    }
}
