//! How many relations it will take, given that partial ones combine faster as they pile up.
//!
//! The large primes are the vertices of a random graph whose edges are the partial relations, and
//! cycles form almost only in the component of 1. A prime is outside that component with
//! probability exp(−λ), where λ is the mean number of its edges whose other end is inside. Solving
//! this for each size of prime gives the component's edges and vertices, and their difference is
//! the number of cycles. The edges are counted by the sizes of both ends, since the bound on their
//! product pairs large primes with small ones. They are scaled up from those seen so far, so
//! nothing is fitted.

use crate::plan::Definition;
use rustc_hash::FxHashMap;

const BINS_PER_BIT: usize = 4;
const BINS: usize = 33 * BINS_PER_BIT;

/// The relations so far by kind, and their large primes by size.
#[derive(Clone, Default)]
pub struct Census {
    /// Those with no, one and two large primes.
    pub kinds: [u64; 3],
    /// The partial relations by the bins of their ends, in order. Bin 0 is the vertex 1.
    edges: FxHashMap<[u8; 2], u32>,
}

fn bin_of(prime: u32) -> u8 {
    let bits = prime.max(1).ilog2() as usize;
    (bits * BINS_PER_BIT + ((prime as usize * BINS_PER_BIT) >> bits) % BINS_PER_BIT) as u8
}

/// The least number in a bin. The bins divide each power of two evenly.
fn bin_start(bin: usize) -> f64 {
    2f64.powi((bin / BINS_PER_BIT) as i32) * (1.0 + (bin % BINS_PER_BIT) as f64 / BINS_PER_BIT as f64)
}

impl Census {
    pub fn count(&mut self, large_primes: [u32; 2]) {
        let [a, b] = large_primes.map(bin_of);
        self.kinds[usize::from(a > 0) + usize::from(b > 0)] += 1;
        if a.max(b) > 0 {
            *self.edges.entry([a.min(b), a.max(b)]).or_default() += 1;
        }
    }

    pub fn total(&self) -> u64 {
        self.kinds.iter().sum()
    }

    /// The expected rows, full relations and cycles, after `growth` times the work so far.
    pub fn rows(&self, definition: &Definition, growth: f64) -> f64 {
        let edges =
            self.edges.iter().map(|(ends, &count)| (ends.map(usize::from), growth * f64::from(count)));
        let edges: Vec<([usize; 2], f64)> = edges.collect();
        let mut is_used = [false; BINS];
        edges.iter().flat_map(|(ends, _)| ends).for_each(|&bin| is_used[bin] = true);
        let primes_in = |bin: usize| {
            let low = bin_start(bin).max(definition.base_bound.into());
            let high = if low < f64::from(definition.large_bound) {
                bin_start(bin + 1).min(definition.large_bound.into())
            } else {
                bin_start(bin + 1)
            };
            // Half of all primes can divide a value.
            ((high - low) / (2.0 * high.ln())).max(1.0)
        };
        let bins: Vec<(usize, f64)> =
            (1..BINS).filter(|&bin| is_used[bin]).map(|bin| (bin, primes_in(bin))).collect();
        let mut inside = [1.0; BINS];
        for _ in 0..if self.kinds[2] > 0 { 60 } else { 1 } {
            let mut links = [0.0; BINS];
            for &([a, b], count) in &edges {
                links[a] += count * inside[b];
                links[b] += count * inside[a];
            }
            bins.iter().for_each(|&(bin, primes)| inside[bin] = -(-links[bin] / primes).exp_m1());
        }
        let vertices: f64 = bins.iter().map(|&(bin, primes)| primes * inside[bin]).sum();
        let joined: f64 =
            edges.iter().map(|&([a, b], count)| count * (1.0 - (1.0 - inside[a]) * (1.0 - inside[b]))).sum();
        growth * self.kinds[0] as f64 + (joined - vertices).max(0.0)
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
