//! Unification: the analyses of Steensgaard (POPL 1996) and of Shapiro and Horwitz (POPL 1997).
//!
//! A run is the least solution of Andersen's rules and of these, which `tests/merging.rs` spells out:
//! - Locations of one category that meet in a set become one *class*, with one content. A set thus
//!   has at most one class of each category, and each statement runs once for each.
//! - A class of many locations that a field step or a copy of memory goes through is *collapsed*: every
//!   object in it becomes one location. That bounds the work of a step.
//!
//! Both conditions stay true once they are, and neither holds of a class of one. So the order of
//! the facts changes nothing, fewer categories only add targets, and a category for each location
//! gives Andersen's answer. `<unknown>` joins no class, and what escapes does not meet by escaping.

mod calls;
mod cells;
mod classes;
mod network;
mod runs;
mod stepwise;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{LocId, Locations};
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::graph::UnionFind;
use crate::program::{ObjId, Statement, Step, VarId};
use crate::progress::Progress;
use calls::Ports;
use cells::{Cell, Parts};
use classes::{Class, View};
use network::{Network, NodeId};
pub use runs::Categories;
pub(super) use runs::{Unified, intersect};
use stepwise::Log;
pub(super) use stepwise::Stepwise;

/// What is done with one location of each class in a set.
#[derive(Clone, Copy)]
enum Action {
    /// The node points to it.
    Enter(NodeId),
    Merge(LocId),
    Load(NodeId),
    Store(NodeId),
    /// The node uses its class in this way.
    Through(View, NodeId),
    /// As one member of its class, it does its part of a view, whose node this is.
    Apply(View, NodeId),
    EscapeClass,
    EscapeObject,
    /// The cell holds something now.
    Fill(LocId),
}

/// One run.
struct Unifier<'a> {
    facts: &'a Facts,
    category: &'a (dyn Fn(Loc) -> u32 + Sync),
    largest_with_fields: usize,
    network: Network,
    locations: Locations,
    cells: TiVec<LocId, Cell>,
    forest: UnionFind<LocId>,
    /// Only a root's entry is in use.
    classes: TiVec<LocId, Class>,
    /// The program's objects, and then one for the bytes that each copy of memory carries.
    objects: TiVec<ObjId, Parts>,
    steps: Vec<Step>,
    step_numbers: FxHashMap<Step, u32>,
    /// The index of each copy of memory among the facts.
    copy_numbers: FxHashMap<(VarId, VarId, Option<u32>), u32>,
    ports: Ports,
    /// Only a trace has one.
    log: Option<Log>,
}

/// Variables are the first nodes.
fn node(variable: VarId) -> NodeId {
    NodeId(variable.0)
}

impl<'a> Unifier<'a> {
    fn run(
        facts: &'a Facts,
        category: &'a (dyn Fn(Loc) -> u32 + Sync),
        largest_with_fields: usize,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut unifier = Self::new(facts, category, largest_with_fields);
        facts.statements().for_each(|statement| unifier.add(statement));
        unifier.finish(progress).map(|()| unifier)
    }

    /// A run that has the calls and the initialisers, but no statement yet.
    fn new(facts: &'a Facts, category: &'a (dyn Fn(Loc) -> u32 + Sync), largest_with_fields: usize) -> Self {
        let objects = facts.memory.objects() + facts.mem_copy.len();
        let mut unifier = Self {
            facts,
            category,
            largest_with_fields,
            network: Network::new(facts.variables, node(facts.sink)),
            locations: Locations::default(),
            cells: TiVec::new(),
            forest: UnionFind::new(0),
            classes: TiVec::new(),
            objects: (0..objects).map(|_| Parts::default()).collect(),
            steps: Vec::new(),
            step_numbers: FxHashMap::default(),
            copy_numbers: facts.mem_copy.iter().copied().zip(0..).collect(),
            ports: Ports::new(facts),
            log: None,
        };
        unifier.location(Loc::UNKNOWN);
        for &(cell, src) in &facts.initial {
            let cell = unifier.location(cell);
            unifier.network.flow(node(src), unifier.cells[cell].held);
        }
        unifier.add_calls();
        unifier
    }

    fn add(&mut self, statement: Statement) {
        let network = &mut self.network;
        match statement {
            Statement::Addr { dst, object } => {
                let target = self.location(self.facts.memory.start(object));
                self.network.push(Action::Enter(node(dst)), target);
            }
            Statement::Copy { dst, src } => network.flow(node(src), node(dst)),
            Statement::Load { dst, from } => network.watch(node(from), Action::Load(node(dst))),
            Statement::Store { to, src } => network.watch(node(to), Action::Store(node(src))),
            Statement::Field { dst, base, step } => {
                let number = *self.step_numbers.entry(step).or_insert_with(|| {
                    self.steps.push(step);
                    self.steps.len() as u32 - 1
                });
                network.watch(node(base), Action::Through(View::Step(number), node(dst)));
            }
            Statement::MemCopy { to, from, size } => {
                let copy = self.copy_numbers[&(to, from, size)];
                network.watch(node(from), Action::Through(View::CopyFrom(copy), node(from)));
                network.watch(node(to), Action::Through(View::CopyTo(copy), node(to)));
            }
            other => unreachable!("facts have no {other:?}"),
        }
    }

    fn finish(&mut self, progress: &dyn Progress) -> Result<()> {
        while let Some((action, location)) = self.network.pop() {
            progress.go_on()?;
            self.act(action, location);
        }
        Ok(())
    }

    /// It only queues further actions, so no chain of statements is too long for the stack.
    fn act(&mut self, action: Action, location: LocId) {
        match action {
            Action::Enter(node) => {
                if let Some(other) = self.network.enter(node, self.cells[location].category, location) {
                    self.merge(other, location);
                }
            }
            Action::Merge(other) => self.merge(other, location),
            Action::Load(dst) => self.network.flow(self.cells[location].read, dst),
            Action::Store(src) => self.store(location, src),
            Action::Through(view, user) => self.through(location, view, user),
            Action::Apply(view, node) => self.apply(location, view, node),
            Action::EscapeClass => self.escape_class(location),
            Action::EscapeObject => self.escape_object(self.locations.get(location).object),
            Action::Fill(cell) => self.fill(cell),
        }
    }

    fn apply(&mut self, member: LocId, view: View, node: NodeId) {
        let loc = self.locations.get(member);
        match view {
            // The class has collapsed since, and has done this for all its members.
            _ if self.is_gone(loc) => {}
            View::Step(step) => {
                // A collapsed object stands for all of its class, so its own type must not drop it.
                let kept = self.objects[loc.object].is_collapsed.then_some(loc);
                let Some(to) = kept.or_else(|| self.facts.memory.step(loc, self.steps[step as usize])) else {
                    return;
                };
                let to = self.location(to);
                self.network.push(Action::Enter(node), to);
            }
            View::CopyFrom(copy) => self.join_copy(loc.object, copy, member),
            View::CopyTo(copy) => self.join_copy(self.buffer(copy), copy, member),
            View::Argument(port) => self.bind_parameter(loc.object, port, node),
            View::Result(port) => self.bind_result(loc.object, port, node),
        }
    }
}
