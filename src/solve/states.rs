//! What only a flow-sensitive solution knows: memory at a point, and what must hold there.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::flow::{self, Above, At, RegionId, Term, Timeline};
use super::{Answer, SetId, Solution};
use crate::facts::{Loc, Memory};
use crate::program::{Call, PointId, Program, VarId};

/// Memory just before any of some points. Each region is worked out when it is first read.
#[derive(Debug)]
pub struct MemoryState {
    /// Each with the functions that may have a frame there.
    nodes: Vec<(At, Above)>,
    known: Mutex<Known>,
}

#[derive(Debug, Default)]
struct Known {
    /// The regions that were worked out, and whether `cells` has their contents.
    regions: FxHashMap<RegionId, bool>,
    cells: FxHashMap<Loc, SmallVec<[SetId; 2]>>,
}

impl MemoryState {
    pub fn is_reachable(&self) -> bool {
        !self.nodes.is_empty()
    }
}

/// Where the value of an expression is kept.
#[derive(Clone, Copy)]
pub enum ValueSource<'a> {
    /// One cell, or its instances in the contexts of its function.
    Cells(&'a [Loc]),
    Variable(VarId),
}

impl ValueSource<'_> {
    fn term(&self, timeline: &Timeline, node: At) -> Term {
        match *self {
            Self::Variable(variable) => Term::Variable(variable),
            Self::Cells(cells) => timeline.sole_cell(node, cells).map_or(Term::Fresh, Term::Cell),
        }
    }
}

impl Solution {
    /// `answer` has what holds at any point at all.
    pub(super) fn over_time(program: &Program, memory: Memory, answer: Answer, timeline: Timeline) -> Self {
        let (renaming, engine) = (answer.variables.keys().map(Some).collect(), timeline.engine.name());
        let mut solution = Self::new(program, memory, &renaming, answer, engine);
        let graph = &timeline.tables.graph;
        solution.own.iter_mut().for_each(|set| *set = SetId::EMPTY);
        solution.null = graph.null.and_then(|null| solution.locations.find(Loc::any(null)));
        // A part that no question depended on keeps the sets of the program's own variables.
        if timeline.variables.iter().all(Option::is_some) {
            let set_of =
                |variable: Option<VarId>| variable.and_then(|it| timeline.variables[it]).unwrap_or_default();
            solution.addresses = graph.addresses.iter().copied().map(set_of).collect();
            solution.markers =
                graph.markers.iter().map(|it| Vec::from_iter(it.map(|it| it.map(set_of)))).collect();
        }
        solution.timeline = Some(timeline);
        solution
    }

    /// `None` if the analysis is the same at every point.
    pub fn state_before(&self, points: &[PointId]) -> Option<MemoryState> {
        self.state_in_instances(points, |_| true)
    }

    /// The same in only some of their instances.
    pub fn state_in_instances(
        &self,
        points: &[PointId],
        is_wanted: impl Fn(PointId) -> bool,
    ) -> Option<MemoryState> {
        let timeline = self.timeline.as_ref()?;
        let instances =
            points.iter().flat_map(|&point| self.instances_of_point(point)).filter(|&it| is_wanted(it));
        let nodes = instances.filter_map(|point| timeline.before(point));
        let nodes = nodes.map(|node| (node, Above::new()));
        Some(MemoryState { nodes: nodes.collect(), known: Mutex::default() })
    }

    /// Whether an indirect call may be made at all. Only a flow-sensitive analysis can say no.
    pub fn can_run(&self, call: &Call) -> bool {
        call.point.is_none_or(|point| self.can_reach(point))
    }

    /// The same for a point.
    pub fn can_reach(&self, point: PointId) -> bool {
        let is_reached =
            |it: &Timeline| self.instances_of_point(point).iter().any(|&at| it.before(at).is_some());
        self.timeline.as_ref().is_none_or(is_reached)
    }

    /// As [`Self::sets_read`], in one state or else in any.
    pub fn sets_read_at(&self, from: Loc, state: Option<&MemoryState>) -> Vec<SetId> {
        let Some((timeline, state)) = self.timeline.as_ref().zip(state) else { return self.sets_read(from) };
        let Known { regions, cells } = &mut *state.known.lock().unwrap_or_else(PoisonError::into_inner);
        let mut sets = Vec::new();
        for (at, ever) in self.parts_read(from).take_while(|_| state.is_reachable()) {
            let cell = Loc { at, ..from };
            let is_followed = timeline.tables.regions.of(cell).is_some_and(|region| {
                *regions.entry(region).or_insert_with(|| {
                    let Some(contents) = timeline.after(&state.nodes, region) else { return false };
                    contents.into_iter().for_each(|(cell, set)| cells.entry(cell).or_default().push(set));
                    true
                })
            });
            if is_followed { sets.extend(cells.get(&cell).into_iter().flatten()) } else { sets.push(ever) }
        }
        crate::graph::sorted(sets)
    }

    /// Whether null was followed, so that a set without it says what must hold.
    pub fn knows_null(&self) -> bool {
        self.null.is_some()
    }

    pub fn has_null(&self, set: SetId) -> bool {
        self.null.is_some_and(|null| self.sets.contains(set, null))
    }

    /// Whether the location is one cell that is followed exactly. Any other may always hold null.
    pub fn is_strong(&self, loc: Loc) -> bool {
        self.timeline.as_ref().is_some_and(|it| it.tables.cells.is_strong(loc))
    }

    /// The one address that these locations are, if they are.
    pub fn sole_place(&self, mut locs: impl Iterator<Item = Loc>) -> Option<Loc> {
        let cells = &self.timeline.as_ref()?.tables.cells;
        let first = locs.next().filter(|&loc| cells.is_one_place(loc))?;
        locs.all(|loc| cells.is_one_place(loc) && cells.peer(loc) == cells.peer(first))
            .then(|| cells.peer(first))
    }

    /// Sources that [`Self::must_equal`] holds of get the same number, unless one of them gets none.
    pub fn fingerprints(&self, state: &MemoryState, sources: &[ValueSource<'_>]) -> Vec<Option<usize>> {
        let Some((timeline, &(node, _))) =
            self.timeline.as_ref().filter(|_| self.knows_null()).zip(state.nodes.first())
        else {
            return (0..sources.len()).map(Some).collect();
        };
        let terms = Vec::from_iter(sources.iter().map(|it| it.term(timeline, node)));
        flow::Transfer::new(self, timeline).fingerprints(node, &terms)
    }

    /// Whether two sources hold the same value on every path to a state.
    pub fn must_equal(&self, state: &MemoryState, a: &ValueSource<'_>, b: &ValueSource<'_>) -> bool {
        let Some(timeline) = self.timeline.as_ref().filter(|_| self.knows_null() && state.is_reachable())
        else {
            return false;
        };
        let goals =
            state.nodes.iter().map(|&(node, _)| (node, a.term(timeline, node), b.term(timeline, node)));
        flow::proves(self, timeline, &Vec::from_iter(goals))
    }
}
