//! How many relations it will take, given that partial ones combine faster as they pile up.
//!
//! The large primes are the vertices of a random graph whose edges are the partial relations, and
//! cycles form almost only in the component of 1. A prime that meets λ₁ single relations and λ₂
//! ends of double ones on average is outside that component with probability exp(−λ₁ − θλ₂),
//! where θ is the chance that the other end of an edge is inside. Solving for θ gives the
//! component's edges and vertices, and their difference is the number of cycles. The λ's are
//! scaled up from the sizes of the large primes seen so far, so nothing is fitted.

use crate::plan::Definition;

const BINS_PER_BIT: usize = 4;
const BINS: usize = 33 * BINS_PER_BIT;

/// The relations so far by kind, and their large primes by size.
#[derive(Clone)]
pub struct Census {
    /// Those with no, one and two large primes.
    pub kinds: [u64; 3],
    sizes: [[u32; 2]; BINS],
}

impl Default for Census {
    fn default() -> Self {
        Self { kinds: [0; 3], sizes: [[0; 2]; BINS] }
    }
}

/// The least number in a bin. The bins divide each power of two evenly.
fn bin_start(bin: usize) -> f64 {
    2f64.powi((bin / BINS_PER_BIT) as i32) * (1.0 + (bin % BINS_PER_BIT) as f64 / BINS_PER_BIT as f64)
}

impl Census {
    pub fn count(&mut self, large_primes: [u32; 2]) {
        let present = large_primes.into_iter().filter(|&prime| prime > 1);
        let kind = present.clone().count();
        self.kinds[kind] += 1;
        for prime in present {
            let bits = prime.ilog2() as usize;
            self.sizes[bits * BINS_PER_BIT + ((prime as usize * BINS_PER_BIT) >> bits) % BINS_PER_BIT]
                [kind - 1] += 1;
        }
    }

    pub fn total(&self) -> u64 {
        self.kinds.iter().sum()
    }

    /// The expected rows, full relations and cycles, after `growth` times the work so far.
    pub fn rows(&self, definition: &Definition, growth: f64) -> f64 {
        let bin = |(bin, counts): (usize, &[u32; 2])| {
            let low = bin_start(bin).max(definition.base_bound.into());
            let high = if low < f64::from(definition.large_bound) {
                bin_start(bin + 1).min(definition.large_bound.into())
            } else {
                bin_start(bin + 1)
            };
            // Half of all primes can divide a value.
            let primes = ((high - low) / (2.0 * high.ln())).max(1.0);
            (primes, counts.map(|count| growth * f64::from(count) / primes))
        };
        let bins: Vec<(f64, [f64; 2])> =
            self.sizes.iter().enumerate().filter(|(_, counts)| **counts != [0; 2]).map(bin).collect();
        let [full, single, double] = self.kinds.map(|count| growth * count as f64);
        let inside = |rates: &[f64; 2], theta: f64| -(-rates[0] - theta * rates[1]).exp_m1();
        let mut theta = 1.0;
        for _ in 0..if double > 0.0 { 60 } else { 0 } {
            theta = bins.iter().map(|(primes, rates)| primes * rates[1] * inside(rates, theta)).sum::<f64>()
                / (2.0 * double);
        }
        let vertices: f64 = bins.iter().map(|(primes, rates)| primes * inside(rates, theta)).sum();
        full + (single + double * theta * (2.0 - theta) - vertices).max(0.0)
    }

    /// The multiple of the work so far that brings the rows to `needed`.
    pub fn growth_for(&self, definition: &Definition, needed: f64) -> f64 {
        let (mut low, mut high) = (1e-3f64, 1e9f64);
        for _ in 0..18 {
            let middle = (low * high).sqrt();
            *if self.rows(definition, middle) < needed { &mut low } else { &mut high } = middle;
        }
        high
    }
}
