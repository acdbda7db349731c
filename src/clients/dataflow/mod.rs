//! Data-flow analyses that see through pointers, over any [`Analysis`](crate::Analysis).
//!
//! A [`Dataflow`] knows what each step may read and write. A [`Problem`] says what steps do to its
//! facts, and [`Routine::solve`] finds the fixed point.

mod available;
pub(super) mod bindings;
mod blocks;
mod constant_calls;
mod constants;
mod context;
mod expressions;
pub(super) mod framework;
pub(super) mod items;
mod lines;
mod listed;
mod liveness;
mod naming;
mod reaching;
pub(super) mod report;
mod summaries;
mod table;
mod totals;
mod values;

pub use self::context::Dataflow;
pub use self::framework::{Direction, Edge, Problem, Routine, Solver, Step};
pub use self::items::Items;
pub use self::lines::Lines;
pub use self::report::{Kind, Request};
pub use self::table::{Row, Table};
pub use self::totals::{ModRef, Totals};
pub use crate::solve::modref::Cell;
