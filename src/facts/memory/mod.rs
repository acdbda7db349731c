//! The memory model: what a location is, and where steps and copies lead from one.
//!
//! Each answer is a function of its arguments and of static tables, so the rules that use them stay
//! monotone. Two invariants matter to the engines:
//! - only finitely many locations can arise, whatever cycles the program has;
//! - whatever follows from a location is covered by what follows from its object's "any offset",
//!   so a set that holds the latter need not hold the former.
//!
//! Pointer arithmetic keeps its exact offset in these cases. An *origin* is the start of the object, or the nearest
//! offset from `NEAR` on whose address the program takes.
//!
//! - It starts at an origin, or its object has at most `SMALL` bytes or is a constant table.
//! - It is to a field of a struct, and some struct embeds that struct, or a union with room for it, so far from an
//!   origin.
//! - It is in plain bytes, from an aligned offset less than `NEAR` after an origin or in an object of up to `FAR` bytes.
//!
//! Every other step, and one that leaves its object, goes to "any offset". A byte step that feeds itself in a loop is
//! an index of that stride.

mod guards;

use crate::program::checked::{CheckedId, Filter};
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};
use typed_index_collections::TiVec;

use crate::limits::{FAR, LONGEST_EXACT_COPY, MOST_WORDS_IN_COPY, NEAR, SMALL};
use crate::program::{Checked, FilterId, Narrowing, ObjId, ObjectKind, Offsets, Program, Step};
use crate::variant::Fields;

/// Some offsets of one object: what a pointer points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Loc {
    pub object: ObjId,
    /// Always [`Offsets::ANY`] in an object without fields.
    pub at: Offsets,
}

impl Loc {
    pub const UNKNOWN: Self = Self::any(ObjId::UNKNOWN);

    /// The location that overlaps all of an object's fields.
    pub const fn any(object: ObjId) -> Self {
        Self { object, at: Offsets::ANY }
    }

    pub fn is_any(self) -> bool {
        self.at.period == 1
    }

    /// Sorts, and drops repeats and whatever an "any offset" in the list covers.
    pub fn normalise(locs: &mut Vec<Self>) {
        locs.sort_unstable_by_key(|loc| (loc.object, !loc.is_any(), loc.at));
        locs.dedup_by(|next, kept| next == kept || (kept.is_any() && kept.object == next.object));
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Shape {
    size: u32,
    period: u32,
    constant: bool,
    /// A global in which a constant index picks one element.
    is_table: bool,
    checked_as: Option<CheckedId>,
}

/// The static tables behind the model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Memory {
    word: i32,
    shapes: TiVec<ObjId, Shape>,
    embeds: FxHashSet<(u32, u32)>,
    /// The far offsets that the program names, constant addresses too, in order.
    landmarks: Vec<i32>,
    vtables: guards::Vtables,
    checked: Option<Arc<Checked>>,
}

impl Memory {
    pub fn new(program: &Program, fields: Fields) -> Self {
        let shapes = program.objects.iter().map(|object| Shape {
            size: object.size.unwrap_or(Offsets::OPEN),
            period: if fields == Fields::Collapsed { 1 } else { object.period },
            constant: object.constant || object.kind == ObjectKind::Unknown,
            is_table: object.kind == ObjectKind::Global
                && object.period == 0
                && object.size.is_some_and(|it| it <= FAR),
            checked_as: object.checked_as,
        });
        Self {
            word: program.word as i32,
            shapes: shapes.collect(),
            embeds: program.embeds.iter().copied().collect(),
            vtables: guards::Vtables::new(
                &program.guards,
                program.statements.iter().map(|it| it.narrowing()),
            ),
            landmarks: program.embeds.range(..(1, 0)).map(|it| it.1 as i32).collect(),
            checked: program.checked.clone(),
        }
    }

    pub fn objects(&self) -> usize {
        self.shapes.len()
    }

    /// Whether stores change the object. What is stored to `<unknown>` escapes instead.
    pub fn is_writable(&self, object: ObjId) -> bool {
        !self.shapes[object].constant
    }

    /// Whether the object is more than one location.
    pub fn has_fields(&self, object: ObjId) -> bool {
        self.shapes[object].period != 1
    }

    /// Makes the object one location.
    pub fn collapse(&mut self, object: ObjId) {
        self.shapes[object].period = 1;
    }

    /// The location of these offsets from an object's start.
    pub fn locate(&self, object: ObjId, at: Offsets) -> Loc {
        Loc { object, at: at.plus(Offsets::every(self.shapes[object].period)) }
    }

    /// What `&object` points to.
    pub fn start(&self, object: ObjId) -> Loc {
        self.locate(object, Offsets::at(0))
    }

    /// `None` unless types are checked.
    pub fn checked(&self) -> Option<&Checked> {
        self.checked.as_deref()
    }

    pub fn checked_as(&self, object: ObjId) -> Option<CheckedId> {
        self.shapes[object].checked_as
    }

    pub fn filter(&self, id: FilterId) -> &Filter {
        &self.checked().expect("only a program with checked types has filters").bounds.filters[id]
    }

    pub fn keeps(&self, filter: FilterId, object: ObjId) -> bool {
        filter == FilterId::ALL || self.checked_as(object).is_none_or(|it| self.filter(filter).contains(it))
    }

    /// Where pointer arithmetic leads. `None` if the types rule the target out.
    pub fn step(&self, from: Loc, step: Step) -> Option<Loc> {
        if step.narrowing.is_guard() && !self.passes(from, step.narrowing) {
            return None;
        }
        let moved = || if step.is_filter() { from } else { self.step_in_bytes(from, step) };
        self.keeps(step.keep, from.object).then(moved)
    }

    /// It widens where a cycle could go on making new locations.
    fn step_in_bytes(&self, from: Loc, step: Step) -> Loc {
        let (any, Shape { size, is_table, constant, .. }) = (Loc::any(from.object), self.shapes[from.object]);
        // A small object has few offsets, whatever structs it is cast to, even some way past its end.
        let is_small = step.within != 0 && size <= SMALL;
        let fits = from.at.start.unsigned_abs().saturating_add(step.within) <= size;
        let has_room = is_table && ((constant && fits) || matches!(step.narrowing, Narrowing::Index(_)));
        if from.is_any() || !(is_small || has_room || self.is_anchored(from, step)) {
            return any;
        }
        if let Narrowing::Index(index) = step.narrowing
            && is_table
            && from.at.is_exact()
        {
            let to = i64::from(from.at.start)
                + i64::from(step.by.start)
                + i64::from(index) * i64::from(step.by.period);
            if (0..i64::from(size)).contains(&to) {
                return Loc { at: Offsets { start: to as i32, period: 0, ..step.by }, ..from };
            }
        }
        let mut to = from.at.advanced(step.by);
        if to.period != 0 && to.extent != 0 && to.extent.saturating_add(to.stride) >= to.period {
            to = to.unbounded();
        }
        // A loop over a table ends at the address after it.
        let end = if is_small { 2 * size } else { size.saturating_add(is_table.into()) };
        if to.period == 0 && !u32::try_from(to.start).is_ok_and(|start| start < end) {
            return any;
        }
        Loc { at: to, ..from }
    }

    /// Whether a step makes sense from this location. Few offsets pass, which ends every chain.
    fn is_anchored(&self, from: Loc, step: Step) -> bool {
        let start = from.at.start;
        let is_inside = |origin: i32| {
            let distance = start.saturating_sub(origin);
            match step.within {
                _ if distance == 0 => true,
                0 => distance % self.word == 0 && distance.min(distance.saturating_add(step.by.start)) < NEAR,
                within => self.embeds.contains(&(within, distance as u32)),
            }
        };
        let landmark = || self.landmarks[..self.landmarks.partition_point(|&it| it <= start)].last();
        step.by.start == 0
            || is_inside(0)
            || (step.within == 0 && self.shapes[from.object].size <= FAR && start % self.word == 0)
            || landmark().is_some_and(|&it| is_inside(it))
    }

    /// The size of a copy that keeps each cell in its place.
    pub fn exact_copy(size: Option<u32>) -> Option<u32> {
        size.filter(|&size| size <= LONGEST_EXACT_COPY)
    }

    /// Where `cell` may lie in the `size` bytes that a copy reads from `source`. Only
    /// [`Self::cell_of_copy`] can make sense of a position.
    ///
    /// A position is one aligned word, or else all of the copy. Anything finer lets cycles of copies
    /// breed cells by the million.
    pub fn positions_in_copy(&self, source: Loc, cell: Loc, size: Option<u32>) -> SmallVec<[Offsets; 2]> {
        let size = Self::exact_copy(size);
        let last = size.map_or(i64::from(Offsets::OPEN), |size| i64::from(size) - 1);
        let Some((first, last, stride)) = cell.at.distances_from(source.at, 0, last) else {
            return SmallVec::new();
        };
        let (word, stride) = (i64::from(self.word), if first == last { self.word } else { stride as i32 });
        let position = match size {
            Some(_)
                if first % word == 0
                    && stride % self.word == 0
                    && (last - first) / i64::from(stride) < MOST_WORDS_IN_COPY =>
            {
                return (first..=last).step_by(stride as usize).map(Offsets::bytes).collect();
            }
            Some(size) => Offsets::elements(1, Some(size.into())),
            None if Self::is_front(source) => Self::repeated(cell.at, source),
            None => Offsets::ANY,
        };
        smallvec![position]
    }

    /// The cell that a copy to `target` fills with what it read at `position`.
    pub fn cell_of_copy(&self, target: Loc, position: Offsets, size: Option<u32>) -> Loc {
        if Self::exact_copy(size).is_some() {
            Loc { at: target.at.plus(position), ..target }
        } else if Self::is_front(target) {
            Loc { at: Self::repeated(position, target), ..target }
        } else {
            // A copy without bound that shifts its fields could shift them for ever.
            Loc::any(target.object)
        }
    }

    /// These offsets from each element that `front` may be the start of.
    fn repeated(at: Offsets, front: Loc) -> Offsets {
        if front.at.period == 0 { at } else { at.plus(front.at).unbounded() }
    }

    /// The start of an object, or of any element of it.
    fn is_front(loc: Loc) -> bool {
        loc.at.start == 0 && loc.at.extent == 0
    }
}
