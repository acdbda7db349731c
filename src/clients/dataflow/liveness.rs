//! Live variables, and faint ones: those that feed only themselves or other faint ones.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::bindings::Bindings;
use super::context::Dataflow;
use super::framework::{Direction, Edge, Points, Problem, Routine, Step};
use super::items::Lister;
use super::listed::Listed;
use super::summaries::Afterwards;
use crate::program::{ObjectKind, OpId, OpKind, Operator, PointId};
use crate::solve::modref::{Cell, CellSet, Position};
use crate::trie::Bits;

#[derive(Clone, PartialEq)]
pub struct Live {
    cells: Bits,
    /// By the number of the operation.
    values: Bits,
}

impl Afterwards {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let (effects, calls) = (&flow.effects, &flow.calls);
        let mut always = Bits::from_iter(effects.cells.shared.ones());
        calls.at_exit.iter().for_each(|&node| effects.referenced(node).add_to(&mut always));
        let this = Self { by_node: vec![always.clone(); calls.len()].into(), always };
        let mut by_node = this.by_node.clone();
        for routine in flow.routines().filter(|it| calls.callees.of(it.node()).next().is_some()) {
            routine.solve(Liveness::new(routine, &this, false)).for_steps(|op, live| {
                let Some(targets) = flow.targets.get(&op) else { return };
                targets.all().for_each(|node| by_node[node].union_with(&live.cells));
                // A callback may run again.
                for (&node, read) in targets.others.iter().filter_map(|node| Some((node, effects.reads(op)?)))
                {
                    read.add_to(&mut by_node[node]);
                }
            });
        }
        effects.referenced(calls.outside()).add_to(&mut by_node[calls.outside()]);
        let mut later = Bits::default();
        flow.followers().for_each(|next| effects.referenced(next).add_to(&mut later));
        let starters = flow.followers().filter(|&it| Some(it) != flow.main() && !flow.language.starts_at_top);
        starters.chain([calls.top()]).for_each(|node| by_node[node].union_with(&later));
        let private = Bits::from_iter(effects.cells.private.ones());
        for cycle in calls.bottom_up().iter().rev() {
            let mut live = Bits::default();
            cycle.iter().for_each(|&node| live.union_with(&by_node[node]));
            live.difference_with(&private);
            cycle.iter().for_each(|&node| by_node[node] = live.clone());
            let callees = cycle.iter().flat_map(|&node| calls.callees.of(node));
            callees.for_each(|callee| by_node[callee].union_with(&live));
        }
        Self { by_node, ..this }
    }
}

pub struct Liveness<'d> {
    routine: Routine<'d>,
    afterwards: &'d Afterwards,
    /// An operation needs its operands only if it is needed itself.
    is_strong: bool,

    /// At each wanted point, the variables in registers with the values that they may have.
    bound: FxHashMap<PointId, Vec<(Cell, OpId)>>,
    /// Those that may be called faint.
    variables: Rc<[Cell]>,
}

impl<'d> Liveness<'d> {
    fn new(routine: Routine<'d>, afterwards: &'d Afterwards, is_strong: bool) -> Self {
        Self { routine, afterwards, is_strong, bound: FxHashMap::default(), variables: Rc::default() }
    }

    pub fn live(routine: Routine<'d>, afterwards: &'d Afterwards, wanted: &Points) -> Self {
        Self::new(routine, afterwards, false).with_bindings(wanted)
    }

    fn with_bindings(mut self, wanted: &Points) -> Self {
        let bindings = Bindings::new(self.routine);
        if !bindings.is_empty() {
            let solver = self.routine.solve(bindings);
            solver.for_points(wanted, |point, fact| {
                _ = self.bound.insert(point, solver.problem.possible(fact).collect())
            });
        }
        self
    }

    /// It speaks of the variables that the routine names, which are the same under every analysis.
    pub fn faint(routine: Routine<'d>, afterwards: &'d Afterwards, wanted: &Points) -> Self {
        let (flow, mut cells) = (routine.flow, CellSet::default());
        let base = |&op: &OpId| match &flow.code.ops[op].kind {
            OpKind::Apply { operator: Operator::Field(..) | Operator::Element(_), operands, .. } => {
                Some(operands[0])
            }
            _ => None,
        };
        let offset_of = |&op: &OpId| match flow.code.ops[op].kind {
            OpKind::Apply { operator: Operator::Field(_, offset), .. } => offset,
            _ => 0,
        };
        for step in routine.steps() {
            let address = step.op().kind.access().map(|it| it.address);
            let path = Vec::from_iter(std::iter::successors(address, base).take(64));
            match (&step.op().kind, path.last().map(|&it| &flow.code.ops[it].kind)) {
                (OpKind::Address(object), _) => {
                    cells.extend(&flow.effects.scalars.get(object).copied().into_iter().collect())
                }
                (_, Some(&OpKind::Address(object))) => {
                    let own = step
                        .reads()
                        .chain(step.writes())
                        .filter(|&it| flow.effects.cells.object(it) == Some(object));
                    // Unification may have merged the field with others, which the routine does not name.
                    let offset: u32 = path.iter().map(offset_of).fold(0, u32::saturating_add);
                    let is_named = |&cell: &Cell| match flow.effects.cells.position(cell) {
                        Position::Memory(_, at, _) => u32::try_from(at.start) == Ok(offset),
                        _ => false,
                    };
                    let own = Vec::from_iter(own);
                    let is_any_named = own.iter().any(is_named);
                    own.into_iter()
                        .filter(|it| !is_any_named || is_named(it))
                        .for_each(|it| cells.insert(it));
                }
                _ => {}
            }
        }
        let is_variable = |&cell: &Cell| {
            let kind = flow.effects.cells.object(cell).map(|object| flow.program.objects[object].kind);
            matches!(kind, Some(ObjectKind::Global | ObjectKind::Stack(_))) && flow.is_named(cell)
        };
        Self {
            variables: cells.iter().filter(is_variable).collect(),
            ..Self::new(routine, afterwards, true).with_bindings(wanted)
        }
    }

    /// The variables in registers that are live, or else those that are faint.
    fn in_registers(&self, point: PointId, live: &Live) -> Vec<Cell> {
        let runs = self.bound.get(&point).into_iter().flat_map(|bound| bound.chunk_by(|a, b| a.0 == b.0));
        let is_listed =
            |run: &&[(Cell, OpId)]| run.iter().any(|it| live.values.contains(it.1.into())) != self.is_strong;
        runs.filter(is_listed).map(|run| run[0].0).collect()
    }
}

/// The live cells in memory, or else those of some variables that are faint.
fn in_memory(flow: &Dataflow<'_>, live: &Bits, variables: Option<&[Cell]>) -> Vec<Cell> {
    let is_faint =
        |&cell: &Cell| flow.effects.cells.overlapping(cell).iter().all(|it| !live.contains(it.index()));
    match variables {
        Some(variables) => variables.iter().copied().filter(is_faint).collect(),
        None => live.iter().map(Cell::new).collect(),
    }
}

impl Problem for Liveness<'_> {
    type Fact = Live;
    const DIRECTION: Direction = Direction::Backward;

    fn boundary(&self) -> Live {
        Live { cells: self.afterwards.by_node[self.routine.node()].clone(), values: Bits::default() }
    }

    fn dead_end(&self) -> Live {
        Live { cells: self.afterwards.always.clone(), values: Bits::default() }
    }

    fn join(&self, live: &mut Live, other: &Live) {
        live.cells.union_with(&other.cells);
        live.values.union_with(&other.values);
    }

    fn transfer(&self, step: Step<'_>, Live { cells, values }: &mut Live) {
        let (effects, kind) = (&step.flow.effects, &step.op().kind);
        let is_needed = match kind {
            OpKind::Phi(_) | OpKind::Bind { .. } | OpKind::Nothing => return,
            _ if !self.is_strong || kind.access().is_some_and(|it| it.is_volatile) => true,
            OpKind::Store(..) => {
                effects.changed(step.id).is_some_and(|it| it.iter().any(|cell| cells.contains(cell.index())))
            }
            OpKind::Call { .. } | OpKind::Use(_) | OpKind::Return(_) | OpKind::Branch { .. } => true,
            _ => values.contains(step.id.into()),
        };
        values.remove(step.id.into());
        step.kills()
            .filter(|cell| !self.afterwards.always.contains(cell.index()))
            .for_each(|cell| cells.remove(cell.index()));

        let mut need = |value: OpId| _ = values.insert(value.into());
        if is_needed {
            kind.for_each_operand(&mut need);
            effects.reads(step.id).into_iter().for_each(|region| region.add_to(cells));
        }
        match kind {
            OpKind::Load(access) | OpKind::Store(access, _) => need(access.address),
            OpKind::Apply { operator, operands, .. } if operator.divides() => need(operands[1]),
            OpKind::Apply { operator: Operator::Field(..), operands, .. } => need(operands[0]),
            OpKind::Call { .. } if step.flow.has_jumps => {
                cells.union_with(&self.afterwards.by_node[self.routine.node()])
            }
            _ => {}
        }
    }

    fn cross(&self, edge: Edge, Live { values, .. }: &mut Live) -> bool {
        let phis = Vec::from_iter(self.routine.body.phis(self.routine.flow.code, edge.from, edge.to));
        let needed = phis.iter().filter(|it| !self.is_strong || values.contains(it.0.into()));
        let needed = Vec::from_iter(needed.filter_map(|it| it.1).map(usize::from));
        phis.iter().for_each(|it| values.remove(it.0.into()));
        values.extend(needed);
        true
    }
}

impl<'d> Listed<'d> for Liveness<'d> {
    fn lister(&self, point: PointId, live: &Live) -> Option<Lister<'d>> {
        let (flow, cells, registers) =
            (self.routine.flow, live.cells.clone(), self.in_registers(point, live));
        let variables = self.is_strong.then(|| Rc::clone(&self.variables));
        Some(Box::new(move |items| {
            let (names, cells) = (flow.ranking(""), in_memory(flow, &cells, variables.as_deref()));
            let ranks = names.of_all(cells.iter().chain(&registers).copied());
            ranks.into_iter().for_each(|rank| items.push(&[&names.texts[rank as usize]]));
        }))
    }

    fn count(&self, point: PointId, live: &Live) -> usize {
        let flow = self.routine.flow;
        let cells = in_memory(flow, &live.cells, self.is_strong.then_some(&self.variables));
        self.in_registers(point, live).len() + flow.count_objects(cells.into_iter())
    }
}
