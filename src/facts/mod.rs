//! From a program to the facts that solvers read: library models, policies and reduction.

mod complete;
mod memory;
mod models;

pub use complete::{Completion, complete, summarise};
pub use memory::{Loc, Memory};
pub use models::Models;
