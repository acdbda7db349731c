//! Text to [`ast::Items`], with the files that it includes. What Soufflé has and this lacks is refused by name.

pub mod ast;
mod clauses;
mod directives;
mod expressions;
mod lexer;

use std::path::Path;

use self::ast::{Atom, Items, Name};
use self::lexer::Token;
use super::files::{Files, Span};
use crate::error::{Error, Result};
use crate::read::atoms::quoting::unquote;
use crate::read::{quoted, written_text};

/// How deeply terms may nest. Every later walk over them recurses.
const DEEPEST: usize = 64;

/// Parses the only file of `files`, and adds those that it includes, each once.
pub fn parse(files: &mut Files) -> Result<Items> {
    let (mut items, mut file) = (Items::default(), 0);
    let mut seen = Vec::from_iter(Path::new(&files.0[0].0).canonicalize());
    while file < files.0.len() {
        let (mut parser, mut includes) = (Parser::new(files, file)?, Vec::new());
        while parser.token() != Token::End {
            if parser.is(".") || parser.is("#") {
                parser.directive(&mut items, &mut includes)?;
            } else {
                parser.clause(&mut items)?;
            }
        }
        for Name { text, span } in includes {
            let path = Path::new(&files.0[file].0).with_file_name("").join(text);
            let Some(real) = path.canonicalize().ok().filter(|it| it.is_file()) else {
                return Err(
                    files.error(span, format!("there is no file {}", quoted(&path.to_string_lossy())))
                );
            };
            if !seen.contains(&real) {
                seen.push(real);
                let text = written_text(&path).map_err(|error| files.error(span, error.to_string()))?;
                files.0.push((path.display().to_string(), text));
            }
        }
        file += 1;
    }
    Ok(items)
}

/// Parses a text that is one atom, with or without its full stop.
pub fn parse_atom(files: &Files) -> Result<Atom> {
    let mut parser = Parser::new(files, 0)?;
    let atom = parser.atom()?;
    parser.eat(".");
    if parser.token() == Token::End { Ok(atom) } else { Err(parser.expected("the end of the row")) }
}

struct Parser<'f> {
    files: &'f Files,
    tokens: Vec<(Token, Span)>,
    at: usize,
    depth: usize,
}

impl<'f> Parser<'f> {
    fn new(files: &'f Files, file: usize) -> Result<Self> {
        Ok(Self { files, tokens: lexer::tokens(files, file)?, at: 0, depth: 0 })
    }

    fn token(&self) -> Token {
        self.tokens[self.at].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    /// From a start to the end of the last token that was taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at - 1].1)
    }

    /// The text of the token so far ahead.
    fn ahead(&self, count: usize) -> &'f str {
        self.tokens.get(self.at + count).map_or("", |it| self.files.text(it.1))
    }

    fn is(&self, text: &str) -> bool {
        self.ahead(0) == text
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.at += usize::from(self.token() != Token::End);
        span
    }

    fn eat(&mut self, text: &str) -> bool {
        self.is(text).then(|| self.advance()).is_some()
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn expected(&self, what: &str) -> Error {
        let found =
            if self.token() == Token::End { "the end of the file".into() } else { quoted(self.ahead(0)) };
        self.files.error(self.span(), format!("expected {what}, found {found}"))
    }

    /// `what` is a feature in the plural.
    fn unsupported(&self, span: Span, what: &str) -> Error {
        self.files.error(span, format!("{what} are not supported"))
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        if self.token() != Token::Word || self.ahead(0).starts_with('@') {
            return Err(self.expected(what));
        }
        Ok(Name { text: self.ahead(0).to_owned(), span: self.advance() })
    }

    /// What stands between quotes.
    fn text(&mut self, what: &str) -> Result<Name> {
        let text = unquote(self.ahead(0), true).filter(|_| self.token() == Token::Text);
        let text = text.ok_or_else(|| self.expected(what))?.0.into_owned();
        Ok(Name { text, span: self.advance() })
    }

    /// One item or more.
    fn separated<T>(&mut self, by: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(by) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Any number of items, with commas between them.
    fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect(open)?;
        let items = if self.is(close) { Vec::new() } else { self.separated(",", item)? };
        if self.eat(close) { Ok(items) } else { Err(self.expected(&format!("`,` or `{close}`"))) }
    }

    /// Goes one level down, until the enclosing [`Self::nested`] ends.
    fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.files.error(self.span(), format!("this is nested more than {DEEPEST} deep")));
        }
        Ok(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        let parsed = self.deepen().and_then(|()| parse(self));
        self.depth = depth;
        parsed
    }
}
