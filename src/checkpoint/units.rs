//! A set of work units.

use crate::arith::word::set_bits;
use rustc_hash::FxHashMap;

/// A bitmap that stores only its words that are not zero.
#[derive(Default)]
pub struct UnitSet(FxHashMap<u64, u64>);

impl UnitSet {
    pub fn contains(&self, unit: u64) -> bool {
        self.0.get(&(unit / 64)).is_some_and(|word| word >> (unit % 64) & 1 == 1)
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.0.iter().flat_map(|(&index, &word)| set_bits(word).map(move |bit| index * 64 + bit as u64))
    }

    pub fn insert(&mut self, unit: u64) {
        *self.0.entry(unit / 64).or_default() |= 1 << (unit % 64);
    }
}
