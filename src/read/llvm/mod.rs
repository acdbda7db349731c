//! LLVM text IR, versions 14 to 22.

use super::{Detail, Source};
use crate::error::Result;
use crate::program::Program;

/// Adds these modules to the program, linked with each other as a linker would.
pub fn read(_modules: &[Source<'_>], _detail: Detail, _program: &mut Program) -> Result<()> {
    unimplemented!("the reader comes next")
}
