//! Everything that becomes IR through an outside tool: bitcode, C, C++ and compilation databases.

use super::inputs::Opened;
use super::{Options, Source};
use crate::error::Result;
use crate::progress::Progress;

/// Turns the inputs into text IR, and lends it to `read`.
pub fn with_modules<T>(
    inputs: &[&Opened<'_>],
    _options: &Options,
    _progress: &dyn Progress,
    read: impl FnOnce(&[Source<'_>]) -> Result<T>,
) -> Result<T> {
    read(&inputs.iter().map(|input| input.source()).collect::<Vec<_>>())
}
