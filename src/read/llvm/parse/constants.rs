//! Constants, reduced to the addresses in them.

use super::lexer::{Cursor, Token, unescape};
use super::module::Module;
use super::types::{Shape, Ty, Types};
use crate::error::Result;
use crate::program::{Object, Offsets};

/// A number cast to a pointer is a sentinel below this, and a real address from here on.
const LOWEST_ADDRESS: i64 = 4096;
/// No machine has memory from here on. Such a number is data, as the hash in Rust's `TypeId` is.
const END_OF_ADDRESSES: i64 = 1 << 52;

/// One address inside a constant.
#[derive(Clone, Copy, Debug)]
pub struct Atom {
    /// Its byte offset within the constant.
    pub at: u64,
    /// The index of a global in its module; `None` for an absolute address.
    pub global: Option<u32>,
    /// Where in that global it points.
    pub offsets: Offsets,
    /// For the address of a label, which has no global, the index of its function.
    pub label_in: Option<u32>,
}

#[derive(Clone, Copy)]
pub enum Scalar {
    Number(i64),
    Address(Atom),
}

impl Atom {
    /// The start of a global.
    pub fn of(global: u32) -> Self {
        Self { at: 0, global: Some(global), offsets: Offsets::at(0), label_in: None }
    }
}

/// Where a number that is cast to a pointer leads in the memory at constant addresses, unless it is a sentinel.
pub fn absolute_address(number: i64) -> Option<Offsets> {
    (LOWEST_ADDRESS..END_OF_ADDRESSES)
        .contains(&number)
        .then(|| Offsets::bytes(number % i64::from(Object::ADDRESSES)))
}

pub fn is_cast(word: &[u8]) -> bool {
    matches!(
        word,
        b"bitcast"
            | b"ptrtoint"
            | b"ptrtoaddr"
            | b"inttoptr"
            | b"addrspacecast"
            | b"trunc"
            | b"zext"
            | b"sext"
            | b"fptrunc"
            | b"fpext"
            | b"fptoui"
            | b"fptosi"
            | b"uitofp"
            | b"sitofp"
    )
}

pub fn is_integer_operation(word: &[u8]) -> bool {
    matches!(
        word,
        b"add"
            | b"sub"
            | b"mul"
            | b"and"
            | b"or"
            | b"xor"
            | b"shl"
            | b"lshr"
            | b"ashr"
            | b"udiv"
            | b"sdiv"
            | b"urem"
            | b"srem"
    )
}

/// Operations whose result holds no address.
pub fn is_plain_operation(word: &[u8]) -> bool {
    matches!(word, b"icmp" | b"fcmp" | b"fadd" | b"fsub" | b"fmul" | b"fdiv" | b"frem" | b"fneg")
}

fn is_plain_word(word: &[u8]) -> bool {
    matches!(word, b"null" | b"undef" | b"poison" | b"zeroinitializer" | b"none" | b"true" | b"false")
}

/// Whether a keyword starts a value, and so ends the attributes before it.
pub fn starts_value(word: &[u8]) -> bool {
    word != b"noundef"
        && (is_plain_word(word)
            || is_cast(word)
            || is_integer_operation(word)
            || is_plain_operation(word)
            || matches!(
                word,
                b"getelementptr"
                    | b"blockaddress"
                    | b"dso_local_equivalent"
                    | b"no_cfi"
                    | b"splat"
                    | b"ptrauth"
                    | b"select"
                    | b"extractelement"
                    | b"insertelement"
                    | b"shufflevector"
                    | b"extractvalue"
                    | b"insertvalue"
            ))
}

/// Passes flags such as `inbounds`, `nsw` and `inrange(0, 8)`.
pub fn skip_flags(cursor: &mut Cursor<'_>) -> Result<()> {
    while cursor.token == Token::Word && !Types::starts_type(cursor) {
        let has_argument = matches!(cursor.word(), b"inrange" | b"syncscope");
        cursor.advance();
        if has_argument && cursor.token == Token::OpenParen {
            cursor.skip()?;
        }
    }
    Ok(())
}

impl<'a> Module<'a> {
    /// The index of the global under the cursor.
    pub fn global(&self, cursor: &mut Cursor<'a>) -> Result<u32> {
        let Some(&index) = self.by_name.get(cursor.name()).filter(|_| cursor.token == Token::Global) else {
            return Err(match cursor.token {
                Token::Global => cursor
                    .error(format!("@{} is never declared; is the file cut off?", unescape(cursor.name()))),
                _ => cursor.expected("a global"),
            });
        };
        cursor.advance();
        Ok(index)
    }

    /// Reads a constant of type `ty` that lies at `at`, adds its addresses, and gives its value if it
    /// is an integer.
    pub fn constant(
        &self,
        cursor: &mut Cursor<'a>,
        ty: &Ty,
        at: u64,
        atoms: &mut Vec<Atom>,
    ) -> Result<Option<i64>> {
        match cursor.token {
            Token::Int => return cursor.integer().map(Some),
            Token::Global => atoms.push(Atom { at, ..Atom::of(self.global(cursor)?) }),
            Token::OtherNumber | Token::String => cursor.advance(),
            Token::Word if is_plain_word(cursor.word()) => cursor.advance(),
            Token::OpenBrace | Token::OpenBracket | Token::OpenAngle => cursor.nested(|cursor| {
                self.aggregate(cursor, ty, at, |cursor, at| self.typed_constant(cursor, at, atoms).map(drop))
            })?,
            Token::Word if starts_value(cursor.word()) => {
                cursor.nested(|cursor| self.expression(cursor, ty, at, atoms))?
            }
            _ => return Err(cursor.expected("a value")),
        }
        Ok(None)
    }

    /// A type and a constant. An aliasee may lack the type.
    pub fn typed_constant(
        &self,
        cursor: &mut Cursor<'a>,
        at: u64,
        atoms: &mut Vec<Atom>,
    ) -> Result<Option<i64>> {
        let ty = if starts_value(cursor.word()) { Ty::Ptr } else { self.types.parse(cursor)? };
        self.constant(cursor, &ty, at, atoms)
    }

    /// Reads a constant as its scalars, each with its offset. Zeros may be left out.
    pub fn scalars(
        &self,
        cursor: &mut Cursor<'a>,
        ty: &Ty,
        at: u64,
        out: &mut Vec<(u64, Scalar)>,
    ) -> Result<()> {
        if matches!(cursor.token, Token::OpenBrace | Token::OpenBracket | Token::OpenAngle) {
            return cursor.nested(|cursor| {
                self.aggregate(cursor, ty, at, |cursor, at| {
                    let ty = self.types.parse(cursor)?;
                    self.scalars(cursor, &ty, at, out)
                })
            });
        }
        let mut atoms = Vec::new();
        let cast = (cursor.word() == b"inttoptr").then(|| cursor.inner_at(cursor.span().end));
        let mut number = self.constant(cursor, ty, at, &mut atoms)?;
        if let Some(mut inside) = cast
            && inside.eat(Token::OpenParen)
        {
            number = self.typed_constant(&mut inside, at, &mut Vec::new())?;
        }
        out.extend(
            number.map(Scalar::Number).or(atoms.first().map(|&it| Scalar::Address(it))).map(|it| (at, it)),
        );
        Ok(())
    }

    /// Hands `element` each element of an aggregate, with its offset.
    fn aggregate(
        &self,
        cursor: &mut Cursor<'a>,
        ty: &Ty,
        at: u64,
        mut element: impl FnMut(&mut Cursor<'a>, u64) -> Result<()>,
    ) -> Result<()> {
        let is_struct = matches!(ty.shape(), Some(Shape::Struct { .. }));
        let packed = is_struct && cursor.eat(Token::OpenAngle);
        let close = match cursor.token {
            Token::OpenBrace => Token::CloseBrace,
            Token::OpenBracket => Token::CloseBracket,
            _ => Token::CloseAngle,
        };
        cursor.advance();
        let mut index = 0;
        cursor.list(close, |cursor| {
            let (offset, _) = self
                .types
                .element(ty, index)
                .ok_or_else(|| cursor.error("its type has no room for this element"))?;
            index += 1;
            element(cursor, at.saturating_add(offset))
        })?;
        if packed { cursor.expect(Token::CloseAngle, "`>`") } else { Ok(()) }
    }

    fn expression(&self, cursor: &mut Cursor<'a>, ty: &Ty, at: u64, atoms: &mut Vec<Atom>) -> Result<()> {
        let operation = cursor.word();
        cursor.advance();
        match operation {
            b"dso_local_equivalent" | b"no_cfi" => return self.constant(cursor, ty, at, atoms).map(drop),
            b"blockaddress" => {
                let mut inside = cursor.inner_at(cursor.span().end);
                let label_in = Some(self.global(&mut inside)?);
                atoms.push(Atom { at, global: None, offsets: Offsets::ANY, label_in });
                return cursor.skip();
            }
            _ => skip_flags(cursor)?,
        }
        cursor.expect(Token::OpenParen, "`(`")?;
        if operation == b"getelementptr" {
            return self.element_address(cursor, at, atoms);
        }
        let first = atoms.len();
        let number = self.typed_constant(cursor, at, atoms)?;
        if cursor.eat_word(b"to") {
            self.types.parse(cursor)?;
        }
        let second = atoms.len();
        while cursor.eat(Token::Comma) {
            if !cursor.eat(Token::Int) {
                self.typed_constant(cursor, at, atoms)?;
            }
        }
        match operation {
            b"inttoptr" if let Some(offsets) = number.and_then(absolute_address) => {
                atoms.push(Atom { at, global: None, offsets, label_in: None })
            }
            // A relative pointer, as in a lookup table, stands for the address that it leads to.
            b"sub" | b"ptrauth" if second > first => atoms.truncate(second),
            _ if is_plain_operation(operation) => atoms.truncate(first),
            _ => {}
        }
        if is_integer_operation(operation) {
            atoms[first..].iter_mut().for_each(|atom| atom.offsets = Offsets::ANY);
        } else if !is_cast(operation) {
            self.spread(ty, at, atoms, first);
        }
        cursor.expect(Token::CloseParen, "`)`")
    }

    /// Puts the addresses from `first` on in every word of a value, not knowing which holds them.
    fn spread(&self, ty: &Ty, at: u64, atoms: &mut Vec<Atom>, first: usize) {
        const MOST_WORDS: u64 = 1024;
        let words = self.types.size(ty).div_ceil(self.types.word).min(MOST_WORDS);
        let mut found = atoms.split_off(first);
        found.sort_unstable_by_key(|atom| (atom.global, atom.offsets, atom.label_in));
        found.dedup_by_key(|atom| (atom.global, atom.offsets, atom.label_in));
        for atom in found {
            atoms.extend(
                (0..words).map(|word| Atom { at: at.saturating_add(word * self.types.word), ..atom }),
            );
        }
    }

    /// A constant `getelementptr`, which is always exact.
    fn element_address(&self, cursor: &mut Cursor<'a>, at: u64, atoms: &mut Vec<Atom>) -> Result<()> {
        let source = self.types.parse(cursor)?;
        cursor.comma()?;
        let first = atoms.len();
        self.typed_constant(cursor, at, atoms)?;
        let (mut ty, mut offset) = (None::<&Ty>, Some(0_i64));
        while cursor.eat(Token::Comma) {
            skip_flags(cursor)?;
            let index = self.typed_constant(cursor, at, atoms)?;
            let (bytes, element) = match (ty, ty.and_then(Ty::shape)) {
                (None, _) => {
                    (index.and_then(|index| index.checked_mul(self.types.size(&source) as i64)), &source)
                }
                (_, Some(Shape::Array(_, element) | Shape::Vector(_, element))) => {
                    (index.and_then(|index| index.checked_mul(self.types.size(element) as i64)), element)
                }
                (Some(outer), _) => {
                    let field = self.types.element(outer, index.unwrap_or(0) as u64);
                    field
                        .map(|(bytes, field)| (Some(bytes as i64), field))
                        .ok_or_else(|| cursor.error("the type has no such field"))?
                }
            };
            (ty, offset) =
                (Some(element), offset.zip(bytes).and_then(|(offset, bytes)| offset.checked_add(bytes)));
        }
        let by = offset.map_or(Offsets::ANY, Offsets::bytes);
        atoms[first..].iter_mut().for_each(|atom| atom.offsets = atom.offsets.plus(by));
        cursor.expect(Token::CloseParen, "`)`")
    }
}
