//! The base primes from 2¹⁵ up, most of which miss the interval on any one polynomial.
//!
//! While their roots are moved, the hits are compressed into a flat list, which is then added to
//! the whole interval and later searched for the divisors of a candidate. One pass over the roots
//! walks several corners in registers, with a list for each, since the pass is bound by memory.

use super::roots::{self, Digits, FIRST_EDGE_ROW, Move};
use super::score::Scale;
use crate::arith::aligned::Aligned;
use crate::arith::simd::{Vectors, WORDS, Words};
use crate::plan::Plan;
use std::ops::Range;

/// Corners to a pass. More save loads of roots, and make the lists outgrow the L2 cache.
pub const CORNERS: usize = 4;
/// Entries that one step of the search for a candidate looks at.
const GROUP: usize = 4 * WORDS;
/// The prime and the root of a lane past the end of the base, which never moves and never hits.
const PADDING: (u32, u32) = (0, 1 << 28);

/// Lines of primes with one logarithm, few enough to be numbered in the top bits of an entry.
struct Slice {
    lines: Range<usize>,
    log: u8,
    /// The most hits that a root can have.
    rounds: usize,
    /// Where its entries end in each corner's list.
    ends: [usize; CORNERS],
}

pub struct Large {
    /// The index in the factor base of the first of these primes.
    first: usize,
    interval: u32,
    /// An entry is a position in this many low bits, and above it a prime's number in its slice.
    position_bits: u32,
    primes: Aligned<u32>,
    table: Aligned<u32>,
    slices: Vec<Slice>,
    lists: [Aligned<u32>; CORNERS],
}

impl Large {
    pub fn new(plan: &Plan, first: usize, scale: Scale) -> Self {
        let interval = plan.definition.interval;
        let position_bits = interval.next_power_of_two().ilog2();
        let primes = Aligned::padded(plan.base.primes[first..].iter().copied(), PADDING.0);
        let mut table =
            Aligned::filled(0, (FIRST_EDGE_ROW + plan.definition.a_primes as usize - 1) * primes.len());
        table[..2 * primes.len()].fill(PADDING.1);

        let mut slices: Vec<Slice> = Vec::new();
        let mut capacity = 0;
        for (index, line) in primes.lines::<WORDS>().iter().enumerate() {
            let (log, rounds) = (scale.log_of(line[0]), interval.div_ceil(line[0]) as usize);
            let has_room = |slice: &Slice| slice.lines.len() * WORDS < 1 << (32 - position_bits);
            match slices.last_mut() {
                Some(slice) if (slice.log, slice.rounds) == (log, rounds) && has_room(slice) => {
                    slice.lines.end += 1
                }
                _ => slices.push(Slice { lines: index..index + 1, log, rounds, ends: [0; CORNERS] }),
            }
            capacity += 2 * WORDS * rounds;
        }
        let lists = std::array::from_fn(|_| Aligned::filled(0, capacity.next_multiple_of(GROUP)));
        Self { first, interval, position_bits, primes, table, slices, lists }
    }

    /// Puts the roots on a cube's first corner.
    pub fn begin<V: Vectors>(&mut self, vectors: V, plan: &Plan, digits: &Digits) {
        let (primes, square_roots) = (&plan.base.primes[self.first..], &plan.base.roots[self.first..]);
        roots::fill(vectors, digits, primes, square_roots, &mut self.table, self.primes.len(), |root| root);
    }

    /// Takes the steps, and lists the hits at the corner that each arrives at.
    pub fn advance<V: Vectors>(&mut self, v: V, steps: [Move; CORNERS]) {
        let (interval, position_bits) = (self.interval, self.position_bits);
        let primes = self.primes.lines::<WORDS>();
        let (roots, rest) = self.table.lines_mut::<WORDS>().split_at_mut(2 * primes.len());
        let (first, second) = roots.split_at_mut(primes.len());
        let starts = self.lists.each_mut().map(|list| list.as_mut_ptr());
        let mut cursors = starts;
        for slice in &mut self.slices {
            let lines = slice.lines.clone();
            let pass = Pass {
                primes: &primes[lines.clone()],
                differences: steps.map(|step| &rest[(step.row - 2) * primes.len()..][lines.clone()]),
                forward: steps.map(|step| step.forward),
                interval,
                position_bits,
            };
            let roots = [&mut first[lines.clone()], &mut second[lines]];
            // SAFETY: each list has room for a hit of every root in every round, in whole lines.
            cursors = unsafe {
                match slice.rounds {
                    1 => v.enter(
                        #[inline(always)]
                        || pass.run(v, roots, 1, cursors),
                    ),
                    rounds => v.enter(
                        #[inline(always)]
                        || pass.run(v, roots, rounds, cursors),
                    ),
                }
            };
            slice.ends = std::array::from_fn(|corner| {
                (cursors[corner].addr() - starts[corner].addr()) / size_of::<u32>()
            });
        }
    }

    /// Adds the logarithms at one corner of the last pass to the interval.
    pub fn sieve<V: Vectors>(&self, vectors: V, corner: usize, bytes: &mut [u8]) {
        assert!(bytes.len() >= self.interval as usize);
        let mask = (1 << self.position_bits) - 1;
        vectors.enter(
            #[inline(always)]
            || {
                let mut start = 0;
                for slice in &self.slices {
                    let log = slice.log;
                    let mut add = |entry: u32| {
                        // SAFETY: only positions below the interval are listed.
                        let byte = unsafe { bytes.get_unchecked_mut((entry & mask) as usize) };
                        *byte = byte.wrapping_add(log);
                    };
                    // Loads compete with the additions for the memory ports, so entries come in pairs.
                    let (groups, rest) = self.lists[corner][start..slice.ends[corner]].as_chunks::<8>();
                    for group in groups {
                        for pair in bytemuck::must_cast::<_, [u64; 4]>(*group) {
                            add(pair as u32);
                            add((pair >> 32) as u32);
                        }
                    }
                    rest.iter().copied().for_each(add);
                    start = slice.ends[corner];
                }
            },
        );
    }

    /// Appends the primes that divide the value at a position.
    #[inline(always)]
    pub fn divisors<V: Vectors>(&self, v: V, corner: usize, position: u32, found: &mut Vec<u64>) {
        let Some(last) = self.slices.last() else { return };
        let (length, mask) = (last.ends[corner], (1 << self.position_bits) - 1);
        let groups = self.lists[corner].lines::<WORDS>().as_chunks::<4>().0;
        for (group, lines) in groups[..length.div_ceil(GROUP)].iter().enumerate() {
            if !v.contains32(lines, mask, position) {
                continue;
            }
            for (index, entry) in (group * GROUP..length).zip(lines.as_flattened()) {
                if entry & mask == position {
                    let slice =
                        &self.slices[self.slices.partition_point(|slice| slice.ends[corner] <= index)];
                    found.push(
                        self.primes[slice.lines.start * WORDS + (entry >> self.position_bits) as usize]
                            .into(),
                    );
                }
            }
        }
    }
}

/// One pass over the roots of a slice.
struct Pass<'a> {
    primes: &'a [Words],
    differences: [&'a [Words]; CORNERS],
    forward: [bool; CORNERS],
    interval: u32,
    position_bits: u32,
}

impl Pass<'_> {
    /// Returns the cursors after the new entries.
    ///
    /// # Safety
    /// Each cursor must have room for `2 · rounds` lines for each line of primes.
    #[inline(always)]
    unsafe fn run<V: Vectors>(
        &self,
        v: V,
        [first, second]: [&mut [Words]; 2],
        rounds: usize,
        mut cursors: [*mut u32; CORNERS],
    ) -> [*mut u32; CORNERS] {
        let (count, interval, forward) = (self.primes.len(), self.interval, self.forward);
        let differences = self.differences.map(|row| &row[..count]);
        let mut tags: Words = std::array::from_fn(|lane| (lane as u32) << self.position_bits);
        let next_line = [(WORDS as u32) << self.position_bits; WORDS];
        for (line, ((&p, first), second)) in self.primes.iter().zip(first).zip(second).enumerate() {
            let mut roots = [*first, *second];
            for corner in 0..CORNERS {
                let difference = differences[corner][line];
                let loss = if forward[corner] { v.sub32(p, difference) } else { difference };
                for root in &mut roots {
                    *root = v.lift32(v.sub32(*root, loss), p);
                    let mut position = *root;
                    for _ in 0..rounds {
                        // SAFETY: a call writes one line and moves the cursor by at most that.
                        unsafe {
                            let kept = v.compress32(position, interval, tags, &mut *cursors[corner].cast());
                            cursors[corner] = cursors[corner].add(kept);
                        }
                        position = v.add32(position, p);
                    }
                }
            }
            [*first, *second] = roots;
            tags = v.add32(tags, next_line);
        }
        cursors
    }
}
