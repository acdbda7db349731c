//! What memory is accessed as, under `types=checked`.
//!
//! A *field* is a member of the innermost struct that declares it, wherever that struct lies. A declared
//! variable that is no struct is a field of its own, and so are the elements of each type in memory that has no
//! declared type. A *region* is the fields that a pointer may be at.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{FunctionType, Offsets, TypeId};
use crate::ids::id_type;

id_type!(
    /// A member of all the structs that agree up to and including it, or some memory that is in no struct.
    FieldId
);
id_type!(
    /// The parts of the values of one type.
    LayoutId
);
id_type!(
    /// Some fields that one pointer may be at.
    RegionId
);

/// The type of a scalar, as far as it tells accesses apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ValueType {
    /// It is not known, as in optimised code.
    Any,
    /// With its size.
    Number(u32),
    /// `void *`, or any other pointer that may stand for every pointer.
    Pointer,
    /// A pointer to a function.
    Code(FunctionType),
    /// A pointer to data, by a hash of the type that it points to.
    Data(u64),
}

impl ValueType {
    /// Whether an access of one type may be to a value of the other. Characters may be any value's.
    pub fn meets(self, other: Self) -> bool {
        match (self.min(other), self.max(other)) {
            (Self::Any | Self::Number(1), _) | (Self::Number(_), Self::Number(_)) | (Self::Pointer, _) => {
                true
            }
            (a, b) => a == b,
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number(_))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Field {
    /// Several in a union.
    pub types: SmallVec<[ValueType; 1]>,
    pub owner: Owner,
    /// Empty unless all the structs that share it call it so.
    pub name: String,
    /// It is an array of numbers, or has no known type, so it may hold the bytes of any value.
    pub is_raw: bool,
    /// The other fields that a cast lays over it. Sorted.
    pub overlaps: Vec<FieldId>,
    /// Those that it shares a byte with in some union. An access that shows the union is to all of them.
    pub in_unions: Vec<FieldId>,
}

/// What a field is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Owner {
    /// A struct or a union, with the field's offset in it.
    Struct(u32),
    /// Memory without a declared type, in which it is each scalar of its type that is in no struct.
    Block,
    /// The same memory, in which it is each scalar of its type that a copy of a struct has put there.
    Copy,
    /// A declared variable that is a scalar or an array of them, or whose type is not known.
    Variable,
}

impl Field {
    /// Whether an access of this type, through a pointer that names no field, may be to it.
    pub fn meets(&self, ty: ValueType) -> bool {
        ty == ValueType::Number(1) || self.has_type(ty)
    }

    pub fn has_type(&self, ty: ValueType) -> bool {
        let is_alike = |own: &ValueType| own.meets(ty) && own.is_number() == ty.is_number();
        ty == ValueType::Any || self.types.iter().any(|own| *own == ValueType::Any || is_alike(own))
    }

    /// Whether it is declared to hold pointers, and nothing that a pointer's bytes could hide in.
    pub fn is_pointer(&self) -> bool {
        !self.is_raw && self.types.iter().any(|ty| !ty.is_number())
    }
}

/// A scalar, or an array of scalars, within a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Part {
    /// Where it starts, in each element of every array around it.
    pub at: Offsets,
    /// Of one scalar.
    pub size: u32,
    /// The bytes of an array. Else 0.
    pub room: u32,
    pub field: FieldId,
    pub ty: ValueType,
    /// Its type, if it is a pointer.
    pub pointer: Option<TypeId>,
    /// No struct has declared it yet.
    pub is_bare: bool,
    pub is_in_union: bool,
    /// It is an array that a program may keep structs in.
    pub is_buffer: bool,
}

impl Part {
    /// Whether one of these offsets may be in it.
    pub fn covers(&self, at: Offsets) -> bool {
        self.at.overlaps(self.size, at, 1)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    pub size: u32,
    pub parts: Vec<Part>,
}

impl Layout {
    /// Its only part, if it is no struct.
    pub fn scalar(&self) -> Option<Part> {
        self.parts.first().copied().filter(|part| part.is_bare)
    }

    /// The parts that `size` bytes at these offsets share a byte with.
    pub fn parts_at(&self, at: Offsets, size: u32) -> impl Iterator<Item = Part> + Clone {
        self.parts.iter().filter(move |part| at.overlaps(size, part.at, part.size)).copied()
    }
}

impl RegionId {
    /// No region, but a mark among them: the value is some bytes of memory, which may be those of any pointer.
    pub const BYTES: Self = Self(0);
    /// The start of a struct or of a scalar, in memory without a declared type.
    pub const START: Self = Self(1);
    /// Anywhere in such memory, or in a struct of no known type.
    pub const ANYWHERE: Self = Self(2);
    /// Any scalar there that is in no struct.
    pub const ELEMENTS: Self = Self(3);

    /// Whether it lists no fields, so that the type of an access says which it is to.
    pub fn goes_by_type(self) -> bool {
        self <= Self::ELEMENTS
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Region {
    /// Sorted.
    pub fields: SmallVec<[FieldId; 2]>,
    /// Where else pointer arithmetic may lead. `None` if it stays within these fields, as in an array.
    pub moved: Option<RegionId>,
    /// The struct that it is all of, or a stretch of. `None` for just one scalar or array.
    pub of: Option<LayoutId>,
    /// The program shows that a pointer to it is cast, so an access of any type may be to its fields.
    pub is_cast: bool,
    /// The bytes that a program may keep structs in.
    pub room: u32,
    pub is_constant: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fields {
    pub word: u32,
    pub fields: TiVec<FieldId, Field>,
    pub layouts: TiVec<LayoutId, Layout>,
    pub regions: TiVec<RegionId, Region>,
    /// The fields of each type whose owners are [`Owner::Block`] and [`Owner::Copy`].
    pub elements: FxHashMap<ValueType, [FieldId; 2]>,
    /// The types that the program's own accesses go by. `None` is one that is only declared, or too large.
    pub of_type: FxHashMap<TypeId, Option<LayoutId>>,
}

impl Fields {
    /// Whether a region that [goes by type](RegionId::goes_by_type) has a field.
    pub fn has(&self, region: RegionId, field: FieldId) -> bool {
        match self.fields[field].owner {
            Owner::Struct(offset) => {
                region == RegionId::ANYWHERE || (region == RegionId::START && offset < self.word)
            }
            Owner::Copy => region == RegionId::START || region == RegionId::ANYWHERE,
            Owner::Block => region != RegionId::BYTES,
            Owner::Variable => false,
        }
    }

    /// The fields that an access of this type is to, through a pointer that names none.
    pub fn accessed(&self, id: RegionId, ty: ValueType) -> Vec<FieldId> {
        if id.goes_by_type() {
            return self.fields.keys().filter(|&it| self.has(id, it) && self.fields[it].meets(ty)).collect();
        }
        let (region, word) = (&self.regions[id], ValueType::Number(self.word));
        let casts = self.elements.get(&ty).map_or(&[][..], |it| &self.fields[it[0]].overlaps);
        let is_accessed = |&id: &FieldId| {
            let field = &self.fields[id];
            let is_cast = |&it: &FieldId| {
                it == id
                    || (self.fields[it].owner == Owner::Block && field.has_type(self.fields[it].types[0]))
            };
            // A word may be moved as a number or as `void *`, whatever it is.
            let is_word = ty == word || (ty == ValueType::Pointer && field.types.contains(&word));
            region.is_cast || is_word || field.is_raw || field.meets(ty) || casts.iter().any(is_cast)
        };
        region.fields.iter().copied().filter(is_accessed).collect()
    }

    /// The field, and those that a load from it reads as well.
    pub fn near(&self, field: FieldId) -> impl Iterator<Item = FieldId> + Clone {
        self.fields[field].overlaps.iter().copied().chain([field])
    }
}
