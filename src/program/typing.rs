//! What the debug information says about a program's memory and calls, for `types=checked`.
//!
//! It describes variables and objects, never statements by their index, so that passes which add or
//! drop statements and calls need not know of it.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::{FuncId, ObjId, Place, TypeId, VarId};
use crate::graph::{Groups, sorted};
use crate::ids::id_type;

id_type!(
    /// Some source types, one of which is meant. The IR may have one name for several.
    ChoiceId
);

/// A hash of a function's source type.
pub type FunctionType = u64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Typing {
    pub choices: TiVec<ChoiceId, Vec<TypeId>>,
    pub roles: Vec<(VarId, Role<ChoiceId>)>,
    /// The types of variables in memory.
    pub objects: Vec<(ObjId, ChoiceId)>,
    /// The type of each function, and then the types that it is cast to.
    pub functions: Vec<(FuncId, FunctionType)>,
    /// A pointer of the first type is cast to the second.
    pub casts: Vec<(FunctionType, FunctionType)>,
    /// The types that a pointer is called as.
    pub callees: Vec<(VarId, FunctionType)>,
    /// Where the address of each field is taken.
    pub places: Vec<(VarId, Place)>,
    /// The functions whose debug information has no types.
    pub untyped: Vec<FuncId>,
}

impl Typing {
    /// The type of a function pointer that is kept as `void *` or as a number.
    pub const ERASED: FunctionType = 0;
    /// Among the types of a call: its pointer is kept as `void (*)(void)`, and is cast back to be called.
    pub const RECAST: FunctionType = 2;
    /// The own type of a function that is only declared, which the debug information lacks.
    pub const UNDECLARED: FunctionType = 4;
    /// Among the types of a call: a function does not fit it just for being kept as `void *` somewhere. Alone, it
    /// says that the call is cast to its callee's own type, which has to suit the arguments.
    pub const EXACT: FunctionType = 6;

    /// Whether a call of the first types, which are sorted, can reach a function of the second. None is any.
    pub fn may_call(call: &[FunctionType], function: &[FunctionType]) -> bool {
        let has = |ty: &FunctionType| call.binary_search(ty).is_ok();
        call.is_empty()
            || function.is_empty()
            || function.iter().any(|ty| has(ty) || *ty == Self::ERASED && !has(&Self::EXACT))
    }

    /// The types that each pointer is called as, sorted. One that may be called as any has no entry.
    pub fn types_by_pointer(&self) -> FxHashMap<VarId, Vec<FunctionType>> {
        let mut all: FxHashMap<VarId, Vec<FunctionType>> = FxHashMap::default();
        for (pointer, ty) in sorted(self.callees.iter().copied()) {
            all.entry(pointer).or_default().push(ty);
        }
        all.retain(|_, types| !types.contains(&Self::ERASED));
        all
    }

    pub fn roles_by_variable(&self, variables: u32) -> Groups<Role<ChoiceId>> {
        Groups::new(variables as usize, self.roles.iter().map(|&(it, role)| (it.0, role)))
    }

    /// In Rust a choice has at most one type.
    pub fn first_type(&self, choice: ChoiceId) -> Option<TypeId> {
        self.choices[choice].first().copied()
    }

    /// Whether it describes a program that is all Rust, and in which no function of its own hides its casts.
    pub fn is_of_rust(&self) -> bool {
        self.untyped.is_empty() && self.roles.iter().any(|it| matches!(it.1, Role::Word(..)))
    }
}

/// What a variable's value is. `T` stands for a source type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role<T> {
    /// The variable is declared with this type.
    Declared(T),
    /// The address of what lies at this offset of a struct.
    Field(T, u32),
    /// The address of any element of the array that lies there.
    Element(T, u32),
    /// The address also lies at this offset of a struct around that one.
    Overlay(T, u32),
    /// It is past a struct, where data of any type may follow that.
    Follows,
    /// Its base, moved by whole elements of an array.
    Indexed,
    /// A library function frees it, or resizes it.
    Freed,
    /// A pointer that is cast from an integer.
    FromNumber,
    /// An integer that is cast from a pointer, in Rust.
    ToNumber,
    /// Pointers are loaded or stored through it.
    PointerAt,
    /// Numbers of this size are.
    NumberAt(u32),
    /// Values of this size are, whose type is not known.
    BytesAt(u32),
    /// It is nothing but the address of those accesses.
    OnlyAccessed,
    /// It is a number of this size that is loaded or stored, at an address with no role for that.
    Integer(u32),
    /// The same for a pointer.
    Pointer,
    /// A virtual call loads its callee through it, from this offset of a vtable.
    Slot(u32),
    /// It is the word at this offset of a variable of Rust.
    Word(T, u32),
    /// It is the result or the first argument of a call that may allocate values of this type, in Rust.
    Allocates(T),
}

impl Role<()> {
    pub const KINDS: [Self; 18] = [
        Self::Declared(()),
        Self::Field((), 0),
        Self::Element((), 0),
        Self::Overlay((), 0),
        Self::Follows,
        Self::Indexed,
        Self::Freed,
        Self::FromNumber,
        Self::ToNumber,
        Self::PointerAt,
        Self::NumberAt(0),
        Self::BytesAt(0),
        Self::Integer(0),
        Self::Pointer,
        Self::OnlyAccessed,
        Self::Slot(0),
        Self::Word((), 0),
        Self::Allocates(()),
    ];
}

impl<T> Role<T> {
    /// As facts spell it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Declared(_) => "declared",
            Self::Field(..) => "field",
            Self::Element(..) => "element",
            Self::Overlay(..) => "overlay",
            Self::Follows => "follows",
            Self::Indexed => "indexed",
            Self::Freed => "freed",
            Self::FromNumber => "from_number",
            Self::ToNumber => "to_number",
            Self::PointerAt => "pointer_at",
            Self::NumberAt(_) => "number_at",
            Self::BytesAt(_) => "bytes_at",
            Self::Integer(_) => "integer",
            Self::Pointer => "pointer",
            Self::Slot(_) => "slot",
            Self::Word(..) => "word",
            Self::Allocates(_) => "allocates",
            Self::OnlyAccessed => "only_accessed",
        }
    }

    /// The same kind of role, with another type and another number of bytes.
    pub fn map<U>(self, ty: impl FnOnce(T) -> U, bytes: impl FnOnce(u32) -> u32) -> Role<U> {
        match self {
            Self::Declared(it) => Role::Declared(ty(it)),
            Self::Field(it, offset) => Role::Field(ty(it), bytes(offset)),
            Self::Element(it, offset) => Role::Element(ty(it), bytes(offset)),
            Self::Overlay(it, offset) => Role::Overlay(ty(it), bytes(offset)),
            Self::Follows => Role::Follows,
            Self::Indexed => Role::Indexed,
            Self::Freed => Role::Freed,
            Self::FromNumber => Role::FromNumber,
            Self::ToNumber => Role::ToNumber,
            Self::PointerAt => Role::PointerAt,
            Self::NumberAt(size) => Role::NumberAt(bytes(size)),
            Self::BytesAt(size) => Role::BytesAt(bytes(size)),
            Self::Integer(size) => Role::Integer(bytes(size)),
            Self::Pointer => Role::Pointer,
            Self::Slot(offset) => Role::Slot(bytes(offset)),
            Self::Word(it, offset) => Role::Word(ty(it), bytes(offset)),
            Self::Allocates(it) => Role::Allocates(ty(it)),
            Self::OnlyAccessed => Role::OnlyAccessed,
        }
    }

    /// Its type and its number of bytes, as far as it has them.
    pub fn columns(self) -> (Option<T>, Option<u32>) {
        let (mut ty, mut bytes) = (None, None);
        self.map(|it| ty = Some(it), |it| *bytes.insert(it));
        (ty, bytes)
    }
}
