//! Questions in source names, over any `Solution`. It never knows which solver ran, and draws nothing.
//!
//! Every list that leaves here is sorted by name, so that no answer depends on the engine.

mod alias;
mod aliases;
pub mod analysis;
mod assumed;
mod callers;
pub mod callgraph;
mod check;
mod clients;
pub mod compatible;
mod drawing;
pub mod evaluate;
pub mod expression;
mod flowchart;
mod listing;
mod lvalues;
mod must;
pub mod names;
mod neighbours;
mod own_calls;
pub mod places;
mod points;
mod precision;
pub mod program;
mod references;
pub mod scope;
mod sizes;
pub mod sources;
mod summary;
pub mod text;
mod views;
pub mod xref;

pub use alias::{Alias, Pointer};
pub use aliases::Aliases;
pub use analysis::Analysis;
pub use callgraph::{CallEdge, CallFilter};
pub use check::{Checked, Outcome};
pub use drawing::{Drawing, Focus};
pub use listing::Listing;
pub(crate) use lvalues::{Lvalue, Slot};
pub(crate) use names::Files;
pub use names::shorten;
pub use names::{Name, NameKind};
pub use precision::Precision;
pub use program::Program;
pub use text::{demangle, printable};
