//! What only a flow-sensitive solution knows: memory at a point, and what must hold there.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::flow::{self, At, Holder, Timeline, Walks};
use super::solution::Cells;
use super::{Answer, SetId, Solution};
use crate::facts::{Loc, Memory};
use crate::program::{Call, ObjId, Offsets, PointId, Program, VarId};

/// Memory just before any of some points.
#[derive(Debug)]
pub struct Moment {
    nodes: Vec<At>,
    cells: Contents,
}

#[derive(Debug)]
enum Contents {
    Whole(Cells),
    /// The objects that were asked about so far.
    Asked(Mutex<FxHashMap<ObjId, Vec<(Offsets, SetId)>>>, Recall),
}

/// What the lazy moments of one solution have worked out for each other.
#[derive(Clone, Debug, Default)]
pub struct Recall(Arc<Mutex<Walks>>);

impl Moment {
    pub fn is_reachable(&self) -> bool {
        !self.nodes.is_empty()
    }
}

/// Where the value of an expression is kept.
pub enum Keeper<'a> {
    /// One cell, or its instances in the contexts of its function.
    Cells(&'a [Loc]),
    Variable(VarId),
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
    pub fn moment(&self, points: &[PointId]) -> Option<Moment> {
        let (timeline, nodes) =
            (self.timeline.as_ref()?, self.lazy_moment(points, &Recall::default())?.nodes);
        let mut cells: Cells = vec![Vec::new(); self.cells.len()].into();
        timeline.after(&nodes).into_iter().for_each(|(cell, set)| cells[cell.object].push((cell.at, set)));
        Some(Moment { nodes, cells: Contents::Whole(cells) })
    }

    /// A moment that works out each object when it is first read, for a few questions at many points.
    pub fn lazy_moment(&self, points: &[PointId], recall: &Recall) -> Option<Moment> {
        let timeline = self.timeline.as_ref()?;
        let instances = points.iter().flat_map(|&point| self.instances_of_point(point));
        let nodes = instances.filter_map(|point| timeline.before(point)).collect();
        Some(Moment { nodes, cells: Contents::Asked(Mutex::default(), recall.clone()) })
    }

    fn object_after(&self, nodes: &[At], object: ObjId, recall: &Recall) -> Vec<(Offsets, SetId)> {
        let Some(timeline) = self.timeline.as_ref().filter(|_| !nodes.is_empty()) else { return Vec::new() };
        let (all, region) = (&self.cells[object], |at| timeline.tables.regions.of(Loc { object, at }));
        let mut regions = Vec::from_iter(all.iter().filter_map(|it| region(it.0)));
        regions.sort_unstable();
        regions.dedup();
        let mut walks = recall.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (followed, unfollowed) = timeline.after_in(nodes, regions.into_iter(), Some(&mut walks));
        let mut cells = all.clone();
        cells.retain(|it| region(it.0).is_none_or(|it| unfollowed[it.into()]));
        cells.extend(
            followed.into_iter().filter(|it| it.0.object == object).map(|(cell, set)| (cell.at, set)),
        );
        cells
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

    /// As [`Self::sets_read`], at a moment or else at any.
    pub fn sets_read_at(&self, from: Loc, moment: Option<&Moment>) -> Vec<SetId> {
        match moment.map(|it| (&it.nodes, &it.cells)) {
            None => self.sets_read(from),
            Some((_, Contents::Whole(cells))) => self.sets_read_in(&cells[from.object], from),
            Some((nodes, Contents::Asked(known, recall))) => {
                let mut known = known.lock().unwrap_or_else(PoisonError::into_inner);
                self.sets_read_in(
                    known.entry(from.object).or_insert_with(|| self.object_after(nodes, from.object, recall)),
                    from,
                )
            }
        }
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

    /// Whether two keepers hold the same value on every path to a moment.
    pub fn hold_the_same(&self, moment: &Moment, a: &Keeper<'_>, b: &Keeper<'_>) -> bool {
        let Some(timeline) = self.timeline.as_ref().filter(|_| self.knows_null() && moment.is_reachable())
        else {
            return false;
        };
        let holder = |node: At, keeper: &Keeper<'_>| match *keeper {
            Keeper::Variable(variable) => Holder::Variable(variable),
            Keeper::Cells(cells) => timeline.sole_cell(node, cells).map_or(Holder::Fresh, Holder::Cell),
        };
        let goals = moment.nodes.iter().map(|&node| (node, holder(node, a), holder(node, b)));
        flow::proves(self, timeline, &Vec::from_iter(goals))
    }
}
