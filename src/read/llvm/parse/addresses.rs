//! Folds each chain of `getelementptr`s into one step from the pointer that it starts at.
//!
//! One step keeps what the parts would lose: the struct that the base points to, and whether an
//! array is a struct's last field.

use super::instructions::{Adjustment, Body, Cast, Element, LocalId, Operation, Value};
use super::types::Ty;
use crate::limits::LONGEST_ADDRESS_CHAIN;
use crate::program::{Offsets, Step};

pub struct Chain<'b> {
    pub root: &'b Value,
    pub step: Step,
    /// Other data is known to follow what the result points to.
    is_followed: bool,
    /// The step without the doubt about its last array's length.
    pub bounded: Offsets,
    /// The step in bytes, if all its indices are constants.
    pub exact: Option<i64>,
}

impl Body<'_> {
    /// An address as a step from a value that is not itself such a step.
    pub fn chain<'b>(&'b self, address: &'b Value) -> Chain<'b> {
        self.chain_within(address, LONGEST_ADDRESS_CHAIN)
    }

    pub fn chain_of<'b>(&'b self, element: &'b Element) -> Chain<'b> {
        self.extend(element, LONGEST_ADDRESS_CHAIN)
    }

    fn chain_within<'b>(&'b self, address: &'b Value, links: usize) -> Chain<'b> {
        let root = self.uncast(address);
        match self.definition(root) {
            Some(Operation::Element(element))
                if links > 0 && has_base(element) && element.adjustment.is_none() =>
            {
                self.extend(element, links - 1)
            }
            definition => {
                // Unlike a heap block, a variable cannot be made longer than its type.
                let is_followed = matches!(root, Value::Global(_) | Value::Constant(_))
                    || matches!(definition, Some(Operation::Alloca { many: false, .. }));
                Chain { root, step: Step::bytes(0), is_followed, bounded: Offsets::at(0), exact: Some(0) }
            }
        }
    }

    fn extend<'b>(&'b self, element: &'b Element, links: usize) -> Chain<'b> {
        let Chain { root, step, is_followed, bounded, exact } = self.chain_within(&element.base.value, links);
        let rest = element.rest[usize::from(!is_followed)];
        let within = if step == Step::bytes(0) { element.within } else { step.within };
        let by = step.by.advanced(element.first).advanced(rest);
        Chain {
            root,
            step: Step { by, within, ..step },
            is_followed: is_followed || element.is_followed,
            bounded: if by.extent < Offsets::OPEN {
                by
            } else {
                bounded.advanced(element.first).advanced(element.rest[0])
            },
            exact: element.exact.iter().fold(exact, |sum, &part| sum?.checked_add(part?)),
        }
    }

    /// If a value is loaded from a table that is itself loaded, as from a vtable: the address of the pointer
    /// to the table, and the offset in the table if it is constant.
    pub fn table_entry<'b>(&'b self, value: &'b Value) -> Option<(&'b Value, Option<i64>)> {
        let Operation::Load { from } = self.definition(self.uncast(value))? else { return None };
        let chain = self.chain(from);
        let Operation::Load { from: object } = self.definition(chain.root)? else { return None };
        Some((self.uncast(object), chain.exact))
    }

    /// Whether a callee is chosen as that of a member pointer is: from a number, or from a vtable by a number.
    pub fn is_member_pointer(&self, callee: &Value) -> bool {
        let Some(Operation::Merge(choices)) = self.definition(callee) else { return false };
        let is_cast = |it| matches!(self.definition(it), Some(Operation::Cast { kind: Cast::ToPointer, .. }));
        choices.len() == 2
            && choices.iter().any(is_cast)
            && choices.iter().any(|it| matches!(self.table_entry(it), Some((_, None))))
    }

    /// Finds the steps by which C++ moves between the parts of an object. No chain goes through one.
    pub fn mark_adjustments(&mut self) {
        let mut found = Vec::new();
        let is_by_bytes = |it: &Element| {
            matches!(it.source, Ty::Int(8)) && it.exact[0].is_none() && it.base.ty.shape().is_none()
        };
        for (index, instruction) in self.instructions.iter().enumerate() {
            match &instruction.operation {
                Operation::Element(element) if is_by_bytes(element) => {
                    if let Some((object, Some(slot @ ..0))) = self.table_entry(&element.index)
                        && is_same(object, self.uncast(&element.base.value))
                    {
                        found.push((index, Adjustment::FromVtable(slot)));
                    }
                }

                Operation::Call(site)
                    if let Some(callee) = site.callee.as_ref().filter(|it| self.is_member_pointer(it))
                        && let Some(Operation::Merge(choices)) = self.definition(callee)
                        && let Some((object @ &Value::Local(local), None)) =
                            choices.iter().find_map(|it| self.table_entry(it))
                        && site
                            .arguments
                            .iter()
                            .take(2)
                            .any(|it| is_same(self.uncast(&it.passed.value), object))
                        && matches!(self.definition(object), Some(Operation::Element(it)) if is_by_bytes(it)) =>
                {
                    found.extend(
                        self.locals[local].definition.map(|it| (it as usize, Adjustment::MemberPointer)),
                    );
                }
                _ => {}
            }
        }
        for (index, adjustment) in found {
            if let Operation::Element(element) = &mut self.instructions[index].operation {
                element.adjustment.get_or_insert(adjustment);
            }
        }
    }

    /// Whether an address is declared to hold something narrower than a pointer.
    pub fn is_narrow_field(&self, address: &Value) -> bool {
        matches!(self.definition(address), Some(Operation::Element(it)) if it.is_narrow_field)
    }

    /// The stack slot that an address is, if that is only ever loaded and stored whole. Such a slot
    /// is a plain variable.
    pub fn register(&self, address: &Value) -> Option<LocalId> {
        let Value::Local(local) = *address else { return None };
        let is_slot = || matches!(self.definition(address), Some(Operation::Alloca { many: false, .. }));
        (!self.locals[local].is_passed_on && is_slot()).then_some(local)
    }
}

/// False for `null + n`, the way to turn a number into a pointer without a cast.
pub fn has_base(element: &Element) -> bool {
    !matches!(element.base.value, Value::Plain | Value::Undefined) || element.first == Offsets::at(0)
}

/// Whether two operands are one local or one global.
pub fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Local(a), Value::Local(b)) => a == b,
        (Value::Global(a), Value::Global(b)) => a == b,
        _ => false,
    }
}
