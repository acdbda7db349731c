//! Drops the values of a library that reach neither memory, nor a result, nor other code.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::is_public;
use crate::graph::reachable;
use crate::models::Index;
use crate::prepare::is_intrinsic;
use crate::program::definitions::{Definition, Definitions};
use crate::program::{Body, Call, CallId, Callee, FuncId, MarkerKind, Operand, Program, VarId};

/// When a call's arguments matter.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    Always,
    Never,
    /// A pure intrinsic's, if its result does.
    ForResult,
    /// A private function's, if its parameter does.
    ForParam(FuncId),
}

fn need(program: &Program, index: &Index, id: FuncId) -> Need {
    let function = &program.functions[id];
    if MarkerKind::of_symbol(&function.name).is_some() {
        Need::Never
    } else if is_intrinsic(&function.name) && index.is_pure(&function.name) {
        Need::ForResult
    } else if is_public(program, function.object) || function.rest.is_some() {
        Need::Always
    } else {
        Need::ForParam(id)
    }
}

pub fn drop_dead_code(program: &mut Program, index: &Index) {
    let needs: TiVec<FuncId, Need> = program.functions.keys().map(|id| need(program, index, id)).collect();
    let need_of = |call: &Call| match call.callee {
        Callee::Direct(callee) => needs[callee],
        Callee::Indirect(_) => Need::Always,
    };
    let live = live_variables(program, need_of);
    let is_live = |variable: &Option<VarId>| variable.is_some_and(|variable| live[variable.into()]);
    program.statements.retain(|&statement| statement.defines().is_none_or(|dst| live[dst.into()]));
    let functions = &program.functions;
    for call in &mut program.calls {
        let Need::ForParam(callee) = need_of(call) else { continue };
        for (slot, arg) in call.args.iter_mut().enumerate() {
            if arg.variable().is_some() && !functions[callee].params.get(slot).is_some_and(is_live) {
                *arg = Operand::Plain;
            }
        }
    }
    program.calls.retain(|call| match (need_of(call), call.callee) {
        (Need::Never, _) => false,
        (Need::ForResult, _) => call.results.iter().any(is_live),
        (_, Callee::Direct(callee)) if functions[callee].body == Body::Defined => {
            call.arguments().next().is_some() || call.results.iter().any(Option::is_some)
        }
        _ => true,
    });
}

fn live_variables(program: &Program, need_of: impl Fn(&Call) -> Need) -> FixedBitSet {
    let effects = program.statements.iter().filter(|&&statement| statement.defines().is_none());
    let mut pending: Vec<VarId> = effects.flat_map(|&statement| statement.uses()).collect();
    pending.extend(program.objects.iter().filter_map(|object| object.variable));
    pending.extend(program.functions.iter().flat_map(|function| function.results.iter().flatten()));
    let mut callers: FxHashMap<FuncId, Vec<CallId>> = FxHashMap::default();
    for (id, call) in program.calls.iter_enumerated() {
        pending.extend(call.pointer());
        match need_of(call) {
            Need::Always => pending.extend(call.arguments()),
            Need::ForParam(callee) => callers.entry(callee).or_default().push(id),
            Need::Never | Need::ForResult => {}
        }
    }
    let definitions = Definitions::new(program);
    reachable(program.variables as usize, pending, |variable| {
        let mut sources = Vec::new();
        for definition in definitions.of(variable) {
            match definition {
                Definition::Statement(number) => sources.extend(program.statements[number as usize].uses()),
                Definition::Result(id) if need_of(&program.calls[id]) == Need::ForResult => {
                    sources.extend(program.calls[id].arguments());
                }
                Definition::Param(function, slot) => {
                    let calls = callers.get(&function).into_iter().flatten().map(|&id| &program.calls[id]);
                    sources.extend(calls.filter_map(|call| call.args.get(slot as usize)?.variable()));
                }
                Definition::Result(_) | Definition::Opaque => {}
            }
        }
        sources
    })
}
