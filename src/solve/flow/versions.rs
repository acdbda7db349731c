//! The def-use chains of all regions, with the version that each access has of each.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;
use typed_index_collections::TiVec;

use super::chains::{self, Chains, Walker};
use super::graph::At;
use super::regions::{FootprintId, RegionId, Regions};
use super::tables::Tables;
use crate::graph::Groups;
use crate::ids::id_type;

id_type!(
    /// The contents of one region at some nodes.
    Version
);

impl Version {
    /// The one version of all steady objects.
    pub const STEADY: Self = Self(0);
}

/// So many regions are walked at once, which bounds the memory of those that wait to be merged.
const BATCH: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Side {
    Read,
    Write,
}

#[derive(Debug)]
pub struct Versions {
    pub count: u32,
    /// The first version of each region that is solved.
    firsts: TiVec<RegionId, Option<u32>>,
    /// For each node and side, where its versions start: one for each region of its footprint.
    starts: TiVec<At, [usize; 2]>,
    rows: Vec<Version>,
}

/// A region that a node may replace, and the versions before and after it.
pub type Barrier = (RegionId, Version, Version);

/// What only solving needs.
pub struct Links {
    pub successors: Groups<Version>,
    /// By node.
    pub barriers: Groups<Barrier>,
}

fn footprint(regions: &Regions, node: At, side: Side) -> Option<FootprintId> {
    if side == Side::Read { regions.reads[node] } else { regions.writes[node] }
}

impl Versions {
    pub fn new(tables: &Tables, wanted: &FixedBitSet) -> (Self, Links) {
        let (regions, mut end) = (&tables.regions, 0);
        let mut place = |node, side| {
            let start = end;
            end += footprint(regions, node, side).map_or(0, |it| regions.footprints[it].regions.len());
            start
        };
        let starts = tables
            .graph
            .nodes
            .keys()
            .map(|node| [Side::Read, Side::Write].map(|side| place(node, side)))
            .collect();
        let firsts = vec![None; regions.all.len()].into();
        let mut versions = Self { count: 1, firsts, starts, rows: vec![Version::STEADY; end] };
        let (mut edges, mut barriers) = (Vec::new(), Vec::new());
        let wanted: Vec<RegionId> = wanted.ones().map(RegionId::from).collect();
        let mut walkers: Vec<Walker<'_>> =
            (0..rayon::current_num_threads()).map(|_| Walker::new(tables)).collect();
        for batch in wanted.chunks(BATCH * walkers.len()) {
            let threads = walkers.len();
            let share = |(index, walker): (usize, &mut Walker<'_>)| -> Vec<_> {
                batch
                    .iter()
                    .skip(index)
                    .step_by(threads)
                    .map(|&region| (region, walker.chains(region)))
                    .collect()
            };
            let mut found: Vec<_> = walkers.par_iter_mut().enumerate().flat_map_iter(share).collect();
            found.sort_unstable_by_key(|&(region, _)| region);
            for (region, chains) in found {
                let first = versions.add(regions, region, &chains);
                edges.extend(chains.edges.iter().map(|&(from, to)| (first + from, Version(first + to))));
                let moved = |&(node, before, after): &(At, u32, u32)| {
                    (node.0, (region, Version(first + before), Version(first + after)))
                };
                barriers.extend(chains.barriers.iter().map(moved));
            }
        }
        let successors = Groups::new(versions.count as usize, edges.iter().copied());
        (
            versions,
            Links { successors, barriers: Groups::new(tables.graph.nodes.len(), barriers.iter().copied()) },
        )
    }

    fn add(&mut self, regions: &Regions, region: RegionId, chains: &Chains) -> u32 {
        let first = self.count;
        self.count += chains.versions;
        self.firsts[region] = Some(first);
        let mut accessed = chains.accessed.iter();
        for (side, footprints) in [&regions.read_by, &regions.written_by].into_iter().enumerate() {
            for &(footprint, position) in footprints.get(region.0) {
                for (&node, version) in regions.nodes.get(footprint.0).iter().zip(&mut accessed) {
                    self.rows[self.starts[node][side] + position as usize] = Version(first + version);
                }
            }
        }
        first
    }

    /// The version of a region that a node reads or writes. `None` if it does not, or that is not solved.
    pub fn accessed(&self, regions: &Regions, node: At, side: Side, region: RegionId) -> Option<Version> {
        let position =
            regions.footprints[footprint(regions, node, side)?].regions.binary_search(&region).ok()?;
        Some(self.rows[self.starts[node][side as usize] + position]).filter(|&it| it != Version::STEADY)
    }

    pub fn initial(&self, region: RegionId) -> Option<Version> {
        Some(Version(self.firsts[region]? + chains::INITIAL))
    }

    pub fn ever(&self, region: RegionId) -> Option<Version> {
        Some(Version(self.firsts[region]? + chains::EVER))
    }
}
