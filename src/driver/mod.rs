//! From a variant to its passes and its solver.

mod by_type;
mod categories;
mod heap_models;
mod passes;
mod reading;
mod solved;
mod solving;
pub mod trace;

pub use reading::Options;
pub use solved::Solved;
pub use solving::Question;
