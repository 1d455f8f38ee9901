//! From a dependency to a congruence of squares.

use crate::control::{Stop, Stopped};
use crate::plan::Plan;
use crate::sieve::relation::{self, Relation};
use rug::Integer;

/// Relations between two looks at the stop flag.
const CHECK_EVERY: usize = 1024;

/// X − Y modulo n, where X is the product of the relations' X and Y the square root of the product
/// of their values. `None` if X² ≢ Y², which only a fault can cause.
pub fn difference<'a>(
    plan: &Plan,
    columns: &super::Columns,
    relations: impl Iterator<Item = Relation<'a>>,
    stop: &Stop,
) -> Result<Option<Integer>, Stopped> {
    let n = &plan.definition.n;
    let (mut x, mut term, mut spare) = (Integer::from(1), Integer::new(), Integer::new());
    // Every second occurrence of a factor goes into Y, so no exponent can overflow.
    let (mut is_odd, mut odd_large) = (vec![false; plan.base.size()], rustc_hash::FxHashSet::default());
    let mut y = Integer::from(1);
    let reduce = |product: &mut Integer| {
        if product.significant_bits() > 3 * n.significant_bits() {
            *product %= n;
        }
    };
    for (count, relation) in relations.enumerate() {
        if count % CHECK_EVERY == CHECK_EVERY - 1 {
            stop.check()?;
        }
        if !relation.solve(&plan.kn, &mut term, &mut spare) {
            return Ok(None);
        }
        x *= &term;
        reduce(&mut x);
        let if_second = |factor: u64| {
            let is_second = match columns.of(factor) {
                Some(column) => {
                    is_odd[column as usize] ^= true;
                    !is_odd[column as usize]
                }
                None => !odd_large.insert(factor) && odd_large.remove(&factor),
            };
            std::hint::select_unpredictable(is_second, factor, 1)
        };
        relation::multiply(&mut y, relation.factors().map(if_second), reduce);
    }
    let difference = (x.clone() - &y) % n;
    Ok(((x + y) * &difference).is_divisible(n).then_some(difference))
}
