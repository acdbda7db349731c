//! Finds the source types of indirect calls, and the casts between function types.

use crate::read::llvm::debug::function_types::function_type;
use smallvec::SmallVec;

use super::{Findings, structs};
use crate::program::{Body, Class, FuncId, FunctionType, Signature, Typing, VarId};
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::lower::declared::{Declared, Slot};
use crate::read::llvm::lower::fragment::Context;
use crate::read::llvm::parse::instructions::{Operation, Typed, Value};
use crate::read::llvm::parse::types::Ty;

type Types = SmallVec<[FunctionType; 2]>;

impl Declared<'_, '_> {
    /// `None` for any other type, and for a function without a prototype. Qualifiers and signs do not count.
    pub fn function_type(self) -> Option<FunctionType> {
        function_type(self.metadata(), self.id)
    }
}

/// The function types that a slot is declared to hold.
fn types_of(slot: &Slot<'_, '_>) -> Types {
    slot.iter().filter_map(|ty| ty.pointee()?.function_type()).collect()
}

/// The types that a function pointer of one of the types `own` is cast to by being put in the slot.
fn casts(own: &[FunctionType], slot: &Slot<'_, '_>) -> Types {
    let types = types_of(slot);
    if types.is_empty() && slot.iter().any(|ty| ty.class() == Class::Word) {
        return Types::from_elem(Typing::ERASED, 1);
    }
    if types.iter().any(|ty| own.contains(ty)) { Types::new() } else { types }
}

impl Findings {
    pub fn add_callee(&mut self, pointer: VarId, ty: FunctionType) {
        self.callees.push((pointer, ty));
    }

    /// Notes that a function is put in a slot.
    pub fn put(&mut self, context: &Context<'_, '_>, function: FuncId, slot: &Slot<'_, '_>) {
        let own = Declared::of_function(context, function).and_then(Declared::function_type);
        // A function of a library has the types that it is used as.
        if own.is_some() || context.program.functions[function].body == Body::Missing {
            self.functions.extend(casts(own.as_slice(), slot).into_iter().map(|ty| (function, ty)));
        }
    }
}

impl<'l, 'a> Lowering<'l, 'a> {
    /// Notes the casts of a value, as it goes to these slots. They are given for each of its offsets.
    pub fn find_function_casts(
        &self,
        moved: &Typed,
        slots: &impl Fn(u64) -> Vec<Slot<'l, 'a>>,
        found: &mut Findings,
    ) {
        let value = self.body.uncast(&moved.value);
        let choices =
            if let Some(Operation::Merge(values)) = self.body.definition(value) { &values[..] } else { &[] };
        let put = |found: &mut Findings, offset, global| {
            if let Some(function) = self.context.function(self.out.module, global) {
                slots(offset).iter().for_each(|slot| found.put(self.context, function, slot));
            }
        };
        for value in choices.iter().chain([value]) {
            match (value, self.body.definition(value)) {
                (&Value::Global(global), _) => put(found, 0, global),
                (Value::Constant(atoms), _) => atoms
                    .iter()
                    .for_each(|atom| atom.global.into_iter().for_each(|it| put(found, atom.at, it))),
                (_, Some(Operation::Element(_) | Operation::Alloca { .. })) => {}
                (Value::Local(_), _) if matches!(moved.ty, Ty::Ptr) => {
                    for own in self.slots_of_value(value).iter().map(types_of).filter(|own| !own.is_empty()) {
                        // A `void *` is cast back before a call.
                        let to = slots(0).into_iter().flat_map(|slot| casts(&own, &slot));
                        for to in to.filter(|&to| to != Typing::ERASED) {
                            found.casts.extend(own.iter().map(|&from| (from, to)));
                        }
                    }
                }
                _ => {}
            }
        }
    }

    /// The slot of an argument. If the ABI reshapes a struct, it may be any parameter for functions.
    pub fn parameter_slots(&self, callee: FuncId, position: usize) -> Vec<Slot<'l, 'a>> {
        let parts = Declared::of_function(self.context, callee)
            .and_then(Declared::function_parts)
            .unwrap_or_default();
        let for_functions: Slot<'_, '_> =
            parts.iter().skip(1).flatten().copied().filter(|it| it.is_function_pointer()).collect();
        if !for_functions.is_empty() && parts.iter().flatten().any(|part| part.is_record()) {
            return vec![for_functions];
        }
        self.part_of(callee, position + 1)
    }

    /// The member that a value is loaded from, in each struct that the IR's may be. A cast leaves no more.
    fn slot_in_ir_struct(&self, value: &Value) -> Option<Slot<'l, 'a>> {
        let Operation::Load { from } = self.body.definition(value)? else { return None };
        let Operation::Element(step) = self.body.definition(self.body.uncast(from))? else { return None };
        let named = structs::named(&step.source).filter(|_| step.has_field)?;
        let candidates = self.context.structs?.laid_out_as(self.out.module, &named).into_iter();
        let members = candidates.flat_map(|node| Declared::new(self.context, node).slot_at(step.rest[0]));
        Some(members.filter(|ty| ty.is_function_pointer()).collect())
    }

    pub fn find_function_types(&mut self) {
        for instruction in &self.body.instructions {
            let Operation::Call(site) = &instruction.operation else { continue };
            let Some(callee @ &Value::Local(local)) = site.callee.as_ref() else { continue };
            let classes = site.arguments.iter().map(|argument| self.types.class(&argument.passed.ty));
            let arguments = Signature { classes: classes.collect(), ..Signature::default() };
            // The ABI reshapes structs, so a signature that has one cannot be compared with a call.
            let suits = |ty: &Declared<'_, '_>| {
                ty.signature().is_some_and(|it| it.fits(&arguments) || it.classes.contains(&Class::Other))
            };
            let mut slots = self.slots_of_value(callee);
            if slots.is_empty() {
                slots.extend(self.slot_in_ir_struct(callee));
            }
            let declared = || slots.iter().flatten().filter_map(|ty| ty.pointee());
            let mut types: Types =
                declared().filter(suits).map(|ty| ty.function_type().unwrap_or(Typing::ERASED)).collect();
            if types.is_empty() && slots.iter().flatten().all(|ty| ty.is_function_pointer()) {
                types.extend(declared().map(|ty| ty.function_type().unwrap_or(Typing::ERASED)));
            }
            let is_generic = |ty: Declared<'_, '_>| ty.signature().is_some_and(|it| it.classes.is_empty());
            types.extend((!types.is_empty() && declared().all(is_generic)).then_some(Typing::RECAST));
            if let Some(&Some(pointer)) = self.result_lanes(Some(local)).first() {
                types.into_iter().for_each(|ty| self.out.findings.add_callee(pointer, ty));
            }
        }
    }
}
