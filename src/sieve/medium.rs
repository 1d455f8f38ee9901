//! The primes with many hits, which work on one block at a time while it is in the L1 cache.
//!
//! Their roots are 16-bit offsets into the current block. The smallest are not sieved; a
//! candidate is tested against them afterwards, a line of primes at a time.

use super::MOST_DIVISORS;
use super::roots::{self, Digits, FIRST_EDGE_ROW, Move};
use super::score::{Scale, rough_log2};
use crate::arith::aligned::Aligned;
use crate::arith::simd::{HALVES, Halves, Vectors};
use crate::arith::word;
use crate::plan::{MAX_BLOCK, Plan};
use std::ops::Range;

/// Bytes after the block that take the hits which miss it. A block is a multiple of this.
pub const SPILL: usize = 256;

/// Primes with fewer hits than this in the interval are quicker in the lists of the large ones.
const FEWEST_HITS: usize = 2;

/// Primes that are each sure of `hits` hits a root in a block, and may have one more.
struct Run {
    hits: usize,
    members: Range<usize>,
}

/// What the divisibility test needs for one line of primes: t is a multiple of p exactly if
/// t · inverse ≤ limit, modulo 2¹⁶.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Divisors {
    inverses: Halves,
    limits: Halves,
}

pub struct Medium {
    count: usize,
    block: usize,
    primes: Aligned<u16>,
    divisors: Vec<Divisors>,
    /// The logarithms of the sieved primes; zero for those of A, which have no two roots.
    logs: Vec<u8>,
    /// The same for the unsieved primes.
    unsieved_logs: Aligned<u16>,
    /// The table of [`roots`], with a last row for the step from one block to the next.
    table: Aligned<u16>,
    block_row: usize,
    runs: Vec<Run>,
    /// For each line, a bit for each lane that holds a prime which is not in A.
    has_roots: Vec<u32>,
    /// The primes of A, with the logarithms that they get back after this cube.
    masked: Vec<(usize, u8)>,
    unsieved: usize,
    /// What the unsieved primes take from a value on average.
    pub expected_bits: f32,
}

impl Medium {
    pub fn new(plan: &Plan, scale: Scale) -> Self {
        let (block, interval) = (plan.definition.block(), plan.definition.interval as usize);
        let unsieved = (plan.tuning.unsieved as usize).min(plan.base.count_below(MAX_BLOCK) / 4);
        let count = plan.base.count_below(MAX_BLOCK.min(interval / FEWEST_HITS)).max(unsieved);
        let members = &plan.base.primes[..count];
        let primes = Aligned::padded(members.iter().map(|&p| p as u16), 1);
        let divisors = |line: &Halves| Divisors {
            inverses: line.map(|p| word::wrapping_inverse(p.into()) as u16),
            limits: line.map(|p| u16::MAX / p),
        };
        let logs: Vec<u8> = members.iter().map(|&p| scale.log_of(p)).collect();

        let block_row = FIRST_EDGE_ROW + plan.definition.a_primes as usize - 1;
        let mut table = Aligned::filled(0, (block_row + 1) * primes.len());
        for (step, &p) in table[block_row * primes.len()..].iter_mut().zip(members) {
            *step = (block as u32 % p) as u16;
        }
        let mut runs: Vec<Run> = Vec::new();
        for (j, &p) in members.iter().enumerate().skip(unsieved) {
            match runs.last_mut() {
                Some(run) if run.hits * p as usize <= block => run.members.end = j + 1,
                _ => runs.push(Run { hits: block / p as usize, members: j..j + 1 }),
            }
        }
        Self {
            count,
            block,
            divisors: primes.lines().iter().map(divisors).collect(),
            unsieved_logs: Aligned::padded(logs[..unsieved].iter().map(|&log| log.into()), 0),
            primes,
            logs,
            table,
            block_row,
            runs,
            has_roots: (0..count)
                .step_by(HALVES)
                .map(|j| u32::MAX >> (j + HALVES).saturating_sub(count))
                .collect(),
            masked: Vec::new(),
            unsieved,
            expected_bits: members[..unsieved].iter().map(|&p| 2.0 * rough_log2(p.into()) / p as f32).sum(),
        }
    }

    /// The number of base primes that are medium.
    pub fn count(&self) -> usize {
        self.count
    }

    fn set_log(&mut self, index: usize, log: u8) {
        self.logs[index] = log;
        let (line, bit) = (&mut self.has_roots[index / HALVES], 1 << (index % HALVES));
        *line = if log == 0 { *line & !bit } else { *line | bit };
        if index < self.unsieved {
            self.unsieved_logs[index] = log.into();
        }
    }

    /// Puts the roots on the first block of a cube's first corner.
    pub fn begin<V: Vectors>(&mut self, vectors: V, plan: &Plan, digits: &Digits, known: &[u64]) {
        let (primes, square_roots) = (&plan.base.primes[..self.count], &plan.base.roots[..self.count]);
        roots::fill(vectors, digits, primes, square_roots, &mut self.table, self.primes.len(), |root| {
            root as u16
        });
        while let Some((index, log)) = self.masked.pop() {
            self.set_log(index, log);
        }
        for index in roots::places(primes, known) {
            self.masked.push((index, self.logs[index]));
            self.set_log(index, 0);
        }
    }

    /// The step to the next block, or to the one before.
    pub fn block_move(&self, to_next: bool) -> Move {
        Move { row: self.block_row, forward: !to_next }
    }

    pub fn advance<V: Vectors>(&mut self, v: V, step: Move) {
        let primes = self.primes.lines::<HALVES>();
        let (roots, rest) = self.table.lines_mut::<HALVES>().split_at_mut(2 * primes.len());
        let (first, second) = roots.split_at_mut(primes.len());
        let differences = &rest[(step.row - 2) * primes.len()..];
        v.enter(
            #[inline(always)]
            || {
                for (((first, second), &p), &difference) in
                    first.iter_mut().zip(second).zip(primes).zip(differences)
                {
                    let loss = if step.forward { v.sub16(p, difference) } else { difference };
                    for root in [first, second] {
                        let lowered = v.sub16(*root, loss);
                        *root = v.min16(lowered, v.add16(lowered, p));
                    }
                }
            },
        );
    }

    /// Adds the logarithms to the block at the front of `bytes`, and leaves what follows intact.
    pub fn sieve<V: Vectors>(&self, vectors: V, bytes: &mut [u8]) {
        let bytes = &mut bytes[..self.block + SPILL];
        let mut following = [0; SPILL];
        following.copy_from_slice(&bytes[self.block..]);
        vectors.enter(
            #[inline(always)]
            || {
                for run in &self.runs {
                    // Most primes have few hits, and a constant count unrolls their loop.
                    match run.hits {
                        0 => self.sieve_run(bytes, run, 0),
                        1 => self.sieve_run(bytes, run, 1),
                        2 => self.sieve_run(bytes, run, 2),
                        3 => self.sieve_run(bytes, run, 3),
                        4 => self.sieve_run(bytes, run, 4),
                        5 => self.sieve_run(bytes, run, 5),
                        6 => self.sieve_run(bytes, run, 6),
                        7 => self.sieve_run(bytes, run, 7),
                        hits => self.sieve_run(bytes, run, hits),
                    }
                }
            },
        );
        bytes[self.block..].copy_from_slice(&following);
    }

    #[inline(always)]
    fn sieve_run(&self, bytes: &mut [u8], run: &Run, hits: usize) {
        let block = self.block;
        let row = |row: usize| &self.table[row * self.primes.len()..][run.members.clone()];
        let members = self.primes[run.members.clone()].iter().zip(&self.logs[run.members.clone()]);
        for ((&p, &log), (&first, &second)) in members.zip(row(0).iter().zip(row(1))) {
            let mut add = |offset: usize| {
                debug_assert!(offset < bytes.len());
                // SAFETY: a root is below p and hits · p ≤ block, so the sure hits are inside the
                // block; the last is inside it or among the SPILL bytes that `bytes` has after it.
                let byte = unsafe { bytes.get_unchecked_mut(offset) };
                *byte = byte.wrapping_add(log);
            };
            let (p, first, second) = (usize::from(p), usize::from(first), usize::from(second));
            let mut base = 0;
            for _ in 0..hits {
                add(base + first);
                add(base + second);
                base += p;
            }
            // A miss is scattered over the spill, since additions to one byte wait for each other.
            for last in [base + first, base + second] {
                add(last.min(block + last % SPILL));
            }
        }
    }

    /// For a line of primes, a value that is at most the limit where the prime divides.
    #[inline(always)]
    fn quotients<V: Vectors>(
        v: V,
        offset: u16,
        p: &Halves,
        roots: (&Halves, &Halves),
        divisors: &Divisors,
    ) -> Halves {
        let raised = v.add16([offset; HALVES], *p);
        let first = v.mul16(v.sub16(raised, *roots.0), divisors.inverses);
        v.min16(first, v.mul16(v.sub16(raised, *roots.1), divisors.inverses))
    }

    #[inline(always)]
    fn lines(&self) -> impl Iterator<Item = ((&Halves, (&Halves, &Halves)), &Divisors)> + Clone {
        let (primes, table) = (self.primes.lines(), self.table.lines());
        primes.iter().zip(table.iter().zip(&table[primes.len()..])).zip(&self.divisors)
    }

    /// Gives, for an offset, the sum of the logarithms of the unsieved primes that divide its value.
    #[inline(always)]
    pub fn rescorer<V: Vectors>(&self, v: V) -> impl Fn(u16) -> u32 {
        let lines = self.lines().zip(self.unsieved_logs.lines());
        #[inline(always)]
        move |offset| {
            let mut sums = [0; HALVES];
            for (((p, roots), divisors), logs) in lines.clone() {
                let quotients = Self::quotients(v, offset, p, roots, divisors);
                sums = v.add16(sums, v.where_at_most16(quotients, divisors.limits, *logs));
            }
            v.sum16(sums)
        }
    }

    /// Appends the primes, other than A's, that divide the value at `offset`.
    #[inline(always)]
    pub fn divisors<V: Vectors>(&self, v: V, offset: u16, found: &mut Vec<u64>) {
        let (mut primes, mut count) = ([0; MOST_DIVISORS + HALVES], 0);
        for (((p, roots), divisors), has_roots) in self.lines().zip(&self.has_roots) {
            let hits =
                v.at_most16(Self::quotients(v, offset, p, roots, divisors), divisors.limits) & has_roots;
            v.compress16(*p, hits, primes[count..].first_chunk_mut().expect("a line's room is left"));
            count = (count + hits.count_ones() as usize).min(MOST_DIVISORS);
        }
        found.extend(primes[..count].iter().map(|&prime| u64::from(prime)));
    }
}
