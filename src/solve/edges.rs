//! The call edges that follow from finished sets, for the solvers that bind no single call.

use rustc_hash::FxHashMap;

use super::{Answer, LocId};
use crate::program::{CallId, Callee, FuncId, ObjId, ObjectKind, Program};
use crate::variant::Calls;

/// Each indirect call, with the functions that fit it among its targets and behind `<unknown>`.
pub fn from_sets(program: &Program, policy: Calls, answer: &Answer) -> Vec<(CallId, ObjId)> {
    let function = |object: ObjId| match program.objects[object].kind {
        ObjectKind::Function(function) => Some(function),
        _ => None,
    };
    let mut by_set: FxHashMap<_, Vec<FuncId>> = FxHashMap::default();
    let mut by_shape: FxHashMap<_, Vec<ObjId>> = FxHashMap::default();
    let mut edges = Vec::new();
    for (site, call) in program.calls.iter_enumerated() {
        let Callee::Indirect(pointer) = call.callee else { continue };
        let set = answer.variables[pointer];
        let candidates = by_set.entry(set).or_insert_with(|| {
            let escaped = if answer.sets.contains(set, LocId::UNKNOWN) { &answer.escaped[..] } else { &[] };
            let targets = answer.sets.members(set).map(|id| answer.locations.get(id).object);
            let mut functions: Vec<_> = targets.chain(escaped.iter().copied()).filter_map(function).collect();
            functions.sort_unstable();
            functions.dedup();
            functions
        });
        let arguments = (policy == Calls::Matching && !call.cast).then_some(&call.signature);
        let callees = by_shape.entry((set, arguments)).or_insert_with(|| {
            let functions = candidates.iter().map(|&id| &program.functions[id]);
            let fitting = functions.filter(|f| arguments.is_none_or(|it| f.accepts(it)));
            fitting.map(|function| function.object).collect()
        });
        edges.extend(callees.iter().map(|&callee| (site, callee)));
    }
    edges
}
