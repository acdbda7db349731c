//! Every call with its place and its callees. Unlike the call graph by symbol, it keeps namesakes apart.

use rustc_hash::FxHashSet;

use super::Site;
use super::items::Tables;
use crate::graph::sorted;
use crate::program::{Body, Callee, FuncId, UNKNOWN};
use crate::query::Analysis;
use crate::query::callgraph::Graph;
use crate::query::own_calls::OwnCalls;

pub fn all(analysis: &Analysis<'_>, tables: &Tables, with_standard: bool) -> Vec<Site> {
    let (program, solution) = (analysis.program, &analysis.solution);
    let has_outside_code = analysis.prepared.program().has_outside_code();
    let nameless = if has_outside_code { tables.unknown } else { tables.library };
    let item = |function: FuncId| {
        let is_nameless = program.functions[function].name == UNKNOWN;
        if is_nameless { Some(nameless) } else { tables.of_function.get(&function).copied() }
    };
    let graph = Graph::new(analysis);
    let own = (!with_standard).then(|| OwnCalls::new(analysis));
    let lifted = FxHashSet::from_iter(own.iter().flat_map(|it| it.lifted.values().flatten().copied()));
    let (mut sites, mut seen) = (Vec::new(), FxHashSet::default());
    for (id, call) in program.calls.iter_enumerated() {
        let Some(caller) = call.caller.map_or(Some(tables.top), item) else { continue };
        let mut add = |callees: &[FuncId], is_indirect, calls_outside: bool, place| {
            let known = callees.iter().filter_map(|&it| item(it));
            let callees = sorted(known.chain(calls_outside.then_some(tables.unknown)));
            let (through, position) = (call.through.and_then(item), analysis.owner.position(place));
            let site = Site { caller, callees, is_indirect, through, position };
            if (is_indirect || !site.callees.is_empty()) && seen.insert(site.clone()) {
                sites.push(site);
            }
        };
        let mut callees = match call.callee {
            Callee::Direct(callee) => vec![callee],
            Callee::Indirect(_) => solution.callees(id).collect(),
        };
        let is_indirect = call.pointer().is_some() || call.through.is_some();
        let calls_outside = call.pointer().is_some_and(|it| graph.calls_outside(it));
        match own.as_ref().map(|own| (own, own.lifted.get(&id))) {
            Some((_, Some(reached))) => {
                if !is_indirect {
                    add(&callees, false, false, call.place);
                }
                add(reached, true, calls_outside, call.shown_place());
            }
            // A function that the library calls back keeps its caller, or it would seem to be dead.
            Some((own, None)) if own.is_hidden(analysis, call) => {
                callees.retain(|&it| {
                    !own.is_standard(it)
                        && program.functions[it].body == Body::Defined
                        && !lifted.contains(&it)
                });
                if !callees.is_empty() {
                    add(&callees, is_indirect, false, call.place);
                }
            }
            _ => add(&callees, is_indirect, calls_outside, call.place),
        }
    }
    sites
}
