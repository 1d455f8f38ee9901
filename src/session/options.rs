//! What a caller can set.

use crate::arith::simd::{Backend, Simd};
use crate::checkpoint::manifest::Settings;
use crate::error::{Error, Result};
use crate::plan::Family;
use std::path::PathBuf;
use std::time::Duration;

pub const MAX_THREADS: usize = 1024;

/// How composite parts are split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The cheap methods, then the hypercube sieve.
    #[default]
    Auto,
    /// The hypercube (self-initializing) sieve alone.
    Hmpqs,
    /// Montgomery's multiple polynomials.
    Mpqs,
    /// Davis's special-q progressions.
    Davis,
    /// Pomerance's single polynomial.
    Qs,
}

/// Options for a factorization. The defaults suit any number, on one thread.
///
/// ```
/// let options = hmpqs::Options::default().threads(2).seed(7);
/// # assert!(options.check().is_ok());
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) settings: Settings,
    pub(crate) threads: usize,
    pub(crate) simd: Simd,
    pub(crate) timeout: Option<Duration>,
    pub(crate) checkpoint: Option<PathBuf>,
    pub(crate) checkpoint_interval: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            threads: 1,
            simd: Simd::Auto,
            timeout: None,
            checkpoint: None,
            checkpoint_interval: Duration::from_secs(30),
        }
    }
}

impl Options {
    /// A named sieve skips the searches for small factors.
    pub fn method(mut self, method: Method) -> Self {
        self.settings.method = match method {
            Method::Auto => None,
            Method::Hmpqs => Some(Family::Hypercube),
            Method::Mpqs => Some(Family::Montgomery),
            Method::Davis => Some(Family::Davis),
            Method::Qs => Some(Family::Single),
        };
        self
    }

    /// The most threads to use; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// On one thread, one seed gives the same run every time.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The instruction set.
    pub fn simd(mut self, simd: Simd) -> Self {
        self.simd = simd;
        self
    }

    /// The number of members of the factor base, with −1 and 2.
    pub fn factor_base(mut self, size: u32) -> Self {
        self.settings.overrides.factor_base = Some(size);
        self
    }

    /// M, for sieving each polynomial from −M to M. It is rounded up to whole blocks.
    pub fn interval(mut self, half_width: u32) -> Self {
        self.settings.overrides.interval = Some(half_width);
        self
    }

    /// The large primes that a relation may have: 0, 1 or 2.
    pub fn large_primes(mut self, count: u32) -> Self {
        self.settings.overrides.large_primes = Some(count);
        self
    }

    /// The k for which kN is sieved.
    pub fn multiplier(mut self, multiplier: u32) -> Self {
        self.settings.overrides.multiplier = Some(multiplier);
        self
    }

    /// Stops each run after this long, even in the middle of a step.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Keeps the job in this directory, and goes on with it if it is already there.
    pub fn checkpoint(mut self, directory: impl Into<PathBuf>) -> Self {
        self.checkpoint = Some(directory.into());
        self
    }

    /// The time between saves, and so the most work that a crash can cost. The default is 30 s.
    pub fn checkpoint_interval(mut self, interval: Duration) -> Self {
        self.checkpoint_interval = interval;
        self
    }

    /// Refuses values that cannot work whatever the number.
    pub fn check(&self) -> Result<()> {
        if self.threads > MAX_THREADS {
            return Err(Error::options(format!(
                "the number of threads must be at most {MAX_THREADS}, not {}",
                self.threads
            )));
        }
        if self.checkpoint_interval.is_zero() {
            return Err(Error::options("the checkpoint interval must be above zero"));
        }
        Backend::select(self.simd)?;
        self.settings.overrides.check(self.settings.family())
    }

    /// Asks the system only when threads are about to be used, since that reads several files.
    pub(crate) fn thread_count(&self) -> usize {
        static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
        match self.threads {
            0 => *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from)),
            threads => threads,
        }
    }
}
