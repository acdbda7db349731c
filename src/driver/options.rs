//! How a program is read.

use std::path::PathBuf;
use std::sync::Arc;

use crate::datalog::RuleFile;
use crate::error::Result;
use crate::read::{self, Detail, Format, Input};
use crate::rule_files;
use crate::store::Cache;
use crate::variant::{Context, Variant};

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
    /// Where compiled sources and solved programs are kept and looked for. The default is nowhere.
    pub cache: Option<Cache>,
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
            cache: None,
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
        self.types |= variant.needs_types() || variant.context == Context::Auto;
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

    pub(super) fn for_readers(&self) -> read::Options {
        read::Options {
            format: self.format,
            clang_flags: self.clang_flags.clone(),
            keep_ir: self.keep_ir.clone(),
            cache: self.cache.clone(),
            exclude: self.exclude.clone(),
            control: self.control || self.code,
            code: self.code,
            types: self.types,
            units: self.copies,
        }
    }

    /// What stands in for folders of facts in a schema that only the rule file knows.
    pub(super) fn foreign_names(&self, inputs: &[Input]) -> Result<Option<[Input; 1]>> {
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
}
