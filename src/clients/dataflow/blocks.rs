//! The control flow of each function as basic blocks in reverse postorder.

use std::cell::LazyCell;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use crate::graph::{self, Groups, sorted};
use crate::program::{Code, Control, FuncId, OpId, OpKind, PointId, Program, Trait};
use crate::solve::callgraph::CallGraph;

/// One function, or all the statements outside functions. Block 0 is its entry, and is empty.
#[derive(Debug)]
pub struct Body {
    pub function: Option<FuncId>,
    pub node: FuncId,
    /// The ids of its operations lie in this range.
    ids: Range<usize>,
    pub blocks: Vec<Block>,
    /// The operations that can be reached, block by block.
    pub steps: Vec<OpId>,
    /// The points that can be reached, block by block, each with the index of its first step.
    pub points: Vec<(PointId, usize)>,
}

#[derive(Debug, Default)]
pub struct Block {
    pub steps: Range<usize>,
    pub points: Range<usize>,
    pub successors: SmallVec<[usize; 2]>,
    pub predecessors: SmallVec<[usize; 2]>,
    /// The successors that it gets to by an exception or a `longjmp` out of its last call.
    pub abrupt: SmallVec<[usize; 1]>,
    pub is_exit: bool,
}

impl Body {
    /// A number below [`Self::span`] for each of its operations.
    pub fn index_of(&self, op: OpId) -> usize {
        usize::from(op) - self.ids.start
    }

    pub fn span(&self) -> usize {
        self.ids.len()
    }

    pub fn steps_of(&self, block: usize) -> &[OpId] {
        &self.steps[self.blocks[block].steps.clone()]
    }

    pub fn first_point(&self, block: usize) -> Option<PointId> {
        self.points[self.blocks[block].points.clone()].first().map(|it| it.0)
    }

    pub fn last_point(&self, block: usize) -> Option<PointId> {
        self.points[self.blocks[block].points.clone()].last().map(|it| it.0)
    }

    /// The points of a block, each with its steps.
    pub fn points_of(&self, block: usize) -> impl DoubleEndedIterator<Item = (PointId, &[OpId])> {
        self.blocks[block].points.clone().map(|index| {
            let end = self.points.get(index + 1).map_or(self.steps.len(), |next| next.1);
            (self.points[index].0, &self.steps[self.points[index].1..end])
        })
    }

    /// The phis of `to`, each with what it takes from `from`.
    pub fn phis<'b>(
        &'b self,
        code: &'b Code,
        from: usize,
        to: usize,
    ) -> impl Iterator<Item = (OpId, Option<OpId>)> + 'b {
        let (source, first) = (self.last_point(from), self.points_of(to).next());
        first.into_iter().flat_map(|it| it.1).filter_map(move |&op| match &code.ops[op].kind {
            OpKind::Phi(incoming) => {
                Some((op, incoming.iter().find(|it| Some(it.0) == source).map(|it| it.1)))
            }
            _ => None,
        })
    }
}

struct Builder<'a> {
    code: &'a Code,
    ops: Groups<OpId>,
    successors: Groups<PointId>,
    entered: Vec<u32>,
    abrupt: FxHashSet<(PointId, PointId)>,
    exits: FxHashSet<PointId>,
    top: FuncId,
}

/// By node of the call graph. The statements outside functions have a body even if there are none.
pub fn bodies(program: &Program, control: &Control, code: &Code, calls: &CallGraph) -> TiVec<FuncId, Body> {
    let ops = Groups::new(control.points.len(), code.ops.iter_enumerated().map(|(id, op)| (op.point.0, id)));
    let mut exits = FxHashSet::from_iter(control.routines.iter().map(|it| it.exit));
    let (jumps, top) = (long_jumps(program, control, code, &ops), calls.routines.get(calls.top().0));
    // The statements of each file run after those of the file before.
    let joints = top.windows(2).filter_map(|pair| Some((exits.take(&pair[0].exit)?, pair[1].entry)));
    let edges = sorted(control.edges.iter().chain(&jumps).copied().chain(joints));
    let abrupt = control.unwinds.iter().map(|&(to, from)| (from, to)).chain(jumps).collect();
    let entries = |node: FuncId| {
        let count = if node == calls.top() { 1 } else { usize::MAX };
        sorted(calls.routines.of(node).take(count).map(|it| it.entry))
    };
    let (mut entered, nodes) = (vec![0; control.points.len()], || (0..calls.len()).map(FuncId::from));
    edges.iter().map(|edge| edge.1).for_each(|to| entered[usize::from(to)] += 1);
    nodes().flat_map(entries).for_each(|entry| entered[usize::from(entry)] += 2);
    let successors = Groups::new(control.points.len(), edges.iter().map(|&(from, to)| (from.0, to)));
    let builder = Builder { code, ops, successors, entered, abrupt, exits, top: calls.top() };
    nodes().map(|node| builder.body(node, entries(node))).collect()
}

/// An edge to each call that returns twice from every call that can follow it.
fn long_jumps(
    program: &Program,
    control: &Control,
    code: &Code,
    ops: &Groups<OpId>,
) -> Vec<(PointId, PointId)> {
    let (successors, mut jumps) = (LazyCell::new(|| control.successors()), Vec::new());
    let has_call =
        |&point: &PointId| ops.of(point).any(|op| matches!(code.ops[op].kind, OpKind::Call { .. }));
    for op in &code.ops {
        if let OpKind::Call { callee: Some(callee), .. } = op.kind
            && program.functions[callee].behaviour.has(Trait::ReturnsTwice)
        {
            let later = graph::reachable(control.points.len(), [op.point], |it| successors.of(it));
            let sources = later.ones().map(PointId::from).filter(|it| *it != op.point && has_call(it));
            jumps.extend(sources.map(|from| (from, op.point)));
        }
    }
    jumps
}

impl Builder<'_> {
    /// The point that follows in the same block.
    fn next(&self, point: PointId) -> Option<PointId> {
        let &[next] = self.successors.get(point.0) else { return None };
        let has_phi = self.ops.get(next.0).iter().any(|&op| matches!(self.code.ops[op].kind, OpKind::Phi(_)));
        let ends = self.exits.contains(&point) || self.abrupt.contains(&(point, next));
        (self.entered[usize::from(next)] == 1 && !has_phi && !ends).then_some(next)
    }

    fn body(&self, node: FuncId, entries: Vec<PointId>) -> Body {
        let (function, (blocks, steps, points)) = ((node != self.top).then_some(node), Default::default());
        let mut body = Body { function, node, ids: 0..0, blocks, steps, points };
        if entries.is_empty() && node != self.top {
            return body;
        }

        let (mut chains, mut targets) = (vec![Vec::new()], Vec::<Vec<u32>>::new());
        let mut starts: FxHashMap<PointId, u32> = FxHashMap::default();
        while let Some(chain) = chains.get(targets.len()) {
            let next = chain.last().map_or(&entries[..], |last: &PointId| self.successors.get(last.0));
            let mut number = |&start: &PointId| {
                *starts.entry(start).or_insert_with(|| {
                    chains.push(std::iter::successors(Some(start), |&point| self.next(point)).collect());
                    chains.len() as u32 - 1
                })
            };
            targets.push(next.iter().map(&mut number).collect());
        }
        let mut order = graph::postorder(chains.len(), |block| targets[block as usize].iter().copied());
        order.reverse();
        let mut position = vec![0; order.len()];
        order.iter().enumerate().for_each(|(index, &block)| position[block as usize] = index);

        for block in order.into_iter().map(|block| block as usize) {
            let (first_step, first_point, last) = (body.steps.len(), body.points.len(), chains[block].last());
            for &point in &chains[block] {
                body.points.push((point, body.steps.len()));
                body.steps.extend(self.ops.get(point.0));
            }
            let next = targets[block].iter().map(|&to| to as usize);
            let is_abrupt =
                |&to: &usize| last.is_some_and(|&last| self.abrupt.contains(&(last, chains[to][0])));
            body.blocks.push(Block {
                steps: first_step..body.steps.len(),
                points: first_point..body.points.len(),
                successors: next.clone().map(|to| position[to]).collect(),
                predecessors: SmallVec::new(),
                abrupt: next.filter(is_abrupt).map(|to| position[to]).collect(),
                is_exit: last.map_or(entries.is_empty(), |last| self.exits.contains(last)),
            });
        }
        for from in 0..body.blocks.len() {
            for to in body.blocks[from].successors.clone() {
                body.blocks[to].predecessors.push(from);
            }
        }
        let mut ids = (usize::MAX, 0);
        let mut include = |op: OpId| ids = (ids.0.min(op.into()), ids.1.max(usize::from(op) + 1));
        for &op in &body.steps {
            include(op);
            self.code.ops[op].kind.for_each_operand(&mut include);
        }
        Body { ids: ids.0.min(ids.1)..ids.1, ..body }
    }
}
