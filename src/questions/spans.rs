//! The bytes that an access may cover, and whether two accesses may share one.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::views::{Meeting, ViewId, Views};
use crate::facts::Loc;
use crate::graph::{run_of, sorted};
use crate::ids::id_type;
use crate::program::layout::shift;
use crate::program::{ObjId, ObjectKind, Offsets, TypeKind, VarId};
use crate::query::Analysis;
use crate::solve::SetId;

id_type!(
    /// Where some accesses may start.
    StartsId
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
    /// What they point to themselves. A block whose offsets are lost may hold anything, and is left out.
    Held(Span),
    /// Those of the locations that a store can change, with or without the library's own storage, such as `errno`.
    Writable(StartsId, bool),
    /// Those that are the program's own.
    Own(StartsId),
}

pub struct Starts {
    /// Sorted.
    pub locs: Vec<Loc>,
    /// It may stand for any object that has escaped.
    pub has_unknown: bool,
    pub has_escaped: bool,
    /// Some of it belongs to outside code or to a library.
    pub has_outside: bool,
    /// It may be anywhere in some heap block that could have fields.
    pub has_lost_offsets: bool,
}

/// Numbers for spans' parts. A set's members are listed only when a view does not already decide.
pub struct Spans<'a> {
    analysis: &'a Analysis<'a>,
    starts: TiVec<StartsId, (Base, OnceCell<Starts>)>,
    bases: FxHashMap<Base, StartsId>,
    pub views: Views<'a>,
}

impl<'a> Spans<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Self {
        Self { analysis, starts: TiVec::new(), bases: FxHashMap::default(), views: Views::new(analysis) }
    }

    pub fn span(&mut self, base: Base, extent: Extent, view: Option<ViewId>) -> Span {
        let add = |base: &Base| self.starts.push_and_get_key((base.clone(), OnceCell::new()));
        Span { starts: *self.bases.entry(base).or_insert_with_key(add), extent, view }
    }

    /// What a library function covers behind a pointer.
    pub fn behind(&mut self, address: VarId, extent: Extent) -> Span {
        let view = match extent {
            Extent::Bytes { size, .. } => self.views.behind(address, Some(size)),
            Extent::Part => self.views.behind(address, None),
            Extent::Onward => self.views.behind(address, Some(Offsets::OPEN)),
            Extent::Around => self.views.behind(address, Some(1)),
            Extent::Object => None,
        };
        self.span(Base::Set(self.analysis.solution.set_of(address)), extent, view)
    }

    /// What the pointers in a span lead to, in one step or in any number.
    pub fn further(&mut self, span: Span, is_transitive: bool) -> Span {
        let view = span.view.and_then(|it| self.views.held(it, is_transitive));
        self.span(if is_transitive { Base::Behind(span) } else { Base::Held(span) }, Extent::Around, view)
    }

    pub fn writable(&mut self, span: Span, with_library: bool) -> Span {
        Span {
            starts: self.span(Base::Writable(span.starts, with_library), span.extent, None).starts,
            ..span
        }
    }

    pub fn starts(&self, id: StartsId) -> &Starts {
        let ((base, known), analysis) = (&self.starts[id], self.analysis);
        let solution = &analysis.solution;
        let is_lost = |loc: &Loc| loc.is_any() && analysis.described(loc.object).kind == ObjectKind::Heap;
        known.get_or_init(|| {
            let locs = match *base {
                Base::Set(set) => sorted(solution.members(set)),
                Base::Object(id) => {
                    sorted(solution.instances_of(id).into_iter().map(|it| solution.memory().start(it)))
                }
                Base::Listed(ref locs) => sorted(locs.iter().copied()),
                Base::Behind(span) => {
                    let held =
                        self.starts(span.starts).locs.iter().flat_map(|&loc| self.held(loc, span.extent));
                    solution.reachable_from(held).ones().map(|it| Loc::any(it.into())).collect()
                }
                Base::Held(span) => {
                    let holders = self
                        .starts(span.starts)
                        .locs
                        .iter()
                        .filter(|it| !is_lost(it) && !analysis.is_outside(it.object));
                    sorted(solution.union(holders.flat_map(|&loc| self.held(loc, span.extent))))
                }
                Base::Own(all) => self
                    .starts(all)
                    .locs
                    .iter()
                    .copied()
                    .filter(|it| !analysis.is_outside(it.object))
                    .collect(),
                Base::Writable(all, with_library) => {
                    let is_writable = |loc: &Loc| {
                        let object = analysis.described(loc.object);
                        match object.kind {
                            ObjectKind::Library => with_library || object.is_at_constant_addresses(),
                            _ => !object.constant,
                        }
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
                has_outside: locs.iter().any(|it| analysis.is_outside(it.object)),
                has_lost_offsets: locs.iter().any(is_lost),
                locs,
            }
        })
    }

    fn held(&self, loc: Loc, extent: Extent) -> Vec<SetId> {
        let ((at, size), solution) = (self.covered(loc, extent), &self.analysis.solution);
        let at = at.plus(Offsets::elements(1, Some(size.into())));
        [solution.sets_read(Loc { at, ..loc }), vec![solution.variable_in(loc.object)]].concat()
    }

    /// The same bytes, spelt as all spans are that differ from it only in an extent that makes no difference.
    pub fn simplest(&self, span: Span) -> Span {
        let is_anywhere = self.starts(span.starts).locs.iter().all(|it| it.is_any());
        Span { extent: if is_anywhere { Extent::Object } else { span.extent }, ..span }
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

    /// Whether they may share a byte, also by way of outside code.
    pub fn overlap(&self, a: Span, b: Span) -> bool {
        let meeting = self.views.meeting(a.view, b.view);
        if let Meeting::Outside([false, false]) = meeting {
            return false;
        }
        let (x, y) = (self.starts(a.starts), self.starts(b.starts));
        let outside = [x.has_unknown && y.has_escaped, y.has_unknown && x.has_escaped];
        if let Meeting::Outside(handed) = meeting {
            return (handed[0] && outside[0]) || (handed[1] && outside[1]);
        } else if outside.contains(&true) {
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
