//! Parses the values of a model: pointers, and the steps that move them.

use super::tokens::{Parsed, Token, bounded};
use super::{LAST_SLOT, Parser};
use crate::models::Fault;
use crate::models::lines::is_private;
use crate::models::syntax::{Amount, Move, Value};
use crate::program::{Offsets, Step};

const DEEPEST: usize = 100;

impl<'a> Parser<'a> {
    /// `a | b + 8`
    pub(super) fn value(&mut self) -> Parsed<'a, Value> {
        let mut options = vec![self.moved()?];
        while self.tokens.eat("|") {
            options.push(self.moved()?);
        }
        Ok(if options.len() == 1 { options.remove(0) } else { Value::Either(options) })
    }

    fn moved(&mut self) -> Parsed<'a, Value> {
        let base = self.term()?;
        let mut moves = Vec::new();
        while self.tokens.peek().1 == "-" || self.tokens.eat("+") {
            moves.push(self.one_move()?);
        }
        Ok(if moves.is_empty() { base } else { Value::Moved(Box::new(base), moves) })
    }

    fn one_move(&mut self) -> Parsed<'a, Move> {
        if self.tokens.eat("?") {
            return Ok(Move::Every(if self.tokens.eat("*") { self.amount()? } else { Amount::Bytes(1) }));
        } else if matches!(self.tokens.peek().0, Token::Argument | Token::Words) {
            return Ok(Move::By(self.amount()?));
        }
        let by = self.offsets()?;
        let within = if self.tokens.eat("of") { self.tokens.number()? } else { 0 };
        Ok(Move::Step(Step { within, ..Step::plain(by) }))
    }

    /// `8`, or in full `8 span 48 by 16 every 64`.
    pub(super) fn offsets(&mut self) -> Parsed<'a, Offsets> {
        let sign = if self.tokens.eat("-") { -1 } else { 1 };
        let mut offsets = Offsets::at(sign * self.distance()? as i32);
        if self.tokens.eat("span") {
            let at = self.tokens.peek().1;
            offsets.extent = self.distance()?;
            self.tokens.expect("by")?;
            offsets.stride = self.distance()?;
            if offsets.extent == 0 || offsets.stride == 0 {
                return Err(Fault::new(at, "a span and its stride cannot be 0"));
            }
        }
        if self.tokens.eat("every") {
            offsets.period = self.tokens.number()?;
        }
        Ok(offsets)
    }

    pub(super) fn distance(&mut self) -> Parsed<'a, u32> {
        let digits =
            self.tokens.take(Token::Number).ok_or_else(|| self.tokens.expected("a number of bytes"))?;
        bounded(digits, i32::MAX as u32)
    }

    pub(super) fn amount(&mut self) -> Parsed<'a, Amount> {
        if let Some(argument) = self.tokens.take(Token::Argument) {
            Ok(Amount::Argument(self.slot(argument)?))
        } else if let Some(words) = self.tokens.take(Token::Words) {
            Ok(Amount::Words(bounded(words.trim_end_matches('w'), 1 << 20)?))
        } else {
            Ok(Amount::Bytes(self.distance()?))
        }
    }

    pub(super) fn slot(&mut self, argument: &'a str) -> Parsed<'a, usize> {
        let slot = bounded(&argument[1..], LAST_SLOT)? as usize;
        self.model.params = self.model.params.max(slot + 1);
        Ok(slot)
    }

    pub(super) fn term(&mut self) -> Parsed<'a, Value> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(Fault::new(self.tokens.peek().1, format!("values nest at most {DEEPEST} deep")));
        }
        let value = if self.tokens.eat("*") {
            Value::Load(Box::new(self.term()?))
        } else if self.tokens.eat("(") {
            let inner = self.value()?;
            self.tokens.expect(")")?;
            inner
        } else {
            self.atom()?
        };
        self.depth -= 1;
        Ok(value)
    }

    pub(super) fn starts_fragment(&self) -> bool {
        let name = self.tokens.peek().1;
        is_private(name) && self.tokens.second() == "(" && !self.local_numbers.contains_key(name)
    }

    fn atom(&mut self) -> Parsed<'a, Value> {
        if let Some(argument) = self.tokens.take(Token::Argument) {
            let (slot, rest) = (self.slot(argument)?, self.tokens.eat("..."));
            self.model.variadic |= rest;
            return Ok(if rest { Value::Arguments(slot) } else { Value::Argument(slot) });
        } else if self.tokens.eat("$last") {
            self.model.variadic = true;
            return Ok(Value::LastArgument);
        } else if self.starts_fragment() {
            let name = self.tokens.name()?;
            self.model.fragments.push(name.clone());
            return Ok(Value::Fragment(name, self.list(Self::value)?));
        } else if self.tokens.peek().0 == Token::Number {
            return Ok(Value::Number(self.tokens.number()?));
        } else if self.tokens.eat("@") {
            let name = self.tokens.name()?;
            return Ok(if self.key()? { Value::KeyedState(name) } else { Value::State(name) });
        } else if self.tokens.eat("&") {
            let kind = if self.tokens.eat("global") { Value::Global } else { Value::Function };
            return Ok(kind(self.tokens.name()?));
        }
        Ok(match self.tokens.take(Token::Word).ok_or_else(|| self.tokens.expected("a value"))? {
            "_" => Value::Nothing,
            "unknown" => Value::Unknown,
            "library" => Value::Library,
            "new" if self.tokens.eat("[") => self.tokens.expect("]").map(|_| Value::NewBytes)?,
            "new" => Value::New(self.factors()?),
            name => Value::Local(self.local(name, false)),
        })
    }

    /// `($0 * $1)`, or nothing.
    fn factors(&mut self) -> Parsed<'a, Vec<Amount>> {
        let mut factors = Vec::new();
        if self.tokens.eat("(") {
            factors.push(self.amount()?);
            while self.tokens.eat("*") {
                factors.push(self.amount()?);
            }
            self.tokens.expect(")")?;
        }
        Ok(factors)
    }
}
