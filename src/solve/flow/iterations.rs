//! The flow rules in iterations, as a textbook solves them: in each, a back edge carries only what the one
//! before left at its source.

use rustc_hash::FxHashSet;

use super::datalog::{FlowModel, FlowTuples, Inputs};
use super::graph::{At, Graph};
use crate::graph::{Groups, postorder};
use crate::solve::flow_datafrog::evaluate;

/// The tuples after so many iterations, and whether they are the fixed point.
pub fn run(graph: &Graph, mut inputs: Inputs<'_>, model: &FlowModel<'_>, count: usize) -> (FlowTuples, bool) {
    let back = back_edges(graph);
    let heads = Groups::new(graph.nodes.len(), back.iter().map(|&(from, to)| (from.0, to)));
    inputs.paths.edge.retain(|edge| !back.contains(edge));
    let mut done = 0;
    loop {
        let tuples = evaluate(&inputs, model);
        let known = FxHashSet::from_iter(tuples.holds.iter().copied());
        let carried = tuples
            .holds
            .iter()
            .flat_map(|&((from, cell), target)| heads.of(from).map(move |to| (to, cell, target)));
        let new =
            Vec::from_iter(carried.filter(|&(to, cell, target)| !known.contains(&((to, cell), target))));
        done += 1;
        if new.is_empty() || done == count {
            return (tuples, new.is_empty());
        }
        inputs.initially.extend(new);
    }
}

/// The edges that go against the reverse postorder of their function.
fn back_edges(graph: &Graph) -> FxHashSet<(At, At)> {
    let edges = Vec::from_iter(
        graph.nodes.keys().flat_map(|to| graph.predecessors.of(to).map(move |from| (from, to))),
    );
    let entries =
        graph.nodes.keys().skip(1).filter(|it| graph.predecessors.get(it.0).is_empty()).map(|it| (At(0), it));
    let successors = Groups::new(
        graph.nodes.len(),
        Vec::from_iter(edges.iter().copied().chain(entries)).iter().map(|it| (it.0.0, it.1.0)),
    );
    let mut ranks = vec![0; graph.nodes.len()];
    for (rank, node) in
        postorder(ranks.len(), |node| successors.get(node).iter().copied()).into_iter().enumerate()
    {
        ranks[node as usize] = rank;
    }
    edges.into_iter().filter(|&(from, to)| ranks[usize::from(from)] <= ranks[usize::from(to)]).collect()
}
