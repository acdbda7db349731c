//! One relation's file to a table: a fact a row, as Soufflé or a spreadsheet saves it.

use std::borrow::Cow;
use std::path::Path;

use super::headings::{is_heading, is_reversed};
use super::quoting::{is_blank, starts_quoted, unquote};
use super::schema::Relation;
use super::table::{Draft, TOO_MANY_COLUMNS, Table};
use super::{declarations, syntax};
use crate::error::{Error, Result};
use crate::read::Source;

const EXTENSIONS: [&str; 3] = ["facts", "csv", "tsv"];
const TEXTBOOK: [&str; 5] = ["addr", "copy", "load", "store", "alloc"];
/// Of those that fit a file equally well, the last is taken.
const SEPARATORS: [char; 3] = [';', ',', '\t'];
/// How many rows decide the separator.
const SAMPLE: usize = 50;

/// The relation that a file is named after.
pub fn relation_of(path: &Path) -> Option<Relation> {
    Relation::named(stem(path)?)
}

/// An editor may have added `.txt` to the name.
fn stem(path: &Path) -> Option<&str> {
    let stem = Path::new(path.file_stem()?);
    let is_doubled = has_extension(path, "txt") && EXTENSIONS.iter().any(|it| has_extension(stem, it));
    Some(if is_doubled { stem.file_stem()? } else { stem.as_os_str() }.to_str()?.trim())
}

/// Whether the name is one slip away from that of a textbook statement.
fn is_misspelt(path: &Path) -> bool {
    let is_near = |stem: &str| TEXTBOOK.iter().any(|it| strsim::osa_distance(&stem.to_lowercase(), it) == 1);
    relation_of(path).is_none() && stem(path).is_some_and(is_near)
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// Whether a file in a folder is meant as a relation, even if its name is misspelt.
pub fn is_relation_file(path: &Path) -> bool {
    let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let is_near = ["txt", "fact", "xlsx", "ods"].iter().any(|it| has_extension(path, it))
        && (relation_of(path).is_some() || is_misspelt(path))
        || path.file_name().is_some_and(|name| TEXTBOOK.iter().any(|it| name == *it));
    !is_hidden && (is_near || EXTENSIONS.iter().any(|it| has_extension(path, it)))
}

/// Whether a file that was named as an input holds the rows of one relation, and not atoms.
pub fn holds_rows(name: &str, head: &[u8]) -> bool {
    let (path, head) = (Path::new(name), String::from_utf8_lossy(head));
    let is_code = || {
        head.lines()
            .map(uncommented)
            .any(|row| !is_comment(row) && row.contains(['(', '=']) && !row.contains('\t'))
    };
    let is_atoms = || syntax::looks_like_facts(&head) == Some(true);
    match relation_of(path) {
        _ if !is_relation_file(path) => false,
        Some(relation) => {
            let is_bare = has_extension(path, "facts") || path.extension().is_none();
            !(is_atoms() || is_bare && relation.columns().0.len() > 1 && is_code())
        }
        None => is_misspelt(path) && !is_atoms() && !is_code(),
    }
}

/// `%1` and `#x` are names here, as tools write them without quotes.
pub fn is_comment(row: &str) -> bool {
    let spaced = |rest: &str| rest.is_empty() || rest.starts_with([' ', '#', '%']);
    row.starts_with("//") || row.strip_prefix(['#', '%']).is_some_and(spaced)
}

/// Where a comment starts in a row that has something before it. Quoted cells hold none.
pub fn trailing_comment(row: &str) -> Option<usize> {
    let (mut at, mut is_after_gap) = (0, true);
    memchr::memchr3(b'/', b'#', b'%', row.as_bytes())?;
    let first_separator = row.find(SEPARATORS);
    while let Some(next) = row[at..].chars().next() {
        let rest = &row[at..];
        // `#x` at the start of a cell is a name, and `a//b` a path.
        let is_word = rest.strip_prefix('#').is_some_and(|it| it.starts_with(char::is_alphabetic))
            && first_separator.is_some_and(|first| first < at)
            && !row[..at].trim_end_matches(' ').ends_with(SEPARATORS);
        if at > 0
            && (is_after_gap && (is_comment(rest) || rest.starts_with("/*") || is_word)
                || rest.starts_with("// "))
        {
            return Some(at);
        }
        let quoted = if is_after_gap && starts_quoted(rest) { unquote(rest, true) } else { None };
        at += quoted.map_or(next.len_utf8(), |(_, length)| length);
        is_after_gap = is_blank(next) || SEPARATORS.contains(&next);
    }
    None
}

fn uncommented(row: &str) -> &str {
    trailing_comment(row).map_or(row, |at| &row[..at])
}

/// Adds the rows of a file that is named after its relation. It is one of `files`.
pub fn parse<'a>(source: Source<'a>, files: &[Source<'a>], table: &mut Table<'a>) -> Result<()> {
    let path = Path::new(source.name);
    let Some(relation) = relation_of(path) else {
        let message =
            Relation::unknown(stem(path).unwrap_or_default(), "move other tables out of the folder");
        return Err(Error::input(format!("{}: {message}", source.name)));
    };
    let text = source.text()?;
    let is_atom = |(.., row): (_, _, &str)| row.contains('(') && syntax::looks_like_facts(row) == Some(true);
    if relation.columns().0.len() > 1 && rows(text).next().is_some_and(is_atom) && !text.contains('\t') {
        return syntax::parse(source, table);
    }
    if let Some(start) = text.find(".decl")
        && let Some(length) = declarations::length(&text[start..])
        && let Some(fault) = declarations::misordered(&text[start..][..length])
    {
        return Err(source.error(start..start + length, fault));
    }
    table.sources.push(source);
    let mut reader = Reader { relation, is_csv: has_extension(path, "csv"), draft: Draft::default() };
    let separator = reader.separator(text);
    let mut is_first = true;
    // A path or a note may hold anything, and a tool does not quote it.
    let (required, optional) = relation.columns();
    let is_verbatim = table.has_version
        && required.iter().chain(optional).any(|it| matches!(*it, "file" | "path" | "text" | "label"));
    for (line, start, row) in rows(text) {
        let row = if is_verbatim { row } else { uncommented(row) };
        let error = |message: &str| source.error(start..start + row.len(), message);
        (reader.draft.line, reader.draft.span) = (line, start..start + row.len());
        reader.read(row, separator).map_err(error)?;
        if reader.draft.cells.is_empty() && reader.draft.label.is_none() {
            continue;
        }
        if std::mem::take(&mut is_first) {
            let mut note = |note| table.notes.push(format!("{}:{line}: {note}", source.name));
            if reader.is_header(row, files).map_err(|message| error(&message))? {
                note("skipped as a header row; if it is a fact, move it below another row");
                continue;
            } else if reader.is_title(row, separator, files) {
                note("skipped as a title; if it is a fact, put a tab between its columns");
                continue;
            } else if reader.draft.cells.len() > 1 && !row.contains(separator) && text.contains(separator) {
                note("read as a fact with spaces between its columns; a title needs `# ` before it");
            }
        }
        table.push(relation, &mut reader.draft)?;
    }
    Ok(())
}

/// Whether a name stands in any row but a first one.
fn is_used(name: &str, files: &[Source<'_>]) -> bool {
    let texts = files.iter().flat_map(Source::text).filter(|text| text.contains(name));
    let mut later = texts.flat_map(|text| rows(text).skip(1));
    later.any(|(.., row)| row.split(['\t', ',', ';', '"', ' ']).any(|cell| cell == name))
}

/// The length of the block comment or the directive that a text starts with.
fn block_length(text: &str) -> Option<usize> {
    let comment = || Some(text.strip_prefix("/*")?.find("*/")? + 4);
    comment().or_else(|| declarations::length(text))
}

/// The line, the offset and the text of each row.
fn rows(text: &str) -> impl Iterator<Item = (u32, usize, &str)> {
    let mut next = 0;
    let lines = (1..=u32::MAX).zip(text.split('\n')).map(move |(line, row)| {
        next += row.len() + 1;
        (line, next - row.len() - 1, row)
    });
    let mut skipped = 0;
    lines
        .filter_map(move |(line, start, row)| {
            let (end, mut start) = (start + row.len(), start.max(skipped));
            // A comment in `/* */` or a directive may go on for several lines.
            while let Some(rest) = text.get(start..end).map(|it| it.trim_start_matches(is_blank))
                && let Some(length) = block_length(&text[end - rest.len()..]).filter(|_| !rest.is_empty())
            {
                start = end - rest.len() + length;
            }
            skipped = start;
            Some((line, start, text.get(start..end)?))
        })
        .filter(|&(line, _, row)| {
            let row = row.trim_start_matches(is_blank);
            !(row.is_empty() || is_comment(row) || (line == 1 && row.len() == 5 && row.starts_with("sep=")))
        })
}

struct Reader<'a> {
    relation: Relation,
    is_csv: bool,
    draft: Draft<'a>,
}

impl<'a> Reader<'a> {
    /// The separator that gives most rows a fitting number of cells.
    fn separator(&mut self, text: &'a str) -> char {
        // A row of one column may hold anything.
        if !self.is_csv && (self.relation.takes(1) || text.contains('\t')) {
            return '\t';
        }
        let mut score = |separator| {
            let sample =
                rows(text).take(SAMPLE).map(|it| uncommented(it.2)).filter(|row| row.contains(separator));
            sample.map(|row| 1 + SAMPLE * usize::from(self.fits(row, separator))).sum::<usize>()
        };
        SEPARATORS.into_iter().max_by_key(|&separator| score(separator)).unwrap_or('\t')
    }

    fn fits(&mut self, row: &'a str, separator: char) -> bool {
        self.split(row, separator).is_ok() && self.relation.takes(self.draft.cells.len())
    }

    /// A row that lacks the file's separator may have spaces in its place.
    fn read(&mut self, row: &'a str, separator: char) -> std::result::Result<(), &'static str> {
        let is_padded = self.is_csv && row.contains(separator);
        if self.fits(row, separator) || (self.draft.cells.len() <= 1 && !is_padded && self.fits(row, ' ')) {
            return Ok(());
        }
        self.split(row, separator)
    }

    fn split(&mut self, row: &'a str, separator: char) -> std::result::Result<(), &'static str> {
        let separates = |c: char| c == separator || (separator == ' ' && is_blank(c));
        let is_padding = |c: char| is_blank(c) && (c != separator || c == ' ');
        let cells = &mut self.draft.cells;
        cells.clear();
        let (mut rest, mut filled) = (row.trim_start_matches(is_blank), 0);
        while !rest.is_empty() && cells.len() < TOO_MANY_COLUMNS {
            let length = if starts_quoted(rest) {
                let (name, length) =
                    unquote(rest, !self.is_csv).ok_or("expected a closing quote in this row")?;
                cells.push(name);
                filled = cells.len();
                length
            } else {
                let name = rest[..rest.find(separates).unwrap_or(rest.len())].trim_end_matches(is_blank);
                // Tabs may line columns up, but an empty cell of a spreadsheet keeps its place.
                cells.extend((!name.is_empty() || self.is_csv).then_some(Cow::Borrowed(name)));
                filled = if name.is_empty() { filled } else { cells.len() };
                name.len()
            };
            rest = rest[length..].trim_start_matches(is_padding);
            rest = match rest.strip_prefix(separator) {
                Some(after) => after.trim_start_matches(is_padding),
                None if rest.is_empty() || separator == ' ' => rest,
                None => return Err("expected a separator after the closing quote"),
            };
        }
        cells.truncate(filled);
        self.take_label(row);
        Ok(())
    }

    /// A label is a first cell that ends in `:`.
    fn take_label(&mut self, row: &str) {
        let Draft { label, cells, .. } = &mut self.draft;
        *label = None;
        if let Some(&Cow::Borrowed(first)) = cells.first()
            && let Some(name) = first.strip_suffix(':')
            && self.relation.takes_label()
            && self.relation.takes(cells.len() - 1)
            && (self.is_csv || !starts_quoted(row))
        {
            *label = Some(name.into());
            cells.remove(0);
        }
    }

    /// A spreadsheet saves a title as one cell, and empty ones after it.
    fn is_title(&self, row: &str, separator: char, files: &[Source<'_>]) -> bool {
        let cells = &self.draft.cells;
        cells.len() > 1
            && row.split_once(separator).is_some_and(|(_, rest)| rest.trim().is_empty())
            && !cells.iter().any(|cell| is_used(cell, files))
    }

    /// Judges the first row. It is a fact after all if other facts use one of its names.
    fn is_header(&self, row: &str, files: &[Source<'_>]) -> std::result::Result<bool, String> {
        let (relation, cells) = (self.relation, &self.draft.cells);
        let is_header = self.draft.label.is_none()
            && (self.is_csv || !starts_quoted(row))
            && cells.iter().all(|cell| is_heading(relation, cell))
            && !cells.iter().any(|cell| is_used(cell, files));
        match &cells[..] {
            [first, second, ..] if is_header && is_reversed(relation, first, second) => Err(format!(
                "this header has the columns the other way round: `{}` takes {}",
                relation.name(),
                relation.columns().0.join(", ")
            )),
            _ if is_header || relation.takes(cells.len()) => Ok(is_header),
            _ => Err(relation.wrong_count(cells.len()) + "; a title needs `# ` before it"),
        }
    }
}
