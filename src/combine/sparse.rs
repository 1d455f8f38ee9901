//! A sparse matrix over GF(2), laid out for its product with a block of 64 vectors.
//!
//! Each row is a list of indices. Rows are stored in bands, interleaved and padded to one length,
//! so that the inner loop sums several at once and its end is seldom mispredicted. That wastes
//! little if the rows come sorted by length.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Rows to a band: as many as have their sums in registers.
const BAND: usize = 8;

pub struct Sparse {
    indices: Vec<[u32; BAND]>,
    /// Where each band starts in `indices`, and the last ends.
    starts: Vec<usize>,
    /// The number of columns, which is also the index that pads.
    width: usize,
    pub entries: usize,
}

impl Sparse {
    /// A block of zeros for this many rows, which threads can share. The words past the rows stay zero.
    pub fn block(rows: usize) -> Vec<AtomicU64> {
        (0..(rows + 1).next_multiple_of(BAND)).map(|_| AtomicU64::new(0)).collect()
    }

    /// A matrix from the lengths of its rows, and its entries as a row and a column.
    pub fn new(lengths: &[u32], width: usize, entries: impl Iterator<Item = (u32, u32)>) -> Self {
        let mut starts = vec![0];
        for band in lengths.chunks(BAND) {
            starts.push(starts[starts.len() - 1] + band.iter().copied().max().unwrap_or(0) as usize);
        }
        let mut indices = vec![[width as u32; BAND]; starts[starts.len() - 1]];
        let mut cursors: Vec<usize> = (0..lengths.len()).map(|row| starts[row / BAND]).collect();
        entries.for_each(|(row, column)| {
            assert!((column as usize) < width);
            indices[cursors[row as usize]][row as usize % BAND] = column;
            cursors[row as usize] += 1;
        });
        Self { indices, starts, width, entries: lengths.iter().map(|&length| length as usize).sum() }
    }

    /// Divides the rows, rounded up to whole bands, into parts of equal work, if each row costs
    /// `overhead` beyond its entries.
    pub fn parts(&self, count: usize, overhead: usize) -> Vec<Range<usize>> {
        let bands = self.starts.len() - 1;
        let work = |band: usize| self.starts[band] + band * overhead;
        let edge = |part: usize| {
            BAND * (0..bands).take_while(|&band| work(band) * count < work(bands) * part).count()
        };
        (0..count)
            .map(|part| edge(part)..if part + 1 == count { BAND * bands } else { edge(part + 1) })
            .collect()
    }

    /// Gives `out` each row of a part, with the sum of the words of `block` that the row selects.
    pub fn multiply(&self, part: &Range<usize>, block: &[AtomicU64], mut out: impl FnMut(usize, u64)) {
        assert_eq!(block[self.width].load(Relaxed), 0);
        for band in part.start / BAND..part.end / BAND {
            let mut sums = [0; BAND];
            for indices in &self.indices[self.starts[band]..self.starts[band + 1]] {
                for (sum, &index) in sums.iter_mut().zip(indices) {
                    // SAFETY: no index is above the width, at which the block has a word.
                    *sum ^= unsafe { block.get_unchecked(index as usize) }.load(Relaxed);
                }
            }
            sums.into_iter().enumerate().for_each(|(row, sum)| out(band * BAND + row, sum));
        }
    }
}
