//! Lenstra's elliptic curve method on Montgomery curves, over any ring of residues.
//!
//! Stage 1 multiplies a point by every prime power up to B1. Stage 2 looks for one more prime up
//! to B2: written as m·D ± j, it shows as equal x-coordinates of the points m·D and j, so one
//! multiplication serves both signs.

use crate::arith::word::{self, set_bits};
use crate::control::{Stop, Stopped};
use rug::Integer;

/// Residues modulo n. `add` and `sub` may leave their result unreduced, so their operands must
/// be products or inputs.
pub trait Ring {
    type Residue: Clone;
    fn add(&self, a: &Self::Residue, b: &Self::Residue) -> Self::Residue;
    fn sub(&self, a: &Self::Residue, b: &Self::Residue) -> Self::Residue;
    fn mul(&self, a: &Self::Residue, b: &Self::Residue) -> Self::Residue;

    #[inline(always)]
    fn square(&self, a: &Self::Residue) -> Self::Residue {
        self.mul(a, a)
    }
}

/// What all curves with one B1 and B2 share.
pub struct Bounds {
    pub b1: u32,
    pub b2: u64,
    /// The prime powers up to B1, multiplied together, in little-endian words.
    scalar: Vec<u64>,
    /// The giant step D.
    pub stride: usize,
    /// The baby steps j: those below D/2 and prime to D.
    pub babies: Vec<usize>,
    /// For each giant step m from 1, a bit for each baby for which m·D ± j is a prime of stage 2.
    pairs: Vec<u64>,
}

/// The highest power of `prime` up to `bound`.
pub fn prime_power(prime: u32, bound: u32) -> u32 {
    prime.pow(bound.ilog(prime))
}

impl Bounds {
    pub fn new(b1: u32, b2: u64, stop: &Stop) -> Result<Self, Stopped> {
        // A longer stride costs baby steps and saves giant ones; no prime may fall below D/2.
        let cost = |stride: &usize| *stride as u64 * 5 / 2 + 10 * b2 / *stride as u64;
        let strides = [6, 30, 60, 90, 120, 210, 420, 840, 2310, 4620, 9240, 30_030];
        let stride = strides.into_iter().filter(|&d| d <= 2 * b1 as usize).min_by_key(cost).unwrap_or(6);
        let babies: Vec<usize> = (1..stride / 2)
            .step_by(2)
            .filter(|&j| word::gcd_with_odd(stride as u64, j as u64) == 1)
            .collect();
        let mut baby_index = vec![0; stride / 2];
        babies.iter().enumerate().for_each(|(index, &j)| baby_index[j] = index);

        let words = babies.len().div_ceil(64);
        let mut pairs = vec![0; (b2 as usize + stride / 2) / stride * words];
        let mut powers = Vec::new();
        for (count, prime) in crate::arith::primes::up_to(b2.try_into().unwrap_or(u32::MAX)).enumerate() {
            if count % 65_536 == 65_535 {
                stop.check()?;
            }
            if prime <= b1 {
                powers.push(Integer::from(prime_power(prime, b1)));
            } else {
                let giant = (prime as usize + stride / 2) / stride;
                let baby = baby_index[(prime as usize).abs_diff(giant * stride)];
                pairs[(giant - 1) * words + baby / 64] |= 1 << (baby % 64);
            }
        }
        while powers.len() > 1 {
            stop.check()?;
            powers = powers.chunks(2).map(|pair| Integer::product(pair.iter()).into()).collect();
        }
        let scalar = powers[0].to_digits(rug::integer::Order::Lsf);
        Ok(Self { b1, b2, scalar, stride, babies, pairs })
    }

    /// For each giant step in turn, the words of bits that mark its babies.
    pub fn giants(&self) -> std::slice::Chunks<'_, u64> {
        self.pairs.chunks(self.babies.len().div_ceil(64))
    }
}

/// Suyama's curve for σ, whose order is divisible by 12, as fractions: x₀ = u³/v³ and
/// (A + 2)/4 = (v − u)³(3u + v)/16u³v. Returns the two numerators over their common denominator.
pub fn suyama(sigma: u64) -> [Integer; 3] {
    let (u, v) = (Integer::from(sigma).square() - 5u32, Integer::from(sigma) * 4u32);
    let cube = |x: &Integer| x.clone().square() * x;
    let (u3, v2) = (cube(&u), v.clone().square());
    let a24 = cube(&(v.clone() - &u)) * (u * 3u32 + &v) * &v2;
    [u3.clone().square() * 16u32, a24, u3 * v2 * v * 16u32]
}

#[derive(Clone)]
pub struct Point<T> {
    x: T,
    pub z: T,
}

pub struct Curve<'a, R: Ring> {
    pub ring: &'a R,
    /// (A + 2)/4.
    pub a24: R::Residue,
    pub one: R::Residue,
}

impl<R: Ring> Curve<'_, R> {
    #[inline(always)]
    fn sum_and_difference(&self, p: &Point<R::Residue>) -> [R::Residue; 2] {
        [self.ring.add(&p.x, &p.z), self.ring.sub(&p.x, &p.z)]
    }

    #[inline(always)]
    fn double_from(&self, [sum, difference]: &[R::Residue; 2]) -> Point<R::Residue> {
        let ring = self.ring;
        let (sum, difference) = (ring.square(sum), ring.square(difference));
        let cross = ring.sub(&sum, &difference);
        Point {
            x: ring.mul(&sum, &difference),
            z: ring.mul(&cross, &ring.add(&difference, &ring.mul(&self.a24, &cross))),
        }
    }

    /// P + Q, before the coordinates are multiplied by z and x of P − Q.
    #[inline(always)]
    fn add_from(&self, p: &[R::Residue; 2], q: &[R::Residue; 2]) -> Point<R::Residue> {
        let ring = self.ring;
        let (u, v) = (ring.mul(&p[1], &q[0]), ring.mul(&p[0], &q[1]));
        Point { x: ring.square(&ring.add(&u, &v)), z: ring.square(&ring.sub(&u, &v)) }
    }

    #[inline(always)]
    fn double(&self, p: &Point<R::Residue>) -> Point<R::Residue> {
        self.double_from(&self.sum_and_difference(p))
    }

    #[inline(always)]
    fn add(
        &self,
        p: &Point<R::Residue>,
        q: &Point<R::Residue>,
        difference: &Point<R::Residue>,
    ) -> Point<R::Residue> {
        let sum = self.add_from(&self.sum_and_difference(p), &self.sum_and_difference(q));
        Point { x: self.ring.mul(&sum.x, &difference.z), z: self.ring.mul(&sum.z, &difference.x) }
    }

    /// Montgomery's ladder from the point (x : 1).
    #[inline(always)]
    pub fn stage_one(
        &self,
        x: &R::Residue,
        bounds: &Bounds,
        stop: &Stop,
    ) -> Result<Point<R::Residue>, Stopped> {
        let mut low = Point { x: x.clone(), z: self.one.clone() };
        let mut high = self.double(&low);
        let top =
            bounds.scalar.len() * 64 - 1 - bounds.scalar[bounds.scalar.len() - 1].leading_zeros() as usize;
        for bit in (0..top).rev() {
            if bit % 32 == 31 {
                stop.check()?;
            }
            let (p, q) = (self.sum_and_difference(&low), self.sum_and_difference(&high));
            let sum = self.add_from(&p, &q);
            let sum = Point { z: self.ring.mul(&sum.z, x), x: sum.x };
            let is_set = bounds.scalar[bit / 64] >> (bit % 64) & 1 == 1;
            let double = self.double_from(if is_set { &q } else { &p });
            (low, high) = if is_set { (sum, double) } else { (double, sum) };
        }
        Ok(low)
    }

    /// The x-coordinates over one common z, which takes no inversion.
    #[inline(always)]
    fn common_denominator(&self, points: &[Point<R::Residue>], xs: &mut Vec<R::Residue>) {
        xs.clear();
        let mut before = self.one.clone();
        for point in points {
            xs.push(self.ring.mul(&point.x, &before));
            before = self.ring.mul(&before, &point.z);
        }
        let mut after = self.one.clone();
        for (x, point) in xs.iter_mut().zip(points).rev() {
            *x = self.ring.mul(x, &after);
            after = self.ring.mul(&after, &point.z);
        }
    }

    /// A product that is divisible by p if, modulo p, the order of `point` is a prime of stage 2.
    #[inline(always)]
    pub fn stage_two(
        &self,
        point: &Point<R::Residue>,
        bounds: &Bounds,
        stop: &Stop,
    ) -> Result<R::Residue, Stopped> {
        let (babies, giants) = (bounds.babies.len(), bounds.giants().len());
        let block = giants.min(4 * babies);
        let mut points = Vec::with_capacity(babies + block);

        // The odd multiples hold the babies, and the odd part of D.
        let twice = self.double(point);
        let (mut previous, mut current) = (point.clone(), point.clone());
        let mut odd_part = None;
        let twos = bounds.stride.trailing_zeros();
        for j in (1..=bounds.stride / 2).step_by(2) {
            if j % 32 == 31 {
                stop.check()?;
            }
            if bounds.babies.get(points.len()) == Some(&j) {
                points.push(current.clone());
            }
            if j == bounds.stride >> twos {
                odd_part = Some(current.clone());
            }
            let next = self.add(&current, &twice, &previous);
            previous = std::mem::replace(&mut current, next);
        }
        let mut stride = odd_part.expect("the stride is even");
        for _ in 0..twos {
            stride = self.double(&stride);
        }

        let (mut current, mut next) = (stride.clone(), self.double(&stride));
        let mut xs = Vec::with_capacity(babies + block);
        let (mut product, mut other) = (self.one.clone(), self.one.clone());
        for (giant, words) in bounds.giants().enumerate() {
            if giant % block == 0 {
                points.truncate(babies);
                for _ in 0..block.min(giants - giant) {
                    let after = self.add(&next, &stride, &current);
                    points.push(std::mem::replace(&mut current, std::mem::replace(&mut next, after)));
                }
                self.common_denominator(&points, &mut xs);
            }
            if giant % 4 == 3 {
                stop.check()?;
            }
            let x = &xs[babies + giant % block];
            for (group, &word) in xs.chunks(64).zip(words) {
                for baby in set_bits(word) {
                    // Two products in turn, so that one multiplication need not wait for the last.
                    let next = self.ring.mul(&product, &self.ring.sub(x, &group[baby]));
                    product = std::mem::replace(&mut other, next);
                }
            }
        }
        Ok(self.ring.mul(&product, &other))
    }
}
