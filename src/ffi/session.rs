//! `hmpqs_session`: a session behind a lock, with a copy of its state for other threads to read.

use super::factors::{conclude, hmpqs_factors};
use super::options::{self, hmpqs_options, limit};
use super::progress::{hmpqs_callback, hmpqs_progress, statistic};
use super::{
    Failure, Fallible, bad_argument, borrow, c_string, cleared, free, guard, hmpqs_status, null,
    number_from_bytes, number_from_text, path, status, text,
};
use crate::{Canceller, Factorization, Options, Session, Statistics};
use std::ffi::{CString, c_char, c_int, c_void};
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

/// The state as of the last report of progress.
struct View {
    progress: hmpqs_progress,
    factorization: Factorization,
    statistics: Statistics,
}

impl View {
    fn of(session: &Session) -> Self {
        Self {
            progress: session.progress().into(),
            factorization: session.factorization(),
            statistics: session.statistics(),
        }
    }
}

/// One factorization, which can stop, save and go on at any stage.
pub struct hmpqs_session {
    session: Mutex<Session>,
    canceller: Canceller,
    view: Mutex<View>,
    /// The notices so far, and how many have been read.
    notices: Mutex<(Vec<CString>, usize)>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl hmpqs_session {
    fn publish(&self, session: &mut Session) -> hmpqs_progress {
        let view = View::of(session);
        let progress = view.progress;
        *lock(&self.view) = view;
        lock(&self.notices).0.extend(std::iter::from_fn(|| session.next_notice()).map(c_string));
        progress
    }

    /// Gives `work` the session unless another call has it, and publishes what came of that.
    fn with<T>(&self, work: impl FnOnce(&mut Session) -> crate::Result<T>) -> Fallible<T> {
        let mut session = match self.session.try_lock() {
            Ok(session) => session,
            Err(TryLockError::WouldBlock) => {
                return Err(Failure(
                    hmpqs_status::HMPQS_ERROR_BUSY,
                    "the session is busy with another call".into(),
                ));
            }
            Err(TryLockError::Poisoned(_)) => {
                return Err(crate::Error::internal("an earlier call on this session failed").into());
            }
        };
        let result = work(&mut session);
        self.publish(&mut session);
        Ok(result?)
    }
}

/// # Safety
/// The pointers are null or valid.
unsafe fn create(
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_session,
    open: impl FnOnce(&Options) -> Fallible<Session>,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the caller's promise.
        let (out, options) = unsafe { (cleared(out)?, options::or_default(options)) };
        let session = open(&options)?;
        let (canceller, view) = (session.canceller(), Mutex::new(View::of(&session)));
        let shared =
            hmpqs_session { session: Mutex::new(session), canceller, view, notices: Mutex::default() };
        shared.with(|_| Ok(()))?;
        *out = Box::into_raw(Box::new(shared));
        Ok(())
    })
}

/// Creates a session for `n`, which is written as for hmpqs_factor. It does the trial division and
/// a primality test, and with a checkpoint directory in `options` creates or reopens that.
///
/// On HMPQS_OK, `*out` is a session for hmpqs_session_free; on a failure it is NULL. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_new(
    n: *const c_char,
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_session,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { create(options, out, |options| Ok(Session::new(&number_from_text(n)?, options)?)) }
}

/// Like hmpqs_session_new, for a number given as to hmpqs_factor_bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_new_bytes(
    bytes: *const u8,
    length: usize,
    negative: c_int,
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_session,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe {
        create(options, out, |options| {
            Ok(Session::new(&number_from_bytes(bytes, length, negative)?, options)?)
        })
    }
}

/// Like hmpqs_session_new, for the job in a directory, whoever wrote it. The job keeps its own
/// method, seed and sieve parameters; `options` gives the threads, instruction set, timeout and
/// checkpoint interval. The directory stays locked until the session is freed. Damage in it is no
/// failure: see hmpqs_session_next_notice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_open(
    directory: *const c_char,
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_session,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe {
        create(options, out, |options| Ok(Session::open(path(text(directory, "directory")?)?, options)?))
    }
}

/// Works to the end, or for about `seconds` if that is not 0. The time ends between steps, so that
/// every call makes progress; a batch of elliptic curves is one step. `callback` may be NULL, and
/// is given `data`. A session that has a directory is saved before the call returns.
///
/// Returns HMPQS_OK when every factor is prime. After HMPQS_PARTIAL another call goes on, unless
/// the stage is HMPQS_STAGE_OUT_OF_REACH. Any thread, but one at a time: a second call, also from
/// the callback, gets HMPQS_ERROR_BUSY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_run(
    session: *mut hmpqs_session,
    seconds: f64,
    callback: hmpqs_callback,
    data: *mut c_void,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the header's rule for pointers.
        let (shared, budget) = (unsafe { borrow(session, "session") }?, limit(seconds)?);
        let mut observe = |session: &mut Session| {
            let progress = shared.publish(session);
            // SAFETY: the caller gave this function for this data.
            if callback.is_some_and(|callback| unsafe { callback(&progress, data) } != 0) {
                shared.canceller.cancel();
            }
        };
        conclude(shared.with(|session| session.drive(budget, &mut observe))?)
    })
}

/// Ends the current run promptly with HMPQS_PARTIAL, or the next one if none is under way. It may
/// be called from any thread and from a signal handler, since it only sets a flag. For that reason
/// a NULL session gives HMPQS_ERROR_ARGUMENT without a message.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_cancel(session: *mut hmpqs_session) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    let cancelled = unsafe { session.as_ref() }.map(|shared| shared.canceller.cancel());
    cancelled.map_or(hmpqs_status::HMPQS_ERROR_ARGUMENT, |()| hmpqs_status::HMPQS_OK)
}

/// Saves now. With a `directory`, which must be new, empty or the session's own, the session keeps
/// its job there from now on; NULL means the one that it has. Any thread; HMPQS_ERROR_BUSY during
/// a run, which saves by itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_save(
    session: *mut hmpqs_session,
    directory: *const c_char,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the header's rule for pointers.
        let (shared, directory) = unsafe { (borrow(session, "session")?, text(directory, "directory").ok()) };
        match directory.map(path).transpose()? {
            Some(directory) => shared.with(|session| session.save_to(directory)),
            None => shared.with(Session::save),
        }
    })
}

/// Fills `*progress`, whose `size` the caller has set. Any thread, also during a run, when it is at
/// most a report old. HMPQS_ERROR_ARGUMENT if the size is too small.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_progress(
    session: *const hmpqs_session,
    progress: *mut hmpqs_progress,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the header's rule for pointers. Only the size need be initialized.
        let (shared, &size) =
            unsafe { (borrow(session, "session")?, borrow(progress.cast::<usize>(), "progress")?) };
        if size < size_of::<hmpqs_progress>() {
            return Err(bad_argument(format!("progress->size is {size}; set it to sizeof(hmpqs_progress)")));
        }
        // SAFETY: the caller's struct is at least this large.
        unsafe { progress.write(lock(&shared.view).progress) };
        Ok(())
    })
}

/// Stores the factors so far in `*out`, for hmpqs_factors_free; NULL on a failure. They outlive the
/// session. Any thread, also during a run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_factors(
    session: *const hmpqs_session,
    out: *mut *mut hmpqs_factors,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the header's rule for pointers.
        let (out, shared) = unsafe { (cleared(out)?, borrow(session, "session")?) };
        *out = hmpqs_factors::boxed(&lock(&shared.view).factorization);
        Ok(())
    })
}

/// Stores the hmpqs_statistic `which` in `*value`. Any thread, also during a run.
/// HMPQS_ERROR_ARGUMENT if `which` is unknown.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_statistic(
    session: *const hmpqs_session,
    which: c_int,
    value: *mut f64,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the header's rule for pointers.
        let found = statistic(&lock(&unsafe { borrow(session, "session") }?.view).statistics, which)?;
        // SAFETY: the same.
        (!value.is_null()).then(|| unsafe { value.write(found) }).ok_or_else(|| null("value"))
    })
}

/// The oldest unread message for the user, such as damage found in the job directory; NULL if there
/// is none. The string belongs to the session and lasts as long as it does. Any thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_next_notice(session: *mut hmpqs_session) -> *const c_char {
    let next = guard(|| {
        // SAFETY: the header's rule for pointers.
        let (notices, read) = &mut *lock(&unsafe { borrow(session, "session") }?.notices);
        Ok(notices.get(*read).inspect(|_| *read += 1).map(|notice| notice.as_ptr()))
    });
    next.ok().flatten().unwrap_or(std::ptr::null())
}

/// Releases a session and the lock on its directory. No other call may be using it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_session_free(session: *mut hmpqs_session) {
    // SAFETY: the header's rule for pointers.
    unsafe { free(session) }
}
