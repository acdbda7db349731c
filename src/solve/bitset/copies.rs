//! Copies of memory in the network: one node for each position within the bytes copied.
//!
//! A source or target at "any offset" needs no positions, and goes through the junctions of plain
//! loads and stores. In a big program most do.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{Access, NodeId, Solver};
use crate::facts::{Loc, Memory};
use crate::ids::id_type;
use crate::program::{ObjId, Offsets};
use crate::solve::SetId;

id_type!(
    /// One copy of memory.
    CopyId
);

struct MemCopy {
    size: Option<u32>,
    positions: FxHashMap<Offsets, NodeId>,
    /// All that is copied, at whatever position.
    everything: NodeId,
    targets: Vec<Loc>,
}

#[derive(Default)]
pub struct Copies {
    all: TiVec<CopyId, MemCopy>,
    /// The copies that read from part of each object, and from where.
    sources: FxHashMap<ObjId, Vec<(CopyId, Offsets)>>,
    /// Cells that a copy has yet to read, with their position in it. A copy can make the cell that
    /// it reads next, so this is a queue and not a recursion.
    unread: Vec<(CopyId, Offsets, NodeId)>,
}

impl Copies {
    /// Tells the copies that read this object of its new cell.
    pub fn note_cell(&mut self, cell: Loc, node: NodeId) {
        for &(copy, at) in self.sources.get(&cell.object).into_iter().flatten() {
            let position = Memory::position_in_copy(Loc { at, ..cell }, cell, self.all[copy].size);
            self.unread.extend(position.map(|position| (copy, position, node)));
        }
    }
}

impl Solver<'_> {
    pub(super) fn add_copy(&mut self, size: Option<u32>) -> CopyId {
        let everything = self.network.add_node();
        let copy = MemCopy { size, positions: FxHashMap::default(), everything, targets: Vec::new() };
        self.copies.all.push_and_get_key(copy)
    }

    pub(super) fn copy_from(&mut self, copy: CopyId, sources: SetId) {
        let size = self.copies.all[copy].size;
        let (wholes, parts) = self.algebra.wholes_and_parts(sources);
        if wholes != SetId::EMPTY
            && let Some(anywhere) = Memory::position_in_copy(Loc::UNKNOWN, Loc::UNKNOWN, size)
        {
            let carrier = self.carrier(copy, anywhere);
            self.access(Access::Load, wholes, carrier);
        }
        for part in parts {
            let source = self.algebra.locations.get(part);
            self.copies.sources.entry(source.object).or_default().push((copy, source.at));
            for &(at, node) in self.cells.of(source.object) {
                let position = Memory::position_in_copy(source, Loc { at, ..source }, size);
                self.copies.unread.extend(position.map(|position| (copy, position, node)));
            }
        }
    }

    pub(super) fn copy_to(&mut self, copy: CopyId, targets: SetId) {
        let (wholes, parts) = self.algebra.wholes_and_parts(targets);
        self.access(Access::Store, wholes, self.copies.all[copy].everything);
        let positions: Vec<_> =
            self.copies.all[copy].positions.iter().map(|(&at, &node)| (at, node)).collect();
        for part in parts {
            let target = self.algebra.locations.get(part);
            if self.facts.memory.is_writable(target.object) {
                self.copies.all[copy].targets.push(target);
                positions
                    .iter()
                    .for_each(|&(position, carrier)| self.deliver(copy, position, carrier, target));
            }
        }
    }

    /// Connects the cells that have come within reach of a copy.
    pub(super) fn read_new_cells(&mut self) {
        while let Some((copy, position, cell)) = self.copies.unread.pop() {
            let carrier = self.carrier(copy, position);
            self.network.add_edge(cell, carrier);
        }
    }

    /// The node of what a copy carries at one position.
    fn carrier(&mut self, copy: CopyId, position: Offsets) -> NodeId {
        if let Some(&known) = self.copies.all[copy].positions.get(&position) {
            return known;
        }
        let carrier = self.network.add_node();
        self.copies.all[copy].positions.insert(position, carrier);
        self.network.add_edge(carrier, self.copies.all[copy].everything);
        for index in 0..self.copies.all[copy].targets.len() {
            self.deliver(copy, position, carrier, self.copies.all[copy].targets[index]);
        }
        carrier
    }

    fn deliver(&mut self, copy: CopyId, position: Offsets, carrier: NodeId, target: Loc) {
        let cell = self.cell(Memory::cell_of_copy(target, position, self.copies.all[copy].size));
        self.network.add_edge(carrier, cell);
    }
}
