//! Names to the objects, variables and symbols that they stand for.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::operands::{Form, Operand, Value};
use super::{Lowering, signature};
use crate::error::Result;
use crate::program::{Body, FuncId, ObjId, Object, ObjectKind, Signature, Storage, Symbol, VarId};
use crate::read::globals::{Global, content};
use crate::read::source::quoted;
use crate::read::statements::ast::{Declaration, Name, Prototype, Span, StorageClass, Type};

impl<'a> Lowering<'_, 'a> {
    /// Globals come first, as a use may stand before the declaration or in another file.
    pub(super) fn declare_globals(&mut self) -> Result<()> {
        let globals = self.ast.declarations.iter().filter(|declaration| declaration.name.local.is_none());
        let is_extern = |it: &Declaration<'_>| it.storage == StorageClass::Extern && it.initialiser.is_none();
        let mut best: FxHashMap<Name<'a>, &Declaration<'a>> = FxHashMap::default();
        for declaration in globals.clone() {
            let chosen = best.entry(declaration.name).or_insert(declaration);
            if is_extern(chosen) {
                *chosen = declaration;
            }
        }
        for declaration in globals.filter_map(|declaration| best.remove(&declaration.name)) {
            let is_new = !self.globals.contains_key(declaration.name.text);
            let operand = self.declare(declaration)?;
            if let (Some(Value::Address(object)), true) =
                (operand.address(), is_new && is_extern(declaration))
            {
                self.program.objects[object].external = !matches!(operand.ty, Type::Function(_));
            }
        }
        Ok(())
    }

    pub(super) fn declaration(&mut self, declaration: &Declaration<'a>) -> Result<()> {
        let operand = self.declare(declaration)?;
        let Some(value) = declaration.initialiser else { return Ok(()) };
        if declaration.storage == StorageClass::Static && self.function.is_some() {
            // It happens only once, however often control passes here.
            return self.optionally(|this| this.initialise(&operand, value));
        }
        self.initialise(&operand, value)
    }

    /// The variable that receives a parameter: for a struct or a reference, its address.
    pub(super) fn parameter(&mut self, index: usize, declaration: &Declaration<'a>) -> Result<VarId> {
        let operand = self.declare(declaration)?;
        Ok(match operand.form {
            Form::Named(variable, _) | Form::Value(Value::Variable(variable)) => {
                self.record_parameter(index, &operand);
                variable
            }
            _ => {
                let incoming = self.program.new_variable();
                let source = Operand::memory(Value::Variable(incoming), operand.ty.clone());
                self.assign(&operand, &source, declaration.span)?;
                incoming
            }
        })
    }

    fn declare(&mut self, declaration: &Declaration<'a>) -> Result<Operand> {
        let &Declaration { name, span, ref ty, storage, .. } = declaration;
        if let Some(operand) = self.names.get(&name) {
            return Ok(operand.clone());
        }
        let known = self.globals.get(name.text).filter(|_| name.local.is_none());
        let operand = match (ty, known) {
            (Type::Function(_), Some(Global::Storage(..))) | (_, Some(Global::Function(_)))
                if matches!(ty, Type::Function(_)) != matches!(known, Some(Global::Function(_))) =>
            {
                let message = format!("{} is both a function and a variable", quoted(name.text));
                return Err(self.ast.error(span, message));
            }
            (Type::Function(prototype), _) => self.function_named(name.text, Some(prototype)),
            (Type::Unknown, _)
                if storage == StorageClass::Parameter && self.survey.name(name).dotted.is_some() =>
            {
                return Err(self.ambiguous(name, span));
            }
            (Type::Unknown, _) if self.survey.name(name).dotted.is_some() => {
                self.storage(name, &Type::Implicit, Some(declaration))
            }
            (Type::Reference(_), _) => self.reference(declaration),
            _ => self.storage(name, ty, Some(declaration)),
        };
        self.names.insert(name, operand.clone());
        Ok(operand)
    }

    /// What a name stands for. If nothing declares it, its uses decide.
    pub(super) fn name(&mut self, name: Name<'a>) -> Result<Operand> {
        if let Some(operand) = self.names.get(&name) {
            return Ok(operand.clone());
        }
        let usage = self.survey.name(name);
        let is_called = (usage.called || self.survey.callees.contains(&name)) && usage.rank() == 0;
        let is_function = match self.globals.get(name.text) {
            Some(global) => matches!(global, Global::Function(_)),
            None => is_called && !usage.assigned && usage.dotted.is_none(),
        };
        let operand = match (usage.dotted, usage.whole) {
            _ if is_function => self.function_named(name.text, None),
            (Some(dotted), Some(_)) => return Err(self.ambiguous(name, dotted)),
            (dotted, _) => {
                let element = if dotted.is_some() { Type::Implicit } else { Type::Unknown };
                self.storage(name, &element.array(usage.rank()), None)
            }
        };
        self.names.insert(name, operand.clone());
        Ok(operand)
    }

    fn ambiguous(&self, name: Name<'a>, span: Span) -> crate::Error {
        let usage = self.survey.name(name);
        let line = usage.whole.filter(|_| name.local.is_none()).unwrap_or(span).line;
        let message = format!(
            "{} is ambiguous: it is used with `.` here and whole on line {line}; \
             declare it as a struct, or write `->` if it is a pointer",
            quoted(name.text)
        );
        self.ast.error(usage.dotted.unwrap_or(span), message)
    }

    fn function_named(&mut self, name: &'a str, prototype: Option<&Rc<Prototype>>) -> Operand {
        let id = match self.globals.get(name) {
            Some(&Global::Function(id)) => id,
            _ => self.outside_function(name, prototype),
        };
        if let Some(prototype) = prototype {
            self.prototypes.entry(id).or_insert_with(|| Rc::clone(prototype));
        }
        let untyped =
            || Rc::new(Prototype { result: Type::Unknown, params: Vec::new(), variadic: true, depth: 1 });
        let ty = Type::Function(self.prototypes.get(&id).cloned().unwrap_or_else(untyped));
        Operand::memory(Value::Address(self.program.functions[id].object), ty)
    }

    fn outside_function(&mut self, name: &'a str, prototype: Option<&Rc<Prototype>>) -> FuncId {
        let id = self.program.new_function(name);
        // In C, `f()` says nothing about the parameters.
        let listed = prototype.filter(|prototype| !prototype.params.is_empty());
        self.program.functions[id].signature =
            listed.map_or(Signature { variadic: true, ..Signature::default() }, |listed| signature(listed));
        self.globals.insert(name, Global::Function(id));
        id
    }

    pub(super) fn has_body(&self, name: &str) -> bool {
        matches!(self.globals.get(name), Some(&Global::Function(id)) if self.program.functions[id].body != Body::Missing)
    }

    fn symbol(&mut self, name: Name<'a>, kept: Storage) -> usize {
        let function = self.function.as_ref().filter(|_| name.local.is_some());
        let scope = function.map(|&(id, _)| Arc::from(self.program.functions[id].name.as_str()));
        self.program.symbols.push(Symbol { scope, ..Symbol::new(name.text, kept) });
        self.program.symbols.len() - 1
    }

    /// The symbol of an object that facts declare.
    fn symbol_in(&mut self, name: Name<'a>, object: ObjId) -> usize {
        let kept = Storage::Object(object);
        let known = self.program.symbols.iter().position(|symbol| symbol.storage.contains(&kept));
        known.unwrap_or_else(|| self.symbol(name, kept))
    }

    /// A reference has no storage of its own: only the address that it was bound to.
    fn reference(&mut self, declaration: &Declaration<'a>) -> Operand {
        let address = self.program.new_variable();
        let symbol = self.symbol(declaration.name, Storage::Behind { address });
        self.describe(symbol, declaration.ty.target().unwrap_or(&Type::Unknown), Some(declaration));
        Operand::value(Value::Variable(address), declaration.ty.clone())
    }

    fn describe(&mut self, symbol: usize, ty: &Type, declaration: Option<&Declaration<'a>>) {
        let is_typed = self.resolve(ty) != Type::Unknown;
        self.program.symbols[symbol].ty = if is_typed { self.records.export(ty, self.program) } else { None };
        self.program.symbols[symbol].place = declaration.map(|declaration| self.place(declaration.span));
    }

    fn storage(&mut self, name: Name<'a>, ty: &Type, declaration: Option<&Declaration<'a>>) -> Operand {
        let (object, symbol) = match self.globals.get(name.text) {
            Some(&Global::Storage(object, symbol)) if name.local.is_none() => {
                self.program.objects[object].exported = true;
                (object, symbol.unwrap_or_else(|| self.symbol_in(name, object)))
            }
            _ => self.new_storage(name, declaration.is_some_and(|it| it.storage == StorageClass::Static)),
        };
        if *ty != Type::Unknown || declaration.is_some() {
            self.describe(symbol, ty, declaration);
            let Symbol { ty: id, place, .. } = self.program.symbols[symbol];
            let (period, size) = (self.period(ty), self.records.size(ty));
            let shaped = &mut self.program.objects[object];
            (shaped.ty, shaped.place, shaped.period, shaped.size) = (id, place, period, size);
        }
        if matches!(ty, Type::Array(..)) || self.is_struct(ty) {
            return Operand::memory(Value::Address(object), ty.clone());
        }
        Operand::new(Form::Named(content(self.program, object), object), ty.clone())
    }

    fn new_storage(&mut self, name: Name<'a>, is_static: bool) -> (ObjId, usize) {
        let kind = match self.function {
            Some((function, _)) if name.local.is_some() && !is_static => ObjectKind::Stack(function),
            _ => ObjectKind::Global,
        };
        let (exported, period) = (name.local.is_none(), self.layout.untyped_period());
        let object = Object { exported, period, ..Object::new(kind, name.text) };
        let object = self.program.objects.push_and_get_key(object);
        (object, self.symbol(name, Storage::Object(object)))
    }

    /// All elements of an array are one, and so are all bytes of a scalar.
    pub(super) fn period(&self, ty: &Type) -> u32 {
        let is_array = matches!(ty, Type::Array(..));
        match (self.struct_size(ty.element()), self.resolve(ty.element())) {
            (Some(size), _) if is_array => size.max(1),
            (Some(_), _) => 0,
            (None, Type::Unknown) if is_array => self.layout.whole_size.max(1),
            (None, Type::Unknown) => self.layout.untyped_period(),
            (None, _) => 1,
        }
    }
}
