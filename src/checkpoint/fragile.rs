//! A disk in memory for tests. It fails a chosen operation, and can lose power.

use super::disk::{Disk, Lock};
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// One operation fails, and later ones work.
    Passing,
    /// All operations fail from then on, as for a process that is killed.
    Kill,
    /// The same, and what was not synced is lost.
    PowerCut,
    /// The same, but of what was not synced the names survive, with half of the bytes.
    TornPowerCut,
}

pub const FAULTS: [Fault; 4] = [Fault::Passing, Fault::Kill, Fault::PowerCut, Fault::TornPowerCut];

#[derive(Default)]
struct State {
    /// From paths to files, or to `None` for a directory: as they are, and as last synced.
    names: BTreeMap<PathBuf, Option<usize>>,
    safe_names: BTreeMap<PathBuf, Option<usize>>,
    /// The bytes of each file, and how many are synced.
    files: Vec<(Vec<u8>, usize)>,
    operations: usize,
    fault: Option<(usize, Fault)>,
}

#[derive(Default)]
pub struct Fragile(Mutex<State>);

impl Fragile {
    pub fn failing(operation: usize, fault: Fault) -> Arc<Self> {
        Arc::new(Self(Mutex::new(State { fault: Some((operation, fault)), ..State::default() })))
    }

    /// Brings the disk back, and says whether the fault had struck.
    pub fn restart(&self) -> bool {
        let state = &mut *self.0.lock().unwrap();
        let (operation, fault) = state.fault.take().unwrap();
        if fault == Fault::PowerCut {
            let safe = &state.safe_names;
            let is_reachable = |path: &Path| {
                path.ancestors().all(|above| above == Path::new("/") || safe.contains_key(above))
            };
            state.names = safe
                .iter()
                .filter(|(path, _)| is_reachable(path))
                .map(|(path, &file)| (path.clone(), file))
                .collect();
        }
        for (bytes, synced) in &mut state.files {
            match fault {
                Fault::PowerCut => bytes.truncate(*synced),
                Fault::TornPowerCut => bytes.truncate(synced.midpoint(bytes.len())),
                _ => {}
            }
        }
        state.operations > operation
    }

    fn operate(&self) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.0.lock().unwrap();
        state.operations += 1;
        match state.fault {
            Some((at, fault))
                if state.operations == at + 1 || (state.operations > at && fault != Fault::Passing) =>
            {
                Err(ErrorKind::StorageFull.into())
            }
            _ => Ok(state),
        }
    }
}

impl State {
    fn file(&mut self, path: &Path) -> io::Result<&mut (Vec<u8>, usize)> {
        Ok(&mut self.files[self.names.get(path).copied().flatten().ok_or(ErrorKind::NotFound)?])
    }

    fn directory(&self, path: &Path) -> io::Result<()> {
        if path == Path::new("/") || self.names.get(path) == Some(&None) {
            Ok(())
        } else {
            Err(ErrorKind::NotFound.into())
        }
    }
}

impl Disk for Fragile {
    fn create_directory(&self, path: &Path) -> io::Result<()> {
        let mut state = self.operate()?;
        state.directory(path.parent().unwrap())?;
        state.names.insert(path.into(), None).map_or(Ok(()), |_| Err(ErrorKind::AlreadyExists.into()))
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let state = self.operate()?;
        state.directory(path)?;
        let inside = state.names.keys().filter(|name| name.parent() == Some(path));
        Ok(inside.map(|name| name.file_name().unwrap().to_str().unwrap().into()).collect())
    }

    fn read(&self, path: &Path, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        Ok(self.operate()?.file(path)?.0.iter().skip(offset as usize).take(length).copied().collect())
    }

    /// A write counts as two operations, so that it can also fail halfway.
    fn write(&self, path: &Path, bytes: &[u8], fresh: bool) -> io::Result<()> {
        let (first, second) = bytes.split_at(bytes.len() / 2);
        let mut state = self.operate()?;
        if fresh {
            state.directory(path.parent().unwrap())?;
            let file = state.files.len();
            state.files.push(Default::default());
            state.names.entry(path.into()).or_insert(Some(file));
            *state.file(path)? = Default::default();
        }
        state.file(path)?.0.extend(first);
        drop(state);
        self.operate()?.file(path).map(|file| file.0.extend(second))
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        let state = &mut *self.operate()?;
        if state.directory(path).is_err() {
            return state.file(path).map(|file| file.1 = file.0.len());
        }
        state.safe_names.retain(|name, _| name.parent() != Some(path));
        state.safe_names.extend(
            state
                .names
                .iter()
                .filter(|(name, _)| name.parent() == Some(path))
                .map(|(name, &file)| (name.clone(), file)),
        );
        Ok(())
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.operate()?;
        let file = state.names.remove(from).ok_or(ErrorKind::NotFound)?;
        state.names.insert(to.into(), file);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.operate().map(|mut state| state.names.retain(|name, _| !name.starts_with(path)))
    }

    fn lock(&self, _: &Path) -> io::Result<Option<Lock>> {
        self.operate().map(|_| Some(Box::new(()) as Lock))
    }
}
