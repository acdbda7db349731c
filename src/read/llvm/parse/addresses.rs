//! Folds each chain of `getelementptr`s into one step from the pointer that it starts at.
//!
//! One step keeps what the parts would lose: the struct that the base points to, and whether an
//! array is a struct's last field.

use super::instructions::{Body, Element, LocalId, Operation, Value};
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
            Some(Operation::Element(element)) if links > 0 && has_base(element) => {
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
