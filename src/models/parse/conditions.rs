//! Parses `if CONDITION then EFFECT`.

use super::Parser;
use super::tokens::{Parsed, Token};
use crate::models::Fault;
use crate::models::lines::spell_out;
use crate::models::syntax::{Condition, Effect, Presence, Symbols};

const MOST_CONDITIONS: usize = 100;

impl<'a> Parser<'a> {
    pub(super) fn guarded_effect(&mut self) -> Parsed<'a, Effect> {
        let mut conditions = Vec::new();
        while self.tokens.eat("if") {
            if conditions.len() == MOST_CONDITIONS {
                return Err(Fault::new(
                    self.tokens.peek().1,
                    format!("conditions nest at most {MOST_CONDITIONS} deep"),
                ));
            }
            conditions.push(self.condition()?);
            self.tokens.expect("then")?;
        }
        let effect = self.effect()?;
        Ok(conditions.into_iter().rfold(effect, |effect, condition| Effect::If(condition, Box::new(effect))))
    }

    fn condition(&mut self) -> Parsed<'a, Condition> {
        if self.tokens.second() != "then" && self.tokens.eat("target") {
            return self.tokens.name().map(Condition::Target);
        }
        let Some(argument) = self.tokens.take(Token::Argument) else {
            return self.symbols().map(Condition::Symbol);
        };
        let slot = self.slot(argument)?;
        if self.tokens.eat("&") {
            return Ok(Condition::Bits(slot, self.tokens.number()?));
        }
        self.tokens.expect("not")?;
        self.tokens.expect("in")?;
        let ranges = self.list(|parser| {
            let first = parser.tokens.number()?;
            Ok(first..=if parser.tokens.eat("-") { parser.tokens.number()? } else { first })
        })?;
        Ok(Condition::NotIn(slot, ranges))
    }

    /// A symbol may itself be called `defined` or `missing`.
    fn symbols(&mut self) -> Parsed<'a, Symbols> {
        let is_qualified = self.tokens.second() != "then";
        let words = [("defined", Presence::Defined), ("missing", Presence::Missing)];
        let stated = words.into_iter().find(|(word, _)| is_qualified && self.tokens.eat(word));
        let at = self.tokens.peek().1;
        let patterns = spell_out(&self.tokens.name()?).map_err(|cause| Fault::new(at, cause))?;
        Ok(Symbols { presence: stated.map_or(Presence::Any, |it| it.1), patterns })
    }
}
