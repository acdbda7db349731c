//! Copies of memory in the network. A *bundle* has one node for each position in the bytes copied.
//!
//! As loads and stores share junctions, copies of one size share bundles: one for each location
//! that they read, and one for each block and each set that they read or write. A source or target
//! at "any offset" needs no positions, and goes through the junctions themselves.
//!
//! Copies run only when nothing else is left to do. A pointer that walks in a loop has widened to
//! "any offset" by then, and the offsets that it passed on the way breed no cells.

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::{Access, NodeId, Solver, UseKind};
use crate::facts::Loc;
use crate::ids::id_type;
use crate::program::{ObjId, Offsets};
use crate::solve::sets::Block;
use crate::solve::{LocId, SetId};

id_type!(
    /// A bundle. Each copy of memory has one of its own.
    CopyId
);

id_type!(
    /// The source or the target of a copy.
    SideId
);

struct Side {
    copy: CopyId,
    access: Access,
    pointer: NodeId,
    seen: SetId,
}

#[derive(Default)]
struct Bundle {
    size: Option<u32>,
    positions: Vec<(Offsets, NodeId)>,
    /// Those, and the ones that are not passed on yet; `None` where no target has a cell for the position.
    /// One table for all bundles would miss the cache.
    buffers: FxHashMap<Offsets, Option<NodeId>>,
    /// Each position flows to the same one in these.
    successors: Vec<CopyId>,
    /// The locations that it is written to.
    targets: Option<Block>,
    /// All that a copy carries, at whatever position.
    everything: Option<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shared {
    Block(Access, Block),
    Set(Access, SetId),
}

#[derive(Default)]
pub struct Copies {
    sides: TiVec<SideId, Side>,
    /// The sides whose pointer has grown, some more than once.
    grown: Vec<SideId>,
    bundles: TiVec<CopyId, Bundle>,
    shared: FxHashMap<(Shared, Option<u32>), CopyId>,
    /// The bundles that read from part of each object, and from where.
    readers: FxHashMap<ObjId, Vec<(CopyId, Offsets)>>,
    /// Cells that are new to those readers, and positions that are new to a bundle's successors.
    /// A copy can make the cell that it reads next, so these are queues and not a recursion.
    unread: Vec<(Loc, NodeId)>,
    unsent: Vec<(CopyId, Offsets, NodeId)>,
}

impl Copies {
    /// The sets that its pointers had when it last ran.
    pub fn sets(&self) -> impl Iterator<Item = SetId> {
        self.sides.iter().map(|it| it.seen)
    }

    pub fn note_growth(&mut self, side: SideId) {
        self.grown.push(side);
    }

    pub fn note_cell(&mut self, cell: Loc, node: NodeId) {
        if self.readers.contains_key(&cell.object) {
            self.unread.push((cell, node));
        }
    }

    fn add(&mut self, size: Option<u32>) -> CopyId {
        self.bundles.push_and_get_key(Bundle { size, ..Bundle::default() })
    }
}

impl Solver<'_> {
    pub(super) fn add_copy(&mut self, to: NodeId, from: NodeId, size: Option<u32>) {
        let copy = self.copies.add(size);
        self.copies.bundles[copy].everything = Some(self.network.add_node());
        for (access, pointer) in [(Access::Load, from), (Access::Store, to)] {
            let side = self.copies.sides.push_and_get_key(Side { copy, access, pointer, seen: SetId::EMPTY });
            self.add_use(pointer, UseKind::Copy(side));
        }
    }

    /// Tells whether there was anything to do.
    pub(super) fn run_copies(&mut self) -> bool {
        let grown = std::mem::take(&mut self.copies.grown);
        let is_due = !grown.is_empty() || !self.copies.unread.is_empty();
        for id in grown {
            let side = &mut self.copies.sides[id];
            let (copy, all) = (side.copy, self.network.set(side.pointer));
            if side.seen != all {
                let new = self.algebra.difference(all, std::mem::replace(&mut side.seen, all));
                match side.access {
                    Access::Load => self.copy_from(copy, new),
                    Access::Store => self.copy_to(copy, new),
                }
            }
        }
        self.read_new_cells();
        is_due
    }

    fn copy_from(&mut self, copy: CopyId, new: SetId) {
        let (size, (wholes, parts)) = (self.copies.bundles[copy].size, self.algebra.wholes_and_parts(new));
        if wholes != SetId::EMPTY {
            for anywhere in self.facts.memory.positions_in_copy(Loc::UNKNOWN, Loc::UNKNOWN, size) {
                if let Some(buffer) = self.buffer(copy, anywhere) {
                    self.access(Access::Load, wholes, buffer);
                }
            }
        }
        self.join_parts(Access::Load, parts, copy);
    }

    fn copy_to(&mut self, copy: CopyId, new: SetId) {
        let (wholes, parts) = self.algebra.wholes_and_parts(new);
        if let Some(everything) = self.copies.bundles[copy].everything {
            self.access(Access::Store, wholes, everything);
        }
        self.join_parts(Access::Store, parts, copy);
    }

    /// Connects the cells and the positions that have come within reach of a copy.
    fn read_new_cells(&mut self) {
        loop {
            if let Some((bundle, position, buffer)) = self.copies.unsent.pop() {
                self.pass_on(bundle, position, buffer);
            } else if let Some((cell, node)) = self.copies.unread.pop() {
                for (bundle, at) in self.copies.readers[&cell.object].clone() {
                    self.read_cell(bundle, Loc { at, ..cell }, cell.at, node);
                }
            } else {
                return;
            }
        }
    }

    fn join_parts(&mut self, access: Access, parts: SetId, copy: CopyId) {
        let size = self.copies.bundles[copy].size;
        let shared = match *self.algebra.sets.blocks(parts) {
            [] => return,
            [block] => Shared::Block(access, block),
            _ => Shared::Set(access, parts),
        };
        let memory = self.bundle(shared, size);
        self.link(access, memory, copy);
    }

    fn bundle(&mut self, shared: Shared, size: Option<u32>) -> CopyId {
        if let Some(&known) = self.copies.shared.get(&(shared, size)) {
            return known;
        }
        let bundle = self.copies.add(size);
        self.copies.shared.insert((shared, size), bundle);
        match shared {
            Shared::Set(access, set) => {
                for block in self.algebra.sets.blocks(set).to_vec() {
                    let part = self.bundle(Shared::Block(access, block), size);
                    self.link(access, part, bundle);
                }
            }
            Shared::Block(Access::Store, block) => self.copies.bundles[bundle].targets = Some(block),
            Shared::Block(Access::Load, block) if block.only_member().is_some() => {
                block.members().for_each(|source| self.read_location(bundle, source));
            }
            Shared::Block(Access::Load, block) => {
                for source in block.members() {
                    let part = self.bundle(Shared::Block(Access::Load, Block::of(source)), size);
                    self.link(Access::Load, part, bundle);
                }
            }
        }
        bundle
    }

    fn link(&mut self, access: Access, memory: CopyId, value: CopyId) {
        let (from, to) = if access == Access::Load { (memory, value) } else { (value, memory) };
        self.copies.bundles[from].successors.push(to);
        for index in 0..self.copies.bundles[from].positions.len() {
            let (position, buffer) = self.copies.bundles[from].positions[index];
            self.feed(buffer, to, position);
        }
    }

    fn read_location(&mut self, bundle: CopyId, source: LocId) {
        let source = self.algebra.locations.get(source);
        self.copies.readers.entry(source.object).or_default().push((bundle, source.at));
        for (at, cell) in self.cells.of(source.object).to_vec() {
            self.read_cell(bundle, source, at, cell);
        }
    }

    fn read_cell(&mut self, bundle: CopyId, source: Loc, at: Offsets, cell: NodeId) {
        let size = self.copies.bundles[bundle].size;
        for position in self.facts.memory.positions_in_copy(source, Loc { at, ..source }, size) {
            self.feed(cell, bundle, position);
        }
    }

    fn feed(&mut self, from: NodeId, bundle: CopyId, position: Offsets) {
        if let Some(buffer) = self.buffer(bundle, position) {
            self.network.add_edge(from, buffer);
        }
    }

    /// The node of what a bundle carries at one position.
    fn buffer(&mut self, id: CopyId, position: Offsets) -> Option<NodeId> {
        let bundle = &self.copies.bundles[id];
        if let Some(&known) = bundle.buffers.get(&position) {
            return known;
        }
        let buffer = if let Some(targets) = bundle.targets {
            self.cells_filled(targets, position, bundle.size)
        } else {
            let buffer = self.network.add_node();
            self.copies.unsent.push((id, position, buffer));
            Some(buffer)
        };
        self.copies.bundles[id].buffers.insert(position, buffer);
        buffer
    }

    /// A node for the cells that one position of a copy fills.
    fn cells_filled(&mut self, targets: Block, position: Offsets, size: Option<u32>) -> Option<NodeId> {
        let cells = targets.members().filter_map(|target| {
            self.writer(self.facts.memory.cell_of_copy(self.algebra.locations.get(target), position, size))
        });
        let cells = cells.collect();
        self.junction(Access::Store, cells)
    }

    fn pass_on(&mut self, id: CopyId, position: Offsets, buffer: NodeId) {
        let bundle = &mut self.copies.bundles[id];
        bundle.positions.push((position, buffer));
        if let Some(everything) = bundle.everything {
            self.network.add_edge(buffer, everything);
        }
        for index in 0..bundle.successors.len() {
            self.feed(buffer, self.copies.bundles[id].successors[index], position);
        }
    }
}
