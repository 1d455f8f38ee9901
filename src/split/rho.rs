//! Pollard's rho with Brent's cycle search.

use super::curve::Ring;

/// Differences are multiplied together this many at a time before one gcd.
const STRIDE: u64 = 64;

/// Walks x → x² + `increment` for about `steps` steps. `divisor` gives the gcd of a residue and
/// the modulus if that is above 1; the result is the first such gcd, which may be the modulus.
pub fn brent<R: Ring, D>(
    ring: &R,
    one: &R::Residue,
    increment: &R::Residue,
    steps: u64,
    divisor: impl Fn(&R::Residue) -> Option<D>,
) -> Option<D> {
    let step = |x: &R::Residue| ring.add(&ring.square(x), increment);
    let mut hare = ring.add(one, one);
    let mut length = STRIDE / 2;
    while length <= steps / 2 {
        let tortoise = hare.clone();
        length *= 2;
        for _ in 0..length / STRIDE {
            let mut replay = hare.clone();
            let mut product = one.clone();
            for _ in 0..STRIDE {
                hare = step(&hare);
                product = ring.mul(&product, &ring.sub(&hare, &tortoise));
            }
            if let Some(all) = divisor(&product) {
                // Several factors may have turned up in one stride; look for the first alone.
                let first = (0..STRIDE).find_map(|_| {
                    replay = step(&replay);
                    divisor(&ring.sub(&replay, &tortoise))
                });
                return first.or(Some(all));
            }
        }
    }
    None
}
