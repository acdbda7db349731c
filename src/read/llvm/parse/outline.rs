//! One quick pass that finds where each top-level entity of a module starts.
//!
//! Function bodies and metadata are nearly all of a file, and neither is lexed here.

use super::lexer::{Cursor, Token, cut_off, decimal};
use crate::error::Result;
use crate::read::Source;

#[derive(Default)]
pub struct Outline<'a> {
    pub layout: &'a [u8],
    pub triple: &'a [u8],
    /// The strings of `module asm`.
    pub assembly: Vec<&'a [u8]>,
    /// Each named type, and where its definition starts.
    pub types: Vec<(&'a [u8], usize)>,
    /// Where each global variable, alias and function starts.
    pub globals: Vec<usize>,
    /// Where the node of each metadata number starts; 0 if there is none.
    pub metadata: Vec<usize>,
    /// The nodes that name the compilers which wrote the module.
    pub producers: Vec<u32>,
    /// The highest metadata number that is referred to outside function bodies, as far as seen.
    pub highest_metadata: Option<(u32, usize)>,
    /// Each attribute group that `#pragma clang section` has given a section, and that section.
    pub group_sections: Vec<(u64, &'a [u8])>,
    attribute_groups: Option<u64>,
    highest_attribute_group: Option<u64>,
}

impl<'a> Outline<'a> {
    pub fn new(source: Source<'a>) -> Result<Self> {
        // LLVM writes the numbered nodes last and in order. They are half of a module, so another core indexes them.
        let index_nodes = || {
            let start = memchr::memmem::find(source.bytes, b"\n!0 = ")? + 1;
            let mut nodes = Self::default();
            let end = nodes.metadata_lines(source, start).ok()?;
            Some((start..end, nodes.metadata))
        };
        let mut outline = Self::default();
        let (first_node, nodes) = rayon::join(|| outline.entities(source, 0, Token::MetaId), index_nodes);
        let mut offset = first_node?;
        if let Some((lines, metadata)) = nodes.filter(|it| it.0.start == offset) {
            (offset, outline.metadata) = (lines.end, metadata);
        }
        outline.entities(source, offset, Token::End)?;
        outline.check_ending(source)?;
        Ok(outline)
    }

    /// Passes entities up to the end, or to one that starts with this token. Gives the offset of that.
    fn entities(&mut self, source: Source<'a>, offset: usize, until: Token) -> Result<usize> {
        let mut cursor = Cursor::new(source, offset);
        while cursor.token != Token::End && cursor.token != until {
            let resume = self.entity(source, &mut cursor)?;
            self.highest_metadata = self.highest_metadata.max(cursor.highest_metadata);
            if let Some(offset) = resume {
                cursor = Cursor::new(source, offset);
            }
        }
        Ok(if cursor.token == Token::End { source.bytes.len() } else { cursor.span().start })
    }

    /// Passes one entity. Gives the offset to go on from, if it left the cursor behind.
    fn entity(&mut self, source: Source<'a>, cursor: &mut Cursor<'a>) -> Result<Option<usize>> {
        let start = cursor.span().start;
        match (cursor.token, cursor.word()) {
            (Token::MetaId, _) => return self.metadata_lines(source, start).map(Some),
            (_, b"define") => {
                self.globals.push(start);
                return self.definition(source, cursor).map(Some);
            }
            (Token::Global, _) | (_, b"declare") => self.globals.push(start),
            (Token::Assign, _) => {
                let name = cursor.name();
                cursor.advance();
                if cursor.word() != b"type" {
                    return Err(cursor.expected("`type`"));
                }
                self.types.push((name, cursor.span().end));
            }
            (_, b"target") => {
                cursor.advance();
                if cursor.eat_word(b"datalayout") && cursor.eat(Token::Equals) {
                    self.layout = cursor.name();
                } else if cursor.eat_word(b"triple") && cursor.eat(Token::Equals) {
                    self.triple = cursor.name();
                }
            }
            (_, b"module") => {
                cursor.advance();
                if cursor.eat_word(b"asm") && cursor.token == Token::String {
                    self.assembly.push(cursor.name());
                }
            }
            (_, b"attributes") => {
                cursor.advance();
                if cursor.token == Token::AttributeGroup {
                    self.attribute_groups = self.attribute_groups.max(Some(decimal(cursor.name())));
                    self.add_group_sections(cursor);
                }
            }
            (Token::MetaName, _) if cursor.name() == b"llvm.ident" => {
                let mut list = cursor.inner_at(cursor.span().end);
                while matches!(list.token, Token::Equals | Token::Bang | Token::OpenBrace) {
                    list.advance();
                }
                self.producers.extend(list.metadata_id());
            }
            (Token::MetaName | Token::ComdatOrSummary, _)
            | (_, b"source_filename" | b"uselistorder" | b"uselistorder_bb") => {}
            _ => return Err(cursor.expected("a definition, a declaration, a type or metadata")),
        }
        self.skip_entity(cursor).map(|()| None)
    }

    fn add_group_sections(&mut self, group: &Cursor<'a>) {
        let mut cursor = group.inner_at(group.span().end);
        while !matches!(cursor.token, Token::CloseBrace | Token::End) && cursor.word() != b"attributes" {
            let is_section = cursor.token == Token::String && cursor.name().ends_with(b"-section");
            cursor.advance();
            if is_section && cursor.eat(Token::Equals) && cursor.token == Token::String {
                self.group_sections.push((decimal(group.name()), cursor.name()));
            }
        }
    }

    /// Passes tokens up to the next one that starts a line and could start an entity.
    fn skip_entity(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        loop {
            let open_ended =
                matches!(cursor.token, Token::Equals | Token::Comma | Token::Bang | Token::MetaName);
            self.skip(cursor)?;
            if cursor.token == Token::End && open_ended {
                return Err(cursor.expected("more"));
            }
            let continues =
                open_ended || cursor.token.opens() || matches!(cursor.token, Token::Comma | Token::String);
            if cursor.token == Token::End || !continues && cursor.starts_line() {
                return Ok(());
            }
        }
    }

    fn skip(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        if cursor.token == Token::AttributeGroup {
            self.highest_attribute_group = self.highest_attribute_group.max(Some(decimal(cursor.name())));
        }
        cursor.skip()
    }

    /// Passes a function's header and body, and gives the offset after them.
    fn definition(&mut self, source: Source<'a>, cursor: &mut Cursor<'a>) -> Result<usize> {
        while cursor.token != Token::Global {
            cursor.skip()?;
        }
        let name = String::from_utf8_lossy(cursor.text());
        while cursor.token != Token::OpenBrace {
            self.skip_header_item(cursor)?;
        }
        end_of_body(source.bytes, cursor.span().end)
            .ok_or_else(|| cut_off(source, &format!("it ends inside the function {name}")))
    }

    fn skip_header_item(&mut self, cursor: &mut Cursor<'a>) -> Result<()> {
        if cursor.token == Token::AttributeGroup { self.skip(cursor) } else { skip_header_item(cursor) }
    }

    /// Indexes a run of numbered nodes, and gives the offset after it.
    fn metadata_lines(&mut self, source: Source<'a>, mut start: usize) -> Result<usize> {
        let bytes = source.bytes;
        while let [b'!', after @ ..] = &bytes[start..] {
            let digits = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
            if digits == 0 {
                break;
            }
            let id = decimal(&after[..digits]) as usize;
            if digits > 9 || id > bytes.len() + (1 << 20) {
                return Err(source.error(start..start + 1 + digits, "this metadata number is too large"));
            }
            if id >= self.metadata.len() {
                self.metadata.resize(id + 1, 0);
            }
            self.metadata[id] = start + 1 + digits;
            let end = memchr::memchr(b'\n', after).map_or(bytes.len(), |length| start + 2 + length);
            // LLVM writes a node a line. The last line may be cut anywhere, so it is always lexed.
            if end < bytes.len()
                && matches!(bytes[start..end].trim_ascii_end().last(), Some(b')' | b'}'))
                && bytes[end] == b'!'
            {
                start = end;
            } else {
                let mut cursor = Cursor::new(source, start + 1 + digits);
                cursor.expect(Token::Equals, "`=`")?;
                self.skip_entity(&mut cursor)?;
                start = cursor.span().start;
            }
        }
        Ok(start)
    }

    /// A file that was cut between two lines still refers to what should have followed.
    fn check_ending(&mut self, source: Source<'a>) -> Result<()> {
        const LAST_NODES: usize = 32;
        for &offset in self.metadata.iter().rev().take(LAST_NODES).filter(|&&offset| offset != 0) {
            let mut cursor = Cursor::new(source, offset);
            Self::default().skip_entity(&mut cursor)?;
            self.highest_metadata = self.highest_metadata.max(cursor.highest_metadata);
        }
        // Hand-written IR may leave attributes out, but it does not start with LLVM's own banner.
        if self.highest_attribute_group > self.attribute_groups && source.bytes.starts_with(b"; ModuleID") {
            return Err(cut_off(source, "it ends before the attributes of its functions"));
        }
        Ok(())
    }
}

/// Passes one item between a function's name and its body.
pub fn skip_header_item(cursor: &mut Cursor<'_>) -> Result<()> {
    // These are followed by a type and a constant, and either may start with a brace.
    if matches!(cursor.word(), b"prefix" | b"prologue") {
        cursor.skip()?;
        cursor.skip()?;
    }
    cursor.skip()
}

/// The offset after the brace that closes a body.
fn end_of_body(bytes: &[u8], mut at: usize) -> Option<usize> {
    let mut depth = 1;
    // No comment is open here, so only the text from this offset on can start one.
    let mut clear = at;
    loop {
        at += memchr::memchr3(b'{', b'}', b'"', &bytes[at..])?;
        let commented = memchr::memrchr2(b'\n', b';', &bytes[clear..at])
            .is_some_and(|found| bytes[clear + found] == b';');
        match bytes[at] {
            _ if commented => at += memchr::memchr(b'\n', &bytes[at..])?,
            b'"' => at += 1 + memchr::memchr(b'"', &bytes[at + 1..])?,
            b'{' => depth += 1,
            _ if depth == 1 => return Some(at + 1),
            _ => depth -= 1,
        }
        at += 1;
        clear = at;
    }
}
