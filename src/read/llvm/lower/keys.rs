//! Finds the global that a call's first argument is loaded from, as a thread-specific key usually is.
//!
//! Numbers carry no pointers, so statements show neither that load nor a store to such a global.

use rustc_hash::FxHashSet;

use super::Lowering;
use crate::program::{ObjId, Offsets, Program};
use crate::read::llvm::link::Target;
use crate::read::llvm::parse::instructions::{CallSite, Operation, Value};

impl Lowering<'_, '_> {
    pub fn key_of(&self, site: &CallSite) -> Option<ObjId> {
        let first = &site.arguments.first()?.passed;
        let Operation::Load { from: Value::Global(global) } = self.body.definition(&first.value)? else {
            return None;
        };
        let (object, at) = self.global_at(*global)?;
        let is_whole =
            self.context.program.objects[object].size.map(u64::from) == Some(self.types.size(&first.ty));
        (is_whole && at == Offsets::at(0)).then_some(object)
    }

    pub fn note_assignment(&mut self, operation: &Operation) {
        let (Operation::Store { to, .. } | Operation::Exchange { at: to, .. }) = operation else { return };
        let (named, atoms) = match to {
            Value::Global(global) => (Some(*global), &[][..]),
            Value::Constant(atoms) => (None, &**atoms),
            _ => return,
        };
        for global in named.into_iter().chain(atoms.iter().filter_map(|atom| atom.global)) {
            self.out.assigned.extend(self.global_at(global).map(|it| it.0));
        }
    }

    fn global_at(&self, global: u32) -> Option<(ObjId, Offsets)> {
        let Target::Address(object, at) = self.context.links.targets[self.out.module][global as usize] else {
            return None;
        };
        Some((object, at))
    }
}

/// Forgets each key whose global is assigned.
pub fn settle(assigned: &FxHashSet<ObjId>, program: &mut Program) {
    program.calls.iter_mut().for_each(|call| call.key = call.key.filter(|it| !assigned.contains(it)));
}
