//! The facts that describe types, objects and source names.

use super::ids::Form;
use super::{Maybe, Numbered, Writer};
use crate::program::{ObjId, Object, ObjectKind, Statement, Storage, TypeId, TypeKind};
use crate::read::atoms::schema::{NONE, Relation};

pub fn maybe_type(ty: Option<TypeId>) -> Maybe<Numbered> {
    Maybe(ty.map(|ty| Numbered(ty.into())))
}

impl Writer<'_> {
    pub(super) fn types(&mut self) {
        let program = self.program;
        if self.fields.is_some() {
            return;
        }
        self.type_table(0..program.types.len(), Relation::Type, Relation::Member);
        if program.implicit_struct.is_some() {
            self.out.add(Relation::ImplicitStruct, &[&maybe_type(program.implicit_struct)]);
        }
        if self.has_fields() {
            program.embeds.iter().for_each(|(size, offset)| self.out.add(Relation::Embeds, &[size, offset]));
        }
    }

    /// The facts of a `type` have its name and a pointer's target. Those of a `layout` have neither.
    pub(super) fn type_table(
        &mut self,
        types: impl Iterator<Item = usize>,
        of_type: Relation,
        of_member: Relation,
    ) {
        for index in types {
            let ty = &self.program.types.raw[index];
            let (kind, target, members) = match &ty.kind {
                TypeKind::Scalar => ("scalar", None, &[][..]),
                &TypeKind::Pointer(target) => {
                    ("pointer", target.filter(|_| of_type == Relation::Type), &[][..])
                }
                &TypeKind::Array(element) => ("array", element, &[][..]),
                TypeKind::Struct(members) => ("struct", None, &members[..]),
            };
            let (id, size, target) = (Numbered(index), Maybe(ty.size), maybe_type(target));
            match of_type {
                Relation::Type => self.out.add(of_type, &[&id, &kind, &ty.name, &size, &target]),
                _ => self.out.add(of_type, &[&id, &kind, &size, &target]),
            }
            for member in members {
                self.out.add(of_member, &[&id, &member.name, &member.offset, &maybe_type(member.ty)]);
            }
        }
    }

    /// Whether the reader will give objects parts.
    fn has_fields(&self) -> bool {
        let has_offset = |it: &Statement| matches!(it, Statement::Field { .. } | Statement::Initial { .. });
        let has_members = |kind: &TypeKind| matches!(kind, TypeKind::Struct(members) if !members.is_empty());
        self.program.statements.iter().any(has_offset)
            || self.program.types.iter().any(|ty| has_members(&ty.kind))
    }

    pub(super) fn objects(&mut self) {
        let usual_period = u32::from(!self.has_fields());
        for (id, object) in self.program.objects.iter_enumerated().skip(1) {
            self.declare(id, object);
            self.properties(id, object, usual_period);
        }
        for (symbol, object) in &self.program.aliases {
            self.out.add(Relation::LinkName, &[&self.object(*object), symbol]);
        }
    }

    fn declare(&mut self, id: ObjId, object: &Object) {
        let (kind, function) = match object.kind {
            ObjectKind::Global => ("global", None),
            ObjectKind::Stack(function) => ("stack", Some(function)),
            ObjectKind::Heap => ("heap", None),
            ObjectKind::Library | ObjectKind::Unknown => ("library", None),
            ObjectKind::Function(function) => {
                if object.label != self.program.functions[function].name {
                    self.out.add(Relation::Label, &[&self.object(id), &object.label]);
                }
                return;
            }
        };
        let ((name, form), function) = (&self.ids.objects[id], self.function_name(function));
        match form {
            Form::Implied => {}
            Form::Variable => self.out.add(Relation::Variable, &[name, &function]),
            Form::Full => self.out.add(Relation::Object, &[name, &kind, &object.label, &function]),
        }
    }

    fn properties(&mut self, id: ObjId, object: &Object, usual_period: u32) {
        let name = self.object(id);
        let is_function = matches!(object.kind, ObjectKind::Function(_));
        if let Some(size) = object.size {
            self.out.add(Relation::Size, &[&name, &size]);
        }
        if object.period != if is_function { 1 } else { usual_period } {
            self.out.add(Relation::Period, &[&name, &object.period]);
        }
        self.flag(Relation::Constant, &name, object.constant && !is_function);
        self.flag(Relation::Exported, &name, object.exported);
        self.flag(Relation::External, &name, object.external);
        if object.ty.is_some() {
            self.out.add(Relation::HasType, &[&name, &maybe_type(object.ty)]);
        }
        if object.place.is_some() {
            self.placed(Relation::Place, &[&name], object.place);
        }
    }

    pub(super) fn symbols(&mut self) {
        let (program, ids) = (self.program, self.ids);
        for (index, symbol) in program.symbols.iter().enumerate() {
            if ids.implied_symbols.contains(&index) {
                continue;
            }
            let (id, scope) = (Numbered(index), symbol.scope.as_deref().unwrap_or_default());
            self.placed(Relation::Symbol, &[&id, &symbol.name, &scope, &maybe_type(symbol.ty)], symbol.place);
            self.flag(Relation::Hidden, &id, symbol.temporary);
            for &kept in &symbol.storage {
                let (kind, name, offset) = match kept {
                    Storage::Object(object) => ("object", self.object(object), 0),
                    Storage::Value { variable, offset } => ("value", self.variable(variable), offset),
                    Storage::Behind { address } => ("behind", self.variable(address), 0),
                    Storage::Address(object) => ("address", self.object(object), 0),
                    Storage::Plain => ("plain", NONE, 0),
                };
                self.out.add(Relation::Home, &[&id, &kind, &name, &offset]);
            }
        }
    }
}
