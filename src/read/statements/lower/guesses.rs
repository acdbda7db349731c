//! The notes on undeclared names that are taken as C would have them, where Java's reading gives other answers.

use rustc_hash::FxHashSet;

use super::Lowering;
use crate::graph::sorted;
use crate::prose::some_of;
use crate::read::statements::ast::{Expr, ExprKind, Type};

impl<'a> Lowering<'_, 'a> {
    pub(super) fn note_guesses(&mut self) {
        let declared = FxHashSet::from_iter(self.ast.declarations.iter().map(|it| it.name));
        let undeclared = |fits: fn(&Type) -> bool| {
            let names = self.names.iter().filter(|(name, it)| fits(&it.ty) && !declared.contains(name));
            sorted(names.map(|(name, _)| name.text))
        };
        let listed = |names: &[&str]| some_of(names.iter().map(|it| format!("`{it}`")));
        let (arrays, structs) =
            (undeclared(|it| matches!(it, Type::Array(..))), undeclared(|it| *it == Type::Implicit));
        if let [first, _, ..] = arrays[..] {
            let cure = format!("a reference is declared as `int[] {first}`");
            self.program.notes.push(format!(
                "{} are only indexed, so each is an array of its own; {cure}",
                listed(&arrays)
            ));
        }
        let may_set_field = |it: &Expr<'a>| match it.kind {
            ExprKind::Assign(_, target, _) => !matches!(self.ast.exprs[target].kind, ExprKind::Name(_)),
            _ => matches!(it.kind, ExprKind::AddressOf(_)),
        };
        if !structs.is_empty() && !self.ast.exprs.iter().any(may_set_field) {
            let cause = "taken as a struct, whose fields nothing sets; for a reference, write `->`";
            self.program.notes.push(format!("{} before `.` is {cause}", listed(&structs)));
        }
    }
}
