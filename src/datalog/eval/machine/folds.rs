//! Aggregates.

use std::ops::ControlFlow::Continue;

use super::{Flow, Machine};
use crate::datalog::eval::ops::{Fold, Op};
use crate::datalog::ir::Var;
use crate::datalog::values::Value;
use crate::datalog::vocabulary::Aggregator;

/// What the aggregate that is running has found so far.
#[derive(Default)]
pub struct Folding {
    aggregator: Option<Aggregator>,
    total: i64,
    best: Option<Value>,
}

impl Machine<'_, '_, '_> {
    pub(super) fn fold(&mut self, fold: &Fold, rest: &[Op]) -> Flow {
        let key = self.key(&fold.shared);
        let mut result = self.state.folds[fold.index].get(&key);
        if result.is_none() {
            let own = Folding { aggregator: Some(fold.aggregator), ..Folding::default() };
            let outer = (std::mem::replace(&mut self.folding, own), self.context.before.take());
            self.run(&fold.body)?;
            let found = match fold.aggregator {
                Aggregator::Count | Aggregator::Sum => Some(self.functions.values.number(self.folding.total)),
                Aggregator::Min | Aggregator::Max => self.folding.best,
            };
            (self.folding, self.context.before) = outer;
            self.state.folds[fold.index].insert(&key, *result.insert(found));
        }
        result.flatten().map_or(Continue(()), |value| self.give(value, fold.result, rest))
    }

    pub(super) fn count(&mut self, value: Option<Var>, sets: &[Var]) {
        let (value, Folding { aggregator, total, best }) =
            (value.map(|it| self.state.values[it]), &mut self.folding);
        if let (Some(Aggregator::Min | Aggregator::Max), Some(value)) = (*aggregator, value) {
            let is_min = *aggregator == Some(Aggregator::Min);
            *best = best.filter(|&it| self.functions.compare(it, value).is_lt() == is_min).or(Some(value));
            return;
        }
        let each = value.and_then(|it| self.functions.values.as_number(it)).unwrap_or(1);
        *total = total.wrapping_add(
            sets.iter().fold(each, |all, &it| all.wrapping_mul(self.sets.len(self.state.sets[it]) as i64)),
        );
    }
}
