//! Sorts many terms by where their values come from on one path. Two that differ there cannot be
//! proven equal, which spares a proof for each pair.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::graph::{At, Effect};
use super::must_equal::{Term, Transfer};
use crate::graph::UnionFind;
use crate::program::FuncId;

/// A node on the way back. At a function's entry it has the call that the way goes on from.
type Stop = (At, Option<At>);

impl Transfer<'_> {
    /// Terms that are proven equal after the node get the same number, unless one of them gets none.
    pub fn fingerprints(&self, node: At, terms: &[Term]) -> Vec<Option<usize>> {
        let Some(way) = self.way_to_origin(node) else { return vec![None; terms.len()] };
        let (mut classes, mut followed, mut lost) =
            (UnionFind::new(terms.len()), BTreeMap::new(), Vec::new());
        let mut moved = Vec::from_iter(terms.iter().map(|&term| Some(term)).zip(0..));
        for stop in way.into_iter().map(Some).chain([None]) {
            for (term, index) in moved.drain(..) {
                match term {
                    None => lost.push(index),
                    Some(Term::Fresh) => {}
                    Some(term) => classes.merge(index, *followed.entry(term).or_insert(index)),
                }
            }
            let Some(stop) = stop else { break };
            for term in self.affected(stop.0, &followed) {
                let source = self.source(stop, term);
                if source != Some(term) {
                    moved.extend(followed.remove(&term).map(|index| (source, index)));
                }
            }
        }
        let mut is_lost = vec![false; terms.len()];
        lost.into_iter().for_each(|index| is_lost[classes.find(index)] = true);
        (0..terms.len()).map(|index| Some(classes.find(index)).filter(|&it| !is_lost[it])).collect()
    }

    /// A shortest way back to where nothing is known, past the calls on it.
    fn way_to_origin(&self, start: At) -> Option<Vec<Stop>> {
        let (tables, graph) = (self.tables(), &self.tables().graph);
        let (mut pending, mut later) =
            (VecDeque::from([start]), FxHashMap::from_iter([(start, None::<Stop>)]));
        while let Some(node) = pending.pop_front() {
            if self.is_origin(node) {
                let mut way = Vec::from_iter(std::iter::successors(later[&node], |stop| later[&stop.0]));
                way.reverse();
                return Some(way);
            }
            let is_entry = matches!(graph.nodes[node].effect, Effect::Entry);
            let calls =
                tables.sites.of(graph.function(node)).take_while(|_| is_entry).map(|it| graph.sites[it].node);
            let steps = graph
                .predecessors
                .of(node)
                .map(|it| (it, None))
                .chain(calls.map(|it| (graph.previous(it), Some(it))));
            for (previous, call) in steps {
                later.entry(previous).or_insert_with(|| {
                    pending.push_back(previous);
                    Some((node, call))
                });
            }
        }
        None
    }

    /// The followed terms that a node may change, and perhaps more.
    fn affected(&self, node: At, followed: &BTreeMap<Term, usize>) -> SmallVec<[Term; 2]> {
        let (graph, regions) = (&self.tables().graph, &self.tables().regions);
        let cells = || followed.keys().rev().copied().take_while(|it| !matches!(it, Term::Variable(_)));
        let with = |slots: &[Option<_>]| {
            slots.iter().flatten().map(|&it| Term::Variable(it)).chain(cells()).collect()
        };
        match graph.nodes[node].effect {
            Effect::Start | Effect::Join | Effect::Copy { .. } => SmallVec::new(),
            Effect::Assign(dst, _) | Effect::Load { dst, .. } => smallvec![Term::Variable(dst)],
            Effect::Store { .. } => {
                let written = regions.writes[node].iter().flat_map(|&it| &regions.footprints[it].regions);
                written.filter_map(|&it| regions.all[it].strong).map(Term::Cell).collect()
            }
            Effect::Call(_) => with(self.results(node)),
            Effect::Entry => with(&graph.function_slots[graph.function(node)].inputs),
            Effect::Resume(function) if function == graph.function(node) => {
                followed.keys().copied().collect()
            }
            Effect::Resume(_) => with(&[]),
        }
    }

    /// One of the terms that a proof would go on with before the stop. `None` if it may leave the way.
    fn source(&self, (node, call): Stop, term: Term) -> Option<Term> {
        let graph = &self.tables().graph;
        let callee: Option<FuncId> = match graph.nodes[node].effect {
            Effect::Call(site) if !graph.sites[site].has_other => graph.sites[site].callees.first().copied(),
            _ => None,
        };
        match (call, callee) {
            (Some(call), _) => self.passed(call, graph.function(node), term),
            (_, Some(callee)) => (!self.changes(node, callee, term)).then_some(term),
            _ => self.sources(node, term).into_iter().max_by_key(|&it| it == Term::Fresh),
        }
    }
}
