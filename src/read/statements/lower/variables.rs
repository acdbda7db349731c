//! What only the whole program says of a variable: that it is an input, the type that `new` gave it, and
//! whether its kind was a guess.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::Lowering;
use super::operands::Form;
use crate::graph::sorted;
use crate::program::{ObjId, ObjectKind, PointId, Statement, Storage, VarId};
use crate::prose::some_of;
use crate::read::statements::ast::{Expr, ExprId, ExprKind, Name, Type};
use crate::read::statements::inputs;

/// The variables that only assignments by name can change, each with its storage.
type Unaliased<'a> = FxHashMap<Name<'a>, (VarId, ObjId)>;

/// What is known of the values of a variable. It only goes down this list.
#[derive(Clone, PartialEq)]
enum Given {
    Nothing,
    New(Type),
    Anything,
}

impl<'a> Lowering<'_, 'a> {
    /// The program starts at `start`. The objects before `first_own` are functions, or are known to fact files.
    pub(super) fn settle_variables(&mut self, start: PointId, first_own: ObjId) {
        let in_memory: TiVec<ObjId, bool> = self.program.objects_in_memory();
        let unaliased = self.names.iter().filter_map(|(&name, operand)| match operand.form {
            Form::Named(variable, object) if object >= first_own && !in_memory[object] => {
                Some((name, (variable, object)))
            }
            _ => None,
        });
        let unaliased = Unaliased::from_iter(unaliased);
        let mut inputs = inputs::candidates(self.ast, self.survey);
        inputs.retain(|it| unaliased.contains_key(it));
        self.supply(&inputs, &unaliased, start);
        self.infer_types(&inputs, &unaliased);
        self.note_guesses();
    }

    fn supply(&mut self, inputs: &[Name<'a>], unaliased: &Unaliased<'a>, start: PointId) {
        let control = &self.paths.control;
        let entries = FxHashMap::from_iter(
            control.routines.iter().map(|it| (control.points[it.entry].function, it.entry)),
        );
        let mut names = Vec::new();
        for name in inputs {
            let ((dst, object), index) = (unaliased[name], self.program.statements.len());
            let (entry, scope) = match self.program.objects[object].kind {
                ObjectKind::Stack(id) => {
                    (entries[&Some(id)], format!("{}::", self.program.functions[id].name))
                }
                _ => (start, String::new()),
            };
            self.program.statements.push(Statement::Addr { dst, object: ObjId::UNKNOWN });
            self.paths.control.place(index..index + 1, entry);
            self.recorder.iter_mut().for_each(|it| _ = it.code.inputs.insert(object));
            names.push(format!("`{scope}{}`", name.text));
        }
        let claim = match names.len() {
            0 => return,
            1 => "is an input, as the program reads it and gives it no value: it points",
            _ => "are inputs, as the program reads them and gives them no value: they point",
        };
        let reach = "which covers only those of the program's own variables that escape";
        self.program.notes.push(format!("{} {claim} to <unknown>, {reach}", some_of(names.iter())));
    }

    /// Says where a name was taken as C would have it, and Java's reading would give other answers.
    fn note_guesses(&mut self) {
        let declared = FxHashSet::from_iter(self.ast.declarations.iter().map(|it| it.name));
        let undeclared = |fits: fn(&Type) -> bool| {
            let names = self.names.iter().filter(|(name, it)| fits(&it.ty) && !declared.contains(name));
            sorted(names.map(|(name, _)| name.text))
        };
        let listed = |names: &[&str]| some_of(names.iter().map(|it| format!("`{it}`")));
        let (arrays, structs) =
            (undeclared(|it| matches!(it, Type::Array(..))), undeclared(|it| *it == Type::Implicit));
        if let [first, _, ..] = arrays[..] {
            let cure = format!("a reference is declared as `int[] {first}`");
            self.program.notes.push(format!(
                "{} are only indexed, so each is an array of its own; {cure}",
                listed(&arrays)
            ));
        }
        let may_set_field = |it: &Expr<'a>| match it.kind {
            ExprKind::Assign(_, target, _) => !matches!(self.ast.exprs[target].kind, ExprKind::Name(_)),
            _ => matches!(it.kind, ExprKind::AddressOf(_)),
        };
        if !structs.is_empty() && !self.ast.exprs.iter().any(may_set_field) {
            let cause = "taken as a struct, whose fields nothing sets; for a reference, write `->`";
            self.program.notes.push(format!("{} before `.` is {cause}", listed(&structs)));
        }
    }

    /// A variable of no declared type points to a `T` if all its values come from `new T`.
    fn infer_types(&mut self, inputs: &[Name<'a>], unaliased: &Unaliased<'a>) {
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
