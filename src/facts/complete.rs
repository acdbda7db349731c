//! The pass between reading and solving: markers, library models, entry points and wrappers.

use super::Models;
use crate::error::Result;
use crate::program::Program;

/// What the user says about the code around a program.
#[derive(Clone, Debug, Default)]
pub struct Completion {
    pub models: Models,
    /// The functions that outside code calls.
    pub entries: Vec<String>,
    /// Pool and arena functions: each call of one is an allocation site.
    pub allocators: Vec<String>,
}

/// Makes a program that was just read ready to solve.
pub fn complete(_program: &mut Program, _completion: &Completion) -> Result<()> {
    Ok(())
}

/// The model file that stands for a library. `program` is as read: not completed.
pub fn summarise(_program: &Program, _completion: &Completion) -> Result<String> {
    unimplemented!("summaries come next")
}
