//! One arrangement of a relation: a map from the other columns to the set of one column's values.

use super::keys::{Key, Keys, NONE, Row};
use super::sets::{Set, Sets};
use crate::datalog::values::Value;

/// Counts the times that rows were added to any table.
pub type Time = u32;

#[derive(Default)]
pub struct Table {
    /// Without one, all columns are the key and each row has [`Set::UNIT`].
    pub set_column: Option<usize>,
    pub keys: Keys,
    pub sets: Vec<Set>,
    /// How many tuples were ever added.
    pub added: u64,
    pub indexes: Vec<Index>,
    pub readers: Vec<Reader>,
    /// By row, all that it had held by each time that it grew. It is kept only for explanations.
    pub history: Option<Vec<Vec<(Time, Set)>>>,
}

/// The rows by some positions of their key.
#[derive(Default)]
pub struct Index {
    positions: Vec<usize>,
    keys: Keys,
    lasts: Vec<Row>,
    /// By row, the one before it with the same values there.
    pub before: Vec<Row>,
}

impl Index {
    pub fn last(&self, key: &[Value]) -> Row {
        self.keys.find(key).map_or(NONE, |it| self.lasts[it as usize])
    }
}

/// What one rule has seen of a table, so that it is given only what is new.
#[derive(Default)]
pub struct Reader {
    seen: Vec<Set>,
    pub changed: Vec<Row>,
}

impl Table {
    /// Where a column is in the key. It is not the set column.
    pub fn position(&self, column: usize) -> usize {
        column - usize::from(self.set_column.is_some_and(|it| it < column))
    }

    /// A tuple as its key and its member.
    pub fn split(&self, tuple: &[Value]) -> (Key, Value) {
        let mut key = Key::from_slice(tuple);
        let member = self.set_column.map_or(0, |column| key.remove(column));
        (key, member)
    }

    pub fn join(&self, row: Row, member: Value) -> Key {
        let mut tuple = Key::from_slice(self.keys.get(row));
        self.set_column.inspect(|&column| tuple.insert(column, member));
        tuple
    }

    pub fn index_on(&mut self, positions: Vec<usize>) -> usize {
        self.indexes.iter().position(|it| it.positions == positions).unwrap_or_else(|| {
            self.indexes.push(Index { positions, ..Index::default() });
            self.indexes.len() - 1
        })
    }

    /// Enters the rows that an index lacks.
    pub fn update_index(&mut self, index: usize) {
        let Index { positions, keys, lasts, before } = &mut self.indexes[index];
        for row in before.len() as Row..self.sets.len() as Row {
            let key = Key::from_iter(positions.iter().map(|&it| self.keys.get(row)[it]));
            let group = keys.intern(&key) as usize;
            lasts.resize(lasts.len().max(group + 1), NONE);
            before.push(std::mem::replace(&mut lasts[group], row));
        }
    }

    /// To a new reader all rows are new.
    pub fn add_reader(&mut self) -> usize {
        self.readers.push(Reader { seen: Vec::new(), changed: (0..self.sets.len() as Row).collect() });
        self.readers.len() - 1
    }

    /// The rows that have changed for a reader, each with the set that it saw there last.
    pub fn take_changes(&mut self, reader: usize) -> impl Iterator<Item = (Row, Set)> {
        let (Reader { seen, changed }, sets) = (&mut self.readers[reader], &self.sets);
        seen.resize(sets.len(), Set::EMPTY);
        changed.drain(..).map(|row| (row, std::mem::replace(&mut seen[row as usize], sets[row as usize])))
    }

    /// A new row is empty, and must be filled at once.
    pub fn row(&mut self, key: &[Value]) -> Row {
        let row = self.keys.intern(key);
        self.sets.resize(self.keys.len(), Set::EMPTY);
        row
    }

    /// Gives a row a set that differs from its own.
    pub fn grow(&mut self, row: Row, set: Set, time: Time, sets: &mut Sets) {
        let old = std::mem::replace(&mut self.sets[row as usize], set);
        self.added += sets.len(set).saturating_sub(sets.len(old));
        for reader in &mut self.readers {
            if reader.seen.get(row as usize).copied().unwrap_or_default() == old {
                reader.changed.push(row);
            }
        }
        if let Some(history) = &mut self.history {
            history.resize(self.sets.len(), Vec::new());
            let earlier = history[row as usize].last().map_or(Set::EMPTY, |it| it.1);
            history[row as usize].push((time, sets.union(&mut vec![earlier, set])));
        }
    }

    pub fn history_of(&self, row: Row) -> &[(Time, Set)] {
        self.history.as_ref().map_or(&[], |it| &it[row as usize])
    }

    /// The sets that it refers to.
    pub fn roots(&self) -> impl Iterator<Item = Set> {
        let seen = self.readers.iter().flat_map(|it| &it.seen);
        self.sets.iter().chain(seen).copied().chain(self.history.iter().flatten().flatten().map(|it| it.1))
    }
}
