//! The operation that each expression is, with C's conversions. See `code.rs`.

use super::Lowering;
use super::operands::{Form, Operand, Value};
use crate::program::{OpId, OpKind, Operator, PointId, Scalar};
use crate::read::statements::ast::{ExprId, ExprKind, Type, literal_type};

pub fn promoted(ty: Scalar) -> Scalar {
    if matches!(ty, Scalar::Int { bits: ..32, .. }) { Scalar::INT } else { ty }
}

/// The type in which an operator works on these two.
fn common(a: Scalar, b: Scalar) -> Scalar {
    let rank = |ty: &Scalar| match *ty {
        Scalar::Other(size) => (u32::MAX, false, size),
        _ => ty
            .integer()
            .map_or((0, false, 0), |(bits, signed)| (bits, !signed, (*ty == Scalar::Untyped).into())),
    };
    std::cmp::max_by_key(promoted(a), promoted(b), rank)
}

impl Lowering<'_, '_> {
    /// Gives an operand that was just lowered its operation.
    pub(super) fn record(&mut self, id: ExprId, operand: Operand) -> Operand {
        if self.recorder.is_none() {
            return operand;
        }
        let operand = if operand.op.is_some() {
            operand
        } else {
            let computed = self.computed(id, &operand).or_else(|| match operand.address() {
                Some(Value::Address(object)) => self.op(Scalar::Pointer, OpKind::Address(object)),
                _ => self.op(self.scalar(&operand.ty), OpKind::unknown()),
            });
            self.loaded(operand.clone(), computed).unwrap_or(operand)
        };
        self.note(id, &operand);
        let is_item = |parent: ExprId| matches!(self.ast.exprs[parent].kind, ExprKind::List(_));
        if self.ast.exprs[id].parent.is_some_and(is_item) {
            self.record_use(id);
        }
        operand
    }

    /// The place that a reference leads to.
    pub(super) fn record_referred(&mut self, id: ExprId, place: Operand, address: Option<OpId>) -> Operand {
        let place = self.loaded(place.clone(), address).unwrap_or(place);
        self.note(id, &place);
        place
    }

    fn note(&mut self, id: ExprId, operand: &Operand) -> Option<OpId> {
        let (recorder, op) = (self.recorder.as_mut()?, operand.op?);
        if !matches!(operand.form, Form::Value(_)) {
            let address = recorder.code.ops[op].kind.access().map_or(op, |access| access.address);
            recorder.addresses.insert(id, address);
        }
        recorder.values.insert(id, op)
    }

    fn address_op(&self, id: ExprId) -> Option<OpId> {
        self.recorder.as_ref()?.addresses.get(&id).copied().or(self.op_of(id))
    }

    /// The value of an expression, or the address of one that is a place.
    fn computed(&mut self, id: ExprId, operand: &Operand) -> Option<OpId> {
        let expr = &self.ast.exprs[id];
        let size = Scalar::Int { bits: 64, signed: false };
        match expr.kind {
            ExprKind::Number(None) => self.op(Scalar::Other(8), OpKind::unknown()),
            ExprKind::Number(Some(number)) => {
                self.op(self.scalar(&literal_type(self.ast.text(expr.span), number)), OpKind::Number(number))
            }
            ExprKind::SizeOfType(ref ty) => self.op(size, OpKind::Number(self.records.size(ty)?.into())),
            ExprKind::SizeOf(_) => self.op(size, OpKind::unknown()),
            ExprKind::Null => self.op(Scalar::Pointer, OpKind::Null),
            ExprKind::Deref(pointer) => {
                let pointer = self.op_of(pointer)?;
                self.recorder.as_mut()?.code.dereferenced.insert(pointer);
                Some(pointer)
            }
            ExprKind::AddressOf(place) => self.address_op(place),
            ExprKind::Index(base, index) => {
                let operator = Operator::Element(self.records.size(&operand.ty).unwrap_or(0));
                let operands = [self.op_of(base)?, self.op_of(index)?];
                self.apply(operator, Scalar::Untyped, Scalar::Pointer, &operands)
            }
            ExprKind::Member(base, name) => {
                let offset = match operand.form {
                    Form::Memory(Value::Field(_, step)) => step.by.start as u32,
                    _ => 0,
                };
                self.op(Scalar::Pointer, OpKind::field(name, offset, self.address_op(base)?))
            }
            ExprKind::Unary(text, inner) => self.unary(text, self.op_of(inner)?),
            ExprKind::Binary(text @ ("&&" | "||"), _, right) => {
                let decided = self.op(Scalar::INT, OpKind::Number((text == "||").into()))?;
                let either = self.joined([decided, self.op_of(right)?])?;
                self.compared_with_zero("!=", either)
            }
            ExprKind::Binary(text, left, right) => {
                self.binary_op(text, [self.op_of(left)?, self.op_of(right)?], &operand.ty)
            }
            ExprKind::Conditional(_, then, otherwise) if operand.address().is_some() => {
                self.joined([self.address_op(then)?, self.address_op(otherwise)?])
            }
            ExprKind::Conditional(_, then, otherwise) => {
                let [a, b] = [self.op_of(then)?, self.op_of(otherwise)?];
                let either = self.joined([a, b])?;
                self.cast_op(either, common(self.type_of_op(a), self.type_of_op(b)))
            }
            ExprKind::Assign(..) => self.stored_value(),
            ExprKind::Call(..) => self.recorder.as_mut()?.called.take(),
            ExprKind::Cast(Type::Reference(_), inner) => self.address_op(inner),
            ExprKind::Cast(ref ty, inner) if operand.address().is_none() => {
                self.cast_op(self.op_of(inner)?, self.scalar(ty))
            }
            ExprKind::New { count, .. } => {
                count.and_then(|count| self.record_use(count));
                self.op(Scalar::Pointer, OpKind::New)
            }
            ExprKind::Delete(inner) => {
                let delete = self.record_use(inner);
                self.recorder.as_mut()?.code.deletes.extend(delete);
                None
            }
            ExprKind::Unknown => self.op(Scalar::Untyped, OpKind::unknown()),
            _ => None,
        }
    }

    fn apply(&mut self, operator: Operator, on: Scalar, ty: Scalar, operands: &[OpId]) -> Option<OpId> {
        let code = &self.recorder.as_ref()?.code;
        let numbers: Option<Vec<i64>> = operands.iter().map(|&it| code.number(it)).collect();
        match numbers.and_then(|numbers| operator.evaluate(on, ty, &numbers)) {
            Some(number) => self.op(ty, OpKind::Number(number)),
            None if operator == Operator::Convert && self.type_of_op(operands[0]) == ty => Some(operands[0]),
            None => self.op(ty, OpKind::Apply { operator, on, operands: operands.into() }),
        }
    }

    /// The value with exactly this type.
    fn cast_op(&mut self, value: OpId, to: Scalar) -> Option<OpId> {
        let value = self.converted(value, to)?;
        self.apply(Operator::Convert, self.type_of_op(value), to, &[value])
    }

    /// The value of the latest assignment.
    pub(super) fn stored_value(&mut self) -> Option<OpId> {
        let (value, ty) = self.recorder.as_ref()?.stored?;
        self.cast_op(value, ty)
    }

    /// The value with a type that fits in this one.
    pub(super) fn converted(&mut self, value: OpId, to: Scalar) -> Option<OpId> {
        match self.type_of_op(value) {
            from if from.fits_in(to) => Some(value),
            _ if to == Scalar::BOOL => {
                let truth = self.compared_with_zero("!=", value)?;
                self.apply(Operator::Convert, Scalar::INT, to, &[truth])
            }
            from => self.apply(Operator::Convert, from, to, &[value]),
        }
    }

    fn compared_with_zero(&mut self, text: &str, value: OpId) -> Option<OpId> {
        let zero = self.op(Scalar::INT, OpKind::Number(0))?;
        self.binary_op(text, [value, zero], &Type::INT)
    }

    fn unary(&mut self, text: &str, value: OpId) -> Option<OpId> {
        let ty = promoted(self.type_of_op(value));
        match text {
            "!" => self.compared_with_zero("==", value),
            "-" => self.apply(Operator::Negate, ty, ty, &[value]),
            "~" => self.apply(Operator::Complement, ty, ty, &[value]),
            _ => Some(value),
        }
    }

    /// `result` is its type as the pointer statements have it, which tells the size of a step.
    pub(super) fn binary_op(&mut self, text: &str, [a, b]: [OpId; 2], result: &Type) -> Option<OpId> {
        let (text, left) = (Operator::spelling(text), self.type_of_op(a));
        let on = if matches!(text, "<<" | ">>") { promoted(left) } else { common(left, self.type_of_op(b)) };
        match (Operator::Binary(text), on) {
            (operator, _) if operator.compares() => self.apply(operator, on, Scalar::INT, &[a, b]),
            (_, Scalar::Pointer) if result.target().is_none() => {
                self.op(Scalar::Untyped, OpKind::Unknown([a, b].into()))
            }
            (_, Scalar::Pointer) => {
                let step = result.target().and_then(|target| self.records.size(target)).unwrap_or(0);
                self.apply(Operator::Opaque(text, step.to_string().into()), on, on, &[a, b])
            }
            (operator, _) => self.apply(operator, on, on, &[a, b]),
        }
    }

    /// The first value if control came to the open point by its older edge, else the second.
    fn joined(&mut self, values: [OpId; 2]) -> Option<OpId> {
        let here = self.paths.trail.open()?;
        let edges = self.paths.control.edges.iter().rev().filter(|edge| edge.1 == here).take(2);
        let incoming: Vec<(PointId, OpId)> = edges.map(|edge| edge.0).zip(values.into_iter().rev()).collect();
        let [a, b] = values.map(|value| self.type_of_op(value));
        let phi = self.op(if a == b { a } else { Scalar::Untyped }, OpKind::Phi(incoming));
        self.next_point(None);
        phi
    }
}
