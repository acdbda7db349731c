//! What is worked out once and then kept, as the same questions come up at every point.

use std::cell::RefCell;
use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::graph::NodeId;
use super::paths::{Link, Path};
use crate::ids::id_type;
use crate::program::{OpId, Scalar};
use crate::query::evaluate::Content;
use crate::query::{Analysis, Lvalue};
use crate::solve::modref::{CellSet, RegionId};

id_type!(
    /// An [`Lvalue`].
    LvalueId
);

/// The links in a variable or in a cell, each with whether one assignment can set it.
pub type Slots = Rc<[(Link, bool)]>;

/// A function's results, kept by its argument.
pub struct Memo<K, V>(RefCell<FxHashMap<K, V>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    /// `make` may use the memo too.
    pub fn get(&self, key: K, make: impl FnOnce(&K) -> V) -> V {
        if let Some(known) = self.0.borrow().get(&key) {
            return known.clone();
        }
        let value = make(&key);
        self.0.borrow_mut().insert(key, value.clone());
        value
    }
}

#[derive(Default)]
pub struct Lvalues {
    pub all: RefCell<TiVec<LvalueId, Rc<Lvalue>>>,
    pub numbers: Memo<Lvalue, LvalueId>,
    pub of_variables: Memo<usize, LvalueId>,
    pub parts: Memo<(LvalueId, Link), LvalueId>,
    pub pointees: Memo<(LvalueId, Content), LvalueId>,
    pub slots: Memo<(LvalueId, bool), Slots>,
    pub footprints: Memo<LvalueId, Rc<CellSet>>,
    /// The footprint of each location.
    pub places: Memo<LvalueId, Rc<[CellSet]>>,
    pub routes: Memo<Path, Rc<[Rc<CellSet>]>>,
}

/// Memory at one point, or at any.
pub struct Moment<'h> {
    pub analysis: Analysis<'h>,
    pub pointees: Memo<LvalueId, LvalueId>,
}

impl<'h> Moment<'h> {
    pub fn new(analysis: Analysis<'h>) -> Self {
        Self { analysis, pointees: Memo::default() }
    }
}

/// The first links of some paths.
#[derive(Default)]
pub struct Front {
    /// Each with the node that reads it, and the last field on the way to it.
    pub links: Vec<(Link, NodeId, Option<OpId>)>,
    /// The nodes that stand for every path.
    pub wild: Vec<NodeId>,
}

impl Front {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.links.iter().map(|it| it.1).chain(self.wild.iter().copied())
    }

    pub fn has(&self, link: Link) -> bool {
        !self.wild.is_empty() || self.links.iter().any(|it| it.0 == link)
    }
}

/// What nodes have in common if no question can tell them apart, but for what follows them.
#[derive(PartialEq, Eq, Hash)]
pub enum Likeness {
    Field(String, u32),
    Load(Option<RegionId>, Option<u32>, Scalar, [bool; 2]),
    Skip,
}
