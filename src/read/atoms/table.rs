//! Parsed facts in file order, with their labels and lines. Names are borrowed from the input.

use std::borrow::Cow;
use std::ops::Range;
use std::str::FromStr;

use super::schema::{NONE, Relation, VERSION, nearest};
use crate::error::{Error, Result};
use crate::read::{Source, canonical, quoted};

/// The facts of one atoms file, or of one folder.
#[derive(Debug, Default)]
pub struct Table<'a> {
    pub sources: Vec<Source<'a>>,
    /// Some facts come from relation files, so their order means nothing.
    pub is_unordered: bool,
    pub notes: Vec<String>,
    /// It states its version, as what a tool wrote does.
    pub has_version: bool,
    rows: Vec<Row>,
    /// Each fact's label, if it has one, and then its columns.
    cells: Vec<Cow<'a, str>>,
}

#[derive(Clone, Copy, Debug)]
struct Row {
    relation: Relation,
    has_label: bool,
    count: u8,
    source: u32,
    line: u32,
    start: usize,
    first: usize,
}

/// A fact that is being parsed, from the table's last source.
#[derive(Debug, Default)]
pub struct Draft<'a> {
    pub label: Option<Cow<'a, str>>,
    pub cells: Vec<Cow<'a, str>>,
    pub span: Range<usize>,
    pub line: u32,
}

/// No relation has this many columns, so parsers need not keep more.
pub const TOO_MANY_COLUMNS: usize = 64;

impl<'a> Table<'a> {
    /// Checks a fact's shape and moves it here.
    pub(super) fn push(&mut self, relation: Relation, draft: &mut Draft<'a>) -> Result<()> {
        let (source, relation) = (self.sources.len() - 1, relation.with_columns(draft.cells.len()));
        let error = |message| Err(self.sources[source].error(draft.span.clone(), message));
        if !relation.takes(draft.cells.len()) {
            return error(relation.wrong_count(draft.cells.len()));
        }
        if draft.label.is_some() && !relation.takes_label() {
            return error(format!("`{}` is no statement, so it takes no label", relation.name()));
        }
        for (column, cell) in draft.cells.iter_mut().enumerate() {
            if !cell.is_ascii() && !matches!(relation.column(column), "file" | "path" | "text") {
                respell(cell);
            }
        }
        draft.label.iter_mut().for_each(respell);
        self.rows.push(Row {
            relation,
            has_label: draft.label.is_some(),
            count: draft.cells.len() as u8,
            source: source as u32,
            line: draft.line,
            start: draft.span.start,
            first: self.cells.len() + usize::from(draft.label.is_some()),
        });
        self.cells.extend(draft.label.take());
        self.cells.append(&mut draft.cells);
        // At once, or a newer file would be refused for its first new relation.
        if relation == Relation::Version {
            self.has_version = true;
            Fact { table: self, row: &self.rows[self.rows.len() - 1], input: 0 }.check_version()?;
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }
}

fn respell(name: &mut Cow<'_, str>) {
    if let Cow::Owned(plain) = canonical(name) {
        *name = plain.into();
    }
}

/// The facts of all the inputs of a program, in order.
pub fn facts<'t>(tables: &'t [Table<'t>]) -> impl Iterator<Item = Fact<'t>> {
    tables
        .iter()
        .enumerate()
        .flat_map(|(input, table)| table.rows.iter().map(move |row| Fact { table, row, input }))
}

#[derive(Clone, Copy)]
pub struct Fact<'t> {
    table: &'t Table<'t>,
    row: &'t Row,
    /// The index of its table.
    pub input: usize,
}

impl<'t> Fact<'t> {
    pub fn relation(self) -> Relation {
        self.row.relation
    }

    pub fn label(self) -> Option<&'t str> {
        self.row.has_label.then(|| &*self.table.cells[self.row.first - 1])
    }

    pub fn line(self) -> u32 {
        self.row.line
    }

    pub fn source(self) -> Source<'t> {
        self.table.sources[self.row.source as usize]
    }

    /// A column as it stands, unless the fact ends before it.
    pub fn text(self, column: usize) -> Option<&'t str> {
        (column < self.row.count.into()).then(|| &*self.table.cells[self.row.first + column])
    }

    /// A column that may be left out, empty or `_`.
    pub fn given(self, column: usize) -> Option<&'t str> {
        self.text(column).filter(|&text| !text.is_empty() && text != NONE)
    }

    pub fn name(self, column: usize) -> Result<&'t str> {
        self.given(column).ok_or_else(|| self.expected(column, "a name"))
    }

    pub fn number<N: FromStr>(self, column: usize) -> Result<N> {
        self.given_number(column)?.ok_or_else(|| self.expected(column, "a number"))
    }

    pub fn given_number<N: FromStr>(self, column: usize) -> Result<Option<N>> {
        let parse = |text: &str| text.parse().map_err(|_| self.expected(column, "a whole number in range"));
        self.given(column).map(parse).transpose()
    }

    /// The meaning of a column that holds one of some words, in any letter case.
    pub fn choice<T: Copy>(self, column: usize, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text(column).unwrap_or_default();
        let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        let words = || Vec::from_iter(choices.iter().map(|&(word, _)| word)).join(", ");
        found
            .map(|&(_, meaning)| meaning)
            .ok_or_else(|| self.expected(column, &format!("one of {}", words())))
    }

    pub fn expected(self, column: usize, what: &str) -> Error {
        let (relation, found) = (self.relation(), self.text(column).filter(|text| !text.is_empty()));
        let found = found.map_or("nothing".to_owned(), quoted);
        let role = relation.column(column);
        self.error(column, format!("expected {what} as the `{role}` of `{}`, found {found}", relation.name()))
    }

    /// An error that starts with the name in a column.
    pub fn about(self, column: usize, predicate: &str) -> Error {
        self.error(column, format!("{} {predicate}", quoted(self.text(column).unwrap_or_default())))
    }

    /// Refuses a new name that is an expression such as `*r`, unless it is in quotes or a tool's.
    pub fn check_plain(self, column: usize) -> Result<()> {
        let (name, bytes) = (self.text(column).unwrap_or_default(), self.source().bytes);
        let Some(advice) = advice_for_expression(name).filter(|_| !self.table.has_version) else {
            return Ok(());
        };
        let start = name.as_ptr().addr().checked_sub(bytes.as_ptr().addr());
        let before = start.and_then(|start| bytes.get(..start));
        if before.is_some_and(|it| it.ends_with(b"\"") || it.ends_with(b"'")) {
            return Ok(());
        }
        Err(self.about(
            column,
            &format!("is an expression, but a fact takes names: {advice}; a name like this needs quotes"),
        ))
    }

    /// The name in a column is not among the `known`.
    pub fn undeclared<'k>(self, column: usize, what: &str, known: impl Iterator<Item = &'k str>) -> Error {
        let near = nearest(self.text(column).unwrap_or_default(), known);
        let hint = near.map(|near| format!("; did you mean {}?", quoted(near))).unwrap_or_default();
        self.about(column, &format!("is not {what}{hint}"))
    }

    /// An error at a column, or at the fact if the column had escapes and so is not borrowed.
    fn error(self, column: usize, message: String) -> Error {
        let source = self.source();
        let span = self.text(column).and_then(|text| {
            let start = text.as_ptr().addr().checked_sub(source.bytes.as_ptr().addr())?;
            (start < source.bytes.len()).then_some(start..start + text.len())
        });
        source.error(span.unwrap_or(self.row.start..self.row.start + 1), message)
    }

    fn check_version(self) -> Result<()> {
        if self.text(0) == Some(super::folder::UNFINISHED) {
            return Err(self.error(0, "the writing of this folder was cut short; write it again".to_owned()));
        }
        if self.number::<u32>(0)? > VERSION {
            let advice = format!("is a newer version of facts than {VERSION}; upgrade pointsto to read them");
            return Err(self.about(0, &advice));
        }
        Ok(())
    }
}

/// How to say in facts what this C expression does. `None` if it is none.
fn advice_for_expression(text: &str) -> Option<&'static str> {
    let is_name =
        |text: &str| !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_$:.'".contains(c));
    let operand = text.trim_start_matches(['*', '∗', '&', ' ', '(']);
    let (base, suffix) = operand.split_at(operand.find(['-', '→', '[', ')']).unwrap_or(operand.len()));
    match text.chars().next()? {
        _ if !is_name(base) => None,
        '*' | '∗' => Some("write load(q, r) for `q = *r`, and store(r, q) for `*r = q`"),
        '&' => Some("write addr(p, a) for `p = &a`"),
        _ if suffix
            .strip_prefix("->")
            .or(suffix.strip_prefix('→'))
            .is_some_and(|it| is_name(&it.replace("->", ""))) =>
        {
            Some("write load_field(q, r, f) for `q = r->f`, and store_field(r, f, q) for `r->f = q`")
        }
        _ => None,
    }
}
