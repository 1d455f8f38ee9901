//! Vector operations as plain loops, shaped so that the compiler can use the baseline vector unit.

use super::{Bytes, Halves, LIMB_BITS, Vectors, Words};

#[derive(Clone, Copy)]
pub struct Portable;

#[inline(always)]
fn pairwise<T: Copy, const N: usize>(mut a: [T; N], b: [T; N], operation: impl Fn(T, T) -> T) -> [T; N] {
    for i in 0..N {
        a[i] = operation(a[i], b[i]);
    }
    a
}

/// Packs bytes that are 0 or 1 into bits; one product gathers eight of them in its top byte.
#[inline(always)]
fn pack<const N: usize>(flags: [u8; N]) -> u64 {
    let groups = flags.as_chunks::<8>().0;
    if groups.iter().fold(0, |any, group| any | u64::from_le_bytes(*group)) == 0 {
        return 0;
    }
    groups.iter().rev().fold(0, |bits, group| {
        bits << 8 | u64::from_le_bytes(*group).wrapping_mul(0x0102_0408_1020_4080) >> 56
    })
}

impl Vectors for Portable {
    type Wides = [u64; 2];
    const WIDES: usize = 2;

    #[inline(never)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn at_least8(self, bytes: &Bytes, bound: u8) -> u64 {
        pack(pairwise(*bytes, [bound; _], |byte, bound| u8::from(byte >= bound)))
    }

    #[inline(always)]
    fn add16(self, a: Halves, b: Halves) -> Halves {
        pairwise(a, b, u16::wrapping_add)
    }

    #[inline(always)]
    fn sub16(self, a: Halves, b: Halves) -> Halves {
        pairwise(a, b, u16::wrapping_sub)
    }

    #[inline(always)]
    fn mul16(self, a: Halves, b: Halves) -> Halves {
        pairwise(a, b, u16::wrapping_mul)
    }

    #[inline(always)]
    fn min16(self, a: Halves, b: Halves) -> Halves {
        pairwise(a, b, u16::min)
    }

    #[inline(always)]
    fn where_at_most16(self, a: Halves, b: Halves, values: Halves) -> Halves {
        pairwise(pairwise(a, b, |a, b| u16::from(a <= b).wrapping_neg()), values, |keep, value| keep & value)
    }

    #[inline(always)]
    fn at_most16(self, a: Halves, b: Halves) -> u32 {
        pack::<32>(std::array::from_fn(|i| u8::from(a[i] <= b[i]))) as u32
    }

    #[inline(always)]
    fn sum16(self, a: Halves) -> u32 {
        a.iter().map(|&lane| u32::from(lane)).sum()
    }

    #[inline(always)]
    fn add32(self, a: Words, b: Words) -> Words {
        pairwise(a, b, u32::wrapping_add)
    }

    #[inline(always)]
    fn sub32(self, a: Words, b: Words) -> Words {
        pairwise(a, b, u32::wrapping_sub)
    }

    #[inline(always)]
    fn lift32(self, a: Words, modulus: Words) -> Words {
        pairwise(a, modulus, |a, modulus| a.wrapping_add(modulus & (a as i32 >> 31) as u32))
    }

    #[inline(always)]
    fn contains32(self, lines: &[Words; 4], mask: u32, value: u32) -> bool {
        lines.as_flattened().iter().fold(false, |any, lane| any | (lane & mask == value))
    }

    #[inline(always)]
    fn compress32(self, values: Words, bound: u32, tags: Words, out: &mut Words) -> usize {
        let mut count = 0;
        for (value, tag) in values.into_iter().zip(tags) {
            out[count] = value | tag;
            count += usize::from(value < bound);
        }
        count
    }

    #[inline(always)]
    fn wides(self, lane: impl FnMut(usize) -> u64) -> Self::Wides {
        std::array::from_fn(lane)
    }

    #[inline(always)]
    fn lane64(self, a: Self::Wides, index: usize) -> u64 {
        a[index]
    }

    #[inline(always)]
    fn add64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        pairwise(a, b, u64::wrapping_add)
    }

    #[inline(always)]
    fn sub64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        pairwise(a, b, u64::wrapping_sub)
    }

    #[inline(always)]
    fn mul64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        pairwise(a, b, |a, b| (a & 0xffff_ffff).wrapping_mul(b & 0xffff_ffff))
    }

    #[inline(always)]
    fn limb(self, a: Self::Wides) -> Self::Wides {
        [a[0] % (1 << LIMB_BITS), a[1] % (1 << LIMB_BITS)]
    }

    #[inline(always)]
    fn carry(self, a: Self::Wides) -> Self::Wides {
        [a[0] >> LIMB_BITS, a[1] >> LIMB_BITS]
    }
}
