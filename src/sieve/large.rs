//! The base primes that hit the interval a few times at most on any one polynomial.
//!
//! While their roots are moved, the hits are compressed into a flat list of positions, which is
//! then added to the whole interval and later searched for a candidate. The masks by which the
//! list was compressed lead back from an entry to its prime. One pass over the roots walks several
//! corners in registers, with a list for each, since loading the roots is much of its cost.

use super::MOST_DIVISORS;
use super::entry::{Entry, GROUP, STEP};
use super::roots::{self, Digits, FIRST_EDGE_ROW, Move};
use super::score::Scale;
use crate::arith::aligned::Aligned;
use crate::arith::simd::{Vectors, WORDS, Words};
use crate::arith::word::{nth_set_bit, set_bits};
use crate::plan::Plan;
use std::ops::Range;

/// Corners to a pass: a three-dimensional face of the hypercube. Fewer would load the roots more
/// often, and more would make the lists outgrow the caches.
pub const CORNERS: usize = 8;
/// Entries are added this many at a time. Positions just past the interval fill up the last bunch.
pub const BUNCH: usize = 16;
/// The root of a lane whose prime is set to zero, which never moves and never hits.
const NOWHERE: u32 = 1 << 28;

/// Lines of primes with one logarithm.
struct Slice {
    lines: Range<usize>,
    log: u8,
    /// The most hits that a root can have. Each round is a step.
    rounds: usize,
    steps: Range<usize>,
    /// Where its entries end in `lists`, for each corner.
    ends: [usize; CORNERS],
}

/// What one step listed for one corner: from where in `lists`, and a bit for each root.
#[derive(Clone, Copy, Default)]
struct Listed {
    start: u32,
    roots: u32,
}

pub struct Large<E> {
    /// The index in the factor base of the first of these primes.
    first: usize,
    interval: u32,
    /// Zero past the end of the base, and for the primes of A.
    primes: Aligned<u32>,
    masked: Vec<usize>,
    /// Whether one divides the multiplier, so that its two roots are the same.
    has_double_roots: bool,
    table: Aligned<u32>,
    slices: Vec<Slice>,
    /// A list for each corner, `capacity` apart.
    lists: Aligned<E>,
    capacity: usize,
    /// For each step, what it listed and its line of primes.
    listed: Vec<[Listed; CORNERS]>,
    line_of_step: Vec<usize>,
    filler: [E; BUNCH],
}

impl<E: Entry> Large<E> {
    /// The interval and a bunch after it must fit the type of the entries.
    pub fn new(plan: &Plan, first: usize, scale: Scale) -> Self {
        let interval = plan.definition.interval;
        let primes = Aligned::padded(plan.base.primes[first..].iter().copied(), 0);
        let edges = (plan.definition.a_primes as usize - 1).max(3);
        let mut table = Aligned::filled(0, (FIRST_EDGE_ROW + edges) * primes.len());
        table[..2 * primes.len()].fill(NOWHERE);

        let (mut slices, mut line_of_step) = (Vec::<Slice>::new(), Vec::new());
        for (index, line) in primes.lines::<WORDS>().iter().enumerate() {
            let (log, rounds) = (scale.log_of(line[0]), interval.div_ceil(line[0]) as usize);
            let (lines, steps) = (index..index + 1, line_of_step.len()..line_of_step.len() + rounds);
            line_of_step.resize(steps.end, index);
            match slices.last_mut() {
                Some(slice) if (slice.log, slice.rounds) == (log, rounds) => {
                    (slice.lines.end, slice.steps.end) = (lines.end, steps.end)
                }
                _ => slices.push(Slice { lines, log, rounds, steps, ends: [0; CORNERS] }),
            }
        }
        let capacity = (line_of_step.len() * STEP + slices.len() * BUNCH).next_multiple_of(GROUP);
        Self {
            first,
            interval,
            primes,
            masked: Vec::new(),
            has_double_roots: plan.base.roots[first..].contains(&0),
            table,
            slices,
            lists: Aligned::filled(E::default(), CORNERS * capacity),
            capacity,
            listed: vec![Default::default(); line_of_step.len()],
            line_of_step,
            filler: std::array::from_fn(|i| E::try_from(interval + i as u32).ok().expect("it fits")),
        }
    }

    /// Puts the roots on a cube's first corner.
    pub fn begin<V: Vectors>(&mut self, vectors: V, plan: &Plan, digits: &Digits, known: &[u64]) {
        let (primes, square_roots) = (&plan.base.primes[self.first..], &plan.base.roots[self.first..]);
        let stride = self.primes.len();
        roots::fill(vectors, digits, primes, square_roots, &mut self.table, stride, |root| root);
        self.masked.drain(..).for_each(|index| self.primes[index] = primes[index]);
        self.masked.extend(roots::places(primes, known));
        // A's primes have no inverse, so their differences are zero already.
        for &index in &self.masked {
            (self.primes[index], self.table[index], self.table[stride + index]) = (0, NOWHERE, NOWHERE);
        }
    }

    /// Walks the face that begins at a corner, and lists the hits at each of its corners. A cube
    /// with fewer corners leaves the last lists meaningless.
    pub fn advance<V: Vectors>(&mut self, v: V, corner: usize, corners: usize) {
        let moves = [0, 1, 2, 4].map(|ahead| Move::to(corner + ahead));
        let primes = self.primes.lines::<WORDS>();
        let (roots, rest) = self.table.lines_mut::<WORDS>().split_at_mut(2 * primes.len());
        let (first, second) = roots.split_at_mut(primes.len());
        let mut ends = std::array::from_fn(|corner| corner * self.capacity);
        for slice in &mut self.slices {
            let lines = slice.lines.clone();
            let pass = Pass {
                primes: &primes[lines.clone()],
                differences: moves.map(|step| &rest[(step.row - 2) * primes.len()..][lines.clone()]),
                forward: [moves[0].forward, moves[3].forward],
                is_lone: corners == 1,
                interval: self.interval,
            };
            let roots = [&mut first[lines.clone()], &mut second[lines]];
            let (listed, lists) = (&mut self.listed[slice.steps.clone()], &mut self.lists[..]);
            // SAFETY: each list has room for every root of every step, and a bunch for each slice.
            ends = unsafe {
                match slice.rounds {
                    1 => v.enter(
                        #[inline(always)]
                        || {
                            v.specialized(
                                #[inline(always)]
                                |v| pass.run(v, roots, 1, listed, lists, ends),
                            )
                        },
                    ),
                    rounds => v.enter(
                        #[inline(always)]
                        || pass.run(v, roots, rounds, listed, lists, ends),
                    ),
                }
            };
            for end in &mut ends {
                lists[*end..][..BUNCH].copy_from_slice(&self.filler);
                *end = end.next_multiple_of(BUNCH);
            }
            slice.ends = ends;
        }
    }

    /// Adds the logarithms at one corner of the last pass to the interval.
    pub fn sieve<V: Vectors>(&self, vectors: V, corner: usize, bytes: &mut [u8]) {
        assert!(bytes.len() >= self.interval as usize + BUNCH);
        let bunches = self.lists.lines::<BUNCH>();
        vectors.enter(
            #[inline(always)]
            || {
                let mut start = corner * self.capacity / BUNCH;
                for slice in &self.slices {
                    let (log, end) = (slice.log, slice.ends[corner] / BUNCH);
                    for bunch in &bunches[start..end] {
                        // The loop is bound by its loads, so one load fetches several entries.
                        for &word in bytemuck::cast_slice::<E, u64>(bunch) {
                            for shift in (0..64).step_by(8 * size_of::<E>()) {
                                let position = word >> shift & u64::MAX >> (64 - 8 * size_of::<E>());
                                // SAFETY: only positions in the interval or the bunch after it are listed.
                                let byte = unsafe { bytes.get_unchecked_mut(position as usize) };
                                *byte = byte.wrapping_add(log);
                            }
                        }
                    }
                    start = end;
                }
            },
        );
    }

    /// Appends the primes, other than A's, that divide the value at a position.
    pub fn divisors<V: Vectors>(&self, v: V, corner: usize, position: u32, found: &mut Vec<u64>) {
        let Some(end) = self.slices.last().map(|last| last.ends[corner]) else { return };
        let start = corner * self.capacity;
        let groups = &self.lists.lines::<GROUP>()[start / GROUP..end.div_ceil(GROUP)];
        v.enter(
            #[inline(always)]
            || {
                let (mut entries, mut count) = ([0; MOST_DIVISORS], 0);
                for (group, members) in groups.iter().enumerate() {
                    for bit in set_bits(E::find(v, members, position)) {
                        let entry = start + group * GROUP + bit;
                        entries[count % MOST_DIVISORS] = entry;
                        count += usize::from(entry < end);
                    }
                }
                // No branch depends on a look-up, so the processor runs them side by side.
                let known = found.len();
                for &entry in entries.iter().take(count) {
                    let step = self.listed.partition_point(|step| step[corner].start as usize <= entry) - 1;
                    let Listed { start, roots } = self.listed[step][corner];
                    let lane = E::lane(nth_set_bit(roots, entry as u32 - start));
                    found.push(self.primes[self.line_of_step[step] * WORDS + lane].into());
                }
                if self.has_double_roots {
                    found[known..].sort_unstable();
                    found.dedup();
                }
            },
        );
    }
}

/// One pass over the roots of a slice.
struct Pass<'a> {
    primes: &'a [Words],
    /// Of the edge that leads to the face, and of its own three.
    differences: [&'a [Words]; 4],
    /// The directions along the first and the last of them. The others are the same on every face.
    forward: [bool; 2],
    /// Whether the cube is a single polynomial.
    is_lone: bool,
    interval: u32,
}

impl Pass<'_> {
    /// Returns the ends of the lists after the new entries.
    ///
    /// # Safety
    /// After each end, `lists` must have room for [`STEP`] entries for each member of `listed`.
    #[inline(always)]
    unsafe fn run<V: Vectors, E: Entry>(
        &self,
        v: V,
        [first, second]: [&mut [Words]; 2],
        rounds: usize,
        listed: &mut [[Listed; CORNERS]],
        lists: &mut [E],
        mut ends: [usize; CORNERS],
    ) -> [usize; CORNERS] {
        let (interval, forward) = (self.interval, self.forward);
        let [outer, low, middle, high] = self.differences;
        let differences = outer.iter().zip(low).zip(middle).zip(high);
        let lines = self.primes.iter().zip(first).zip(second).zip(differences);
        for ((((&p, first), second), (((&outer, &low), &middle), &high)), listed) in
            lines.zip(listed.chunks_exact_mut(rounds))
        {
            let mut roots = [*first, *second];
            let losses = [
                if forward[0] { v.sub32(p, outer) } else { outer },
                v.sub32(p, low),
                v.sub32(p, middle),
                low,
                if forward[1] { v.sub32(p, high) } else { high },
                v.sub32(p, low),
                middle,
                low,
            ];
            // The corners are spelled out so that the ends stay in registers.
            macro_rules! corners {
                ($($corner:literal)*) => {$(
                    let loss = losses[$corner];
                    roots = [v.lift32(v.sub32(roots[0], loss), p), v.lift32(v.sub32(roots[1], loss), p)];
                    let mut positions = roots;
                    for listed in &mut *listed {
                        // SAFETY: a step moves the end by at most the STEP entries that it writes.
                        let out = unsafe { &mut *lists.as_mut_ptr().add(ends[$corner]).cast() };
                        let roots = E::keep(v, positions, interval, out);
                        listed[$corner] = Listed { start: ends[$corner] as u32, roots };
                        ends[$corner] += roots.count_ones() as usize;
                        positions = [v.add32(positions[0], p), v.add32(positions[1], p)];
                    }
                )*};
            }
            corners!(0);
            if self.is_lone {
                continue;
            }
            corners!(1 2 3 4 5 6 7);
            [*first, *second] = roots;
        }
        ends
    }
}
