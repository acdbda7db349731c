//! Constant propagation through single cells. The conditional kind follows only the edges that a
//! constant condition takes (Wegman and Zadeck, 1991).

use super::framework::{Direction, Edge, Problem, Routine, Step};
use super::listed::Listed;
use super::summaries::{Known, Summaries, Summary};
use crate::program::{OpId, OpKind, PointId};
use crate::solve::modref::{Cell, CellSet, Region};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fact {
    pub cells: Known<Cell>,
    values: Known<OpId>,
    /// A call in this block that never returns.
    pub stuck: Option<OpId>,
}

pub struct Constants<'d> {
    routine: Routine<'d>,
    summaries: &'d Summaries,
}

impl<'d> Constants<'d> {
    /// `None` if no run calls the routine.
    pub fn new(routine: Routine<'d>, summaries: &'d Summaries) -> Option<Self> {
        summaries.entries[routine.node()].as_ref().map(|_| Self { routine, summaries })
    }

    fn entry(&self) -> Option<&Summary> {
        self.summaries.entries[self.routine.node()].as_ref()
    }

    pub fn value(&self, fact: &Fact, op: OpId) -> Option<i64> {
        self.routine.flow.code.number(op).or_else(|| fact.values.get(op))
    }

    /// What a step that writes nothing gives.
    pub(super) fn result(&self, step: Step<'_>, fact: &Fact) -> Option<i64> {
        let op = step.op();
        match &op.kind {
            _ if fact.stuck.is_some() => None,
            &OpKind::Parameter(index) => op.ty.wrap(self.entry()?.values.get(index)?),
            OpKind::Apply { operator, on, operands } => {
                let numbers: Option<smallvec::SmallVec<[i64; 3]>> =
                    operands.iter().map(|&it| self.value(fact, it)).collect();
                operator.evaluate(*on, op.ty, &numbers?)
            }
            OpKind::Load(access) if !access.is_partial && !access.is_volatile => {
                let Region { cells: CellSet::Few(cells), has_constants: false, .. } =
                    step.flow.effects.reads(step.id)?
                else {
                    return None;
                };
                let first = fact.cells.get(*cells.first()?)?;
                op.ty.wrap(first).filter(|_| cells.iter().all(|&cell| fact.cells.get(cell) == Some(first)))
            }
            _ => None,
        }
    }

    fn forget(&self, op: OpId, known: &mut Known<Cell>) {
        let effects = &self.routine.flow.effects;
        match (effects.exact(op), effects.writes(op)) {
            (Some(cell), Some(_)) => {
                effects.cells.overlapping(cell).iter().for_each(|&it| known.set(it, None))
            }
            (None, Some(region)) => known.0.retain(|&(cell, _)| !region.touches(cell, &effects.cells)),
            (_, None) => {}
        }
    }

    fn call(&self, step: Step<'_>, fact: &mut Fact) {
        let (flow, targets) = (step.flow, &step.flow.targets[&step.id]);
        if targets.callees.is_empty() || targets.is_open() {
            self.forget(step.id, &mut fact.cells);
            return fact.values.set(step.id, None);
        }
        let mut after: Option<Summary> = None;
        for (&node, exit) in
            targets.callees.iter().filter_map(|node| Some((node, self.summaries.exits[*node].as_ref()?)))
        {
            let (mut returned, modified) = (exit.clone(), flow.effects.modified(node));
            let kept = fact.cells.0.iter().filter(|it| !modified.touches(it.0, &flow.effects.cells));
            returned.cells.0.extend(kept);
            returned.cells.0.sort_unstable();
            Summary::merge(&mut after, returned);
        }
        match after {
            Some(after) => {
                fact.values.set(step.id, after.values.get(0).and_then(|it| step.op().ty.wrap(it)));
                fact.cells = after.cells;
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
        self.value(fact, *value).is_none_or(|number| {
            body.first_point(edge.to)
                == Some(cases.iter().find(|case| case.0 == number).map_or(*otherwise, |case| case.1))
        })
    }
}

impl Problem for Constants<'_> {
    type Fact = Fact;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Fact {
        Fact { cells: self.entry().map(|entry| entry.cells.clone()).unwrap_or_default(), ..Fact::default() }
    }

    fn join(&self, fact: &mut Fact, other: &Fact) {
        fact.cells.meet(&other.cells);
        fact.values.meet(&other.values);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut Fact) {
        let stored = match step.op().kind {
            _ if fact.stuck.is_some() => return,
            OpKind::Store(_, value) => self.value(fact, value).filter(|_| step.op().ty.integer().is_some()),
            OpKind::Bind { value, .. } => value.and_then(|value| self.value(fact, value)),
            OpKind::Call { .. } => return self.call(step, fact),
            OpKind::Parameter(_) | OpKind::Apply { .. } | OpKind::Load(_) => {
                let result = self.result(step, fact);
                return fact.values.set(step.id, result);
            }
            _ => return,
        };
        self.forget(step.id, &mut fact.cells);
        step.flow.effects.replaced(step.id).into_iter().for_each(|cell| fact.cells.set(cell, stored));
    }

    fn cross(&self, edge: Edge, fact: &mut Fact) -> bool {
        let (body, code) = (self.routine.body, self.routine.flow.code);
        let last = || body.points_of(edge.from).next_back().map_or(&[][..], |it| it.1);
        if edge.is_abrupt && fact.stuck.is_none_or(|call| last().contains(&call)) {
            fact.stuck = None;
            last().iter().for_each(|&op| self.forget(op, &mut fact.cells));
        }
        if fact.stuck.is_some() || self.summaries.is_conditional && !self.is_taken(edge, fact) {
            return false;
        }
        let taken =
            |(phi, value): (OpId, Option<OpId>)| (phi, value.and_then(|value| self.value(fact, value)));
        for (phi, number) in Vec::from_iter(body.phis(code, edge.from, edge.to).map(taken)) {
            fact.values.set(phi, number);
        }
        fact.values.0.retain(|it| self.summaries.outlives_block[it.0.into()]);
        true
    }
}

impl Listed for Constants<'_> {
    fn items(&self, _: PointId, fact: &Fact) -> Option<Vec<String>> {
        let flow = self.routine.flow;
        let item = |&(cell, number): &(Cell, i64)| {
            Some(format!("{}={}", flow.cell_name(cell), flow.number_in(cell, number)?))
        };
        fact.stuck.is_none().then(|| fact.cells.0.iter().filter_map(item).collect())
    }

    fn count(&self, _: PointId, fact: &Fact) -> usize {
        fact.cells.0.len()
    }
}
