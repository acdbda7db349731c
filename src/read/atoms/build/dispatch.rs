//! The facts about vtables.

use std::str::FromStr;

use super::Builder;
use crate::error::Result;
use crate::program::{GuardId, Method, Narrowing};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::table::{Fact, facts};

fn list<N: FromStr>(fact: Fact<'_>, column: usize) -> Result<Vec<N>> {
    let number =
        |text: &str| text.parse().map_err(|_| fact.expected(column, "numbers with spaces between them"));
    fact.given(column).unwrap_or_default().split_whitespace().map(number).collect()
}

fn method(fact: Fact<'_>) -> Result<Method> {
    let is_strict = fact.given(3).is_some() && fact.choice(3, &[("strict", true)])?;
    Ok(Method { slots: list(fact, 1)?, classes: list(fact, 2)?, is_strict })
}

impl<'a> Builder<'_, 'a> {
    /// What was found of one program's vtables is not true once another brings more of them.
    fn is_one_program(&self) -> bool {
        let versions = facts(self.declared.tables).filter(|fact| fact.relation() == Relation::Version);
        self.own_functions == 0 && versions.count() <= 1
    }

    pub(super) fn guards(&mut self) -> Result<()> {
        let mut all =
            facts(self.declared.tables).filter(|fact| fact.relation() == Relation::Guard).peekable();
        if all.peek().is_none() || !self.is_one_program() {
            return Ok(());
        }
        for fact in all {
            let (guard, point) =
                (usize::from(fact.number::<GuardId>(0)?), (self.object(fact, 1)?, fact.number(2)?));
            let guards = &mut self.program.guards;
            guards.resize(guards.len().max(guard + 1), Vec::new());
            guards[guard].push(point);
        }
        self.program.guards.iter_mut().for_each(|points| points.sort_unstable());
        Ok(())
    }

    /// The last columns of a `step`. A guard that no fact describes lets everything pass.
    pub(super) fn narrowing(&self, fact: Fact<'a>, first: usize) -> Result<Narrowing> {
        let guard = |column| -> Result<Option<GuardId>> {
            let is_known = |&guard: &GuardId| {
                self.program.guards.get(usize::from(guard)).is_some_and(|it| !it.is_empty())
            };
            Ok(fact.given_number(column)?.filter(is_known))
        };
        let index = fact.given_number(first)?.map(Narrowing::Index);
        Ok(index
            .or(guard(first + 1)?.map(Narrowing::Holds))
            .or(guard(first + 2)?.map(Narrowing::HoldsOther))
            .unwrap_or_default())
    }

    pub(super) fn dispatch(&mut self) -> Result<()> {
        for fact in facts(self.declared.tables) {
            let signature = match fact.relation() {
                Relation::Method => &mut self.described(fact)?.signature,
                Relation::CallMethod => &mut self.call(fact)?.signature,
                _ => continue,
            };
            signature.method = Some(method(fact)?.into());
        }
        Ok(())
    }
}
