//! Vector operations for any processor: `wide` maps them to the vector unit that the target is
//! sure to have, such as SSE2 or NEON, or to plain loops.

use super::{Bytes, Halves, LIMB_BITS, Vectors, Words};
use crate::arith::word::set_bits;
use bytemuck::{Pod, must_cast as cast};
use wide::{i16x8, i32x4, u8x16, u16x8};

#[derive(Clone, Copy)]
pub struct Portable;

/// Applies an operation to the four registers of two lines.
#[inline(always)]
fn lanewise<L: Pod, R: Pod>(a: L, b: L, operation: impl Fn(R, R) -> R) -> L {
    let (a, b): ([R; 4], [R; 4]) = (cast(a), cast(b));
    cast([operation(a[0], b[0]), operation(a[1], b[1]), operation(a[2], b[2]), operation(a[3], b[3])])
}

/// Joins the masks of a line's four registers, each of `lanes` bits.
#[inline(always)]
fn mask<R: Pod>(line: impl Pod, lanes: usize, bits: impl Fn(R) -> u32) -> u64 {
    let registers: [R; 4] = cast(line);
    (0..4).fold(0, |mask, i| mask | u64::from(bits(registers[i])) << (i * lanes))
}

/// Whether any bit is set in some lines.
#[inline(always)]
fn any<L: Pod>(lines: &[L]) -> bool {
    bytemuck::cast_slice::<_, u8>(lines)
        .as_chunks()
        .0
        .iter()
        .fold(u8x16::ZERO, |any, &bytes| any | cast::<[u8; 16], u8x16>(bytes))
        .any()
}

/// Writes the lanes of `kept` eight at a time, there or not, which leaves few branches to mispredict.
#[inline(always)]
fn compress<T: Copy, const N: usize>(values: &[T; N], mut kept: u64, out: &mut [T; N]) {
    for slots in out.as_chunks_mut::<8>().0 {
        for slot in slots {
            *slot = values[kept.trailing_zeros() as usize % N];
            kept &= kept.wrapping_sub(1);
        }
        if kept == 0 {
            break;
        }
    }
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
        mask(*bytes, 16, |lanes: u8x16| lanes.max(u8x16::splat(bound)).simd_eq(lanes).to_bitmask())
    }

    #[inline(always)]
    fn add16(self, a: Halves, b: Halves) -> Halves {
        lanewise(a, b, |a: u16x8, b| a + b)
    }

    #[inline(always)]
    fn sub16(self, a: Halves, b: Halves) -> Halves {
        lanewise(a, b, |a: u16x8, b| a - b)
    }

    #[inline(always)]
    fn mul16(self, a: Halves, b: Halves) -> Halves {
        lanewise(a, b, |a: u16x8, b| a * b)
    }

    #[inline(always)]
    fn min16(self, a: Halves, b: Halves) -> Halves {
        lanewise(a, b, |a: u16x8, b| a - a.saturating_sub(b))
    }

    #[inline(always)]
    fn where_at_most16(self, a: Halves, b: Halves, values: Halves) -> Halves {
        let keep = lanewise(a, b, |a: u16x8, b| a.saturating_sub(b).simd_eq(u16x8::ZERO));
        lanewise(keep, values, |keep: u16x8, values| keep & values)
    }

    #[inline(always)]
    fn at_most16(self, a: Halves, b: Halves) -> u32 {
        mask(self.where_at_most16(a, b, [u16::MAX; 32]), 8, u16x8::to_bitmask) as u32
    }

    #[inline(always)]
    fn sum16(self, a: Halves) -> u32 {
        let sums = cast::<_, [i16x8; 4]>(a).map(|lanes| lanes.dot(i16x8::ONE));
        (sums[0] + sums[1] + sums[2] + sums[3]).reduce_add() as u32
    }

    #[inline(always)]
    fn find16(self, lanes: &[u16; 64], value: u16) -> u64 {
        let [low, high]: [Halves; 2] = cast(*lanes);
        let equal = |line| lanewise(line, [value; 32], |a: u16x8, b| a.simd_eq(b));
        let bits = |line| mask(line, 8, u16x8::to_bitmask);
        let (low, high) = (equal(low), equal(high));
        if any(&[low, high]) { bits(high) << 32 | bits(low) } else { 0 }
    }

    #[inline(always)]
    fn compress16(self, values: Halves, kept: u32, out: &mut Halves) {
        out.iter_mut().zip(set_bits(kept.into())).for_each(|(slot, lane)| *slot = values[lane]);
    }

    #[inline(always)]
    fn add32(self, a: Words, b: Words) -> Words {
        lanewise(a, b, |a: i32x4, b| a + b)
    }

    #[inline(always)]
    fn sub32(self, a: Words, b: Words) -> Words {
        lanewise(a, b, |a: i32x4, b| a - b)
    }

    #[inline(always)]
    fn lift32(self, a: Words, modulus: Words) -> Words {
        lanewise(a, modulus, |a: i32x4, modulus| a + (modulus & (a >> 31u32)))
    }

    #[inline(always)]
    fn find32(self, lanes: &[u32; 64], value: u32) -> u64 {
        let mut equal: [Words; 4] = cast(*lanes);
        for line in &mut equal {
            *line = lanewise(*line, [value; 16], |a: i32x4, b| a.simd_eq(b));
        }
        let join = |bits: u64, &line: &Words| bits << 16 | mask(line, 4, i32x4::to_bitmask);
        if any(&equal) { equal.iter().rev().fold(0, join) } else { 0 }
    }

    #[inline(always)]
    fn compress32(self, values: Words, bound: u32, out: &mut Words) -> u16 {
        let kept = mask(self.sub32(values, [bound; 16]), 4, i32x4::to_bitmask);
        compress(&values, kept, out);
        kept as u16
    }

    #[inline(always)]
    fn compress_narrow(self, [a, b]: [Words; 2], bound: u16, out: &mut Halves) -> u32 {
        // Narrowing saturates to signed lanes, so the values are centred on zero first.
        let (a, b) = (self.sub32(a, [0x8000; 16]), self.sub32(b, [0x8000; 16]));
        let centred = lanewise(a, b, |a: i32x4, b| cast(i16x8::from_i32x8_saturate(cast([a, b]))));
        let limit = i16x8::splat((bound ^ 0x8000) as i16);
        let kept = mask(centred, 8, |lanes: i16x8| lanes.simd_lt(limit).to_bitmask());
        compress(&self.add16(cast(centred), [0x8000; 32]), kept, out);
        kept as u32
    }

    #[inline(always)]
    fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        a * b + c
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
        [a[0].wrapping_add(b[0]), a[1].wrapping_add(b[1])]
    }

    #[inline(always)]
    fn sub64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        [a[0].wrapping_sub(b[0]), a[1].wrapping_sub(b[1])]
    }

    #[inline(always)]
    fn mul64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides {
        let product = |i: usize| (a[i] & 0xffff_ffff) * (b[i] & 0xffff_ffff);
        [product(0), product(1)]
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
