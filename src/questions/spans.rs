//! The bytes that an access may cover, and whether two accesses may share one.

use std::cell::{OnceCell, RefCell};

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::facts::Loc;
use crate::graph::{run_of, sorted};
use crate::ids::id_type;
use crate::program::checked::View;
use crate::program::layout::shift;
use crate::program::{ObjId, ObjectKind, Offsets, RegionId, TypeKind, ValueType, VarId};
use crate::query::Analysis;
use crate::solve::SetId;

id_type!(
    /// Where some accesses may start.
    StartsId
);
id_type!(
    /// The fields that some accesses may be to.
    ViewId
);

/// How far an access goes from where it starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Extent {
    Bytes {
        skip: u32,
        size: u32,
    },
    /// Over the field that starts there, or the array that it is in.
    Part,
    /// To the end of the array that it is in, or else of the object.
    Onward,
    /// Over the array that it is in, or else the object: wherever arithmetic may lead from there.
    #[expect(dead_code)]
    Around,
    Object,
}

impl Extent {
    pub const fn of_size(size: u32) -> Self {
        Self::Bytes { skip: 0, size }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub starts: StartsId,
    pub extent: Extent,
    pub view: Option<ViewId>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Set(SetId),
    /// The start of each of its instances.
    Object(ObjId),
    Listed(Vec<Loc>),
    /// The objects that the pointers in a span lead to, in any number of steps.
    Behind(Span),
    /// Those of the locations that a store can change.
    Writable(StartsId),
}

pub struct Starts {
    /// Sorted.
    pub locs: Vec<Loc>,
    /// It may stand for any object that has escaped.
    pub has_unknown: bool,
    pub has_escaped: bool,
}

/// Numbers for spans' parts. A set's members are listed only when a view does not already decide.
pub struct Spans<'a> {
    analysis: &'a Analysis<'a>,
    starts: TiVec<StartsId, (Base, OnceCell<Starts>)>,
    bases: FxHashMap<Base, StartsId>,
    views: TiVec<ViewId, View>,
    view_ids: FxHashMap<View, ViewId>,
    meeting_views: RefCell<FxHashMap<(ViewId, ViewId), bool>>,
}

impl<'a> Spans<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Self {
        let (starts, bases, views, view_ids, meeting_views) = Default::default();
        Self { analysis, starts, bases, views, view_ids, meeting_views }
    }

    pub fn span(&mut self, base: Base, extent: Extent, view: Option<View>) -> Span {
        let add = |base: &Base| self.starts.push_and_get_key((base.clone(), OnceCell::new()));
        let starts = *self.bases.entry(base).or_insert_with_key(add);
        let add = |view: &View| self.views.push_and_get_key(view.clone());
        Span { starts, extent, view: view.map(|it| *self.view_ids.entry(it).or_insert_with_key(add)) }
    }

    /// What the program's own load or store through a variable covers.
    pub fn of_access(&mut self, address: VarId, set: SetId, extent: Extent) -> Span {
        let has_unknown = self.analysis.solution.has_unknown(set);
        let checked = self.analysis.checked().filter(|_| extent != Extent::Object);
        self.span(Base::Set(set), extent, checked.and_then(|it| it.view_of_accesses(address, has_unknown)))
    }

    /// What a library function covers behind a pointer. It goes by bytes, and so need not keep to the first field.
    pub fn behind(&mut self, address: VarId, extent: Extent) -> Span {
        let set = self.analysis.solution.set_of(address);
        let checked = self.analysis.checked().filter(|_| !self.analysis.solution.has_unknown(set));
        let view = checked.filter(|_| extent != Extent::Object).and_then(|checked| {
            let regions = checked
                .regions_of(address)
                .filter(|it| it.first().is_some_and(|&it| it != RegionId::BYTES))?;
            let further = regions.iter().filter_map(|&it| checked.fields.regions[it].moved);
            let regions = regions.iter().copied().chain(further.filter(|_| extent != Extent::Part));
            Some(checked.view(regions, ValueType::Any, true))
        });
        self.span(Base::Set(set), extent, view)
    }

    pub fn writable(&mut self, span: Span) -> Span {
        Span { starts: self.span(Base::Writable(span.starts), span.extent, None).starts, ..span }
    }

    pub fn starts(&self, id: StartsId) -> &Starts {
        let ((base, known), analysis) = (&self.starts[id], self.analysis);
        let solution = &analysis.solution;
        known.get_or_init(|| {
            let locs = match *base {
                Base::Set(set) => sorted(solution.members(set)),
                Base::Object(id) => {
                    sorted(solution.instances_of(id).into_iter().map(|it| solution.memory().start(it)))
                }
                Base::Listed(ref locs) => sorted(locs.iter().copied()),
                Base::Behind(span) => {
                    let held = self.starts(span.starts).locs.iter().flat_map(|&loc| {
                        let (at, size) = self.covered(loc, span.extent);
                        let at = at.plus(Offsets::elements(1, Some(size.into())));
                        [solution.sets_read(Loc { at, ..loc }), vec![solution.variable_in(loc.object)]]
                            .concat()
                    });
                    solution.reachable_from(held).ones().map(|it| Loc::any(it.into())).collect()
                }
                Base::Writable(all) => {
                    let is_writable = |loc: &Loc| {
                        let object = analysis.described(loc.object);
                        !object.constant
                            && (object.kind != ObjectKind::Library || object.is_at_constant_addresses())
                    };
                    self.starts(all).locs.iter().copied().filter(is_writable).collect()
                }
            };
            let is_unknown =
                |loc: &Loc| *loc == Loc::UNKNOWN || analysis.described(loc.object).is_at_constant_addresses();
            let has_escaped =
                |loc: &Loc| solution.has_escaped(loc.object) && !analysis.described(loc.object).constant;
            Starts {
                has_unknown: locs.iter().any(is_unknown),
                has_escaped: locs.iter().any(has_escaped),
                locs,
            }
        })
    }

    /// The offsets at which an access from a location lies, and its size at each.
    fn covered(&self, loc: Loc, extent: Extent) -> (Offsets, u32) {
        let Offsets { stride, .. } = loc.at;
        match extent {
            Extent::Object => (Offsets::ANY, 1),
            _ if loc.is_any() => (Offsets::ANY, 1),
            // C keeps a pointer into an array inside that array.
            Extent::Bytes { skip, size } if stride > 0 => (shift(loc.at, skip % stride), size.min(stride)),
            _ if stride > 0 => (loc.at, stride),
            Extent::Bytes { skip, size } => (shift(loc.at, skip), size),
            Extent::Around => (Offsets::ANY, 1),
            Extent::Onward => (loc.at, Offsets::OPEN),
            Extent::Part => {
                let (layout, ty) = (self.analysis.layout(), self.analysis.type_at(loc));
                // An array of one element may stand for a longer one.
                let is_open = matches!(layout.kind(ty), Some(&TypeKind::Array(it)) if layout.size(ty) <= layout.size(it));
                (loc.at, layout.extent(ty).filter(|&it| it > 1 && !is_open).unwrap_or(Offsets::OPEN))
            }
        }
    }

    pub fn views_meet(&self, a: Option<ViewId>, b: Option<ViewId>) -> bool {
        let (Some(pair), Some(checked)) = (a.zip(b), self.analysis.checked()) else { return true };
        let find = || checked.may_overlap(&self.views[pair.0], &self.views[pair.1]);
        *self.meeting_views.borrow_mut().entry(pair).or_insert_with(find)
    }

    /// Whether they may share a byte, also by way of outside code.
    pub fn overlap(&self, a: Span, b: Span) -> bool {
        if !self.views_meet(a.view, b.view) {
            return false;
        }
        let (x, y) = (self.starts(a.starts), self.starts(b.starts));
        if (x.has_unknown && y.has_escaped) || (y.has_unknown && x.has_escaped) {
            return true;
        }
        let (few, many) = if x.locs.len() <= y.locs.len() { (a, b) } else { (b, a) };
        self.starts(few.starts).locs.iter().any(|&loc| self.meets(loc, few.extent, many))
    }

    /// Whether an access from one location may share a byte with a span, whatever its fields.
    pub fn meets(&self, loc: Loc, extent: Extent, span: Span) -> bool {
        run_of(&self.starts(span.starts).locs, loc.object, |it| it.object).iter().any(|&other| {
            let ((at, size), (other, other_size)) =
                (self.covered(loc, extent), self.covered(other, span.extent));
            at.overlaps(size, other, other_size)
        })
    }
}
