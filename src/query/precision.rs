//! The figures by which analyses are compared.
//!
//! Sizes count variables, functions and allocation sites, whatever an analysis merges or splits. Work
//! is done once for each distinct set, so no class is expanded into pairs.

use crate::program::checked::View;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::analysis::Analysis;
use super::callgraph::Graph;
use super::neighbours::Neighbours;
use crate::facts::Loc;
use crate::program::{Checked, FuncId, ObjId, Statement, VarId};
use crate::solve::{SetId, direct_addresses};

/// How precise an analysis is on one program. Smaller is more precise.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Precision {
    /// The pointers that loads and stores go through. Without any, the sizes are of the assigned variables.
    pub dereferences: usize,
    /// How many pointers the sizes are of. Without any, the sizes mean nothing.
    pub pointers: usize,
    /// The mean number of objects that one of them may reach. `<unknown>` counts as all that escaped.
    pub mean_size: f64,
    /// The largest such number.
    pub max_size: usize,
    /// The pairs of dereferenced pointers within a function.
    pub pairs: usize,
    /// Of those, how many in a hundred may overlap. It is 0 without any.
    pub alias_percent: f64,
    /// The pairs of an indirect call site and a callee.
    pub indirect_edges: usize,
}

/// A set of addresses, the bytes that are accessed there, and their view if types are checked.
type Access<'a> = (SetId, u32, Option<&'a View>);

/// A set in the form that makes sizes and overlaps quick.
struct Footprint {
    /// The objects that it may point anywhere in, and then all its objects. Both are sorted.
    wholes: Vec<ObjId>,
    objects: Vec<ObjId>,
    parts: Vec<Loc>,
    has_unknown: bool,
    /// How many of the program's own objects it has, and how many of those outside code can reach.
    units: usize,
    escaped: usize,
}

impl Analysis<'_> {
    /// The figures of `compare`. They cover every access, each in its function, only if the program
    /// was read with [`Options::control`](crate::Options::control).
    pub fn precision(&self) -> Precision {
        let views = self.views_of_accesses();
        let accesses = self.dereferences(&views);
        let mut sets: Vec<SetId> = accesses.values().flatten().map(|&(set, ..)| set).collect();
        let dereferences = sets.len();
        if dereferences == 0 {
            sets = self.sets_of_assigned_variables();
        }
        let mut footprints = FxHashMap::default();
        for &set in &sets {
            footprints.entry(set).or_insert_with(|| {
                self.footprint(self.solution.members(set), self.solution.has_unknown(set))
            });
        }
        let escaped = self.count_escaped();
        let size = |it: &Footprint| it.size(escaped);
        let sizes = || sets.iter().map(|set| size(&footprints[set]));
        let graph = Graph::new(self);
        let pairs = accesses.values().map(|it| it.len() * (it.len() - 1) / 2).sum::<usize>();
        let aliased = aliased_pairs(accesses.into_values(), &footprints, self.checked());
        Precision {
            dereferences,
            pointers: sets.len(),
            pairs,
            mean_size: sizes().sum::<usize>() as f64 / sets.len().max(1) as f64,
            max_size: sizes().max().unwrap_or(0),
            alias_percent: 100.0 * aliased as f64 / pairs.max(1) as f64,
            indirect_edges: graph.indirect_sites().iter().map(|site| graph.callees_at(site).len()).sum(),
        }
    }

    /// The addresses of each function's loads and stores, less those that name their variable.
    fn dereferences<'v>(
        &self,
        views: &'v FxHashMap<VarId, View>,
    ) -> BTreeMap<Option<FuncId>, Vec<Access<'v>>> {
        let (program, direct) = (self.program, direct_addresses(self.program));
        let mut sizes = FxHashMap::default();
        for (index, statement) in program.statements.iter().enumerate() {
            let (address, size) = match *statement {
                Statement::Load { from: address, .. } | Statement::Store { to: address, .. } => {
                    (address, program.word)
                }
                Statement::PlainLoad { from, size } => (from, size),
                Statement::PlainStore { to, size: Some(size) } => (to, size),
                Statement::Addr { .. }
                | Statement::Copy { .. }
                | Statement::Field { .. }
                | Statement::MemCopy { .. }
                | Statement::Initial { .. }
                | Statement::Escape { .. }
                | Statement::Plain { .. }
                | Statement::PlainStore { size: None, .. } => continue,
            };
            if direct[address].is_none() {
                let function =
                    program.control.as_ref().and_then(|it| it.points[it.point_of(index)?].function);
                let widest = sizes.entry((function, address, self.solution.address_of(index, address)));
                widest.and_modify(|widest: &mut u32| *widest = size.max(*widest)).or_insert(size.max(1));
            }
        }
        let mut accesses: BTreeMap<_, Vec<Access<'_>>> = BTreeMap::new();
        for ((function, address, set), size) in sizes {
            accesses.entry(function).or_default().push((set, size, views.get(&address)));
        }
        accesses
    }

    fn views_of_accesses(&self) -> FxHashMap<VarId, View> {
        let Some(checked) = self.checked() else { return FxHashMap::default() };
        let view = |&address: &VarId| {
            let has_unknown = self.solution.has_unknown(self.solution.set_of(address));
            Some((address, checked.view_of_accesses(address, has_unknown)?))
        };
        checked.accesses.keys().filter_map(view).collect()
    }

    fn sets_of_assigned_variables(&self) -> Vec<SetId> {
        let mut assigned = Vec::from_iter(self.program.statements.iter().filter_map(|it| it.defines()));
        assigned.sort_unstable();
        assigned.dedup();
        let direct = direct_addresses(self.program);
        assigned.into_iter().filter(|&it| direct[it].is_none()).map(|it| self.solution.set_of(it)).collect()
    }

    fn has_escaped(&self, object: ObjId) -> bool {
        self.solution.instances_of(object).into_iter().any(|instance| self.solution.has_escaped(instance))
    }

    pub(super) fn count_escaped(&self) -> usize {
        self.program.objects.keys().filter(|&object| self.has_escaped(object)).count()
    }

    /// How many objects these targets stand for, if so many have escaped.
    pub(super) fn size_of(&self, locs: &[Loc], escaped: usize) -> usize {
        let is_unknown =
            |it: &Loc| it.object == ObjId::UNKNOWN || self.described(it.object).is_at_constant_addresses();
        self.footprint(locs.iter().copied(), locs.iter().any(is_unknown)).size(escaped)
    }

    fn footprint(&self, locs: impl Iterator<Item = Loc>, has_unknown: bool) -> Footprint {
        let (wholes, mut parts): (Vec<Loc>, Vec<Loc>) = locs.partition(|loc| loc.is_any());
        let mut wholes: Vec<ObjId> = wholes.into_iter().map(|loc| loc.object).collect();
        wholes.sort_unstable();
        parts.sort_unstable();
        let mut objects: Vec<ObjId> =
            wholes.iter().copied().chain(parts.iter().map(|loc| loc.object)).collect();
        objects.sort();
        objects.dedup();
        wholes.retain(|&object| object != ObjId::UNKNOWN);
        let mut units: Vec<ObjId> = objects.iter().map(|&object| self.solution.origin(object)).collect();
        units.sort();
        units.dedup();
        let (escaped, units) =
            (units.iter().filter(|&&object| self.has_escaped(object)).count(), units.len());
        Footprint { wholes, objects, parts, has_unknown, units, escaped }
    }
}

fn aliased_pairs<'a>(
    functions: impl Iterator<Item = Vec<Access<'a>>>,
    footprints: &FxHashMap<SetId, Footprint>,
    checked: Option<&Checked>,
) -> usize {
    let mut aliased = 0;
    let mut known = FxHashMap::default();
    for mut accesses in functions {
        accesses.sort_unstable();
        let groups: Vec<(Access<'_>, usize)> =
            accesses.chunk_by(|a, b| a == b).map(|it| (it[0], it.len())).collect();
        for (&(a, count), &(b, other_count)) in candidates(&groups, footprints) {
            let overlap = || {
                let (ours, theirs) = (&footprints[&a.0], &footprints[&b.0]);
                let is_outside = ours.reaches_outside(theirs) || theirs.reaches_outside(ours);
                let views = a.2.zip(b.2).zip(checked);
                (is_outside || ours.overlaps(a.1, theirs, b.1))
                    && views.is_none_or(|((a, b), checked)| checked.may_overlap(a, b))
            };
            if *known.entry((a, b)).or_insert_with(overlap) {
                aliased += if a == b { count * (count - 1) / 2 } else { count * other_count };
            }
        }
    }
    aliased
}

/// The pairs of groups that may overlap. In a huge function of small sets, those are few of all pairs.
fn candidates<'g, 'a, T>(
    groups: &'g [(Access<'a>, T)],
    footprints: &FxHashMap<SetId, Footprint>,
) -> impl Iterator<Item = (&'g (Access<'a>, T), &'g (Access<'a>, T))> {
    let footprints: Vec<&Footprint> = groups.iter().map(|((set, ..), _)| &footprints[set]).collect();
    let objects =
        |group: usize| (!footprints[group].has_unknown).then(|| footprints[group].objects.iter().copied());
    let index = Neighbours::new(groups.len(), objects);
    (0..groups.len()).flat_map(move |first| {
        let later = index.of(first).into_iter().filter(move |&second| second >= first);
        later.map(move |second| (&groups[first], &groups[second]))
    })
}

impl Footprint {
    fn size(&self, all_escaped: usize) -> usize {
        self.units + if self.has_unknown { all_escaped.saturating_sub(self.escaped) } else { 0 }
    }

    fn reaches_outside(&self, other: &Self) -> bool {
        self.has_unknown && other.escaped > 0
    }

    /// In the program's own objects.
    fn overlaps(&self, size: u32, other: &Self, other_size: u32) -> bool {
        let reaches = |a: &Self, b: &Self| intersect(&a.wholes, &b.objects);
        let meets = |ours: &Loc| {
            let first = other.parts.partition_point(|theirs| theirs.object < ours.object);
            let mut same = other.parts[first..].iter().take_while(|theirs| theirs.object == ours.object);
            same.any(|theirs| ours.at.overlaps(size, theirs.at, other_size))
        };
        reaches(self, other) || reaches(other, self) || self.parts.iter().any(meets)
    }
}

fn intersect(a: &[ObjId], b: &[ObjId]) -> bool {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    short.iter().any(|object| long.binary_search(object).is_ok())
}
