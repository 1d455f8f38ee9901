//! A read-only look at a job directory, which may be in use.

use super::report::Factorization;
use crate::checkpoint::Directory;
use crate::checkpoint::disk::System;
use crate::checkpoint::journal::{Header, Shard};
use crate::checkpoint::manifest::{Stage, sieve_id};
use crate::combine::Collection;
use crate::error::Result;
use crate::plan::{Definition, Plan};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// A shard counts as running for the time left if it wrote this recently before the latest.
const ACTIVE_SECONDS: u64 = 120;

/// What one shard, or the job's own sessions, have written for the current sieve.
#[derive(Default)]
pub struct Writer {
    pub relations: u64,
    pub units: u64,
    pub seconds: f64,
    /// Seconds since 1970.
    pub last_write: u64,
}

impl Writer {
    /// Relations a second.
    pub fn rate(&self) -> f64 {
        if self.seconds > 0.0 { self.relations as f64 / self.seconds } else { 0.0 }
    }
}

pub struct Inspection {
    pub factorization: Factorization,
    pub stage: Stage,
    pub sieve: Option<Definition>,
    /// Distinct true relations for all sieves; by kind, and repeated, for the current one.
    pub relations: u64,
    pub kinds: [u64; 3],
    pub duplicates: u64,
    pub rows: usize,
    pub rows_needed: usize,
    pub fraction: f64,
    pub seconds_left: Option<f64>,
    pub writers: BTreeMap<Option<Shard>, Writer>,
    pub bytes: u64,
    pub damage: Vec<String>,
}

pub fn inspect(path: &Path) -> Result<Inspection> {
    let mut directory = Directory::new(Arc::new(System), path);
    let job = directory.existing_job()?;
    let mut report = Inspection {
        factorization: Factorization::new(&job.n, &job.parts),
        stage: job.stage,
        sieve: job.sieve.clone(),
        relations: job.earlier_relations,
        kinds: [0; 3],
        duplicates: 0,
        rows: 0,
        rows_needed: 0,
        fraction: job.fraction,
        seconds_left: job.seconds_left,
        writers: BTreeMap::new(),
        bytes: 0,
        damage: Vec::new(),
    };
    match job.sieve {
        None => directory.read_journals(Some(&job.journals), |_, _| ())?,
        Some(definition) => {
            let sieve = sieve_id(&definition);
            let mut collection = Collection::new(Arc::new(Plan::restore(definition)));
            let mut shards = BTreeMap::new();
            directory.collect(Some(&job.journals), sieve, &mut collection, |name, batch| {
                let read = || Header::read(&System, &path.join(name)).ok().flatten()?.shard;
                let writer =
                    report.writers.entry(*shards.entry(name.to_owned()).or_insert_with(read)).or_default();
                writer.relations += batch.relations.len() as u64;
                writer.units += batch.units.len() as u64;
                writer.seconds += batch.seconds;
                writer.last_write = writer.last_write.max(batch.time);
            })?;
            while collection.settle().is_some() {}
            report.add_counts(&collection);
        }
    }
    report.bytes = directory.extents.iter().map(|extent| extent.bytes).sum();
    report.damage = directory.damage;
    Ok(report)
}

impl Inspection {
    fn add_counts(&mut self, collection: &Collection) {
        self.relations += collection.relations.len() as u64;
        (self.kinds, self.duplicates) = (collection.census.kinds, collection.duplicates);
        (self.rows, self.rows_needed) = (collection.rows(), collection.rows_needed());
        if self.stage != Stage::Sieving {
            return;
        }
        self.fraction = if collection.can_solve() { 1.0 } else { collection.fraction_sieved() };
        let latest = self.writers.values().map(|writer| writer.last_write).max().unwrap_or(0);
        let rate: f64 = self
            .writers
            .values()
            .filter(|writer| latest - writer.last_write <= ACTIVE_SECONDS)
            .map(Writer::rate)
            .sum();
        if rate > 0.0 && self.fraction > 0.0 {
            self.seconds_left = Some(collection.census.total() as f64 * (1.0 / self.fraction - 1.0) / rate);
        }
    }
}
