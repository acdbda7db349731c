//! Statements, labels and control flow.

use super::{Parser, is_name};
use crate::error::Result;
use crate::read::statements::ast::{ExprId, Label, Loop, Stmt, StmtKind, Type};
use crate::read::statements::lexer::Kind;

impl<'a> Parser<'a> {
    pub(super) fn top_level(&mut self) -> Result<Vec<Stmt<'a>>> {
        let mut statements = Vec::new();
        while self.peek().kind != Kind::End {
            if self.at_procedure() {
                self.procedure()?;
            } else if self.at_untyped_function() {
                self.untyped_function()?;
            } else if !self.eat(";") {
                statements.push(self.statement()?);
            }
        }
        Ok(statements)
    }

    pub(super) fn block(&mut self) -> Result<Vec<Stmt<'a>>> {
        self.statements_between("{", "}")
    }

    pub(super) fn statements_between(&mut self, open: &str, close: &str) -> Result<Vec<Stmt<'a>>> {
        let span = self.peek().span;
        self.expect(open)?;
        let mut statements = Vec::new();
        // A numbered line that only closes the block is a point too.
        while !self.is(close) || self.peek().number.is_some_and(|it| !self.numbers.contains(it)) {
            if self.peek().kind != Kind::End {
                statements.push(self.statement()?);
            } else if self.numbers.is_empty() {
                return Err(self.ast.error(
                    span,
                    format!("expected a `{close}` for this `{open}`, found the end of the input"),
                ));
            } else {
                self.note(
                    span,
                    &format!("this `{open}` has no `{close}`, so its block runs to the end of the listing"),
                );
                break;
            }
        }
        self.next();
        Ok(statements)
    }

    /// Whether the cursor is at the end of a block.
    fn at_close(&self) -> bool {
        self.is("}") || self.is_pascal && self.is("end")
    }

    pub(super) fn statement(&mut self) -> Result<Stmt<'a>> {
        let start = self.peek().span.start;
        let mut labels = self.labels()?;
        let span = self.peek().span;
        let labels_nothing = !labels.is_empty() && (self.at_close() || self.peek().kind == Kind::End);
        let kind = if labels_nothing { StmtKind::Skip } else { self.nested(Self::unlabelled)? };
        // The number of a function's first line is no point outside functions.
        if matches!(&kind, StmtKind::Declare(variables) if variables.is_empty()) {
            labels.retain(|it| !matches!(it, Label::Named(name, _) if self.numbers.contains(name)));
        }
        Ok(Stmt { labels, kind, span, start, end: self.end() })
    }

    /// The byte after the last token that was taken.
    fn end(&self) -> usize {
        self.tokens[self.at.saturating_sub(1)].span.end
    }

    fn body(&mut self) -> Result<Box<Stmt<'a>>> {
        self.statement().map(Box::new)
    }

    fn labels(&mut self) -> Result<Vec<Label<'a>>> {
        let mut labels = Vec::new();
        loop {
            let token = self.peek();
            labels.extend(
                token.number.filter(|&it| self.numbers.insert(it)).map(|it| Label::Named(it, token.span)),
            );
            if self.eat("case") {
                labels.push(Label::Case(self.conditional()?));
            } else if (is_name(token) || token.kind == Kind::Number) && self.ahead(1).text == ":" {
                self.next();
                labels.push(if token.text == "default" {
                    Label::Default
                } else {
                    Label::Named(token.text, token.span)
                });
            } else {
                return Ok(labels);
            }
            self.expect(":")?;
        }
    }

    fn unlabelled(&mut self) -> Result<StmtKind<'a>> {
        match self.peek().text {
            "{" => self.scoped(Self::block).map(StmtKind::Block),
            "begin" if self.is_pascal => self.scoped(Self::compound).map(StmtKind::Block),
            "var" if self.at_var_section() => self.var_section(),
            "if" => self.branches(),
            "while" | "do" => self.while_loop(),
            "switch" => Ok(StmtKind::Switch { value: self.condition()?, body: self.body()? }),
            "for" => self.scoped(Self::for_loop),
            _ => self.simple(),
        }
    }

    /// A keyword and the expression in brackets after it.
    fn condition(&mut self) -> Result<ExprId> {
        self.next();
        self.between("(", ")", Self::expression).inspect(|&it| self.ast.conditions.push(it))
    }

    fn branches(&mut self) -> Result<StmtKind<'a>> {
        let mut arms = Vec::new();
        loop {
            let condition = self.condition()?;
            if self.ahead(1).text != "=" {
                self.eat("then");
            }
            arms.push((condition, self.statement()?));
            if !self.eat("else") {
                return Ok(StmtKind::If { arms, otherwise: None });
            }
            if !self.is("if") {
                return Ok(StmtKind::If { arms, otherwise: Some(self.body()?) });
            }
        }
    }

    fn while_loop(&mut self) -> Result<StmtKind<'a>> {
        let first = if self.eat("do") { Some(self.body()?) } else { None };
        if !self.is("while") {
            return Err(self.expected("`while`"));
        }
        let (is_do, condition) = (first.is_some(), Some(self.condition()?));
        let body = match first {
            Some(body) => self.end_of_statement().map(|()| body)?,
            None => self.body()?,
        };
        Ok(StmtKind::Loop(Loop { start: None, condition, step: None, body, is_do }))
    }

    fn for_loop(&mut self) -> Result<StmtKind<'a>> {
        self.next();
        let (start, condition, step) = self.between("(", ")", |parser| {
            let span = parser.peek().span;
            let start =
                |kind, end| Some(Box::new(Stmt { labels: Vec::new(), kind, span, start: span.start, end }));
            if parser.is("...") && parser.ahead(1).text == ")" {
                return Ok((start(StmtKind::Skip, span.start), Some(parser.expression()?), None));
            }
            let (start, condition) = (start(parser.simple()?, parser.end()), parser.expression_unless(";")?);
            parser.expect(";")?;
            Ok((start, condition, if parser.is(")") { None } else { Some(parser.effect()?) }))
        })?;
        self.ast.conditions.extend(condition);
        Ok(StmtKind::Loop(Loop { start, condition, step, body: self.body()?, is_do: false }))
    }

    fn expression_unless(&mut self, end: &str) -> Result<Option<ExprId>> {
        if self.is(end) { Ok(None) } else { self.expression().map(Some) }
    }

    /// A statement that holds no other.
    fn simple(&mut self) -> Result<StmtKind<'a>> {
        let (first, second) = (self.peek(), self.ahead(1));
        let alone = second.starts_line || matches!(second.text, ";" | "}" | "else");
        let kind = match first.text {
            ";" => StmtKind::Skip,
            _ if self.eat("...") => {
                self.eat(";");
                return Ok(StmtKind::Skip);
            }
            _ if alone && self.eat("skip") => StmtKind::Skip,
            _ if self.eat("break") => StmtKind::Break,
            _ if self.eat("continue") => StmtKind::Continue,
            _ if self.eat("goto") => self.goto()?,
            _ if self.eat("return") => self.return_value()?,
            "read" | "print" | "use" if !alone && (is_name(second) || second.text == "*") => {
                StmtKind::Expr(self.call_without_brackets()?)
            }
            _ if self.at_declaration() => return self.declaration(),
            "}" | ")" | "]" | "else" | "" => return Err(self.expected("a statement")),
            _ => StmtKind::Expr(self.effect()?),
        };
        self.end_of_statement()?;
        Ok(kind)
    }

    fn goto(&mut self) -> Result<StmtKind<'a>> {
        let label = if self.peek().kind == Kind::Number { self.next() } else { self.word("a label")? };
        Ok(StmtKind::Goto(label.text))
    }

    fn return_value(&mut self) -> Result<StmtKind<'a>> {
        // The next line is the value only where the function's type asks for one.
        let wants_value = !matches!(self.result, None | Some(Type::Void | Type::Unknown));
        let bare = self.is(";") || self.is("}") || self.is("else") || (self.after_line_end() && !wants_value);
        Ok(StmtKind::Return(if bare { None } else { Some(self.expression()?) }))
    }

    pub(super) fn end_of_statement(&mut self) -> Result<()> {
        if self.eat(";") || self.after_line_end() || self.at_close() || self.is("else") {
            return Ok(());
        }
        Err(self.expected(if self.brackets == 0 { "`;` or a line end" } else { "`;`" }))
    }
}
