//! The tokens of a rule file.

use logos::{FilterResult, Lexer, Logos};

use crate::datalog::files::{Files, Span};
use crate::error::Result;
use crate::read::quoted;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{FEFF}\u{200B}]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
pub enum Token {
    #[regex(r"@?[\p{L}_?][\p{L}\p{N}\p{M}_?]*")]
    Word,
    #[regex(r"[0-9][0-9a-zA-Z]*(\.[0-9]+)?")]
    Number,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    Text,
    #[regex(r"[-+*/%^()\[\]{},;.:!=<>|$#]|:-|<:|<=|>=|!=")]
    Mark,
    /// It is a token only if it never ends.
    #[token("/*", block_comment)]
    Comment,
    End,
}

fn block_comment(lexer: &mut Lexer<'_, Token>) -> FilterResult<(), ()> {
    let Some(length) = lexer.remainder().find("*/") else { return FilterResult::Emit(()) };
    lexer.bump(length + 2);
    FilterResult::Skip
}

/// All the tokens of one file, and then [`Token::End`].
pub fn tokens(files: &Files, file: usize) -> Result<Vec<(Token, Span)>> {
    let (text, mut tokens) = (&files.0[file].1, Vec::new());
    for (token, range) in Token::lexer(text).spanned() {
        let first = text[range.start..].chars().next().unwrap_or_default();
        let at_first = Span { file, start: range.start, end: range.start + first.len_utf8() };
        let message = match (token, first) {
            (Ok(Token::Comment), _) => "this comment has no `*/`".to_owned(),
            (Ok(token), _) => {
                tokens.push((token, Span { file, start: range.start, end: range.end }));
                continue;
            }
            (_, '"') => "expected a closing quote on this line".to_owned(),
            (_, '\'' | '“' | '”' | '„' | '‘' | '’') => {
                "a symbol stands in straight double quotes".to_owned()
            }
            _ => format!("{} means nothing in a rule file", quoted(&first.to_string())),
        };
        return Err(files.error(at_first, message));
    }
    tokens.push((Token::End, Span { file, start: text.len(), end: text.len() }));
    Ok(tokens)
}
