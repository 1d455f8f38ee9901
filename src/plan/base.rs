//! The factor base: −1, 2, and the odd primes modulo which kN is a square.

use crate::arith::{primes, word};
use rug::Integer;

pub struct FactorBase {
    /// The odd primes, ascending. Those of the multiplier are among them, with the root 0.
    pub primes: Vec<u32>,
    /// A square root of kN modulo each prime.
    pub roots: Vec<u32>,
}

impl FactorBase {
    /// The base with `size` members, or all those up to `bound` if they are fewer.
    pub fn new(kn: &Integer, size: usize, bound: u32) -> Self {
        let with_root = |p: u32| Some((p, word::sqrt_mod(kn.mod_u(p).into(), p.into())? as u32));
        let (primes, roots) = primes::up_to(bound).skip(1).filter_map(with_root).take(size - 2).unzip();
        Self { primes, roots }
    }

    /// The number of members, with −1 and 2.
    pub fn size(&self) -> usize {
        self.primes.len() + 2
    }

    pub fn bound(&self) -> u32 {
        self.primes.last().copied().unwrap_or(2)
    }

    /// The number of odd primes below `bound`.
    pub fn count_below(&self, bound: usize) -> usize {
        self.primes.partition_point(|&p| (p as usize) < bound)
    }

    pub fn divisor_of(&self, n: &Integer) -> Option<u32> {
        let members = self.primes.iter().zip(&self.roots);
        members.filter(|&(_, &root)| root == 0).map(|(&p, _)| p).find(|&p| n.is_divisible_u(p))
    }
}
