//! The public face of a program's facts.

use std::io::{self, Write};
use std::path::Path;

use super::program::Program;
use crate::error::Result;
use crate::read::{Relations, write_facts};

/// A program as facts, with its library models applied. Read back, they give the same answers.
#[derive(Debug)]
pub struct Facts(Relations);

impl Program {
    /// The program as facts.
    pub fn facts(&self) -> Facts {
        Facts(write_facts(&self.inner, &self.first_input, &self.inner.notes[..self.input_notes]))
    }
}

impl Facts {
    /// Writes one atom a line: `addr(p, a).`
    pub fn write_atoms(&self, out: &mut dyn Write) -> io::Result<()> {
        self.0.write_atoms(out)
    }

    /// Writes one fact a line: its relation and its columns, with tabs between them.
    pub fn write_tsv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.0.write_tsv(out)
    }

    /// Writes one `RELATION.facts` file for each relation.
    pub fn write_folder(&self, folder: &Path) -> Result<()> {
        self.0.write_folder(folder)
    }

    /// Each fact as the text of a JSON object: `{"relation":"addr","arguments":["p","a"]}`.
    pub fn json_objects(&self) -> impl Iterator<Item = String> {
        self.0.json_rows().map(|row| row.to_string())
    }
}
