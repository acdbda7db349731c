//! The operands of an instruction as operations. Constants stand at the function's entry.

use smallvec::SmallVec;

use super::{Recorder, placeholder};
use crate::program::{ObjId, Offsets, OpId, OpKind, Operator, Scalar};
use crate::read::llvm::link::Target;
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::parse::constants::skip_flags;
use crate::read::llvm::parse::instructions::{Typed, Value};
use crate::read::llvm::parse::lexer::{Cursor, Token};
use crate::read::llvm::parse::types::Ty;

/// An integer or a truth value. The cursor stays where it is on anything else.
pub fn number(cursor: &mut Cursor<'_>) -> Option<i64> {
    match cursor.word() {
        word @ (b"true" | b"false") => cursor.eat(Token::Word).then_some((word == b"true").into()),
        _ if cursor.token == Token::Int => cursor.integer().ok(),
        _ => None,
    }
}

impl<'a> Lowering<'_, 'a> {
    pub(super) fn scalar(&self, ty: &Ty) -> Scalar {
        match *ty {
            Ty::Int(1) => Scalar::BOOL,
            Ty::Int(bits @ ..=64) => Scalar::Int { bits: bits as u8, signed: true },
            Ty::Ptr => Scalar::Pointer,
            _ => Scalar::Other(u32::try_from(self.types.size(ty)).unwrap_or(u32::MAX)),
        }
    }

    pub(super) fn flagged_type(&self, cursor: &mut Cursor<'a>) -> Option<Ty> {
        skip_flags(cursor).and_then(|()| self.types.parse(cursor)).ok()
    }

    pub(super) fn typed_operand(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
    ) -> Option<(Scalar, OpId)> {
        let ty = self.flagged_type(cursor)?;
        Some((self.scalar(&ty), self.operand(recorder, cursor, &ty)?))
    }

    pub(super) fn operand(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
        ty: &Ty,
    ) -> Option<OpId> {
        if cursor.token == Token::Local {
            return self.body.local_named(cursor.name()).map(placeholder).inspect(|_| cursor.advance());
        }
        let (start, scalar, mut atoms) = (cursor.span().start, self.scalar(ty), Vec::new());
        let number = number(cursor);
        if number.is_none() {
            self.module.constant(cursor, ty, 0, &mut atoms).ok()?;
        }
        let text = &self.module.source.bytes[start..cursor.previous_end];
        if let Some(&known) = recorder.constants.get(&(text, scalar)) {
            return Some(known);
        }
        let is_address =
            scalar == Scalar::Pointer && (text.starts_with(b"@") || text.starts_with(b"getelementptr"));
        let place = match atoms[..] {
            [atom] if is_address => atom.global.and_then(|global| self.place_of(global, atom.offsets)),
            _ => None,
        };
        let kind = match (number.and_then(|it| scalar.wrap(it)), place, text) {
            (Some(number), ..) => OpKind::Number(number),
            (_, Some((object, 0)), _) => OpKind::Address(object),
            (_, Some((object, offset)), _) => {
                let base = self.out.code.add(recorder.entry, scalar, OpKind::Address(object));
                OpKind::field(&self.name_in_global(object, offset), offset as u32, base)
            }
            (.., b"null") => OpKind::Null,
            (.., b"undef" | b"poison") => {
                return Some(self.out.code.add(recorder.entry, scalar, OpKind::unknown()));
            }
            _ => {
                let operator = Operator::Opaque("", String::from_utf8_lossy(text).into());
                OpKind::Apply { operator, on: scalar, operands: SmallVec::new() }
            }
        };
        Some(*recorder.constants.entry((text, scalar)).or_insert(self.out.code.add(
            recorder.entry,
            scalar,
            kind,
        )))
    }

    /// The object and the offset that a constant address is.
    pub(super) fn place_of(&self, global: u32, further: Offsets) -> Option<(ObjId, i32)> {
        let Target::Address(object, offsets) = self.context.links.targets[self.out.module][global as usize]
        else {
            return None;
        };
        let at = offsets.plus(further);
        (at.is_exact() && object != ObjId::UNKNOWN).then_some((object, at.start))
    }

    /// An operand that the parser has kept, in which a constant without addresses has no value.
    pub(super) fn parsed_operand(&mut self, recorder: &Recorder<'a>, Typed { ty, value }: &Typed) -> OpId {
        let ty = self.scalar(ty);
        let kind = match *value {
            Value::Local(local) => return placeholder(local),
            Value::Int(number) => ty.wrap(number).map(OpKind::Number),
            Value::Global(global) => {
                self.place_of(global, Offsets::at(0)).filter(|it| it.1 == 0).map(|it| OpKind::Address(it.0))
            }
            _ => None,
        };
        self.out.code.add(recorder.entry, ty, kind.unwrap_or_else(OpKind::unknown))
    }

    /// Every value that an instruction's text names.
    pub(super) fn mentioned(&self, index: usize) -> SmallVec<[OpId; 2]> {
        let bytes = &self.body.texts[index].bytes;
        let (mut cursor, mut found) = (Cursor::new(self.module.source, bytes.start), SmallVec::new());
        while cursor.token != Token::End && cursor.span().start < bytes.end {
            if cursor.token == Token::Local {
                found.extend(self.body.local_named(cursor.name()).map(placeholder));
            }
            cursor.advance();
        }
        found
    }
}
