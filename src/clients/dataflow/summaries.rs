//! What the clients keep about each function, to see across calls.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use crate::program::FuncId;
use crate::solve::modref::Cell;

/// The cells that may be read once a function has ended.
pub struct Afterwards {
    pub by_node: TiVec<FuncId, FixedBitSet>,
    /// By another thread, or at the program's exit.
    pub always: FixedBitSet,
}

/// The keys that have a constant, in order.
#[derive(Clone, Debug, PartialEq)]
pub struct Known<K>(pub Vec<(K, i64)>);

impl<K> Default for Known<K> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: Copy + Ord> Known<K> {
    pub fn get(&self, key: K) -> Option<i64> {
        self.0.binary_search_by_key(&key, |it| it.0).ok().map(|index| self.0[index].1)
    }

    pub fn set(&mut self, key: K, number: Option<i64>) {
        match (self.0.binary_search_by_key(&key, |it| it.0), number) {
            (Ok(index), Some(number)) => self.0[index].1 = number,
            (Ok(index), None) => drop(self.0.remove(index)),
            (Err(index), Some(number)) => self.0.insert(index, (key, number)),
            (Err(_), None) => {}
        }
    }

    pub fn meet(&mut self, other: &Self) {
        self.0.retain(|&(key, number)| other.get(key) == Some(number));
    }
}

/// The constants at the entry or at the exit of a function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    pub cells: Known<Cell>,
    /// The arguments by position, or the result as the first.
    pub values: Known<u32>,
}

impl Summary {
    /// Tells whether `into` has changed.
    pub fn merge(into: &mut Option<Self>, other: Self) -> bool {
        let Some(old) = into else { return into.replace(other).is_none() };
        let before = old.cells.0.len() + old.values.0.len();
        old.cells.meet(&other.cells);
        old.values.meet(&other.values);
        old.cells.0.len() + old.values.0.len() < before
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
