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
use crate::solve::{LocId, SetId, Sets};

id_type!(
    /// One copy of memory.
    CopyId
);

struct MemCopy {
    size: Option<u32>,
    positions: FxHashMap<Offsets, NodeId>,
    /// All that is copied, at whatever position.
    everything: NodeId,
    /// What its two pointers point to by now. A part that has left either is covered by its whole.
    sources: SetId,
    targets: SetId,
}

#[derive(Default)]
pub struct Copies {
    all: TiVec<CopyId, MemCopy>,
    /// The copies that read from part of each object, and from where.
    readers: FxHashMap<ObjId, Vec<(CopyId, LocId)>>,
    /// Cells that a copy has yet to read, and its source. A copy can make the cell that it reads
    /// next, so this is a queue and not a recursion.
    unread: Vec<(CopyId, LocId, Offsets, NodeId)>,
}

impl Copies {
    /// Tells the copies that read this object of its new cell.
    pub fn note_cell(&mut self, cell: Loc, node: NodeId, sets: &Sets) {
        if let Some(readers) = self.readers.get_mut(&cell.object) {
            readers.retain(|&(copy, source)| sets.contains(self.all[copy].sources, source));
            self.unread.extend(readers.iter().map(|&(copy, source)| (copy, source, cell.at, node)));
        }
    }
}

impl Solver<'_> {
    pub(super) fn add_copy(&mut self, size: Option<u32>) -> CopyId {
        let (everything, positions) = (self.network.add_node(), FxHashMap::default());
        self.copies.all.push_and_get_key(MemCopy {
            size,
            positions,
            everything,
            sources: SetId::EMPTY,
            targets: SetId::EMPTY,
        })
    }

    pub(super) fn copy_from(&mut self, copy: CopyId, all: SetId, new: SetId) {
        self.copies.all[copy].sources = all;
        let (wholes, parts) = self.algebra.wholes_and_parts(new);
        if wholes != SetId::EMPTY {
            for anywhere in
                self.facts.memory.positions_in_copy(Loc::UNKNOWN, Loc::UNKNOWN, self.copies.all[copy].size)
            {
                let carrier = self.carrier(copy, anywhere);
                self.access(Access::Load, wholes, carrier);
            }
        }
        for source in parts {
            let object = self.algebra.locations.get(source).object;
            self.copies.readers.entry(object).or_default().push((copy, source));
            self.copies
                .unread
                .extend(self.cells.of(object).iter().map(|&(at, node)| (copy, source, at, node)));
        }
    }

    pub(super) fn copy_to(&mut self, copy: CopyId, all: SetId, new: SetId) {
        self.copies.all[copy].targets = all;
        let (wholes, parts) = self.algebra.wholes_and_parts(new);
        self.access(Access::Store, wholes, self.copies.all[copy].everything);
        let positions: Vec<_> =
            self.copies.all[copy].positions.iter().map(|(&at, &node)| (at, node)).collect();
        for (position, carrier) in positions {
            self.deliver(copy, position, carrier, &parts);
        }
    }

    /// Connects the cells that have come within reach of a copy.
    pub(super) fn read_new_cells(&mut self) {
        while let Some((copy, source, at, cell)) = self.copies.unread.pop() {
            let source = self.algebra.locations.get(source);
            for position in
                self.facts.memory.positions_in_copy(source, Loc { at, ..source }, self.copies.all[copy].size)
            {
                let carrier = self.carrier(copy, position);
                self.network.add_edge(cell, carrier);
            }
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
        let (_, parts) = self.algebra.wholes_and_parts(self.copies.all[copy].targets);
        self.deliver(copy, position, carrier, &parts);
        carrier
    }

    fn deliver(&mut self, copy: CopyId, position: Offsets, carrier: NodeId, targets: &[LocId]) {
        for &target in targets {
            let cell = Memory::cell_of_copy(
                self.algebra.locations.get(target),
                position,
                self.copies.all[copy].size,
            );
            if let Some(cell) = self.writer(cell) {
                self.network.add_edge(carrier, cell);
            }
        }
    }
}
