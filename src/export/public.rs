//! The public face of a program's facts.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use super::facts::{Fact, Ids, Tables, Wanted, declarations, file_name, write_facts, write_folder};
use crate::error::Result;
use crate::query::program::{Program, Sites};
use crate::query::{Analysis, Listing};
use crate::read::atoms::DECLARATIONS;
use crate::read::atoms::schema::{Relation, is_private};
use crate::variant::Variant;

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

impl Analysis<'_> {
    /// As [`Self::listing`], and also each variable that the program's [`Facts`] have a private name for, such as `$7`.
    pub fn listing_with_temporaries(&self) -> Listing {
        let names = Ids::new(&self.owner.facts().0.inner).variables.into_iter_enumerated();
        self.listing_with(names.filter(|it| is_private(&it.1)).collect())
    }
}

impl Facts<'_> {
    fn each(&self, wanted: Wanted, tables: Option<&Tables>, mut sink: impl FnMut(Fact<'_>)) {
        let Program { inner, first_input, input_notes, .. } = self.0;
        write_facts(inner, (first_input, &inner.notes[..*input_notes]), wanted, tables, &mut sink);
    }

    fn write_lines(&self, punctuation: [&str; 4], out: &mut dyn Write) -> io::Result<()> {
        let (mut line, mut written) = (String::new(), Ok(()));
        self.each(Wanted::Lines, None, |fact| {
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
        let mut files = BTreeMap::new();
        self.each(self.wanted_in_folder(), None, |fact| {
            fact.add_row(files.entry(fact.relation).or_default())
        });
        self.save(folder, files, None)
    }

    /// The same as Soufflé reads it: a file for every relation, one width for each, the names that answers use,
    /// and the declarations in `relations.dl`.
    pub fn write_souffle_folder(&self, folder: &Path) -> Result<()> {
        let (wanted, tables) =
            (self.wanted_in_folder(), Tables::new(self.0, &self.0.inner, &Variant::default()));
        let has_labels = wanted == Wanted::FolderWithControl && self.0.inner.control.is_some();
        let mut files = BTreeMap::from_iter(Relation::ALL.iter().map(|&it| (it, String::new())));
        self.each(wanted, Some(&tables), |fact| {
            fact.add_souffle_row(has_labels, files.entry(fact.relation).or_default())
        });
        self.save(folder, files, Some((DECLARATIONS.to_owned(), declarations(has_labels))))
    }

    fn wanted_in_folder(&self) -> Wanted {
        if self.0.has_asked_for_control { Wanted::FolderWithControl } else { Wanted::Folder }
    }

    fn save(
        &self,
        folder: &Path,
        relations: BTreeMap<Relation, String>,
        other: Option<(String, String)>,
    ) -> Result<()> {
        let files = relations.into_iter().map(|(relation, text)| (file_name(relation), text)).chain(other);
        write_folder(folder, &files.collect(), |path| self.0.is_input(path))
    }

    /// Each fact as the text of a JSON object: `{"relation":"addr","arguments":["p","a"]}`.
    pub fn json_objects(&self) -> impl Iterator<Item = String> {
        let mut objects = Vec::new();
        self.each(Wanted::Lines, None, |fact| objects.push(fact.json()));
        objects.into_iter()
    }
}
