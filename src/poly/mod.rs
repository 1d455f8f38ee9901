//! The polynomial families: from the number of a work unit to the polynomials to sieve.
//!
//! Every family sieves X² − kN over an arithmetic progression X = slope · i + start, chosen so
//! that each value has a known divisor. Different units give different progressions.

mod davis;
mod hypercube;
mod montgomery;
mod pools;
mod single;

use crate::arith::word;
use crate::plan::{Family, Plan};
use rug::Integer;

/// The polynomials of one work unit: a hypercube, which outside that family is a single corner.
pub struct Cube {
    pub slope: Integer,
    /// X at position 0 of the first corner.
    pub start: Integer,
    /// For each dimension, what `start` loses on crossing to the far side.
    pub edges: Vec<Integer>,
    /// The odd primes, with multiplicity, whose product divides every value.
    pub known: Vec<u64>,
}

impl Cube {
    /// The polynomial ((Ax + B)² − kN)/A on an interval centred on x = 0, where B² ≡ kN mod A.
    /// For kN ≡ 1 mod 4 it is ((2Ax + B)² − kN)/4A with B odd, whose values are half as large.
    fn centred(plan: &Plan, a: Integer, mut b: Integer, edges: Vec<Integer>, known: Vec<u64>) -> Self {
        let halved = is_halved(plan);
        if halved && b.is_even() {
            b -= &a;
        }
        let slope = a << u32::from(halved);
        let start = b - Integer::from(&slope * (plan.definition.interval / 2));
        Self { slope, start, edges, known }
    }
}

fn is_halved(plan: &Plan) -> bool {
    plan.kn.mod_u(4) == 1
}

/// ln of the A for which the values at the middle and the ends of the interval are equally large.
fn ideal_log(plan: &Plan) -> f64 {
    let half_width = f64::from(plan.definition.interval) / if is_halved(plan) { 1.0 } else { 2.0 };
    (2.0 * plan.kn.to_f64()).sqrt().ln() - half_width.ln()
}

/// The first prime in `range` modulo which kN is a nonzero square, with its root.
fn residue_prime(kn: &Integer, range: std::ops::Range<u64>) -> Option<(u64, u64)> {
    range.filter(|&p| p > 2 && word::is_prime(p)).find_map(|p| {
        let root = word::sqrt_mod(Integer::from(kn % p).to_u64_wrapping(), p)?;
        (root != 0).then_some((p, root))
    })
}

/// The polynomials of a plan.
pub struct Generator {
    pools: Option<pools::Pools>,
}

impl Generator {
    pub fn new(plan: &Plan) -> Self {
        let is_hypercube = plan.definition.family == Family::Hypercube;
        Self { pools: is_hypercube.then(|| pools::Pools::new(plan)).flatten() }
    }

    /// The polynomials of a unit. Some units are empty.
    pub fn cube(&self, plan: &Plan, unit: u64) -> Option<Cube> {
        match (plan.definition.family, &self.pools) {
            (Family::Single, _) => Some(single::cube(plan, unit)),
            (Family::Davis, _) => davis::cube(plan, unit),
            (_, None) => montgomery::cube(plan, unit),
            // When the pools run dry, the numbering goes on with Montgomery's endless family.
            (_, Some(pools)) => match unit.checked_sub(pools.units()) {
                Some(beyond) => montgomery::cube(plan, beyond),
                None => pools.choose(unit).map(|members| hypercube::cube(plan, &members)),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::Overrides;
    use std::collections::HashSet;

    #[test]
    fn every_corner_has_its_known_divisor_and_no_unit_repeats() {
        for family in [Family::Hypercube, Family::Montgomery, Family::Davis, Family::Single] {
            for (digits, multiplier) in [(14, None), (25, Some(1)), (25, Some(2)), (40, Some(3)), (100, None)]
            {
                let factor_base = (digits == 100).then_some(30_000);
                let plan = Plan::sample(
                    digits,
                    3,
                    family,
                    Overrides { multiplier, factor_base, ..Overrides::default() },
                );
                let generator = Generator::new(&plan);
                let mut seen = HashSet::new();
                for cube in (0..400).filter_map(|unit| generator.cube(&plan, unit)) {
                    let divisor: Integer = cube.known.iter().map(|&p| Integer::from(p)).product();
                    let mut x = cube.start.clone() + &cube.slope * Integer::from(7);
                    for edge in cube.edges.iter().chain([&Integer::ZERO]) {
                        assert!((x.clone().square() - &plan.kn).is_divisible(&divisor), "{family:?}");
                        x -= edge;
                    }
                    assert!(seen.insert((cube.slope, cube.start)), "{family:?} repeats at {digits} digits");
                }
                assert!(seen.len() >= 30, "{family:?} gave {} units at {digits} digits", seen.len());
            }
        }
    }

    #[test]
    fn a_is_distinct_and_near_the_ideal() {
        for (digits, units, limit) in
            [(25, 20, 0.005), (32, 50, 0.005), (42, 300, 0.0005), (60, 3000, 0.0005), (80, 20_000, 0.0005)]
        {
            for seed in 0..5 {
                let plan = Plan::sample(digits, seed, Family::Hypercube, Overrides::default());
                let generator = Generator::new(&plan);
                let cubes = (0..).filter_map(|unit| generator.cube(&plan, unit)).take(units);
                let all: HashSet<Integer> =
                    cubes.map(|cube| cube.known.into_iter().map(Integer::from).product()).collect();
                assert_eq!(all.len(), units);
                let ideal = ideal_log(&plan).exp();
                let error = all.iter().map(|a| (a.to_f64() / ideal - 1.0).abs()).sum::<f64>() / units as f64;
                assert!(error < limit, "mean error {error} at {digits} digits");
            }
        }
    }

    /// Stored jobs name their finished units, so a unit must stand for the same A in every release.
    #[test]
    fn generator_one_is_frozen() {
        let slopes = [Family::Hypercube, Family::Montgomery, Family::Davis].map(|family| {
            let plan = Plan::restore(crate::plan::Definition {
                n: "26884065235201697362662684254173936192227482342711".parse().unwrap(),
                family,
                generator: 1,
                seed: 7,
                multiplier: 5,
                base_bound: 31_489,
                large_bound: 1_000_000,
                double_bound: 0,
                interval: 18_432,
                a_primes: 8,
            });
            let generator = Generator::new(&plan);
            (1000..).find_map(|unit| generator.cube(&plan, unit)).unwrap().slope.to_string()
        });
        assert_eq!(slopes, ["1778988497849741171713", "1779120387126845829361", "35491"]);
    }
}
