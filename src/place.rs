//! A place in a source file, as errors and answers give it to other programs.

use std::fmt;
use std::sync::Arc;

/// A line of a file, and a column if that is known. It displays as `FILE:LINE[:COLUMN]`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Place {
    /// The path as the input spells it. Printed answers may shorten it.
    pub file: Arc<str>,
    /// It counts from 1.
    pub line: u32,
    /// It counts from 1.
    pub column: Option<u32>,
}

impl Place {
    /// A line or a column of 0 is not known.
    pub(crate) fn new(file: &str, line: u32, column: u32) -> Option<Self> {
        (line > 0).then(|| Self { file: file.into(), line, column: (column > 0).then_some(column) })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)?;
        self.column.map_or(Ok(()), |column| write!(f, ":{column}"))
    }
}
