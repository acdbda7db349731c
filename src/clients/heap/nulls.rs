//! Chooses the assignments of null: each dead link at the first insertion where it is not null already.
//!
//! The fact is the set of links that hold nothing if every insertion does its part. It only spares
//! assignments, so nothing here bears on safety.

use std::borrow::Cow;
use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::context::Heap;
use super::insertions::{Insertion, Insertions};
use super::kept::Moment;
use super::known::Known;
use super::paths::{Link, Path, Source};
use crate::clients::dataflow::framework::{Direction, Edge, Problem, Routine, Step, Stop};
use crate::error::Result;
use crate::program::{FuncId, ObjId, ObjectKind, OpId, OpKind, PointId};

/// How often the facts are passed between callers and callees.
const ROUNDS: usize = 3;

/// An assignment of null to a link.
pub struct Choice {
    pub point: PointId,
    pub gap: Option<usize>,
    pub path: Path,
}

/// What is null at the ends of each routine, where that is known yet.
#[derive(Clone, PartialEq)]
struct Ends {
    entries: TiVec<FuncId, Option<Known>>,
    exits: TiVec<FuncId, Option<Known>>,
}

struct Nulls<'n> {
    heap: &'n Heap<'n>,
    insertions: &'n Insertions<'n>,
    ends: &'n Ends,
    /// The variable of each parameter that is never given another pointer.
    steady: &'n FxHashMap<usize, usize>,
}

/// A link that no path leads to holds nothing either.
fn is_null(known: &Known, path: &Path) -> bool {
    (1..=path.links.len()).any(|length| known.paths.contains(&path.prefix(length)))
}

fn meet(known: &mut Known, other: &Known, steady: &FxHashMap<usize, usize>) {
    // What is said of a parameter's cell goes back to the caller, who still holds it.
    let holds = |known: &Known, path: &Path| {
        (1 + usize::from(steady.contains_key(&path.variable))..path.links.len())
            .any(|length| known.paths.contains(&path.prefix(length)))
    };
    let mut kept = Vec::from_iter(known.paths.iter().filter(|it| holds(other, it)).cloned());
    kept.extend(other.paths.iter().filter(|it| holds(known, it)).cloned());
    known.meet(other);
    known.paths.extend(kept);
}

fn merge(into: &mut Option<Known>, known: Known) {
    match into {
        Some(old) => meet(old, &known, &FxHashMap::default()),
        None => *into = Some(known),
    }
}

impl Nulls<'_> {
    fn longest(&self) -> &Cell<usize> {
        &self.heap.longest[self.insertions.routine.node()]
    }

    fn insert(&self, known: &mut Known, path: Path, of_target: bool) {
        match self.insertions.is_deep {
            true => known.insert(path, of_target, self.longest()),
            false => known.insert(path, of_target, &Cell::new(1)),
        }
    }

    fn is_global(&self, path: &Path) -> bool {
        let object = self.heap.object_of_path(path);
        object.is_some_and(|it| self.heap.flow.program.objects[it].kind == ObjectKind::Global)
    }

    fn argument(&self, call: OpId, index: usize) -> Option<&Path> {
        self.heap.spelling(self.insertions.routine.node()).arguments.get(&(call, index))
    }

    fn visit(&self, insertion: &Insertion, known: &mut Known, mut chosen: impl FnMut(&Path)) {
        for path in insertion.dead.iter().filter(|it| it.links.len() <= self.longest().get()) {
            if !is_null(known, path) {
                if !self.steady.contains_key(&path.variable) {
                    known.moved(path, path).iter().for_each(|it| _ = known.paths.remove(it));
                }
                self.insert(known, path.clone(), false);
                chosen(path);
            }
        }
    }

    /// What a call tells its callees.
    fn passed(&self, call: OpId, arguments: &[OpId], known: &Known) -> Known {
        let mut entry = Known::default();
        entry.paths.extend(known.paths.iter().filter(|it| self.is_global(it)).cloned());
        for (index, &value) in arguments.iter().enumerate() {
            entry.paths.extend(self.heap.is_null(value).then(|| Path::argument(index)));
            entry.paths.extend(
                self.argument(call, index).into_iter().flat_map(|it| known.moved(it, &Path::argument(index))),
            );
        }
        entry
    }

    /// What the routine tells its callers.
    fn returned(&self, known: &Known) -> Known {
        let mut exit = Known::default();
        exit.paths.extend(
            known
                .paths
                .iter()
                .filter(|it| self.is_global(it) || it.variable == Path::result().variable)
                .cloned(),
        );
        for (&variable, &index) in self.steady {
            let moved = known.moved(&Path::new(variable, Link::WHOLE), &Path::argument(index));
            exit.paths.extend(moved.into_iter().filter(|it| it.links.len() > 1));
        }
        exit
    }

    fn call(&self, op: OpId, arguments: &[OpId], known: &mut Known) {
        let (targets, mut exit) = (&self.heap.flow.targets[&op], None);
        known.overwrite(self.heap, |it| self.heap.may_fill(op, it), false);
        known.paths.retain(|it| !it.is_in_transit());
        targets
            .callees
            .iter()
            .for_each(|&it| merge(&mut exit, self.ends.exits[it].clone().unwrap_or_default()));
        let Some(exit) = exit.filter(|_| targets.others.is_empty()) else { return };
        known.paths.extend(exit.paths.iter().filter(|it| self.is_global(it)).cloned());
        known.paths.extend(exit.moved(&Path::result(), &Path::result()));
        for index in 0..arguments.len() {
            let is_kept = |path: &&Path| self.heap.route(path).iter().all(|it| !self.heap.may_fill(op, it));
            let is_told =
                self.insertions.is_deep && !exit.moved(&Path::argument(index), &Path::result()).is_empty();
            let argument = self.argument(op, index).filter(|_| is_told).filter(is_kept);
            argument
                .into_iter()
                .flat_map(|it| exit.moved(&Path::argument(index), it))
                .for_each(|it| self.insert(known, it, false));
        }
    }

    fn gained(&self, place: &Path, source: &Source, known: &Known) -> Vec<Path> {
        let heap = self.heap;
        match source {
            Source::Nothing => vec![place.clone()],
            Source::Path(from) | Source::InTransit(from) => known.moved(from, place),
            Source::Fresh(_) if !place.is_in_transit() && self.insertions.is_deep => {
                let cell = heap.pointee(&heap.anytime, heap.lvalue(&heap.anytime, place));
                heap.links_in(cell, true).into_iter().map(|link| place.then(&[link])).collect()
            }
            _ => Vec::new(),
        }
    }

    fn assign(&self, op: OpId, place: Option<&Path>, source: &Source, known: &mut Known) {
        let gained = place.map_or_else(Vec::new, |it| self.gained(it, source, known));
        let is_dead = |insertion| {
            self.insertions
                .all
                .get(&insertion)
                .zip(place)
                .is_some_and(|(insertion, it)| insertion.dead.contains(it))
        };
        // A pointer that is taken out again at once leaves the link's aliases as they were.
        let is_undone = || {
            place
                .is_some_and(|it| it.links.len() > 1 && self.insertions.is_short_lived(op, it, true, is_dead))
        };
        let Some(written) = self.heap.flow.effects.changed(op) else { return };
        if *source != Source::Nothing && !is_undone() {
            known.overwrite(
                self.heap,
                |it| written.meets(it),
                gained.first().is_some_and(|it| Some(it) == place),
            );
        }
        let Some(place) = place else { return };
        if *source != Source::Nothing {
            known.paths.retain(|it| it.after(place).is_none());
        }
        gained.into_iter().for_each(|it| self.insert(known, it, false));
        match source {
            Source::Path(from) if self.insertions.is_deep || from.links.len() + place.links.len() == 2 => {
                known.equate(self.heap, place, from, written)
            }
            Source::InTransit(from) => known.paths.retain(|it| it.variable != from.variable),
            _ => {}
        }
    }
}

impl Problem for Nulls<'_> {
    type Fact = Known;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Known {
        let (heap, routine) = (self.heap, self.insertions.routine);
        let mut known = self.ends.entries[routine.node()].clone().unwrap_or_default();
        let is_unset = |it: ObjId| match heap.flow.program.objects[it].kind {
            _ if heap.flow.code.inputs.contains(&it) => false,
            ObjectKind::Global => routine.is_top() && !heap.flow.program.objects[it].external,
            _ => true,
        };
        let unset =
            heap.variables(routine).into_iter().filter(|&it| heap.object_of(it).is_some_and(is_unset));
        known.paths.extend(unset.flat_map(|it| heap.links_of(it)));
        known
    }

    fn join(&self, known: &mut Known, other: &Known) {
        meet(known, other, self.steady);
    }

    fn transfer(&self, step: Step<'_>, known: &mut Known) {
        let (op, spelling) = (step.id, self.heap.spelling(self.insertions.routine.node()));
        self.insertions.all.get(&op).into_iter().for_each(|insertion| self.visit(insertion, known, |_| {}));
        match (&step.op().kind, spelling.sources.get(&op)) {
            (OpKind::Call { arguments, .. }, _) => self.call(op, arguments, known),
            (OpKind::Return(_), Some(source)) => {
                let gained = self.gained(&Path::result(), source, known);
                known.paths.retain(|it| !it.is_in_transit());
                known.paths.extend(gained);
            }
            (_, Some(source)) => self.assign(op, spelling.places.get(&op), source, known),
            _ => {}
        }
    }

    fn cross(&self, edge: Edge, known: &mut Known) -> bool {
        if let Some((path, true)) = self.heap.tested(self.insertions.routine, edge) {
            self.insert(known, path.clone(), true);
            // Here the caller's pointer is null too, so it has no links to be set.
            if self.steady.contains_key(&path.variable) && path.links.len() == 1 {
                known.paths.extend(self.gained(path, &Source::Fresh(true), known));
            }
        }
        true
    }
}

impl Heap<'_> {
    fn object_of_path(&self, path: &Path) -> Option<ObjId> {
        if path.is_in_transit() { None } else { self.object_of(path.variable) }
    }

    fn steady_parameters(&self, node: FuncId) -> FxHashMap<usize, usize> {
        let (spelling, mut sources) = (self.spelling(node), FxHashMap::default());
        for (op, source) in spelling.sources.iter().filter(|it| *it.1 != Source::Nothing) {
            let Some(place) = spelling.places.get(op).filter(|it| it.links.len() == 1) else { continue };
            let index = if let Source::InTransit(from) = source { from.index_as_argument() } else { None };
            sources.entry(place.variable).and_modify(|it| *it = None).or_insert(index);
        }
        sources.into_iter().filter_map(|(variable, index)| Some((variable, index?))).collect()
    }

    /// Whether a link may hold a heap cell at a point.
    fn is_worth_setting(&self, point: PointId, path: &Path) -> bool {
        let holds = |moment: &Moment<'_>| {
            let last = self.lvalue(moment, path);
            let (cell, last) = (self.numbered(self.pointee(moment, last)), self.numbered(last));
            let mut kinds = cell.locs().iter().map(|it| self.flow.analysis.described(it.object).kind);
            kinds
                .any(|it| it == ObjectKind::Heap || it == ObjectKind::Unknown && self.is_pointer(path, &last))
        };
        holds(&self.anytime)
            && (self.is_coarse() || holds(&Moment::new(self.flow.analysis.in_memory_at(point))))
    }

    pub(super) fn choose_nulls(&self, is_wanted: impl Fn(Routine<'_>) -> bool) -> Result<Vec<Choice>> {
        let (flow, places) = (self.flow, self.places()?);
        self.choose_effort();
        let (left, mut routines) = (self.too_large(&places, &is_wanted), Vec::from_iter(flow.routines()));
        routines.sort_by_key(|&it| !is_wanted(it));
        let mut all = Vec::from_iter(
            routines.iter().filter(|it| !left.contains(&it.node())).map(|&it| self.insertions(it, &places)),
        );
        // A routine that sets nothing could only spare others an assignment, which a large program has no time for.
        all.retain(|it| it.is_deep || it.all.values().any(|it| !it.dead.is_empty()));
        let busy = FxHashSet::from_iter(all.iter().map(|it| it.routine.node()));
        let idle = Vec::from_iter(routines.iter().map(|it| it.node()).filter(|it| !busy.contains(it)));
        let all = Vec::from_iter(all.into_iter().map(|it| {
            let steady = self.steady_parameters(it.routine.node());
            (it, steady)
        }));
        let mut blank =
            Ends { entries: vec![None; flow.calls.len()].into(), exits: vec![None; flow.calls.len()].into() };
        for callee in idle.iter().flat_map(|&it| flow.calls.callees.of(it)) {
            blank.entries[callee] = Some(Known::default());
        }
        let (mut ends, mut planned) = (blank.clone(), FxHashMap::<OpId, Vec<Path>>::default());
        for _ in 0..ROUNDS {
            let mut next = blank.clone();
            planned.clear();
            for (insertions, steady) in &all {
                let solver = self.solve_paths(insertions.routine, || Nulls {
                    heap: self,
                    insertions,
                    ends: &ends,
                    steady,
                });
                let nulls = &solver.problem;
                solver.replay(|stop, known| match stop {
                    Stop::Step(op) => {
                        let mut known = Cow::Borrowed(known);
                        if let Some(insertion) =
                            insertions.all.get(&op).filter(|it| it.dead.iter().any(|it| !is_null(&known, it)))
                        {
                            nulls.visit(insertion, known.to_mut(), |it| {
                                planned.entry(op).or_default().push(it.clone())
                            });
                        }
                        let OpKind::Call { ref arguments, .. } = flow.code.ops[op].kind else { return };
                        for &callee in flow.targets[&op].callees.iter().filter(|&&it| !flow.calls.is_open(it))
                        {
                            merge(&mut next.entries[callee], nulls.passed(op, arguments, &known));
                        }
                    }
                    Stop::End(block) if insertions.routine.body.blocks[block].is_exit => {
                        merge(&mut next.exits[insertions.routine.node()], nulls.returned(known))
                    }
                    _ => {}
                });
            }
            if let Some(main) = flow.main() {
                merge(&mut next.entries[main], next.exits[flow.calls.top()].clone().unwrap_or_default());
            }
            if std::mem::replace(&mut ends, next) == ends || all.len() + idle.len() == 1 {
                break;
            }
        }
        let mut choices = Vec::new();
        for (insertions, _) in all.iter().filter(|it| is_wanted(it.0.routine)) {
            for (&op, insertion) in
                insertions.routine.body.steps.iter().filter_map(|op| insertions.all.get_key_value(op))
            {
                let plan = |op| planned.get(&op).map_or(&[][..], Vec::as_slice);
                let is_futile =
                    |path: &Path| insertions.is_short_lived(op, path, false, |it| plan(it).contains(path));
                let paths =
                    plan(op).iter().filter(|it| !is_futile(it) && self.is_worth_setting(insertion.point, it));
                choices.extend(paths.map(|it| Choice {
                    point: insertion.point,
                    gap: insertion.gap,
                    path: it.clone(),
                }));
            }
        }
        Ok(choices)
    }
}
