//! Writes a program as facts, and a library as a model file.

mod facts;
mod public;
mod summary;

pub use facts::{Origin, Tables, write_tables};
pub use public::Facts;
pub use summary::summarise;
