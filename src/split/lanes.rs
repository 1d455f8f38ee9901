//! Fixed-width Montgomery arithmetic with one residue in each vector lane.
//!
//! A residue is `LIMBS` limbs of 28 bits, each in a 64-bit lane, so a column of a product sums up
//! without carries. Products are below 2n, and sums and differences below 6n with limbs below
//! 3 · 2²⁸. The product of two such numbers reduces to below 2n again if 2^(28 · LIMBS) > 36n.

use super::curve::Ring;
use crate::arith::simd::{LIMB_BITS, Vectors};
use crate::arith::word;
use rug::Integer;
use std::cmp::Ordering;

/// The widths that are compiled. Each costs build time, and a missing one costs the next's square.
pub const WIDTHS: [usize; 5] = [5, 7, 10, 14, 20];

/// The width that serves a modulus, if any does.
pub fn limbs_for(n: &Integer) -> Option<usize> {
    WIDTHS.into_iter().find(|&limbs| limbs as u32 * LIMB_BITS >= n.significant_bits() + 6)
}

pub struct Lanes<'a, V: Vectors, const LIMBS: usize> {
    vectors: V,
    n: &'a Integer,
    modulus: [V::Wides; LIMBS],
    /// −1/n modulo a limb.
    inverse: V::Wides,
    /// 4n, with limbs so large that subtracting those of a product leaves none negative.
    cushion: [V::Wides; LIMBS],
}

fn limb_of(value: &Integer, index: usize) -> u64 {
    Integer::from(value >> (index as u32 * LIMB_BITS)).to_u64_wrapping() % (1 << LIMB_BITS)
}

impl<'a, V: Vectors, const LIMBS: usize> Lanes<'a, V, LIMBS> {
    pub fn new(vectors: V, n: &'a Integer) -> Self {
        let splat = |limb: u64| vectors.wides(|_| limb);
        // Each limb borrows from the one above it, up to the highest that a product can have.
        // There 4n has at least 2, and at least twice what the product has.
        let top = (n.significant_bits() / LIMB_BITS) as usize;
        let four_n = Integer::from(n << 2);
        let cushion = |i: usize| match i.cmp(&top) {
            Ordering::Less => limb_of(&four_n, i) + (1 << LIMB_BITS) - u64::from(i > 0),
            Ordering::Equal => {
                Integer::from(&four_n >> (i as u32 * LIMB_BITS)).to_u64_wrapping() - u64::from(i > 0)
            }
            Ordering::Greater => 0,
        };
        Self {
            vectors,
            n,
            modulus: std::array::from_fn(|i| splat(limb_of(n, i))),
            inverse: splat(word::wrapping_inverse(n.to_u64_wrapping()).wrapping_neg() % (1 << LIMB_BITS)),
            cushion: std::array::from_fn(|i| splat(cushion(i))),
        }
    }

    pub fn pack(&self, value: impl Fn(usize) -> Integer) -> [V::Wides; LIMBS] {
        let scaled: Vec<Integer> =
            (0..V::WIDES).map(|lane| (value(lane) << (LIMBS as u32 * LIMB_BITS)) % self.n).collect();
        std::array::from_fn(|i| self.vectors.wides(|lane| limb_of(&scaled[lane], i)))
    }

    /// The lanes, each times a power of two.
    pub fn unpack(&self, residue: &[V::Wides; LIMBS]) -> Vec<Integer> {
        let join = |lane| {
            residue
                .iter()
                .rev()
                .fold(Integer::new(), |high, &limb| (high << LIMB_BITS) + self.vectors.lane64(limb, lane))
        };
        (0..V::WIDES).map(join).collect()
    }

    /// Montgomery's reduction of the product whose columns `column` sums up.
    #[inline(always)]
    fn reduce(&self, column: impl Fn(usize) -> V::Wides) -> [V::Wides; LIMBS] {
        let v = self.vectors;
        let zero = v.wides(|_| 0);
        let (mut quotient, mut result, mut carry) = ([zero; LIMBS], [zero; LIMBS], zero);
        // The columns are spelled out so that every loop inside has a constant length.
        macro_rules! columns {
            ($($k:literal)*) => {$(
                let k: usize = $k;
                if k + 1 < 2 * LIMBS {
                    let mut sum = column(k);
                    for i in (k + 1).saturating_sub(LIMBS)..k.min(LIMBS) {
                        sum = v.add64(sum, v.mul64(quotient[i], self.modulus[k - i]));
                    }
                    sum = v.add64(sum, carry);
                    if k < LIMBS {
                        quotient[k % LIMBS] = v.limb(v.mul64(sum, self.inverse));
                        sum = v.add64(sum, v.mul64(quotient[k % LIMBS], self.modulus[0]));
                    } else {
                        result[k % LIMBS] = v.limb(sum);
                    }
                    carry = v.carry(sum);
                }
            )*};
        }
        const { assert!(LIMBS <= 20) };
        columns!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36 37 38);
        result[LIMBS - 1] = carry;
        result
    }
}

impl<V: Vectors, const LIMBS: usize> Ring for Lanes<'_, V, LIMBS> {
    type Residue = [V::Wides; LIMBS];

    #[inline(always)]
    fn add(&self, a: &Self::Residue, b: &Self::Residue) -> Self::Residue {
        let v = self.vectors;
        v.enter(
            #[inline(always)]
            || {
                let mut sum = *a;
                for i in 0..LIMBS {
                    sum[i] = v.add64(a[i], b[i]);
                }
                sum
            },
        )
    }

    #[inline(always)]
    fn sub(&self, a: &Self::Residue, b: &Self::Residue) -> Self::Residue {
        let v = self.vectors;
        v.enter(
            #[inline(always)]
            || {
                let mut difference = *a;
                for i in 0..LIMBS {
                    difference[i] = v.sub64(v.add64(a[i], self.cushion[i]), b[i]);
                }
                difference
            },
        )
    }

    #[inline(always)]
    fn mul(&self, a: &Self::Residue, b: &Self::Residue) -> Self::Residue {
        let v = self.vectors;
        v.enter(
            #[inline(always)]
            || {
                self.reduce(
                    #[inline(always)]
                    |k| {
                        let mut sum = v.wides(|_| 0);
                        for i in (k + 1).saturating_sub(LIMBS)..(k + 1).min(LIMBS) {
                            sum = v.add64(sum, v.mul64(a[i], b[k - i]));
                        }
                        sum
                    },
                )
            },
        )
    }

    #[inline(always)]
    fn square(&self, a: &Self::Residue) -> Self::Residue {
        let v = self.vectors;
        v.enter(
            #[inline(always)]
            || {
                self.reduce(
                    #[inline(always)]
                    |k| {
                        let mut sum = v.wides(|_| 0);
                        for i in (k + 1).saturating_sub(LIMBS)..k.div_ceil(2) {
                            sum = v.add64(sum, v.mul64(a[i], a[k - i]));
                        }
                        sum = v.add64(sum, sum);
                        if k % 2 == 0 { v.add64(sum, v.mul64(a[k / 2], a[k / 2])) } else { sum }
                    },
                )
            },
        )
    }
}
