//! The passes between reading and solving.
//!
//! [`complete`] serves every analysis, and runs once. Each other pass is a function from a program to
//! a [`Passed`]. None knows a variant or a solver: the driver chooses them, and gives them what they need.

mod complete;
pub mod contexts;
pub mod heap_types;
mod kernel;
mod libraries;
mod outside;
mod pass;
mod policies;
mod sites;
pub mod types;
mod vtables;
mod wrappers;

pub use complete::{Completion, complete, is_intrinsic};
pub use pass::{Passed, Prepared};
pub use policies::{isolate_functions, merge_sites};
