//! Declarators, and the declarations, fields and functions that are made of them.

use std::rc::Rc;

use super::types::Specifiers;
use super::{Binding, Parser, is_name};
use crate::error::Result;
use crate::read::statements::ast::{
    Declaration, ExprKind, Function, Prototype, Stmt, StmtKind, StorageClass, Type,
};
use crate::read::statements::lexer::{Kind, Token};

/// One step from a declaration's base type towards the declared name's.
enum Derivation<'a> {
    Pointer,
    Reference,
    Array(Option<u32>),
    Function(Vec<Parameter<'a>>),
}

enum Parameter<'a> {
    Typed(Option<Token<'a>>, Type),
    Ellipsis,
}

struct Declarator<'a> {
    name: Option<Token<'a>>,
    ty: Type,
    /// The names of the parameters, if it declares a function.
    params: Vec<Option<Token<'a>>>,
}

impl<'a> Parser<'a> {
    /// A type in a cast.
    pub(super) fn type_name(&mut self) -> Result<Type> {
        let base = self.specifiers()?.ty;
        let declarator = self.declarator(base)?;
        match declarator.name {
            Some(name) => Err(self.ast.error(name.span, "expected `)` after the type")),
            None => Ok(declarator.ty),
        }
    }

    fn declarator(&mut self, mut ty: Type) -> Result<Declarator<'a>> {
        let span = self.peek().span;
        let (name, derivations) = self.nested(Self::derivations)?;
        let mut params = Vec::new();
        for derivation in derivations {
            ty = match derivation {
                Derivation::Pointer => ty.pointer(),
                Derivation::Reference => Type::Reference(Rc::new(ty)),
                Derivation::Array(length) => Type::Array(Rc::new(ty), length),
                Derivation::Function(parameters) => function_type(ty, parameters, &mut params),
            };
            self.check_depth(ty.depth(), span)?;
        }
        Ok(Declarator { name, ty, params })
    }

    fn derivations(&mut self) -> Result<(Option<Token<'a>>, Vec<Derivation<'a>>)> {
        let mut derivations = Vec::new();
        loop {
            match self.peek().text {
                "*" => derivations.push(Derivation::Pointer),
                "&" | "&&" => derivations.push(Derivation::Reference),
                "const" | "volatile" | "restrict" | "__restrict" => {}
                _ => break,
            }
            self.next();
        }
        let (name, inner) = if self.is("(") && matches!(self.ahead(1).text, "*" | "&") {
            self.nested(|parser| parser.between("(", ")", Self::derivations))?
        } else {
            ((is_name(self.peek()) && !self.at_type_keyword()).then(|| self.next()), Vec::new())
        };
        let suffixes = self.declarator_suffixes()?;
        derivations.extend(suffixes.into_iter().rev().chain(inner));
        Ok((name, derivations))
    }

    fn declarator_suffixes(&mut self) -> Result<Vec<Derivation<'a>>> {
        let mut suffixes = Vec::new();
        loop {
            if self.is("[") {
                let length = self.between("[", "]", |parser| {
                    if parser.is("]") { Ok(None) } else { parser.conditional().map(|id| parser.constant(id)) }
                })?;
                suffixes.push(Derivation::Array(length.and_then(|length| length.try_into().ok())));
            } else if self.is("(") && !self.after_line_end() {
                suffixes.push(Derivation::Function(self.list("(", ")", Self::parameter)?));
            } else {
                return Ok(suffixes);
            }
        }
    }

    fn parameter(&mut self) -> Result<Parameter<'a>> {
        if self.eat("...") {
            return Ok(Parameter::Ellipsis);
        }
        let typed = self.at_declaration();
        if !typed && !is_name(self.peek()) && !self.is("*") && !self.is("&") {
            return Err(self.expected("a parameter"));
        }
        let base = if typed { self.specifiers()?.ty } else { Type::Unknown };
        let Declarator { name, ty, .. } = self.declarator(base)?;
        Ok(Parameter::Typed(name, ty.decayed()))
    }

    fn named_declarator(&mut self, base: &Type) -> Result<(Token<'a>, Declarator<'a>)> {
        let declarator = self.declarator(base.clone())?;
        Ok((declarator.name.ok_or_else(|| self.expected("a name"))?, declarator))
    }

    /// Whether a struct or an enum was all that this declaration had to declare.
    fn declares_only_a_type(&self, specifiers: &Specifiers) -> bool {
        let is_record = matches!(specifiers.ty, Type::Record(_));
        let after_body = self.tokens[self.at - 1].text == "}";
        let has_base = matches!(specifiers.ty, Type::Record(id) if self.ast.records[id].base.is_some());
        let line_ends = self.after_line_end() && !specifiers.typedef && (after_body || has_base);
        line_ends || ((is_record || after_body) && (self.is(";") || self.is("}")))
    }

    pub(super) fn declaration(&mut self) -> Result<StmtKind<'a>> {
        let specifiers = self.specifiers()?;
        let mut declarations = Vec::new();
        let mut more = !self.declares_only_a_type(&specifiers);
        while more {
            let (name, declarator) = self.named_declarator(&specifiers.ty)?;
            if specifiers.typedef {
                self.typedef(name.text, declarator.ty);
            } else if let Type::Function(prototype) = declarator.ty.clone()
                && self.is("{")
            {
                self.function(name, prototype, &declarator.params, Self::block)?;
                return Ok(StmtKind::Declare(declarations));
            } else {
                declarations.push(self.variable(name, declarator.ty, specifiers.storage)?);
            }
            more = self.eat(",");
        }
        self.end_of_statement()?;
        Ok(StmtKind::Declare(declarations))
    }

    fn typedef(&mut self, name: &'a str, ty: Type) {
        if let Type::Record(id) = ty
            && self.ast.records[id].name.is_empty()
        {
            self.ast.records[id].name = name;
        }
        self.bind(name, Binding::Type(ty));
    }

    pub(super) fn variable(
        &mut self,
        word: Token<'a>,
        ty: Type,
        storage: StorageClass,
    ) -> Result<Declaration<'a>> {
        let name =
            self.declare(word.text, storage == StorageClass::Extern || matches!(ty, Type::Function(_)));
        let braced = storage != StorageClass::Parameter && self.is("{") && !self.after_line_end();
        let initialised = braced || self.eat("=");
        let initialiser = if initialised { Some(self.assignment()?) } else { None };
        let declaration = Declaration { name, span: word.span, ty, storage, initialiser };
        self.ast.declarations.push(declaration.clone());
        Ok(declaration)
    }

    /// One declaration in the body of a struct.
    pub(super) fn fields(&mut self, members: &mut Vec<(&'a str, Type)>) -> Result<()> {
        let untyped = !self.at_declaration();
        let specifiers = if untyped { None } else { Some(self.specifiers()?) };
        if let Some(specifiers) = &specifiers
            && self.declares_only_a_type(specifiers)
        {
            if matches!(specifiers.ty, Type::Record(id) if self.ast.records[id].name.is_empty()) {
                members.push(("", specifiers.ty.clone()));
            }
            return Ok(());
        }
        let base = specifiers.map_or(Type::Unknown, |specifiers| specifiers.ty);
        loop {
            let (name, declarator) = self.named_declarator(&base)?;
            if matches!(declarator.ty, Type::Function(_)) {
                let message = "expected a field: a struct cannot hold functions, only pointers to them";
                return Err(self.ast.error(name.span, message));
            }
            members.push((name.text, declarator.ty));
            self.width_or_default()?;
            if !self.eat(",") {
                return self.end_of_statement();
            }
        }
    }

    fn width_or_default(&mut self) -> Result<()> {
        if self.eat(":") || self.eat("=") {
            let value = self.conditional()?;
            let expr = &self.ast.exprs[value];
            if !matches!(expr.kind, ExprKind::Null | ExprKind::Number(_)) && self.constant(value).is_none() {
                return Err(self.ast.error(expr.span, "expected a number or null"));
            }
        }
        Ok(())
    }

    /// Whether the cursor is at `name(...) {`.
    pub(super) fn at_untyped_function(&self) -> bool {
        if !is_name(self.peek()) || self.at_type_keyword() || self.ahead(1).text != "(" {
            return false;
        }
        let mut open = 0;
        let close = (1..).find(|&distance| {
            let token = self.ahead(distance);
            open += i64::from(token.text == "(") - i64::from(token.text == ")");
            open == 0 || token.kind == Kind::End
        });
        close.is_some_and(|close| self.ahead(close + 1).text == "{")
    }

    pub(super) fn untyped_function(&mut self) -> Result<()> {
        let (name, declarator) = self.named_declarator(&Type::Unknown)?;
        let Type::Function(prototype) = declarator.ty else { return Err(self.expected("parameters")) };
        self.function(name, prototype, &declarator.params, Self::block)
    }

    pub(super) fn function(
        &mut self,
        name: Token<'a>,
        prototype: Rc<Prototype>,
        names: &[Option<Token<'a>>],
        body: fn(&mut Self) -> Result<Vec<Stmt<'a>>>,
    ) -> Result<()> {
        if self.result.is_some() {
            let message = "a function cannot be defined inside another; is a `}` missing before it?";
            return Err(self.ast.error(name.span, message));
        }
        self.declare(name.text, true);
        self.result = Some(prototype.result.clone());
        let (params, body) = self.scoped(|parser| {
            let mut params = Vec::new();
            for (index, ty) in prototype.params.iter().enumerate() {
                let name = names.get(index).copied().flatten();
                params.push(
                    name.map(|name| parser.variable(name, ty.clone(), StorageClass::Parameter))
                        .transpose()?,
                );
            }
            Ok((params, body(parser)?))
        })?;
        self.result = None;
        self.ast.functions.push(Function { name: name.text, span: name.span, prototype, params, body });
        Ok(())
    }
}

fn function_type<'a>(
    result: Type,
    parameters: Vec<Parameter<'a>>,
    names: &mut Vec<Option<Token<'a>>>,
) -> Type {
    let mut prototype = Prototype { depth: 1 + result.depth(), result, params: Vec::new(), variadic: false };
    names.clear();
    for parameter in parameters {
        match parameter {
            Parameter::Ellipsis => prototype.variadic = true,
            Parameter::Typed(None, Type::Void) => {}
            Parameter::Typed(name, ty) => {
                prototype.depth = prototype.depth.max(1 + ty.depth());
                prototype.params.push(ty);
                names.push(name);
            }
        }
    }
    Type::Function(Rc::new(prototype))
}
