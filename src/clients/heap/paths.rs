//! Access paths: a variable and the links that are followed from it. The last link is what a path means.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::program::OpId;

/// Longer paths are forgotten.
pub const LONGEST: usize = 6;
const IN_TRANSIT: usize = usize::MAX / 2;

/// A part of a variable or of a cell. In a compiled program it is an offset, and else a numbered name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(pub u32);

impl Link {
    pub const WHOLE: Self = Self(0);
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path {
    /// An index into the program's symbols.
    pub variable: usize,
    /// The first is in the variable, and each other in what the one before points to.
    pub links: SmallVec<[Link; 4]>,
}

impl Path {
    pub fn new(variable: usize, link: Link) -> Self {
        Self { variable, links: smallvec![link] }
    }

    pub fn then(&self, links: &[Link]) -> Self {
        Self { variable: self.variable, links: self.links.iter().chain(links).copied().collect() }
    }

    pub fn prefix(&self, length: usize) -> Self {
        Self { variable: self.variable, links: self.links[..length].into() }
    }

    /// The value that a call gives. It has a number that no symbol has, as the arguments do.
    pub fn result() -> Self {
        Self::new(IN_TRANSIT, Link::WHOLE)
    }

    pub fn argument(index: usize) -> Self {
        Self::new(IN_TRANSIT + 1 + index, Link::WHOLE)
    }

    pub fn index_as_argument(&self) -> Option<usize> {
        self.variable.checked_sub(IN_TRANSIT + 1)
    }

    pub fn is_in_transit(&self) -> bool {
        self.variable >= IN_TRANSIT
    }

    /// The links that follow, if it starts with `prefix`.
    pub fn after(&self, prefix: &Self) -> Option<&[Link]> {
        self.links.strip_prefix(&prefix.links[..]).filter(|_| self.variable == prefix.variable)
    }
}

/// The names of the links of a statements program.
pub struct Names {
    pub all: RefCell<Vec<Rc<str>>>,
    pub numbers: RefCell<FxHashMap<Rc<str>, Link>>,
}

impl Default for Names {
    fn default() -> Self {
        let numbers = FxHashMap::from_iter([("".into(), Link::WHOLE)]).into();
        Self { all: vec!["".into()].into(), numbers }
    }
}

/// What is assigned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Path(Path),
    /// A parameter, or the result of a call.
    InTransit(Path),
    /// Null or a number.
    Nothing,
    /// A new cell. `true` if it cannot be null.
    Fresh(bool),
    Variable,
    Other,
}

/// The access paths that the operations of one routine spell.
#[derive(Default)]
pub struct Spelling {
    /// The link that a load, a store or a binding accesses.
    pub places: FxHashMap<OpId, Path>,
    pub sources: FxHashMap<OpId, Source>,
    /// The path that a branch tests, and whether its value is zero just when that is null.
    pub tests: FxHashMap<OpId, (Path, bool)>,
    pub arguments: FxHashMap<(OpId, usize), Path>,
}
