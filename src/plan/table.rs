//! The one table of parameters by size. `cargo bench --bench tune` searches for its rows.

use super::Family;

/// The least bound on two large primes that is worth having, in bits over the base bound squared.
pub const LEAST_DOUBLE_BITS: f64 = 4.0;

/// The parameters for one size. Sizes between rows are interpolated, so that none is a cliff.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    /// Members of the factor base. More make smooth values likelier, and need more of them.
    pub factor_base: f64,
    /// The whole interval in KiB. A longer one has larger values, and fewer changes of polynomial.
    pub interval_kib: f64,
    /// The large-prime bound over the base bound. A higher one keeps relations that seldom pair.
    pub large_ratio: f64,
    /// The bound on two large primes, in bits over the base bound squared; 0 for one large prime.
    pub double_bits: f64,
    /// The length of A's primes. Shorter ones give a larger hypercube, and take from the yield.
    pub a_prime_bits: f64,
    /// The odd primes that are not sieved. They cost the most hits and tell the least.
    pub unsieved: f64,
    /// Bits that the unsieved primes are trusted to supply beyond their mean. More lets more candidates through.
    pub allowance: f64,
    /// Bits by which a rescored candidate may miss, for prime powers and rounding.
    pub slack: f64,
    /// The time of a whole run on one core, which sets the effort spent on cheap methods.
    pub seconds: f64,
}

/// Digits, then the fields of [`Row`] in order.
#[rustfmt::skip]
const TABLE: &[(f64, [f64; 9])] = &[
    ( 12.0, [    30.0,   1.0,  10.0,  0.0,  5.5,   4.0,  1.0, 1.5, 0.0001]),
    ( 20.0, [    66.0,   3.5,  14.0,  0.0,  6.3,   8.0,  2.5, 1.5, 0.00025]),
    ( 30.0, [   190.0,   9.0,  18.0,  0.0,  7.2,  18.0,  5.5, 1.5, 0.0009]),
    ( 40.0, [   630.0,  14.0,  25.0,  0.0,  8.5,  32.0, 10.5, 1.6, 0.007]),
    ( 50.0, [  1700.0,  18.0,  40.0,  0.0,  9.2,  64.0, 20.0, 2.5, 0.06]),
    ( 60.0, [  5400.0,  22.0, 110.0,  0.0,  9.6, 110.0, 25.5, 3.3, 0.6]),
    ( 70.0, [ 10500.0,  26.0, 160.0,  6.0, 10.5, 156.0, 24.0, 2.6, 4.0]),
    ( 80.0, [ 25000.0,  32.0, 240.0,  8.5, 11.2, 192.0, 27.0, 2.2, 35.0]),
    ( 90.0, [ 62000.0,  64.0, 300.0,  9.1, 11.7, 288.0, 30.0, 2.2, 300.0]),
    (100.0, [125000.0, 128.0, 250.0,  9.8, 12.4, 320.0, 35.0, 2.3, 2500.0]),
    (110.0, [230000.0, 192.0, 250.0, 10.5, 12.6, 352.0, 37.0, 2.3, 25000.0]),
    (120.0, [400000.0, 320.0, 250.0, 11.0, 12.8, 384.0, 39.0, 2.3, 250000.0]),
    (130.0, [600000.0, 448.0, 220.0, 11.5, 13.0, 416.0, 41.0, 2.3, 2500000.0]),
];

impl Row {
    pub fn from_fields(fields: [f64; 9]) -> Self {
        let [
            factor_base,
            interval_kib,
            large_ratio,
            double_bits,
            a_prime_bits,
            unsieved,
            allowance,
            slack,
            seconds,
        ] = fields;
        Self {
            factor_base,
            interval_kib,
            large_ratio,
            double_bits,
            a_prime_bits,
            unsieved,
            allowance,
            slack,
            seconds,
        }
    }

    /// The fields for a number of `bits` bits, interpolated geometrically.
    pub fn fields(bits: f64) -> [f64; 9] {
        // A number of d digits has a logarithm near d − ½.
        let digits = bits * std::f64::consts::LOG10_2 + 0.5;
        let upper = TABLE.partition_point(|row| row.0 < digits).clamp(1, TABLE.len() - 1);
        let ((from, low), (to, high)) = (TABLE[upper - 1], TABLE[upper]);
        let share = ((digits - from) / (to - from)).clamp(0.0, 1.0);
        std::array::from_fn(|i| match low[i] * high[i] {
            0.0 if share < 0.5 => low[i],
            0.0 => high[i],
            _ => low[i] * (high[i] / low[i]).powf(share),
        })
    }

    /// The older sieves pay in full for every change of polynomial, and two of them have larger
    /// values, so they take the hypercube's row with a longer interval and a larger base.
    pub fn for_family(bits: f64, family: Family) -> Self {
        let mut row = Self::from_fields(Self::fields(bits));
        let (base, interval, time) = match family {
            Family::Hypercube => return row,
            Family::Montgomery => (1.2, 8.0, 2.5),
            Family::Davis => (2.0, 16.0, 8.0),
            Family::Single => (3.0, 16.0, 20.0),
        };
        row.factor_base = (row.factor_base * base).min(1e6);
        row.interval_kib *= interval;
        row.seconds *= time;
        row
    }

    /// The interval in positions.
    pub fn interval(&self) -> u32 {
        (self.interval_kib * 1024.0) as u32
    }
}
