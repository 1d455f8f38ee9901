//! Progress and statistics as C sees them.

use super::{Fallible, bad_argument};
use crate::{Progress, Stage, Statistics};
use std::ffi::{c_int, c_void};

/// What a session is doing. Later releases may add stages.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum hmpqs_stage {
    /// Looking for small factors by the cheap methods.
    HMPQS_STAGE_SEARCHING = 0,
    /// Collecting relations.
    HMPQS_STAGE_SIEVING = 1,
    /// Linear algebra and square roots.
    HMPQS_STAGE_SOLVING = 2,
    /// Every factor is prime.
    HMPQS_STAGE_COMPLETE = 3,
    /// A composite part is left that is too large for the sieve; running again does nothing.
    HMPQS_STAGE_OUT_OF_REACH = 4,
}

/// Where a session stands. Later releases may add fields at the end.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct hmpqs_progress {
    /// sizeof(hmpqs_progress). Set it before hmpqs_session_progress.
    pub size: usize,
    pub stage: hmpqs_stage,
    /// The digits of the composite part that is being worked on.
    pub digits: u32,
    /// The distinct raw relations so far, full and partial.
    pub relations: u64,
    /// Those of them that are safely on disk.
    pub stored_relations: u64,
    /// The share of this stage's work that is done, from 0 to 1.
    pub fraction: f64,
    /// An estimate of the time until the part is split; negative if there is none.
    pub seconds_left: f64,
}

impl From<Progress> for hmpqs_progress {
    fn from(progress: Progress) -> Self {
        Self {
            size: size_of::<Self>(),
            stage: match progress.stage {
                Stage::Searching => hmpqs_stage::HMPQS_STAGE_SEARCHING,
                Stage::Sieving => hmpqs_stage::HMPQS_STAGE_SIEVING,
                Stage::Solving => hmpqs_stage::HMPQS_STAGE_SOLVING,
                Stage::Complete => hmpqs_stage::HMPQS_STAGE_COMPLETE,
                Stage::OutOfReach => hmpqs_stage::HMPQS_STAGE_OUT_OF_REACH,
            },
            digits: progress.digits as u32,
            relations: progress.relations,
            stored_relations: progress.stored_relations,
            fraction: progress.fraction,
            seconds_left: progress.time_left.map_or(-1.0, |left| left.as_secs_f64()),
        }
    }
}

/// Called about five times a second on the thread that called hmpqs_session_run. `progress` lasts
/// for the call only. Return 0 to go on, or anything else to cancel the run. It must return: no
/// longjmp, and no C++ exception.
pub type hmpqs_callback =
    Option<unsafe extern "C" fn(progress: *const hmpqs_progress, data: *mut c_void) -> c_int>;

/// What hmpqs_session_statistic reports. The counts are those of the latest sieve, and 0 before
/// the first; the seconds are totals since the session was created or reopened.
#[repr(C)]
#[expect(dead_code, reason = "C names these values, and passes them as integers")]
pub enum hmpqs_statistic {
    HMPQS_STATISTIC_MULTIPLIER = 0,
    HMPQS_STATISTIC_FACTOR_BASE = 1,
    /// M, for the interval from -M to M.
    HMPQS_STATISTIC_INTERVAL = 2,
    HMPQS_STATISTIC_POLYNOMIALS = 3,
    HMPQS_STATISTIC_FULL_RELATIONS = 4,
    /// Relations with one large prime.
    HMPQS_STATISTIC_SINGLE_RELATIONS = 5,
    /// Relations with two large primes.
    HMPQS_STATISTIC_DOUBLE_RELATIONS = 6,
    /// Rows made of several partial relations.
    HMPQS_STATISTIC_CYCLES = 7,
    /// Dependencies tried.
    HMPQS_STATISTIC_DEPENDENCIES = 8,
    HMPQS_STATISTIC_SEARCH_SECONDS = 9,
    HMPQS_STATISTIC_SETUP_SECONDS = 10,
    HMPQS_STATISTIC_SIEVE_SECONDS = 11,
    HMPQS_STATISTIC_MATRIX_SECONDS = 12,
    HMPQS_STATISTIC_SQUARE_ROOT_SECONDS = 13,
    HMPQS_STATISTIC_CHECKPOINT_SECONDS = 14,
}

pub(super) fn statistic(all: &Statistics, which: c_int) -> Fallible<f64> {
    let sieve = all.sieves.last().cloned().unwrap_or_default();
    let [full, single, double] = sieve.relations;
    let counts = [
        sieve.multiplier.into(),
        sieve.factor_base as u64,
        sieve.interval.into(),
        sieve.polynomials,
        full,
        single,
        double,
        sieve.cycles,
        sieve.dependencies,
    ];
    let times = [
        all.search_time,
        all.setup_time,
        all.sieve_time,
        all.matrix_time,
        all.square_root_time,
        all.checkpoint_time,
    ];
    let mut values = counts.into_iter().map(|count| count as f64).chain(times.map(|time| time.as_secs_f64()));
    let value = usize::try_from(which).ok().and_then(|index| values.nth(index));
    value.ok_or_else(|| bad_argument(format!("{which} is not an hmpqs_statistic")))
}
