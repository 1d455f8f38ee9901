//! What this package's own binary, benchmarks and fuzzers need. It is no part of the API, and
//! changes without notice.

pub use crate::arith::simd::Backend;
pub use crate::arith::{digits, log2, random_semiprime};
pub use crate::checkpoint::journal::{Shard, now};
pub use crate::checkpoint::manifest::Settings;
pub use crate::combine::{Collection, Solving};
pub use crate::control::Stop;
pub use crate::input::lines::Numbers;
pub use crate::plan::{Family, Overrides, Plan, Planned, Row};
pub use crate::session::crew::Crew;
pub use crate::session::listing::Listing;
pub use crate::session::{cluster, inspect};
pub use crate::split::curve::Bounds;
pub use crate::split::ecm::Batch;

#[cfg(all(feature = "daemon", unix))]
pub mod daemon {
    pub use crate::daemon::protocol::{Command, JobStatus, State, decode_request, encode_request, receive};
    pub use crate::daemon::socket::{ask, ask_within};
    pub use crate::daemon::{Order, serve};

    /// The jobs that a daemon would start with.
    pub fn list(state: &std::path::Path) -> crate::Result<Vec<JobStatus>> {
        let queue = crate::daemon::queue::Queue::open(
            std::sync::Arc::new(crate::checkpoint::disk::System),
            state,
            &|_| (),
        )?;
        Ok(queue.jobs.iter().map(|(&id, job)| job.status(id, false)).collect())
    }
}

use crate::{Options, Outcome, Result, Session};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub fn settings(options: &Options) -> Settings {
    options.settings
}

/// Makes a session obey flags that signal handlers set.
pub fn connect_flags(session: &mut Session, cancelled: &Arc<AtomicBool>, save_now: &Arc<AtomicBool>) {
    (session.canceller.0, session.save_now) = (cancelled.clone(), save_now.clone());
}

/// Runs a session with an observer that may take its notices.
pub fn drive(session: &mut Session, observer: &mut dyn FnMut(&mut Session)) -> Result<Outcome> {
    session.drive(None, observer)
}
