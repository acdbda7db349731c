//! The public face of a program: reading it, and what can be said of it without solving.

use std::path::PathBuf;
use std::sync::OnceLock;

use super::heap_types;
use super::names::{Name, Names};
use crate::error::Result;
use crate::facts::{self, Completion, Models};
use crate::program;
use crate::progress::Progress;
use crate::read::{self, Detail, Format, Input};

/// How to read a program, and what to assume of the code around it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How much debug information to read. Questions in source names need the default, which is all.
    pub detail: Detail,
    /// Whether to read control flow, which flow sensitivity and contexts need. It takes time.
    pub control: bool,
    /// Whether to read arithmetic and conditions too, which [`Analysis::dataflow`](crate::Analysis::dataflow) needs.
    pub code: bool,
    /// Whether to read the source types that `types=trusted` needs. It takes time.
    pub types: bool,
    /// The kind of every input, where its content and extension should not decide.
    pub format: Option<Format>,
    /// Given to clang for C and C++ sources.
    pub clang_flags: Vec<String>,
    /// A folder in which compiled IR is kept and reused.
    pub keep_ir: Option<PathBuf>,
    /// Sources to leave out of a compilation database.
    pub exclude: Vec<PathBuf>,
    /// Files of library models, which add to the built-in ones and override them.
    pub models: Vec<PathBuf>,
    /// The only functions that outside code calls.
    pub entries: Vec<String>,
    /// Pool and arena functions: each call of one is an allocation site.
    pub allocators: Vec<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            detail: Detail::Named,
            control: false,
            code: false,
            types: false,
            format: None,
            clang_flags: Vec::new(),
            keep_ir: None,
            exclude: Vec::new(),
            models: Vec::new(),
            entries: Vec::new(),
            allocators: Vec::new(),
        }
    }
}

impl Options {
    fn read(&self, inputs: &[Input], progress: &dyn Progress) -> Result<program::Program> {
        let options = read::Options {
            format: self.format,
            clang_flags: self.clang_flags.clone(),
            keep_ir: self.keep_ir.clone(),
            exclude: self.exclude.clone(),
            control: self.control || self.code,
            code: self.code,
            types: self.types,
        };
        read::read(inputs, &options, self.detail, progress)
    }

    fn completion(&self) -> Result<Completion> {
        let mut models = Models::builtin();
        for path in &self.models {
            models.add(&path.to_string_lossy(), &read::written_text(path)?)?;
        }
        Ok(Completion { models, entries: self.entries.clone(), allocators: self.allocators.clone() })
    }
}

/// One whole program, ready for any number of analyses.
#[derive(Debug)]
pub struct Program {
    pub(super) inner: program::Program,
    /// Apart from `inner`, which some analyses copy.
    pub(super) code: Option<program::Code>,
    /// The file of the places that name none.
    pub(super) first_input: String,
    /// How many of the notes are the reader's. Completion adds the others whenever it runs.
    pub(super) input_notes: usize,
    pub(super) has_asked_for_control: bool,
    pub(super) has_asked_for_types: bool,
    pub(super) detail: Detail,
    /// The allocation sites whose type is only that of a pointer to them, in order.
    pub(super) inferred_sites: Vec<program::ObjId>,
    names: OnceLock<Names>,
}

impl Program {
    /// Reads inputs that together are one program.
    pub fn read(inputs: &[Input], options: &Options, progress: &dyn Progress) -> Result<Self> {
        let completion = options.completion()?;
        let mut inner = options.read(inputs, progress)?;
        let input_notes = inner.notes.len();
        let external = inner.objects.iter_enumerated().filter(|(_, it)| it.external).map(|(id, _)| id);
        let code = inner.code.take().map(|code| program::Code { external: external.collect(), ..code });
        progress.stage("applying models", None);
        facts::complete(&mut inner, &completion)?;
        let inferred_sites = heap_types::infer(&mut inner);
        let first_input = match inputs.first() {
            Some(Input::Path(path)) => path.to_string_lossy().into_owned(),
            Some(Input::Text { name, .. }) => name.clone(),
            None => String::new(),
        };
        let first_input = inner.source.clone().unwrap_or(first_input);
        Ok(Self {
            code,
            inner,
            first_input,
            input_notes,
            has_asked_for_control: options.control || options.code,
            has_asked_for_types: options.types,
            detail: options.detail,
            inferred_sites,
            names: OnceLock::new(),
        })
    }

    /// Reads a library, and returns the text of a model file that stands for it, then the notes.
    pub fn summarise(
        inputs: &[Input],
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<(String, Vec<String>)> {
        let completion = options.completion()?;
        let library = options.read(inputs, progress)?;
        progress.stage("summarising", None);
        Ok((facts::summarise(&library, &completion)?, library.notes))
    }

    /// What a user should know about the input, such as the functions that have no body or model.
    pub fn notes(&self) -> &[String] {
        &self.inner.notes
    }

    /// Whether it was read from C, C++ or IR, which do not link with statements and facts.
    pub fn is_compiled(&self) -> bool {
        !self.inner.has_entry
    }

    /// The variables, functions and allocation sites whose names hold `pattern`, in name order.
    ///
    /// A pattern with `*` or `?` may instead spell the whole name. The empty pattern lists all.
    pub fn list_names(&self, pattern: &str) -> Vec<Name> {
        self.names().list(&self.inner, pattern)
    }

    pub(super) fn names(&self) -> &Names {
        self.names.get_or_init(|| Names::new(&self.inner))
    }
}
