//! From a variant to its passes and its solver.

mod by_type;
mod cached;
mod categories;
mod heap_models;
mod options;
mod passes;
mod reading;
mod saving;
mod snapshot;
mod solved;
mod solving;
pub mod trace;

pub use options::Options;
pub use solved::Solved;
pub use solving::Question;
