//! What signals do: SIGTERM, SIGINT and SIGHUP save and stop, and SIGUSR1 saves and goes on.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::flag;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The signals that stop a run. SIGHUP is left alone if it is ignored, as under nohup.
pub fn stopping() -> Vec<i32> {
    // SAFETY: all zeros is a valid sigaction, and with no new action the call only reads the old.
    let is_hangup_ignored = unsafe {
        let mut old: libc::sigaction = std::mem::zeroed();
        libc::sigaction(SIGHUP, std::ptr::null(), &mut old) == 0 && old.sa_sigaction == libc::SIG_IGN
    };
    [SIGTERM, SIGINT].into_iter().chain((!is_hangup_ignored).then_some(SIGHUP)).collect()
}

/// Makes a limit on file size an error from `write`, and not the end of the process.
pub fn survive_file_limit() -> io::Result<()> {
    flag::register(SIGXFSZ, Arc::default()).map(drop)
}

#[derive(Default)]
pub struct Signals {
    /// The session's flag, which it clears when it has stopped.
    pub cancelled: Arc<AtomicBool>,
    pub save_now: Arc<AtomicBool>,
    received: Arc<AtomicBool>,
    is_idle: Arc<AtomicBool>,
}

impl Signals {
    /// From now on a stopping signal only sets flags, however often it comes.
    pub fn install() -> io::Result<Self> {
        let signals = Self::default();
        for signal in stopping() {
            flag::register_conditional_default(signal, signals.is_idle.clone())?;
            flag::register(signal, signals.received.clone())?;
            flag::register(signal, signals.cancelled.clone())?;
        }
        flag::register(SIGUSR1, signals.save_now.clone())?;
        survive_file_limit()?;
        Ok(signals)
    }

    pub fn is_stopping(&self) -> bool {
        self.received.load(Ordering::Relaxed)
    }

    /// While there is nothing to save or print, as when waiting for input, a signal simply kills.
    pub fn while_idle<T>(&self, wait: impl FnOnce() -> T) -> T {
        self.is_idle.store(true, Ordering::SeqCst);
        let result = wait();
        self.is_idle.store(false, Ordering::SeqCst);
        result
    }
}
