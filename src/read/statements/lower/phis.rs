//! `x3 = φ(x1, x2)`. As a pointer it is any of its operands. The data-flow clients also need to know which
//! operand comes by which edge, and only the finished control flow of the routine tells that.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use super::operands::Operand;
use crate::error::Result;
use crate::program::{Access, Code, Control, ObjId, OpId, OpKind, Operator, PointId, Scalar, Target};
use crate::read::statements::ast::{ExprId, Span, Type};

/// A φ whose operation is still a value that is not known.
pub struct Phi {
    op: OpId,
    operands: Vec<OpId>,
    /// The edge into its point, which can become a join of its own.
    edge: usize,
}

impl Lowering<'_, '_> {
    pub(super) fn phi(&mut self, args: &[ExprId], span: Span) -> Result<Operand> {
        if args.is_empty() {
            return Err(self.ast.error(span, "expected the operands of this φ"));
        }
        let values = args.iter().map(|&arg| self.value(arg)).collect::<Result<Vec<_>>>()?;
        self.record_phi(args);
        Ok(Operand::value(self.either(&values), Type::Unknown))
    }

    fn record_phi(&mut self, args: &[ExprId]) -> Option<()> {
        let operands = args.iter().map(|&it| self.op_of(it)).collect::<Option<Vec<_>>>()?;
        let first = self.type_of_op(operands[0]);
        let ty =
            if operands.iter().all(|&it| self.type_of_op(it) == first) { first } else { Scalar::Untyped };
        let edge = self.paths.control.edges.len();
        self.next_point(None);
        let op = self.op(ty, OpKind::Unknown(operands[..].into()))?;
        let recorder = self.recorder.as_mut()?;
        (recorder.called, recorder.code.is_ssa) = (Some(op), true);
        recorder.phis.push(Phi { op, operands, edge });
        Some(())
    }

    /// Ends a routine, whose operations and edges start at these indices.
    pub(super) fn place_phis(&mut self, first_op: usize, first_edge: usize) {
        let Some(recorder) = self.recorder.as_mut().filter(|it| !it.phis.is_empty()) else { return };
        let phis = std::mem::take(&mut recorder.phis);
        let mut placer =
            Placer::new(&mut recorder.code, &mut self.paths.control, &phis, (first_op, first_edge));
        phis.iter().for_each(|phi| placer.place(phi));
    }
}

struct Placer<'c> {
    code: &'c mut Code,
    control: &'c mut Control,
    /// In the order of the text.
    predecessors: FxHashMap<PointId, Vec<PointId>>,
    /// The points that assign each variable, and whether they do so by a φ.
    stores: FxHashMap<ObjId, FxHashMap<PointId, bool>>,
    /// The points whose last operation chooses an edge, and those that may write through a pointer.
    forks: FxHashSet<PointId>,
    clobbers: FxHashSet<PointId>,
    /// The joins that were made for a φ without one, each with its predecessors.
    made: FxHashMap<PointId, Vec<PointId>>,
}

impl<'c> Placer<'c> {
    fn new(
        code: &'c mut Code,
        control: &'c mut Control,
        phis: &[Phi],
        (first_op, first_edge): (usize, usize),
    ) -> Self {
        let (predecessors, stores, forks, clobbers, made) = Default::default();
        let mut placer = Self { code, control, predecessors, stores, forks, clobbers, made };
        for (from, to) in crate::graph::sorted(placer.control.edges[first_edge..].iter().copied()) {
            placer.predecessors.entry(to).or_default().push(from);
        }
        let (ops, phis) = (&placer.code.ops, FxHashSet::from_iter(phis.iter().map(|it| it.op)));
        let is_phi = |value: OpId| match &ops[value].kind {
            OpKind::Apply { operator: Operator::Convert, operands, .. } => phis.contains(&operands[0]),
            _ => phis.contains(&value),
        };
        for op in &ops.raw[first_op..] {
            match op.kind {
                OpKind::Store(Access { target: Target::Object(object), .. }, value) => {
                    placer.stores.entry(object).or_default().insert(op.point, is_phi(value));
                }
                OpKind::Store(..) | OpKind::Call { .. } => _ = placer.clobbers.insert(op.point),
                OpKind::Branch { .. } => _ = placer.forks.insert(op.point),
                _ => {}
            }
        }
        placer
    }

    fn before(&self, point: PointId) -> &[PointId] {
        self.predecessors.get(&point).map_or(&[], Vec::as_slice)
    }

    fn variable(&self, operand: OpId) -> Option<(ObjId, Access)> {
        let OpKind::Load(access @ Access { target: Target::Object(object), .. }) =
            self.code.ops[operand].kind
        else {
            return None;
        };
        Some((object, access))
    }

    fn stores_of(&self, operand: OpId) -> Option<&FxHashMap<PointId, bool>> {
        self.stores.get(&self.variable(operand)?.0)
    }

    /// A φ of anything but variables and constants stays a value that is not known.
    fn place(&mut self, phi: &Phi) {
        let is_simple = |&it: &OpId| {
            self.variable(it).is_some()
                || matches!(self.code.ops[it].kind, OpKind::Number(_) | OpKind::Null | OpKind::Address(_))
        };
        if !phi.operands.iter().all(is_simple) {
            return;
        }
        let run = self.run_before(phi);
        let join = run[run.len() - 1];
        let (join, incoming) = match self.matched(&phi.operands, self.before(join)) {
            Some(incoming) => (join, incoming),
            None => {
                let join = self.own_join(phi, &run);
                (join, self.made[&join].iter().copied().zip(phi.operands.iter().copied()).collect())
            }
        };
        let incoming =
            incoming.into_iter().map(|(from, operand)| (from, self.read_at(from, operand))).collect();
        let op = &mut self.code.ops[phi.op];
        (op.point, op.kind) = (join, OpKind::Phi(incoming));
    }

    /// The points back from a φ to the nearest join, as far as only other φs change its operands.
    fn run_before(&self, phi: &Phi) -> Vec<PointId> {
        let changes = |point: &PointId| {
            self.clobbers.contains(point)
                || phi
                    .operands
                    .iter()
                    .any(|&it| self.stores_of(it).and_then(|it| it.get(point)) == Some(&false))
        };
        let earlier = |&point: &PointId| match *self.before(point) {
            [only] if !changes(&only) => Some(only),
            _ => None,
        };
        // A loop that nothing enters has no join.
        let run = std::iter::successors(Some(self.code.ops[phi.op].point), earlier);
        run.take(self.predecessors.len() + 1).collect()
    }

    /// The operand of each edge: by position if each is assigned on its edge, and else the one that is
    /// assigned on the fewest others. Texts list the operands in either order.
    fn matched(&self, operands: &[OpId], edges: &[PointId]) -> Option<Vec<(PointId, OpId)>> {
        if edges.len() < 2 {
            return None;
        }
        let on_edges =
            |&operand: &OpId| Vec::from_iter(edges.iter().map(|&edge| self.is_assigned(operand, edge)));
        let assigned = Vec::from_iter(operands.iter().map(on_edges));
        if operands.len() == edges.len() && (0..edges.len()).all(|it| assigned[it][it]) {
            return Some(edges.iter().copied().zip(operands.iter().copied()).collect());
        }
        let nearest = |edge: usize| {
            let fitting = operands.iter().zip(&assigned).filter(|it| it.1[edge]);
            match crate::graph::sorted(
                fitting.map(|(&operand, on)| (on.iter().filter(|&&it| it).count(), operand)),
            )[..]
            {
                [a, b, ..] if a.0 == b.0 => None,
                [(_, operand), ..] => Some((edges[edge], operand)),
                [] => None,
            }
        };
        let incoming = (0..edges.len()).map(nearest).collect::<Option<Vec<_>>>()?;
        operands.iter().all(|&operand| incoming.iter().any(|it| it.1 == operand)).then_some(incoming)
    }

    /// Whether every path through a point has assigned the operand. One that the routine never assigns counts.
    fn is_assigned(&self, operand: OpId, point: PointId) -> bool {
        let Some(stores) = self.stores_of(operand) else { return true };
        let (mut pending, mut seen) = (vec![point], FxHashSet::default());
        while let Some(point) = pending.pop() {
            if !stores.contains_key(&point) && seen.insert(point) {
                if self.before(point).is_empty() {
                    return false;
                }
                pending.extend(self.before(point));
            }
        }
        true
    }

    /// A join with an edge for each operand, which the φs of one run share.
    fn own_join(&mut self, phi: &Phi, run: &[PointId]) -> PointId {
        let fits = |point: &&PointId| self.made.get(point).is_some_and(|it| it.len() == phi.operands.len());
        if let Some(&join) = run.iter().find(fits) {
            return join;
        }
        let (from, join) = self.control.edges[phi.edge];
        let function = self.control.points[join].function;
        let arms = Vec::from_iter(phi.operands.iter().map(|_| self.control.new_point(function, None)));
        self.control.edges[phi.edge].1 = arms[0];
        self.control
            .edges
            .extend(arms[1..].iter().map(|&arm| (from, arm)).chain(arms.iter().map(|&arm| (arm, join))));
        self.made.insert(join, arms);
        join
    }

    /// The value of an operand at the end of a point.
    fn read_at(&mut self, point: PointId, operand: OpId) -> OpId {
        let Some((object, access)) = self.variable(operand) else { return operand };
        let point = if self.forks.contains(&point) { self.before(point)[0] } else { point };
        let address = self.code.add(point, Scalar::Pointer, OpKind::Address(object));
        self.code.add(point, self.code.ops[operand].ty, OpKind::Load(Access { address, ..access }))
    }
}
