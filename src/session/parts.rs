//! The list of factors so far: ascending, pairwise coprime, and each tested for primality.

use crate::arith::primes::{self, Primality};
use crate::checkpoint::manifest::Part;
use crate::split::{self, Effort, simple};
use rug::Integer;

/// A named sieve gets every composite of more bits than this. Below, a factor base would soon
/// hold the factors themselves.
const SMALLEST_SIEVE_BITS: u32 = 40;

/// Composites of up to this many bits are split by word-size methods.
pub fn word_bits(is_named: bool) -> u32 {
    if is_named { SMALLEST_SIEVE_BITS } else { u64::BITS }
}

/// The parts of |n| after trial division.
pub fn initial(n: &Integer, is_named: bool) -> Vec<Part> {
    let (mut rest, mut parts) = (n.clone().abs(), Vec::new());
    let bits = rest.significant_bits();
    if bits > word_bits(is_named) {
        // Up to where a division is likelier to pay than rho and the first curves.
        let bound = if is_named { 1024 } else { bits * bits / 4 };
        for (prime, exponent) in simple::trial_divide(&mut rest, bound) {
            insert_prime(&mut parts, prime.into(), exponent);
        }
    }
    absorb(&mut parts, vec![(rest, 1, Effort::default())], word_bits(is_named));
    parts
}

/// Splits every composite part that shares a proper factor with `divisor`, and says whether any did.
pub fn split(parts: &mut Vec<Part>, divisor: &Integer, is_found_by_search: bool, word_bits: u32) -> bool {
    let mut pending = Vec::new();
    parts.retain(|part| {
        let Some(factor) =
            part.is_composite().then(|| crate::arith::proper_factor(divisor, &part.value)).flatten()
        else {
            return true;
        };
        let (cofactor, count) = part.value.clone().remove_factor(&factor);
        // A search that found several primes at once must run again to tell them apart.
        let effort = if is_found_by_search { Effort::default() } else { part.effort };
        pending.extend([(cofactor, part.exponent, part.effort), (factor, count * part.exponent, effort)]);
        false
    });
    let has_split = !pending.is_empty();
    absorb(parts, pending, word_bits);
    has_split
}

fn insert_prime(parts: &mut Vec<Part>, value: Integer, exponent: u32) {
    match parts.binary_search_by(|part| part.value.cmp(&value)) {
        Ok(index) => parts[index].exponent += exponent,
        Err(index) => parts
            .insert(index, Part { value, exponent, primality: Primality::Prime, effort: Effort::default() }),
    }
}

/// Adds values with their exponents, splitting them as far as takes no search.
fn absorb(parts: &mut Vec<Part>, mut pending: Vec<(Integer, u32, Effort)>, word_bits: u32) {
    while let Some((value, exponent, effort)) = pending.pop() {
        if value <= 1 {
            continue;
        }
        let is_word = value.significant_bits() <= word_bits;
        let shared = |(index, part): (usize, &Part)| {
            let gcd = (!is_word || part.is_composite()).then(|| Integer::from(value.gcd_ref(&part.value)))?;
            (gcd != 1).then_some((index, gcd))
        };
        if let Some((index, gcd)) = parts.iter().enumerate().find_map(shared) {
            let part = parts.remove(index);
            let ((ours, count), (theirs, other_count)) =
                (value.remove_factor(&gcd), part.value.remove_factor(&gcd));
            let total = count * exponent + other_count * part.exponent;
            pending.extend([
                (ours, exponent, effort),
                (theirs, part.exponent, part.effort),
                (gcd, total, effort),
            ]);
        } else if is_word {
            for prime in split::word::factor(value.to_u64_wrapping()) {
                insert_prime(parts, prime.into(), exponent);
            }
        } else if let Some((root, power)) = simple::perfect_power(&value) {
            pending.push((root, exponent * power, effort));
        } else {
            let index = parts.partition_point(|part| part.value < value);
            parts.insert(index, Part { primality: primes::primality(&value), value, exponent, effort });
        }
    }
}
