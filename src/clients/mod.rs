//! The analyses that build on a pointer analysis.

pub mod dataflow;
pub mod heap;
