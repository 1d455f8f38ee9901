//! Montgomery's block Lanczos, which finds sets of rows of a sparse matrix M that add up to zero.
//!
//! With A = M·Mᵀ and a random block Y, it solves A·X = A·Y through a sequence of blocks V that are
//! orthogonal under A, each of which follows from the three before it. Then X − Y and the last V
//! nearly lie in the null space, and a small elimination on their 128 vectors finishes the job.

use super::block::Square;
use super::filter::{self, Row};
use super::sparse::Sparse;
use crate::control::in_parallel;

/// The heaviest columns stay out of the iteration, and are imposed by the last elimination. Each
/// saves many entries, and costs one of the 60 or so dependencies.
const HEAVY_COLUMNS: usize = 32;
/// A thread for fewer entries than this costs more to start than it saves.
const ENTRIES_PER_THREAD: usize = 250_000;

/// What later iterations need of an earlier one.
#[derive(Clone, Copy)]
struct Past {
    chosen: u64,
    inverse: Square,
    vav: Square,
    /// Vᵀ·A²·V on the chosen columns, plus Vᵀ·A·V.
    mixed: Square,
    /// Vᵀ·V₀.
    projection: Square,
}

pub struct Lanczos {
    rows: Vec<Row>,
    columns: usize,
    by_row: Sparse,
    by_column: Sparse,
    /// V and the two before it, A·V, V₀, X − Y and Mᵀ·V.
    v: [Vec<u64>; 3],
    av: Vec<u64>,
    v0: Vec<u64>,
    x: Vec<u64>,
    between: Vec<u64>,
    past: [Past; 2],
    /// Vᵀ·V₀ as the recurrence gives it.
    projection: Square,
    iteration: usize,
}

impl Lanczos {
    pub fn new(mut rows: Vec<Row>, columns: usize, seed: u64) -> Self {
        let weights = filter::weights(&rows, columns);
        let mut order: Vec<usize> = (0..columns).filter(|&column| weights[column] > 0).collect();
        order.sort_by_key(|&column| std::cmp::Reverse(weights[column]));
        let light = order.get(HEAVY_COLUMNS..).unwrap_or_default();
        let mut renumbered = vec![None; columns];
        light.iter().enumerate().for_each(|(new, &old)| renumbered[old] = Some(new as u32));
        let is_light = |column: &&u32| renumbered[**column as usize].is_some();
        rows.sort_by_cached_key(|row| row.columns.iter().filter(is_light).count());
        let entries = || {
            rows.iter().enumerate().flat_map(|(index, row)| {
                row.columns
                    .iter()
                    .filter_map(|&column| renumbered[column as usize])
                    .map(move |column| (index as u32, column))
            })
        };
        let lengths: Vec<u32> =
            rows.iter().map(|row| row.columns.iter().filter(is_light).count() as u32).collect();
        let by_row = Sparse::new(&lengths, light.len(), entries());
        let lengths: Vec<u32> = light.iter().map(|&column| weights[column]).collect();
        let by_column = Sparse::new(&lengths, rows.len(), entries().map(|(row, column)| (column, row)));

        let mut random = fastrand::Rng::with_seed(seed);
        let zeros = vec![0; Sparse::block_length(rows.len())];
        let mut x = zeros.clone();
        x[..rows.len()].fill_with(|| random.u64(..));
        let nothing = Past {
            chosen: u64::MAX,
            inverse: Square::ZERO,
            vav: Square::ZERO,
            mixed: Square::ZERO,
            projection: Square::ZERO,
        };
        let mut lanczos = Self {
            by_column,
            by_row,
            rows,
            columns,
            v: [x.clone(), zeros.clone(), zeros.clone()],
            av: zeros,
            v0: Vec::new(),
            x,
            between: vec![0; Sparse::block_length(light.len())],
            past: [nothing; 2],
            projection: Square::ZERO,
            iteration: 0,
        };
        lanczos.apply(1);
        lanczos.v0 = lanczos.av[..lanczos.rows.len()].to_vec();
        lanczos.v[0].copy_from_slice(&lanczos.av);
        lanczos
    }

    /// The rows and the entries of the matrix that is iterated.
    pub fn size(&self) -> (usize, usize) {
        (self.rows.len(), self.by_row.entries)
    }

    pub fn fraction_done(&self) -> f64 {
        (self.iteration as f64 * 63.2 / self.rows.len().max(1) as f64).min(1.0)
    }

    /// Computes A·V, and returns Vᵀ·A·V and Vᵀ·A²·V.
    fn apply(&mut self, threads: usize) -> (Square, Square) {
        let v = &self.v[0];
        self.by_column.multiply(v, &mut self.between, threads, |_, _| ());
        let products = |first: usize, av: &[u64]| (Square::inner(&v[first..], av), Square::inner(av, av));
        let parts = self.by_row.multiply(&self.between, &mut self.av, threads, products);
        parts.into_iter().fold((Square::ZERO, Square::ZERO), |sum, part| (sum.0 + part.0, sum.1 + part.1))
    }

    /// Runs one iteration, and says whether more are to come.
    pub fn step(&mut self, threads: usize) -> bool {
        let threads = threads.min(self.by_row.entries / ENTRIES_PER_THREAD).max(1);
        let (vav, va2v) = self.apply(threads);
        let [last, second_last] = self.past;
        let (chosen, inverse) = vav.partial_inverse(!last.chosen);
        // The recurrence breaks down once a column is left out twice, which is how it ends.
        if chosen == 0 || chosen | last.chosen != u64::MAX || self.iteration > self.rows.len() / 32 + 8 {
            return false;
        }
        let mixed = va2v.masked(chosen) + vav;
        let d = Square::identity() + inverse * mixed;
        let e = last.inverse * vav.masked(chosen);
        let f =
            second_last.inverse * (Square::identity() + last.vav * last.inverse) * last.mixed.masked(chosen);
        // From the fourth on, Vᵀ·V₀ obeys the same recurrence as V and takes no pass over the rows.
        let projection =
            if self.iteration < 4 { Square::inner(&self.v[0], &self.v0) } else { self.projection };
        self.projection = d.transposed() * projection
            + e.transposed() * last.projection
            + f.transposed() * second_last.projection;

        let tables = [d, e, f, inverse * projection].map(|square| square.tables());
        let ([v, before, oldest], length) = (&mut self.v, self.rows.len());
        let size = length.div_ceil(threads).max(1);
        let parts = oldest[..length].chunks_mut(size).zip(self.x.chunks_mut(size)).enumerate();
        in_parallel(parts, |(part, (oldest, x))| {
            let sources = v[part * size..].iter().zip(&before[part * size..]).zip(&self.av[part * size..]);
            for ((oldest, x), ((&v, &before), &av)) in oldest.iter_mut().zip(x).zip(sources) {
                *oldest =
                    av & chosen ^ tables[0].apply(v) ^ tables[1].apply(before) ^ tables[2].apply(*oldest);
                *x ^= tables[3].apply(v);
            }
        });
        self.v.rotate_right(1);
        self.past = [Past { chosen, inverse, vav, mixed, projection }, last];
        self.iteration += 1;
        true
    }

    /// Keeps the combinations of the 128 vectors that every column of the whole matrix allows, so
    /// each result is a true dependency even if the iteration went wrong.
    pub fn finish(self) -> NullSpace {
        let vectors: Vec<u128> =
            self.x.iter().zip(&self.v[0]).map(|(&x, &v)| u128::from(v) << 64 | u128::from(x)).collect();
        let mut sums = vec![0u128; self.columns];
        for (row, vector) in self.rows.iter().zip(&vectors) {
            row.columns.iter().for_each(|&column| sums[column as usize] ^= vector);
        }
        let mut basis: Vec<u128> = (0..128).rev().map(|bit| 1 << bit).collect();
        for sum in sums.into_iter().filter(|&sum| sum != 0) {
            if let Some(index) = basis.iter().position(|&combination| is_odd(combination & sum)) {
                let pivot = basis.remove(index);
                basis
                    .iter_mut()
                    .filter(|combination| is_odd(**combination & sum))
                    .for_each(|combination| *combination ^= pivot);
            }
        }
        NullSpace { rows: self.rows.into_iter().map(|row| row.relations).zip(vectors).collect(), basis }
    }
}

fn is_odd(bits: u128) -> bool {
    (bits as u64 ^ (bits >> 64) as u64).count_ones() % 2 == 1
}

/// Yields the relations of each dependency, in which pairs of equal ones are still to be cancelled.
pub struct NullSpace {
    rows: Vec<(Vec<u32>, u128)>,
    basis: Vec<u128>,
}

impl Iterator for NullSpace {
    type Item = Vec<u32>;

    fn next(&mut self) -> Option<Vec<u32>> {
        loop {
            let combination = self.basis.pop()?;
            let chosen = self.rows.iter().filter(|(_, vector)| is_odd(vector & combination));
            let relations: Vec<u32> = chosen.flat_map(|(relations, _)| relations).copied().collect();
            if !relations.is_empty() {
                return Some(relations);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::combine::cancel_pairs;
    use crate::control::Stop;
    use std::collections::HashSet;

    #[test]
    fn filtered_random_matrices_give_many_true_dependencies() {
        for (columns, weight, threads) in [(700, 20, 1), (3000, 30, 1), (9000, 90, 3)] {
            let mut random = fastrand::Rng::with_seed(columns as u64);
            let mut row = |_| {
                let mut row: Vec<u32> =
                    (0..weight).map(|_| (columns as f64).powf(random.f64().sqrt()) as u32).collect();
                cancel_pairs(&mut row);
                row
            };
            let matrix: Vec<Vec<u32>> = (0..columns + 70).map(&mut row).collect();
            let mut rows = (0..)
                .zip(&matrix)
                .map(|(id, row)| Row { relations: vec![id], columns: row.clone() })
                .collect();
            filter::reduce(&mut rows, columns, 64, &Stop::default()).unwrap();
            assert!(rows.len() < matrix.len());
            let mut lanczos = Lanczos::new(rows, columns, 1);
            while lanczos.step(threads) {}
            let mut distinct = HashSet::new();
            for mut dependency in lanczos.finish() {
                cancel_pairs(&mut dependency);
                let mut sum: Vec<u32> =
                    dependency.iter().flat_map(|&id| matrix[id as usize].clone()).collect();
                cancel_pairs(&mut sum);
                assert!(sum.is_empty() && !dependency.is_empty());
                distinct.insert(dependency);
            }
            assert!(distinct.len() >= 20, "{} dependencies of {columns} columns", distinct.len());
        }
    }
}
