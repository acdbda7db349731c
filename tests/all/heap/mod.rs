//! Heap reference analysis: `heap-liveness` and `nullify`.
//!
//! Random programs with lists, trees, sharing, cycles and calls run before and after `nullify`. They must have the same
//! output, the same ending and never more reachable cells. That check fails without the closure over aliases.

mod liveness;
mod nullify;
mod programs;
mod properties;
