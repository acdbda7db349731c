//! The data-flow framework: a lattice, a direction and flow functions, solved by a worklist.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::Body;
use super::context::Dataflow;
use crate::error::{Error, Result};
use crate::graph::reachable;
use crate::program::{FuncId, Op, OpId, OpKind, PointId};
use crate::read::quoted;
use crate::solve::modref::Cell;

/// The points that are asked about.
pub(crate) type Points = FxHashSet<PointId>;

/// Which way facts travel along control flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// A data-flow problem over one routine. It ends if `join` can change a fact only finitely often.
pub trait Problem {
    /// An element of the lattice. The framework adds the one that means "no path leads here yet".
    type Fact: Clone + PartialEq;
    const DIRECTION: Direction;

    /// What holds at the entry, or going backward at the exit.
    fn boundary(&self) -> Self::Fact;

    /// Going backward, what holds where no path leads to the exit.
    fn dead_end(&self) -> Self::Fact {
        self.boundary()
    }

    /// Makes `fact` cover the paths of `other` too.
    fn join(&self, fact: &mut Self::Fact, other: &Self::Fact);

    /// Moves a fact over one step, in the problem's direction.
    fn transfer(&self, step: Step<'_>, fact: &mut Self::Fact);

    /// Moves a fact over an edge between blocks. `false` says that no run takes the edge.
    fn cross(&self, _edge: Edge, _fact: &mut Self::Fact) -> bool {
        true
    }
}

/// An edge between two basic blocks of a routine, in the direction of execution.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    /// It is taken by an exception or a `longjmp` out of a call.
    pub is_abrupt: bool,
}

/// A function, or the statements outside functions.
#[derive(Clone, Copy)]
pub struct Routine<'d> {
    pub(crate) flow: &'d Dataflow<'d>,
    pub(crate) body: &'d Body,
}

/// One operation: a load, a store, a call or some arithmetic. A statement has several.
#[derive(Clone, Copy)]
pub struct Step<'d> {
    pub(crate) flow: &'d Dataflow<'d>,
    pub(crate) id: OpId,
}

impl<'d> Step<'d> {
    pub(crate) fn op(self) -> &'d Op {
        &self.flow.code.ops[self.id]
    }

    /// The cells that it may read. Those of a call are its callees' too.
    pub fn reads(self) -> impl Iterator<Item = Cell> + 'd {
        self.flow.effects.reads(self.id).into_iter().flat_map(|region| region.cells.iter())
    }

    /// The cells that it may write.
    pub fn writes(self) -> impl Iterator<Item = Cell> + 'd {
        self.flow.effects.writes(self.id).into_iter().flat_map(|region| region.cells.iter())
    }

    /// The cells that it surely overwrites.
    pub fn kills(self) -> impl Iterator<Item = Cell> + 'd {
        let effects = &self.flow.effects;
        effects.replaced(self.id).into_iter().flat_map(|cell| effects.cells.within(cell))
    }

    /// Whether it calls a function.
    pub fn is_call(self) -> bool {
        matches!(self.op().kind, OpKind::Call { .. })
    }
}

impl Dataflow<'_> {
    /// The statements outside functions, and then each function that has a body.
    pub fn routines(&self) -> impl Iterator<Item = Routine<'_>> {
        let functions = self.program.functions.keys().filter(|&it| self.calls.has_body(it));
        [self.calls.top()].into_iter().chain(functions).map(|node| self.routine(node))
    }

    pub(crate) fn routine(&self, node: FuncId) -> Routine<'_> {
        Routine { flow: self, body: &self.bodies[node] }
    }

    pub(crate) fn routines_named(&self, name: Option<&str>) -> Result<Vec<Routine<'_>>> {
        let Some(name) = name else { return Ok(self.routines().collect()) };
        let functions = self.analysis.functions_named(name)?;
        let found = Vec::from_iter(self.routines().filter(|it| functions.contains(&it.body.function)));
        if found.is_empty() {
            Err(Error::query(format!("{} has no body in these inputs", quoted(name))))
        } else {
            Ok(found)
        }
    }
}

impl<'d> Routine<'d> {
    /// `<top>` for the statements outside functions.
    pub fn name(self) -> &'d str {
        self.flow.analysis.caller_name(self.body.function)
    }

    /// All its steps, reachable or not.
    pub fn steps(self) -> impl Iterator<Item = Step<'d>> {
        self.body.steps.iter().map(move |&id| self.step(id))
    }

    /// Its node in the call graph.
    pub(crate) fn node(self) -> FuncId {
        self.body.node
    }

    pub(crate) fn is_top(self) -> bool {
        self.body.function.is_none()
    }

    pub(crate) fn step(self, id: OpId) -> Step<'d> {
        Step { flow: self.flow, id }
    }

    /// Finds the fixed point.
    pub fn solve<P: Problem>(self, problem: P) -> Solver<'d, P> {
        let mut solver = self.start(problem);
        while solver.round() {}
        solver
    }

    /// Sets a problem up, to be solved round by round.
    pub fn start<P: Problem>(self, problem: P) -> Solver<'d, P> {
        let blocks = &self.body.blocks;
        let mut facts = vec![None; blocks.len()];
        if P::DIRECTION == Direction::Forward {
            facts[0] = Some(problem.boundary());
        } else {
            let exits = || (0..blocks.len()).filter(|&block| blocks[block].is_exit);
            exits().for_each(|exit| facts[exit] = Some(problem.boundary()));
            let returns =
                reachable(blocks.len(), exits(), |block| blocks[block].predecessors.iter().copied());
            returns.zeroes().for_each(|block| facts[block] = Some(problem.dead_end()));
        }
        let mut pending = FixedBitSet::with_capacity(blocks.len());
        pending.extend((0..blocks.len()).filter(|&block| facts[block].is_some()));
        Solver { routine: self, problem, facts, pending }
    }
}

/// The facts of one problem in one routine.
pub struct Solver<'d, P: Problem> {
    pub(crate) routine: Routine<'d>,
    pub(crate) problem: P,
    /// Where each block is entered, in the problem's direction.
    facts: Vec<Option<P::Fact>>,
    pending: FixedBitSet,
}

/// What a replay stops at.
#[derive(Clone, Copy)]
pub(crate) enum Stop {
    /// The fact holds just before the point.
    Point(PointId),
    /// The fact is about to be moved over the step.
    Step(OpId),
    /// The fact has been moved over this whole block.
    End(usize),
}

impl<P: Problem> Solver<'_, P> {
    /// Visits the blocks on the worklist once, in the order of the flow. `false` if there were none.
    pub fn round(&mut self) -> bool {
        self.watch_round(&mut |_, _, _| {})
    }

    /// The same, and shows each fact on the way.
    pub(crate) fn watch_round(&mut self, watch: &mut impl FnMut(&P, Stop, &P::Fact)) -> bool {
        let (body, had_work) = (self.routine.body, !self.pending.is_clear());
        let is_forward = P::DIRECTION == Direction::Forward;
        for index in 0..body.blocks.len() {
            let block = if is_forward { index } else { body.blocks.len() - 1 - index };
            if !self.pending[block] {
                continue;
            }
            self.pending.remove(block);
            let Some(fact) = self.through(block, &mut |stop, fact| watch(&self.problem, stop, fact)) else {
                continue;
            };
            for &next in
                if is_forward { &body.blocks[block].successors } else { &body.blocks[block].predecessors }
            {
                let (from, to) = if is_forward { (block, next) } else { (next, block) };
                let is_abrupt = body.blocks[from].abrupt.contains(&to);
                self.pass(Edge { from, to, is_abrupt }, next, fact.clone());
            }
        }
        had_work
    }

    fn pass(&mut self, edge: Edge, next: usize, mut fact: P::Fact) {
        if !self.problem.cross(edge, &mut fact) {
            return;
        }
        // Joining into the old fact keeps the parts that it shares with its neighbours.
        if let Some(mut joined) = self.facts[next].clone() {
            self.problem.join(&mut joined, &fact);
            fact = joined;
        }
        if self.facts[next].as_ref() != Some(&fact) {
            self.facts[next] = Some(fact);
            self.pending.insert(next);
        }
    }

    fn through(&self, block: usize, visit: &mut impl FnMut(Stop, &P::Fact)) -> Option<P::Fact> {
        let mut fact = self.facts[block].clone()?;
        let points = self.routine.body.points_of(block);
        if P::DIRECTION == Direction::Forward {
            for (point, steps) in points {
                visit(Stop::Point(point), &fact);
                steps.iter().for_each(|&step| self.over(step, &mut fact, visit));
            }
        } else {
            for (point, steps) in points.rev() {
                steps.iter().rev().for_each(|&step| self.over(step, &mut fact, visit));
                visit(Stop::Point(point), &fact);
            }
        }
        visit(Stop::End(block), &fact);
        Some(fact)
    }

    fn over(&self, step: OpId, fact: &mut P::Fact, visit: &mut impl FnMut(Stop, &P::Fact)) {
        visit(Stop::Step(step), fact);
        self.problem.transfer(self.routine.step(step), fact);
    }

    /// What holds at the routine's entry.
    pub(crate) fn at_entry(&self) -> Option<&P::Fact> {
        self.facts[0].as_ref()
    }

    /// Works out the facts inside the blocks that a path leads to.
    pub(crate) fn replay(&self, mut visit: impl FnMut(Stop, &P::Fact)) {
        (0..self.facts.len()).for_each(|block| drop(self.through(block, &mut visit)));
    }

    /// Visits the fact just before each of these points that a path leads to.
    pub(crate) fn for_points(&self, wanted: &Points, mut visit: impl FnMut(PointId, &P::Fact)) {
        self.replay(|stop, fact| match stop {
            Stop::Point(point) if wanted.contains(&point) => visit(point, fact),
            _ => {}
        });
    }

    pub(crate) fn at_points(&self, wanted: &Points) -> FxHashMap<PointId, P::Fact> {
        let mut facts = FxHashMap::default();
        self.for_points(wanted, |point, fact| _ = facts.insert(point, fact.clone()));
        facts
    }

    /// Visits each step with the fact that is about to be moved over it.
    pub(crate) fn for_steps(&self, mut visit: impl FnMut(OpId, &P::Fact)) {
        self.replay(|stop, fact| {
            if let Stop::Step(op) = stop {
                visit(op, fact)
            }
        });
    }

    /// What holds just before a point, which is named as for [`Analysis::at`](crate::Analysis::at).
    /// `None` if no path of this routine leads there.
    pub fn before(&self, point: &str) -> Result<Option<P::Fact>> {
        let (points, mut found) = (self.routine.flow.analysis.points_named(point)?, None);
        self.for_points(&points.into_iter().collect(), |_, fact| match &mut found {
            None => found = Some(fact.clone()),
            Some(found) => self.problem.join(found, fact),
        });
        Ok(found)
    }
}
