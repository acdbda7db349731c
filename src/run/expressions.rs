//! Evaluates expressions from left to right. Each gives a place or a value, with its declared type.

use super::Ending;
use super::control::{Machine, Outcome};
use super::memory::{Location, Owner, Value};
use super::numbers::{self, LONG};
use crate::read::statements::ast::{ExprId, ExprKind, Name, RecordId, StorageClass, Type, literal_type};

pub type Typed<'a> = (Value<'a>, Type);

pub enum Operand<'a> {
    Place(Location<'a>, Type),
    Value(Typed<'a>),
}

/// How many dimensions the elements have that a pointer of this type steps over.
pub fn rank_behind(pointer: &Type) -> u32 {
    let arrays = std::iter::successors(pointer.target(), |ty| ty.target());
    arrays.take_while(|ty| matches!(ty, Type::Array(..))).count() as u32
}

fn truth<'a>(holds: bool) -> Typed<'a> {
    (Value::Number(holds.into()), Type::INT)
}

impl<'a> Machine<'_, 'a> {
    pub fn is_true(&mut self, id: ExprId) -> Outcome<bool> {
        Ok(self.value(id)?.0 != Value::Number(0))
    }

    pub fn value(&mut self, id: ExprId) -> Outcome<Typed<'a>> {
        let operand = self.operand(id)?;
        self.fetch(operand)
    }

    pub fn fetch(&mut self, operand: Operand<'a>) -> Outcome<Typed<'a>> {
        let (from, ty) = match operand {
            Operand::Value(value) => return Ok(value),
            Operand::Place(start, Type::Array(element, _)) => {
                return Ok((Value::Pointer(start), Type::Pointer(element)));
            }
            Operand::Place(from, ty) => (from, ty),
        };
        self.hooks.read(&from, &self.state);
        let value = if self.is_struct(&ty) { self.state.get_struct(&from) } else { self.state.get(&from) };
        Ok((self.cast(value, &ty)?, ty))
    }

    pub fn is_struct(&self, ty: &Type) -> bool {
        matches!(*ty, Type::Record(id) if self.script.ast.records[id].members.is_some())
    }

    pub fn cast(&self, value: Value<'a>, to: &Type) -> Outcome<Value<'a>> {
        match value {
            Value::Number(number) => numbers::convert(number, to).map(Value::Number),
            _ if matches!(to, Type::Number { name: "bool" | "_Bool", .. }) => Ok(Value::Number(1)),
            value => Ok(value),
        }
    }

    pub fn store(&mut self, to: &Location<'a>, ty: &Type, value: Value<'a>) -> Outcome<Typed<'a>> {
        let value = self.cast(value, ty)?;
        self.state.set(to, value.clone());
        self.hooks.write(to, &self.state);
        Ok((value, ty.clone()))
    }

    pub fn place(&mut self, id: ExprId) -> Outcome<(Location<'a>, Type)> {
        match self.operand(id)? {
            Operand::Place(location, ty) => Ok((location, ty)),
            Operand::Value((value @ Value::Struct(_), ty)) => Ok((self.hold(value), ty)),
            Operand::Value(_) => Err(Ending::Unsupported("a value in the place of a variable".into())),
        }
    }

    /// Puts a value in memory that has no name.
    pub fn hold(&mut self, value: Value<'a>) -> Location<'a> {
        let holder = self.state.allocate(Owner::Global(""));
        self.state.set(&holder, value);
        holder
    }

    pub fn operand(&mut self, id: ExprId) -> Outcome<Operand<'a>> {
        match self.nested(|this| this.unfollowed(id))? {
            Operand::Place(at, Type::Reference(ty)) => self.behind((self.state.get(&at), Type::Pointer(ty))),
            Operand::Value((address, Type::Reference(ty))) => self.behind((address, Type::Pointer(ty))),
            operand => Ok(operand),
        }
    }

    fn behind(&self, (pointer, ty): Typed<'a>) -> Outcome<Operand<'a>> {
        match pointer {
            Value::Pointer(to) => Ok(Operand::Place(to, ty.target().cloned().unwrap_or(Type::Unknown))),
            Value::Function(_) => Ok(Operand::Value((pointer, ty))),
            Value::Number(0) => Err(Ending::NullDereference),
            _ => Err(Ending::Fault("a dereference of what is no pointer")),
        }
    }

    fn unfollowed(&mut self, id: ExprId) -> Outcome<Operand<'a>> {
        match self.script.ast.exprs[id].kind {
            ExprKind::Name(name) => Ok(self.name(name)),
            ExprKind::Deref(pointer) => self.value(pointer).and_then(|pointer| self.behind(pointer)),
            ExprKind::Index(base, index) => {
                let (base, index) = (self.value(base)?, self.value(index)?);
                if base.0 == Value::Number(0) {
                    self.behind(base)
                } else {
                    self.behind(arithmetic("+", base, index)?)
                }
            }
            ExprKind::Member(base, name) => {
                let (base, ty) = self.place(base)?;
                Ok(Operand::Place(base.field(name), self.field_type(&ty, name)))
            }
            ExprKind::Binary(",", first, second) => self.value(first).and_then(|_| self.operand(second)),
            ExprKind::Cast(Type::Reference(_), inner) => self.operand(inner),
            _ => self.computed(id).map(Operand::Value),
        }
    }

    fn computed(&mut self, id: ExprId) -> Outcome<Typed<'a>> {
        let ast = &self.script.ast;
        Ok(match ast.exprs[id].kind {
            ExprKind::Number(Some(it)) => (Value::Number(it), literal_type(ast.text(ast.exprs[id].span), it)),
            ExprKind::Null => (Value::Number(0), Type::Unknown.pointer()),
            ExprKind::Unknown => (Value::Number(self.random.i64(0..3)), Type::Unknown),
            ExprKind::Text(text) => (Value::Function(text), Type::Unknown),
            ExprKind::AddressOf(inner) => match self.operand(inner)? {
                Operand::Place(location, ty) => (Value::Pointer(location), ty.pointer()),
                Operand::Value(function) => function,
            },
            ExprKind::Unary("!", inner) => truth(!self.is_true(inner)?),
            ExprKind::Unary("~", inner) => {
                arithmetic("^", self.value(inner)?, (Value::Number(-1), Type::INT))?
            }
            ExprKind::Unary(sign, inner) => arithmetic(sign, truth(false), self.value(inner)?)?,
            ExprKind::Binary("&&", a, b) => truth(self.is_true(a)? && self.is_true(b)?),
            ExprKind::Binary("||", a, b) => truth(self.is_true(a)? || self.is_true(b)?),
            ExprKind::Binary(operator, a, b) => arithmetic(operator, self.value(a)?, self.value(b)?)?,
            ExprKind::Conditional(condition, a, b) => {
                let chosen = if self.is_true(condition)? { a } else { b };
                self.value(chosen)?
            }
            ExprKind::Assign(None, target, source) => {
                let (to, ty) = self.place(target)?;
                self.assign(&to, &ty, source)?
            }
            ExprKind::Assign(Some(operator), target, by) => self.update(operator, target, Some(by))?,
            ExprKind::Postfix(operator, target) => self.update(operator, target, None)?,
            ExprKind::Call(callee, ref args) => self.call(callee, args)?,
            ExprKind::Cast(ref ty, inner) if !matches!(ast.exprs[inner].kind, ExprKind::List(_)) => {
                let value = self.value(inner)?.0;
                (self.cast(value, ty)?, ty.clone())
            }
            ExprKind::New { ref ty, count, initialiser } => self.allocation(id, ty, count, initialiser)?,
            ExprKind::Delete(pointer) => self.value(pointer)?,
            ExprKind::SizeOfType(Type::Number { size, .. }) => (Value::Number(size.into()), LONG),
            _ => {
                let text = String::from_utf8_lossy(ast.text(ast.exprs[id].span));
                return Err(Ending::Unsupported(format!("`{text}`")));
            }
        })
    }

    /// `target += by`, or `target++`.
    fn update(&mut self, operator: &str, target: ExprId, by: Option<ExprId>) -> Outcome<Typed<'a>> {
        let (to, ty) = self.place(target)?;
        let old = self.fetch(Operand::Place(to.clone(), ty.clone()))?;
        let amount = by.map_or(Ok(truth(true)), |by| self.value(by))?;
        let new = self.store(&to, &ty, arithmetic(operator, old.clone(), amount)?.0)?;
        Ok(if by.is_some() { new } else { old })
    }

    pub fn name(&mut self, name: Name<'a>) -> Operand<'a> {
        let (declared, usage) = (self.declarations.get(&name), self.script.survey.name(name));
        let ty = declared.map_or_else(|| Type::Unknown.array(usage.rank()), |it| it.ty.clone());
        let has_body = || self.script.ast.function(name.text).is_some();
        let is_outside = declared.is_none() && usage.called && !usage.assigned && usage.rank() == 0;
        if matches!(ty, Type::Function(_)) || name.local.is_none() && (is_outside || has_body()) {
            return Operand::Value((Value::Function(name.text), ty));
        }
        let is_automatic =
            name.local.is_some() && declared.is_none_or(|it| it.storage != StorageClass::Static);
        let depth = self.state.frames.len().checked_sub(1).filter(|_| is_automatic);
        let scope = depth.map_or(&self.state.globals, |depth| &self.state.frames[depth].variables);
        let location = scope.get(&name).cloned().unwrap_or_else(|| {
            let local = |depth: usize| Owner::Local(self.state.frames[depth].function, name.text, depth);
            let location = self.state.allocate(depth.map_or(Owner::Global(name.text), local));
            let scope =
                depth.map_or(&mut self.state.globals, |depth| &mut self.state.frames[depth].variables);
            scope.insert(name, location.clone());
            location
        });
        Operand::Place(location, ty)
    }

    /// In the struct itself, or else in all the structs that have such a field, if they agree.
    pub fn field_type(&self, of: &Type, name: &str) -> Type {
        let records = &self.script.ast.records;
        let own = |id: RecordId| records[id].members.iter().flatten().find(|it| it.0 == name).map(|it| &it.1);
        let first = if let Type::Record(id) = *of { Some(id) } else { None };
        let lineage = std::iter::successors(first, |&id| records[id].base).take(records.len());
        let mut all = records.keys().filter_map(own);
        match (lineage.filter_map(own).next(), all.next()) {
            (Some(ty), _) => ty.clone(),
            (None, Some(ty)) if all.all(|other| other == ty) => ty.clone(),
            _ => Type::Unknown.array(self.script.survey.field(name).rank()),
        }
    }
}

fn arithmetic<'a>(operator: &str, (a, left): Typed<'a>, (b, right): Typed<'a>) -> Outcome<Typed<'a>> {
    let rank = rank_behind(&left);
    match (operator, a, b) {
        (_, Value::Number(a), Value::Number(b)) => {
            numbers::binary(operator, (a, &left), (b, &right)).map(|(number, ty)| (Value::Number(number), ty))
        }
        ("==" | "!=", a, b) => Ok(truth((a == b) == (operator == "=="))),
        ("+", Value::Pointer(at), Value::Number(by)) => Ok((Value::Pointer(at.moved(rank, by)), left)),
        ("-", Value::Pointer(at), Value::Number(by)) => {
            Ok((Value::Pointer(at.moved(rank, by.wrapping_neg())), left))
        }
        ("+", number @ Value::Number(_), at @ Value::Pointer(_)) => {
            arithmetic("+", (at, right), (number, left))
        }
        ("-" | "<" | ">" | "<=" | ">=", Value::Pointer(a), Value::Pointer(b)) => {
            match (a.in_array(rank), b.in_array(rank)) {
                ((first, a), (second, b)) if first == second => {
                    arithmetic(operator, (Value::Number(a), LONG), (Value::Number(b), LONG))
                }
                _ => Err(Ending::Fault("arithmetic on pointers into different arrays")),
            }
        }
        _ => Err(Ending::Fault("arithmetic on what is no number")),
    }
}
