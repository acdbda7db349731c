//! Rule files in Soufflé's syntax.
//!
//! ```text
//! text ─► syntax ─► check ─► RuleFile ─► plan ─► Plan ─► eval or cluster ─► Database
//! ```
//!
//! A [`RuleFile`] and its [`Plan`] are plain data that know no evaluator. Nothing here knows a program: the
//! caller supplies the input rows, and the memory model as a [`Host`].

mod check;
#[cfg(feature = "cluster")]
mod cluster;
mod engine;
mod eval;
mod files;
mod functions;
mod ir;
mod plan;
pub mod stored;
mod syntax;
#[cfg(test)]
mod tests;
mod values;
mod vocabulary;

pub use engine::Differential;
pub use eval::{Database, Derived, Reason, Set};
pub use functions::{Host, NoHost};
pub use ir::{RelationId, RuleFile};
pub use plan::Plan;
pub use values::{Constant, Part, Value, Values};
pub use vocabulary::{Given, Model, Type};
