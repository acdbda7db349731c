//! The front ends: statements, facts and LLVM IR, each to a `Program`. They know no analysis.

mod atoms;
mod llvm;
mod source;

pub use atoms::{Relations, write_facts};
pub use source::{Source, quoted};

/// How much to take from IR. The analysis is the same either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// No symbols, types or places: enough for counts and for the plain call graph.
    Bare,
    /// The places of calls and objects, but no symbols or types.
    Placed,
    Named,
}

/// How inputs are found and compiled.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Overrides what the content and the extension suggest.
    pub format: Option<Format>,
    pub clang_flags: Vec<String>,
    pub keep_ir: Option<std::path::PathBuf>,
    /// Sources whose entries in a compilation database are left out.
    pub exclude: Vec<std::path::PathBuf>,
}

/// A kind of input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    Statements,
    Facts,
    LlvmText,
    Bitcode,
    C,
    Cpp,
    CompileCommands,
}

/// One file, folder or text of a program.
#[derive(Clone, Debug)]
pub enum Input {
    /// `-` is standard input.
    Path(std::path::PathBuf),
    Text {
        name: String,
        text: String,
    },
}

/// Reads inputs that together are one program.
pub fn read(
    _inputs: &[Input],
    _options: &Options,
    _detail: Detail,
    _progress: &dyn crate::Progress,
) -> crate::Result<crate::program::Program> {
    let mut files = Vec::new();
    for input in _inputs {
        let Input::Path(path) = input else { unimplemented!("the front ends come next") };
        let map = std::fs::File::open(path).and_then(|file| unsafe { memmap2::Mmap::map(&file) });
        files.push((path.display().to_string(), map.map_err(|error| crate::Error::new(error.to_string()))?));
    }
    let sources: Vec<_> = files.iter().map(|(name, bytes)| Source { name, bytes }).collect();
    let mut program = crate::program::Program::default();
    llvm::read(&sources, _detail, &mut program)?;
    Ok(program)
}
