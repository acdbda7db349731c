//! Liveness if each parameter is a tree that nobody else holds: two paths into a tree name one link
//! only if they spell the same way down from its root.

use rustc_hash::{FxHashMap, FxHashSet};

use super::aliases::LiveAt;
use super::context::Heap;
use super::graph::{Demand, Label, Root};
use super::paths::{Link, Path};
use super::positions::{Pointer, Positions, Way};
use crate::clients::dataflow::framework::{Direction, Edge, Problem, Routine, Solver, Step};
use crate::program::{Access, FuncId, ObjId, ObjectKind, OpId, OpKind, Operator, Scalar, Storage};

pub struct Trees<'h> {
    heap: &'h Heap<'h>,
    routine: Routine<'h>,
    start: Positions,
    /// The values that each step is the last to take.
    spent: FxHashMap<OpId, Vec<OpId>>,
}

impl<'h> Heap<'h> {
    fn trees_unless(
        &'h self,
        routine: Routine<'h>,
        held: &FxHashSet<(FuncId, u32)>,
    ) -> Solver<'h, Trees<'h>> {
        let (program, function, mut start) = (self.flow.program, routine.body.function, Positions::default());
        for index in 0..function.map_or(0, |it| program.functions[it].params.len() as u32) {
            start.plant(Pointer::Parameter(index));
            if held.contains(&(routine.node(), index)) {
                start.derive(Pointer::Shared(index), Pointer::Parameter(index), &[]);
            }
        }
        let kind = function.map_or(ObjectKind::Global, ObjectKind::Stack);
        for local in self.memory.plain.ones().map(ObjId::from).filter(|&it| program.objects[it].kind == kind)
        {
            start.inside.insert(Pointer::Variable(local));
            if self.flow.code.inputs.contains(&local) {
                start.plant(Pointer::Variable(local));
            }
        }
        // No operation binds a reference of a statements file.
        let is_reference = |kept: &Storage| matches!(kept, Storage::Behind { .. });
        start.is_lost = self.flow.language.is_editable
            && program.symbols.iter().flat_map(|it| &it.storage).any(is_reference);
        routine.solve(Trees { heap: self, routine, start, spent: self.last_uses(routine) })
    }

    pub(super) fn trees(&'h self, routine: Routine<'h>) -> Solver<'h, Trees<'h>> {
        let held = self.held.get_or_init(|| {
            let mut held = FxHashSet::default();
            while self.flow.routines().fold(false, |any, it| any | self.find_held(it, &mut held)) {}
            held
        });
        self.trees_unless(routine, held)
    }

    fn last_uses(&self, routine: Routine<'_>) -> FxHashMap<OpId, Vec<OpId>> {
        let mut uses: FxHashMap<OpId, Option<(usize, OpId)>> = FxHashMap::default();
        for block in 0..routine.body.blocks.len() {
            for &op in routine.body.steps_of(block) {
                let kind = &self.flow.code.ops[op].kind;
                uses.entry(op).or_insert(Some((block, op)));
                kind.for_each_operand(|operand| {
                    let last = uses.entry(self.fields_from(operand).0).or_default();
                    *last = last
                        .filter(|it| it.0 == block && !matches!(kind, OpKind::Phi(_)))
                        .map(|_| (block, op));
                });
            }
        }
        let mut spent: FxHashMap<OpId, Vec<OpId>> = FxHashMap::default();
        uses.into_iter()
            .filter_map(|(value, last)| Some((last?.1, value)))
            .for_each(|it| spent.entry(it.0).or_default().push(it.1));
        spent
    }

    fn pointer(&self, value: OpId) -> Pointer {
        if let OpKind::Parameter(index) = self.flow.code.ops[value].kind {
            Pointer::Parameter(index)
        } else {
            Pointer::Value(value)
        }
    }

    /// Adds the parameters of which this caller is seen to keep a part. Tells whether any is new.
    fn find_held(&'h self, routine: Routine<'h>, held: &mut FxHashSet<(FuncId, u32)>) -> bool {
        let (known, mut afterwards) = (held.len(), FxHashMap::default());
        self.liveness(routine.node()).for_steps(|op, needs| {
            afterwards.extend(self.flow.targets.contains_key(&op).then(|| (op, needs.clone())));
        });
        self.trees_unless(routine, held).for_steps(|op, positions| {
            let Some(needs) = afterwards.remove(&op) else { return };
            let OpKind::Call { ref arguments, .. } = self.flow.code.ops[op].kind else { return };
            let (after, spelt) =
                (self.live_at(self.flow.code.ops[op].point, needs), &self.spelling(routine.node()).arguments);
            let pointers = Vec::from_iter(arguments.iter().map(|&it| self.pointer(self.fields_from(it).0)));
            for index in (0..arguments.len()).filter(|&it| self.may_point(arguments[it])) {
                let (pointer, path) = (pointers[index], spelt.get(&(op, index)));
                let overlaps = |other: usize| {
                    let is_nested = |(a, b): (&Path, &Path)| a.after(b).or(b.after(a)).is_some();
                    positions.above(pointer).chain(positions.under(pointer)).any(|it| it.0 == pointers[other])
                        || path.zip(spelt.get(&(op, other))).is_some_and(is_nested)
                };
                if positions.is_lost
                    || after.needs_part_of(positions, pointer)
                    || path.is_some_and(|it| self.has_links(after.behind(it)))
                    || (0..arguments.len())
                        .any(|it| it != index && self.may_point(arguments[it]) && overlaps(it))
                {
                    held.extend(self.flow.targets[&op].callees.iter().map(|&it| (it, index as u32)));
                }
            }
        });
        held.len() > known
    }

    fn has_links(&self, paths: Demand) -> bool {
        let front = self.front(paths);
        let is_link =
            |node| matches!(self.graph.borrow().label(node), Label::Load(op) if self.reads_link(op));
        !front.wild.is_empty() || front.links.iter().any(|it| is_link(it.1))
    }

    /// What follows a way in the paths that start with it.
    fn along(&self, paths: Demand, way: &Way) -> Demand {
        let (mut paths, mut is_growing) = (self.factorise(paths, &way.links), way.is_open);
        while is_growing {
            let further = self.behind(&self.front(paths), |_| true);
            let all = self.graph.borrow_mut().union(paths, further);
            is_growing = std::mem::replace(&mut paths, all) != all;
        }
        paths
    }
}

impl LiveAt<'_> {
    fn needed_of(&self, pointer: Pointer) -> Demand {
        let heap = self.heap;
        let own = |(root, paths): (Root, Demand)| match root {
            Root::Object(it) if pointer == Pointer::Variable(it) => {
                Some(heap.factorise(paths, &[Link::WHOLE]))
            }
            Root::Parameter(it) if pointer == Pointer::Parameter(it) => Some(paths),
            Root::Value(value) => {
                let (base, fields) = heap.fields_from(value);
                (heap.pointer(base) == pointer).then_some(if fields.is_empty() || paths == Demand::USE {
                    paths
                } else {
                    Demand::ALL
                })
            }
            _ => None,
        };
        let all = Vec::from_iter(
            self.needs.iter().filter_map(own).chain(pointer.has_escaped().then_some(Demand::ALL)),
        );
        heap.graph.borrow_mut().union_of(all)
    }

    fn needs_part_of(&self, positions: &Positions, tree: Pointer) -> bool {
        let heap = self.heap;
        positions.above(tree).any(|(other, way)| heap.has_links(heap.along(self.needed_of(other), way)))
            || positions.under(tree).any(|it| heap.has_links(self.needed_of(it.0)))
    }

    pub fn is_dead_in_tree(&self, path: &Path) -> bool {
        let (heap, links) = (self.heap, &path.links[1..]);
        let Some(positions) =
            self.positions.as_ref().filter(|it| !it.is_lost && path.links[0] == Link::WHOLE)
        else {
            return false;
        };
        let values = self
            .bound
            .iter()
            .filter(|it| it.0 == path.variable)
            .map(|it| heap.pointer(heap.unconverted(it.1)));
        let starts =
            Vec::from_iter(heap.object_of(path.variable).map(Pointer::Variable).into_iter().chain(values));
        let from_under = |(other, way): (Pointer, &Way)| {
            let rest = links.strip_prefix(&way.links[..]).unwrap_or_default();
            let skips = if way.is_open { rest.len() } else { rest.len().min(1) };
            (0..skips).any(|skip| heap.has_path(self.needed_of(other), &rest[skip..]))
        };
        let is_dead = |&start: &Pointer| {
            positions.inside.contains(&start)
                && !positions
                    .above(start)
                    .any(|(other, way)| heap.has_path(heap.along(self.needed_of(other), way), links))
                && !positions.under(start).any(from_under)
        };
        !starts.is_empty() && starts.iter().all(is_dead)
    }
}

impl Trees<'_> {
    /// Whether so many passes over the positions are within the limit. If not, nothing more is claimed.
    fn affords(&self, positions: &mut Positions, passes: usize) -> bool {
        self.heap.spend(passes * (1 + positions.size() / 8));
        if !self.heap.may_go_on() {
            positions.lose();
        }
        !positions.is_lost
    }

    fn escape(&self, positions: &mut Positions, op: OpId, value: OpId) {
        positions.derive(Pointer::Escape(op), self.heap.pointer(self.heap.fields_from(value).0), &[]);
    }

    fn copy(&self, positions: &mut Positions, op: OpId, to: Pointer, value: OpId) {
        let (base, fields) = self.heap.fields_from(value);
        if fields.is_empty() && self.heap.may_point(value) {
            return positions.derive(to, self.heap.pointer(base), &[]);
        }
        positions.forget(to);
        positions.inside.extend(self.heap.is_null(value).then_some(to));
        if !fields.is_empty() {
            self.escape(positions, op, value);
        }
    }

    fn access(&self, positions: &mut Positions, step: Step<'_>, access: &Access, stored: Option<OpId>) {
        let (heap, op) = (self.heap, step.id);
        let (base, fields) = heap.fields_from(access.address);
        let is_whole = access.is_partial || matches!(step.op().ty, Scalar::Other(_));
        let is_direct = fields.is_empty() && matches!(heap.flow.code.ops[base].kind, OpKind::Address(_));
        match (heap.plain_target(op).map(Pointer::Variable), stored) {
            (Some(variable), Some(value)) if is_direct && !is_whole => {
                return self.copy(positions, op, variable, value);
            }
            (Some(variable), None) if is_direct && !is_whole => {
                return positions.derive(Pointer::Value(op), variable, &[]);
            }
            (Some(variable), _) => {
                positions.derive(Pointer::Escape(op), variable, &[]);
                positions.inside.remove(&variable);
            }
            (None, _) => {}
        }
        let (cell, link) =
            (heap.pointer(base), fields.into_iter().fold(Link::WHOLE, |link, it| heap.inside(link, it)));
        match stored {
            _ if is_whole || heap.memory.wide.contains_key(&op) => self.escape(positions, op, base),
            Some(value) if heap.may_point(value) => positions.derive(Pointer::Escape(op), cell, &[link]),
            None if heap.may_point(op) => positions.derive(Pointer::Value(op), cell, &[link]),
            _ => {}
        }
        stored.into_iter().filter(|&it| heap.may_point(it)).for_each(|it| self.escape(positions, op, it));
    }
}

impl Problem for Trees<'_> {
    type Fact = Positions;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Positions {
        self.start.clone()
    }

    fn join(&self, positions: &mut Positions, other: &Positions) {
        positions.join(other);
    }

    fn transfer(&self, step: Step<'_>, positions: &mut Positions) {
        let (heap, op, kind) = (self.heap, step.id, &step.op().kind);
        if !self.affords(positions, 1) {
            return;
        }
        let lets_escape = match kind {
            OpKind::Apply { operator, .. }
                if *operator == Operator::Convert || heap.field_of(op).is_some() =>
            {
                false
            }
            OpKind::Apply { operator, .. } => !operator.compares() && heap.may_point(op),
            OpKind::Call { .. } => heap.side_effects_of(op).moves,
            _ => matches!(kind, OpKind::Unknown(_)),
        };
        match *kind {
            OpKind::Load(ref access) => self.access(positions, step, access, None),
            OpKind::Store(ref access, value) => self.access(positions, step, access, Some(value)),
            _ if lets_escape => kind.for_each_operand(|it| self.escape(positions, op, it)),
            _ => {}
        }
        self.spent.get(&op).into_iter().flatten().for_each(|&it| positions.forget(Pointer::Value(it)));
    }

    fn cross(&self, edge: Edge, positions: &mut Positions) -> bool {
        let phis = Vec::from_iter(self.routine.body.phis(self.heap.flow.code, edge.from, edge.to));
        if !self.affords(positions, 1 + 4 * phis.len()) {
            return true;
        }
        for &(phi, value) in &phis {
            value.into_iter().for_each(|it| self.copy(positions, phi, Pointer::Incoming(phi), it));
        }
        for (phi, _) in phis {
            positions.derive(Pointer::Value(phi), Pointer::Incoming(phi), &[]);
            positions.forget(Pointer::Incoming(phi));
        }
        true
    }
}
