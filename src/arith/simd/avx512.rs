//! Vector operations in AVX-512, where a line is one register.

use super::avx2::Avx2;
use super::{Bytes, Halves, LIMB_BITS, Vectors, Words};
use bytemuck::must_cast as cast;
use std::arch::x86_64::*;

/// Proof that the processor has these instructions.
#[derive(Clone, Copy)]
pub struct Avx512 {
    avx2: Avx2,
    /// Processors before Ice Lake cannot compress 16-bit lanes, and do that step in AVX2.
    has_vbmi2: bool,
}

impl Avx512 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl"))
        .then_some(Self { avx2: Avx2::detect()?, has_vbmi2: is_x86_feature_detected!("avx512vbmi2") })
    }
}

/// The intrinsic would let the compiler use VBMI2 anywhere in a kernel, so this is assembly.
///
/// # Safety
/// The processor must have VBMI2.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
unsafe fn compress_halves(mut values: __m512i, kept: u32) -> __m512i {
    // SAFETY: the caller has checked for the instruction, which touches only these registers.
    unsafe {
        std::arch::asm!(
            "vpcompressw {0}{{{1}}}, {0}",
            inout(zmm_reg) values,
            in(kreg) kept,
            options(nomem, nostack, preserves_flags),
        );
    }
    values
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
        #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,fma,bmi1,bmi2,popcnt")]
        #[inline(never)]
        fn compiled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        proven!(compiled(kernel))
    }

    #[inline(always)]
    fn specialized<R>(self, kernel: impl FnOnce(Self) -> R) -> R {
        match self.has_vbmi2 {
            true => kernel(Self { has_vbmi2: true, ..self }),
            false => kernel(Self { has_vbmi2: false, ..self }),
        }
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
    fn find16(self, lanes: &[u16; 64], value: u16) -> u64 {
        let ([low, high], value): ([__m512i; 2], _) = (cast(*lanes), cast([value; 32]));
        let (low, high) =
            proven!((_mm512_cmpeq_epi16_mask(low, value), _mm512_cmpeq_epi16_mask(high, value)));
        if low | high == 0 { 0 } else { u64::from(high) << 32 | u64::from(low) }
    }

    #[inline(always)]
    fn compress16(self, values: Halves, kept: u32, out: &mut Halves) {
        if self.has_vbmi2 {
            *out = cast(proven!(compress_halves(cast(values), kept)));
        } else {
            self.avx2.compress16(values, kept, out);
        }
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
    fn find32(self, lanes: &[u32; 64], value: u32) -> u64 {
        let mut equal = 0;
        for (i, line) in cast::<_, [__m512i; 4]>(*lanes).into_iter().enumerate() {
            equal |= u64::from(proven!(_mm512_cmpeq_epi32_mask(line, cast([value; 16])))) << (16 * i);
        }
        equal
    }

    #[inline(always)]
    fn compress32(self, values: Words, bound: u32, out: &mut Words) -> u16 {
        proven! {
            let kept = _mm512_cmplt_epu32_mask(cast(values), _mm512_set1_epi32(bound as i32));
            // On Zen 4, compressing to memory is slow and zero masking has a false dependency.
            *out = cast(_mm512_mask_compress_epi32(cast(values), kept, cast(values)));
            kept
        }
    }

    #[inline(always)]
    fn compress_narrow(self, [a, b]: [Words; 2], bound: u16, out: &mut Halves) -> u32 {
        let saturated = cast(proven!(_mm512_packus_epi32(cast(a), cast(b))));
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
