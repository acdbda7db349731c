//! What the clients keep about each function, to see across calls.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use crate::program::FuncId;
use crate::trie::{Bits, Trie};

/// The cells that may be read once a function has ended.
pub struct Afterwards {
    pub by_node: TiVec<FuncId, Bits>,
    /// By another thread, or at the program's exit.
    pub always: Bits,
}

/// The cells, values or arguments that have a constant, by their numbers.
pub type Known = Trie<i64>;

/// Keeps the constants on which both agree.
pub fn meet(known: &mut Known, other: &Known) {
    known.intersect(other, |a, b| (a == b).then_some(*a));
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
    pub is_conditional: bool,
    pub entries: TiVec<FuncId, Option<Summary>>,
    /// Only the cells that the function may write.
    pub exits: TiVec<FuncId, Option<Summary>>,
    /// The values that another block takes.
    pub outlives_block: FixedBitSet,
}
