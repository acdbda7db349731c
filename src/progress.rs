//! How long work tells its caller where it is. The library itself draws nothing.

/// Receives the stages of a run. `()` ignores them.
pub trait Progress: Sync {
    /// A stage begins, and ends the one before. `steps` is its length, where that is known.
    fn stage(&self, _name: &'static str, _steps: Option<u64>) {}

    /// One step of the current stage is done.
    fn advance(&self) {}

    /// The work has made this folder and will remove it, unless the caller ends the process first.
    fn temporary(&self, _folder: &std::path::Path) {}
}

impl Progress for () {}
