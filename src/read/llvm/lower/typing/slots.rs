//! Finds the types of a function's stack slots.

use super::roles::Uses;
use super::{Origin, structs};
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::parse::instructions::{Operation, Value};

impl Lowering<'_, '_> {
    /// An optimiser may keep several variables in one slot, so those of optimised code have no type.
    pub fn find_stack_types(&mut self, uses: &Uses) {
        for (local, &object) in self.slots.iter().enumerate().filter(|_| uses.has_types) {
            let value = Value::Local(local);
            let Some(object) = object.filter(|_| self.body.register(&value).is_none()) else { continue };
            let size = self.out.object_mut(object).size.map(u64::from);
            let origin = match (&self.types_of_variables(&value, true)[..], self.body.definition(&value)) {
                (&[ty], _) if ty.size() == size => Some(ty.into()),
                ([], Some(Operation::Alloca { ty, .. })) => structs::named(ty).map(Origin::Ir),
                _ => None,
            };
            self.out.findings.objects.extend(origin.map(|origin| (object, origin)));
        }
    }
}
