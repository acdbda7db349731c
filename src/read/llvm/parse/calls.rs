//! Parses calls, and debug records in both their forms.

use smallvec::SmallVec;

use super::body::{Parsed, Parser};
use super::instructions::{Argument, Assembly, CallSite, Operation, Record, Typed, Value};
use super::lexer::{Token, unescape};
use super::metadata::NodeId;
use super::shortcuts;
use super::types::{Ty, Types};
use crate::error::Result;

impl Parser<'_, '_> {
    pub fn call(&mut self) -> Result<Parsed> {
        while !Types::starts_type(&self.cursor) {
            self.cursor.skip()?;
        }
        let (result, fixed) = match self.ty()? {
            Ty::Function(function) => (function.0.clone(), Some(function.1)),
            result => (result, None),
        };
        let name = if self.cursor.token == Token::Global { self.cursor.name() } else { b"" };
        if let Some(kind) = name.strip_prefix(b"llvm.dbg.") {
            self.cursor.advance();
            return self.record_operands(kind).map(|()| None);
        }
        // These must not count as uses, or no local variable would stay in a register.
        if name.starts_with(b"llvm.lifetime.")
            || matches!(name, b"llvm.assume" | b"llvm.experimental.noalias.scope.decl")
        {
            return Ok(None);
        }
        let assembly = self.cursor.eat_word(b"asm").then(|| self.assembly()).transpose()?;
        let callee = if assembly.is_some() { None } else { Some(self.value(&Ty::Ptr)?) };
        self.cursor.expect(Token::OpenParen, "`(`")?;
        let arguments = self.arguments(Token::CloseParen)?;
        Ok(Some((Operation::Call(Box::new(CallSite { callee, assembly, arguments, fixed })), result)))
    }

    fn assembly(&mut self) -> Result<Box<Assembly>> {
        let cursor = &mut self.cursor;
        let is_volatile = cursor.eat_word(b"sideeffect");
        cursor.eat_word(b"alignstack");
        let is_intel = cursor.eat_word(b"inteldialect");
        while cursor.eat(Token::Word) {}
        let text = unescape(cursor.name()).into_owned();
        cursor.expect(Token::String, "the text of the assembly")?;
        cursor.comma()?;
        let constraints = unescape(cursor.name()).into_owned();
        cursor.expect(Token::String, "the constraints of the assembly")?;
        Ok(Box::new(Assembly { text, constraints, is_intel, is_volatile }))
    }

    /// A pad hands its operands to the runtime, which writes the exception there: outside code.
    pub fn funclet_pad(&mut self) -> Result<Parsed> {
        while !self.cursor.eat(Token::OpenBracket) {
            self.cursor.skip()?;
        }
        let arguments = self.arguments(Token::CloseBracket)?;
        Ok(Some((
            Operation::Call(Box::new(CallSite { callee: None, assembly: None, arguments, fixed: None })),
            Ty::Void,
        )))
    }

    fn arguments(&mut self, close: Token) -> Result<Vec<Argument>> {
        let mut arguments = Vec::new();
        while !self.cursor.eat(close) {
            if !arguments.is_empty() {
                self.cursor.expect(Token::Comma, "`,` or a closing bracket")?;
            }
            // A tail call passes its own variable arguments on as `...`.
            let ty = if self.cursor.eat(Token::Ellipsis) { Ty::Void } else { self.ty()? };
            let by_value = self.module.attributes(&mut self.cursor)?.is_some();
            let value = if matches!(ty, Ty::Void) { self.skip_operand(close)? } else { self.value(&ty)? };
            arguments.push(Argument { passed: Typed { ty, value }, by_value });
        }
        Ok(arguments)
    }

    fn skip_operand(&mut self, close: Token) -> Result<Value> {
        while self.cursor.token != Token::Comma && self.cursor.token != close {
            self.cursor.skip()?;
        }
        Ok(Value::Plain)
    }

    pub fn debug_record(&mut self) -> Result<()> {
        let kind = &self.cursor.text()[b"#dbg_".len()..];
        self.cursor.advance();
        self.record_operands(kind)
    }

    fn record_operands(&mut self, kind: &[u8]) -> Result<()> {
        if kind == b"label" {
            return self.cursor.skip();
        }
        self.cursor.expect(Token::OpenParen, "`(`")?;
        let values = self.described_values()?;
        let start = self.cursor.span().start;
        let usual = self.cursor.shortcut(|text| shortcuts::record_end(text).filter(|_| kind != b"assign"));
        let (variable, expression) = match usual {
            Some([variable, location]) => {
                self.cursor.note_metadata(variable.max(location), start);
                (self.module.metadata.numbered(variable), None)
            }
            None => (self.next_node()?, self.next_node()?),
        };
        let (is_address, before) = (matches!(kind, b"declare" | b"addr"), self.body.instructions.len());
        self.body.records.extend(variable.map(|variable| Record {
            variable,
            values,
            expression,
            is_address,
            before,
        }));
        // An assignment also names the variable's stack slot, with an expression of its own.
        if kind == b"assign" {
            self.next_node()?;
            self.cursor.comma()?;
            let values = self.described_values()?;
            if self.next_node()?.is_none()
                && !matches!(values.first(), None | Some(Typed { value: Value::Undefined, .. }))
            {
                self.body.records.extend(variable.map(|variable| Record {
                    variable,
                    values,
                    expression,
                    is_address: true,
                    before,
                }));
            }
        }
        while usual.is_none() && !self.cursor.eat(Token::CloseParen) {
            self.cursor.skip()?;
        }
        Ok(())
    }

    fn described_values(&mut self) -> Result<SmallVec<[Typed; 1]>> {
        self.cursor.eat_word(b"metadata");
        let is_list = self.cursor.token == Token::MetaName && self.cursor.name() == b"DIArgList";
        if is_list {
            self.cursor.advance();
            self.cursor.expect(Token::OpenParen, "`(`")?;
        }
        let mut values = SmallVec::new();
        while Types::starts_type(&self.cursor) {
            let ty = self.ty()?;
            values.push(Typed { value: self.unmarked(&ty)?, ty });
            if !is_list || !self.cursor.eat(Token::Comma) {
                break;
            }
        }
        if is_list {
            self.cursor.expect(Token::CloseParen, "`)`")?;
        }
        self.skip_operand(Token::CloseParen)?;
        Ok(values)
    }

    /// The next operand of a record. `None` for an empty expression, which is nearly every one.
    fn next_node(&mut self) -> Result<Option<NodeId>> {
        self.cursor.comma()?;
        self.cursor.eat_word(b"metadata");
        let start = self.cursor.span().start;
        let node = self.module.metadata.field(&mut self.cursor)?.node();
        Ok(node.filter(|_| &self.module.source.bytes[start..self.cursor.previous_end] != b"!DIExpression()"))
    }
}
