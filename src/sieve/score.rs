//! Logarithms in sieve bytes, and the size of the values that they are measured against.

use crate::arith::{self, word};
use crate::plan::Plan;
use crate::poly::Cube;
use rug::Integer;

/// log₂ to within 0.005, from the bits of a double.
#[inline(always)]
pub fn rough_log2(value: f64) -> f32 {
    let bits = value.abs().to_bits();
    let fraction = (bits >> 29 & 0x7f_ffff) as f32 / (1 << 23) as f32;
    ((bits >> 52) as i32 - 1023) as f32 + fraction + 0.346 * fraction * (1.0 - fraction)
}

/// Sieve units to a bit: as many as leave the largest value room in a byte.
#[derive(Clone, Copy)]
pub struct Scale(pub f32);

impl Scale {
    pub fn new(plan: &Plan) -> Self {
        let bits = arith::log2(&plan.kn) / 2.0 + f64::from(plan.definition.interval).log2();
        Self((250.0 / (bits + 8.0)).min(3.0) as f32)
    }

    /// Never zero, which marks a masked prime.
    pub fn log_of(self, prime: u32) -> u8 {
        ((rough_log2(prime.into()) * self.0 + 0.5) as u8).max(1)
    }
}

/// A number known twice over: exactly modulo 2¹²⁸, and roughly in size.
#[derive(Clone, Copy, Default)]
struct Shadow {
    low: u128,
    size: f64,
}

impl Shadow {
    fn of(n: &Integer) -> Self {
        Self { low: n.to_u128_wrapping(), size: n.to_f64() }
    }
}

/// The current polynomial, in a form that needs no big integers.
#[derive(Default)]
pub struct Polynomial {
    kn: u128,
    slope: Shadow,
    /// X at position 0. Its size is kept as the distance from √kN, where precision matters.
    start: Shadow,
    twice_root: f64,
    edges: Vec<Shadow>,
    pub known: Vec<u64>,
    /// The product of `known`, with the reciprocal of its size.
    divisor: Shadow,
}

impl Polynomial {
    pub fn new(kn: &Integer, cube: &Cube) -> Self {
        let (root, remainder) = kn.clone().sqrt_rem(Integer::new());
        let twice_root = 2.0 * root.to_f64();
        let distance = Integer::from(&cube.start - &root).to_f64() - remainder.to_f64() / twice_root;
        let divide = |so_far: Shadow, &factor: &u64| Shadow {
            low: so_far.low.wrapping_mul(factor.into()),
            size: so_far.size / factor as f64,
        };
        Self {
            kn: kn.to_u128_wrapping(),
            slope: Shadow::of(&cube.slope),
            start: Shadow { low: cube.start.to_u128_wrapping(), size: distance },
            twice_root,
            edges: cube.edges.iter().map(Shadow::of).collect(),
            known: cube.known.clone(),
            divisor: cube.known.iter().fold(Shadow { low: 1, size: 1.0 }, divide),
        }
    }

    pub fn corners(&self) -> usize {
        1 << self.edges.len()
    }

    /// Crosses to the far side along an edge, or comes back.
    pub fn cross(&mut self, edge: usize, forward: bool) {
        let (edge, start) = (self.edges[edge], &mut self.start);
        start.low = if forward { start.low.wrapping_sub(edge.low) } else { start.low.wrapping_add(edge.low) };
        start.size += if forward { -edge.size } else { edge.size };
    }

    /// Roughly, X² − kN over the known divisor.
    #[inline(always)]
    pub fn size(&self, position: u32) -> f64 {
        let distance = self.start.size + self.slope.size * f64::from(position);
        distance * (distance + self.twice_root) * self.divisor.size
    }

    /// The power of two in X² − kN, up to 64.
    #[inline(always)]
    pub fn twos(&self, position: u32) -> u32 {
        let x = (self.slope.low as u64).wrapping_mul(position.into()).wrapping_add(self.start.low as u64);
        x.wrapping_mul(x).wrapping_sub(self.kn as u64).trailing_zeros()
    }

    /// X² − kN over the known divisor and the given odd divisors. An exact division is a
    /// multiplication by an inverse modulo 2¹²⁸, so it is right if the quotient fits.
    pub fn quotient(&self, position: u32, divisors: &[u64]) -> Option<i128> {
        let multiply =
            |(low, size): (u128, f64), &p: &u64| (low.wrapping_mul(p.into()), size * f64::from(p as u32));
        let (product, size) = divisors.iter().fold((self.divisor.low, 1.0), multiply);
        let inverse = u128::from(word::wrapping_inverse(product as u64));
        let inverse = inverse.wrapping_mul(2u128.wrapping_sub(product.wrapping_mul(inverse)));
        let x = self.slope.low.wrapping_mul(position.into()).wrapping_add(self.start.low);
        let quotient = x.wrapping_mul(x).wrapping_sub(self.kn).wrapping_mul(inverse) as i128;
        (self.size(position).abs() < size * 2f64.powi(120) && quotient != 0).then_some(quotient)
    }
}
