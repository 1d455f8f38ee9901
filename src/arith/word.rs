//! Modular arithmetic on machine words.

/// The inverse of an odd word modulo 2⁶⁴. Each Newton step doubles the correct bits, from five.
#[inline]
pub const fn wrapping_inverse(odd: u64) -> u64 {
    let mut inverse = odd.wrapping_mul(3) ^ 2;
    let mut step = 0;
    while step < 4 {
        inverse = inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)));
        step += 1;
    }
    inverse
}

/// The positions of the set bits.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        position
    })
}

/// The position of the set bit that has `rank` others below it, without a branch.
#[inline(always)]
pub fn nth_set_bit(word: u32, rank: u32) -> usize {
    let is_past = |bits: usize| (word & ((1 << bits) - 1)).count_ones() <= rank;
    [16, 8, 4, 2, 1]
        .into_iter()
        .fold(0, |position, step| position + step * usize::from(is_past(position + step)))
}

/// Residues modulo an odd word, stored times 2⁶⁴ (Montgomery's form).
#[derive(Clone, Copy)]
pub struct Montgomery {
    pub modulus: u64,
    pub one: u64,
    inverse: u64,
}

impl Montgomery {
    #[inline]
    pub fn new(modulus: u64) -> Self {
        Self { modulus, one: modulus.wrapping_neg() % modulus, inverse: wrapping_inverse(modulus) }
    }

    #[inline]
    pub fn residue(&self, value: u64) -> u64 {
        ((u128::from(value) << 64) % u128::from(self.modulus)) as u64
    }

    #[inline(always)]
    pub fn add(&self, a: u64, b: u64) -> u64 {
        self.sub(a, self.modulus - b)
    }

    #[inline(always)]
    pub fn sub(&self, a: u64, b: u64) -> u64 {
        let (difference, borrow) = a.overflowing_sub(b);
        std::hint::select_unpredictable(borrow, difference.wrapping_add(self.modulus), difference)
    }

    #[inline(always)]
    fn halves(&self, a: u64, b: u64) -> (u64, u64) {
        let product = u128::from(a) * u128::from(b);
        let quotient = (product as u64).wrapping_mul(self.inverse);
        ((product >> 64) as u64, ((u128::from(quotient) * u128::from(self.modulus)) >> 64) as u64)
    }

    #[inline(always)]
    pub fn mul(&self, a: u64, b: u64) -> u64 {
        let (high, correction) = self.halves(a, b);
        self.sub(high, correction)
    }

    /// A product between 0 and twice the modulus, if a · b is below 2⁶⁴ times the modulus.
    #[inline(always)]
    pub fn loose_mul(&self, a: u64, b: u64) -> u64 {
        let (high, correction) = self.halves(a, b);
        high + self.modulus - correction
    }

    /// Raises several residues to one power together, which hides the multiplier's latency.
    #[inline]
    pub fn pow<const N: usize>(&self, mut bases: [u64; N], mut exponent: u64) -> [u64; N] {
        let mut powers = [self.one; N];
        while exponent != 0 {
            for (power, base) in powers.iter_mut().zip(&mut bases) {
                let factor = std::hint::select_unpredictable(exponent & 1 == 1, *base, self.one);
                *power = self.mul(*power, factor);
                *base = self.mul(*base, *base);
            }
            exponent >>= 1;
        }
        powers
    }

    /// The strong probable-prime test of the modulus, to bases given as residues.
    #[inline]
    fn passes<const N: usize>(&self, bases: [u64; N]) -> bool {
        let twos = (self.modulus - 1).trailing_zeros();
        let minus_one = self.modulus - self.one;
        let powers = self.pow(bases, self.modulus >> twos);
        bases.into_iter().zip(powers).all(|(base, power)| {
            let squares = std::iter::successors(Some(power), |&x| Some(self.mul(x, x)));
            base == 0 || power == self.one || squares.take(twos as usize).any(|x| x == minus_one)
        })
    }

    pub fn is_base_two_probable_prime(&self) -> bool {
        self.passes([self.add(self.one, self.one)])
    }
}

/// An exact test: with 2, these are Jim Sinclair's seven bases, which no composite word passes.
pub fn is_prime(n: u64) -> bool {
    const BASES: [u64; 6] = [325, 9375, 28178, 450_775, 9_780_504, 1_795_265_022];
    if n < 3 || n & 1 == 0 {
        return n == 2;
    }
    let ring = Montgomery::new(n);
    ring.is_base_two_probable_prime() && ring.passes(BASES.map(|base| ring.residue(base)))
}

/// The greatest common divisor of any word and an odd one.
pub fn gcd_with_odd(mut any: u64, mut odd: u64) -> u64 {
    while any != 0 {
        any >>= any.trailing_zeros();
        (any, odd) = (any.abs_diff(odd), any.min(odd));
    }
    odd
}

/// The inverse of `value`, or else the divisor that it shares with the modulus.
pub fn inverse(value: u64, modulus: u64) -> Result<u64, u64> {
    // The cofactors alternate in sign, so their magnitudes suffice.
    let (mut upper, mut lower) = (modulus, value % modulus);
    let (mut previous, mut current, mut negative) = (0u64, 1u64, false);
    while lower > 1 {
        (previous, current) = (current, previous + upper / lower * current);
        (upper, lower) = (lower, upper % lower);
        negative = !negative;
    }
    match lower {
        0 => Err(upper),
        _ if negative => Ok(modulus - current),
        _ => Ok(current),
    }
}

/// The smaller square root of `value` modulo an odd prime, by Shanks and Tonelli.
pub fn sqrt_mod(value: u64, prime: u64) -> Option<u64> {
    let ring = Montgomery::new(prime);
    let square = ring.residue(value);
    if square == 0 {
        return Some(0);
    }
    let mut twos = (prime - 1).trailing_zeros();
    let odd = prime >> twos;
    let [half] = ring.pow([square], odd / 2);
    // Throughout, root² = square · error, and the order of error is a power of two.
    let mut root = ring.mul(half, square);
    let mut error = ring.mul(half, root);
    let order = |mut x: u64| {
        let mut squarings = 0;
        while x != ring.one {
            x = ring.mul(x, x);
            squarings += 1;
        }
        squarings
    };
    let mut error_order = order(error);
    if error_order == twos {
        return None;
    }
    if error_order > 0 {
        let mut generator =
            (2..prime).map(|z| ring.pow([ring.residue(z)], odd)[0]).find(|&z| order(z) == twos)?;
        while error_order > 0 {
            let correction = (error_order + 1..twos).fold(generator, |z, _| ring.mul(z, z));
            generator = ring.mul(correction, correction);
            root = ring.mul(root, correction);
            error = ring.mul(error, generator);
            (twos, error_order) = (error_order, order(error));
        }
    }
    let root = ring.mul(root, 1);
    Some(root.min(prime - root))
}

#[cfg(test)]
mod tests {
    use super::*;
    use rug::Integer;

    #[test]
    fn square_roots_exist_exactly_for_residues() {
        for prime in crate::arith::primes::up_to(700).skip(1).map(u64::from) {
            for value in 0..prime {
                let expected = (0..prime).find(|root| root * root % prime == value);
                assert_eq!(sqrt_mod(value, prime), expected, "{value} mod {prime}");
            }
        }
    }

    #[test]
    fn words_agree_with_gmp() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let n = (random.u64(..) >> random.u32(..60)) | 3;
            let value = random.u64(..n);
            let (big_n, big_value) = (Integer::from(n), Integer::from(value));
            let gcd = Integer::from(big_n.gcd_ref(&big_value)).to_u64_wrapping();
            assert_eq!(gcd_with_odd(value, n), gcd);
            let expected = big_value.invert(&big_n).map(|x| x.to_u64_wrapping()).map_err(|_| gcd);
            assert_eq!(inverse(value, n), expected);
            assert_eq!(is_prime(n), big_n.is_probably_prime(30) != rug::integer::IsPrime::No);
            assert_eq!(wrapping_inverse(n).wrapping_mul(n), 1);
        }
    }
}
