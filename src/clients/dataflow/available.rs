//! Available expressions: arithmetic that every path has computed, with no write to an operand since.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::expressions::expressions;
use super::framework::{Direction, Problem, Routine, Step};
use super::listed::Listed;
use crate::program::{OpId, OpKind, PointId};
use crate::solve::modref::{Region, RegionId};

pub struct Available {
    texts: Vec<String>,
    computed: FxHashMap<OpId, usize>,
    killed: FxHashMap<RegionId, FixedBitSet>,
}

impl Available {
    pub fn new(routine: Routine<'_>) -> Self {
        let (flow, cells) = (routine.flow, &routine.flow.effects.cells);
        let is_arithmetic = |op: OpId| matches!(&flow.code.ops[op].kind, OpKind::Apply { operator, .. } if !operator.compares());
        let (mut texts, mut operands, mut computed) = (Vec::new(), Vec::new(), FxHashMap::default());
        // One text may read other cells at another place, where its pointers have other targets.
        let mut numbers = FxHashMap::default();
        for (op, expression) in expressions(routine, is_arithmetic).into_iter().filter(|it| it.1.is_current) {
            let number = *numbers.entry(expression.text.clone()).or_insert_with(|| {
                texts.push(expression.text);
                operands.push(Region::default());
                texts.len() - 1
            });
            operands[number].cells.extend(&expression.cells);
            computed.insert(op, number);
        }
        computed.retain(|_, &mut number| !operands[number].cells.meets_bits(&cells.shared));
        let mut killed = FxHashMap::default();
        for region in routine.body.steps.iter().filter_map(|&op| flow.effects.write_id(op)) {
            let is_hit =
                |&number: &usize| flow.effects.regions[region].cells.meets(operands[number].around(cells));
            killed.entry(region).or_insert_with(|| (0..texts.len()).filter(is_hit).collect());
        }
        Self { texts, computed, killed }
    }
}

impl Problem for Available {
    type Fact = FixedBitSet;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.texts.len())
    }

    fn join(&self, fact: &mut FixedBitSet, other: &FixedBitSet) {
        fact.intersect_with(other);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut FixedBitSet) {
        fact.extend(self.computed.get(&step.id).copied());
        if let Some(region) = step.flow.effects.write_id(step.id) {
            fact.difference_with(&self.killed[&region]);
        }
    }
}

impl Listed for Available {
    fn items(&self, _: PointId, fact: &FixedBitSet) -> Option<Vec<String>> {
        Some(fact.ones().map(|number| self.texts[number].clone()).collect())
    }

    fn count(&self, _: PointId, fact: &FixedBitSet) -> usize {
        fact.count_ones(..)
    }
}
