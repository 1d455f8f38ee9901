//! The A generator: two disjoint pools of base primes, and a table of tops.
//!
//! A is a *body* of primes from one pool times a *top* of up to three from the other. The tops
//! are sorted by logarithm, so one look-up completes a body to nearly the ideal A. A unit's number
//! picks the body, in a scattered order because A's that share most of their primes find the same
//! relations. Different bodies give different A's, as the pools are disjoint.
//!
//! A first pass over the bodies takes only tops within a tight tolerance. Each further pass takes
//! those in a band twice as far out, so that a small or sparse factor base still has enough.

use super::ideal_log;
use crate::arith::{self, scramble, word};
use crate::plan::{MAX_BLOCK, Plan};

/// The last pass accepts an A that is wrong by a factor of e to about this power.
const WIDEST_ERROR: f64 = 1.5;
/// Primes below this stay out of A, where they would cost too much of the yield.
const SMALLEST_PRIME: u32 = 11;

#[derive(Clone, Copy)]
struct Member {
    index: usize,
    log: f64,
}

pub struct Pools {
    body_pool: Vec<Member>,
    top_pool: Vec<Member>,
    body_size: usize,
    /// The logarithm of each top, and a bit for each of its primes; ascending.
    tops: Vec<(f32, u64)>,
    /// C(n, k) at `[n][k]`, for unranking bodies.
    binomials: Vec<Vec<u64>>,
    bodies: u64,
    /// Unit u has the body of rank stride · u + shift, modulo their count.
    stride: u64,
    shift: u64,
    ideal: f64,
    tolerance: f64,
    passes: u32,
}

impl Pools {
    /// Fails if the factor base has too few primes of a suitable size.
    pub fn new(plan: &Plan) -> Option<Self> {
        let (ideal, a_primes) = (ideal_log(plan), plan.definition.a_primes as usize);
        // The table of tops is built for every number, so its size follows the length of the run.
        let (pool_size, top_size, tolerance) = match arith::log2(&plan.definition.n) {
            ..115.0 => (20, 2, 0.008),
            ..135.0 => (28, 2, 0.004),
            ..165.0 => (26, 3, 0.0009),
            ..230.0 => (40, 3, 0.0009),
            _ => (56, 3, 0.0009),
        };
        let top_size = top_size.min(a_primes - 1).max(1);
        let body_size = a_primes - top_size;

        let usable = |&j: &usize| plan.base.roots[j] != 0 && plan.base.primes[j] >= SMALLEST_PRIME;
        let members = (0..plan.base.count_below(MAX_BLOCK)).filter(usable);
        let members: Vec<Member> =
            members.map(|index| Member { index, log: f64::from(plan.base.primes[index]).ln() }).collect();
        let window = centred_window(&members, 2 * pool_size, ideal / a_primes as f64);
        let body_pool: Vec<Member> = window.iter().copied().step_by(2).collect();
        let top_pool: Vec<Member> = window.iter().copied().skip(1).step_by(2).collect();
        if body_pool.len() < body_size || top_pool.len() < top_size {
            return None;
        }

        let mut tops = vec![(0f32, 0u64)];
        for _ in 0..top_size {
            let extend = |&(log, bits): &(f32, u64)| {
                let above = top_pool.iter().enumerate().skip(64 - bits.leading_zeros() as usize);
                above.map(move |(i, member)| (log + member.log as f32, bits | 1 << i))
            };
            tops = tops.iter().flat_map(extend).collect();
        }
        tops.sort_unstable_by_key(|&(log, bits)| u128::from(log.to_bits()) << 64 | u128::from(bits));

        let mut binomials = vec![vec![0u64; body_size + 1]; body_pool.len() + 1];
        for n in 0..=body_pool.len() {
            binomials[n][0] = 1;
            for k in 1..=body_size.min(n) {
                binomials[n][k] = binomials[n - 1][k - 1] + binomials[n - 1][k];
            }
        }
        let bodies = binomials[body_pool.len()][body_size];
        // A stride near the golden section keeps neighbouring units far apart.
        let golden = (bodies as f64 * 0.618_033_988_749_895) as u64;
        let stride = (golden..bodies).find(|&stride| word::inverse(stride, bodies).is_ok()).unwrap_or(1);
        let shift = scramble(plan.definition.seed) % bodies;
        let passes = (WIDEST_ERROR / tolerance).log2() as u32 + 1;
        let pools = Self {
            body_pool,
            top_pool,
            body_size,
            tops,
            binomials,
            bodies,
            stride,
            shift,
            ideal,
            tolerance,
            passes,
        };
        // Pools that seldom reach the ideal would make the sieve wade through empty units.
        let sample = bodies.min(256);
        (0..passes.into())
            .any(|pass: u64| {
                (0..sample).any(|i| pools.choose(pass * bodies + i).is_some())
                    && (pass == 0 || bodies < 100_000)
            })
            .then_some(pools)
    }

    /// The number of units, of which some are empty.
    pub fn units(&self) -> u64 {
        self.bodies * u64::from(self.passes)
    }

    /// The indices in the factor base of the primes of a unit's A.
    pub fn choose(&self, unit: u64) -> Option<Vec<usize>> {
        let scattered = u128::from(unit) * u128::from(self.stride) + u128::from(self.shift);
        let mut rank = (scattered % u128::from(self.bodies)) as u64;
        let mut chosen = Vec::with_capacity(self.body_size + 3);
        let mut missing = self.ideal;
        for (i, member) in self.body_pool.iter().enumerate().rev() {
            let without = self.binomials[i][self.body_size - chosen.len()];
            if chosen.len() < self.body_size && rank >= without {
                rank -= without;
                chosen.push(member.index);
                missing -= member.log;
            }
        }
        let top = self.top(missing, (unit / self.bodies) as i32)?;
        chosen.extend(
            self.top_pool
                .iter()
                .enumerate()
                .filter(|(i, _)| top >> i & 1 == 1)
                .map(|(_, member)| member.index),
        );
        chosen.sort_unstable();
        Some(chosen)
    }

    /// The top nearest to `log` within the band of errors that belongs to a pass.
    fn top(&self, log: f64, pass: i32) -> Option<u64> {
        let outer = self.tolerance * 2f64.powi(pass);
        let inner = if pass == 0 { 0.0 } else { outer / 2.0 };
        let error = |top: &(f32, u64)| f64::from(top.0) - log;
        let above = self.tops.get(self.tops.partition_point(|top| error(top) < inner));
        let below = self.tops[..self.tops.partition_point(|top| error(top) <= -inner)].last();
        let nearest =
            above.into_iter().chain(below).min_by(|a, b| error(a).abs().total_cmp(&error(b).abs()))?;
        (error(nearest).abs() < outer).then_some(nearest.1)
    }
}

/// Up to `size` neighbouring members whose mean logarithm is near `mean`.
fn centred_window(members: &[Member], size: usize, mean: f64) -> &[Member] {
    let middle = members.partition_point(|member| member.log < mean);
    let (mut low, mut high, mut excess) = (middle, middle, 0f64);
    // A quarter of the size is the least worth having, even if it is off centre.
    while high - low < size.min(members.len()) {
        let wants_low = excess > 0.0;
        let can_balance = if wants_low { low > 0 } else { high < members.len() };
        if !can_balance && high - low >= size / 4 && excess.abs() > 0.2 * (high - low) as f64 {
            break;
        }
        let next = if wants_low == can_balance {
            low -= 1;
            low
        } else {
            high += 1;
            high - 1
        };
        excess += members[next].log - mean;
    }
    &members[low..high]
}
