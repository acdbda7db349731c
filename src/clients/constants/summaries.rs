//! Constants across calls: what holds at every call of each function, and at its every return.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;

use super::{Constants, Known};
use crate::clients::Dataflow;
use crate::clients::calls::TOP;
use crate::clients::cells::Cell;
use crate::clients::framework::{Routine, Stop};
use crate::graph::Groups;
use crate::program::{ObjectKind, OpKind};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    pub cells: Known<Cell>,
    /// The arguments by position, or the result as the first.
    pub values: Known<u32>,
}

impl Summary {
    /// Tells whether `into` has changed.
    pub fn merge(into: &mut Option<Self>, other: Self) -> bool {
        let Some(old) = into else { return into.replace(other).is_none() };
        let before = old.cells.0.len() + old.values.0.len();
        old.cells.meet(&other.cells);
        old.values.meet(&other.values);
        old.cells.0.len() + old.values.0.len() < before
    }
}

/// `None` is a function that has not been seen to start, or to return.
pub struct Summaries {
    pub(super) is_conditional: bool,
    pub(super) entries: Vec<Option<Summary>>,
    /// Only the cells that the function may write.
    pub(super) exits: Vec<Option<Summary>>,
    /// The values that another block takes.
    pub(super) outlives_block: FixedBitSet,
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
    pub fn new(flow: &Dataflow<'_>, is_conditional: bool) -> Self {
        let (calls, count) = (&flow.calls, flow.bodies.len());
        let entries = (0..count).map(|node| calls.opened[node].then(Summary::default)).collect();
        let mut this =
            Self { is_conditional, entries, exits: vec![None; count], outlives_block: outliving(flow) };
        let mut initial = flow.effects.initial.clone();
        initial.retain(|it| flow.effects.cells.single[it.0.index()]);
        initial.sort_unstable();
        this.entries[TOP] = Some(Summary { cells: Known(initial), ..Summary::default() });

        let order = Vec::from_iter(calls.bottom_up().into_iter().flatten().filter(|&node| node < count));
        let mut rank = vec![0; count];
        order.iter().enumerate().for_each(|(index, &node)| rank[node] = index);
        let edges = (0..count)
            .flat_map(|from| calls.callees.get(from as u32).iter().map(move |&to| (to as u32, from)));
        let callers = Groups::new(count + 1, edges);
        // Sweeps, so that a large function is solved again once for many changes of its callees.
        let (mut pending, mut next) = (BTreeSet::from_iter(0..count), 0);
        while let Some(index) = pending.range(next..).next().or(pending.first()).copied() {
            pending.remove(&index);
            next = index + 1;
            let Some((started, exit)) = this.visit(flow.routine(order[index])) else { continue };
            for (node, entry) in started {
                if Summary::merge(&mut this.entries[node], entry) {
                    pending.insert(rank[node]);
                    next = if this.exits[node].is_none() { next.min(rank[node]) } else { next };
                }
            }
            if exit.is_some_and(|exit| Summary::merge(&mut this.exits[order[index]], exit)) {
                pending.extend(callers.get(order[index] as u32).iter().map(|&caller| rank[caller]));
            }
        }
        this
    }

    /// Solves a routine, and gives what its callees start with and what it ends with.
    #[allow(clippy::type_complexity)]
    fn visit(&self, routine: Routine<'_>) -> Option<(Vec<(usize, Summary)>, Option<Summary>)> {
        let (flow, solver) = (routine.flow, routine.solve(Constants::new(routine, self)?));
        let (mut started, mut exit, mut result) = (Vec::new(), None, None);
        solver.replay(|stop, fact| match stop {
            _ if fact.stuck.is_some() => {}
            Stop::Step(op) => match &flow.code.ops[op].kind {
                OpKind::Call { arguments, .. } => {
                    let known = (0..)
                        .zip(arguments)
                        .filter_map(|(index, &it)| Some((index, solver.problem.value(fact, it)?)));
                    let values = Known(known.collect());
                    let entry = |&node: &usize| {
                        (node, Summary { cells: passed(flow, &fact.cells, node), values: values.clone() })
                    };
                    started.extend(flow.calls.sites[&op].callees.iter().map(entry));
                }
                &OpKind::Return(value) => {
                    let number = solver.problem.value(fact, value);
                    result = Some(number.filter(|_| result.is_none_or(|old| old == number)));
                }
                _ => {}
            },
            Stop::End(block) if routine.body.blocks[block].is_exit => {
                Summary::merge(&mut exit, Summary { cells: fact.cells.clone(), values: Known::default() });
            }
            _ => {}
        });
        if let Some(exit) = &mut exit {
            if let Some(main) =
                flow.control.main.and_then(|it| flow.calls.node(it)).filter(|_| routine.node() == TOP)
            {
                let constructors = || {
                    flow.calls.followers.iter().filter(|&&it| it != main).map(|&it| flow.effects.modified(it))
                };
                let mut cells = exit.cells.clone();
                cells
                    .0
                    .retain(|it| constructors().all(|written| !written.touches(it.0, &flow.effects.cells)));
                started.push((main, Summary { cells, values: Known::default() }));
            }
            let modified = flow.effects.modified(routine.node());
            exit.cells.0.retain(|it| modified.touches(it.0, &flow.effects.cells));
            exit.values.set(0, result.flatten().filter(|_| !may_end_without_value(routine)));
        }
        Some((started, exit))
    }
}

/// The constants that a callee can see.
fn passed(flow: &Dataflow<'_>, known: &Known<Cell>, callee: usize) -> Known<Cell> {
    let (cells, frame) = (&flow.effects.cells, flow.bodies[callee].function.map(ObjectKind::Stack));
    let is_seen = |it: &&(Cell, i64)| {
        !cells.private[it.0.index()]
            && cells.object(it.0).map(|object| flow.program.objects[object].kind) != frame
    };
    Known(known.0.iter().filter(is_seen).copied().collect())
}

fn may_end_without_value(routine: Routine<'_>) -> bool {
    let body = routine.body;
    let returns = |block| {
        body.steps_of(block).iter().any(|&op| matches!(routine.step(op).op().kind, OpKind::Return(_)))
    };
    let mut exits = body.blocks.iter().enumerate().filter(|(index, block)| block.is_exit && !returns(*index));
    exits.any(|(_, block)| !block.predecessors.iter().all(|&it| returns(it)))
}
