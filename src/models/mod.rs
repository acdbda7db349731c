//! Library models: what functions and globals without a definition do.
//!
//! The language is described in docs/models.md, and the built-in files are in rules/models.

pub mod index;
pub mod lines;
mod parse;
pub mod syntax;

use std::borrow::Cow;

pub(super) use index::Index;
pub(super) use syntax::CLASSES;

use crate::error::Result;
use crate::read::Source;

/// The built-in models and those that the user added. The default is [`Models::builtin`].
#[derive(Clone, Debug)]
pub struct Models {
    files: Vec<File>,
}

#[derive(Clone, Debug)]
struct File {
    text: Cow<'static, str>,
    origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Origin {
    /// Built in, and matched by symbol alone: a C++ function called `read` is not libc's.
    Symbols,
    /// Built in, and matched by source names too.
    SourceNames,
    User,
}

/// Files are searched from the last, and indexed when first searched, so the commonest come last.
const BUILTIN: [(&str, Origin); 6] = [
    (include_str!("../../rules/models/rust.models"), Origin::SourceNames),
    (include_str!("../../rules/models/libstdc++.models"), Origin::SourceNames),
    (include_str!("../../rules/models/c++-runtime.models"), Origin::SourceNames),
    (include_str!("../../rules/models/llvm.models"), Origin::Symbols),
    (include_str!("../../rules/models/posix.models"), Origin::Symbols),
    (include_str!("../../rules/models/c.models"), Origin::Symbols),
];

impl Models {
    /// The models of C, POSIX, the C++ runtime, libstdc++, Rust's runtime and LLVM's intrinsics.
    pub fn builtin() -> Self {
        Self { files: BUILTIN.map(|(text, origin)| File { text: text.into(), origin }).into() }
    }

    /// Adds a model file, which messages call `name`. Later lines override earlier ones.
    pub fn add(&mut self, name: &str, text: &str) -> Result<()> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        for line in lines::of(&text) {
            if let Err(fault) = line.and_then(|line| parse::check(&line)) {
                let start = fault.at.as_ptr().addr() - text.as_ptr().addr();
                let source = Source { name, bytes: text.as_bytes() };
                return Err(source.error(start..start + fault.at.len(), fault.cause));
            }
        }
        self.files.push(File { text: text.into(), origin: Origin::User });
        Ok(())
    }
}

impl Default for Models {
    fn default() -> Self {
        Self::builtin()
    }
}

/// What is wrong with a line.
#[derive(Debug)]
pub struct Fault<'a> {
    /// A slice of the file's text.
    at: &'a str,
    cause: String,
}

impl<'a> Fault<'a> {
    fn new(at: &'a str, cause: impl Into<String>) -> Self {
        Self { at, cause: cause.into() }
    }
}
