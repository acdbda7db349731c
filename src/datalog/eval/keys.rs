//! Rows of one width, numbered in the order of their arrival, and the sets that are gathered under them.

use std::hash::Hasher;

use hashbrown::HashTable;
use rustc_hash::FxHasher;

use super::sets::{Set, Sets};

pub type Row = u32;

/// Ends a chain of rows.
pub const NONE: Row = Row::MAX;

/// Scratch space for one key.
pub type Key = smallvec::SmallVec<[u32; 8]>;

#[derive(Default)]
pub struct Keys {
    width: usize,
    cells: Vec<u32>,
    rows: HashTable<Row>,
}

fn hash(key: &[u32]) -> u64 {
    let mut hasher = FxHasher::default();
    key.iter().for_each(|&cell| hasher.write_u32(cell));
    hasher.finish()
}

impl Keys {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn get(&self, row: Row) -> &[u32] {
        &self.cells[row as usize * self.width..][..self.width]
    }

    #[inline]
    pub fn find(&self, key: &[u32]) -> Option<Row> {
        // Keys are short, and `==` on slices would call `memcmp`.
        self.rows.find(hash(key), |&row| self.get(row).iter().zip(key).all(|(a, b)| a == b)).copied()
    }

    /// A new key gets the next number.
    #[inline]
    pub fn intern(&mut self, key: &[u32]) -> Row {
        self.find(key).unwrap_or_else(|| {
            let row = Row::try_from(self.len()).expect("memory runs out before 2^32 rows do");
            self.width = key.len();
            self.cells.extend_from_slice(key);
            let (cells, width) = (&self.cells, self.width);
            self.rows.insert_unique(hash(key), row, |&row| hash(&cells[row as usize * width..][..width]));
            row
        })
    }

    /// It takes time for what was in it, and not for the most that ever was.
    pub fn clear(&mut self) {
        if self.rows.capacity() > 8 * self.len().max(16) {
            self.rows = HashTable::new();
        }
        self.rows.clear();
        self.cells.clear();
    }
}

/// Sets by key, whose unions are put off so that each is taken once.
#[derive(Default)]
pub struct Batch {
    pub keys: Keys,
    /// By row, its last part.
    lasts: Vec<u32>,
    /// Each with the part before it.
    parts: Vec<(Set, u32)>,
    operands: Vec<Set>,
}

/// With so many more parts than keys, the unions are taken early to free them.
const MOST_PARTS: usize = if cfg!(test) { 4 } else { 1 << 22 };

impl Batch {
    #[inline]
    pub fn add(&mut self, key: &[u32], set: Set, sets: &mut Sets) {
        let row = self.keys.intern(key) as usize;
        if row == self.lasts.len() {
            self.lasts.push(NONE);
        } else if self.parts[self.lasts[row] as usize].0 == set {
            return;
        }
        self.parts.push((set, std::mem::replace(&mut self.lasts[row], self.parts.len() as u32)));
        if self.parts.len() > 2 * self.lasts.len() + MOST_PARTS {
            self.parts = self.rows().map(|row| (self.union(row, Set::EMPTY, sets), NONE)).collect();
            self.lasts = self.rows().collect();
        }
    }

    pub fn rows(&self) -> std::ops::Range<Row> {
        0..self.lasts.len() as Row
    }

    /// All that a row was given, and this set too.
    pub fn union(&mut self, row: Row, more: Set, sets: &mut Sets) -> Set {
        self.operands.clear();
        self.operands.push(more);
        let mut next = self.lasts[row as usize];
        while let Some(&(set, before)) = self.parts.get(next as usize) {
            self.operands.push(set);
            next = before;
        }
        sets.union(&mut self.operands)
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.lasts.clear();
        self.parts.clear();
    }
}
