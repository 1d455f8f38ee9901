//! From a candidate and the base primes that divide it to a relation, or to nothing.

use super::relation::Relations;
use super::score::Polynomial;
use crate::arith::word::Montgomery;
use crate::plan::Definition;
use crate::split;

/// The quotient, if it is exact. Division of one word is several times quicker, and nearly always enough.
#[inline(always)]
fn divide(value: u128, prime: u64) -> Option<u128> {
    match u64::try_from(value) {
        Ok(word) => word.is_multiple_of(prime).then(|| (word / prime).into()),
        Err(_) => value.is_multiple_of(prime.into()).then(|| value / u128::from(prime)),
    }
}

/// `factors` comes with each base prime that the roots showed, once, and is used up.
pub fn confirm(
    definition: &Definition,
    polynomial: &Polynomial,
    position: u32,
    factors: &mut Vec<u64>,
    out: &mut Relations,
) -> Option<()> {
    let quotient = polynomial.quotient(position, factors)?;
    let twos = quotient.trailing_zeros();
    let mut rest = quotient.unsigned_abs() >> twos;

    factors.extend(&polynomial.known);
    for index in 0..factors.len() {
        let prime = factors[index];
        while let Some(quotient) = divide(rest, prime) {
            rest = quotient;
            factors.push(prime);
        }
    }

    let rest = u64::try_from(rest).ok()?;
    let large_bound = u64::from(definition.large_bound);
    if rest > large_bound {
        // Below the square of the base bound it is a prime, and too large.
        let is_in_range = (u64::from(definition.base_bound).pow(2)..=definition.double_bound).contains(&rest);
        if !is_in_range || Montgomery::new(rest).is_base_two_probable_prime() {
            return None;
        }
        let divisor = split::word::split(rest, true);
        if divisor.max(rest / divisor) > large_bound {
            return None;
        }
        factors.extend([divisor, rest / divisor]);
    } else if rest > 1 {
        factors.push(rest);
    }
    // They are nearly in order already, which an insertion sort of so few makes use of.
    factors.sort_unstable();
    out.push_odd_factors(quotient < 0, twos as usize, factors);
    Some(())
}
