//! Finds the functions and calls that the program shows to be cast to another function type.
//!
//! `calls=matching` must not filter those. The result is a static table, so the rules stay monotone.

use rustc_hash::FxHashSet;

use super::Lowering;
use super::declared::{Declared, Slot};
use super::fragment::Context;
use super::typing::Findings;
use crate::program::{Class, FuncId, Signature};
use crate::read::llvm::parse::constants::Atom;
use crate::read::llvm::parse::instructions::{CallSite, Cast, Operation, Typed, Value};
use crate::read::llvm::parse::lexer::Cursor;
use crate::read::llvm::parse::module::GlobalKind;
use crate::read::llvm::parse::types::Ty;

/// Whether a slot is declared to hold pointers, none of which is to a function that `suits`.
fn is_other(slot: &Slot<'_, '_>, suits: impl Fn(&Signature) -> bool) -> bool {
    let mut signatures = slot.iter().filter_map(|ty| ty.pointee()?.signature());
    slot.iter().any(|ty| ty.is_pointer()) && !signatures.any(|signature| suits(&signature))
}

/// Whether putting the function in the slot casts it.
pub fn casts_function(context: &Context<'_, '_>, function: FuncId, slot: &Slot<'_, '_>) -> bool {
    let own = &context.program.functions[function].signature;
    let declared = || Declared::of_function(context, function).and_then(Declared::signature);
    let is_number = matches!(slot[..], [ty] if !ty.is_pointer() && ty.class() == Class::Word);
    is_number || is_other(slot, |signature| signature == own || declared().as_ref() == Some(signature))
}

impl<'l, 'a> Lowering<'l, 'a> {
    /// Looks for a callee that was declared with a type that does not take these arguments. A function
    /// type then counts as cast. Any other tells nothing, so the result is that every function fits.
    pub fn check_callee(&mut self, site: &CallSite, arguments: &Signature) -> bool {
        let mut fits_all = site.arguments.iter().any(|argument| matches!(argument.passed.ty, Ty::Void));
        let made = site.callee.as_ref().and_then(|callee| self.body.definition(self.body.uncast(callee)));
        fits_all |=
            !self.module.from_rustc && matches!(made, Some(Operation::Cast { kind: Cast::ToPointer, .. }));
        // The ABI reshapes structs, so a signature that has one cannot be compared with a call.
        let suits =
            |signature: &Signature| signature.fits(arguments) || signature.classes.contains(&Class::Other);
        let slots = site
            .callee
            .iter()
            .filter(|_| !self.module.from_rustc)
            .flat_map(|callee| self.slots_of_value(callee));
        let mut declared = Vec::new();
        for slot in slots.filter(|slot| is_other(slot, suits)) {
            for ty in slot.into_iter().filter(|ty| ty.is_pointer()) {
                let signature = ty.pointee().and_then(Declared::signature);
                fits_all |= signature.is_none();
                declared.extend(signature);
            }
        }
        self.out.cast_signatures.extend(declared);
        fits_all
    }

    /// Checks each place where a function pointer is put in a declared slot.
    pub fn find_casts(&mut self) {
        if self.module.from_rustc {
            return;
        }
        let findings = std::mem::take(&mut self.out.findings);
        let mut casts = Casts {
            lowering: self,
            traces: self.has_function_variable(),
            functions: Vec::new(),
            signatures: Vec::new(),
            findings,
        };
        for record in
            self.body.records.iter().filter(|record| !record.is_address && record.expression.is_none())
        {
            for described in &record.values {
                casts.check(described, |_| {
                    self.type_of_variable(record.variable).map(|ty| [ty].into()).into_iter().collect()
                });
            }
        }
        for instruction in &self.body.instructions {
            match &instruction.operation {
                Operation::Store { to, stored } => casts.check(stored, |offset| self.slots_at(to, offset)),
                Operation::Return(returned) => casts.check(returned, |_| self.part_of(self.function, 0)),
                Operation::Call(site) => casts.check_call(site),
                _ => {}
            }
        }
        let Casts { functions, signatures, findings, .. } = casts;
        self.out.findings = findings;
        self.out.cast_functions.extend(functions);
        self.out.cast_signatures.extend(signatures);
    }

    /// Few functions have one, and the others need no value traced.
    fn has_function_variable(&self) -> bool {
        let pointers = self
            .body
            .records
            .iter()
            .filter(|record| matches!(record.values.first(), Some(Typed { ty: Ty::Ptr, .. })));
        let variables: FxHashSet<_> = pointers.map(|record| record.variable).collect();
        variables.into_iter().any(|variable| {
            let test = || self.type_of_variable(variable).is_some_and(Declared::is_function_pointer);
            self.module.metadata.is_function_variable(variable, test)
        })
    }

    /// The slot of a function's result (0) or of a parameter.
    pub fn part_of(&self, function: FuncId, index: usize) -> Vec<Slot<'l, 'a>> {
        let part = || *Declared::of_function(self.context, function)?.function_parts()?.get(index)?;
        part().map(|ty| [ty].into()).into_iter().collect()
    }
}

struct Casts<'c, 'l, 'a> {
    lowering: &'c Lowering<'l, 'a>,
    /// Whether to trace the types of values that are not constant.
    traces: bool,
    functions: Vec<FuncId>,
    signatures: Vec<Signature>,
    /// Empty unless source types were asked for.
    findings: Findings,
}

impl<'l, 'a> Casts<'_, 'l, 'a> {
    /// `slots` gives the declared slots at an offset of the destination.
    fn check(&mut self, moved: &Typed, slots: impl Fn(u64) -> Vec<Slot<'l, 'a>>) {
        self.check_signature(moved, &slots);
        self.check_type(moved, &slots);
    }

    fn check_type(&mut self, moved: &Typed, slots: impl Fn(u64) -> Vec<Slot<'l, 'a>>) {
        if self.lowering.context.typed {
            self.lowering.find_function_casts(moved, &slots, &mut self.findings);
        }
    }

    fn check_signature(&mut self, moved: &Typed, slots: impl Fn(u64) -> Vec<Slot<'l, 'a>>) {
        let lowering = self.lowering;
        let value = lowering.body.uncast(&moved.value);
        let choices = match lowering.body.definition(value) {
            Some(Operation::Merge(values)) => &values[..],
            _ => std::slice::from_ref(value),
        };
        for choice in choices {
            match *choice {
                Value::Global(global) => self.check_constant(0, Some(global), &slots),
                Value::Constant(ref atoms) => {
                    atoms.iter().for_each(|atom| self.check_constant(atom.at, atom.global, &slots))
                }
                _ => {}
            }
        }
        if self.traces && matches!(moved.ty, Ty::Ptr) {
            let sources = lowering.slots_of_value(value).into_iter().filter(|slot| slot.len() == 1);
            for own in sources.filter_map(|slot| slot[0].pointee()?.signature()) {
                // A `void *` is cast back before a call, and marking all of a signature costs too much.
                let is_retyped = |slot: &Slot<'_, '_>| {
                    slot.iter().any(|ty| ty.is_function_pointer()) && is_other(slot, |other| *other == own)
                };
                if slots(0).iter().any(is_retyped) {
                    self.signatures.push(own);
                }
            }
        }
    }

    fn check_constant(&mut self, offset: u64, global: Option<u32>, slots: impl Fn(u64) -> Vec<Slot<'l, 'a>>) {
        let context = self.lowering.context;
        let function = global.and_then(|global| context.function(self.lowering.out.module, global));
        self.functions
            .extend(function.filter(|&function| {
                slots(offset).iter().any(|slot| casts_function(context, function, slot))
            }));
    }

    fn check_call(&mut self, site: &CallSite) {
        let lowering = self.lowering;
        let Some(callee) = lowering.direct_callee(site) else { return };
        // clang initialises a local struct by copying a constant that has no declared type.
        if let [to, from, ..] = &site.arguments[..]
            && lowering.context.program.functions[callee].name.starts_with("llvm.memcpy")
        {
            for atom in self.anonymous_initialiser(&from.passed.value).unwrap_or_default() {
                let slots = |offset| lowering.slots_at(&to.passed.value, offset);
                self.check_constant(atom.at, atom.global, slots);
                self.check_type(&Typed { ty: Ty::Ptr, value: Value::Constant([atom].into()) }, slots);
            }
            return;
        }
        for (position, argument) in site.arguments.iter().enumerate() {
            self.check_signature(&argument.passed, |_| lowering.part_of(callee, position + 1));
            self.check_type(&argument.passed, |_| lowering.parameter_slots(callee, position));
        }
    }

    fn anonymous_initialiser(&self, address: &Value) -> Option<Vec<Atom>> {
        let (Value::Global(index), module) = (address, self.lowering.module) else { return None };
        let global = &module.globals[*index as usize];
        let GlobalKind::Variable { ty, constant: true } = &global.kind else { return None };
        let offset = global.definition.filter(|_| global.debug.is_empty() && module.types.carries(ty))?;
        let mut atoms = Vec::new();
        module.constant(&mut Cursor::new(module.source, offset), ty, 0, &mut atoms).ok()?;
        Some(atoms)
    }
}
