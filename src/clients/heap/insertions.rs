//! The places where an assignment can go, and the dead links that can be named safely at each.

use std::cell::LazyCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::access::{Anticipable, Available};
use super::accesses::Runs;
use super::aliases::LiveAt;
use super::context::Heap;
use super::graph::Layer;
use super::kept::LvalueId;
use super::known::Known;
use super::memory::named_objects;
use super::paths::{Link, Path};
use crate::clients::dataflow::framework::Routine;
use crate::error::Result;
use crate::graph::sorted;
use crate::limits::MOST_PLACES_TIMES_LINKS;
use crate::program::{FuncId, ObjId, ObjectKind, OpId, OpKind, PointId};

/// How many operations ahead an assignment is looked for that makes another one futile.
const FARTHEST: usize = 1000;
/// With more variables, an insertion tries the cells of only those that are named within so many operations.
const MANY_VARIABLES: usize = 64;
const NEAR: usize = 60;

/// A place just before an operation, where assignments can be inserted.
pub struct Insertion {
    pub point: PointId,
    /// Its index in the code's gaps, in a statements file.
    pub gap: Option<usize>,
    pub dead: Vec<Path>,
}

pub struct Insertions<'h> {
    pub heap: &'h Heap<'h>,
    pub routine: Routine<'h>,
    pub all: FxHashMap<OpId, Insertion>,
    /// Links in cells are set too, and not only those in variables.
    pub is_deep: bool,
    /// The block of each operation, and its index there.
    positions: FxHashMap<OpId, (usize, usize)>,
}

impl<'h> Heap<'h> {
    /// The links in a variable or in a cell that one assignment can set.
    pub(super) fn links_in(&self, container: LvalueId, is_pointee: bool) -> Vec<Link> {
        self.slots(container, is_pointee).iter().filter(|it| it.1).map(|it| it.0).collect()
    }

    pub(super) fn links_of(&self, variable: usize) -> Vec<Path> {
        let links = self.links_in(self.lvalue_of(variable), false);
        links.into_iter().map(|link| Path::new(variable, link)).collect()
    }

    /// The variables in memory that a routine may name. In a compiled program, those that it does.
    pub(super) fn variables(&self, routine: Routine<'_>) -> Vec<usize> {
        sorted(self.named_variables(routine).into_iter().chain(self.memory.everywhere.iter().copied()))
    }

    fn named_variables(&self, routine: Routine<'_>) -> Vec<usize> {
        let objects = named_objects(self.flow, routine.node())
            .into_iter()
            .filter(|&it| !self.flow.program.objects[it].constant);
        sorted(objects.filter_map(|it| self.memory.symbols.get(&it)).copied())
    }

    /// Those of these links whose variable can be named at a gap.
    fn in_scope(&self, links: &[Path], gap: Option<usize>) -> Vec<Path> {
        let (code, Some(gap)) = (self.flow.code, gap) else { return links.to_vec() };
        let mut declared = FxHashMap::default();
        for scope in
            std::iter::successors(code.gaps[gap].scope, |&it| code.scopes[it].2).map(|it| &code.scopes[it])
        {
            declared.entry(&*scope.0).or_insert(scope.1);
        }
        let is_in_scope = |path: &&Path| {
            let symbol = &self.flow.program.symbols[path.variable];
            declared
                .get(&*symbol.name)
                .map_or(symbol.scope.is_none(), |&it| it == self.object_of(path.variable))
        };
        links.iter().filter(is_in_scope).cloned().collect()
    }

    /// The routines to leave as they are, as each link of a variable costs a look at each place. Those that
    /// are wanted get their turn first, and then the cheapest.
    pub(super) fn too_large(
        &self,
        places: &FxHashMap<PointId, Option<usize>>,
        is_wanted: impl Fn(Routine<'_>) -> bool,
    ) -> FxHashSet<FuncId> {
        let links = |variables: &[usize]| {
            variables.iter().map(|&it| self.slots(self.lvalue_of(it), false).len()).sum::<usize>()
        };
        let (everywhere, mut total) = (links(&self.memory.everywhere), 0);
        let costs = sorted(self.flow.routines().map(|routine| {
            let places = routine.body.points.iter().filter(|it| places.contains_key(&it.0)).count();
            (
                !is_wanted(routine),
                places * (everywhere + links(&self.named_variables(routine))),
                routine.node(),
            )
        }));
        let mut left = FxHashSet::default();
        for (is_unwanted, cost, node) in costs {
            if total + cost <= MOST_PLACES_TIMES_LINKS {
                total += cost;
            } else {
                left.insert(node);
                self.left_alone.borrow_mut().extend((!is_unwanted).then_some(node));
            }
        }
        left
    }

    /// The points of the insertions of all routines, each with its gap.
    pub(super) fn places(&self) -> Result<FxHashMap<PointId, Option<usize>>> {
        let code = self.flow.code;
        if !self.flow.language.is_editable {
            return Ok(self.flow.analysis.starts_of_lines()?.into_iter().map(|it| (it, None)).collect());
        }
        Ok(code
            .gaps
            .iter()
            .enumerate()
            .filter_map(|(index, gap)| Some((code.ops[gap.op?].point, Some(index))))
            .collect())
    }

    pub(super) fn insertions(
        &'h self,
        routine: Routine<'h>,
        places: &FxHashMap<PointId, Option<usize>>,
    ) -> Insertions<'h> {
        let (body, mut all) = (routine.body, FxHashMap::default());
        let (mut firsts, mut positions) = (FxHashMap::default(), FxHashMap::default());
        for block in 0..body.blocks.len() {
            let steps = body.steps_of(block);
            positions.extend(steps.iter().enumerate().map(|(index, &op)| (op, (block, index))));
            let mut index = 0;
            for (point, own) in body.points_of(block) {
                firsts
                    .extend(steps.get(index).filter(|_| places.contains_key(&point)).map(|&op| (point, op)));
                index += own.len();
            }
        }
        let wanted = FxHashSet::from_iter(firsts.keys().copied());
        let roots = Vec::from_iter(self.variables(routine).into_iter().flat_map(|it| self.links_of(it)));
        let longest = &self.longest[routine.node()];
        let is_deep = (!self.is_coarse() || self.assume.unshared) && self.may_go_on();
        if !is_deep && roots.is_empty() {
            return Insertions { heap: self, routine, all, positions, is_deep };
        }
        let known = is_deep.then(|| {
            [
                self.solve_paths(routine, || Available { heap: self, routine }).at_points(&wanted),
                routine.solve(Anticipable { heap: self, routine, is_strict: true }).at_points(&wanted),
            ]
        });
        for live in self.live_at_points(routine, Layer::Complete, &wanted, is_deep) {
            let (point, gap) = (live.point, places[&live.point]);
            let mut starts = self.in_scope(&roots, gap);
            starts.extend(live.bound.iter().map(|it| Path::new(it.0, Link::WHOLE)));
            starts.dedup();
            let (block, index) = positions[&firsts[&point]];
            let middle = body.blocks[block].steps.start + index;
            let around = body.steps.iter().take(middle + NEAR).skip(middle.saturating_sub(NEAR));
            let near = LazyCell::new(|| {
                FxHashSet::from_iter(
                    around.filter_map(|op| Some(self.spelling(body.node).places.get(op)?.variable)),
                )
            });
            let is_tried = |path: &Path| {
                path.links.len() < longest.get()
                    && (roots.len() <= MANY_VARIABLES || near.contains(&path.variable))
            };
            let mut dead =
                live.dead_links(starts, [0, 1].map(|at| known.as_ref()?[at].get(&point)), is_tried);
            // With an assignment it would be an input no longer, and the fragment would mean something else.
            dead.retain(|it| {
                it.links.len() > 1
                    || !self.object_of(it.variable).is_some_and(|it| self.flow.code.inputs.contains(&it))
            });
            all.insert(firsts[&point], Insertion { point, gap, dead });
        }
        Insertions { heap: self, routine, all, positions, is_deep }
    }
}

impl LiveAt<'_> {
    /// The dead links among these, and those behind the live ones that can be dereferenced.
    fn dead_links(
        &self,
        starts: Vec<Path>,
        [available, anticipable]: [Option<&Known>; 2],
        is_tried: impl Fn(&Path) -> bool,
    ) -> Vec<Path> {
        let (heap, mut dead) = (self.heap, Vec::new());
        let mut pending = Vec::from_iter(starts.into_iter().map(|path| (path, None::<LvalueId>)));
        while let Some((path, lvalue)) = pending.pop() {
            heap.spend(2);
            let has = |known: Option<&Known>| known.is_some_and(|it| it.paths.contains(&path));
            let lvalue = || lvalue.unwrap_or_else(|| self.lvalue(&path));
            if !self.is_live(&path, lvalue) {
                dead.extend(
                    (path.links.len() > 1 || heap.object_of(path.variable).is_some()).then_some(path),
                );
            } else if (has(anticipable) || has(available))
                && is_tried(&path)
                && heap.may_go_on()
                && (has(anticipable) && self.is_in_graph(&path) || has(available) && self.is_kept(&path))
            {
                let cell = heap.pointee(self.moment(), lvalue());
                pending.extend(
                    heap.links_in(cell, true)
                        .into_iter()
                        .map(|link| (path.then(&[link]), Some(heap.follow(cell, link)))),
                );
            }
        }
        dead.sort_by_cached_key(|it| {
            (
                it.links.len(),
                it.variable,
                if it.links.len() > 1 { heap.spell(it, "") } else { String::new() },
                it.links[0],
            )
        });
        dead
    }
}

impl Insertions<'_> {
    /// Whether a link is set again, or is gone, before the end of the statement after an operation and
    /// before any call. `is_set` tells whether an insertion sets it. With `by_null` no other value counts.
    pub fn is_short_lived(
        &self,
        op: OpId,
        path: &Path,
        by_null: bool,
        is_set: impl Fn(OpId) -> bool,
    ) -> bool {
        let (heap, body, (mut block, mut index)) = (self.heap, self.routine.body, self.positions[&op]);
        let places = &heap.spelling(self.routine.node()).places;
        index += usize::from(by_null);
        for _ in 0..FARTHEST {
            let Some(&next) = body.steps_of(block).get(index) else {
                match body.blocks[block].successors[..] {
                    _ if body.blocks[block].is_exit => return !by_null && self.ends(path),
                    [next] => (block, index) = (next, 0),
                    _ => return false,
                }
                continue;
            };
            index += 1;
            match (&heap.flow.code.ops[next].kind, places.get(&next)) {
                _ if next != op && is_set(next) => return true,
                (&OpKind::Store(_, value), Some(place)) if place == path => {
                    return !by_null || heap.is_null(value);
                }
                (&OpKind::Store(_, value), Some(place))
                    if heap.is_null(value) && path.after(place).is_none() => {}
                // The compiler's own slot for the result.
                (OpKind::Store(..), None)
                    if !heap.flow.language.is_editable && heap.plain_target(next).is_some() => {}
                (OpKind::Call { .. }, _) if heap.runs(next) == Runs::Allocator => {}
                (OpKind::Store(..) | OpKind::Call { .. } | OpKind::Use(_), _) => return false,
                _ => {}
            }
        }
        false
    }

    /// Whether a link goes with the routine's end.
    fn ends(&self, path: &Path) -> bool {
        let (flow, function) = (self.heap.flow, self.routine.body.function);
        let is_local = |it: ObjId| matches!(flow.program.objects[it].kind, ObjectKind::Stack(_));
        let is_last = if self.routine.is_top() {
            flow.followers().next().is_none()
        } else {
            function == flow.control.main
        };
        is_last || path.links.len() == 1 && self.heap.object_of(path.variable).is_some_and(is_local)
    }
}
