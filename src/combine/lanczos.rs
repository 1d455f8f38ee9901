//! Montgomery's block Lanczos, which finds sets of rows of a sparse matrix M that add up to zero.
//!
//! With A = M·Mᵀ and a random block Y, it solves A·X = A·Y through a sequence of blocks V that are
//! orthogonal under A, each of which follows from the three before it. Then X − Y and the last V
//! nearly lie in the null space, and a small elimination on their 128 vectors finishes the job.

use super::block::Square;
use super::filter::{self, Row};
use super::sparse::Sparse;
use super::team::{self, Barrier};
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The heaviest columns stay out of the iteration, and are imposed by the last elimination. Each
/// saves many entries, and costs one of the 60 or so dependencies.
const HEAVY_COLUMNS: usize = 32;
/// A thread for fewer entries than this costs more in waiting than it saves.
const ENTRIES_PER_THREAD: usize = 60_000;
/// A step iterates over about this many entries for each thread, which is about 15 ms.
const STEP_ENTRIES: usize = 12_000_000;
/// What the dense work on a row costs, counted in entries.
const DENSE_COST: usize = 40;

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

/// The 64 × 64 side of the iteration. Every thread keeps a copy, and all come to the same.
#[derive(Clone, Copy)]
struct Recurrence {
    past: [Past; 2],
    /// Vᵀ·V₀ as the recurrence gives it.
    projection: Square,
    iteration: usize,
    is_over: bool,
}

impl Recurrence {
    /// From the fifth iteration, Vᵀ·V₀ obeys the same recurrence as V and takes no pass over the rows.
    fn needs_projection(&self) -> bool {
        self.iteration < 4
    }

    /// From Vᵀ·A·V, Vᵀ·A²·V and Vᵀ·V₀: the columns of A·V that go into the next V, what V and the
    /// two before it add to that, and what V adds to X.
    fn advance(&mut self, [vav, va2v, projection]: [Square; 3], rows: usize) -> Option<(u64, [Square; 4])> {
        let [last, second_last] = self.past;
        let (chosen, inverse) = vav.partial_inverse(!last.chosen);
        // The recurrence breaks down once a column is left out twice, which is how it ends.
        if chosen == 0 || chosen | last.chosen != u64::MAX || self.iteration > rows / 32 + 8 {
            self.is_over = true;
            return None;
        }
        let mixed = va2v.masked(chosen) + vav;
        let d = Square::identity() + inverse * mixed;
        let e = last.inverse * vav.masked(chosen);
        let f =
            second_last.inverse * (Square::identity() + last.vav * last.inverse) * last.mixed.masked(chosen);
        let projection = if self.needs_projection() { projection } else { self.projection };
        self.projection = d.transposed() * projection
            + e.transposed() * last.projection
            + f.transposed() * second_last.projection;
        self.past = [Past { chosen, inverse, vav, mixed, projection }, last];
        self.iteration += 1;
        Some((chosen, [d, e, f, inverse * projection]))
    }
}

/// One row's words of the blocks.
#[derive(Clone, Copy, Default)]
struct Words {
    /// V and the two before it.
    v: [u64; 3],
    v0: u64,
    av: u64,
    /// X − Y.
    x: u64,
}

/// What the threads share: the matrix both ways round, V, and Mᵀ·V.
struct Shared {
    by_row: Sparse,
    by_column: Sparse,
    v: Vec<AtomicU64>,
    between: Vec<AtomicU64>,
}

/// One thread's rows and columns.
struct Part<'a> {
    index: usize,
    rows: Range<usize>,
    columns: Range<usize>,
    words: &'a mut [Words],
}

impl Shared {
    /// Computes a part of A·V.
    fn apply(&self, part: &mut Part, wait: impl Fn() -> Option<()>) -> Option<()> {
        self.by_column
            .multiply(&part.columns, &self.v, |column, sum| self.between[column].store(sum, Relaxed));
        wait()?;
        self.by_row
            .multiply(&part.rows, &self.between, |row, sum| part.words[row - part.rows.start].av = sum);
        Some(())
    }

    fn parts<'a>(&self, mut words: &'a mut [Words], count: usize) -> Vec<Part<'a>> {
        let ranges = self.by_row.parts(count, DENSE_COST).into_iter().zip(self.by_column.parts(count, 0));
        let part = |(index, (rows, columns)): (usize, (Range<usize>, _))| {
            let words = words.split_off_mut(..rows.len()).expect("the parts are in order");
            Part { index, rows, columns, words }
        };
        ranges.enumerate().map(part).collect()
    }
}

pub struct Lanczos {
    rows: Vec<Row>,
    columns: usize,
    shared: Shared,
    words: Vec<Words>,
    recurrence: Recurrence,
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

        let shared =
            Shared { by_row, by_column, v: Sparse::block(rows.len()), between: Sparse::block(light.len()) };

        let (mut random, mut words) =
            (fastrand::Rng::with_seed(seed), vec![Words::default(); shared.v.len()]);
        for (words, v) in words.iter_mut().zip(&shared.v).take(rows.len()) {
            words.x = random.u64(..);
            v.store(words.x, Relaxed);
        }
        shared.apply(&mut shared.parts(&mut words, 1)[0], || Some(()));
        for (words, v) in words.iter_mut().zip(&shared.v) {
            (words.v[0], words.v0) = (words.av, words.av);
            v.store(words.av, Relaxed);
        }
        let zero = Square::ZERO;
        let nothing = Past { chosen: u64::MAX, inverse: zero, vav: zero, mixed: zero, projection: zero };
        let recurrence = Recurrence { past: [nothing; 2], projection: zero, iteration: 0, is_over: false };
        Self { rows, columns, shared, words, recurrence }
    }

    /// The rows and the entries of the matrix that is iterated.
    pub fn size(&self) -> (usize, usize) {
        (self.rows.len(), self.shared.by_row.entries)
    }

    pub fn fraction_done(&self) -> f64 {
        (self.recurrence.iteration as f64 * 63.2 / self.rows.len().max(1) as f64).min(1.0)
    }

    /// Runs some iterations, and says whether more are to come.
    pub fn step(&mut self, threads: usize) -> bool {
        let ((rows, entries), shared, start) = (self.size(), &self.shared, self.recurrence);
        let threads = threads.min(entries / ENTRIES_PER_THREAD).max(1);
        let products: Vec<_> = (0..threads).map(|_| Mutex::new([Square::ZERO; 3])).collect();
        let iterate = |mut part: Part, barrier: &Barrier| {
            let mut recurrence = start;
            for _ in 0..(STEP_ENTRIES * threads).div_ceil(entries + 1) {
                shared.apply(&mut part, || barrier.wait())?;
                let (all, first) =
                    (&*part.words, if recurrence.needs_projection() { &*part.words } else { &[] });
                *products[part.index].lock().ok()? = [
                    Square::inner(all.iter().map(|words| (words.v[0], words.av))),
                    Square::inner(all.iter().map(|words| (words.av, words.av))),
                    Square::inner(first.iter().map(|words| (words.v[0], words.v0))),
                ];
                barrier.wait()?;
                let mut sums = [Square::ZERO; 3];
                for product in &products {
                    sums.iter_mut().zip(*product.lock().ok()?).for_each(|(sum, term)| *sum = *sum + term);
                }
                let Some((chosen, squares)) = recurrence.advance(sums, rows) else { break };
                let [d, e, f, to_x] = &squares.map(|square| square.tables());
                for (words, out) in part.words.iter_mut().zip(&shared.v[part.rows.clone()]) {
                    let [v, before, oldest] = words.v;
                    words.v = [words.av & chosen ^ d.apply(v) ^ e.apply(before) ^ f.apply(oldest), v, before];
                    words.x ^= to_x.apply(v);
                    out.store(words.v[0], Relaxed);
                }
                barrier.wait()?;
            }
            Some(recurrence)
        };
        match team::run(shared.parts(&mut self.words, threads), iterate) {
            Some(recurrence) => self.recurrence = recurrence,
            // The system has no threads to give, and nothing has changed yet.
            None => return self.step(1),
        }
        !self.recurrence.is_over
    }

    /// Keeps the combinations of the 128 vectors that every column of the whole matrix allows, so
    /// each result is a true dependency even if the iteration went wrong.
    pub fn finish(self) -> NullSpace {
        let vectors: Vec<u128> =
            self.words.iter().map(|words| u128::from(words.v[0]) << 64 | u128::from(words.x)).collect();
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
