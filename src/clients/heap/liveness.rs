//! Which paths are needed: a backward problem whose fact is an access graph for each root.
//!
//! The invariant of the complete layer: a link that a run will need is the end of a path of the graphs,
//! and lies in the cells of that path's last node. What cannot be tied to a variable goes to
//! [`Root::Elsewhere`], from which nothing is ever removed.

use std::cell::Cell;
use std::rc::Rc;

use super::context::Heap;
use super::graph::{Demand, Graph, Key, Label, Layer, Needs, Root};
use crate::clients::dataflow::framework::{Direction, Edge, Problem, Routine, Step};
use crate::program::{ObjectKind, OpId, OpKind, Operator, Scalar};
use crate::solve::modref::CellSet;
use crate::trie::Bits;

pub struct Liveness<'h> {
    pub heap: &'h Heap<'h>,
    pub routine: Routine<'h>,
    pub layer: Layer,
    pub boundary: Needs,
    /// The operation that a fact is being moved over.
    pub current: Cell<OpId>,
    /// The operations that bear on the answer, if not all do.
    pub relevant: Option<Rc<Bits>>,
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
        let paths = if is_narrow && !flow.language.is_untyped { paths.min(Demand::USE) } else { paths };
        if paths != Demand::USE || matches!(root, Root::Value(_) | Root::Parameter(_)) {
            self.add(needs, root, paths);
        }
    }

    pub fn add(&self, needs: &mut Needs, root: Root, paths: Demand) {
        let (mut graph, old) = (self.heap.graph.borrow_mut(), needs.of(root));
        let all = graph.union(old, paths);
        if all != old {
            needs.set(root, self.heap.narrowed(&mut graph, (self.layer, self.current.get(), root), all));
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
            self.add(needs, Root::Elsewhere, paths);
        }
    }

    pub fn sealed(&self, op: OpId, which: u32, paths: Demand) -> Demand {
        self.heap.graph.borrow_mut().sealed(Key::Skip(self.layer, op, which), paths)
    }

    pub fn node_of(&self, op: OpId) -> (Key, Label) {
        let it = &self.heap.flow.code.ops[op];
        let label = match it.kind.access() {
            Some(access) if access.is_partial || matches!(it.ty, Scalar::Other(_)) => {
                // A float is no struct.
                let is_small = access.size.is_some_and(|size| size <= self.heap.flow.program.word);
                if is_small && !self.heap.flow.language.is_untyped {
                    Label::Load(op)
                } else {
                    Label::Whole(op)
                }
            }
            Some(_) => Label::Load(op),
            None => Label::Field(op),
        };
        (Key::Op(self.layer, op), label)
    }

    /// Puts an operation in front of the paths from its value, and gives them to its operand.
    fn prefix(&self, needs: &mut Needs, op: OpId, operand: OpId, paths: Demand) {
        let ((key, label), mut graph) = (self.node_of(op), self.heap.graph.borrow_mut());
        let node = graph.node(key, label);
        let extended = graph.extend(node, paths);
        drop(graph);
        self.give(needs, operand, extended);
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
            _ if self.heap.field_of(op).is_some() => self.prefix(needs, op, operands[0], paths),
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
        if !self.heap.is_spent() {
            needs.join(other, &mut self.heap.graph.borrow_mut());
        }
    }

    fn transfer(&self, step: Step<'_>, needs: &mut Needs) {
        let id = step.id;
        if self.heap.is_spent() || self.relevant.as_ref().is_some_and(|it| !it.contains(id.into())) {
            return;
        }
        self.current.set(id);
        self.heap.graph.borrow_mut().work += 4;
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
        for (phi, paths, value) in
            Vec::from_iter(phis.map(|(phi, value)| (phi, self.take(needs, phi), value)))
        {
            self.current.set(phi);
            match value {
                Some(value) => self.give(needs, value, paths),
                None => self.lose(needs, paths),
            }
        }
        true
    }
}
