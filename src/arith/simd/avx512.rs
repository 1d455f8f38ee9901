//! Vector operations in AVX-512, where a line is one register.

use super::{Bytes, Halves, LIMB_BITS, Vectors, Words};
use bytemuck::must_cast as cast;
use std::arch::x86_64::*;

/// Proof that the processor has these instructions.
#[derive(Clone, Copy)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt"))
        .then_some(Self(()))
    }
}

/// Runs intrinsics inside a method of [`Avx512`].
macro_rules! proven {
    ($($body:tt)*) => {
        // SAFETY: an `Avx512` exists only after `detect` has found every feature used here.
        unsafe { $($body)* }
    };
}

impl Vectors for Avx512 {
    type Wides = __m512i;
    const WIDES: usize = 8;

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,bmi1,bmi2,popcnt")]
        #[inline(never)]
        fn compiled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        proven!(compiled(kernel))
    }

    #[inline(always)]
    fn at_least8(self, bytes: &Bytes, bound: u8) -> u64 {
        proven!(_mm512_cmpge_epu8_mask(cast(*bytes), _mm512_set1_epi8(bound as i8)))
    }

    #[inline(always)]
    fn add16(self, a: Halves, b: Halves) -> Halves {
        cast(proven!(_mm512_add_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn sub16(self, a: Halves, b: Halves) -> Halves {
        cast(proven!(_mm512_sub_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn mul16(self, a: Halves, b: Halves) -> Halves {
        cast(proven!(_mm512_mullo_epi16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn min16(self, a: Halves, b: Halves) -> Halves {
        cast(proven!(_mm512_min_epu16(cast(a), cast(b))))
    }

    #[inline(always)]
    fn where_at_most16(self, a: Halves, b: Halves, values: Halves) -> Halves {
        cast(proven!(_mm512_maskz_mov_epi16(self.at_most16(a, b), cast(values))))
    }

    #[inline(always)]
    fn at_most16(self, a: Halves, b: Halves) -> u32 {
        proven!(_mm512_cmple_epu16_mask(cast(a), cast(b)))
    }

    #[inline(always)]
    fn sum16(self, a: Halves) -> u32 {
        proven!(_mm512_reduce_add_epi32(_mm512_madd_epi16(cast(a), _mm512_set1_epi16(1)))) as u32
    }

    #[inline(always)]
    fn add32(self, a: Words, b: Words) -> Words {
        cast(proven!(_mm512_add_epi32(cast(a), cast(b))))
    }

    #[inline(always)]
    fn sub32(self, a: Words, b: Words) -> Words {
        cast(proven!(_mm512_sub_epi32(cast(a), cast(b))))
    }

    #[inline(always)]
    fn lift32(self, a: Words, modulus: Words) -> Words {
        cast(proven!(_mm512_min_epu32(cast(a), cast(self.add32(a, modulus)))))
    }

    #[inline(always)]
    fn contains32(self, lines: &[Words; 4], mask: u32, value: u32) -> bool {
        proven! {
            let (mask, value) = (_mm512_set1_epi32(mask as i32), _mm512_set1_epi32(value as i32));
            let mut any = 0;
            for line in lines {
                any |= _mm512_cmpeq_epi32_mask(_mm512_and_si512(cast(*line), mask), value);
            }
            any != 0
        }
    }

    #[inline(always)]
    fn compress32(self, values: Words, bound: u32, tags: Words, out: &mut Words) -> usize {
        proven! {
            let kept = _mm512_cmplt_epu32_mask(cast(values), _mm512_set1_epi32(bound as i32));
            let entries = _mm512_or_si512(cast(values), cast(tags));
            // On Zen 4, compressing to memory is slow and zero masking has a false dependency.
            *out = cast(_mm512_mask_compress_epi32(entries, kept, entries));
            kept.count_ones() as usize
        }
    }

    #[inline(always)]
    fn wides(self, lane: impl FnMut(usize) -> u64) -> Self::Wides {
        cast(std::array::from_fn::<u64, 8, _>(lane))
    }

    #[inline(always)]
    fn lane64(self, a: Self::Wides, index: usize) -> u64 {
        cast::<_, [u64; 8]>(a)[index]
    }

    #[inline(always)]
    fn add64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        proven!(_mm512_add_epi64(a, b))
    }

    #[inline(always)]
    fn sub64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        proven!(_mm512_sub_epi64(a, b))
    }

    #[inline(always)]
    fn mul64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        proven!(_mm512_mul_epu32(a, b))
    }

    #[inline(always)]
    fn limb(self, a: Self::Wides) -> Self::Wides {
        proven!(_mm512_and_si512(a, _mm512_set1_epi64((1 << LIMB_BITS) - 1)))
    }

    #[inline(always)]
    fn carry(self, a: Self::Wides) -> Self::Wides {
        proven!(_mm512_srli_epi64::<{ LIMB_BITS }>(a))
    }
}
