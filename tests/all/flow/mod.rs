//! Flow sensitivity and contexts.
//!
//! Random programs run in an interpreter, which checks each value and each must claim. The engines must agree at
//! every point, `flow` ⊆ `flow:updates=weak` ⊆ `andersen`, and a longer call string only takes targets away.

mod hard_paths;
mod once;
mod points;
mod programs;
mod properties;
