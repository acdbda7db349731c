//! The public face of a program's facts.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::facts::{Fact, Wanted, write_facts, write_folder};
use crate::error::Result;
use crate::query::program::{Program, Sites};

/// A program as facts, with its library models applied. Read back, they give the same answers.
#[derive(Debug)]
pub struct Facts<'p>(&'p Program);

impl Program {
    /// The program as facts.
    pub fn facts(&self) -> Facts<'_> {
        match &*self.sites {
            Sites::Split { unsplit, .. } => Facts(unsplit),
            Sites::Unsplit(_) => Facts(self),
        }
    }
}

impl Facts<'_> {
    fn each(&self, wanted: Wanted, mut sink: impl FnMut(Fact<'_>)) {
        let Program { inner, first_input, input_notes, .. } = self.0;
        write_facts(inner, first_input, &inner.notes[..*input_notes], wanted, &mut sink);
    }

    fn write_lines(&self, punctuation: [&str; 4], out: &mut dyn Write) -> io::Result<()> {
        let (mut line, mut written) = (String::new(), Ok(()));
        self.each(Wanted::Lines, |fact| {
            if written.is_ok() {
                line.clear();
                fact.add_line(punctuation, &mut line);
                written = out.write_all(line.as_bytes());
            }
        });
        written
    }

    /// Writes one atom a line: `addr(p, a).`
    pub fn write_atoms(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_lines([" ", "(", ", ", ").\n"], out)
    }

    /// Writes one fact a line: its relation and its columns, with tabs between them.
    pub fn write_tsv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_lines(["\t", "\t", "\t", "\n"], out)
    }

    /// Writes one `RELATION.facts` file for each relation. They have labels only under
    /// [`Options::control`](crate::Options::control), as other tools do not expect any.
    pub fn write_folder(&self, folder: &Path) -> Result<()> {
        let wanted = if self.0.has_asked_for_control { Wanted::FolderWithControl } else { Wanted::Folder };
        let mut files = BTreeMap::new();
        self.each(wanted, |fact| fact.add_row(files.entry(fact.relation).or_default()));
        write_folder(folder, &files, |path| self.0.is_input(path))
    }

    /// Each fact as the text of a JSON object: `{"relation":"addr","arguments":["p","a"]}`.
    pub fn json_objects(&self) -> impl Iterator<Item = String> {
        let mut objects = Vec::new();
        self.each(Wanted::Lines, |fact| objects.push(fact.json()));
        objects.into_iter()
    }
}
