//! What the clients keep about each function, to see across calls.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use crate::program::{FuncId, Scalar};
use crate::trie::{Bits, Trie};

/// The cells that may be read once a function has ended.
pub struct Afterwards {
    pub by_node: TiVec<FuncId, Bits>,
    /// By another thread, or at the program's exit.
    pub always: Bits,
}

/// The upper two levels of the lattice of constant propagation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constant {
    /// No path has set it, so it may be taken as any constant.
    Undefined,
    Number(i64),
}

impl Constant {
    pub fn meet(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Undefined, it) | (it, Self::Undefined) => Some(it),
            _ => (self == other).then_some(self),
        }
    }

    pub fn number(self) -> Option<i64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    /// As a value of this type.
    pub fn wrap(self, ty: Scalar) -> Option<Self> {
        self.number().map_or(Some(self), |it| ty.wrap(it).map(Self::Number))
    }
}

/// Which kind of constant propagation it is.
#[derive(Clone, Copy, Debug)]
pub struct Propagation {
    pub is_conditional: bool,
    /// Variables start as undefined.
    pub is_optimistic: bool,
}

/// The cells, values or arguments that have a constant, by their numbers.
pub type Known = Trie<Constant>;

/// Keeps the constants on which both agree.
pub fn meet(known: &mut Known, other: &Known) {
    known.intersect(other, |a, b| a.meet(*b));
}

/// The constants at the entry or at the exit of a function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    pub cells: Known,
    /// The arguments by position, or the result as the first.
    pub values: Known,
}

impl Summary {
    /// Tells whether `into` has changed.
    pub fn merge(into: &mut Option<Self>, other: Self) -> bool {
        let Some(old) = into else { return into.replace(other).is_none() };
        let before = old.clone();
        meet(&mut old.cells, &other.cells);
        meet(&mut old.values, &other.values);
        *old != before
    }
}

/// `None` is a function that has not been seen to start, or to return.
pub struct Summaries {
    pub propagation: Propagation,
    pub entries: TiVec<FuncId, Option<Summary>>,
    /// Only the cells that the function may write.
    pub exits: TiVec<FuncId, Option<Summary>>,
    /// The values that another block takes.
    pub outlives_block: FixedBitSet,
}
