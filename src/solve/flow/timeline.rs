//! What memory holds at any node, once the flow analysis has run.

use std::cell::OnceCell;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::graph::{At, Effect};
use super::objects::Life;
use super::regions::RegionId;
use super::sparse::{Side, Version, Versions};
use super::tables::{Input, Tables};
use crate::facts::Loc;
use crate::graph::Groups;
use crate::program::{FuncId, PointId, VarId};
use crate::solve::SetId;
use crate::variant::Engine;

/// The contents of cells, as the engine that ran keeps them.
#[derive(Debug)]
pub enum States {
    ByNode(Groups<(Loc, SetId)>),
    ByVersion(Groups<(Loc, SetId)>, Versions),
}

#[derive(Debug)]
pub struct Timeline {
    pub tables: Tables,
    pub states: States,
    /// The sets of the flow graph's variables. `None` for those that no question depended on.
    pub variables: TiVec<VarId, Option<SetId>>,
    pub engine: Engine,
}

/// The versions that reach some nodes, kept from one question to the next.
#[derive(Debug, Default)]
pub struct Walks(FxHashMap<(At, RegionId), Vec<Version>>);

impl Timeline {
    /// The node after which a point starts, if it can be reached.
    pub fn before(&self, point: PointId) -> Option<At> {
        self.tables.graph.before[point]
    }

    /// The one strong cell that these locations can be at a node: that of the node's own frame, if any.
    pub fn sole_cell(&self, node: At, locs: &[Loc]) -> Option<Loc> {
        let (tables, function) = (&self.tables, self.tables.graph.function(node));
        let is_one = locs.iter().all(|&loc| tables.cells.peer(loc) == tables.cells.peer(locs[0]));
        let is_own =
            |&loc: &Loc| tables.regions.of(loc).is_some_and(|region| tables.renews(function, region));
        let sole = if let [only] = *locs {
            Some(only)
        } else {
            locs.iter().copied().find(is_own).filter(|_| is_one)
        };
        sole.filter(|&loc| {
            tables.cells.is_strong(loc) && tables.regions.of(loc).is_some_and(|it| tables.lives(function, it))
        })
    }

    /// What cells may hold after some of these nodes. A cell may be listed with several sets.
    pub fn after(&self, nodes: &[At]) -> Vec<(Loc, SetId)> {
        let tables = &self.tables;
        let mut contents = if nodes.is_empty() { Vec::new() } else { tables.steady.clone() };
        let (followed, unfollowed) = self.after_in(nodes, tables.regions.all.keys(), None);
        contents.extend(followed);
        if !unfollowed.is_clear() {
            let is_wanted = |cell: Loc| tables.regions.of(cell).is_some_and(|it| unfollowed[it.into()]);
            contents.extend(self.anywhere().into_iter().filter(|it| is_wanted(it.0)));
        }
        contents
    }

    /// The same for the cells of some regions, and those regions that hold there all that they ever do.
    pub fn after_in(
        &self,
        nodes: &[At],
        regions: impl Iterator<Item = RegionId>,
        mut walks: Option<&mut Walks>,
    ) -> (Vec<(Loc, SetId)>, FixedBitSet) {
        let tables = &self.tables;
        let above = Vec::from_iter(nodes.iter().map(|&node| tables.above(tables.graph.function(node))));
        let mut contents = Vec::new();
        let (mut seen, solitary) =
            (vec![None; if walks.is_some() { 0 } else { tables.graph.nodes.len() }], OnceCell::new());
        let mut unfollowed = FixedBitSet::with_capacity(tables.regions.all.len());
        for region in regions {
            let present = nodes
                .iter()
                .zip(&above)
                .filter(|&(&node, above)| self.is_present(region, node, above, &solitary));
            // The local of a frame further up is not followed into a recursive call.
            let (mut followed, mut others) = (Vec::new(), Vec::new());
            for (&node, above) in present {
                if tables.lives(tables.graph.function(node), region) {
                    followed.push(node);
                } else if let Some(calls) = tables.waiting_at(region, above) {
                    followed.extend(calls);
                } else {
                    others.push(node);
                }
            }
            let is_solved =
                !matches!(&self.states, States::ByVersion(_, versions) if versions.ever(region).is_none());
            if !is_solved && others.len() + followed.len() > 0 {
                contents.extend(tables.ever.get(region.0));
            } else if !others.is_empty() {
                unfollowed.insert(region.into());
            } else if let States::ByVersion(cells, versions) = &self.states {
                let reaching = match walks.as_deref_mut() {
                    Some(walks) => followed
                        .into_iter()
                        .flat_map(|node| self.remembered(versions, region, node, walks))
                        .collect(),
                    None => self.reaching(versions, region, followed, &mut seen),
                };
                contents.extend(reaching.into_iter().flat_map(|version| cells.get(version.0)));
            } else if let States::ByNode(holds) = &self.states {
                let held = followed.iter().flat_map(|node| holds.get(node.0));
                contents.extend(held.filter(|(cell, _)| tables.regions.of(*cell) == Some(region)));
            }
        }
        (contents, unfollowed)
    }

    /// Whether the region can be asked about at a node, whose function has these above it. Within a
    /// function, the name of its local means that of the running frame.
    fn is_present(
        &self,
        region: RegionId,
        node: At,
        above: &FixedBitSet,
        solitary: &OnceCell<FixedBitSet>,
    ) -> bool {
        let (tables, function) = (&self.tables, self.tables.graph.function(node));
        let is_twin =
            |owner| owner != function && tables.calls.origins[owner] == tables.calls.origins[function];
        match tables.regions.all[region].life {
            Life::Confined(owner) => {
                above[owner.into()] && !(is_twin(owner) && tables.stays_in_frame(region))
            }
            Life::Renewed(owner) => {
                !(is_twin(owner) && solitary.get_or_init(|| tables.calls.solitary())[owner.into()])
            }
            Life::Everywhere | Life::Steady => true,
        }
    }

    /// Walks back from some nodes to the versions whose union they have.
    fn reaching(
        &self,
        versions: &Versions,
        region: RegionId,
        mut pending: Vec<At>,
        seen: &mut [Option<RegionId>],
    ) -> FxHashSet<Version> {
        let mut found = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if seen[usize::from(node)].replace(region) != Some(region) {
                self.step_back(versions, region, node, &mut pending, &mut found);
            }
        }
        found
    }

    /// As [`Self::reaching`], but the walk ends at the nodes that earlier ones began at.
    fn remembered(
        &self,
        versions: &Versions,
        region: RegionId,
        start: At,
        walks: &mut Walks,
    ) -> Vec<Version> {
        let (mut pending, mut seen, mut found) = (vec![start], FxHashSet::default(), FxHashSet::default());
        while let Some(node) = pending.pop() {
            match walks.0.get(&(node, region)) {
                _ if !seen.insert(node) => {}
                Some(known) => found.extend(known),
                None => self.step_back(versions, region, node, &mut pending, &mut found),
            }
        }
        walks.0.entry((start, region)).or_insert_with(|| Vec::from_iter(found)).clone()
    }

    fn step_back(
        &self,
        versions: &Versions,
        region: RegionId,
        node: At,
        pending: &mut Vec<At>,
        found: &mut FxHashSet<Version>,
    ) {
        let accessed = |side| versions.accessed(&self.tables.regions, node, side, region);
        match accessed(Side::Write).or_else(|| accessed(Side::Read)) {
            Some(version) => drop(found.insert(version)),
            None => self.tables.inputs(node, region, |input| match input {
                Input::Node(previous) => pending.push(previous),
                Input::Initial => found.extend(versions.initial(region)),
                Input::Ever => found.extend(versions.ever(region)),
            }),
        }
    }

    /// What cells may hold after any node at all.
    pub fn anywhere(&self) -> Vec<(Loc, SetId)> {
        let tables = &self.tables;
        let mut contents = tables.steady.clone();
        let (cells, versions) = match &self.states {
            States::ByNode(holds) => {
                contents.extend(tables.graph.nodes.keys().flat_map(|node| holds.get(node.0)));
                return contents;
            }
            States::ByVersion(cells, versions) => (cells, versions),
        };
        let openings = Openings::new(tables);
        // The versions that no node has.
        let mut unused = FixedBitSet::with_capacity(versions.count as usize);
        unused.insert(Version::STEADY.into());
        for region in tables.regions.all.keys() {
            match versions.ever(region).zip(versions.initial(region)) {
                Some((ever, initial)) => {
                    unused.set(ever.into(), !openings.reach(tables, region));
                    unused.set(initial.into(), tables.first_node(region).is_none());
                }
                None => contents.extend(tables.ever.get(region.0)),
            }
        }
        contents.extend(unused.zeroes().flat_map(|version| cells.get(version as u32)));
        contents
    }
}

/// The nodes at which a region may get all that it ever holds.
struct Openings {
    functions: Vec<FuncId>,
    /// A function, and one in which a node resumes it.
    resumed: FxHashSet<(FuncId, FuncId)>,
}

impl Openings {
    fn new(tables: &Tables) -> Self {
        let is_open =
            |&id: &FuncId| tables.calls.opening[id] != Default::default() && tables.graph.ends[id].is_some();
        let resumed = tables.graph.nodes.iter().filter_map(|node| match node.effect {
            Effect::Resume(callee) => Some((callee, node.function)),
            _ => None,
        });
        Self { functions: tables.graph.ends.keys().filter(is_open).collect(), resumed: resumed.collect() }
    }

    fn reach(&self, tables: &Tables, region: RegionId) -> bool {
        self.functions.iter().any(|&function| tables.opens(function, region))
            || self.resumed.iter().any(|&(callee, caller)| tables.resumes(caller, callee, region))
    }
}
