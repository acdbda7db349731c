//! The instructions that touch memory.

use super::{Recorder, placeholder};
use crate::program::{Access, Offsets, OpId, OpKind, Scalar, Target};
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::parse::instructions::{CallSite, LocalId, Operation, Typed, Value};
use crate::read::llvm::parse::lexer::{Cursor, Token};
use crate::read::llvm::parse::types::Ty;

fn is_volatile(cursor: &mut Cursor<'_>) -> bool {
    cursor.advance();
    matches!(cursor.word(), b"volatile" | b"atomic")
}

impl<'a> Lowering<'_, 'a> {
    fn target(&mut self, address: &Value) -> Target {
        let object = match *address {
            Value::Local(local) => self.slots[local],
            Value::Global(global) => {
                self.place_of(global, Offsets::at(0)).filter(|it| it.1 == 0).map(|it| it.0)
            }
            _ => None,
        };
        match object {
            Some(object) => Target::Object(object),
            None => self.pointer(address).map_or(Target::Nowhere, |it| Target::Through(it, None)),
        }
    }

    /// The address that follows the comma, for a value of this type.
    fn access(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
        at: &Value,
        ty: &Ty,
    ) -> Option<Access> {
        let address = cursor.eat(Token::Comma).then(|| self.typed_operand(recorder, cursor))??.1;
        Some(Access::new(
            address,
            self.target(at),
            u32::try_from(self.types.size(ty)).ok().filter(|&it| it > 0),
        ))
    }

    pub(super) fn record_slot(
        &mut self,
        recorder: &Recorder<'a>,
        local: LocalId,
        many: bool,
    ) -> Option<OpId> {
        let object = self.slots[local]?;
        let is_in_entry = self
            .body
            .blocks
            .get(1)
            .is_none_or(|next| self.body.locals[local].definition < Some(next.first as u32));
        if is_in_entry && !many {
            return Some(self.op(recorder, Scalar::Pointer, OpKind::Address(object)));
        }
        self.out.code.repeated.insert(object);
        None
    }

    pub(super) fn record_load(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
        from: &Value,
    ) -> Option<OpId> {
        let (is_volatile, ty) = (is_volatile(cursor), self.flagged_type(cursor)?);
        let access = Access { is_volatile, ..self.access(recorder, cursor, from, &ty)? };
        Some(self.op(recorder, self.scalar(&ty), OpKind::Load(access)))
    }

    pub(super) fn record_store(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
        to: &Value,
    ) -> Option<OpId> {
        let (is_volatile, ty) = (is_volatile(cursor), self.flagged_type(cursor)?);
        let value = self.operand(recorder, cursor, &ty)?;
        let access = Access { is_volatile, ..self.access(recorder, cursor, to, &ty)? };
        Some(self.op(recorder, self.scalar(&ty), OpKind::Store(access, value)))
    }

    pub(super) fn record_call(&mut self, recorder: &Recorder<'a>, site: &CallSite, ty: Scalar) -> OpId {
        let mut arguments = Vec::new();
        for argument in &site.arguments {
            let mut value = self.parsed_operand(recorder, &argument.passed);
            if argument.by_value {
                let copied = Access::new(value, self.target(&argument.passed.value), None);
                value = self.op(recorder, Scalar::NONE, OpKind::Load(copied));
            }
            arguments.push(value);
        }
        let pointer =
            if let Some(Value::Local(local)) = site.callee { Some(placeholder(local)) } else { None };
        self.op(recorder, ty, OpKind::Call { callee: self.direct_callee(site), pointer, arguments })
    }

    /// Any other instruction needs all its operands, and may read and write the objects that it is given.
    pub(super) fn record_other(&mut self, recorder: &Recorder<'a>, index: usize, ty: Scalar) -> OpId {
        let value = self.op(recorder, ty, OpKind::Unknown(self.mentioned(index)));
        let pointer = |value: &Value| Typed { ty: Ty::Ptr, value: value.clone() };
        let (given, is_outside) = match &self.body.instructions[index].operation {
            Operation::Load { from: at }
            | Operation::Store { to: at, .. }
            | Operation::Exchange { at, .. }
            | Operation::NextArgument { list: at } => (vec![pointer(at)], false),
            Operation::Call(site) => {
                (site.arguments.iter().map(|it| it.passed.clone()).collect(), site.callee.is_none())
            }
            _ if self.body.texts[index].result.is_some() => return value,
            _ => (Vec::new(), false),
        };
        let mut targets = Vec::from_iter(is_outside.then_some(Target::Outside));
        for operand in &given {
            match operand.ty {
                Ty::Ptr => targets.push(self.target(&operand.value)),
                Ty::Aggregate(_) => targets
                    .extend(self.lanes(operand).into_iter().flatten().map(|it| Target::Through(it, None))),
                _ => {}
            }
        }
        self.op(recorder, Scalar::NONE, OpKind::Use(value));
        for target in targets {
            let access = Access { is_volatile: true, ..Access::new(value, target, None) };
            let old = self.op(recorder, Scalar::NONE, OpKind::Load(access));
            self.op(recorder, Scalar::NONE, OpKind::Store(access, old));
        }
        value
    }
}
