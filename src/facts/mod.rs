//! From a program to the facts that solvers read: library models, policies and reduction.

mod complete;
mod definitions;
mod outside;
mod sites;
mod summary;
mod wrappers;
mod memory;
mod models;
mod reduce;
mod schema;

pub use complete::{Completion, complete};
pub use summary::summarise;
pub use memory::{Loc, Memory};
pub use models::Models;
pub use reduce::{Renaming, reduce};
pub use schema::{Facts, ShapeId, Slot};
