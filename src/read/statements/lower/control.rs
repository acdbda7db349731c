//! Statements, and the control flow between them.

use std::mem;

use rustc_hash::FxHashMap;

use super::Lowering;
use crate::error::Result;
use crate::program::{Call, Control, PointId, Trail};
use crate::read::source::quoted;
use crate::read::statements::ast::{ExprId, ExprKind, Label, Loop, Span, Stmt, StmtKind};

/// The control flow so far, and where the jumps of the current routine go.
#[derive(Default)]
pub struct Paths<'a> {
    pub control: Control,
    pub trail: Trail,
    exit: Option<PointId>,
    labels: FxHashMap<&'a str, PointId>,
    gotos: Vec<(&'a str, Span, Option<PointId>)>,
    jumps: Jumps,
    /// Whether the innermost `switch` has a `default`.
    has_default: bool,
}

#[derive(Clone, Copy, Default)]
struct Jumps {
    break_to: Option<PointId>,
    continue_to: Option<PointId>,
    switch: Option<PointId>,
}

impl<'a> Lowering<'_, 'a> {
    pub(super) fn start_routine(&mut self) {
        let function = self.function.as_ref().map(|&(id, _)| id);
        let (trail, routine) = Trail::start(&mut self.paths.control, function, self.program.statements.len());
        (self.paths.trail, self.paths.exit) = (trail, Some(routine.exit));
    }

    /// Goes on at a new point. Users can name one that has a span.
    pub(super) fn next_point(&mut self, span: Option<Span>) -> PointId {
        let place = span.map(|span| self.place(span));
        self.paths.trail.step(&mut self.paths.control, self.program.statements.len(), place)
    }

    fn target(&mut self) -> PointId {
        self.paths.trail.target(&mut self.paths.control)
    }

    fn enter(&mut self, point: PointId) {
        self.paths.trail.enter(&mut self.paths.control, self.program.statements.len(), point);
    }

    fn close(&mut self) -> Option<PointId> {
        self.paths.trail.close(&mut self.paths.control, self.program.statements.len())
    }

    fn jump(&mut self, to: Option<PointId>) {
        let from = self.close();
        self.paths.control.edges.extend(from.zip(to));
    }

    /// Control may leave for `to` here, or go on.
    fn may_jump(&mut self, to: PointId) {
        let fork = self.next_point(None);
        self.paths.control.edges.push((fork, to));
        let next = self.next_point(None);
        self.record_fork(fork, to, next);
    }

    /// Lowers something that may be passed over, such as the right side of `&&`.
    pub(super) fn optionally<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let after = self.target();
        self.may_jump(after);
        let result = lower(self);
        self.enter(after);
        result
    }

    /// Lowers stores that need not replace what was there.
    pub(super) fn weakly<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let point = self.next_point(None);
        self.paths.control.points[point].weak = true;
        let result = lower(self);
        self.next_point(None);
        result
    }

    /// A call has a point of its own, where its model may go.
    pub(super) fn add_call<T>(&mut self, call: Call, record: impl FnOnce(&mut Self) -> T) {
        let point = Some(self.next_point(None));
        self.program.calls.push(Call { point, ..call });
        record(self);
        self.next_point(None);
    }

    /// Lowers the statements of a routine, and ends it.
    pub(super) fn body(&mut self, statements: &[Stmt<'a>]) -> Result<()> {
        self.paths.labels.clear();
        let (first_op, first_edge) =
            (self.recorder.as_ref().map_or(0, |it| it.code.ops.len()), self.paths.control.edges.len());
        self.statements(statements)?;
        self.jump(self.paths.exit);
        for (label, span, from) in mem::take(&mut self.paths.gotos) {
            let Some(&to) = self.paths.labels.get(label) else {
                return Err(self.ast.error(span, format!("there is no label {} here", quoted(label))));
            };
            self.paths.control.edges.extend(from.map(|from| (from, to)));
        }
        self.place_phis(first_op, first_edge);
        Ok(())
    }

    fn statements(&mut self, statements: &[Stmt<'a>]) -> Result<()> {
        for (index, statement) in statements.iter().enumerate() {
            self.gap_before(statements[..index].last(), statement);
            self.statement(statement, Some(None))?;
        }
        statements.last().into_iter().for_each(|last| self.gap_after(last, None));
        Ok(())
    }

    /// A branch, or the body of a loop.
    fn branch(&mut self, statement: &Stmt<'a>) -> Result<()> {
        let body = self.open_body(statement);
        self.statement(statement, body.map(Some))?;
        body.into_iter().for_each(|body| self.gap_after(statement, Some(body)));
        Ok(())
    }

    /// `body` is that of the gap after its labels, if it can have one.
    fn statement(&mut self, statement: &Stmt<'a>, body: Option<Option<usize>>) -> Result<()> {
        // The line of a function's definition belongs to that function.
        let is_definition = matches!(&statement.kind, StmtKind::Declare(variables) if variables.is_empty());
        let point =
            self.next_point((!is_definition || !statement.labels.is_empty()).then_some(statement.span));
        let scope = self.open_statement(statement, body);
        statement.labels.iter().try_for_each(|label| self.label(label, point))?;
        let Jumps { break_to, continue_to, .. } = self.paths.jumps;
        let misplaced = |message| Err(self.ast.error(statement.span, message));
        match &statement.kind {
            StmtKind::Break if break_to.is_none() => {
                return misplaced("`break` is not inside a loop or a `switch`");
            }
            StmtKind::Continue if continue_to.is_none() => {
                return misplaced("`continue` is not inside a loop");
            }
            StmtKind::Skip => {}
            StmtKind::Break => self.jump(break_to),
            StmtKind::Continue => self.jump(continue_to),
            &StmtKind::Goto(label) => {
                let from = self.close();
                self.paths.gotos.push((label, statement.span, from));
            }
            &StmtKind::Expr(expr) => self.effects(expr).map(|()| _ = self.record_discarded(expr))?,
            &StmtKind::Return(value) => {
                value.map_or(Ok(()), |value| self.return_value(value))?;
                self.jump(self.paths.exit);
            }
            StmtKind::Declare(declarations) => declarations.iter().try_for_each(|it| self.declaration(it))?,
            StmtKind::Block(statements) => self.statements(statements)?,
            StmtKind::If { arms, otherwise } => self.choice(arms, otherwise.as_deref())?,
            StmtKind::Loop(it) => self.repetition(point, it)?,
            StmtKind::Switch { value, body } => self.switch(*value, body)?,
        }
        self.close_statement(statement, scope);
        Ok(())
    }

    fn label(&mut self, label: &Label<'a>, point: PointId) -> Result<()> {
        if let Label::Named(name, span) = *label {
            if self.paths.labels.insert(name, point).is_some() {
                return Err(self.ast.error(span, format!("the label {} is used twice", quoted(name))));
            }
            self.paths.control.labels.push((name.to_owned(), point));
            return Ok(());
        }
        self.paths.control.edges.extend(self.paths.jumps.switch.map(|switch| (switch, point)));
        self.paths.has_default |= matches!(label, Label::Default);
        let case = if let Label::Case(value) = *label { Some(value) } else { None };
        case.map_or(Ok(()), |value| self.effects(value))?;
        self.paths.jumps.switch.and_then(|switch| self.record_case(switch, case, point));
        Ok(())
    }

    fn choice(&mut self, arms: &[(ExprId, Stmt<'a>)], otherwise: Option<&Stmt<'a>>) -> Result<()> {
        let after = self.target();
        for (index, (condition, then)) in arms.iter().enumerate() {
            if index > 0 {
                self.next_point(Some(self.ast.exprs[*condition].span));
            }
            self.effects(*condition)?;
            let next = self.target();
            self.branch_on(*condition, false);
            self.may_jump(next);
            self.branch(then)?;
            self.jump(Some(after));
            self.enter(next);
        }
        otherwise.map_or(Ok(()), |otherwise| self.branch(otherwise))?;
        self.enter(after);
        Ok(())
    }

    /// Tests a loop's condition. Only one that is plainly true is known.
    fn test(&mut self, condition: Option<ExprId>, after: PointId) -> Result<()> {
        let Some(condition) = condition else { return Ok(()) };
        self.effects(condition)?;
        if !matches!(self.ast.exprs[condition].kind, ExprKind::Number(Some(1..))) {
            self.branch_on(condition, false);
            self.may_jump(after);
        }
        Ok(())
    }

    fn repetition(&mut self, mut head: PointId, it: &Loop<'a>) -> Result<()> {
        if let Some(start) = &it.start {
            self.statement(start, None)?;
            head = self.next_point(None);
        }
        let (again, after) = (self.target(), self.target());
        self.test(it.condition.filter(|_| !it.is_do), after)?;
        self.enclosed(
            &it.body,
            Jumps { break_to: Some(after), continue_to: Some(again), ..self.paths.jumps },
        )?;
        self.enter(again);
        if let Some(step) = it.step {
            self.next_point(Some(self.ast.exprs[step].span).filter(|_| self.recorder.is_some()));
            self.effects(step)?;
        } else if it.is_do {
            self.next_point(it.condition.map(|it| self.ast.exprs[it].span));
            self.test(it.condition, after)?;
        }
        self.jump(Some(head));
        self.enter(after);
        Ok(())
    }

    fn switch(&mut self, value: ExprId, body: &Stmt<'a>) -> Result<()> {
        self.effects(value)?;
        let (after, switch) = (self.target(), self.next_point(None));
        self.record_switch(value, switch, after);
        self.close();
        let outer = mem::take(&mut self.paths.has_default);
        self.enclosed(body, Jumps { break_to: Some(after), switch: Some(switch), ..self.paths.jumps })?;
        if !mem::replace(&mut self.paths.has_default, outer) {
            self.paths.control.edges.push((switch, after));
        }
        self.enter(after);
        Ok(())
    }

    fn enclosed(&mut self, body: &Stmt<'a>, jumps: Jumps) -> Result<()> {
        let outer = mem::replace(&mut self.paths.jumps, jumps);
        self.branch(body)?;
        self.paths.jumps = outer;
        Ok(())
    }

    /// Lowers two expressions of which just one is evaluated.
    pub(super) fn alternatives<T>(
        &mut self,
        [first, second]: [ExprId; 2],
        lower: impl Fn(&mut Self, ExprId) -> Result<T>,
    ) -> Result<[T; 2]> {
        let (otherwise, after) = (self.target(), self.target());
        self.may_jump(otherwise);
        let first = lower(self, first)?;
        self.jump(Some(after));
        self.enter(otherwise);
        let second = lower(self, second)?;
        self.enter(after);
        Ok([first, second])
    }
}
