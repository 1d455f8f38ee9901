//! The one writer of a job's manifest and snapshot.
//!
//! A save appends to a journal and syncs it, and only then replaces the manifest. So whatever the
//! manifest counts is on disk, and a crash between the two loses nothing.

use super::disk::{Disk, Lock};
use super::journal::{self, Entries};
use super::manifest::{Manifest, sieve_id};
use super::units::UnitSet;
use super::{Directory, LOCK, MANIFEST, MANIFEST_FORMAT, record, snapshot};
use crate::combine::Collection;
use crate::error::{Error, Result};
use rug::Integer;
use std::path::Path;
use std::sync::Arc;

/// The relations grow by this factor between snapshots, so that their bytes add up to a constant
/// times the last one's.
const SNAPSHOT_GROWTH: f64 = 1.5;

/// The sieving since the last save.
#[derive(Default)]
pub struct Unsaved {
    /// The relations of the collection before this one are stored.
    pub first: usize,
    pub units: Vec<u64>,
    pub seconds: f64,
}

pub struct Store {
    pub directory: Directory,
    /// The journal that is being appended to: its sieve, and its place in the directory's extents.
    segment: Option<(u64, usize)>,
    /// The sieve in the newest copy of the manifest that a journal holds.
    copied_sieve: Option<u64>,
    /// The sieve and the relations of the snapshot.
    snapshot: (u64, usize),
    /// Whether other writers' relations came in between, in an order that no snapshot can replay.
    is_interleaved: bool,
    _lock: Lock,
}

fn another_number(path: &Path, job: &Manifest) -> Error {
    Error::refused(format!("{} holds the job of another number, {}", path.display(), job.n))
}

impl Store {
    /// Locks a directory, and returns the job in it. With `n`, the directory may be new, and must
    /// not be another number's.
    pub fn open(disk: Arc<dyn Disk>, path: &Path, n: Option<&Integer>) -> Result<(Self, Option<Manifest>)> {
        // The host may change its working directory while the job runs.
        let path = &std::path::absolute(path).map_err(|cause| Error::io("open", path, &cause))?;
        if n.is_some() {
            disk.ensure_directory(path)?;
        }
        let read = |directory: &mut Directory| match n {
            None => directory.existing_job().map(Some),
            Some(n) => match directory.job()? {
                Some(job) if job.n != *n => Err(another_number(path, &job)),
                job => Ok(job),
            },
        };
        // Look before locking, so that a refused directory does not even gain a lock file.
        read(&mut Directory::new(disk.clone(), path))?;
        let lock = disk.lock(&path.join(LOCK)).map_err(|cause| Error::io("lock", path, &cause))?;
        let lock = lock.ok_or_else(|| {
            Error::refused(format!("{} is in use: another process or session holds its lock", path.display()))
        })?;
        let mut directory = Directory::new(disk, path);
        let job = read(&mut directory)?;
        let copied_sieve = job.as_ref().and_then(|job| job.sieve.as_ref()).map(sieve_id);
        Ok((
            Self {
                directory,
                segment: None,
                copied_sieve,
                snapshot: (0, 0),
                is_interleaved: false,
                _lock: lock,
            },
            job,
        ))
    }

    /// Loads the job's sieve into an empty collection, and returns the units that are done.
    pub fn load(&mut self, job: &Manifest, sieve: u64, collection: &mut Collection) -> Result<UnitSet> {
        let mut done = UnitSet::default();
        let directory = &mut self.directory;
        directory.extents.clear();
        self.segment = None;
        directory.collect(Some(&job.journals), sieve, collection, |_, batch| {
            batch.units.iter().for_each(|&unit| done.insert(unit))
        })?;
        // A killed writer's last bytes may be readable and yet not safe, and now they are counted.
        for extent in directory.extents.iter().filter(|extent| !job.journals.contains(extent)) {
            let path = directory.path.join(&extent.name);
            directory.disk.sync(&path).map_err(|cause| Error::io("sync", &path, &cause))?;
        }
        if directory.names()?.iter().any(|name| name == snapshot::NAME) {
            snapshot::restore(&*directory.disk, &directory.path, sieve, collection)?;
        }
        self.snapshot = (sieve, collection.settled());
        Ok(done)
    }

    /// Adds what other writers have stored since. All that this one found must be saved.
    pub fn follow(&mut self, sieve: u64, collection: &mut Collection, done: &mut UnitSet) -> Result<()> {
        self.is_interleaved = true;
        self.directory.collect(None, sieve, collection, |_, batch| {
            batch.units.iter().for_each(|&unit| done.insert(unit))
        })
    }

    /// Refuses to go on if the directory was made anew for another number, which no lock prevents.
    pub fn check_owner(&self, job: &Manifest) -> Result<()> {
        match self.directory.stored_manifest()? {
            Some(other) if other.n != job.n => Err(another_number(&self.directory.path, &other)),
            _ => Ok(()),
        }
    }

    fn start_segment(&mut self, job: &Manifest) -> Result<usize> {
        let directory = &mut self.directory;
        directory.extents.push(journal::create(&*directory.disk, &directory.path, job, None)?);
        self.copied_sieve = job.sieve.as_ref().map(sieve_id);
        Ok(directory.extents.len() - 1)
    }

    /// Stores the relations that are not yet stored.
    pub fn save_relations(
        &mut self,
        job: &Manifest,
        collection: &Collection,
        unsaved: &mut Unsaved,
    ) -> Result<()> {
        let Some(sieve) = job.sieve.as_ref().map(sieve_id) else { return Ok(()) };
        if unsaved.first == collection.relations.len() && unsaved.units.is_empty() {
            return Ok(());
        }
        let index = match self.segment.take() {
            Some((open, index)) if open == sieve => index,
            _ => self.start_segment(job)?,
        };
        let relations =
            (unsaved.first..collection.relations.len()).map(|index| collection.relations.get(index));
        let entries = Entries { sieve, relations, units: &unsaved.units, seconds: unsaved.seconds };
        journal::append(
            &*self.directory.disk,
            &self.directory.path,
            &mut self.directory.extents[index],
            entries,
        )?;
        self.segment = Some((sieve, index));
        *unsaved = Unsaved { first: collection.relations.len(), ..Unsaved::default() };
        Ok(())
    }

    pub fn save_manifest(&mut self, job: &mut Manifest) -> Result<()> {
        job.revision += 1;
        // A journal holds a copy of the manifest from the start, and of each sieve once it is defined.
        let sieve = job.sieve.as_ref().map(sieve_id);
        if self.directory.extents.is_empty() || (sieve.is_some() && sieve != self.copied_sieve) {
            let index = self.start_segment(job)?;
            self.segment = sieve.map(|sieve| (sieve, index));
        }
        job.has_snapshot = self.snapshot.1 > 0;
        job.journals.clone_from(&self.directory.extents);
        self.directory
            .disk
            .replace(&self.directory.path.join(MANIFEST), [record::encode_header(MANIFEST_FORMAT, job)])
    }

    /// Replaces the snapshot if the relations, which must all be saved, have grown enough.
    pub fn save_snapshot(&mut self, job: &Manifest, collection: &Collection) -> Result<()> {
        let Some(sieve) = job.sieve.as_ref().map(sieve_id) else { return Ok(()) };
        let before = if self.snapshot.0 == sieve { self.snapshot.1 } else { 0 };
        if !self.is_interleaved && collection.settled() as f64 > before as f64 * SNAPSHOT_GROWTH {
            snapshot::write(
                &*self.directory.disk,
                &self.directory.path,
                sieve,
                collection,
                &self.directory.extents,
            )?;
            self.snapshot = (sieve, collection.settled());
        }
        Ok(())
    }
}
