//! The tokens of LLVM text IR, and a cursor over them.

use std::borrow::Cow;
use std::ops::Range;

use logos::Logos;

use crate::error::{Error, Result};
use crate::read::Source;

/// Types and constants may nest this deep.
const DEEPEST: u32 = 200;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(utf8 = false)]
#[logos(subpattern name = r"[-a-zA-Z$._0-9]+")]
#[logos(subpattern quoted = r#""(?-u:[^"])*""#)]
#[logos(skip r"[ \t\r\n]+")]
#[logos(skip(r";(?-u:[^\n])*", allow_greedy = true))]
pub enum Token {
    #[regex(r"%((?&name)|(?&quoted))")]
    Local,
    /// A local and the `=` after it: the start of an instruction or of a type's definition.
    #[regex(r"%((?&name)|(?&quoted))[ \t]*=")]
    Assign,
    #[regex(r"@((?&name)|(?&quoted))")]
    Global,
    /// A block's label, or a key in a metadata node.
    #[regex(r"((?&name)|(?&quoted)):")]
    Label,
    #[token("ptr")]
    Ptr,
    #[regex(r"i[0-9]+", priority = 5)]
    IntType,
    /// Any other keyword.
    #[regex(r"[a-zA-Z_][a-zA-Z_0-9]*")]
    Word,
    #[regex(r"-?[0-9]+")]
    Int,
    #[regex(r"[-+]?[0-9]+\.[0-9]*([eE][-+]?[0-9]+)?|[us]?0x[KLMHR]?[0-9a-fA-F]+", priority = 6)]
    OtherNumber,
    #[regex(r"c?(?&quoted)")]
    String,
    #[regex(r"![0-9]+", priority = 5)]
    MetaId,
    #[regex(r"![-a-zA-Z$._\\][-a-zA-Z$._0-9\\]*")]
    MetaName,
    #[token("!")]
    Bang,
    #[regex(r"#[0-9]+")]
    AttributeGroup,
    #[regex(r"#dbg_[a-z_]+")]
    DebugRecord,
    #[regex(r"\$((?&name)|(?&quoted))|\^[0-9]+")]
    ComdatOrSummary,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token("<")]
    OpenAngle,
    #[token(">")]
    CloseAngle,
    #[token(",")]
    Comma,
    #[token("=")]
    Equals,
    #[token("*")]
    Star,
    #[token("|")]
    Bar,
    #[token("...")]
    Ellipsis,
    Invalid,
    End,
}

impl Token {
    pub fn opens(self) -> bool {
        matches!(self, Self::OpenParen | Self::OpenBracket | Self::OpenBrace | Self::OpenAngle)
    }

    pub fn closes(self) -> bool {
        matches!(self, Self::CloseParen | Self::CloseBracket | Self::CloseBrace | Self::CloseAngle)
    }
}

pub struct Cursor<'a> {
    source: Source<'a>,
    lexer: logos::Lexer<'a, Token>,
    pub token: Token,
    /// Where the token before this one ended.
    pub previous_end: usize,
    depth: u32,
    /// The highest metadata number passed so far, and where it stood.
    pub highest_metadata: Option<(u32, usize)>,
}

impl<'a> Cursor<'a> {
    pub fn new(source: Source<'a>, offset: usize) -> Self {
        let mut lexer = Token::lexer(source.bytes);
        lexer.bump(offset);
        let mut cursor =
            Self { source, lexer, token: Token::End, previous_end: 0, depth: 0, highest_metadata: None };
        cursor.advance();
        cursor
    }

    #[inline]
    pub fn advance(&mut self) {
        self.previous_end = self.lexer.span().end;
        // Most tokens follow one space. To skip it, the lexer would run once more.
        match self.lexer.remainder() {
            [b' ', ..] => self.lexer.bump(1),
            [b'\n', b' ', b' ', ..] => self.lexer.bump(3),
            _ => {}
        }
        self.token = match self.lexer.next() {
            Some(Ok(token)) => token,
            Some(Err(())) => Token::Invalid,
            None => Token::End,
        };
    }

    /// Matches the text from this token on, and goes on after the match.
    pub fn shortcut<T>(&mut self, matcher: impl FnOnce(&'a [u8]) -> Option<(T, &'a [u8])>) -> Option<T> {
        let (found, rest) = matcher(&self.source.bytes[self.span().start..])?;
        self.lexer.bump(self.lexer.remainder().len().checked_sub(rest.len())?);
        self.advance();
        Some(found)
    }

    /// Notes a metadata number that stands on the line of this offset.
    pub fn note_metadata(&mut self, id: u32, offset: usize) {
        if self.highest_metadata.is_none_or(|(highest, _)| id > highest) {
            self.highest_metadata = Some((id, offset));
        }
    }

    pub fn span(&self) -> Range<usize> {
        self.lexer.span()
    }

    pub fn text(&self) -> &'a [u8] {
        self.lexer.slice()
    }

    /// The current keyword, or nothing if the token is not one.
    pub fn word(&self) -> &'a [u8] {
        if self.token == Token::Word { self.text() } else { b"" }
    }

    /// The current name or string, less its sigil, its quotes and a trailing `=` or `:`.
    pub fn name(&self) -> &'a [u8] {
        let text = self.text();
        let bare = match self.token {
            Token::Assign => text[1..text.len() - 1].trim_ascii_end(),
            Token::Label => &text[..text.len() - 1],
            Token::String => text.strip_prefix(b"c").unwrap_or(text),
            _ => text.get(1..).unwrap_or_default(),
        };
        if bare.first() == Some(&b'"') { &bare[1..bare.len() - 1] } else { bare }
    }

    pub fn starts_line(&self) -> bool {
        self.source.bytes[self.previous_end..self.span().start].contains(&b'\n')
    }

    pub fn eat(&mut self, token: Token) -> bool {
        let found = self.token == token;
        if found {
            self.advance();
        }
        found
    }

    pub fn eat_word(&mut self, word: &[u8]) -> bool {
        self.word() == word && self.eat(Token::Word)
    }

    pub fn expect(&mut self, token: Token, what: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(what)) }
    }

    pub fn comma(&mut self) -> Result<()> {
        self.expect(Token::Comma, "`,`")
    }

    /// An integer. One that is too wide wraps, as only small ones matter.
    pub fn integer(&mut self) -> Result<i64> {
        let text = self.text();
        self.expect(Token::Int, "a number")?;
        Ok(match text.strip_prefix(b"-") {
            Some(digits) => (decimal(digits) as i64).wrapping_neg(),
            None => decimal(text) as i64,
        })
    }

    /// A reference such as `!12`.
    pub fn metadata_id(&mut self) -> Result<u32> {
        let (text, start) = (self.text(), self.span().start);
        self.expect(Token::MetaId, "a metadata number")?;
        let id = decimal(&text[1..]) as u32;
        self.note_metadata(id, start);
        Ok(id)
    }

    /// Passes one token, or one bracketed group.
    pub fn skip(&mut self) -> Result<()> {
        let mut depth = 0_usize;
        loop {
            match self.token {
                Token::MetaId => drop(self.metadata_id()?),
                Token::End | Token::Invalid => {
                    return Err(self.expected(if depth == 0 { "LLVM IR" } else { "a closing bracket" }));
                }
                token if token.closes() && depth == 0 => {
                    return Err(self.error("this bracket closes nothing"));
                }
                token => {
                    depth = depth + usize::from(token.opens()) - usize::from(token.closes());
                    self.advance();
                }
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    /// Items with commas between, up to and including `close`.
    pub fn list(&mut self, close: Token, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        if self.eat(close) {
            return Ok(());
        }
        loop {
            item(self)?;
            if !self.eat(Token::Comma) {
                return self.expect(close, "`,` or a closing bracket");
            }
        }
    }

    /// Runs a parser that may call itself, within the limit on nesting.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= DEEPEST {
            return Err(self.error(format!("this is nested more than {DEEPEST} deep, or contains itself")));
        }
        self.depth += 1;
        let result = parse(self);
        self.depth -= 1;
        result
    }

    /// A cursor elsewhere in the file that counts as nested in this one.
    pub fn inner_at(&self, offset: usize) -> Self {
        Self { depth: self.depth, ..Self::new(self.source, offset) }
    }

    #[cold]
    pub fn error(&self, message: impl AsRef<str>) -> Error {
        self.source.error(self.span(), message)
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let rest = &self.source.bytes[self.span().start..];
        if self.token == Token::End || !rest.contains(&b'\n') && self.token == Token::Invalid {
            return cut_off(self.source, &format!("it ends where {what} should follow"));
        }
        self.error(format!("expected {what}"))
    }
}

/// The error for a file that ends too early.
pub fn cut_off(source: Source<'_>, evidence: &str) -> Error {
    let end = source.bytes.trim_ascii_end().len();
    source.error(end..end, format!("the IR is cut off: {evidence}"))
}

pub fn decimal(digits: &[u8]) -> u64 {
    digits.iter().fold(0_u64, |value, digit| value.wrapping_mul(10).wrapping_add((digit - b'0').into()))
}

/// A name or string with its `\XX` escapes undone.
pub fn unescape(text: &[u8]) -> Cow<'_, str> {
    if !text.contains(&b'\\') {
        return String::from_utf8_lossy(text);
    }
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text;
    while let [first, after @ ..] = rest {
        let hex = || u8::from_str_radix(str::from_utf8(after.get(..2)?).ok()?, 16).ok();
        let (byte, length) = match (first, after.first()) {
            (b'\\', Some(b'\\')) => (b'\\', 2),
            (b'\\', _) => hex().map_or((b'\\', 1), |byte| (byte, 3)),
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    Cow::Owned(String::from_utf8_lossy(&bytes).into_owned())
}
