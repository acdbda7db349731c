//! Which fields of source types are the same field, and where in a type each of them lies.
//!
//! A field belongs to the innermost struct that declares it, so it is the same wherever that struct is
//! embedded. Two structs share the fields of their common prefix, in which all pointers are alike.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{Member, Offsets, Reach, Type, TypeId, TypeKind, VarId};
use crate::ids::id_type;

id_type!(
    /// The fields of all structs that agree up to and including them.
    FieldId
);
id_type!(
    /// The parts of the objects of one type.
    LayoutId
);

impl FieldId {
    /// Whatever a cast can reach without a step: each first field, and all that is in no struct.
    pub const FIRST: Self = Self(0);
    /// How many values [`Part::lane`] has, besides 0.
    pub const LANES: u8 = 31;
}

impl LayoutId {
    /// That of functions and of string literals, which have no fields at all.
    pub const EMPTY: Self = Self(0);
}

/// A type with more parts, or nested deeper, counts as unknown.
const MOST_PARTS: usize = 4096;
const DEEPEST: usize = 64;
/// The key of [`FieldId::FIRST`].
const FIRST_KEY: u64 = 0;

#[derive(Clone, Debug)]
pub struct Field {
    /// From the start of its struct.
    pub offset: u32,
    pub is_array: bool,
    pub is_in_union: bool,
    /// Empty if the structs that share it call it by different names.
    pub name: String,
    /// The program keeps its address, so a pointer that names no field may point to it.
    pub is_exposed: bool,
}

/// A scalar, or an array of scalars, within a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    /// Where it starts, in each element of every array around it.
    pub at: Offsets,
    /// Of one scalar.
    pub size: u32,
    /// The bytes of an array or of a gap. Else 0.
    pub room: u32,
    pub field: FieldId,
    /// Tells apart the first fields that are unions of different types. 0 may be any of them.
    pub lane: u8,
    pub is_in_union: bool,
    /// The program may keep structs of any type in its room.
    pub is_carvable: bool,
    /// No struct has declared it yet.
    pub is_bare: bool,
}

impl Part {
    /// Whether one of these offsets may be in it.
    pub fn covers(&self, at: Offsets) -> bool {
        self.at.overlaps(self.size, at, 1)
    }

    /// What a step to it leads to.
    pub fn reach(&self) -> Reach {
        if self.field == FieldId::FIRST {
            Reach::First(self.size, self.lane)
        } else {
            Reach::Field(self.field)
        }
    }

    /// Every byte of it.
    pub fn bytes(&self) -> Offsets {
        self.at.plus(Offsets::elements(1, Some(self.size.into())))
    }
}

#[derive(Clone, Debug)]
pub struct Fields {
    pub fields: TiVec<FieldId, Field>,
    pub layouts: TiVec<LayoutId, Vec<Part>>,
    /// The layouts of the objects that may be walked as an array of bytes or of words.
    pub walked: FxHashSet<LayoutId>,
    /// The fields that each variable is the address of, if a step says so.
    pub addresses: FxHashMap<VarId, FieldIds>,
    by_key: FxHashMap<u64, FieldId>,
}

/// One field, or several in a union.
pub type FieldIds = SmallVec<[FieldId; 2]>;

impl Fields {
    /// The same fields, for finding them in another table of types.
    pub fn without_objects(&self) -> Self {
        Self { fields: self.fields.clone(), by_key: self.by_key.clone(), ..Self::default() }
    }

    /// Whether accesses to these fields can overlap in memory that obeys its types. No field at all is
    /// an access through a pointer to a scalar.
    pub fn may_meet(&self, a: &[FieldId], b: &[FieldId]) -> bool {
        match (a, b) {
            ([], []) => true,
            ([], named) | (named, []) => named.iter().any(|&field| self.fields[field].is_exposed),
            _ => a.iter().any(|field| b.contains(field)),
        }
    }
}

impl Default for Fields {
    fn default() -> Self {
        Self {
            fields: vec![Field {
                offset: 0,
                is_array: false,
                is_in_union: false,
                name: String::new(),
                is_exposed: true,
            }]
            .into(),
            layouts: vec![Vec::new()].into(),
            walked: FxHashSet::default(),
            addresses: FxHashMap::default(),
            by_key: [(FIRST_KEY, FieldId::FIRST)].into_iter().collect(),
        }
    }
}

#[derive(Debug, Default)]
pub struct Flat {
    pub parts: Vec<Part>,
    /// What a later member's prefix has of it: each scalar, array and union, with its offset.
    tokens: Vec<(u32, u64)>,
    /// For a union, the lane of a struct that starts with it.
    lane: u8,
}

/// Takes the types of one table apart, and adds their fields to a [`Fields`].
pub struct Flattener<'t> {
    pub fields: Fields,
    pub types: &'t TiVec<TypeId, Type>,
    word: u32,
    known: FxHashMap<TypeId, Option<Arc<Flat>>>,
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value) | 1
}

impl<'t> Flattener<'t> {
    pub fn new(fields: Fields, types: &'t TiVec<TypeId, Type>, word: u32) -> Self {
        Self { fields, types, word, known: FxHashMap::default() }
    }

    /// `None` for a type that is only declared, or that is too large.
    pub fn flat(&mut self, ty: TypeId) -> Option<Arc<Flat>> {
        self.nested(ty, 0)
    }

    fn nested(&mut self, ty: TypeId, depth: usize) -> Option<Arc<Flat>> {
        if let Some(known) = self.known.get(&ty) {
            return known.clone();
        }
        // A type that holds itself finds this.
        self.known.insert(ty, None);
        let Type { size, kind, .. } = &self.types[ty];
        let flat = match kind {
            _ if depth > DEEPEST => None,
            TypeKind::Scalar | TypeKind::Pointer(_) => {
                size.map(|size| scalar(size, kind != &TypeKind::Scalar))
            }
            TypeKind::Array(element) => element.and_then(|element| self.array(*size, element, depth)),
            // An empty class has one byte. A larger one without members is only declared.
            TypeKind::Struct(members) if members.is_empty() && size.is_none_or(|size| size > 1) => None,
            TypeKind::Struct(members) => Some(self.record(size.unwrap_or(0), members, depth)),
        };
        let flat = flat.filter(|flat| flat.parts.len() <= MOST_PARTS).map(Arc::new);
        self.known.insert(ty, flat.clone());
        flat
    }

    /// The element of an array, through all its dimensions; any other type itself.
    pub fn innermost(&self, mut ty: TypeId) -> TypeId {
        for _ in 0..DEEPEST {
            let TypeKind::Array(Some(element)) = self.types[ty].kind else { break };
            ty = element;
        }
        ty
    }

    /// As `[]`, `[0]` and `[1]` are, at the end of a struct.
    fn is_flexible(&self, ty: TypeId) -> bool {
        self.innermost(ty) != ty && self.types[ty].size <= self.types[self.innermost(ty)].size
    }

    fn array(&mut self, size: Option<u32>, element: TypeId, depth: usize) -> Option<Flat> {
        let element = self.innermost(element);
        let (stride, inner) = (self.types[element].size?, self.nested(element, depth + 1)?);
        let range = Offsets::elements(stride, size.map(|size| u64::from(size / stride)));
        let is_of_scalars = !matches!(self.types[element].kind, TypeKind::Struct(_));
        let parts = inner.parts.iter().map(|&part| Part {
            at: part.at.plus(range),
            room: if is_of_scalars { size.unwrap_or(Offsets::OPEN) } else { part.room },
            ..part
        });
        Some(Flat { parts: parts.collect(), tokens: vec![(0, hash((&inner.tokens, size)))], lane: 0 })
    }

    fn record(&mut self, size: u32, members: &[Member], depth: usize) -> Flat {
        let mut known = Vec::new();
        for member in members {
            let Some(ty) = member.ty else { continue };
            known.extend(self.nested(ty, depth + 1).map(|flat| (member, ty, flat)));
        }
        known.retain(|(.., flat)| !flat.parts.is_empty());
        known.sort_by_key(|(member, ..)| member.offset);
        let is_union = known.len() > 1 && known.iter().all(|(member, ..)| member.offset == 0);
        let (mut whole, mut prefix, mut end) = (Flat::default(), 0, 0);
        for (index, (member, ty, inner)) in known.iter().enumerate() {
            let is_open = index + 1 == known.len() && self.is_flexible(*ty);
            self.add_gap(end, member.offset, &mut whole);
            end = end.max(member.offset.saturating_add(self.types[*ty].size.unwrap_or(0)));
            for &(offset, token) in &inner.tokens {
                whole.tokens.push((offset.saturating_add(member.offset), token));
                prefix = hash((prefix, whole.tokens.last()));
            }
            // A flexible array is also reached as what follows its struct.
            let key = if member.offset == 0 || is_open { FIRST_KEY } else { prefix };
            for mut part in inner.parts.iter().copied() {
                if part.is_bare && !is_union {
                    (part.field, part.is_bare) = (self.field(key, member, &part), false);
                    part.lane = if key == FIRST_KEY && !is_open { inner.lane } else { 0 };
                }
                if is_open {
                    let stride = self.types[self.innermost(*ty)].size.unwrap_or(1);
                    part.at = part.at.plus(Offsets::elements(stride, None));
                    part.room = if part.room > 0 { Offsets::OPEN } else { 0 };
                }
                part.at = part.at.plus(Offsets::bytes(member.offset.into()));
                part.is_in_union |= is_union;
                whole.parts.push(part);
            }
            if whole.parts.len() > MOST_PARTS {
                return whole;
            }
        }
        self.add_gap(end, size, &mut whole);
        if is_union {
            whole.tokens = vec![(0, hash(("union", size)))];
            let names = hash(Vec::from_iter(known.iter().map(|(member, ..)| &member.name)));
            whole.lane = 1 + ((names >> 1) % u64::from(FieldId::LANES)) as u8;
            whole.parts.sort_unstable();
            whole.parts.dedup();
        }
        whole
    }

    /// A gap of a word holds what the debug information leaves out, such as a virtual base class.
    fn add_gap(&self, start: u32, end: u32, whole: &mut Flat) {
        let room = end.saturating_sub(start);
        let at = Offsets::elements(1, Some(room.into())).plus(Offsets::bytes(start.into()));
        let gap = Part {
            at,
            size: 1,
            room,
            field: FieldId::FIRST,
            lane: 0,
            is_in_union: false,
            is_carvable: true,
            is_bare: false,
        };
        whole.parts.extend((room >= self.word).then_some(gap));
    }

    fn field(&mut self, key: u64, member: &Member, part: &Part) -> FieldId {
        let is_array = part.room > 0;
        let Fields { fields, by_key, .. } = &mut self.fields;
        let new = || Field {
            offset: member.offset,
            is_array,
            is_in_union: false,
            name: member.name.clone(),
            is_exposed: false,
        };
        let id = *by_key.entry(key).or_insert_with(|| fields.push_and_get_key(new()));
        fields[id].is_array |= is_array && id != FieldId::FIRST;
        fields[id].is_in_union |= part.is_in_union;
        if fields[id].name != member.name {
            fields[id].name.clear();
        }
        id
    }
}

fn scalar(size: u32, is_pointer: bool) -> Flat {
    let at = Offsets::at(0);
    Flat {
        parts: vec![Part {
            at,
            size,
            room: 0,
            field: FieldId::FIRST,
            lane: 0,
            is_in_union: false,
            is_carvable: false,
            is_bare: true,
        }],
        tokens: vec![(0, hash((size, is_pointer)))],
        lane: 0,
    }
}

impl Flat {
    /// The parts that an access at these offsets is to: several in a union.
    pub fn parts_at(&self, at: Offsets) -> Vec<Part> {
        let covering = || self.parts.iter().filter(move |part| part.covers(at));
        // The type of a bit field is wider than it is, and covers its neighbours.
        let starting: Vec<Part> =
            covering().filter(|it| it.is_in_union || it.at.meets(at)).copied().collect();
        if starting.is_empty() { covering().copied().collect() } else { starting }
    }
}
