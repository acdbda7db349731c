//! What `types=trusted` knows about a program.

/// What a step is known to lead to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reach {
    /// Any field.
    #[default]
    Untyped,
}
