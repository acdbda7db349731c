//! Steps under `types=trusted`, in the objects that have a type and in those that are split.
//!
//! Split memory has no offsets of its own: a split object, or what is carved from the arrays of a typed
//! one. Each field there gets a short range of made-up offsets, past all real ones. So locations still
//! overlap exactly when their offsets meet, and none looks like a single cell.
//!
//! No step here leads to "any offset", which would have to cover all that follows from the others.
//! [`WIDE`] overlaps as much, but a step to a field finds its way back from it.

use super::{Loc, Memory};
use crate::program::{FieldId, Fields, Form, LayoutId, ObjId, Offsets, Part, Reach, Step, VarId};

/// Every offset that an object can have.
pub const WIDE: Offsets = Offsets { start: 0, extent: Offsets::OPEN, stride: 1, period: 0 };
/// Every offset of a typed object, less what is carved from its arrays.
const REAL: Offsets = Offsets { extent: Memory::SPLIT - SPACING, ..WIDE };
/// Between the fields of split memory. An access of this size or less stays in its field.
const SPACING: u32 = 1024;
/// Between the lanes of the first field.
const LANE: u32 = 16;

impl Loc {
    /// Whether it may be anywhere in its object.
    pub fn is_anywhere(self) -> bool {
        self.is_any() || self.at == WIDE || self.at == REAL
    }
}

impl Memory {
    /// The first made-up offset.
    pub const SPLIT: u32 = Offsets::OPEN / 2;

    pub fn trusts_types(&self) -> bool {
        self.fields.is_some()
    }

    pub fn form(&self, object: ObjId) -> Form {
        self.shapes[object].form
    }

    /// Whether the object can never hold a pointer, as a function or a string literal.
    pub fn is_inert(&self, object: ObjId) -> bool {
        self.form(object) == Form::Typed(LayoutId::EMPTY)
    }

    /// The table that the forms of objects refer to.
    pub fn fields(&self) -> &Fields {
        self.fields.as_ref().expect("only a program with trusted types has objects of another form")
    }

    /// The fields that a variable is the address of: none if no step says so. `None` unless types are trusted.
    pub fn fields_behind(&self, address: VarId) -> Option<&[FieldId]> {
        Some(self.fields.as_ref()?.addresses.get(&address).map_or(&[], |fields| fields))
    }

    /// Whether outside code, which obeys the types too, can make accesses to these fields overlap.
    pub fn fields_may_meet(&self, a: Option<&[FieldId]>, b: Option<&[FieldId]>) -> bool {
        a.zip(b).is_none_or(|(a, b)| self.fields().may_meet(a, b))
    }

    /// A field of an object's split memory.
    pub fn field_of(object: ObjId, field: FieldId) -> Loc {
        let start = field.0.checked_mul(SPACING).filter(|&start| start < Self::SPLIT);
        let extent = if field == FieldId::FIRST { LANE * u32::from(FieldId::LANES) + 1 } else { 1 };
        let at = |start| Offsets { start: (Self::SPLIT + start) as i32, extent, ..WIDE };
        Loc { object, at: start.map_or(WIDE, at) }
    }

    fn lane_of(object: ObjId, lane: u8) -> Loc {
        let at = Offsets { start: (Self::SPLIT + LANE * u32::from(lane)) as i32, extent: 1, ..WIDE };
        if lane == 0 { Self::field_of(object, FieldId::FIRST) } else { Loc { object, at } }
    }

    /// The field that a location is, if it is in split memory.
    pub fn field_at(&self, loc: Loc) -> Option<FieldId> {
        let start = u32::try_from(loc.at.start).ok()?.checked_sub(Self::SPLIT)?;
        let field = FieldId(start / SPACING);
        (self.form(loc.object) != Form::Bytes && self.fields().fields.get(field).is_some()).then_some(field)
    }

    /// All the split memory of an object, if some of it may lie in `size` bytes at a location.
    pub fn split_within(&self, loc: Loc, size: u32) -> Option<Loc> {
        let has_some = match self.form(loc.object) {
            Form::Bytes => false,
            Form::Typed(layout) if self.field_at(loc).is_none() => {
                let mut pools = self.fields().layouts[layout].iter().filter(|part| part.is_carvable);
                pools.any(|part| loc.at.overlaps(size, part.at, part.size))
            }
            Form::Typed(_) | Form::Split => true,
        };
        has_some.then_some(Loc { at: Offsets { start: Self::SPLIT as i32, ..WIDE }, ..loc })
    }

    pub(super) fn step_in_split(&self, from: Loc, step: Step) -> Loc {
        let to = |field| Self::field_of(from.object, field);
        match (step.reach, self.field_at(from)) {
            _ if from.is_any() => from,
            (Reach::Untyped, _) => Loc { at: WIDE, ..from },

            // The address of any field may be taken for that of a struct which starts with it.
            (Reach::First(..), Some(field)) if step.by.start == 0 && field != FieldId::FIRST => from,
            (Reach::First(_, lane), _) => Self::lane_of(from.object, lane),
            (Reach::Whole, _) => to(FieldId::FIRST),
            (Reach::Field(field), _) => to(field),
            // `container_of`
            (Reach::Along, Some(field)) if step.by.start < 0 && !self.fields().fields[field].is_array => {
                to(FieldId::FIRST)
            }
            (
                Reach::Along | Reach::Same | Reach::Block | Reach::Copied(_) | Reach::Source | Reach::Target,
                _,
            ) => from,
        }
    }

    pub(super) fn step_in_type(&self, from: Loc, step: Step, layout: LayoutId) -> Option<Loc> {
        let parts = &self.fields().layouts[layout];
        if self.field_at(from).is_some() {
            return self.step_in_carved(from, step, parts);
        }
        let at = match step.reach {
            Reach::Field(field) => return self.step_to_field(from, step.by, field, parts),
            Reach::First(size, lane) => self.step_to_first(from, step.by, (size, lane), parts)?,
            Reach::Copied(size) => return self.may_start_copy(from, size, parts).then_some(from),
            Reach::Source | Reach::Target | Reach::Whole if parts.is_empty() => return None,
            Reach::Whole if let Some(array) = self.array_at(from, parts) => {
                return array.is_carvable.then(|| Self::field_of(from.object, FieldId::FIRST));
            }
            Reach::Untyped if from.at == REAL => WIDE,
            _ if from.is_anywhere() => return Some(from),
            Reach::Whole => REAL,
            Reach::Source | Reach::Target => {
                hull(parts.iter().filter(|it| it.covers(from.at)).map(Part::bytes))?
            }
            Reach::Same | Reach::Block => return Some(from),
            Reach::Untyped => {
                let to = self.step_in_bytes(from, step).at;
                let is_in_pool = parts.iter().any(|part| part.is_carvable && part.covers(to));
                if is_in_pool || to == Offsets::ANY { WIDE } else { to }
            }
            Reach::Along => self.step_along(from, step, layout),
        };
        Some(self.within(from.object, at))
    }

    /// The first fields of what is carved from an array are the array itself.
    fn step_in_carved(&self, from: Loc, step: Step, parts: &[Part]) -> Option<Loc> {
        let to = self.step_in_split(from, step);
        match self.field_at(to) {
            Some(FieldId::FIRST) if step.reach != Reach::Whole => {
                let arrays = parts.iter().filter(|part| part.is_carvable);
                Some(self.within(from.object, hull(arrays.map(Part::bytes))?))
            }
            Some(field) => parts.iter().any(|part| self.has_room(part, field)).then_some(to),
            None => Some(to),
        }
    }

    pub(super) fn has_room(&self, part: &Part, field: FieldId) -> bool {
        // A flexible array may start where the pool ends.
        let field = &self.fields().fields[field];
        part.is_carvable && part.room + u32::from(field.is_array) > field.offset
    }

    /// Only whole parts are reached, so that stray pointers make few locations.
    fn step_along(&self, from: Loc, Step { by, within, .. }: Step, layout: LayoutId) -> Offsets {
        let parts = &self.fields().layouts[layout];
        let is_walked = within == 0 && self.fields().walked.contains(&layout);
        let array = self.array_at(from, parts);
        if let Some(array) = array.filter(|_| by.start >= 0) {
            return if from.at.plus(by).unbounded() == from.at.unbounded() { from.at } else { array.bytes() };
        }
        let to = from.at.advanced(by);
        let is_head = |part: &&Part| part.room > 0 && part.at.start == from.at.start && by.start >= 0;
        // As in `&s->items[i]`, which names no field of the element.
        let is_to_member = within != 0 && (by.start > 0 || by.extent > 0 || by.period == 1);
        let is_whole = |part: &&Part| {
            (!is_walked && (!is_to_member || part.is_carvable)) || part.room == self.shapes[from.object].size
        };
        if let Some(array) = parts.iter().filter(is_head).filter(is_whole).max_by_key(|part| part.room) {
            let is_index = by.period.is_multiple_of(array.size) && by.start.unsigned_abs() % array.size == 0;
            return if is_index { array.at } else { array.bytes() };
        }
        // Another element of the same array, or the struct around, as in `container_of`.
        let is_back = by.start < 0 && by.period == 0;
        let is_reached = |part: &&Part| {
            part.covers(from.at) || ((is_back || is_to_member) && part.field == FieldId::FIRST)
        };
        let reached = hull(parts.iter().filter(is_reached).filter(|it| it.at.meets(to)).map(|it| it.at));
        match reached {
            Some(at) if !is_walked || by.period == 0 => at,
            _ if is_walked => REAL,
            _ => from.at,
        }
    }

    /// Whether a copy of this size can start here: at a struct, a union or an array that is long enough.
    fn may_start_copy(&self, from: Loc, size: u32, parts: &[Part]) -> bool {
        let is_whole = |part: &Part| part.field == FieldId::FIRST || part.room > 0 || part.is_in_union;
        size <= self.shapes[from.object].size
            && parts.iter().any(|part| is_whole(part) && part.covers(from.at))
    }

    /// The array of scalars that a location is all the elements of, or all the bytes.
    fn array_at<'p>(&self, loc: Loc, parts: &'p [Part]) -> Option<&'p Part> {
        let is_it = |at| self.locate(loc.object, at) == loc;
        let arrays = parts.iter().filter(|part| loc.at.extent > 0 && part.room > 0);
        arrays.filter(|part| is_it(part.at) || is_it(part.bytes())).max_by_key(|part| part.room)
    }

    /// The offsets that a step within a struct may lead to.
    fn reached(&self, from: Loc, by: Offsets, parts: &[Part]) -> Offsets {
        match self.array_at(from, parts) {
            _ if from.is_anywhere() => WIDE,
            Some(array) => self.locate(from.object, Offsets::at(array.at.start)).at.plus(by),
            None => from.at.advanced(by),
        }
    }

    fn step_to_first(
        &self,
        from: Loc,
        by: Offsets,
        (size, lane): (u32, u8),
        parts: &[Part],
    ) -> Option<Offsets> {
        let to = self.reached(from, by, parts);
        // The address of any field may be taken for that of a struct which starts with it.
        let is_cast = by.start == 0 && from.at != WIDE && from.at != REAL;
        let found = |part: &Part| {
            if part.is_carvable && from.at != REAL && (part.covers(from.at) || part.covers(to)) {
                return Some(part.bytes());
            }
            // A struct that starts with a union is nowhere but at a union.
            if lane != 0 && !part.is_in_union {
                return None;
            }
            let is_first = part.field == FieldId::FIRST && (part.size == size || part.is_in_union);
            let is_there =
                (is_first && part.covers(to)) || (is_cast && part.size == size && part.at.meets(from.at));
            is_there.then_some(part.at)
        };
        hull(parts.iter().filter_map(found))
    }

    fn step_to_field(&self, from: Loc, by: Offsets, field: FieldId, parts: &[Part]) -> Option<Loc> {
        parts.iter().find(|part| part.field == field || self.has_room(part, field))?;
        if from.is_any() {
            return Some(from);
        }
        let to = self.reached(from, by, parts);
        let found =
            hull(parts.iter().filter(|part| part.field == field && part.covers(to)).map(|part| part.at));
        let is_in = |array: &Part| array.covers(from.at) || array.covers(to);
        match (found, parts.iter().any(|part| self.has_room(part, field) && is_in(part))) {
            (Some(_), true) if from.at == WIDE => Some(from),
            (None, true) => Some(Self::field_of(from.object, field)),
            (found, _) => Some(self.within(from.object, found?)),
        }
    }

    /// These real offsets of a typed object, in the form that steps lead to.
    pub(super) fn within(&self, object: ObjId, at: Offsets) -> Loc {
        let loc = self.locate(object, at);
        match at {
            _ if !self.has_fields(object) => loc,
            WIDE => Loc { object, at },
            _ if at == REAL || loc.is_any() || self.field_at(loc).is_some() => Loc { object, at: REAL },
            _ => loc,
        }
    }
}

/// The smallest range that has all of these. `None` if there are none.
pub fn hull(all: impl Iterator<Item = Offsets>) -> Option<Offsets> {
    all.reduce(|a, b| {
        let (low, high) = if a.start <= b.start { (a, b) } else { (b, a) };
        let distance = high.start.abs_diff(low.start);
        let stride = low.plus(high).plus(Offsets::elements(distance, Some(2))).stride;
        let extent = low.extent.max(distance.saturating_add(high.extent)).min(Offsets::OPEN);
        Offsets { extent, stride, ..low }
    })
}
