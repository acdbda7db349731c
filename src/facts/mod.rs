//! From a program to the facts that solvers read: library models, policies and reduction.

mod complete;
mod memory;
mod models;
mod reduce;
mod schema;

pub use complete::{Completion, complete, summarise};
pub use memory::{Loc, Memory};
pub use models::Models;
pub use reduce::{Renaming, reduce};
pub use schema::{Facts, ShapeId, Slot};
