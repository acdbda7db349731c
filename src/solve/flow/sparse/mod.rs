//! The sparse evaluator of `rules/flow_crepe.rs` (Hardekopf and Lin, CGO 2011).
//!
//! Once memory has versions, the problem has no order left: it is a network like that of Andersen's
//! analysis, with a node for each cell of each version.

mod copies;
mod memory;
mod slice;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::copies::Copies;
use self::memory::Memory;
pub use self::slice::Slice;
use super::graph::{At, Effect, Spread};
use super::regions::RegionId;
use super::tables::Tables;
use super::timeline::{Flowed, States};
use super::versions::{Barrier, Links, Side, Version, Versions};
use crate::error::Result;
use crate::facts::Loc;
use crate::program::VarId;
use crate::progress::Progress;
use crate::solve::bitset::{Algebra, Calls, Network, NodeId, StepId, Use, node};
use crate::solve::{LocId, Locations, SetId, Sets};

#[derive(Clone, Copy)]
enum UseKind {
    Load(At, NodeId),
    Store(At, NodeId, Spread),
    /// A store or a copy that may replace cells, and its size.
    Overwrite(At, u32),
    CopyFrom(At),
    CopyTo(At),
    Field(NodeId, StepId),
    IfUnknown(NodeId),
    /// By its index in `Facts::call`.
    Call(u32),
}

impl Use for UseKind {
    fn feeds(self) -> Option<NodeId> {
        if let Self::Load(_, dst) | Self::Field(dst, _) = self { Some(dst) } else { None }
    }
}

struct Solver<'a> {
    tables: &'a Tables,
    versions: &'a Versions,
    links: &'a Links,
    algebra: Algebra<'a>,
    network: Network<UseKind>,
    calls: Calls,
    memory: Memory,
    copies: Copies,
    /// By node, the cells whose old contents it has not let pass yet, once it has any target.
    blocked: FxHashMap<At, SmallVec<[Barrier; 1]>>,
}

pub fn run(
    tables: &Tables,
    slice: &Slice,
    locations: &Locations,
    sets: Sets,
    progress: &dyn Progress,
) -> Result<Flowed> {
    let (facts, (versions, links)) = (&tables.facts, Versions::new(tables, &slice.regions));
    let mut solver = Solver {
        tables,
        versions: &versions,
        links: &links,
        algebra: Algebra::resume(&facts.memory, facts.variables, locations, sets),
        network: Network::new(facts.variables),
        calls: Calls::new(facts),
        memory: Memory::default(),
        copies: Copies::default(),
        blocked: FxHashMap::default(),
    };
    solver.add_variables(slice);
    solver.add_contents(slice);
    tables.graph.nodes.keys().for_each(|node| solver.add_node(node, slice));
    let mut news = Vec::new();
    loop {
        progress.go_on()?;
        solver.spread_new_cells();
        let Some(grown) = solver.network.next_grown(&mut solver.algebra) else { break };
        solver.network.take_news(grown, &mut solver.algebra, &mut news);
        news.drain(..).for_each(|(kind, new)| solver.run_use(kind, new));
    }
    let Solver { algebra: Algebra { locations, sets, .. }, network, calls, memory, .. } = solver;
    let set_of = |index: usize| slice.variables[index].then(|| network.set(index.into()));
    Ok(Flowed {
        variables: (0..facts.variables).map(set_of).collect(),
        calls: calls.bound(facts),
        states: States::ByVersion(memory.contents(&network, versions.count), versions),
        locations,
        sets,
    })
}

impl Solver<'_> {
    fn add_variables(&mut self, slice: &Slice) {
        let (graph, facts) = (&self.tables.graph, &self.tables.facts);
        let is_wanted = |variable: VarId| slice.variables[variable.into()];
        for &(dst, object) in facts.addr.iter().filter(|it| is_wanted(it.0)) {
            let set = self.algebra.set_of([facts.memory.start(object)]);
            self.network.send(set, node(dst));
        }
        graph
            .given
            .iter()
            .filter(|it| is_wanted(it.0))
            .for_each(|&(dst, set)| self.network.send(set, node(dst)));
        for &(dst, src) in facts.copy.iter().filter(|it| is_wanted(it.0)) {
            self.network.add_edge(node(src), node(dst));
        }
        for &(dst, base, step) in facts.field.iter().filter(|it| is_wanted(it.0)) {
            self.network.add_use(node(base), UseKind::Field(node(dst), self.algebra.number_step(step)));
        }
        for &(dst, src) in graph.if_unknown.iter().filter(|it| is_wanted(it.0)) {
            self.network.add_use(node(src), UseKind::IfUnknown(node(dst)));
        }
        for (index, &(_, pointer, _)) in (0..).zip(&facts.call) {
            self.network.add_use(node(pointer), UseKind::Call(index));
        }
    }

    fn add_contents(&mut self, slice: &Slice) {
        let (tables, versions) = (self.tables, self.versions);
        self.fill(Some(Version::STEADY), &tables.steady);
        for region in slice.regions.ones().map(RegionId::from) {
            self.fill(versions.initial(region), tables.initial.get(region.0));
            self.fill(versions.ever(region), tables.ever.get(region.0));
        }
    }

    fn fill(&mut self, version: Option<Version>, contents: &[(Loc, SetId)]) {
        for (version, &(cell, set)) in version.into_iter().cycle().zip(contents) {
            let cell = self.cell(version, cell);
            self.network.send(set, cell);
        }
    }

    fn add_node(&mut self, at: At, slice: &Slice) {
        let (regions, effect) = (&self.tables.regions, self.tables.graph.nodes[at].effect);
        let written = regions.writes[at].map_or(&[][..], |it| &regions.footprints[it].regions);
        let is_wanted = written.iter().any(|&region| slice.regions[region.into()]);
        match effect {
            Effect::Load { dst, from } if slice.variables[dst.into()] => {
                self.network.add_use(node(from.variable), UseKind::Load(at, node(dst)));
            }
            Effect::Store { to, src: Some(src), spread, .. } if is_wanted => {
                self.network.add_use(node(to.variable), UseKind::Store(at, node(src), spread));
            }
            Effect::Copy { to, from, size, .. } if is_wanted => {
                self.add_copy(at, size);
                self.network.add_use(node(from.variable), UseKind::CopyFrom(at));
                self.network.add_use(node(to.variable), UseKind::CopyTo(at));
            }
            _ => {}
        }
        if let Effect::Store { to, replaces, .. } | Effect::Copy { to, replaces, .. } = effect
            && !self.links.barriers.get(at.0).is_empty()
        {
            self.network.add_use(node(to.variable), UseKind::Overwrite(at, replaces));
        }
    }

    fn run_use(&mut self, kind: UseKind, new: SetId) {
        match kind {
            UseKind::Load(at, dst) => self.load(at, new, dst),
            UseKind::Store(at, src, Spread::Word) => self.access(at, Side::Write, new, src),
            UseKind::Store(at, src, spread) => {
                self.locs(new).into_iter().for_each(|loc| self.write(at, loc, spread, src));
            }
            UseKind::Overwrite(at, size) => self.let_pass(at, size, new),
            UseKind::CopyFrom(at) => self.copy_from(at, new),
            UseKind::CopyTo(at) => self.copy_to(at, new),
            UseKind::Field(dst, step) => self.network.send(self.algebra.step(new, step), dst),
            UseKind::IfUnknown(dst) if self.algebra.sets.contains(new, LocId::UNKNOWN) => {
                self.network.send(self.algebra.singleton(LocId::UNKNOWN), dst);
            }
            UseKind::IfUnknown(_) => {}
            UseKind::Call(index) => {
                self.calls.bind(&self.tables.facts, index, new, &self.algebra, &mut self.network)
            }
        }
    }

    fn locs(&self, set: SetId) -> Vec<Loc> {
        self.algebra.sets.members(set).map(|id| self.algebra.locations.get(id)).collect()
    }

    fn load(&mut self, at: At, new: SetId, dst: NodeId) {
        self.access(at, Side::Read, new, dst);
        let locs = self.algebra.sets.members(new).take_while(|_| self.tables.graph.null.is_some());
        let null =
            locs.map(|id| self.algebra.locations.get(id)).find_map(|loc| self.tables.null_unless_strong(loc));
        self.network.send(self.algebra.set_of(null), dst);
    }

    /// Lets the old contents of each cell pass a store that may now go elsewhere.
    fn let_pass(&mut self, at: At, size: u32, new: SetId) {
        let tables = self.tables;
        let mut blocked = self.blocked.remove(&at).unwrap_or_else(|| self.links.barriers.get(at.0).into());
        blocked.retain(|&mut (region, before, after)| {
            let Some(cell) = tables.regions.all[region].strong else { return false };
            let misses = |id| tables.misses(self.algebra.locations.get(id), size, cell);
            let passes = self.algebra.sets.members(new).any(misses);
            if passes {
                let (before, after) = (self.cell(before, cell), self.cell(after, cell));
                self.network.add_edge(before, after);
            }
            !passes
        });
        self.blocked.insert(at, blocked);
    }
}
