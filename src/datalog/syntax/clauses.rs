//! Facts, rules and their bodies.

use super::Parser;
use super::ast::{Atom, Body, Clause, Items, Subsumption};
use super::expressions::is_operator;
use super::lexer::Token;
use crate::datalog::vocabulary::Test;
use crate::error::Result;

/// Each comparison as a test, whether its operands are swapped, and whether it is negated.
const COMPARISONS: [(&str, Test, bool, bool); 6] = [
    ("=", Test::Equal, false, false),
    ("!=", Test::Equal, false, true),
    ("<", Test::Less, false, false),
    (">", Test::Less, true, false),
    ("<=", Test::Less, true, true),
    (">=", Test::Less, false, true),
];

impl Parser<'_> {
    pub(super) fn clause(&mut self, items: &mut Items) -> Result<()> {
        let start = self.span();
        if self.is("%") {
            return Err(self.files.error(start, "a comment starts with `//`"));
        }
        let mut heads = self.separated(",", Self::atom)?;
        let kept = if heads.len() == 1 && self.eat("<=") { Some(self.atom()?) } else { None };
        let has_body = self.eat(":-");
        let body = if has_body { self.alternatives()? } else { Body::All(Vec::new()) };
        // Without its own full stop, a rule would take that of the next directive.
        let is_directive = matches!(self.ahead(1), "decl" | "type" | "input" | "output" | "include")
            && self.ahead(2) != "("
            && self.tokens[self.at + 1].1.start == self.span().end;
        if is_directive || !self.eat(".") {
            let expected = if has_body { "`,` or `.`" } else { "`:-` or `.`" };
            return Err(self
                .files
                .error(self.tokens[self.at - 1].1, format!("expected {expected} after this")));
        }
        let span = self.since(start);
        match kept {
            Some(kept) => items.subsumptions.push(Subsumption { dropped: heads.remove(0), kept, body, span }),
            None => items.clauses.push(Clause { heads, body, span }),
        }
        Ok(())
    }

    pub(super) fn atom(&mut self) -> Result<Atom> {
        let name = self.name("a relation's name")?;
        let arguments = self.enclosed(["(", ")"], Self::expression)?;
        Ok(Atom { span: self.since(name.span), name, arguments })
    }

    pub(super) fn alternatives(&mut self) -> Result<Body> {
        self.separated(";", |it| it.separated(",", Self::literal).map(Body::All)).map(Body::Any)
    }

    fn literal(&mut self) -> Result<Body> {
        if self.eat("!") {
            return Ok(Body::Not(self.nested(Self::literal)?.into()));
        } else if self.eat("true") {
            return Ok(Body::All(Vec::new()));
        } else if self.eat("false") {
            return Ok(Body::Any(Vec::new()));
        } else if self.is("(") && !self.is_operand(0) {
            self.advance();
            let body = self.nested(Self::alternatives)?;
            return self.expect(")").map(|()| body);
        }
        let is_call = self.token() == Token::Word && self.ahead(1) == "(" && !self.ahead(0).starts_with('@');
        if !is_call || self.is_operand(1) {
            return self.comparison();
        }
        let atom = self.atom()?;
        let test = match atom.name.text.as_str() {
            "contains" => Test::Contains,
            "match" => Test::Match,
            _ => return Ok(Body::Atom(atom)),
        };
        let wrong = |_| self.files.error(atom.span, format!("`{}` takes 2 arguments", atom.name.text));
        Ok(Body::Test(test, atom.arguments.try_into().map_err(wrong)?))
    }

    /// Whether an operator follows the parenthesis that opens so far ahead.
    fn is_operand(&self, open: usize) -> bool {
        let after = self.ahead(self.closing(open) + 1);
        is_operator(after) || COMPARISONS.iter().any(|it| it.0 == after)
    }

    /// How far ahead that parenthesis closes.
    pub(super) fn closing(&self, open: usize) -> usize {
        let mut depth = 0;
        let closes = |&count: &usize| {
            depth += i32::from(self.ahead(count) == "(") - i32::from(self.ahead(count) == ")");
            depth == 0 || matches!(self.ahead(count), "" | ".")
        };
        (open..).find(closes).unwrap_or(open)
    }

    fn comparison(&mut self) -> Result<Body> {
        let left = self.expression()?;
        let Some(&(_, test, is_swapped, is_negated)) = COMPARISONS.iter().find(|it| self.is(it.0)) else {
            let is_word = self.tokens[self.at - 1].0 == Token::Word;
            return Err(self.expected(if is_word {
                "`(` or a comparison"
            } else {
                "a comparison, such as `= 1`"
            }));
        };
        self.advance();
        let right = self.expression()?;
        let body = Body::Test(test, Box::new(if is_swapped { [right, left] } else { [left, right] }));
        Ok(if is_negated { Body::Not(body.into()) } else { body })
    }
}
