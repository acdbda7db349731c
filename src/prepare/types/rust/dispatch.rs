//! What outside code can hand back for a `dyn` call: only a vtable of the call's trait, and so a function in its slot.

use rustc_hash::FxHashMap;

use super::classes::{ClassId, Target};
use super::fitting::Fitting;
use super::values::Values;
use crate::graph::{run_of, sorted};
use crate::program::{Body, FunctionType, ObjId, Program, Statement, Typing, VarId};

/// The class of the vtable that a callee is loaded from, and its offset there.
fn slot_of(callee: VarId, values: &mut Values<'_>) -> Option<(ClassId, i32)> {
    let Statement::Load { from, .. } = values.definitions.sole_statement(callee)? else { return None };
    let (table, at) = match values.definitions.sole_statement(from) {
        Some(Statement::Field { base, step, .. }) => step.by.is_exact().then_some((base, step.by.start))?,
        _ => (from, 0),
    };
    let [Target::Other(class)] = values.of(table)[..] else { return None };
    values.classes.has(class, ClassId::VTABLE).then_some((class, at))
}

/// Gives each `dyn` call a type that stands for its slot, and returns the slots that each function is in.
pub fn give_slots(
    program: &mut Program,
    values: &mut Values<'_>,
    fitting: &Fitting,
) -> FxHashMap<ObjId, Vec<FunctionType>> {
    let mut slots: FxHashMap<(ClassId, i32), FunctionType> = FxHashMap::default();
    for call in program.calls.iter_mut().filter(|it| it.through.is_none()) {
        if let Some(slot) = call.pointer().and_then(|it| slot_of(it, values)) {
            let next = Typing::EXACT + 1 + slots.len() as FunctionType;
            call.signature.types = vec![*slots.entry(slot).or_insert(next)];
        }
    }
    // A crate that is missing may have put an exported function in a vtable of its own.
    let is_own = |object: ObjId| {
        !program.objects[object].exported
            && program.function_at(object).is_some_and(|it| program.functions[it].body == Body::Defined)
    };
    let taken = FxHashMap::from_iter(program.addresses().filter(|it| is_own(it.1)));
    let entries = sorted(program.statements.iter().filter_map(|&statement| match statement {
        Statement::Initial { object, at, src } => Some((at.start, object, *taken.get(&src)?)),
        _ => None,
    }));
    let mut held = FxHashMap::from_iter(taken.values().map(|&it| (it, Vec::new())));
    for ((class, at), ty) in sorted(slots) {
        let tables = fitting.filter(&[class]);
        for &(_, table, function) in run_of(&entries, at, |it| it.0) {
            if program.objects[table].checked_as.is_none_or(|it| tables.contains(it)) {
                held.entry(function).or_default().push(ty);
            }
        }
    }
    held
}
