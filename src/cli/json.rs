//! Streams the one JSON object that a command prints. docs/json.md is its contract.

use std::fmt::Display;
use std::io::{self, Write};

use serde_json::Value;

use super::output::Out;
use super::resident;

/// Changes only if a key is removed or its meaning changes.
const VERSION: u32 = 1;

/// Starts a line at this depth. The shell gives each object one line.
fn line(depth: usize) -> &'static str {
    if resident::is_kept() { "" } else { &"\n    "[..=2 * depth] }
}

#[must_use = "a document has to be closed"]
pub struct Document<'o>(&'o mut Out);

impl<'o> Document<'o> {
    pub fn open(out: &'o mut Out, command: &str) -> io::Result<Self> {
        write!(out, "{{{}\"version\": {VERSION}", line(1))?;
        Self(out).field("command", command)
    }

    pub fn field(self, key: &str, value: impl Into<Value>) -> io::Result<Self> {
        write!(self.0, ",{}\"{key}\": {}", line(1), value.into())?;
        Ok(self)
    }

    /// An array with one item a line. The items display as JSON.
    pub fn array(self, key: &str, items: impl IntoIterator<Item = impl Display>) -> io::Result<Self> {
        write!(self.0, ",{}\"{key}\": [", line(1))?;
        let mut separator = "";
        for item in items {
            write!(self.0, "{separator}{}{item}", line(2))?;
            separator = ",";
        }
        write!(self.0, "{}]", if separator.is_empty() { "" } else { line(1) })?;
        Ok(self)
    }

    pub fn close(self) -> io::Result<()> {
        writeln!(self.0, "{}}}", line(0))
    }
}
