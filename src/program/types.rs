//! Source types, as far as names and sizes need them. Typedefs and qualifiers are gone.

use super::TypeId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    /// Empty if it has none.
    pub name: String,
    /// In bytes, where known.
    pub size: Option<u32>,
    pub kind: TypeKind,
    /// Only an integer has it, and only where the source says.
    pub signed: Option<bool>,
}

impl Type {
    pub fn unnamed(size: Option<u32>, kind: TypeKind) -> Self {
        Self { name: String::new(), size, kind, signed: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TypeKind {
    /// A number, or anything else without parts.
    Scalar,
    /// Also a reference. `None` for a pointer to `void`, to a function or to an unknown type.
    Pointer(Option<TypeId>),
    Array(Option<TypeId>),
    /// Also a union or a class.
    Struct(Vec<Member>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// Empty for a base class or an anonymous member, whose own members are found through it.
    pub name: String,
    pub offset: u32,
    pub ty: Option<TypeId>,
}
