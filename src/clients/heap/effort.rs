//! Finds the summaries, as finely as the size of the program allows.

use fixedbitset::FixedBitSet;

use super::context::{Effort, Heap, Summary};
use super::cycles::Cycles;
use super::graph::{Demand, Graph, Needs, NodeId, Root};
use crate::graph::reachable;
use crate::limits::{LARGEST_FINE_CYCLE, LARGEST_SOLVED_CYCLE, MOST_HEAP_WORK, WIDEST_DEMAND};
use crate::program::FuncId;

impl<'h> Heap<'h> {
    /// Whether the work that is on trial has taken too long.
    pub(super) fn is_spent(&self) -> bool {
        self.graph.borrow().work > self.most_work.get()
    }

    /// `None` if the task took more work than this, and so was left unfinished.
    pub(super) fn on_trial<T>(&self, work: usize, task: impl FnOnce() -> T) -> Option<T> {
        self.most_work.set(self.graph.borrow().work + work);
        let result = Some(task()).filter(|_| !self.is_spent());
        self.most_work.set(usize::MAX);
        result
    }

    /// Solves these routines until nothing grows. `false` if that took more work than this.
    fn try_summaries(&'h self, nodes: &[FuncId], work: usize) -> bool {
        let round = || {
            let changes = self.graph.borrow().changes;
            let has_grown = nodes
                .iter()
                .take_while(|_| !self.is_spent())
                .fold(false, |any, &it| any | self.summarise_one(it));
            has_grown || self.graph.borrow().changes != changes
        };
        self.on_trial(work, || while round() {}).is_some()
    }

    /// Forgets all that was found.
    pub(super) fn turn_coarse(&self) {
        self.effort.set(Effort::Coarse);
        self.summaries.borrow_mut().raw.fill(Summary::default());
        self.reached.take();
        self.fronts.take();
        let mut graph = Graph::new(WIDEST_DEMAND);
        [NodeId::CALLBACKS, NodeId::MAIN].into_iter().for_each(|it| _ = graph.extend(it, Demand::ALL));
        self.graph.replace(graph);
    }

    /// Finds all the fine summaries, or else settles for coarse ones. It is done once.
    pub(super) fn choose_effort(&'h self) -> &'h Cycles {
        self.cycles.get_or_init(|| {
            let (cycles, mut order) = (Cycles::new(self.flow), self.flow.calls.bottom_up().concat());
            order.retain(|&node| !self.flow.bodies[node].blocks.is_empty());
            let may_fit = cycles.all.iter().all(|it| it.1 <= Some(LARGEST_FINE_CYCLE));
            if !(self.is_coarse() || may_fit && self.try_summaries(&order, MOST_HEAP_WORK)) {
                self.turn_coarse();
            }
            cycles
        })
    }

    /// Finds the summaries that a routine needs. A coarse one does not depend on its callers, so only those below it.
    pub(super) fn summarise_for(&'h self, node: FuncId) {
        let cycles = self.choose_effort();
        if !self.is_coarse() {
            return;
        }
        let mut done = self.summarised.borrow_mut();
        let open = |it: FuncId| cycles.callees.of(it).filter(|&it| !done.contains(it.into()));
        if open(node).next().is_none() {
            return;
        }
        let wanted: FixedBitSet = reachable(self.flow.bodies.len(), open(node), open);
        done.union_with(&wanted);
        for (cycle, size) in cycles.all.iter().filter(|it| wanted[it.0[0].into()]) {
            // Each cycle has a share of its own, so that an answer does not depend on what was asked before.
            let share = MOST_HEAP_WORK / LARGEST_SOLVED_CYCLE;
            match *size {
                None => drop(self.summarise_one(cycle[0])),
                Some(size)
                    if size <= LARGEST_SOLVED_CYCLE
                        && self.try_summaries(cycle, size.max(LARGEST_SOLVED_CYCLE / 100) * share) => {}
                Some(_) => self.give_up_on(cycle),
            }
        }
    }

    /// These routines need all that they can reach.
    fn give_up_on(&self, cycle: &[FuncId]) {
        let (mut shared, mut graph) = (Needs::default(), self.graph.borrow_mut());
        let globals = self.memory.globals[cycle[0]].iter().map(|&it| Root::Object(it));
        globals.chain([Root::Elsewhere]).for_each(|root| shared.add(root, Demand::ALL, &mut graph));
        for &node in cycle {
            let mut needs = shared.clone();
            let parameters = 0..self.flow.program.functions[node].params.len() as u32;
            parameters.for_each(|index| needs.add(Root::Parameter(index), Demand::ALL, &mut graph));
            self.summaries.borrow_mut()[node] = Summary::of_everything(needs, &shared);
        }
        self.has_given_up.set(true);
    }
}
