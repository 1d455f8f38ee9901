//! The buckets of the large primes.
//!
//! A relation with large primes p and q (1 for a missing one) falls through the buckets: a taken
//! bucket cancels its prime and leaves another in its place. If both ends come to rest on the same
//! prime, the relation and those it met form a cycle that is free of large primes. Otherwise it
//! takes a bucket. Buckets hold raw relations and never products, so they form a spanning forest,
//! and cycles are only as long as its paths.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// A taken bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bucket {
    /// The relation's other large prime.
    pub next: u32,
    pub relation: u32,
}

#[derive(Default)]
pub struct Buckets {
    taken: FxHashMap<u32, Bucket>,
    /// For each cycle, the one relation that is in no bucket.
    pub closers: Vec<u32>,
}

impl Buckets {
    /// Buckets from a snapshot of the first `relations` relations.
    pub fn restore(taken: FxHashMap<u32, Bucket>, relations: usize) -> Option<Self> {
        let mut is_held = vec![false; relations];
        for bucket in taken.values() {
            *is_held.get_mut(bucket.relation as usize)? = true;
        }
        let closers = (0..relations as u32).filter(|&relation| !is_held[relation as usize]).collect();
        Some(Self { taken, closers })
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (u32, Bucket)> {
        self.taken.iter().map(|(&prime, &bucket)| (prime, bucket))
    }

    fn fall(&self, prime: u32) -> impl Iterator<Item = &Bucket> {
        let bucket = |prime: u32| if prime == 1 { None } else { self.taken.get(&prime) };
        std::iter::successors(bucket(prime), move |above| bucket(above.next)).take(self.taken.len())
    }

    /// The prime on which a fall comes to rest, and the buckets that it passes.
    fn bottom(&self, prime: u32) -> (u32, usize) {
        self.fall(prime).fold((prime, 0), |(_, depth), bucket| (bucket.next, depth + 1))
    }

    /// Drops a relation in, and says whether it closed a cycle.
    pub fn insert(&mut self, relation: u32, primes: [u32; 2]) -> bool {
        let mut ends = primes.map(|prime| (self.bottom(prime), prime));
        ends.sort_by_key(|&((bottom, depth), _)| (bottom == 1, depth));
        let [((bottom, depth), near), ((other_bottom, other_depth), far)] = ends;
        if bottom != other_bottom {
            // Turn the shorter path round, so that its whole tree hangs from the other end.
            let (mut prime, mut bucket) = (near, Bucket { next: far, relation });
            while let Some(displaced) = self.taken.insert(prime, bucket) {
                (prime, bucket) = (displaced.next, Bucket { next: prime, relation: displaced.relation });
            }
            return false;
        }
        // A short cut takes over the deeper bucket, which shortens later cycles.
        let displaced = (other_depth > depth + 1)
            .then(|| self.taken.insert(far, Bucket { next: near, relation }))
            .flatten();
        self.closers.push(displaced.map_or(relation, |bucket| bucket.relation));
        true
    }

    /// The relations of the cycle that a closer with these large primes completes.
    pub fn cycle(&self, closer: u32, primes: [u32; 2]) -> Vec<u32> {
        let mut members = Vec::with_capacity(4);
        members.push(closer);
        members.extend(primes.into_iter().flat_map(|prime| self.fall(prime)).map(|bucket| bucket.relation));
        super::cancel_pairs(&mut members);
        members
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cycle_cancels_its_primes_and_none_is_missed() {
        let mut random = fastrand::Rng::with_seed(4);
        let edges: Vec<[u32; 2]> = (0..3000)
            .map(|i| [if i % 4 == 0 { 1 } else { random.u32(2..2500) }, random.u32(2500..4000)])
            .collect();
        let mut buckets = Buckets::default();
        let (mut labels, mut expected): (Vec<u32>, usize) = ((0..4000).collect(), 0);
        for (id, &edge) in edges.iter().enumerate() {
            let [a, b] = edge.map(|prime| labels[prime as usize]);
            labels.iter_mut().filter(|label| **label == a).for_each(|label| *label = b);
            expected += usize::from(a == b);
            assert_eq!(buckets.insert(id as u32, edge), a == b);
        }
        assert!(expected > 100 && buckets.closers.len() == expected);
        for &closer in &buckets.closers {
            let cycle = buckets.cycle(closer, edges[closer as usize]);
            let mut primes: Vec<u32> = cycle.iter().flat_map(|&id| edges[id as usize]).collect();
            crate::combine::cancel_pairs(&mut primes);
            assert!(primes.is_empty() && cycle.contains(&closer));
        }
    }
}
