//! The functions that a question may be waiting for: those whose parameters feed it through a call by pointer.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::proof::Holder;
use crate::graph::Groups;
use crate::program::{Callee, ObjId, Program, VarId};

/// The functions whose address is taken and whose parameters lead to the holders, the nearest first.
pub fn functions(program: &Program, holders: &[Holder]) -> Vec<ObjId> {
    let (sources, is_taken) = (sources(program), program.objects_in_memory());
    let taken = program.functions.iter().filter(|function| is_taken[function.object]);
    let owners: FxHashMap<VarId, ObjId> = taken
        .flat_map(|it| it.params.iter().chain([&it.rest]).flatten().map(|&parameter| (parameter, it.object)))
        .collect();
    let mut pending = VecDeque::from_iter(holders.iter().filter_map(|holder| match *holder {
        Holder::Variable(variable) => Some(variable),
        _ => None,
    }));
    let (mut seen, mut found) = (FxHashSet::from_iter(pending.iter().copied()), Vec::new());
    while let Some(variable) = pending.pop_front() {
        found.extend(owners.get(&variable));
        pending.extend(sources.get(variable.0).iter().filter(|&&source| seen.insert(source)));
    }
    found
}

/// By variable, those that it is computed from.
fn sources(program: &Program) -> Groups<VarId> {
    let mut pairs =
        Vec::from_iter(program.statements.iter().filter_map(|it| it.defines().zip(it.uses().next())));
    for call in &program.calls {
        let Callee::Direct(callee) = call.callee else { continue };
        let callee = &program.functions[callee];
        pairs.extend(callee.params.iter().zip(&call.args).filter_map(|(to, from)| to.zip(from.variable())));
        pairs.extend(call.results.iter().zip(&callee.results).filter_map(|(to, from)| to.zip(*from)));
    }
    Groups::new(program.variables as usize, pairs.iter().map(|&(to, from)| (to.0, from)))
}
