//! A session's job directory: opening, loading and saving.

use super::sieving::Sieving;
use super::{Options, Session, Task, steps};
use crate::checkpoint::Store;
use crate::checkpoint::disk::{Disk, System};
use crate::checkpoint::manifest::{Manifest, Settings, Stage, sieve_id};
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
        if n.is_some() && options.settings != before.settings {
            if before.sieve.is_none() {
                session.job.settings = options.settings;
                // The cheap methods may do what a named sieve could not.
                if before.stage == Stage::OutOfReach {
                    session.job.stage = Stage::Searching;
                }
            } else if options.settings != Settings::default() {
                session.job.settings = options.settings;
                session
                    .notices
                    .push_back("the stored sieve goes on with its own method, seed and parameters".into());
            }
        }
        if before.sieve.is_none() {
            store.directory.read_journals(Some(&before.journals), |_, _| ())?;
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
        self.store.iter().try_for_each(|store| store.check_owner(&self.job))?;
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
        // The count of relations is recorded even if there is no room for a snapshot.
        let snapshot = if let Task::Sieving(sieving) = &self.task {
            store.save_snapshot(&job, &sieving.collection)
        } else {
            Ok(())
        };
        store.save_manifest(&mut job)?;
        self.job = job;
        snapshot?;
        (self.saved_at, self.is_save_urgent) = (began, false);
        self.statistics.checkpoint_time += began.elapsed();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checkpoint::fragile::{FAULTS, Fault, Fragile};
    use crate::{ErrorKind, Method, Outcome};
    use std::time::Duration;

    #[test]
    fn whichever_operation_fails_all_that_was_acknowledged_is_kept() {
        let (n, factors) = crate::arith::random_semiprime(25, &mut fastrand::Rng::with_seed(1));
        let (options, path) = (Options::default().method(Method::Hmpqs), Path::new("/jobs/one"));
        for fault in FAULTS {
            for operation in 0.. {
                let disk = Fragile::failing(operation, fault);
                // Ever longer sessions of single steps, each of which ends in a save.
                let (mut acknowledged, mut is_complete, mut steps) = (0, false, 3);
                'sessions: while !is_complete {
                    let mut session = match Session::open_on(disk.clone(), path, Some(&n), &options) {
                        Ok(session) => session,
                        Err(_) if fault == Fault::Passing => continue,
                        Err(_) => break,
                    };
                    steps *= 3;
                    for _ in 0..steps {
                        match session.run(Some(Duration::ZERO)) {
                            Ok(outcome) => {
                                assert_eq!(session.progress().stored_relations, session.progress().relations);
                                is_complete = outcome == Outcome::Complete;
                            }
                            Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
                        }
                        assert!(session.progress().stored_relations >= acknowledged);
                        acknowledged = session.progress().stored_relations;
                        if fault != Fault::Passing && session.save().is_err() {
                            break 'sessions;
                        }
                        if is_complete {
                            break;
                        }
                    }
                }
                let has_struck = disk.restart();
                let mut session = Session::open_on(disk, path, Some(&n), &options).unwrap();
                assert!(session.progress().stored_relations >= acknowledged, "{fault:?} at {operation}");
                assert!(!is_complete || session.factorization().is_complete(), "{fault:?} at {operation}");
                assert_eq!(session.run(None).unwrap(), Outcome::Complete);
                assert!(session.factorization().factors.iter().map(|factor| &factor.value).eq(&factors));
                if !has_struck {
                    assert!(operation > 100 && acknowledged > 100);
                    break;
                }
            }
        }
    }

    #[test]
    fn the_snapshot_gives_the_buckets_that_the_journals_give() {
        let (n, _) = crate::arith::random_semiprime(50, &mut fastrand::Rng::with_seed(1));
        let options = Options::default().method(Method::Hmpqs).large_primes(2);
        let (disk, path) = (Arc::new(Fragile::default()), Path::new("/job"));
        let buckets = |session: &Session| {
            let Task::Sieving(sieving) = &session.task else { panic!("it is not sieving") };
            let taken: std::collections::BTreeMap<_, _> = sieving.collection.buckets.iter().collect();
            (taken, sieving.collection.rows(), sieving.collection.census.kinds)
        };
        let mut session = Session::open_on(disk.clone(), path, Some(&n), &options).unwrap();
        while session.progress().relations < 3000 {
            session.run(Some(Duration::from_millis(1))).unwrap();
        }
        let (mut store, job) = Store::open(disk.clone(), path, None).unwrap();
        let (job, definition) = (job.unwrap(), session.job.sieve.clone().unwrap());
        let mut collection = Collection::new(Arc::new(Plan::restore(definition.clone())));
        store.load(&job, sieve_id(&definition), &mut collection).unwrap();
        assert!(collection.settled() >= 2000, "the snapshot was not used");

        assert!(buckets(&Session::open_on(disk.clone(), path, None, &options).unwrap()) == buckets(&session));
        disk.remove(&path.join("snapshot.msgpack")).unwrap();
        assert!(buckets(&Session::open_on(disk, path, None, &options).unwrap()) == buckets(&session));
    }
}
