//! Parses a function body. What cannot carry an address is passed over, but must still be known.

use super::constants::{is_cast, is_integer_operation, is_plain_operation, skip_flags};
use super::instructions::{
    Block, Body, Cast, Ending, Instruction, Local, LocalId, LocalName, Operation, Operator, Text, Typed,
    Value,
};
use super::lexer::{Cursor, Token, decimal, unescape};
use super::module::{Header, Module};
use super::shortcuts;
use super::types::{Ty, Types};
use crate::error::Result;

pub struct Parser<'m, 'a> {
    pub module: &'m Module<'a>,
    pub cursor: Cursor<'a>,
    pub body: Body<'a>,
    /// For each local, where it was first used if it has not been defined yet.
    undefined: Vec<Option<usize>>,
    /// Whether to keep blocks, and every instruction.
    control: bool,
    has_return: bool,
}

/// An operation and the type of its result.
pub type Parsed = Option<(Operation, Ty)>;

pub fn parse<'a>(module: &Module<'a>, header: &Header<'a>, offset: usize, control: bool) -> Result<Body<'a>> {
    let mut parser = Parser {
        module,
        cursor: Cursor::new(module.source, offset),
        body: Body {
            locals: Vec::with_capacity(64),
            instructions: Vec::with_capacity(64),
            records: Vec::new(),
            blocks: Vec::new(),
            texts: Vec::new(),
            names: Default::default(),

            branches: Vec::new(),
            vtable_loads: Vec::new(),
            is_naked: false,
        },
        undefined: Vec::with_capacity(64),
        control,
        has_return: false,
    };
    parser.parameters(header)?;
    while parser.cursor.token != Token::CloseBrace {
        parser.item()?;
    }
    if let Some(&offset) = parser.undefined.iter().flatten().next() {
        let at = Cursor::new(module.source, offset);
        return Err(at.error(format!("%{} is never defined in this function", unescape(at.name()))));
    }
    module.check_metadata(parser.cursor.highest_metadata)?;
    if !parser.has_return && parser.body.is_only_assembly() {
        parser.body.is_naked = true;
        parser.body.blocks.last_mut().into_iter().for_each(|block| block.ending = Ending::Return);
    }
    parser.body.mark_adjustments();
    Ok(parser.body)
}

impl<'a> Parser<'_, 'a> {
    fn parameters(&mut self, header: &Header<'a>) -> Result<()> {
        let mut number = 0;
        for (index, param) in header.params.iter().enumerate() {
            let name = param.name.map_or(LocalName::Number(number), local_name);
            if let LocalName::Number(used) = name {
                number = used + 1;
            }
            if self.local(name) != index {
                return Err(self.cursor.error("two parameters of this function have the same name"));
            }
            self.undefined[index] = None;
            self.body.locals[index].ty = param.ty.clone();
        }
        Ok(())
    }

    fn local(&mut self, name: LocalName<'a>) -> LocalId {
        let next = self.body.locals.len();
        let id = match name {
            LocalName::Number(number) => {
                let number = number as usize;
                if number >= self.body.names.numbered.len() {
                    self.body.names.numbered.resize((number + 1).max(64).next_power_of_two(), u32::MAX);
                }
                self.body.names.numbered[number] = self.body.names.numbered[number].min(next as u32);
                self.body.names.numbered[number] as usize
            }
            LocalName::Text(text) => *self.body.names.named.entry(text).or_insert(next),
        };
        if id == next {
            self.body.locals.push(Local { name, ty: Ty::Void, definition: None, is_passed_on: false });
            self.undefined.push(Some(self.cursor.span().start));
        }
        id
    }

    fn item(&mut self) -> Result<()> {
        match self.cursor.token {
            Token::Label => {
                if self.control {
                    self.start_block(self.cursor.name());
                }
                self.cursor.advance();
            }
            Token::DebugRecord => self.debug_record()?,
            Token::Assign => {
                let local = self.local(local_name(self.cursor.name()));
                if self.undefined[local].take().is_none() {
                    return Err(self.cursor.error("this value is defined twice"));
                }
                self.cursor.advance();
                self.instruction(Some(local))?;
            }
            _ => self.instruction(None)?,
        }
        Ok(())
    }

    fn start_block(&mut self, name: &'a [u8]) {
        let first = self.body.instructions.len();
        self.body.blocks.push(Block { name, first, targets: Vec::new(), ending: Ending::Open });
    }

    fn instruction(&mut self, result: Option<LocalId>) -> Result<()> {
        if self.control {
            return self.instruction_in_block(result);
        }
        let parsed = self.operation()?;
        let location = self.skip_rest(None)?;
        self.add(result, parsed, location);
        Ok(())
    }

    fn instruction_in_block(&mut self, result: Option<LocalId>) -> Result<()> {
        if self.body.blocks.last().is_none_or(|block| block.ending != Ending::Open) {
            self.start_block(b"");
        }
        let (opcode, records) = (self.cursor.word(), self.body.records.len());
        let ending = match opcode {
            b"ret" => Ending::Return,
            b"invoke" => Ending::Invoke,
            b"br" | b"switch" | b"indirectbr" | b"callbr" | b"unreachable" | b"resume" | b"catchswitch"
            | b"catchret" | b"cleanupret" => Ending::Jump,
            _ => Ending::Open,
        };
        let start = self.cursor.span().start;
        let parsed = self.operation()?;
        let is_hint = parsed.is_none() && matches!(opcode, b"call" | b"tail");
        let mut targets = Vec::new();
        let location = self.skip_rest((ending != Ending::Open).then_some(&mut targets))?;
        if parsed.is_some() {
            self.add(result, parsed, location);
        } else if records == self.body.records.len() {
            // A call that is dropped only tells the optimiser something, so its line has no code for it.
            let location = location.filter(|_| !is_hint);
            self.add(None, Some((Operation::Other, Ty::Void)), location);
        }
        if self.body.texts.len() < self.body.instructions.len() {
            self.body.texts.push(Text { bytes: start..self.cursor.previous_end, result, is_hint });
        }
        if let Some(block) = self.body.blocks.last_mut() {
            (block.ending, block.targets) = (ending, targets);
        }
        Ok(())
    }

    #[inline]
    fn add(&mut self, result: Option<LocalId>, parsed: Parsed, location: Option<u32>) {
        if let Some((operation, ty)) = parsed {
            if let Some(result) = result {
                let local = &mut self.body.locals[result];
                (local.ty, local.definition) = (ty, Some(self.body.instructions.len() as u32));
            }
            self.body.instructions.push(Instruction { result, operation, location });
        }
    }

    /// Passes what is left of an instruction, and gives its debug location. It adds labels to `targets`.
    fn skip_rest(&mut self, mut targets: Option<&mut Vec<&'a [u8]>>) -> Result<Option<u32>> {
        let mut location = None;
        loop {
            let cursor = &mut self.cursor;
            match cursor.token {
                Token::Assign | Token::Label | Token::DebugRecord | Token::CloseBrace => return Ok(location),
                Token::OpenBracket | Token::CloseBracket if targets.is_some() => cursor.advance(),
                Token::Word
                    if cursor.word() == b"label"
                        && let Some(targets) = &mut targets =>
                {
                    cursor.advance();
                    targets.extend((cursor.token == Token::Local).then(|| cursor.name()));
                }
                Token::Word if starts_instruction(cursor) => return Ok(location),
                Token::MetaName if cursor.name() == b"dbg" => {
                    cursor.advance();
                    if cursor.token == Token::MetaId {
                        location = Some(cursor.metadata_id()?);
                    }
                }
                Token::Comma => {
                    let start = cursor.span().start;
                    match cursor.shortcut(shortcuts::instruction_end) {
                        Some(found) => {
                            location = found.inspect(|&id| cursor.note_metadata(id, start)).or(location)
                        }
                        None => cursor.advance(),
                    }
                }
                Token::Word | Token::Int => cursor.advance(),
                _ => cursor.skip()?,
            }
        }
    }

    fn operation(&mut self) -> Result<Parsed> {
        let (opcode, span) = (self.cursor.word(), self.cursor.span());
        self.cursor.expect(Token::Word, "an instruction")?;
        Ok(Some(match opcode {
            b"load" => {
                let ty = self.flagged_type()?;
                self.cursor.comma()?;
                let from = self.address(&ty)?;
                if self.module.from_rustc && matches!(ty, Ty::Ptr) {
                    let rest = &self.module.source.bytes[self.cursor.previous_end..];
                    let line = &rest[..memchr::memchr(b'\n', rest).unwrap_or(rest.len())];
                    let is_invariant =
                        memchr::memchr_iter(b'!', line).any(|at| line[at..].starts_with(b"!invariant.load"));
                    self.body.vtable_loads.extend(is_invariant.then_some(self.body.instructions.len()));
                }
                (Operation::Load { from }, ty)
            }
            b"getelementptr" => self.element()?,
            b"store" => {
                let stored = self.flagged()?;
                self.cursor.comma()?;
                (Operation::Store { to: self.address(&stored.ty)?, stored }, Ty::Void)
            }
            b"call" | b"invoke" | b"callbr" | b"tail" | b"musttail" | b"notail" => return self.call(),
            b"br" | b"switch" | b"unreachable" | b"indirectbr" | b"resume" => {
                self.body.branches.push(self.body.instructions.len());
                return Ok(None);
            }
            b"fence" | b"uselistorder" => return Ok(None),
            b"phi" => self.phi()?,
            b"select" => {
                self.flagged()?;
                let (first, second) = (self.next_typed()?, self.next_typed()?);
                (Operation::Merge([first.value, second.value].into()), first.ty)
            }
            b"ret" => {
                self.has_return = true;
                self.body.branches.push(self.body.instructions.len());
                match self.ty()? {
                    Ty::Void => return Ok(None),
                    ty => (Operation::Return(Typed { value: self.value(&ty)?, ty }), Ty::Void),
                }
            }
            b"alloca" => self.alloca()?,
            b"freeze" => {
                let from = self.typed()?;
                (Operation::Merge([from.value].into_iter().collect()), from.ty)
            }
            b"atomicrmw" | b"cmpxchg" => self.exchange(opcode == b"cmpxchg")?,
            b"va_arg" => {
                let list = self.typed()?.value;
                self.cursor.comma()?;
                (Operation::NextArgument { list }, self.ty()?)
            }
            b"landingpad" => (Operation::LandingPad, self.ty()?),
            b"extractvalue" | b"insertvalue" => self.aggregate_access(opcode == b"insertvalue")?,
            b"extractelement" | b"insertelement" => self.vector_access(opcode == b"insertelement")?,
            b"shufflevector" => self.shuffle()?,
            b"catchpad" | b"cleanuppad" => return self.funclet_pad(),
            b"catchswitch" | b"catchret" | b"cleanupret" => return Ok(None),
            _ if is_plain_operation(opcode) => return Ok(None),
            _ if is_cast(opcode) => return self.cast(opcode),
            _ if is_integer_operation(opcode) => self.arithmetic(opcode)?,
            _ => return Err(self.module.source.error(span, "expected an instruction")),
        }))
    }

    pub fn ty(&mut self) -> Result<Ty> {
        self.module.types.parse(&mut self.cursor)
    }

    pub fn flagged_type(&mut self) -> Result<Ty> {
        skip_flags(&mut self.cursor)?;
        self.ty()
    }

    /// An operand, without marking it as passed on.
    pub fn unmarked(&mut self, ty: &Ty) -> Result<Value> {
        let cursor = &mut self.cursor;
        match cursor.token {
            Token::Local => {
                let local = self.local(local_name(self.cursor.name()));
                self.cursor.advance();
                Ok(Value::Local(local))
            }
            Token::Int => cursor.integer().map(Value::Int),
            Token::Global => self.module.global(cursor).map(Value::Global),
            Token::Word if matches!(cursor.word(), b"undef" | b"poison") => {
                cursor.skip().map(|()| Value::Undefined)
            }
            _ => {
                let mut atoms = Vec::new();
                self.module.constant(cursor, ty, 0, &mut atoms)?;
                Ok(match atoms[..] {
                    [] => Value::Plain,
                    [atom]
                        if matches!(ty, Ty::Ptr)
                            && atom.offsets == crate::program::Offsets::at(0)
                            && let Some(global) = atom.global =>
                    {
                        Value::Global(global)
                    }
                    _ => Value::Constant(atoms.into()),
                })
            }
        }
    }

    pub fn value(&mut self, ty: &Ty) -> Result<Value> {
        let value = self.unmarked(ty)?;
        self.pass_on(&value);
        Ok(value)
    }

    pub fn pass_on(&mut self, value: &Value) {
        if let Value::Local(local) = *value {
            self.body.locals[local].is_passed_on = true;
        }
    }

    pub fn typed(&mut self) -> Result<Typed> {
        let ty = self.ty()?;
        Ok(Typed { value: self.value(&ty)?, ty })
    }

    pub fn next_typed(&mut self) -> Result<Typed> {
        self.cursor.comma()?;
        self.typed()
    }

    fn flagged(&mut self) -> Result<Typed> {
        skip_flags(&mut self.cursor)?;
        self.typed()
    }

    /// The pointer of a load or a store of `accessed`.
    fn address(&mut self, accessed: &Ty) -> Result<Value> {
        let ty = self.ty()?;
        // A register is one variable, so it cannot hold a number of several words.
        if matches!(accessed, Ty::Ptr | Ty::Int(_) | Ty::Float(_)) && self.module.types.lanes(accessed) == 1 {
            self.unmarked(&ty)
        } else {
            self.value(&ty)
        }
    }

    fn phi(&mut self) -> Result<(Operation, Ty)> {
        let ty = self.flagged_type()?;
        let mut values = smallvec::SmallVec::new();
        while self.cursor.eat(Token::OpenBracket) {
            values.push(self.value(&ty)?);
            self.cursor.comma()?;
            self.cursor.expect(Token::Local, "a block")?;
            self.cursor.expect(Token::CloseBracket, "`]`")?;
            self.cursor.eat(Token::Comma);
        }
        Ok((Operation::Merge(values), ty))
    }

    fn alloca(&mut self) -> Result<(Operation, Ty)> {
        let ty = self.flagged_type()?;
        let counted = self.cursor.eat(Token::Comma) && Types::starts_type(&self.cursor);
        let many = counted && !matches!(self.typed()?.value, Value::Int(1));
        Ok((Operation::Alloca { ty, many }, Ty::Ptr))
    }

    fn exchange(&mut self, compares: bool) -> Result<(Operation, Ty)> {
        self.cursor.eat_word(b"volatile");
        let mixes = !compares && self.cursor.word() != b"xchg";
        let at = self.flagged()?.value;
        if compares {
            self.next_typed()?;
        }
        let stored = self.next_typed()?;
        let ty = if compares { self.module.types.with_flag(&stored.ty) } else { stored.ty.clone() };
        Ok((Operation::Exchange { at, stored, mixes }, ty))
    }

    fn cast(&mut self, opcode: &[u8]) -> Result<Parsed> {
        let from = self.flagged()?;
        if !self.cursor.eat_word(b"to") {
            return Err(self.cursor.expected("`to`"));
        }
        let (to, types) = (self.ty()?, &self.module.types);
        let kind = match opcode {
            b"ptrtoint" | b"ptrtoaddr" => Cast::ToInteger,
            b"inttoptr" => Cast::ToPointer,
            b"bitcast" | b"addrspacecast" | b"trunc" | b"zext" | b"sext" => Cast::Bits,
            // A `double` has room for the digits of an address.
            _ if types.carries(&from.ty) && types.carries(&to) => Cast::Bits,
            _ => return Ok(None),
        };
        Ok(Some((Operation::Cast { kind, from }, to)))
    }

    fn arithmetic(&mut self, opcode: &[u8]) -> Result<(Operation, Ty)> {
        let first = self.flagged()?;
        self.cursor.comma()?;
        let operands = [first.value, self.value(&first.ty)?];
        let operator = match opcode {
            b"add" => Operator::Add,
            b"sub" => Operator::Subtract,
            b"xor" => Operator::Xor,
            b"mul" => Operator::Multiply,
            b"or" => Operator::Or,
            b"shl" => Operator::ShiftLeft,

            _ => Operator::Other,
        };
        Ok((Operation::Arithmetic { operator, operands }, first.ty))
    }
}

impl Body<'_> {
    fn is_only_assembly(&self) -> bool {
        let operations = self.instructions.iter().map(|it| &it.operation);
        let mut doing =
            operations.filter(|it| !matches!(it, Operation::Alloca { .. } | Operation::Other)).peekable();
        doing.peek().is_some()
            && doing.all(|it| matches!(it, Operation::Call(site) if site.assembly.is_some()))
    }

    pub fn local_named(&self, text: &[u8]) -> Option<LocalId> {
        match local_name(text) {
            LocalName::Number(number) => {
                self.names.numbered.get(number as usize).filter(|&&it| it != u32::MAX).map(|&it| it as usize)
            }
            LocalName::Text(text) => self.names.named.get(text).copied(),
        }
    }
}

fn local_name(text: &[u8]) -> LocalName<'_> {
    // A long number would make the table of numbered values huge.
    if (1..=6).contains(&text.len()) && text.iter().all(u8::is_ascii_digit) {
        LocalName::Number(decimal(text) as u32)
    } else {
        LocalName::Text(text)
    }
}

/// Whether the keyword under the cursor belongs to the next instruction.
fn starts_instruction(cursor: &Cursor<'_>) -> bool {
    match cursor.word() {
        b"align" | b"label" | b"to" | b"unwind" | b"cleanup" | b"catch" | b"filter" => false,
        b"store" | b"call" | b"tail" | b"musttail" | b"notail" | b"invoke" | b"callbr" | b"ret" | b"br" => {
            true
        }
        b"atomicrmw" | b"cmpxchg" => true,
        _ => cursor.starts_line(),
    }
}
