//! Data-flow analyses that see through pointers, over any [`Analysis`].
//!
//! A [`Dataflow`] knows what each step may read and write. A [`Problem`] says what steps do to its
//! facts, and [`Routine::solve`] finds the fixed point.

mod available;
mod bindings;
mod calls;
mod cells;
mod constants;
mod effects;
mod expressions;
mod framework;
mod graph;
pub mod heap;
mod library;
mod liveness;
mod naming;
mod reaching;
mod regions;
mod report;
mod totals;
mod values;

use std::sync::OnceLock;

use self::calls::Calls;
pub use self::cells::Cell;
use self::effects::Effects;
pub use self::framework::{Direction, Edge, Problem, Routine, Solver, Step};
use self::graph::Body;
use self::naming::Naming;
use self::report::Across;
pub use self::report::{Kind, Request, Row};
pub use self::totals::{ModRef, Totals};
use crate::error::{Error, Result};
use crate::program::{Code, Control, Program, Scalar};
use crate::query::Analysis;
use crate::read::quoted;

/// The program as the data-flow clients see it under one pointer analysis.
pub struct Dataflow<'a> {
    analysis: &'a Analysis<'a>,
    program: &'a Program,
    control: &'a Control,
    code: &'a Code,
    /// The statements outside functions come first.
    bodies: Vec<Body>,
    calls: Calls,
    effects: Effects,
    cell_types: Vec<Scalar>,
    cell_names: Vec<OnceLock<String>>,
    naming: OnceLock<Naming>,
    across: Across,
}

impl Analysis<'_> {
    /// Works out what every step and function may read and write. The program must have been read
    /// with [`Options::code`](crate::Options::code).
    pub fn dataflow(&self) -> Result<Dataflow<'_>> {
        let (program, (control, code)) = (self.lowered(), self.code()?);
        let bodies = graph::bodies(program, control, code);
        let calls = Calls::new(self, control, code, &bodies);
        let effects = Effects::new(self, control, code, &bodies, &calls);
        let (cell_types, cell_names) = (effects.cell_types(code), vec![OnceLock::new(); effects.cells.len()]);
        let (naming, across) = Default::default();
        Ok(Dataflow {
            analysis: self,
            program,
            control,
            code,
            bodies,
            calls,
            effects,
            cell_types,
            cell_names,
            naming,
            across,
        })
    }
}

impl Dataflow<'_> {
    /// The statements outside functions, and then each function that has a body.
    pub fn routines(&self) -> impl Iterator<Item = Routine<'_>> {
        self.bodies.iter().map(|body| Routine { flow: self, body })
    }

    fn routine(&self, node: usize) -> Routine<'_> {
        Routine { flow: self, body: &self.bodies[node] }
    }

    fn routines_named(&self, name: Option<&str>) -> Result<Vec<Routine<'_>>> {
        let Some(name) = name else { return Ok(self.routines().collect()) };
        let functions = self.analysis.functions_named(name)?;
        let found = Vec::from_iter(self.routines().filter(|it| functions.contains(&it.body.function)));
        if found.is_empty() {
            Err(Error::query(format!("{} has no body in these inputs", quoted(name))))
        } else {
            Ok(found)
        }
    }
}
