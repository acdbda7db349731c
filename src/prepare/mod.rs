//! The passes between reading and solving.

mod complete;
pub mod heap_types;
mod libraries;
mod outside;
mod policies;
mod sites;
mod types;
mod wrappers;

pub use complete::{Completion, complete, is_intrinsic};
pub use policies::{isolate_functions, merge_sites};
pub use types::{is_too_tangled, trust_types};
