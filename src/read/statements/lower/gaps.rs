//! Records where a statement could be added to the text, and which names are in scope there.

use super::Lowering;
use super::operands::Value;
use crate::program::{Gap, OpKind, Scalar, Side};
use crate::read::statements::ast::{Declaration, Function, Loop, Stmt, StmtKind};

/// Whether its last token is the `}` of a block.
fn ends_in_block(statement: &Stmt<'_>) -> bool {
    match &statement.kind {
        StmtKind::Block(_) => true,
        StmtKind::If { arms, otherwise } => {
            otherwise.as_deref().or(arms.last().map(|arm| &arm.1)).is_some_and(ends_in_block)
        }
        StmtKind::Loop(Loop { body, is_do: false, .. }) | StmtKind::Switch { body, .. } => {
            ends_in_block(body)
        }
        _ => false,
    }
}

impl<'a> Lowering<'_, 'a> {
    fn gap(&mut self, text: usize, byte: usize, side: Side, body: Option<usize>) {
        let op = self.op(Scalar::NONE, OpKind::Nothing);
        let Some(recorder) = &mut self.recorder else { return };
        recorder.code.gaps.push(Gap { op, text, byte, side, scope: recorder.scope, body });
    }

    fn gap_at_new_point(&mut self, text: usize, byte: usize, side: Side, body: Option<usize>) {
        if self.recorder.is_some() && self.paths.trail.open().is_some() {
            self.next_point(None);
        }
        self.gap(text, byte, side, body);
    }

    pub(super) fn gap_after(&mut self, statement: &Stmt<'a>, body: Option<usize>) {
        let text = &self.ast.sources[statement.span.file].bytes[..statement.end];
        let side =
            if text.ends_with(b";") || ends_in_block(statement) { Side::After } else { Side::AfterOpen };
        self.gap_at_new_point(statement.span.file, statement.end, side, body);
    }

    /// It goes on the line of the statement before, unless that would seem to put it inside.
    pub(super) fn gap_before(&mut self, previous: Option<&Stmt<'a>>, statement: &Stmt<'a>) {
        match previous.map(|it| (it, &it.kind)) {
            Some((previous, StmtKind::Expr(_))) => self.gap_after(previous, None),
            Some((previous, StmtKind::Declare(all))) if !all.is_empty() => self.gap_after(previous, None),
            _ => self.gap_at_new_point(statement.span.file, statement.start, Side::Before, None),
        }
    }

    /// The gap before a branch or a loop body that has no braces.
    pub(super) fn open_body(&mut self, statement: &Stmt<'a>) -> Option<usize> {
        // Braces around a declaration would end its scope.
        let is_plain = !matches!(statement.kind, StmtKind::Block(_) | StmtKind::Declare(_));
        let body = self.recorder.as_ref().filter(|_| is_plain)?.code.gaps.len();
        self.gap_at_new_point(statement.span.file, statement.start, Side::Before, Some(body));
        Some(body)
    }

    /// Adds the gap that a jump to the statement comes to, and gives the scope around the statement.
    pub(super) fn open_statement(
        &mut self,
        statement: &Stmt<'a>,
        body: Option<Option<usize>>,
    ) -> Option<usize> {
        // The point of these loops is in the loop, and their text is not.
        let repeats = matches!(statement.kind, StmtKind::Loop(Loop { start: None, .. }));
        let span = statement.span;
        if let Some(body) =
            body.filter(|_| !statement.labels.is_empty() && !repeats && span.start < statement.end)
        {
            self.gap(span.file, span.start, Side::Before, body);
        }
        if matches!(&statement.kind, StmtKind::Block(inside) if inside.is_empty()) {
            self.gap_at_new_point(span.file, span.end, Side::After, None);
        }
        self.recorder.as_ref()?.scope
    }

    pub(super) fn close_statement(&mut self, statement: &Stmt<'a>, scope: Option<usize>) {
        match &statement.kind {
            StmtKind::Declare(all) if self.function.is_some() => {
                all.iter().for_each(|it| self.enter_scope(it))
            }
            StmtKind::Block(_) | StmtKind::Loop(Loop { start: Some(_), .. }) => {
                self.recorder.iter_mut().for_each(|it| it.scope = scope)
            }
            _ => {}
        }
    }

    fn enter_scope(&mut self, declaration: &Declaration<'a>) {
        let Some(recorder) = &mut self.recorder else { return };
        let object = match self.names.get(&declaration.name).and_then(|it| it.address()) {
            Some(Value::Address(object)) => Some(object),
            _ => None,
        };
        let outer = recorder.scope.replace(recorder.code.scopes.len());
        recorder.code.scopes.push((declaration.name.text.to_owned(), object, outer));
    }

    pub(super) fn open_function(&mut self, function: &Function<'a>) {
        self.recorder.iter_mut().for_each(|it| it.scope = None);
        function.params.iter().flatten().for_each(|it| self.enter_scope(it));
    }
}
