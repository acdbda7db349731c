//! How far bodies and declarations reach. Debug information gives only the line at which each starts.

use super::tokens::{Syntax, Tokens};

impl Tokens<'_> {
    /// The last token of the body that follows a parenthesis: that of a function, a loop, a branch or a handler.
    pub fn body_after(&self, parenthesis: usize) -> Option<usize> {
        let is_control = matches!(self.before(parenthesis), "for" | "if" | "while" | "switch" | "constexpr");
        let (mut at, mut has_initialisers) = (self.close(parenthesis) + 1, false);
        loop {
            match self.text(at) {
                "{" if has_initialisers && (self.word(at - 1).is_some() || self.before(at) == ">") => {
                    at = self.close(at);
                }
                "{" | ";" if is_control && self.text(self.end_of(at) + 1) == "else" => at = self.end_of(at),
                "{" if self.text(self.close(at) + 1) == "catch" => {
                    (at, has_initialisers) = (self.close(at), false);
                }
                // Rust's `let Some(x) = y else { .. };` declares for what follows.
                "{" => return (is_control || self.before(at) != "else").then(|| self.close(at)),
                "(" | "[" => at = self.close(at),
                ":" => has_initialisers = self.syntax == Syntax::C && !is_control,
                ";" => return is_control.then_some(at),
                "=" if !is_control && self.syntax != Syntax::Rust => return None,
                ")" | "]" | "}" | "" => return None,
                _ => {}
            }
            at += 1;
        }
    }

    fn end_of(&self, at: usize) -> usize {
        if self.text(at) == "{" { self.close(at) } else { at }
    }

    /// The last token of the function that this token names or starts.
    pub fn function_end(&self, name: usize) -> Option<usize> {
        let mut at = name;
        loop {
            match self.text(at) {
                "(" => match self.body_after(at) {
                    None => at = self.close(at),
                    end => return end,
                },
                "[" => at = self.close(at),
                "{" => return Some(self.close(at)),
                // A function that returns a pointer to one has its name in parentheses.
                ")" => return self.body_after(self.parent(at)?),
                ";" | "}" | "" => return None,
                _ => {}
            }
            at += 1;
        }
    }

    /// The first and the last token at which a local can be named, given the token that declares it.
    pub fn scope_of(&self, declaration: usize) -> (usize, usize) {
        let is_rust = self.syntax == Syntax::Rust;
        let mut inner = declaration;
        while let Some(open) = self.parent(inner) {
            let is_pattern = || is_rust && matches!(self.text(self.close(open) + 1), "=" | "=>" | ")");
            let is_let = self.statement_start(open).is_some_and(|it| is_rust && self.text(it) == "let");
            let end = match self.text(open) {
                "{" if self.syntax == Syntax::HandWritten && self.parent(open).is_some() => None,
                "{" if !is_pattern() || self.starts_let(inner) => Some(self.close(open)),
                "(" if !is_let => self.body_after(open),
                _ => None,
            };
            match end {
                Some(end) if is_rust && self.starts_let(inner) => {
                    return (self.next(inner, ";").min(end), end);
                }
                Some(end) => return (declaration, end),
                None => inner = open,
            }
        }
        // The parameters of an old-style definition stand before its body.
        (declaration, self.close(self.next(inner, "{")))
    }

    /// Whether a token is in the pattern of Rust's `let`, whose own statement still sees an earlier namesake.
    fn starts_let(&self, at: usize) -> bool {
        self.statement_start(at).is_some_and(|it| self.text(it) == "let")
    }

    /// The first token of the statement, unless an `=` comes between.
    fn statement_start(&self, at: usize) -> Option<usize> {
        let boundary = (0..at).rev().find(|&it| matches!(self.text(it), ";" | "{" | "}" | "="));
        boundary.map_or(Some(0), |it| (self.text(it) != "=").then_some(it + 1))
    }

    /// The next token with this text that is in no further brackets.
    fn next(&self, mut at: usize, text: &str) -> usize {
        while at < self.len() && self.text(at) != text {
            at = 1 + if matches!(self.text(at), "(" | "[" | "{") { self.close(at) } else { at };
        }
        at
    }

    /// The name of the struct, class or namespace that a brace opens. An unnamed struct has that of its `typedef`.
    pub fn block_name(&self, open: usize) -> Option<&str> {
        let start = self.statement_start(open).filter(|_| self.text(open) == "{")?;
        let is_keyword = |&it: &usize| {
            matches!(self.text(it), "struct" | "class" | "union" | "namespace" | "mod")
                && !matches!(self.before(it), "<" | "," | "(")
        };
        let keyword = (start..open).rfind(is_keyword)?;
        let header = (keyword + 1..open).take_while(|&it| !matches!(self.text(it), ":" | "<"));
        if header.clone().last().is_some_and(|it| self.text(it) == ")") {
            return None;
        }
        let name = header.filter_map(|it| self.word(it)).filter(|&it| it != "final").last();
        name.or_else(|| self.word(self.close(open) + 1))
    }
}
