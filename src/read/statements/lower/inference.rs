//! The types that `new` gives to variables without a declared one.

use rustc_hash::FxHashMap;

use super::Lowering;
use super::inputs::Unaliased;
use super::operands::Form;
use crate::program::Storage;
use crate::read::statements::ast::{ExprId, ExprKind, Name, Type};

/// What is known of the values of a variable. It only goes down this list.
#[derive(Clone, PartialEq)]
enum Given {
    Nothing,
    New(Type),
    Anything,
}

impl<'a> Lowering<'_, 'a> {
    /// A variable of no declared type points to a `T` if all its values come from `new T`.
    pub(super) fn infer_types(&mut self, inputs: &[Name<'a>], unaliased: &Unaliased<'a>) {
        let mut given = self.given_types(inputs, unaliased);
        let names = self.names.iter().filter_map(|(&name, operand)| {
            let Form::Named(_, object) = operand.form else { return None };
            let is_untyped =
                self.resolve(&operand.ty) == Type::Unknown || operand.ty == Type::Unknown.pointer();
            Some((object, (name, is_untyped)))
        });
        let names = FxHashMap::from_iter(names);
        for index in 0..self.program.symbols.len() {
            let [Storage::Object(object)] = self.program.symbols[index].storage[..] else { continue };
            let Some(&(name, is_untyped)) = names.get(&object) else { continue };
            let is_reference = self.ast.references.names.contains(&name);
            self.recorder.iter_mut().for_each(|it| it.code.dotted.extend(is_reference.then_some(object)));
            let target = match given.remove(&name).filter(|_| is_untyped) {
                Some(Given::New(ty)) if ty != Type::Unknown => ty,
                _ if is_reference && is_untyped => Type::Unknown,
                _ => continue,
            };
            let ty = self.records.export(&target.pointer(), self.program);
            (self.program.symbols[index].ty, self.program.objects[object].ty) = (ty, ty);
        }
    }

    fn given_types(&self, inputs: &[Name<'a>], unaliased: &Unaliased<'a>) -> FxHashMap<Name<'a>, Given> {
        let parameters = self.ast.functions.iter().flat_map(|it| &it.params).flatten().map(|it| it.name);
        let is_open = |name: &Name<'a>| !unaliased.contains_key(name) || self.survey.name(*name).overwritten;
        let open = self.survey.names().filter(is_open).chain(parameters).chain(inputs.iter().copied());
        let mut pending = Vec::from_iter(open.map(|name| (name, Given::Anything)));
        let mut copies: FxHashMap<Name<'a>, Vec<Name<'a>>> = FxHashMap::default();
        for &name in unaliased.keys() {
            for &value in self.survey.given(name) {
                match *self.plain_value(value) {
                    ExprKind::Null => {}
                    ExprKind::Name(from) => copies.entry(from).or_default().push(name),
                    ExprKind::New { ref ty, .. } => pending.push((name, Given::New(ty.clone()))),
                    _ => pending.push((name, Given::Anything)),
                }
            }
        }
        let mut given = FxHashMap::default();
        while let Some((name, more)) = pending.pop() {
            let known = given.entry(name).or_insert(Given::Nothing);
            if *known != more && *known != Given::Anything {
                *known = if *known == Given::Nothing { more } else { Given::Anything };
                pending.extend(copies.get(&name).into_iter().flatten().map(|&to| (to, known.clone())));
            }
        }
        given
    }

    /// In `x = y = new T`, `x` gets what `y` does.
    fn plain_value(&self, id: ExprId) -> &ExprKind<'a> {
        match &self.ast.exprs[id].kind {
            &ExprKind::Assign(None, _, value) => self.plain_value(value),
            kind => kind,
        }
    }
}
