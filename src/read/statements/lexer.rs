//! Statements as tokens. Keywords are plain words, so that `new` or `class` can name a field.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use logos::{FilterResult, Lexer, Logos, Skip};
use rustc_hash::FxHashSet;

use super::ast::Span;
use crate::error::Result;
use crate::read::source::{characters, quoted};
use crate::read::{Source, canonical};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{FEFF}\u{200B}]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
#[logos(extras = Directives<'s>)]
pub enum Kind {
    #[regex(r"[\p{XID_Start}_$][\p{XID_Continue}$₀-₉]*'*")]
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
    #[regex(r"[~?;,.(){}\[\]→…⋯⋮∗−–←≠≤≥]|[−–—]>")]
    #[regex(r"\.[ \u{A0}]\.[ \u{A0}]\.")]
    Symbol,
    #[token("/*", block_comment)]
    #[token("#", directive)]
    End,
}

/// The offset of each of the preprocessor's lines, and its first two words.
type Directives<'a> = Vec<(usize, &'a str, &'a str)>;

/// Any other word after `#` starts a comment, which a backslash does not continue.
const DIRECTIVES: [&str; 12] = [
    "define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "pragma", "error",
    "warning",
];

fn directive(lexer: &mut Lexer<Kind>) -> Skip {
    let rest = lexer.remainder();
    let first = rest.lines().next().unwrap_or_default();
    let mut words = first.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_');
    let keyword = words.next().filter(|it| DIRECTIVES.contains(it));
    // With a space, a word such as `if` more likely starts a sentence.
    let is_clear = keyword.filter(|&it| first.starts_with(it) || it == "define");
    let name = words.find(|it| !it.is_empty()).unwrap_or_default();
    let start = lexer.span().start;
    lexer.extras.extend(is_clear.map(|it| (start, it, name)));
    for line in rest.split_inclusive('\n') {
        lexer.bump(line.len());
        if keyword.is_none() || !line.trim_end().ends_with('\\') {
            break;
        }
    }
    Skip
}

/// The tree borrows its names, so each spelling that the text itself lacks is kept, once, for good.
fn respelt(word: &str) -> &str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let Cow::Owned(plain) = canonical(word) else { return word };
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let spelling = kept.get(plain.as_str()).copied().unwrap_or_else(|| plain.leak());
    kept.insert(spelling);
    spelling
}

/// What the user may expect of the preprocessor, which does not run.
fn ignored_directive(
    source: Source<'_>,
    directives: &Directives<'_>,
    tokens: &[Token<'_>],
) -> Option<String> {
    let words = LazyCell::new(|| FxHashSet::from_iter(tokens.iter().map(|it| it.text)));
    directives.iter().find_map(|&(at, keyword, name)| {
        let effect = match keyword {
            "if" | "ifdef" | "elif" | "else" => "the lines of every branch are read".to_owned(),
            "define" if !name.is_empty() && words.contains(name) => {
                format!("{} is an ordinary name", quoted(name))
            }
            _ => return None,
        };
        let line = 1 + memchr::memchr_iter(b'\n', &source.bytes[..at]).count();
        Some(format!(
            "{}:{line}: `#{keyword}` is ignored, so {effect}; to preprocess, name the file .c",
            source.name
        ))
    })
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
    /// The number of its line in a listing, if it is the first token there.
    pub number: Option<&'a str>,
}

/// The tokens of the `file`th input. The last one is [`Kind::End`].
pub fn tokens<'a>(source: Source<'a>, file: usize, notes: &mut Vec<String>) -> Result<Vec<Token<'a>>> {
    let text = source.text()?;
    let mut tokens = Vec::new();
    let mut last = Span { file, start: 0, end: 0, line: 1, column: 1 };
    let mut lexer = Kind::lexer(text).spanned();
    for (kind, range) in &mut lexer {
        let Ok(kind) = kind else { return Err(source.error(range.clone(), complaint(&text[range]))) };
        let passed = &source.bytes[last.start..range.start];
        let newline = memchr::memrchr(b'\n', passed);
        let line = last.line + memchr::memchr_iter(b'\n', passed).count() as u32;
        let column = match newline {
            Some(at) => 1 + characters(&passed[at + 1..]) as u32,
            None => last.column + characters(passed) as u32,
        };
        last = Span { file, start: range.start, end: range.end, line, column };
        let text = if kind == Kind::Word { respelt(&text[range]) } else { in_c(&text[range]) };
        tokens.push(Token { kind, text, span: last, starts_line: newline.is_some(), number: None });
    }
    notes.extend(ignored_directive(source, &lexer.extras, &tokens));
    let span = Span { start: last.end, ..last };
    tokens.push(Token { kind: Kind::End, text: "", span, starts_line: true, number: None });
    Ok(tokens)
}

/// Papers and slides typeset some operators.
fn in_c(text: &str) -> &str {
    match text {
        "→" => "->",
        "…" | "⋯" | "⋮" => "...",
        _ if text.starts_with(". ") || text.starts_with(".\u{A0}") => "...",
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
