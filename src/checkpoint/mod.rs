//! A job's directory: a manifest, journals and a snapshot. `docs/formats.md` describes the files.

pub mod disk;
#[cfg(test)]
pub mod fragile;
pub mod journal;
pub mod manifest;
pub mod record;
mod snapshot;
mod store;
pub mod units;

pub use store::{Store, Unsaved};

use crate::combine::Collection;
use crate::error::{Error, Result};
use crate::sieve::relation::Relations;
use disk::{Disk, UNFINISHED};
use journal::{Batch, Header};
use manifest::{Extent, Manifest};
use record::Reader;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub const MANIFEST: &str = "manifest.msgpack";
const MANIFEST_FORMAT: &str = "hmpqs-manifest";
const LOCK: &str = "lock";
const WRITE_GRACE: std::time::Duration = std::time::Duration::from_millis(10);

/// Reads a job's directory, and changes nothing in it.
pub struct Directory {
    pub disk: Arc<dyn Disk>,
    pub path: PathBuf,
    /// How far each journal has been read.
    pub extents: Vec<Extent>,
    /// What was found wrong, in words.
    pub damage: Vec<String>,
}

impl Directory {
    pub fn new(disk: Arc<dyn Disk>, path: &Path) -> Self {
        Self { disk, path: path.into(), extents: Vec::new(), damage: Vec::new() }
    }

    fn names(&self) -> Result<Vec<String>> {
        let mut names = self
            .disk
            .list(&self.path)
            .map_err(|cause| Error::io("open the job directory", &self.path, &cause))?;
        names.sort();
        Ok(names)
    }

    pub fn journals(&self) -> Result<Vec<String>> {
        Ok(self.names()?.into_iter().filter(|name| journal::is_journal(name)).collect())
    }

    fn report(&mut self, name: &str, fault: impl std::fmt::Display) {
        self.damage.push(format!("{} {fault}", self.path.join(name).display()));
    }

    fn report_if_foreign(&mut self, name: &str, header: &Header, job: &Manifest) {
        if header.job.n != job.n {
            self.report(name, "belongs to the job of another number, and is of no use here");
        } else if let (Some(_), Some(theirs), Some(ours)) = (header.shard, &header.job.sieve, &job.sieve)
            && theirs.n == ours.n
            && theirs != ours
        {
            self.report(
                name,
                "comes from another `cluster init`, with other parameters, and is of no use here",
            );
        }
    }

    /// The manifest file alone, if it is there and intact.
    pub fn stored_manifest(&self) -> Result<Option<Manifest>> {
        let path = self.path.join(MANIFEST);
        if self.disk.read(&path, 0, 0).is_err_and(|cause| cause.kind() == std::io::ErrorKind::NotFound) {
            return Ok(None);
        }
        Ok(Reader::new(&*self.disk, &path, 0).header(MANIFEST_FORMAT)?.filter(Manifest::is_sound))
    }

    /// The job, from the manifest or else from the newest journal; `None` if the directory is free
    /// for a new one. Refuses unrelated files and newer formats.
    pub fn job(&mut self) -> Result<Option<Manifest>> {
        let names = self.names()?;
        let stored = self.stored_manifest()?;
        let mut headers = Vec::new();
        for name in names.iter().filter(|name| journal::is_journal(name)) {
            headers.extend(Header::read(&*self.disk, &self.path.join(name))?.map(|header| (name, header)));
        }
        // A shard's journal may have been copied in from anywhere, so the job's own come first.
        let age = |Header { job, shard }: &&Header| {
            (shard.is_none(), job.revision, job.earlier_relations, job.parts.len(), job.sieve.is_some())
        };
        let newest =
            headers.iter().map(|(_, header)| header).max_by_key(age).map(|header| header.job.clone());
        if let Some(job) = stored.as_ref().or(newest.as_ref()) {
            headers.iter().for_each(|(name, header)| self.report_if_foreign(name, header, job));
        }
        if names.iter().all(|name| name != snapshot::NAME) {
            if stored.as_ref().is_some_and(|job| job.has_snapshot && job.sieve.is_some()) {
                self.report(snapshot::NAME, "is missing; the buckets are rebuilt from the journals");
            }
        } else if !snapshot::check(&*self.disk, &self.path)? {
            self.report(snapshot::NAME, "is damaged; the buckets are rebuilt from the journals");
        }
        if stored.is_some() {
            return Ok(stored);
        }
        let has_manifest = names.iter().any(|name| name == MANIFEST);
        if newest.is_some() {
            let fault = if has_manifest { "damaged" } else { "missing" };
            self.report(MANIFEST, format_args!("is {fault}; it is recovered from a journal"));
            return Ok(newest);
        }
        let was_job = names.iter().any(|name| name == LOCK || journal::is_journal(name));
        let is_ours = |name: &&String| {
            let name = name.strip_suffix(UNFINISHED).unwrap_or(name);
            [LOCK, "lost+found"].contains(&name)
                || journal::is_journal(name)
                || (was_job && [MANIFEST, snapshot::NAME].contains(&name))
        };
        if let Some(name) = names.iter().find(|name| !is_ours(name)) {
            return Err(Error::refused(format!(
                "{} is not an hmpqs job directory: it holds `{name}` and no job",
                self.path.display()
            )));
        }
        if has_manifest {
            self.report(MANIFEST, "is damaged, and no journal has a copy; the job starts again");
        }
        Ok(None)
    }

    /// Like [`Self::job`], for a directory that must have one.
    pub fn existing_job(&mut self) -> Result<Manifest> {
        let missing = |path: &Path| {
            let path = path.display();
            Error::refused(format!(
                "{path} holds no job that can be read; `hmpqs --checkpoint {path} N` starts one there"
            ))
        };
        self.job()?.ok_or_else(|| missing(&self.path))
    }

    /// Reads what the journals have gained since the last call. With the manifest's `expected`
    /// list, those come first in its order, and what is cut short is reported. Without it, a tail
    /// that is cut short is taken to be under way, and is read again next time.
    pub fn read_journals(
        &mut self,
        expected: Option<&[Extent]>,
        mut visit: impl FnMut(&str, &Batch),
    ) -> Result<()> {
        let (is_strict, expected) = (expected.is_some(), expected.unwrap_or_default());
        let mut names = self.journals()?;
        for extent in expected.iter().filter(|extent| names.binary_search(&extent.name).is_err()) {
            self.report(&extent.name, "is missing; its relations are lost");
        }
        let place =
            |name: &String, extents: &[Extent]| extents.iter().position(|extent| extent.name == *name);
        names.sort_by_cached_key(|name| place(name, expected).unwrap_or(usize::MAX));
        for name in names {
            let index = place(&name, &self.extents).unwrap_or_else(|| {
                self.extents.push(Extent { name: name.clone(), bytes: 0 });
                self.extents.len() - 1
            });
            let mut read = |offset| {
                journal::read(&*self.disk, &self.path.join(&name), offset, |batch| visit(&name, batch))
            };
            let mut reading = read(self.extents[index].bytes)?;
            // A write that is under way looks like a torn tail, but not for long.
            if is_strict && (reading.tail > 0 || reading.reached == 0) {
                std::thread::sleep(WRITE_GRACE);
                let again = read(reading.reached)?;
                let tail = if again.reached > reading.reached { 0 } else { again.tail };
                reading = journal::Reading {
                    reached: again.reached,
                    damaged: reading.damaged + again.damaged,
                    tail,
                };
            }
            self.extents[index].bytes = reading.reached;
            if reading.damaged > 0 {
                self.report(
                    &name,
                    format_args!("is damaged: {} bytes are skipped, and the rest is kept", reading.damaged),
                );
            }
            let lost = place(&name, expected)
                .map_or(0, |index| expected[index].bytes.saturating_sub(reading.reached));
            let doubt = if lost == 0 && name.starts_with("journal-shard") {
                ", unless its shard is writing it now"
            } else {
                ""
            };
            if reading.reached + reading.tail == 0 && (is_strict || lost > 0) {
                self.report(&name, format_args!("is empty{doubt}"));
            } else if lost > 0 || (is_strict && reading.tail > 0) {
                self.report(
                    &name,
                    format_args!(
                        "has a torn or damaged tail{doubt}: {} bytes are lost, and the rest is kept",
                        lost.max(reading.tail)
                    ),
                );
            }
        }
        Ok(())
    }

    /// Adds the true relations of the new batches for one sieve to a collection, and gives those
    /// batches to `visit`.
    pub fn collect(
        &mut self,
        expected: Option<&[Extent]>,
        sieve: u64,
        collection: &mut Collection,
        mut visit: impl FnMut(&str, &Batch),
    ) -> Result<()> {
        let (mut relations, mut scratch) = (Relations::default(), Default::default());
        let mut false_ones = std::collections::BTreeMap::<String, usize>::new();
        self.read_journals(expected, |name, batch| {
            if batch.sieve != sieve {
                return;
            }
            relations.clear();
            batch.unpack(&mut relations);
            let mut missing = batch.relations.len();
            for relation in relations.iter() {
                if collection.is_sound(relation, &mut scratch) {
                    collection.add(relation);
                    missing -= 1;
                }
            }
            if missing > 0 {
                *false_ones.entry(name.into()).or_default() += missing;
            }
            visit(name, batch);
        })?;
        for (name, count) in false_ones {
            self.report(&name, format_args!("has {count} relations that do not hold; they are skipped"));
        }
        Ok(())
    }
}
