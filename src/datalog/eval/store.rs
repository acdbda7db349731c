//! All the tables of an evaluation, and how rows get into them.

use rustc_hash::FxHashMap;

use super::keys::Batch;
use super::sets::{Set, Sets};
use super::table::{Table, Time};
use crate::datalog::functions::Functions;
use crate::datalog::ir::RelationId;
use crate::datalog::values::Value;
use crate::datalog::vocabulary::{Function, Model};

/// The first tables are those of the relations, in order.
pub type TableId = usize;

/// A further table of a relation, with another set column. It is brought up to date only when it is read.
pub struct Transposed {
    pub table: TableId,
    pub source: TableId,
    reader: usize,
    /// The source's count of tuples when it was last read.
    added: u64,
}

pub struct Store<'h> {
    pub tables: Vec<Table>,
    pub transposed: Vec<Transposed>,
    pub sets: Sets,
    pub functions: Functions<'h>,
    pub time: Time,
    /// By value, its `@anywhere` if that is known.
    covers: Vec<Option<Value>>,
    /// Sets, each without its subsumed members.
    uncovered: FxHashMap<Set, Set>,
}

impl<'h> Store<'h> {
    pub fn new(tables: Vec<Table>, functions: Functions<'h>) -> Self {
        let (transposed, sets, covers, uncovered) = Default::default();
        Self { tables, transposed, sets, functions, time: 0, covers, uncovered }
    }

    /// Moves a batch into a table.
    pub fn add(&mut self, id: TableId, batch: &mut Batch, is_subsumed: bool) {
        for at in batch.rows() {
            let row = self.tables[id].row(batch.keys.get(at));
            let old = self.tables[id].sets[row as usize];
            let mut new = batch.union(at, old, &mut self.sets);
            if is_subsumed && new != old {
                new = self.without_covered(new);
            }
            if new != old {
                self.tables[id].grow(row, new, self.time, &mut self.sets);
            }
        }
        batch.clear();
    }

    fn without_covered(&mut self, set: Set) -> Set {
        let Self { sets, functions, covers, uncovered, .. } = self;
        *uncovered.entry(set).or_insert_with(|| {
            covers.resize(functions.values.len(), None);
            sets.note_remembered();
            sets.without_covered(set, |member| {
                let find =
                    || functions.call(Function::Model(Model::Anywhere), &[member]).pop().unwrap_or(member);
                *covers[member as usize].get_or_insert_with(find)
            })
        })
    }

    /// An index into [`Self::transposed`].
    pub fn transpose(&mut self, relation: RelationId, set_column: usize) -> usize {
        let source = usize::from(relation);
        let is_it =
            |it: &Transposed| it.source == source && self.tables[it.table].set_column == Some(set_column);
        self.transposed.iter().position(is_it).unwrap_or_else(|| {
            let reader = self.tables[source].add_reader();
            self.transposed.push(Transposed { table: self.tables.len(), source, reader, added: 0 });
            self.tables.push(Table { set_column: Some(set_column), ..Table::default() });
            self.transposed.len() - 1
        })
    }

    /// How many tuples a transposed table lacks.
    pub fn backlog(&self, index: usize) -> u64 {
        self.tables[self.transposed[index].source].added - self.transposed[index].added
    }

    pub fn update_transposed(&mut self, index: usize) {
        let Transposed { table, source, reader, .. } = self.transposed[index];
        let Some(from) = self.tables[source].set_column else { return };
        let (mut grouped, mut batch) = (Batch::default(), Batch::default());
        // The rows with the same new members are taken apart once, as a tuple that has their set in that column.
        for (row, seen) in Vec::from_iter(self.tables[source].take_changes(reader)) {
            let new = self.sets.difference(self.tables[source].sets[row as usize], seen);
            let (key, member) = self.tables[table].split(&self.tables[source].join(row, new.0));
            grouped.add(&key, Set::of(member), &mut self.sets);
        }
        let position = self.tables[table].position(from);
        for at in grouped.rows() {
            let (members, mut key) =
                (grouped.union(at, Set::EMPTY, &mut self.sets), grouped.keys.get(at).to_vec());
            for member in Vec::from_iter(self.sets.members(Set(key[position]))) {
                key[position] = member;
                batch.add(&key, members, &mut self.sets);
            }
        }
        self.add(table, &mut batch, false);
        self.transposed[index].added = self.tables[source].added;
    }

    /// Ends the reading of tables that are complete. Their transposed tables may have rows that were subsumed.
    pub fn complete(&mut self, relations: &[RelationId]) {
        relations.iter().for_each(|&it| self.tables[usize::from(it)].readers.clear());
        for stale in self.transposed.extract_if(.., |it| relations.contains(&it.source.into())) {
            self.tables[stale.table] = Table::default();
        }
    }

    pub fn collect_garbage(&mut self) {
        self.sets.retain(self.tables.iter().flat_map(Table::roots));
        self.uncovered.clear();
    }
}
