//! The functions in which a context can change an answer.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use super::{Base, Strings};
use crate::graph::{self, Groups};
use crate::program::{Call, Callee, FuncId, ObjectKind, Statement, VarId};

/// Whatever else a function does gives the same in one instance as in the union of many.
pub fn worth_copying(base: &Base<'_>, Strings { depth, is_flow }: Strings) -> TiVec<FuncId, bool> {
    let program = base.program;
    let varying = varying(base, depth);
    // Under flow sensitivity, memory itself differs from context to context.
    let varies = |it: VarId| base.estimate.pointers[it.into()] && (is_flow || varying[it.into()]);
    let mut worth: Vec<FuncId> = Vec::new();
    for (&statement, &owner) in program.statements.iter().zip(&base.units.statements) {
        let matters = match statement {
            Statement::PlainStore { to, .. } => is_flow && varies(to),
            _ if is_flow => statement.variables().any(varies),
            Statement::Addr { object, .. } => {
                base.units.objects[object].is_some() && program.objects[object].kind == ObjectKind::Heap
            }
            Statement::Store { .. } | Statement::MemCopy { .. } => statement.variables().all(varies),
            Statement::Copy { .. }
            | Statement::Load { .. }
            | Statement::Field { .. }
            | Statement::Initial { .. }
            | Statement::Escape { .. }
            | Statement::Plain { .. }
            | Statement::PlainLoad { .. } => false,
        };
        worth.extend(owner.filter(|_| matters));
    }
    let in_memory = program.objects_in_memory();
    let locals = program
        .objects
        .iter_enumerated()
        .filter(|(id, it)| in_memory[*id] && it.variable.is_some_and(varies));
    worth.extend(locals.filter_map(|(id, _)| base.units.objects[id]));
    let returning = program
        .functions
        .iter_enumerated()
        .filter(|(_, it)| it.results.iter().flatten().any(|&it| varies(it)));
    worth.extend(returning.map(|(id, _)| id));
    worth.extend(program.markers.iter().filter_map(|marker| marker.function));
    let chooses = |call: &Call| {
        matches!(call.callee, Callee::Indirect(it) if varies(it)) || is_flow && call.variables().any(varies)
    };
    worth.extend(
        program.calls.iter().zip(&base.units.calls).filter(|it| chooses(it.0)).filter_map(|it| *it.1),
    );

    // With longer strings, a caller's context is a part of its callees'.
    let calls =
        base.units.calls.iter_enumerated().filter(|_| depth > 1).filter_map(|(id, it)| Some((id, (*it)?)));
    let edges = calls.flat_map(|(id, caller)| {
        base.estimate.callees.get(id.0).iter().map(move |callee| (callee.0, caller))
    });
    let callers = Groups::new(program.functions.len(), edges);
    let found = graph::reachable(program.functions.len(), worth, |it| callers.get(it.0).iter().copied());
    program.functions.keys().map(|id| found[id.into()]).collect()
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
    for (dst, object) in program.addresses().filter(|it| base.units.objects[it.1].is_some()) {
        pending.extend([dst].into_iter().chain(program.objects[object].variable));
    }
    let edges = program.statements.iter().filter_map(|it| Some((it.uses().next()?.0, it.defines()?)));
    let users = Groups::new(program.variables as usize, edges);
    let is_local = |it: &VarId| base.units.variables[*it].is_some();
    let next = |it: VarId| users.get(it.0).iter().copied().filter(is_local);
    graph::reachable(program.variables as usize, pending.into_iter().filter(is_local), next)
}
