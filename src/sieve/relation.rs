//! Relations, packed.
//!
//! A relation is the factorization of X² − kN, and nothing else. X is the square root of kN plus
//! that product, so finding it again and checking the relation are one step, and the relations of
//! every polynomial family look alike. In memory it is 16-bit words: one for the sign and the power
//! of two, then the other factors, ascending, at 15 bits to a word. Their lengths only ever grow,
//! so the processor predicts them.

use rug::Integer;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relation<'a>(&'a [u16]);

/// Marks the sign in the first word, and in any other that the factor goes on.
const FLAG: u16 = 1 << 15;

fn decode(words: &[u16]) -> impl Iterator<Item = u64> {
    let mut words = words.iter();
    std::iter::from_fn(move || {
        let mut factor = 0;
        loop {
            let word = words.next()?;
            factor = factor << 15 | u64::from(word & !FLAG);
            if word & FLAG == 0 {
                return Some(factor);
            }
        }
    })
}

impl<'a> Relation<'a> {
    pub fn is_negative(self) -> bool {
        self.0[0] & FLAG != 0
    }

    /// The factors, ascending and with multiplicity.
    pub fn factors(self) -> impl Iterator<Item = u64> + 'a {
        std::iter::repeat_n(2, (self.0[0] & !FLAG).into()).chain(decode(&self.0[1..]))
    }

    /// The two factors above `base_bound` that have odd exponents, with 1 for each that is
    /// missing, the smaller first. `None` if there are more, or one is no 32-bit number.
    pub fn large_primes(self, base_bound: u32) -> Option<[u32; 2]> {
        let (mut odd, mut count) = ([1; 3], 0);
        // Most factors are one small word, and those are passed over without decoding.
        let small = base_bound.min((FLAG - 1).into()) as u16;
        let skipped = self.0[1..].iter().position(|&word| word > small).unwrap_or(self.0.len() - 1);
        for factor in decode(&self.0[1 + skipped..]).skip_while(|&factor| factor <= u64::from(base_bound)) {
            if count > 0 && odd[count - 1] == factor {
                count -= 1;
            } else {
                *odd.get_mut(count)? = factor;
                count += 1;
            }
        }
        match odd[..count] {
            [] => Some([1, 1]),
            [only] => Some([1, only.try_into().ok()?]),
            [smaller, larger] => Some([smaller.try_into().ok()?, larger.try_into().ok()?]),
            _ => None,
        }
    }

    /// Sets `x` to X, and says whether the relation holds. `spare` is scratch space.
    pub fn solve(self, kn: &Integer, x: &mut Integer, spare: &mut Integer) -> bool {
        rug::Assign::assign(x, if self.is_negative() { -1 } else { 1 });
        multiply(x, self.factors(), |_| ());
        *x += kn;
        if *x < 0 {
            return false;
        }
        x.sqrt_rem_mut(spare);
        *spare == 0
    }

    /// A hash that stands for the relation in the search for duplicates. Snapshots store it.
    pub fn fingerprint(self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(bytemuck::must_cast_slice(self.0))
    }
}

/// Multiplies `product` by the factors, a wordful at a time, with `reduce` after each.
pub fn multiply(
    product: &mut Integer,
    factors: impl Iterator<Item = u64>,
    mut reduce: impl FnMut(&mut Integer),
) {
    let last = factors.fold(1u64, |word, factor| {
        word.checked_mul(factor).unwrap_or_else(|| {
            *product *= word;
            reduce(product);
            factor
        })
    });
    *product *= last;
}

/// A list of relations in one allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Relations {
    words: Vec<u16>,
    ends: Vec<usize>,
}

impl Relations {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.ends.clear();
    }

    pub fn get(&self, index: usize) -> Relation<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        Relation(&self.words[start..self.ends[index]])
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Relation<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn push(&mut self, relation: Relation) {
        self.words.extend_from_slice(relation.0);
        self.ends.push(self.words.len());
    }

    /// Adds the relation with these ascending factors.
    pub fn push_factors(&mut self, negative: bool, factors: &[u64]) {
        let twos = factors.partition_point(|&factor| factor == 2);
        self.push_odd_factors(negative, twos, &factors[twos..]);
    }

    /// The same, with the power of two apart.
    pub fn push_odd_factors(&mut self, negative: bool, twos: usize, factors: &[u64]) {
        let (short, long) = factors.split_at(factors.partition_point(|&factor| factor < u64::from(FLAG)));
        self.words.push(twos as u16 | if negative { FLAG } else { 0 });
        self.words.extend(short.iter().map(|&factor| factor as u16));
        for &factor in long {
            for word in (1..=factor.ilog2() / 15).rev() {
                self.words.push((factor >> (15 * word)) as u16 | FLAG);
            }
            self.words.push(factor as u16 & !FLAG);
        }
        self.ends.push(self.words.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worked_example_solves_and_a_wrong_one_does_not() {
        let mut relations = Relations::default();
        relations.push_factors(true, &[2, 2, 2, 2, 2, 2, 7, 23]);
        relations.push_factors(false, &[2, 2, 2, 7, 11, 23]);
        relations.push_factors(false, &[2, 7, 300, 300, 70_000, u64::MAX, u64::MAX]);
        let (kn, mut x, mut spare) = (17_873.into(), Integer::new(), Integer::new());
        assert!(relations.get(0).solve(&kn, &mut x, &mut spare) && x == 87);
        assert!(relations.get(1).solve(&kn, &mut x, &mut spare) && x == 179);
        assert!(!relations.get(2).solve(&kn, &mut x, &mut spare));
        assert_eq!(relations.get(1).large_primes(7), Some([11, 23]));
        assert_eq!(relations.get(1).large_primes(5), None);
        assert_eq!(relations.get(2).large_primes(7), Some([1, 70_000]));
    }
}
