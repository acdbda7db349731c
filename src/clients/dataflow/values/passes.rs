//! The passes over a routine, and what each step does to the values of cells.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::numbers::{Address, Number, Numbers, Origin};
use crate::clients::dataflow::framework::{Points, Routine};
use crate::clients::dataflow::items::Lister;
use crate::clients::dataflow::listed::Client;
use crate::graph::sorted;
use crate::program::{Access, OpId, OpKind, Operator, PointId, Scalar};
use crate::solve::modref::{Cell, Region, RegionId};

/// If the passes have not agreed by now, one more gives up on all back edges.
const MOST_PASSES: usize = 60;
/// Older loads are forgotten, so that a long straight line takes linear time.
const MOST_LOADS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Held {
    pub address: Address,
    pub value: Number,
    pub region: RegionId,
}

#[derive(Clone, Debug, PartialEq)]
pub struct State {
    /// By the index of the cell in [`Values::tracked`].
    pub cells: Vec<Number>,
    /// The cells whose value has been loaded or stored on every path.
    pub at_hand: FixedBitSet,
    pub loads: Vec<Held>,
}

pub struct Values<'d> {
    pub routine: Routine<'d>,
    pub numbers: Numbers,
    /// The single cells that the routine surely accesses, in order.
    pub tracked: Vec<Cell>,
    /// The tracked cells that a write to each region may change.
    clobbered: FxHashMap<RegionId, Vec<usize>>,
    conflicts: FxHashMap<(RegionId, RegionId), bool>,
    /// By the index of the operation in its body.
    pub of_ops: Vec<Option<Number>>,
    /// The loads whose value was at hand.
    pub reloads: FixedBitSet,
    pub ins: Vec<Option<State>>,
    pub outs: Vec<Option<State>>,
    /// The loads that a back edge into each block has lacked.
    pub lost: FxHashSet<(usize, Address)>,
    passes: usize,
    has_changed: bool,
}

impl<'d> Values<'d> {
    pub fn new(routine: Routine<'d>) -> Self {
        let (body, effects) = (routine.body, &routine.flow.effects);
        let tracked = sorted(body.steps.iter().filter_map(|&op| effects.exact(op)));
        let (numbers, clobbered, conflicts, lost) = Default::default();
        let (of_ops, reloads) = (vec![None; body.span()], FixedBitSet::with_capacity(body.span()));
        let [ins, outs] = [(); 2].map(|()| vec![None; body.blocks.len()]);
        Self {
            routine,
            numbers,
            tracked,
            clobbered,
            conflicts,
            of_ops,
            reloads,
            ins,
            outs,
            lost,
            passes: 0,
            has_changed: true,
        }
    }

    fn slot(&self, op: OpId) -> Option<usize> {
        self.tracked.binary_search(&self.routine.flow.effects.exact(op)?).ok()
    }

    pub fn number_of(&mut self, op: OpId, block: usize) -> Number {
        match self.routine.flow.code.ops[op].kind {
            OpKind::Number(number) => self.numbers.constant(number),
            OpKind::Null => self.numbers.constant(0),
            OpKind::Address(object) => self.numbers.named(Origin::Address(object), Scalar::Pointer, 0),
            _ => self.of_ops[self.routine.body.index_of(op)].unwrap_or_else(|| self.fresh(op, block)),
        }
    }

    pub fn fresh(&mut self, op: OpId, block: usize) -> Number {
        self.numbers.named(Origin::Op(op), self.routine.flow.code.ops[op].ty, block)
    }

    pub fn define(&mut self, op: OpId, number: Number) {
        self.has_changed |= self.of_ops[self.routine.body.index_of(op)].replace(number) != Some(number);
    }

    fn step(&mut self, id: OpId, block: usize, state: &mut State) {
        let op = &self.routine.flow.code.ops[id];
        let number = match &op.kind {
            OpKind::Apply { operator, on, operands } => {
                let operands = operands.iter().map(|&it| self.number_of(it, block)).collect();
                self.numbers.applied((operator.clone(), *on, op.ty, operands), id, block)
            }
            OpKind::Load(access) => self.load(id, access, block, state),
            &OpKind::Store(ref access, value) => {
                let value = self.number_of(value, block);
                self.write(id, Some(value), block, state);
                return self.hold(id, access, value, block, state);
            }
            &OpKind::Bind { value, .. } => {
                let value = value.map(|value| self.number_of(value, block));
                return self.write(id, value, block, state);
            }
            OpKind::Call { .. } => {
                self.write(id, None, block, state);
                self.fresh(id, block)
            }
            OpKind::Parameter(_) | OpKind::New | OpKind::Unknown(_) => self.fresh(id, block),
            _ => return,
        };
        self.define(id, number);
    }

    fn load(&mut self, id: OpId, access: &Access, block: usize, state: &mut State) -> Number {
        let (ty, slot) = (self.routine.flow.code.ops[id].ty, self.slot(id));
        let address = (self.number_of(access.address, block), ty, access.size);
        let held =
            state.loads.iter().find(|it| it.address == address && !access.is_partial && !access.is_volatile);
        let is_reload = held.is_some() || slot.is_some_and(|slot| state.at_hand[slot]);
        self.reloads.set(self.routine.body.index_of(id), is_reload);
        let value = match (held.map(|it| it.value), slot) {
            (Some(value), None) => value,
            // The cell has had two numbers for one value, and nothing has taken its own yet.
            (Some(value), Some(slot)) if !state.at_hand[slot] => {
                state.cells[slot] = value;
                value
            }
            (_, Some(slot)) => {
                let stored = state.cells[slot];
                self.numbers.applied(
                    (Operator::Convert, self.numbers.ty(stored), ty, [stored].into_iter().collect()),
                    id,
                    block,
                )
            }
            (None, None) => self.fresh(id, block),
        };
        state.at_hand.extend(slot);
        self.hold(id, access, value, block, state);
        value
    }

    /// Notes that the memory of an access has this value.
    fn hold(&mut self, id: OpId, access: &Access, value: Number, block: usize, state: &mut State) {
        let flow = self.routine.flow;
        let Some(region) = flow.effects.read_id(id).or(flow.effects.write_id(id)) else { return };
        let (cells, described) = (&flow.effects.cells, &flow.effects.regions[region]);
        let is_private = flow.effects.exact(id).is_some_and(|cell| cells.private[cell.index()]);
        if is_private || access.is_partial || access.is_volatile || described.cells.meets_bits(&cells.shared)
        {
            return;
        }
        let address = (self.number_of(access.address, block), flow.code.ops[id].ty, access.size);
        match state.loads.iter_mut().find(|it| it.address == address) {
            Some(old)
                if old.region != region
                    && described.cells.len() < flow.effects.regions[old.region].cells.len() =>
            {
                *old = Held { address, value, region };
            }
            Some(old) => old.value = value,
            None => state.loads.push(Held { address, value, region }),
        }
        state.loads.drain(..state.loads.len().saturating_sub(MOST_LOADS));
    }

    fn write(&mut self, id: OpId, value: Option<Number>, block: usize, state: &mut State) {
        let (flow, own) = (self.routine.flow, self.slot(id).zip(value));
        let Some(region) = flow.effects.write_id(id) else { return };
        let (cells, written) = (&flow.effects.cells, &flow.effects.regions[region]);
        let slots = self.clobbered.entry(region).or_insert_with(|| match flow.effects.exact(id) {
            Some(cell) => {
                cells.overlapping(cell).iter().filter_map(|it| self.tracked.binary_search(it).ok()).collect()
            }
            None => {
                (0..self.tracked.len()).filter(|&slot| written.touches(self.tracked[slot], cells)).collect()
            }
        });
        for &slot in slots.iter() {
            let value = own.filter(|own| own.0 == slot).map(|own| own.1);
            let ty = flow.cell_type(self.tracked[slot]);
            state.cells[slot] =
                value.unwrap_or_else(|| self.numbers.named(Origin::Written(id, slot), ty, block));
            state.at_hand.set(slot, value.is_some());
        }
        let is_void = |region: &Region| region.cells.len() == 0 && !region.has_constants;
        state.loads.retain(|held| {
            let read = &flow.effects.regions[held.region];
            // Two pointers that a fragment never sets may well be equal.
            let conflicts = || written.cells.meets(read.around(cells)) || is_void(written) && is_void(read);
            !*self.conflicts.entry((region, held.region)).or_insert_with(conflicts)
        });
    }

    /// The variables that have equal values, in classes.
    fn classes(&self, state: &State) -> Vec<Vec<Cell>> {
        let flow = self.routine.flow;
        let shown = state.cells.iter().zip(&self.tracked).filter(|&(&number, &cell)| {
            let fits = |ty| self.numbers.fits(number, ty);
            flow.is_named(cell)
                && !flow.is_misnamed(cell)
                && (!flow.language.has_signs
                    || fits(flow.cell_type(cell)) && flow.declared_integer(cell).is_none_or(fits))
        });
        // IR extends every number with its sign, so in an unsigned cell a negative one stands for a value
        // that depends on the cell's width.
        let reading = |number, cell| match flow.declared_integer(cell) {
            _ if flow.language.has_signs => None,
            Some(Scalar::Int { signed: false, bits }) => {
                Some(if self.numbers.value(number).is_some_and(|it| it >= 0) { 0 } else { bits })
            }
            _ => None,
        };
        let keyed = sorted(shown.map(|(&number, &cell)| (number, reading(number, cell), cell)));

        let classes = keyed.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|class| class.len() > 1);
        classes.map(|class| class.iter().map(|it| it.2).collect()).collect()
    }

    fn replay(&mut self, wanted: &Points, mut visit: impl FnMut(&Self, PointId, &State)) {
        let (body, has_changed) = (self.routine.body, self.has_changed);
        for block in 0..body.blocks.len() {
            let Some(mut state) = self.ins[block].clone() else { continue };
            for (point, steps) in body.points_of(block) {
                if wanted.contains(&point) {
                    visit(self, point, &state);
                }
                steps.iter().for_each(|&op| self.step(op, block, &mut state));
            }
        }
        self.has_changed = has_changed;
    }
}

impl<'d> Client<'d> for Values<'d> {
    fn round(&mut self) -> bool {
        if !std::mem::take(&mut self.has_changed) || self.passes > MOST_PASSES {
            return false;
        }
        let (body, is_optimistic) = (self.routine.body, self.passes < MOST_PASSES);
        self.numbers.start_pass();
        self.passes += 1;
        for block in 0..body.blocks.len() {
            let mut state = self.enter(block, is_optimistic);
            self.has_changed |= self.ins[block].replace(state.clone()).as_ref() != Some(&state);
            body.steps_of(block).iter().for_each(|&op| self.step(op, block, &mut state));
            self.has_changed |= self.outs[block].as_ref() != Some(&state);
            self.outs[block] = Some(state);
        }
        self.has_changed &=
            (0..body.blocks.len()).any(|to| body.blocks[to].predecessors.iter().any(|&from| from >= to));
        true
    }

    fn listers(&mut self, wanted: &Points, emit: &mut dyn FnMut(PointId, Lister<'d>)) {
        self.replay(wanted, |this, point, state| {
            let (flow, classes) = (this.routine.flow, this.classes(state));
            let lister: Lister<'d> = Box::new(move |items| {
                let classes = Vec::from_iter(
                    classes.iter().map(|it| sorted(it.iter().map(|&cell| flow.kept_name(cell)))),
                );
                let tails = classes.iter().flat_map(|names| {
                    (1..names.len()).map(|at| (format!("{}=", names[at - 1]), &names[at..]))
                });
                for (first, others) in sorted(tails) {
                    others.iter().for_each(|second| items.push(&[&first, second]));
                }
            });
            emit(point, lister);
        });
    }

    fn count(&mut self, wanted: &Points) -> usize {
        let mut pairs = 0;
        self.replay(wanted, |this, _, state| {
            pairs += this.classes(state).iter().map(|it| it.len() * (it.len() - 1) / 2).sum::<usize>()
        });
        pairs
    }
}
