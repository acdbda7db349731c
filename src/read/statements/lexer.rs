//! Statements as tokens. Keywords are plain words, so that `new` or `class` can name a field.

use logos::{FilterResult, Lexer, Logos};

use super::ast::Span;
use crate::error::Result;
use crate::read::Source;
use crate::read::source::{characters, quoted};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{FEFF}\u{200B}]+")]
#[logos(skip(r"(//|#)[^\n]*", allow_greedy = true))]
pub enum Kind {
    #[regex(r"[\p{XID_Start}_$][\p{XID_Continue}$]*'*")]
    Word,
    #[regex(r"\.?[0-9]([0-9a-zA-Z_]|\.[0-9]|[eE][+-][0-9])*")]
    #[regex(r"[0-9]+\.[fF]?")]
    Number,
    #[regex(r"'([^'\\\n]|\\[^\n])+'")]
    #[regex(r"‘[^’\n]+’")]
    Character,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    #[regex(r"“[^”\n]*”")]
    Text,
    #[regex(r"[-+*/%&|^!=<>:]=?|<<=?|>>=?|&&|\|\||\+\+|--|->|\.\.\.")]
    #[regex(r"[~?;,.(){}\[\]→…∗−–←≠≤≥]|[−–—]>")]
    Symbol,
    #[token("/*", block_comment)]
    End,
}

fn block_comment(lexer: &mut Lexer<Kind>) -> FilterResult<(), ()> {
    let Some(end) = lexer.remainder().find("*/") else { return FilterResult::Error(()) };
    lexer.bump(end + 2);
    FilterResult::Skip
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    /// A symbol is in its C spelling.
    pub text: &'a str,
    pub span: Span,
    /// A line end comes before it, which may stand for `;`.
    pub starts_line: bool,
}

/// The tokens of the `file`th input. The last one is [`Kind::End`].
pub fn tokens<'a>(source: Source<'a>, file: usize) -> Result<Vec<Token<'a>>> {
    let text = source.text()?;
    let mut tokens = Vec::new();
    let mut last = Span { file, start: 0, end: 0, line: 1, column: 1 };
    for (kind, range) in Kind::lexer(text).spanned() {
        let Ok(kind) = kind else { return Err(source.error(range.clone(), complaint(&text[range]))) };
        let passed = &source.bytes[last.start..range.start];
        let newline = memchr::memrchr(b'\n', passed);
        let line = last.line + memchr::memchr_iter(b'\n', passed).count() as u32;
        let column = match newline {
            Some(at) => 1 + characters(&passed[at + 1..]) as u32,
            None => last.column + characters(passed) as u32,
        };
        last = Span { file, start: range.start, end: range.end, line, column };
        tokens.push(Token { kind, text: in_c(&text[range]), span: last, starts_line: newline.is_some() });
    }
    let span = Span { start: last.end, ..last };
    tokens.push(Token { kind: Kind::End, text: "", span, starts_line: true });
    Ok(tokens)
}

/// Papers and slides typeset some operators.
fn in_c(text: &str) -> &str {
    match text {
        "→" => "->",
        "…" => "...",
        "∗" => "*",
        "−" | "–" => "-",
        "−>" | "–>" | "—>" => "->",
        "←" | ":=" => "=",
        "≠" => "!=",
        "≤" => "<=",
        "≥" => ">=",
        _ => text,
    }
}

fn complaint(text: &str) -> String {
    if text.starts_with("/*") {
        "expected `*/` to close this comment".to_owned()
    } else if text.starts_with(['"', '\'', '“', '‘']) {
        "expected a closing quote on this line".to_owned()
    } else {
        format!("expected a name, a number or an operator, found {}", quoted(text))
    }
}
