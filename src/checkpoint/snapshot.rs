//! The snapshot of the buckets. It only saves time: without it they are refilled from the journals.

use super::disk::Disk;
use super::manifest::Extent;
use super::record::{self, Reader};
use crate::arith::scramble;
use crate::combine::Collection;
use crate::combine::buckets::{Bucket, Buckets};
use crate::error::Result;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::path::Path;

pub const NAME: &str = "snapshot.msgpack";
const FORMAT: &str = "hmpqs-snapshot";
const RECORD_BUCKETS: usize = 32_768;

#[derive(Serialize, Deserialize)]
struct Header {
    sieve: u64,
    /// Buckets refer to relations by their place in the journals, so these must be the same ones
    /// in the same order.
    relations: usize,
    fingerprint: u64,
    buckets: usize,
    journals: Vec<Extent>,
}

/// Each bucket as its prime, the other large prime, and the number of its relation.
#[derive(Serialize, Deserialize)]
struct Page {
    buckets: Vec<[u32; 3]>,
}

fn fingerprint(collection: &Collection, relations: usize) -> u64 {
    collection
        .relations
        .iter()
        .take(relations)
        .fold(0, |hash, relation| scramble(hash ^ relation.fingerprint()))
}

pub fn write(
    disk: &dyn Disk,
    directory: &Path,
    sieve: u64,
    collection: &Collection,
    journals: &[Extent],
) -> Result<()> {
    let (relations, mut buckets) = (collection.settled(), collection.buckets.iter());
    let header = Header {
        sieve,
        relations,
        fingerprint: fingerprint(collection, relations),
        buckets: buckets.len(),
        journals: journals.to_vec(),
    };
    let pages = std::iter::from_fn(|| {
        let buckets: Vec<_> = buckets
            .by_ref()
            .take(RECORD_BUCKETS)
            .map(|(prime, bucket)| [prime, bucket.next, bucket.relation])
            .collect();
        (!buckets.is_empty()).then(|| record::encode(&Page { buckets }))
    });
    disk.replace(&directory.join(NAME), std::iter::once(record::encode_header(FORMAT, &header)).chain(pages))
}

/// Gives the stored buckets to a collection whose relations are loaded but not yet settled, unless
/// they are damaged or stand for other relations.
pub fn restore(disk: &dyn Disk, directory: &Path, sieve: u64, collection: &mut Collection) -> Result<()> {
    let path = directory.join(NAME);
    let mut reader = Reader::new(disk, &path, 0);
    let fits = |header: &Header| {
        header.sieve == sieve
            && (header.buckets..=collection.relations.len()).contains(&header.relations)
            && header.fingerprint == fingerprint(collection, header.relations)
    };
    let Some(header) = reader.header(FORMAT)?.filter(fits) else { return Ok(()) };
    let mut taken = FxHashMap::default();
    taken.reserve(header.buckets);
    while let Some(Ok(Page { buckets })) = reader.next()?.map(record::unpack) {
        taken.extend(buckets.into_iter().map(|[prime, next, relation]| (prime, Bucket { next, relation })));
    }
    if taken.len() == header.buckets
        && let Some(buckets) = Buckets::restore(taken, header.relations)
    {
        collection.adopt(buckets, header.relations);
    }
    Ok(())
}

/// Refuses a snapshot of a newer format, and says whether this one is whole.
pub fn check(disk: &dyn Disk, directory: &Path) -> Result<bool> {
    let path = directory.join(NAME);
    let mut reader = Reader::new(disk, &path, 0);
    let Some(header) = reader.header::<Header>(FORMAT)? else { return Ok(false) };
    let mut pages = 0;
    while reader.next()?.is_some() {
        pages += 1;
    }
    Ok(pages == header.buckets.div_ceil(RECORD_BUCKETS) && reader.skipped + reader.tail() == 0)
}
