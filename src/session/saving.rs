//! A session's job directory: opening, loading and saving.

use super::sieving::Sieving;
use super::{Options, Session, Task, steps};
use crate::checkpoint::Store;
use crate::checkpoint::disk::{Disk, System};
use crate::checkpoint::manifest::{Manifest, Settings, sieve_id};
use crate::combine::Collection;
use crate::error::{Error, Result};
use crate::plan::Plan;
use rug::Integer;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

impl Session {
    /// Reopens the job in a directory, whoever wrote it. The job keeps its own method, seed and
    /// sieve parameters; `options` gives the threads, instruction set, timeout and save interval.
    pub fn open(directory: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Self::open_on(Arc::new(System), directory.as_ref(), None, options)
    }

    /// With `n`, the directory may be new, and the options' settings hold for sieves yet to start.
    pub(crate) fn open_on(
        disk: Arc<dyn Disk>,
        directory: &Path,
        n: Option<&Integer>,
        options: &Options,
    ) -> Result<Self> {
        options.check()?;
        let (mut store, stored) = Store::open(disk, directory, n)?;
        let mut session = match (stored, n) {
            (Some(job), _) => Self::with_job(job, options)?,
            (None, Some(n)) => Self::in_memory(n, options)?,
            (None, None) => return Err(Error::internal("a directory without a job was opened")),
        };
        let before = session.job.clone();
        if n.is_some() && options.settings != Settings::default() && options.settings != before.settings {
            session.job.settings = options.settings;
            if before.sieve.is_some() {
                session
                    .notices
                    .push_back("the stored sieve goes on with its own method, seed and parameters".into());
            }
        }
        if before.sieve.is_none() {
            let is_quiet = store.directory.is_quiet()?;
            store.directory.read_journals(&before.journals, is_quiet, |_, _| ())?;
        }
        session.store = Some(store);
        if let Some(definition) = before.sieve.clone() {
            let began = Instant::now();
            session.load_sieve(Arc::new(Plan::restore(definition)))?;
            session.statistics.setup_time += began.elapsed();
        }
        if session.job.stage.is_final() {
            session.notices.extend(
                before
                    .parts
                    .iter()
                    .filter(|part| part.is_composite())
                    .map(|part| steps::out_of_reach(&part.value)),
            );
        }
        let is_damaged = session.report_damage();
        if is_damaged
            || before.revision == 0
            || session.progress().relations != before.relations
            || session.job.settings != before.settings
        {
            session.save()?;
        }
        Ok(session)
    }

    pub(super) fn load_sieve(&mut self, plan: Arc<Plan>) -> Result<()> {
        let Some(store) = &mut self.store else { return Ok(()) };
        let mut collection = Collection::new(plan.clone());
        let done = store.load(&self.job, sieve_id(&plan.definition), &mut collection)?;
        let mut sieving = Sieving::new(plan, collection, done, self.backend);
        let is_split = !self.job.parts.iter().any(|part| part.value == sieving.plan.definition.n);
        sieving.last_split = is_split.then_some(0);
        self.task = Task::Sieving(Box::new(sieving));
        Ok(())
    }

    /// Turns the damage found so far into notices, each once, and says whether there was any.
    pub(super) fn report_damage(&mut self) -> bool {
        let damage =
            self.store.as_mut().map(|store| std::mem::take(&mut store.directory.damage)).unwrap_or_default();
        let is_damaged = !damage.is_empty();
        self.notices.extend(damage.into_iter().filter(|fault| self.reported.insert(fault.clone())));
        is_damaged
    }

    /// Starts keeping the job in a directory, which must be new, empty or this session's own, and
    /// saves it there.
    pub fn save_to(&mut self, directory: impl AsRef<Path>) -> Result<()> {
        let directory = directory.as_ref();
        let is_own = |store: &Store| {
            store
                .directory
                .path
                .canonicalize()
                .is_ok_and(|own| directory.canonicalize().is_ok_and(|new| new == own))
        };
        if !self.store.as_ref().is_some_and(is_own) {
            let (store, stored) = Store::open(Arc::new(System), directory, Some(&self.job.n))?;
            if stored.is_some() {
                return Err(Error::refused(format!(
                    "{} already holds a job for this number; reopen that one",
                    directory.display()
                )));
            }
            self.store = Some(store);
            if let Task::Sieving(sieving) = &mut self.task {
                sieving.unsaved.first = 0;
                sieving.unsaved.units = sieving.crew.done().iter().collect();
            }
        }
        self.save()
    }

    /// Saves now. A session with a directory also saves at each interval and whenever a run ends.
    pub fn save(&mut self) -> Result<()> {
        if self.store.is_none() {
            return Err(Error::options("the session has no job directory to save to"));
        }
        self.save_if_stored()
    }

    pub(super) fn save_relations(&mut self) -> Result<()> {
        match (&mut self.store, &mut self.task) {
            (Some(store), Task::Sieving(sieving)) => {
                store.save_relations(&self.job, &sieving.collection, &mut sieving.unsaved)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn save_if_stored(&mut self) -> Result<()> {
        if self.store.is_none() {
            return Ok(());
        }
        let began = Instant::now();
        self.save_relations()?;
        let progress = self.progress();
        let mut job = Manifest {
            relations: progress.relations,
            fraction: progress.fraction,
            seconds_left: progress.time_left.map(|left| left.as_secs_f64()),
            ..self.job.clone()
        };
        let Some(store) = &mut self.store else { return Ok(()) };
        store.save_manifest(&mut job)?;
        self.job = job;
        if let Task::Sieving(sieving) = &self.task {
            store.save_snapshot(&self.job, &sieving.collection)?;
        }
        (self.saved_at, self.is_save_urgent) = (began, false);
        self.statistics.checkpoint_time += began.elapsed();
        Ok(())
    }
}
