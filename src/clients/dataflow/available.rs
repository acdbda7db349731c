//! Available expressions: arithmetic that every path has computed, with no write to an operand since.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::expressions::expressions;
use super::framework::{Direction, Problem, Routine, Step};
use super::items::Lister;
use super::listed::Listed;
use crate::program::{OpId, OpKind, PointId};
use crate::solve::modref::{Cell, Region, RegionId};
use crate::trie::Bits;

pub struct Available {
    texts: Rc<[String]>,
    computed: FxHashMap<OpId, usize>,
    killed: FxHashMap<RegionId, Bits>,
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
        let mut readers: FxHashMap<Cell, Bits> = FxHashMap::default();
        for (number, read) in operands.iter().enumerate() {
            read.around(cells).iter().for_each(|cell| _ = readers.entry(cell).or_default().insert(number));
        }
        let mut killed = FxHashMap::default();
        for region in routine.body.steps.iter().filter_map(|&op| flow.effects.write_id(op)) {
            killed.entry(region).or_insert_with(|| {
                let (written, mut hit) = (flow.effects.regions[region].cells.iter(), Bits::default());
                written.filter_map(|cell| readers.get(&cell)).for_each(|it| hit.union_with(it));
                hit
            });
        }
        Self { texts: texts.into(), computed, killed }
    }
}

impl Problem for Available {
    type Fact = Bits;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Bits {
        Bits::default()
    }

    fn join(&self, fact: &mut Bits, other: &Bits) {
        fact.intersect_with(other);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut Bits) {
        fact.extend(self.computed.get(&step.id).copied());
        if let Some(region) = step.flow.effects.write_id(step.id) {
            fact.difference_with(&self.killed[&region]);
        }
    }
}

impl<'d> Listed<'d> for Available {
    fn lister(&self, _: PointId, fact: &Bits) -> Option<Lister<'d>> {
        let (texts, fact) = (Rc::clone(&self.texts), fact.clone());
        Some(Box::new(move |items| fact.iter().for_each(|number| items.push(&[&texts[number]]))))
    }

    fn count(&self, _: PointId, fact: &Bits) -> usize {
        fact.len()
    }
}
