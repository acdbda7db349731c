//! Facts on their way out, and their forms as text.

use std::fmt::{self, Display, Write as _};

use serde_json::json;

use crate::program::CallId;
use crate::prose::printable;
use crate::read::atoms::is_heading;
use crate::read::atoms::quoting::{in_atom, in_row, quote};
use crate::read::atoms::schema::{NO_NUMBER, NONE, Relation};

/// The private name of a point, a type, a call or a symbol.
#[derive(Clone, Copy)]
pub struct Numbered(pub usize);

impl Display for Numbered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "${}", self.0)
    }
}

/// The part of a program that a fact states.
#[derive(Clone, Copy)]
pub enum Origin {
    Statement(usize),
    Call(CallId),
}

pub struct Fact<'f> {
    pub relation: Relation,
    pub origin: Option<Origin>,
    label: Option<Numbered>,
    columns: &'f [String],
}

/// Hands each fact to a sink as it is added.
pub struct Relations<'s> {
    sink: &'s mut dyn FnMut(Fact<'_>),
    /// The facts of other relations are dropped.
    pub wants: &'s dyn Fn(Relation) -> bool,
    /// The label and the origin of the facts that are added next.
    pub label: Option<Numbered>,
    pub origin: Option<Origin>,
    /// They are kept for their memory.
    columns: Vec<String>,
}

impl<'s> Relations<'s> {
    pub fn new(sink: &'s mut dyn FnMut(Fact<'_>)) -> Self {
        Self { sink, wants: &|_| true, label: None, origin: None, columns: Vec::new() }
    }

    pub fn add(&mut self, relation: Relation, columns: &[&dyn Display]) {
        debug_assert!(relation.takes(columns.len()), "{relation:?}");
        if !(self.wants)(relation) {
            return;
        }
        self.columns.resize(self.columns.len().max(columns.len()), String::new());
        for (text, column) in self.columns.iter_mut().zip(columns) {
            text.clear();
            write!(text, "{column}").expect("a string takes any text");
        }
        (self.sink)(Fact {
            relation,
            origin: self.origin,
            label: self.label,
            columns: &self.columns[..columns.len()],
        });
    }
}

impl Fact<'_> {
    /// Appends it as a line, with these texts after the label, before the columns, between and after them.
    pub fn add_line(&self, [space, open, between, close]: [&str; 4], line: &mut String) {
        line.extend(self.label.map(|label| format!("{label}:{space}")));
        *line += self.relation.name();
        for (index, column) in self.columns.iter().enumerate() {
            line.extend([if index == 0 { open } else { between }, &in_atom(column)]);
        }
        *line += close;
    }

    /// Appends it to the text of its relation's file.
    pub fn add_row(&self, text: &mut String) {
        // Quotes keep a first row from being taken for a header.
        let guard = text.is_empty() && self.columns.iter().all(|cell| is_heading(self.relation, cell));
        text.extend(self.label.map(|label| format!("{label}:\t")));
        for (index, column) in self.columns.iter().enumerate() {
            let cell = if guard { quote(column).into() } else { in_row(column) };
            text.extend([if index == 0 { "" } else { "\t" }, &cell]);
        }
        text.push('\n');
    }

    /// All the columns of its relation, with a number in each that is one.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.relation.width()).map(|column| match self.columns.get(column).map_or(NONE, String::as_str) {
            NONE if self.relation.may_lack_number(column) => NO_NUMBER,
            NONE if self.relation.is_number(column) => "0",
            text => text,
        })
    }

    /// Appends it to the text of its relation's file, as Soufflé reads that. `has_labels` asks for a column of them.
    pub fn add_souffle_row(&self, has_labels: bool, text: &mut String) {
        let label = self.label.map_or(NONE.to_owned(), |it| it.to_string());
        let label = (has_labels && self.relation.takes_label()).then_some(label.as_str());
        for (index, cell) in self.cells().chain(label).enumerate() {
            text.extend([if index == 0 { "" } else { "\t" }, &printable(cell)]);
        }
        text.push('\n');
    }

    pub fn json(&self) -> String {
        let mut object = json!({"relation": self.relation.name(), "arguments": self.columns});
        self.label.inspect(|label| object["label"] = label.to_string().into());
        object.to_string()
    }
}
