//! The tokens of a model, and a cursor over them.

use logos::Logos;

use crate::models::Fault;
use crate::models::lines::unquote;

pub type Parsed<'a, T> = Result<T, Fault<'a>>;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"\s+")]
pub enum Token {
    #[regex(r"%[A-Za-z0-9_.$]+|[A-Za-z_.][A-Za-z0-9_.$]*")]
    Word,
    #[regex(r#""([^"\\]|\\.)*""#)]
    Quoted,
    #[regex(r"[0-9]+")]
    Number,
    #[regex(r"[0-9]+w")]
    Words,
    #[regex(r"\$[0-9]+")]
    Argument,
    #[regex(r"[-+*&@?|=,;()\[\]]")]
    #[token("$last")]
    Mark,
    #[token("#")]
    #[token("//")]
    End,
}

pub struct Tokens<'a> {
    /// In reverse, with the end first.
    rest: Vec<(Token, &'a str)>,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Parsed<'a, Self> {
        let mut rest = Vec::new();
        for (token, span) in Token::lexer(text).spanned() {
            match token {
                Ok(Token::End) => break,
                Ok(token) => rest.push((token, &text[span])),
                Err(()) => {
                    let stray = &text[span.start..];
                    let first = stray.chars().next().unwrap_or_default();
                    return Err(Fault::new(&stray[..first.len_utf8()], format!("unexpected {first:?}")));
                }
            }
        }
        rest.push((Token::End, &text[text.len()..]));
        rest.reverse();
        Ok(Self { rest })
    }

    pub fn peek(&self) -> (Token, &'a str) {
        self.rest[self.rest.len() - 1]
    }

    /// The text of the token after the next.
    pub fn second(&self) -> &'a str {
        self.rest.iter().nth_back(1).map_or("", |token| token.1)
    }

    /// Whether the next token is followed by `=`, or by the comma before a further target.
    pub fn starts_assignment(&self) -> bool {
        matches!(self.rest[..], [.., (_, "=" | ","), _])
    }

    /// Takes the next token if it is of this kind.
    pub fn take(&mut self, kind: Token) -> Option<&'a str> {
        self.rest.pop_if(|(token, _)| *token == kind).map(|(_, text)| text)
    }

    /// Takes the next token if it is this keyword or mark.
    pub fn eat(&mut self, wanted: &str) -> bool {
        self.rest.pop_if(|(_, text)| *text == wanted).is_some()
    }

    pub fn expect(&mut self, wanted: &str) -> Parsed<'a, ()> {
        if self.eat(wanted) { Ok(()) } else { Err(self.expected(&format!("`{wanted}`"))) }
    }

    pub fn expected(&self, what: &str) -> Fault<'a> {
        match self.peek() {
            (Token::End, at) => Fault::new(at, format!("expected {what} before the end of the line")),
            (_, at) => Fault::new(at, format!("expected {what}, found `{at}`")),
        }
    }

    pub fn name(&mut self) -> Parsed<'a, String> {
        match self.take(Token::Quoted) {
            Some(quoted) => unquote(quoted),
            None => self.take(Token::Word).map(str::to_owned).ok_or_else(|| self.expected("a name")),
        }
    }

    pub fn number(&mut self) -> Parsed<'a, u32> {
        let digits = self.take(Token::Number).ok_or_else(|| self.expected("a number"))?;
        bounded(digits, u32::MAX)
    }
}

pub fn bounded(digits: &str, limit: u32) -> Parsed<'_, u32> {
    let number = digits.parse().ok().filter(|&number| number <= limit);
    number.ok_or_else(|| Fault::new(digits, format!("expected a number from 0 to {limit}")))
}
