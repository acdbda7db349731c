//! What memory holds at any node, once the flow analysis has run.

use std::sync::{Mutex, OnceLock, PoisonError};

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::graph::{At, Effect};
use super::objects::Life;
use super::regions::RegionId;
use super::tables::{Input, Tables};
use super::versions::{Side, Version, Versions};
use crate::facts::Loc;
use crate::graph::{Groups, sorted};
use crate::program::{CallId, FuncId, ObjId, PointId, VarId};
use crate::solve::{Locations, SetId, Sets};
use crate::variant::Engine;

/// The contents of cells, as the engine that ran keeps them.
#[derive(Debug)]
pub enum States {
    ByNode(Groups<(Loc, SetId)>),
    ByVersion(Groups<(Loc, SetId)>, Versions),
}

/// The functions that may have a frame at a node, once they are needed.
pub type Above = OnceLock<FixedBitSet>;

/// What an engine found.
pub struct Flowed {
    pub locations: Locations,
    pub sets: Sets,
    /// `None` for a variable that was not solved.
    pub variables: TiVec<VarId, Option<SetId>>,
    /// Each indirect call, and the functions that its pointer points to.
    pub calls: Vec<(CallId, ObjId)>,
    pub states: States,
}

#[derive(Debug)]
pub struct Timeline {
    pub tables: Tables,
    pub states: States,
    /// The sets of the flow graph's variables. `None` for those that no question depended on.
    pub variables: TiVec<VarId, Option<SetId>>,
    pub engine: Engine,
    pub walks: Mutex<Walks>,
    /// How many nodes assign each variable. One that may also change at no node counts as none.
    pub definitions: OnceLock<TiVec<VarId, usize>>,
}

/// What the walks back to versions keep from one question to the next.
#[derive(Debug, Default)]
pub struct Walks {
    /// The versions that reach the nodes that walks began at. Later walks end there.
    known: FxHashMap<(At, RegionId), Vec<Version>>,
    /// By node, the number of the last walk that passed it.
    seen: Vec<u64>,
    count: u64,
}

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

    /// What the cells of a region may hold after some nodes, each with the functions that may have a frame
    /// there. A cell may be listed with several sets. `None` if they may hold all that they ever do.
    pub fn after(&self, nodes: &[(At, Above)], region: RegionId) -> Option<Vec<(Loc, SetId)>> {
        let (tables, mut followed) = (&self.tables, Vec::new());
        for (node, above) in nodes.iter().filter(|(node, above)| self.is_present(region, *node, above)) {
            if tables.lives(tables.graph.function(*node), region) {
                followed.push(*node);
            } else {
                // The local of a frame further up is not followed into a recursive call.
                followed.extend(tables.waiting_at(region, self.above(*node, above))?);
            }
        }
        Some(match &self.states {
            _ if followed.is_empty() => Vec::new(),
            States::ByVersion(_, versions) if versions.ever(region).is_none() => {
                tables.ever.get(region.0).to_vec()
            }
            States::ByVersion(cells, versions) => {
                self.reaching(versions, region, followed).into_iter().flat_map(|it| cells.of(it)).collect()
            }
            States::ByNode(holds) => {
                let held = followed.into_iter().flat_map(|node| holds.of(node));
                held.filter(|&(cell, _)| tables.regions.of(cell) == Some(region)).collect()
            }
        })
    }

    fn above<'a>(&self, node: At, above: &'a Above) -> &'a FixedBitSet {
        above.get_or_init(|| self.tables.above(self.tables.graph.function(node)))
    }

    /// Whether the region can be asked about at a node, whose function has these above it. Within a
    /// function, the name of its local means that of the running frame.
    fn is_present(&self, region: RegionId, node: At, above: &Above) -> bool {
        let (tables, function) = (&self.tables, self.tables.graph.function(node));
        let is_twin =
            |owner| owner != function && tables.calls.origins[owner] == tables.calls.origins[function];
        match tables.regions.all[region].life {
            Life::Confined(owner) => {
                (owner == function || self.above(node, above)[owner.into()])
                    && !(is_twin(owner) && tables.stays_in_frame(region))
            }
            Life::Renewed(owner) => !(is_twin(owner) && tables.calls.is_solitary(owner)),
            Life::Everywhere | Life::Steady => true,
        }
    }

    /// Walks back from some nodes to the versions whose union they have.
    fn reaching(&self, versions: &Versions, region: RegionId, mut pending: Vec<At>) -> Vec<Version> {
        // Neighbouring points mostly have one shortcut, and so share a walk.
        pending.iter_mut().for_each(|node| *node = self.tables.shortcut(*node, region, usize::MAX));
        let walks = &mut *self.walks.lock().unwrap_or_else(PoisonError::into_inner);
        walks.seen.resize(self.tables.graph.nodes.len(), 0);
        walks.count += 1;
        let (start, mut found, mut steps) = ((pending.len() == 1).then(|| pending[0]), Vec::new(), 0);
        while let Some(node) = pending.pop() {
            let accessed = |side| versions.accessed(&self.tables.regions, node, side, region);
            if std::mem::replace(&mut walks.seen[usize::from(node)], walks.count) == walks.count {
                continue;
            } else if let Some(known) = walks.known.get(&(node, region)) {
                found.extend(known);
            } else if let Some(version) = accessed(Side::Write).or_else(|| accessed(Side::Read)) {
                found.push(version);
            } else {
                steps += 1;
                self.tables.inputs(node, region, steps, |input| match input {
                    Input::Node(previous) => pending.push(previous),
                    Input::Initial => found.extend(versions.initial(region)),
                    Input::Ever => found.extend(versions.ever(region)),
                });
            }
        }
        let found = sorted(found);
        walks.known.extend(start.filter(|_| steps > 0).map(|start| ((start, region), found.clone())));
        found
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
        let is_open = |&id: &FuncId| tables.calls.is_open(id) && tables.graph.ends[id].is_some();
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
