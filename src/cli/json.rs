//! Streams the one JSON object that a command prints. docs/json.md is its contract.

use std::fmt::Display;
use std::io::{self, Write};

use serde_json::Value;

use super::output::Out;

/// Changes only if a key is removed or its meaning changes.
const VERSION: u32 = 1;

#[must_use = "a document has to be closed"]
pub struct Document<'o>(&'o mut Out);

impl<'o> Document<'o> {
    pub fn open(out: &'o mut Out, command: &str) -> io::Result<Self> {
        write!(out, "{{\n  \"version\": {VERSION}")?;
        Self(out).field("command", command)
    }

    pub fn field(self, key: &str, value: impl Into<Value>) -> io::Result<Self> {
        write!(self.0, ",\n  \"{key}\": {}", value.into())?;
        Ok(self)
    }

    /// An array with one item a line. The items display as JSON.
    pub fn array(self, key: &str, items: impl IntoIterator<Item = impl Display>) -> io::Result<Self> {
        write!(self.0, ",\n  \"{key}\": [")?;
        let mut separator = "";
        for item in items {
            write!(self.0, "{separator}\n    {item}")?;
            separator = ",";
        }
        write!(self.0, "{}]", if separator.is_empty() { "" } else { "\n  " })?;
        Ok(self)
    }

    pub fn close(self) -> io::Result<()> {
        self.0.write_all(b"\n}\n")
    }
}
