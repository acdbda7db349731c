//! Expressions, with C's precedence.

use super::{Binding, Parser, is_name};
use crate::error::Result;
use crate::read::statements::ast::{Expr, ExprId, ExprKind, Name, Span, Type};
use crate::read::statements::lexer::{Kind, Token};

fn precedence(operator: &str) -> Option<u8> {
    Some(match operator {
        "||" => 1,
        "&&" => 2,
        "|" => 3,
        "^" => 4,
        "&" => 5,
        "==" | "!=" => 6,
        "<" | ">" | "<=" | ">=" => 7,
        "<<" | ">>" => 8,
        "+" | "-" => 9,
        "*" | "/" | "%" => 10,
        _ => return None,
    })
}

fn whole_number(text: &str) -> Option<i64> {
    let digits = text.trim_end_matches(['u', 'U', 'l', 'L']).to_ascii_lowercase();
    let prefixed = |prefix, radix| Some((digits.strip_prefix(prefix)?, radix));
    let octal = || prefixed("0", 8).filter(|(rest, _)| !rest.is_empty());
    let (digits, radix) = prefixed("0x", 16).or(prefixed("0b", 2)).or_else(octal).unwrap_or((&digits, 10));
    i64::from_str_radix(digits, radix).ok()
}

fn character(text: &str) -> Option<i64> {
    match *text.as_bytes() {
        [b'\'', byte, b'\''] => Some(byte.into()),
        [b'\'', b'\\', b'0', b'\''] => Some(0),
        _ => None,
    }
}

impl<'a> Parser<'a> {
    fn add(&mut self, kind: ExprKind<'a>, span: Span) -> Result<ExprId> {
        let id = self.ast.exprs.next_key();
        let mut depth = 1;
        for operand in kind.operands() {
            let operand = &mut self.ast.exprs[operand];
            operand.parent = Some(id);
            depth = depth.max(1 + operand.depth);
        }
        self.check_depth(depth, span)?;
        Ok(self.ast.exprs.push_and_get_key(Expr { kind, span, parent: None, depth }))
    }

    /// The value of a constant expression, such as an array's length.
    pub(super) fn constant(&self, id: ExprId) -> Option<i64> {
        match self.ast.exprs[id].kind {
            ExprKind::Number(number) => number,
            ExprKind::Unary("-", operand) => self.constant(operand)?.checked_neg(),
            ExprKind::Binary("+", a, b) => self.constant(a)?.checked_add(self.constant(b)?),
            ExprKind::Binary("-", a, b) => self.constant(a)?.checked_sub(self.constant(b)?),
            ExprKind::Binary("*", a, b) => self.constant(a)?.checked_mul(self.constant(b)?),
            _ => None,
        }
    }

    /// Whether the next token can only start a statement of its own.
    fn starts_next_statement(&self) -> bool {
        self.after_line_end() && matches!(self.peek().text, "*" | "(" | "++" | "--")
    }

    pub(super) fn expression(&mut self) -> Result<ExprId> {
        let mut left = self.assignment()?;
        while self.is(",") {
            let (comma, right) = (self.next(), self.assignment()?);
            left = self.add(ExprKind::Binary(",", left, right), comma.span)?;
        }
        Ok(left)
    }

    /// An expression whose value is not used. There `<-` assigns, as a comparison would do nothing.
    pub(super) fn effect(&mut self) -> Result<ExprId> {
        self.mark_arrows();
        let id = self.expression()?;
        if let Expr { kind: ExprKind::Binary(operator, ..), span, .. } = self.ast.exprs[id]
            && matches!(precedence(operator), Some(6 | 7))
            && !std::mem::replace(&mut self.has_idle_statement, true)
        {
            self.note(span, &format!("`{operator}` only compares; to assign, write `=`"));
        }
        Ok(id)
    }

    /// Respells each `<` that starts an arrow outside brackets, before anything else can use its value.
    fn mark_arrows(&mut self) {
        let mut depth = 0_u32;
        for at in self.at..self.tokens.len() - 1 {
            let (token, next) = (self.tokens[at], self.tokens[at + 1]);
            match token.text {
                _ if depth == 0 && at > self.at && token.starts_line => return,
                "(" | "[" => depth += 1,
                ")" | "]" if depth > 0 => depth -= 1,
                _ if depth > 0 => {}
                ")" | "]" | "{" | "}" | ";" | "=" | "?" | "&&" | "||" | "else" => return,
                "<" if next.text == "-" && next.span.start == token.span.end => self.tokens[at].text = "<-",
                _ => {}
            }
        }
    }

    pub(super) fn assignment(&mut self) -> Result<ExprId> {
        let target = self.conditional()?;
        let operator = match self.peek().text {
            "=" | "<-" => None,
            text @ ("+=" | "-=" | "*=" | "/=" | "%=" | "&=" | "|=" | "^=" | "<<=" | ">>=") => {
                text.strip_suffix('=')
            }
            _ => return Ok(target),
        };
        let sign = self.next();
        self.at += usize::from(sign.text == "<-");
        let value = self.nested(Self::assignment)?;
        self.add(ExprKind::Assign(operator, target, value), sign.span)
    }

    pub(super) fn conditional(&mut self) -> Result<ExprId> {
        let condition = self.binary(0)?;
        if !self.is("?") {
            return Ok(condition);
        }
        let span = self.peek().span;
        let then = self.nested(|parser| parser.between("?", ":", Self::expression))?;
        let otherwise = self.nested(Self::assignment)?;
        self.add(ExprKind::Conditional(condition, then, otherwise), span)
    }

    fn binary(&mut self, above: u8) -> Result<ExprId> {
        let mut left = self.unary()?;
        while let Some(level) = precedence(self.peek().text)
            && level > above
            && !self.starts_next_statement()
        {
            let operator = self.next();
            let right = self.nested(|parser| parser.binary(level))?;
            left = self.add(ExprKind::Binary(operator.text, left, right), operator.span)?;
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<ExprId> {
        let (token, second) = (self.peek(), self.ahead(1));
        let is_keyword = self.binding(token.text).is_none() && !matches!(second.text, "=" | "->" | ".");
        match token.text {
            "*" | "&" | "-" | "+" | "!" | "~" | "++" | "--" => self.prefixed(),
            "sizeof" => self.size_of(),
            "new" if is_keyword => self.nested(Self::allocation),
            "New" if is_keyword && is_name(second) && !second.starts_line => self.nested(Self::allocation),
            "delete" if is_keyword => self.deletion(),
            "(" if self.at_cast() => self.cast(),
            _ => {
                let operand = self.primary()?;
                self.suffixes(operand)
            }
        }
    }

    fn prefixed(&mut self) -> Result<ExprId> {
        let (operator, operand) = (self.next(), self.nested(Self::unary)?);
        let kind = match operator.text {
            "*" => ExprKind::Deref(operand),
            "&" => ExprKind::AddressOf(operand),
            "++" | "--" => {
                let one = self.add(ExprKind::Number(Some(1)), operator.span)?;
                ExprKind::Assign(Some(&operator.text[..1]), operand, one)
            }
            text => ExprKind::Unary(text, operand),
        };
        self.add(kind, operator.span)
    }

    fn cast(&mut self) -> Result<ExprId> {
        let span = self.peek().span;
        let ty = self.between("(", ")", Self::type_name)?;
        let operand = self.nested(Self::unary)?;
        self.add(ExprKind::Cast(ty, operand), span)
    }

    fn size_of(&mut self) -> Result<ExprId> {
        let span = self.next().span;
        let inner = self.ahead(1);
        let undeclared = is_name(inner) && self.binding(inner.text).is_none() && self.ahead(2).text == ")";
        let kind = if self.is("(") && (undeclared || self.at_cast()) {
            ExprKind::SizeOfType(self.between("(", ")", Self::type_name)?)
        } else {
            ExprKind::SizeOf(self.nested(Self::unary)?)
        };
        self.add(kind, span)
    }

    fn allocation(&mut self) -> Result<ExprId> {
        let span = self.next().span;
        let typed = is_name(self.peek()) && !self.after_line_end();
        let ty = if typed { self.allocated_type()? } else { Type::Unknown };
        let mut count = None;
        while self.is("[") {
            count = count.or(Some(self.between("[", "]", Self::expression)?));
        }
        let initialiser = match self.peek().text {
            _ if self.after_line_end() => None,
            "(" => Some(self.initialiser_list("(", ")")?),
            "{" => Some(self.initialiser_list("{", "}")?),
            "..." => self.primary().map(|_| None)?,
            _ => None,
        };
        self.add(ExprKind::New { ty, count, initialiser }, span)
    }

    fn deletion(&mut self) -> Result<ExprId> {
        let span = self.next().span;
        if self.eat("[") {
            self.expect("]")?;
        }
        let operand = self.nested(Self::unary)?;
        self.add(ExprKind::Delete(operand), span)
    }

    fn suffixes(&mut self, mut base: ExprId) -> Result<ExprId> {
        while !self.starts_next_statement() {
            let token = self.peek();
            base = match token.text {
                "." | "->" => self.member(base)?,
                "[" => {
                    let index = self.nested(|parser| parser.between("[", "]", Self::expression))?;
                    self.add(ExprKind::Index(base, index), token.span)?
                }
                "(" => {
                    let args = self.nested(|parser| parser.list("(", ")", Self::assignment))?;
                    self.add(ExprKind::Call(base, args), self.ast.exprs[base].span)?
                }
                "++" | "--" => {
                    self.next();
                    self.add(ExprKind::Postfix(&token.text[..1], base), token.span)?
                }
                _ => break,
            };
        }
        Ok(base)
    }

    fn member(&mut self, mut base: ExprId) -> Result<ExprId> {
        let operator = self.next();
        if operator.text == "->" || self.is_reference(base) {
            base = self.add(ExprKind::Deref(base), operator.span)?;
        }
        let field = self.word("a field's name")?;
        self.add(ExprKind::Member(base, field.text), field.span)
    }

    fn is_reference(&self, id: ExprId) -> bool {
        let references = &self.ast.references;
        match self.ast.exprs[id].kind {
            ExprKind::Name(name) => references.names.contains(&name),
            ExprKind::Index(array, _) => self.is_reference(array),
            ExprKind::Member(base, field) => {
                !references.embedded.contains(field)
                    && matches!(self.ast.exprs[base].kind, ExprKind::Deref(it) if self.is_reference(it))
            }
            ExprKind::New { .. } => true,
            ExprKind::Call(..) | ExprKind::Cast(..) => !references.classes.is_empty(),
            _ => false,
        }
    }

    /// `print x`
    pub(super) fn call_without_brackets(&mut self) -> Result<ExprId> {
        let span = self.peek().span;
        let (callee, mut args) = (self.primary()?, vec![self.assignment()?]);
        while self.eat(",") {
            args.push(self.assignment()?);
        }
        self.add(ExprKind::Call(callee, args), span)
    }

    fn primary(&mut self) -> Result<ExprId> {
        let token = self.peek();
        let kind = match (token.kind, token.text) {
            (_, "(") => return self.nested(|parser| parser.between("(", ")", Self::expression)),
            (_, "{") => return self.nested(|parser| parser.initialiser_list("{", "}")),
            (_, "static_cast" | "reinterpret_cast" | "const_cast" | "dynamic_cast") => {
                return self.nested(Self::named_cast);
            }
            (_, "...") => ExprKind::Unknown,
            (Kind::Number, text) => ExprKind::Number(whole_number(text)),
            (Kind::Character, text) => ExprKind::Number(character(text)),
            (Kind::Text, text) => ExprKind::Text(text),
            _ if is_name(token) && !self.at_type_keyword() => self.meaning(token),
            _ => return Err(self.expected("an expression")),
        };
        self.next();
        while token.kind == Kind::Text && self.peek().kind == Kind::Text {
            self.next();
        }
        self.add(kind, token.span)
    }

    fn meaning(&self, word: Token<'a>) -> ExprKind<'a> {
        match (self.binding(word.text), word.text) {
            (Some(&Binding::Variable(local)), text) => ExprKind::Name(Name { text, local }),
            (Some(&Binding::Constant(value)), _) => ExprKind::Number(value),
            (_, "null" | "Null" | "NULL" | "nullptr") => ExprKind::Null,
            (_, "nil") if self.is_pascal => ExprKind::Null,
            (_, "true" | "false") => ExprKind::Number(Some((word.text == "true").into())),
            (_, text) => ExprKind::Name(Name { text, local: None }),
        }
    }

    fn named_cast(&mut self) -> Result<ExprId> {
        let span = self.next().span;
        let ty = self.between("<", ">", Self::type_name)?;
        let operand = self.between("(", ")", Self::expression)?;
        self.add(ExprKind::Cast(ty, operand), span)
    }

    pub(super) fn initialiser_list(&mut self, open: &str, close: &str) -> Result<ExprId> {
        let span = self.peek().span;
        let items = self.list(open, close, Self::item)?;
        self.add(ExprKind::List(items), span)
    }

    /// An item of a brace list. `.a.b = x` is read as `.a = { .b = x }`.
    fn item(&mut self) -> Result<(Option<&'a str>, ExprId)> {
        let span = self.peek().span;
        let field = if self.eat(".") {
            Some(self.word("a field's name")?.text)
        } else if self.is("[") {
            self.between("[", "]", Self::conditional)?;
            None
        } else {
            return Ok((None, self.assignment()?));
        };
        if self.is(".") || self.is("[") {
            let inner = self.nested(Self::item)?;
            return Ok((field, self.add(ExprKind::List(vec![inner]), span)?));
        }
        self.expect("=")?;
        Ok((field, self.assignment()?))
    }
}
