//! The cheap methods, and the order in which they are tried before a sieve.

pub mod curve;
pub mod ecm;
mod lanes;
mod p_minus_one;
mod rho;
pub mod simple;
pub mod word;

use crate::arith::simd::Backend;
use crate::arith::{proper_factor, scramble};
use crate::control::{Stop, Stopped, in_parallel};
use curve::Bounds;
use rug::Integer;
use serde::{Deserialize, Serialize};

/// B1, B2 and the curves to run with them. From the third, each is the usual effort for factors
/// five digits longer, starting at 15.
const LEVELS: [(u32, u64, u32); 8] = [
    (120, 5000, 8),
    (500, 30_000, 16),
    (2000, 150_000, 32),
    (11_000, 1_200_000, 96),
    (50_000, 7_000_000, 256),
    (250_000, 40_000_000, 600),
    (1_000_000, 150_000_000, 1400),
    (3_000_000, 450_000_000, 20_000),
];
/// Levels from this B1 start with p − 1, and their batches are worth a thread each.
const LONG_B1: u32 = 2000;
const MAX_FERMAT_STEPS: f64 = 4096.0;
const MAX_RHO_STEPS: f64 = 512.0;

/// The searches that a number has been through. They hold for its divisors too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Effort {
    /// Whether rho has run.
    pub rho: bool,
    /// The B1 of the last run of p − 1.
    pub p_minus_one: u32,
    /// The B1 that the curves have reached, and how many have run with it.
    pub b1: u32,
    pub curves: u32,
}

impl Effort {
    /// The level that is under way, and the curves done at it.
    fn position(&self) -> Option<(usize, u32)> {
        let done = |b1| if b1 == self.b1 { self.curves } else { 0 };
        let level = LEVELS.iter().position(|&(b1, _, curves)| b1 >= self.b1 && done(b1) < curves)?;
        Some((level, done(LEVELS[level].0)))
    }

    /// The modelled time of the curves so far, had they run on n.
    pub fn seconds(&self, n: &Integer) -> f64 {
        let (level, done) = self.position().unwrap_or((LEVELS.len(), 0));
        let curves = |i: usize| if i < level { LEVELS[i].2 } else { done };
        (0..LEVELS.len().min(level + 1)).map(|i| f64::from(curves(i)) * curve_seconds(n, i)).sum()
    }
}

/// The modelled time of one multiplication modulo n through GMP.
fn big_seconds(n: &Integer) -> f64 {
    60e-9 + 4e-9 * (f64::from(n.significant_bits()) / 64.0).powf(1.7)
}

/// The modelled time of one curve. It is a model so that a seed gives the same run every time.
fn curve_seconds(n: &Integer, level: usize) -> f64 {
    let (b1, b2, _) = LEVELS[level];
    let multiplications = 14.5 * f64::from(b1) + b2 as f64 / (b2 as f64).ln() + 9.0 * (b2 as f64).sqrt();
    match lanes::limbs_for(n) {
        Some(limbs) => 4e-6 + multiplications * (2e-9 + 0.14e-9 * (limbs * limbs) as f64),
        None => multiplications * big_seconds(n),
    }
}

pub enum Step {
    Found(Integer),
    Continue,
    /// The budget is spent.
    Exhausted,
}

/// The search of one composite.
pub struct Search {
    pub n: Integer,
    /// The modelled seconds that it may take.
    pub budget: f64,
    seed: u64,
    /// Fermat's search finds a ratio, which divisors do not inherit, so it runs on every number.
    fermat_done: bool,
    bounds: Option<Bounds>,
}

impl Search {
    pub fn new(n: Integer, budget: f64, seed: u64) -> Self {
        Self { n, budget, seed, fermat_done: false, bounds: None }
    }

    /// Runs the next method or batch of curves, and records it in `effort` if it was not stopped.
    pub fn step(
        &mut self,
        effort: &mut Effort,
        backend: Backend,
        threads: usize,
        stop: &Stop,
    ) -> Result<Step, Stopped> {
        let n = &self.n;
        let step = |found: Option<Integer>| Ok(found.map_or(Step::Continue, Step::Found));
        let affordable = self.budget / big_seconds(n);
        if !std::mem::replace(&mut self.fermat_done, true) {
            let steps = (affordable / 100.0).min(MAX_FERMAT_STEPS).min(0.02 / big_seconds(n));
            return step(simple::fermat(n, steps as u32 + 1));
        }
        if !effort.rho {
            let steps = (affordable / 8.0).min(MAX_RHO_STEPS) as u64;
            let divisor = |x: &Integer| Some(Integer::from(x.gcd_ref(n))).filter(|gcd| *gcd != 1);
            let found = rho::brent(&ecm::Big(n), &1.into(), &1.into(), steps, divisor).filter(|gcd| gcd != n);
            // After a find the walk has not run its length, so the cofactor takes it again.
            effort.rho = found.is_none();
            return step(found);
        }

        let Some((level, done)) = effort.position() else { return Ok(Step::Exhausted) };
        let curves_left = (self.budget - effort.seconds(n)) / curve_seconds(n, level);
        if curves_left < 3.0 {
            return Ok(Step::Exhausted);
        }
        let (b1, b2, _) = LEVELS[level];
        let bounds = match &self.bounds {
            Some(bounds) if bounds.b1 == b1 => bounds,
            _ => {
                self.bounds = Some(Bounds::new(b1, b2, stop)?);
                return Ok(Step::Continue);
            }
        };
        let is_long = b1 >= LONG_B1;
        let threads = if is_long { threads.min(curves_left as usize / 4).max(1) } else { 1 };
        // p − 1 takes the place of the level's first batch.
        let has_p_minus_one = is_long && effort.p_minus_one < b1 * p_minus_one::REACH && curves_left > 12.0;
        let batch = |thread: usize| {
            if has_p_minus_one && thread == 0 {
                return Ok(ecm::Outcome { curves: 0, divisor: p_minus_one::search(n, bounds, stop)? });
            }
            let sigma = scramble(scramble(self.seed ^ u64::from(b1) << 32 ^ u64::from(done)) ^ thread as u64);
            separate(n, bounds, 6 + (sigma >> 32), backend, stop)
        };
        let outcomes = in_parallel(0..threads, batch).into_iter().collect::<Result<Vec<_>, _>>()?;
        if has_p_minus_one {
            effort.p_minus_one = b1 * p_minus_one::REACH;
        }
        (effort.b1, effort.curves) = (b1, done + outcomes.iter().map(|outcome| outcome.curves).sum::<u32>());
        step(outcomes.into_iter().find_map(|outcome| proper_factor(&outcome.divisor?, n)))
    }
}

/// Runs a batch, and again with lower bounds for as long as it finds all of n at once.
fn separate(
    n: &Integer,
    bounds: &Bounds,
    first_sigma: u64,
    backend: Backend,
    stop: &Stop,
) -> Result<ecm::Outcome, Stopped> {
    let outcome = ecm::Batch { n, bounds, first_sigma, stop }.run(backend)?;
    if outcome.divisor.as_ref() != Some(n) || bounds.b1 < 8 {
        return Ok(outcome);
    }
    separate(
        n,
        &Bounds::new(bounds.b1 / 2, (bounds.b2 / 4).max(bounds.b1.into()), stop)?,
        first_sigma,
        backend,
        stop,
    )
}
