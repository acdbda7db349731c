//! `.decl`, `.type`, `.input` and the other lines that start with a full stop.

use super::Parser;
use super::ast::{Attribute, Declaration, Directive, Items, Name, TypeDefinition};
use super::lexer::Token;
use crate::datalog::files::Span;
use crate::datalog::ir::Stored;
use crate::datalog::vocabulary::Function;
use crate::error::Result;
use crate::read::quoted;

/// These qualifiers only tell Soufflé how to evaluate.
const HINTS: [&str; 8] =
    ["btree", "btree_delete", "brie", "inline", "no_inline", "magic", "no_magic", "overridable"];

fn stored(span: Span) -> Stored {
    Stored { span, file: None, delimiter: "\t".to_owned(), has_headers: false, has_quotes: false }
}

impl Parser<'_> {
    pub(super) fn directive(&mut self, items: &mut Items, includes: &mut Vec<Name>) -> Result<()> {
        let (mark, word) = (self.ahead(0), self.ahead(1));
        let start = self.advance();
        let span = start.to(self.advance());
        match (mark, word) {
            (_, "include") => includes.push(self.text("a file's name in quotes")?),
            (".", "once") => {}
            ("#", "pragma") if self.eat("once") => {}
            ("#", "define" | "undef" | "if" | "ifdef" | "ifndef" | "else" | "endif") => {
                return Err(self.unsupported(span, &format!("the preprocessor's macros (`#{word}`)")));
            }
            ("#", _) => return Err(self.files.error(start, "a comment starts with `//`")),
            (_, "decl") => self.declaration(items)?,
            (_, "type") => items.types.push((self.name("a type's name")?, self.type_definition(span)?)),
            (_, "symbol_type" | "number_type") => {
                let base = Name { text: word.trim_end_matches("_type").to_owned(), span };
                items.types.push((self.name("a type's name")?, TypeDefinition::Subtype(base)));
            }
            (_, "input" | "output" | "printsize") => self.input_or_output(word, items)?,
            (_, "pragma") => {
                self.text("an option in quotes")?;
                let _value = self.text("");
            }
            (_, "plan") => drop(self.separated(",", Self::join_order)?),
            (_, "functor") => self.functor()?,
            (_, "comp" | "init" | "override") => {
                return Err(self.unsupported(span, &format!("components (`.{word}`)")));
            }
            (_, "limitsize") => return Err(self.unsupported(span, "limits on sizes (`.limitsize`)")),
            (_, "lattice") => return Err(self.unsupported(span, "lattices (`.lattice`)")),
            _ => {
                let expected = "expected a rule, `.decl`, `.type`, `.input`, `.output` or `.include`";
                return Err(self
                    .files
                    .error(span, format!("{expected}, found {}", quoted(self.files.text(span)))));
            }
        }
        Ok(())
    }

    fn attribute(&mut self) -> Result<Attribute> {
        let name = self.name("a column's name")?;
        if !self.eat(":") {
            return Err(self.expected("`:` and a type, such as `symbol`"));
        }
        Ok((name, self.name("a type")?))
    }

    fn declaration(&mut self, items: &mut Items) -> Result<()> {
        let names = self.separated(",", |it| it.name("a relation's name"))?;
        let (columns, mut is_equivalence) = (self.enclosed(["(", ")"], Self::attribute)?, false);
        // A word before a parenthesis is the head of the next rule.
        while self.ahead(1) != "(" {
            let directive = match self.ahead(0) {
                "choice" => return Err(self.unsupported(self.span(), "choice domains (`choice-domain`)")),
                "input" => Some(Directive::Input(stored(self.span()))),
                "output" => Some(Directive::Output),
                "printsize" => Some(Directive::PrintSize),
                word if word == "eqrel" || HINTS.contains(&word) => None,
                _ => break,
            };
            is_equivalence |= self.is("eqrel");
            items.directives.extend(names.iter().filter_map(|it| Some((it.clone(), directive.clone()?))));
            self.advance();
        }
        let declare = |name| Declaration { name, columns: columns.clone(), is_equivalence };
        items.declarations.extend(names.into_iter().map(declare));
        Ok(())
    }

    fn type_definition(&mut self, span: Span) -> Result<TypeDefinition> {
        if self.eat("<:") {
            return Ok(TypeDefinition::Subtype(self.name("a type")?));
        } else if !self.eat("=") {
            return Ok(TypeDefinition::Subtype(Name { text: "symbol".to_owned(), span }));
        } else if self.is("[") {
            return Ok(TypeDefinition::Record(self.enclosed(["[", "]"], Self::attribute)?));
        }
        let members = self.separated("|", |it| it.name("a type"))?;
        if self.is("{") {
            return Err(self.unsupported(self.span(), "algebraic data types"));
        }
        Ok(TypeDefinition::Union(members))
    }

    fn input_or_output(&mut self, word: &str, items: &mut Items) -> Result<()> {
        let names = self.separated(",", |it| it.name("a relation's name"))?;
        let parameters = if self.is("(") { self.enclosed(["(", ")"], Self::parameter)? } else { Vec::new() };
        let mut input = stored(Span::default());
        for (key, Name { text, span }) in parameters {
            match (key.text.as_str(), word) {
                ("IO", _) if text == "file" || (word != "input" && text.starts_with("stdout")) => {}
                ("IO", _) => return Err(self.unsupported(span, &format!("relations in {}", quoted(&text)))),
                (_, "output" | "printsize") => {}
                ("filename", _) => input.file = Some(text),
                ("delimiter", _) if text.is_empty() => {
                    return Err(self.files.error(span, "the delimiter is empty"));
                }
                ("delimiter", _) => input.delimiter = text,
                ("headers", _) => input.has_headers = text == "true",
                ("rfc4180", _) => input.has_quotes = text == "true",
                _ => return Err(self.unsupported(key.span, &format!("inputs with {}", quoted(&key.text)))),
            }
        }
        if input.has_quotes && input.delimiter == "\t" {
            ",".clone_into(&mut input.delimiter);
        }
        for name in names {
            let directive = match word {
                "input" => Directive::Input(Stored { span: name.span, ..input.clone() }),
                "output" => Directive::Output,
                _ => Directive::PrintSize,
            };
            items.directives.push((name, directive));
        }
        Ok(())
    }

    fn parameter(&mut self) -> Result<(Name, Name)> {
        let key = self.name("a parameter, such as `filename`")?;
        self.expect("=")?;
        Ok((key, if self.token() == Token::Text { self.text("a value")? } else { self.name("a value")? }))
    }

    /// `1:(2,1)`. The planner chooses for itself.
    fn join_order(&mut self) -> Result<()> {
        let number = |it: &mut Self| {
            if it.token() == Token::Number { Ok(it.advance()) } else { Err(it.expected("a number")) }
        };
        number(self)?;
        self.expect(":")?;
        self.enclosed(["(", ")"], number).map(drop)
    }

    /// Soufflé wants the functions of the memory model declared.
    fn functor(&mut self) -> Result<()> {
        let name = self.name("a function's name")?;
        if Function::named(&format!("@{}", name.text)).is_none() {
            return Err(self.unsupported(name.span, "functions of your own (`.functor`)"));
        }
        self.enclosed(["(", ")"], |it| it.separated(":", |it| it.name("a type")))?;
        self.expect(":")?;
        self.name("a type")?;
        self.eat("stateful");
        Ok(())
    }
}
