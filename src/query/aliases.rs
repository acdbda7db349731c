//! The solution as pairs that may alias, and as the classes that those pairs connect.
//!
//! Names with the same targets form a group, and only groups are ever tested against each other.

use std::cell::OnceCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::alias::{Alias, Pointer};
use super::analysis::Analysis;
use super::evaluate::{Content, Referent};
use super::names::NameKind;
use super::neighbours::Neighbours;
use super::text::sort_by_name;
use crate::graph::UnionFind;
use crate::program::{TypeId, TypeKind};

/// Pointers or memory references, and which of them may alias.
pub struct Aliases<'a> {
    /// In name order, each with its group.
    rows: Vec<(String, usize)>,
    groups: Vec<Group<'a>>,
    neighbours: Neighbours,
}

struct Group<'a> {
    pointer: Pointer<'a>,
    /// It is a variable or a field itself. Two of those are never a pair.
    is_direct: bool,
    rows: Vec<usize>,
}

struct Builder<'a> {
    analysis: &'a Analysis<'a>,
    rows: Vec<(String, usize)>,
    groups: Vec<Group<'a>>,
    /// What each group's pointers point to, in turn, holds. It goes with the type that they point to.
    contents: Vec<(Content, Option<TypeId>)>,
    by_content: FxHashMap<(Content, Option<TypeId>), usize>,
}

impl Analysis<'_> {
    /// With `derefs` at 0, the aliases among the pointers of the [listing](Self::listing). Otherwise those
    /// among memory references with up to that many dereferences, such as `**a` and `c`.
    pub fn aliases(&self, derefs: usize) -> Aliases<'_> {
        let listing = self.listing();
        let listed: FxHashSet<&str> = listing.iter().map(|(pointer, _)| pointer).collect();
        let pointed_to = self.solution.pointed_to();
        let (rows, groups, contents, by_content) = Default::default();
        let mut builder = Builder { analysis: self, rows, groups, contents, by_content };
        for (entity, kind, name) in self.owner.names().listed(self.program) {
            let cells = if kind == NameKind::Function { Vec::new() } else { self.cells(entity, &pointed_to) };
            let mut cells: Vec<_> = cells.into_iter().map(|(end, it)| (format!("{name}{end}"), it)).collect();
            for (name, cell) in cells.iter().filter(|(name, _)| listed.contains(name.as_str())) {
                builder.add_pointer(name, cell, derefs);
            }
            if derefs > 0 {
                // A name without fields stands for all of its object.
                cells.retain(|(cell, _)| cell != name && !cell.ends_with("+?"));
                cells.push((name.to_owned(), self.referent(entity)));
                cells.into_iter().for_each(|(name, referent)| builder.add_direct(name, referent));
            }
        }
        builder.finish()
    }
}

impl<'a> Builder<'a> {
    fn content(&self, referent: &Referent) -> (Content, Option<TypeId>) {
        let pointee = match self.analysis.layout().kind(referent.ty) {
            Some(&TypeKind::Pointer(pointee)) => pointee,
            _ => None,
        };
        (self.analysis.content(referent), pointee)
    }

    fn add_pointer(&mut self, name: &str, cell: &Referent, derefs: usize) {
        let mut content = self.content(cell);
        for stars in derefs.min(1)..=derefs {
            if content.0.sets.is_empty() && content.0.locs.is_empty() && !content.0.may_be_null {
                break;
            }
            let group = self.group_of(content, derefs > 1);
            self.rows.push((format!("{}{name}", "*".repeat(stars)), group));
            content = self.contents[group].clone();
        }
    }

    fn group_of(&mut self, content: (Content, Option<TypeId>), goes_on: bool) -> usize {
        if let Some(&known) = self.by_content.get(&content) {
            return known;
        }
        let referent = self.analysis.targets_of(content.0.clone(), content.1);
        let is_number = self.analysis.layout().is_too_small_for_a_pointer(referent.ty);
        self.contents.push(if goes_on && !is_number { self.content(&referent) } else { Default::default() });
        self.groups.push(Group {
            pointer: self.analysis.pointer_to(referent),
            is_direct: false,
            rows: Vec::new(),
        });
        self.by_content.insert(content, self.groups.len() - 1);
        self.groups.len() - 1
    }

    fn add_direct(&mut self, name: String, referent: Referent) {
        if !referent.locs.is_empty() {
            self.rows.push((name, self.groups.len()));
            self.contents.push(Default::default());
            self.groups.push(Group {
                pointer: self.analysis.pointer_to(referent),
                is_direct: true,
                rows: Vec::new(),
            });
        }
    }

    fn finish(self) -> Aliases<'a> {
        let Self { mut rows, mut groups, .. } = self;
        sort_by_name(&mut rows, |(name, _)| name);
        // Cells can share a name, as the members of a union do. They are then one row, in several groups.
        let mut first = 0;
        for same in rows.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|&(_, group)| groups[group].rows.push(first));
            first += same.len();
        }
        let neighbours = Neighbours::new(groups.len(), |group| groups[group].pointer.objects());
        Aliases { rows, groups, neighbours }
    }
}

impl Aliases<'_> {
    fn overlap(&self, a: usize, b: usize) -> bool {
        let (a, b) = (&self.groups[a], &self.groups[b]);
        !(a.is_direct && b.is_direct) && a.pointer.may_alias(&b.pointer) != Alias::No
    }

    /// Each name's first row, with all its rows.
    fn names(&self) -> impl Iterator<Item = (usize, &[(String, usize)])> {
        self.rows
            .chunk_by(|a, b| a.0 == b.0)
            .scan(0, |next, same| Some((std::mem::replace(next, *next + same.len()), same)))
    }

    /// Each pair that may alias, once, in name order. They are made as they are asked for.
    pub fn pairs(&self) -> impl Iterator<Item = [&str; 2]> {
        let known: Vec<OnceCell<Vec<u32>>> = vec![OnceCell::new(); self.groups.len()];
        self.names().flat_map(move |(first, same)| {
            let overlapping = same.iter().flat_map(|&(_, group)| {
                known[group].get_or_init(|| {
                    let near = self.neighbours.of(group).into_iter();
                    near.filter(|&other| self.overlap(group, other)).map(|other| other as u32).collect()
                })
            });
            let rows = overlapping.map(|&group| &self.groups[group as usize].rows);
            let mut later: Vec<usize> =
                rows.flat_map(|rows| &rows[rows.partition_point(|&row| row <= first)..]).copied().collect();
            later.sort_unstable();
            later.dedup();
            later.into_iter().map(move |second| [self.rows[first].0.as_str(), self.rows[second].0.as_str()])
        })
    }

    /// The connected components of the pairs, in name order. A pointer in no pair is a class of its own.
    pub fn classes(&self) -> Vec<Vec<&str>> {
        let mut leaders = UnionFind::new(self.groups.len());
        for (_, same) in self.names() {
            same.iter().for_each(|&(_, group)| leaders.merge(same[0].1, group));
        }
        for group in (0..self.groups.len()).filter(|&group| !self.groups[group].is_direct) {
            for other in self.neighbours.of(group) {
                let is_new = other > group || self.groups[other].is_direct;
                if is_new && leaders.find(group) != leaders.find(other) && self.overlap(group, other) {
                    leaders.merge(group, other);
                }
            }
        }
        let mut classes: Vec<(Vec<&str>, bool)> = Vec::new();
        let mut numbers = FxHashMap::default();
        for (_, same) in self.names() {
            let (name, group) = &same[0];
            let number = *numbers.entry(leaders.find(*group)).or_insert(classes.len());
            classes.resize(classes.len().max(number + 1), Default::default());
            classes[number].0.push(name);
            classes[number].1 |= !self.groups[*group].is_direct;
        }
        classes.into_iter().filter_map(|(names, has_pointer)| has_pointer.then_some(names)).collect()
    }
}
