//! Pascal's headers, `var` sections and `begin` … `end`. The statements inside are the usual ones.

use std::rc::Rc;

use super::{Parser, is_name};
use crate::error::Result;
use crate::read::statements::ast::{Prototype, Stmt, StmtKind, StorageClass, Type};
use crate::read::statements::lexer::{Kind, Token};

impl<'a> Parser<'a> {
    /// `function f(a) { … }` is an ordinary definition, so a type has to show that it is Pascal's.
    pub(super) fn at_procedure(&self) -> bool {
        let header = || {
            (2..)
                .map(|it| self.ahead(it))
                .take_while(|it| it.kind != Kind::End && !matches!(it.text, ";" | "{"))
        };
        is_name(self.ahead(1))
            && matches!(self.ahead(2).text, "(" | ";" | ":")
            && (self.is("procedure") || self.is("function") && header().any(|it| it.text == ":"))
    }

    pub(super) fn procedure(&mut self) -> Result<()> {
        self.is_pascal = true;
        let (keyword, name) = (self.next(), self.next());
        let (names, params): (Vec<_>, Vec<_>) =
            if self.is("(") { self.between("(", ")", Self::formals)? } else { Vec::new() }
                .into_iter()
                .unzip();
        let result = match keyword.text {
            _ if self.eat(":") => self.pascal_type()?,
            "procedure" => Type::Void,
            _ => Type::Unknown,
        };
        self.eat(";");
        let depth = 1 + params.iter().chain([&result]).map(Type::depth).max().unwrap_or(0);
        self.function(
            name,
            Rc::new(Prototype { result, params, variadic: false, depth }),
            &names,
            Self::procedure_body,
        )
    }

    fn formals(&mut self) -> Result<Vec<(Option<Token<'a>>, Type)>> {
        let mut formals = Vec::new();
        while !self.is(")") {
            let by_reference = self.eat("var");
            self.eat("const");
            let (names, ty) = self.typed_names()?;
            let ty = if by_reference { Type::Reference(Rc::new(ty)) } else { ty.decayed() };
            formals.extend(names.into_iter().map(|name| (Some(name), ty.clone())));
            if !self.is(")") && !self.eat(";") && !self.eat(",") {
                return Err(self.expected("`;` or `)`"));
            }
        }
        Ok(formals)
    }

    /// `a, b: integer`
    fn typed_names(&mut self) -> Result<(Vec<Token<'a>>, Type)> {
        let mut names = vec![self.word("a name")?];
        while self.ahead(1).text != "var" && self.eat(",") {
            names.push(self.word("a name")?);
        }
        Ok((names, if self.eat(":") { self.pascal_type()? } else { Type::Unknown }))
    }

    fn pascal_type(&mut self) -> Result<Type> {
        if self.eat("^") {
            return self.nested(Self::pascal_type).map(Type::pointer);
        }
        let ty = match &*self.peek().text.to_ascii_lowercase() {
            "integer" | "int" => Type::INT,
            "real" => Type::Number { name: "double", size: 8, unsigned: false },
            "boolean" => Type::Number { name: "bool", size: 1, unsigned: false },
            "char" => Type::Number { name: "char", size: 1, unsigned: false },
            "array" => {
                // All elements are one, so the bounds say nothing.
                while !self.is("of") && self.next().kind != Kind::End {}
                self.expect("of")?;
                return Ok(self.nested(Self::pascal_type)?.array(1));
            }
            _ => return self.named_type(),
        };
        self.next();
        Ok(ty)
    }

    fn procedure_body(&mut self) -> Result<Vec<Stmt<'a>>> {
        let mut body = Vec::new();
        while self.at_var_section() {
            body.push(self.statement()?);
        }
        if !matches!(self.peek().text, "begin" | "{" | "...") {
            return Err(self.expected("the body: `begin`, `{` or `...`"));
        }
        body.push(self.statement()?);
        Ok(body)
    }

    /// The distance to what follows `a, b:` at this distance.
    fn past_typed_names(&self, mut distance: usize) -> Option<usize> {
        while is_name(self.ahead(distance)) && self.ahead(distance + 1).text == "," {
            distance += 2;
        }
        (is_name(self.ahead(distance)) && self.ahead(distance + 1).text == ":").then_some(distance + 2)
    }

    pub(super) fn at_var_section(&self) -> bool {
        self.is("var") && self.past_typed_names(1).is_some()
    }

    pub(super) fn var_section(&mut self) -> Result<StmtKind<'a>> {
        self.is_pascal = true;
        self.next();
        let mut declarations = Vec::new();
        loop {
            let (names, ty) = self.typed_names()?;
            for name in names {
                declarations.push(self.variable(name, ty.clone(), StorageClass::Plain)?);
            }
            self.end_of_statement()?;
            // A label is followed by more than a type.
            let is_type = |at| matches!(self.ahead(at).text, "^" | "array") || self.ahead(at + 1).text == ";";
            if !self.past_typed_names(0).is_some_and(is_type) {
                return Ok(StmtKind::Declare(declarations));
            }
        }
    }

    pub(super) fn compound(&mut self) -> Result<Vec<Stmt<'a>>> {
        let statements = self.statements_between("begin", "end")?;
        _ = self.eat(";") || self.eat(".");
        Ok(statements)
    }
}
