//! The names of types: those of `type` and `member` facts, or those of `layout` and `layout_member`.

use typed_index_collections::TiVec;

use super::names::Space;
use crate::error::Result;
use crate::program::{Member, Type, TypeId, TypeKind};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::table::Fact;

type Types = TiVec<TypeId, Type>;

pub struct TypeNames<'a> {
    names: Space<'a, TypeId>,
    /// It completes "is not ...".
    what: &'static str,
}

impl<'a> TypeNames<'a> {
    pub fn new(what: &'static str) -> Self {
        Self { names: Space::default(), what }
    }

    pub fn get(&self, fact: Fact<'a>, column: usize) -> Result<TypeId> {
        self.names.get(fact, column, self.what)
    }

    pub fn given(&self, fact: Fact<'a>, column: usize) -> Result<Option<TypeId>> {
        fact.given(column).map(|_| self.get(fact, column)).transpose()
    }

    /// Gives a known type the name in a fact's first column.
    pub fn name(&mut self, fact: Fact<'a>, ty: TypeId) -> Result<()> {
        self.names.declare(fact, ty)
    }

    /// Adds the type of a `type` or `layout` fact, as yet without its parts.
    pub fn declare(
        &mut self,
        fact: Fact<'a>,
        name: &str,
        size: Option<u32>,
        types: &mut Types,
    ) -> Result<()> {
        let kind = match fact.choice(1, &["scalar", "pointer", "array", "struct"].map(|it| (it, it)))? {
            "scalar" => TypeKind::Scalar,
            "pointer" => TypeKind::Pointer(None),
            "array" => TypeKind::Array(None),
            _ => TypeKind::Struct(Default::default()),
        };
        self.names.declare(
            fact,
            types.push_and_get_key(Type { name: name.to_owned(), ..Type::unnamed(size, kind) }),
        )
    }

    /// Adds what such a fact or a member says of other types, which may be cyclic.
    pub fn link(&self, fact: Fact<'a>, types: &mut Types) -> Result<()> {
        match (fact.relation(), &mut types[self.get(fact, 0)?].kind) {
            (Relation::Type, TypeKind::Pointer(target) | TypeKind::Array(target)) => {
                *target = self.given(fact, 4)?
            }
            (Relation::Layout, TypeKind::Array(element)) => *element = self.given(fact, 3)?,
            (Relation::Type | Relation::Layout, _) => {}
            (_, TypeKind::Struct(members)) => {
                let name = fact.text(1).unwrap_or_default().to_owned();
                members.push(Member { name, offset: fact.number(2)?, ty: self.given(fact, 3)? });
            }
            _ => return Err(fact.about(0, "is not a struct")),
        }
        Ok(())
    }
}
