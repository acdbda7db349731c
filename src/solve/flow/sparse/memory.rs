//! Versioned memory in the network. A cell gets a node in a version when something first reaches it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Side, Solver, UseKind, Version};
use crate::facts::Loc;
use crate::graph::Groups;
use crate::program::{ObjId, Offsets};
use crate::solve::bitset::{Network, NodeId};
use crate::solve::flow::graph::{At, Spread};
use crate::solve::flow::objects::Life;
use crate::solve::flow::regions::RegionId;
use crate::solve::sets::Block;
use crate::solve::{LocId, SetId};

type Parts = SmallVec<[(Offsets, NodeId); 1]>;

/// One object in one version.
#[derive(Default)]
pub struct Contents {
    /// The nodes of what was written to its parts, and of what loads from its parts give.
    pub written: Parts,
    read: Parts,
}

/// A part of a location that lies in one region, or in none if it is steady.
pub type Piece = (Option<RegionId>, Loc);

#[derive(Default)]
pub struct Memory {
    pub objects: FxHashMap<(Version, ObjId), Contents>,
    /// The cells that later versions do not have yet.
    fresh: Vec<(Version, Loc, NodeId)>,
    /// By location, once it has been split.
    pieces: Vec<Option<SmallVec<[Piece; 1]>>>,
    /// One node for all accesses to the same nodes.
    junctions: FxHashMap<(Side, Box<[NodeId]>), NodeId>,
}

impl Memory {
    /// By version, what its cells hold.
    pub(super) fn contents(self, network: &Network<UseKind>, versions: u32) -> Groups<(Loc, SetId)> {
        let cells = self.objects.iter().flat_map(|(&(version, object), contents)| {
            contents
                .written
                .iter()
                .map(move |&(at, node)| (version.0, (Loc { object, at }, network.set(node))))
        });
        Groups::new(versions as usize, cells.filter(|(_, (_, set))| *set != SetId::EMPTY))
    }
}

fn find(parts: &Parts, at: Offsets) -> Result<NodeId, usize> {
    parts.binary_search_by_key(&at, |part| part.0).map(|index| parts[index].1)
}

impl Solver<'_> {
    /// The node of what was written to exactly this location, in this version or before.
    pub(super) fn cell(&mut self, version: Version, loc: Loc) -> NodeId {
        let contents = self.memory.objects.entry((version, loc.object)).or_default();
        find(&contents.written, loc.at).unwrap_or_else(|place| {
            let cell = self.network.add_node();
            contents.written.insert(place, (loc.at, cell));
            let readers = contents.read.iter().filter(|(at, _)| at.meets(loc.at));
            readers.for_each(|&(_, reader)| self.network.add_edge(cell, reader));
            self.memory.fresh.push((version, loc, cell));
            cell
        })
    }

    /// Carries each new cell on to the versions after it, and into the copies that read it.
    pub(super) fn spread_new_cells(&mut self) {
        while let Some((version, loc, cell)) = self.memory.fresh.pop() {
            for &next in self.links.successors.get(version.0) {
                let later = self.cell(next, loc);
                self.network.add_edge(cell, later);
            }
            self.copy_new_cell(version, loc, cell);
        }
    }

    /// The node of what a load of one piece gives.
    fn reader(&mut self, version: Version, (region, loc): Piece) -> NodeId {
        let is_strong = region.is_some_and(|it| self.tables.regions.all[it].strong.is_some());
        if is_strong || !self.tables.facts.memory.has_fields(loc.object) {
            return self.cell(version, loc);
        }
        let contents = self.memory.objects.entry((version, loc.object)).or_default();
        find(&contents.read, loc.at).unwrap_or_else(|place| {
            let reader = self.network.add_node();
            contents.read.insert(place, (loc.at, reader));
            let cells = contents.written.iter().filter(|(at, _)| at.meets(loc.at));
            cells.for_each(|&(_, cell)| self.network.add_edge(cell, reader));
            reader
        })
    }

    /// The version of a piece that a node accesses.
    pub(super) fn version(&self, at: At, side: Side, region: Option<RegionId>) -> Option<Version> {
        match region {
            Some(region) => self.versions.accessed(&self.tables.regions, at, side, region),
            None => (side == Side::Read).then_some(Version::STEADY),
        }
    }

    fn split(&mut self, id: LocId) {
        let (index, loc, tables) = (usize::from(id), self.algebra.locations.get(id), self.tables);
        if index >= self.memory.pieces.len() {
            self.memory.pieces.resize(self.algebra.locations.len(), None);
        }
        self.memory.pieces[index].get_or_insert_with(|| {
            if tables.cells.life(loc.object) != Life::Steady {
                return tables
                    .cells
                    .written(loc, Spread::Word)
                    .iter()
                    .map(|&it| (tables.regions.of(it), it))
                    .collect();
            }
            let has_contents = self.memory.objects.contains_key(&(Version::STEADY, loc.object));
            has_contents.then_some((None, loc)).into_iter().collect()
        });
    }

    /// Makes `value` what a node loads from, or stores to, every location in the set.
    pub(super) fn access(&mut self, at: At, side: Side, set: SetId, value: NodeId) {
        let mut parts = Vec::new();
        for position in 0..self.algebra.sets.blocks(set).len() {
            self.parts(at, side, self.algebra.sets.blocks(set)[position], &mut parts);
            let junction = self.junction(side, &mut parts);
            junction.inspect(|&junction| self.connect(side, junction, value));
        }
    }

    fn parts(&mut self, at: At, side: Side, block: Block, parts: &mut Vec<NodeId>) {
        parts.clear();
        for id in block.members() {
            self.split(id);
            let pieces = self.memory.pieces[usize::from(id)].take();
            for &(region, loc) in pieces.iter().flatten() {
                parts.extend(self.version(at, side, region).map(|version| match side {
                    Side::Read => self.reader(version, (region, loc)),
                    Side::Write => self.cell(version, loc),
                }));
            }
            self.memory.pieces[usize::from(id)] = pieces;
        }
    }

    fn junction(&mut self, side: Side, parts: &mut Vec<NodeId>) -> Option<NodeId> {
        self.network.drop_repeats(parts);
        if parts.len() <= 1 {
            return parts.pop();
        }
        let key = (side, Box::from(&parts[..]));
        if let Some(&known) = self.memory.junctions.get(&key) {
            return Some(known);
        }
        let junction = self.network.add_node();
        parts.iter().for_each(|&part| self.connect(side, part, junction));
        self.memory.junctions.insert(key, junction);
        Some(junction)
    }

    fn connect(&mut self, side: Side, memory: NodeId, value: NodeId) {
        match side {
            Side::Read => self.network.add_edge(memory, value),
            Side::Write => self.network.add_edge(value, memory),
        }
    }

    /// Makes a node store `value` to one location.
    pub(super) fn write(&mut self, at: At, loc: Loc, spread: Spread, value: NodeId) {
        for cell in self.tables.cells.written(loc, spread) {
            if let Some(version) = self.version(at, Side::Write, self.tables.regions.of(cell)) {
                let cell = self.cell(version, cell);
                self.network.add_edge(value, cell);
            }
        }
    }
}
