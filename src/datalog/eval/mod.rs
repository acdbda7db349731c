//! The embedded evaluator: semi-naive, on relations that keep one column as shared sets.
//!
//! Real programs have millions of points-to pairs but only thousands of distinct sets. A rule that passes that
//! column on is a remembered union, and one that joins on it does so once for each distinct set.

mod compile;
mod fixpoint;
mod keys;
mod machine;
mod ops;
mod sets;
mod store;
mod table;
mod why;

use std::borrow::Cow;
use std::time::Duration;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use self::fixpoint::Fixpoint;
use self::keys::{Batch, Row};
pub use self::sets::Set;
use self::store::Store;
use self::table::Table;
pub use self::why::{Derived, Reason};
use super::functions::{Functions, Host};
use super::ir::{RelationId, RuleFile};
use super::plan::Plan;
use super::values::{Value, Values};
use crate::error::Result;
use crate::graph::sorted;
use crate::progress::{Progress, RuleCost};

#[derive(Clone, Copy, Default)]
struct Cost {
    time: Duration,
    tuples: u64,
}

/// The relations of one rule file: first their inputs, and after [`Self::evaluate`] all that follows.
pub struct Database<'a> {
    pub file: &'a RuleFile,
    plan: Plan,
    store: Store<'a>,
    inputs: TiVec<RelationId, Batch>,
    /// The relations whose rows have stayed in a dataflow, each with its size if that was asked for.
    elsewhere: FxHashMap<RelationId, Option<u64>>,
}

impl<'a> Database<'a> {
    /// `values` are those that the host knows already. `keeps_history` lets rows be explained, and takes memory.
    pub fn new(
        file: &'a RuleFile,
        plan: Plan,
        values: Values,
        host: Box<dyn Host + 'a>,
        keeps_history: bool,
    ) -> Self {
        let table = |&set_column: &Option<usize>| Table {
            set_column,
            history: keeps_history.then(Vec::new),
            ..Table::default()
        };
        let store = Store::new(plan.set_columns.iter().map(table).collect(), Functions::new(values, host));
        Self {
            file,
            plan,
            store,
            elsewhere: FxHashMap::default(),
            inputs: file.relations.iter().map(|_| Batch::default()).collect(),
        }
    }

    pub fn values(&mut self) -> &mut Values {
        &mut self.store.functions.values
    }

    pub fn text(&self, value: Value) -> Cow<'_, str> {
        self.store.functions.text(value)
    }

    pub fn constant(&self, value: Value) -> &super::Constant {
        self.store.functions.values.get(value)
    }

    fn table(&self, relation: RelationId) -> &Table {
        &self.store.tables[usize::from(relation)]
    }

    pub fn insert(&mut self, relation: RelationId, tuple: &[Value]) {
        let (key, member) = self.table(relation).split(tuple);
        self.inputs[relation].add(&key, Set::of(member), &mut self.store.sets);
    }

    /// It is valid until the evaluation starts.
    pub fn set_of(&mut self, members: impl IntoIterator<Item = Value>) -> Set {
        self.store.sets.collect(members)
    }

    /// Adds a pair for each member, to a relation of two columns.
    pub fn insert_pairs(&mut self, relation: RelationId, first: Value, seconds: Set) {
        if self.table(relation).set_column != Some(1) {
            Vec::from_iter(self.members(seconds))
                .into_iter()
                .for_each(|it| self.insert(relation, &[first, it]));
        } else if seconds != Set::EMPTY {
            self.inputs[relation].add(&[first], seconds, &mut self.store.sets);
        }
    }

    /// Puts the rule file's own facts and the inserted rows in their tables.
    pub(super) fn take_inputs(&mut self) {
        for fact in &self.file.facts {
            let tuple = Vec::from_iter(fact.row.iter().map(|it| self.values().intern(it.clone())));
            self.insert(fact.relation, &tuple);
        }
        self.take_inserted();
    }

    pub(super) fn take_inserted(&mut self) {
        for (id, batch) in self.inputs.iter_mut_enumerated() {
            self.store.add(id.into(), &mut std::mem::take(batch), self.file.relations[id].subsumed.is_some());
        }
    }

    /// Derives all rows, and then tells `progress` what each clause cost.
    pub fn evaluate(&mut self, progress: &dyn Progress) -> Result<()> {
        let file = self.file;
        self.take_inputs();
        let (mut costs, (delta, derived)) = (vec![Cost::default(); file.rules.len()], Default::default());
        let mut fixpoint =
            Fixpoint { file, store: &mut self.store, costs: &mut costs, progress, delta, derived };
        file.strata
            .iter()
            .zip(&self.plan.strata)
            .try_for_each(|(relations, plans)| fixpoint.solve(relations, plans))?;
        let costs = Vec::from_iter(file.rules.iter().map(|it| it.span).zip(costs));
        for clause in costs.chunk_by(|a, b| a.0 == b.0) {
            progress.rule(&RuleCost {
                place: file.files.place(clause[0].0),
                text: file.files.one_line(clause[0].0),
                time: clause.iter().map(|it| it.1.time).sum(),
                tuples: clause.iter().map(|it| it.1.tuples).sum(),
            });
        }
        Ok(())
    }

    pub fn members(&self, set: Set) -> impl Iterator<Item = Value> {
        self.store.sets.members(set)
    }

    /// `None` if its rows have stayed in a dataflow, uncounted.
    pub fn len(&self, relation: RelationId) -> Option<u64> {
        let own = || Some(self.table(relation).sets.iter().map(|&it| self.store.sets.len(it)).sum());
        self.elsewhere.get(&relation).copied().unwrap_or_else(own)
    }

    pub fn has_rows_of(&self, relation: RelationId) -> bool {
        !self.elsewhere.contains_key(&relation)
    }

    /// In no order.
    pub fn tuples(
        &self,
        relation: RelationId,
    ) -> impl Iterator<Item = impl std::ops::Deref<Target = [Value]>> {
        let table = self.table(relation);
        (0..)
            .zip(&table.sets)
            .flat_map(move |(row, &set)| self.members(set).map(move |it| table.join(row, it)))
    }

    /// Each value of the first of two columns, with those of the second. They are in no order.
    pub fn pairs(&mut self, relation: RelationId) -> Vec<(Value, Set)> {
        let table = self.table(relation);
        if table.set_column == Some(1) {
            return (0..)
                .zip(&table.sets)
                .map(|(row, &set): (Row, _)| (table.keys.get(row)[0], set))
                .collect();
        }
        let pairs = sorted(self.tuples(relation).map(|it| (it[0], it[1])));
        pairs
            .chunk_by(|a, b| a.0 == b.0)
            .map(|group| (group[0].0, self.set_of(group.iter().map(|it| it.1))))
            .collect()
    }
}

/// What another evaluator needs to stand in for this one.
#[cfg(feature = "cluster")]
impl<'a> Database<'a> {
    pub(super) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(super) fn functions(&self) -> &Functions<'a> {
        &self.store.functions
    }

    pub(super) fn functions_mut(&mut self) -> &mut Functions<'a> {
        &mut self.store.functions
    }

    /// Empties every table, for the rows and the sizes of these relations to be put in.
    pub(super) fn forget_all_but(&mut self, wanted: &[super::engine::Wanted]) {
        for (id, table) in self.file.relations.keys().zip(&mut self.store.tables) {
            *table = Table { set_column: table.set_column, ..Table::default() };
            if !wanted.contains(&(id, false)) {
                self.elsewhere.insert(id, wanted.contains(&(id, true)).then_some(0));
            }
        }
    }

    pub(super) fn add_to_size(&mut self, relation: RelationId, rows: u64) {
        self.elsewhere.entry(relation).and_modify(|size| *size = size.map(|it| it + rows));
    }
}
