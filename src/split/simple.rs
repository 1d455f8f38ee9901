//! Trial division, perfect powers, and factors in a nearly exact small ratio.

use crate::arith::primes::SMALL_PRIMES;
use crate::arith::proper_factor;
use rug::Integer;

/// Divides the primes below `bound` out of a positive n, and returns them with their exponents.
pub fn trial_divide(n: &mut Integer, bound: u32) -> Vec<(u32, u32)> {
    let mut found = Vec::new();
    let count = SMALL_PRIMES.partition_point(|&p| u32::from(p) < bound);
    // One pass over n serves as many primes as fit a word.
    for group in SMALL_PRIMES[..count].chunks(4) {
        let product: u64 = group.iter().map(|&p| u64::from(p)).product();
        let remainder = match n.to_u128() {
            Some(small) => (small % u128::from(product)) as u64,
            None => Integer::from(&*n % product).to_u64_wrapping(),
        };
        for &prime in group.iter().filter(|&&p| remainder % u64::from(p) == 0) {
            found.push((prime.into(), n.remove_factor_mut(&prime.into())));
        }
    }
    found
}

/// Writes n > 1 as a power with a prime exponent.
pub fn perfect_power(n: &Integer) -> Option<(Integer, u32)> {
    let exponents = SMALL_PRIMES.iter().map(|&p| u32::from(p));
    n.is_perfect_power().then_some(exponents)?.find_map(|exponent| {
        let (root, remainder) = n.clone().root_rem(Integer::new(), exponent);
        (remainder == 0).then_some((root, exponent))
    })
}

/// Fermat's search for x² − 4kn = y²: `steps` steps for k = 1, which finds close factors, and one
/// for each k up to `steps`, which finds factors whose ratio is very near a/b with ab = k.
pub fn fermat(n: &Integer, steps: u32) -> Option<Integer> {
    (1..=steps).find_map(|k| {
        let (mut x, remainder) = Integer::from(n * (4 * k)).sqrt_rem(Integer::new());
        let mut excess = -remainder;
        (0..if k == 1 { steps } else { 1 }).find_map(|_| {
            excess += &x;
            x += 1;
            excess += &x;
            excess.is_perfect_square().then(|| proper_factor(&(excess.clone().sqrt() + &x), n))?
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use rug::ops::Pow;

    #[test]
    fn fermat_finds_close_factors_and_small_ratios() {
        let p = Integer::from(10).pow(90).next_prime();
        for (a, b) in [(1u32, 1u32), (5, 1), (7, 4)] {
            let q = (p.clone() * a / b + Integer::from(10).pow(40u32)).next_prime();
            let factor = fermat(&(q.clone() * &p), 30).unwrap();
            assert!(factor == p || factor == q);
        }
        assert_eq!(fermat(&((p.clone() * 31_415_926u32 / 10_000_000u32).next_prime() * p), 30), None);
    }

    #[test]
    fn powers_and_small_primes_come_out() {
        assert_eq!(perfect_power(&Integer::from(10_007).pow(35)), Some((Integer::from(10_007).pow(7), 5)));
        assert_eq!(perfect_power(&(Integer::from(10_007).pow(2) * 3)), None);
        let mut n = Integer::from(2).pow(200) * 97 * 97 * 101;
        assert_eq!(trial_divide(&mut n, 100), [(2, 200), (97, 2)]);
        assert_eq!(n, 101);
    }
}
