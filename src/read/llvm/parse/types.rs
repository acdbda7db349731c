//! IR types, with the sizes and offsets that the target's data layout gives them.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{Cursor, Token, decimal, unescape};
use crate::error::Result;
use crate::limits::{MOST_LANES, NEAR};
use crate::program::{Class, Offsets};

#[derive(Clone, Debug)]
pub enum Ty {
    /// Also labels, tokens, metadata and target types: nothing that holds an address.
    Void,
    /// Its width in bits.
    Int(u32),
    Float(u32),
    Ptr,
    Aggregate(Arc<Aggregate>),
    /// The result, and the number of fixed parameters.
    Function(Arc<(Ty, usize)>),
}

#[derive(Debug)]
pub struct Aggregate {
    size: u64,
    align: u64,
    /// Whether some part is wide enough for a pointer.
    carries: bool,
    /// Whether a pointer in it may straddle words.
    packed: bool,
    /// Some struct holds it before other data, so its own last array is no longer than it says.
    is_followed: AtomicBool,
    pub shape: Shape,
}

#[derive(Debug)]
pub enum Shape {
    /// Each field with its offset. Only a named struct stands for a source type.
    Struct {
        fields: Vec<(u64, Ty)>,
        named: bool,
    },
    Array(u64, Ty),
    Vector(u64, Ty),
}

impl Ty {
    pub fn shape(&self) -> Option<&Shape> {
        match self {
            Self::Aggregate(aggregate) => Some(&aggregate.shape),
            _ => None,
        }
    }

    /// Whether it is a struct that the module shows to have no flexible end.
    pub fn is_followed(&self) -> bool {
        matches!(self, Self::Aggregate(aggregate) if aggregate.is_followed.load(Ordering::Relaxed))
    }

    pub fn is_byte_array(&self) -> bool {
        matches!(self.shape(), Some(Shape::Array(_, Self::Int(8))))
    }

    /// Marks the members of a struct that other members follow. An array after a struct may be there to
    /// lengthen it, and so says nothing.
    fn mark_followed(&self) {
        let Some(Shape::Struct { fields, .. }) = self.shape() else { return };
        for pair in fields.windows(2).filter(|pair| !matches!(pair[1].1.shape(), Some(Shape::Array(..)))) {
            let mut inner = Some(&pair[0].1);
            while let Some(Self::Aggregate(aggregate)) = inner
                && let Shape::Struct { fields, .. } = &aggregate.shape
            {
                aggregate.is_followed.store(true, Ordering::Relaxed);
                inner = fields.last().map(|it| &it.1);
            }
        }
    }

    /// The element of an array, through all its dimensions; any other type itself.
    pub fn innermost(&self) -> &Self {
        let mut ty = self;
        while let Some(Shape::Array(_, element)) = ty.shape() {
            ty = element;
        }
        ty
    }
}

/// One module's data layout and named types.
pub struct Types<'a> {
    /// The size of a pointer in bytes.
    pub word: u64,
    /// The alignments that the layout states, by kind (`i`, `f` or `v`) and width in bits.
    alignments: Vec<(u8, u64, u64)>,
    /// Where each definition starts, and the type once it has been needed.
    named: FxHashMap<&'a [u8], (usize, OnceLock<Ty>)>,
}

impl<'a> Types<'a> {
    pub fn new(layout: &[u8], definitions: Vec<(&'a [u8], usize)>) -> Self {
        let named = definitions.into_iter().map(|(name, offset)| (name, (offset, OnceLock::new())));
        let mut types = Self { word: 8, alignments: Vec::new(), named: named.collect() };
        for rule in String::from_utf8_lossy(layout).split('-') {
            let mut parts = rule.split(':');
            let head = parts.next().unwrap_or_default();
            let Some(bits) = parts.next().and_then(|bits| bits.parse::<u16>().ok()).filter(|&bits| bits >= 8)
            else {
                continue;
            };
            match (head.bytes().next(), head.get(1..).and_then(|width| width.parse().ok())) {
                (Some(b'p'), None | Some(0)) => types.word = u64::from(bits / 8),
                (Some(kind @ (b'i' | b'f' | b'v')), Some(width)) => {
                    types.alignments.push((kind, width, u64::from(bits / 8)))
                }
                _ => {}
            }
        }
        types
    }

    /// The distance between two such values in an array.
    pub fn size(&self, ty: &Ty) -> u64 {
        match ty {
            Ty::Void | Ty::Function(_) => 0,
            Ty::Ptr => self.word,
            Ty::Int(8) => 1,
            Ty::Int(bits) | Ty::Float(bits) => u64::from(bits.div_ceil(8)).next_multiple_of(self.align(ty)),
            Ty::Aggregate(aggregate) => aggregate.size,
        }
    }

    fn align(&self, ty: &Ty) -> u64 {
        match *ty {
            Ty::Void | Ty::Function(_) => 1,
            Ty::Ptr => self.word,
            Ty::Int(bits) => {
                let bits = u64::from(bits).next_power_of_two().clamp(8, 128);
                // An integer that the layout leaves out is aligned like the widest that it has.
                let widest = self.stated(b'i', 64).unwrap_or(self.word.min(8));
                self.stated(b'i', bits).unwrap_or(if bits < 64 { bits / 8 } else { widest })
            }
            Ty::Float(bits) => {
                self.stated(b'f', bits.into()).unwrap_or(u64::from(bits / 8).next_power_of_two())
            }
            Ty::Aggregate(ref aggregate) => aggregate.align,
        }
    }

    fn stated(&self, kind: u8, bits: u64) -> Option<u64> {
        self.alignments.iter().find(|rule| (rule.0, rule.1) == (kind, bits)).map(|rule| rule.2)
    }

    /// Whether a value of this type is always followed, as it has room for a pointer.
    pub fn carries(&self, ty: &Ty) -> bool {
        match ty {
            Ty::Ptr => true,
            // A union of a pointer and a `double` may be moved as either.
            Ty::Int(bits) | Ty::Float(bits) => u64::from(*bits) >= self.word * 8,
            Ty::Aggregate(aggregate) => aggregate.carries,
            Ty::Void | Ty::Function(_) => false,
        }
    }

    /// Whether arguments and results of this type are followed: a byte may be part of a pointer.
    pub fn crosses_calls(&self, ty: &Ty) -> bool {
        matches!(ty, Ty::Int(8)) || self.carries(ty)
    }

    /// Where in a lane a pointer may start. A vector of small pieces may hold one that is not aligned.
    pub fn starts_in_lane(&self, ty: &Ty) -> Offsets {
        match ty.shape() {
            Some(Shape::Vector(_, piece @ Ty::Int(8 | 16))) => {
                Offsets::elements(self.size(piece) as u32, Some(self.word / self.size(piece)))
            }
            _ => Offsets::at(0),
        }
    }

    /// Whether a field of this type, or an access to one, is for a number and nothing else.
    pub fn is_number(&self, ty: &Ty) -> bool {
        matches!(ty, Ty::Float(_)) || !self.carries(ty)
    }

    /// How many variables follow a value of this type: one for each word, or one for a lump.
    pub fn lanes(&self, ty: &Ty) -> u32 {
        match ty {
            Ty::Ptr => 1,
            Ty::Void | Ty::Function(_) => 0,
            Ty::Aggregate(aggregate) if aggregate.packed => 1,
            _ => Some(self.size(ty).div_ceil(self.word)).filter(|&words| words <= MOST_LANES).unwrap_or(1)
                as u32,
        }
    }

    /// The lane that holds this byte of a value.
    pub fn lane(&self, ty: &Ty, offset: u64) -> usize {
        if self.lanes(ty) == 1 { 0 } else { (offset / self.word) as usize }
    }

    /// The offset and the type of one field or element.
    pub fn element<'t>(&self, ty: &'t Ty, index: u64) -> Option<(u64, &'t Ty)> {
        match ty.shape()? {
            Shape::Struct { fields, .. } => {
                fields.get(usize::try_from(index).ok()?).map(|(offset, field)| (*offset, field))
            }
            Shape::Array(count, element) | Shape::Vector(count, element) => {
                (index < *count).then(|| (index.saturating_mul(self.size(element)).min(LARGEST), element))
            }
        }
    }

    pub fn class(&self, ty: &Ty) -> Class {
        match *ty {
            Ty::Ptr => Class::Word,
            Ty::Int(bits) if u64::from(bits) == self.word * 8 => Class::Word,
            Ty::Int(_) => Class::Int,
            Ty::Float(_) => Class::Float,
            _ => Class::Other,
        }
    }

    pub fn starts_type(cursor: &Cursor<'_>) -> bool {
        use Token::{IntType, Local, OpenAngle, OpenBrace, OpenBracket, Ptr};
        matches!(cursor.token, Ptr | IntType | Local | OpenBracket | OpenBrace | OpenAngle)
            || keyword_type(cursor.word()).is_some()
    }

    #[inline]
    pub fn parse(&self, cursor: &mut Cursor<'a>) -> Result<Ty> {
        let mut ty = match cursor.token {
            Token::Ptr => {
                cursor.advance();
                Ty::Ptr
            }
            Token::IntType => {
                let bits = decimal(&cursor.text()[1..]).clamp(1, 1 << 23) as u32;
                cursor.advance();
                Ty::Int(bits)
            }
            _ => cursor.nested(|cursor| self.parse_composite(cursor))?,
        };
        loop {
            match cursor.token {
                Token::Star => {
                    cursor.advance();
                    ty = Ty::Ptr;
                }
                Token::OpenParen => ty = cursor.nested(|cursor| self.parse_parameters(cursor, ty))?,
                Token::Word if cursor.word() == b"addrspace" => {
                    cursor.advance();
                    cursor.skip()?;
                }
                _ => return Ok(ty),
            }
        }
    }

    fn parse_composite(&self, cursor: &mut Cursor<'a>) -> Result<Ty> {
        match cursor.token {
            Token::Local => self.parse_named(cursor),
            Token::OpenBracket => {
                cursor.advance();
                let (count, element) = self.parse_elements(cursor, Token::CloseBracket)?;
                let (size, align) = (self.size(&element).saturating_mul(count), self.align(&element));
                let packed = matches!(&element, Ty::Aggregate(inner) if inner.packed);
                Ok(aggregate(size, align, self.carries(&element), packed, Shape::Array(count, element)))
            }
            Token::OpenBrace | Token::OpenAngle => self.parse_struct_or_vector(cursor, false),
            _ => {
                let ty = keyword_type(cursor.word()).ok_or_else(|| cursor.expected("a type"))?;
                let has_arguments = cursor.word() == b"target";
                cursor.advance();
                if has_arguments {
                    cursor.skip()?;
                }
                Ok(ty)
            }
        }
    }

    fn parse_named(&self, cursor: &mut Cursor<'a>) -> Result<Ty> {
        let name = cursor.name();
        let Some((offset, known)) = self.named.get(name) else {
            return Err(cursor.error(format!("the type %{} is never defined", unescape(name))));
        };
        cursor.advance();
        if let Some(ty) = known.get() {
            return Ok(ty.clone());
        }
        // A struct may hold a typed pointer to itself, or to a function that returns it.
        if is_pointed_to(cursor)? {
            return Ok(Ty::Void);
        }
        let ty = self.parse_definition(&mut cursor.inner_at(*offset))?;
        Ok(known.get_or_init(|| ty).clone())
    }

    fn parse_definition(&self, cursor: &mut Cursor<'a>) -> Result<Ty> {
        match cursor.token {
            _ if cursor.word() == b"opaque" => Ok(Ty::Void),
            Token::OpenBrace | Token::OpenAngle => self.parse_struct_or_vector(cursor, true),
            _ => self.parse(cursor),
        }
    }

    fn parse_struct_or_vector(&self, cursor: &mut Cursor<'a>, named: bool) -> Result<Ty> {
        let packed = cursor.eat(Token::OpenAngle);
        if !cursor.eat(Token::OpenBrace) {
            return self.parse_vector(cursor);
        }
        let (mut fields, mut size, mut align) = (Vec::new(), 0_u64, 1);
        let (mut carries, mut straddles) = (false, false);
        cursor.list(Token::CloseBrace, |cursor| {
            let field = self.parse(cursor)?;
            let field_align = if packed { 1 } else { self.align(&field) };
            let offset = size.next_multiple_of(field_align);
            (size, align) = (offset.saturating_add(self.size(&field)).min(LARGEST), field_align.max(align));
            if self.carries(&field) {
                carries = true;
                straddles |= !offset.is_multiple_of(self.word)
                    || matches!(&field, Ty::Aggregate(inner) if inner.packed);
            }
            fields.push((offset, field));
            Ok(())
        })?;
        if packed {
            cursor.expect(Token::CloseAngle, "`>`")?;
        }
        Ok(aggregate(
            size.next_multiple_of(align),
            align,
            carries,
            straddles,
            Shape::Struct { fields, named },
        ))
    }

    fn parse_vector(&self, cursor: &mut Cursor<'a>) -> Result<Ty> {
        // A scalable vector is as long as the processor likes: long enough here to be a lump.
        let scale = if cursor.eat_word(b"vscale") && cursor.eat_word(b"x") { 64 } else { 1 };
        let (count, element) = self.parse_elements(cursor, Token::CloseAngle)?;
        Ok(self.vector(count.saturating_mul(scale), element))
    }

    /// A vector of `element` that is as long as `other`.
    pub fn vector_like(&self, other: &Ty, element: Ty) -> Ty {
        self.vector(if let Some(Shape::Vector(count, _)) = other.shape() { *count } else { 1 }, element)
    }

    /// The result of `cmpxchg`: a value and a flag.
    pub fn with_flag(&self, ty: &Ty) -> Ty {
        let (size, align) = (self.size(ty), self.align(ty));
        let shape = Shape::Struct { fields: vec![(0, ty.clone()), (size, Ty::Int(1))], named: false };
        aggregate(size + align, align, self.carries(ty), false, shape)
    }

    fn vector(&self, count: u64, element: Ty) -> Ty {
        let bits = if let Ty::Int(bits) = element { bits.into() } else { self.size(&element) * 8 };
        let bits = count.saturating_mul(bits).clamp(8, LARGEST);
        let align = self.stated(b'v', bits).unwrap_or(bits.div_ceil(8).next_power_of_two());
        // Optimised loops copy memory in vectors of any type.
        let carries = bits >= self.word * 8;
        aggregate(
            bits.div_ceil(8).next_multiple_of(align),
            align,
            carries,
            false,
            Shape::Vector(count, element),
        )
    }

    fn parse_elements(&self, cursor: &mut Cursor<'a>, close: Token) -> Result<(u64, Ty)> {
        let count = cursor.integer()? as u64;
        if !cursor.eat_word(b"x") {
            return Err(cursor.expected("`x`"));
        }
        let element = self.parse(cursor)?;
        cursor.expect(close, "a closing bracket")?;
        Ok((count, element))
    }

    fn parse_parameters(&self, cursor: &mut Cursor<'a>, result: Ty) -> Result<Ty> {
        cursor.advance();
        let mut fixed = 0;
        // Only their number matters, and in typed pointers they may name the struct being defined.
        cursor.list(Token::CloseParen, |cursor| {
            fixed += usize::from(cursor.token != Token::Ellipsis);
            while !matches!(cursor.token, Token::Comma | Token::CloseParen) {
                cursor.skip()?;
            }
            Ok(())
        })?;
        Ok(Ty::Function(Arc::new((result, fixed))))
    }

    fn definition(&self, name: &[u8], at: &Cursor<'a>) -> Option<&Ty> {
        let (offset, known) = self.named.get(name)?;
        let ty = known.get().cloned().or_else(|| self.parse_definition(&mut at.inner_at(*offset)).ok())?;
        Some(known.get_or_init(|| ty))
    }

    /// As a base, a C++ class has the type `NAME.base`, without its padding and its virtual bases. Its
    /// methods index the type `NAME`, whose size this gives.
    fn complete_sizes(&self, at: &Cursor<'a>) -> FxHashMap<usize, u32> {
        let parsed = |name: &[u8]| self.definition(name, at);
        let pair = |name: &&[u8]| {
            let complete = parsed(name.strip_suffix(b".base")?)?;
            Some((identity(parsed(name)?), u32::try_from(self.size(complete)).ok()?))
        };
        self.named.keys().filter_map(pair).collect()
    }

    /// Adds each `(size, offset)` at which a named struct holds a struct.
    pub fn add_embeds(&self, at: &Cursor<'a>, embeds: &mut BTreeSet<(u32, u32)>) -> Result<()> {
        // Nesting can double the count at each level; past this the rest are only less precise.
        const MOST_PER_STRUCT: usize = 20_000;
        let mut offsets: Vec<usize> = self.named.values().map(|(offset, _)| *offset).collect();
        offsets.sort_unstable();
        let complete = self.complete_sizes(at);
        let unions = self.named.keys().filter(|name| name.starts_with(b"union."));
        let unions = FxHashSet::from_iter(unions.filter_map(|name| self.definition(name, at)).map(identity));
        // The offset and the size of each union, and of each end of a struct that is only bytes to build objects in.
        let (mut rooms, word) = (BTreeSet::new(), self.word as usize);
        for offset in offsets {
            let outer = self.parse_definition(&mut at.inner_at(offset))?;
            outer.mark_followed();
            let mut open = vec![(0, &outer)];
            for _ in 0..MOST_PER_STRUCT {
                let Some((base, ty)) = open.pop() else { break };
                if let Some(Shape::Struct { fields, .. }) = ty.shape() {
                    if let (Ok(size), Ok(base @ 1..)) = (u32::try_from(self.size(ty)), u32::try_from(base)) {
                        embeds.insert((size, base));
                        let room = size.min(NEAR as u32);
                        if matches!(&fields[..], [(_, only)] if only.is_byte_array()) {
                            rooms.extend(
                                (0..room)
                                    .step_by(word)
                                    .map(|start| (base.saturating_add(start), room - start)),
                            );
                        } else if unions.contains(&identity(ty)) {
                            rooms.insert((base, room));
                        }
                        embeds.extend(complete.get(&identity(ty)).map(|&size| (size, base)));
                    }
                    let inner = fields.iter().map(|(offset, field)| (base + offset, field.innermost()));
                    open.extend(inner.filter(|(_, field)| field.shape().is_some()));
                }
            }
        }
        // The IR shows one member of a union at most, so any struct that fits may be there.
        for (base, room) in rooms {
            embeds.extend((0..=room).step_by(word).skip(2).map(|size| (size, base)));
        }
        Ok(())
    }
}

/// Tells named structs apart, as each is parsed once.
fn identity(ty: &Ty) -> usize {
    if let Ty::Aggregate(aggregate) = ty { Arc::as_ptr(aggregate) as usize } else { 0 }
}

/// Whether the type just read is only the pointee of a typed pointer, or that function's result.
fn is_pointed_to(cursor: &Cursor<'_>) -> Result<bool> {
    let mut after = cursor.inner_at(cursor.span().start);
    if after.token == Token::OpenParen {
        after.skip()?;
    }
    Ok(after.token == Token::Star || after.word() == b"addrspace")
}

/// Sizes stop growing here, so that sums of them cannot overflow.
const LARGEST: u64 = 1 << 48;

fn aggregate(size: u64, align: u64, carries: bool, packed: bool, shape: Shape) -> Ty {
    Ty::Aggregate(Arc::new(Aggregate {
        size: size.min(LARGEST),
        align,
        carries,
        packed,
        is_followed: false.into(),
        shape,
    }))
}

fn keyword_type(word: &[u8]) -> Option<Ty> {
    Some(match word {
        b"void" | b"label" | b"metadata" | b"token" | b"x86_amx" | b"target" => Ty::Void,
        b"half" | b"bfloat" => Ty::Float(16),
        b"float" => Ty::Float(32),
        b"double" | b"x86_mmx" => Ty::Float(64),
        b"x86_fp80" => Ty::Float(80),
        b"fp128" | b"ppc_fp128" => Ty::Float(128),
        _ => return None,
    })
}
