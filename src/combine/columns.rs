//! From a member of the factor base to its column: 0 for −1, 1 for 2, then the odd primes.

use crate::plan::FactorBase;

/// A bit for each odd number that is in the base, with the count of members before each word.
pub struct Columns(Vec<(u64, u32)>);

impl Columns {
    pub fn new(base: &FactorBase) -> Self {
        let mut words = vec![(0u64, 0); base.bound() as usize / 128 + 1];
        for &prime in &base.primes {
            words[prime as usize / 128].0 |= 1 << (prime / 2 % 64);
        }
        let mut before = 2;
        for (bits, count) in &mut words {
            *count = before;
            before += bits.count_ones();
        }
        Self(words)
    }

    pub fn of(&self, factor: u64) -> Option<u32> {
        let &(bits, before) = self.0.get(usize::try_from(factor / 128).ok()?)?;
        let bit = 1 << (factor / 2 % 64);
        match factor {
            2 => Some(1),
            _ => (factor % 2 == 1 && bits & bit != 0).then(|| before + (bits & (bit - 1)).count_ones()),
        }
    }
}
