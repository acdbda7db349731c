//! The flow graph as relations, the tables as functions that rules may call, and the way back.

use std::ops::Deref;

use super::graph::{At, Effect, Spread};
use super::regions::RegionId;
use super::tables::Tables;
use super::timeline::{Flowed, States};
use crate::facts::{Facts, Loc};
use crate::graph::Groups;
use crate::program::{CallId, FuncId, ObjId, VarId};
use crate::progress::Progress;
use crate::solve::datalog::grouped;
use crate::solve::{LocId, Locations, Model, SetId, Sets};

/// The memory model, with the tables of the flow rules.
#[derive(PartialEq, Eq, Hash)]
pub struct FlowModel<'a> {
    model: Model<'a>,
    tables: Shared<'a, Tables>,
}

/// A reference that crepe can keep in a tuple, which it compares and hashes. There is only one of each.
#[derive(Debug)]
pub struct Shared<'a, T>(pub &'a T);

impl<T> PartialEq for Shared<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for Shared<'_, T> {}

impl<T> std::hash::Hash for Shared<'_, T> {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

impl<'a> Deref for FlowModel<'a> {
    type Target = Model<'a>;

    fn deref(&self) -> &Model<'a> {
        &self.model
    }
}

impl FlowModel<'_> {
    fn region(&self, cell: LocId) -> RegionId {
        self.tables.0.regions.of(self.loc(cell)).expect("no node holds a steady cell")
    }

    fn function(&self, node: At) -> FuncId {
        self.tables.0.graph.function(node)
    }

    /// The entry and the exit of a function.
    pub fn ends(&self, function: FuncId) -> (At, At) {
        self.tables.0.graph.ends[function].expect("a function that is called can run")
    }

    pub fn sees(&self, loc: LocId, cell: LocId) -> bool {
        self.object(loc) == self.object(cell) && self.tables.0.cells.sees(self.loc(loc), self.loc(cell))
    }

    pub fn written(&self, loc: LocId, spread: Spread) -> impl Iterator<Item = LocId> + use<> {
        Vec::from_iter(self.tables.0.cells.written(self.loc(loc), spread).iter().map(|&it| self.number(it)))
            .into_iter()
    }

    pub fn null_unless_strong(&self, loc: LocId) -> impl Iterator<Item = LocId> + use<> {
        self.tables.0.null_unless_strong(self.loc(loc)).map(|null| self.number(null)).into_iter()
    }

    pub fn may_replace(&self, node: At, cell: LocId) -> bool {
        self.tables.0.regions.may_replace(node, self.region(cell))
    }

    pub fn misses(&self, loc: LocId, size: u32, cell: LocId) -> bool {
        self.tables.0.misses(self.loc(loc), size, self.loc(cell))
    }

    pub fn passes_in(&self, call: At, callee: FuncId, cell: LocId) -> bool {
        self.tables.0.passes_in(self.function(call), callee, self.region(cell))
    }

    pub fn passes_out(&self, call: At, callee: FuncId, cell: LocId) -> bool {
        self.tables.0.passes_out(self.function(call), callee, self.region(cell))
    }

    pub fn opens(&self, function: FuncId, cell: LocId) -> bool {
        self.tables.0.opens(function, self.region(cell))
    }

    pub fn resumes(&self, node: At, function: FuncId, cell: LocId) -> bool {
        self.tables.0.resumes(self.function(node), function, self.region(cell))
    }
}

/// The relations of control flow.
#[derive(Default)]
pub struct Paths {
    /// `(k, n)`: `n` follows `k`, and is no call, or is one that may reach code without nodes.
    pub edge: Vec<(At, At)>,
    /// `(k, n, f)`: `n` follows `k`, and may call `f`.
    pub enters: Vec<(At, At, FuncId)>,
    /// A function, its entry and its exit.
    pub body: Vec<(FuncId, At, At)>,
}

impl Paths {
    pub fn new(Tables { graph, .. }: &Tables) -> Self {
        let ends = graph
            .ends
            .iter_enumerated()
            .filter_map(|(function, ends)| ends.map(|(entry, exit)| (function, entry, exit)));
        let mut paths = Self { body: ends.collect(), ..Self::default() };
        for (id, node) in graph.nodes.iter_enumerated() {
            if let Effect::Call(site) = node.effect {
                paths
                    .enters
                    .extend(graph.sites[site].callees.iter().map(|&callee| (graph.previous(id), id, callee)));
                if !graph.sites[site].has_other {
                    continue;
                }
            }
            paths.edge.extend(graph.predecessors.get(id.0).iter().map(|&previous| (previous, id)));
        }
        paths
    }
}

/// The input of the flow rules. A node comes first, or its predecessor and then it.
pub struct Inputs<'a> {
    pub facts: &'a Facts,
    pub if_unknown: &'a [(VarId, VarId)],
    pub paths: Paths,
    /// `p = &o`, and what variables get at no point.
    pub given: Vec<(VarId, LocId)>,
    /// `p = *q`
    pub load: Vec<(At, VarId, VarId)>,
    /// `*p = q`
    pub store: Vec<(At, VarId, VarId, Spread)>,
    /// `memcpy(p, q, size)`
    pub mem_copy: Vec<(At, At, VarId, VarId, Option<u32>)>,
    /// The node overwrites so many bytes behind the pointer, and Andersen's analysis lets this cell be in them.
    pub overwrites: Vec<(At, VarId, u32, LocId)>,
    pub resumes: Vec<(At, FuncId)>,
    /// The cell holds the target at the start of the program or of its function.
    pub initially: Vec<(At, LocId, LocId)>,
    /// What Andersen's analysis lets a cell hold, for the cells that travel and for the others.
    pub ever: Vec<(LocId, LocId)>,
    pub steady: Vec<(LocId, LocId)>,
}

impl<'a> Inputs<'a> {
    fn new(tables: &'a Tables, sets: &Sets, model: &Model<'_>) -> Self {
        let (graph, (load, store, mem_copy, overwrites, resumes)) = (&tables.graph, Default::default());
        let pairs = |contents: &[(Loc, SetId)]| -> Vec<(LocId, LocId)> {
            contents
                .iter()
                .flat_map(|&(cell, set)| sets.members(set).map(move |it| (model.number(cell), it)))
                .collect()
        };
        let given =
            graph.given.iter().flat_map(|&(variable, set)| sets.members(set).map(move |it| (variable, it)));
        let (mut initially, mut ever) = (Vec::new(), Vec::new());
        for region in tables.regions.all.keys() {
            let (start, contents) = (tables.first_node(region), pairs(tables.initial.get(region.0)));
            initially.extend(
                start.into_iter().flat_map(|start| contents.iter().map(move |&(c, t)| (start, c, t))),
            );
            ever.extend(pairs(tables.ever.get(region.0)));
        }
        let mut inputs = Self {
            facts: &tables.facts,
            if_unknown: &graph.if_unknown,
            paths: Paths::new(tables),
            given: given.chain(tables.facts.addr.iter().map(|&(p, o)| (p, model.start(o)))).collect(),
            load,
            store,
            mem_copy,
            overwrites,
            resumes,
            initially,
            ever,
            steady: pairs(&tables.steady),
        };
        graph.nodes.keys().for_each(|node| inputs.add_node(tables, node, model));
        inputs
    }

    fn add_node(&mut self, tables: &Tables, node: At, model: &Model<'_>) {
        let effect = tables.graph.nodes[node].effect;
        match effect {
            Effect::Load { dst, from } => self.load.push((node, dst, from.variable)),
            Effect::Store { to, src: Some(src), spread, .. } => {
                self.store.push((node, to.variable, src, spread))
            }
            Effect::Copy { to, from, size, .. } => {
                self.mem_copy.push((tables.graph.previous(node), node, to.variable, from.variable, size));
            }
            Effect::Resume(function) => self.resumes.push((node, function)),
            _ => {}
        }
        if let Effect::Store { to, replaces, .. } | Effect::Copy { to, replaces, .. } = effect {
            let cells = tables.regions.replaced(node).iter().filter_map(|&it| tables.regions.all[it].strong);
            self.overwrites.extend(cells.map(|cell| (node, to.variable, replaces, model.number(cell))));
        }
    }
}

/// The output relations of a flow rule file.
pub struct FlowTuples {
    pub points_to: Vec<(VarId, LocId)>,
    pub holds: Vec<((At, LocId), LocId)>,
    pub calls: Vec<(CallId, ObjId)>,
}

/// Evaluates the flow rules, or some iterations of them.
pub fn run(
    rules: impl FnOnce(Inputs<'_>, &FlowModel<'_>) -> FlowTuples,
    tables: &Tables,
    locations: Locations,
    mut sets: Sets,
    progress: &dyn Progress,
) -> Flowed {
    let facts = &tables.facts;
    let model =
        FlowModel { model: Model::resume(&facts.memory, locations, progress), tables: Shared(tables) };
    let tuples = rules(Inputs::new(tables, &sets, &model), &model);
    let mut locations = model.model.into_locations();
    let mut variables = vec![Some(SetId::EMPTY); facts.variables];
    for (variable, set) in grouped(tuples.points_to, &mut locations, &mut sets) {
        variables[usize::from(variable)] = Some(set);
    }
    let holds = grouped(tuples.holds, &mut locations, &mut sets);
    let holds = holds.iter().map(|&((node, cell), set)| (node.0, (locations.get(cell), set)));
    let states = States::ByNode(Groups::new(tables.graph.nodes.len(), holds));
    Flowed { locations, sets, variables: variables.into(), calls: tuples.calls, states }
}
