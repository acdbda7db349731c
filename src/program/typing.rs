//! What the debug information says about a program's memory and calls, for `types=trusted`.
//!
//! It describes variables and objects, never statements by their index, so that passes which add or
//! drop statements and calls need not know of it.

use typed_index_collections::TiVec;

use super::{FieldId, FuncId, LayoutId, ObjId, Place, TypeId, VarId};
use crate::ids::id_type;

id_type!(
    /// Some source types, one of which is meant. The IR may have one name for several.
    ChoiceId
);

/// A hash of a function's source type.
pub type FunctionType = u64;

#[derive(Clone, Debug, Default)]
pub struct Typing {
    pub choices: TiVec<ChoiceId, Vec<TypeId>>,
    pub roles: Vec<(VarId, Role<ChoiceId>)>,
    /// The types of variables in memory.
    pub objects: Vec<(ObjId, ChoiceId)>,
    /// The type of each function, and the types that it is cast to.
    pub functions: Vec<(FuncId, FunctionType)>,
    /// A pointer of the first type is cast to the second.
    pub casts: Vec<(FunctionType, FunctionType)>,
    /// The types that a pointer is called as.
    pub callees: Vec<(VarId, FunctionType)>,
    /// Where the address of each field is taken.
    pub places: Vec<(VarId, Place)>,
    /// The functions whose debug information has no types.
    pub untyped: Vec<FuncId>,
    pub has_optimised_code: bool,
}

impl Typing {
    /// The type of a function pointer that is kept as `void *` or as a number.
    pub const ERASED: FunctionType = 0;
    /// Among the types of a call: its pointer is kept as `void (*)(void)`, and is cast back to be called.
    pub const RECAST: FunctionType = 2;
}

/// What a variable's value is. `T` stands for a source type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role<T> {
    /// The address of what lies at this offset of a struct.
    Field(T, u32),
    /// The same, which counts only where that is in a union.
    Overlay(T, u32),
    /// Its base, moved by arithmetic that names no field.
    Moved,
    /// The address of a field that is not known.
    Untyped,
    /// If it is a new block: one value of the type, or else an array of them.
    Block(T, bool),
    /// If it is a new block: one whose fields are best told apart by their offsets.
    PlainBlock,
    /// One byte that was loaded.
    Byte,
    /// Integer arithmetic that does not look like a move of an address: a tag, an alignment, or a sum.
    Number,
    /// The result of a function that resizes a block.
    Resized,
    /// A parameter that is declared as `void *`.
    Opaque,
}

impl Role<()> {
    pub const KINDS: [Self; 11] = [
        Self::Field((), 0),
        Self::Overlay((), 0),
        Self::Moved,
        Self::Untyped,
        Self::Block((), true),
        Self::Block((), false),
        Self::PlainBlock,
        Self::Byte,
        Self::Number,
        Self::Resized,
        Self::Opaque,
    ];
}

impl<T> Role<T> {
    /// As facts spell it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Field(..) => "field",
            Self::Overlay(..) => "overlay",
            Self::Moved => "moved",
            Self::Untyped => "untyped",
            Self::Block(_, true) => "block",
            Self::Block(_, false) => "array_block",
            Self::PlainBlock => "plain_block",
            Self::Byte => "byte",
            Self::Number => "number",
            Self::Resized => "resized",
            Self::Opaque => "opaque",
        }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Role<U> {
        match self {
            Self::Field(ty, offset) => Role::Field(convert(ty), offset),
            Self::Overlay(ty, offset) => Role::Overlay(convert(ty), offset),
            Self::Block(ty, is_single) => Role::Block(convert(ty), is_single),
            Self::Moved => Role::Moved,
            Self::Untyped => Role::Untyped,
            Self::PlainBlock => Role::PlainBlock,
            Self::Byte => Role::Byte,
            Self::Number => Role::Number,
            Self::Resized => Role::Resized,
            Self::Opaque => Role::Opaque,
        }
    }
}

/// What a step is known to lead to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reach {
    /// Any field.
    #[default]
    Untyped,
    /// No other field: another element, or the start of some struct.
    Along,
    /// A field that is not the first of its struct.
    Field(FieldId),
    /// The first field of a struct, which is a scalar of this size or an array of them, and its lane.
    First(u32, u8),
    /// The same field.
    Same,
    /// The start of a block on the heap.
    Block,
    /// The same place, if a copy of so many bytes can start there.
    Copied(u32),
    // The rest are for the operands of a copy of unknown size.
    /// All of the field that the source points to.
    Source,
    /// All of the field that the target points to.
    Target,
    /// One location that stands for all the fields around, so that such copies share their work.
    Whole,
}

impl Reach {
    /// The field that it names, if any.
    pub fn field(self) -> Option<FieldId> {
        match self {
            Self::Field(field) => Some(field),
            Self::First(..) => Some(FieldId::FIRST),
            _ => None,
        }
    }
}

/// How the parts of an object are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    /// By their offsets, whatever it is used as.
    #[default]
    Bytes,
    /// By their offsets, and it has only the fields of its type.
    Typed(LayoutId),
    /// By the field that each is used as. It may hold any number of structs, anywhere.
    Split,
}
