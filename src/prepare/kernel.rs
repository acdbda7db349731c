//! What holds in a program that the trait `boots` shows to be a kernel.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::sorted;
use crate::models::Index;
use crate::models::lines::Kind;
use crate::program::definitions::Definitions;
use crate::program::{
    Body, FuncId, Function, FunctionType, ObjId, Program, Role, Statement, Typing, UNKNOWN, VarId,
};

/// A kernel's assembly may call any exported function, but hands none back to the C code. So those do not escape,
/// and are returned as entry points. Nor do the variables escape that this file of models describes.
pub fn settle(program: &mut Program, index: &Index<'_>, file: usize) -> Vec<FuncId> {
    let is_entry = |it: &Function| it.body == Body::Defined && program.objects[it.object].exported;
    let entries = Vec::from_iter(program.functions.keys().filter(|&id| is_entry(&program.functions[id])));
    entries.iter().for_each(|&id| program.objects[program.functions[id].object].exported = false);
    program.control.iter_mut().for_each(|control| control.entries.extend(&entries));
    for object in program.objects.iter_mut().filter(|it| it.exported) {
        object.exported = index.find(Kind::Global, &object.label).is_none_or(|line| line.file != file);
    }
    let found = program.typing.as_deref().map(|typing| {
        let definitions = Definitions::new(program);
        (types_of_keyed_calls(program, typing, &definitions), cast_in_c(program, &definitions))
    });
    if let Some((typing, (keyed, cast))) = program.typing.as_mut().map(Arc::make_mut).zip(found) {
        typing.callees.extend(keyed);
        // It is written to run under control-flow integrity, which traps on a callee of another type.
        let typed = sorted(typing.callees.iter().map(|it| it.0).chain(cast));
        typing.callees.extend(typed.into_iter().map(|pointer| (pointer, Typing::EXACT)));
    }
    entries
}

/// The pointers that are cast to be called, as a tracepoint's are. Assembly may call anything, and is left out.
fn cast_in_c(program: &Program, definitions: &Definitions<'_>) -> Vec<VarId> {
    let is_outside = |variable: VarId| {
        definitions
            .statements(variable)
            .filter_map(|it| it.object())
            .any(|it| program.objects[it].label == UNKNOWN)
    };
    let is_assembly = |pointer: VarId| {
        is_outside(pointer)
            || definitions.statements(pointer).filter_map(|it| it.derives()).any(|it| is_outside(it.1))
    };
    program
        .calls
        .iter()
        .filter(|it| it.cast)
        .filter_map(|it| it.pointer())
        .filter(|&it| !is_assembly(it))
        .collect()
}

/// A static call takes its callee from a key that has no type. It has those of the values that the key is given.
fn types_of_keyed_calls(
    program: &Program,
    typing: &Typing,
    definitions: &Definitions<'_>,
) -> Vec<(VarId, FunctionType)> {
    let key_at = |address: VarId| definitions.statements(address).find_map(|it| it.object());
    let key_of = |pointer: VarId| {
        definitions
            .statements(pointer)
            .find_map(|it| if let Statement::Load { from, .. } = it { key_at(from) } else { None })
    };
    let typed = FxHashSet::from_iter(typing.callees.iter().map(|it| it.0));
    let pointers = program.calls.iter().filter_map(|it| it.pointer()).filter(|it| !typed.contains(it));
    let keyed = Vec::from_iter(pointers.filter_map(|pointer| Some((pointer, key_of(pointer)?))));

    let own = FxHashMap::from_iter(typing.functions.iter().rev().copied());
    let declared = FxHashMap::from_iter(typing.roles.iter().filter_map(|&(variable, role)| {
        let Role::Declared(choice) = role else { return None };
        Some((variable, typing.choices[choice].iter().find_map(|&it| program.types[it].function_type())?))
    }));
    let types_of = |value: VarId| {
        let (mut pending, mut seen, mut types) = (vec![value], FxHashSet::default(), Vec::new());
        while let Some(variable) = pending.pop() {
            types.extend(declared.get(&variable));
            for statement in definitions.statements(variable) {
                match statement {
                    Statement::Copy { src, .. } => pending.extend(seen.insert(src).then_some(src)),
                    Statement::Addr { object, .. } => {
                        types.extend(program.function_at(object).and_then(|it| own.get(&it)))
                    }
                    _ => {}
                }
            }
        }
        types
    };
    // `None` once a key is given a value of no known type.
    let mut given: FxHashMap<ObjId, Option<Vec<FunctionType>>> =
        keyed.iter().map(|it| (it.1, Some(Vec::new()))).collect();
    for &statement in &program.statements {
        let (key, src) = match statement {
            Statement::Store { to, src } => (key_at(to), src),
            Statement::Initial { object, src, .. } => (Some(object), src),
            _ => continue,
        };
        if let Some(all) = key.and_then(|it| given.get_mut(&it)) {
            let types = types_of(src);
            *all = all.take().filter(|_| !types.is_empty()).map(|all| [all, types].concat());
        }
    }
    keyed
        .iter()
        .flat_map(|&(pointer, key)| given[&key].iter().flatten().map(move |&ty| (pointer, ty)))
        .collect()
}
