//! What an operation may do besides reading, with all that it calls.

use std::rc::Rc;

use typed_index_collections::TiVec;

use super::accesses::Runs;
use super::context::Heap;
use super::memory::SideEffects;
use crate::graph::sorted;
use crate::program::{Behaviour, FuncId, OpId, OpKind};
use crate::solve::modref::{CellSet, Region, RegionId};

impl SideEffects {
    fn and(self, other: Self) -> Self {
        Self {
            frees: self.frees | other.frees,
            stops: self.stops | other.stops,
            moves: self.moves | other.moves,
        }
    }
}

impl Heap<'_> {
    /// What an operation does itself, apart from the functions that it calls.
    fn own_side_effects(&self, op: OpId) -> SideEffects {
        let (flow, mut effects) = (self.flow, SideEffects::default());
        match flow.code.ops[op].kind {
            OpKind::Store(_, value) => {
                effects.moves = self.plain_target(op).is_none() && self.may_point(value)
            }
            OpKind::Return(value) => effects.moves = self.may_point(value),
            OpKind::Use(_) => effects.frees = flow.code.deletes.contains(&op),
            OpKind::Call { callee, .. } => {
                let (targets, runs) = (&flow.targets[&op], self.runs(op));
                let behaviour = callee.map(|it| &flow.program.functions[it].behaviour);
                let is_unknown =
                    targets.others.contains(&flow.calls.outside()) || !targets.unordered.is_empty();
                effects.frees = is_unknown || behaviour.is_some_and(Behaviour::frees);
                effects.stops = is_unknown || behaviour.is_some_and(Behaviour::stops);
                effects.moves = is_unknown || runs == Runs::Library;
            }
            _ => {}
        }
        effects
    }

    fn callees_of(&self, op: OpId) -> impl Iterator<Item = FuncId> {
        self.flow.targets.get(&op).into_iter().flat_map(|it| it.all())
    }

    pub(super) fn side_effects_of(&self, op: OpId) -> SideEffects {
        let of_routines = self.side_effects.get_or_init(|| {
            self.flow.calls.summarise(SideEffects::default(), |cycle, below| {
                let own = cycle
                    .iter()
                    .flat_map(|&it| &self.flow.bodies[it].steps)
                    .map(|&op| self.own_side_effects(op));
                own.chain(below.into_iter().copied()).fold(SideEffects::default(), SideEffects::and)
            })
        });
        self.callees_of(op).map(|it| of_routines[it]).fold(self.own_side_effects(op), SideEffects::and)
    }

    /// The region in which an operation itself may put another value than null.
    fn own_fills(&self, op: OpId) -> Option<RegionId> {
        self.flow.effects.write_id(op).filter(|_| match self.flow.code.ops[op].kind {
            OpKind::Store(_, value) => !self.is_null(value),
            OpKind::Call { .. } => self.own_side_effects(op).moves,
            _ => true,
        })
    }

    fn fills_of_routines(&self) -> TiVec<FuncId, Rc<CellSet>> {
        let effects = &self.flow.effects;
        self.flow.calls.summarise(Rc::default(), |cycle, below| {
            let (steps, mut own) =
                (cycle.iter().flat_map(|&it| &self.flow.bodies[it].steps), CellSet::default());
            sorted(steps.filter_map(|&op| self.own_fills(op)))
                .into_iter()
                .for_each(|it| own.extend(&effects.regions[it].cells));
            let mut cells = Region::new(own, false).around(&effects.cells).clone();
            below.into_iter().for_each(|callee| cells.extend(callee));
            cells.remove_all(&effects.cells.private);
            Rc::new(cells)
        })
    }

    /// Whether a call may give one of these cells another value than null.
    pub(super) fn may_fill(&self, call: OpId, cells: &CellSet) -> bool {
        let (effects, of_routines) =
            (&self.flow.effects, self.fills.get_or_init(|| self.fills_of_routines()));
        self.callees_of(call).any(|it| of_routines[it].meets(cells))
            || self.own_fills(call).is_some_and(|it| effects.regions[it].around(&effects.cells).meets(cells))
    }
}
