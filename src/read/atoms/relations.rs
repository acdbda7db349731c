//! Facts on their way out, and their forms as text.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

use serde_json::{Value, json};

use super::headings::is_heading;
use super::quoting::{in_atom, in_row, quote};
use super::schema::Relation;

/// A program's facts, in the order in which they are written.
#[derive(Debug, Default)]
pub struct Relations {
    /// Each fact's relation, and where its columns end in `ends`.
    rows: Vec<(Relation, usize)>,
    /// Where each column ends in `text`.
    ends: Vec<usize>,
    text: String,
}

impl Relations {
    pub(super) fn add(&mut self, relation: Relation, columns: &[&dyn Display]) {
        debug_assert!(relation.takes(columns.len()), "{relation:?}");
        for column in columns {
            write!(self.text, "{column}").expect("a string takes any text");
            self.ends.push(self.text.len());
        }
        self.rows.push((relation, self.ends.len()));
    }

    fn facts(&self) -> impl Iterator<Item = (Relation, impl Iterator<Item = &str> + Clone)> {
        let column =
            |index: usize| &self.text[index.checked_sub(1).map_or(0, |it| self.ends[it])..self.ends[index]];
        let starts = std::iter::once(0).chain(self.rows.iter().map(|&(_, end)| end));
        self.rows
            .iter()
            .zip(starts)
            .map(move |(&(relation, end), start)| (relation, (start..end).map(column)))
    }

    /// One atom a line: `addr(p, a).`
    pub fn write_atoms(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_lines(out, ["(", ", ", ").\n"])
    }

    /// One fact a line: its relation and its columns, between tabs.
    pub fn write_tsv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_lines(out, ["\t", "\t", "\n"])
    }

    fn write_lines(&self, out: &mut dyn Write, [open, between, close]: [&str; 3]) -> io::Result<()> {
        let mut line = String::new();
        for (relation, columns) in self.facts() {
            line.clear();
            line += relation.name();
            for (index, column) in columns.enumerate() {
                line.extend([if index == 0 { open } else { between }, &in_atom(column)]);
            }
            line += close;
            out.write_all(line.as_bytes())?;
        }
        Ok(())
    }

    /// The relations that have facts, each with the text of its file.
    pub(super) fn files(&self) -> impl Iterator<Item = (Relation, String)> {
        let mut texts = vec![String::new(); Relation::ALL.len()];
        for (relation, columns) in self.facts() {
            let text = &mut texts[relation as usize];
            // Quotes keep a first row from being taken for a header.
            let guard = text.is_empty() && columns.clone().all(|cell| is_heading(relation, cell));
            for (index, column) in columns.enumerate() {
                let cell = if guard { quote(column).into() } else { in_row(column) };
                text.extend([if index == 0 { "" } else { "\t" }, &cell]);
            }
            text.push('\n');
        }
        Relation::ALL.iter().copied().zip(texts).filter(|(_, text)| !text.is_empty())
    }

    /// One object a fact: `{"relation": "addr", "arguments": ["p", "a"]}`.
    pub fn json_rows(&self) -> impl Iterator<Item = Value> + '_ {
        self.facts().map(
            |(relation, columns)| json!({"relation": relation.name(), "arguments": Vec::from_iter(columns)}),
        )
    }
}
