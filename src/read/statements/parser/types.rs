//! Type specifiers, struct and enum bodies, and telling a type from an expression.
//!
//! A pasted example seldom defines all its types, so a word's position decides as well.

use super::{Binding, Parser, is_name};
use crate::error::Result;
use crate::read::statements::ast::{Record, RecordId, StorageClass, Type};
use crate::read::statements::lexer::{Kind, Token};

const QUALIFIERS: &[&str] =
    &["const", "volatile", "restrict", "__restrict", "register", "inline", "static", "extern", "typedef"];
const TAGS: &[&str] = &["struct", "union", "enum"];
const ACCESS: &[&str] = &["public", "private", "protected"];
/// Where a type has several of these words, the first in this list names it.
const NUMBERS: Sizes = [
    (&["char", "bool", "_Bool"], 1),
    (&["short"], 2),
    (&["double", "long"], 8),
    (&["float", "int", "unsigned", "signed"], 4),
];
const STANDARD_NUMBERS: Sizes = [
    (&["int8_t", "uint8_t"], 1),
    (&["int16_t", "uint16_t"], 2),
    (&["int32_t", "uint32_t"], 4),
    (&["int64_t", "uint64_t", "size_t", "ssize_t", "ptrdiff_t", "intptr_t", "uintptr_t"], 8),
];

/// The names of the numbers of each size.
type Sizes = [(&'static [&'static str], u32); 4];

fn number(table: Sizes, is_wanted: impl Fn(&str) -> bool) -> Option<Type> {
    let (name, size) =
        table.iter().find_map(|&(names, size)| Some((*names.iter().find(|it| is_wanted(it))?, size)))?;
    let unsigned = is_wanted("unsigned") || name.starts_with('u') || name == "size_t";
    Some(Type::Number { name, size, unsigned })
}

fn is_number(word: &str) -> bool {
    NUMBERS.iter().any(|(names, _)| names.contains(&word))
}

/// What stands before the declarators of a declaration.
pub(super) struct Specifiers {
    pub ty: Type,
    pub storage: StorageClass,
    pub typedef: bool,
}

impl<'a> Parser<'a> {
    pub(super) fn at_type_keyword(&self) -> bool {
        is_type_keyword(self.peek().text)
    }

    /// The type that a word stands for, if anything says that it is one.
    fn known_type(&self, word: &str) -> Option<Type> {
        match self.binding(word) {
            Some(Binding::Type(ty)) => Some(ty.clone()),
            Some(_) => None,
            None => number(STANDARD_NUMBERS, |name| name == word),
        }
    }

    /// The distance to the first token from `distance` on that is no `*`, `&` or qualifier.
    fn past_stars(&self, mut distance: usize) -> usize {
        while matches!(self.ahead(distance).text, "*" | "&" | "const" | "restrict" | "__restrict")
            && (self.brackets > 0 || !self.ahead(distance).starts_line)
        {
            distance += 1;
        }
        distance
    }

    /// `*int p`, as some slides write `int *p`.
    fn at_starred_type(&self) -> bool {
        let stars = (0..).take_while(|&it| self.ahead(it).text == "*").count();
        stars > 0 && is_type_keyword(self.ahead(stars).text)
    }

    /// `int[] a`, as Java writes a pointer to elements.
    fn at_empty_brackets(&self, start: usize) -> bool {
        let is_pair = |at: usize| self.ahead(at).text == "[" && self.ahead(at + 1).text == "]";
        let end = start + 2 * (0..).take_while(|it| is_pair(start + 2 * it)).count();
        end > start && is_name(self.ahead(end))
    }

    pub(super) fn at_declaration(&self) -> bool {
        let first = self.peek();
        if self.at_type_keyword()
            || self.at_starred_type()
            || (first.text == "class" && self.ahead(2).text == "extends")
        {
            return true;
        }
        let is_variable =
            matches!(self.binding(first.text), Some(Binding::Variable(_) | Binding::Constant(_)));
        if !is_name(first) || is_variable || matches!(first.text, "new" | "delete" | "sizeof") {
            return false;
        }
        if self.at_empty_brackets(1) {
            return true;
        }
        let distance = self.past_stars(1);
        let (name, after) = (self.ahead(distance), self.ahead(distance + 1));
        if self.known_type(first.text).is_some() {
            return is_name(name)
                || (name.text == "(" && after.text == "*")
                || matches!(name.text, "," | ")");
        }
        if name.text == "(" {
            return distance > 1 && after.text == "*";
        }
        // `a * b;` as a product would have no effect.
        let ends =
            after.starts_line || matches!(after.text, ";" | "," | "=" | "(" | ")" | "[" | "{" | "}" | ":");
        let unnamed_parameter = distance > 1 && self.brackets > 0 && matches!(name.text, "," | ")");
        unnamed_parameter || (is_name(name) && ends && (self.brackets > 0 || !name.starts_line))
    }

    /// Whether the `(` at the cursor opens a type.
    pub(super) fn at_cast(&self) -> bool {
        let first = self.ahead(1);
        if is_type_keyword(first.text) {
            return true;
        }
        let close = self.past_stars(2);
        if self.known_type(first.text).is_some() {
            return matches!(self.ahead(close).text, ")" | "(" | "[");
        }
        let operand = self.ahead(close + 1);
        let before_operand = !operand.starts_line && (is_name(operand) || operand.kind == Kind::Number);
        let undeclared = is_name(first) && self.binding(first.text).is_none();
        undeclared && self.ahead(close).text == ")" && (close > 2 || before_operand)
    }

    pub(super) fn specifiers(&mut self) -> Result<Specifiers> {
        let (span, mut stars) = (self.peek().span, 0);
        while self.eat("*") {
            stars += 1;
        }
        let is_definition = self.is("class");
        let mut specifiers = self.plain_specifiers()?;
        if let Type::Record(id) = specifiers.ty
            && let Some(&is_defined) = self.ast.references.classes.get(self.ast.records[id].name)
            && !is_definition
            && !self.is("*")
        {
            // Nothing says which types derive from one that is not defined.
            specifiers.ty = if is_defined { specifiers.ty } else { Type::Unknown }.pointer();
        }
        while self.at_empty_brackets(0) {
            self.check_depth(stars, span)?;
            (self.at, stars) = (self.at + 2, stars + 1);
        }
        self.check_depth(specifiers.ty.depth() + stars, span)?;
        specifiers.ty = (0..stars).fold(specifiers.ty, |ty, _| ty.pointer());
        Ok(specifiers)
    }

    fn plain_specifiers(&mut self) -> Result<Specifiers> {
        let mut specifiers = Specifiers { ty: Type::Unknown, storage: StorageClass::Plain, typedef: false };
        self.qualifiers(&mut specifiers);
        let word = self.peek().text;
        // In `static x = 1` the word after the qualifier is already the name.
        let is_variable = matches!(self.ahead(1).text, "=" | ";") && !is_type_keyword(word);
        specifiers.ty = match word {
            "struct" | "class" | "union" => self.nested(Self::record)?,
            "enum" => self.enumeration()?,
            _ if is_number(word) => self.number_type(),
            _ if is_variable && specifiers.storage != StorageClass::Plain => Type::Unknown,
            _ => self.named_type()?,
        };
        if !self.after_line_end() {
            self.qualifiers(&mut specifiers);
        }
        Ok(specifiers)
    }

    fn qualifiers(&mut self, specifiers: &mut Specifiers) {
        while QUALIFIERS.contains(&self.peek().text) {
            match self.next().text {
                "static" => specifiers.storage = StorageClass::Static,
                "extern" => specifiers.storage = StorageClass::Extern,
                "typedef" => specifiers.typedef = true,
                _ => {}
            }
        }
    }

    fn number_type(&mut self) -> Type {
        let mut words = vec![self.next().text];
        while !self.after_line_end() && (is_number(self.peek().text) || self.is("const")) {
            words.push(self.next().text);
        }
        number(NUMBERS, |name| words.contains(&name)).unwrap_or(Type::INT)
    }

    pub(super) fn named_type(&mut self) -> Result<Type> {
        let word = self.word("a type")?;
        Ok(match (self.known_type(word.text), word.text) {
            (Some(ty), _) => ty,
            (_, "void") => Type::Void,
            (_, "auto" | "var" | "let" | "function" | "def") => Type::Unknown,
            _ => Type::Record(self.tag(word)),
        })
    }

    /// The type after `new`, which ends before any `(` or `[`.
    pub(super) fn allocated_type(&mut self) -> Result<Type> {
        // Of `java.util.Vector`, the last word names the type.
        while self.ahead(1).text == "." && is_name(self.ahead(2)) {
            self.at += 2;
        }
        let ty = self.plain_specifiers()?.ty;
        let mut stars = 0;
        while !self.after_line_end() && self.eat("*") {
            stars += 1;
        }
        self.check_depth(ty.depth() + stars, self.peek().span)?;
        Ok((0..stars).fold(ty, |ty, _| ty.pointer()))
    }

    fn tag(&mut self, name: Token<'a>) -> RecordId {
        self.tags.get(name.text).copied().unwrap_or_else(|| self.new_record(name))
    }

    fn new_record(&mut self, Token { text: name, span, .. }: Token<'a>) -> RecordId {
        let record =
            Record { name, span, tagged: false, union: false, is_class: false, base: None, members: None };
        let id = self.ast.records.push_and_get_key(record);
        self.tags.insert(name, id);
        id
    }

    fn record(&mut self) -> Result<Type> {
        let keyword = self.next();
        let name = if self.is("{") { Token { text: "", ..keyword } } else { self.word("a name or `{`")? };
        let defines = self.is("{") || self.is("extends") || (self.is(":") && self.brackets == 0);
        let mut id = self.tag(name);
        if defines && (name.text.is_empty() || self.ast.records[id].members.is_some()) {
            id = self.new_record(name);
        }
        self.ast.records[id].tagged = true;
        if defines {
            if self.binding(name.text).is_none_or(|binding| matches!(binding, Binding::Type(Type::Record(_))))
            {
                self.bind(name.text, Binding::Type(Type::Record(id)));
            }
            let base = self.base()?;
            let members = if base.is_some() && !self.is("{") { Vec::new() } else { self.members()? };
            let record = &mut self.ast.records[id];
            (record.span, record.union) = (name.span, keyword.text == "union");
            (record.is_class, record.base, record.members) = (keyword.text == "class", base, Some(members));
        }
        Ok(Type::Record(id))
    }

    fn base(&mut self) -> Result<Option<RecordId>> {
        if !self.eat(":") && !self.eat("extends") {
            return Ok(None);
        }
        while ACCESS.contains(&self.peek().text) || self.is("struct") {
            self.next();
        }
        let span = self.peek().span;
        let Type::Record(base) = self.named_type()? else {
            return Err(self.ast.error(span, "expected a struct as the base"));
        };
        if self.is(",") {
            return Err(self.ast.error(self.peek().span, "expected `{`: a struct can have only one base"));
        }
        Ok(Some(base))
    }

    fn members(&mut self) -> Result<Vec<(&'a str, Type)>> {
        self.expect("{")?;
        let brackets = std::mem::take(&mut self.brackets);
        let mut members = Vec::new();
        while !self.eat("}") {
            if ACCESS.contains(&self.peek().text) && self.ahead(1).text == ":" {
                self.at += 2;
            } else if self.peek().kind == Kind::End {
                return Err(self.expected("a field or `}`"));
            } else if !self.eat(";") && !self.eat("...") {
                self.fields(&mut members)?;
            }
        }
        self.brackets = brackets;
        Ok(members)
    }

    fn enumeration(&mut self) -> Result<Type> {
        self.next();
        if is_name(self.peek()) {
            let name = self.next();
            if self.is("{") {
                self.bind(name.text, Binding::Type(Type::INT));
            }
        }
        if self.is("{") {
            let mut next = Some(0);
            for (name, given) in self.nested(|parser| parser.list("{", "}", Self::enumerator))? {
                let value = given.unwrap_or(next);
                self.bind(name, Binding::Constant(value));
                next = value.and_then(|value| value.checked_add(1));
            }
        }
        Ok(Type::INT)
    }

    /// A name, and what is known of its value if it is given one.
    fn enumerator(&mut self) -> Result<(&'a str, Option<Option<i64>>)> {
        let name = self.word("a name")?.text;
        let value = if self.eat("=") { Some(self.conditional()?) } else { None };
        Ok((name, value.map(|value| self.constant(value))))
    }
}

fn is_type_keyword(word: &str) -> bool {
    word == "void" || is_number(word) || QUALIFIERS.contains(&word) || TAGS.contains(&word)
}
