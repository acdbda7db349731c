//! Tells links from numbers where a statements file declares no types.
//!
//! A variable or a field is followed if it is dereferenced, or is assigned to or from one that is.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Heap;
use super::paths::Path;
use crate::clients::Dataflow;
use crate::clients::cells::Holder;
use crate::program::{Home, ObjId, OpId, OpKind, Operator, Scalar};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Name {
    Variable(ObjId),
    Field(String),
    /// What no field lies between a pointer and.
    Pointee,
    Value(OpId),
    Parameter(usize, u32),
    Result(usize),
}

#[derive(Default)]
pub struct Followed(FxHashSet<Name>);

fn place(flow: &Dataflow<'_>, address: OpId) -> Name {
    match &flow.code.ops[address].kind {
        &OpKind::Address(object) => Name::Variable(object),
        OpKind::Apply { operator: Operator::Field(name, _), .. } => Name::Field(name.to_string()),
        _ => Name::Pointee,
    }
}

impl Followed {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let (mut alike, mut pending) = (FxHashMap::<Name, Vec<Name>>::default(), Vec::new());
        let mut tie = |name: Name, value: OpId| {
            alike.entry(name.clone()).or_default().push(Name::Value(value));
            alike.entry(Name::Value(value)).or_default().push(name);
        };
        let bodies = flow.bodies.iter().filter(|_| flow.program.is_hand_written());
        for (node, &id) in bodies.flat_map(|body| body.steps.iter().map(|id| (body.node, id))) {
            match flow.code.ops[id].kind {
                OpKind::Load(access) => tie(place(flow, access.address), id),
                OpKind::Store(access, value) => tie(place(flow, access.address), value),
                OpKind::Parameter(index) => tie(Name::Parameter(node, index), id),
                OpKind::Return(value) => tie(Name::Result(node), value),
                OpKind::Call { ref arguments, .. } => {
                    for &callee in &flow.calls.sites[&id].callees {
                        tie(Name::Result(callee), id);
                        (0..).zip(arguments).for_each(|(index, &it)| tie(Name::Parameter(callee, index), it));
                    }
                }
                OpKind::Apply { operator: Operator::Element(_), ref operands, .. } => {
                    pending.push(Name::Value(operands[0]))
                }
                OpKind::Apply {
                    operator: Operator::Convert | Operator::Binary("+" | "-"),
                    ref operands,
                    ..
                } => {
                    tie(Name::Value(id), operands[0]);
                }
                OpKind::Phi(ref incoming) => incoming.iter().for_each(|it| tie(Name::Value(id), it.1)),
                _ => {}
            }
        }
        pending.extend(flow.code.dereferenced.iter().map(|&it| Name::Value(it)));
        let mut found = FxHashSet::default();
        while let Some(name) = pending.pop() {
            pending.extend(alike.remove(&name).into_iter().flatten());
            found.insert(name);
        }
        Self(found)
    }
}

impl Heap<'_> {
    pub(super) fn is_followed_after_arithmetic(&self, value: OpId) -> bool {
        self.memory.followed.0.contains(&Name::Value(value))
    }

    pub(super) fn is_followed(&self, path: &Path) -> bool {
        let link = self.link_name(path.links[path.links.len() - 1]);
        let name = match (link.rsplit_once('.'), &self.flow.program.symbols[path.variable].homes[..]) {
            (Some((_, field)), _) => Name::Field(field.to_owned()),
            (None, &[Home::Object(object)]) if path.links.len() == 1 => Name::Variable(object),
            _ => Name::Pointee,
        };
        self.memory.followed.0.contains(&name)
    }

    /// Whether a load reads a pointer.
    pub(super) fn reads_link(&self, load: OpId) -> bool {
        let (flow, ty) = (self.flow, self.flow.code.ops[load].ty);
        let points = |cell| match flow.effects.cells.holder(cell) {
            Holder::Memory(object, at, _) => flow.analysis.held_in(object, at).any(|it| it != ObjId::UNKNOWN),
            _ => false,
        };
        ty == Scalar::Pointer
            || ty == Scalar::Untyped
                && (self.memory.followed.0.contains(&Name::Value(load))
                    || flow.effects.reads(load).is_some_and(|it| it.cells.iter().any(points)))
    }
}
