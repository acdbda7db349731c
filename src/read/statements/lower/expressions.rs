//! Expressions to operands.

use super::Lowering;
use super::operands::{Form, Operand, Room, Value};
use crate::error::Result;
use crate::program::{Object, ObjectKind, Offsets, OpKind, Scalar, Statement, Step};
use crate::read::source::quoted;
use crate::read::statements::ast::{ExprId, ExprKind, Span, Type};

impl<'a> Lowering<'_, 'a> {
    /// Lowers an expression whose value is not needed.
    pub(super) fn effects(&mut self, id: ExprId) -> Result<()> {
        let expr = &self.ast.exprs[id];
        if let ExprKind::Assign(None, target, source) = expr.kind {
            let target = self.operand(target)?;
            self.assign_from(&target, source, expr.span)?;
            let stored = self.stored_value();
            self.recorder.iter_mut().for_each(|it| it.values.extend(stored.map(|value| (id, value))));
            return Ok(());
        }
        let operand = self.operand(id)?;
        if let (Form::Memory(_), ExprKind::Deref(_) | ExprKind::Member(..) | ExprKind::Index(..)) =
            (operand.form, &expr.kind)
            && let Value::Load(from) = self.read(&operand)
        {
            self.program.statements.push(Statement::PlainLoad { from, size: self.program.word });
        }
        Ok(())
    }

    pub(super) fn value(&mut self, id: ExprId) -> Result<Value> {
        let operand = self.operand(id)?;
        Ok(self.read(&operand))
    }

    pub(super) fn operand(&mut self, id: ExprId) -> Result<Operand> {
        let operand = self.unfollowed(id)?;
        let operand = self.record(id, operand);
        Ok(match &operand.ty {
            Type::Reference(target) => {
                let place = Operand::memory(self.read(&operand), (**target).clone());
                self.record_referred(id, place, operand.op)
            }
            _ => operand,
        })
    }

    /// The operand, with a reference as the address that it holds.
    fn unfollowed(&mut self, id: ExprId) -> Result<Operand> {
        let expr = &self.ast.exprs[id];
        match expr.kind {
            ExprKind::Name(name) => self.name(name),
            ExprKind::Number(_) | ExprKind::SizeOf(_) | ExprKind::SizeOfType(_) => Ok(Operand::number()),
            ExprKind::Null | ExprKind::Unknown => Ok(Operand::value(Value::Plain, Type::Unknown)),
            ExprKind::Text(text) => Ok(self.string(text)),
            ExprKind::Deref(pointer) => self.deref(pointer, None),
            ExprKind::Index(base, index) => self.deref(base, Some(index)),
            ExprKind::AddressOf(operand) => self.address_of(operand, expr.span),
            ExprKind::Member(base, field) => {
                let base = self.operand(base)?;
                self.member(&base, field, expr.span)
            }
            ExprKind::Unary("!", operand) | ExprKind::Delete(operand) => {
                self.effects(operand).map(|()| Operand::number())
            }
            ExprKind::Unary(_, operand) => {
                let value = self.value(operand)?;
                Ok(Operand::value(self.near(value), Type::Unknown))
            }
            ExprKind::Binary(operator, left, right) => self.binary(operator, left, right),
            ExprKind::Postfix(operator, target) => self.update(operator, target, None, expr.span),
            ExprKind::Assign(Some(operator), target, by) => {
                self.update(operator, target, Some(by), expr.span)
            }
            ExprKind::Assign(None, target, source) => {
                let target = self.operand(target)?;
                self.assignment(&target, source, expr.span)
            }
            ExprKind::Conditional(condition, then, otherwise) => self.conditional(condition, then, otherwise),
            ExprKind::Call(callee, ref args) => self.call(callee, args, expr.span),
            ExprKind::Cast(ref ty, operand) => self.cast(ty, operand),
            ExprKind::New { ref ty, count, initialiser } => {
                self.allocation(ty, count, initialiser, expr.span)
            }
            ExprKind::List(_) => self.literal(&Type::Implicit, id),
        }
    }

    fn string(&mut self, text: &'a str) -> Operand {
        let object = *self.strings.entry(text).or_insert_with(|| {
            let object = Object { constant: true, ..Object::new(ObjectKind::Global, text) };
            self.program.objects.push_and_get_key(object.without_fields())
        });
        self.recorder.iter_mut().for_each(|it| it.code.add_text(object, text.as_bytes()));
        Operand::memory(
            Value::Address(object),
            Type::Number { name: "char", size: 1, unsigned: false }.array(1),
        )
    }

    fn deref(&mut self, pointer: ExprId, index: Option<ExprId>) -> Result<Operand> {
        let mut base = self.operand(pointer)?;
        if let Some(index) = index.map(|index| self.operand(index)).transpose()?
            && matches!(base.ty, Type::Number { .. })
            && index.ty.target().is_some()
        {
            base = index;
        }
        if matches!(base.ty, Type::Function(_)) {
            return Ok(base);
        }
        if self.is_struct(&base.ty) {
            let expr = &self.ast.exprs[pointer];
            return Err(self
                .ast
                .error(expr.span, "this is a struct, not a pointer: write `.` for its fields"));
        }
        let ty = base.ty.target().filter(|ty| **ty != Type::Void).cloned().unwrap_or(Type::Unknown);
        let room = self.guess_room(pointer, &base, &ty);
        let moves = index.is_some_and(|it| !matches!(self.ast.exprs[it].kind, ExprKind::Number(Some(0))));
        let start = if moves { self.moved(&base) } else { self.read(&base) };
        let address = if index.is_some() { self.near(start) } else { start };
        Ok(Operand { room, ..Operand::memory(address, ty) })
    }

    /// `*p = *q` copies a struct, for all that is known of pointers without types.
    fn guess_room(&self, pointer: ExprId, base: &Operand, target: &Type) -> Option<Room> {
        if !self.layout.has_fields
            || self.resolve(target) != Type::Unknown
            || matches!(base.ty, Type::Array(..))
        {
            return None;
        }
        let arrowed = match self.ast.exprs[pointer].kind {
            ExprKind::Name(name) => self.survey.name(name).arrowed,
            ExprKind::Member(_, field) => self.survey.field(field).arrowed,
            _ => false,
        };
        Some(Room::Guessed(if arrowed { self.layout.whole_size } else { self.layout.flat_size }))
    }

    fn address_of(&mut self, id: ExprId, span: Span) -> Result<Operand> {
        let operand = self.operand(id)?;
        let Some(address) = operand.address() else {
            return Err(self.ast.error(span, "expected a variable, a field or a function after `&`"));
        };
        Ok(Operand::value(address, operand.ty.pointer()))
    }

    pub(super) fn member(&mut self, base: &Operand, name: &str, span: Span) -> Result<Operand> {
        let address = match (base.form, &base.ty) {
            (_, Type::Pointer(_)) => {
                let message = format!("expected `->` before {}, as it follows a pointer", quoted(name));
                return Err(self.ast.error(span, message));
            }
            // A call of unknown type returns a struct as its address.
            (Form::Value(address) | Form::Memory(address), _) => address,
            (Form::Named(_, object), _) => Value::Address(object),
        };
        if let Type::Record(id) = base.ty
            && let Some((step, ty)) = self.records.field(id, name)
        {
            return Ok(Operand::memory(self.step(address, self.over_elements(step, &ty)), ty));
        }
        let fields = self.layout.fields.named(name);
        let address = self.variable(address).map_or(Value::Plain, Value::Variable);
        let usage = self.survey.field(name);
        let ty = self.records.field_type(name).cloned().unwrap_or_else(|| Type::Unknown.array(usage.rank()));
        let steps: Vec<Value> =
            fields.iter().map(|field| self.step(address, self.over_elements(field.step, &ty))).collect();
        let address = self.either(&steps);
        if self.records.field_type(name).is_some() {
            return Ok(Operand::memory(address, ty));
        }
        let size = fields.first().and_then(|field| self.program.types[field.ty?].size);
        let room = size.filter(|_| usage.dotted.is_some()).map(Room::Known);
        Ok(Operand { room, ..Operand::memory(address, ty) })
    }

    /// A field that is an array is no single offset, or a store to one element would replace them all.
    fn over_elements(&self, step: Step, ty: &Type) -> Step {
        let elements = match (ty, self.records.size(ty), self.records.size(ty.element())) {
            (Type::Array(..), Some(size), Some(stride @ 1..)) if size >= stride => {
                Offsets::elements(stride, Some((size / stride).into()))
            }
            // Its length is not known, so it has room for only one. It repeats with its struct instead.
            (Type::Array(..), ..) => Offsets::every(step.within),
            _ => return step,
        };
        Step { by: step.by.plus(elements), ..step }
    }

    fn binary(&mut self, operator: &str, left: ExprId, right: ExprId) -> Result<Operand> {
        match operator {
            "," => return self.effects(left).and_then(|()| self.operand(right)),
            "&&" | "||" => {
                self.effects(left)?;
                self.branch_on(left, operator == "||");
                return self.optionally(|this| this.effects(right)).map(|()| Operand::number());
            }
            "==" | "!=" | "<" | ">" | "<=" | ">=" => {
                return self.effects(left).and_then(|()| self.effects(right)).map(|()| Operand::number());
            }
            _ => {}
        }
        let (a, b) = (self.operand(left)?, self.operand(right)?);
        let sum = self.arithmetic(operator, &a, &b);
        if !self.is_bytes(left) && !self.is_bytes(right) {
            return Ok(sum);
        }
        let value = self.read(&sum);
        Ok(Operand::value(self.step(value, Step::ANY), sum.ty))
    }

    /// Arithmetic on `(char *) p` may reach any field, as in `container_of`.
    fn is_bytes(&self, id: ExprId) -> bool {
        let ExprKind::Cast(ty, _) = &self.ast.exprs[id].kind else { return false };
        let is_byte = |ty: &Type| matches!(ty, Type::Void | Type::Number { size: 1, .. });
        self.layout.has_fields && ty.target().map_or(matches!(ty, Type::Number { .. }), is_byte)
    }

    /// The result keeps the objects of whichever operand is the pointer.
    fn arithmetic(&mut self, operator: &str, a: &Operand, b: &Operand) -> Operand {
        let (sources, ty): (&[&Operand], _) = match (a.pointer(), b.pointer()) {
            (Some(_), Some(_)) if operator == "-" => return Operand::number(),
            (Some(ty), None) => (&[a], ty),
            (None, Some(ty)) if operator == "+" => (&[b], ty),
            _ if operator == "-" => (&[a], Type::Unknown),
            _ => (&[a, b], Type::Unknown),
        };
        let mut values: Vec<Value> = sources.iter().map(|source| self.moved(source)).collect();
        values.retain(|&value| value != Value::Plain);
        values.push(Value::Plain);
        Operand::value(self.either(&values), ty)
    }

    /// `target += by`, or `target++`.
    fn update(&mut self, operator: &str, target: ExprId, by: Option<ExprId>, span: Span) -> Result<Operand> {
        let target = self.operand(target)?;
        let (is_postfix, by) = (by.is_none(), by.map_or(Ok(Operand::number()), |by| self.operand(by))?);
        // What the target held, it still may hold.
        let from = if self.stride(&target.ty).is_some() { self.read(&target) } else { Value::Plain };
        let gained = self.arithmetic(operator, &Operand::value(from, target.ty.clone()), &by);
        let amount = by.op.or_else(|| self.op(Scalar::INT, OpKind::Number(1)));
        let op = target.op.zip(amount).and_then(|(a, b)| self.binary_op(operator, [a, b], &target.ty));
        self.weakly(|this| this.assign(&target, &Operand { op, ..gained }, span))?;
        let stored = self.stored_value();
        Ok(if is_postfix { target } else { Operand { op: stored, ..target } })
    }

    fn conditional(&mut self, condition: ExprId, then: ExprId, otherwise: ExprId) -> Result<Operand> {
        self.effects(condition)?;
        self.branch_on(condition, false);
        let [a, b] = self.alternatives([then, otherwise], Self::operand)?;
        if let (Some(first), Some(second)) = (a.address(), b.address())
            && (self.is_struct(&a.ty) || self.is_struct(&b.ty))
        {
            let ty = if self.is_struct(&a.ty) { a.ty } else { b.ty };
            return Ok(Operand::memory(self.either(&[first, second]), ty));
        }
        let values = [self.read(&a), self.read(&b)];
        let ty = match values {
            [_, Value::Plain] => a.pointer(),
            [Value::Plain, _] => b.pointer(),
            _ => a.pointer().filter(|ty| b.pointer().as_ref() == Some(ty)),
        };
        Ok(Operand::value(self.either(&values), ty.unwrap_or(Type::Unknown)))
    }

    fn cast(&mut self, ty: &Type, id: ExprId) -> Result<Operand> {
        if matches!(self.ast.exprs[id].kind, ExprKind::List(_)) {
            return self.literal(ty, id);
        }
        let operand = self.operand_for(ty, id)?;
        Ok(match (ty, operand.address()) {
            (Type::Reference(_), Some(address)) => Operand::value(address, ty.clone()),
            _ if self.is_struct(ty) => operand,
            _ => Operand::value(self.read(&operand), ty.clone()),
        })
    }
}
