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
    /// Up to 63 its hits are listed in 16 bits, which is quicker.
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
    ( 20.0, [    58.0,   3.5,  10.0,  0.0,  6.6,   8.0,  2.8, 1.4, 0.00015]),
    ( 30.0, [   182.0,   7.5,  13.0,  0.0,  7.4,  17.0,  6.3, 1.3, 0.0006]),
    ( 40.0, [   640.0,  12.0,  21.0,  0.0,  8.8,  40.0, 12.3, 1.9, 0.0045]),
    ( 50.0, [  1780.0,  13.5,  45.0,  0.0,  9.1,  92.0, 22.4, 2.2, 0.035]),
    ( 60.0, [  5500.0,  18.5,  75.0,  0.0,  9.3, 156.0, 26.0, 3.6, 0.28]),
    ( 66.0, [  8800.0,  21.5, 105.0,  0.0,  9.8, 180.0, 28.0, 3.6, 1.1]),
    ( 67.0, [  7400.0,  21.0, 135.0,  4.8, 10.1, 180.0, 24.5, 3.1, 1.3]),
    ( 70.0, [  8700.0,  22.0, 170.0,  6.4, 10.4, 188.0, 25.3, 3.1, 2.3]),
    ( 80.0, [ 21000.0,  30.5, 330.0,  8.8, 10.8, 250.0, 29.3, 2.6, 18.0]),
    ( 90.0, [ 49000.0,  47.0, 480.0,  9.9, 11.2, 284.0, 33.0, 2.7, 160.0]),
    (100.0, [ 98000.0,  60.0, 450.0, 10.2, 12.2, 380.0, 36.0, 3.2, 1400.0]),
    (110.0, [280000.0, 190.0, 310.0, 10.2, 12.5, 400.0, 37.0, 2.8, 12000.0]),
    (120.0, [460000.0, 320.0, 235.0, 10.2, 12.7, 470.0, 42.0, 2.5, 90000.0]),
    (130.0, [700000.0, 470.0, 170.0, 10.2, 12.7, 470.0, 45.0, 2.5, 700000.0]),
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
