//! Tokens to the syntax tree, by recursive descent. This file has the cursor and the scopes.

mod control;
mod declarations;
mod expressions;
mod pascal;
mod types;

use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Ast, DEEPEST, LocalId, Name, RecordId, References, Span, Type};
use super::lexer::{self, Kind, Token};
use super::{numbering, references};
use crate::error::{Error, Result};
use crate::read::Source;
use crate::read::source::quoted;

/// Words that name no variable.
const RESERVED: &[&str] =
    &["if", "else", "while", "do", "for", "switch", "case", "goto", "break", "continue", "return", "typedef"];

/// Parses the files in order. Later ones see the types of earlier ones.
pub fn parse<'a>(sources: &[Source<'a>]) -> Result<Ast<'a>> {
    let ast = parse_with(sources, References::default())?;
    references::find(&ast).map_or(Ok(ast), |references| parse_with(sources, references))
}

fn parse_with<'a>(sources: &[Source<'a>], references: References<'a>) -> Result<Ast<'a>> {
    let mut parser = Parser { scopes: vec![FxHashMap::default()], ..Parser::default() };
    (parser.ast.sources, parser.ast.references) = (sources.to_vec(), references);
    for (file, &source) in sources.iter().enumerate() {
        (parser.tokens, parser.at) =
            (numbering::strip(lexer::tokens(source, file, &mut parser.ast.notes)?), 0);
        (parser.numbers, parser.is_pascal) = Default::default();
        if parser.peek().kind == Kind::End {
            return Err(Error::input(format!("{} holds only comments", source.name)));
        }
        let statements = parser.top_level()?;
        parser.ast.top_level.push(statements);
    }
    Ok(parser.ast)
}

/// What a declared word stands for.
#[derive(Clone, Debug)]
enum Binding {
    Variable(Option<LocalId>),
    Constant(Option<i64>),
    Type(Type),
}

#[derive(Default)]
struct Parser<'a> {
    ast: Ast<'a>,
    tokens: Vec<Token<'a>>,
    at: usize,
    /// The globals, and then one scope for each open block of a function.
    scopes: Vec<FxHashMap<&'a str, Binding>>,
    tags: FxHashMap<&'a str, RecordId>,
    locals: usize,
    /// The result type of the function that is being read.
    result: Option<Type>,
    depth: u32,
    /// Open brackets, inside which a line end is only a space.
    brackets: u32,
    /// One note is enough to say that statements have no effect.
    has_idle_statement: bool,
    /// The numbers of this file's lines that have become labels.
    numbers: FxHashSet<&'a str>,
    /// This file has had a declaration of Pascal's, so `begin`, `end` and `nil` are keywords.
    is_pascal: bool,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens[(self.at + distance).min(self.tokens.len() - 1)]
    }

    fn next(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.kind != Kind::End);
        token
    }

    fn is(&self, text: &str) -> bool {
        self.peek().text == text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.is(text);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn word(&mut self, what: &str) -> Result<Token<'a>> {
        if is_name(self.peek()) { Ok(self.next()) } else { Err(self.expected(what)) }
    }

    /// Whether the next token follows a line end that may stand for `;`.
    fn after_line_end(&self) -> bool {
        self.brackets == 0 && self.peek().starts_line
    }

    fn expected(&self, what: &str) -> Error {
        let token = self.peek();
        if token.kind == Kind::End {
            return self.ast.error(token.span, format!("expected {what}, found the end of the input"));
        }
        let message = format!("expected {what}, found {}", quoted(token.text));
        // What is missing from a line is shown on that line.
        match self.at.checked_sub(1).map(|before| self.tokens[before]) {
            Some(last)
                if token.starts_line && !matches!(last.text, ";" | "{" | "}") && what != "a statement" =>
            {
                self.ast.error(Span { start: last.span.end, ..last.span }, message + " on a later line")
            }
            _ => self.ast.error(token.span, message),
        }
    }

    fn note(&mut self, span: Span, text: &str) {
        self.ast.notes.push(format!("{}:{}: {text}", self.ast.sources[span.file].name, span.line));
    }

    fn check_depth(&self, depth: u32, span: Span) -> Result<()> {
        if depth <= DEEPEST {
            return Ok(());
        }
        Err(self.ast.error(span, format!("this is nested more than {DEEPEST} levels deep; split it up")))
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        self.check_depth(self.depth, self.peek().span)?;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn between<T>(
        &mut self,
        open: &str,
        close: &str,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.expect(open)?;
        self.brackets += 1;
        let parsed = parse(self)?;
        self.brackets -= 1;
        self.expect(close)?;
        Ok(parsed)
    }

    /// Items between commas, in brackets.
    fn list<T>(&mut self, open: &str, close: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.between(open, close, |parser| {
            let mut items = Vec::new();
            while !parser.is(close) {
                items.push(item(parser)?);
                if !parser.is(close) && !parser.eat(",") {
                    return Err(parser.expected(&format!("`,` or `{close}`")));
                }
            }
            Ok(items)
        })
    }

    /// Blocks open a scope only in functions: every other name is global.
    fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.scopes.len();
        if self.result.is_some() {
            self.scopes.push(FxHashMap::default());
        }
        let parsed = parse(self);
        self.scopes.truncate(outer);
        parsed
    }

    fn binding(&self, word: &str) -> Option<&Binding> {
        self.scopes.iter().rev().find_map(|scope| scope.get(word))
    }

    fn bind(&mut self, word: &'a str, binding: Binding) {
        let innermost = self.scopes.len() - 1;
        self.scopes[innermost].insert(word, binding);
    }

    /// Declares a variable in the innermost scope, unless it is there already.
    fn declare(&mut self, text: &'a str, global: bool) -> Name<'a> {
        let local = match self.scopes.last().and_then(|scope| scope.get(text)) {
            Some(&Binding::Variable(local)) => local,
            _ if global || self.result.is_none() => None,
            _ => {
                self.locals += 1;
                Some(LocalId::from(self.locals - 1))
            }
        };
        self.bind(text, Binding::Variable(local));
        Name { text, local }
    }
}

fn is_name(token: Token<'_>) -> bool {
    token.kind == Kind::Word && !RESERVED.contains(&token.text)
}
