//! Copies of versioned memory: one node for each position within the bytes copied.

use rustc_hash::FxHashMap;

use super::{Side, Solver, Version};
use crate::facts::Loc;
use crate::program::{ObjId, Offsets};
use crate::solve::SetId;
use crate::solve::bitset::NodeId;
use crate::solve::flow::graph::{At, Spread};
use crate::solve::flow::objects::Life;

struct MemCopy {
    size: Option<u32>,
    positions: FxHashMap<Offsets, NodeId>,
    /// All that is copied, at whatever position.
    everything: NodeId,
    /// Its targets that are less than a whole object.
    targets: Vec<Loc>,
}

#[derive(Default)]
pub struct Copies {
    all: FxHashMap<At, MemCopy>,
    /// The copies that read from part of an object, and from where.
    readers: FxHashMap<(Version, ObjId), Vec<(At, Loc)>>,
}

impl Solver<'_> {
    pub(super) fn add_copy(&mut self, at: At, size: Option<u32>) {
        let (everything, (positions, targets)) = (self.network.add_node(), Default::default());
        self.copies.all.insert(at, MemCopy { size, positions, everything, targets });
    }

    fn copy(&mut self, at: At) -> &mut MemCopy {
        self.copies.all.get_mut(&at).expect("a copy is added before its uses")
    }

    /// A source at "any offset" needs no positions, and is read as by a load.
    pub(super) fn copy_from(&mut self, at: At, new: SetId) {
        let (tables, (wholes, parts)) = (self.tables, self.algebra.wholes_and_parts(new));
        if wholes != SetId::EMPTY {
            for anywhere in
                tables.facts.memory.positions_in_copy(Loc::UNKNOWN, Loc::UNKNOWN, self.copy(at).size)
            {
                let transit = self.transit(at, anywhere);
                self.access(at, Side::Read, wholes, transit);
            }
        }
        for source in self.locs(parts) {
            let strong = tables.cells.strong_in(source.object).iter().map(|&cell| tables.regions.of(cell));
            let rest = tables.regions.of_rest(source.object);
            let rest = (rest.is_some() || tables.cells.life(source.object) == Life::Steady).then_some(rest);
            for region in strong.chain(rest) {
                let Some(version) = self.version(at, Side::Read, region) else { continue };
                self.copies.readers.entry((version, source.object)).or_default().push((at, source));
                let cells = self.memory.objects.get(&(version, source.object)).map(|it| it.written.clone());
                cells
                    .into_iter()
                    .flatten()
                    .for_each(|(offsets, cell)| self.read_cell(at, source, offsets, cell));
            }
        }
    }

    pub(super) fn copy_to(&mut self, at: At, new: SetId) {
        let ((wholes, parts), everything) = (self.algebra.wholes_and_parts(new), self.copy(at).everything);
        self.access(at, Side::Write, wholes, everything);
        let (targets, positions) = (self.locs(parts), Vec::from_iter(self.copy(at).positions.clone()));
        positions.into_iter().for_each(|(position, transit)| self.deliver(at, position, transit, &targets));
        self.copy(at).targets.extend(targets);
    }

    pub(super) fn copy_new_cell(&mut self, version: Version, loc: Loc, cell: NodeId) {
        for (at, source) in self.copies.readers.get(&(version, loc.object)).cloned().unwrap_or_default() {
            self.read_cell(at, source, loc.at, cell);
        }
    }

    fn read_cell(&mut self, at: At, source: Loc, offsets: Offsets, cell: NodeId) {
        let memory = &self.tables.facts.memory;
        for position in memory.positions_in_copy(source, Loc { at: offsets, ..source }, self.copy(at).size) {
            let transit = self.transit(at, position);
            self.network.add_edge(cell, transit);
        }
    }

    /// The node of what is in transit in a copy at one position.
    fn transit(&mut self, at: At, position: Offsets) -> NodeId {
        if let Some(&known) = self.copy(at).positions.get(&position) {
            return known;
        }
        let transit = self.network.add_node();
        let copy = self.copy(at);
        copy.positions.insert(position, transit);
        let (everything, targets) = (copy.everything, copy.targets.clone());
        self.network.add_edge(transit, everything);
        self.deliver(at, position, transit, &targets);
        transit
    }

    fn deliver(&mut self, at: At, position: Offsets, transit: NodeId, targets: &[Loc]) {
        let size = self.copy(at).size;
        for &target in targets {
            let cell = self.tables.facts.memory.cell_of_copy(target, position, size);
            self.write(at, cell, Spread::Word, transit);
        }
    }
}
