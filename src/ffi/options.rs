//! `hmpqs_options`.

use super::{Fallible, bad_argument, free, hmpqs_status, null, path, status, text};
use crate::{Method, Options, Simd};
use std::ffi::{c_char, c_int};
use std::time::Duration;

/// How composite parts are split.
#[repr(C)]
#[expect(dead_code, reason = "C names these values, and passes them as integers")]
pub enum hmpqs_method {
    /// The cheap methods, then the hypercube sieve.
    HMPQS_METHOD_AUTO = 0,
    /// The hypercube (self-initializing) sieve alone.
    HMPQS_METHOD_HMPQS = 1,
    /// Montgomery's multiple polynomials.
    HMPQS_METHOD_MPQS = 2,
    /// Davis's special-q progressions.
    HMPQS_METHOD_DAVIS = 3,
    /// Pomerance's single polynomial.
    HMPQS_METHOD_QS = 4,
}

/// The instruction set of the kernels. All give the same results.
#[repr(C)]
#[expect(dead_code, reason = "C names these values, and passes them as integers")]
pub enum hmpqs_simd {
    HMPQS_SIMD_AUTO = 0,
    HMPQS_SIMD_AVX512 = 1,
    HMPQS_SIMD_AVX2 = 2,
    HMPQS_SIMD_PORTABLE = 3,
}

/// Options for a factorization. Calls copy them, so they may be changed or freed afterwards. A
/// setter that is given a bad value returns HMPQS_ERROR_ARGUMENT and changes nothing.
pub struct hmpqs_options(Options);

/// # Safety
/// The pointer is null or valid.
pub(super) unsafe fn or_default(options: *const hmpqs_options) -> Options {
    // SAFETY: the caller's promise.
    unsafe { options.as_ref() }.map_or_else(Options::default, |options| options.0.clone())
}

/// A time limit, where 0 and anything endless stand for none.
pub(super) fn limit(seconds: f64) -> Fallible<Option<Duration>> {
    if seconds.is_nan() || seconds < 0.0 {
        return Err(bad_argument(format!("a time must be 0 or more seconds, not {seconds}")));
    }
    Ok(Duration::try_from_secs_f64(seconds).ok().filter(|_| seconds > 0.0))
}

/// # Safety
/// The pointer is null, or valid and not in use elsewhere.
unsafe fn set(
    options: *mut hmpqs_options,
    change: impl FnOnce(Options) -> Fallible<Options>,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the caller's promise.
        let options = unsafe { options.as_mut() }.ok_or_else(|| null("options"))?;
        let changed = change(options.0.clone())?;
        changed.check()?;
        options.0 = changed;
        Ok(())
    })
}

/// The default options, for hmpqs_options_free. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn hmpqs_options_new() -> *mut hmpqs_options {
    Box::into_raw(Box::new(hmpqs_options(Options::default())))
}

/// Releases options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_free(options: *mut hmpqs_options) {
    // SAFETY: the header's rule for pointers.
    unsafe { free(options) }
}

/// Sets an hmpqs_method. A named sieve skips the searches for small factors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_method(
    options: *mut hmpqs_options,
    method: c_int,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe {
        set(options, |options| {
            Ok(options.method(match method {
                0 => Method::Auto,
                1 => Method::Hmpqs,
                2 => Method::Mpqs,
                3 => Method::Davis,
                4 => Method::Qs,
                _ => return Err(bad_argument(format!("{method} is not an hmpqs_method"))),
            }))
        })
    }
}

/// Sets the most threads to use, up to 1024; 0 means one for each core. The default is 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_threads(
    options: *mut hmpqs_options,
    threads: u32,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.threads(threads as usize))) }
}

/// Sets the seed; the default is 0. On one thread, one seed gives the same run every time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_seed(options: *mut hmpqs_options, seed: u64) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.seed(seed))) }
}

/// Sets an hmpqs_simd. It fails if the processor lacks the instructions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_simd(options: *mut hmpqs_options, simd: c_int) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe {
        set(options, |options| {
            Ok(options.simd(match simd {
                0 => Simd::Auto,
                1 => Simd::Avx512,
                2 => Simd::Avx2,
                3 => Simd::Portable,
                _ => return Err(bad_argument(format!("{simd} is not an hmpqs_simd"))),
            }))
        })
    }
}

/// Overrides the size of the factor base, from 5 to 1,000,000. A size that is hopeless for the
/// number makes the run fail with HMPQS_ERROR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_factor_base(
    options: *mut hmpqs_options,
    size: u32,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.factor_base(size))) }
}

/// Overrides M, from 1 to 8,000,000, for sieving each polynomial from -M to M.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_interval(
    options: *mut hmpqs_options,
    half_width: u32,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.interval(half_width))) }
}

/// Overrides the large primes that a relation may have: 0, 1 or 2; at most 1 with HMPQS_METHOD_DAVIS.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_large_primes(
    options: *mut hmpqs_options,
    count: u32,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.large_primes(count))) }
}

/// Overrides the k, from 1 to 10,000, for which kN is sieved.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_multiplier(
    options: *mut hmpqs_options,
    multiplier: u32,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.multiplier(multiplier))) }
}

/// Stops each run after this many seconds with HMPQS_PARTIAL. 0, the default, means no limit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_timeout(
    options: *mut hmpqs_options,
    seconds: f64,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(Options { timeout: limit(seconds)?, ..options })) }
}

/// Keeps the job in this directory, which is created if need be, and goes on with it if it is
/// already there. The string is copied. NULL, the default, means that no file is written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_checkpoint(
    options: *mut hmpqs_options,
    directory: *const c_char,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe {
        set(options, |options| {
            Ok(Options { checkpoint: text(directory, "directory").ok().map(path).transpose()?, ..options })
        })
    }
}

/// Sets the seconds between saves, which is the most work that a crash can cost. The default is 30.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_options_set_checkpoint_interval(
    options: *mut hmpqs_options,
    seconds: f64,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { set(options, |options| Ok(options.checkpoint_interval(limit(seconds)?.unwrap_or_default()))) }
}
