//! One input's bytes, and errors that point into them.

use std::ops::Range;

use crate::error::Error;

/// An input, already decoded to UTF-8 (IR may hold other bytes in strings) with `\n` or `\r\n`.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// What messages call it: the path as the user typed it.
    pub name: &'a str,
    pub bytes: &'a [u8],
}

impl Source<'_> {
    /// An error with the file, line and column of `span`, and the line itself.
    pub fn error(&self, span: Range<usize>, message: impl AsRef<str>) -> Error {
        let line = 1 + memchr::memchr_iter(b'\n', &self.bytes[..span.start]).count();
        Error::new(format!("{}:{line}: {}", self.name, message.as_ref()))
    }
}
