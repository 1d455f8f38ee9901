//! The vector operations that the kernels are written in, once for each instruction set.
//!
//! A kernel is generic over [`Vectors`] and works on whole cache lines, so every instruction set
//! runs the same algorithm and gives the same result. A value of an implementing type proves that
//! the processor has its instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;

use crate::error::{Error, Result};

pub const BYTES: usize = 64;
pub const HALVES: usize = 32;
pub const WORDS: usize = 16;
pub type Bytes = [u8; BYTES];
pub type Halves = [u16; HALVES];
pub type Words = [u32; WORDS];

/// The width of a limb in [`Vectors::carry`], which leaves room to sum products without carrying.
pub const LIMB_BITS: u32 = 28;

/// Lane-by-lane operations. Arithmetic wraps, and comparisons are unsigned.
pub trait Vectors: Copy + Send + Sync + 'static {
    /// One register of 64-bit lanes.
    type Wides: Copy + Send + Sync;
    const WIDES: usize;

    /// Runs `kernel` in a function compiled for this instruction set. The closure, and all that
    /// it calls, must be `#[inline(always)]`.
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R;

    /// Runs `kernel` as a copy of its own for each kind of processor that operations branch on.
    #[inline(always)]
    fn specialized<R>(self, kernel: impl FnOnce(Self) -> R) -> R {
        kernel(self)
    }

    /// A bit for each lane that reaches `bound`.
    fn at_least8(self, bytes: &Bytes, bound: u8) -> u64;

    fn add16(self, a: Halves, b: Halves) -> Halves;
    fn sub16(self, a: Halves, b: Halves) -> Halves;
    fn mul16(self, a: Halves, b: Halves) -> Halves;
    fn min16(self, a: Halves, b: Halves) -> Halves;
    /// `values` in the lanes where `a` ≤ `b`, and zero elsewhere.
    fn where_at_most16(self, a: Halves, b: Halves, values: Halves) -> Halves;
    /// A bit for each lane where `a` ≤ `b`.
    fn at_most16(self, a: Halves, b: Halves) -> u32;
    /// The sum of lanes that are each below 2¹⁵.
    fn sum16(self, a: Halves) -> u32;
    /// A bit for each lane that equals `value`. It is quickest if none does.
    fn find16(self, lanes: &[u16; 64], value: u16) -> u64;
    /// Writes the lanes of `kept` to the front of `out`, in order. The rest is left arbitrary.
    fn compress16(self, values: Halves, kept: u32, out: &mut Halves);

    fn add32(self, a: Words, b: Words) -> Words;
    fn sub32(self, a: Words, b: Words) -> Words;
    /// Adds `modulus` to the lanes that are negative; magnitudes are below 2³⁰.
    fn lift32(self, a: Words, modulus: Words) -> Words;
    /// A bit for each lane that equals `value`. It is quickest if none does.
    fn find32(self, lanes: &[u32; 64], value: u32) -> u64;
    /// Writes the lanes below `bound` to the front of `out`, in order, and returns a bit for each.
    /// Values are below 2³¹. The rest of `out` is left arbitrary.
    fn compress32(self, values: Words, bound: u32, out: &mut Words) -> u16;
    /// The same for two lines and a bound from 1 to 65,535, taking four lanes of each in turn.
    fn compress_narrow(self, values: [Words; 2], bound: u16, out: &mut Halves) -> u32;

    /// a · b + c, fused or not, for the compiler to vectorize.
    fn mul_add(self, a: f64, b: f64, c: f64) -> f64;

    fn wides(self, lane: impl FnMut(usize) -> u64) -> Self::Wides;
    fn lane64(self, a: Self::Wides, index: usize) -> u64;
    fn add64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides;
    fn sub64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides;
    /// The products of the low 32 bits.
    fn mul64(self, a: Self::Wides, b: Self::Wides) -> Self::Wides;
    /// The low [`LIMB_BITS`] bits.
    fn limb(self, a: Self::Wides) -> Self::Wides;
    /// The bits above the limb.
    fn carry(self, a: Self::Wides) -> Self::Wides;
}

/// The instruction set of the kernels. All give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Simd {
    /// The widest that the processor has.
    #[default]
    Auto,
    /// AVX-512 F, BW, DQ and VL.
    Avx512,
    /// AVX2 and FMA.
    Avx2,
    /// Plain code for any processor.
    Portable,
}

/// Work that is generic over the instruction set.
pub trait WithVectors {
    type Output;
    fn run<V: Vectors>(self, vectors: V) -> Self::Output;
}

/// An instruction set that this processor has.
#[derive(Clone, Copy)]
pub enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    Portable,
}

impl Backend {
    pub fn select(simd: Simd) -> Result<Self> {
        let found = match simd {
            Simd::Auto => Self::available().next(),
            Simd::Portable => Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512 => avx512::Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2 => avx2::Avx2::detect().map(Self::Avx2),
            #[cfg(not(target_arch = "x86_64"))]
            _ => None,
        };
        let name = if simd == Simd::Avx512 { "AVX-512" } else { "AVX2" };
        found.ok_or_else(|| Error::options(format!("this processor does not have {name}")))
    }

    /// Those that this processor has, widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Simd::Avx512, Simd::Avx2, Simd::Portable].into_iter().filter_map(|simd| Self::select(simd).ok())
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable => "portable",
        }
    }

    pub fn dispatch<W: WithVectors>(self, work: W) -> W::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(vectors) => work.run(vectors),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(vectors) => work.run(vectors),
            Self::Portable => work.run(portable::Portable),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::word::set_bits;
    use std::array::from_fn;

    struct Oracle(u64);

    impl WithVectors for Oracle {
        type Output = ();

        fn run<V: Vectors>(self, v: V) {
            let mut random = fastrand::Rng::with_seed(self.0);
            let bits = |lanes: usize, test: &dyn Fn(usize) -> bool| {
                (0..lanes).map(|i| u64::from(test(i)) << i).sum::<u64>()
            };

            let (bytes, bound): (Bytes, u8) = (from_fn(|_| random.u8(..)), random.u8(..));
            assert_eq!(v.at_least8(&bytes, bound), bits(BYTES, &|i| bytes[i] >= bound));

            let a: Halves = from_fn(|_| random.u16(..));
            let b: Halves = from_fn(|i| if random.bool() { a[i] } else { random.u16(..) });
            assert_eq!(v.add16(a, b), from_fn(|i| a[i].wrapping_add(b[i])));
            assert_eq!(v.sub16(a, b), from_fn(|i| a[i].wrapping_sub(b[i])));
            assert_eq!(v.mul16(a, b), from_fn(|i| a[i].wrapping_mul(b[i])));
            assert_eq!(v.min16(a, b), from_fn(|i| a[i].min(b[i])));
            assert_eq!(v.where_at_most16(a, b, b), from_fn(|i| if a[i] <= b[i] { b[i] } else { 0 }));
            assert_eq!(u64::from(v.at_most16(a, b)), bits(HALVES, &|i| a[i] <= b[i]));
            assert_eq!(v.sum16(a.map(|x| x / 2)), a.iter().map(|&x| u32::from(x / 2)).sum::<u32>());
            let (kept, mut out) = (random.u32(..) | random.u32(..) >> random.u32(..32), [0; HALVES]);
            v.compress16(a, kept, &mut out);
            assert!(out.starts_with(&set_bits(kept.into()).map(|i| a[i]).collect::<Vec<_>>()));

            let [a, b]: [Words; 2] = from_fn(|_| from_fn(|_| random.u32(..1000)));
            assert_eq!(v.add32(a, b), from_fn(|i| a[i] + b[i]));
            assert_eq!(v.lift32(v.sub32(a, b), [1000; WORDS]), from_fn(|i| (1000 + a[i] - b[i]) % 1000));
            let (wide, bound) = ([a, b].map(|line| line.map(|x| x * 100)), random.u16(1..));
            let lane = |i: usize| wide[i / 4 % 2][i / 8 * 4 + i % 4];
            let kept = bits(HALVES, &|i| lane(i) < u32::from(bound));
            assert_eq!(u64::from(v.compress_narrow(wide, bound, &mut out)), kept);
            assert!(out.starts_with(&set_bits(kept).map(|i| lane(i) as u16).collect::<Vec<_>>()));
            let lanes: [u16; 64] = from_fn(|_| random.u16(..64) << 10);
            assert_eq!(v.find16(&lanes, 5 << 10), bits(64, &|i| lanes[i] == 5 << 10));
            assert_eq!(v.find32(&lanes.map(u32::from), 5 << 10), bits(64, &|i| lanes[i] == 5 << 10));
            let (bound, mut out) = (random.u32(..1100), [0; WORDS]);
            assert_eq!(u64::from(v.compress32(a, bound, &mut out)), bits(WORDS, &|i| a[i] < bound));
            assert!(out.starts_with(&a.into_iter().filter(|&x| x < bound).collect::<Vec<_>>()));
            assert_eq!(v.mul_add(a[0].into(), b[0].into(), 7.0), f64::from(a[0] * b[0] + 7));

            let [a, b] = from_fn(|_| v.wides(|_| random.u64(..)));
            for i in 0..V::WIDES {
                let (x, y) = (v.lane64(a, i), v.lane64(b, i));
                assert_eq!(v.lane64(v.add64(a, b), i), x.wrapping_add(y));
                assert_eq!(v.lane64(v.sub64(a, b), i), x.wrapping_sub(y));
                assert_eq!(v.lane64(v.mul64(a, b), i), (x & 0xffff_ffff) * (y & 0xffff_ffff));
                assert_eq!(v.lane64(v.limb(a), i), x % (1 << LIMB_BITS));
                assert_eq!(v.lane64(v.carry(a), i), x >> LIMB_BITS);
            }
        }
    }

    #[test]
    fn every_kernel_operation_matches_a_naive_oracle() {
        for backend in Backend::available() {
            println!("checking {}", backend.name());
            (0..500).for_each(|seed| backend.dispatch(Oracle(seed)));
        }
    }
}
