//! Facts on their way out, and their forms as text.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

use serde_json::{Value, json};

use crate::read::atoms::is_heading;
use crate::read::atoms::quoting::{in_atom, in_row, quote};
use crate::read::atoms::schema::Relation;

/// A point's private name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub usize);

impl Display for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "${}", self.0)
    }
}

/// A program's facts, in the order in which they are written.
#[derive(Debug, Default)]
pub struct Relations {
    /// Each fact's relation, its label, and where its columns end in `ends`.
    rows: Vec<(Relation, Option<Label>, usize)>,
    /// The label of the facts that are added next.
    pub(super) label: Option<Label>,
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
        self.rows.push((relation, self.label, self.ends.len()));
    }

    fn facts(&self) -> impl Iterator<Item = (Relation, Option<Label>, impl Iterator<Item = &str> + Clone)> {
        let column =
            |index: usize| &self.text[index.checked_sub(1).map_or(0, |it| self.ends[it])..self.ends[index]];
        let starts = std::iter::once(0).chain(self.rows.iter().map(|&(.., end)| end));
        self.rows
            .iter()
            .zip(starts)
            .map(move |(&(relation, label, end), start)| (relation, label, (start..end).map(column)))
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
        for (relation, label, columns) in self.facts() {
            line.clear();
            line.extend(label.map(|label| format!("{label}:{}", if open == "(" { " " } else { open })));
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
        for (relation, label, columns) in self.facts() {
            let text = &mut texts[relation as usize];
            // Quotes keep a first row from being taken for a header.
            let guard = text.is_empty() && columns.clone().all(|cell| is_heading(relation, cell));
            text.extend(label.map(|label| format!("{label}:\t")));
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
        self.facts().map(|(relation, label, columns)| {
            let mut row = json!({"relation": relation.name(), "arguments": Vec::from_iter(columns)});
            label.inspect(|label| row["label"] = label.to_string().into());
            row
        })
    }
}
