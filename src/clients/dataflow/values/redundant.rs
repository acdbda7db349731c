//! The computations whose value is at hand: on every path, or on each edge into a join once their
//! operands are moved above its phis.

use smallvec::SmallVec;

use super::numbers::{Key, Meaning, Number};
use super::passes::Values;
use crate::clients::dataflow::expressions::is_computation;
use crate::clients::dataflow::framework::{Direction, Problem, Step, Stop};
use crate::program::{OpId, OpKind};
use crate::trie::Bits;

/// How far into its operands a computation is moved above a phi.
const DEEPEST: u32 = 4;

pub struct Redundancy {
    pub op: OpId,
    /// The edges, by block, on which it has to be computed first. None if it is fully redundant.
    pub lacking: Vec<(usize, usize)>,
}

/// The values that every path has computed.
struct Computed<'v>(&'v Values<'v>);

impl Computed<'_> {
    fn value(&self, op: OpId) -> Option<Number> {
        let kind = &self.0.routine.flow.code.ops[op].kind;
        self.0.of_ops[self.0.routine.body.index_of(op)]
            .filter(|_| matches!(kind, OpKind::Apply { .. }) && is_computation(kind))
    }
}

impl Problem for Computed<'_> {
    type Fact = Bits;
    const DIRECTION: Direction = Direction::Forward;

    fn boundary(&self) -> Bits {
        Bits::default()
    }

    fn join(&self, fact: &mut Bits, other: &Bits) {
        fact.intersect_with(other);
    }

    fn transfer(&self, step: Step<'_>, fact: &mut Bits) {
        fact.extend(self.value(step.id).map(usize::from));
    }
}

/// A value that is made below the join, and so is nowhere above it.
struct Below;

impl Values<'_> {
    /// It is for after the last round.
    pub fn redundancies(&mut self) -> Vec<Redundancy> {
        let (routine, mut found) = (self.routine, Vec::new());
        let (mut at_end, mut others) = (Vec::new(), Vec::new());
        let solver = routine.solve(Computed(self));
        solver.replay(|stop, computed| match stop {
            Stop::Step(op) if is_computation(&routine.step(op).op().kind) => match solver.problem.value(op) {
                Some(number) if !computed.contains(number.into()) => others.push((op, at_end.len())),
                None if !self.reloads[routine.body.index_of(op)] => {}
                _ => found.push(Redundancy { op, lacking: Vec::new() }),
            },
            Stop::End(_) => at_end.push(computed.clone()),
            _ => {}
        });
        found.extend(others.into_iter().filter_map(|(op, block)| self.above_join(op, block, &at_end)));
        found
    }

    fn above_join(&mut self, id: OpId, block: usize, at_end: &[Bits]) -> Option<Redundancy> {
        let (blocks, op) = (&self.routine.body.blocks, &self.routine.flow.code.ops[id]);
        let OpKind::Apply { operator, on, operands } = &op.kind else { return None };
        let key: Key =
            (operator.clone(), *on, op.ty, operands.iter().map(|&it| self.number_of(it, block)).collect());
        let sole = |&it: &usize| {
            blocks[it].predecessors.first().copied().filter(|_| blocks[it].predecessors.len() == 1)
        };
        let nearest = std::iter::successors(Some(block), sole).last();
        let phis = key
            .3
            .iter()
            .map(|&it| &self.numbers.classes[it])
            .filter(|it| matches!(it.meaning, Meaning::Phi(_)));
        let joins = [phis.map(|it| it.block).max(), nearest];
        let mut attempt = |join: usize| {
            let mut lacking = Vec::new();
            for (index, &from) in blocks[join].predecessors.iter().enumerate() {
                let moved = self.moved(key.clone(), (join, index), 0).ok()?;
                lacking.extend(
                    (!moved.is_some_and(|it| at_end[from].contains(it.into()))).then_some((from, join)),
                );
            }
            (lacking.len() < blocks[join].predecessors.len()).then_some(Redundancy { op: id, lacking })
        };
        joins.into_iter().flatten().filter_map(&mut attempt).min_by_key(|it| it.lacking.len())
    }

    /// The value of a computation on one edge into a join, if anything has it.
    fn moved(&mut self, mut key: Key, edge: (usize, usize), depth: u32) -> Result<Option<Number>, Below> {
        let mut operands = SmallVec::new();
        for &operand in &key.3 {
            let class = &self.numbers.classes[operand];
            operands.extend(match class.meaning.clone() {
                Meaning::Phi((block, arguments)) if block == edge.0 => arguments[edge.1],
                _ if class.block < edge.0 => Some(operand),
                Meaning::Applied(inner) if depth < DEEPEST => self.moved(inner, edge, depth + 1)?,
                _ => return Err(Below),
            });
        }
        let is_whole = operands.len() == key.3.len();
        key.3 = operands;
        Ok(is_whole.then(|| self.numbers.find(&mut key)).flatten())
    }
}
