//! The buckets of the base primes: elimination one row at a time, for a small factor base.
//!
//! A row goes to the bucket of its largest prime with an odd exponent. If that is taken, the two
//! are added and the sum falls further. A row that falls through all of them is a dependency.

use crate::arith::word::set_bits;

/// A taken bucket holds the words of its row up to its own column, then those of its history.
type Bucket = Box<[u64]>;

pub struct Elimination {
    buckets: Vec<Option<Bucket>>,
    /// The relations of each row that took a bucket. A history has a bit for each of these.
    rows: Vec<Vec<u32>>,
}

fn add(sum: &mut [u64], term: &[u64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum ^= term);
}

impl Elimination {
    pub fn new(columns: usize) -> Self {
        Self { buckets: vec![None; columns], rows: Vec::new() }
    }

    /// Drops in the row with these relations and odd columns. If it falls through, returns the
    /// relations of the dependency, in which a pair of equal ones is still to be cancelled.
    pub fn insert(&mut self, mut relations: Vec<u32>, columns: &[u32]) -> Option<Vec<u32>> {
        let width = self.buckets.len().div_ceil(64);
        let mut words = vec![0u64; width + self.rows.len() / 64 + 1];
        let (row, history) = words.split_at_mut(width);
        columns.iter().for_each(|&column| row[column as usize / 64] ^= 1 << (column % 64));
        for word in (0..width).rev() {
            while row[word] != 0 {
                let slot = &mut self.buckets[64 * word + row[word].ilog2() as usize];
                let Some(bucket) = slot else {
                    history[self.rows.len() / 64] |= 1 << (self.rows.len() % 64);
                    *slot = Some([&row[..=word], history].concat().into());
                    self.rows.push(relations);
                    return None;
                };
                add(row, &bucket[..=word]);
                add(history, &bucket[word + 1..]);
            }
        }
        for (rows, &word) in self.rows.chunks(64).zip(&*history) {
            relations.extend(set_bits(word).flat_map(|row| &rows[row]));
        }
        Some(relations)
    }
}
