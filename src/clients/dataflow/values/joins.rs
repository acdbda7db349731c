//! What holds at the start of a block, from the ends of its predecessors.

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use super::numbers::{Number, Origin};
use super::passes::{Held, State, Values};
use crate::program::{OpId, Scalar};
use crate::solve::modref::RegionId;

/// By predecessor. `None` is a back edge that no pass has reached.
type Arguments = SmallVec<[Option<Number>; 4]>;

impl Values<'_> {
    pub(super) fn enter(&mut self, block: usize, is_optimistic: bool) -> State {
        let body = self.routine.body;
        let from = &body.blocks[block].predecessors;
        let gives_up = !is_optimistic && from.iter().any(|&it| it >= block);
        self.define_phis(block, gives_up);
        let Some(mut state) = from.first().filter(|_| !gives_up).and_then(|&first| self.outs[first].clone())
        else {
            let types = self.tracked.iter().map(|&cell| self.routine.flow.cell_type(cell)).enumerate();
            let cells =
                types.map(|(slot, ty)| self.numbers.named(Origin::Joined(block, slot), ty, block)).collect();
            return State {
                cells,
                at_hand: FixedBitSet::with_capacity(self.tracked.len()),
                loads: Vec::new(),
            };
        };
        if from.len() > 1 {
            from.iter()
                .filter_map(|&it| self.outs[it].as_ref())
                .for_each(|out| state.at_hand.intersect_with(&out.at_hand));
            for (slot, number) in state.cells.iter_mut().enumerate() {
                let argument = |&it: &usize| self.outs[it].as_ref().map(|out| out.cells[slot]);
                if from.iter().filter_map(argument).any(|it| it != *number) {
                    let before = self.ins[block].as_ref().map(|it| it.cells[slot]);
                    let (arguments, ty) = (
                        from.iter().map(argument).collect(),
                        self.routine.flow.cell_type(self.tracked[slot]),
                    );
                    *number = self.merged(block, arguments, before, Origin::Joined(block, slot), ty);
                }
            }
            state.loads = state.loads.iter().filter_map(|&held| self.joined_load(block, held)).collect();
        }
        state
    }

    /// A back edge that brings what the block began with in the last pass is taken to change nothing.
    fn merged(
        &mut self,
        block: usize,
        arguments: Arguments,
        before: Option<Number>,
        origin: Origin,
        ty: Scalar,
    ) -> Number {
        let edges = self.routine.body.blocks[block].predecessors.iter().zip(&arguments);
        let mut counted = edges.filter(|&(&from, &it)| from < block || it != before).filter_map(|it| *it.1);
        match counted.next() {
            Some(first) if counted.all(|it| it == first) => first,
            _ => self.numbers.phi((block, arguments), origin, ty),
        }
    }

    fn joined_load(&mut self, block: usize, mut held: Held) -> Option<Held> {
        let (address, regions) = (held.address, &self.routine.flow.effects.regions);
        let find = |state: &State| state.loads.iter().find(|it| it.address == address).copied();
        let before = self.ins[block].as_ref().and_then(find);
        let (mut arguments, mut widest) = (Arguments::new(), held.region);
        for &from in &self.routine.body.blocks[block].predecessors {
            let found = self.outs[from].as_ref().and_then(find);
            // A back edge cannot bring what has not gone into the loop yet.
            if found.is_none() && (from < block || before.is_some() || self.lost.contains(&(block, address)))
            {
                self.lost.extend((from >= block).then_some((block, address)));
                return None;
            }
            // Each path's own region holds the address, so the join needs one that holds them all.
            if let Some(other) = found.map(|it| it.region).filter(|&it| it != widest) {
                let holds = |a: RegionId, b: RegionId| {
                    regions[b].cells.iter().all(|it| regions[a].cells.contains(it))
                };
                widest = if holds(widest, other) {
                    widest
                } else {
                    Some(other).filter(|&it| holds(it, widest))?
                };
            }
            arguments.push(found.map(|it| it.value));
        }
        held.value = self.merged(
            block,
            arguments,
            before.map(|it| it.value),
            Origin::Loaded(block, address),
            address.1,
        );
        Some(Held { region: widest, ..held })
    }

    fn define_phis(&mut self, block: usize, gives_up: bool) {
        let (body, code) = (self.routine.body, self.routine.flow.code);
        let mut phis: Vec<(OpId, Option<Arguments>)> = Vec::new();
        for &from in &body.blocks[block].predecessors {
            for (index, (phi, value)) in body.phis(code, from, block).enumerate() {
                if index == phis.len() {
                    phis.push((phi, (!gives_up).then(Arguments::new)));
                }
                let argument =
                    value.map(|value| self.outs[from].is_some().then(|| self.number_of(value, from)));
                match (&mut phis[index].1, argument) {
                    (Some(arguments), Some(argument)) => arguments.push(argument),
                    (arguments, _) => *arguments = None,
                }
            }
        }
        for (phi, arguments) in phis {
            let before = self.of_ops[body.index_of(phi)];
            let number = match arguments {
                Some(arguments) => self.merged(block, arguments, before, Origin::Op(phi), code.ops[phi].ty),
                None => self.fresh(phi, block),
            };
            self.define(phi, number);
        }
    }
}
