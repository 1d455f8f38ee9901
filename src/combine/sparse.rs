//! A sparse matrix over GF(2), laid out for its product with a block of 64 vectors.
//!
//! Each row is a list of indices. Rows are stored in bands, interleaved and padded to one length,
//! so that the inner loop sums several at once and its end is seldom mispredicted. That wastes
//! little if the rows come sorted by length.

use crate::control::in_parallel;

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
    /// The words of a block for this many rows. Those past the rows stay zero.
    pub fn block_length(rows: usize) -> usize {
        (rows + 1).next_multiple_of(BAND)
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

    /// Sets each word of `out` to the sum of the words of `block` that its row selects, and then
    /// calls `then` with the first row and the words of each thread's part.
    pub fn multiply<R: Send>(
        &self,
        block: &[u64],
        out: &mut [u64],
        threads: usize,
        then: impl Fn(usize, &[u64]) -> R + Sync,
    ) -> Vec<R> {
        assert_eq!(block[self.width], 0);
        let (mut rest, mut first) = (&mut out.as_chunks_mut::<BAND>().0[..self.starts.len() - 1], 0);
        let parts = (1..=threads).map(|part| {
            let end = self.starts[1..].partition_point(|&end| end <= self.indices.len() * part / threads);
            let out = rest.split_off_mut(..end - first).expect("the parts are in order");
            (std::mem::replace(&mut first, end), out)
        });
        in_parallel(parts, |(first, out)| {
            for (band, span) in out.iter_mut().zip(self.starts[first..].windows(2)) {
                let mut sums = [0; BAND];
                for indices in &self.indices[span[0]..span[1]] {
                    for (sum, &index) in sums.iter_mut().zip(indices) {
                        // SAFETY: no index is above the width, at which the block has a word.
                        *sum ^= unsafe { block.get_unchecked(index as usize) };
                    }
                }
                *band = sums;
            }
            then(first * BAND, out.as_flattened())
        })
    }
}
