//! Passes, and what they make.

use std::sync::Arc;

use crate::program::{FuncId, Origins, Program, Statement};

/// What a pass returns.
pub struct Passed {
    pub program: Program,
    /// What its copies stand for in the program that it was given.
    pub origins: Origins,
    pub notes: Vec<String>,
}

impl From<Program> for Passed {
    /// The result of a pass that makes no copies and has nothing to say.
    fn from(program: Program) -> Self {
        Self { program, origins: Origins::default(), notes: Vec::new() }
    }
}

/// A program after the passes of one analysis. It never changes, and all that follows reads it.
#[derive(Clone, Debug)]
pub struct Prepared {
    /// What the solvers run on.
    program: Arc<Program>,
    /// The same before any function was copied.
    uncopied: Arc<Program>,
    origins: Origins,
    notes: Vec<String>,
}

impl Prepared {
    pub fn new(program: Arc<Program>) -> Self {
        Self { uncopied: program.clone(), program, origins: Origins::default(), notes: Vec::new() }
    }

    pub fn of_parts(
        program: Arc<Program>,
        uncopied: Arc<Program>,
        origins: Origins,
        notes: Vec<String>,
    ) -> Self {
        Self { program, uncopied, origins, notes }
    }

    /// Runs a pass that copies no function.
    pub fn then(self, pass: impl FnOnce(&Program) -> Passed) -> Self {
        let prepared = self.then_copy(pass, Vec::new());
        Self { uncopied: prepared.program.clone(), ..prepared }
    }

    /// Runs a pass that changes little, on the program itself if an earlier pass has made that.
    pub fn change(self, pass: impl FnOnce(&mut Program)) -> Self {
        let Self { mut program, uncopied, origins, notes } = self;
        drop(uncopied);
        pass(Arc::make_mut(&mut program));
        Self { uncopied: program.clone(), program, origins, notes }
    }

    /// Runs the last pass, which copies functions. `instead` stands for the copies in the program without them.
    pub fn then_copy(self, pass: impl FnOnce(&Program) -> Passed, instead: Vec<Statement>) -> Self {
        let Self { program, mut uncopied, mut origins, mut notes } = self;
        let passed = pass(&program);
        drop(program);
        origins.append(&passed.origins);
        notes.extend(passed.notes);
        if !instead.is_empty() {
            Arc::make_mut(&mut uncopied).statements.extend(instead);
        }
        Self { uncopied, program: Arc::new(passed.program), origins, notes }
    }

    /// The function that this one is an instance of.
    pub fn function_origin(&self, instance: FuncId) -> FuncId {
        let object = self.origins.objects.origin(self.program.functions[instance].object);
        self.program.function_at(object).unwrap_or(instance)
    }

    pub fn has_copies(&self) -> bool {
        !Arc::ptr_eq(&self.program, &self.uncopied)
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    pub fn uncopied(&self) -> &Program {
        &self.uncopied
    }

    pub fn origins(&self) -> &Origins {
        &self.origins
    }

    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
