//! Expressions and names in the memory that `types=trusted` splits by field, where offsets mean nothing.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::analysis::Analysis;
use super::evaluate::Referent;
use crate::facts::{Loc, Memory};
use crate::program::{FieldId, Flat, Flattener, Form, Offsets, Reach, Step, Storage, TypeId};

/// The types that questions have taken apart. `None` is one that the program's own steps never name.
pub type Flats = Arc<Mutex<FxHashMap<TypeId, Option<Arc<Flat>>>>>;

impl Analysis<'_> {
    pub(crate) fn split_field(&self, loc: Loc) -> Option<FieldId> {
        self.solution.memory().field_at(loc)
    }

    /// What a field of split memory prints after its object's name.
    pub(crate) fn split_suffix(&self, loc: Loc) -> Option<String> {
        let id = self.split_field(loc)?;
        let field = &self.solution.memory().fields().fields[id];
        Some(match &*field.name {
            _ if id == FieldId::FIRST => String::new(),
            "" => format!("+{}", field.offset),
            name => format!(".{name}"),
        })
    }

    fn flat(&self, ty: TypeId) -> Option<Arc<Flat>> {
        let flatten = || {
            let known = self.solution.memory().fields();
            let flat =
                Flattener::new(known.without_objects(), &self.program.types, self.program.word).flat(ty)?;
            flat.parts.iter().all(|part| known.fields.get(part.field).is_some()).then_some(flat)
        };
        self.flats.lock().unwrap_or_else(PoisonError::into_inner).entry(ty).or_insert_with(flatten).clone()
    }

    /// The steps that the program itself would take to a field of one struct.
    fn steps_to(&self, owner: TypeId, name: &str) -> Vec<Step> {
        let Some((by, _)) = self.layout().field(Some(owner), Offsets::at(0), name) else { return Vec::new() };
        let parts = self.flat(owner).map(|flat| flat.parts_at(Offsets::at(by.start))).unwrap_or_default();
        let reaches = parts.iter().map(|part| part.reach()).chain(parts.is_empty().then_some(Reach::Untyped));
        reaches.map(|reach| Step { reach, ..Step::plain(by) }).collect()
    }

    /// Corrects a field that was found `by_offset`, for the targets that are split or cannot have it.
    pub(crate) fn field_by_type(
        &self,
        base: &Referent,
        name: &str,
        found: Referent,
        by_offset: impl Fn(&Referent) -> Vec<Loc>,
    ) -> Referent {
        let memory = self.solution.memory();
        let mut steps = base.ty.map(|ty| self.steps_to(ty, name)).unwrap_or_default();
        let is_declared = !steps.is_empty();
        if !is_declared {
            steps.extend(self.program.types.keys().flat_map(|ty| self.steps_to(ty, name)));
            steps.sort_unstable();
            steps.dedup();
        }
        let (mut locs, mut with_offsets) = (Vec::new(), Vec::new());
        for &from in &base.locs {
            let reached: Vec<Loc> = steps.iter().filter_map(|&step| memory.step(from, step)).collect();
            let has_offsets = |&loc: &Loc| self.split_field(loc).is_none() && !loc.is_anywhere();
            if memory.form(from.object) != Form::Bytes
                && !(has_offsets(&from) && reached.iter().all(has_offsets))
            {
                locs.extend(reached);
            } else if !reached.is_empty() || !is_declared || base.locs.len() == 1 {
                with_offsets.push(from);
            }
        }
        if !with_offsets.is_empty() {
            locs.extend(by_offset(&Referent { locs: with_offsets, ..base.clone() }));
        }
        Loc::normalise(&mut locs);
        let is_scalar = is_declared && !self.layout().has_parts(found.ty);
        let fields = steps.iter().map(|step| step.reach.field()).collect::<Option<_>>();
        Referent { locs, fields: fields.filter(|_| is_scalar), ..found }
    }

    /// The fields that lie so many bytes into any struct at a location, if that is split or a pool.
    pub(crate) fn split_at_offset(&self, loc: Loc, bytes: u32) -> impl Iterator<Item = Loc> {
        let fields = self
            .solution
            .memory()
            .split_within(loc, 1)
            .into_iter()
            .flat_map(|_| self.solution.memory().fields().fields.iter_enumerated());
        // The first field of a struct within a struct may be at any offset.
        let there = fields.filter(move |&(id, field)| field.offset == bytes || id == FieldId::FIRST);
        there.map(move |(id, _)| Memory::field_of(loc.object, id))
    }

    /// The split memory that lies within some storage, though not at its offsets.
    pub(crate) fn split_parts(&self, referent: &Referent) -> Vec<Loc> {
        let memory = self.solution.memory();
        if !memory.trusts_types()
            || !(self.layout().has_parts(referent.ty) || referent.size == Some(Offsets::OPEN))
        {
            return Vec::new();
        }
        let size = referent.size.unwrap_or(Offsets::OPEN);
        let flat = referent.ty.filter(|_| size < Offsets::OPEN).and_then(|ty| self.flat(ty));
        // An array of scalars may be a pool, with any field in it.
        let flat = flat.filter(|flat| flat.parts.iter().all(|part| !part.is_bare));
        let mut locs = Vec::new();
        for &loc in &referent.locs {
            match &flat {
                Some(flat) if self.split_field(loc).is_some() => {
                    locs.extend(flat.parts.iter().map(|part| Memory::field_of(loc.object, part.field)));
                }
                _ => locs.extend(memory.split_within(loc, size)),
            }
        }
        locs
    }

    /// The cells of the fields that a split block's own type has.
    pub(crate) fn split_cells(&self, block: &Referent) -> Vec<(String, Referent)> {
        let size = self.layout().size(block.ty);
        let parts = self.split_parts(&Referent { size, ..block.clone() }).into_iter();
        let parts = parts.chain(block.locs.iter().copied());
        let cell = |loc| Referent { locs: vec![loc], size: Some(self.program.word), ..Referent::default() };
        parts
            .filter(|loc| loc.at.extent < Offsets::OPEN)
            .filter_map(|loc| Some((self.split_suffix(loc)?, cell(loc))))
            .collect()
    }

    /// Says which fields the storage is, if it is what one value of the IR points to.
    pub(crate) fn behind_value(&self, pointer: &Referent, referent: Referent) -> Referent {
        let storage = pointer.register.map(|(symbol, _)| &self.program.symbols[symbol].storage[..]);
        let Some(&[Storage::Value { variable, .. }]) = storage.filter(|_| referent.ty.is_none()) else {
            return referent;
        };
        let fields = self.solution.memory().fields_behind(variable).filter(|fields| !fields.is_empty());
        Referent { fields: fields.map(Into::into), ..referent }
    }
}
