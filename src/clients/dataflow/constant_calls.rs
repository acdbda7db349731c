//! Constants across calls: what holds at every call of each function, and at its every return.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::constants::Constants;
use super::context::Dataflow;
use super::framework::{Routine, Stop};
use super::summaries::{Known, Summaries, Summary};
use crate::program::{FuncId, ObjectKind, OpKind};
use crate::solve::modref::Cell;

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
        let (calls, nodes) = (&flow.calls, flow.bodies.keys());
        let entries = nodes.map(|node| calls.is_open(node).then(Summary::default)).collect();
        let exits = vec![None; calls.len()].into();
        let mut this = Self { is_conditional, entries, exits, outlives_block: outliving(flow) };
        let initial =
            flow.effects.initial.iter().copied().filter(|it| flow.effects.cells.single[it.0.index()]);
        this.entries[calls.top()] = Some(Summary { cells: Known(initial.collect()), ..Summary::default() });

        let mut order = calls.bottom_up().concat();
        order.retain(|&node| !flow.bodies[node].blocks.is_empty());
        let rank = FxHashMap::from_iter(order.iter().copied().zip(0..));
        // Sweeps, so that a large function is solved again once for many changes of its callees.
        let (mut pending, mut next) = (BTreeSet::from_iter(0..order.len()), 0);
        while let Some(index) = pending.range(next..).next().or(pending.first()).copied() {
            pending.remove(&index);
            next = index + 1;
            let Some((started, exit)) = this.visit(flow.routine(order[index])) else { continue };
            for (node, entry) in started {
                if Summary::merge(&mut this.entries[node], entry) {
                    pending.insert(rank[&node]);
                    next = if this.exits[node].is_none() { next.min(rank[&node]) } else { next };
                }
            }
            if exit.is_some_and(|exit| Summary::merge(&mut this.exits[order[index]], exit)) {
                pending.extend(calls.callers.of(order[index]).filter_map(|caller| rank.get(&caller)));
            }
        }
        this
    }

    /// Solves a routine, and gives what its callees start with and what it ends with.
    #[allow(clippy::type_complexity)]
    fn visit(&self, routine: Routine<'_>) -> Option<(Vec<(FuncId, Summary)>, Option<Summary>)> {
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
                    let entry = |&node: &FuncId| {
                        (node, Summary { cells: passed(flow, &fact.cells, node), values: values.clone() })
                    };
                    started.extend(flow.targets[&op].callees.iter().map(entry));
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
            if let Some(main) = flow.main().filter(|_| routine.is_top()) {
                let mut cells = exit.cells.clone();
                for written in flow.followers().filter(|&it| it != main).map(|it| flow.effects.modified(it)) {
                    cells.0.retain(|it| !written.touches(it.0, &flow.effects.cells));
                }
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
fn passed(flow: &Dataflow<'_>, known: &Known<Cell>, callee: FuncId) -> Known<Cell> {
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
