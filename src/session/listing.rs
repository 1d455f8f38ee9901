//! The form of a result in JSON and in the daemon's protocol.

use crate::arith::decimal;
use crate::{Factorization, Primality};
use rug::Integer;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ListedFactor {
    #[serde(with = "decimal")]
    pub value: Integer,
    pub exponent: u32,
    pub primality: Primality,
}

/// A result with its numbers as strings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    #[serde(with = "decimal")]
    pub n: Integer,
    pub complete: bool,
    pub factors: Vec<ListedFactor>,
}

impl From<Factorization> for Listing {
    fn from(result: Factorization) -> Self {
        let listed =
            |crate::Factor { value, exponent, primality }| ListedFactor { value, exponent, primality };
        Self {
            complete: result.is_complete(),
            n: result.n,
            factors: result.factors.into_iter().map(listed).collect(),
        }
    }
}
