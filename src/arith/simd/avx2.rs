//! Vector operations in AVX2, where a line is a pair of registers.

use super::{Bytes, Halves, LIMB_BITS, Vectors, Words};
use bytemuck::must_cast as cast;
use std::arch::x86_64::*;

/// Proof that the processor has these instructions.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt"))
        .then_some(Self(()))
    }
}

/// Runs intrinsics inside a method of [`Avx2`].
macro_rules! proven {
    ($($body:tt)*) => {
        // SAFETY: an `Avx2` exists only after `detect` has found every feature used here.
        unsafe { $($body)* }
    };
}

type Pair = [__m256i; 2];

/// Applies an intrinsic to both registers of two lines.
macro_rules! lanewise {
    ($intrinsic:ident, $a:expr, $b:expr) => {{
        let (a, b): (Pair, Pair) = (cast($a), cast($b));
        cast(proven!([$intrinsic(a[0], b[0]), $intrinsic(a[1], b[1])]))
    }};
}

/// For each mask of eight lanes, the numbers of its set lanes, a byte each.
static KEPT_LANES: [i64; 256] = {
    let mut table = [0; 256];
    let mut mask = 1usize;
    while mask < 256 {
        table[mask] = table[mask & (mask - 1)] << 8 | mask.trailing_zeros() as i64;
        mask += 1;
    }
    table
};

/// The same as shuffles of eight 16-bit lanes.
static KEPT_HALVES: [__m128i; 256] = {
    let mut table = [0u128; 256];
    let mut mask = 1usize;
    while mask < 256 {
        table[mask] = table[mask & (mask - 1)] << 16 | (0x0100 + 0x0202 * mask.trailing_zeros() as u128);
        mask += 1;
    }
    cast(table)
};

/// A bit for each 16-bit lane that is all ones.
#[inline(always)]
fn lane_bits(_: Avx2, [low, high]: Pair) -> u32 {
    // Packing interleaves the quarters of its operands; the permutation restores their order.
    proven!(_mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(low, high))))
        as u32
}

impl Vectors for Avx2 {
    type Wides = __m256i;
    const WIDES: usize = 4;

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
        #[inline(never)]
        fn compiled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        proven!(compiled(kernel))
    }

    #[inline(always)]
    fn at_least8(self, bytes: &Bytes, bound: u8) -> u64 {
        let larger: Bytes = lanewise!(_mm256_max_epu8, *bytes, [bound; 64]);
        let reached: Pair = lanewise!(_mm256_cmpeq_epi8, *bytes, larger);
        proven!(
            u64::from(_mm256_movemask_epi8(reached[0]) as u32)
                | u64::from(_mm256_movemask_epi8(reached[1]) as u32) << 32
        )
    }

    #[inline(always)]
    fn add16(self, a: Halves, b: Halves) -> Halves {
        lanewise!(_mm256_add_epi16, a, b)
    }

    #[inline(always)]
    fn sub16(self, a: Halves, b: Halves) -> Halves {
        lanewise!(_mm256_sub_epi16, a, b)
    }

    #[inline(always)]
    fn mul16(self, a: Halves, b: Halves) -> Halves {
        lanewise!(_mm256_mullo_epi16, a, b)
    }

    #[inline(always)]
    fn min16(self, a: Halves, b: Halves) -> Halves {
        lanewise!(_mm256_min_epu16, a, b)
    }

    #[inline(always)]
    fn where_at_most16(self, a: Halves, b: Halves, values: Halves) -> Halves {
        let keep: Pair = lanewise!(_mm256_cmpeq_epi16, a, self.min16(a, b));
        lanewise!(_mm256_and_si256, keep, values)
    }

    #[inline(always)]
    fn at_most16(self, a: Halves, b: Halves) -> u32 {
        lane_bits(self, lanewise!(_mm256_cmpeq_epi16, a, self.min16(a, b)))
    }

    #[inline(always)]
    fn sum16(self, a: Halves) -> u32 {
        let [low, high]: Pair = lanewise!(_mm256_madd_epi16, a, [1u16; 32]);
        proven! {
            let eight = _mm256_add_epi32(low, high);
            let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256::<1>(eight));
            let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two))) as u32
        }
    }

    #[inline(always)]
    fn find16(self, lanes: &[u16; 64], value: u16) -> u64 {
        let [low, high]: [Halves; 2] = cast(*lanes);
        let low: Pair = lanewise!(_mm256_cmpeq_epi16, low, [value; 32]);
        let high: Pair = lanewise!(_mm256_cmpeq_epi16, high, [value; 32]);
        let any: Pair = lanewise!(_mm256_or_si256, low, high);
        match proven!(_mm256_movemask_epi8(_mm256_or_si256(any[0], any[1]))) {
            0 => 0,
            _ => u64::from(lane_bits(self, high)) << 32 | u64::from(lane_bits(self, low)),
        }
    }

    #[inline(always)]
    fn compress16(self, values: Halves, kept: u32, out: &mut Halves) {
        let (orders, out) = (kept.to_le_bytes().map(|byte| KEPT_HALVES[usize::from(byte)]), out.as_mut_ptr());
        let packed: [__m128i; 4] = lanewise!(_mm256_shuffle_epi8, values, orders);
        for (quarter, lanes) in packed.into_iter().enumerate() {
            let before = (kept & ((1 << (8 * quarter)) - 1)).count_ones() as usize;
            // SAFETY: at most eight lanes were kept of each quarter before this one.
            unsafe { _mm_storeu_si128(out.add(before).cast(), lanes) };
        }
    }

    #[inline(always)]
    fn add32(self, a: Words, b: Words) -> Words {
        lanewise!(_mm256_add_epi32, a, b)
    }

    #[inline(always)]
    fn sub32(self, a: Words, b: Words) -> Words {
        lanewise!(_mm256_sub_epi32, a, b)
    }

    #[inline(always)]
    fn lift32(self, a: Words, modulus: Words) -> Words {
        lanewise!(_mm256_min_epu32, a, self.add32(a, modulus))
    }

    #[inline(always)]
    fn find32(self, lanes: &[u32; 64], value: u32) -> u64 {
        proven! {
            let (mut equal, mut any) = (cast::<_, [__m256i; 8]>(*lanes), _mm256_setzero_si256());
            for register in &mut equal {
                *register = _mm256_cmpeq_epi32(*register, cast([value; 8]));
                any = _mm256_or_si256(any, *register);
            }
            let mut bits = 0;
            if _mm256_movemask_epi8(any) != 0 {
                for register in equal.into_iter().rev() {
                    bits = bits << 8 | _mm256_movemask_ps(cast(register)) as u64;
                }
            }
            bits
        }
    }

    #[inline(always)]
    fn compress32(self, values: Words, bound: u32, out: &mut Words) -> u16 {
        let below: Pair = lanewise!(_mm256_cmpgt_epi32, [bound; 16], values);
        let (mut kept, values): (u16, Pair) = (0, cast(values));
        for half in 0..2 {
            let bits = proven!(_mm256_movemask_ps(cast(below[half]))) as u8;
            let order = proven!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(KEPT_LANES[usize::from(bits)])));
            let packed: [u32; 8] = cast(proven!(_mm256_permutevar8x32_epi32(values[half], order)));
            out[kept.count_ones() as usize..][..8].copy_from_slice(&packed);
            kept |= u16::from(bits) << (8 * half);
        }
        kept
    }

    #[inline(always)]
    fn compress_narrow(self, [a, b]: [Words; 2], bound: u16, out: &mut Halves) -> u32 {
        let saturated = lanewise!(_mm256_packus_epi32, a, b);
        let kept = self.at_most16(saturated, [bound - 1; 32]);
        self.compress16(saturated, kept, out);
        kept
    }

    #[inline(always)]
    fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        a.mul_add(b, c)
    }

    #[inline(always)]
    fn wides(self, lane: impl FnMut(usize) -> u64) -> Self::Wides {
        cast(std::array::from_fn::<u64, 4, _>(lane))
    }

    #[inline(always)]
    fn lane64(self, a: Self::Wides, index: usize) -> u64 {
        cast::<_, [u64; 4]>(a)[index]
    }

    #[inline(always)]
    fn add64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        proven!(_mm256_add_epi64(a, b))
    }

    #[inline(always)]
    fn sub64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        proven!(_mm256_sub_epi64(a, b))
    }

    #[inline(always)]
    fn mul64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        proven!(_mm256_mul_epu32(a, b))
    }

    #[inline(always)]
    fn limb(self, a: Self::Wides) -> Self::Wides {
        proven!(_mm256_and_si256(a, _mm256_set1_epi64x((1 << LIMB_BITS) - 1)))
    }

    #[inline(always)]
    fn carry(self, a: Self::Wides) -> Self::Wides {
        proven!(_mm256_srli_epi64::<{ LIMB_BITS as i32 }>(a))
    }
}
