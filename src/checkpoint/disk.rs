//! The few file operations that stored state needs, behind an interface that tests can make fail.

use crate::error::{Error, Result};
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;

/// Holds a lock until it is dropped.
pub type Lock = Box<dyn Send + Sync>;

pub trait Disk: Send + Sync {
    fn create_directory(&self, path: &Path) -> io::Result<()>;
    /// The names in a directory, in any order.
    fn list(&self, path: &Path) -> io::Result<Vec<String>>;
    /// Up to `length` bytes from `offset`; fewer only at the end of the file.
    fn read(&self, path: &Path, offset: u64, length: usize) -> io::Result<Vec<u8>>;
    /// Appends to a file, or with `fresh` creates it or empties it first.
    fn write(&self, path: &Path, bytes: &[u8], fresh: bool) -> io::Result<()>;
    /// Makes a file's bytes, or a directory's names, survive a power cut.
    fn sync(&self, path: &Path) -> io::Result<()>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes a file, or a directory with all in it.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Locks a file that it creates if need be; `None` if another holds the lock.
    fn lock(&self, path: &Path) -> io::Result<Option<Lock>>;
}

/// The suffix of a file that is being written to replace another.
pub const UNFINISHED: &str = ".new";

impl dyn Disk + '_ {
    /// Replaces a file so that a crash leaves either the old content or all of the new.
    pub fn replace(&self, path: &Path, pieces: impl IntoIterator<Item = Vec<u8>>) -> Result<()> {
        let mut temporary = path.as_os_str().to_owned();
        temporary.push(UNFINISHED);
        let temporary = Path::new(&temporary);
        let attempt = || {
            pieces
                .into_iter()
                .enumerate()
                .try_for_each(|(index, piece)| self.write(temporary, &piece, index == 0))?;
            self.sync(temporary)?;
            self.rename(temporary, path)?;
            self.sync(parent(path))
        };
        attempt().map_err(|cause| {
            // On a full disk, give the room back.
            let _ = self.remove(temporary);
            Error::io("write", path, &cause)
        })
    }

    /// Removes a file or a directory durably, if it is there.
    #[cfg(feature = "daemon")]
    pub fn erase(&self, path: &Path) -> Result<()> {
        match self.remove(path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause),
            _ => self.sync(parent(path)),
        }
        .map_err(|cause| Error::io("remove", path, &cause))
    }

    /// Creates a directory and its missing parents, durably.
    pub fn ensure_directory(&self, path: &Path) -> Result<()> {
        let mut created = self.create_directory(path);
        if created.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::NotFound) && parent(path) != path {
            self.ensure_directory(parent(path))?;
            created = self.create_directory(path);
        }
        let synced = match created {
            Err(cause) if cause.kind() != ErrorKind::AlreadyExists => Err(cause),
            // A parent may be one that can be entered but not opened.
            _ => self.sync(parent(path)).or_else(|cause| {
                if cause.kind() == ErrorKind::PermissionDenied { Ok(()) } else { Err(cause) }
            }),
        };
        synced.map_err(|cause| Error::io("create", path, &cause))
    }
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The operating system's files. Each call opens and closes its file, which is also when NFS
/// shows one machine's writes to another.
pub struct System;

struct Locked(File, u32);

impl Drop for Locked {
    fn drop(&mut self) {
        // A forked child shares the lock: it must neither keep it alive nor release it.
        if self.1 == std::process::id() {
            let _ = self.0.unlock();
        }
    }
}

impl Disk for System {
    fn create_directory(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        fs::read_dir(path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn read(&self, path: &Path, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut file = File::open(path)?;
        let available = file.metadata()?.len().saturating_sub(offset);
        let mut bytes = Vec::with_capacity(available.min(length as u64) as usize);
        file.seek(SeekFrom::Start(offset))?;
        file.take(length as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn write(&self, path: &Path, bytes: &[u8], fresh: bool) -> io::Result<()> {
        if fresh { File::create(path) } else { OpenOptions::new().append(true).open(path) }?.write_all(bytes)
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        File::open(path)?.sync_all()
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        if path.symlink_metadata()?.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }
    }

    fn lock(&self, path: &Path) -> io::Result<Option<Lock>> {
        let file = OpenOptions::new().create(true).append(true).open(path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => Ok(None),
            // Some cluster file systems have no locks; there the one writer is up to the user.
            Err(TryLockError::Error(cause)) if cause.kind() != ErrorKind::Unsupported => Err(cause),
            _ => Ok(Some(Box::new(Locked(file, std::process::id())))),
        }
    }
}
