//! The instructions that only compute: arithmetic, comparisons, casts, phis and addresses.

use super::Recorder;
use crate::program::{OpId, OpKind, Operator, Scalar};
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::parse::constants::is_cast;
use crate::read::llvm::parse::instructions::Element;
use crate::read::llvm::parse::lexer::{Cursor, Token};
use crate::read::llvm::parse::types::{Shape, Ty, Types};

/// C's spelling of an opcode or a predicate, and whether it takes its operands without a sign.
fn spelling(word: &[u8]) -> Option<(&'static str, bool)> {
    let is_unsigned = matches!(word, [b'u', ..] | b"lshr");
    let text = match word {
        b"add" | b"fadd" => "+",
        b"sub" | b"fsub" => "-",
        b"mul" | b"fmul" => "*",
        b"sdiv" | b"udiv" | b"fdiv" => "/",
        b"srem" | b"urem" | b"frem" => "%",
        b"and" => "&",
        b"or" => "|",
        b"xor" => "^",
        b"shl" => "<<",
        b"lshr" | b"ashr" => ">>",
        [.., b'e', b'q'] => "==",
        [.., b'n', b'e'] => "!=",
        [_, b'l', b't'] => "<",
        [_, b'g', b't'] => ">",
        [_, b'l', b'e'] => "<=",
        [_, b'g', b'e'] => ">=",
        _ => return None,
    };
    Some((text, is_unsigned))
}

/// IR gives the sign to the operation, not to the type.
fn taken_as(ty: Scalar, is_unsigned: bool) -> Scalar {
    if let Scalar::Int { bits, .. } = ty { Scalar::Int { bits, signed: !is_unsigned } } else { ty }
}

fn comma(cursor: &mut Cursor<'_>) -> Option<()> {
    cursor.eat(Token::Comma).then_some(())
}

impl<'a> Lowering<'_, 'a> {
    /// `None` for an instruction that is none of these. `ty` is that of the result, where the parser knew it.
    pub(super) fn record_value(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
        ty: Scalar,
    ) -> Option<OpId> {
        let (opcode, start) = (cursor.word(), cursor.span().start);
        cursor.advance();
        let (ty, operator, on, operands) = match opcode {
            b"phi" => return self.record_phi(recorder, cursor),
            b"ret" if cursor.word() != b"void" => {
                let value = self.typed_operand(recorder, cursor)?.1;
                return Some(self.op(recorder, Scalar::NONE, OpKind::Return(value)));
            }
            b"select" => {
                let mut next = || Some((self.typed_operand(recorder, cursor)?.1, comma(cursor)).0);
                (ty, Operator::Select, ty, vec![next()?, next()?, next()?])
            }
            b"freeze" => (ty, Operator::Convert, ty, vec![self.typed_operand(recorder, cursor)?.1]),
            _ if is_cast(opcode) => {
                let (from, value) = self.typed_operand(recorder, cursor)?;
                let to = self.scalar(&self.flagged_type(cursor)?);
                let operator = match from.integer().and(to.integer()) {
                    Some(_) => Operator::Convert,
                    None => Operator::Opaque("", String::from_utf8_lossy(opcode).into()),
                };
                let is_unsigned = matches!(opcode, b"zext" | b"inttoptr");
                (to, operator, taken_as(from, is_unsigned), vec![value])
            }
            _ => {
                let compares = matches!(opcode, b"icmp" | b"fcmp");
                while compares && cursor.token == Token::Word && spelling(cursor.word()).is_none() {
                    cursor.advance();
                }
                let word = if compares { cursor.word() } else { opcode };
                let ((text, is_unsigned), taken) = (spelling(word)?, self.flagged_type(cursor)?);
                let head = &self.module.source.bytes[start..cursor.previous_end];
                let first = self.operand(recorder, cursor, &taken)?;
                let operands =
                    vec![first, comma(cursor).and_then(|()| self.operand(recorder, cursor, &taken))?];
                let on = self.scalar(&taken);
                let is_exact = matches!(on, Scalar::Int { .. }) || on == Scalar::Pointer && word[0] != b's';
                let operator = match is_exact {
                    true => Operator::Binary(text),
                    false => Operator::Opaque(text, String::from_utf8_lossy(head).into()),
                };
                let ty = if compares && taken.shape().is_none() { Scalar::BOOL } else { on };
                (ty, operator, taken_as(on, is_unsigned), operands)
            }
        };
        Some(self.op(recorder, ty, OpKind::Apply { operator, on, operands: operands.into() }))
    }

    fn record_phi(&mut self, recorder: &mut Recorder<'a>, cursor: &mut Cursor<'a>) -> Option<OpId> {
        let (ty, mut incoming) = (self.flagged_type(cursor)?, Vec::new());
        while cursor.eat(Token::OpenBracket) {
            let value = self.operand(recorder, cursor, &ty)?;
            incoming.push((comma(cursor).map(|()| cursor.name())?, value));
            cursor.advance();
            cursor.advance();
            comma(cursor);
        }
        let phi = self.out.code.add(recorder.start, self.scalar(&ty), OpKind::Nothing);
        recorder.phis.push((phi, incoming));
        Some(phi)
    }

    /// A `getelementptr`, as a step for each index that moves it.
    pub(super) fn record_address(
        &mut self,
        recorder: &mut Recorder<'a>,
        cursor: &mut Cursor<'a>,
        element: &Element,
    ) -> Option<OpId> {
        let source = self.flagged_type(cursor)?;
        let base = comma(cursor).and_then(|()| self.typed_operand(recorder, cursor))?.1;
        let (mut address, mut outer, mut offset) = (base, None::<&Ty>, 0);
        while cursor.eat(Token::Comma) && Types::starts_type(cursor) {
            let index = self.typed_operand(recorder, cursor)?.1;
            let number = self.out.code.ops.get(index).and_then(|_| self.out.code.number(index));
            let indexed = |size: u64| {
                let operator = Operator::Element(u32::try_from(size).ok()?);
                Some(OpKind::Apply { operator, on: Scalar::Pointer, operands: [address, index].into() })
            };
            let field = |within: Option<u64>, start: u64, bytes: i64| {
                let name = self.name_of_field(&element.base.value, start, within, bytes);
                Some(OpKind::field(&name, i32::try_from(bytes).ok()? as u32, address))
            };
            let (kind, inner) = match (outer, outer.and_then(Ty::shape), number) {
                (None, _, Some(0)) => (None, &source),
                // This is how optimised code reaches fields.
                (None, _, Some(bytes))
                    if matches!(source, Ty::Int(8))
                        && !self.name_of_field(&element.base.value, 0, None, bytes).is_empty() =>
                {
                    (Some(field(None, 0, bytes)?), &source)
                }
                (None, ..) => (Some(indexed(self.types.size(&source))?), &source),
                (_, Some(Shape::Array(_, inner) | Shape::Vector(_, inner)), _) => {
                    (Some(indexed(self.types.size(inner))?), inner)
                }
                (Some(outer), ..) => {
                    let (bytes, inner) = self.types.element(outer, number? as u64)?;
                    let kind = field(Some(self.types.size(outer)), offset, bytes as i64)?;
                    offset += bytes;
                    (Some(kind), inner)
                }
            };
            address = kind.map_or(address, |kind| self.op(recorder, Scalar::Pointer, kind));
            outer = Some(inner);
        }
        let same = OpKind::Apply {
            operator: Operator::Convert,
            on: Scalar::Pointer,
            operands: [base].into_iter().collect(),
        };
        Some(if address == base { self.op(recorder, Scalar::Pointer, same) } else { address })
    }
}
