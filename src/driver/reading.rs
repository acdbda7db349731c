//! From the user's inputs and options to a program that is ready to solve.

use crate::datalog::RuleFile;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::Result;
use crate::models::Models;
use crate::models::index::Index;
use crate::prepare::{self, Completion, heap_types};
use crate::progress::Progress;
use crate::query::Program;
use crate::read::{self, Detail, Format, Input};
use crate::variant::Variant;
use crate::{export, program, rule_files};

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
    /// Whether to read the source types that `types=checked` needs. It takes time.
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
    /// Whether functions will be copied.
    pub(crate) copies: bool,
    /// The analysis, if it is a rule file with inputs of its own.
    pub(crate) rules: Option<Arc<RuleFile>>,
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
            copies: false,
            rules: None,
        }
    }
}

impl Options {
    /// The same options, and all that a variant needs to be read.
    pub fn for_variant(mut self, variant: &Variant) -> Self {
        self.control |= variant.needs_control();
        self.types |= variant.needs_types();
        self.copies |= variant.has_contexts();
        self.rules = variant
            .rules
            .clone()
            .filter(|it| it.relations.iter().any(|it| it.stored.is_some()))
            .or(self.rules);
        if variant.needs_names() {
            self.detail = Detail::Named;
        }
        self
    }

    fn read(&self, inputs: &[Input], models: &Models, progress: &dyn Progress) -> Result<program::Program> {
        let options = read::Options {
            format: self.format,
            clang_flags: self.clang_flags.clone(),
            keep_ir: self.keep_ir.clone(),
            exclude: self.exclude.clone(),
            control: self.control || self.code,
            code: self.code,
            types: self.types,
            units: self.copies,
        };
        let index = Index::new(models);
        read::read(inputs, &options, self.detail, &|intrinsic| index.lists_intrinsic(intrinsic), progress)
    }

    /// What stands in for folders of facts in a schema that only the rule file knows.
    fn foreign_names(&self, inputs: &[Input]) -> Result<Option<[Input; 1]>> {
        let folder = |input: &Input| {
            if let Input::Path(path) = input { path.is_dir().then(|| path.clone()) } else { None }
        };
        let (Some(rules), Some(folders)) =
            (&self.rules, inputs.iter().map(folder).collect::<Option<Vec<_>>>())
        else {
            return Ok(None);
        };
        Ok(rule_files::foreign_names(rules, &folders)?
            .map(|text| [Input::Text { name: "names.facts".into(), text }]))
    }

    fn completion(&self) -> Result<Completion> {
        let mut models = Models::builtin();
        for path in &self.models {
            models.add(&path.to_string_lossy(), &read::written_text(path)?)?;
        }
        Ok(Completion { models, entries: self.entries.clone(), allocators: self.allocators.clone() })
    }
}

impl Program {
    /// Reads inputs that together are one program.
    pub fn read(inputs: &[Input], options: &Options, progress: &dyn Progress) -> Result<Self> {
        let completion = options.completion()?;
        let names = options.foreign_names(inputs)?;
        let mut inner = options.read(names.as_ref().map_or(inputs, |it| it), &completion.models, progress)?;
        let input_notes = inner.notes.len();
        let external = inner.objects.iter_enumerated().filter(|(_, it)| it.external).map(|(id, _)| id);
        let code = inner.code.take().map(|code| program::Code { external: external.collect(), ..code });
        progress.stage("applying models", None);
        prepare::complete(&mut inner, &completion)?;
        let inferred_sites = heap_types::infer(&mut inner);
        let first_input = match inputs.first() {
            Some(Input::Path(path)) => path.to_string_lossy().into_owned(),
            Some(Input::Text { name, .. }) => name.clone(),
            None => String::new(),
        };
        let first_input = inner.source.clone().unwrap_or(first_input);
        let paths =
            inputs.iter().filter_map(|input| if let Input::Path(path) = input { Some(path) } else { None });
        Ok(Self {
            code: code.map(Arc::new),
            inner: Arc::new(inner),
            first_input,
            inputs: paths.chain(&options.models).cloned().collect(),
            input_notes,
            has_only_names: names.is_some(),
            has_asked_for_control: options.control || options.code,
            has_asked_for_types: options.types,
            detail: options.detail,
            inferred_sites,
            names: Arc::default(),
            function_names: Arc::default(),
            sites: Arc::default(),
        })
    }

    /// Reads a library, and returns the text of a model file that stands for it, then the notes.
    pub fn summarise(
        inputs: &[Input],
        options: &Options,
        progress: &dyn Progress,
    ) -> Result<(String, Vec<String>)> {
        let completion = options.completion()?;
        let library = options.read(inputs, &completion.models, progress)?;
        progress.stage("summarising", None);
        Ok((export::summarise(&library, &completion)?, library.notes))
    }
}
