//! Arithmetic that the rest stands on: words, primes, vectors, and helpers for big integers.

pub mod aligned;
pub mod decimal;
pub mod primes;
pub mod simd;
pub mod word;

use rug::Integer;

/// The base-2 logarithm of |n|, for n of any size.
pub fn log2(n: &Integer) -> f64 {
    let (mantissa, exponent) = n.to_f64_exp();
    mantissa.abs().log2() + f64::from(exponent)
}

/// The number of decimal digits of |n|.
pub fn digits(n: &Integer) -> usize {
    n.as_abs().to_string().len()
}

/// gcd(value, n), if that is a proper factor of n.
pub fn proper_factor(value: &Integer, n: &Integer) -> Option<Integer> {
    Some(Integer::from(value.gcd_ref(n))).filter(|gcd| *gcd != 1 && gcd != n)
}

/// Scrambles a word (the SplitMix64 finalizer). Stored jobs depend on these exact values.
pub fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// A random product of two primes of half the length each, with exactly `digits` digits.
pub fn random_semiprime(digits: u32, random: &mut fastrand::Rng) -> (Integer, [Integer; 2]) {
    let mut prime = |length: u32| {
        let text: String = (0..length).map(|i| random.char(if i == 0 { '1' } else { '0' }..='9')).collect();
        text.parse::<Integer>().expect("the text is all digits").next_prime()
    };
    loop {
        let mut pair = [prime(digits / 2), prime(digits.div_ceil(2))];
        pair.sort();
        let n = Integer::from(&pair[0] * &pair[1]);
        if self::digits(&n) == digits as usize && pair[0] != pair[1] {
            return (n, pair);
        }
    }
}
