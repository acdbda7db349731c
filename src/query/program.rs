//! The public face of a program: what can be said of it without solving.

use std::sync::{Arc, OnceLock};

use super::names::{FunctionNames, Name, Names};
use crate::error::{Error, Result};
use crate::prepare::contexts::auto::Copies;
use crate::program::{self, Control};
use crate::read::Detail;
use crate::read::saved::Saved;
use crate::store::{Digest, Memo};

/// One whole program, ready for any number of analyses. Clones share it.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) inner: Arc<program::Program>,
    /// Apart from `inner`, which some analyses copy.
    pub(crate) code: Option<Arc<program::Code>>,
    /// The file of the places that name none.
    pub(crate) first_input: String,
    /// The files and folders that it was read from, its models too.
    pub(crate) inputs: Vec<std::path::PathBuf>,
    /// How many of the notes are the reader's. Completion adds the others whenever it runs.
    pub(crate) input_notes: usize,
    /// Its facts are in a schema that only a rule file knows, so it has nothing but their names.
    pub(crate) has_only_names: bool,
    pub(crate) has_asked_for_control: bool,
    pub(crate) has_asked_for_types: bool,
    pub(crate) detail: Detail,
    /// The allocation sites whose type is only that of a pointer to them, in order.
    pub(crate) inferred_sites: Vec<program::ObjId>,
    pub(crate) names: Arc<OnceLock<Names>>,
    pub(crate) function_names: Arc<OnceLock<FunctionNames>>,
    pub(crate) sites: Arc<Sites>,
    /// The file that it was saved in, which has the text of its sources.
    pub(crate) saved: Option<Arc<Saved>>,
    /// Where results about it are kept, and its key there.
    pub(crate) memo: Option<(Memo, Digest)>,
}

/// Whether a program has the allocation sites that `context=auto` adds.
#[derive(Debug)]
pub(crate) enum Sites {
    /// The same program with them, once that is asked for, if it gets any copies.
    Unsplit(OnceLock<Option<Program>>),
    Split {
        copies: Arc<Copies>,
        unsplit: Program,
    },
}

impl Default for Sites {
    fn default() -> Self {
        Self::Unsplit(OnceLock::new())
    }
}

impl Program {
    pub(crate) fn control(&self) -> Result<&Control> {
        self.inner.control.as_ref().ok_or_else(|| match self.has_asked_for_control {
            true => Error::variant(
                "these facts have no order, which flow sensitivity and contexts need\n\
                 Give them labels and `edge` facts, or write them with `pointsto facts -a flow`.",
            ),
            false => Error::variant("the program was read without its control flow"),
        })
    }

    /// What a user should know about the input, such as the functions that have no body or model.
    pub fn notes(&self) -> &[String] {
        &self.inner.notes
    }

    /// Whether it was read from C, C++ or IR, which do not link with statements and facts.
    pub fn is_compiled(&self) -> bool {
        !self.inner.is_hand_written()
    }

    /// The variables, functions and allocation sites whose names hold `pattern`, in name order.
    ///
    /// A pattern with `*` or `?` may instead spell the whole name. The empty pattern lists all.
    pub fn list_names(&self, pattern: &str) -> Vec<Name> {
        self.names().list(self, pattern)
    }

    /// A function's symbol in source spelling, with long template arguments folded. No two functions have one
    /// name, and a [`CallFilter`](crate::CallFilter) takes it back. Any other text stays as it is.
    pub fn function_name<'a>(&'a self, symbol: &'a str) -> &'a str {
        self.function_names.get_or_init(|| FunctionNames::new(&self.inner)).of(symbol)
    }

    /// A place as the library's callers get it.
    pub(crate) fn position(&self, place: Option<program::Place>) -> Option<crate::Place> {
        let program::Place { file, line, column } = place?;
        crate::Place::new(file.map_or(&self.first_input, |file| &self.inner.files[file]), line, column)
    }

    pub(crate) fn names(&self) -> &Names {
        self.names.get_or_init(|| Names::new(&self.inner))
    }
}
