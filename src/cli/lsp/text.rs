//! Texts, positions in them, and how a word moves from one version of a text to another.

use std::ops::Range;
use std::path::{Path, PathBuf};

use imara_diff::{Algorithm, Diff, Hunk, InternedInput};
use percent_encoding::{AsciiSet, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};

use crate::cli::output::ESCAPED_IN_PATHS;

/// As the protocol counts: from 0, and in UTF-16.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct Position {
    pub line: u32,
    pub character: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct Span {
    pub start: Position,
    pub end: Position,
}

/// Some bytes of a line, which counts from 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Word {
    pub line: u32,
    pub bytes: Range<usize>,
}

#[derive(Clone)]
pub struct Text {
    text: String,
    /// Where each line starts.
    starts: Vec<usize>,
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

impl Text {
    pub fn new(text: String) -> Self {
        let starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', text.as_bytes()).map(|it| it + 1));
        Self { starts: starts.collect(), text }
    }

    pub fn read(path: &Path) -> Option<Self> {
        let bytes = path.is_file().then(|| std::fs::read(path).ok())??;
        Some(Self::new(String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Without its end. A line past the last is empty.
    pub fn line(&self, line: u32) -> &str {
        let start = |line: usize| self.starts.get(line).copied().unwrap_or(self.text.len());
        self.text[start(line as usize)..start(line as usize + 1)].trim_end_matches(['\n', '\r'])
    }

    /// Without an empty one at the end.
    fn line_count(&self) -> u32 {
        self.starts.len() as u32 - u32::from(self.starts.last() == Some(&self.text.len()))
    }

    /// The bytes before a position in its line.
    fn column(&self, Position { line, character }: Position) -> usize {
        let (line, mut units) = (self.line(line), 0);
        let is_past = |c: char| {
            units += c.len_utf16();
            units > character as usize
        };
        line.find(is_past).unwrap_or(line.len())
    }

    pub fn edit(&mut self, span: Span, new: &str) {
        let offset = |it: Position| {
            self.starts.get(it.line as usize).map_or(self.text.len(), |start| start + self.column(it))
        };
        let (start, end) = (offset(span.start), offset(span.end));
        self.text.replace_range(start..end.max(start), new);
        *self = Self::new(std::mem::take(&mut self.text));
    }

    /// The name that touches this byte, or else the one character there.
    pub fn word_at(&self, line: u32, byte: usize) -> Word {
        let text = self.line(line);
        let (before, after) = text.split_at(text.floor_char_boundary(byte));
        let (start, end) = (
            before.trim_end_matches(is_in_word).len(),
            text.len() - after.trim_start_matches(is_in_word).len(),
        );
        let one = after.chars().next().map_or(0, char::len_utf8);
        Word { line, bytes: start..if start == end { end + one } else { end } }
    }

    pub fn word(&self, position: Position) -> Word {
        self.word_at(position.line, self.column(position))
    }

    /// The first word of a line.
    pub fn start_of(&self, line: u32) -> Word {
        self.word_at(line, self.line(line).len() - self.line(line).trim_start().len())
    }

    pub fn span(&self, word: &Word) -> Span {
        let text = self.line(word.line);
        let [start, end] = [word.bytes.start, word.bytes.end].map(|byte| Position {
            line: word.line,
            character: text[..text.floor_char_boundary(byte)].encode_utf16().count() as u32,
        });
        Span { start, end }
    }

    /// Where a word stands by itself in some lines.
    fn occurrences(&self, lines: Range<u32>, spelling: &str) -> impl Iterator<Item = Word> {
        lines.flat_map(move |line| {
            let found = self.line(line).match_indices(spelling).map(move |it| self.word_at(line, it.0));
            found.filter(|it| it.bytes.len() == spelling.len())
        })
    }
}

/// The runs of lines in which two texts differ.
pub fn changes(before: &Text, after: &Text) -> Vec<Hunk> {
    // Hashing is the costly part, so the equal lines at both ends are left out first.
    let (old, new) = (before.line_count(), after.line_count());
    let head = (0..old.min(new)).take_while(|&it| before.line(it) == after.line(it)).count() as u32;
    let tail =
        (1..=old.min(new) - head).take_while(|&it| before.line(old - it) == after.line(new - it)).count();
    let mut input = InternedInput::default();
    input.update_before((head..old - tail as u32).map(|it| before.line(it)));
    input.update_after((head..new - tail as u32).map(|it| after.line(it)));
    let shifted = |it: Range<u32>| it.start + head..it.end + head;
    let diff = Diff::compute(Algorithm::Histogram, &input);
    diff.hunks().map(|it| Hunk { before: shifted(it.before), after: shifted(it.after) }).collect()
}

/// Where a word of one text is in the other. In changed lines it is the same occurrence of its spelling, if they have
/// as many of those as before. Otherwise the error is the line at which the change starts.
pub fn moved(word: &Word, [from, to]: [&Text; 2], hunks: impl Iterator<Item = Hunk>) -> Result<Word, u32> {
    let Some(hunk) = hunks.take_while(|it| it.before.start <= word.line).last() else {
        return Ok(word.clone());
    };
    if let Some(past) = word.line.checked_sub(hunk.before.end) {
        return Ok(Word { line: hunk.after.end.saturating_add(past), ..word.clone() });
    }
    let spelling =
        from.line(word.line).get(word.bytes.clone()).filter(|it| !it.is_empty()).ok_or(hunk.after.start)?;
    let old = Vec::from_iter(from.occurrences(hunk.before.clone(), spelling));
    let new = Vec::from_iter(to.occurrences(hunk.after.clone(), spelling));
    let rank = old.iter().position(|it| it == word).filter(|_| old.len() == new.len());
    rank.map(|it| new[it].clone()).ok_or(hunk.after.start)
}

/// One file has one such path, whatever links lead to it.
pub fn real(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}

/// The real path of a `file:` URI.
pub fn path_of(uri: &str) -> Option<PathBuf> {
    let path = uri
        .strip_prefix("file://")
        .map(|it| it.trim_start_matches("localhost"))
        .or(uri.strip_prefix("file:"))?;
    let path = percent_decode_str(if cfg!(windows) { path.trim_start_matches('/') } else { path });
    Some(real(Path::new(&*path.decode_utf8().ok()?)))
}

pub fn uri_of(path: &Path) -> String {
    const ESCAPED: &AsciiSet = &ESCAPED_IN_PATHS.remove(b':');
    let path = path.to_string_lossy();
    let path = if cfg!(windows) { path.replace(r"\\?\", "/").replace('\\', "/") } else { path.into_owned() };
    format!("file://{}", percent_encode(path.as_bytes(), ESCAPED))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_count_utf16_and_stop_at_the_end() {
        let at = |line, character| Position { line, character };
        let mut text = Text::new("😀 größe;\r\nb".into());
        assert_eq!(text.span(&text.word(at(0, 4))), Span { start: at(0, 3), end: at(0, 8) });
        text.edit(Span { start: at(0, 2), end: at(0, 99) }, "x");
        text.edit(Span { start: at(7, 0), end: at(0, 0) }, "!");
        assert_eq!(text.as_str(), "😀x\r\nb!");
    }

    #[test]
    fn a_word_follows_an_edit_unless_it_is_in_doubt() {
        let [old, new] =
            ["a\np = pq + p;\nb\nq;\n", "new\na\n  p = pq + p\nb\nq = q;"].map(|it| Text::new(it.into()));
        let hunks = changes(&old, &new);
        let to = |line, byte| {
            moved(&old.word_at(line, byte), [&old, &new], hunks.iter().cloned())
                .map(|it| (it.line, it.bytes.start))
        };
        assert_eq!([to(0, 0), to(1, 9), to(2, 0), to(3, 0)], [Ok((1, 0)), Ok((2, 11)), Ok((3, 0)), Err(4)]);
    }
}
