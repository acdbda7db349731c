//! Memory: the content of each location, overlaps, copies, and objects that escape or collapse.
//!
//! A copy of memory has two halves: from its source to a *buffer*, which is an object of its own, and
//! from there to its target.

use std::mem;

use smallvec::SmallVec;

use super::{Action, Class, NodeId, Unifier};
use crate::facts::Loc;
use crate::program::ObjId;
use crate::solve::LocId;

/// No other location has the category of `<unknown>`.
const OUTSIDE: u32 = u32::MAX;

pub struct Cell {
    pub category: u32,
    /// What was written to just this location.
    pub held: NodeId,
    /// What was written to any that overlaps it.
    pub read: NodeId,
    is_filled: bool,
}

/// The locations of one object.
#[derive(Default)]
pub struct Parts {
    /// Two of these never overlap.
    exact: SmallVec<[LocId; 2]>,
    ranges: SmallVec<[LocId; 2]>,
    /// The copies that read the object, each with its source; for a buffer, with its target.
    copies: Vec<(u32, LocId)>,
    pub is_collapsed: bool,
    pub has_escaped: bool,
}

impl Parts {
    fn all(&self) -> impl Iterator<Item = LocId> + '_ {
        self.exact.iter().chain(&self.ranges).copied()
    }
}

impl Unifier<'_> {
    pub(super) fn buffer(&self, copy: u32) -> ObjId {
        ObjId::from(self.facts.memory.objects() + copy as usize)
    }

    pub(super) fn is_buffer(&self, object: ObjId) -> bool {
        usize::from(object) >= self.facts.memory.objects()
    }

    /// Whether the location is part of a collapsed object, whose "any offset" stands for it.
    pub(super) fn is_gone(&self, loc: Loc) -> bool {
        self.objects[loc.object].is_collapsed && !loc.is_any()
    }

    pub(super) fn location(&mut self, loc: Loc) -> LocId {
        let loc = if self.objects[loc.object].is_collapsed { Loc::any(loc.object) } else { loc };
        let id = self.locations.intern(loc);
        if id == self.cells.next_key() {
            self.add_cell(id, loc);
        }
        id
    }

    fn add_cell(&mut self, id: LocId, loc: Loc) {
        let (memory, is_buffer) = (&self.facts.memory, self.is_buffer(loc.object));
        let held = self.network.add_node();
        let read = if is_buffer || memory.has_fields(loc.object) { self.network.add_node() } else { held };
        self.network.flow(held, read);
        if !self.facts.mem_copy.is_empty() {
            self.network.watch(held, Action::Fill(id));
        }
        let category = if id == LocId::UNKNOWN { OUTSIDE } else { (self.category)(loc) };
        self.forest.grow();
        self.cells.push(Cell { category, held, read, is_filled: false });
        let is_writable = !is_buffer && memory.is_writable(loc.object);
        self.classes.push(Class::of(id, is_writable, !is_buffer && self.ports.is_callable(loc.object)));

        let Parts { exact, ranges, .. } = &mut self.objects[loc.object];
        let others = ranges.iter().chain(if loc.at.is_exact() { &[][..] } else { &exact[..] });
        for &other in others.filter(|&&other| self.locations.get(other).at.meets(loc.at)) {
            self.network.flow(held, self.cells[other].read);
            self.network.flow(self.cells[other].held, read);
        }
        if loc.at.is_exact() { exact } else { ranges }.push(id);
    }

    /// Makes all locations of the object one, now and later.
    pub(super) fn collapse_object(&mut self, object: ObjId) {
        if !self.objects[object].is_collapsed {
            let whole = self.location(Loc::any(object));
            let parts = &mut self.objects[object];
            // The collapsed class makes these copies again.
            (parts.is_collapsed, parts.copies) = (true, Vec::new());
            parts.all().for_each(|part| self.network.push(Action::Merge(whole), part));
            (parts.exact, parts.ranges) = (SmallVec::new(), SmallVec::from_elem(whole, 1));
        }
    }

    pub(super) fn escape_object(&mut self, object: ObjId) {
        if object == ObjId::UNKNOWN || mem::replace(&mut self.objects[object].has_escaped, true) {
            return;
        }
        let whole = self.location(Loc::any(object));
        self.network.watch(self.cells[whole].read, Action::EscapeClass);
        if self.facts.memory.is_writable(object) {
            self.network.push(Action::Enter(self.cells[whole].held), LocId::UNKNOWN);
        }
        self.call_from_outside(object);
    }

    /// Adds a source to a copy, or else a target to its buffer.
    pub(super) fn join_copy(&mut self, object: ObjId, copy: u32, end: LocId) {
        self.objects[object].copies.push((copy, end));
        let filled = self.objects[object].all().filter(|&cell| self.cells[cell].is_filled);
        for cell in filled.collect::<SmallVec<[LocId; 8]>>() {
            self.carry(cell, copy, end);
        }
    }

    /// Copies read only cells that hold something, or an array of characters would blur its struct.
    pub(super) fn fill(&mut self, cell: LocId) {
        if !mem::replace(&mut self.cells[cell].is_filled, true) && !self.is_gone(self.locations.get(cell)) {
            for (copy, end) in self.objects[self.locations.get(cell).object].copies.clone() {
                self.carry(cell, copy, end);
            }
        }
    }

    fn carry(&mut self, cell: LocId, copy: u32, end: LocId) {
        let (held, size) = (self.cells[cell].held, self.facts.mem_copy[copy as usize].2);
        let (cell, end) = (self.locations.get(cell), self.locations.get(end));
        // A collapsed object stands for all of its class, so its own type must not count.
        let is_collapsed = self.objects[end.object].is_collapsed;
        if !self.is_buffer(cell.object) {
            let (end, cell) = if is_collapsed { (Loc::UNKNOWN, Loc::UNKNOWN) } else { (end, cell) };
            for at in self.facts.memory.positions_in_copy(end, cell, size) {
                let position = self.location(Loc { object: self.buffer(copy), at });
                self.network.flow(held, self.cells[position].held);
            }
        } else if end.is_any() || self.facts.memory.is_writable(end.object) {
            let target = if is_collapsed { end } else { self.facts.memory.cell_of_copy(end, cell.at, size) };
            let target = self.location(target);
            self.network.push(Action::Store(held), target);
        }
    }
}
