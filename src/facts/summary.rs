//! Writes a library's code as a model file.

use super::Completion;
use crate::error::Result;
use crate::program::Program;

/// The model file that stands for a library. `program` is as read: not completed.
pub fn summarise(_program: &Program, _completion: &Completion) -> Result<String> {
    unimplemented!("summaries come next")
}
