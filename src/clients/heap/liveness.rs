//! Which paths are needed: a backward problem whose fact is an access graph for each root.
//!
//! The invariant of the complete layer: a link that a run will need is the end of a path of the graphs,
//! and lies in the cells of that path's last node. What cannot be tied to a variable goes to
//! [`Root::Elsewhere`], from which nothing is ever removed.

use smallvec::SmallVec;

use super::Heap;
use super::graph::{Demand, Graph, Key, Label, Layer, NodeId};
use super::paths::Link;
use crate::clients::cells::{CellSet, Holder};
use crate::clients::framework::{Direction, Edge, Problem, Routine, Step};
use crate::program::{Access, ObjId, ObjectKind, OpId, OpKind, Operator, Scalar};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Root {
    Elsewhere,
    /// The address of a variable, so that the variable is the first link of each path.
    Object(ObjId),
    Parameter(u32),
    Value(OpId),
}

/// Sorted by root.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Needs(Vec<(Root, Demand)>);

impl Needs {
    pub fn iter(&self) -> impl Iterator<Item = (Root, Demand)> + '_ {
        self.0.iter().copied()
    }

    fn find(&self, root: Root) -> Result<usize, usize> {
        self.0.binary_search_by_key(&root, |it| it.0)
    }

    pub fn of(&self, root: Root) -> Demand {
        self.find(root).map_or(Demand::NONE, |at| self.0[at].1)
    }

    pub fn take(&mut self, root: Root) -> Demand {
        self.find(root).map_or(Demand::NONE, |at| self.0.remove(at).1)
    }

    pub fn add(&mut self, root: Root, paths: Demand, graph: &mut Graph) {
        match self.find(root) {
            Ok(at) => self.0[at].1 = graph.union(self.0[at].1, paths),
            Err(at) if paths != Demand::NONE => self.0.insert(at, (root, paths)),
            Err(_) => {}
        }
    }

    pub fn join(&mut self, other: &Self, graph: &mut Graph) {
        other.iter().for_each(|(root, paths)| self.add(root, paths, graph));
    }
}

pub struct Liveness<'h> {
    pub heap: &'h Heap<'h>,
    pub routine: Routine<'h>,
    pub layer: Layer,
    pub boundary: Needs,
}

impl Heap<'_> {
    /// What follows the nodes on these paths that may read one of these cells.
    pub(super) fn after_reads(
        &self,
        graph: &mut Graph,
        paths: impl Iterator<Item = Demand>,
        cells: &CellSet,
    ) -> Demand {
        let mut nodes = graph.reachable(paths);
        nodes.retain(|&it| self.cells_of(graph.label(it)).is_some_and(|it| it.meets(cells)));
        graph.after(nodes)
    }

    /// Where the paths from a value are kept. Null and numbers have none.
    pub(super) fn root_of(&self, value: OpId) -> Option<Root> {
        Some(match self.flow.code.ops[value].kind {
            OpKind::Null | OpKind::Number(_) => return None,
            OpKind::Address(id) => match &self.flow.program.objects[id] {
                it if it.constant || self.flow.code.repeated.contains(&id) => Root::Elsewhere,
                it if matches!(it.kind, ObjectKind::Global | ObjectKind::Stack(_)) => Root::Object(id),
                _ => Root::Elsewhere,
            },
            OpKind::Parameter(index) => Root::Parameter(index),
            _ => Root::Value(value),
        })
    }
}

impl Liveness<'_> {
    pub fn give(&self, needs: &mut Needs, value: OpId, paths: Demand) {
        let (flow, Some(root)) = (self.heap.flow, self.heap.root_of(value)) else { return };
        let is_narrow = matches!(flow.code.ops[value].ty, Scalar::Int { bits: ..=32, .. });
        let paths = if is_narrow && !flow.program.has_entry { paths.min(Demand::USE) } else { paths };
        if paths != Demand::USE || matches!(root, Root::Value(_) | Root::Parameter(_)) {
            needs.add(root, paths, &mut self.heap.graph.borrow_mut());
        }
    }

    /// What is needed of a value, going back over the operation that gives it.
    pub fn take(&self, needs: &mut Needs, value: OpId) -> Demand {
        if self.heap.flow.code.dereferenced.contains(&value) {
            self.give(needs, value, Demand::USE);
        }
        needs.take(Root::Value(value))
    }

    /// Keeps the paths from a value whose origin is not known.
    pub fn lose(&self, needs: &mut Needs, paths: Demand) {
        if paths > Demand::USE {
            needs.add(Root::Elsewhere, paths, &mut self.heap.graph.borrow_mut());
        }
    }

    pub fn sealed(&self, op: OpId, which: u32, paths: Demand) -> Demand {
        self.heap.graph.borrow_mut().sealed(Key::Skip(self.layer, op, which), paths)
    }

    fn step_of(&self, op: OpId) -> (Key, Label) {
        let it = &self.heap.flow.code.ops[op];
        let label = match it.kind.access() {
            Some(access) if access.is_partial || matches!(it.ty, Scalar::Other(_)) => {
                // A float is no struct.
                let is_small = access.size.is_some_and(|size| size <= self.heap.flow.program.word);
                if is_small && !self.heap.flow.program.has_entry { Label::Load(op) } else { Label::Whole(op) }
            }
            Some(_) => Label::Load(op),
            None => Label::Field(op),
        };
        (Key::Op(self.layer, op), label)
    }

    /// Puts an operation in front of the paths from its value, and gives them to its operand.
    fn prefix(&self, needs: &mut Needs, op: OpId, operand: OpId, paths: Demand) {
        let ((key, label), mut graph) = (self.step_of(op), self.heap.graph.borrow_mut());
        let node = graph.node(key, label);
        let extended = graph.extend(node, paths);
        drop(graph);
        self.give(needs, operand, extended);
    }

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
                let steps = Vec::from_iter(steps.iter().map(|&it| self.step_of(it)));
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
                match self.step_of(step).1 {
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
        let Some(written) = effects.writes(op).filter(|it| it.cells.len() > 0) else {
            return self.as_written(needs, op);
        };
        let written = written.around(&effects.cells);
        match heap.plain_target(op).map(|it| needs.of(Root::Object(it))) {
            Some(Demand::ALL) => Demand::ALL,
            Some(paths) => {
                let (front, mut graph) = (heap.front(paths), heap.graph.borrow_mut());
                let is_hit = |&node: &_| {
                    node == NodeId::ALL
                        || heap.cells_of(graph.label(node)).is_some_and(|it| it.meets(written))
                };
                let hit = Vec::from_iter(front.links.iter().map(|it| it.1).chain(front.wild).filter(is_hit));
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
        let (effects, Some(written)) = (&self.heap.flow.effects, self.heap.written(op)) else { return false };
        let steps = self.routes(op).pop().map(|it| it.1).unwrap_or_default();
        steps.iter().any(|&it| effects.reads(it).is_some_and(|it| it.cells.meets(written)))
    }

    fn store(&self, needs: &mut Needs, op: OpId, access: &Access, value: OpId) {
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
            let is_whole = |cell| matches!(flow.effects.cells.holder(cell), Holder::Memory(_, _, size) if Some(size) == whole);
            if flow.effects.writes(op).is_some_and(|it| it.cells.iter().any(is_whole)) {
                needs.take(Root::Object(object));
            }
        }
        self.give(needs, access.address, Demand::USE);
    }

    fn apply(&self, needs: &mut Needs, op: OpId, operator: &Operator, operands: &[OpId]) {
        let paths = self.take(needs, op);
        match operator {
            Operator::Convert => return self.give(needs, operands[0], paths),
            Operator::Select => {
                operands[1..].iter().for_each(|&it| self.give(needs, it, paths));
                return self.give(needs, operands[0], Demand::USE);
            }
            _ if paths <= Demand::USE || operator.compares() => {}
            Operator::Field(..) => self.prefix(needs, op, operands[0], paths),
            _ => {
                let ty = |op: OpId| self.heap.flow.code.ops[op].ty;
                let has_pointer = operands.iter().any(|&it| ty(it) == Scalar::Pointer);
                let is_index = |at: usize, it: OpId| match ty(it) {
                    Scalar::Int { .. } => has_pointer,
                    Scalar::Untyped => at > 0 && matches!(operator, Operator::Element(_)) && has_pointer,
                    _ => false,
                };
                let pointers = operands.iter().enumerate().filter(|&(at, &it)| !is_index(at, it));
                pointers.for_each(|(_, &it)| self.give(needs, it, self.sealed(op, 0, paths)));
            }
        }
        operands.iter().for_each(|&it| self.give(needs, it, Demand::USE));
    }
}

impl Problem for Liveness<'_> {
    type Fact = Needs;
    const DIRECTION: Direction = Direction::Backward;

    fn boundary(&self) -> Needs {
        self.boundary.clone()
    }

    fn join(&self, needs: &mut Needs, other: &Needs) {
        needs.join(other, &mut self.heap.graph.borrow_mut());
    }

    fn transfer(&self, step: Step<'_>, needs: &mut Needs) {
        let id = step.id;
        match step.op().kind {
            OpKind::Load(ref access) => {
                let paths = self.take(needs, id);
                if paths != Demand::NONE {
                    self.prefix(needs, id, access.address, paths);
                }
                self.give(needs, access.address, Demand::USE);
            }
            OpKind::Store(ref access, value) => self.store(needs, id, access, value),
            OpKind::Apply { ref operator, ref operands, .. } => self.apply(needs, id, operator, operands),
            OpKind::New if self.heap.is_blank(id) => drop(needs.take(Root::Value(id))),
            ref kind @ (OpKind::New | OpKind::Unknown(_) | OpKind::Nothing) => {
                let paths = needs.take(Root::Value(id));
                self.lose(needs, paths);
                kind.for_each_operand(|it| self.give(needs, it, self.sealed(id, 0, paths).max(Demand::USE)));
            }
            OpKind::Call { pointer, ref arguments, .. } => self.call(needs, id, pointer, arguments),
            OpKind::Use(value) | OpKind::Branch { value, .. } => self.give(needs, value, Demand::USE),
            OpKind::Return(value) => self.give(needs, value, self.returned()),
            _ => {}
        }
    }

    fn cross(&self, edge: Edge, needs: &mut Needs) -> bool {
        let phis = self.routine.body.phis(self.heap.flow.code, edge.from, edge.to);
        for (paths, value) in Vec::from_iter(phis.map(|(phi, value)| (self.take(needs, phi), value))) {
            match value {
                Some(value) => self.give(needs, value, paths),
                None => self.lose(needs, paths),
            }
        }
        true
    }
}
