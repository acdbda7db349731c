//! Rule files over programs: as an analysis, and as a question about the result of one.

mod analysis;
mod inputs;
mod model;
mod public;
mod results;
#[cfg(test)]
mod tests;

pub use analysis::{Evaluated, Evaluator};
pub use inputs::{Origin, Origins, foreign_names};
pub use public::{Bundled, Cell, Relations, Rules};
