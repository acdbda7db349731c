//! Assignments, initialisers, brace lists and `new`.

use super::Lowering;
use super::operands::{Form, Operand, Value};
use crate::error::Result;
use crate::program::{Object, ObjectKind, OpKind, Scalar, Statement, Step};
use crate::read::statements::ast::{ExprId, ExprKind, Span, Type};

type Item<'a> = (Option<&'a str>, ExprId);

impl<'t, 'a> Lowering<'t, 'a> {
    /// `target = source`, whose value is the source's: the target may hold more.
    pub(super) fn assignment(&mut self, target: &Operand, source: ExprId, span: Span) -> Result<Operand> {
        if self.items(source).is_some() {
            return self.assign_from(target, source, span).map(|()| target.clone());
        }
        let source = self.operand_for(&target.ty, source)?;
        let op = source.op;
        // The assignment may change what the source is read from, as in `a = p = p->next`.
        let source = match source.form {
            Form::Value(Value::Plain) => source,
            Form::Memory(address) if self.is_struct(&source.ty) || source.room.is_some() => {
                Operand { form: Form::Memory(self.kept(address)), ..source }
            }
            _ => {
                let value = self.read(&source);
                Operand::value(self.kept(value), source.ty.decayed())
            }
        };
        self.assign(target, &Operand { op, ..source.clone() }, span)?;
        Ok(Operand { op: source.op.filter(|_| source.address().is_some()), ..source })
    }

    /// The value as it is now, in a variable of its own.
    pub(super) fn kept(&mut self, value: Value) -> Value {
        let copy = self.program.new_variable();
        self.emit(copy, value);
        Value::Variable(copy)
    }

    /// `target = source`, whose value is not needed.
    pub(super) fn assign_from(&mut self, target: &Operand, source: ExprId, span: Span) -> Result<()> {
        if let Some(items) = self.items(source) {
            return self.fill(target, items, span);
        }
        let source = self.operand_for(&target.ty, source)?;
        self.assign(target, &source, span)
    }

    /// The items of a brace list, with or without a type before it.
    fn items(&self, id: ExprId) -> Option<&'t [Item<'a>]> {
        match &self.ast.exprs[id].kind {
            ExprKind::List(items) => Some(items),
            &ExprKind::Cast(Type::Record(_), inner) => self.items(inner),
            _ => None,
        }
    }

    /// Unlike an assignment, it binds a reference and copies a string into an array.
    pub(super) fn initialise(&mut self, target: &Operand, id: ExprId) -> Result<()> {
        let expr = &self.ast.exprs[id];
        match (&target.ty, &expr.kind) {
            (Type::Array(..), ExprKind::Text(_)) => {
                self.record_fill(target);
                Ok(())
            }
            (Type::Reference(_), _) => {
                let source = self.operand(id)?;
                let address = self.bind(&source, expr.span)?;
                self.passed(id, Some(&target.ty)).and_then(|it| self.op(Scalar::NONE, OpKind::Use(it)));
                self.record_fill(target);
                match target.form {
                    Form::Memory(to) => self.store(to, address),
                    Form::Value(Value::Variable(variable)) => self.emit(variable, address),
                    _ => {}
                }
                Ok(())
            }
            _ => self.assign_from(target, id, expr.span),
        }
    }

    /// The address for a reference. A mere value is first put in an object of its own.
    pub(super) fn bind(&mut self, source: &Operand, span: Span) -> Result<Value> {
        match (source.form, source.address()) {
            (_, Some(address)) => Ok(address),
            (Form::Value(Value::Plain), _) => Ok(Value::Plain),
            _ => {
                let holder = self.temporary_object(&source.ty, span);
                self.assign(&holder, source, span)?;
                Ok(holder.address().unwrap_or(Value::Plain))
            }
        }
    }

    fn fill(&mut self, target: &Operand, items: &[Item<'a>], span: Span) -> Result<()> {
        let is_struct = self.is_struct(&target.ty) || target.room.is_some();
        self.record_fill(target);
        if let Some(to) = target.address().filter(|_| is_struct).and_then(|address| self.variable(address)) {
            // The fields that the list leaves out become null.
            self.weakly(|this| this.program.statements.push(Statement::PlainStore { to, size: None }));
        }
        let positions = match target.ty {
            Type::Record(id) => self.records.positions(id).map(<[_]>::to_vec).unwrap_or_default(),
            _ => Vec::new(),
        };
        // Braces that were left out shift every later item.
        let (mut next, mut in_step) = (0, true);
        for &(designator, item) in items {
            if let Some(name) = designator {
                let position = positions.iter().position(|field| field.name == name);
                (next, in_step) = (position.unwrap_or(positions.len()), true);
            }
            let field = designator.or(positions.get(next).map(|field| field.name));
            let part = match (field, &target.ty, target.address()) {
                (Some(name), ..) => Some(self.member(target, name, span)?),
                (None, Type::Array(element, _), Some(address)) => {
                    Some(Operand::memory(address, (**element).clone()))
                }
                _ => (!is_struct).then(|| target.clone()),
            };
            match part.filter(|_| in_step) {
                Some(part) => in_step = self.fill_part(target, &part, item)?,
                None => self.fill_anywhere(target, item)?,
            }
            next += 1;
        }
        Ok(())
    }

    /// Whether the item was the whole of the part.
    fn fill_part(&mut self, target: &Operand, part: &Operand, item: ExprId) -> Result<bool> {
        let expr = &self.ast.exprs[item];
        let is_aggregate = matches!(part.ty, Type::Array(..)) || self.is_struct(&part.ty);
        let is_characters =
            matches!((part.ty.element(), &expr.kind), (Type::Number { .. }, ExprKind::Text(_)));
        if !is_aggregate || is_characters || self.items(item).is_some() {
            return self.initialise(part, item).map(|()| true);
        }
        let source = self.operand(item)?;
        let is_whole = source.ty == part.ty && self.is_struct(&part.ty);
        if is_whole {
            self.assign(part, &source, expr.span)?;
        } else {
            let value = self.read(&source);
            self.store_anywhere(target, value);
        }
        Ok(is_whole)
    }

    fn fill_anywhere(&mut self, target: &Operand, item: ExprId) -> Result<()> {
        if let Some(items) = self.items(item) {
            return items.iter().try_for_each(|&(_, item)| self.fill_anywhere(target, item));
        }
        let value = self.value(item)?;
        self.store_anywhere(target, value);
        Ok(())
    }

    fn store_anywhere(&mut self, target: &Operand, value: Value) {
        if let Some(address) = target.address().filter(|_| value != Value::Plain) {
            let anywhere = self.step(address, Step::ANY);
            self.weakly(|this| this.store(anywhere, value));
        }
        self.record_fill(target);
    }

    /// A brace list that is used as a value.
    pub(super) fn literal(&mut self, ty: &Type, list: ExprId) -> Result<Operand> {
        let holder = self.temporary_object(ty, self.ast.exprs[list].span);
        self.initialise(&holder, list)?;
        Ok(holder)
    }

    fn temporary_object(&mut self, ty: &Type, span: Span) -> Operand {
        let kind = self.function.as_ref().map_or(ObjectKind::Global, |&(id, _)| ObjectKind::Stack(id));
        let object = Object::new(kind, format!("value@{}:{}", span.line, span.column));
        Operand::memory(self.anonymous(object, ty, span), ty.clone())
    }

    fn anonymous(&mut self, object: Object, ty: &Type, span: Span) -> Value {
        let (period, place) = (self.period(ty), Some(self.place(span)));
        let ty = self.records.export(ty, self.program);
        Value::Address(self.program.objects.push_and_get_key(Object { period, ty, place, ..object }))
    }

    pub(super) fn allocation(
        &mut self,
        element: &Type,
        count: Option<ExprId>,
        initialiser: Option<ExprId>,
        span: Span,
    ) -> Result<Operand> {
        count.map_or(Ok(()), |count| self.effects(count))?;
        let ty = element.clone().array(count.is_some().into());
        let address = self.anonymous(Object::new(ObjectKind::Heap, ""), &ty, span);
        if let Some(items) = initialiser.and_then(|list| self.items(list)) {
            // The arguments of a constructor that nobody wrote may go to any field.
            let ty = if self.resolve(&ty) == Type::Unknown { Type::Implicit } else { ty };
            self.fill(&Operand::memory(address, ty), items, span)?;
        }
        Ok(Operand::value(address, element.clone().pointer()))
    }
}
