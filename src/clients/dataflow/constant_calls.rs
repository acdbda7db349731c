//! Constants across calls: what holds at every call of each function, and at its every return.

use std::cell::RefCell;
use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use super::constants::{Calls, Constants, Fact, forget, key, touched};
use super::context::Dataflow;
use super::framework::{Routine, Stop};
use super::summaries::{Constant, Known, Propagation, Summaries, Summary};
use crate::graph::Groups;
use crate::program::{FuncId, ObjectKind, OpId, OpKind};
use crate::solve::modref::Cell;

/// A callee is solved while its first caller waits, up to this many calls deep. Else a routine would
/// be solved again for each of its callees, as no constant passes a call that is not seen to return.
const DEEPEST: usize = 32;

/// The summaries while they are found. They only lose constants, so no call tells a callee too much.
struct Search<'d> {
    flow: &'d Dataflow<'d>,
    propagation: Propagation,
    outlives_block: FixedBitSet,
    /// By function, the cells of its frame that other frames may reach.
    frames: Groups<Cell>,
    /// Callees come first.
    ranks: TiVec<FuncId, usize>,
    state: RefCell<State>,
}

struct State {
    entries: TiVec<FuncId, Option<Summary>>,
    exits: TiVec<FuncId, Option<Summary>>,
    /// The routines that have used each exit as it is.
    readers: TiVec<FuncId, FxHashSet<FuncId>>,
    /// The routines to solve again, by rank.
    pending: BTreeSet<(usize, FuncId)>,
    depth: usize,
}

fn outliving(flow: &Dataflow<'_>) -> FixedBitSet {
    let mut blocks = vec![0; flow.code.ops.len()];
    let mut found = FixedBitSet::with_capacity(blocks.len());
    for body in &flow.bodies {
        let steps = || {
            (0..body.blocks.len()).flat_map(|block| body.steps_of(block).iter().map(move |&op| (block, op)))
        };
        steps().for_each(|(block, op)| blocks[usize::from(op)] = block);
        for (block, op) in steps() {
            let kind = &flow.code.ops[op].kind;
            let is_phi = matches!(kind, OpKind::Phi(_));
            kind.for_each_operand(|it| {
                found.extend((is_phi || blocks[usize::from(it)] != block).then_some(it.into()))
            });
            found.extend(is_phi.then_some(op.into()));
        }
    }
    found
}

impl Summaries {
    pub fn new(flow: &Dataflow<'_>, propagation: Propagation) -> Self {
        let (search, mut next) = (Search::new(flow, propagation), 0);
        // Sweeps, so that a large function is solved again once for many changes of its callees.
        loop {
            let state = search.state.borrow();
            let later = state.pending.range((next, FuncId(0))..).next();
            let Some(&(rank, node)) = later.or(state.pending.first()) else { break };
            drop(state);
            search.visit(node);
            next = rank + 1;
        }
        let State { entries, exits, .. } = search.state.into_inner();
        Self { propagation, entries, exits, outlives_block: search.outlives_block }
    }
}

impl Calls for Search<'_> {
    fn propagation(&self) -> Propagation {
        self.propagation
    }

    fn outlives_block(&self, value: OpId) -> bool {
        self.outlives_block[value.into()]
    }

    fn entry(&self, routine: FuncId) -> Option<Summary> {
        self.state.borrow().entries[routine].clone()
    }

    fn exit(&self, caller: FuncId, callee: FuncId, entry: impl FnOnce() -> Summary) -> Option<Summary> {
        let (mut entry, is_first) = (entry(), self.state.borrow().entries[callee].is_none());
        self.frames.of(callee).for_each(|cell| entry.cells.set(key(cell), None));
        self.enter(callee, entry);
        if is_first && self.state.borrow().depth < DEEPEST {
            self.visit(callee);
        }
        let mut state = self.state.borrow_mut();
        state.readers[callee].insert(caller);
        state.exits[callee].clone()
    }
}

impl<'d> Search<'d> {
    fn new(flow: &'d Dataflow<'d>, propagation: Propagation) -> Self {
        let (calls, cells) = (&flow.calls, &flow.effects.cells);
        let owned = cells.private.zeroes().map(Cell::new).filter_map(|cell| {
            let ObjectKind::Stack(owner) = flow.program.objects[cells.object(cell)?].kind else {
                return None;
            };
            Some((owner.0, cell))
        });
        let mut ranks: TiVec<FuncId, usize> = vec![0; calls.len()].into();
        calls.bottom_up().concat().into_iter().enumerate().for_each(|(rank, node)| ranks[node] = rank);
        let state = State {
            entries: vec![None; calls.len()].into(),
            exits: vec![None; calls.len()].into(),
            readers: vec![FxHashSet::default(); calls.len()].into(),
            pending: BTreeSet::new(),
            depth: 0,
        };
        let frames = Groups::new(calls.len(), Vec::from_iter(owned).iter().copied());
        let search =
            Self { flow, propagation, outlives_block: outliving(flow), frames, ranks, state: state.into() };
        let mut start = Summary::default();
        let initial = flow.effects.initial.iter().filter(|it| cells.single[it.0.index()]);
        initial.for_each(|&(cell, number)| start.cells.set(key(cell), Some(Constant::Number(number))));
        search.enter(calls.top(), start);
        flow.bodies
            .keys()
            .filter(|&it| calls.is_open(it))
            .for_each(|it| search.enter(it, Summary::default()));
        search
    }

    fn enter(&self, node: FuncId, entry: Summary) {
        let mut state = self.state.borrow_mut();
        if Summary::merge(&mut state.entries[node], entry) && !self.flow.bodies[node].blocks.is_empty() {
            state.pending.insert((self.ranks[node], node));
        }
    }

    fn visit(&self, node: FuncId) {
        if !self.state.borrow_mut().pending.remove(&(self.ranks[node], node)) {
            return;
        }
        self.state.borrow_mut().depth += 1;
        let exit = self.solve(self.flow.routine(node));
        let State { exits, readers, pending, depth, .. } = &mut *self.state.borrow_mut();
        *depth -= 1;
        if exit.is_some_and(|exit| Summary::merge(&mut exits[node], exit)) {
            pending.extend(std::mem::take(&mut readers[node]).into_iter().map(|it| (self.ranks[it], it)));
        }
    }

    /// What a routine ends with, if it does.
    fn solve(&self, routine: Routine<'_>) -> Option<Summary> {
        let (flow, body) = (self.flow, routine.body);
        let mut solver = routine.start(Constants::new(routine, self)?);
        let (mut exit, mut result) = (None, None);
        // Facts only lose constants too, so those on the way to the fixed point take nothing from its own.
        let mut watch = |problem: &Constants<'_, Self>, stop, fact: &Fact| match stop {
            _ if fact.stuck.is_some() => {}
            Stop::Step(op) if let OpKind::Return(value) = flow.code.ops[op].kind => {
                let number = problem.value(fact, value);
                result = Some(result.map_or(number, |old: Option<Constant>| old?.meet(number?)));
            }
            Stop::End(block) if body.blocks[block].is_exit => {
                Summary::merge(&mut exit, Summary { cells: fact.shared.clone(), values: Known::default() });
            }
            _ => {}
        };
        while solver.watch_round(&mut watch) {}
        let mut exit = exit?;
        if let Some(main) = flow.main().filter(|_| routine.is_top()) {
            let mut entry = exit.clone();
            let before = flow.followers().filter(|&it| it != main);
            before.for_each(|it| forget(flow, &mut entry.cells, flow.effects.modified(it)));
            self.enter(main, entry);
        }
        exit.cells = touched(flow, &exit.cells, flow.effects.modified(routine.node()));
        exit.values.set(0, result.flatten().filter(|_| !may_end_without_value(routine)));
        Some(exit)
    }
}

fn may_end_without_value(routine: Routine<'_>) -> bool {
    let body = routine.body;
    let returns = |block| {
        body.steps_of(block).iter().any(|&op| matches!(routine.step(op).op().kind, OpKind::Return(_)))
    };
    let mut exits = body.blocks.iter().enumerate().filter(|(index, block)| block.is_exit && !returns(*index));
    exits.any(|(_, block)| !block.predecessors.iter().all(|&it| returns(it)))
}
