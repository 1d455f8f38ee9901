//! The entries of a list of hits: positions, in 16 bits where the interval allows and else in 32.

use crate::arith::simd::{Vectors, WORDS, Words};

/// The roots that one step looks at: both of each prime of a line.
pub const STEP: usize = 2 * WORDS;
/// The entries that one step of a search looks at.
pub const GROUP: usize = 64;

pub trait Entry: bytemuck::Pod + Default + Send + TryFrom<u32> {
    /// Writes the roots below `bound` to the front of `out`, and returns a bit for each.
    fn keep<V: Vectors>(v: V, roots: [Words; 2], bound: u32, out: &mut [Self; STEP]) -> u32;

    /// The lane of the root that a bit of [`Self::keep`] stands for.
    fn lane(bit: usize) -> usize;

    /// A bit for each entry that is `position`.
    fn find<V: Vectors>(v: V, group: &[Self; GROUP], position: u32) -> u64;
}

impl Entry for u16 {
    #[inline(always)]
    fn keep<V: Vectors>(v: V, roots: [Words; 2], bound: u32, out: &mut [Self; STEP]) -> u32 {
        v.compress_narrow(roots, bound as u16, out)
    }

    fn lane(bit: usize) -> usize {
        bit / 8 * 4 + bit % 4
    }

    #[inline(always)]
    fn find<V: Vectors>(v: V, group: &[Self; GROUP], position: u32) -> u64 {
        v.find16(group, position as u16)
    }
}

impl Entry for u32 {
    #[inline(always)]
    fn keep<V: Vectors>(v: V, roots: [Words; 2], bound: u32, out: &mut [Self; STEP]) -> u32 {
        let mut kept = 0u32;
        for (root, positions) in roots.into_iter().enumerate() {
            let free = out[kept.count_ones() as usize..].first_chunk_mut().expect("a line's room is left");
            kept |= u32::from(v.compress32(positions, bound, free)) << (root * WORDS);
        }
        kept
    }

    fn lane(bit: usize) -> usize {
        bit % WORDS
    }

    #[inline(always)]
    fn find<V: Vectors>(v: V, group: &[Self; GROUP], position: u32) -> u64 {
        v.find32(group, position)
    }
}
