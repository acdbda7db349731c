//! Passes, and what they make.

use std::sync::Arc;

use crate::program::{Origins, Program};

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

    pub fn then(self, pass: impl FnOnce(&Program) -> Passed) -> Self {
        let Self { program, uncopied, mut origins, mut notes } = self;
        let passed = pass(&program);
        origins.append(&passed.origins);
        notes.extend(passed.notes);
        let program = Arc::new(passed.program);
        let has_copies = program.functions.len() > uncopied.functions.len();
        Self { uncopied: if has_copies { uncopied } else { program.clone() }, program, origins, notes }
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
