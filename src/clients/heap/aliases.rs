//! What is live at one point: explicitly, as the access graphs have it, or through an alias.
//!
//! A link is live through an alias if it may lie in a cell that some node of any graph reads.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Heap;
use super::graph::{Demand, Label, Layer, Needs, NodeId, Root};
use super::kept::{LvalueId, Memo, Moment};
use super::paths::{Link, Path};
use super::positions::Positions;
use crate::clients::dataflow::bindings::Bindings;
use crate::clients::dataflow::framework::{Points, Routine};
use crate::graph::run_of;
use crate::program::{ObjId, OpId, OpKind, PointId, Storage};

use crate::solve::modref::CellSet;

/// What is live just before one point.
pub struct LiveAt<'h> {
    pub heap: &'h Heap<'h>,
    pub point: PointId,
    pub needs: Needs,
    /// The variables in registers, with the values that they may have, in order.
    pub bound: Vec<(usize, OpId)>,
    pub positions: Option<Positions>,
    moment: OnceCell<Moment<'h>>,
    read: OnceCell<CellSet>,
    are_read: Memo<LvalueId, bool>,
}

impl<'h> Heap<'h> {
    pub(super) fn live_at(&'h self, point: PointId, needs: Needs) -> LiveAt<'h> {
        let (bound, positions, moment, read, are_read) = Default::default();
        LiveAt { heap: self, point, needs, bound, positions, moment, read, are_read }
    }

    /// Those of the wanted points that lie in a routine and can be reached, in their order. Without
    /// `has_registers` they know only the variables in memory.
    pub(super) fn live_at_points(
        &'h self,
        routine: Routine<'h>,
        layer: Layer,
        wanted: &Points,
        has_registers: bool,
    ) -> impl Iterator<Item = LiveAt<'h>> + use<'h> {
        let solver = match layer {
            Layer::Complete => self.liveness(routine.node()),
            Layer::Explicit => self.explicit_liveness(routine, wanted),
        };
        let mut needs = Vec::from_iter(solver.at_points(wanted));
        needs.sort_unstable_by_key(|it| it.0);
        let bindings = has_registers.then(|| routine.solve(Bindings::new(routine)));
        let bound = bindings.as_ref().map(|it| it.at_points(wanted)).unwrap_or_default();
        let has_trees = self.assume.unshared && layer == Layer::Complete;
        let mut positions =
            if has_trees { self.trees(routine).at_points(wanted) } else { FxHashMap::default() };
        needs.into_iter().map(move |(point, needs)| {
            let possible = bindings
                .iter()
                .zip(bound.get(&point))
                .flat_map(|(bindings, it)| bindings.problem.possible(it));
            let bound =
                possible.filter_map(|(cell, value)| Some((self.flow.effects.cells.symbol(cell)?, value)));
            let bound = self.with_phis(bound.collect(), &needs);
            LiveAt { bound, positions: positions.remove(&point), ..self.live_at(point, needs) }
        })
    }

    /// A compiler does not always bind a variable to the phi that joins its values.
    fn with_phis(&self, bound: Vec<(usize, OpId)>, needs: &Needs) -> Vec<(usize, OpId)> {
        let (mut joined, bound) = (Vec::new(), crate::graph::sorted(bound));
        for (root, _) in needs.iter() {
            let Root::Value(phi) = root else { continue };
            let OpKind::Phi(incoming) = &self.flow.code.ops[phi].kind else { continue };
            let takes =
                |&variable: &usize| incoming.iter().all(|it| bound.binary_search(&(variable, it.1)).is_ok());
            let holders = bound.iter().filter(|it| incoming.first().is_none_or(|first| first.1 == it.1));
            joined.extend(holders.map(|it| it.0).filter(takes).map(|it| (it, phi)));
        }
        crate::graph::sorted([bound, joined].concat())
    }

    pub(super) fn object_of(&self, variable: usize) -> Option<ObjId> {
        if let [Storage::Object(object)] = self.flow.program.symbols[variable].storage[..] {
            Some(object)
        } else {
            None
        }
    }

    fn reached_by(&self, paths: Demand) -> Rc<CellSet> {
        if let Some(known) = self.reached.borrow().get(&paths) {
            return Rc::clone(known);
        }
        // What follows a node is the same at every point, so later walks end there.
        let below = crate::graph::sorted(
            self.graph.borrow().members(paths).iter().map(|&it| self.graph.borrow().next(it)),
        );
        below.into_iter().for_each(|next| drop(self.walk(next)));
        self.walk(paths)
    }

    fn walk(&self, paths: Demand) -> Rc<CellSet> {
        let (graph, mut known, mut cells) =
            (self.graph.borrow(), self.reached.borrow_mut(), CellSet::default());
        if let Some(known) = known.get(&paths) {
            return Rc::clone(known);
        }
        let (mut pending, mut seen) = (vec![paths], FxHashSet::default());
        while let Some(set) = pending.pop() {
            if let Some(known) = known.get(&set) {
                cells.extend(known);
                continue;
            }
            self.spend(graph.width(set) / 4);
            for &node in graph.members(set).iter() {
                self.cells_of(graph.label(node)).into_iter().for_each(|it| cells.extend(it));
                pending.extend(seen.insert(graph.next(node)).then_some(graph.next(node)));
            }
        }
        Rc::clone(known.entry(paths).or_insert(cells.into()))
    }

    /// Whether some path starts with these links.
    pub(super) fn has_path(&self, paths: Demand, links: &[Link]) -> bool {
        let Some((last, before)) = links.split_last() else { return paths != Demand::NONE };
        self.front(self.factorise(paths, before)).has(*last)
    }
}

impl<'h> LiveAt<'h> {
    pub fn moment(&self) -> &Moment<'h> {
        self.moment.get_or_init(|| Moment::new(self.heap.flow.analysis.in_memory_at(self.point)))
    }

    /// The graph of a variable, and how many links of a path its root stands for: one in a register.
    pub fn graph_of(&self, variable: usize) -> (Demand, usize) {
        if let Some(object) = self.heap.object_of(variable) {
            return (self.needs.of(Root::Object(object)), 0);
        }
        let own = run_of(&self.bound, variable, |it| it.0).iter();
        let values = own.filter_map(|it| self.heap.root_of(it.1));
        let roots = values.filter(|&it| it != Root::Elsewhere).map(|it| self.needs.of(it));
        (self.heap.graph.borrow_mut().union_of(roots), 1)
    }

    /// What is needed of the pointer that a path leads to.
    pub fn behind(&self, path: &Path) -> Demand {
        let (paths, skipped) = self.graph_of(path.variable);
        self.heap.factorise(paths, &path.links[skipped..])
    }

    pub fn is_in_graph(&self, path: &Path) -> bool {
        let (paths, skipped) = self.graph_of(path.variable);
        self.heap.has_path(paths, &path.links[skipped..])
    }

    /// Whether some path of some graph may end in one of these cells.
    fn reads_any(&self, cells: &CellSet) -> bool {
        let (heap, memory) = (self.heap, &self.heap.memory);
        let read = || {
            let mut read = CellSet::default();
            self.needs.iter().for_each(|it| read.extend(&heap.reached_by(it.1)));
            read
        };
        let is_coarse = heap.is_coarse() || self.read.get().is_none() && !heap.may_go_on();
        memory.is_always_live
            || is_coarse && memory.all.meets(cells)
            || self.read.get_or_init(read).meets(cells)
    }

    pub fn is_read(&self, link: LvalueId) -> bool {
        self.are_read.get(link, |_| self.reads_any(&self.heap.footprint(link)))
    }

    /// Whether a link in a variable is read under another name.
    pub fn is_variable_aliased(&self, path: &Path) -> bool {
        let (heap, Some(object)) = (self.heap, self.heap.object_of(path.variable)) else {
            return self.heap.numbered(self.heap.lvalue_of(path.variable)).register().is_none()
                && self.reads_any(&self.heap.route(path)[0]);
        };
        let cells = &heap.route(path)[0];
        if !heap.memory.plain[object.into()] {
            return self.reads_any(cells);
        }
        // Only a union gives it another name. The frames of a recursion have its cells, but not its graph.
        let front = heap.front(self.needs.of(Root::Object(object)));
        front.nodes().any(|it| heap.cells_of(heap.graph.borrow().label(it)).is_some_and(|it| it.meets(cells)))
    }

    /// `lvalue` tells where its last link may be.
    pub fn is_live(&self, path: &Path, lvalue: impl FnOnce() -> LvalueId) -> bool {
        match path.links.len() {
            _ if self.is_in_graph(path) => true,
            _ if self.heap.assume.unaliased => false,
            1 => self.is_variable_aliased(path),
            _ => self.is_read(lvalue()) && !self.is_dead_in_tree(path),
        }
    }

    pub fn lvalue(&self, path: &Path) -> LvalueId {
        self.heap.lvalue(self.moment(), path)
    }

    /// Whether the graph has a path whose every node reads all that its link may be. No link on such a
    /// path can have been set to null on the way here.
    pub fn is_kept(&self, path: &Path) -> bool {
        let (heap, (mut paths, skipped)) = (self.heap, self.graph_of(path.variable));
        for (&link, lvalue) in path.links.iter().zip(heap.lvalues(self.moment(), path)).skip(skipped) {
            let front = heap.front(paths);
            heap.spend(front.links.len() / 4 + 4);
            let mut graph = heap.graph.borrow_mut();
            let covers = |&node: &NodeId| match graph.label(node) {
                Label::All => true,
                label => heap.cells_of(label).is_some_and(|read| heap.covers(read, lvalue)),
            };
            let along = front.links.iter().filter(|it| it.0 == link).map(|it| it.1);
            let nodes = Vec::from_iter(along.chain(front.wild.iter().copied()).filter(covers));
            paths = graph.after(nodes);
        }
        paths != Demand::NONE
    }
}
