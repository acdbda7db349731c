//! The solvers. They read facts, and know no syntax, names or printing.

mod locations;
mod sets;
mod solution;

pub use sets::SetId;
pub use solution::Solution;

use crate::program::Program;
use crate::progress::Progress;
use crate::variant::Variant;

/// Runs one analysis on a program that library models have completed.
pub fn solve(_program: &Program, _variant: &Variant, _progress: &dyn Progress) -> Solution {
    unimplemented!("the engines come next")
}
