//! Finds the values that are too narrow for a pointer, yet may carry part of one.
//!
//! Following every `int` and `char` would fill them with the targets of whatever they are stored
//! beside. So a narrow value is followed only
//! - from a load to a store, unchanged or by `xor`, as in a loop that copies or swaps bytes, and a
//!   single byte also into and out of calls; or
//! - into a word that is joined from shifted pieces, or into a cast to a pointer, through any arithmetic.
//!
//! Pieces of a pointer can travel in other ways too. For those, one variable collects every address
//! that is cut short, and a pointer that is made from narrow pieces receives them all.

use crate::graph::Groups;
use crate::read::llvm::parse::instructions::{Body, Cast, LocalId, Operation, Operator, Typed, Value};
use crate::read::llvm::parse::types::{Ty, Types};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    #[default]
    None,
    /// It is stored, or cast to an integer of the same width.
    Copied,
    /// It becomes part of a word.
    Joined,
    /// It becomes part of a pointer.
    Assembled,
}

impl Need {
    /// Whether a narrow result with this need receives what its operands carry.
    pub fn passes(self, operator: Operator) -> bool {
        self >= Self::Joined || (self, operator) == (Self::Copied, Operator::Xor)
    }
}

/// Why each local is followed, even if it is narrow.
pub fn needs(body: &Body<'_>, types: &Types<'_>) -> Vec<Need> {
    let mut needs = vec![Need::None; body.locals.len()];
    let mut open: Vec<(&Value, Need)> = Vec::new();
    for instruction in &body.instructions {
        let result = instruction.result.map(|local| &body.locals[local].ty);
        match &instruction.operation {
            Operation::Store { to, stored }
                if !types.carries(&stored.ty)
                    && !body.is_narrow_field(to)
                    && !is_narrow_register(body, types, to) =>
            {
                open.push((&stored.value, Need::Copied));
            }
            Operation::Return(Typed { ty: Ty::Int(8), value }) => open.push((value, Need::Copied)),
            Operation::Call(site) => {
                let bytes = site.arguments.iter().filter(|argument| matches!(argument.passed.ty, Ty::Int(8)));
                open.extend(bytes.map(|byte| (&byte.passed.value, Need::Copied)));
            }
            Operation::Arithmetic { operator: Operator::Or, operands }
                if result.is_some_and(|ty| types.carries(ty))
                    && operands.iter().any(|part| is_shifted_piece(body, types, part)) =>
            {
                open.extend(operands.iter().map(|part| (part, Need::Joined)));
            }
            Operation::Cast { kind: Cast::ToPointer, from } => open.push((&from.value, Need::Assembled)),
            Operation::Cast { kind: Cast::Bits, from }
                if !types.carries(&from.ty)
                    && result
                        .is_some_and(|ty| types.carries(ty) && types.size(ty) == types.size(&from.ty)) =>
            {
                open.push((&from.value, Need::Copied));
            }
            _ => {}
        }
    }
    let mut stores = None;
    while let Some((value, need)) = open.pop() {
        let Value::Local(local) = *value else { continue };
        if needs[local] >= need
            || need == Need::Copied && types.carries(&body.locals[local].ty) && body.register(value).is_none()
        {
            continue;
        }
        needs[local] = need;
        match body.definition(value) {
            Some(Operation::Cast { kind: Cast::Bits, from }) => open.push((&from.value, need)),
            Some(Operation::Merge(values)) => open.extend(values.iter().map(|value| (value, need))),
            Some(Operation::Arithmetic { operator, operands }) if need.passes(*operator) => {
                open.extend(operands.iter().map(|value| (value, need)))
            }
            Some(Operation::Load { from }) if body.register(from).is_some() => open.push((from, need)),
            Some(Operation::Alloca { .. }) => {
                let stores = stores.get_or_insert_with(|| register_stores(body));
                open.extend(stores.get(local as u32).iter().map(|&value| (value, need)));
            }
            _ => {}
        }
    }
    needs
}

/// Whether a value is a narrow one, widened and moved up to its place in a word.
fn is_shifted_piece(body: &Body<'_>, types: &Types<'_>, value: &Value) -> bool {
    let Some(Operation::Arithmetic { operator: Operator::ShiftLeft, operands: [piece, _] }) =
        body.definition(value)
    else {
        return false;
    };
    matches!(body.definition(piece), Some(Operation::Cast { kind: Cast::Bits, from }) if !types.carries(&from.ty))
}

fn is_narrow_register(body: &Body<'_>, types: &Types<'_>, address: &Value) -> bool {
    body.register(address).is_some()
        && matches!(body.definition(address), Some(Operation::Alloca { ty, .. }) if !types.carries(ty))
}

fn register_stores<'b>(body: &'b Body<'_>) -> Groups<&'b Value> {
    let stores = body.instructions.iter().filter_map(|instruction| match &instruction.operation {
        Operation::Store { to, stored } => Some((body.register(to)? as u32, &stored.value)),
        _ => None,
    });
    Groups::new(body.locals.len(), stores)
}

/// Marks the integers that this function computes from addresses.
pub fn addresses_as_integers(body: &Body<'_>) -> Vec<bool> {
    // Blocks are nearly in the order of execution, so a few passes find all but the most tangled.
    const PASSES: usize = 4;
    let mut marked = vec![false; body.locals.len()];
    for _ in 0..PASSES {
        let mut changed = false;
        for instruction in &body.instructions {
            let is_marked = |value: &Value| {
                matches!(*value, Value::Constant(_)) || matches!(*value, Value::Local(local) if marked[local])
            };
            let found: Option<LocalId> = match &instruction.operation {
                Operation::Cast { kind: Cast::ToInteger, .. } => instruction.result,

                Operation::Cast { kind: Cast::Bits, from } if is_marked(&from.value) => instruction.result,
                Operation::Merge(values) if values.iter().any(is_marked) => instruction.result,
                Operation::Arithmetic { operator, operands }
                    if operands.iter().any(is_marked) && !is_difference(body, *operator, operands) =>
                {
                    instruction.result
                }
                Operation::Load { from } if body.register(from).is_some() && is_marked(from) => {
                    instruction.result
                }
                Operation::Store { to, stored } if is_marked(&stored.value) => body.register(to),
                _ => None,
            };
            changed |= found.is_some_and(|local| !std::mem::replace(&mut marked[local], true));
        }
        if !changed {
            break;
        }
    }
    marked
}

/// Whether a value is a pointer, just cast to an integer.
pub fn is_cast_pointer(body: &Body<'_>, value: &Value) -> bool {
    matches!(value, Value::Constant(_))
        || matches!(body.definition(value), Some(Operation::Cast { kind: Cast::ToInteger, .. }))
}

/// The difference of two pointers is a plain number.
pub fn is_difference(body: &Body<'_>, operator: Operator, operands: &[Value; 2]) -> bool {
    operator == Operator::Subtract && operands.iter().all(|operand| is_cast_pointer(body, operand))
}
