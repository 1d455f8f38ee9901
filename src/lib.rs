//! Integer factorization by the hypercube multiple polynomial quadratic sieve (HMPQS, or SIQS),
//! after trial division, Fermat's method, rho, p − 1 and elliptic curves.
//!
//! ```
//! let n = hmpqs::parse("2^128 + 1")?;
//! let result = hmpqs::factor(&n, &hmpqs::Options::default())?;
//! assert!(result.is_complete());
//! assert_eq!(result.factors[0].value, 59_649_589_127_497_217u64);
//! # Ok::<(), hmpqs::Error>(())
//! ```
//!
//! [`factor`] does it all in one call. A [`Session`] can also report progress, stop, save its work
//! and go on. The library never prints, exits, installs a signal handler, or writes a file that was
//! not asked for, and no thread outlives a call.

#![warn(clippy::undocumented_unsafe_blocks)]

mod arith;
mod checkpoint;
mod combine;
mod control;
#[cfg(all(feature = "daemon", unix))]
mod daemon;
mod error;
mod ffi;
mod input;
#[doc(hidden)]
pub mod internal;
mod plan;
mod poly;
mod session;
mod sieve;
mod split;

pub use arith::primes::Primality;
pub use arith::simd::Simd;
pub use checkpoint::manifest::Stage;
pub use error::{Error, ErrorKind, Result};
pub use input::parse;
/// The big integers of this API, from the `rug` crate.
pub use rug::Integer;
pub use session::options::{Method, Options};
pub use session::report::{Factor, Factorization, Progress, SieveStatistics, Statistics};
pub use session::{Canceller, Outcome, Session};

/// The most decimal digits that an input may have.
pub const MAX_DIGITS: usize = arith::decimal::MAX_DIGITS;
/// The most decimal digits of a composite part that the sieve takes on.
pub const MAX_SIEVE_DIGITS: usize = plan::MAX_SIEVE_DIGITS;

/// Factors n. The result is partial, with a part marked composite, if the timeout of the options
/// runs out or a part is too large for the sieve.
pub fn factor(n: &Integer, options: &Options) -> Result<Factorization> {
    let mut session = Session::new(n, options)?;
    session.run(None)?;
    Ok(session.factorization())
}
