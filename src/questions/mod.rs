//! Questions that are answered with source lines: who calls, writes, reads, frees and taints.
//!
//! They are methods of [`Analysis`](crate::Analysis). All but those about calls need a program that was read with
//! [`Options::code`](crate::Options::code).
//!
//! ```
//! use pointsto::questions::Action;
//! use pointsto::{Input, Options, Program};
//!
//! let input = Input::Text { name: "a.pt".into(), text: "p = &x;\n*p = 1;\ny = x;".into() };
//! let mut options = Options::default();
//! options.code = true;
//! let program = Program::read(&[input], &options, &())?;
//! let analysis = program.solve(&"andersen".parse()?, &())?;
//!
//! let writers = analysis.accesses(Action::Write, "x", false)?.rows;
//! assert_eq!(Vec::from_iter(writers.iter().map(|it| &it.line.place)), ["2"]);
//! # Ok::<(), pointsto::Error>(())
//! ```

mod accesses;
mod calls;
mod lines;
mod spans;
mod taint;
mod targets;
mod touches;
mod views;

pub use accesses::{Access, AccessIndex};
pub use calls::{Call, CallKind, Chain};
pub use lines::SourceLine;
pub use taint::{Flow, FlowEnd, FlowStep, Policy, Role};
pub use touches::Action;

/// The rows of an answer, in order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer<T> {
    /// What was found.
    pub rows: Vec<T>,
    /// What a user should know about them, such as what outside code may do besides.
    pub notes: Vec<String>,
}
