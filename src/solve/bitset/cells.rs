//! Memory in the network: a node for each cell, and the junctions that loads and stores share.
//!
//! All loads through one set hang on one junction, which hangs on one junction for each of the
//! set's blocks. So `n` accesses through `m` locations need about `n + m` edges, not `n * m`.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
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

/// An object with no more parts than this is searched without the table, which would miss the cache.
const FEW_PARTS: usize = 8;

/// A node for some of each object's parts.
struct Parts {
    by_object: TiVec<ObjId, SmallVec<[(Offsets, NodeId); 1]>>,
    /// Those after the first few of their object.
    later: FxHashMap<Loc, NodeId>,
}

impl Parts {
    fn new(objects: usize) -> Self {
        Self { by_object: (0..objects).map(|_| SmallVec::new()).collect(), later: FxHashMap::default() }
    }

    fn get(&self, loc: Loc) -> Option<NodeId> {
        let parts = &self.by_object[loc.object];
        let first = parts.iter().take(FEW_PARTS).find(|part| part.0 == loc.at).map(|part| part.1);
        first.or_else(|| (parts.len() > FEW_PARTS).then(|| self.later.get(&loc).copied()).flatten())
    }

    fn add(&mut self, loc: Loc, node: NodeId) {
        let parts = &mut self.by_object[loc.object];
        parts.push((loc.at, node));
        if parts.len() > FEW_PARTS {
            self.later.insert(loc, node);
        }
    }

    fn meeting(&self, loc: Loc) -> impl Iterator<Item = NodeId> {
        self.by_object[loc.object].iter().filter(move |part| part.0.meets(loc.at)).map(|part| part.1)
    }
}

pub struct Cells {
    /// The nodes of what was written.
    written: Parts,
    /// The nodes of what loads give.
    read: Parts,
    by_block: FxHashMap<(Access, Block), Option<NodeId>>,
    /// For each set and each kind of access, the junction if it is known.
    by_set: Vec<[Option<Option<NodeId>>; 2]>,
}

impl Cells {
    pub fn new(objects: usize) -> Self {
        let (by_block, by_set) = Default::default();
        Self { written: Parts::new(objects), read: Parts::new(objects), by_block, by_set }
    }

    pub fn of(&self, object: ObjId) -> &[(Offsets, NodeId)] {
        &self.written.by_object[object]
    }

    pub fn all(&self) -> impl Iterator<Item = (Loc, NodeId)> + '_ {
        let objects = self.written.by_object.iter_enumerated();
        objects.flat_map(|(object, cells)| cells.iter().map(move |&(at, node)| (Loc { object, at }, node)))
    }

    fn junction_of(&mut self, access: Access, set: SetId) -> &mut Option<Option<NodeId>> {
        let index = usize::from(set);
        if index >= self.by_set.len() {
            self.by_set.resize(index + 1, [None; 2]);
        }
        &mut self.by_set[index][access as usize]
    }
}

impl Solver<'_> {
    /// The node of what was written to exactly this location.
    pub(super) fn cell(&mut self, loc: Loc) -> NodeId {
        if let Some(known) = self.cells.written.get(loc) {
            return known;
        }
        let cell = self.network.add_node();
        self.cells.written.add(loc, cell);
        self.cells.read.meeting(loc).for_each(|reader| self.network.add_edge(cell, reader));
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
        if let Some(known) = self.cells.read.get(loc) {
            return known;
        }
        let reader = self.network.add_node();
        self.cells.read.add(loc, reader);
        self.cells.written.meeting(loc).for_each(|cell| self.network.add_edge(cell, reader));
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
        if let Some(known) = *self.cells.junction_of(access, set) {
            return known;
        }
        let blocks = self.algebra.sets.blocks(set).to_vec();
        let parts = blocks.into_iter().filter_map(|block| self.block_junction(access, block)).collect();
        let junction = self.junction(access, parts);
        *self.cells.junction_of(access, set) = Some(junction);
        junction
    }

    fn block_junction(&mut self, access: Access, block: Block) -> Option<NodeId> {
        // One location is its own junction.
        let is_kept = block.only_member().is_none();
        if is_kept && let Some(&known) = self.cells.by_block.get(&(access, block)) {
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
        if is_kept {
            self.cells.by_block.insert((access, block), junction);
        }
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
