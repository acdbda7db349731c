//! Records the operations of the data-flow clients beside the pointer statements: accesses, calls and
//! branches. Every method does nothing unless the program has [`Code`].
//!
//! A place is loaded as soon as it is lowered. The loads that nothing takes are dropped at the end.

use super::phis::Phi;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowering;
use super::operands::{Form, Operand, Room, Value};
use crate::program::{Access, Callee, Code, OpId, OpKind, Operator, PointId, Scalar, Target, VarId};
use crate::read::statements::ast::{ExprId, ExprKind, Prototype, Type};

#[derive(Default)]
pub struct Recorder {
    pub code: Code,
    /// The value of each expression.
    pub values: FxHashMap<ExprId, OpId>,
    /// The address of each expression that is a place.
    pub addresses: FxHashMap<ExprId, OpId>,
    /// The value of the latest assignment, and of the latest call.
    pub stored: Option<(OpId, Scalar)>,
    pub called: Option<OpId>,
    /// What the next fork tests, and whether it jumps if that is true.
    condition: Option<(OpId, bool)>,
    /// The branch of each `switch` by its point.
    switches: FxHashMap<PointId, OpId>,
    /// The variables that an assignment can change.
    named: FxHashSet<VarId>,
    /// The last of the code's scopes that is open.
    pub scope: Option<usize>,
    /// Those of the current routine.
    pub phis: Vec<Phi>,
}

impl Recorder {
    pub fn new(code: Code) -> Self {
        Self { code, ..Self::default() }
    }
}

impl Lowering<'_, '_> {
    pub(super) fn op(&mut self, ty: Scalar, kind: OpKind) -> Option<OpId> {
        Some(self.recorder.as_mut()?.code.add(self.paths.trail.open()?, ty, kind))
    }

    pub(super) fn op_of(&self, id: ExprId) -> Option<OpId> {
        self.recorder.as_ref()?.values.get(&id).copied()
    }

    pub(super) fn type_of_op(&self, op: OpId) -> Scalar {
        self.recorder.as_ref().map_or(Scalar::NONE, |it| it.code.ops[op].ty)
    }

    pub(super) fn scalar(&self, ty: &Type) -> Scalar {
        match *ty {
            Type::Number { name: "float" | "double", size, .. } => Scalar::Other(size),
            Type::Number { name: "bool" | "_Bool", .. } => Scalar::BOOL,
            Type::Number { size, unsigned, .. } => Scalar::Int { bits: 8 * size as u8, signed: !unsigned },
            Type::Pointer(_) | Type::Reference(_) | Type::Array(..) | Type::Function(_) => Scalar::Pointer,
            _ => self.struct_size(ty).map_or(Scalar::Untyped, Scalar::Other),
        }
    }

    /// The operand with its address fixed, and with its value. `address` is that of a place.
    pub(super) fn loaded(&mut self, mut operand: Operand, address: Option<OpId>) -> Option<Operand> {
        let recorder = self.recorder.as_mut()?;
        match operand.form {
            Form::Value(_) => return Some(Operand { op: address, ..operand }),
            Form::Named(variable, _) => drop(recorder.named.insert(variable)),
            Form::Memory(_) if matches!(operand.ty, Type::Array(..) | Type::Function(_)) => {
                return Some(Operand { op: address, ..operand });
            }
            Form::Memory(Value::Variable(variable)) if recorder.named.contains(&variable) => {
                operand.form = Form::Memory(self.kept(Value::Variable(variable)));
            }
            Form::Memory(Value::Address(_)) => {}
            Form::Memory(at) => operand.form = Form::Memory(self.variable(at).map_or(at, Value::Variable)),
        }
        let access = self.access(&operand, address)?;
        operand.op = self.op(self.scalar(&operand.ty), OpKind::Load(access));
        Some(operand)
    }

    fn access(&mut self, place: &Operand, address: Option<OpId>) -> Option<Access> {
        let (target, kind) = match place.address()? {
            Value::Address(object) => (Target::Object(object), OpKind::Address(object)),
            at => {
                (self.variable(at).map_or(Target::Nowhere, |it| Target::Through(it, None)), OpKind::unknown())
            }
        };
        let address = address.or_else(|| self.op(Scalar::Pointer, kind))?;
        // Memory of no type is told by its first byte.
        let size = match place.ty {
            Type::Array(..) => None,
            ref ty => self.struct_size(ty).or(self.records.size(ty)).or(Some(1)),
        };
        Some(Access::new(address, target, size))
    }

    pub(super) fn access_of(&mut self, place: &Operand) -> Option<Access> {
        let code = &self.recorder.as_ref()?.code;
        match (place.form, place.op.map(|op| &code.ops[op].kind)) {
            (Form::Value(_), _) => None,
            (_, Some(&OpKind::Load(access))) => Some(access),
            _ => self.access(place, None),
        }
    }

    /// `target = source`
    pub(super) fn record_store(&mut self, target: &Operand, source: &Operand) -> Option<()> {
        let mut access = self.access_of(target)?;
        let ty = self.scalar(&target.ty);
        let value = match source.op {
            None if source.address().is_some() => self.loaded(source.clone(), None)?.op,
            op => op,
        };
        let value = value.or_else(|| self.op(ty, OpKind::unknown()))?;
        if self.is_struct(&target.ty) || self.is_struct(&source.ty) {
            access.is_partial = target.ty != source.ty;
        }
        let may_be_struct = |operand: &Operand| self.is_struct(&operand.ty) || operand.room.is_some();
        if access.is_partial || may_be_struct(target) && may_be_struct(source) && !self.is_struct(&target.ty)
        {
            self.record_copy(access, target.room, source);
        }
        let value = self.converted(value, ty)?;
        self.recorder.as_mut()?.stored = Some((value, ty));
        self.op(ty, OpKind::Store(access, value)).map(drop)
    }

    /// Memory of no type may be a struct, all of which is copied.
    fn record_copy(&mut self, to: Access, room: Option<Room>, source: &Operand) -> Option<OpId> {
        let size = room.max(source.room).map(|(Room::Guessed(size) | Room::Known(size))| size);
        let whole = |access| Access { size: size.filter(|_| !to.is_partial), is_partial: true, ..access };
        let from = self.access_of(source).map_or(OpKind::unknown(), |from| OpKind::Load(whole(from)));
        let value = self.op(Scalar::NONE, from)?;
        self.op(Scalar::NONE, OpKind::Store(whole(to), value))
    }

    /// Some of the place gets a value that is not known.
    pub(super) fn record_fill(&mut self, target: &Operand) -> Option<OpId> {
        let access = Access { size: None, is_partial: true, ..self.access_of(target)? };
        let value = self.op(Scalar::NONE, OpKind::unknown())?;
        self.op(Scalar::NONE, OpKind::Store(access, value))
    }

    pub(super) fn record_use(&mut self, id: ExprId) -> Option<OpId> {
        self.op(Scalar::NONE, OpKind::Use(self.op_of(id)?))
    }

    /// An expression as a statement of its own still reads what it names.
    pub(super) fn record_discarded(&mut self, id: ExprId) -> Option<OpId> {
        use ExprKind::{Deref, Index, Member};
        matches!(self.ast.exprs[id].kind, Deref(_) | Index(..) | Member(..)).then(|| self.record_use(id))?
    }

    /// What a parameter, a result or a variable of this type takes from an expression.
    pub(super) fn passed(&self, id: ExprId, ty: Option<&Type>) -> Option<OpId> {
        let address = self.recorder.as_ref()?.addresses.get(&id);
        address.filter(|_| matches!(ty, Some(Type::Reference(_)))).copied().or(self.op_of(id))
    }

    pub(super) fn record_call(
        &mut self,
        (callee, mut pointer): (Callee, ExprId),
        args: &[ExprId],
        prototype: Option<&Prototype>,
    ) -> Option<()> {
        self.recorder.as_ref()?;
        while let ExprKind::Deref(inner) = self.ast.exprs[pointer].kind {
            pointer = inner;
        }
        let (callee, pointer) = match callee {
            Callee::Direct(function) => (Some(function), None),
            Callee::Indirect(_) => (None, self.op_of(pointer)),
        };
        let passed = |(index, &arg)| self.passed(arg, prototype.and_then(|it| it.params.get::<usize>(index)));
        let arguments = args.iter().enumerate().map(passed).collect::<Option<_>>()?;
        let ty = prototype.map_or(Scalar::Untyped, |it| self.scalar(&it.result));
        self.recorder.as_mut()?.called = self.op(ty, OpKind::Call { callee, pointer, arguments });
        Some(())
    }

    pub(super) fn record_return(&mut self, id: ExprId, ty: &Type) -> Option<OpId> {
        let value = self.converted(self.passed(id, Some(ty))?, self.scalar(ty))?;
        self.op(Scalar::NONE, OpKind::Return(value))
    }

    pub(super) fn record_parameter(&mut self, index: usize, variable: &Operand) -> Option<()> {
        let op = self.op(Scalar::Untyped, OpKind::Parameter(index as u32));
        self.record_store(variable, &Operand { op, ..Operand::number() })
    }

    /// The next fork jumps if this expression is true, or else if it is false.
    pub(super) fn branch_on(&mut self, condition: ExprId, if_true: bool) {
        let value = self.op_of(condition);
        self.recorder.iter_mut().for_each(|it| it.condition = value.map(|value| (value, if_true)));
    }

    pub(super) fn record_fork(&mut self, fork: PointId, to: PointId, next: PointId) -> Option<OpId> {
        let recorder = self.recorder.as_mut()?;
        let (value, if_true) = recorder.condition.take()?;
        let (zero, otherwise) = if if_true { (next, to) } else { (to, next) };
        let branch = OpKind::Branch { value, cases: vec![(0, zero)], otherwise };
        Some(recorder.code.add(fork, Scalar::NONE, branch))
    }

    pub(super) fn record_switch(&mut self, value: ExprId, switch: PointId, after: PointId) -> Option<()> {
        let kind = OpKind::Branch { value: self.op_of(value)?, cases: Vec::new(), otherwise: after };
        let branch = self.op(Scalar::NONE, kind)?;
        self.recorder.as_mut()?.switches.insert(switch, branch).map(drop)
    }

    /// `case` is `None` for the default.
    pub(super) fn record_case(&mut self, switch: PointId, case: Option<ExprId>, to: PointId) -> Option<()> {
        let case = case.map(|case| self.op_of(case));
        let Recorder { code, switches, .. } = self.recorder.as_mut()?;
        let (branch, number) = (*switches.get(&switch)?, case.map(|op| code.number(op?)));
        let &OpKind::Branch { value, .. } = &code.ops[branch].kind else { return None };
        let ty = super::values::promoted(code.ops[value].ty);
        match (&mut code.ops[branch].kind, number.map(|number| ty.wrap(number?))) {
            (OpKind::Branch { otherwise, .. }, None) => *otherwise = to,
            (OpKind::Branch { cases, .. }, Some(Some(number))) => cases.push((number, to)),
            (kind, _) => *kind = OpKind::Use(value),
        }
        Some(())
    }

    pub(super) fn finish_code(&mut self) -> Option<Code> {
        let mut code = self.recorder.take()?.code;
        let mut taken = vec![false; code.ops.len()];
        code.dereferenced.iter().for_each(|&it| taken[usize::from(it)] = true);
        // Only a phi takes values that come after it.
        let phis = code.ops.iter().filter(|it| matches!(it.kind, OpKind::Phi(_)));
        phis.for_each(|phi| phi.kind.for_each_operand(|it| taken[usize::from(it)] = true));
        for (id, op) in code.ops.iter_mut_enumerated().rev() {
            let is_place = match &op.kind {
                OpKind::Apply { operator, .. } => matches!(operator, Operator::Field(..) | Operator::Convert),
                kind => matches!(kind, OpKind::Load(_)),
            };
            if is_place && !taken[usize::from(id)] {
                op.kind = OpKind::Nothing;
            }
            op.kind.visit_operands(|&mut operand| taken[usize::from(operand)] = true);
        }
        let variables = self.names.values().filter_map(|operand| match operand.form {
            Form::Named(_, object) => Some((object, self.scalar(&operand.ty))),
            _ => None,
        });
        code.scalars.extend(variables);
        let members = self.ast.records.iter().flat_map(|it| it.members.iter().flatten());
        code.references
            .extend(members.filter(|it| matches!(it.1, Type::Reference(_))).map(|it| it.0.to_owned()));
        code.scalars.sort_unstable_by_key(|&(object, _)| object);
        Some(code)
    }
}
