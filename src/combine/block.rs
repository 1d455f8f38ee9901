//! Dense arithmetic over GF(2) on blocks of 64 vectors, which are stored a word to a row.

use crate::arith::word::set_bits;
use std::array::from_fn;
use std::ops::{Add, Mul};

/// A 64 × 64 matrix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Square([u64; 64]);

/// For each byte of a word, the sum of the matrix rows that each of its values selects.
pub struct Tables([[u64; 256]; 8]);

impl Tables {
    /// A row times the matrix.
    #[inline(always)]
    pub fn apply(&self, row: u64) -> u64 {
        self.0.iter().zip(row.to_le_bytes()).fold(0, |sum, (table, byte)| sum ^ table[usize::from(byte)])
    }
}

impl Square {
    pub const ZERO: Self = Self([0; 64]);

    pub fn identity() -> Self {
        Self(from_fn(|i| 1 << i))
    }

    /// aᵀ · b, from the pairs of their words.
    pub fn inner(pairs: impl Iterator<Item = (u64, u64)>) -> Self {
        let mut sums = [[0u64; 256]; 8];
        for (a, b) in pairs {
            sums.iter_mut().zip(a.to_le_bytes()).for_each(|(table, byte)| table[usize::from(byte)] ^= b);
        }
        let mut product = Self::ZERO;
        for (table, rows) in sums.iter_mut().zip(product.0.chunks_mut(8)) {
            for bit in (0..8).rev() {
                let (low, high) = table[..2 << bit].split_at_mut(1 << bit);
                rows[bit] = high.iter().fold(0, |sum, word| sum ^ word);
                low.iter_mut().zip(high).for_each(|(low, high)| *low ^= *high);
            }
        }
        product
    }

    pub fn tables(&self) -> Tables {
        let mut tables = [[0; 256]; 8];
        for (table, rows) in tables.iter_mut().zip(self.0.chunks(8)) {
            for (bit, row) in rows.iter().enumerate() {
                let (low, high) = table.split_at_mut(1 << bit);
                high.iter_mut().zip(low).for_each(|(high, low)| *high = *low ^ row);
            }
        }
        Tables(tables)
    }

    pub fn transposed(&self) -> Self {
        // Swaps the two off-diagonal quarters of ever smaller blocks.
        let (mut rows, mut mask) = (self.0, u64::MAX);
        for half in [32, 16, 8, 4, 2, 1] {
            mask ^= mask << half;
            for block in rows.chunks_exact_mut(2 * half) {
                let (upper, lower) = block.split_at_mut(half);
                for (upper, lower) in upper.iter_mut().zip(lower) {
                    let difference = (*upper >> half ^ *lower) & mask;
                    (*upper, *lower) = (*upper ^ difference << half, *lower ^ difference);
                }
            }
        }
        Self(rows)
    }

    /// Zeroes the columns that are not in `mask`.
    pub fn masked(&self, mask: u64) -> Self {
        Self(self.0.map(|row| row & mask))
    }

    /// For a symmetric matrix, picks as many columns as give an invertible submatrix, trying those
    /// of `preferred` first. Returns them and that inverse.
    pub fn partial_inverse(&self, preferred: u64) -> (u64, Self) {
        let order: Vec<usize> = set_bits(preferred).chain(set_bits(!preferred)).collect();
        // The matrix in the low half of each row, and the identity in the high half.
        let mut rows: [u128; 64] = from_fn(|i| u128::from(self.0[i]) | 1 << (64 + i));
        let mut chosen = 0;
        for (done, &column) in order.iter().enumerate() {
            let find = |bit: usize| {
                order[done..].iter().find(|&&row| rows[row] >> bit & 1 == 1).map(|&row| (bit, row))
            };
            let Some((bit, row)) = find(column).or_else(|| find(64 + column)) else { continue };
            rows.swap(row, column);
            let pivot = rows[column];
            rows.iter_mut().for_each(|row| *row ^= pivot & (*row >> bit & 1).wrapping_neg());
            if bit == column {
                rows[column] = pivot;
                chosen |= 1 << column;
            }
        }
        (chosen, Self(rows.map(|row| (row >> 64) as u64)))
    }
}

impl Add for Square {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] ^ other.0[i]))
    }
}

impl Mul for Square {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let tables = other.tables();
        Self(self.0.map(|row| tables.apply(row)))
    }
}
