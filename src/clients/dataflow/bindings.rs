//! Which values the source variables have that a compiler keeps in registers: reaching definitions
//! of the debug information's bindings.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::framework::{Direction, Problem, Routine, Step};
use crate::program::{OpId, OpKind};
use crate::solve::modref::Cell;

pub struct Bindings {
    /// Each variable and its value, sorted.
    all: Vec<(Cell, Option<OpId>)>,
    by_value: FxHashMap<OpId, Vec<usize>>,
}

fn bound(step: Step<'_>) -> Option<(Cell, Option<OpId>)> {
    let OpKind::Bind { value, .. } = step.op().kind else { return None };
    Some((step.flow.effects.exact(step.id)?, value))
}

impl Bindings {
    pub fn new(routine: Routine<'_>) -> Self {
        let mut all = Vec::from_iter(routine.steps().filter_map(bound));
        all.sort_unstable();
        all.dedup();
        let mut by_value: FxHashMap<OpId, Vec<usize>> = FxHashMap::default();
        for (index, value) in all.iter().enumerate().filter_map(|(index, it)| Some((index, it.1?))) {
            by_value.entry(value).or_default().push(index);
        }
        Self { all, by_value }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    fn range(&self, variable: Cell) -> std::ops::Range<usize> {
        self.all.partition_point(|it| it.0 < variable)..self.all.partition_point(|it| it.0 <= variable)
    }

    /// Each variable with each value that it may have, in the order of the variables.
    pub fn possible<'b>(&'b self, fact: &'b FixedBitSet) -> impl Iterator<Item = (Cell, OpId)> + 'b {
        fact.ones().filter_map(|index| Some((self.all[index].0, self.all[index].1?)))
    }

    /// A variable that has this value and no other.
    pub fn holder(&self, fact: &FixedBitSet, value: OpId) -> Option<Cell> {
        let reaching = self.by_value.get(&value)?.iter().filter(|&&index| fact[index]);
        reaching.map(|&index| self.all[index].0).find(|&variable| fact.count_ones(self.range(variable)) == 1)
    }
}

impl Problem for Bindings {
    type Fact = FixedBitSet;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.all.len())
    }

    fn join(&self, fact: &mut FixedBitSet, other: &FixedBitSet) {
        fact.union_with(other);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut FixedBitSet) {
        if let Some(binding) = bound(step) {
            fact.remove_range(self.range(binding.0));
            fact.extend(self.all.binary_search(&binding));
        }
    }
}
