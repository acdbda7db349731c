//! The files that `.input` names, read as Soufflé reads them: a row a line, and no comments or escapes.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::ir::{RelationId, RuleFile, Stored};
use super::values::{Constant, Value, Values};
use super::vocabulary::Type;
use crate::error::Result;
use crate::read::atoms::quoting::unquote;
use crate::read::{Source, quoted, table_text};

/// How deeply the records of a cell may nest.
const DEEPEST: usize = 1000;

/// The file of a relation that has an `.input`, relative to a folder of facts.
pub fn file_name(file: &RuleFile, id: RelationId) -> Option<PathBuf> {
    let relation = &file.relations[id];
    Some(relation.stored.as_ref()?.file.clone().unwrap_or_else(|| format!("{}.facts", relation.name)).into())
}

/// Hands each row of a relation's file to `add`.
pub fn read(
    file: &RuleFile,
    id: RelationId,
    path: &Path,
    values: &mut Values,
    add: &mut dyn FnMut(&[Value]),
) -> Result<()> {
    let relation = &file.relations[id];
    let Some(stored) = &relation.stored else { return Ok(()) };
    let (text, name) = (table_text(path)?, path.display().to_string());
    let (source, mut end, mut row) = (Source { name: &name, bytes: text.as_bytes() }, 0, Vec::new());
    for (index, whole) in text.split_inclusive('\n').enumerate() {
        let (line, start) = (whole.trim_end_matches(['\n', '\r']), end);
        end += whole.len();
        if (index == 0 && stored.has_headers) || line.is_empty() {
            continue;
        }
        let mut reader = Reader { file, stored, values, rest: line };
        row.clear();
        let read = relation.columns.iter().enumerate().try_for_each(|(column, (name, ty))| {
            if column > 0 && !reader.eat(&stored.delimiter) {
                return Err(format!("expected {} columns, found {column}", relation.columns.len()));
            }
            row.push(reader.cell(*ty).map_err(|what| format!("expected {what} as the {}", quoted(name)))?);
            Ok(())
        });
        let is_done =
            relation.columns.is_empty() || reader.rest.trim_start_matches(&stored.delimiter).is_empty();
        let more = || (!is_done).then(|| format!("expected {} columns, found more", relation.columns.len()));
        if let Some(fault) = read.err().or_else(more) {
            let span = start + line.len() - reader.rest.len()..start + line.len();
            return Err(source.error(span, format!("{fault}, in a row of {}", quoted(&relation.name))));
        }
        add(&row);
    }
    Ok(())
}

struct Reader<'a> {
    file: &'a RuleFile,
    stored: &'a Stored,
    values: &'a mut Values,
    rest: &'a str,
}

/// What was expected.
type Fault = &'static str;

impl<'a> Reader<'a> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn cell(&mut self, ty: Type) -> std::result::Result<Value, Fault> {
        match ty {
            Type::Record(record) => {
                let is_quoted = self.stored.has_quotes && self.eat("\"");
                let value = self.record(record, 0)?;
                if is_quoted == (is_quoted && self.eat("\"")) { Ok(value) } else { Err("a closing quote") }
            }
            _ => self.scalar(ty, self.rest.find(&self.stored.delimiter), self.stored.has_quotes),
        }
    }

    /// It ends after `length` bytes or with the line, unless it is in quotes.
    fn scalar(
        &mut self,
        ty: Type,
        length: Option<usize>,
        has_quotes: bool,
    ) -> std::result::Result<Value, Fault> {
        let length = length.unwrap_or(self.rest.len());
        let (text, length) = match has_quotes && self.rest.starts_with('"') {
            true => unquote(self.rest, false).ok_or("a closing quote")?,
            false => (Cow::Borrowed(&self.rest[..length]), length),
        };
        let value = match ty {
            Type::Number => self.values.number(text.trim().parse().map_err(|_| "a whole number")?),
            _ => self.values.symbol(&text),
        };
        self.rest = &self.rest[length..];
        Ok(value)
    }

    fn record(&mut self, record: usize, depth: usize) -> std::result::Result<Value, Fault> {
        const RECORD: Fault = "a record, such as `[a, 1]` or `nil`";
        if self.eat("nil") {
            return Ok(self.values.intern(Constant::Nil));
        } else if depth > DEEPEST || !self.eat("[") {
            return Err(RECORD);
        }
        let mut fields = Vec::new();
        for (index, &ty) in self.file.records[record].1.iter().enumerate() {
            if index > 0 && !self.eat(",") {
                return Err(RECORD);
            }
            self.rest = self.rest.trim_start_matches(' ');
            fields.push(match ty {
                Type::Record(inner) => self.record(inner, depth + 1)?,
                _ => self.scalar(ty, self.rest.find([',', ']']), true)?,
            });
        }
        if self.eat("]") { Ok(self.values.intern(Constant::Record(fields.into()))) } else { Err(RECORD) }
    }
}
