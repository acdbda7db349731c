//! The one error type. Its text tells the user how to mend it; its kind and place are for programs.

use std::path::Path;
use std::{fmt, io};

use crate::place::Place;

/// Bad input, a bad query or a missing tool, described for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>);

/// They are boxed to keep the parsers' results small.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    kind: ErrorKind,
    /// The first line states the cause; further lines may show the place or a remedy.
    message: String,
    place: Option<Place>,
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file or folder cannot be read or written.
    Io,
    /// An input is malformed or too large, or the inputs and options do not make one program.
    Input,
    /// Clang or llvm-dis is missing, or has failed.
    Tool,
    /// The analysis is misspelt, or does not apply to the program as it was read.
    Variant,
    /// A question is malformed, or names what the program does not have.
    Query,
    /// The caller asked for the work to stop.
    Cancelled,
    /// Another process of a cluster has not come, has other work, or has ended early.
    Peer,
    /// No fault: this process has done its share of the work, and the first of its cluster has the answer.
    Elsewhere,
}

/// A result whose error is ready to print.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, message: message.into(), place: None }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn variant(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Variant, message)
    }

    pub(crate) fn query(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Query, message)
    }

    /// `cannot VERB PATH: CAUSE`, without the system's error number.
    pub(crate) fn io(verb: &str, path: &Path, cause: &io::Error) -> Self {
        let cause = cause.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default().to_lowercase();
        Self::new(ErrorKind::Io, format!("cannot {verb} {}: {cause}", path.display()))
    }

    /// The same error at a place, which its message shows already. A column of 0 is not known.
    pub(crate) fn at(mut self, file: &str, line: usize, column: usize) -> Self {
        self.0.place = Place::new(file, line as u32, column as u32);
        self
    }

    /// What the error is about.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Where in an input the fault is, if it is in one place.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}
