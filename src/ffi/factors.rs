//! `hmpqs_factor` and its result.

use super::options::{self, hmpqs_options};
use super::{
    Failure, Fallible, bad_argument, borrow, c_string, cleared, free, guard, hmpqs_status, number_from_bytes,
    number_from_text, status,
};
use crate::{Factorization, Outcome, Primality, Session};
use rug::Integer;
use std::ffi::{CString, c_char, c_int};

/// What is known of a factor.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum hmpqs_primality {
    /// Returned only by a call that failed.
    HMPQS_PRIMALITY_NONE = 0,
    /// Proven prime, as every prime below 2^64 is. The factor -1 also has this mark.
    HMPQS_PRIME = 1,
    /// Passes the Baillie-PSW test, which no known composite does.
    HMPQS_PROBABLE_PRIME = 2,
    /// Proven composite, and not yet split.
    HMPQS_COMPOSITE = 3,
}

struct Entry {
    value: CString,
    exponent: u32,
    primality: hmpqs_primality,
}

/// Distinct factors, ascending, whose powers multiply to n, also in a partial result. A negative
/// number has the factor -1 first; 0 and 1 have no factors.
pub struct hmpqs_factors(Vec<Entry>);

impl hmpqs_factors {
    pub(super) fn boxed(result: &Factorization) -> *mut Self {
        let entry = |factor: &crate::Factor| Entry {
            value: c_string(&factor.value),
            exponent: factor.exponent,
            primality: match factor.primality {
                Primality::Prime => hmpqs_primality::HMPQS_PRIME,
                Primality::ProbablePrime => hmpqs_primality::HMPQS_PROBABLE_PRIME,
                Primality::Composite => hmpqs_primality::HMPQS_COMPOSITE,
            },
        };
        Box::into_raw(Box::new(Self(result.factors.iter().map(entry).collect())))
    }
}

pub(super) fn conclude(outcome: Outcome) -> Fallible<()> {
    let cause = match outcome {
        Outcome::Complete => return Ok(()),
        Outcome::Cancelled => "the run was cancelled".into(),
        Outcome::OutOfTime => "the run is out of time".into(),
        Outcome::OutOfReach => format!(
            "a composite part has more than {} digits, and needs a number field sieve",
            crate::MAX_SIEVE_DIGITS
        ),
    };
    Err(Failure(hmpqs_status::HMPQS_PARTIAL, cause))
}

/// # Safety
/// The pointers are null or valid.
unsafe fn factor(
    n: impl FnOnce() -> Fallible<Integer>,
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_factors,
) -> hmpqs_status {
    status(|| {
        // SAFETY: the caller's promise.
        let (out, options) = unsafe { (cleared(out)?, options::or_default(options)) };
        let mut session = Session::new(&n()?, &options)?;
        let outcome = session.run(None)?;
        *out = hmpqs_factors::boxed(&session.factorization());
        conclude(outcome)
    })
}

/// Factors one number. `n` is UTF-8: decimal, hex with 0x or in OpenSSL's colon layout, or an
/// expression such as "(10^71-1)/9". NULL `options` mean the defaults.
///
/// On HMPQS_OK or HMPQS_PARTIAL, `*out` is a result for hmpqs_factors_free; on a failure it is
/// NULL. Any number of threads may call this at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factor(
    n: *const c_char,
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_factors,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { factor(|| number_from_text(n), options, out) }
}

/// Like hmpqs_factor, for the number whose magnitude is `length` big-endian bytes, and which is
/// negative if `negative` is not 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factor_bytes(
    bytes: *const u8,
    length: usize,
    negative: c_int,
    options: *const hmpqs_options,
    out: *mut *mut hmpqs_factors,
) -> hmpqs_status {
    // SAFETY: the header's rule for pointers.
    unsafe { factor(|| number_from_bytes(bytes, length, negative), options, out) }
}

/// # Safety
/// The pointer is null, or valid for the returned lifetime.
unsafe fn entry<'a>(f: *const hmpqs_factors, i: usize) -> Result<&'a Entry, hmpqs_status> {
    guard(|| {
        // SAFETY: the caller's promise.
        let entries = &unsafe { borrow(f, "f") }?.0;
        entries.get(i).ok_or_else(|| {
            bad_argument(format!("index {i} is out of range: there are {} factors", entries.len()))
        })
    })
}

/// The number of distinct factors; 0 if `f` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factors_count(f: *const hmpqs_factors) -> usize {
    // SAFETY: the header's rule for pointers.
    guard(|| unsafe { borrow(f, "f") }).map_or(0, |factors| factors.0.len())
}

/// Factor `i`, from 0, in decimal. The string belongs to `f` and lasts as long as it does. NULL if
/// `i` is out of range.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factors_value(f: *const hmpqs_factors, i: usize) -> *const c_char {
    // SAFETY: the header's rule for pointers.
    unsafe { entry(f, i) }.map_or(std::ptr::null(), |entry| entry.value.as_ptr())
}

/// How often factor `i` divides; 0 if `i` is out of range.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factors_exponent(f: *const hmpqs_factors, i: usize) -> u32 {
    // SAFETY: the header's rule for pointers.
    unsafe { entry(f, i) }.map_or(0, |entry| entry.exponent)
}

/// Whether factor `i` is prime; HMPQS_PRIMALITY_NONE if `i` is out of range.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factors_primality(f: *const hmpqs_factors, i: usize) -> hmpqs_primality {
    // SAFETY: the header's rule for pointers.
    unsafe { entry(f, i) }.map_or(hmpqs_primality::HMPQS_PRIMALITY_NONE, |entry| entry.primality)
}

/// Releases a result and its strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hmpqs_factors_free(f: *mut hmpqs_factors) {
    // SAFETY: the header's rule for pointers.
    unsafe { free(f) }
}
