//! The functions in which a context can change an answer.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use super::Base;
use super::owners::{owner_of, variables_of};
use crate::graph::Groups;
use crate::program::{Call, Callee, FuncId, ObjectKind, Statement, VarId};
use crate::solve::SetId;
use crate::variant::Variant;

/// Whatever else a function does gives the same in one instance as in the union of many.
pub fn worth_copying(base: &Base<'_>, variant: &Variant) -> TiVec<FuncId, bool> {
    let (program, is_flow) = (base.program, variant.is_flow_sensitive());
    let varying = varying(base, variant.context);
    // Under flow sensitivity, memory itself differs from context to context.
    let varies = |it: VarId| base.andersen.set_of(it) != SetId::EMPTY && (is_flow || varying[it.into()]);
    let mut worth: Vec<FuncId> = Vec::new();
    for (&statement, &owner) in program.statements.iter().zip(&base.owners.statements) {
        let matters = match statement {
            Statement::PlainStore { to, .. } => is_flow && varies(to),
            _ if is_flow => statement.variables().any(varies),
            Statement::Addr { object, .. } => {
                base.owners.objects[object].is_some() && program.objects[object].kind == ObjectKind::Heap
            }
            Statement::Store { .. } | Statement::MemCopy { .. } => statement.variables().all(varies),
            _ => false,
        };
        worth.extend(owner.filter(|_| matters));
    }
    let in_memory = program.objects_in_memory();
    let locals = program
        .objects
        .iter_enumerated()
        .filter(|(id, it)| in_memory[*id] && it.variable.is_some_and(varies));
    worth.extend(locals.filter_map(|(id, _)| base.owners.objects[id]));
    let returning = program
        .functions
        .iter_enumerated()
        .filter(|(_, it)| it.results.iter().flatten().any(|&it| varies(it)));
    worth.extend(returning.map(|(id, _)| id));
    worth.extend(program.markers.iter().filter_map(|marker| marker.function));
    let chooses = |call: &&Call| {
        matches!(call.callee, Callee::Indirect(it) if varies(it)) || is_flow && variables_of(call).any(varies)
    };
    worth.extend(program.calls.iter().filter(chooses).filter_map(|call| owner_of(base.control, call)));

    // With longer strings, a caller's context is a part of its callees'.
    let calls = program.calls.iter_enumerated().filter(|_| variant.context > 1);
    let calls = calls.filter_map(|(id, call)| Some((id, owner_of(base.control, call)?)));
    let edges =
        calls.flat_map(|(id, caller)| base.callees.get(id.0).iter().map(move |callee| (callee.0, caller)));
    let callers = Groups::new(program.functions.len(), edges);
    let mut found: TiVec<FuncId, bool> = vec![false; program.functions.len()].into();
    while let Some(function) = worth.pop() {
        if !std::mem::replace(&mut found[function], true) {
            worth.extend(callers.get(function.0));
        }
    }
    found
}

/// The variables whose sets may differ between the contexts of their function.
fn varying(base: &Base<'_>, depth: usize) -> FixedBitSet {
    let program = base.program;
    let params = program.functions.iter().flat_map(|it| it.params.iter().chain([&it.rest]));
    let results = program
        .calls
        .iter()
        .filter(|call| depth > 1 || matches!(call.callee, Callee::Indirect(_)))
        .flat_map(|it| &it.results);
    let mut pending: Vec<VarId> = params.chain(results).flatten().copied().collect();
    let mut edges = Vec::new();
    for &statement in &program.statements {
        match statement {
            Statement::Addr { dst, object } if base.owners.objects[object].is_some() => {
                pending.extend([dst].into_iter().chain(program.objects[object].variable));
            }
            Statement::Copy { dst, src }
            | Statement::Load { dst, from: src }
            | Statement::Field { dst, base: src, .. } => {
                edges.push((src.0, dst));
            }
            _ => {}
        }
    }
    let users = Groups::new(program.variables as usize, edges.iter().copied());
    let mut found = FixedBitSet::with_capacity(program.variables as usize);
    while let Some(variable) = pending.pop() {
        if base.owners.variables[variable].is_some() && !found.put(variable.into()) {
            pending.extend(users.get(variable.0));
        }
    }
    found
}
