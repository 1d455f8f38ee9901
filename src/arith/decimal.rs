//! Big integers as decimal strings, for `#[serde(with = "decimal")]`.

use rug::Integer;
use serde::{Deserialize, Deserializer, Serializer, de::Error};

/// The most digits that an input may have. A primality test of this size takes seconds and
/// cannot be interrupted.
pub const MAX_DIGITS: usize = 12_000;

pub fn serialize<S: Serializer>(n: &Integer, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(n)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Integer, D::Error> {
    let text = String::deserialize(deserializer)?;
    let digits = text.strip_prefix('-').unwrap_or(&text);
    if digits.len() > MAX_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(Error::custom(format!("expected a decimal integer of at most {MAX_DIGITS} digits")));
    }
    text.parse().map_err(Error::custom)
}
