//! Every pointer with its targets: variables, and the cells of named and heap objects.
//!
//! The cells are chosen from types and from what variables point to, never from how an engine keeps
//! memory. Real programs have millions of pairs but few distinct sets, so pointers share target lists.

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use super::evaluate::{Content, Referent};
use super::names::{Entity, NameKind};
use super::text::sort_by_name;
use crate::error::Result;
use crate::facts::Loc;
use crate::program::{FieldId, ObjId, Offsets, Storage, ValueType, VarId};
use crate::solve::SetId;

/// Pointers and their targets, both in name order.
#[derive(Clone, Debug)]
pub struct Listing {
    /// Each pointer, with an index into `lists`.
    pub(crate) rows: Vec<(String, usize)>,
    /// Sorted indices into `targets`.
    pub(crate) lists: Vec<Vec<u32>>,
    pub(crate) targets: Vec<String>,
}

impl Listing {
    /// Each pointer, a number that it shares with those that have the same targets, and how many these are.
    pub fn by_targets(&self) -> impl Iterator<Item = (&str, usize, usize)> {
        let mut firsts = FxHashMap::default();
        let numbers = Vec::from_iter(
            self.lists.iter().enumerate().map(|(index, list)| *firsts.entry(list).or_insert(index)),
        );
        self.rows
            .iter()
            .map(move |(pointer, list)| (pointer.as_str(), numbers[*list], self.lists[*list].len()))
    }

    /// Each pointer that has targets, with those targets.
    pub fn iter(&self) -> impl Iterator<Item = (&str, impl Iterator<Item = &str>)> {
        self.rows.iter().map(|(pointer, list)| {
            (pointer.as_str(), self.lists[*list].iter().map(|&target| self.targets[target as usize].as_str()))
        })
    }
}

impl Analysis<'_> {
    /// The whole solution, without temporaries.
    pub fn listing(&self) -> Listing {
        Builder::new(self, &|_| true).build()
    }

    /// The same with a row for each of these variables, under the name that comes with it.
    pub(crate) fn listing_with(&self, variables: Vec<(VarId, String)>) -> Listing {
        Builder { variables, ..Builder::new(self, &|_| true) }.build()
    }

    /// Each pointer that must point to one place, with that place. It needs [`Question::must`](crate::Question::must).
    pub fn must_listing(&self) -> Listing {
        Builder { must: true, ..Builder::new(self, &|_| true) }.build()
    }

    /// The same as [`Self::listing`] without fields, so that every analysis lists the same pointers and targets.
    pub fn listing_by_object(&self) -> Listing {
        Builder { by_object: true, ..Builder::new(self, &|_| true) }.build()
    }

    /// The pointers that may point to any part of `object`, in name order. It may be a field: `s.f`.
    pub fn pointed_by(&self, object: &str) -> Result<Vec<String>> {
        let Referent { locs, size, .. } = self.named(object)?;
        let mut wanted: FxHashMap<ObjId, Vec<Offsets>> = FxHashMap::default();
        locs.iter().for_each(|loc| wanted.entry(loc.object).or_default().push(loc.at));
        let wants_outside = wanted.contains_key(&ObjId::UNKNOWN);
        let keep = |loc: Loc| match wanted.get(&loc.object) {
            Some(offsets) => offsets.iter().any(|at| at.overlaps(size.unwrap_or(1).max(1), loc.at, 1)),
            None => wants_outside && self.is_outside(loc.object),
        };
        Ok(Builder::new(self, &keep).build().rows.into_iter().map(|(pointer, _)| pointer).collect())
    }

    /// Whether outside code can reach `object`, so that a pointer to `<unknown>` may point to it too.
    pub fn escapes(&self, object: &str) -> Result<bool> {
        let escapes = |loc: &Loc| !self.is_outside(loc.object) && self.solution.has_escaped(loc.object);
        Ok(self.named(object)?.locs.iter().any(escapes))
    }

    /// The one field that all the targets in some content are, if types say so.
    pub(crate) fn field_of_targets(&self, content: &Content) -> Option<FieldId> {
        let view = self.checked().zip(content.regions.as_deref());
        let view =
            view.map(|(checked, regions)| checked.view(regions.iter().copied(), ValueType::Any, false));
        self.only_field(view.as_ref())
    }

    /// The cells of a variable or heap object, each with what follows the name. The last is all of it.
    pub(crate) fn cells(&self, entity: Entity, pointed_to: &[Loc]) -> Vec<(String, Referent)> {
        let (layout, referent) = (self.layout(), self.referent(entity));
        let storage = match entity {
            Entity::Symbol(symbol) => &self.program.symbols[symbol].storage[..],
            Entity::Object(object) => &[Storage::Object(object)],
        };
        let mut offsets = layout.pointer_offsets(referent.ty);
        let is_lost_number = storage.is_empty() && referent.ty.is_some() && offsets.is_empty();
        if is_lost_number || layout.is_too_small_for_a_pointer(referent.ty) {
            return Vec::new();
        }
        let (mut ty, mut has_fields) = (referent.ty, !self.collapses_fields);
        let mut whole = Referent { view: referent.view.clone(), ..self.moved(&referent, |_| Offsets::ANY) };

        for &kept in storage {
            match kept {
                Storage::Object(object) => {
                    let locs = self.solution.instances_of(object).into_iter().flat_map(|instance| {
                        let first = pointed_to.partition_point(|loc| loc.object < instance);
                        pointed_to[first..].iter().take_while(move |loc| loc.object == instance)
                    });
                    offsets.extend(locs.filter_map(|&loc| self.offset_in_type(loc)));
                    has_fields &= self.solution.memory().has_fields(object);
                    ty = ty.or(self.type_of(object));
                }
                Storage::Value { offset, .. } => offsets.push(offset),
                // The memory may be part of a larger object.
                Storage::Behind { .. } => whole = self.every_byte(&referent),
                Storage::Address(_) | Storage::Plain => {}
            }
        }
        let by_field = self.cells_by_field(&whole, ty);
        if !has_fields && !by_field.is_empty() {
            return by_field.into_iter().chain([("+?".to_owned(), whole)]).collect();
        } else if !has_fields {
            return vec![(String::new(), Referent { ty, ..whole })];
        }
        offsets.push(0);
        offsets.sort_unstable();
        offsets.dedup();
        let cell = |offset| {
            let part = layout.cell(ty, offset, Offsets::at(0));
            let is_scalar = !layout.has_parts(ty) && offset == 0;
            let view = if is_scalar {
                referent.view.clone()
            } else {
                self.view_in(referent.ty, part.at, self.program.word)
            };
            let referent = self.moved(&referent, |at| layout.cell(ty, offset, at).at);
            let referent = Referent { view, ty: part.ty, size: Some(self.program.word), ..referent };
            (!layout.is_too_small_for_a_pointer(part.ty)).then_some((part.suffix, referent))
        };
        offsets.into_iter().filter_map(cell).chain(by_field).chain([("+?".to_owned(), whole)]).collect()
    }
}

/// A location as the builder has numbered it.
struct Numbered {
    loc: Loc,
    name: u32,
    /// The last list that it was put in.
    seen_in: usize,
}

struct Builder<'a> {
    analysis: &'a Analysis<'a>,
    /// The targets to list.
    keep: &'a dyn Fn(Loc) -> bool,
    by_object: bool,
    must: bool,
    variables: Vec<(VarId, String)>,
    /// `None` for a location that is not kept.
    numbers: FxHashMap<Loc, Option<u32>>,
    locs: Vec<Numbered>,
    names: FxHashMap<String, u32>,
    by_set: FxHashMap<SetId, Vec<u32>>,
    by_content: FxHashMap<Content, usize>,
    /// Lists of name numbers, in no order yet.
    lists: Vec<Vec<u32>>,
}

impl<'a> Builder<'a> {
    fn new(analysis: &'a Analysis<'a>, keep: &'a dyn Fn(Loc) -> bool) -> Self {
        Self {
            analysis,
            keep,
            by_object: false,
            must: false,
            variables: Vec::new(),
            numbers: FxHashMap::default(),
            locs: Vec::new(),
            names: FxHashMap::default(),
            by_set: FxHashMap::default(),
            by_content: FxHashMap::default(),
            lists: Vec::new(),
        }
    }

    fn build(mut self) -> Listing {
        let analysis = self.analysis;
        let pointed_to = analysis.solution.pointed_to();
        let mut rows = Vec::new();
        for (entity, kind, name) in analysis.owner.names().listed(analysis.program) {
            if kind != NameKind::Function {
                let mut cells = analysis.cells(entity, &pointed_to);
                if self.by_object {
                    cells = Vec::from_iter(cells.pop().map(|(_, whole)| (String::new(), whole)));
                }
                self.add_rows(name, cells, &mut rows);
            }
        }
        for (variable, name) in std::mem::take(&mut self.variables) {
            rows.push((
                name,
                self.list(Content { sets: vec![analysis.solution.set_of(variable)], ..Content::default() }),
            ));
        }
        rows.retain(|&(_, list)| !self.lists[list].is_empty());
        sort_by_name(&mut rows, |(pointer, _)| pointer);
        rows.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            if is_same && next.1 != kept.1 {
                self.lists.push([&self.lists[kept.1][..], &self.lists[next.1][..]].concat());
                kept.1 = self.lists.len() - 1;
            }
            is_same
        });
        self.finish(rows)
    }

    /// A row for each cell. The last, which is the whole object, shows only what the others do not.
    fn add_rows(&mut self, name: &str, cells: Vec<(String, Referent)>, rows: &mut Vec<(String, usize)>) {
        let first = rows.len();
        for (suffix, referent) in cells {
            let mut content = self.analysis.content(&referent);
            if self.must {
                let place = self.analysis.certain(&self.analysis.targets_of(content, None));
                content = Content { locs: Vec::from_iter(place), ..Content::default() };
            }
            rows.push((format!("{name}{suffix}"), self.list(content)));
        }
        let Some(((_, whole), others)) = rows[first..].split_last_mut().filter(|it| !it.1.is_empty()) else {
            return;
        };
        let mut others: Vec<usize> = others.iter().map(|&(_, list)| list).collect();
        others.sort_unstable();
        others.dedup();
        let rest = if others.contains(whole) {
            Vec::new()
        } else {
            let shown: FxHashSet<u32> = others.iter().flat_map(|&list| &self.lists[list]).copied().collect();
            self.lists[*whole].iter().copied().filter(|name| !shown.contains(name)).collect()
        };
        if rest.len() < self.lists[*whole].len() {
            *whole = self.lists.len();
            self.lists.push(rest);
        }
    }

    /// The list of the names in some content, made once.
    fn list(&mut self, content: Content) -> usize {
        let field = self.analysis.field_of_targets(&content).filter(|_| !self.by_object);
        let content = Content { regions: field.and(content.regions), ..content };
        if let Some(&list) = self.by_content.get(&content) {
            return list;
        }
        let list = self.lists.len();
        let extra: Vec<u32> = content.locs.iter().filter_map(|&loc| self.number(loc)).collect();
        content.sets.iter().for_each(|&set| self.number_members(set));
        let passes = |n: &&u32| self.analysis.passes(content.filters.as_deref(), self.locs[**n as usize].loc);
        let members = content.sets.iter().flat_map(|set| &self.by_set[set]).filter(passes);
        let members = Vec::from_iter(members.chain(&extra).map(|&n| n as usize)).into_iter();
        let members: Vec<usize> =
            members.filter(|&n| std::mem::replace(&mut self.locs[n].seen_in, list) != list).collect();
        let members = || members.iter().map(|&n| &self.locs[n]);
        let covered: FxHashSet<ObjId> =
            members().filter(|to| to.loc.is_any()).map(|to| to.loc.object).collect();
        let shown = members().filter(|to| to.loc.is_any() || !covered.contains(&to.loc.object));
        let shown = Vec::from_iter(shown.map(|to| (to.loc, to.name)));
        let mut by_field = |loc| {
            let next = self.names.len() as u32;
            *self.names.entry(self.analysis.target_name(loc, field)).or_insert(next)
        };
        self.lists.push(
            shown.into_iter().map(|(loc, name)| if field.is_some() { by_field(loc) } else { name }).collect(),
        );
        self.by_content.insert(content, list);
        list
    }

    fn number_members(&mut self, set: SetId) {
        if !self.by_set.contains_key(&set) {
            let members = self.analysis.solution.members(set).filter_map(|loc| self.number(loc)).collect();
            self.by_set.insert(set, members);
        }
    }

    fn number(&mut self, loc: Loc) -> Option<u32> {
        *self.numbers.entry(loc).or_insert_with(|| {
            (self.keep)(loc).then(|| {
                let next = self.names.len() as u32;
                let name = match self.by_object {
                    true => self.analysis.object_name(loc.object).to_owned(),
                    false => self.analysis.location_name(loc),
                };
                let name = *self.names.entry(name).or_insert(next);
                self.locs.push(Numbered { loc, name, seen_in: usize::MAX });
                self.locs.len() as u32 - 1
            })
        })
    }

    /// Renumbers the names in their printed order, and sorts the lists by it.
    fn finish(mut self, rows: Vec<(String, usize)>) -> Listing {
        let mut names: Vec<(String, u32)> = self.names.into_iter().collect();
        sort_by_name(&mut names, |(name, _)| name);
        let mut ranks = vec![0; names.len()];
        for (rank, &(_, number)) in (0..).zip(&names) {
            ranks[number as usize] = rank;
        }
        for list in &mut self.lists {
            list.iter_mut().for_each(|name| *name = ranks[*name as usize]);
            list.sort_unstable();
            list.dedup();
        }
        Listing { rows, lists: self.lists, targets: names.into_iter().map(|(name, _)| name).collect() }
    }
}
