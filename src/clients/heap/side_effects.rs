//! What an operation may do besides reading, with all that it calls.

use typed_index_collections::TiVec;

use super::accesses::Runs;
use super::context::Heap;
use super::memory::SideEffects;
use crate::program::{Behaviour, FuncId, OpId, OpKind};

impl SideEffects {
    fn add(&mut self, other: &Self) {
        self.frees |= other.frees;
        self.stops |= other.stops;
        self.moves |= other.moves;
        self.fills.extend(&other.fills);
    }
}

impl Heap<'_> {
    /// What an operation does itself, apart from the functions that it calls.
    fn own_side_effects(&self, op: OpId) -> SideEffects {
        let (flow, mut effects) = (self.flow, SideEffects::default());
        match flow.code.ops[op].kind {
            OpKind::Store(_, value) if self.is_null(value) => return effects,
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
                if !effects.moves {
                    return effects;
                }
            }
            _ => {}
        }
        effects.fills = flow.effects.changed(op).cloned().unwrap_or_default();
        effects
    }

    pub(super) fn side_effects_of(&self, op: OpId) -> SideEffects {
        let mut effects = self.own_side_effects(op);
        self.flow
            .targets
            .get(&op)
            .into_iter()
            .flat_map(|it| it.all())
            .for_each(|it| effects.add(&self.side_effects[it]));
        effects
    }

    pub(super) fn side_effects_of_routines(&self) -> TiVec<FuncId, SideEffects> {
        self.flow.calls.summarise(SideEffects::default(), |cycle, below| {
            let mut effects = SideEffects::default();
            cycle
                .iter()
                .flat_map(|&it| &self.flow.bodies[it].steps)
                .for_each(|&op| effects.add(&self.own_side_effects(op)));
            below.into_iter().for_each(|callee| effects.add(callee));
            effects.fills.remove_all(&self.flow.effects.cells.private);
            effects
        })
    }
}
