//! Library models: what functions and globals without a definition do.
//!
//! The language is described in docs/models.md, and the built-in files are in rules/models.

mod check;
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
    /// Every symbol that it models starts with this, so a search for another need not index it.
    prefix: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Origin {
    /// Built in, and matched by symbol alone: a C++ function called `read` is not libc's.
    Symbols,
    /// Built in, and matched by source names too.
    SourceNames,
    /// Built in, matched by symbol alone, and also about the functions of a kernel that have a body.
    Kernel,
    User,
}

/// The private lines that all built-in files share. It is the first file.
const COMMON: &str = include_str!("../../rules/models/common.models");

/// Files are searched from the last, and indexed when first searched, so the commonest come last.
const BUILTIN: [(&str, Origin, &str); 17] = [
    (COMMON, Origin::Symbols, "%"),
    (include_str!("../../rules/models/linux-kernel.models"), Origin::Kernel, ""),
    (include_str!("../../rules/models/rust.models"), Origin::SourceNames, ""),
    (include_str!("../../rules/models/rust-std.models"), Origin::SourceNames, "_R"),
    (include_str!("../../rules/models/zlib.models"), Origin::Symbols, ""),
    (include_str!("../../rules/models/math.models"), Origin::Symbols, ""),
    (include_str!("../../rules/models/glibc.models"), Origin::Symbols, ""),
    (include_str!("../../rules/models/linux.models"), Origin::Symbols, ""),
    (include_str!("../../rules/models/posix.models"), Origin::Symbols, ""),
    (include_str!("../../rules/models/c.models"), Origin::Symbols, ""),
    (include_str!("../../rules/models/c++-support.models"), Origin::SourceNames, "_Z"),
    (include_str!("../../rules/models/libc++.models"), Origin::SourceNames, "_Z"),
    (include_str!("../../rules/models/c++-locales.models"), Origin::SourceNames, "_Z"),
    (include_str!("../../rules/models/c++-streams.models"), Origin::SourceNames, "_Z"),
    (include_str!("../../rules/models/libstdc++.models"), Origin::SourceNames, "_Z"),
    (include_str!("../../rules/models/c++-runtime.models"), Origin::Symbols, "_"),
    (include_str!("../../rules/models/llvm.models"), Origin::Symbols, "llvm."),
];

impl Models {
    /// The models of C, POSIX, Linux, glibc, zlib, libstdc++, libc++, Rust's runtime and LLVM's intrinsics.
    pub fn builtin() -> Self {
        Self {
            files: BUILTIN.map(|(text, origin, prefix)| File { text: text.into(), origin, prefix }).into(),
        }
    }

    /// Whether some line is about the function with this symbol.
    pub fn has_function(&self, symbol: &str) -> bool {
        Index::new(self).find(lines::Kind::Function, symbol).is_some()
    }

    /// Adds a model file, which messages call `name`. Later lines override earlier ones.
    pub fn add(&mut self, name: &str, text: &str) -> Result<()> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        if let Err(fault) = check::file(&text) {
            let start = fault.at.as_ptr().addr() - text.as_ptr().addr();
            let source = Source { name, bytes: text.as_bytes() };
            return Err(source.error(start..start + fault.at.len(), fault.cause));
        }
        self.files.push(File { text: text.into(), origin: Origin::User, prefix: "" });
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
