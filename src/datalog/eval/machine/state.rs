//! What a program keeps from run to run: its variables, and what it remembers.

use crate::datalog::eval::keys::{Batch, Keys};
use crate::datalog::eval::ops::Program;
use crate::datalog::eval::sets::Set;
use crate::datalog::values::Value;

#[derive(Default)]
pub struct Memo<T> {
    keys: Keys,
    results: Vec<T>,
}

impl<T: Copy> Memo<T> {
    pub fn get(&self, key: &[u32]) -> Option<T> {
        self.keys.find(key).map(|row| self.results[row as usize])
    }

    pub fn insert(&mut self, key: &[u32], result: T) {
        self.keys.intern(key);
        self.results.push(result);
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.results.clear();
    }
}

#[derive(Default)]
pub struct State {
    pub values: Vec<Value>,
    pub(super) sets: Vec<Set>,
    /// For each gather, its results by set and by block.
    pub(super) gathers: Vec<[Memo<Set>; 2]>,
    pub(super) scatters: Vec<Batch>,
    pub(super) folds: Vec<Memo<Option<Value>>>,
    /// The parts of the gathers that are running, the innermost last.
    pub(super) collected: Vec<Set>,
    pub(super) operands: Vec<Set>,
}

impl State {
    pub fn new(program: &Program) -> Self {
        fn defaults<T: Default>(count: usize) -> Vec<T> {
            std::iter::repeat_with(T::default).take(count).collect()
        }
        Self {
            values: defaults(program.variables),
            sets: defaults(program.variables),
            gathers: defaults(program.gathers.len()),
            scatters: defaults(program.scatters),
            folds: defaults(program.folds),
            ..Self::default()
        }
    }
}
