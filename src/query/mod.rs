//! Questions in source names, over any `Solution`. It never knows which solver ran, and draws nothing.
//!
//! Every list that leaves here is sorted by name, so that no answer depends on the engine.

mod alias;
mod aliases;
mod analysis;
mod assumed;
mod callgraph;
mod categories;
mod check;
mod compatible;
mod drawing;
mod evaluate;
mod expression;
mod facts;
mod flowchart;
mod heap_models;
mod heap_types;
mod inside;
mod layout;
mod listing;
mod must;
mod names;
mod neighbours;
mod points;
mod precision;
mod program;
mod solving;
mod sources;
mod split;
mod spots;
mod summary;
mod text;
mod typing;
mod why;

pub use alias::{Alias, Pointer};
pub use aliases::Aliases;
pub use analysis::Analysis;
pub use callgraph::{CallEdge, CallFilter};
pub use check::{Checked, Outcome};
pub use drawing::{Drawing, Focus};
pub use facts::Facts;
pub use listing::Listing;
pub(crate) use names::Files;
pub use names::{Name, NameKind};
pub use precision::Precision;
pub use program::{Options, Program};
pub use solving::Question;
pub(crate) use spots::{Slot, Spot};
pub use text::{demangle, printable};
pub use why::{Claim, Derivations, Explanation, Step};
