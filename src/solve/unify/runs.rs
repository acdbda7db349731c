//! From runs to an answer: each class becomes one shared set, and the runs' sets are intersected.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{NodeId, Unifier};
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::graph::run_of;
use crate::program::{ObjId, VarId};
use crate::progress::Progress;
use crate::solve::bitset::Algebra;
use crate::solve::{Answer, LocId, SetId};

/// A number for each location. Its digits are its categories: the last one in the first run.
#[derive(Clone, Debug)]
pub struct Categories {
    /// The number of an object's "any offset" holds for those of its parts that have none. An object
    /// that one category would collapse must have no other.
    pub numbers: FxHashMap<Loc, u32>,
    /// The number of every other location.
    pub rest: u32,
    pub base: u32,
    pub runs: u32,
}

impl Categories {
    /// Steensgaard's analysis.
    pub fn one() -> Self {
        Self { numbers: FxHashMap::default(), rest: 0, base: 1, runs: 1 }
    }

    /// The same categories for just one of the runs.
    pub fn only(&self, run: u32) -> Self {
        let shifted = |number: u32| number / self.base.saturating_pow(run);
        let numbers = self.numbers.iter().map(|(&loc, &number)| (loc, shifted(number))).collect();
        Self { numbers, rest: shifted(self.rest), base: self.base, runs: 1 }
    }

    pub fn of(&self, loc: Loc, run: u32) -> u32 {
        let number = self.numbers.get(&loc).or_else(|| self.numbers.get(&Loc::any(loc.object)));
        number.unwrap_or(&self.rest) / self.base.saturating_pow(run) % self.base
    }
}

/// What one or more runs agree on.
struct Found {
    variables: TiVec<VarId, SetId>,
    /// Sorted.
    cells: Vec<(Loc, SetId)>,
    escaped: Vec<ObjId>,
    collapsed: Vec<ObjId>,
    targets: Vec<Loc>,
    leaders: TiVec<ObjId, ObjId>,
}

pub(in crate::solve) struct Unified {
    /// It has no call edges.
    pub answer: Answer,
    /// The objects that every run collapsed.
    pub collapsed: Vec<ObjId>,
    /// All that the first run points to, even where an "any offset" hides it in the answer.
    pub targets: Vec<Loc>,
    /// For each object, the first one whose start every run merged with its own.
    pub leaders: TiVec<ObjId, ObjId>,
}

/// Makes some runs, at least one, and keeps what all of them find.
pub(in crate::solve) fn intersect(
    facts: &Facts,
    runs: u32,
    category: &(dyn Fn(Loc, u32) -> u32 + Sync),
    largest_with_fields: usize,
    progress: &dyn Progress,
) -> Result<Unified> {
    let mut algebra = Algebra::new(&facts.memory, facts.variables);
    let categories: Vec<_> = (0..runs).map(|run| move |loc| category(loc, run)).collect();
    let mut agreed: Option<Found> = None;
    // No more runs are in memory than there are threads.
    for batch in categories.chunks(if runs == 1 { 1 } else { rayon::current_num_threads() }) {
        let run = |index: usize| Unifier::run(facts, &batch[index], largest_with_fields, progress);
        let unifiers: Vec<_> =
            if runs == 1 { vec![run(0)] } else { (0..batch.len()).into_par_iter().map(run).collect() };
        for unifier in unifiers {
            let found = Exporter::new(unifier?, &mut algebra).found();
            agreed = Some(match agreed {
                Some(earlier) => earlier.meet(found, &mut algebra),
                None => found,
            });
        }
    }
    let Found { variables, cells, escaped, collapsed, targets, leaders } =
        agreed.expect("there is at least one run");
    let cells = cells.into_iter().map(|(cell, set)| (algebra.number(cell), set)).collect();
    let (locations, sets) = (algebra.locations, algebra.sets);
    let answer = Answer { locations, sets, variables, cells, escaped, may_call: Vec::new() };
    Ok(Unified { answer, collapsed, targets, leaders })
}

struct Exporter<'a, 'f> {
    unifier: Unifier<'a>,
    algebra: &'a mut Algebra<'f>,
    /// Empty until it is first wanted.
    by_root: TiVec<LocId, SetId>,
    by_classes: FxHashMap<SmallVec<[SetId; 4]>, SetId>,
}

impl<'a, 'f> Exporter<'a, 'f> {
    fn new(unifier: Unifier<'a>, algebra: &'a mut Algebra<'f>) -> Self {
        let by_root = vec![SetId::EMPTY; unifier.cells.len()].into();
        Self { unifier, algebra, by_root, by_classes: FxHashMap::default() }
    }

    fn found(mut self) -> Found {
        let variables = (0..self.unifier.facts.variables).map(|index| self.set(index.into())).collect();
        let mut cells = Vec::new();
        for id in self.unifier.cells.keys() {
            let loc = self.unifier.locations.get(id);
            if !self.unifier.is_gone(loc) && !self.unifier.is_buffer(loc.object) {
                cells.push((loc, self.set(self.unifier.cells[id].held)));
            }
        }
        cells.retain(|&(_, set)| set != SetId::EMPTY);
        cells.sort_unstable();
        let leaders = self.leaders();
        let roots = self.by_root.keys().filter(|&root| self.by_root[root] != SetId::EMPTY);
        let members = roots.flat_map(|root| &self.unifier.classes[root].members);
        let targets = members.map(|&id| self.unifier.locations.get(id));
        let objects = &self.unifier.objects;
        Found {
            variables,
            cells,
            leaders,
            targets: targets.filter(|&loc| loc != Loc::UNKNOWN && !self.unifier.is_gone(loc)).collect(),
            escaped: objects.keys().filter(|&id| objects[id].has_escaped).collect(),
            collapsed: objects.keys().filter(|&id| objects[id].is_collapsed).collect(),
        }
    }

    fn leaders(&mut self) -> TiVec<ObjId, ObjId> {
        let Unifier { facts, objects, locations, forest, .. } = &mut self.unifier;
        let start = |id: ObjId| if objects[id].is_collapsed { Loc::any(id) } else { facts.memory.start(id) };
        first_alike(
            (0..facts.memory.objects()).map(|id| locations.find(start(id.into())).map(|it| forest.find(it))),
        )
    }

    fn set(&mut self, node: NodeId) -> SetId {
        let targets: SmallVec<[LocId; 4]> = self.unifier.network.targets(node).collect();
        let mut classes: SmallVec<[SetId; 4]> =
            targets.into_iter().map(|target| self.class(target)).collect();
        if classes.len() < 2 {
            return classes.first().copied().unwrap_or_default();
        }
        classes.sort_unstable();
        *self.by_classes.entry(classes).or_insert_with_key(|classes| self.algebra.union(classes))
    }

    fn class(&mut self, member: LocId) -> SetId {
        let root = self.unifier.forest.find(member);
        if self.by_root[root] == SetId::EMPTY {
            let members = self.unifier.classes[root].members.iter();
            self.by_root[root] = self.algebra.set_of(members.map(|&id| self.unifier.locations.get(id)));
        }
        self.by_root[root]
    }
}

impl Found {
    fn meet(mut self, other: Self, algebra: &mut Algebra<'_>) -> Self {
        let mut known = FxHashMap::default();
        let mut common = |a, b| *known.entry((a, b)).or_insert_with(|| algebra.intersection(a, b));
        self.variables
            .iter_mut()
            .zip(other.variables)
            .for_each(|(ours, theirs)| *ours = common(*ours, theirs));
        let mut cells = Vec::new();
        for ours in self.cells.chunk_by(|a, b| a.0.object == b.0.object) {
            let theirs = run_of(&other.cells, ours[0].0.object, |cell| cell.0.object);
            for_each_overlap(ours, theirs, |cell, a, b| cells.push((cell, common(a, b))));
        }
        cells.retain(|&(_, set)| set != SetId::EMPTY);
        cells.sort_unstable();
        let union = |same: &[(Loc, SetId)]| {
            let mut sets: SmallVec<[SetId; 4]> = same.iter().map(|&(_, set)| set).collect();
            sets.dedup();
            (same[0].0, algebra.union(&sets))
        };
        self.cells = cells.chunk_by(|a, b| a.0 == b.0).map(union).collect();
        self.leaders = first_alike(self.leaders.iter().zip(&other.leaders).map(Some));
        self.escaped.retain(|object| other.escaped.binary_search(object).is_ok());
        self.collapsed.retain(|object| other.collapsed.binary_search(object).is_ok());
        self
    }
}

/// For each object, the first one that has the same key. One without a key is alone.
fn first_alike<K: Eq + std::hash::Hash>(keys: impl Iterator<Item = Option<K>>) -> TiVec<ObjId, ObjId> {
    let mut firsts = FxHashMap::default();
    (0..)
        .map(ObjId)
        .zip(keys)
        .map(|(id, key)| key.map_or(id, |key| *firsts.entry(key).or_insert(id)))
        .collect()
}

/// Visits the overlapping cells of one object in two runs, with a location that covers their overlap.
fn for_each_overlap(
    ours: &[(Loc, SetId)],
    theirs: &[(Loc, SetId)],
    mut visit: impl FnMut(Loc, SetId, SetId),
) {
    let ranges: Vec<_> = theirs.iter().filter(|(cell, _)| !cell.at.is_exact()).copied().collect();
    for &(cell, set) in ours {
        let same = theirs.binary_search_by_key(&cell, |&(cell, _)| cell).ok().map(|found| &theirs[found]);
        let (same, others) = if cell.at.is_exact() { (same, &ranges[..]) } else { (None, theirs) };
        for &(other, other_set) in others.iter().chain(same).filter(|(other, _)| other.at.meets(cell.at)) {
            visit(if other.at.is_exact() { other } else { cell }, set, other_set);
        }
    }
}
