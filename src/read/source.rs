//! One input's bytes, and errors that point into them.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::error::{Error, Result};

/// How many bytes of a line are shown on either side of an error's start.
const CONTEXT: usize = 70;

/// An input, already decoded to UTF-8 (IR may hold other bytes in strings) with `\n` or `\r\n`.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// What messages call it: the path as the user typed it.
    pub name: &'a str,
    pub bytes: &'a [u8],
}

impl<'a> Source<'a> {
    /// The whole input as text. It checks every byte, so it is not for IR.
    pub fn text(&self) -> Result<&'a str> {
        str::from_utf8(self.bytes).map_err(|fault| {
            self.error(fault.valid_up_to()..fault.valid_up_to() + 1, "expected text in UTF-8 or UTF-16")
        })
    }

    /// An error with the file, line and column of `span`, and the line itself.
    pub fn error(&self, span: Range<usize>, message: impl AsRef<str>) -> Error {
        // An error at the end of the input is shown after its last word, not on an empty line.
        let start = span.start.min(self.bytes.trim_ascii_end().len());
        let (before, after) = self.bytes.split_at(start);
        let line = 1 + memchr::memchr_iter(b'\n', before).count();
        let before = &before[memchr::memrchr(b'\n', before).map_or(0, |at| at + 1)..];
        let after = &after[..memchr::memchr2(b'\n', b'\r', after).unwrap_or(after.len())];
        let column = 1 + characters(before);
        let excerpt = excerpt(line, before, after, span.len());
        let message = format!("{}:{line}:{column}: {}\n{excerpt}", self.name, message.as_ref());
        Error::input(message).at(self.name, line, column)
    }
}

/// A file with one entry a line, in which `#` starts a comment.
#[derive(Clone, Copy)]
pub struct ListFile<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

impl<'a> ListFile<'a> {
    pub fn entries(self) -> impl Iterator<Item = &'a str> {
        let lines = self.text.trim_start_matches('\u{feff}').split(['\n', '\r']);
        lines.map(|it| it.split('#').next().unwrap_or(it).trim()).filter(|it| !it.is_empty())
    }

    /// An error at a part of the text, which must be a slice of it.
    pub fn error(self, part: &str, message: impl AsRef<str>) -> Error {
        let start = part.as_ptr().addr() - self.text.as_ptr().addr();
        Source { name: self.name, bytes: self.text.as_bytes() }.error(start..start + part.len(), message)
    }
}

/// The number of characters in UTF-8 text.
pub fn characters(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| !continues_character(byte)).count()
}

fn continues_character(byte: u8) -> bool {
    byte & 0xC0 == 0x80
}

/// The line `before + after`, clipped, with a marker under the first `length` bytes of `after`.
fn excerpt(line: usize, before: &[u8], after: &[u8], length: usize) -> String {
    let boundary = |bytes: &[u8], from: usize| {
        (from..bytes.len())
            .take(4)
            .find(|&at| !continues_character(bytes[at]))
            .unwrap_or(from.min(bytes.len()))
    };
    let first = boundary(before, before.len().saturating_sub(CONTEXT));
    let last = boundary(after, CONTEXT);
    let (marked, rest) = after[..last].split_at(boundary(after, length).min(last));

    let mut text = String::from(if first > 0 { "..." } else { "" });
    text += &printable(&before[first..]);
    let start = text.len();
    text += &printable(marked);
    let marker = AnnotationKind::Primary.span(start..text.len());
    text += &printable(rest);
    text += if last < after.len() { "..." } else { "" };

    let snippet = Snippet::source(&text).line_start(line).annotation(marker);
    Renderer::plain().term_width(4 * CONTEXT).render(&[Group::with_level(Level::ERROR).element(snippet)])
}

fn printable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace(|c: char| c.is_control() && c != '\t', "\u{FFFD}")
}

/// A user's text for a message: in backquotes, on one line, and not too long.
pub fn quoted(text: &str) -> String {
    let end = text.char_indices().nth(CONTEXT).map_or(text.len(), |(at, _)| at);
    format!("`{}{}`", printable(&text.as_bytes()[..end]), if end < text.len() { "..." } else { "" })
}

#[cfg(test)]
mod tests {
    use super::Source;

    fn error(text: &str, span: std::ops::Range<usize>) -> String {
        Source { name: "in.pt", bytes: text.as_bytes() }.error(span, "expected a name").to_string()
    }

    #[test]
    fn shows_the_place_and_the_line() {
        let expected = "in.pt:2:6: expected a name\n  |\n2 | é = &42;\n  |      ^^";
        assert_eq!(error("p = q;\r\né = &42;\r\n", 14..16), expected);
    }

    #[test]
    fn the_end_of_the_input_is_on_its_last_line() {
        assert!(error("p = &\n\n", 7..7).starts_with("in.pt:1:6: "));
        assert!(error("", 0..0).starts_with("in.pt:1:1: "));
    }

    #[test]
    fn a_huge_line_is_clipped() {
        let message = error(&"é".repeat(100_000), 100_000..150_000);
        assert!(message.starts_with("in.pt:1:50001: ") && message.len() < 500, "{message}");
    }
}
