//! The one error type. Every error is the user's to mend, so its text says how.

use std::fmt;

/// Bad input, a bad query or a missing tool, described for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    message: String,
}

/// A result whose error is ready to print.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The first line states the cause; further lines may show the place or a remedy.
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
