//! From a variant to its passes and its solver.

mod by_type;
mod cached;
mod categories;
mod heap_models;
mod options;
mod passes;
#[cfg(feature = "projects")]
mod project;
mod reading;
mod saving;
mod snapshot;
mod solved;
mod solving;
pub mod trace;

pub use options::Options;
#[cfg(feature = "projects")]
pub use project::Project;
pub use solved::Solved;
pub use solving::Question;
