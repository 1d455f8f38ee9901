//! Threads that work in lockstep, on phases too short to start a thread for each.

use crate::control;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Looks at the barrier before a waiting thread gives its processor to others.
const SPINS: u32 = 2000;

pub struct Barrier {
    members: usize,
    arrivals: AtomicUsize,
    is_broken: AtomicBool,
}

impl Barrier {
    /// Waits for the whole team; `None` if a member has panicked or could not start.
    pub fn wait(&self) -> Option<()> {
        let goal = (self.arrivals.fetch_add(1, Ordering::AcqRel) + 1).next_multiple_of(self.members);
        let mut spins = 0;
        while self.arrivals.load(Ordering::Acquire) < goal {
            if self.is_broken.load(Ordering::Relaxed) {
                return None;
            }
            if spins < SPINS {
                spins += 1;
                std::hint::spin_loop();
            } else {
                std::thread::yield_now();
            }
        }
        Some(())
    }
}

struct BreakOnPanic<'a>(&'a Barrier);

impl Drop for BreakOnPanic<'_> {
    fn drop(&mut self) {
        self.0.is_broken.fetch_or(std::thread::panicking(), Ordering::Relaxed);
    }
}

/// Runs `work` on a thread for each part, and returns the first part's result. If the system has
/// too few threads, no member gets past its first wait.
pub fn run<T: Send, R: Send>(parts: Vec<T>, work: impl Fn(T, &Barrier) -> Option<R> + Sync) -> Option<R> {
    let barrier = Barrier { members: parts.len(), arrivals: 0.into(), is_broken: false.into() };
    let member = |part| {
        let _guard = BreakOnPanic(&barrier);
        work(part, &barrier)
    };
    let mut parts = parts.into_iter();
    let first = parts.next()?;
    if parts.len() == 0 {
        return member(first);
    }
    std::thread::scope(|scope| {
        let others: Vec<_> = parts.map(|part| control::spawn(scope, || member(part))).collect();
        barrier.is_broken.fetch_or(others.iter().any(Result::is_err), Ordering::Relaxed);
        let result = member(first);
        for other in others.into_iter().flatten() {
            other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
        result
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_does_not_leave_the_others_waiting() {
        let work = |part: u32, barrier: &Barrier| {
            barrier.wait()?;
            assert_ne!(part, 2, "a fault");
            barrier.wait()
        };
        assert!(std::panic::catch_unwind(|| run(vec![0, 1, 2], work)).is_err());
        assert_eq!(run(vec![0, 1, 3], work), Some(()));
    }
}
