//! Streams the one JSON object that a command prints. docs/output.md is its contract.

use std::fmt::Display;
use std::io::{self, Write};

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde_json::{Value, json};

use super::output::Out;

/// Changes only if a key is removed or its meaning changes.
const VERSION: u32 = 1;

/// After a failed write it writes no more, and closing it gives the error.
#[must_use = "a document has to be closed"]
pub struct Document<'o> {
    out: io::Result<&'o mut Out>,
    /// What starts a line at each depth.
    lines: [&'static str; 3],
}

impl<'o> Document<'o> {
    /// The shell gives each object one line.
    pub fn open(out: &'o mut Out, command: &str, is_one_line: bool) -> Self {
        let lines = if is_one_line { [""; 3] } else { ["\n", "\n  ", "\n    "] };
        Self { out: Ok(out), lines }
            .write(format_args!("{{{}\"version\": {VERSION}", lines[1]))
            .field("command", command)
    }

    fn write(self, text: std::fmt::Arguments<'_>) -> Self {
        Self { out: self.out.and_then(|out| out.write_fmt(text).map(|()| out)), ..self }
    }

    pub fn field(self, key: &str, value: impl Into<Value>) -> Self {
        let line = self.lines[1];
        self.write(format_args!(",{line}\"{key}\": {}", value.into()))
    }

    /// A field that is left out if it has no value.
    pub fn optional(self, key: &str, value: Option<impl Into<Value>>) -> Self {
        value.into_iter().fold(self, |document, value| document.field(key, value))
    }

    /// An array with one item a line. The items display as JSON.
    pub fn array(mut self, key: &str, items: impl IntoIterator<Item = impl Display>) -> Self {
        let ([_, outer, inner], mut items, mut separator) = (self.lines, items.into_iter(), "");
        self = self.write(format_args!(",{outer}\"{key}\": ["));
        while self.out.is_ok()
            && let Some(item) = items.next()
        {
            self = self.write(format_args!("{separator}{inner}{item}"));
            separator = ",";
        }
        self.write(format_args!("{}]", if separator.is_empty() { "" } else { outer }))
    }

    pub fn close(self) -> io::Result<()> {
        writeln!(self.out?, "{}}}", self.lines[0])
    }
}

/// A place with its whole path, or null.
pub fn position(place: Option<&pointsto::Place>) -> Value {
    place.map_or(Value::Null, |it| json!({"file": &*it.file, "line": it.line, "column": it.column}))
}

/// Numbers for things that repeat, in the order of their first use, so that each is written once.
#[derive(Default)]
pub struct Numbers<T>(IndexSet<T, FxBuildHasher>);

impl<T: Eq + std::hash::Hash> Numbers<T> {
    pub fn of(&mut self, item: T) -> usize {
        self.0.insert_full(item).0
    }

    pub fn into_list(self) -> impl Iterator<Item = T> {
        self.0.into_iter()
    }
}
