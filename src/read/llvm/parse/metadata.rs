//! Metadata nodes, each parsed only when it is asked for.
//!
//! Debug information never makes reading fail: a node that makes no sense reads as an empty one.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::lexer::{Cursor, Token};
use super::shortcuts::{self, Operand};
use crate::error::Result;
use crate::read::Source;

pub struct Metadata<'a> {
    source: Source<'a>,
    /// Where the node of each number starts; 0 if there is none.
    offsets: Vec<usize>,
    /// By the number of a type: 0 until it is known, and then 1 more than whether it points to a function.
    function_pointers: Vec<AtomicU8>,
    /// By the list of a struct's elements. Each access to a large struct would parse them all again.
    members: Mutex<FxHashMap<NodeId, Arc<[Member<'a>]>>>,
}

/// A member that takes room in its struct.
pub struct Member<'a> {
    pub name: &'a [u8],
    pub ty: Option<NodeId>,
    pub offset: u64,
    /// 0 if it is not known.
    size: u64,
}

impl Member<'_> {
    /// Where an offset of the struct lies in this member, if it does.
    pub fn inside(&self, offset: u64) -> Option<u64> {
        offset.checked_sub(self.offset).filter(|&inside| self.size == 0 || inside < self.size)
    }
}

/// A node, by the offset of its text, so that nodes written in place need no number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(usize);

#[derive(Clone, Copy, Debug)]
pub enum Field<'a> {
    Node(NodeId),
    Int(i64),
    /// A string, a keyword, or flags with `|` between them.
    Text(&'a [u8]),
    Null,
}

#[derive(Default)]
pub struct Node<'a> {
    /// Such as `DILocation`; empty for a tuple.
    pub kind: &'a [u8],
    /// The keys are empty in a tuple and in an expression.
    pub fields: SmallVec<[(&'a [u8], Field<'a>); 12]>,
}

impl<'a> Node<'a> {
    #[inline]
    fn get(&self, key: &str) -> Option<Field<'a>> {
        self.fields.iter().find(|field| field.0 == key.as_bytes()).map(|field| field.1)
    }

    #[inline]
    pub fn node(&self, key: &str) -> Option<NodeId> {
        self.get(key)?.node()
    }

    #[inline]
    pub fn number(&self, key: &str) -> Option<u64> {
        if let Field::Int(number) = self.get(key)? { u64::try_from(number).ok() } else { None }
    }

    /// Empty if the field is missing.
    #[inline]
    pub fn text(&self, key: &str) -> &'a [u8] {
        if let Some(Field::Text(text)) = self.get(key) { text } else { b"" }
    }

    /// The nodes of a tuple, with `None` for a null.
    pub fn items(&self) -> impl Iterator<Item = Option<NodeId>> + '_ {
        self.fields.iter().map(|field| field.1.node())
    }
}

impl Field<'_> {
    pub fn node(self) -> Option<NodeId> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }
}

impl<'a> Metadata<'a> {
    pub fn new(source: Source<'a>, offsets: Vec<usize>) -> Self {
        let function_pointers = offsets.iter().map(|_| AtomicU8::new(0)).collect();
        Self { source, function_pointers, offsets, members: Mutex::default() }
    }

    pub fn has(&self, number: u32) -> bool {
        self.numbered(number).is_some()
    }

    pub fn numbered(&self, number: u32) -> Option<NodeId> {
        self.offsets.get(number as usize).filter(|&&offset| offset != 0).map(|&offset| NodeId(offset))
    }

    /// The numbered nodes whose kind is `kind`, such as `!DILocalVariable`.
    pub fn all_of_kind(&self, kind: &'static [u8]) -> impl Iterator<Item = NodeId> + '_ {
        let is_of_kind = move |&offset: &usize| {
            let text = self.source.bytes[offset..].trim_ascii_start();
            let text = text.strip_prefix(b"=").unwrap_or(text).trim_ascii_start();
            let text = text.strip_prefix(b"distinct").unwrap_or(text).trim_ascii_start();
            offset != 0 && text.strip_prefix(kind).is_some_and(|rest| rest.starts_with(b"("))
        };
        self.offsets.iter().copied().filter(is_of_kind).map(NodeId)
    }

    /// The numbered nodes whose line has this text.
    pub fn all_with(&self, text: &'static [u8]) -> impl Iterator<Item = NodeId> + '_ {
        let bytes = self.source.bytes;
        memchr::memmem::find_iter(bytes, text).filter_map(|at| {
            let line =
                bytes[memchr::memrchr(b'\n', &bytes[..at])? + 1..].trim_ascii_start().strip_prefix(b"!")?;
            let digits = line.iter().take_while(|it| it.is_ascii_digit()).count();
            self.numbered(str::from_utf8(&line[..digits]).ok()?.parse().ok()?)
        })
    }

    /// The classes that have both members and a mangled name, with that. It is their last string, so none is parsed.
    pub fn identified_definitions(&self) -> impl Iterator<Item = (&'a [u8], NodeId)> + '_ {
        self.all_with(b", identifier: \"").filter_map(|id| {
            let rest = &self.source.bytes[id.0..];
            let line = &rest[..memchr::memchr(b'\n', rest)?];
            memchr::memmem::find(line, b", elements: ")?;
            Some((line.rsplit(|&byte| byte == b'"').nth(1)?, id))
        })
    }

    pub fn get(&self, id: NodeId) -> Node<'a> {
        let mut node = Node::default();
        let kind = shortcuts::node(&self.source.bytes[id.0..], |key, operand| {
            let field = match operand {
                Operand::Node(number) => self.numbered(number).map_or(Field::Null, Field::Node),
                Operand::Int(number) => Field::Int(number.into()),
                Operand::Text(text) => Field::Text(text),
                Operand::Null => Field::Null,
            };
            node.fields.push((key, field));
        });
        match kind {
            Some(kind) => node.kind = kind,
            None => node = self.parse(Cursor::new(self.source, id.0)).unwrap_or_default(),
        }
        node
    }

    /// Whether a variable is a function pointer. Every variable is asked about, but `test` is run on
    /// each type about once.
    pub fn is_function_variable(&self, variable: NodeId, test: impl FnOnce() -> bool) -> bool {
        let number = shortcuts::type_of_variable(&self.source.bytes[variable.0..]);
        let Some(known) = number.and_then(|number| self.function_pointers.get(number as usize)) else {
            return test();
        };
        if known.load(Ordering::Relaxed) == 0 {
            known.store(1 + u8::from(test()), Ordering::Relaxed);
        }
        known.load(Ordering::Relaxed) == 2
    }

    /// The node that a field refers to, or an empty one.
    pub fn follow(&self, node: &Node<'a>, key: &str) -> Node<'a> {
        node.node(key).map(|id| self.get(id)).unwrap_or_default()
    }

    pub fn members(&self, record: &Node<'a>) -> Arc<[Member<'a>]> {
        let Some(elements) = record.node("elements") else { return Arc::new([]) };
        let known = || self.members.lock().expect("nothing panics with the lock");
        if let Some(members) = known().get(&elements) {
            return members.clone();
        }
        let member = |node: Node<'a>| {
            let (offset, size) = (node.member_offset()?, node.size().unwrap_or(0));
            Some(Member { name: node.text("name"), ty: node.node("baseType"), offset, size })
        };
        let members: Arc<[_]> =
            self.get(elements).items().flatten().filter_map(|id| member(self.get(id))).collect();
        known().insert(elements, members.clone());
        members
    }

    pub fn first_string(&self, number: u32) -> &'a [u8] {
        self.numbered(number).map_or(b"", |id| self.get(id).text(""))
    }

    fn parse(&self, mut cursor: Cursor<'a>) -> Result<Node<'a>> {
        cursor.eat(Token::Equals);
        cursor.eat_word(b"distinct");
        let mut node = Node { kind: cursor.name(), ..Node::default() };
        cursor.advance();
        let close = if cursor.token == Token::OpenParen { Token::CloseParen } else { Token::CloseBrace };
        cursor.advance();
        while cursor.token != close {
            if cursor.token.closes() {
                return Err(cursor.error("this bracket closes nothing"));
            }
            let key = Some(cursor.name()).filter(|_| cursor.eat(Token::Label)).unwrap_or_default();
            node.fields.push((key, self.field(&mut cursor)?));
            cursor.eat(Token::Comma);
        }
        Ok(node)
    }

    /// Reads one operand of a node or of a debug record.
    pub fn field(&self, cursor: &mut Cursor<'a>) -> Result<Field<'a>> {
        let start = cursor.span().start;
        let mut field = Field::Null;
        if cursor.eat(Token::Bang) && cursor.token == Token::OpenBrace || cursor.token == Token::MetaName {
            field = Field::Node(NodeId(start));
        }
        match cursor.token {
            Token::MetaId => field = self.numbered(cursor.metadata_id()?).map_or(Field::Null, Field::Node),
            Token::Int => field = Field::Int(cursor.integer()?),
            Token::IntType => {
                cursor.advance();
                if cursor.token == Token::Int {
                    field = Field::Int(cursor.integer()?);
                }
            }
            Token::String => field = Field::Text(cursor.name()),
            Token::Word if cursor.word() != b"null" => {
                while matches!(cursor.token, Token::Word | Token::Bar) {
                    cursor.advance();
                }
                field = Field::Text(&self.source.bytes[start..cursor.previous_end]);
            }
            _ => {}
        }
        while !matches!(cursor.token, Token::Comma | Token::CloseParen | Token::CloseBrace) {
            cursor.skip()?;
        }
        Ok(field)
    }

    /// A type without its typedefs and qualifiers. `None` for `void`.
    pub fn unqualified(&self, mut id: NodeId) -> Option<(NodeId, Node<'a>)> {
        for _ in 0..LONGEST_CHAIN {
            let node = self.get(id);
            match node.text("tag") {
                b"DW_TAG_typedef"
                | b"DW_TAG_const_type"
                | b"DW_TAG_volatile_type"
                | b"DW_TAG_restrict_type"
                | b"DW_TAG_atomic_type"
                | b"DW_TAG_immutable_type"
                | b"DW_TAG_template_alias" => id = node.node("baseType")?,
                _ => return Some((id, node)),
            }
        }
        None
    }
}

/// No chain of typedefs, scopes or nested members is followed further, so a cycle of them ends.
pub const LONGEST_CHAIN: usize = 200;

impl Node<'_> {
    pub fn is_pointer(&self) -> bool {
        matches!(
            self.text("tag"),
            b"DW_TAG_pointer_type" | b"DW_TAG_reference_type" | b"DW_TAG_rvalue_reference_type"
        )
    }

    /// A struct, a class or a union.
    pub fn is_record(&self) -> bool {
        matches!(self.text("tag"), b"DW_TAG_structure_type" | b"DW_TAG_class_type" | b"DW_TAG_union_type")
    }

    /// Whether it is a struct without its members, though it may have its size.
    pub fn is_declaration(&self) -> bool {
        self.text("flags").windows(7).any(|flag| flag == b"FwdDecl")
    }

    /// Of a function.
    pub fn is_optimised(&self) -> bool {
        self.text("spFlags").ends_with(b"Optimized") || self.text("isOptimized") == b"true"
    }

    /// The size of a type or a member in bytes.
    pub fn size(&self) -> Option<u64> {
        self.number("size").map(|bits| bits.div_ceil(8))
    }

    /// The byte offset of a member that takes room in its struct: not a method, a static
    /// member or a virtual base.
    pub fn member_offset(&self) -> Option<u64> {
        let is_member =
            matches!(self.text("tag"), b"DW_TAG_member" | b"DW_TAG_inheritance" | b"DW_TAG_variant_part");
        let mut flags = self.text("flags").split(|&byte| byte == b'|');
        let is_elsewhere =
            flags.any(|flag| matches!(flag.trim_ascii(), b"DIFlagStaticMember" | b"DIFlagVirtual"));
        (is_member && !is_elsewhere).then(|| self.number("offset").unwrap_or(0) / 8)
    }
}
