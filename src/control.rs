//! When long work must stop.

use crate::error::{Error, ErrorKind, Result};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{Builder, Scope, ScopedJoinHandle, Thread};
use std::time::Instant;

/// Work was abandoned because of a [`Stop`].
#[derive(Debug)]
pub struct Stopped;

/// A cancel flag and a deadline, which every long loop looks at.
#[derive(Clone, Copy, Default)]
pub struct Stop<'a> {
    pub cancelled: Option<&'a AtomicBool>,
    pub deadline: Option<Instant>,
}

impl Stop<'_> {
    pub fn is_due(&self) -> bool {
        self.cancelled.is_some_and(|flag| flag.load(Ordering::Relaxed))
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn check(&self) -> std::result::Result<(), Stopped> {
        if self.is_due() { Err(Stopped) } else { Ok(()) }
    }
}

/// Starts a worker thread; a system that has none to give is an error, not a panic.
pub fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>> {
    // The standard library keeps a caller's handle by a pointer into its middle, and never frees
    // the main thread's. Holding it here keeps leak checkers from calling it lost.
    static FIRST_CALLER: OnceLock<Thread> = OnceLock::new();
    FIRST_CALLER.get_or_init(std::thread::current);
    let spawned = Builder::new().name("hmpqs-worker".into()).spawn_scoped(scope, work);
    spawned.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start a thread: {cause}")))
}

/// Maps the items side by side: the first on this thread, and each other on one of its own, or on
/// this one too if the system has none to give.
pub fn in_parallel<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = items.into_iter().map(|item| std::sync::Mutex::new(Some(item))).collect();
    let run = |index: usize| {
        work(slots[index].lock().ok().and_then(|mut slot| slot.take()).expect("each item runs once"))
    };
    if slots.len() == 1 {
        return vec![run(0)];
    }
    std::thread::scope(|scope| {
        let workers: Vec<_> =
            (0..slots.len()).map(|i| (i > 0).then(|| spawn(scope, move || run(i)).ok()).flatten()).collect();
        let finish = |(index, worker): (usize, Option<ScopedJoinHandle<R>>)| match worker {
            Some(worker) => worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => run(index),
        };
        workers.into_iter().enumerate().map(finish).collect()
    })
}
