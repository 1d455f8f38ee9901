//! The set-up for one cube: where each prime first hits, and how far an edge moves that.
//!
//! A prime p with √kN = t divides the value at the positions (±t − start)/slope mod p. The
//! arithmetic is in doubles, where it is exact and which every vector unit multiplies quickly.

use crate::arith::simd::Vectors;
use crate::poly::Cube;
use rug::Integer;
use rug::integer::Order;

/// Primes at a time: enough independent work to hide the latency of a reduction.
const LANES: usize = 64;
const DIGIT_BYTES: usize = 3;
const DIGIT_BASE: f64 = (1 << (8 * DIGIT_BYTES)) as f64;
/// Adding this rounds a double to a whole number, which then sits in its low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// Rows of a root table: the two roots, a row of zeros, then one for each edge.
pub const ZERO_ROW: usize = 2;
pub const FIRST_EDGE_ROW: usize = 3;

/// A step of the walk: roots gain the row's differences, or lose them.
#[derive(Clone, Copy)]
pub struct Move {
    pub row: usize,
    pub forward: bool,
}

impl Move {
    /// The step that arrives at a corner of the Hamiltonian path (a Gray code). The first corner
    /// takes a step of zero.
    pub fn to(corner: usize) -> Self {
        if corner == 0 {
            return Self { row: ZERO_ROW, forward: false };
        }
        let edge = corner.trailing_zeros() as usize;
        Self { row: FIRST_EDGE_ROW + edge, forward: corner >> (edge + 1) & 1 == 0 }
    }
}

/// A cube's numbers as signed digits, the highest first: the slope, the start, then the edges.
pub struct Digits(Vec<Vec<f64>>);

impl Digits {
    pub fn of(cube: &Cube) -> Self {
        let digits = |n: &Integer| {
            let value = |bytes: &[u8]| bytes.iter().fold(0.0, |high, &byte| high * 256.0 + f64::from(byte));
            let sign = if *n < 0 { -1.0 } else { 1.0 };
            n.to_digits::<u8>(Order::Msf)
                .rchunks(DIGIT_BYTES)
                .rev()
                .map(|bytes| sign * value(bytes))
                .collect()
        };
        Self([&cube.slope, &cube.start].into_iter().chain(&cube.edges).map(digits).collect())
    }
}

type Residues = [f64; LANES];

struct Moduli<V> {
    vectors: V,
    primes: Residues,
    reciprocals: Residues,
}

impl<V: Vectors> Moduli<V> {
    /// a · b + c, between about −p/2 and p/2.
    #[inline(always)]
    fn mul_add(&self, a: &Residues, b: &Residues, c: f64) -> Residues {
        let (v, mut result) = (self.vectors, [0.0; LANES]);
        for i in 0..LANES {
            let exact = v.mul_add(a[i], b[i], c);
            let quotient = v.mul_add(exact, self.reciprocals[i], ROUNDER) - ROUNDER;
            result[i] = v.mul_add(-quotient, self.primes[i], exact);
        }
        result
    }

    #[inline(always)]
    fn reduce(&self, digits: &[f64]) -> Residues {
        let mut residues = [0.0; LANES];
        for &digit in digits {
            residues = self.mul_add(&residues, &[DIGIT_BASE; LANES], digit);
        }
        residues
    }

    /// The power p − 2, which is the inverse, or zero for a multiple of p.
    #[inline(always)]
    fn invert(&self, mut base: Residues, bits: u32) -> Residues {
        let mut exponents = [0u64; LANES];
        for (exponent, prime) in exponents.iter_mut().zip(self.primes) {
            *exponent = (prime - 2.0 + ROUNDER).to_bits();
        }
        let mut power = base;
        for bit in 1..bits {
            base = self.mul_add(&base, &base, -0.0);
            let mut factor = base;
            for (factor, exponent) in factor.iter_mut().zip(exponents) {
                let keep = (exponent >> bit & 1).wrapping_neg();
                *factor = f64::from_bits(factor.to_bits() & keep | 1f64.to_bits() & !keep);
            }
            power = self.mul_add(&power, &factor, -0.0);
        }
        power
    }

    #[inline(always)]
    fn store<T>(&self, residues: &Residues, out: &mut [T], narrow: impl Fn(u32) -> T) {
        for ((slot, &residue), &prime) in out.iter_mut().zip(residues).zip(&self.primes) {
            let lifted = residue + if residue < 0.0 { prime } else { 0.0 };
            *slot = narrow((lifted + ROUNDER).to_bits() as u32);
        }
    }
}

/// The places in `primes` of the known divisors that are among them.
pub fn places(primes: &[u32], known: &[u64]) -> impl Iterator<Item = usize> {
    known.iter().filter_map(|&factor| primes.binary_search(&factor.try_into().ok()?).ok())
}

/// Fills a table whose rows are `stride` long, and leaves the ends of the rows as they are.
pub fn fill<V: Vectors, T>(
    vectors: V,
    digits: &Digits,
    primes: &[u32],
    square_roots: &[u32],
    table: &mut [T],
    stride: usize,
    narrow: impl Fn(u32) -> T + Copy,
) {
    vectors.enter(
        #[inline(always)]
        || {
            for (chunk, (primes, square_roots)) in
                primes.chunks(LANES).zip(square_roots.chunks(LANES)).enumerate()
            {
                let (mut moduli, mut roots) =
                    (Moduli { vectors, primes: [3.0; LANES], reciprocals: [0.0; LANES] }, [0.0; LANES]);
                for (i, (&prime, &root)) in primes.iter().zip(square_roots).enumerate() {
                    (moduli.primes[i], roots[i]) = (f64::from(prime as i32), f64::from(root as i32));
                }
                for i in 0..LANES {
                    moduli.reciprocals[i] = 1.0 / moduli.primes[i];
                }
                let inverse =
                    moduli.invert(moduli.reduce(&digits.0[0]), primes[primes.len() - 1].ilog2() + 1);
                let start = moduli.reduce(&digits.0[1]);
                let span =
                    |row: usize| row * stride + chunk * LANES..row * stride + chunk * LANES + primes.len();
                for (row, sign) in [1.0, -1.0].into_iter().enumerate() {
                    let mut distance = start;
                    for i in 0..LANES {
                        distance[i] = sign * roots[i] - start[i];
                    }
                    moduli.store(&moduli.mul_add(&distance, &inverse, -0.0), &mut table[span(row)], narrow);
                }
                for (row, edge) in (FIRST_EDGE_ROW..).zip(&digits.0[2..]) {
                    moduli.store(
                        &moduli.mul_add(&moduli.reduce(edge), &inverse, -0.0),
                        &mut table[span(row)],
                        narrow,
                    );
                }
            }
        },
    );
}
