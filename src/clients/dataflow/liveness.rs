//! Live variables, and faint ones: those that feed only themselves or other faint ones.
//!
//! A fact has a bit for each cell, and then one for each value of the routine.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::bindings::Bindings;
use super::context::Dataflow;
use super::framework::{Direction, Edge, Points, Problem, Routine, Step};
use super::listed::Listed;
use super::summaries::Afterwards;
use crate::program::{ObjectKind, OpId, OpKind, Operator, PointId};
use crate::solve::modref::{Cell, CellSet, Position};

impl Afterwards {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let (effects, calls) = (&flow.effects, &flow.calls);
        let mut always = effects.cells.shared.clone();
        calls.at_exit.iter().for_each(|&node| effects.referenced(node).cells.add_to(&mut always));
        let this = Self { by_node: vec![always.clone(); calls.len()].into(), always };
        let mut by_node = this.by_node.clone();
        for routine in flow.routines() {
            routine.solve(Liveness::new(routine, &this, false)).for_steps(|op, live| {
                let Some(targets) = flow.targets.get(&op) else { return };
                targets.all().for_each(|node| by_node[node].union_with(live));
                // A callback may run again.
                for (&node, read) in targets.others.iter().filter_map(|node| Some((node, effects.reads(op)?)))
                {
                    read.cells.add_to(&mut by_node[node]);
                }
            });
        }
        effects.referenced(calls.outside()).cells.add_to(&mut by_node[calls.outside()]);
        let starters = flow.followers().filter(|&it| Some(it) != flow.main() && !flow.language.starts_at_top);
        for node in starters.chain([calls.top()]) {
            flow.followers().for_each(|next| effects.referenced(next).cells.add_to(&mut by_node[node]));
        }
        for cycle in calls.bottom_up().iter().rev() {
            let mut live = FixedBitSet::new();
            cycle.iter().for_each(|&node| live.union_with(&by_node[node]));
            live = live.ones().take_while(|&it| it < effects.cells.len()).collect();
            live.difference_with(&effects.cells.private);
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
    variables: Vec<Cell>,
}

impl<'d> Liveness<'d> {
    fn new(routine: Routine<'d>, afterwards: &'d Afterwards, is_strong: bool) -> Self {
        Self { routine, afterwards, is_strong, bound: FxHashMap::default(), variables: Vec::new() }
    }

    pub fn live(routine: Routine<'d>, afterwards: &'d Afterwards, wanted: &Points) -> Self {
        let (mut this, bindings) = (Self::new(routine, afterwards, false), Bindings::new(routine));
        if !bindings.is_empty() {
            let solver = routine.solve(bindings);
            solver.for_points(wanted, |point, fact| {
                _ = this.bound.insert(point, solver.problem.possible(fact).collect())
            });
        }
        this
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
            is_strong: true,
            variables: cells.iter().filter(is_variable).collect(),
            ..Self::live(routine, afterwards, wanted)
        }
    }

    fn bit(&self, value: OpId) -> usize {
        self.routine.flow.effects.cells.len() + self.routine.body.index_of(value)
    }

    fn sized(&self, cells: &FixedBitSet) -> FixedBitSet {
        let mut fact =
            FixedBitSet::with_capacity(self.routine.flow.effects.cells.len() + self.routine.body.span());
        fact.union_with(cells);
        fact
    }

    /// The variables in registers, each with whether it is live.
    fn in_registers<'s>(
        &'s self,
        point: PointId,
        fact: &'s FixedBitSet,
    ) -> impl Iterator<Item = (Cell, bool)> + 's {
        let runs = self.bound.get(&point).into_iter().flat_map(|bound| bound.chunk_by(|a, b| a.0 == b.0));
        runs.map(|run| (run[0].0, run.iter().any(|it| fact[self.bit(it.1)])))
    }

    fn cells(&self, point: PointId, fact: &FixedBitSet) -> Vec<Cell> {
        let cells = &self.routine.flow.effects.cells;
        let mut found =
            Vec::from_iter(self.in_registers(point, fact).filter(|it| it.1 != self.is_strong).map(|it| it.0));
        if self.is_strong {
            found.extend(
                self.variables.iter().filter(|&&it| cells.overlapping(it).iter().all(|it| !fact[it.index()])),
            );
        } else {
            found.extend(fact.ones().take_while(|&it| it < cells.len()).map(Cell::new));
        }
        found
    }
}

impl Problem for Liveness<'_> {
    type Fact = FixedBitSet;
    const DIRECTION: Direction = Direction::Backward;

    fn boundary(&self) -> FixedBitSet {
        self.sized(&self.afterwards.by_node[self.routine.node()])
    }

    fn dead_end(&self) -> FixedBitSet {
        self.sized(&self.afterwards.always)
    }

    fn join(&self, fact: &mut FixedBitSet, other: &FixedBitSet) {
        fact.union_with(other);
    }

    fn transfer(&self, step: Step<'_>, live: &mut FixedBitSet) {
        let (effects, kind) = (&step.flow.effects, &step.op().kind);
        let is_needed = match kind {
            OpKind::Phi(_) | OpKind::Bind { .. } | OpKind::Nothing => return,
            _ if !self.is_strong || kind.access().is_some_and(|it| it.is_volatile) => true,
            OpKind::Store(..) => effects.changed(step.id).is_some_and(|it| it.meets_bits(live)),
            OpKind::Call { .. } | OpKind::Use(_) | OpKind::Return(_) | OpKind::Branch { .. } => true,
            _ => live[self.bit(step.id)],
        };
        live.remove(self.bit(step.id));
        step.kills()
            .filter(|cell| !self.afterwards.always[cell.index()])
            .for_each(|cell| live.remove(cell.index()));
        if is_needed {
            kind.for_each_operand(|operand| live.insert(self.bit(operand)));
            effects.reads(step.id).into_iter().for_each(|region| region.cells.add_to(live));
        }
        match kind {
            OpKind::Load(access) | OpKind::Store(access, _) => live.insert(self.bit(access.address)),
            OpKind::Apply { operator, operands, .. } if operator.divides() => {
                live.insert(self.bit(operands[1]))
            }
            OpKind::Apply { operator: Operator::Field(..), operands, .. } => {
                live.insert(self.bit(operands[0]))
            }
            OpKind::Call { .. } if step.flow.has_jumps => {
                live.union_with(&self.afterwards.by_node[self.routine.node()])
            }
            _ => {}
        }
    }

    fn cross(&self, edge: Edge, live: &mut FixedBitSet) -> bool {
        let phis = Vec::from_iter(self.routine.body.phis(self.routine.flow.code, edge.from, edge.to));
        let needed = Vec::from_iter(
            phis.iter().filter(|it| !self.is_strong || live[self.bit(it.0)]).filter_map(|it| it.1),
        );
        phis.iter().for_each(|it| live.remove(self.bit(it.0)));
        live.extend(needed.into_iter().map(|value| self.bit(value)));
        true
    }
}

impl Listed for Liveness<'_> {
    fn items(&self, point: PointId, fact: &FixedBitSet) -> Option<Vec<String>> {
        let flow = self.routine.flow;
        let named = self.cells(point, fact).into_iter().filter(|&it| flow.is_named(it));
        Some(named.map(|it| flow.cell_name(it)).collect())
    }

    fn count(&self, point: PointId, fact: &FixedBitSet) -> usize {
        let (flow, cells) = (self.routine.flow, self.cells(point, fact));
        let in_registers = cells.iter().filter(|&&it| flow.effects.cells.symbol(it).is_some()).count();
        in_registers + flow.count_objects(cells.into_iter())
    }
}
