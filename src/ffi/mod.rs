//! The C ABI: a module for each C object. The doc comments of the exports are the header's manual.
//!
//! Every export is `unsafe` for one reason, stated once in the header: a pointer must be null or
//! valid for its type. Enumerations come in as plain integers, since C may pass any value.

#![expect(non_camel_case_types, reason = "these are the names in C")]

mod factors;
mod options;
mod progress;
mod session;

use crate::error::{Error, ErrorKind};
use rug::Integer;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

/// How a call ended. Later releases may add failures.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum hmpqs_status {
    /// Success; of a factorization, that every factor is prime.
    HMPQS_OK = 0,
    /// A composite part is left: the run was cancelled or out of time, or the part is too large for
    /// the sieve. The result is valid, and hmpqs_last_error() says which it was.
    HMPQS_PARTIAL = 1,
    /// The text is no number, or the number is past the size limit.
    HMPQS_ERROR_INPUT = 2,
    /// A null pointer, an unknown enumeration value, or an option that cannot work.
    HMPQS_ERROR_ARGUMENT = 3,
    /// The session is running.
    HMPQS_ERROR_BUSY = 4,
    /// The system refused a file or a thread. No work is lost, and the call may be repeated.
    HMPQS_ERROR_IO = 5,
    /// The directory holds another job or other files, has a newer format, or is in use.
    HMPQS_ERROR_REFUSED = 6,
    /// A fault in the library. The session that had it can only be read and freed.
    HMPQS_ERROR_INTERNAL = 7,
}

use hmpqs_status::*;

/// Anything but plain success: a status and its message.
struct Failure(hmpqs_status, String);

type Fallible<T> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Input => HMPQS_ERROR_INPUT,
            ErrorKind::Options => HMPQS_ERROR_ARGUMENT,
            ErrorKind::Io => HMPQS_ERROR_IO,
            ErrorKind::Refused => HMPQS_ERROR_REFUSED,
            ErrorKind::Internal => HMPQS_ERROR_INTERNAL,
        };
        Self(status, error.to_string())
    }
}

fn bad_argument(message: impl Into<String>) -> Failure {
    Failure(HMPQS_ERROR_ARGUMENT, message.into())
}

fn null(name: &str) -> Failure {
    bad_argument(format!("`{name}` is a null pointer"))
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

fn c_string(text: impl ToString) -> CString {
    CString::new(text.to_string().replace('\0', "\\0")).unwrap_or_default()
}

/// Runs the body of an export: no panic leaves it, and a failure leaves its message.
fn guard<T>(body: impl FnOnce() -> Fallible<T>) -> Result<T, hmpqs_status> {
    let result =
        catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| Err(Error::from_panic(&*panic).into()));
    result.map_err(|Failure(status, message)| {
        // While a thread exits its storage may be gone, and then so is the message.
        let _ = LAST_ERROR.try_with(|last| last.replace(c_string(message)));
        status
    })
}

fn status(body: impl FnOnce() -> Fallible<()>) -> hmpqs_status {
    guard(body).err().unwrap_or(HMPQS_OK)
}

/// # Safety
/// The pointer is null, or valid for the returned lifetime.
unsafe fn borrow<'a, T>(pointer: *const T, name: &str) -> Fallible<&'a T> {
    // SAFETY: the caller's promise.
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

/// Sets an `out` pointer to null, and returns it for the result.
///
/// # Safety
/// The pointer is null, or valid for writes for the returned lifetime.
unsafe fn cleared<'a, T>(out: *mut *mut T) -> Fallible<&'a mut *mut T> {
    if out.is_null() {
        return Err(null("out"));
    }
    // SAFETY: the caller's promise; the write initializes what the reference points to.
    unsafe {
        out.write(std::ptr::null_mut());
        Ok(&mut *out)
    }
}

/// # Safety
/// The pointer is null, or came from `Box::into_raw` and is not used again.
unsafe fn free<T>(pointer: *mut T) {
    status(|| {
        // SAFETY: the caller's promise.
        drop((!pointer.is_null()).then(|| unsafe { Box::from_raw(pointer) }));
        Ok(())
    });
}

/// # Safety
/// The pointer is null, or a string that lasts for the returned lifetime.
unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Fallible<&'a CStr> {
    // SAFETY: the caller's promise.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }).ok_or_else(|| null(name))
}

fn path(text: &CStr) -> Fallible<PathBuf> {
    if text.is_empty() {
        return Err(bad_argument("the directory is an empty string"));
    }
    #[cfg(unix)]
    return Ok(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(text.to_bytes()).into());
    #[cfg(not(unix))]
    Ok(text.to_str().map_err(|_| bad_argument("the directory is not UTF-8"))?.into())
}

/// # Safety
/// As for [`text`].
unsafe fn number_from_text(n: *const c_char) -> Fallible<Integer> {
    // SAFETY: the caller's promise.
    let n = unsafe { text(n, "n") }?.to_str();
    Ok(crate::parse(n.map_err(|cause| Error::input(format!("the number is not UTF-8 text: {cause}")))?)?)
}

/// # Safety
/// The pointer is null, or valid for `length` bytes.
unsafe fn number_from_bytes(bytes: *const u8, length: usize, negative: c_int) -> Fallible<Integer> {
    let bytes = match length {
        0 => &[],
        _ if bytes.is_null() => return Err(null("bytes")),
        // SAFETY: the caller's promise.
        _ => unsafe { std::slice::from_raw_parts(bytes, length) },
    };
    // A byte holds more than a digit, so what is cut off here is past the limit either way.
    let significant = &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..];
    let n = Integer::from_digits(
        &significant[..significant.len().min(crate::MAX_DIGITS)],
        rug::integer::Order::Msf,
    );
    Ok(if negative == 0 { n } else { -n })
}

/// The message of the last call on this thread that did not return HMPQS_OK, or "". It is UTF-8,
/// belongs to the library, and lasts until the next such call on this thread. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn hmpqs_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0", as a static string. Any thread; it cannot fail.
#[unsafe(no_mangle)]
pub extern "C" fn hmpqs_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
