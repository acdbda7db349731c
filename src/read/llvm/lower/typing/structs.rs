//! Finds the source structs that a struct of the IR may stand for.

use crate::read::llvm::debug::source_types::Definitions;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::read::llvm::parse::metadata::{Metadata, Node, NodeId};
use crate::read::llvm::parse::module::Module;
use crate::read::llvm::parse::types::{Shape, Ty, Types};

/// The named struct that a type is, or is an array of.
pub fn named(ty: &Ty) -> Option<Ty> {
    matches!(ty.innermost().shape(), Some(Shape::Struct { named: true, .. })).then(|| ty.innermost().clone())
}

/// How many levels of members within members are compared.
const DEEPEST: usize = 2;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Kind<'a> {
    Pointer,
    Number,
    Array,
    /// With its own members, unless it is a base class, which the IR may lay out in another way.
    Record(Option<Arc<Outline<'a>>>),
    /// A bit field, or something else whose form in the IR is not plain.
    Other,
}

/// As much of a struct as shows in the IR.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Outline<'a> {
    /// Its name, and its mangled name in C++.
    names: [&'a [u8]; 2],
    line: Option<u64>,
    size: u64,
    is_union: bool,
    /// Only its size is known, as C++ leaves a class to the unit that has its constructor.
    is_declaration: bool,
    has_virtual_base: bool,
    /// Each with its offset and its size.
    members: Vec<(u64, u64, Kind<'a>)>,
}

pub struct Structs<'m, 'a> {
    modules: &'m [Module<'a>],
    /// Each definition once, however many units repeat it.
    all: Vec<(Outline<'a>, (usize, NodeId))>,
    by_size: FxHashMap<u64, Vec<usize>>,
}

impl<'m, 'a> Structs<'m, 'a> {
    pub fn new(modules: &'m [Module<'a>]) -> Self {
        let in_c = modules.par_iter().enumerate().filter(|(_, module)| !module.from_rustc);
        let outlined = in_c.flat_map(|(index, module)| {
            let nodes = Vec::from_iter(module.metadata.all_of_kind(b"!DICompositeType"));
            let new = move || Outliner { metadata: &module.metadata, kinds: FxHashMap::default() };
            nodes.into_par_iter().map_init(new, move |it, id| Some((it.outline(id, DEEPEST)?, (index, id))))
        });
        // Repeats are dropped early, as the units of a large program have millions.
        let first_of_each = |mut first: FxHashMap<_, _>, (outline, node)| {
            first.entry(outline).or_insert(node);
            first
        };
        let first = outlined.flatten().fold(FxHashMap::default, first_of_each);
        let first =
            first.reduce(FxHashMap::default, |first, later| later.into_iter().fold(first, first_of_each));
        let mut all = Vec::from_iter(first);
        all.sort_unstable_by_key(|it| it.1);
        let defined = FxHashSet::from_iter(all.iter().filter(|it| !it.0.is_declaration).map(|it| it.0.names));
        // A class that some unit defines is not also any other of its size.
        all.retain(|(outline, _)| {
            !(outline.is_declaration && !outline.names[1].is_empty() && defined.contains(&outline.names))
        });
        let mut by_size = FxHashMap::<_, Vec<_>>::default();
        for (index, (outline, _)) in all.iter().enumerate() {
            by_size.entry(outline.size).or_default().push(index);
        }
        Self { modules, all, by_size }
    }

    pub fn definitions(&self) -> Definitions<'a> {
        let key = |[name, mangled]: [&'a [u8]; 2]| if mangled.is_empty() { name } else { mangled };
        let defined = self.all.iter().rev().filter(|(outline, _)| !outline.is_declaration);
        defined.map(|(outline, node)| (key(outline.names), *node)).filter(|it| !it.0.is_empty()).collect()
    }

    pub fn laid_out_as(&self, module: usize, ty: &Ty) -> Vec<(usize, NodeId)> {
        let types = &self.modules[module].types;
        let Some(Shape::Struct { fields, .. }) = ty.shape() else { return Vec::new() };
        let same_size =
            self.by_size.get(&types.size(ty)).into_iter().flatten().map(|&index| &self.all[index]);
        same_size.filter(|(outline, _)| outline.fits(fields, types)).map(|&(_, node)| node).collect()
    }
}

impl<'a> Outline<'a> {
    /// It errs towards yes: a further candidate costs precision, but a missing one would cost targets.
    fn fits(&self, fields: &[(u64, Ty)], types: &Types<'_>) -> bool {
        if self.is_declaration {
            return true;
        } else if self.is_union {
            // The IR has the largest member, and padding.
            let is_padding = |ty: &Ty| matches!(ty.shape(), Some(Shape::Array(_, Ty::Int(8))));
            let is_member = |ty: &Ty| self.members.iter().any(|member| is_same(member, ty, types));
            return matches!(fields, [(_, ty), rest @ ..] if is_member(ty) && rest.iter().all(|it| is_padding(&it.1)));
        }
        let has_bit_fields = self.members.iter().any(|member| member.2 == Kind::Other);
        let is_in_ir = |member: &(u64, u64, Kind<'_>)| {
            !matches!(member.2, Kind::Pointer | Kind::Number)
                || fields.iter().any(|(offset, ty)| *offset == member.0 && is_same(member, ty, types))
        };
        let is_in_source = |(offset, ty): &(u64, Ty)| {
            let may_be_unlisted = match (ty, ty.shape()) {
                (Ty::Int(8), _) | (_, Some(Shape::Array(_, Ty::Int(8)))) => true,
                (Ty::Int(_), _) => has_bit_fields,
                (Ty::Ptr, _) => self.has_virtual_base && *offset == 0,
                _ => self.has_virtual_base,
            };
            may_be_unlisted || self.members.iter().any(|it| it.0 == *offset && is_same(it, ty, types))
        };
        self.members.iter().all(is_in_ir) && fields.iter().all(is_in_source)
    }
}

fn is_same(&(_, size, ref kind): &(u64, u64, Kind<'_>), ty: &Ty, types: &Types<'_>) -> bool {
    match kind {
        Kind::Pointer => matches!(ty, Ty::Ptr),
        Kind::Number => matches!(ty, Ty::Int(_) | Ty::Float(_)) && types.size(ty) == size,
        Kind::Array => matches!(ty.shape(), Some(Shape::Array(..) | Shape::Vector(..))),
        Kind::Record(inner) => match ty.shape() {
            Some(Shape::Struct { fields, .. }) => inner.as_ref().is_none_or(|it| it.fits(fields, types)),
            _ => false,
        },
        Kind::Other => true,
    }
}

/// Outlines the structs of one module.
struct Outliner<'m, 'a> {
    metadata: &'m Metadata<'a>,
    /// What [`Self::kind_of_type`] has given.
    kinds: FxHashMap<(NodeId, usize), (Kind<'a>, Option<u64>)>,
}

impl<'a> Outliner<'_, 'a> {
    fn outline(&mut self, id: NodeId, depth: usize) -> Option<Outline<'a>> {
        let (metadata, node) = (self.metadata, self.metadata.get(id));
        if !node.is_record() {
            return None;
        }
        let mut outline = Outline {
            names: [node.text("name"), node.text("identifier")],
            line: node.number("line"),
            size: node.size()?,
            is_union: node.text("tag") == b"DW_TAG_union_type",
            is_declaration: node.is_declaration(),
            has_virtual_base: false,
            members: Vec::new(),
        };
        for member in metadata.follow(&node, "elements").items().flatten().map(|id| metadata.get(id)) {
            let is_base = member.text("tag") == b"DW_TAG_inheritance";
            // A base class may have a virtual base of its own.
            outline.has_virtual_base |= is_base;
            let offset = member.member_offset();
            outline
                .members
                .extend(offset.map(|at| (at, member.size().unwrap_or(0), self.kind_of(&member, depth))));
        }
        Some(outline)
    }

    fn kind_of(&mut self, member: &Node<'_>, depth: usize) -> Kind<'a> {
        let Some(ty) = member.node("baseType") else { return Kind::Other };
        let is_plain = member.text("tag") == b"DW_TAG_member" && !member.text("flags").ends_with(b"BitField");
        let key = (ty, if is_plain { depth } else { 0 });
        let (kind, size) = self.kinds.get(&key).cloned().unwrap_or_else(|| {
            let found = self.kind_of_type(ty, key.1).unwrap_or((Kind::Other, None));
            self.kinds.entry(key).or_insert(found).clone()
        });
        match kind {
            Kind::Record(_) => kind,
            _ if !is_plain || member.number("extraData").is_some() => Kind::Other,
            Kind::Number if size.is_some() && size != member.size() => Kind::Other,
            _ => kind,
        }
    }

    /// With the size that a member must have to be of that kind.
    fn kind_of_type(&mut self, ty: NodeId, depth: usize) -> Option<(Kind<'a>, Option<u64>)> {
        let (id, ty) = self.metadata.unqualified(ty)?;
        let is_basic = ty.kind == b"DIBasicType" && !ty.text("encoding").ends_with(b"complex_float");
        let kind = match ty.text("tag") {
            _ if ty.is_record() => {
                Kind::Record(depth.checked_sub(1).and_then(|it| self.outline(id, it)).map(Arc::new))
            }
            _ if ty.is_pointer() => Kind::Pointer,
            b"DW_TAG_array_type" => Kind::Array,
            b"DW_TAG_enumeration_type" => Kind::Number,
            _ if is_basic => Kind::Number,
            _ => Kind::Other,
        };
        Some((kind, ty.size().filter(|_| is_basic)))
    }
}
