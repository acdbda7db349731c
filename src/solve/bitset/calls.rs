//! Indirect calls in the network, bound as their pointers gain functions.

use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use super::{Algebra, Network, Solver, Use, node};
use crate::facts::{Facts, ShapeId, Slot};
use crate::graph::Groups;
use crate::program::{CallId, ObjId, VarId};
use crate::solve::{LocId, SetId};

pub struct Calls {
    accepts: FxHashSet<(ObjId, ShapeId)>,
    arguments: Groups<(Slot, VarId)>,
    results: Groups<(Slot, VarId)>,
    parameters: Groups<(Slot, VarId)>,
    returns: Groups<(Slot, VarId)>,
    /// An index in `Facts::call`, and a callee. A function is one location, so none is found twice.
    bound: Vec<(u32, ObjId)>,
}

impl Calls {
    pub fn new(facts: &Facts) -> Self {
        let sites = facts.call.iter().map(|call| usize::from(call.0) + 1).max().unwrap_or(0);
        let by_site = |relation: &[(CallId, Slot, VarId)]| {
            let called = relation.iter().filter(|tuple| usize::from(tuple.0) < sites);
            Groups::new(sites, called.map(|&(site, slot, variable)| (site.0, (slot, variable))))
        };
        let by_function = |relation: &[(ObjId, Slot, VarId)]| {
            Groups::new(
                facts.memory.objects(),
                relation.iter().map(|&(f, slot, variable)| (f.0, (slot, variable))),
            )
        };
        Self {
            accepts: facts.accepts.iter().copied().collect(),
            arguments: by_site(&facts.argument),
            results: by_site(&facts.result),
            parameters: by_function(&facts.parameter),
            returns: by_function(&facts.returns),
            bound: Vec::new(),
        }
    }

    /// Binds the call with this index in `Facts::call` to the functions among some new targets.
    pub fn bind(
        &mut self,
        facts: &Facts,
        index: u32,
        new: SetId,
        algebra: &Algebra<'_>,
        network: &mut Network<impl Use>,
    ) {
        let (site, _, shape) = facts.call[index as usize];
        for callee in algebra.sets.members(new).map(|id| algebra.locations.get(id).object) {
            if self.accepts.contains(&(callee, shape)) {
                self.bound.push((index, callee));
                let arguments = matched(self.arguments.get(site.0), self.parameters.get(callee.0));
                let results = matched(self.results.get(site.0), self.returns.get(callee.0));
                let results = results.map(|(dst, src)| (src, dst));
                arguments.chain(results).for_each(|(src, dst)| network.add_edge(node(src), node(dst)));
            }
        }
    }

    /// Each call and the functions that its pointer points to, `<unknown>` included.
    pub fn bound(&self, facts: &Facts) -> Vec<(CallId, ObjId)> {
        self.bound.iter().map(|&(index, callee)| (facts.call[index as usize].0, callee)).collect()
    }

    /// The bound calls, and those that reach escaped functions through `<unknown>`.
    pub fn edges(&self, facts: &Facts, escaped: &TiVec<ObjId, bool>) -> Vec<(CallId, ObjId)> {
        let shapes = facts.accepts.iter().map(|pair| usize::from(pair.1) + 1).max().unwrap_or(0);
        let fitting = facts.accepts.iter().filter(|(function, _)| escaped[*function]);
        let fitting = Groups::new(shapes, fitting.map(|&(function, shape)| (shape.0, function)));
        let mut edges = Vec::with_capacity(self.bound.len());
        for &(index, callee) in &self.bound {
            let (site, _, shape) = facts.call[index as usize];
            edges.push((site, callee));
            if callee == ObjId::UNKNOWN {
                edges.extend(fitting.get(shape.0).iter().map(|&function| (site, function)));
            }
        }
        edges
    }
}

/// The pairs of variables that share a slot. `to` is sorted.
fn matched<'a>(
    from: &'a [(Slot, VarId)],
    to: &'a [(Slot, VarId)],
) -> impl Iterator<Item = (VarId, VarId)> + 'a {
    from.iter()
        .filter_map(|&(slot, src)| Some((src, to[to.binary_search_by_key(&slot, |other| other.0).ok()?].1)))
}

impl Solver<'_> {
    /// Lets outside code call an escaped object, if it is a function.
    pub(super) fn call_from_outside(&mut self, function: ObjId) {
        let unknown = self.algebra.singleton(LocId::UNKNOWN);
        for &(_, parameter) in self.calls.parameters.get(function.0) {
            self.network.send(unknown, node(parameter));
        }
        for &(_, result) in self.calls.returns.get(function.0) {
            self.network.add_edge(node(result), self.outside);
        }
    }
}
