//! Source text as tokens with their brackets matched. It is as much syntax as C, C++, Rust and statements share.

use std::ops::Range;

use crate::program::layout::is_field_char;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    /// With a preprocessor.
    C,
    Rust,
    /// Statements and facts, in which a name may be quoted.
    HandWritten,
}

struct Token<'t> {
    text: &'t str,
    line: u32,
    /// The bytes before it in its line.
    column: u32,
    /// The innermost open bracket around it. A closing bracket is inside its pair.
    parent: Option<u32>,
    /// For an open bracket, the one that closes it.
    close: Option<u32>,
}

/// Comments and preprocessor lines have no tokens. An index past the end reads as an empty token.
pub struct Tokens<'t> {
    all: Vec<Token<'t>>,
    pub syntax: Syntax,
}

/// An `#if` that has not ended.
struct Conditional {
    /// The innermost open bracket at its start, and at the end of each branch so far.
    before: Option<u32>,
    branches: Vec<Option<u32>>,
    /// The present branch is under `#if 0`.
    is_off: bool,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str, syntax: Syntax) -> Self {
        let mut tokens = Self { all: Vec::new(), syntax };
        let (mut open, mut conditionals, mut twins) = (None, Vec::<Conditional>::new(), Vec::new());
        let (mut at, mut line, mut line_start) = (0, 1, 0);
        while at < text.len() {
            let rest = &text[at..];
            let starts_line = || tokens.all.last().is_none_or(|it| it.line < line);
            let (length, is_token) = if rest.starts_with('#') && syntax != Syntax::Rust && starts_line() {
                let length = directive(rest);
                tokens.follow_directive(&rest[1..length], &mut open, &mut conditionals, &mut twins);
                (length, false)
            } else {
                lexeme(rest, syntax)
            };
            if is_token && !conditionals.last().is_some_and(|it| it.is_off) {
                let column = (at - line_start) as u32;
                tokens.push(
                    Token { text: &rest[..length], line, column, parent: open, close: None },
                    &mut open,
                );
            }
            for (newline, _) in rest.bytes().take(length).enumerate().filter(|it| it.1 == b'\n') {
                (line, line_start) = (line + 1, at + newline + 1);
            }
            at += length;
        }
        for (early, late) in twins.into_iter().rev() {
            tokens.all[early].close = tokens.all[early].close.or(tokens.all[late].close);
        }
        tokens
    }

    fn push(&mut self, mut token: Token<'t>, open: &mut Option<u32>) {
        let index = self.all.len() as u32;
        // A parenthesis that a macro has left open ends with its block.
        while token.text == "}"
            && let Some(inner) = open.map(|it| &self.all[it as usize]).filter(|it| it.text != "{")
        {
            (*open, token.parent) = (inner.parent, inner.parent);
        }
        match (open.map(|it| &mut self.all[it as usize]), token.text) {
            (_, "(" | "[" | "{") => *open = Some(index),
            (Some(inner), close) if matches!((inner.text, close), ("(", ")") | ("[", "]") | ("{", "}")) => {
                (inner.close, *open) = (Some(index), inner.parent);
            }
            _ => {}
        }
        self.all.push(token);
    }

    /// Each branch of a conditional starts with the same open brackets. Those that the branches leave open are
    /// `twins`, which one bracket closes.
    fn follow_directive(
        &self,
        directive: &str,
        open: &mut Option<u32>,
        conditionals: &mut Vec<Conditional>,
        twins: &mut Vec<(usize, usize)>,
    ) {
        let mut words = directive.split(|c: char| !is_field_char(c)).filter(|it| !it.is_empty());
        let outer_is_off = |depth: usize| conditionals.iter().rev().nth(depth).is_some_and(|it| it.is_off);
        match words.next() {
            Some("if" | "ifdef" | "ifndef") => {
                let is_off = outer_is_off(0) || (words.next() == Some("0") && !directive.contains('|'));
                conditionals.push(Conditional { before: *open, branches: Vec::new(), is_off });
            }
            Some("else" | "elif" | "elifdef" | "elifndef") => {
                let is_off = outer_is_off(1);
                if let Some(it) = conditionals.last_mut() {
                    it.branches.push(std::mem::replace(open, it.before));
                    it.is_off = is_off;
                }
            }
            Some("endif") => {
                for mut early in conditionals.pop().into_iter().flat_map(|it| it.branches) {
                    let mut late = *open;
                    while let Some((a, b)) = early.zip(late).filter(|it| it.0 < it.1) {
                        twins.push((a as usize, b as usize));
                        (early, late) = (self.all[a as usize].parent, self.all[b as usize].parent);
                    }
                }
            }
            _ => {}
        }
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn text(&self, at: usize) -> &'t str {
        self.all.get(at).map_or("", |it| it.text)
    }

    /// The text of the token before.
    pub fn before(&self, at: usize) -> &'t str {
        self.text(at.wrapping_sub(1))
    }

    /// The name that a token is, if it is one.
    pub fn word(&self, at: usize) -> Option<&'t str> {
        let text = self.text(at);
        match text.chars().next()? {
            '"' if self.syntax == Syntax::HandWritten => text[1..].strip_suffix('"'),
            first => (is_field_char(first) && !first.is_ascii_digit() && !text.ends_with(['"', '#']))
                .then_some(text),
        }
    }

    /// Its line, from 1, and its bytes in that line, from 0. The token must exist.
    pub fn span(&self, at: usize) -> (u32, Range<u32>) {
        let Token { text, line, column, .. } = self.all[at];
        (line, column..column + text.lines().next().map_or(0, str::len) as u32)
    }

    pub fn parent(&self, at: usize) -> Option<usize> {
        Some(self.all.get(at)?.parent? as usize)
    }

    /// The bracket that closes an open one, or else the end of the text.
    pub fn close(&self, open: usize) -> usize {
        self.all.get(open).and_then(|it| it.close).map_or(self.len(), |it| it as usize)
    }

    pub fn on_line(&self, line: u32) -> Range<usize> {
        self.all.partition_point(|it| it.line < line)..self.all.partition_point(|it| it.line <= line)
    }

    /// The token at a column, which counts from 1, or else the nearest one of that line.
    pub fn at(&self, line: u32, column: u32) -> Option<usize> {
        let all = self.on_line(line);
        let earlier = self.all[all.clone()].partition_point(|it| it.column + (it.text.len() as u32) < column);
        all.last().map(|last| last.min(self.on_line(line).start + earlier))
    }
}

/// The length of a preprocessor line, with its continuations and comments.
fn directive(text: &str) -> usize {
    let mut at = 1;
    while at < text.len() && !text[at..].starts_with('\n') {
        let continuation = ["\\\n", "\\\r\n"].into_iter().find(|it| text[at..].starts_with(it));
        at += continuation.map_or_else(|| lexeme(&text[at..], Syntax::C).0, str::len);
    }
    at
}

/// The length of what a text starts with, and whether that is a token.
fn lexeme(text: &str, syntax: Syntax) -> (usize, bool) {
    let until =
        |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |it| from + it + end.len());
    let first = text.chars().next().unwrap_or_default();
    match text.as_bytes() {
        [b'/', b'/', ..] => (text.find('\n').unwrap_or(text.len()), false),
        [b'/', b'*', ..] => (until(2, "*/"), false),
        [b'-', b'>', ..] | [b':', b':', ..] | [b'=', b'=' | b'>', ..] | [b'.', b'.', ..] => (2, true),
        [b'"', ..] => (quoted(text, syntax == Syntax::Rust).unwrap_or(1), true),
        // Rust's lifetimes start like characters.
        [b'\'', next, ..]
            if syntax != Syntax::Rust || *next == b'\\' || text.chars().nth(2) == Some('\'') =>
        {
            (quoted(text, false).unwrap_or(1), true)
        }
        _ if is_field_char(first) => {
            let is_part = |c: char| is_field_char(c) || (c == '\'' && first.is_ascii_digit());
            let (word, rest) = text.split_at(text.find(|c| !is_part(c)).unwrap_or(text.len()));
            (
                raw_string_end(word, rest, syntax)
                    .map_or(word.len(), |(skip, end)| until(word.len() + skip, &end)),
                true,
            )
        }
        _ => (first.len_utf8(), !first.is_whitespace()),
    }
}

/// If a word and what follows it open a raw string, the length of the opening after the word, and what ends it.
fn raw_string_end(word: &str, rest: &str, syntax: Syntax) -> Option<(usize, String)> {
    match (syntax, word) {
        (Syntax::C, "R" | "LR" | "uR" | "UR" | "u8R") => {
            let (delimiter, _) = rest.strip_prefix('"')?.lines().next()?.split_once('(')?;
            Some((delimiter.len() + 2, format!("){delimiter}\"")))
        }
        (Syntax::Rust, "r" | "br" | "cr") => {
            let hashes = rest.len() - rest.trim_start_matches('#').len();
            rest[hashes..].starts_with('"').then(|| (hashes + 1, format!("\"{}", &rest[..hashes])))
        }
        _ => None,
    }
}

/// The length of a literal, if its quote is closed.
fn quoted(text: &str, spans_lines: bool) -> Option<usize> {
    let (bytes, mut at) = (text.as_bytes(), 1);
    loop {
        match *bytes.get(at)? {
            b'\\' => at += 2,
            b'\n' if !spans_lines => return None,
            byte if byte == bytes[0] => return Some(at + 1),
            _ => at += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(text: &str, syntax: Syntax) -> String {
        let tokens = Tokens::new(text, syntax);
        Vec::from_iter((0..tokens.len()).filter_map(|it| tokens.word(it))).join(" ")
    }

    #[test]
    fn comments_literals_and_directives_have_no_words() {
        let c = "a /* b\n c */ d // e\n#define f \\\n g /* h\n i */\n\"j\\\"\" '\"' k R\"x(l)\")x\" 1'0 é\n#if 0\nm\n#else\nn\n#endif";
        assert_eq!(words(c, Syntax::C), "a d k é n");
        assert_eq!(words("#[a] &'b c '\"' r#\"d\"e\"# \"f\ng\" h", Syntax::Rust), "a b c h");
        assert_eq!(words("addr(\"a b\", c)", Syntax::HandWritten), "addr a b c");
    }

    #[test]
    fn the_branches_of_a_conditional_share_their_closing_bracket() {
        let tokens = Tokens::new("{\n#if A\n{\n#else\n{\n#endif\n}\n}", Syntax::C);
        assert_eq!([0, 1, 2].map(|it| tokens.close(it)), [4, 3, 3]);
    }
}
