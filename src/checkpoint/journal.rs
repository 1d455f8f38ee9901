//! Journals: append-only relations and finished units, in segments that each have one writer.

use super::disk::Disk;
use super::manifest::{Extent, Manifest};
use super::record::{self, Reader};
use crate::arith::scramble;
use crate::error::{Error, Result};
use crate::sieve::relation::{Relation, Relations};
use serde::{Deserialize, Serialize};
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

const FORMAT: &str = "hmpqs-journal";
/// Relations to a record. More save bytes, and are lost together with one flipped bit.
const RECORD_RELATIONS: usize = 32;
const RECORD_UNITS: usize = 4096;
const WRITE_SIZE: usize = 1 << 20;
/// No true relation has more factors than its value has bits.
const MAX_FACTORS: usize = 1024;

pub fn is_journal(name: &str) -> bool {
    name.starts_with("journal-") && name.contains(".msgpack")
}

/// Seconds since 1970.
pub fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

/// Shard `index` of `count` sieves the units that are `index` modulo `count`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Shard {
    pub index: u32,
    pub count: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Header {
    /// The manifest as the segment began, from which a lost one is recovered.
    pub job: Manifest,
    pub shard: Option<Shard>,
}

impl Header {
    pub fn read(disk: &dyn Disk, path: &Path) -> Result<Option<Self>> {
        Ok(Reader::new(disk, path, 0).header::<Self>(FORMAT)?.filter(|header| header.job.is_sound()))
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Batch {
    pub sieve: u64,
    /// When it was written, and the seconds of sieving that it stands for.
    pub time: u64,
    pub seconds: f64,
    /// The factors of each X² − kN, ascending, after −1 if it is negative.
    pub relations: Vec<Vec<i64>>,
    pub units: Vec<u64>,
}

impl Batch {
    /// Appends the relations that have the right form to `out`.
    pub fn unpack(&self, out: &mut Relations) {
        let mut factors = Vec::new();
        for listed in &self.relations {
            let unsigned = listed.strip_prefix(&[-1]);
            let positive = unsigned.unwrap_or(listed);
            if positive.len() <= MAX_FACTORS
                && positive.is_sorted()
                && positive.first().is_none_or(|&least| least > 1)
            {
                factors.clear();
                factors.extend(positive.iter().map(|&factor| factor as u64));
                out.push_factors(unsigned.is_some(), &factors);
            }
        }
    }
}

/// How far a reading got, and what it had to pass over.
pub struct Reading {
    pub reached: u64,
    /// Bytes before `reached` that were no use, and bytes after it.
    pub damaged: u64,
    pub tail: u64,
}

/// Calls `visit` on each batch from `offset` on.
pub fn read(disk: &dyn Disk, path: &Path, offset: u64, mut visit: impl FnMut(&Batch)) -> Result<Reading> {
    let (mut reader, mut unreadable) = (Reader::new(disk, path, offset), 0);
    while let Some(data) = reader.next()? {
        match record::unpack(data) {
            Ok(batch) => visit(&batch),
            Err(_) if record::decode_header::<Header>(FORMAT, data, path)?.is_some() => {}
            Err(_) => unreadable += data.len() as u64,
        }
    }
    Ok(Reading { reached: reader.reached, damaged: reader.skipped + unreadable, tail: reader.tail() })
}

/// What a writer has to add to its journal.
pub struct Entries<'a, I> {
    pub sieve: u64,
    pub relations: I,
    pub units: &'a [u64],
    pub seconds: f64,
}

/// Starts a segment. Its name is unique, so that no two writers share a file and journals from
/// several machines can be copied together.
pub fn create(disk: &dyn Disk, directory: &Path, job: &Manifest, shard: Option<Shard>) -> Result<Extent> {
    let writer = shard.map_or_else(
        || format!("{:06}", job.revision),
        |shard| format!("shard{}of{}", shard.index, shard.count),
    );
    let unique = scramble(RandomState::new().hash_one((std::process::id(), now().to_bits())));
    let name = format!("journal-{writer}-{unique:016x}.msgpack");
    let header = record::encode_header(
        FORMAT,
        &Header { job: Manifest { journals: Vec::new(), ..job.clone() }, shard },
    );
    let (path, bytes) = (directory.join(&name), header.len() as u64);
    let written =
        disk.write(&path, &header, true).and_then(|()| disk.sync(&path)).and_then(|()| disk.sync(directory));
    written.map(|()| Extent { name, bytes }).map_err(|cause| {
        let _ = disk.remove(&path);
        Error::io("write", &path, &cause)
    })
}

/// Appends durably. After a failure the segment may have a torn tail, and must not be used again.
pub fn append<'a>(
    disk: &dyn Disk,
    directory: &Path,
    segment: &mut Extent,
    entries: Entries<impl Iterator<Item = Relation<'a>>>,
) -> Result<()> {
    let path = directory.join(&segment.name);
    let listed = |relation: Relation| {
        relation
            .is_negative()
            .then_some(-1)
            .into_iter()
            .chain(relation.factors().map(|factor| factor as i64))
            .collect()
    };
    let (mut relations, mut units) =
        (entries.relations.map(listed).peekable(), entries.units.chunks(RECORD_UNITS).peekable());
    let mut batch =
        Batch { sieve: entries.sieve, time: now() as u64, seconds: entries.seconds, ..Batch::default() };
    let (mut bytes, mut written) = (Vec::new(), 0);
    let mut attempt = || loop {
        batch.relations = relations.by_ref().take(RECORD_RELATIONS).collect();
        // Units come after all of their relations, so that a torn tail never marks a lost one done.
        batch.units = units.next_if(|_| relations.peek().is_none()).unwrap_or_default().to_vec();
        bytes.extend(record::encode(&batch));
        batch.seconds = 0.0;
        let is_last = relations.peek().is_none() && units.peek().is_none();
        if is_last || bytes.len() >= WRITE_SIZE {
            disk.write(&path, &bytes, false)?;
            written += bytes.len() as u64;
            bytes.clear();
        }
        if is_last {
            return disk.sync(&path);
        }
    };
    attempt().map_err(|cause| Error::io("write", &path, &cause))?;
    segment.bytes += written;
    Ok(())
}
