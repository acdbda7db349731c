//! How long work tells its caller where it is. The library itself draws nothing.

use std::io;
use std::path::Path;
use std::process::{Command, Output};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, ErrorKind, Result};
/// What one rule of a rule file cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RuleCost {
    /// Where it starts.
    pub place: Option<crate::place::Place>,
    /// The rule, on one line.
    pub text: String,
    /// The time that it ran for.
    pub time: std::time::Duration,
    /// The tuples that it was the first to derive.
    pub tuples: u64,
}

/// Receives the stages of a run. `()` ignores them.
pub trait Progress: Sync {
    /// A stage begins, and ends the one before. `steps` is its length, where that is known.
    fn stage(&self, _name: &'static str, _steps: Option<u64>) {}

    /// One step of the current stage is done.
    fn advance(&self) {}

    /// A rule file has run, and this is what one of its rules cost.
    fn rule(&self, _cost: &RuleCost) {}

    /// Whether the work should stop, with an error of the kind [`Cancelled`](ErrorKind::Cancelled). It is
    /// asked often, and from any thread.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// The work has made this folder and will remove it, unless the caller ends the process first.
    fn temporary(&self, _folder: &Path) {}

    /// Runs clang, llvm-dis or cargo to its end. A caller that may end the process first can keep track of it here.
    fn run(&self, tool: &mut Command) -> io::Result<Output> {
        tool.output()
    }

    /// Whether this large input may be mapped into memory, which is faster than reading it. If it then changes
    /// before the work ends, the process may panic or get `SIGBUS`, and the caller has to handle both.
    fn may_map(&self, _file: &Path) -> bool {
        false
    }
}

impl Progress for () {}

/// Cancels the work once it is set.
impl Progress for AtomicBool {
    fn is_cancelled(&self) -> bool {
        self.load(Ordering::Relaxed)
    }
}

impl dyn Progress + '_ {
    pub(crate) fn go_on(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::new(ErrorKind::Cancelled, "the work was cancelled"))
        } else {
            Ok(())
        }
    }
}
