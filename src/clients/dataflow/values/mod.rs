//! Global value numbering by optimistic partitioning, in passes over reverse postorder (Simpson, 1996).
//!
//! SSA form is built on the way: each single cell has a value at each point, and a join gives it a
//! phi where its predecessors differ. Other memory is a list of the loads whose value is at hand.
//! A pass first takes back edges to change nothing, and later passes split what that got wrong.

mod joins;
mod numbers;
mod passes;
mod redundant;

pub use passes::Values;
