//! From a program to the facts that solvers read: library models, policies and reduction.

mod complete;
mod definitions;
mod memory;
mod models;
mod outside;
mod policies;
mod reduce;
mod schema;
mod sites;
mod summary;
mod trust;
mod wrappers;

pub use complete::{Completion, complete};
pub use memory::{Loc, Memory};
pub use models::Models;
pub use policies::{isolate_functions, merge_sites};
pub use reduce::{Renaming, reduce};
pub use schema::{Facts, ShapeId, Slot};
pub use summary::summarise;
pub use trust::{is_too_tangled, trust_types};
