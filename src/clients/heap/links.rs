//! Tells links from numbers where a statements file declares no types.
//!
//! A variable or a field is followed if it is dereferenced, or is assigned to or from one that is.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::clients::dataflow::Dataflow;
use crate::program::{FuncId, ObjId, OpId, OpKind, Operator};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Name {
    Variable(ObjId),
    Field(String),
    /// What a pointer points to, outside any field.
    Pointee,
    Value(OpId),
    Parameter(FuncId, u32),
    Result(FuncId),
}

fn place(flow: &Dataflow<'_>, address: OpId) -> Name {
    match &flow.code.ops[address].kind {
        &OpKind::Address(object) => Name::Variable(object),
        OpKind::Apply { operator: Operator::Field(name, _), .. } => Name::Field(name.to_string()),
        _ => Name::Pointee,
    }
}

pub fn followed(flow: &Dataflow<'_>) -> FxHashSet<Name> {
    let (mut alike, mut pending) = (FxHashMap::<Name, Vec<Name>>::default(), Vec::new());
    let mut tie = |name: Name, value: OpId| {
        alike.entry(name.clone()).or_default().push(Name::Value(value));
        alike.entry(Name::Value(value)).or_default().push(name);
    };
    let bodies = flow.bodies.iter().filter(|_| flow.language.is_untyped);
    for (node, &id) in bodies.flat_map(|body| body.steps.iter().map(|id| (body.node, id))) {
        match flow.code.ops[id].kind {
            OpKind::Load(access) => tie(place(flow, access.address), id),
            OpKind::Store(access, value) => tie(place(flow, access.address), value),
            OpKind::Parameter(index) => tie(Name::Parameter(node, index), id),
            OpKind::Return(value) => tie(Name::Result(node), value),
            OpKind::Call { ref arguments, .. } => {
                for &callee in &flow.targets[&id].callees {
                    tie(Name::Result(callee), id);
                    (0..).zip(arguments).for_each(|(index, &it)| tie(Name::Parameter(callee, index), it));
                }
            }
            OpKind::Apply { operator: Operator::Element(_), ref operands, .. } => {
                pending.push(Name::Value(operands[0]))
            }
            OpKind::Apply {
                operator: Operator::Convert | Operator::Binary("+" | "-"), ref operands, ..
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
    found
}
