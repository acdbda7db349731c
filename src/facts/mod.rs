//! The relations that solvers read, the memory model, and offline reduction.

mod memory;
mod reduce;
mod schema;

pub use memory::{Loc, Memory};
pub use reduce::{Renaming, reduce};
pub use schema::{Facts, ShapeId, Slot};
