//! From a program to the facts that solvers read: library models, policies and reduction.

mod memory;

pub use memory::{Loc, Memory};
