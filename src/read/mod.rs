//! The front ends: statements, facts and LLVM IR, each to a `Program`. They know no analysis.

pub mod atoms;
mod bytes;
mod detect;
mod globals;
mod inputs;
mod installed;
pub mod layout;
mod limits;
mod llvm;
mod material;
mod opened;
pub mod saved;
mod source;
mod spelling;
pub mod statements;
mod text;
mod tools;

pub use detect::{is_source_code, is_source_or_input};
pub use inputs::{source_text, table_text, with_material, written_text};
pub use installed::{Libraries, Lookup};
pub use material::Material;
pub use source::{ListFile, Source, quoted};
pub use spelling::canonical;
pub use tools::harmless_flags;

/// How much to take from IR. The analysis is the same either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// No symbols, types or places: enough for counts and for the plain call graph.
    Bare,
    /// The places of calls and objects, but no symbols or types.
    Placed,
    /// All of it.
    Named,
}

/// How inputs are found and compiled.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Overrides what the content and the extension suggest.
    pub format: Option<Format>,
    pub clang_flags: Vec<String>,
    pub keep_ir: Option<std::path::PathBuf>,
    /// It has the IR, unless that folder is given.
    pub cache: Option<crate::store::Cache>,
    /// Sources whose entries in a compilation database are left out.
    pub exclude: Vec<std::path::PathBuf>,
    /// Whether control flow is needed. Statements have it anyway.
    pub control: bool,
    /// Whether the data-flow clients' operations are needed. They need control flow.
    pub code: bool,
    /// Whether the source types of IR are needed, as `types=checked` reads them.
    pub types: bool,
    /// Whether each statement's function is needed. Facts tell that only by their control flow.
    pub units: bool,
}

/// A kind of input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `.pt`
    Statements,
    /// Atoms, or the rows of one relation.
    Facts,
    /// `.ll`
    LlvmText,
    /// `.bc`, which needs `llvm-dis`.
    Bitcode,
    /// It needs clang, as do the next two.
    C,
    Cpp,
    /// `compile_commands.json`
    CompileCommands,
    /// `Cargo.toml`, which needs cargo.
    Cargo,
}

impl Format {
    /// The kind of some text, judged by its content alone.
    pub fn of_text(text: &str) -> Self {
        detect::format("", text.as_bytes())
    }

    /// The `cpy` of a line such as `cpy(q, p)`, which counts as a fact although it could be a call.
    pub fn misspelt_relation(line: &str) -> Option<&str> {
        atoms::misspelt_relation(line)
    }
}

/// One file, folder or text of a program.
#[derive(Clone, Debug)]
pub enum Input {
    /// `-` is standard input.
    Path(std::path::PathBuf),
    /// Text in memory. The name shows in messages, and its extension helps to tell the kind.
    Text { name: String, text: String },
}
