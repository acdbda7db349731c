//! The public face of a program's facts.

use std::io::{self, Write};
use std::path::Path;

use super::facts::relations::Relations;
use super::facts::{Wanted, write_facts};
use crate::error::Result;
use crate::query::program::Program;

/// A program as facts, with its library models applied. Read back, they give the same answers.
#[derive(Debug)]
pub struct Facts<'p>(&'p Program);

impl Program {
    /// The program as facts.
    pub fn facts(&self) -> Facts<'_> {
        Facts(self)
    }
}

impl Facts<'_> {
    fn relations(&self, wanted: Wanted) -> Relations {
        let Program { inner, first_input, input_notes, .. } = self.0;
        write_facts(inner, first_input, &inner.notes[..*input_notes], wanted)
    }

    /// Writes one atom a line: `addr(p, a).`
    pub fn write_atoms(&self, out: &mut dyn Write) -> io::Result<()> {
        self.relations(Wanted::Lines).write_atoms(out)
    }

    /// Writes one fact a line: its relation and its columns, with tabs between them.
    pub fn write_tsv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.relations(Wanted::Lines).write_tsv(out)
    }

    /// Writes one `RELATION.facts` file for each relation. They have labels only under
    /// [`Options::control`](crate::Options::control), as other tools do not expect any.
    pub fn write_folder(&self, folder: &Path) -> Result<()> {
        self.relations(if self.0.has_asked_for_control { Wanted::FolderWithControl } else { Wanted::Folder })
            .write_folder(folder)
    }

    /// Each fact as the text of a JSON object: `{"relation":"addr","arguments":["p","a"]}`.
    pub fn json_objects(&self) -> impl Iterator<Item = String> {
        Vec::from_iter(self.relations(Wanted::Lines).json_rows().map(|row| row.to_string())).into_iter()
    }
}
