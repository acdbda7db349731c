//! Constant propagation through single cells. The conditional kind follows only the edges that a
//! constant condition takes (Wegman and Zadeck, 1991).

use smallvec::SmallVec;

use super::context::Dataflow;
use super::framework::{Direction, Edge, Problem, Routine, Step};
use super::items::Lister;
use super::listed::Listed;
use super::summaries::{Constant, Known, Propagation, Summaries, Summary, meet};
use crate::program::{FuncId, ObjId, ObjectKind, OpId, OpKind, PointId};
use crate::solve::modref::{Cell, CellSet, Region};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fact {
    /// The cells that a call may see, and those that only this frame can.
    pub shared: Known,
    private: Known,
    /// The values that another block takes, and the others.
    lasting: Known,
    passing: Known,
    /// A call in this block that never returns.
    pub stuck: Option<OpId>,
}

/// What one routine needs to know of the others.
pub trait Calls {
    fn propagation(&self) -> Propagation;
    fn outlives_block(&self, value: OpId) -> bool;
    fn entry(&self, routine: FuncId) -> Option<Summary>;
    /// What the callee ends with, if it does. `entry` gives what this call starts it with.
    fn exit(&self, caller: FuncId, callee: FuncId, entry: impl FnOnce() -> Summary) -> Option<Summary>;
}

impl Calls for Summaries {
    fn propagation(&self) -> Propagation {
        self.propagation
    }

    fn outlives_block(&self, value: OpId) -> bool {
        self.outlives_block[value.into()]
    }

    fn entry(&self, routine: FuncId) -> Option<Summary> {
        self.entries[routine].clone()
    }

    fn exit(&self, _: FuncId, callee: FuncId, _: impl FnOnce() -> Summary) -> Option<Summary> {
        self.exits[callee].clone()
    }
}

pub struct Constants<'d, C> {
    routine: Routine<'d>,
    calls: &'d C,
    entry: Summary,
}

/// The constants of the cells that a write to the region may change. It goes over the smaller of the two.
pub fn touched(flow: &Dataflow<'_>, known: &Known, region: &Region) -> Known {
    let (cells, mut found) = (&flow.effects.cells, Known::default());
    let size = if known.is_empty() { 0 } else { region.cells.len() };
    if known.iter().nth(size).is_none() {
        found = known.clone();
        found.retain(|cell, _| region.touches(Cell::new(cell as usize), cells));
    } else {
        region.around(cells).iter().for_each(|cell| found.set(key(cell), known.get(key(cell)).copied()));
    }
    found
}

/// Forgets those constants.
pub fn forget(flow: &Dataflow<'_>, known: &mut Known, region: &Region) {
    known.subtract(&touched(flow, known, region), |_, _| None);
}

pub fn key(cell: Cell) -> u32 {
    cell.index() as u32
}

impl Fact {
    fn cell(&self, cell: Cell) -> Option<Constant> {
        self.private.get(key(cell)).or_else(|| self.shared.get(key(cell))).copied()
    }
}

impl<'d, C: Calls> Constants<'d, C> {
    /// `None` if no run calls the routine.
    pub fn new(routine: Routine<'d>, calls: &'d C) -> Option<Self> {
        Some(Self { routine, calls, entry: calls.entry(routine.node())? })
    }

    pub fn value(&self, fact: &Fact, op: OpId) -> Option<Constant> {
        let known = if self.calls.outlives_block(op) { &fact.lasting } else { &fact.passing };
        self.routine.flow.code.number(op).map(Constant::Number).or_else(|| known.get(op.0).copied())
    }

    fn set_value(&self, fact: &mut Fact, op: OpId, number: Option<Constant>) {
        if self.calls.outlives_block(op) { &mut fact.lasting } else { &mut fact.passing }.set(op.0, number);
    }

    fn set_cell(&self, fact: &mut Fact, cell: Cell, number: Option<Constant>) {
        let is_private = self.routine.flow.effects.cells.private[cell.index()];
        if is_private { &mut fact.private } else { &mut fact.shared }.set(key(cell), number);
    }

    /// The single cells that have no value at the entry: locals, and the globals of statements at their start.
    fn unset_cells(&self) -> impl Iterator<Item = Cell> {
        let (flow, function) = (self.routine.flow, self.routine.body.function);
        let is_unset = move |id: ObjId| match flow.program.objects[id].kind {
            ObjectKind::Stack(owner) => function == Some(owner),
            ObjectKind::Global => {
                function.is_none() && flow.language.starts_at_top && !flow.code.external.contains(&id)
            }
            _ => false,
        };
        let cells = &flow.effects.cells;
        cells.single.ones().map(Cell::new).filter(move |&cell| cells.object(cell).is_some_and(is_unset))
    }

    /// What a step that writes nothing gives.
    pub(super) fn result(&self, step: Step<'_>, fact: &Fact) -> Option<Constant> {
        let op = step.op();
        match &op.kind {
            _ if fact.stuck.is_some() => None,
            &OpKind::Parameter(index) => self.entry.values.get(index)?.wrap(op.ty),
            OpKind::Apply { operator, on, operands } => {
                let values: SmallVec<[Constant; 3]> =
                    operands.iter().map(|&it| self.value(fact, it)).collect::<Option<_>>()?;
                match values.iter().map(|it| it.number()).collect::<Option<SmallVec<[i64; 3]>>>() {
                    Some(numbers) => operator.evaluate(*on, op.ty, &numbers).map(Constant::Number),
                    None => Some(Constant::Undefined),
                }
            }
            OpKind::Load(access) if !access.is_partial && !access.is_volatile => {
                let Region { cells: CellSet::Few(cells), has_constants: false, .. } =
                    step.flow.effects.reads(step.id)?
                else {
                    return None;
                };
                let first = fact.cell(*cells.first()?)?;
                cells.iter().try_fold(first, |all, &cell| all.meet(fact.cell(cell)?))?.wrap(op.ty)
            }
            _ => None,
        }
    }

    fn forget(&self, op: OpId, fact: &mut Fact) {
        let flow = self.routine.flow;
        match (flow.effects.exact(op), flow.effects.writes(op)) {
            (Some(cell), Some(_)) => {
                let others = flow.effects.cells.overlapping(cell).iter().filter(|&&it| it != cell);
                others.for_each(|&it| self.set_cell(fact, it, None));
            }
            (None, Some(region)) => {
                [&mut fact.shared, &mut fact.private].into_iter().for_each(|it| forget(flow, it, region))
            }
            (_, None) => {}
        }
    }

    fn call(&self, step: Step<'_>, arguments: &[OpId], fact: &mut Fact) {
        let (flow, targets) = (step.flow, &step.flow.targets[&step.id]);
        let entry = || {
            let mut values = Known::default();
            (0..).zip(arguments).for_each(|(index, &it)| values.set(index, self.value(fact, it)));
            Summary { cells: fact.shared.clone(), values }
        };
        let exit = |&node: &FuncId| Some((node, self.calls.exit(self.routine.node(), node, entry)?));
        let exits = Vec::from_iter(targets.callees.iter().filter_map(exit));
        if targets.callees.is_empty() || targets.is_open() {
            self.forget(step.id, fact);
            return self.set_value(fact, step.id, None);
        }
        let mut after: Option<Summary> = None;
        for (node, exit) in exits {
            let mut cells = fact.shared.clone();
            forget(flow, &mut cells, flow.effects.modified(node));
            cells.unite(&exit.cells, |_, &new| new);
            Summary::merge(&mut after, Summary { cells, ..exit });
        }
        match after {
            Some(after) => {
                self.set_value(fact, step.id, after.values.get(0).and_then(|&it| it.wrap(step.op().ty)));
                fact.shared = after.cells;
            }
            None => fact.stuck = Some(step.id),
        }
    }

    fn is_taken(&self, edge: Edge, fact: &Fact) -> bool {
        let (body, code) = (self.routine.body, self.routine.flow.code);
        let branch = body
            .steps_of(edge.from)
            .last()
            .map(|&op| &code.ops[op])
            .filter(|it| Some(it.point) == body.last_point(edge.from));
        let Some(OpKind::Branch { value, cases, otherwise }) = branch.map(|it| &it.kind) else { return true };
        self.value(fact, *value).and_then(Constant::number).is_none_or(|number| {
            body.first_point(edge.to)
                == Some(cases.iter().find(|case| case.0 == number).map_or(*otherwise, |case| case.1))
        })
    }
}

impl<C: Calls> Problem for Constants<'_, C> {
    type Fact = Fact;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Fact {
        let mut fact = Fact { shared: self.entry.cells.clone(), ..Fact::default() };
        if self.calls.propagation().is_optimistic {
            self.unset_cells().for_each(|cell| self.set_cell(&mut fact, cell, Some(Constant::Undefined)));
        }
        fact
    }

    fn join(&self, fact: &mut Fact, other: &Fact) {
        meet(&mut fact.shared, &other.shared);
        meet(&mut fact.private, &other.private);
        meet(&mut fact.lasting, &other.lasting);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut Fact) {
        let stored = match step.op().kind {
            _ if fact.stuck.is_some() => return,
            OpKind::Store(_, value) => self.value(fact, value).filter(|_| step.op().ty.integer().is_some()),
            OpKind::Bind { value, .. } => value.and_then(|value| self.value(fact, value)),
            OpKind::Call { ref arguments, .. } => return self.call(step, arguments, fact),
            OpKind::Parameter(_) | OpKind::Apply { .. } | OpKind::Load(_) => {
                let result = self.result(step, fact);
                return self.set_value(fact, step.id, result);
            }
            _ => return,
        };
        self.forget(step.id, fact);
        step.flow.effects.replaced(step.id).into_iter().for_each(|cell| self.set_cell(fact, cell, stored));
    }

    fn cross(&self, edge: Edge, fact: &mut Fact) -> bool {
        let (body, code) = (self.routine.body, self.routine.flow.code);
        let last = || body.points_of(edge.from).next_back().map_or(&[][..], |it| it.1);
        if edge.is_abrupt && fact.stuck.is_none_or(|call| last().contains(&call)) {
            fact.stuck = None;
            for &op in last() {
                self.forget(op, fact);
                self.routine
                    .flow
                    .effects
                    .replaced(op)
                    .into_iter()
                    .for_each(|cell| self.set_cell(fact, cell, None));
            }
        }
        if fact.stuck.is_some() || self.calls.propagation().is_conditional && !self.is_taken(edge, fact) {
            return false;
        }
        let taken =
            |(phi, value): (OpId, Option<OpId>)| (phi, value.and_then(|value| self.value(fact, value)));
        for (phi, number) in Vec::from_iter(body.phis(code, edge.from, edge.to).map(taken)) {
            self.set_value(fact, phi, number);
        }
        fact.passing = Known::default();
        true
    }
}

impl<'d> Listed<'d> for Constants<'d, Summaries> {
    fn lister(&self, _: PointId, fact: &Fact) -> Option<Lister<'d>> {
        let (flow, known) = (self.routine.flow, [fact.shared.clone(), fact.private.clone()]);
        let lister: Lister<'d> = Box::new(move |items| {
            for (cell, constant) in known.iter().flat_map(Known::iter) {
                let cell = Cell::new(cell as usize);
                let text = match constant.number() {
                    Some(number) => flow.number_in(cell, number),
                    None => flow.number_in(cell, 0).map(|_| "undefined".to_owned()),
                };
                text.inspect(|text| items.push(&[flow.kept_name(cell), "=", text]));
            }
        });
        fact.stuck.is_none().then_some(lister)
    }

    fn count(&self, _: PointId, fact: &Fact) -> usize {
        fact.shared.iter().chain(fact.private.iter()).count()
    }
}
