//! Heap reference analysis: which links are still needed, and where the others can be set to null.
//!
//! A link is a pointer in a variable or in a cell, and an access path such as `x->f->g` names its last
//! link. The method is that of Khedker, Sanyal and Karkare (TOPLAS 2007), with a pointer analysis for
//! the aliases and with summaries for calls.

mod access;
mod accesses;
mod aliases;
mod automaton;
mod context;
mod cycles;
mod effort;
mod fronts;
mod graph;
mod insertions;
mod kept;
mod known;
mod links;
mod listing;
mod liveness;
mod lvalues;
mod memory;
mod merging;
mod nulls;
mod paths;
mod positions;
mod report;
mod rewrite;
mod side_effects;
mod spelling;
mod stores;
mod summaries;
mod trees;

pub use self::context::{Assume, Heap};
pub use self::report::{Query, Show};
pub use self::rewrite::{Null, Nullified};
