//! Liveness across a store: the paths through its link are removed, and what followed that link in any
//! path that may pass it is needed of the stored value.

use smallvec::SmallVec;

use super::graph::{Demand, Label, Layer, Needs, NodeId, Root};
use super::liveness::Liveness;
use super::paths::Link;
use crate::program::{Access, OpId, OpKind, Operator};
use crate::solve::modref::Position;

impl Liveness<'_> {
    /// The operations that lead to an access from each value on the way, the nearest first. Those of
    /// a route that passes an array element are not exact.
    fn routes(&self, op: OpId) -> Vec<(OpId, SmallVec<[OpId; 6]>, bool)> {
        let ops = &self.heap.flow.code.ops;
        let (mut routes, mut steps, mut is_exact, mut at) = (Vec::new(), SmallVec::new(), true, op);
        while let Some(access) = ops[at].kind.access().filter(|_| routes.len() < 8) {
            steps.insert(0, at);
            at = access.address;
            loop {
                let (base, fields) = self.heap.fields_from(at);
                steps.insert_from_slice(0, &fields);
                at = base;
                let OpKind::Apply { operator: Operator::Element(_), ref operands, .. } = ops[at].kind else {
                    break;
                };
                (at, is_exact) = (operands[0], false);
            }
            routes.push((at, steps.clone(), is_exact));
        }
        routes
    }

    fn is_same(&self, a: Label, b: Label) -> bool {
        let size = |op: OpId| self.heap.flow.code.ops[op].kind.access().map(|it| it.size);
        match (a, b) {
            (Label::Field(a), Label::Field(b)) => self.heap.field_of(a) == self.heap.field_of(b),
            (Label::Load(a), Label::Load(b)) => size(a) == size(b),
            _ => false,
        }
    }

    /// Removes the paths through the link that a store surely replaces, and gives what follows it.
    fn kill(&self, needs: &mut Needs, op: OpId) -> Demand {
        let place = self.heap.spelling(self.routine.node()).places.get(&op);
        let (mut graph, mut moved) = (self.heap.graph.borrow_mut(), Demand::NONE);
        for (index, (start, steps, is_exact)) in self.routes(op).into_iter().enumerate() {
            let Some(root) = self.heap.root_of(start).filter(|&it| it != Root::Elsewhere) else { continue };
            let is_spelt =
                |object| place.is_some_and(|it| self.heap.memory.symbols.get(&object) == Some(&it.variable));
            if is_exact && (index == 0 || matches!(root, Root::Object(it) if is_spelt(it))) {
                let steps = Vec::from_iter(steps.iter().map(|&it| self.node_of(it)));
                let (kept, removed) = graph.remove(needs.take(root), &steps, &|a, b| self.is_same(a, b));
                needs.add(root, kept, &mut graph);
                moved = graph.union(moved, removed);
            }
        }
        moved
    }

    /// What follows the link that a store writes, in the paths that are written as the store is.
    fn as_written(&self, needs: &Needs, op: OpId) -> Demand {
        let (heap, mut found) = (self.heap, Vec::new());
        for (start, steps, _) in self.routes(op) {
            let mut paths = heap
                .root_of(start)
                .filter(|&it| it != Root::Elsewhere)
                .map_or(Demand::NONE, |it| needs.of(it));
            let mut link = Link::WHOLE;
            for step in steps {
                match self.node_of(step).1 {
                    Label::Field(field) => link = heap.inside(link, field),
                    label => {
                        let wanted = std::mem::replace(&mut link, Link::WHOLE);
                        paths = heap.behind(&heap.front(paths), |it| it == wanted || label.is_wild());
                    }
                }
            }
            found.push(paths);
        }
        heap.graph.borrow_mut().union_of(found)
    }

    /// What follows the link that a store writes, in all the paths that may pass it.
    fn through_aliases(&self, needs: &Needs, op: OpId, moved: Demand) -> Demand {
        let (heap, effects) = (self.heap, &self.heap.flow.effects);
        let Some(written) = effects.changed(op).filter(|it| it.len() > 0) else {
            return self.as_written(needs, op);
        };
        match heap.plain_target(op).map(|it| needs.of(Root::Object(it))) {
            Some(Demand::ALL) => Demand::ALL,
            Some(paths) => {
                let (front, mut graph) = (heap.front(paths), heap.graph.borrow_mut());
                let is_hit = |&node: &_| {
                    node == NodeId::ALL
                        || heap.cells_of(graph.label(node)).is_some_and(|it| it.meets(written))
                };
                let hit = Vec::from_iter(front.nodes().filter(is_hit));
                graph.after(hit)
            }
            None if heap.is_coarse() || heap.memory.is_always_live => Demand::ALL,
            None => heap.after_reads(
                &mut heap.graph.borrow_mut(),
                needs.iter().map(|it| it.1).chain([moved]),
                written,
            ),
        }
    }

    /// Whether a store may write a link on its own path, which then names another link.
    fn may_cut_itself(&self, op: OpId) -> bool {
        let (effects, Some(written)) = (&self.heap.flow.effects, self.heap.flow.effects.changed(op)) else {
            return false;
        };
        let steps = self.routes(op).pop().map(|it| it.1).unwrap_or_default();
        steps.iter().any(|&it| effects.reads(it).is_some_and(|it| it.cells.meets(written)))
    }

    pub fn store(&self, needs: &mut Needs, op: OpId, access: &Access, value: OpId) {
        let (flow, is_sure) = (self.heap.flow, !access.is_partial && !access.is_volatile);
        let uncut = self.may_cut_itself(op).then(|| needs.clone());
        let moved = if is_sure { self.kill(needs, op) } else { Demand::NONE };
        if self.heap.holds_no_pointer(op) {
            self.give(needs, value, Demand::USE);
        } else if self.heap.root_of(value).is_some() {
            let weak = match self.layer {
                Layer::Complete => self.through_aliases(uncut.as_ref().unwrap_or(needs), op, moved),
                Layer::Explicit => self.as_written(needs, op),
            };
            self.give(needs, value, moved);
            self.give(needs, value, self.sealed(op, 0, weak));
            self.give(needs, value, if access.is_volatile { Demand::USE } else { Demand::NONE });
        }
        if let Some(Root::Object(object)) = self.heap.root_of(access.address).filter(|_| is_sure) {
            let is_scalar = flow.code.scalars.binary_search_by_key(&object, |it| it.0).is_ok();
            let whole = flow.program.objects[object].size.or(is_scalar.then_some(flow.program.word));
            let is_whole = |cell| matches!(flow.effects.cells.position(cell), Position::Memory(_, _, size) if Some(size) == whole);
            if flow.effects.writes(op).is_some_and(|it| it.cells.iter().any(is_whole)) {
                needs.take(Root::Object(object));
            }
        }
        self.give(needs, access.address, Demand::USE);
    }
}
