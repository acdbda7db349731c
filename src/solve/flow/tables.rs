//! The static tables of the flow rules, and the questions that rules and engines put to them.

use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::build::{self, Stage};
use super::cells::Cells;
use super::graph::{At, CallNodeId, Effect, Graph, Spread};
use super::objects::{self, Life};
use super::regions::{RegionId, Regions};
use super::shortcuts::Shortcuts;
use crate::facts::{Facts, Loc};
use crate::graph::{Groups, reachable};
use crate::program::{CallId, FuncId, ObjId, Statement};
use crate::solve::SetId;
use crate::solve::callgraph::{CallGraph, Coverage, Opening, View};
use crate::trie::Bits;

#[derive(Debug)]
pub struct Tables {
    pub calls: CallGraph,
    pub graph: Graph,
    /// The relations between variables. Those about memory are not used.
    pub facts: Facts,
    pub cells: Cells,
    pub regions: Regions,
    /// By function, the sites that may call it.
    pub sites: Groups<CallNodeId>,
    /// By region, what Andersen's analysis says that its cells hold.
    pub ever: Groups<(Loc, SetId)>,
    /// By region, what they hold at its [first node](Self::first_node).
    pub initial: Groups<(Loc, SetId)>,
    /// What the cells of steady objects hold.
    pub steady: Vec<(Loc, SetId)>,
    pub shortcuts: OnceLock<Shortcuts>,
}

/// Sets with one member.
#[derive(Clone, Copy)]
pub struct Constants {
    pub unknown: SetId,
    /// Empty but in must analysis.
    pub null: SetId,
}

impl Tables {
    pub fn new(
        stage: Stage<'_>,
        statements: &[Statement],
        constants: Constants,
        origins: &dyn Fn(ObjId) -> ObjId,
    ) -> Self {
        let (program, andersen) = (stage.program, stage.andersen);
        let escaped = &andersen.escaped_origins(program);
        let view =
            View { program, control: stage.control, solution: andersen, escaped, isolates_functions: false };
        let calls = CallGraph::new(view, Coverage::Run);
        let (graph, facts) = build::build(stage, statements, &calls);
        let cells =
            Cells::new(objects::natures(stage, &calls, &graph, origins), program.word, &graph, andersen);
        let regions = Regions::new(&graph, &cells, andersen, stage.variant.updates);

        let cell = |object, at| andersen.memory().locate(object, at);
        let ever = program
            .objects
            .keys()
            .flat_map(|id| andersen.contents(id).map(move |(at, set)| (cell(id, at), set)));
        let (steady, ever): (Vec<_>, Vec<_>) =
            ever.partition(|(cell, _)| cells.life(cell.object) == Life::Steady);
        let initial: Vec<_> =
            graph.initial.iter().map(|&(object, at, set)| (cell(object, at), set)).collect();
        let foreign = stage.control.foreign.iter().map(|&object| (Loc::any(object), constants.unknown));
        let is_set: FxHashSet<Loc> = initial.iter().map(|&(cell, _)| cell).collect();
        let nulls =
            regions.all.iter().filter(|_| stage.must).filter_map(|it| Some((it.strong?, constants.null)));
        let unset = nulls.clone().filter(|(cell, _)| !is_set.contains(cell));
        let by_region = |contents: &mut dyn Iterator<Item = (Loc, SetId)>| {
            let split = contents
                .flat_map(|(loc, set)| cells.written(loc, Spread::Word).into_iter().map(move |it| (it, set)));
            let keyed: Vec<_> =
                split.filter_map(|(cell, set)| Some((regions.of(cell)?.0, (cell, set)))).collect();
            Groups::new(regions.all.len(), keyed.iter().copied())
        };
        let ever = by_region(&mut ever.into_iter().chain(nulls.clone()));
        let initial = by_region(&mut initial.iter().copied().chain(foreign).chain(unset));
        Self {
            sites: sites_by_callee(&graph),
            calls,
            graph,
            facts,
            cells,
            regions,
            ever,
            initial,
            steady,
            shortcuts: OnceLock::new(),
        }
    }

    /// Drops the callees that a site is found not to reach. Tells whether there were any.
    pub fn narrow_calls(&mut self, reaches: impl Fn(CallId) -> Option<Vec<FuncId>>) -> bool {
        let mut is_narrowed = false;
        for site in &mut self.graph.sites {
            let Some(mut found) = site.call.and_then(&reaches) else { continue };
            found.sort_unstable();

            let before = site.callees.len();
            site.callees.retain(|callee| found.binary_search(callee).is_ok());
            site.has_other |= site.callees.is_empty();
            is_narrowed |= site.callees.len() < before;
        }
        self.sites = sites_by_callee(&self.graph);
        is_narrowed
    }

    fn life(&self, region: RegionId) -> Life {
        self.regions.all[region].life
    }

    /// Whether the region exists while this function runs.
    pub fn lives(&self, function: FuncId, region: RegionId) -> bool {
        if let Life::Confined(owner) = self.life(region) {
            self.calls.is_below(owner, function)
        } else {
            true
        }
    }

    /// Whether only the call nodes of the graph start the function.
    fn is_plain(&self, function: FuncId) -> bool {
        !self.calls.is_open(function) && function != self.calls.outside()
    }

    /// The functions that may have a frame while this one runs.
    pub fn above(&self, function: FuncId) -> FixedBitSet {
        reachable(self.calls.len(), [function], |callee| {
            let is_plain = self.is_plain(callee);
            let sites =
                self.sites.get(callee.0).iter().map(|&site| self.graph.function(self.graph.sites[site].node));
            sites.chain(self.calls.callers.get(callee.0).iter().copied().filter(move |_| !is_plain))
        })
    }

    /// The nodes before the calls in which a local's owner may wait for these functions, if the local keeps
    /// the value that it has there.
    pub fn waiting_at(&self, region: RegionId, above: &FixedBitSet) -> Option<Vec<At>> {
        let Life::Confined(owner) = self.life(region) else { return None };
        let above = Vec::from_iter(above.ones().map(FuncId::from));

        let nodes = above.iter().flat_map(|it| self.sites.get(it.0)).map(|&site| self.graph.sites[site].node);
        (above.iter().all(|&it| self.is_plain(it)) && self.stays_in_frame(region)).then(|| {
            nodes.filter(|&it| self.graph.function(it) == owner).map(|it| self.graph.previous(it)).collect()
        })
    }

    /// Whether the region is a local that only its own function accesses.
    pub fn stays_in_frame(&self, region: RegionId) -> bool {
        let (Life::Confined(owner), regions) = (self.life(region), &self.regions) else { return false };
        let footprints = regions.read_by.get(region.0).iter().chain(regions.written_by.get(region.0));
        footprints
            .flat_map(|(footprint, _)| regions.nodes.get(footprint.0))
            .all(|&node| self.graph.function(node) == owner)
    }

    /// Whether each call of the function starts the region afresh.
    pub fn renews(&self, function: FuncId, region: RegionId) -> bool {
        matches!(self.life(region), Life::Confined(owner) | Life::Renewed(owner) if owner == function)
    }

    /// Whether a callee finds the region as its caller has it.
    pub fn passes_in(&self, caller: FuncId, callee: FuncId, region: RegionId) -> bool {
        !self.renews(callee, region) && self.lives(caller, region) && self.lives(callee, region)
    }

    /// Whether a call may change the region that its caller sees.
    pub fn passes_out(&self, caller: FuncId, callee: FuncId, region: RegionId) -> bool {
        self.life(region) != Life::Confined(callee) && self.resumes(caller, callee, region)
    }

    /// Whether running a part of `callee` may change the region, which `caller` can see.
    pub fn resumes(&self, caller: FuncId, callee: FuncId, region: RegionId) -> bool {
        self.modifiers(region).contains(callee.into()) && self.lives(caller, region)
    }

    /// Whether the function may start with anything in the region that it ever holds.
    pub fn opens(&self, function: FuncId, region: RegionId) -> bool {
        let is_confined = matches!(self.life(region), Life::Confined(_));
        let least = if is_confined { Opening::Callback } else { Opening::Outside };
        self.calls.opening[function] >= least
            && !self.renews(function, region)
            && self.lives(function, region)
    }

    /// The functions that may write the region, themselves or through their callees.
    pub fn modifiers(&self, region: RegionId) -> &Bits {
        self.regions.all[region].writers.get_or_init(|| {
            let writers = self.regions.writers(region).map(|node| self.graph.function(node));

            let life = self.life(region);
            let callers = |callee: FuncId| {
                let all = if life == Life::Confined(callee) { &[] } else { self.calls.callers.get(callee.0) };
                all.iter().copied().filter(|&caller| self.lives(caller, region))
            };
            reachable(self.calls.len(), writers.filter(|&it| self.lives(it, region)), callers)
                .ones()
                .collect()
        })
    }

    /// Where the region comes into being: the entry of its function, or the start of the program.
    pub fn first_node(&self, region: RegionId) -> Option<At> {
        match self.life(region) {
            Life::Confined(owner) | Life::Renewed(owner) => self.graph.ends[owner].map(|(entry, _)| entry),
            Life::Everywhere | Life::Steady => Some(At(0)),
        }
    }

    fn is_null(&self, loc: Loc) -> bool {
        self.graph.null == Some(loc.object)
    }

    /// Whether a store of `size` bytes to `loc` leaves a strong cell as it was. One to null ends the run.
    pub fn misses(&self, loc: Loc, size: u32, cell: Loc) -> bool {
        !self.is_null(loc) && !self.cells.covers(loc, size, cell)
    }

    /// Null, in must analysis, if a load from `loc` may give it although no store put it there.
    pub fn null_unless_strong(&self, loc: Loc) -> Option<Loc> {
        self.graph.null.filter(|_| !self.is_null(loc) && !self.cells.is_strong(loc)).map(Loc::any)
    }

    /// Tells where a region's contents just after a node come from, besides what the node writes.
    /// It is for a walk that has taken so many steps.
    pub fn inputs(&self, node: At, region: RegionId, steps: usize, mut found: impl FnMut(Input)) {
        let after = |node| Input::Node(self.shortcut(node, region, steps));
        let (graph, function) = (&self.graph, self.graph.function(node));
        match graph.nodes[node].effect {
            Effect::Start | Effect::Entry if self.first_node(region) == Some(node) => found(Input::Initial),
            Effect::Entry => {
                let calls = self.sites.get(function.0).iter().map(|&site| graph.sites[site].node);
                let calls = calls.filter(|&call| self.passes_in(graph.function(call), function, region));
                calls.for_each(|call| found(after(graph.previous(call))));
                self.opens(function, region).then(|| found(Input::Ever));
            }
            Effect::Call(site) => {
                let mut is_passed_by = graph.sites[site].has_other;
                for &callee in &graph.sites[site].callees {
                    if self.passes_out(function, callee, region) {
                        found(after(graph.exit(callee)));
                    } else {
                        is_passed_by = true;
                    }
                }
                is_passed_by.then(|| found(after(graph.previous(node))));
            }
            effect => {
                graph.predecessors.get(node.0).iter().for_each(|&previous| found(after(previous)));
                matches!(effect, Effect::Resume(callee) if self.resumes(function, callee, region))
                    .then(|| found(Input::Ever));
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Input {
    Node(At),
    Initial,
    Ever,
}

fn sites_by_callee(graph: &Graph) -> Groups<CallNodeId> {
    let pairs =
        graph.sites.iter_enumerated().flat_map(|(id, site)| site.callees.iter().map(move |it| (it.0, id)));
    Groups::new(graph.ends.len(), pairs)
}
