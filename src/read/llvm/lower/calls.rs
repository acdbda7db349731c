//! Lowers calls, variable arguments, and the intrinsics that no library model could express.

use super::Lowering;
use crate::program::{
    Call, Callee, FuncId, Object, ObjectKind, Offsets, Operand, Signature, Statement, VarId,
};
use crate::read::Detail;
use crate::read::llvm::debug::Location;
use crate::read::llvm::parse::instructions::{Argument, CallSite, LocalId, Value};
use crate::read::llvm::parse::types::Ty;

/// A `landingpad` becomes a call of this function, which the models give the exceptions in flight.
pub const LANDING_PAD: &str = "llvm.landingpad";

impl<'l> Lowering<'l, '_> {
    pub fn call(&mut self, index: usize, site: &CallSite) {
        let instruction = &self.body.instructions[index];
        let Some(callee) = &site.callee else { return self.assembly(index, site) };
        let direct = self.direct_callee(site);
        if let Some(intrinsic) = self.direct_intrinsic(site)
            && self.intrinsic(intrinsic, instruction.result, &site.arguments).is_some()
        {
            return;
        }
        if let Some(intrinsic) = self.outside_intrinsic(instruction.result, site) {
            self.out.outside_intrinsics.push(intrinsic);
            return self.call_outside(index, site, false);
        }
        let callee = match direct {
            Some(function) => Callee::Direct(function),
            None => Callee::Indirect(self.pointer(callee).unwrap_or_else(|| self.out.new_variables(1))),
        };
        let mut call = self.call_of(callee, instruction.result, site);
        if direct.is_none() {
            call.cast = self.check_callee(site, &call.signature);
            call.signature.method = self.method_of(site);
        }
        call.key = self.key_of(site);
        self.note_placement(site);
        self.dynamic_cast(site, &mut call);
        self.add_call(index, call);
    }

    /// A call with the arguments and the results of a site.
    pub(super) fn call_of(&mut self, callee: Callee, result: Option<LocalId>, site: &CallSite) -> Call {
        let mut call = Call::new(Some(self.function), callee);
        for (position, argument) in site.arguments.iter().enumerate() {
            self.pass(argument, site.fixed.is_some_and(|fixed| position >= fixed), &mut call);
        }
        if result.is_some_and(|local| self.types.crosses_calls(&self.body.locals[local].ty)) {
            call.results = self.result_lanes(result).into_iter().collect();
        }
        if call.pointer().is_some() {
            let classes = site.arguments.iter().map(|argument| self.types.class(&argument.passed.ty));
            call.signature = Signature { classes: classes.collect(), ..Signature::default() };
        }
        call
    }

    pub(super) fn add_call(&mut self, index: usize, call: Call) {
        let instruction = &self.body.instructions[index];
        if self.context.detail != Detail::Bare {
            // A block is named by the call that leads to it, which should be the user's.
            let locate = if call.direct().is_some() { Location::outside_library } else { Location::of };
            let location = instruction.location.and_then(|number| locate(&self.module.metadata, number));
            self.out.call_locations.extend(location.map(|location| (self.out.calls.len(), location)));
            if let Some(number) = instruction.location.filter(|_| call.pointer().is_some()) {
                let outer = Location::inlined_operators(&self.module.metadata, number);
                self.out.call_inlinings.extend(outer.map(|location| (self.out.calls.len(), location)));
            }
        }
        if self.context.detail == Detail::Named && !call.results.is_empty() {
            let pointee = instruction.result.and_then(|local| self.declared_pointee(local));
            self.out.call_pointees.extend(pointee.map(|pointee| (self.out.calls.len(), pointee)));
        }
        self.out.calls.push(call);
    }

    pub fn direct_callee(&self, site: &CallSite) -> Option<FuncId> {
        self.function_of(site.callee.as_ref()?)
    }

    pub fn function_of(&self, value: &Value) -> Option<FuncId> {
        let Value::Global(global) = *self.body.uncast(value) else { return None };
        self.context.function(self.out.module, global)
    }

    /// The name of the intrinsic that is called, without its `llvm.`.
    pub fn direct_intrinsic(&self, site: &CallSite) -> Option<&'l str> {
        self.context.program.functions[self.direct_callee(site)?].name.strip_prefix("llvm.")
    }

    fn pass(&mut self, argument: &Argument, is_variadic: bool, call: &mut Call) {
        let passed = &argument.passed;
        let mut lanes =
            if self.types.crosses_calls(&passed.ty) { self.lanes(passed) } else { Default::default() };
        lanes.resize(self.types.lanes(&passed.ty).max(1) as usize, None);
        if matches!(passed.ty, Ty::Void) {
            lanes[0] = self.out.rest;
        } else if let Some(address) = lanes[0].filter(|_| argument.by_value && is_variadic) {
            // `va_arg` finds the struct itself among the arguments, or on some targets its address.
            let anywhere = self.out.stepped(address, Offsets::ANY);
            lanes[0] = Some(self.out.loaded(anywhere));
            if !self.module.platform.passes_structs_in_place() {
                self.out.copy(lanes[0], Some(address));
            }
        }
        let plain = match passed.value {
            Value::Int(number) => u32::try_from(number).map_or(Operand::Plain, Operand::Number),
            _ => Operand::Plain,
        };
        call.args.extend(lanes.into_iter().map(|lane| lane.map_or(plain, Operand::Variable)));
    }

    /// `None` leaves the intrinsic to the models.
    fn intrinsic(&mut self, name: &str, result: Option<LocalId>, arguments: &[Argument]) -> Option<()> {
        let mut words = name.split('.');
        let (family, mut operation) = (words.next()?, words.next().unwrap_or_default());
        let is_vector = matches!(family, "masked" | "vp") || (family, operation) == ("experimental", "vp");
        if family == "experimental" {
            operation = words.nth(1).unwrap_or_default();
        }
        let word = self.types.word;
        match (family, operation) {
            ("va_end", _) => {}
            ("va_start", _) => {
                let (list, src) = (self.pointer(&arguments.first()?.passed.value)?, self.out.rest?);
                let object =
                    Object::new(ObjectKind::Stack(self.function), Object::FURTHER_ARGUMENTS).without_fields();
                let object = self.out.new_object(object);
                self.out.statements.push(Statement::Initial { object, at: Offsets::at(0), src });
                let (to, src) = (self.list_pointers(list), self.out.address_of(object));
                self.out.statements.push(Statement::Store { to, src });
            }
            ("va_copy", _) => {
                let (to, from) = (
                    self.pointer(&arguments.first()?.passed.value)?,
                    self.pointer(&arguments.get(1)?.passed.value)?,
                );
                self.out.statements.push(Statement::MemCopy {
                    to,
                    from,
                    size: Some((self.module.platform.list_words() * word) as u32),
                });
            }
            ("load", "relative") => self.gather(result, arguments.first()?, &[]),
            (_, "load" | "gather" | "expandload") if is_vector => {
                self.gather(result, arguments.first()?, &arguments[1..])
            }
            (_, "store" | "scatter" | "compressstore") if is_vector => {
                let values = self.lanes(&arguments.first()?.passed);
                for to in self.anywhere(arguments.get(1)?) {
                    self.out
                        .statements
                        .extend(values.iter().flatten().map(|&src| Statement::Store { to, src }));
                }
            }
            _ => return None,
        }
        Some(())
    }

    fn anywhere(&mut self, pointers: &Argument) -> Vec<VarId> {
        self.lanes(&pointers.passed)
            .into_iter()
            .flatten()
            .map(|pointer| self.out.stepped(pointer, Offsets::ANY))
            .collect()
    }

    /// Each lane comes from anywhere near one of the pointers, or from one of the `defaults`.
    fn gather(&mut self, result: Option<LocalId>, pointers: &Argument, defaults: &[Argument]) {
        let mut sources: Vec<_> =
            self.anywhere(pointers).into_iter().map(|from| Some(self.out.loaded(from))).collect();
        defaults.iter().for_each(|default| sources.extend(self.lanes(&default.passed)));
        self.connect(result, &sources, None, false);
    }

    fn list_pointers(&mut self, list: VarId) -> VarId {
        self.out
            .stepped(list, Offsets::elements(self.types.word as u32, Some(self.module.platform.list_words())))
    }

    pub fn next_argument(&mut self, result: Option<LocalId>, list: &Value) {
        let Some(list) = self.pointer(list) else { return };
        let pointers = self.list_pointers(list);
        let area = self.out.loaded(pointers);
        let argument = self.out.loaded(area);
        self.connect(result, &[Some(argument)], None, false);
    }

    pub fn landing_pad(&mut self, result: Option<LocalId>) {
        if let Some(&exception) = self.result_lanes(result).first() {
            let callee = Callee::Direct(self.context.landing_pad);
            self.out
                .calls
                .push(Call { results: [exception].into(), ..Call::new(Some(self.function), callee) });
        }
    }
}
