//! The sieve: a cube in, relations out.
//!
//! For each corner, the large primes add their logarithms to the whole interval. Then, block by
//! block, the medium primes add theirs, and the positions that reach a threshold are rescored with
//! the unsieved primes and the true size of the value. Only those that still look smooth have
//! their divisors looked up. No step uses a big integer.

mod confirm;
mod entry;
mod large;
mod medium;
pub mod relation;
mod roots;
mod score;

use crate::arith::aligned::Aligned;
use crate::arith::simd::{BYTES, Backend, Vectors, WithVectors};
use crate::plan::{CHUNK, Plan};
use crate::poly::Cube;
use entry::Entry;
use large::{BUNCH, CORNERS, Large};
use medium::{Medium, SPILL};
use relation::Relations;
use roots::{Digits, FIRST_EDGE_ROW, Move};
use score::{Polynomial, Scale, rough_log2};
use std::sync::Arc;

/// The product of this many odd primes exceeds any value.
const MOST_DIVISORS: usize = 64;

/// The most blocks between two looks at the stop flag. The table's intervals have fewer.
const BLOCKS_AT_ONCE: usize = 16;

/// One thread's sieve.
pub trait Sieve: Send {
    /// Goes to the first corner of a cube.
    fn begin(&mut self, cube: &Cube);

    /// Sieves the next polynomial, or the next part of a very long one, and says whether the cube
    /// has more.
    fn next(&mut self, out: &mut Relations) -> bool;

    /// The polynomials begun so far.
    fn polynomials(&self) -> u64;
}

pub fn new(plan: Arc<Plan>, backend: Backend) -> Box<dyn Sieve> {
    struct Build(Arc<Plan>);

    impl WithVectors for Build {
        type Output = Box<dyn Sieve>;

        fn run<V: Vectors>(self, vectors: V) -> Box<dyn Sieve> {
            if self.0.definition.interval as usize + BUNCH < usize::from(u16::MAX) {
                Box::new(Siever::<V, u16>::new(vectors, self.0))
            } else {
                Box::new(Siever::<V, u32>::new(vectors, self.0))
            }
        }
    }
    backend.dispatch(Build(plan))
}

struct Siever<V, E> {
    vectors: V,
    plan: Arc<Plan>,
    scale: Scale,
    cofactor_bits: f32,
    medium: Medium,
    large: Large<E>,
    /// The interval, all zero between polynomials.
    bytes: Aligned<u8>,
    thresholds: Vec<u8>,
    polynomial: Polynomial,
    polynomials: u64,
    corner: usize,
    /// The blocks of this corner that are done.
    block: usize,
    /// Lines of a block that hold candidates: the offset, and a bit for each.
    pending: Vec<(u16, u64)>,
    candidates: Vec<u16>,
    factors: Vec<u64>,
}

impl<V: Vectors, E: Entry> Siever<V, E> {
    fn new(vectors: V, plan: Arc<Plan>) -> Self {
        let scale = Scale::new(&plan);
        let medium = Medium::new(&plan, scale);
        let (interval, block) = (plan.definition.interval as usize, plan.definition.block());
        Self {
            vectors,
            scale,
            cofactor_bits: (plan.cofactor_bound() as f32).log2(),
            large: Large::new(&plan, medium.count(), scale),
            medium,
            bytes: Aligned::filled(0, interval + SPILL),
            thresholds: vec![0; interval / CHUNK],
            polynomial: Polynomial::default(),
            polynomials: 0,
            corner: 0,
            block: 0,
            pending: vec![(0, 0); block / BYTES + 1],
            candidates: Vec::new(),
            factors: Vec::new(),
            plan,
        }
    }

    /// Lists the offsets in a block that reach their threshold, without a branch on any byte.
    fn scan(&mut self, start: usize, length: usize) {
        let (v, pending, candidates) = (self.vectors, &mut self.pending[..], &mut self.candidates);
        let chunks = self.bytes[start..start + length].as_chunks::<CHUNK>().0;
        let thresholds = &self.thresholds[start / CHUNK..];
        v.enter(
            #[inline(always)]
            || {
                let (mut count, mut offset) = (0, 0);
                for (chunk, &threshold) in chunks.iter().zip(thresholds) {
                    for line in chunk.as_chunks().0 {
                        let reached = v.at_least8(line, threshold);
                        pending[count] = (offset, reached);
                        count += usize::from(reached != 0);
                        offset += BYTES as u16;
                    }
                }
                candidates.clear();
                while count > 0 {
                    for index in 0..std::mem::take(&mut count) {
                        let (offset, reached) = pending[index];
                        candidates.push(offset + reached.trailing_zeros() as u16);
                        pending[count] = (offset, reached & (reached - 1));
                        count += usize::from(reached & (reached - 1) != 0);
                    }
                }
            },
        );
    }

    /// Keeps the candidates of which little enough is left after all base primes.
    fn rescore(&mut self, start: usize) {
        let (v, medium, polynomial) = (self.vectors, &self.medium, &self.polynomial);
        let (bytes, candidates) = (&self.bytes[start..], &mut self.candidates);
        let (definition, slack) = (&self.plan.definition, self.plan.tuning.slack as f32);
        let (bound, bits_per_unit) = (self.cofactor_bits + slack, 1.0 / self.scale.0);
        // A cofactor between the large-prime bound and the square of the base bound is a prime.
        let single_bound = rough_log2(definition.large_bound.into()) + slack;
        let square_bits = 2.0 * rough_log2(definition.base_bound.into());
        v.enter(
            #[inline(always)]
            || {
                let (rescore, mut kept, offsets) = (medium.rescorer(v), 0, &mut candidates[..]);
                for index in 0..offsets.len() {
                    let offset = offsets[index];
                    let position = start as u32 + u32::from(offset);
                    let score = u32::from(bytes[usize::from(offset)]) + rescore(offset);
                    let found = score as i32 as f32 * bits_per_unit + polynomial.twos(position) as f32;
                    let left = rough_log2(polynomial.size(position)) - found;
                    offsets[kept] = offset;
                    kept += usize::from((left <= bound) & ((left <= single_bound) | (left >= square_bits)));
                }
                candidates.truncate(kept);
            },
        );
    }

    fn harvest(&mut self, start: usize, out: &mut Relations) {
        let v = self.vectors;
        for &offset in &self.candidates {
            let position = start as u32 + u32::from(offset);
            self.factors.clear();
            v.enter(
                #[inline(always)]
                || self.medium.divisors(v, offset, &mut self.factors),
            );
            self.large.divisors(v, self.corner % CORNERS, position, &mut self.factors);
            confirm::confirm(&self.plan.definition, &self.polynomial, position, &mut self.factors, out);
        }
    }
}

impl<V: Vectors, E: Entry> Sieve for Siever<V, E> {
    fn begin(&mut self, cube: &Cube) {
        let digits = Digits::of(cube);
        self.medium.begin(self.vectors, &self.plan, &digits, &cube.known);
        self.large.begin(self.vectors, &self.plan, &digits, &cube.known);
        self.polynomial = Polynomial::new(&self.plan.kn, cube);
        self.corner = 0;

        // The corners of a cube are nearly the same parabola, so the first sets the thresholds.
        let sure_twos = self.polynomial.twos(0).min(self.polynomial.twos(1));
        let excused = self.cofactor_bits
            + self.medium.expected_bits
            + self.plan.tuning.allowance as f32
            + sure_twos as f32;
        let size = |chunk: usize| self.polynomial.size((chunk * CHUNK) as u32).abs();
        for (chunk, threshold) in self.thresholds.iter_mut().enumerate() {
            let bits = rough_log2((size(chunk) + size(chunk + 1)) / 2.0);
            *threshold = (((bits - excused) * self.scale.0) as u8).max(1);
        }
    }

    fn next(&mut self, out: &mut Relations) -> bool {
        let (v, corner, corners) = (self.vectors, self.corner, self.polynomial.corners());
        // The blocks go up on one corner and down on the next, so the roots never jump back.
        let (length, upward) = (self.plan.definition.block(), corner % 2 == 0);
        let mut step = self.medium.block_move(upward);
        if self.block == 0 {
            if corner % CORNERS == 0 {
                self.large.advance(v, corner, corners);
            }
            self.large.sieve(v, corner % CORNERS, &mut self.bytes);
            step = Move::to(corner);
            if corner > 0 {
                self.polynomial.cross(step.row - FIRST_EDGE_ROW, step.forward);
            }
            self.polynomials += 1;
        }

        let blocks = self.plan.definition.interval as usize / length;
        let end = blocks.min(self.block + BLOCKS_AT_ONCE);
        for block in self.block..end {
            let start = length * if upward { block } else { blocks - 1 - block };
            self.medium.advance(v, step);
            self.medium.sieve(v, &mut self.bytes[start..]);
            self.scan(start, length);
            self.rescore(start);
            self.bytes[start..start + length].fill(0);
            self.harvest(start, out);
            step = self.medium.block_move(upward);
        }
        (self.corner, self.block) = if end == blocks { (corner + 1, 0) } else { (corner, end) };
        self.corner < corners
    }

    fn polynomials(&self) -> u64 {
        self.polynomials
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{Family, Overrides};
    use crate::poly::Generator;
    use rug::Integer;

    fn sieve(plan: &Arc<Plan>, backend: Backend, polynomials: usize) -> Relations {
        let (generator, mut siever, mut out) =
            (Generator::new(plan), new(plan.clone(), backend), Relations::default());
        let mut cubes = (0..).filter_map(|unit| generator.cube(plan, unit));
        let mut has_more = false;
        for _ in 0..polynomials {
            if !has_more {
                siever.begin(&cubes.next().unwrap());
            }
            has_more = siever.next(&mut out);
        }
        out
    }

    #[test]
    fn every_kernel_gives_the_same_true_relations() {
        let none = Overrides::default();
        let cases = [
            (20, Family::Hypercube, none, 20),
            (45, Family::Hypercube, Overrides { multiplier: Some(6), ..none }, 200),
            (
                45,
                Family::Hypercube,
                Overrides { interval: Some(50_000), factor_base: Some(9000), large_primes: Some(2), ..none },
                20,
            ),
            (45, Family::Hypercube, Overrides { multiplier: Some(1009), interval: Some(256), ..none }, 4000),
            (45, Family::Hypercube, Overrides { interval: Some(400_000), ..none }, 5),
            (72, Family::Hypercube, none, 700),
            (40, Family::Montgomery, none, 10),
            (40, Family::Davis, none, 10),
            (40, Family::Single, none, 10),
        ];
        for (digits, family, overrides, polynomials) in cases {
            let plan = Arc::new(Plan::sample(digits, 5, family, overrides));
            let expected = sieve(&plan, Backend::Portable, polynomials);
            assert!(expected.len() > 20, "{} relations at {digits} digits by {family:?}", expected.len());
            let (mut x, mut spare) = (Integer::new(), Integer::new());
            assert!(expected.iter().all(|relation| relation.solve(&plan.kn, &mut x, &mut spare)));
            for backend in Backend::available() {
                assert!(
                    sieve(&plan, backend, polynomials) == expected,
                    "{} at {digits} digits",
                    backend.name()
                );
            }
        }
    }

    #[test]
    fn few_smooth_values_are_missed() {
        let overrides = Overrides { factor_base: Some(3000), interval: Some(40_000), ..Overrides::default() };
        let plan = Arc::new(Plan::sample(36, 1, Family::Hypercube, overrides));
        let generator = Generator::new(&plan);
        let cube = (0..).find_map(|unit| generator.cube(&plan, unit)).unwrap();
        let primorial = plan.base.primes.iter().fold(Integer::from(2), |product, &p| product * p);
        let is_smooth = |&position: &u32| {
            let value = ((cube.slope.clone() * position + &cube.start).square() - &plan.kn).abs();
            primorial.clone().pow_mod(&128.into(), &value).unwrap() == 0
        };
        let smooth = (0..plan.definition.interval).filter(is_smooth).count();
        let relations = sieve(&plan, Backend::Portable, 1);
        let found =
            relations.iter().filter(|r| r.large_primes(plan.definition.base_bound) == Some([1, 1])).count();
        assert!(smooth > 100 && found <= smooth && found * 10 >= smooth * 8, "{found} of {smooth}");
    }

    #[test]
    fn the_largest_size_finds_true_relations() {
        let plan = Arc::new(Plan::sample(130, 1, Family::Hypercube, Overrides::default()));
        let relations = sieve(&plan, Backend::available().next().unwrap(), 2000);
        let (mut x, mut spare) = (Integer::new(), Integer::new());
        assert!(!relations.is_empty());
        assert!(relations.iter().all(|relation| relation.solve(&plan.kn, &mut x, &mut spare)));
    }
}
