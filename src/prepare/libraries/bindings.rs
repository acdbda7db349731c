//! Applies the trait `binds`: a value that is paired with a function goes straight to that function.
//!
//! Such pairs are kept in arrays, whose elements are one, so each function would receive the values of all.

use super::apply::Linker;
use crate::graph::Groups;
use crate::models::lines::Kind;
use crate::program::{Body, FuncId, Statement, Trait, Units, VarId, is_rust};

impl Linker<'_> {
    /// It runs after the other models, which give parameters to the functions that have no body.
    pub(super) fn bind_pairs(&mut self) {
        // Only Rust's library has such pairs, and looking up every function of a program is slow.
        if !self.program.functions.iter().any(|it| is_rust(&it.name)) {
            return;
        }
        let units = Units::new(self.program);
        let statements = units.group((0..).zip(units.statements.iter().copied()));
        for id in self.program.functions.keys() {
            let Some((store, src, callee)) = self.pair_in(id, &statements) else { continue };
            let function = &self.program.functions[callee];
            match (function.body, function.params.first().copied().flatten()) {
                (Body::Missing, _) => self.program.statements[store] = Statement::Escape { src },
                (_, Some(dst)) => {
                    let values = self.program.new_variable();
                    self.program.lasting.push(values);
                    self.program.statements[store] = Statement::Copy { dst: values, src };
                    self.program.statements.push(Statement::Copy { dst, src: values });
                }
                (_, None) => self.program.statements[store] = Statement::Copy { dst: src, src },
            }
        }
    }

    /// The one store of a function's bound argument, that argument, and the one function whose address it takes.
    fn pair_in(&self, id: FuncId, statements: &Groups<usize>) -> Option<(usize, VarId, FuncId)> {
        let (program, function) = (&*self.program, &self.program.functions[id]);
        let callee =
            sole(statements.of(id).filter_map(|it| program.function_at(program.statements[it].object()?)))?;
        let line = self.index.find(Kind::Function, &function.name)?;
        let slots = self.index.behaviour(line, &function.name).arguments(Trait::Binds).next()?;
        let value = (*function.params.get(slots.first as usize)?)?;
        let is_store =
            |&it: &usize| matches!(program.statements[it], Statement::Store { src, .. } if src == value);
        Some((sole(statements.of(id).filter(is_store))?, value, callee))
    }
}

fn sole<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
