//! From a variant to its passes and its solver.

mod by_type;
mod categories;
mod heap_models;
mod reading;
mod solving;

pub use reading::Options;
pub use solving::Question;
