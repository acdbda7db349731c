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
use crate::solve::{SetId, Solution, same_crepe, same_datafrog};
use crate::variant::Engine;

/// Something that holds one value at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Holder {
    Variable(VarId),
    /// A strong cell.
    Cell(Loc),
    Address(ObjId),
    /// A value that is not known to equal any other.
    Fresh,
}

/// A node, and two holders that must be equal just after it.
pub type Goal = (At, Holder, Holder);

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Steps<'a> {
    solution: Shared<'a, Solution>,
    timeline: Shared<'a, Timeline>,
    /// How many nodes assign each variable. One that may also change at no node counts as none.
    definitions: TiVec<VarId, usize>,
}

/// Whether every goal holds on every path.
pub fn proves(solution: &Solution, timeline: &Timeline, goals: &[Goal]) -> bool {
    let steps = Steps {
        solution: Shared(solution),
        timeline: Shared(timeline),
        definitions: definitions(&timeline.tables),
    };
    match timeline.engine {
        Engine::Crepe => same_crepe::proves(&Paths::new(&timeline.tables), &steps, goals),
        Engine::Datafrog => same_datafrog::proves(&Paths::new(&timeline.tables), &steps, goals),
        Engine::Auto | Engine::Bitset => steps.walk(goals),
    }
}

fn definitions(Tables { graph, .. }: &Tables) -> TiVec<VarId, usize> {
    let mut counts: TiVec<VarId, usize> = vec![0; graph.facts.variables].into();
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

impl Steps<'_> {
    fn tables(&self) -> &Tables {
        &self.timeline.0.tables
    }

    fn holder(&self, variable: Option<VarId>) -> Holder {
        variable.filter(|&it| self.definitions[it] > 0).map_or(Holder::Fresh, Holder::Variable)
    }

    /// The slot of a variable that gets its value only there.
    fn slot(&self, slots: &[Option<VarId>], holder: Holder) -> Option<Option<usize>> {
        let Holder::Variable(variable) = holder else { return None };
        let slot = slots.iter().position(|&it| it == Some(variable))?;
        Some((self.definitions[variable] == 1).then_some(slot))
    }

    fn targets(&self, address: Address) -> impl Iterator<Item = Loc> {
        let (set, cell) = match address.reach {
            Reach::Set(andersen) => (self.timeline.0.variables[address.variable].unwrap_or(andersen), None),
            Reach::Cell(cell) => (SetId::EMPTY, Some(cell)),
        };
        self.solution.0.members(set).chain(cell)
    }

    fn results(&self, call: At) -> &[Option<VarId>] {
        let graph = &self.tables().graph;
        let Effect::Call(site) = graph.nodes[call].effect else { return &[] };
        graph.sites[site].call.map_or(&[], |call| &graph.call_slots[call].outputs)
    }

    /// Whether nothing is known of what comes before a node.
    pub fn is_origin(&self, node: At) -> bool {
        let (tables, node) = (self.tables(), self.tables().graph.nodes[node]);
        let is_open = || tables.calls.opening[node.function] != Default::default();
        matches!(node.effect, Effect::Start) || matches!(node.effect, Effect::Entry) && is_open()
    }

    /// What held the value just before a node, which enters no function, that `holder` has after it.
    pub fn sources(&self, node: At, holder: Holder) -> SmallVec<[Holder; 2]> {
        let tables = self.tables();
        match (tables.graph.nodes[node].effect, holder) {
            (Effect::Assign(dst, _) | Effect::Load { dst, .. }, Holder::Variable(it))
                if it == dst && self.definitions[dst] != 1 =>
            {
                smallvec![Holder::Fresh]
            }
            (Effect::Assign(dst, value), Holder::Variable(it)) if it == dst => smallvec![match value {
                Value::Variable(src) => self.holder(Some(src)),
                Value::Address(it) if tables.cells.natures[it].is_single =>
                    Holder::Address(tables.cells.natures[it].peer),
                Value::Address(_) | Value::Fresh => Holder::Fresh,
            }],
            (Effect::Load { dst, from }, Holder::Variable(it)) if it == dst => self
                .targets(from)
                .map(|loc| if tables.cells.is_strong(loc) { Holder::Cell(loc) } else { Holder::Fresh })
                .collect(),
            (Effect::Store { to, src, spread, replaces }, Holder::Cell(cell)) => {
                let is_written =
                    self.targets(to).any(|loc| tables.cells.written(loc, spread).contains(&cell));
                let may_be_replaced =
                    tables.regions.of(cell).is_some_and(|it| tables.regions.may_replace(node, it));
                let is_kept =
                    !may_be_replaced || self.targets(to).any(|loc| tables.misses(loc, replaces, cell));
                let stored = self.holder(src.filter(|_| spread == Spread::Word));
                is_written.then_some(stored).into_iter().chain(is_kept.then_some(holder)).collect()
            }
            (Effect::Resume(function), _) if self.is_resumed(node, function, holder) => {
                smallvec![Holder::Fresh]
            }
            _ if self.slot(self.results(node), holder).is_some() => smallvec![Holder::Fresh],
            _ => smallvec![holder],
        }
    }

    fn is_resumed(&self, node: At, function: FuncId, holder: Holder) -> bool {
        let (tables, caller) = (self.tables(), self.tables().graph.function(node));
        match holder {
            Holder::Cell(cell) => {
                tables.regions.of(cell).is_none_or(|it| tables.resumes(caller, function, it))
            }
            Holder::Variable(_) => caller == function,
            Holder::Address(_) | Holder::Fresh => false,
        }
    }

    /// Whether a call may change what the holder has.
    pub fn changes(&self, call: At, callee: FuncId, holder: Holder) -> bool {
        let tables = self.tables();
        match holder {
            Holder::Cell(cell) => tables
                .regions
                .of(cell)
                .is_none_or(|it| tables.passes_out(tables.graph.function(call), callee, it)),
            _ => self.slot(self.results(call), holder).is_some(),
        }
    }

    /// What has the value at the callee's exit. A recursive call would confuse the two frames.
    pub fn returned(&self, call: At, callee: FuncId, holder: Holder) -> Holder {
        let graph = &self.tables().graph;
        match self.slot(self.results(call), holder) {
            _ if self.tables().calls.in_one_cycle(graph.function(call), callee) => Holder::Fresh,
            Some(slot) => self.holder(slot.and_then(|slot| *graph.function_slots[callee].outputs.get(slot)?)),
            None => holder,
        }
    }

    /// What has the value before a call. `None` if the holder shows that this is not the caller.
    pub fn passed(&self, call: At, callee: FuncId, holder: Holder) -> Option<Holder> {
        let (tables, graph) = (self.tables(), &self.tables().graph);
        if let Holder::Cell(cell) = holder {
            let region = tables.regions.of(cell)?;
            let is_shared = tables.passes_in(graph.function(call), callee, region);
            return if tables.renews(callee, region) {
                Some(Holder::Fresh)
            } else {
                is_shared.then_some(holder)
            };
        }
        let Some(slot) = self.slot(&graph.function_slots[callee].inputs, holder) else { return Some(holder) };
        let Effect::Call(site) = graph.nodes[call].effect else { return None };
        Some(
            self.holder(
                graph.sites[site]
                    .call
                    .zip(slot)
                    .and_then(|(call, slot)| *graph.call_slots[call].inputs.get(slot)?),
            ),
        )
    }

    /// The rules of `rules/same_crepe.rs`, as a search that stops at the first failure.
    fn walk(&self, goals: &[Goal]) -> bool {
        let (tables, graph) = (self.tables(), &self.tables().graph);
        let (mut pending, mut seen) = (goals.to_vec(), FxHashSet::default());
        while let Some((node, a, b)) = pending.pop() {
            if a == Holder::Fresh || b == Holder::Fresh || a != b && self.is_origin(node) {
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
