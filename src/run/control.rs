//! Runs statements. A jump walks the tree again and passes over everything up to its label.

use rustc_hash::FxHashMap;

use super::memory::{State, Value};
use super::{Ending, Hooks, Position, Run, Script, Settings};
use crate::read::statements::ast::{Declaration, ExprId, ExprKind, Label, Loop, Name, Stmt, StmtKind, Type};

pub type Outcome<T> = Result<T, Ending>;

pub struct Machine<'s, 'a> {
    pub script: &'s Script<'a>,
    pub hooks: &'s mut dyn Hooks,
    pub state: State<'a>,
    pub declarations: FxHashMap<Name<'a>, &'s Declaration<'a>>,
    pub output: Vec<String>,
    pub line: u32,
    pub random: fastrand::Rng,
    settings: Settings,
    steps: u64,
    depth: u32,
    /// The statement that a jump is on its way to.
    sought: Option<&'s Stmt<'a>>,
}

/// How a statement ends.
pub enum Flow<'a> {
    Next,
    Break,
    Continue,
    Goto(&'a str),
    Return(Option<ExprId>),
}

fn children<'s, 'a>(statement: &'s Stmt<'a>) -> Vec<&'s Stmt<'a>> {
    match &statement.kind {
        StmtKind::Block(statements) => statements.iter().collect(),
        StmtKind::If { arms, otherwise } => {
            arms.iter().map(|arm| &arm.1).chain(otherwise.as_deref()).collect()
        }
        StmtKind::Loop(Loop { body, .. }) | StmtKind::Switch { body, .. } => vec![body],
        _ => Vec::new(),
    }
}

/// These statements and all in them, in order.
fn within<'s, 'a>(statements: &'s [Stmt<'a>], into_switches: bool) -> Vec<&'s Stmt<'a>> {
    let (mut pending, mut found) = (Vec::from_iter(statements.iter().rev()), Vec::new());
    while let Some(statement) = pending.pop() {
        found.push(statement);
        if into_switches || !matches!(statement.kind, StmtKind::Switch { .. }) {
            pending.extend(children(statement).into_iter().rev());
        }
    }
    found
}

fn names<'s, 'a>(statement: &'s Stmt<'a>) -> impl Iterator<Item = &'a str> + 's {
    statement
        .labels
        .iter()
        .filter_map(|label| if let Label::Named(name, _) = *label { Some(name) } else { None })
}

impl<'s, 'a> Machine<'s, 'a> {
    pub fn new(script: &'s Script<'a>, settings: Settings, hooks: &'s mut dyn Hooks) -> Self {
        let declarations = script.ast.declarations.iter().map(|it| (it.name, it)).collect();
        let (mut random, mut state) = (fastrand::Rng::with_seed(settings.seed), State::default());
        state.junk = random.i64(1..30);
        let (output, line, steps, depth, sought) = Default::default();
        Self { script, hooks, state, declarations, output, line, random, settings, steps, depth, sought }
    }

    pub fn run(mut self) -> Run {
        let ending = self.program().err().unwrap_or(Ending::Finished);
        Run { output: self.output, ending, line: self.line, steps: self.steps }
    }

    fn program(&mut self) -> Outcome<()> {
        let ast = &self.script.ast;
        ast.top_level.iter().try_for_each(|statements| self.body(statements).map(drop))?;
        match ast.function("main") {
            _ if !ast.only_declares() || ast.functions.is_empty() => Ok(()),
            Some(main) => self.enter(main, Vec::new()).map(drop),
            None => Err(Ending::Unsupported(
                "a program with no `main` and no statements outside functions".into(),
            )),
        }
    }

    pub fn nested<T>(&mut self, run: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth >= self.settings.depth {
            return Err(Ending::CutOff);
        }
        self.depth += 1;
        let outcome = run(self);
        self.depth -= 1;
        outcome
    }

    /// Runs a routine up to its `return`, and gives the expression of that.
    pub fn body(&mut self, statements: &'s [Stmt<'a>]) -> Outcome<Option<ExprId>> {
        loop {
            match self.list(statements)? {
                Flow::Goto(label) => {
                    let found =
                        within(statements, true).into_iter().find(|it| names(it).any(|it| it == label));
                    self.sought = Some(found.ok_or(Ending::Fault("a jump to no label"))?);
                }
                Flow::Return(value) => return Ok(value),
                _ => return Ok(None),
            }
        }
    }

    fn list(&mut self, statements: &'s [Stmt<'a>]) -> Outcome<Flow<'a>> {
        for statement in statements {
            match self.statement(statement)? {
                Flow::Next => {}
                flow => return Ok(flow),
            }
        }
        Ok(Flow::Next)
    }

    fn arrive(&mut self, statement: &Stmt<'a>, is_seen: bool) -> Outcome<()> {
        if self.steps >= self.settings.steps {
            return Err(Ending::CutOff);
        }
        (self.steps, self.line) = (self.steps + 1, statement.span.line);
        if is_seen {
            let kind = |id: ExprId| &self.script.ast.exprs[id].kind;
            let is_idle = match statement.kind {
                StmtKind::Expr(id) => {
                    matches!(*kind(id), ExprKind::Assign(None, _, it) if matches!(kind(it), ExprKind::Null))
                }
                ref other => matches!(other, StmtKind::Block(_) | StmtKind::Skip),
            };
            let (line, column, label) = (self.line, statement.span.column, names(statement).next());
            let at = Position { line, column, label, is_idle };
            self.hooks.step(at, &mut self.state);
        }
        Ok(())
    }

    fn statement(&mut self, statement: &'s Stmt<'a>) -> Outcome<Flow<'a>> {
        self.sought.take_if(|sought| std::ptr::eq(*sought, statement));
        match self.sought {
            None => self.arrive(statement, true)?,
            Some(sought) if (statement.span.start..=statement.end).contains(&sought.span.start) => {}
            Some(_) => return Ok(Flow::Next),
        }
        self.nested(|this| this.execute(statement))
    }

    fn execute(&mut self, statement: &'s Stmt<'a>) -> Outcome<Flow<'a>> {
        match &statement.kind {
            StmtKind::Block(statements) => self.list(statements),
            StmtKind::If { arms, otherwise } => self.choice(arms, otherwise.as_deref()),
            StmtKind::Loop(it) => self.repeat(statement, it),
            StmtKind::Switch { value, body } => self.switch(*value, body),
            _ if self.sought.is_some() => Ok(Flow::Next),
            StmtKind::Skip => Ok(Flow::Next),
            &StmtKind::Expr(expr) => self.value(expr).map(|_| Flow::Next),
            StmtKind::Declare(all) => all.iter().try_for_each(|it| self.declare(it)).map(|()| Flow::Next),
            &StmtKind::Goto(label) => Ok(Flow::Goto(label)),
            StmtKind::Break => Ok(Flow::Break),
            StmtKind::Continue => Ok(Flow::Continue),
            &StmtKind::Return(value) => Ok(Flow::Return(value)),
        }
    }

    fn choice(
        &mut self,
        arms: &'s [(ExprId, Stmt<'a>)],
        otherwise: Option<&'s Stmt<'a>>,
    ) -> Outcome<Flow<'a>> {
        for (condition, then) in arms {
            if self.sought.is_some() || self.is_true(*condition)? {
                let flow = self.statement(then)?;
                if self.sought.is_none() {
                    return Ok(flow);
                }
            }
        }
        otherwise.map_or(Ok(Flow::Next), |otherwise| self.statement(otherwise))
    }

    fn repeat(&mut self, whole: &'s Stmt<'a>, it: &'s Loop<'a>) -> Outcome<Flow<'a>> {
        let Loop { start, condition, step, body, is_do } = it;
        start.as_ref().map(|start| self.statement(start)).transpose()?;
        let mut is_tested = self.sought.is_none() && !is_do;
        while !is_tested || condition.map_or(Ok(true), |condition| self.is_true(condition))? {
            match self.statement(body)? {
                _ if self.sought.is_some() => break,
                Flow::Break => break,
                Flow::Next | Flow::Continue => is_tested = true,
                flow => return Ok(flow),
            }
            self.arrive(whole, start.is_none() && !is_do)?;
            step.map(|step| self.value(step)).transpose()?;
        }
        Ok(Flow::Next)
    }

    fn switch(&mut self, value: ExprId, body: &'s Stmt<'a>) -> Outcome<Flow<'a>> {
        if self.sought.is_none() {
            let (value, mut default) = (self.value(value)?, None);
            for statement in within(std::slice::from_ref(body), false) {
                for label in &statement.labels {
                    match *label {
                        Label::Case(case) if self.is_case(&value, case)? => {
                            self.sought = self.sought.or(Some(statement))
                        }
                        Label::Default => default = Some(statement),
                        _ => {}
                    }
                }
            }
            self.sought = self.sought.or(default);
            if self.sought.is_none() {
                return Ok(Flow::Next);
            }
        }
        self.statement(body).map(|flow| if matches!(flow, Flow::Break) { Flow::Next } else { flow })
    }

    fn is_case(&mut self, value: &(Value<'a>, Type), case: ExprId) -> Outcome<bool> {
        let (sought, case) = (self.sought.take(), self.value(case)?.0);
        self.sought = sought;
        Ok(self.cast(case, &super::numbers::common(&value.1, &value.1))? == value.0)
    }
}
