//! The tuned evaluator of `rules/andersen_crepe.rs`.
//!
//! Copies are edges of a [`Network`]. Every other statement is a *use* of a node, and adds edges or
//! sends sets for just those members that it has not seen.

mod algebra;
mod calls;
mod cells;
mod copies;
mod guards;
mod network;
mod waves;

use typed_index_collections::TiVec;

use super::{Answer, LocId, SetId};
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::program::{ObjId, VarId};
use crate::progress::Progress;
pub(super) use algebra::Algebra;
pub(super) use algebra::StepId;
pub(super) use calls::Calls;
use cells::{Access, Cells};
use copies::{Copies, SideId};
pub(super) use network::{Network, NodeId, Use};

#[derive(Clone, Copy)]
enum UseKind {
    Load(NodeId),
    Store(NodeId),
    Field(NodeId, StepId),
    /// The destination, a guard, and which of that guard's statements it is.
    Guarded(NodeId, u32, u32),
    /// On the node of what a location holds, for the guards that it has reached.
    Held(LocId),
    Copy(SideId),
    /// By its index in `Facts::call`.
    Call(u32),
    /// On the node of what is stored through `<unknown>`.
    Escape,
}

impl Use for UseKind {
    fn feeds(self) -> Option<NodeId> {
        if let Self::Load(dst) | Self::Field(dst, _) | Self::Guarded(dst, ..) = self {
            Some(dst)
        } else {
            None
        }
    }
}

struct Solver<'a> {
    facts: &'a Facts,
    algebra: Algebra<'a>,
    network: Network<UseKind>,
    cells: Cells,
    copies: Copies,
    calls: Calls,
    guards: guards::Guards,
    escaped: TiVec<ObjId, bool>,
    /// How many more may escape before `<unknown>` covers them.
    escapes_left: usize,
    /// Receives all that escapes.
    outside: NodeId,
}

/// Variables are the first nodes.
pub(super) fn node(variable: VarId) -> NodeId {
    NodeId(variable.0)
}

/// Once more than `most_listed` objects have escaped, a set with `<unknown>` need not have them.
pub fn run(facts: &Facts, most_listed: usize, progress: &dyn Progress) -> Result<Answer> {
    let mut solver = Solver::new(facts, most_listed);
    let (unknown, own): (Vec<_>, Vec<_>) = facts.addr.iter().partition(|it| it.1 == ObjId::UNKNOWN);
    solver.add_addresses(&unknown);
    solver.add_facts();
    if own.len() > most_listed {
        // An object is covered before it can spread, if `<unknown>` is everywhere first and it escapes at once.
        solver.finish(progress)?;
        solver.network.hurry(solver.outside);
    }
    solver.add_addresses(&own);
    solver.finish(progress)?;
    Ok(solver.answer())
}

impl<'a> Solver<'a> {
    fn new(facts: &'a Facts, most_listed: usize) -> Self {
        let mut network = Network::new(facts.variables);
        Self {
            facts,
            algebra: Algebra::new(&facts.memory, facts.variables),
            outside: network.add_node(),
            network,
            cells: Cells::new(facts.memory.objects()),
            copies: Copies::default(),
            calls: Calls::new(facts),
            guards: Default::default(),
            escapes_left: most_listed,
            escaped: vec![false; facts.memory.objects()].into(),
        }
    }

    fn add_use(&mut self, of: NodeId, kind: UseKind) {
        self.network.add_use(of, kind);
    }

    fn add_target(&mut self, to: NodeId, target: LocId) {
        let set = self.algebra.singleton(target);
        self.network.send(set, to);
    }

    fn finish(&mut self, progress: &dyn Progress) -> Result<()> {
        let mut news = Vec::new();
        loop {
            while let Some(grown) = self.network.next_grown(&mut self.algebra) {
                progress.go_on()?;
                self.network.take_news(grown, &mut self.algebra, &mut news);
                news.drain(..).for_each(|(kind, new)| self.run_use(kind, new));
                if self.algebra.is_full() {
                    self.compact();
                }
            }
            if !self.run_copies() {
                return Ok(());
            }
        }
    }

    fn add_addresses(&mut self, addresses: &[(VarId, ObjId)]) {
        for &(dst, object) in addresses {
            let target = self.algebra.number(self.facts.memory.start(object));
            self.add_target(node(dst), target);
        }
    }

    /// All but the addresses.
    fn add_facts(&mut self) {
        let facts = self.facts;
        self.add_use(self.outside, UseKind::Escape);
        facts.copy.iter().for_each(|&(dst, src)| self.network.add_edge(node(src), node(dst)));
        facts.load.iter().for_each(|&(dst, from)| self.add_use(node(from), UseKind::Load(node(dst))));
        facts.store.iter().for_each(|&(to, src)| self.add_use(node(to), UseKind::Store(node(src))));
        for &(dst, base, step) in &facts.field {
            if step.narrowing.is_guard() {
                self.add_guarded(node(dst), node(base), step);
                continue;
            }
            let step = self.algebra.number_step(step);
            self.add_use(node(base), UseKind::Field(node(dst), step));
        }
        for &(to, from, size) in &facts.mem_copy {
            self.add_copy(node(to), node(from), size);
        }
        for &(cell, src) in &facts.initial {
            let cell = self.cell(cell);
            self.network.add_edge(node(src), cell);
        }
        for (index, &(_, pointer, _)) in (0..).zip(&facts.call) {
            self.add_use(node(pointer), UseKind::Call(index));
        }
    }

    /// Frees the sets that are out of use, and makes the others dense.
    fn compact(&mut self) {
        let live = self.algebra.collect(self.network.sets().chain(self.copies.sets()));
        let moves = self.algebra.pack(&live);
        for used in self.network.uses_mut() {
            if let UseKind::Held(location) = used {
                *location = moves.get(*location);
            }
        }
        self.guards.follow(&moves);
    }

    fn run_use(&mut self, kind: UseKind, new: SetId) {
        match kind {
            UseKind::Load(dst) => self.access(Access::Load, new, dst),
            UseKind::Store(src) => self.access(Access::Store, new, src),
            UseKind::Field(dst, step) => {
                let set = self.algebra.step(new, step);
                self.network.send(set, dst);
            }
            UseKind::Guarded(_, guard, index) => self.test_targets(guard, index, new),
            UseKind::Held(location) => self.note_held(location, new),
            UseKind::Copy(side) => self.copies.note_growth(side),
            UseKind::Call(index) => self.calls.bind(self.facts, index, new, &self.algebra, &mut self.network),
            UseKind::Escape => self.objects(new).into_iter().for_each(|object| self.escape(object)),
        }
    }

    fn objects(&self, set: SetId) -> Vec<ObjId> {
        self.algebra.sets.members(set).map(|id| self.algebra.locations.get(id).object).collect()
    }

    fn escape(&mut self, object: ObjId) {
        if std::mem::replace(&mut self.escaped[object], true) {
            return;
        }
        let content = self.reader(Loc::any(object));
        self.network.add_edge(content, self.outside);
        if let Some(cell) = self.writer(Loc::any(object)) {
            self.add_target(cell, LocId::UNKNOWN);
        }
        self.call_from_outside(object);
        match self.escapes_left.checked_sub(usize::from(object != ObjId::UNKNOWN)) {
            Some(left) => self.escapes_left = left,
            None if self.algebra.is_covering() => self.algebra.cover(object),
            None => self.escaped.keys().filter(|&it| self.escaped[it]).for_each(|it| self.algebra.cover(it)),
        }
    }

    fn answer(mut self) -> Answer {
        let cells = self.cells.all().map(|(cell, node)| (self.algebra.number(cell), self.network.set(node)));
        Answer {
            cells: cells.collect(),
            variables: (0..self.facts.variables).map(|index| self.network.set(index.into())).collect(),
            escaped: self
                .escaped
                .iter_enumerated()
                .filter(|(_, escaped)| **escaped)
                .map(|(id, _)| id)
                .collect(),
            may_call: self.calls.edges(self.facts, &self.escaped),
            locations: self.algebra.locations,
            sets: self.algebra.sets,
        }
    }
}
