//! Calls, declarations, allocations and brace lists in a run.

use super::Ending;
use super::control::{Machine, Outcome};
use super::expressions::{Operand, Typed, rank_behind};
use super::memory::{Frame, Location, Owner, Value};
use crate::read::statements::ast::{Declaration, ExprId, ExprKind, Function, StorageClass, Type};

impl<'s, 'a> Machine<'s, 'a> {
    pub fn call(&mut self, callee: ExprId, args: &[ExprId]) -> Outcome<Typed<'a>> {
        let name = match self.value(callee)?.0 {
            Value::Function(name) => name,
            Value::Number(0) => return Err(Ending::NullDereference),
            _ => return Err(Ending::Fault("a call of what is no function")),
        };
        let Some(function) = self.script.ast.function(name) else {
            return self.built_in(name, callee, args);
        };
        let types = function.prototype.params.iter().chain(std::iter::repeat(&Type::Unknown));
        let values = args.iter().zip(types).map(|(&arg, ty)| self.passed(arg, ty)).collect::<Outcome<_>>()?;
        self.enter(function, values)
    }

    pub fn enter(&mut self, function: &'s Function<'a>, values: Vec<Value<'a>>) -> Outcome<Typed<'a>> {
        let (line, ty) = (self.line, &function.prototype.result);
        self.state.frames.push(Frame { function: function.name, ..Frame::default() });
        for (param, value) in function.params.iter().zip(values) {
            if let Some(Operand::Place(to, ty)) = param.as_ref().map(|param| self.name(param.name)) {
                self.store(&to, &ty, value)?;
            }
        }
        let returned = self.body(&function.body)?;
        let value = returned.map_or(Ok(Value::Number(self.state.junk)), |value| self.passed(value, ty))?;
        self.state.frames.pop();
        self.line = line;
        Ok((self.cast(value, ty)?, ty.clone()))
    }

    /// What a variable of this type takes from an expression.
    fn passed(&mut self, id: ExprId, ty: &Type) -> Outcome<Value<'a>> {
        match (self.operand(id)?, ty) {
            (Operand::Place(location, _), Type::Reference(_)) => Ok(Value::Pointer(location)),
            (Operand::Value((value, _)), Type::Reference(_)) => Ok(Value::Pointer(self.hold(value))),
            (operand, _) => Ok(self.fetch(operand)?.0),
        }
    }

    fn built_in(&mut self, name: &str, callee: ExprId, args: &[ExprId]) -> Outcome<Typed<'a>> {
        let exprs = &self.script.ast.exprs;
        for &arg in args {
            match (name, &exprs[arg].kind) {
                (_, ExprKind::SizeOf(_) | ExprKind::SizeOfType(_)) if name.ends_with("alloc") => {}
                ("read", kind) => {
                    let (to, ty) =
                        self.place(if let ExprKind::AddressOf(inner) = *kind { inner } else { arg })?;
                    let number = self.random.i64(-2..10);
                    self.store(&to, &ty, Value::Number(number))?;
                }
                ("print", _) => {
                    let value = self.value(arg)?.0;
                    self.output.push(self.shown(&value));
                }
                _ => drop(self.value(arg)?),
            }
        }
        match name {
            "malloc" | "calloc" => self.allocation(callee, &Type::Unknown, None, None),
            "read" if args.is_empty() => Ok((Value::Number(self.random.i64(-2..10)), Type::INT)),
            "read" | "print" | "use" | "free" => Ok((Value::Number(0), Type::INT)),
            "exit" | "abort" => Err(Ending::Finished),
            _ => Err(Ending::Unsupported(format!("`{name}`, which has no body"))),
        }
    }

    fn shown(&self, value: &Value<'a>) -> String {
        match value {
            Value::Number(number) => number.to_string(),
            Value::Pointer(target) => format!("&{}{target}", self.state.name(target)),
            Value::Function(name) => (*name).to_owned(),
            Value::Struct(parts) => {
                let parts = parts.iter().map(|(part, value)| format!("{part} = {}", self.shown(value)));
                format!("{{{}}}", Vec::from_iter(parts).join(", "))
            }
        }
    }

    pub fn allocation(
        &mut self,
        site: ExprId,
        ty: &Type,
        count: Option<ExprId>,
        initialiser: Option<ExprId>,
    ) -> Outcome<Typed<'a>> {
        count.map(|count| self.value(count)).transpose()?;
        let cell = self.state.allocate(Owner::Heap(self.script.ast.exprs[site].span.line));
        initialiser.map(|list| self.assign(&cell, ty, list)).transpose()?;
        Ok((Value::Pointer(cell), ty.clone().pointer()))
    }

    pub fn declare(&mut self, declaration: &Declaration<'a>) -> Outcome<()> {
        let is_done = declaration.storage == StorageClass::Static
            && declaration.name.local.is_some()
            && self.state.globals.contains_key(&declaration.name);
        match (self.name(declaration.name), declaration.initialiser) {
            (Operand::Place(to, ty), Some(value)) if !is_done => self.assign(&to, &ty, value).map(drop),
            _ => Ok(()),
        }
    }

    pub fn assign(&mut self, to: &Location<'a>, ty: &Type, source: ExprId) -> Outcome<Typed<'a>> {
        let ast = &self.script.ast;
        let ExprKind::List(items) = &ast.exprs[source].kind else {
            let value = self.passed(source, ty)?;
            return self.store(to, ty, value);
        };
        let members = if let Type::Record(id) = *ty { ast.records[id].members.as_deref() } else { None };
        let (members, mut next) = (members.unwrap_or_default(), 0);
        for &(name, ref ty) in members {
            self.state.set(
                &to.clone().field(name),
                if self.is_struct(ty) { Value::Struct(Vec::new()) } else { Value::Number(0) },
            );
        }
        for &(designator, item) in items {
            next = members.iter().position(|member| Some(member.0) == designator).unwrap_or(next);
            let (part, ty) = match (designator.or(members.get(next).map(|member| member.0)), ty) {
                (Some(name), _) => (to.clone().field(name), self.field_type(ty, name)),
                (None, Type::Array(element, _)) => {
                    (to.clone().moved(rank_behind(ty), next as i64), (**element).clone())
                }
                _ if items.len() == 1 => (to.clone(), ty.clone()),
                _ => {
                    return Err(Ending::Unsupported("a brace list for a struct that is not declared".into()));
                }
            };
            self.nested(|this| this.assign(&part, &ty, item))?;
            next += 1;
        }
        Ok((self.state.get(to), ty.clone()))
    }
}
