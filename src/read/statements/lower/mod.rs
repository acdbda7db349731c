//! The syntax tree to a `Program`. This file has the functions and the statements in them.

mod calls;
mod expressions;
mod initialisers;
mod names;
mod operands;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::operands::{Operand, Value};
use super::ast::{self, Ast, ExprKind, Label, Name, Prototype, Span, Stmt, StmtKind, Type};
use super::{Records, Survey};
use crate::error::Result;
use crate::program::{Body, FileId, FuncId, ObjId, Place, Program, Signature};
use crate::read::globals::{Global, Globals};
use crate::read::layout::Layout;
use crate::read::source::quoted;

/// Adds the functions that have a body, so that fact files can refer to them.
pub fn declare_functions<'a>(ast: &Ast<'a>, globals: &mut Globals<'a>, program: &mut Program) -> Result<()> {
    for function in &ast.functions {
        let id = program.new_function(function.name);
        program.functions[id].body = Body::Defined;
        program.functions[id].signature = signature(&function.prototype);
        if globals.insert(function.name, Global::Function(id)).is_some() {
            return Err(ast.error(function.span, format!("{} is defined twice", quoted(function.name))));
        }
    }
    Ok(())
}

fn signature(prototype: &Prototype) -> Signature {
    Signature { variadic: prototype.variadic, ..Signature::words(prototype.params.len()) }
}

/// Adds everything else. `files` has the file of each source's places.
pub fn lower<'a>(
    (ast, survey, records): (&Ast<'a>, &Survey<'a>, Records<'_, 'a>),
    layout: &Layout,
    files: &[Option<FileId>],
    globals: Globals<'a>,
    program: &mut Program,
) -> Result<()> {
    let (names, prototypes, strings, labels, gotos) = Default::default();
    let mut lowering = Lowering {
        ast,
        survey,
        records,
        layout,
        files,
        program,
        globals,
        names,
        prototypes,
        strings,
        labels,
        gotos,
        function: None,
        jumps: Jumps::default(),
    };
    lowering.program()?;
    lowering.records.open_undefined(lowering.program);
    Ok(())
}

struct Lowering<'t, 'a> {
    ast: &'t Ast<'a>,
    survey: &'t Survey<'a>,
    records: Records<'t, 'a>,
    layout: &'t Layout,
    files: &'t [Option<FileId>],
    program: &'t mut Program,
    globals: Globals<'a>,
    names: FxHashMap<Name<'a>, Operand>,
    prototypes: FxHashMap<FuncId, Rc<Prototype>>,
    strings: FxHashMap<&'a str, ObjId>,
    /// The function that is being lowered, and its result type.
    function: Option<(FuncId, Type)>,
    labels: FxHashSet<&'a str>,
    gotos: Vec<(&'a str, Span)>,
    jumps: Jumps,
}

/// Which jumps have somewhere to go.
#[derive(Clone, Copy, Default)]
struct Jumps {
    can_break: bool,
    can_continue: bool,
}

const LOOP: Jumps = Jumps { can_break: true, can_continue: true };

impl<'a> Lowering<'_, 'a> {
    fn program(&mut self) -> Result<()> {
        let ast = self.ast;
        let defined = ast.functions.iter().filter_map(|function| match self.globals.get(function.name)? {
            &Global::Function(id) => Some((id, function)),
            Global::Storage(..) => None,
        });
        let defined: Vec<(FuncId, &ast::Function<'a>)> = defined.collect();
        self.prototypes.extend(defined.iter().map(|&(id, function)| (id, Rc::clone(&function.prototype))));
        self.declare_globals()?;
        for statements in &ast.top_level {
            self.body(statements)?;
        }
        let runs_top_level = ast.top_level.iter().flatten().any(|statement| self.is_executed(statement));
        let has_main = ast.functions.iter().any(|function| function.name == "main");
        for (id, function) in defined {
            self.function(id, function, !runs_top_level && (!has_main || function.name == "main"))?;
        }
        Ok(())
    }

    /// A global's declaration is no entry point, unless it makes a call.
    fn is_executed(&self, statement: &Stmt<'a>) -> bool {
        let StmtKind::Declare(declarations) = &statement.kind else { return true };
        let mut values = declarations.iter().filter_map(|declaration| declaration.initialiser);
        values.any(|value| match self.ast.exprs[value].kind {
            ExprKind::Call(callee, _) => matches!(self.ast.exprs[callee].kind,
                ExprKind::Name(name) if self.ast.functions.iter().any(|function| function.name == name.text)),
            _ => false,
        })
    }

    fn function(&mut self, id: FuncId, function: &ast::Function<'a>, is_entry: bool) -> Result<()> {
        self.function = Some((id, function.prototype.result.clone()));
        let object = self.program.functions[id].object;
        self.program.objects[object].place = Some(self.place(function.span));
        let mut params = Vec::new();
        for param in &function.params {
            let variable = param.as_ref().map(|param| self.parameter(param)).transpose()?;
            if is_entry && param.as_ref().is_some_and(|param| !self.is_narrow(&param.ty)) {
                variable.inspect(|&variable| self.emit(variable, Value::Address(ObjId::UNKNOWN)));
            }
            params.push(variable);
        }
        self.program.functions[id].params = params;
        self.body(&function.body)
    }

    /// Whether it is a number too small for a pointer.
    fn is_narrow(&self, ty: &Type) -> bool {
        matches!(*ty, Type::Number { size, .. } if size < self.program.word)
    }

    fn body(&mut self, statements: &[Stmt<'a>]) -> Result<()> {
        self.labels.clear();
        self.statements(statements)?;
        match self.gotos.drain(..).find(|(label, _)| !self.labels.contains(label)) {
            Some((label, span)) => {
                Err(self.ast.error(span, format!("there is no label {} here", quoted(label))))
            }
            None => Ok(()),
        }
    }

    fn statements(&mut self, statements: &[Stmt<'a>]) -> Result<()> {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Stmt<'a>) -> Result<()> {
        statement.labels.iter().try_for_each(|label| self.label(label))?;
        match &statement.kind {
            StmtKind::Break if !self.jumps.can_break => {
                Err(self.ast.error(statement.span, "`break` is not inside a loop or a `switch`"))
            }
            StmtKind::Continue if !self.jumps.can_continue => {
                Err(self.ast.error(statement.span, "`continue` is not inside a loop"))
            }
            StmtKind::Skip | StmtKind::Break | StmtKind::Continue | StmtKind::Return(None) => Ok(()),
            &StmtKind::Goto(label) => {
                self.gotos.push((label, statement.span));
                Ok(())
            }
            &StmtKind::Expr(expr) => self.effects(expr),
            &StmtKind::Return(Some(value)) => self.return_value(value),
            StmtKind::Declare(declarations) => declarations.iter().try_for_each(|it| self.declaration(it)),
            StmtKind::Block(statements) => self.statements(statements),
            StmtKind::If { arms, otherwise } => {
                for (condition, then) in arms {
                    self.effects(*condition)?;
                    self.statement(then)?;
                }
                otherwise.iter().try_for_each(|otherwise| self.statement(otherwise))
            }
            StmtKind::While { condition, body } | StmtKind::DoWhile { body, condition } => {
                self.effects(*condition)?;
                self.enclosed(body, LOOP)
            }
            StmtKind::For { start, condition, step, body } => {
                self.statement(start)?;
                condition.iter().chain(step).try_for_each(|&expr| self.effects(expr))?;
                self.enclosed(body, LOOP)
            }
            StmtKind::Switch { value, body } => {
                self.effects(*value)?;
                self.enclosed(body, Jumps { can_break: true, ..self.jumps })
            }
        }
    }

    fn label(&mut self, label: &Label<'a>) -> Result<()> {
        match *label {
            Label::Named(name, span) if !self.labels.insert(name) => {
                Err(self.ast.error(span, format!("the label {} is used twice", quoted(name))))
            }
            Label::Case(value) => self.effects(value),
            Label::Named(..) | Label::Default => Ok(()),
        }
    }

    fn enclosed(&mut self, body: &Stmt<'a>, jumps: Jumps) -> Result<()> {
        let outer = std::mem::replace(&mut self.jumps, jumps);
        self.statement(body)?;
        self.jumps = outer;
        Ok(())
    }

    fn place(&self, span: Span) -> Place {
        Place { file: self.files[span.file], line: span.line, column: span.column }
    }
}
