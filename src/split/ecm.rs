//! Batches of elliptic curves on a big integer: in vector lanes, or through GMP past their width.

use super::curve::{Bounds, Curve, Ring, suyama};
use super::lanes::{Lanes, WIDTHS, limbs_for};
use crate::arith::simd::{Backend, Vectors, WithVectors};
use crate::control::{Stop, Stopped};
use rug::Integer;
use rug::ops::RemRounding;

/// Residues as GMP's integers, of either sign.
pub struct Big<'a>(pub &'a Integer);

impl Ring for Big<'_> {
    type Residue = Integer;

    fn add(&self, a: &Integer, b: &Integer) -> Integer {
        (a + b).into()
    }

    fn sub(&self, a: &Integer, b: &Integer) -> Integer {
        (a - b).into()
    }

    fn mul(&self, a: &Integer, b: &Integer) -> Integer {
        Integer::from(a * b) % self.0
    }
}

pub struct Outcome {
    pub curves: u32,
    /// A divisor of n above 1. It is n only if no curve told the factors apart.
    pub divisor: Option<Integer>,
}

/// As many curves as run at once, those for `first_sigma` and the numbers after it.
pub struct Batch<'a> {
    pub n: &'a Integer,
    pub bounds: &'a Bounds,
    pub first_sigma: u64,
    pub stop: &'a Stop<'a>,
}

impl Batch<'_> {
    pub fn run(self, backend: Backend) -> Result<Outcome, Stopped> {
        if limbs_for(self.n).is_some() {
            return backend.dispatch(self);
        }
        let ring = Big(self.n);
        self.curves(&ring, 1, |value| value(0), |residue| vec![residue.clone()])
    }

    fn in_lanes<V: Vectors, const LIMBS: usize>(&self, vectors: V) -> Result<Outcome, Stopped> {
        let ring = Lanes::<V, LIMBS>::new(vectors, self.n);
        vectors.enter(
            #[inline(always)]
            || self.curves(&ring, V::WIDES, |value| ring.pack(value), |residue| ring.unpack(residue)),
        )
    }

    #[inline(always)]
    fn curves<R: Ring>(
        &self,
        ring: &R,
        count: usize,
        pack: impl Fn(&dyn Fn(usize) -> Integer) -> R::Residue,
        unpack: impl Fn(&R::Residue) -> Vec<Integer>,
    ) -> Result<Outcome, Stopped> {
        let outcome = |divisor| Outcome { curves: count as u32, divisor };
        let starts = match self.starts(count) {
            Ok(starts) => starts,
            Err(denominator) => return Ok(outcome(self.divisor(vec![denominator]))),
        };
        let curve = Curve { ring, a24: pack(&|lane| starts[lane][1].clone()), one: pack(&|_| 1.into()) };
        let point = curve.stage_one(&pack(&|lane| starts[lane][0].clone()), self.bounds, self.stop)?;
        if let Some(divisor) = self.divisor(unpack(&point.z)) {
            return Ok(outcome(Some(divisor)));
        }
        Ok(outcome(self.divisor(unpack(&curve.stage_two(&point, self.bounds, self.stop)?))))
    }

    /// x₀ and (A + 2)/4 of each curve, or else a denominator that has no inverse.
    fn starts(&self, count: usize) -> Result<Vec<[Integer; 2]>, Integer> {
        let start = |sigma| {
            let [x, a24, denominator] = suyama(sigma);
            let inverse = denominator.invert(self.n)?;
            Ok([x, a24].map(|numerator| (numerator * &inverse).rem_euc(self.n)))
        };
        (self.first_sigma..).take(count).map(start).collect()
    }

    fn divisor(&self, values: Vec<Integer>) -> Option<Integer> {
        values.into_iter().map(|value| value.gcd(self.n)).filter(|gcd| *gcd != 1).min()
    }
}

impl WithVectors for Batch<'_> {
    type Output = Result<Outcome, Stopped>;

    fn run<V: Vectors>(self, vectors: V) -> Self::Output {
        match WIDTHS.iter().position(|&limbs| Some(limbs) == limbs_for(self.n)) {
            Some(0) => self.in_lanes::<V, { WIDTHS[0] }>(vectors),
            Some(1) => self.in_lanes::<V, { WIDTHS[1] }>(vectors),
            Some(2) => self.in_lanes::<V, { WIDTHS[2] }>(vectors),
            Some(3) => self.in_lanes::<V, { WIDTHS[3] }>(vectors),
            _ => self.in_lanes::<V, { WIDTHS[4] }>(vectors),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether any of eight curves finds `prime` in its product with a prime of `bits` bits.
    fn finds(backend: Backend, prime: &Integer, bits: u32, bounds: &Bounds, first: u64) -> bool {
        let n = ((Integer::from(1) << bits) / prime - 100_000u32).next_prime() * prime;
        let mut sigma = first;
        while sigma < first + 8 {
            let outcome =
                Batch { n: &n, bounds, first_sigma: sigma, stop: &Stop::default() }.run(backend).unwrap();
            if outcome.divisor.as_ref() == Some(prime) {
                return true;
            }
            sigma += u64::from(outcome.curves);
        }
        false
    }

    #[test]
    fn every_kernel_and_width_finds_what_gmp_finds() {
        let bounds = Bounds::new(150, 8000, &Stop::default()).unwrap();
        let prime = Integer::from(30_000_000_000u64).next_prime();
        let pattern = |backend, bits| {
            [10, 20, 30, 40, 50, 60, 70, 80].map(|first| finds(backend, &prime, bits, &bounds, first))
        };
        let expected = pattern(Backend::Portable, 600);
        assert!(expected.contains(&true) && expected.contains(&false), "{expected:?}");
        for backend in Backend::available() {
            // The fullest of each width, and sizes at which the top limbs are empty or nearly so.
            for bits in [111, 112, 113, 134, 190, 274, 279, 386, 450, 554] {
                assert_eq!(pattern(backend, bits), expected, "{} at {bits} bits", backend.name());
            }
        }
    }

    #[test]
    fn the_second_stage_finds_far_more() {
        let count = |b2| {
            let bounds = Bounds::new(500, b2, &Stop::default()).unwrap();
            let primes = (1..60u64).map(|i| Integer::from(i << 34).next_prime());
            primes.filter(|prime| finds(Backend::Portable, prime, 100, &bounds, 10)).count()
        };
        assert!(count(50_000) >= 3 * count(500).max(3));
    }
}
