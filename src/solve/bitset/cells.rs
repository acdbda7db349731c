//! Memory in the network: a node for each cell, and the junctions that loads and stores share.
//!
//! All loads through one set hang on one junction, which hangs on one junction for each of the
//! set's blocks. So `n` accesses through `m` locations need about `n + m` edges, not `n * m`.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{NodeId, Solver};
use crate::facts::Loc;
use crate::program::{ObjId, Offsets};
use crate::solve::SetId;
use crate::solve::sets::Block;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Access {
    Load,
    Store,
}

pub struct Cells {
    /// For each object, the nodes of what was written to its parts.
    written: TiVec<ObjId, Vec<(Offsets, NodeId)>>,
    /// For each object, the nodes of what loads from its parts give.
    read: TiVec<ObjId, Vec<(Offsets, NodeId)>>,
    by_loc: FxHashMap<(Access, Loc), NodeId>,
    by_block: FxHashMap<(Access, Block), Option<NodeId>>,
    by_set: FxHashMap<(Access, SetId), Option<NodeId>>,
}

impl Cells {
    pub fn new(objects: usize) -> Self {
        Self {
            written: vec![Vec::new(); objects].into(),
            read: vec![Vec::new(); objects].into(),
            by_loc: FxHashMap::default(),
            by_block: FxHashMap::default(),
            by_set: FxHashMap::default(),
        }
    }

    pub fn of(&self, object: ObjId) -> &[(Offsets, NodeId)] {
        &self.written[object]
    }

    pub fn all(&self) -> impl Iterator<Item = (Loc, NodeId)> + '_ {
        let objects = self.written.iter_enumerated();
        objects.flat_map(|(object, cells)| cells.iter().map(move |&(at, node)| (Loc { object, at }, node)))
    }
}

impl Solver<'_> {
    /// The node of what was written to exactly this location.
    pub(super) fn cell(&mut self, loc: Loc) -> NodeId {
        if let Some(&known) = self.cells.by_loc.get(&(Access::Store, loc)) {
            return known;
        }
        let cell = self.network.add_node();
        self.cells.by_loc.insert((Access::Store, loc), cell);
        self.cells.written[loc.object].push((loc.at, cell));
        for &(_, reader) in self.cells.read[loc.object].iter().filter(|(at, _)| at.meets(loc.at)) {
            self.network.add_edge(cell, reader);
        }
        self.copies.note_cell(loc, cell);
        cell
    }

    /// The node that a store to this location feeds, unless the store changes nothing.
    pub(super) fn writer(&mut self, loc: Loc) -> Option<NodeId> {
        if loc.object == ObjId::UNKNOWN {
            return Some(self.outside);
        }
        self.facts.memory.is_writable(loc.object).then(|| self.cell(loc))
    }

    /// The node of what a load from this location gives.
    pub(super) fn reader(&mut self, loc: Loc) -> NodeId {
        if !self.facts.memory.has_fields(loc.object) {
            return self.cell(loc);
        }
        if let Some(&known) = self.cells.by_loc.get(&(Access::Load, loc)) {
            return known;
        }
        let reader = self.network.add_node();
        self.cells.by_loc.insert((Access::Load, loc), reader);
        self.cells.read[loc.object].push((loc.at, reader));
        for &(_, cell) in self.cells.written[loc.object].iter().filter(|(at, _)| at.meets(loc.at)) {
            self.network.add_edge(cell, reader);
        }
        reader
    }

    /// Makes `value` what is loaded from, or stored to, every location in the set.
    pub(super) fn access(&mut self, access: Access, set: SetId, value: NodeId) {
        if let Some(memory) = self.set_junction(access, set) {
            self.connect(access, memory, value);
        }
    }

    fn connect(&mut self, access: Access, memory: NodeId, value: NodeId) {
        match access {
            Access::Load => self.network.add_edge(memory, value),
            Access::Store => self.network.add_edge(value, memory),
        }
    }

    fn set_junction(&mut self, access: Access, set: SetId) -> Option<NodeId> {
        if let Some(&known) = self.cells.by_set.get(&(access, set)) {
            return known;
        }
        let blocks = self.algebra.sets.blocks(set).to_vec();
        let parts = blocks.into_iter().filter_map(|block| self.block_junction(access, block)).collect();
        let junction = self.junction(access, parts);
        self.cells.by_set.insert((access, set), junction);
        junction
    }

    fn block_junction(&mut self, access: Access, block: Block) -> Option<NodeId> {
        if let Some(&known) = self.cells.by_block.get(&(access, block)) {
            return known;
        }
        let parts = block.members().filter_map(|id| {
            let loc = self.algebra.locations.get(id);
            match access {
                Access::Store => self.writer(loc),
                // All of a constant's cells exist from the start; most constants have none.
                Access::Load
                    if !self.facts.memory.is_writable(loc.object) && self.cells.of(loc.object).is_empty() =>
                {
                    None
                }
                Access::Load => Some(self.reader(loc)),
            }
        });
        let parts = parts.collect();
        let junction = self.junction(access, parts);
        self.cells.by_block.insert((access, block), junction);
        junction
    }

    pub(super) fn junction(&mut self, access: Access, mut parts: Vec<NodeId>) -> Option<NodeId> {
        self.network.drop_repeats(&mut parts);
        if parts.len() <= 1 {
            return parts.pop();
        }
        let junction = self.network.add_node();
        parts.into_iter().for_each(|part| self.connect(access, part, junction));
        Some(junction)
    }
}
