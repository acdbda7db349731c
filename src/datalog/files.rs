//! The texts of a rule file and of those that it includes, and places in them.

use crate::error::Error;
use crate::place::Place;
use crate::read::Source;

/// Some bytes of one of the files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub file: usize,
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Self) -> Self {
        Self { end: last.end, ..self }
    }
}

/// Each file's name and text. The first is the one that the user named.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Files(pub Vec<(String, String)>);

impl Files {
    pub fn error(&self, span: Span, message: impl AsRef<str>) -> Error {
        let (name, text) = &self.0[span.file];
        Source { name, bytes: text.as_bytes() }.error(span.start..span.end, message)
    }

    pub fn text(&self, span: Span) -> &str {
        &self.0[span.file].1[span.start..span.end]
    }

    /// The text with each run of white space as one space.
    pub fn one_line(&self, span: Span) -> String {
        Vec::from_iter(self.text(span).split_whitespace()).join(" ")
    }

    pub fn place(&self, span: Span) -> Option<Place> {
        let (name, text) = &self.0[span.file];
        let line = 1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..span.start]).count();
        Place::new(name, line as u32, 0)
    }
}
