//! The syntax tree to a `Program`. This file has the functions, and what runs first.

mod calls;
mod code;
mod control;
mod expressions;
mod gaps;
mod guesses;
mod inference;
mod initialisers;
mod inputs;
mod names;
mod operands;
mod phis;
mod values;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::code::Recorder;
use self::control::Paths;
use self::operands::Operand;
use super::ast::{self, Ast, ExprKind, Name, Prototype, Span, Stmt, StmtKind, Type};
use super::{Records, Survey};
use crate::error::Result;
use crate::program::{Body, FileId, FuncId, ObjId, Place, Program, Signature, Statement};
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
    let (names, prototypes, strings) = Default::default();
    let mut paths = Paths::default();
    paths.control = program.control.take().unwrap_or_default();
    let recorder = program.code.take().map(Recorder::new);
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
        function: None,
        paths,
        recorder,
    };
    lowering.program()?;
    lowering.program.code = lowering.finish_code();
    lowering.records.open_undefined(lowering.program);
    lowering.program.control = Some(lowering.paths.control).filter(|control| !control.routines.is_empty());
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
    paths: Paths<'a>,
    recorder: Option<Recorder>,
}

impl<'a> Lowering<'_, 'a> {
    fn program(&mut self) -> Result<()> {
        let ast = self.ast;
        let defined = ast.functions.iter().filter_map(|function| match self.globals.get(function.name)? {
            &Global::Function(id) => Some((id, function)),
            Global::Storage(..) => None,
        });
        let defined: Vec<(FuncId, &ast::Function<'a>)> = defined.collect();
        self.prototypes.extend(defined.iter().map(|&(id, function)| (id, Rc::clone(&function.prototype))));
        let (first_own, first_routine) = (self.program.objects.next_key(), self.paths.control.routines.len());
        self.declare_globals()?;
        for statements in &ast.top_level {
            self.start_routine();
            self.body(statements)?;
        }
        let runs_top_level = ast.top_level.iter().flatten().any(|statement| self.is_executed(statement));
        let has_main = ast.function("main").is_some();
        // A statement among mere declarations would become the program's entry point.
        if ast.only_declares() && !ast.functions.is_empty() {
            self.recorder.iter_mut().for_each(|it| it.code.gaps.clear());
        }
        for (id, function) in defined {
            let is_entry = !runs_top_level && (!has_main || function.name == "main");
            self.function(id, function, is_entry)?;
            if is_entry && has_main {
                self.paths.control.main = Some(id);
            } else if is_entry {
                self.paths.control.entries.push(id);
            }
        }
        if runs_top_level && has_main && ast.only_declares() {
            // A reader expects `main` to run after these, but nothing is known of it.
            self.recorder.iter_mut().for_each(|it| it.code.gaps.clear());
        }
        if let Some(top) = self.paths.control.routines.get(first_routine) {
            let unaliased = self.unaliased(first_own);
            let inputs = self.supply_inputs(&unaliased, top.entry);
            self.infer_types(&inputs, &unaliased);
            self.note_guesses();
        }
        Ok(())
    }

    /// A global's declaration is no entry point, unless it makes a call.
    fn is_executed(&self, statement: &Stmt<'a>) -> bool {
        let StmtKind::Declare(declarations) = &statement.kind else { return true };
        let mut values = declarations.iter().filter_map(|declaration| declaration.initialiser);
        values.any(|value| match self.ast.exprs[value].kind {
            ExprKind::Call(callee, _) => matches!(self.ast.exprs[callee].kind,
                ExprKind::Name(name) if self.ast.function(name.text).is_some()),
            _ => false,
        })
    }

    fn function(&mut self, id: FuncId, function: &ast::Function<'a>, is_entry: bool) -> Result<()> {
        self.function = Some((id, function.prototype.result.clone()));
        let object = self.program.functions[id].object;
        self.program.objects[object].place = Some(self.place(function.span));
        self.start_routine();
        let (mut params, mut supplied) = (Vec::new(), Vec::new());
        for (index, param) in function.params.iter().enumerate() {
            let variable = param.as_ref().map(|param| self.parameter(index, param)).transpose()?;
            if is_entry && param.as_ref().is_some_and(|param| !self.is_narrow(&param.ty)) {
                supplied.extend(variable);
            }
            params.push(variable);
        }
        self.program.functions[id].params = params;
        self.next_point(Some(function.span));
        self.open_function(function);
        self.body(&function.body)?;
        // At no point: these are further arguments, not assignments.
        let object = ObjId::UNKNOWN;
        self.program.statements.extend(supplied.into_iter().map(|dst| Statement::Addr { dst, object }));
        Ok(())
    }

    /// Whether it is a number too small for a pointer.
    fn is_narrow(&self, ty: &Type) -> bool {
        matches!(*ty, Type::Number { size, .. } if size < self.program.word)
    }

    fn place(&self, span: Span) -> Place {
        Place { file: self.files[span.file], line: span.line, column: span.column }
    }
}
