//! Takes source types apart into fields, and numbers the regions of them.
//!
//! Two structs share the fields of their common prefix.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::{SmallVec, smallvec};
use typed_index_collections::TiVec;

use crate::graph::sorted;
use crate::limits::{DEEPEST_TYPE, MOST_PARTS};
use crate::program::fields::{Field, Layout, Owner, Part, Region};
use crate::program::{
    FieldId, Fields, FunctionType, LayoutId, Member, Offsets, RegionId, Type, TypeId, TypeKind, ValueType,
};

/// A type's parts, and what the prefix of a later member has of it: each scalar, array and union with its offset.
#[derive(Default)]
struct Flat {
    parts: Vec<Part>,
    tokens: Vec<(u32, u64)>,
}

pub struct Layouts<'t> {
    pub table: Fields,
    types: &'t TiVec<TypeId, Type>,
    tokens: TiVec<LayoutId, Vec<(u32, u64)>>,
    by_parts: FxHashMap<u64, LayoutId>,
    /// The fields that follow one prefix. They differ in their types.
    by_prefix: FxHashMap<u64, SmallVec<[FieldId; 1]>>,
    /// The function types that have a layout, which has no parts.
    pub functions: FxHashMap<LayoutId, FunctionType>,
    by_region: FxHashMap<Region, RegionId>,
    insides: FxHashMap<LayoutId, RegionId>,
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}

impl<'t> Layouts<'t> {
    pub fn new(types: &'t TiVec<TypeId, Type>, word: u32) -> Self {
        let loose = |moved| Region { moved, ..Region::default() };
        let regions = vec![loose(None), loose(Some(RegionId::ANYWHERE)), loose(None), loose(None)].into();
        let (tokens, by_parts, by_prefix, functions, by_region, insides) = Default::default();
        let table = Fields { word, regions, ..Fields::default() };
        Self { table, types, tokens, by_parts, by_prefix, functions, by_region, insides }
    }

    pub fn get(&self, layout: LayoutId) -> &Layout {
        &self.table.layouts[layout]
    }

    pub fn is_scalar(&self, layout: LayoutId) -> bool {
        self.get(layout).scalar().is_some()
    }

    pub fn is_struct(&self, layout: LayoutId) -> bool {
        self.get(layout).parts.first().is_some_and(|part| !part.is_bare)
    }

    /// Whether a program may use either part for the other without a cast that means anything.
    pub fn are_alike(&self, a: &Part, b: &Part) -> bool {
        let is_void = (a.ty == ValueType::Pointer || b.ty == ValueType::Pointer)
            && !(a.ty.is_number() || b.ty.is_number());
        a.field == b.field || ((a.is_bare || b.is_bare) && (a.ty == b.ty || is_void))
    }

    /// Notes that a cast lays one field over another.
    pub fn overlap(&mut self, a: FieldId, b: FieldId) {
        for (field, other) in [(a, b), (b, a)].into_iter().filter(|_| a != b) {
            let overlaps = &mut self.table.fields[field].overlaps;
            if let Err(place) = overlaps.binary_search(&other) {
                overlaps.insert(place, other);
            }
        }
    }

    pub fn new_field(&mut self, ty: ValueType, owner: Owner, is_raw: bool) -> FieldId {
        self.table.fields.push_and_get_key(Field {
            types: smallvec![ty],
            owner,
            name: String::new(),
            is_raw,
            overlaps: Vec::new(),
            in_unions: Vec::new(),
        })
    }

    /// The field of the scalars of one type that lie in no struct and no variable.
    pub fn elements(&mut self, ty: ValueType) -> FieldId {
        let known = self.table.elements.get(&ty).copied();
        let fields =
            known.unwrap_or_else(|| [Owner::Block, Owner::Copy].map(|it| self.new_field(ty, it, false)));
        self.table.elements.entry(ty).or_insert(fields)[0]
    }

    /// What a pointer of this type points to. Characters may stand for anything, as `void` does.
    pub fn behind(&mut self, pointer: TypeId) -> Option<LayoutId> {
        if let Some(function) = self.types[pointer].function_type() {
            let layout = self.intern(0, Flat { parts: Vec::new(), tokens: vec![(0, function)] });
            self.functions.insert(layout, function);
            return Some(layout);
        }
        let TypeKind::Pointer(target) = self.types[pointer].kind else { return None };
        self.of_values(target?)
    }

    /// The layout of a type or of its elements, unless those are characters.
    pub fn of_values(&mut self, ty: TypeId) -> Option<LayoutId> {
        let layout = self.of_type(self.innermost(ty))?;
        Some(layout).filter(|&it| !self.get(it).parts.iter().all(|part| part.size == 1 && part.is_bare))
    }

    pub fn region(&mut self, region: Region) -> RegionId {
        *self.by_region.entry(region).or_insert_with_key(|it| self.table.regions.push_and_get_key(it.clone()))
    }

    /// The region of the parts at one place. Arithmetic on the address of an element stays in its array.
    pub fn region_of(&mut self, parts: &[Part], is_element: bool) -> RegionId {
        self.region(Region {
            fields: sorted(parts.iter().map(|part| part.field)).into(),
            moved: (!is_element).then_some(RegionId::ANYWHERE),
            room: room(parts),
            ..Region::default()
        })
    }

    /// The region of all the parts of a struct.
    pub fn inside(&mut self, layout: LayoutId) -> RegionId {
        if let Some(&known) = self.insides.get(&layout) {
            return known;
        }
        let region = self.stretch(layout, &self.get(layout).parts.clone());
        *self.insides.entry(layout).or_insert(region)
    }

    /// The region at the start of a struct.
    pub fn head(&mut self, layout: LayoutId) -> RegionId {
        let parts = Vec::from_iter(self.get(layout).parts_at(Offsets::at(0), self.table.word));
        let inside = self.inside(layout);
        let fields = sorted(parts.iter().map(|part| part.field)).into();
        self.region(Region { fields, moved: Some(inside), ..self.table.regions[inside].clone() })
    }

    /// The region of some parts of a struct.
    pub fn stretch(&mut self, layout: LayoutId, parts: &[Part]) -> RegionId {
        let fields = sorted(parts.iter().map(|part| part.field)).into();
        self.region(Region { fields, of: Some(layout), room: room(parts), ..Region::default() })
    }

    /// The same region, for accesses of any type.
    pub fn cast(&mut self, id: RegionId) -> RegionId {
        self.region(Region { is_cast: true, ..self.table.regions[id].clone() })
    }

    fn value_type(&self, id: TypeId, size: u32) -> ValueType {
        match self.types[id].kind {
            TypeKind::Pointer(None) => {
                self.types[id].function_type().map_or(ValueType::Pointer, ValueType::Code)
            }
            TypeKind::Pointer(Some(target)) => {
                self.spelling(target).map_or(ValueType::Pointer, ValueType::Data)
            }
            _ => ValueType::Number(size),
        }
    }

    /// The same for compatible types, whichever unit declares them. Signs and bounds do not count, and a struct
    /// is as the one that it extends. `None` for a struct that is never defined, which may stand for any.
    fn spelling(&self, mut id: TypeId) -> Option<u64> {
        let mut depth = 0;
        for _ in 0..DEEPEST_TYPE {
            let ty = &self.types[id];
            let base = |members: &[Member]| {
                let first = members.first().filter(|_| members.len() < 2 || members[1].offset > 0)?.ty?;
                matches!(self.types[first].kind, TypeKind::Struct(_)).then_some(first)
            };
            id = match &ty.kind {
                &TypeKind::Array(Some(element)) => element,
                &TypeKind::Pointer(Some(target)) => {
                    depth += 1;
                    target
                }
                TypeKind::Struct(members) if let Some(base) = base(members) => base,
                TypeKind::Struct(members) if members.is_empty() && ty.size.is_none() && depth == 0 => {
                    return None;
                }
                TypeKind::Struct(members) if ty.name.is_empty() => {
                    return Some(hash((depth, Vec::from_iter(members.iter().map(|it| &it.name)))));
                }
                TypeKind::Scalar => return Some(hash((depth, ty.size))),
                _ => return Some(hash((depth, "named", &ty.name))),
            };
        }
        None
    }

    /// The element of an array, through all its dimensions; any other type itself.
    pub fn innermost(&self, mut ty: TypeId) -> TypeId {
        for _ in 0..DEEPEST_TYPE {
            let TypeKind::Array(Some(element)) = self.types[ty].kind else { break };
            ty = element;
        }
        ty
    }

    /// `None` for a type that is only declared, or that is too large.
    pub fn of_type(&mut self, ty: TypeId) -> Option<LayoutId> {
        self.nested(ty, 0)
    }

    /// The layout that has the parts of all these types, as if they were a union.
    pub fn of_any(&mut self, types: &[TypeId]) -> Option<LayoutId> {
        let layouts = sorted(types.iter().map(|&ty| self.of_type(ty)).collect::<Option<Vec<_>>>()?);
        let size = self.get(*layouts.first()?).size;
        if let [only] = layouts[..] {
            return Some(only);
        }
        let mut parts = Vec::from_iter(layouts.iter().flat_map(|&it| &self.get(it).parts).copied());
        parts.sort_by_key(|part| (part.at, part.field, part.ty));
        parts.dedup();
        Some(self.intern(size, Flat { parts, tokens: Vec::new() }))
    }

    fn nested(&mut self, ty: TypeId, depth: usize) -> Option<LayoutId> {
        if let Some(&known) = self.table.of_type.get(&ty) {
            return known;
        }
        // A type that holds itself finds this.
        self.table.of_type.insert(ty, None);
        let Type { size, kind, .. } = &self.types[ty];
        let flat = match kind {
            _ if depth > DEEPEST_TYPE => None,
            TypeKind::Scalar | TypeKind::Pointer(_) => size.map(|size| self.scalar(ty, size)),
            TypeKind::Array(element) => element.and_then(|element| self.array(*size, element, depth)),
            // An empty class has one byte. A larger one without members is only declared.
            TypeKind::Struct(members) if members.is_empty() && size.is_none_or(|size| size > 1) => None,
            TypeKind::Struct(members) => self.record(size.unwrap_or(0), members, depth),
        };
        let layout = flat.map(|flat| self.intern(size.unwrap_or(0), flat));
        self.table.of_type.insert(ty, layout);
        layout
    }

    fn intern(&mut self, size: u32, Flat { parts, tokens }: Flat) -> LayoutId {
        // Each unit has its own copy of the types that a struct points to.
        let alike = Vec::from_iter(parts.iter().map(|&part| Part { pointer: None, ..part }));
        let target =
            |it: TypeId| if let TypeKind::Pointer(target) = self.types[it].kind { target } else { None };
        let targets = Vec::from_iter(parts.iter().map(|it| Some(&self.types[target(it.pointer?)?].name)));
        *self.by_parts.entry(hash((size, alike, targets, &tokens))).or_insert_with(|| {
            self.tokens.push(tokens);
            self.table.layouts.push_and_get_key(Layout { size, parts })
        })
    }

    fn scalar(&mut self, id: TypeId, size: u32) -> Flat {
        let ty = self.value_type(id, size);
        let pointer = (!ty.is_number()).then_some(id);
        let (at, field) = (Offsets::at(0), self.elements(ty));
        let part = Part {
            at,
            size,
            room: 0,
            field,
            ty,
            pointer,
            is_bare: true,
            is_in_union: false,
            is_buffer: false,
        };
        Flat { parts: vec![part], tokens: vec![(0, hash(ty))] }
    }

    fn array(&mut self, size: Option<u32>, element: TypeId, depth: usize) -> Option<Flat> {
        let element = self.innermost(element);
        let (stride, inner) = (self.types[element].size?, self.nested(element, depth + 1)?);
        let range = Offsets::elements(stride, size.map(|size| u64::from(size / stride)));
        let parts = self.get(inner).parts.iter().map(|&part| {
            self.with_room(Part { at: part.at.plus(range), ..part }, size.unwrap_or(Offsets::OPEN))
        });
        Some(Flat { parts: parts.collect(), tokens: vec![(0, hash((&self.tokens[inner], size)))] })
    }

    /// An array of numbers or of `void *` is a buffer.
    fn with_room(&self, part: Part, room: u32) -> Part {
        let is_plain = part.ty.is_number() || part.ty == ValueType::Pointer;
        if part.is_bare { Part { room, is_buffer: is_plain && room > part.size, ..part } } else { part }
    }

    /// As `[]`, `[0]` and `[1]` are, at the end of a struct.
    fn is_flexible(&self, ty: TypeId) -> bool {
        self.innermost(ty) != ty && self.types[ty].size <= self.types[self.innermost(ty)].size
    }

    fn record(&mut self, size: u32, members: &[Member], depth: usize) -> Option<Flat> {
        let mut known: SmallVec<[(&Member, TypeId, LayoutId); 16]> = SmallVec::new();
        for member in members {
            let Some(ty) = member.ty else { continue };
            known.extend(self.nested(ty, depth + 1).map(|layout| (member, ty, layout)));
        }
        known.retain(|it| !self.get(it.2).parts.is_empty());
        known.sort_by_key(|(member, ..)| member.offset);
        let is_union = known.len() > 1 && known.iter().all(|(member, ..)| member.offset == 0);
        let union = is_union.then(|| hash((size, Vec::from_iter(known.iter().map(|it| &it.0.name)))));
        let (mut whole, mut prefix, mut end) = (Flat::default(), 0, 0);
        for (index, &(member, ty, inner)) in known.iter().enumerate() {
            let is_open = (is_union || index + 1 == known.len()) && self.is_flexible(ty);
            self.add_gap(end, member.offset, prefix, &mut whole);
            end = end.max(member.offset.saturating_add(self.types[ty].size.unwrap_or(0)));
            // `void *` may stand for any pointer at the end of a prefix.
            let place = hash((prefix, member.offset));
            for &(offset, token) in &self.tokens[inner] {
                whole.tokens.push((offset.saturating_add(member.offset), token));
                prefix = hash((prefix, whole.tokens.last()));
            }
            for mut part in self.get(inner).parts.clone() {
                if is_open {
                    let rest = Offsets::elements(self.types[self.innermost(ty)].size.unwrap_or(1), None);
                    part = self.with_room(Part { at: part.at.plus(rest), ..part }, Offsets::OPEN);
                }
                part.at = part.at.plus(Offsets::bytes(member.offset.into()));
                part.is_in_union |= is_union;
                whole.parts.push(match union {
                    _ if !part.is_bare => part,
                    Some(key) => self.declare_in_union(key, part),
                    None => self.declare(place, member.offset, &member.name, part),
                });
            }
            if whole.parts.len() > MOST_PARTS {
                return None;
            }
        }
        self.add_gap(end, size, prefix, &mut whole);
        if let Some(key) = union {
            whole.tokens = vec![(0, key)];
            whole.parts.sort_by_key(|part| (part.at, part.field, part.ty));
            whole.parts.dedup();
            for part in &whole.parts {
                let others = whole.parts.iter().filter(|it| it.at.overlaps(it.size, part.at, part.size));
                let known = &mut self.table.fields[part.field].in_unions;
                *known = sorted(known.iter().copied().chain(others.map(|it| it.field)));
            }
        }
        Some(whole)
    }

    /// A gap of a word holds what the debug information leaves out, such as a virtual base class.
    fn add_gap(&mut self, start: u32, end: u32, prefix: u64, whole: &mut Flat) {
        let room = end.saturating_sub(start);
        if room >= self.table.word {
            let at = Offsets::bytes(start.into()).plus(Offsets::elements(1, Some(room.into())));
            let (ty, field) = (ValueType::Any, self.elements(ValueType::Any));
            let (is_bare, is_in_union, is_buffer) = (true, false, true);
            let gap = Part { at, size: 1, room, field, ty, pointer: None, is_bare, is_in_union, is_buffer };
            whole.parts.push(self.declare(hash((prefix, "gap")), start, "", gap));
        }
    }

    /// Makes a scalar the field of a struct, which is the same for all structs with this prefix.
    fn declare(&mut self, prefix: u64, offset: u32, name: &str, part: Part) -> Part {
        let others = self.by_prefix.get(&prefix).cloned().unwrap_or_default();
        let is_same = |it: &Field| it.types[0] == part.ty && it.is_raw == is_raw(&part);
        let known = others.iter().copied().find(|&it| is_same(&self.table.fields[it]));
        let field = known.unwrap_or_else(|| {
            let field = self.new_field(part.ty, Owner::Struct(offset), is_raw(&part));
            for other in others {
                let ty = self.table.fields[other].types[0];
                if ty.min(part.ty) == ValueType::Pointer {
                    self.overlap(field, other);
                }
            }
            self.by_prefix.entry(prefix).or_default().push(field);
            name.clone_into(&mut self.table.fields[field].name);
            field
        });
        if self.table.fields[field].name != name {
            self.table.fields[field].name.clear();
        }
        Part { field, is_bare: false, ..part }
    }

    /// All the scalars that a union declares are one field.
    fn declare_in_union(&mut self, key: u64, part: Part) -> Part {
        let known = self.by_prefix.get(&key).map(|fields| fields[0]);
        let id = known.unwrap_or_else(|| self.new_field(part.ty, Owner::Struct(0), false));
        self.by_prefix.insert(key, smallvec![id]);
        let field = &mut self.table.fields[id];
        field.types.extend((!field.types.contains(&part.ty)).then_some(part.ty));
        field.is_raw |= is_raw(&part);
        Part { field: id, is_bare: false, ..part }
    }
}

pub fn is_raw(part: &Part) -> bool {
    part.is_buffer && part.ty != ValueType::Pointer
}

/// The bytes of the largest buffer.
pub fn room(parts: &[Part]) -> u32 {
    parts.iter().filter(|part| part.is_buffer).map(|part| part.room).max().unwrap_or(0)
}
