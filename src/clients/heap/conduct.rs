//! What an operation may do besides reading, with all that it calls.

use super::Heap;
use super::memory::Runs;
use crate::clients::cells::CellSet;
use crate::program::{Behaviour, OpId, OpKind, Operator, Scalar};

#[derive(Clone, Default)]
pub struct Conduct {
    pub frees: bool,
    /// It may end the run, or jump out of its caller.
    pub stops: bool,
    /// It may leave a pointer where it outlives the call.
    pub moves: bool,
    /// The cells that it may give another value than null.
    pub fills: CellSet,
}

impl Conduct {
    fn add(&mut self, other: &Self) {
        self.frees |= other.frees;
        self.stops |= other.stops;
        self.moves |= other.moves;
        self.fills.extend(&other.fills);
    }
}

impl Heap<'_> {
    pub(super) fn is_null(&self, value: OpId) -> bool {
        matches!(self.flow.code.ops[self.unconverted(value)].kind, OpKind::Null | OpKind::Number(0))
    }

    /// Whether a value is wide enough for a pointer, and is not the result of arithmetic on numbers.
    pub(super) fn may_point(&self, value: OpId) -> bool {
        let op = &self.flow.code.ops[self.unconverted(value)];
        match (&op.kind, op.ty) {
            (OpKind::Null | OpKind::Number(_), _) => false,
            (_, Scalar::Int { bits, .. }) => u32::from(bits) >= 8 * self.flow.program.word,
            (OpKind::Apply { operator: Operator::Binary(_) | Operator::Negate, .. }, Scalar::Untyped) => {
                self.is_followed_after_arithmetic(value)
            }
            _ => true,
        }
    }

    /// Without that of its callees.
    fn own_conduct(&self, op: OpId) -> Conduct {
        let (flow, mut conduct) = (self.flow, Conduct::default());
        match flow.code.ops[op].kind {
            OpKind::Store(_, value) if self.is_null(value) => return conduct,
            OpKind::Store(_, value) => {
                conduct.moves = self.plain_target(op).is_none() && self.may_point(value)
            }
            OpKind::Return(value) => conduct.moves = self.may_point(value),
            OpKind::Use(_) => conduct.frees = flow.code.deletes.contains(&op),
            OpKind::Call { callee, .. } => {
                let (site, runs) = (&flow.calls.sites[&op], self.runs(op));
                let behaviour = callee.map(|it| &flow.program.functions[it].behaviour);
                let is_unknown = site.others.contains(&flow.calls.outside) || !site.unordered.is_empty();
                conduct.frees = is_unknown || behaviour.is_some_and(Behaviour::frees);
                conduct.stops = is_unknown || behaviour.is_some_and(Behaviour::stops);
                conduct.moves = is_unknown || runs == Runs::Library;
                if !conduct.moves {
                    return conduct;
                }
            }
            _ => {}
        }
        conduct.fills =
            flow.effects.writes(op).map(|it| it.around(&flow.effects.cells).clone()).unwrap_or_default();
        conduct
    }

    pub(super) fn conduct_of(&self, op: OpId) -> Conduct {
        let (mut conduct, site) = (self.own_conduct(op), self.flow.calls.sites.get(&op));
        let callees = site.into_iter().flat_map(|it| it.callees.iter().chain(&it.others));
        callees.for_each(|&node| conduct.add(&self.conduct[node]));
        conduct
    }

    pub(super) fn conduct_of_routines(&self) -> Vec<Conduct> {
        let (flow, mut all) = (self.flow, vec![Conduct::default(); self.flow.calls.outside + 1]);
        for cycle in flow.calls.bottom_up() {
            let mut conduct = Conduct::default();
            for &node in &cycle {
                let steps = flow.bodies.get(node).into_iter().flat_map(|body| &body.steps);
                steps.for_each(|&op| conduct.add(&self.own_conduct(op)));
                flow.calls.callees.get(node as u32).iter().for_each(|&callee| conduct.add(&all[callee]));
            }
            conduct.fills.remove_all(&flow.effects.cells.private);
            cycle.iter().for_each(|&node| all[node] = conduct.clone());
        }
        all
    }
}
