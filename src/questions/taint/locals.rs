//! Which stores reach each load of a local whose address is never taken, as SSA form would have it.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use crate::graph::Groups;
use crate::program::definitions::in_memory;
use crate::program::{
    Access, Code, Control, FuncId, ObjId, ObjectKind, OpId, OpKind, PointId, Program, Target, Trait,
};

/// Values are numbered as operations are, and the joins of paths come after those.
pub struct Locals {
    is_private: TiVec<ObjId, bool>,
    /// A load, a join or a partial store, and a store or a join that it may get its value from.
    pub links: Vec<(u32, u32)>,
    /// The number after the last join.
    pub values: u32,
}

impl Locals {
    pub fn new(program: &Program, control: &Control, code: &Code) -> Self {
        let mut is_private = TiVec::from_iter(in_memory(program).into_iter().map(|it| !it));
        for op in &code.ops {
            if let Some(Target::Object(object)) = op.kind.access().map(|it| it.target) {
                is_private[object] &= control.points[op.point].function.map(ObjectKind::Stack)
                    == Some(program.objects[object].kind);
            }
        }
        let mut locals = Self { is_private, links: Vec::new(), values: code.ops.len() as u32 };
        locals.link(program, control, code);
        locals
    }

    /// The local that an access is to, if it is one of these.
    pub fn of(&self, access: &Access) -> Option<ObjId> {
        match access.target {
            Target::Object(object) if self.is_private[object] => Some(object),
            _ => None,
        }
    }

    fn new_join(&mut self) -> u32 {
        self.values += 1;
        self.values - 1
    }

    fn link(&mut self, program: &Program, control: &Control, code: &Code) {
        let accesses =
            code.ops.iter_enumerated().filter_map(|(id, op)| Some((id, self.of(op.kind.access()?)?)));
        let mut accesses = Vec::from_iter(accesses);
        let is_store = |id: OpId| matches!(code.ops[id].kind, OpKind::Store(..));
        let stores = Groups::new(
            program.objects.len(),
            accesses.iter().filter(|it| is_store(it.0)).map(|it| (it.1.0, it.0)),
        );
        // After `setjmp` control may come from anywhere, so the order in such a function says nothing.
        let returns_twice = |it: FuncId| program.functions[it].behaviour.has(Trait::ReturnsTwice);
        let unordered = program
            .calls
            .iter()
            .filter(|it| it.direct().is_some_and(returns_twice))
            .filter_map(|it| it.caller);
        let unordered = FxHashSet::from_iter(unordered);

        let predecessors = control.predecessors();
        let blocks = blocks(control, &predecessors);
        accesses.sort_by_key(|it| blocks[code.ops[it.0].point]);
        let (mut last, mut joins, mut open) = (FxHashMap::default(), FxHashMap::default(), Vec::new());
        let mut join = |this: &mut Self, open: &mut Vec<_>, block: Option<PointId>, local: ObjId| {
            *joins.entry((block, local)).or_insert_with(|| {
                open.push((block, local, this.values));
                this.new_join()
            })
        };
        for (id, local) in accesses {
            let (op, object) = (&code.ops[id], &program.objects[local]);
            let is_whole =
                |it: &Access| !it.is_partial && (program.is_hand_written() || it.size == object.size);
            let block = blocks[op.point].0;
            if !is_store(id) || !op.kind.access().is_some_and(is_whole) {
                let before = match *stores.get(local.0) {
                    [only] => only.0,
                    _ if control.points[op.point].function.is_some_and(|it| unordered.contains(&it)) => {
                        join(self, &mut open, None, local)
                    }
                    _ => last
                        .get(&(block, local))
                        .copied()
                        .unwrap_or_else(|| join(self, &mut open, Some(block), local)),
                };
                self.links.push((id.0, before));
            }
            if is_store(id) {
                last.insert((block, local), id.0);
            }
        }
        while let Some((block, local, value)) = open.pop() {
            let Some(block) = block else {
                self.links.extend(stores.of(local).map(|store| (value, store.0)));
                continue;
            };
            for before in predecessors.of(block).map(|it| blocks[it].0) {
                let source = last
                    .get(&(before, local))
                    .copied()
                    .unwrap_or_else(|| join(self, &mut open, Some(before), local));
                self.links.push((value, source));
            }
        }
    }
}

/// By point, the first point of its basic block and its rank there.
fn blocks(control: &Control, predecessors: &Groups<PointId>) -> TiVec<PointId, (PointId, u32)> {
    let successors = control.successors();
    let continues =
        |point: PointId| matches!(*predecessors.get(point.0), [only] if successors.get(only.0).len() == 1);
    let mut blocks = TiVec::from_iter(control.points.keys().map(|it| (it, 0)));
    for first in control.points.keys().filter(|&it| !continues(it)) {
        let next = |point: &PointId| successors.get(point.0).first().copied().filter(|&it| continues(it));
        for (rank, point) in (0..).zip(std::iter::successors(Some(first), next)) {
            blocks[point] = (first, rank);
        }
    }
    blocks
}
