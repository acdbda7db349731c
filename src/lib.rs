//! Points-to analysis for C, C++, Rust and hand-written facts.

mod error;
mod facts;
mod graph;
mod ids;
mod program;
mod progress;
mod read;
mod solve;
mod variant;

pub use error::{Error, Result};
pub use progress::Progress;
pub use variant::Variant;
