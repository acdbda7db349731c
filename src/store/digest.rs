//! Hashes that are wide enough to stand for what they are of.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::encoding::encode;

/// XXH3 of 128 bits. Saved files hold it, so it must stay as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest(pub [u8; 16]);

impl Digest {
    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_128(bytes).to_le_bytes())
    }

    pub fn of(value: &impl Serialize) -> Self {
        Self::of_bytes(&encode(value))
    }

    /// The key of what this build makes from a value.
    pub fn key(value: &impl Serialize) -> Self {
        Self::of(&(env!("POINTSTO_BUILD"), value))
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_le_bytes(self.0))
    }
}
