//! Finds the allocation sites that run at most once, and so stand for one block.

use rustc_hash::{FxHashMap, FxHashSet};

use super::build::Stage;
use crate::graph::{self, Groups};
use crate::program::{Call, Callee, FuncId, ObjId, ObjectKind, PointId, Trait};
use crate::solve::callgraph::CallGraph;

/// Statements keep the textbook's view, in which a site always stands for many blocks. So does must analysis,
/// which would need to know what a fresh block holds.
pub fn allocated_once(stage: Stage<'_>, calls: &CallGraph) -> FxHashSet<ObjId> {
    let (program, control) = (stage.program, stage.control);
    let has = |call: &Call, wanted| matches!(call.callee, Callee::Direct(it) if program.functions[it].behaviour.has(wanted));
    // A jump back to a `setjmp` is a loop that no edge shows.
    if program.is_hand_written() || stage.must || program.calls.iter().any(|it| has(it, Trait::ReturnsTwice))
    {
        return FxHashSet::default();
    }
    // Any other model may make many blocks in one call.
    let allocating = program.calls.iter().filter(|it| has(it, Trait::Allocates) && it.through.is_none());
    let allocating = FxHashSet::from_iter(allocating.filter_map(|it| it.point));
    // A site that several statements name has no point.
    let mut sites: FxHashMap<ObjId, Option<PointId>> = FxHashMap::default();
    for (index, statement) in program.statements.iter().enumerate() {
        if let Some(object) = statement.object().filter(|&it| program.objects[it].kind == ObjectKind::Heap) {
            let point = control.point_of(index).filter(|it| allocating.contains(it));
            sites.entry(object).and_modify(|it| *it = None).or_insert(point);
        }
    }
    let mut runs = Runs::new(stage, calls);
    sites.into_iter().filter(|it| it.1.is_some_and(|point| runs.is_once(point))).map(|it| it.0).collect()
}

struct Runs<'a> {
    stage: Stage<'a>,
    calls: &'a CallGraph,
    /// The point of the only call of each function that is called, or `None` if there may be more.
    callers: FxHashMap<FuncId, Option<PointId>>,
    /// By function, its edges, those of exceptions too.
    edges: Groups<(PointId, PointId)>,
    /// The points in loops, for the functions that have been looked at.
    loops: FxHashMap<FuncId, FxHashSet<PointId>>,
}

impl<'a> Runs<'a> {
    fn new(stage: Stage<'a>, calls: &'a CallGraph) -> Self {
        let (program, control, mut callers) = (stage.program, stage.control, FxHashMap::default());
        for (id, call) in program.calls.iter_enumerated() {
            let point = call.point.filter(|_| call.through.is_none());
            for callee in calls.targets[id].all() {
                callers.entry(callee).and_modify(|it| *it = None).or_insert(point);
            }
        }
        let edges = control.edges.iter().chain(&control.unwinds);
        let edges = edges.filter_map(|&edge| Some((control.points[edge.0].function?.0, edge)));
        Self {
            stage,
            calls,
            callers,
            edges: Groups::new(program.functions.len(), edges),
            loops: FxHashMap::default(),
        }
    }

    /// Whether one chain of calls leads to a point from `main`, and none of it is in a loop.
    fn is_once(&mut self, mut point: PointId) -> bool {
        let control = self.stage.control;
        // A longer chain has a cycle.
        for _ in 0..self.stage.program.functions.len() {
            let Some(function) = control.points[point].function else { return false };
            if self.calls.is_open(function) || self.loops_in(function).contains(&point) {
                return false;
            }
            match (self.callers.get(&function), control.main == Some(function)) {
                (None, is_main) => return is_main,
                (Some(&Some(caller)), false) => point = caller,
                (Some(_), _) => return false,
            }
        }
        false
    }

    fn loops_in(&mut self, function: FuncId) -> &FxHashSet<PointId> {
        self.loops.entry(function).or_insert_with(|| {
            let edges = self.edges.get(function.0);
            let points = graph::sorted(edges.iter().flat_map(|&(from, to)| [from, to]));
            let number = |point: PointId| points.partition_point(|&it| it < point) as u32;
            let numbered = edges.iter().map(|&(from, to)| (number(from), number(to)));
            let (_, on_cycle) = graph::cycles(points.len(), numbered);
            on_cycle.ones().map(|it| points[it]).collect()
        })
    }
}
