//! Runs a statements file, straight from its syntax tree. It shares only the parser with the analyses,
//! so it can check them.
//!
//! Fields are told apart by name, so the members of a union do not overlap. There are no floats.
//! The heap and the globals start as zero, and locals with arbitrary numbers.

mod calls;
mod control;
mod expressions;
mod footprint;
mod memory;
mod numbers;

use self::control::Machine;
pub use self::footprint::Footprint;
pub use self::memory::{Location, State, Value};
use crate::error::Result;
use crate::read::Source;
use crate::read::layout::FieldUses;
use crate::read::statements::Survey;
use crate::read::statements::ast::Ast;

/// A statements file that is ready to run.
#[derive(Debug)]
pub struct Script<'a> {
    ast: Ast<'a>,
    survey: Survey<'a>,
}

/// What decides one run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// It chooses the values of `...` and `read`.
    pub seed: u64,
    /// The run ends after this many statements.
    pub steps: u64,
    /// How deep calls, statements and expressions may nest. Each level takes up to 4 KB of stack.
    pub depth: u32,
}

impl Settings {
    /// The default limits, with this seed.
    pub fn seeded(seed: u64) -> Self {
        Self { seed, steps: 100_000, depth: 400 }
    }
}

/// The statement that is about to run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Position<'a> {
    pub line: u32,
    pub column: u32,
    pub label: Option<&'a str>,
    /// It is a block, does nothing, or only assigns `null`.
    pub is_idle: bool,
}

/// Sees a run as it goes.
#[allow(unused_variables)]
pub trait Hooks {
    /// Before each statement, and before each further test of a `while`.
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {}
    /// At each read of memory.
    fn read(&mut self, from: &Location<'_>, state: &State<'_>) {}
    /// At each write of memory.
    fn write(&mut self, to: &Location<'_>, state: &State<'_>) {}
}

impl Hooks for () {}

/// Why a run stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    Finished,
    /// It met the limit on steps or on depth.
    CutOff,
    NullDereference,
    /// Some other fault, such as a division by zero.
    Fault(&'static str),
    /// It needs something that the interpreter lacks, such as a function without a body.
    Unsupported(String),
}

/// What one run did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// Each value that `print` was given.
    pub output: Vec<String>,
    pub ending: Ending,
    /// The line of the last statement that was started.
    pub line: u32,
    pub steps: u64,
}

impl<'a> Script<'a> {
    /// `name` is what errors call the text.
    pub fn parse(name: &'a str, text: &'a str) -> Result<Self> {
        let ast = crate::read::statements::parse(&[Source { name, bytes: text.as_bytes() }])?;
        let survey = Survey::of(&ast, &mut FieldUses::default());
        Ok(Self { ast, survey })
    }

    /// Runs the statements outside functions, and `main` if those only declare.
    pub fn run(&self, settings: Settings, hooks: &mut dyn Hooks) -> Run {
        Machine::new(self, settings, hooks).run()
    }
}
