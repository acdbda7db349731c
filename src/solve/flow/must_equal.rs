//! Whether two pointers hold the same value at a node, although it may point into the heap.
//!
//! The rules follow the pair backwards through the copies that made them. This file has the single
//! steps, which read the finished may sets, and the walk that stands in for the rules on large programs.

use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};
use typed_index_collections::TiVec;

use super::datalog::{Paths, Shared};
use super::graph::{Address, At, Effect, Reach, Spread, Value};
use super::tables::Tables;
use super::timeline::Timeline;
use crate::facts::Loc;
use crate::program::{FuncId, ObjId, VarId};
use crate::solve::{SetId, Solution, must_equal_crepe, must_equal_datafrog};
use crate::variant::Engine;

/// Something that holds one value at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    Variable(VarId),
    /// A strong cell.
    Cell(Loc),
    Address(ObjId),
    /// A value that is not known to equal any other.
    Fresh,
}

/// A node, and two terms that must be equal just after it.
pub type Goal = (At, Term, Term);

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Transfer<'a> {
    solution: Shared<'a, Solution>,
    timeline: Shared<'a, Timeline>,
}

/// Whether every goal holds on every path.
pub fn proves(solution: &Solution, timeline: &Timeline, goals: &[Goal]) -> bool {
    let transfer = Transfer::new(solution, timeline);
    match timeline.engine {
        Engine::Crepe => must_equal_crepe::proves(&Paths::new(&timeline.tables), &transfer, goals),
        Engine::Datafrog => must_equal_datafrog::proves(&Paths::new(&timeline.tables), &transfer, goals),
        Engine::Auto | Engine::Bitset => transfer.walk(goals),
    }
}

fn definitions(Tables { graph, facts, .. }: &Tables) -> TiVec<VarId, usize> {
    let mut counts: TiVec<VarId, usize> = vec![0; facts.variables].into();
    for node in &graph.nodes {
        let assigned = match &node.effect {
            &Effect::Load { dst, .. } | &Effect::Assign(dst, _) => &[Some(dst)][..],
            &Effect::Call(site) => {
                graph.sites[site].call.map_or(&[][..], |call| &graph.call_slots[call].outputs)
            }
            Effect::Entry => &graph.function_slots[node.function].inputs,
            _ => &[],
        };
        assigned.iter().flatten().for_each(|&variable| counts[variable] += 1);
    }
    graph.lasting.iter().chain(graph.given.iter().map(|it| &it.0)).for_each(|&variable| counts[variable] = 0);
    counts
}

impl<'a> Transfer<'a> {
    pub fn new(solution: &'a Solution, timeline: &'a Timeline) -> Self {
        Self { solution: Shared(solution), timeline: Shared(timeline) }
    }

    pub(super) fn tables(&self) -> &Tables {
        &self.timeline.0.tables
    }

    fn definitions(&self, variable: VarId) -> usize {
        self.timeline.0.definitions.get_or_init(|| definitions(self.tables()))[variable]
    }

    fn term(&self, variable: Option<VarId>) -> Term {
        variable.filter(|&it| self.definitions(it) > 0).map_or(Term::Fresh, Term::Variable)
    }

    /// The slot of a variable that gets its value only there.
    fn slot(&self, slots: &[Option<VarId>], term: Term) -> Option<Option<usize>> {
        let Term::Variable(variable) = term else { return None };
        let slot = slots.iter().position(|&it| it == Some(variable))?;
        Some((self.definitions(variable) == 1).then_some(slot))
    }

    fn targets(&self, address: Address) -> impl Iterator<Item = Loc> {
        let (set, cell) = match address.reach {
            Reach::Set(andersen) => (self.timeline.0.variables[address.variable].unwrap_or(andersen), None),
            Reach::Cell(cell) => (SetId::EMPTY, Some(cell)),
        };
        self.solution.0.members(set).chain(cell)
    }

    pub(super) fn results(&self, call: At) -> &[Option<VarId>] {
        let graph = &self.tables().graph;
        let Effect::Call(site) = graph.nodes[call].effect else { return &[] };
        graph.sites[site].call.map_or(&[], |call| &graph.call_slots[call].outputs)
    }

    /// Whether nothing is known of what comes before a node.
    pub fn is_origin(&self, node: At) -> bool {
        let (tables, node) = (self.tables(), self.tables().graph.nodes[node]);

        matches!(node.effect, Effect::Start)
            || matches!(node.effect, Effect::Entry) && tables.calls.is_open(node.function)
    }

    /// What held the value just before a node, which enters no function, that `term` has after it.
    pub fn sources(&self, node: At, term: Term) -> SmallVec<[Term; 2]> {
        let tables = self.tables();
        match (tables.graph.nodes[node].effect, term) {
            (Effect::Assign(dst, _) | Effect::Load { dst, .. }, Term::Variable(it))
                if it == dst && self.definitions(dst) != 1 =>
            {
                smallvec![Term::Fresh]
            }
            (Effect::Assign(dst, value), Term::Variable(it)) if it == dst => smallvec![match value {
                Value::Variable(src) => self.term(Some(src)),
                Value::Address(it) if tables.cells.natures[it].is_single =>
                    Term::Address(tables.cells.natures[it].peer),
                Value::Address(_) | Value::Fresh => Term::Fresh,
            }],
            (Effect::Load { dst, from }, Term::Variable(it)) if it == dst => self
                .targets(from)
                .map(|loc| if tables.cells.is_strong(loc) { Term::Cell(loc) } else { Term::Fresh })
                .collect(),
            (Effect::Store { to, src, spread, replaces }, Term::Cell(cell)) => {
                let is_written =
                    self.targets(to).any(|loc| tables.cells.written(loc, spread).contains(&cell));
                let may_be_replaced =
                    tables.regions.of(cell).is_some_and(|it| tables.regions.may_replace(node, it));
                let is_kept =
                    !may_be_replaced || self.targets(to).any(|loc| tables.misses(loc, replaces, cell));
                let stored = self.term(src.filter(|_| spread == Spread::Word));
                is_written.then_some(stored).into_iter().chain(is_kept.then_some(term)).collect()
            }
            (Effect::Resume(function), _) if self.is_resumed(node, function, term) => {
                smallvec![Term::Fresh]
            }
            _ if self.slot(self.results(node), term).is_some() => smallvec![Term::Fresh],
            _ => smallvec![term],
        }
    }

    fn is_resumed(&self, node: At, function: FuncId, term: Term) -> bool {
        let (tables, caller) = (self.tables(), self.tables().graph.function(node));
        match term {
            Term::Cell(cell) => tables.regions.of(cell).is_none_or(|it| tables.resumes(caller, function, it)),
            Term::Variable(_) => caller == function,
            Term::Address(_) | Term::Fresh => false,
        }
    }

    /// Whether a call may change what the term has.
    pub fn changes(&self, call: At, callee: FuncId, term: Term) -> bool {
        let tables = self.tables();
        match term {
            Term::Cell(cell) => tables
                .regions
                .of(cell)
                .is_none_or(|it| tables.passes_out(tables.graph.function(call), callee, it)),
            _ => self.slot(self.results(call), term).is_some(),
        }
    }

    /// What has the value at the callee's exit. A recursive call would confuse the two frames.
    pub fn returned(&self, call: At, callee: FuncId, term: Term) -> Term {
        let graph = &self.tables().graph;
        match self.slot(self.results(call), term) {
            _ if self.tables().calls.in_one_cycle(graph.function(call), callee) => Term::Fresh,
            Some(slot) => self.term(slot.and_then(|slot| *graph.function_slots[callee].outputs.get(slot)?)),
            None => term,
        }
    }

    /// What has the value before a call. `None` if the term shows that this is not the caller.
    pub fn passed(&self, call: At, callee: FuncId, term: Term) -> Option<Term> {
        let (tables, graph) = (self.tables(), &self.tables().graph);
        if let Term::Cell(cell) = term {
            let region = tables.regions.of(cell)?;
            let is_shared = tables.passes_in(graph.function(call), callee, region);
            return if tables.renews(callee, region) { Some(Term::Fresh) } else { is_shared.then_some(term) };
        }
        let Some(slot) = self.slot(&graph.function_slots[callee].inputs, term) else { return Some(term) };
        let Effect::Call(site) = graph.nodes[call].effect else { return None };
        Some(
            self.term(
                graph.sites[site]
                    .call
                    .zip(slot)
                    .and_then(|(call, slot)| *graph.call_slots[call].inputs.get(slot)?),
            ),
        )
    }

    /// The rules of `rules/must_equal_crepe.rs`, as a search that stops at the first failure.
    fn walk(&self, goals: &[Goal]) -> bool {
        let (tables, graph) = (self.tables(), &self.tables().graph);
        let (mut pending, mut seen) = (goals.to_vec(), FxHashSet::default());
        while let Some((node, a, b)) = pending.pop() {
            if a == Term::Fresh || b == Term::Fresh || a != b && self.is_origin(node) {
                return false;
            } else if a == b || !seen.insert((node, a, b)) {
                continue;
            }
            let (function, mut previous) = (graph.function(node), graph.predecessors.get(node.0));
            if let Effect::Call(site) = graph.nodes[node].effect {
                pending.extend(graph.sites[site].callees.iter().map(|&f| {
                    match self.changes(node, f, a) || self.changes(node, f, b) {
                        true => (graph.exit(f), self.returned(node, f, a), self.returned(node, f, b)),
                        false => (graph.previous(node), a, b),
                    }
                }));
                previous = if graph.sites[site].has_other { previous } else { &[] };
            } else if let Effect::Entry = graph.nodes[node].effect {
                let calls = tables.sites.get(function.0).iter().map(|&site| graph.sites[site].node);
                pending.extend(calls.filter_map(|it| {
                    Some((graph.previous(it), self.passed(it, function, a)?, self.passed(it, function, b)?))
                }));
            }
            for x in self.sources(node, a) {
                for y in self.sources(node, b) {
                    pending.extend(previous.iter().map(|&previous| (previous, x, y)));
                }
            }
        }
        true
    }
}
