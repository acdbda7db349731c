//! Points-to analysis for C, C++, Rust and hand-written facts.
//!
//! Read a [`Program`], solve it with a [`Variant`], and ask the [`Analysis`] in source names.
//! Resolving an expression to a [`Pointer`] is the costly part of a question, so keep the result.
//!
//! ```
//! use pointsto::{Alias, Input, Options, Program};
//!
//! let text = "p = new Node; q = p; q->next = &x; r = &y;";
//! let input = Input::Text { name: "list.pt".into(), text: text.into() };
//! let program = Program::read(&[input], &Options::default(), &())?;
//! let analysis = program.solve(&"andersen".parse()?, &())?;
//!
//! assert_eq!(analysis.pointer("p->next")?.targets(), ["x"]);
//!
//! let p = analysis.pointer("p")?;
//! assert_eq!(p.may_alias(&analysis.pointer("q")?), Alias::May);
//! assert_eq!(p.may_alias(&analysis.pointer("r")?), Alias::No);
//! # Ok::<(), pointsto::Error>(())
//! ```

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

mod clients;
mod datalog;
mod dominators;
mod driver;
mod error;
mod explain;
mod export;
mod facts;
mod graph;
mod ids;
mod limits;
mod models;
mod place;
mod prepare;
mod program;
mod progress;
mod prose;
#[cfg(feature = "python")]
mod python;
mod query;
mod read;
mod rule_files;
mod shared;
mod solve;
mod store;
mod trie;
mod variant;

/// Data-flow analyses that see through pointers, and the framework to write more.
pub mod dataflow {
    pub use crate::clients::dataflow::{
        Cell, Dataflow, Direction, Edge, Items, Kind, Lines, ModRef, Problem, Request, Routine, Row, Solver,
        Step, Table, Totals,
    };
}

/// Heap reference analysis: which links are still needed, and setting the others to null.
pub mod heap {
    pub use crate::clients::heap::{Assume, Heap, Null, Nullified, Query, Show};
}

/// Rule files in Soufflé's syntax, as queries.
pub mod rules {
    pub use crate::datalog::Differential;
    pub use crate::rule_files::{Bundled, Cell, Relations, Rules};
}

pub mod questions;
pub mod run;

/// The steps by which an analysis gets to its answer.
pub mod trace {
    pub use crate::driver::trace::{Addition, Line, Merge, Run, Trace};
}

/// Cross-references: what each word of the source means, and where each call is.
pub mod xref {
    pub use crate::query::xref::{File, Index, Item, Mention, Site};
}

#[cfg(feature = "projects")]
pub use driver::Project;
pub use driver::{Options, Question, Solved};
pub use error::{Error, ErrorKind, Result};
pub use explain::{Cause, Claim, Derivations, Explanation, Loss, Step};
pub use export::Facts;
pub use place::Place;
pub use progress::{Progress, RuleCost};
pub use query::{
    Alias, Aliases, Analysis, CallEdge, CallFilter, Checked, Drawing, Focus, Listing, Name, NameKind,
    Outcome, Pointer, Precision, Program, demangle, printable, shorten,
};
pub use read::{Detail, Format, Input, harmless_flags};
pub use store::{Cache, Usage, parse_size};
pub use variant::Variant;
