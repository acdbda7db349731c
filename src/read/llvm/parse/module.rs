//! A module's symbols, read as far as linking needs: no initialisers and no bodies.

use std::borrow::Cow;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::lexer::{Cursor, Token, cut_off, decimal};
use super::metadata::Metadata;
use super::outline::{Outline, skip_header_item};
use super::platform::Platform;
use super::types::{Ty, Types};
use crate::error::Result;
use crate::read::Source;

pub struct Module<'a> {
    pub source: Source<'a>,
    pub types: Types<'a>,
    pub globals: Vec<Global<'a>>,
    pub by_name: FxHashMap<&'a [u8], u32>,
    pub metadata: Metadata<'a>,
    pub platform: Platform<'a>,
    /// The strings of `module asm`.
    pub assembly: Vec<&'a [u8]>,
    /// rustc gives every stack slot the type of a byte array, so there the type says nothing.
    pub from_rustc: bool,
    group_sections: Vec<(u64, &'a [u8])>,
    is_optimised: OnceLock<bool>,
}

pub struct Global<'a> {
    pub name: Cow<'a, str>,
    pub linkage: Linkage,
    pub kind: GlobalKind<'a>,
    /// The nodes of its `!dbg` attachments.
    pub debug: SmallVec<[u32; 1]>,
    /// When the loader calls the functions that it lists.
    pub called: Option<Called>,
    /// That of a variable, or 1 if none is stated.
    pub align: u64,
    /// The sections that it may be put in by name.
    pub sections: SmallVec<[&'a [u8]; 1]>,
    /// Where its initialiser, aliasee or body starts. A declaration has none.
    pub definition: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Called {
    AtStart,
    AtExit,
}

impl Called {
    /// By the name of an array or of its section, which may end in a priority.
    fn of(name: &[u8]) -> Option<Self> {
        match name.split(|byte| b".,$".contains(byte)).collect::<SmallVec<[_; 3]>>()[..] {
            [b"llvm", b"global_ctors"]
            | [b"", b"preinit_array" | b"init_array" | b"ctors", ..]
            | [_, b"__mod_init_func", ..]
            | [b"", b"CRT", [b'X', b'C' | b'I', ..]] => Some(Self::AtStart),
            [b"llvm", b"global_dtors"]
            | [b"", b"fini_array" | b"dtors", ..]
            | [_, b"__mod_term_func", ..]
            | [b"", b"CRT", [b'X', b'P' | b'T', ..]] => Some(Self::AtExit),
            _ => None,
        }
    }
}

pub enum GlobalKind<'a> {
    Variable { ty: Ty, constant: bool },
    Function(Header<'a>),
    Alias,
    IndirectFunction,
}

pub struct Header<'a> {
    pub result: Ty,
    pub params: Vec<Param<'a>>,
    pub variadic: bool,
    /// The first parameter is the address of the result.
    pub returns_in_memory: bool,
}

pub struct Param<'a> {
    pub ty: Ty,
    pub name: Option<&'a [u8]>,
    /// The type of the copy that the callee gets.
    pub by_value: Option<Ty>,
}

/// How a symbol links, from the weakest claim on its name to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Linkage {
    /// Not seen by other modules; also the `llvm.*` arrays, which only add to one another.
    Local,
    /// A copy of a definition that is made elsewhere.
    Borrowed,
    Weak,
    Common,
    Strong,
}

impl<'a> Module<'a> {
    pub fn new(source: Source<'a>) -> Result<Self> {
        let outline = Outline::new(source)?;
        let metadata = Metadata::new(source, outline.metadata);
        let mut module = Self {
            source,
            types: Types::new(outline.layout, outline.types),
            globals: Vec::with_capacity(outline.globals.len()),
            by_name: FxHashMap::with_capacity_and_hasher(outline.globals.len(), Default::default()),
            from_rustc: outline.producers.iter().any(|&id| metadata.first_string(id).starts_with(b"rustc")),
            metadata,
            platform: Platform::new(outline.triple, outline.layout),
            assembly: outline.assembly,
            group_sections: outline.group_sections,
            is_optimised: OnceLock::new(),
        };
        module.check_metadata(outline.highest_metadata)?;
        for offset in outline.globals {
            module.add_global(Cursor::new(source, offset))?;
        }
        if !source.bytes.starts_with(b"; ModuleID") {
            module.declare_intrinsics();
        }
        Ok(module)
    }

    /// LLVM lets IR that it did not write itself call intrinsics without declaring them.
    fn declare_intrinsics(&mut self) {
        for offset in memchr::memmem::find_iter(self.source.bytes, b"@llvm.") {
            let mut cursor = Cursor::new(self.source, offset);
            let name = cursor.name();
            if !self.by_name.contains_key(name)
                && cursor.eat(Token::Global)
                && cursor.token == Token::OpenParen
            {
                self.by_name.insert(name, self.globals.len() as u32);
                self.globals.push(Global {
                    name: self.platform.symbol(name),
                    linkage: Linkage::Strong,
                    kind: GlobalKind::Function(Header {
                        result: Ty::Void,
                        params: Vec::new(),
                        variadic: true,
                        returns_in_memory: false,
                    }),
                    debug: SmallVec::new(),
                    called: None,
                    align: 1,
                    sections: SmallVec::new(),
                    definition: None,
                });
            }
        }
    }

    /// Whether an optimiser has left its mark, which the debug information lacks after `opt`.
    pub fn is_optimised(&self) -> bool {
        let bytes = self.source.bytes;
        // The program's own text may have the word too. A quote within a string is escaped.
        let is_keyword = |at: usize| {
            let start = memchr::memrchr(b'\n', &bytes[..at]).unwrap_or(0);
            memchr::memchr_iter(b'"', &bytes[start..at]).count().is_multiple_of(2)
        };
        *self
            .is_optimised
            .get_or_init(|| memchr::memmem::find_iter(bytes, b" local_unnamed_addr ").any(is_keyword))
    }

    /// Fails if a reference to metadata leads past the end of the file.
    pub fn check_metadata(&self, highest: Option<(u32, usize)>) -> Result<()> {
        match highest {
            Some((id, _)) if !self.metadata.has(id) => {
                Err(cut_off(self.source, &format!("it ends before the metadata !{id}")))
            }
            _ => Ok(()),
        }
    }

    fn add_global(&mut self, mut cursor: Cursor<'a>) -> Result<()> {
        let start = cursor.span();
        let (name, global) = if cursor.token == Token::Global {
            self.variable(&mut cursor)?
        } else {
            self.function(&mut cursor)?
        };
        if self.by_name.insert(name, self.globals.len() as u32).is_some() {
            return Err(self.source.error(start, format!("@{} is defined twice in this file", global.name)));
        }
        self.globals.push(global);
        Ok(())
    }

    fn variable(&self, cursor: &mut Cursor<'a>) -> Result<(&'a [u8], Global<'a>)> {
        let name = cursor.name();
        cursor.advance();
        cursor.expect(Token::Equals, "`=`")?;
        let (mut linkage, mut declared) = (Linkage::Strong, false);
        while !matches!(cursor.word(), b"global" | b"constant" | b"alias" | b"ifunc") {
            if !matches!(cursor.token, Token::Word | Token::OpenParen) {
                return Err(cursor.expected("`global`, `constant`, `alias` or `ifunc`"));
            }
            declared |= matches!(cursor.word(), b"external" | b"extern_weak");
            linkage = Linkage::named(cursor.word()).unwrap_or(linkage);
            cursor.skip()?;
        }
        let keyword = cursor.word();
        cursor.advance();
        let ty = self.types.parse(cursor)?;
        let kind = match keyword {
            b"alias" => cursor.comma().map(|()| GlobalKind::Alias)?,
            b"ifunc" => cursor.comma().map(|()| GlobalKind::IndirectFunction)?,
            _ => GlobalKind::Variable { ty, constant: keyword == b"constant" },
        };
        let is_variable = matches!(kind, GlobalKind::Variable { .. });
        let definition = (!declared || !is_variable).then(|| cursor.span().start);
        let mut debug = SmallVec::new();
        let (mut sections, mut align) = (SmallVec::new(), 1);
        while cursor.token != Token::End && (!cursor.starts_line() || cursor.token.opens()) {
            if cursor.eat_word(b"section") {
                sections.extend((cursor.token == Token::String).then(|| cursor.name()));
            } else if cursor.token == Token::AttributeGroup {
                let group = decimal(cursor.name());
                sections.extend(self.group_sections.iter().filter(|it| it.0 == group).map(|it| it.1));
                cursor.advance();
            } else if cursor.eat_word(b"align") {
                align = cursor.integer()? as u64;
            } else {
                attachment_or(cursor, &mut debug, Cursor::skip)?;
            }
        }
        let called = Some(name)
            .filter(|it| it.starts_with(b"llvm."))
            .or(sections.first().copied())
            .and_then(Called::of);
        sections.retain(|it| *it != b"llvm.metadata");
        Ok((
            name,
            Global {
                name: self.platform.symbol(name),
                linkage,
                kind,
                debug,
                called,
                align,
                sections,
                definition,
            },
        ))
    }

    fn function(&self, cursor: &mut Cursor<'a>) -> Result<(&'a [u8], Global<'a>)> {
        let defined = cursor.word() == b"define";
        let (mut linkage, mut debug) = (Linkage::Strong, SmallVec::new());
        while !Types::starts_type(cursor) {
            linkage = Linkage::named(cursor.word()).unwrap_or(linkage);
            attachment_or(cursor, &mut debug, Cursor::skip)?;
        }
        let result = self.types.parse(cursor)?;
        let name = cursor.name();
        cursor.expect(Token::Global, "the function's name")?;
        cursor.expect(Token::OpenParen, "`(`")?;
        let mut header = Header { result, params: Vec::new(), variadic: false, returns_in_memory: false };
        cursor.list(Token::CloseParen, |cursor| {
            header.variadic = cursor.eat(Token::Ellipsis);
            if !header.variadic {
                let ty = self.types.parse(cursor)?;
                let (start, by_value) = (cursor.span().start, self.attributes(cursor)?);
                let mut attributes = self.source.bytes[start..cursor.span().start].windows(4);
                header.returns_in_memory |= header.params.is_empty() && attributes.any(|it| it == b"sret");
                let name = Some(cursor.name()).filter(|_| cursor.eat(Token::Local));
                header.params.push(Param { ty, name, by_value });
            }
            Ok(())
        })?;
        let mut sections = SmallVec::new();
        while defined && cursor.token != Token::OpenBrace {
            if cursor.eat_word(b"section") && cursor.token == Token::String {
                sections.push(cursor.name());
            }
            attachment_or(cursor, &mut debug, skip_header_item)?;
        }
        let definition = defined.then(|| cursor.span().end);
        Ok((
            name,
            Global {
                name: self.platform.symbol(name),
                linkage,
                kind: GlobalKind::Function(header),
                debug,
                called: None,
                align: 1,
                sections,
                definition,
            },
        ))
    }

    /// Passes the attributes of a parameter or an argument, and gives the type in `byval`.
    pub fn attributes(&self, cursor: &mut Cursor<'a>) -> Result<Option<Ty>> {
        let mut by_value = None;
        loop {
            match cursor.token {
                Token::Word if super::constants::starts_value(cursor.word()) => return Ok(by_value),
                Token::Word if cursor.word() == b"byval" => {
                    cursor.advance();
                    cursor.expect(Token::OpenParen, "`(`")?;
                    by_value = Some(self.types.parse(cursor)?);
                    cursor.expect(Token::CloseParen, "`)`")?;
                }
                Token::Word => {
                    let has_number = cursor.word() == b"align";
                    cursor.advance();
                    if has_number || cursor.token == Token::OpenParen {
                        cursor.skip()?;
                    }
                }
                Token::String if cursor.text()[0] == b'"' => cursor.advance(),
                Token::Equals => cursor.advance(),
                _ => return Ok(by_value),
            }
        }
    }
}

/// Collects a `!dbg` attachment, or passes whatever else stands here with `skip`.
fn attachment_or<'a>(
    cursor: &mut Cursor<'a>,
    debug: &mut SmallVec<[u32; 1]>,
    skip: impl FnOnce(&mut Cursor<'a>) -> Result<()>,
) -> Result<()> {
    if cursor.token != Token::MetaName || cursor.name() != b"dbg" {
        return skip(cursor);
    }
    cursor.advance();
    if cursor.token == Token::MetaId {
        debug.push(cursor.metadata_id()?);
    }
    Ok(())
}

impl Linkage {
    fn named(word: &[u8]) -> Option<Self> {
        Some(match word {
            b"private" | b"internal" | b"appending" => Self::Local,
            b"available_externally" => Self::Borrowed,
            b"weak" | b"extern_weak" | b"weak_odr" | b"linkonce" | b"linkonce_odr" => Self::Weak,
            b"common" => Self::Common,
            _ => return None,
        })
    }
}
