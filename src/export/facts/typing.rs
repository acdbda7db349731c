//! The facts that `types=checked` reads.

use super::describe::maybe_type;
use super::{Maybe, Numbered, Writer};
use crate::graph::reachable;
use crate::program::{TypeId, TypeKind};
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
            match role.map(|choice| Numbered(choice.into()), |bytes| bytes).columns() {
                (None, None) => self.out.add(Relation::Role, &[&variable, &name]),
                (Some(choice), None) => self.out.add(Relation::Role, &[&variable, &name, &choice]),
                (choice, Some(bytes)) => {
                    self.out.add(Relation::Role, &[&variable, &name, &Maybe(choice), &bytes])
                }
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
    }
}
