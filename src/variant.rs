//! The choice of an analysis, as in `-a NAME:key=value`.

/// Which analysis to run, and how.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variant {
    pub(crate) fields: Fields,
    pub(crate) calls: Calls,
    pub(crate) engine: Engine,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fields {
    #[default]
    Separate,
    Collapsed,
}

/// Which of the functions in its set an indirect call reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Calls {
    #[default]
    Matching,
    Any,
}

/// How the rules are evaluated. It never changes an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Engine {
    #[default]
    Auto,
    Crepe,
    Datafrog,
    Bitset,
}
