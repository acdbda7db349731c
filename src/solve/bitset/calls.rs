//! Indirect calls in the network, bound as their pointers gain functions.
//!
//! Calls of one shape that gain the same targets share a junction for each slot, so `n` calls of `m`
//! functions need about `n + m` edges.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::{Algebra, Network, NodeId, Solver, Use, node};
use crate::facts::{Facts, ShapeId, Slot};
use crate::graph::Groups;
use crate::ids::id_type;
use crate::program::{CallId, ObjId, VarId};
use crate::solve::{LocId, SetId};

pub struct Calls {
    accepts: FxHashSet<(ObjId, ShapeId)>,
    arguments: Groups<(Slot, VarId)>,
    results: Groups<(Slot, VarId)>,
    parameters: Groups<(Slot, VarId)>,
    returns: Groups<(Slot, VarId)>,
    /// The functions among some targets that fit a shape.
    callees: TiVec<BatchId, Vec<ObjId>>,
    batches: FxHashMap<(ShapeId, SetId), BatchId>,
    /// By whether it carries results. `None` if no function of the batch has the slot.
    junctions: FxHashMap<(BatchId, bool, Slot), Option<NodeId>>,
    /// An index in `Facts::call`, and callees. A function is one location, so none is found twice.
    bound: Vec<(u32, BatchId)>,
}

id_type!(
    /// Functions that calls gained together.
    BatchId
);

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
            callees: TiVec::new(),
            batches: FxHashMap::default(),
            junctions: FxHashMap::default(),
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
        let batch = *self.batches.entry((shape, new)).or_insert_with(|| {
            let objects = algebra.sets.members(new).map(|id| algebra.locations.get(id).object);
            self.callees.push_and_get_key(objects.filter(|&it| self.accepts.contains(&(it, shape))).collect())
        });
        if self.callees[batch].is_empty() {
            return;
        }
        self.bound.push((index, batch));
        for (is_result, ours, theirs) in
            [(false, &self.arguments, &self.parameters), (true, &self.results, &self.returns)]
        {
            for &(slot, variable) in ours.get(site.0) {
                let junction = *self.junctions.entry((batch, is_result, slot)).or_insert_with(|| {
                    let ends =
                        self.callees[batch].iter().filter_map(|callee| in_slot(theirs.get(callee.0), slot));
                    join(ends.map(node).collect(), is_result, network)
                });
                junction.inspect(|&junction| connect(node(variable), junction, is_result, network));
            }
        }
    }

    /// Each call and the functions that its pointer points to, `<unknown>` included.
    pub fn bound(&self, facts: &Facts) -> Vec<(CallId, ObjId)> {
        let pairs = |&(index, batch): &(u32, BatchId)| {
            self.callees[batch].iter().map(move |&it| (facts.call[index as usize].0, it))
        };
        self.bound.iter().flat_map(pairs).collect()
    }

    /// The bound calls, and those that reach escaped functions through `<unknown>`.
    pub fn edges(&self, facts: &Facts, escaped: &TiVec<ObjId, bool>) -> Vec<(CallId, ObjId)> {
        let shapes = facts.accepts.iter().map(|pair| usize::from(pair.1) + 1).max().unwrap_or(0);
        let fitting = facts.accepts.iter().filter(|(function, _)| escaped[*function]);
        let fitting = Groups::new(shapes, fitting.map(|&(function, shape)| (shape.0, function)));
        let mut edges = self.bound(facts);
        for &(index, _) in self.bound.iter().filter(|&&(_, batch)| self.callees[batch][0] == ObjId::UNKNOWN) {
            let (site, _, shape) = facts.call[index as usize];
            edges.extend(fitting.get(shape.0).iter().map(|&function| (site, function)));
        }
        edges
    }
}

/// `slots` is sorted.
fn in_slot(slots: &[(Slot, VarId)], slot: Slot) -> Option<VarId> {
    Some(slots[slots.binary_search_by_key(&slot, |it| it.0).ok()?].1)
}

fn connect(caller: NodeId, callee: NodeId, is_result: bool, network: &mut Network<impl Use>) {
    if is_result { network.add_edge(callee, caller) } else { network.add_edge(caller, callee) }
}

/// One node that stands for these parameters or results.
fn join(mut ends: Vec<NodeId>, is_result: bool, network: &mut Network<impl Use>) -> Option<NodeId> {
    network.drop_repeats(&mut ends);
    if ends.len() <= 1 {
        return ends.pop();
    }
    let junction = network.add_node();
    ends.into_iter().for_each(|end| connect(junction, end, is_result, network));
    Some(junction)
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
