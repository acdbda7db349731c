//! What the program computes, for the data-flow clients: numbers, conditions and every access.
//!
//! Each operation is at a point of the control flow, and those of one point run in the order of their
//! ids. An operation is also the value that it gives, so a source expression is the tree of its
//! operands: `x->f` is `Load(Field f (Load x))`.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{FileId, FuncId, ObjId, Operator, PointId, Scalar, VarId};
use crate::ids::id_type;

id_type!(
    /// An operation, and its value.
    OpId
);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Code {
    pub ops: TiVec<OpId, Op>,
    /// The variable of each value of a compiled program that has one.
    pub variables: Vec<(OpId, VarId)>,
    /// The integers that globals hold when a compiled program starts.
    pub initial: Vec<(ObjId, Scalar, i64)>,
    /// The type of each variable of a statements file that is one number or pointer.
    pub scalars: Vec<(ObjId, Scalar)>,
    /// The globals that the program only declares.
    pub external: Vec<ObjId>,
    /// The string constants that have no `%n`, so that `printf` stores nothing with one as its format.
    pub plain_texts: FxHashSet<ObjId>,
    /// The locals of which one frame may make many.
    pub repeated: FxHashSet<ObjId>,
    /// How many of the program's statements come from fact files, and the objects of their variables.
    pub facts: usize,
    pub object_of: FxHashMap<VarId, ObjId>,
    /// The text of each statements or facts file.
    pub texts: Vec<(Option<FileId>, String)>,
    /// The places in those texts where a statement can be added, in their order.
    pub gaps: Vec<Gap>,
    /// Each declaration in a function: its name, its variable, and the one before it that is in scope.
    pub scopes: Vec<(String, Option<ObjId>, Option<usize>)>,
    /// The values that a statements file writes `*` or `->` on, even where it reads nothing there.
    pub dereferenced: FxHashSet<OpId>,
    /// The names of the fields that are references, which an assignment goes through.
    pub references: FxHashSet<String>,
    /// The uses that are a `delete`.
    pub deletes: FxHashSet<OpId>,
    /// The variables of a fragment that point to `<unknown>` from the start.
    pub inputs: FxHashSet<ObjId>,
    /// Java's references, which a statements file writes `.` on.
    pub dotted: FxHashSet<ObjId>,
    /// A statements file has a φ.
    pub is_ssa: bool,
}

/// A place between the statements of a statements file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gap {
    /// It does nothing, and is the first of its point. `None` where control cannot get.
    pub op: Option<OpId>,
    /// An index into [`Code::texts`], and a byte of that text.
    pub text: usize,
    pub byte: usize,
    pub side: Side,
    /// The last of [`Code::scopes`] that is in scope.
    pub scope: Option<usize>,
    /// The first gap of the branch or the loop body that has to get braces to hold more statements.
    pub body: Option<usize>,
}

/// Which neighbour a gap's byte touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Before,
    After,
    /// The statement before has no `;` of its own.
    AfterOpen,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Op {
    pub point: PointId,
    /// Of its value, or of what it stores.
    pub ty: Scalar,
    pub kind: OpKind,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum OpKind {
    Nothing,
    /// This and the next two are the same wherever they stand.
    Number(i64),
    Null,
    Address(ObjId),
    Parameter(u32),
    /// The address of fresh memory. A call of `malloc` is a call.
    New,
    /// A value that may differ each time, even from the same operands.
    Unknown(SmallVec<[OpId; 2]>),
    /// A function of its operands alone, each of which is taken as `on`.
    Apply {
        operator: Operator,
        on: Scalar,
        operands: SmallVec<[OpId; 2]>,
    },
    /// By the point that control came from. All those of one point happen at once, before the rest.
    Phi(Vec<(PointId, OpId)>),
    Load(Access),
    Store(Access, OpId),
    /// From here on the source variable with this symbol, which is in no memory, has this value.
    Bind {
        symbol: usize,
        value: Option<OpId>,
    },
    /// It stands for all the program's calls at its point, and for the statements of their models.
    Call {
        callee: Option<FuncId>,
        pointer: Option<OpId>,
        arguments: Vec<OpId>,
    },
    /// The value is printed, or needed in some other way.
    Use(OpId),
    Return(OpId),
    /// The last operation of its point, which says what edge is taken.
    Branch {
        value: OpId,
        cases: Vec<(i64, PointId)>,
        otherwise: PointId,
    },
}

/// The memory that a load reads or a store writes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Access {
    pub address: OpId,
    pub target: Target,
    /// In bytes. `None` is anywhere in the object.
    pub size: Option<u32>,
    /// It may touch only some of those bytes, or none.
    pub is_partial: bool,
    /// Volatile or atomic: something else may see or change the memory at any time.
    pub is_volatile: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Target {
    /// A variable by its name, from its start.
    Object(ObjId),
    /// What this variable points to, at the statement with this index if it changes.
    Through(VarId, Option<usize>),
    /// A variable of a fact file that is in no object.
    Variable(VarId),
    /// The address is null or a number.
    Nowhere,
    /// Whatever outside code can reach.
    Outside,
}

impl Access {
    pub fn new(address: OpId, target: Target, size: Option<u32>) -> Self {
        Self { address, target, size, is_partial: size.is_none(), is_volatile: false }
    }
}

impl OpKind {
    pub fn field(name: &str, offset: u32, base: OpId) -> Self {
        let operator = Operator::Field(Arc::from(name), offset);
        Self::Apply { operator, on: Scalar::Pointer, operands: [base].into_iter().collect() }
    }

    pub fn unknown() -> Self {
        Self::Unknown(SmallVec::new())
    }

    /// The values that it takes. Those of a phi are needed only on their edges.
    pub fn for_each_operand(&self, mut visit: impl FnMut(OpId)) {
        match self {
            Self::Unknown(operands) | Self::Apply { operands, .. } => {
                operands.iter().copied().for_each(visit)
            }
            Self::Phi(incoming) => incoming.iter().for_each(|it| visit(it.1)),
            Self::Load(access) => visit(access.address),
            &Self::Store(access, value) => [access.address, value].into_iter().for_each(visit),
            Self::Bind { value, .. } => value.iter().copied().for_each(visit),
            Self::Call { pointer, arguments, .. } => pointer.iter().chain(arguments).copied().for_each(visit),
            Self::Use(value) | Self::Return(value) | Self::Branch { value, .. } => visit(*value),
            Self::Nothing | Self::Number(_) | Self::Null | Self::Address(_) => {}
            Self::Parameter(_) | Self::New => {}
        }
    }

    pub fn visit_operands(&mut self, mut visit: impl FnMut(&mut OpId)) {
        match self {
            Self::Unknown(operands) | Self::Apply { operands, .. } => operands.iter_mut().for_each(visit),
            Self::Phi(incoming) => incoming.iter_mut().for_each(|(_, value)| visit(value)),
            Self::Load(access) => visit(&mut access.address),
            Self::Store(access, value) => [&mut access.address, value].into_iter().for_each(visit),
            Self::Bind { value, .. } => value.iter_mut().for_each(visit),
            Self::Call { pointer, arguments, .. } => pointer.iter_mut().chain(arguments).for_each(visit),
            Self::Use(value) | Self::Return(value) | Self::Branch { value, .. } => visit(value),
            Self::Nothing | Self::Number(_) | Self::Null | Self::Address(_) => {}
            Self::Parameter(_) | Self::New => {}
        }
    }

    pub fn access(&self) -> Option<&Access> {
        match self {
            Self::Load(access) | Self::Store(access, _) => Some(access),
            _ => None,
        }
    }
}

impl Code {
    pub fn add(&mut self, point: PointId, ty: Scalar, kind: OpKind) -> OpId {
        self.ops.push_and_get_key(Op { point, ty, kind })
    }

    pub fn renumber(&mut self, variable: impl Fn(VarId) -> VarId, object: impl Fn(ObjId) -> ObjId) {
        self.repeated = self.repeated.drain().map(&object).collect();
        self.variables.iter_mut().for_each(|it| it.1 = variable(it.1));
        for op in &mut self.ops {
            match &mut op.kind {
                OpKind::Address(id) => *id = object(*id),
                OpKind::Load(access) | OpKind::Store(access, _) => match &mut access.target {
                    Target::Object(id) => *id = object(*id),
                    Target::Through(id, _) | Target::Variable(id) => *id = variable(*id),
                    Target::Nowhere | Target::Outside => {}
                },
                _ => {}
            }
        }
    }

    /// Adds the code of one definition, the numbers of whose points have grown by `points`.
    pub fn append(&mut self, mut other: Self, points: u32) {
        let first = self.ops.next_key().0;
        for op in &mut other.ops {
            op.point.0 += points;
            op.kind.visit_operands(|operand| operand.0 += first);
            match &mut op.kind {
                OpKind::Phi(incoming) => incoming.iter_mut().for_each(|it| it.0.0 += points),
                OpKind::Branch { cases, otherwise, .. } => {
                    cases.iter_mut().map(|it| &mut it.1).chain([otherwise]).for_each(|it| it.0 += points)
                }
                _ => {}
            }
        }
        self.ops.append(&mut other.ops);
        self.variables.extend(other.variables.iter().map(|&(op, variable)| (OpId(op.0 + first), variable)));
        self.initial.append(&mut other.initial);
        self.repeated.extend(other.repeated);
        self.plain_texts.extend(other.plain_texts);
    }

    /// Takes note of a string constant. `%%n` counts as `%n`, since a format may start in its middle.
    pub fn add_text(&mut self, object: ObjId, text: &[u8]) {
        let conversion =
            |rest: &[u8]| rest.iter().copied().find(|it| !b"0123456789$*.-+ #'IhlLqjzZtw".contains(it));
        if text.split(|&byte| byte == b'%').skip(1).all(|rest| conversion(rest) != Some(b'n')) {
            self.plain_texts.insert(object);
        }
    }

    /// Whether a value is surely a literal without `%n`, or a choice among such.
    pub fn is_plain_text(&self, value: OpId) -> bool {
        let mut pending = vec![value];
        // A phi may lead back to itself.
        for _ in 0..64 {
            let Some(value) = pending.pop() else { return true };
            match &self.ops[value].kind {
                OpKind::Address(object) if self.plain_texts.contains(object) => {}
                OpKind::Phi(incoming) => pending.extend(incoming.iter().map(|it| it.1)),
                OpKind::Apply { operator: Operator::Select, operands, .. } => pending.extend(&operands[1..]),
                OpKind::Apply { operator: Operator::Convert | Operator::Element(_), operands, .. } => {
                    pending.push(operands[0])
                }
                _ => return false,
            }
        }
        false
    }

    pub fn number(&self, value: OpId) -> Option<i64> {
        if let OpKind::Number(number) = self.ops[value].kind { Some(number) } else { None }
    }
}
