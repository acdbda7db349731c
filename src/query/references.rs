//! Memory references, such as `*p` and `i`, as the operands of a question about aliases.

use super::alias::Pointer;
use super::analysis::Analysis;
use super::evaluate::{Referent, Term};
use super::expression::Operator;
use crate::error::{Error, Result};
use crate::program::{Offsets, TypeKind};
use crate::read::quoted;

impl Analysis<'_> {
    /// Resolves a memory reference such as `i`, `*p` or `p->next` to its address. Two references alias if
    /// their addresses do.
    pub fn reference(&self, expression: &str) -> Result<Pointer<'_>> {
        let mut followed = None;
        let Term::Stored(referent) = self.evaluate_watching(expression, &mut |term| followed = Some(term))?
        else {
            return Err(Error::query(format!(
                "{} is an address, not a memory reference; leave out the `&`",
                quoted(expression)
            )));
        };
        let spelling = self.spelt_out(expression)?;
        let operators = self.parsed(&spelling)?.operators;
        let Some(pointer) = followed.filter(|_| operators.last() == Some(&Operator::Dereference)) else {
            return Ok(self.pointer_to(referent));
        };
        let mut address = self.pointer_to(self.with_undeclared_fields(referent));
        address.source = self.source(&pointer);
        Ok(address)
    }

    /// `*p` is a whole struct, also one that has no size as nothing declares its fields.
    fn with_undeclared_fields(&self, referent: Referent) -> Referent {
        let has_size = |&loc| self.layout().size(self.type_at(loc)).is_some();
        let is_whole = referent.size.is_none()
            && referent.locs.iter().all(|it| it.at == Offsets::at(0) && !has_size(it));
        let implicit = self.layout().size(self.program.implicit_struct).filter(|_| is_whole);
        Referent { size: referent.size.or(implicit), ..referent }
    }

    /// Whether an expression is declared as a number and has no targets, so that it can only be meant as a
    /// memory reference.
    pub fn is_number(&self, expression: &str) -> Result<bool> {
        let Term::Stored(referent) = self.evaluate(expression)? else { return Ok(false) };
        if self.layout().kind(referent.ty) != Some(&TypeKind::Scalar) {
            return Ok(false);
        }
        // A baseline gives every variable targets, and outside code may write to any that has escaped.
        let is_narrow = self.layout().is_too_small_for_a_pointer(referent.ty);
        let targets = self.dereference(Term::Stored(referent)).locs;
        Ok(self.variant.kind.is_baseline()
            || targets.iter().all(|it| is_narrow && self.is_outside(it.object)))
    }
}
