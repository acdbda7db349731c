//! Atoms to a table: `n1: copy(p, q).`, or `copy p q` up to the end of the line.

use super::declarations;
use std::borrow::Cow;

use logos::{Lexer, Logos};

use super::quoting::unquote;
use super::schema::Relation;
use super::table::{Draft, TOO_MANY_COLUMNS, Table};
use crate::error::{Error, Result};
use crate::read::{Source, quoted};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[[\s\u{FEFF}\u{200B}]--\n]+")]
#[logos(skip(r"(//|#|%)[^\n]*", allow_greedy = true))]
enum Token {
    /// `#` and `%` start a comment only before a word, and `/` is a word's only between others.
    #[regex(r#"[^\s\u{FEFF}\u{200B}(),;/#%"'“”„‘’](/[^\s\u{FEFF}\u{200B}(),;/*"“”]|[^\s\u{FEFF}\u{200B}(),;/"“”])*"#)]
    Word,
    #[regex(r#"["'“”„‘’]"#)]
    Quote,
    #[token("(")]
    Open,
    #[regex(r"\)\.?")]
    Close,
    #[regex("[,;]")]
    Separator,
    #[token("\n")]
    LineEnd,
    #[token("/*")]
    Comment,
    #[token("/")]
    Stray,
}

struct Parser<'a> {
    source: Source<'a>,
    lexer: Lexer<'a, Token>,
    /// `None` at the end of the input.
    token: Option<Token>,
    line: u32,
    draft: Draft<'a>,
}

/// Adds the atoms of a file.
pub fn parse<'a>(source: Source<'a>, table: &mut Table<'a>) -> Result<()> {
    table.sources.push(source);
    let mut parser = Parser::new(source, source.text()?);
    while parser.find_atom() {
        if parser.skip_directive()? {
            continue;
        }
        let relation = parser.head()?;
        parser.columns()?;
        table.push(relation, &mut parser.draft)?;
    }
    Ok(())
}

/// Whether the start of a text is atoms or is code. `None` if it has both or neither.
pub fn looks_like_facts(head: &str) -> Option<bool> {
    let head = without_block_comments(head);
    let lines = || head.lines().filter(|line| !line.trim_start().starts_with(".type "));
    let has_atoms = lines().any(|line| is_atom(line) || has_full_stop(line));
    let has_code = lines().any(|line| {
        let mut lexer = Token::lexer(line);
        let mut words = std::iter::from_fn(|| Some((lexer.next()?, lexer.slice())))
            .take_while(|&(token, _)| token != Ok(Token::Quote));
        words.any(|(_, word)| word.contains(['=', '{', '←']))
    });
    (has_atoms != has_code).then_some(has_atoms)
}

fn without_block_comments(text: &str) -> String {
    let (mut kept, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("/*") {
        // After another comment or a quote on its line it may start nothing.
        let is_comment =
            !before.rsplit('\n').next().is_some_and(|line| line.contains(['/', '#', '%', '"', '\'']));
        kept.extend([before, if is_comment { " " } else { "/*" }]);
        rest = if is_comment { after.split_once("*/").map_or("", |it| it.1) } else { after };
    }
    kept + rest
}

/// The first word of a line such as `cpy(q, p)`, which would be an atom but for one slip.
pub fn misspelt_relation(line: &str) -> Option<&str> {
    let (head, rest) = line.split_once('(')?;
    let (label, word) = head.rsplit_once(':').unwrap_or(("", head));
    let (word, columns) = (word.trim(), rest.split_once(')')?.0.split(',').count());
    let is_word = |text: &str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
    let is_near = |it: &Relation| {
        !matches!(it, Relation::Return | Relation::Skip)
            && it.takes(columns)
            && strsim::osa_distance(&word.to_lowercase(), it.name()) == 1
    };
    let may_be_slip =
        is_word(label.trim()) && is_word(word) && word != "calloc" && Relation::named(word).is_none();
    (may_be_slip && Relation::ALL.iter().any(is_near)).then_some(word)
}

/// Such a line is an atom even if its relation is misspelt, unless it is a comment.
fn has_full_stop(line: &str) -> bool {
    line.trim_end().ends_with(").") && !line.contains(['#', '/', '*'])
}

fn is_atom(line: &str) -> bool {
    // A failure builds a message, which costs least for an empty source.
    let mut parser = Parser::new(Source { name: "", bytes: &[] }, line);
    let relation = if parser.find_atom() { parser.head().ok() } else { None };
    let is_enclosed = parser.token == Some(Token::Open);
    // Statements have these two words too.
    relation.filter(|relation| !matches!(relation, Relation::Return | Relation::Skip)).is_some_and(
        |relation| is_enclosed || (parser.columns().is_ok() && relation.takes(parser.draft.cells.len())),
    )
}

impl<'a> Parser<'a> {
    fn new(source: Source<'a>, text: &'a str) -> Self {
        let mut parser =
            Self { source, lexer: Token::lexer(text), token: None, line: 1, draft: Draft::default() };
        parser.advance();
        parser
    }

    fn advance(&mut self) {
        self.line = self.line.saturating_add((self.token == Some(Token::LineEnd)).into());
        self.token = self.lexer.next().map(|token| token.unwrap_or(Token::Stray));
        while self.token == Some(Token::Comment)
            && let Some(length) = self.lexer.remainder().find("*/")
        {
            self.skip(length + 2);
            self.token = self.lexer.next().map(|token| token.unwrap_or(Token::Stray));
        }
    }

    fn skip(&mut self, bytes: usize) {
        let lines = self.lexer.remainder()[..bytes].matches('\n').count();
        self.line = self.line.saturating_add(lines as u32);
        self.lexer.bump(bytes);
    }

    /// Tells whether one of Soufflé's, such as `.decl`, was next.
    fn skip_directive(&mut self) -> Result<bool> {
        let (span, text) = (self.lexer.span(), self.lexer.source());
        let Some(length) = declarations::length(&text[span.start..]) else { return Ok(false) };
        if let Some(fault) = declarations::misordered(&text[span.start..][..length]) {
            return Err(self.source.error(span.start..span.start + length, fault));
        }
        self.skip(length.saturating_sub(span.len()));
        self.advance();
        Ok(true)
    }

    fn at_word(&self, word: &str) -> bool {
        self.token == Some(Token::Word) && self.lexer.slice() == word
    }

    fn expected(&self, what: &str) -> Error {
        let found = match self.token {
            None | Some(Token::LineEnd) => "the end of the line".to_owned(),
            Some(Token::Comment) => "a comment without its `*/`".to_owned(),
            Some(_) => quoted(self.lexer.slice()),
        };
        self.source.error(self.lexer.span(), format!("expected {what}, found {found}"))
    }

    /// Skips blank lines and stray separators. False at the end of the input.
    fn find_atom(&mut self) -> bool {
        while matches!(self.token, Some(Token::LineEnd | Token::Separator)) || self.at_word(".") {
            self.advance();
        }
        self.token.is_some()
    }

    fn name(&mut self, what: &str) -> Result<Cow<'a, str>> {
        let name = match self.token {
            Some(Token::Word) => self.lexer.slice().into(),
            Some(Token::Quote) => {
                let span = self.lexer.span();
                let (name, length) = unquote(&self.lexer.source()[span.start..], true).ok_or_else(|| {
                    self.source.error(span.clone(), "expected a closing quote on this line")
                })?;
                self.lexer.bump(length - span.len());
                name
            }
            _ => return Err(self.expected(what)),
        };
        self.draft.span.end = self.lexer.span().end;
        self.advance();
        Ok(name)
    }

    /// The label, if there is one, and the relation.
    fn head(&mut self) -> Result<Relation> {
        let (start, (mut word, mut is_bare)) = (self.lexer.span().start, self.head_word()?);
        let is_colon = self.token == Some(Token::Word) && self.lexer.slice().starts_with(':');
        if is_colon && Relation::named(&word).is_none() {
            self.draft.label = Some(word);
            (word, is_bare) = self.head_word()?;
        }
        if let (&Cow::Borrowed(text), true) = (&word, is_bare)
            && let Some((label, rest)) = text.rsplit_once(':')
        {
            if !label.is_empty() {
                self.draft.label = Some(label.into());
            }
            self.draft.span.start += label.len() + 1;
            word = if rest.is_empty() && self.find_atom() { self.head_word()?.0 } else { rest.into() };
        }
        let line = || self.lexer.source()[start..].lines().next().unwrap_or_default();
        let name = word.strip_suffix('.').unwrap_or(&word);
        let error = |message: &str| self.source.error(self.draft.span.clone(), message);
        Relation::named(name).ok_or_else(|| match name {
            "" => self.expected("a fact after the label"),
            _ if line().contains(":-") => {
                error("this is a rule; run a rule file with `pointsto query`, or with `-a FILE.dl`")
            }
            _ if self.at_word("=") || name.contains('=') => {
                error("expected a fact; statements go in a .pt file of their own")
            }
            _ => error(&Relation::unknown(name, "a title or a header needs `#` before it")),
        })
    }

    fn head_word(&mut self) -> Result<(Cow<'a, str>, bool)> {
        (self.draft.span.start, self.draft.line) = (self.lexer.span().start, self.line);
        let is_bare = self.token == Some(Token::Word);
        Ok((self.name("a relation, such as addr")?, is_bare))
    }

    fn columns(&mut self) -> Result<()> {
        if self.token != Some(Token::Open) {
            return self.open_columns();
        }
        self.advance();
        while self.token != Some(Token::Close) {
            self.column("a name or `)`")?;
            if self.token == Some(Token::Separator) {
                self.advance();
            }
        }
        self.draft.span.end = self.lexer.span().end;
        self.advance();
        Ok(())
    }

    fn column(&mut self, what: &str) -> Result<()> {
        if self.draft.cells.len() == TOO_MANY_COLUMNS {
            return Err(self.expected("the end of the fact"));
        }
        if self.token == Some(Token::LineEnd) {
            return Err(self.unfinished(what));
        }
        let name = self.name(what)?;
        self.draft.cells.push(name);
        Ok(())
    }

    /// The line ended inside parentheses, perhaps as a name was taken for a comment.
    fn unfinished(&self, what: &str) -> Error {
        let (start, end) = (self.draft.span.end, self.lexer.span().start);
        match self.lexer.source()[start..end].find(['%', '#']) {
            Some(at) => {
                self.source.error(start + at..end, "this starts a comment; put such a name in quotes")
            }
            None => self.expected(what),
        }
    }

    /// Columns without parentheses.
    fn open_columns(&mut self) -> Result<()> {
        loop {
            let mut separators = 0;
            while self.token == Some(Token::Separator) {
                separators += 1;
                self.advance();
            }
            match self.token {
                None | Some(Token::LineEnd) => return Ok(()),
                Some(_) if separators > 1 => return Err(self.expected("no empty column before this")),
                Some(_) => {}
            }
            let has_stop = self.token == Some(Token::Word) && self.lexer.slice().ends_with('.');
            self.column("a name")?;
            if has_stop && let Some(Cow::Borrowed(last)) = self.draft.cells.pop() {
                self.draft
                    .cells
                    .extend(last.strip_suffix('.').filter(|it| !it.is_empty()).map(Cow::Borrowed));
                return Ok(());
            }
        }
    }
}
