//! The facts that `types=trusted` reads.

use super::describe::maybe_type;
use super::{Numbered, Writer};
use crate::graph::reachable;
use crate::program::{Role, TypeId, TypeKind};
use crate::read::atoms::schema::Relation;

impl Writer<'_> {
    pub(super) fn typing(&mut self) {
        let Some(typing) = self.program.typing.as_deref() else { return };
        let types = &self.program.types;
        let parts = |ty: TypeId| match &types[ty].kind {
            TypeKind::Scalar | TypeKind::Pointer(_) => Vec::new(),
            &TypeKind::Array(element) => Vec::from_iter(element),
            TypeKind::Struct(members) => members.iter().filter_map(|member| member.ty).collect(),
        };
        let layouts = reachable(types.len(), typing.choices.iter().flatten().copied(), parts);
        self.type_table(layouts.ones(), Relation::Layout, Relation::LayoutMember);
        for index in layouts.ones().filter(|_| self.fields.is_none()) {
            self.out.add(Relation::LayoutType, &[&Numbered(index), &Numbered(index)]);
        }
        for (index, types) in typing.choices.iter().enumerate() {
            for ty in types.iter().copied().map(Some).chain(types.is_empty().then_some(None)) {
                self.out.add(Relation::Choice, &[&Numbered(index), &maybe_type(ty)]);
            }
        }
        for &(variable, role) in &typing.roles {
            let (variable, name) = (self.variable(variable), role.name());
            match role.map(|choice| Numbered(choice.into())) {
                Role::Field(choice, offset) | Role::Overlay(choice, offset) => {
                    self.out.add(Relation::Role, &[&variable, &name, &choice, &offset]);
                }
                Role::Block(choice, _) => self.out.add(Relation::Role, &[&variable, &name, &choice]),
                _ => self.out.add(Relation::Role, &[&variable, &name]),
            }
        }
        for &(object, choice) in &typing.objects {
            self.out.add(Relation::DeclaredAs, &[&self.object(object), &Numbered(choice.into())]);
        }
        for &(function, ty) in &typing.functions {
            self.out.add(Relation::FunctionType, &[&self.function_name(function), &ty]);
        }
        typing.casts.iter().for_each(|(from, to)| self.out.add(Relation::TypeCast, &[from, to]));
        for &(pointer, ty) in &typing.callees {
            self.out.add(Relation::CalledAs, &[&self.variable(pointer), &ty]);
        }
        for &(address, place) in &typing.places {
            self.placed(Relation::AccessAt, &[&self.variable(address)], Some(place));
        }
        for &function in &typing.untyped {
            self.out.add(Relation::Untyped, &[&self.function_name(function)]);
        }
        self.flag(Relation::Optimised, &"yes", typing.has_optimised_code);
    }
}
