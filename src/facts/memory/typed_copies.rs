//! Copies of memory under `types=trusted`.
//!
//! Where offsets are lost, in split memory or in a copy of unknown size, each field is copied to the
//! same field, and what the source points to is copied to what the target points to. For a copy of
//! unknown size, a load and a store of their own do the latter.

use smallvec::{SmallVec, smallvec};

use super::typed::{WIDE, hull};
use super::{LONGEST_EXACT_COPY, Loc, Memory};
use crate::program::{FieldId, Form, LayoutId, Offsets, Part};

type Positions = SmallVec<[Offsets; 2]>;

/// Where a value lies in a copy. The engines pass it on as [`Offsets`] that no location has.
#[derive(Clone, Copy)]
enum Position {
    /// At these offsets, in a field that is not known.
    Bytes(Offsets),
    /// At this offset if it is known, for the targets that have offsets.
    Offset(Option<i32>),
    /// In this field; `None` is the one at the start of the copy. If `only_split`, an `Offset`
    /// says where it goes in memory that is not split.
    Field { field: Option<FieldId>, only_split: bool },
}

impl Position {
    const MARK: u32 = u32::MAX;

    fn encoded(self) -> Offsets {
        let (number, kind) = match self {
            Self::Bytes(at) => return at,
            Self::Offset(offset) => (offset, 1),
            Self::Field { field, only_split } => (field.map(|it| it.0 as i32), 2 + u32::from(only_split)),
        };
        Offsets { start: number.unwrap_or(-1), extent: kind, stride: 1, period: Self::MARK }
    }

    fn decoded(at: Offsets) -> Self {
        let number = (at.start >= 0).then_some(at.start);
        match at.extent {
            _ if at.period != Self::MARK => Self::Bytes(at),
            1 => Self::Offset(number),
            kind => Self::Field { field: number.map(|it| FieldId(it as u32)), only_split: kind == 3 },
        }
    }
}

/// Every offset of a copy.
fn throughout(size: Option<u32>) -> Offsets {
    if Memory::is_exact_copy(size) { Offsets::elements(1, size.map(u64::from)) } else { Offsets::ANY }
}

/// Whether the part may lie in a copy that starts at `start`.
fn is_covered(part: &Part, start: Loc, size: Option<u32>) -> bool {
    start.at.overlaps(size.unwrap_or(Offsets::OPEN), part.at, part.size)
}

impl Memory {
    /// Whether a copy of this size keeps each word in its place.
    pub fn is_exact_copy(size: Option<u32>) -> bool {
        size.is_some_and(|size| size <= LONGEST_EXACT_COPY)
    }

    fn is_one_word(&self, size: Option<u32>) -> bool {
        size.is_some_and(|size| size <= self.word as u32)
    }

    fn add_field(
        &self,
        field: FieldId,
        is_head: bool,
        size: Option<u32>,
        only_split: bool,
        to: &mut Positions,
    ) {
        let head = (is_head && Self::is_exact_copy(size)).then_some(None);
        for field in [head, (!self.is_one_word(size)).then_some(Some(field))].into_iter().flatten() {
            let position = Position::Field { field, only_split }.encoded();
            to.extend((!to.contains(&position)).then_some(position));
        }
    }

    pub(super) fn positions_in_split(&self, source: Loc, cell: Loc, size: Option<u32>) -> Positions {
        let Some(field) = self.field_at(cell) else { return smallvec![throughout(size)] };
        let offset = |field: FieldId| self.fields().fields[field].offset;
        // The field is one of the struct that the source points into, or of a struct within the copy.
        let is_covered = |size| {
            let first = self.field_at(source).map_or(offset(field), offset);
            offset(field) < size || offset(field).checked_sub(first).is_some_and(|distance| distance < size)
        };
        let mut positions = Positions::new();
        if size.is_none_or(is_covered) {
            self.add_field(field, source.at.meets(cell.at), size, false, &mut positions);
        }
        positions
    }

    pub(super) fn positions_in_type(
        &self,
        source: Loc,
        cell: Loc,
        size: Option<u32>,
        layout: LayoutId,
    ) -> Positions {
        let (parts, is_exact) = (&self.fields().layouts[layout], Self::is_exact_copy(size));
        let is_carved = self.field_at(source).is_some();
        let is_read =
            |part: &&Part| if is_carved { part.is_carvable } else { is_covered(part, source, size) };
        if self.field_at(cell).is_some() {
            let is_read = parts.iter().filter(is_read).any(|part| part.is_carvable);
            return if is_read { self.positions_in_split(source, cell, size) } else { Positions::new() };
        }
        let mut positions = Positions::new();
        let has_offsets = is_exact && !is_carved;
        if has_offsets {
            let offset = |at: Offsets| Position::Offset(at.is_exact().then_some(at.start)).encoded();
            positions.extend(self.positions_in_bytes(source, cell, size).into_iter().map(offset));
        }
        // With offsets, a cell that has no position is not in the copy.
        if has_offsets
            && positions.is_empty()
            && cell.at.is_exact()
            && source.at.is_exact()
            && !self.is_one_word(size)
        {
            return positions;
        }
        for part in parts.iter().filter(|part| part.covers(cell.at)).filter(is_read) {
            self.add_field(part.field, part.covers(source.at), size, has_offsets, &mut positions);
            // It may hold the first field of what was carved from it.
            if part.is_carvable {
                self.add_field(FieldId::FIRST, false, size, has_offsets, &mut positions);
            }
        }
        positions
    }

    pub(super) fn cell_by_type(&self, target: Loc, position: Offsets, size: Option<u32>) -> Option<Loc> {
        let in_bytes = |at| Some(Self::cell_in_bytes(target, at, size));
        let is_split = self.form(target.object) == Form::Split || self.field_at(target).is_some();
        match (self.form(target.object), Position::decoded(position)) {
            (_, Position::Offset(_)) if is_split => None,
            (Form::Typed(layout), Position::Offset(Some(offset))) => {
                // Only whole parts that can hold a pointer are filled, so that stray copies make few cells.
                let at = target.at.plus(Offsets::at(offset));
                let can_hold =
                    |part: &&Part| part.size >= self.word as u32 || part.room > 0 || part.is_in_union;
                let parts = self.fields().layouts[layout].iter().filter(can_hold).filter(|it| it.covers(at));
                let filled = hull(parts.map(|part| if part.room > 0 { part.bytes() } else { part.at }))?;
                Some(self.within(target.object, filled))
            }
            (_, Position::Offset(offset)) => in_bytes(offset.map_or(throughout(size), Offsets::at)),
            (_, Position::Bytes(at)) if !is_split => in_bytes(at),
            (_, Position::Bytes(_)) if !self.is_one_word(size) => Some(Loc { at: WIDE, ..target }),
            (_, Position::Bytes(_)) => Some(target),
            (_, Position::Field { field: None, .. }) if is_split => Some(target),
            (Form::Split, Position::Field { field, .. }) => field.map(|it| Self::field_of(target.object, it)),
            (Form::Bytes, Position::Field { only_split: true, .. }) => None,
            (_, Position::Field { only_split, .. }) if self.is_one_word(size) => {
                (!only_split).then_some(target)
            }
            (Form::Bytes, Position::Field { .. }) => in_bytes(throughout(size)),
            (Form::Typed(layout), Position::Field { field, only_split }) => {
                self.cell_of_field(target, field, only_split, size, &self.fields().layouts[layout])
            }
        }
    }

    fn cell_of_field(
        &self,
        target: Loc,
        field: Option<FieldId>,
        only_split: bool,
        size: Option<u32>,
        parts: &[Part],
    ) -> Option<Loc> {
        let is_carved = self.field_at(target).is_some();
        let is_written =
            |part: &&Part| if is_carved { part.is_carvable } else { is_covered(part, target, size) };
        let receives = |part: &&Part| match field {
            None => part.covers(target.at),
            Some(field) => part.field == field || (field == FieldId::FIRST && part.is_carvable),
        };
        let real = parts.iter().filter(|_| is_carved || !only_split).filter(receives).filter(is_written);
        let real = hull(real.map(|part| if part.room > 0 { part.bytes() } else { part.at }));
        let has_room = |&field: &FieldId| {
            parts.iter().filter(|part| self.has_room(part, field)).any(|it| is_written(&it))
        };
        match (real, field.filter(|&field| field != FieldId::FIRST).filter(has_room)) {
            (Some(_), Some(_)) if target.at == WIDE => Some(target),
            (real, Some(field)) if self.has_fields(target.object) && (is_carved || real.is_none()) => {
                Some(Self::field_of(target.object, field))
            }
            (None, Some(_)) => Some(target),
            (real, _) => Some(self.within(target.object, real?)),
        }
    }
}
