//! Java's references: the variables on which `.` means `->`.
//!
//! Only the whole program tells them from structs, so a program that has some is parsed a second time.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Survey;
use super::ast::{Ast, Declaration, ExprId, ExprKind, Name, RecordId, References, StorageClass, Type};
use crate::read::layout::FieldUses;

struct Finder<'t, 'a> {
    ast: &'t Ast<'a>,
    survey: Survey<'a>,
    declared: FxHashMap<Name<'a>, &'t Declaration<'a>>,
    /// The program takes some address, so it is not Java throughout.
    has_addresses: bool,
}

/// `None` if there are none.
pub fn find<'a>(ast: &Ast<'a>) -> Option<References<'a>> {
    let kind = |id: ExprId| &ast.exprs[id].kind;
    let has_dots = ast
        .exprs
        .iter()
        .any(|it| matches!(it.kind, ExprKind::Member(base, _) if !matches!(kind(base), ExprKind::Deref(_))));
    if !has_dots && !ast.records.iter().any(|it| it.is_class) {
        return None;
    }
    let finder = Finder {
        ast,
        survey: Survey::of(ast, &mut FieldUses::default()),
        declared: ast.declarations.iter().map(|it| (it.name, it)).collect(),
        has_addresses: ast.exprs.iter().any(|it| matches!(it.kind, ExprKind::AddressOf(_))),
    };
    finder.references()
}

impl<'a> Finder<'_, 'a> {
    fn references(&self) -> Option<References<'a>> {
        let (ast, all) =
            (self.ast, FxHashSet::from_iter(self.survey.names().chain(self.declared.keys().copied())));
        let mut names = FxHashSet::from_iter(all.iter().copied().filter(|&it| self.is_no_struct(it)));
        let holds_itself = |id: RecordId| {
            ast.records[id].members.iter().flatten().any(|it| *it.1.element() == Type::Record(id))
        };
        if names.is_empty() && !ast.records.iter_enumerated().any(|(id, it)| it.is_class && holds_itself(id))
        {
            return None;
        }
        if !self.has_addresses {
            names.extend(all.iter().filter(|&&it| self.may_be_reference(it)));
        }
        let mut classes = FxHashSet::from_iter(names.iter().filter_map(|&it| self.class_of(it)));
        classes.extend(ast.records.keys().filter(|&it| ast.records[it].is_class));
        names.extend(all.iter().filter(|&&it| self.class_of(it).is_some_and(|it| classes.contains(&it))));

        let is_struct = |ty: &Type| matches!(*ty.element(), Type::Record(id) if ast.records[id].tagged && !classes.contains(&id));
        let members = ast.records.iter().flat_map(|it| it.members.iter().flatten());
        Some(References {
            names,
            embedded: members.filter(|it| is_struct(&it.1)).map(|it| it.0).collect(),
            classes: classes
                .iter()
                .map(|&it| (ast.records[it].name, ast.records[it].members.is_some()))
                .collect(),
        })
    }

    /// The type that it is declared with, if that is a `class` or is not defined.
    fn class_of(&self, name: Name<'a>) -> Option<RecordId> {
        let &Type::Record(id) = self.declared.get(&name)?.ty.element() else { return None };
        (self.ast.records[id].is_class || !self.ast.records[id].tagged).then_some(id)
    }

    fn may_be_reference(&self, name: Name<'a>) -> bool {
        let (usage, class) = (self.survey.name(name), self.class_of(name));
        let is_untyped = self.declared.get(&name).is_none_or(|it| it.ty == Type::Unknown);
        let is_filled =
            self.survey.given(name).iter().any(|&it| matches!(self.ast.exprs[it].kind, ExprKind::List(_)));
        let is_used = usage.dotted.is_some() || class.is_some_and(|it| self.ast.records[it].is_class);
        is_used && (is_untyped || class.is_some()) && !usage.address_taken && !is_filled
    }

    /// Whether it is used in a way that makes no sense for a struct.
    fn is_no_struct(&self, name: Name<'a>) -> bool {
        let usage = self.survey.name(name);
        self.may_be_reference(name)
            && match self.declared.get(&name) {
                None => usage.whole.is_some() && (usage.assigned || !self.has_addresses),
                Some(it) if it.ty == Type::Unknown && it.storage == StorageClass::Parameter => true,
                Some(_) => self.survey.given(name).iter().any(|&value| self.is_pointer_for(name, value)),
            }
    }

    /// No struct holds one of its own type, so `x.next` is a pointer if it is given to a variable like `x`.
    fn is_pointer_for(&self, name: Name<'a>, value: ExprId) -> bool {
        match self.ast.exprs[value].kind {
            ExprKind::New { .. } | ExprKind::Null => true,
            ExprKind::Member(base, _) => matches!(self.ast.exprs[base].kind, ExprKind::Name(from)
                if from == name || self.class_of(from).is_some_and(|it| Some(it) == self.class_of(name))),
            _ => false,
        }
    }
}
