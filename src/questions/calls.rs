//! The calls at one place, and a shortest chain of calls from one function to another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fixedbitset::FixedBitSet;

use super::Answer;
use super::lines::{Lines, SourceLine};
use crate::error::Result;
use crate::graph::{Groups, reachable, sorted};
use crate::models::Models;
use crate::prepare::is_intrinsic;
use crate::program::{Body, CallId, FuncId, UNKNOWN, library_name};
use crate::query::Analysis;
use crate::query::callgraph::Graph;
use crate::query::text::some_of;
use crate::read::quoted;

/// A call that may happen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call<'p> {
    /// Where it is made, and by which function.
    pub line: SourceLine<'p>,
    /// A symbol, or `<unknown>` for outside code.
    pub callee: &'p str,
    /// How the callee is chosen.
    pub kind: CallKind<'p>,
}

/// How a [`Call`] gets to its callee.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum CallKind<'p> {
    /// By its name.
    Direct,
    /// Through a pointer, which may lead to this many functions.
    Indirect(usize),
    /// This library function calls it back.
    Callback(&'p str),
}

/// Which chains of calls count. The default is all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Chain {
    /// The functions that it may not pass through.
    pub avoid: Vec<String>,
    /// It has only calls by name.
    pub is_direct: bool,
}

/// A call of the prepared program, and the function that it enters. `None` is outside code.
type Hop = (CallId, Option<FuncId>);

/// The calls between the instances of functions, so that a chain keeps to its contexts.
struct Search<'a, 'p> {
    analysis: &'a Analysis<'p>,
    graph: Graph<'a, 'p>,
    /// By node: an instance, then the statements outside functions, and then outside code.
    calls: Groups<CallId>,
    top: usize,
    avoided: FixedBitSet,
}

impl<'a, 'p> Search<'a, 'p> {
    fn new(analysis: &'a Analysis<'p>) -> Self {
        let program = analysis.prepared.program();
        let top = program.functions.len();
        let made =
            program.calls.iter_enumerated().map(|(id, it)| (it.caller.map_or(top as u32, |it| it.0), id));
        let (calls, avoided) = (Groups::new(top + 2, made), FixedBitSet::with_capacity(top + 2));
        Self { analysis, graph: Graph::new(analysis), calls, top, avoided }
    }

    fn outside(&self) -> usize {
        self.top + 1
    }

    /// The nodes of the functions that a name may mean.
    fn nodes(&self, text: &str, notes: &mut Vec<String>) -> Result<FixedBitSet> {
        let (functions, mut nodes) = (self.analysis.functions_asked(text, notes)?, self.avoided.clone());
        nodes.clear();
        let origin =
            |node: usize| (node < self.top).then(|| self.analysis.prepared.function_origin(node.into()));
        nodes.extend((0..=self.top).filter(|&node| functions.contains(&origin(node))));
        nodes.set(self.outside(), text == UNKNOWN);
        Ok(nodes)
    }

    fn hops(&self, call: CallId) -> impl Iterator<Item = Hop> + use<> {
        let prepared = &self.analysis.prepared;
        let original = &self.analysis.program.calls[prepared.origins().calls.origin(call)];
        let is_outside = original.pointer().is_some_and(|it| self.graph.calls_outside(it));
        let known = self.analysis.instances_entered(call).into_iter().map(Some);
        known.chain(is_outside.then_some(None)).map(move |callee| (call, callee))
    }

    fn node(&self, hop: Hop) -> usize {
        hop.1.map_or(self.outside(), usize::from)
    }

    /// The fewest calls, and of those chains the one with the fewest calls through pointers, and the narrowest.
    fn shortest(&self, from: &FixedBitSet, to: &FixedBitSet, is_direct: bool) -> Option<Vec<Hop>> {
        let program = self.analysis.prepared.program();
        // A start is entered again only by a cycle, so it has no entry here until then.
        let mut best: Vec<Option<([usize; 3], Hop)>> = vec![None; self.outside() + 1];
        let mut open = BinaryHeap::from_iter(from.ones().map(|node| Reverse(([0; 3], node))));
        while let Some(Reverse((cost, node))) = open.pop() {
            if cost[0] > 0 && to[node] {
                let caller = |hop: Hop| program.calls[hop.0].caller.map_or(self.top, usize::from);
                let back = std::iter::successors(best[node], |it| best[caller(it.1)]);
                let mut chain = Vec::from_iter(back.take(cost[0]).map(|it| it.1));
                chain.reverse();
                return Some(chain);
            } else if cost[0] > 0 && (from[node] || best[node].is_some_and(|it| it.0 < cost)) {
                continue;
            }
            // The callbacks of a library function are calls of its callers.
            let made_for = |&id: &CallId| program.calls[id].through.is_some_and(|it| usize::from(it) == node);
            let is_library =
                cost[0] == 0 && node < self.top && program.functions.raw[node].body == Body::Modelled;
            let callbacks = Vec::from_iter(program.calls.keys().take_while(|_| is_library).filter(made_for));
            for id in self.calls.of(node).chain(callbacks) {
                let call = &program.calls[id];
                let is_possible = call.pointer().is_some() || call.through.is_some();
                if (is_direct && is_possible) || call.through.is_some_and(|it| self.avoided[it.into()]) {
                    continue;
                }
                let hops = Vec::from_iter(self.hops(id));
                let cost = [cost[0] + 1, cost[1] + usize::from(is_possible), cost[2] + hops.len()];
                for (hop, next) in hops.into_iter().map(|hop| (hop, self.node(hop))) {
                    if (to[next] || !self.avoided[next]) && best[next].is_none_or(|it| cost < it.0) {
                        best[next] = Some((cost, hop));
                        open.push(Reverse((cost, next)));
                    }
                }
            }
        }
        None
    }

    /// The outside code that a chain from these may call, if that can call back a function that leads `to` the others.
    fn detour(&self, from: &FixedBitSet, to: &FixedBitSet) -> Option<String> {
        let (analysis, program) = (self.analysis, self.analysis.prepared.program());
        let next = |node: usize| {
            let callees = self.calls.of(node).flat_map(|call| self.hops(call)).map(|hop| self.node(hop));
            callees.filter(|&it| to[it] || !self.avoided[it])
        };
        let name = |node: usize| match program.functions.raw.get(node) {
            Some(function) => (function.body == Body::Missing).then_some(function.name.as_str()),
            None => (node == self.outside()).then_some(UNKNOWN),
        };
        let outside = sorted(reachable(self.outside() + 1, from.ones(), next).ones().filter_map(name));
        let is_open = |&node: &usize| {
            let function = &program.functions.raw[node];
            function.body == Body::Defined
                && !self.avoided[node]
                && analysis.solution.has_escaped(function.object)
        };
        let called_back = reachable(self.outside() + 1, (0..self.top).filter(is_open), next);
        let names = outside.iter().map(|it| analysis.owner.function_name(it));
        (!outside.is_empty() && !called_back.is_disjoint(to)).then(|| some_of(names))
    }
}

impl<'p> Analysis<'p> {
    /// The functions that a name may mean. A library function that the program never uses is none, and no mistake.
    pub(super) fn functions_asked(&self, text: &str, notes: &mut Vec<String>) -> Result<Vec<Option<FuncId>>> {
        let all = self.program.functions.iter_enumerated();
        let forms = all.filter(|(_, it)| it.body != Body::Defined && library_name(&it.name) == text);
        let forms = Vec::from_iter(forms.map(|it| Some(it.0)));
        let by_symbol = |error| {
            let symbols = Graph::new(self).symbols_of(text).map_err(|_| error)?;
            let all = self.program.functions.iter_enumerated();
            Ok(all.filter(|it| symbols.contains(&it.1.name.as_str())).map(|it| Some(it.0)).collect())
        };
        match self.functions_named(text).or_else(by_symbol) {
            Ok(named) => Ok(sorted(named.into_iter().chain(forms))),
            Err(_) if !forms.is_empty() => Ok(forms),
            Err(_) if Models::builtin().has_function(text) => {
                notes.push(format!("the program does not use the library function {}", quoted(text)));
                Ok(Vec::new())
            }
            Err(error) => Err(error),
        }
    }

    fn kind_of_call(&self, graph: &Graph<'_, 'p>, id: CallId) -> CallKind<'p> {
        let call = &self.program.calls[id];
        match (call.through, call.pointer()) {
            (Some(library), _) => CallKind::Callback(&self.program.functions[library].name),
            (None, Some(_)) => CallKind::Indirect(graph.callees(id).len()),
            (None, None) => CallKind::Direct,
        }
    }

    /// What the calls at `FILE:LINE` or `FILE:LINE:COLUMN` may call. It is an error if there is no call there.
    pub fn calls_at(&self, place: &str) -> Result<Vec<Call<'p>>> {
        let (graph, lines, mut calls) = (Graph::new(self), Lines::new(self), Vec::new());
        for id in self.owner.calls_placed(place)? {
            let (line, kind) = (lines.line(lines.of_call(id)), self.kind_of_call(&graph, id));
            let callees = graph.callees(id).into_iter().map(|it| graph.name(it));
            calls.extend(callees.map(|callee| Call { line: line.clone(), callee, kind }));
        }
        calls.sort_by_cached_key(|it| (it.line.function, it.callee, it.line.position.clone(), it.kind));
        calls.dedup();
        Ok(calls)
    }

    /// The calls of a shortest chain from one function to another, in order. There are none if no chain exists.
    pub fn call_path(&self, from: &str, to: &str, chain: &Chain) -> Result<Answer<Call<'p>>> {
        let (mut search, mut notes) = (Search::new(self), Vec::new());
        let (starts, ends) = (search.nodes(from, &mut notes)?, search.nodes(to, &mut notes)?);
        let is_expanded =
            |it: &crate::program::Function| is_intrinsic(&it.name) && library_name(&it.name) == to;
        if self.program.functions.iter().any(is_expanded) {
            notes.push(format!(
                "the compiler has expanded calls of {}, which no chain shows; `-- -fno-builtin` keeps them",
                quoted(to)
            ));
        }
        for name in &chain.avoid {
            search.avoided.union_with(&search.nodes(name, &mut notes)?);
        }
        let (hops, lines) =
            (search.shortest(&starts, &ends, chain.is_direct).unwrap_or_default(), Lines::new(self));
        let call = |&(instance, callee): &Hop| {
            let id = self.prepared.origins().calls.origin(instance);
            let callee =
                callee.map_or(UNKNOWN, |it| self.caller_name(Some(self.prepared.function_origin(it))));
            Call { line: lines.line(lines.of_call(id)), callee, kind: self.kind_of_call(&search.graph, id) }
        };
        let rows = Vec::from_iter(hops.iter().map(call));
        if rows.iter().any(|it| it.kind != CallKind::Direct) {
            let longer = search.shortest(&starts, &ends, true);
            notes.extend(
                longer.map(|it| format!("a chain of {} calls needs no pointer; --direct shows it", it.len())),
            );
        } else if rows.is_empty() && !chain.is_direct {
            notes.extend(search.detour(&starts, &ends).map(|outside| {
                let [from, to] = [from, to].map(quoted);
                format!("{from} reaches outside code ({outside}), which could call back a function that leads to {to}")
            }));
        }
        Ok(Answer { rows, notes })
    }
}
