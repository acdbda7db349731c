//! Outside code within a module: assembly, and intrinsics that take a pointer and have no model.
//!
//! What may touch memory becomes a call of `<unknown>`, so every analysis and client knows what it may do.

use super::Lowering;
use super::assembly::Called;
use super::fragment::{Context, Fragment};
use crate::program::{Body, Call, Callee, FuncId, ObjId, Offsets, Operand, Statement, VarId};
use crate::read::llvm::link::Target;
use crate::read::llvm::parse::instructions::{Argument, Assembly, CallSite, LocalId};
use crate::read::llvm::parse::lexer::unescape;
use crate::read::llvm::parse::types::{Shape, Ty};

/// How the instructions that call or jump through a register start, on the common processors.
const CALLS: [&str; 9] = ["call", "jmp", "blr", "blx", "bx", "br", "jal", "jr", "bctr"];

impl Lowering<'_, '_> {
    pub(super) fn assembly(&mut self, index: usize, site: &CallSite) {
        let (result, before) = (self.body.instructions[index].result, self.out.statements.len());
        let mut given = Vec::new();
        if self.body.is_naked {
            given.extend(self.out.params.iter().chain([&self.out.rest]).flatten());
            let results = self.out.results.iter().flatten();
            self.out.statements.extend(results.map(|&dst| Statement::Addr { dst, object: ObjId::UNKNOWN }));
        }
        let text = site.assembly.as_ref().map_or("", |it| &it.text);
        if !self.body.is_naked && site.assembly.as_ref().is_some_and(|it| is_idle(it)) {
            let arguments = site.arguments.iter().filter(|it| self.types.carries(&it.passed.ty));
            let sources = Vec::from_iter(arguments.flat_map(|it| self.lanes(&it.passed)).flatten());
            for dst in self.result_lanes(result.filter(|&it| self.types.carries(&self.body.locals[it].ty))) {
                sources.iter().for_each(|&src| self.out.copy(dst, Some(src)));
            }
            return;
        }
        if let Some(tables) = self.plain_assembly(result, site) {
            for target in named_symbols(self.context, self.out.module, &tables) {
                let src = self.out.address_in(self.context, target, Offsets::at(0));
                self.out.statements.push(Statement::Escape { src });
            }
            return;
        }
        let named = named_symbols(self.context, self.out.module, text);
        given.extend(named.iter().map(|&it| self.out.address_in(self.context, it, Offsets::at(0))));
        if !given.is_empty() || site.assembly.as_ref().is_some_and(|it| self.may_write(it, site)) {
            self.call_assembly(index, site, &named);
            self.give(given);
        } else {
            for argument in site.arguments.iter().filter(|argument| self.types.carries(&argument.passed.ty)) {
                let lanes = self.lanes(&argument.passed);
                self.out.statements.extend(lanes.into_iter().flatten().map(|src| Statement::Escape { src }));
            }
            if let Some(local) = result.filter(|&local| self.types.carries(&self.body.locals[local].ty)) {
                let lanes = self.result_lanes(Some(local)).into_iter().flatten();
                self.out.statements.extend(lanes.map(|dst| Statement::Addr { dst, object: ObjId::UNKNOWN }));
            }
        }
        self.out.has_assembly |= self.out.statements.len() > before;
    }

    /// It is outside code. Its callees are the functions that it names or is given, and the operands that it calls.
    fn call_assembly(&mut self, index: usize, site: &CallSite, named: &[Target]) {
        let text = site.assembly.as_ref().map_or("", |it| &it.text);
        let calls =
            || words(text).any(|(word, is_first)| is_first && CALLS.iter().any(|it| word.starts_with(it)));
        let called = self.called_operands(site).or_else(|| (!calls()).then(Vec::new));
        let (Some(called), Some(outside)) = (called, self.context.outside_code) else {
            return self.call_outside(index, site, calls());
        };
        let is_function = |it: &&Target| matches!(**it, Target::Address(id, _) if self.context.program.function_at(id).is_some());
        let functions = Vec::from_iter(named.iter().filter(is_function));
        let mut callees = Vec::from_iter(
            functions.into_iter().map(|&it| self.out.address_in(self.context, it, Offsets::at(0))),
        );
        for argument in &site.arguments {
            if self.function_of(&argument.passed.value).is_some() {
                callees.extend(self.pointer(&argument.passed.value));
            }
        }
        let declared = callees.is_empty().then(|| self.type_of_called(&called)).flatten();
        for operand in &called {
            for pointer in self.lanes(operand.given).into_iter().flatten() {
                callees.push(if operand.is_memory { self.out.loaded(pointer) } else { pointer });
            }
        }
        let mut callee = Callee::Direct(outside);
        if !callees.is_empty() {
            let pointer = self.out.address_of(self.context.program.functions[outside].object);
            let all = self.out.new_variables(1);
            callees.into_iter().chain([pointer]).for_each(|src| self.out.copy(Some(all), Some(src)));
            callee = Callee::Indirect(all);
        }
        let mut call = self.call_of(callee, self.body.instructions[index].result, site);
        self.withhold_outside_callees(&called, site, &mut call);
        call.cast = call.pointer().is_some();
        if let Some((pointer, (ty, signature))) = call.pointer().zip(declared) {
            (call.signature, call.cast) = (signature, false);
            self.out.findings.add_callee(pointer, ty);
            self.out.cast_functions.push(outside);
        }
        self.add_call(index, call);
    }

    /// A function does not escape by being called. One with a body still does, as its arguments are not known.
    fn withhold_outside_callees(&self, called: &[Called<'_>], site: &CallSite, call: &mut Call) {
        let mut slot = 0;
        for Argument { passed, .. } in &site.arguments {
            let is_missing = |it: FuncId| self.context.program.functions[it].body == Body::Missing;
            if called.iter().any(|it| it.is_only_called && std::ptr::eq(it.given, passed))
                && self.function_of(&passed.value).is_some_and(is_missing)
            {
                call.args[slot] = Operand::Plain;
            }
            slot += self.types.lanes(&passed.ty).max(1) as usize;
        }
    }

    /// Adds arguments to the call that was made last.
    fn give(&mut self, variables: Vec<VarId>) {
        if let Some(call) = self.out.calls.last_mut() {
            call.args.extend(variables.into_iter().map(Operand::Variable));
        }
    }

    /// Assembly without text is a barrier for the optimiser, which at most moves an operand to memory.
    fn may_write(&self, assembly: &Assembly, site: &CallSite) -> bool {
        let has_operand = |is: &dyn Fn(&Ty) -> bool| site.arguments.iter().any(|it| is(&it.passed.ty));
        // Without these signs it is a function of its registers, as a conditional move is.
        let may_access = assembly.text.contains(['(', '[']) || assembly.constraints.contains('*');
        let has_address = assembly.is_volatile && has_operand(&|ty| self.types.carries(ty))
            || may_access && has_operand(&has_pointer);
        let is_barrier = assembly.text.trim().is_empty();
        assembly.constraints.contains("=*")
            || !is_barrier && (has_address || assembly.constraints.contains("~{memory}"))
    }

    /// The intrinsic that is called, if it has no model of its own and takes or returns a pointer.
    pub(super) fn outside_intrinsic(&self, result: Option<LocalId>, site: &CallSite) -> Option<FuncId> {
        let intrinsic = self.direct_callee(site).filter(|it| self.context.unlisted.contains(it))?;
        let arguments = site.arguments.iter().map(|it| &it.passed.ty);
        arguments.chain(result.map(|local| &self.body.locals[local].ty)).any(has_pointer).then_some(intrinsic)
    }

    /// If it `calls`, or is given a function, then every function that has escaped is a callee.
    pub(super) fn call_outside(&mut self, index: usize, site: &CallSite, calls: bool) {
        let unknown = Callee::Indirect(self.out.address_of(ObjId::UNKNOWN));
        let mut call = self.call_of(unknown, self.body.instructions[index].result, site);
        call.cast = calls || site.arguments.iter().any(|it| self.function_of(&it.passed.value).is_some());
        self.add_call(index, call);
    }
}

fn has_pointer(ty: &Ty) -> bool {
    match ty.shape() {
        Some(Shape::Struct { fields, .. }) => fields.iter().any(|(_, field)| has_pointer(field)),
        Some(Shape::Array(_, element) | Shape::Vector(_, element)) => has_pointer(element),
        None => matches!(ty, Ty::Ptr),
    }
}

/// What the assembly outside a module's functions names has escaped.
pub fn module_assembly(context: &Context<'_, '_>, module: usize) -> Fragment {
    let mut out = Fragment::new(context, module, None);
    let lines = context.modules[module].assembly.iter().map(|line| unescape(line));
    // These directives describe a symbol, and do not take its address.
    let describes = |line: &str| {
        !line.contains([';', '\n'])
            && [".globl", ".type", ".size"].iter().any(|it| line.trim_start().starts_with(it))
    };
    let lines = Vec::from_iter(lines.filter(|it| !describes(it)));
    for target in named_symbols(context, module, &lines.join("\n")) {
        let src = out.address_in(context, target, Offsets::at(0));
        out.statements.push(Statement::Escape { src });
        out.has_assembly = true;
    }
    out
}

/// The globals whose names are operands in this text. Another module may be the only one to declare them.
fn named_symbols(context: &Context<'_, '_>, module: usize, text: &str) -> Vec<Target> {
    let own = &context.modules[module];
    let find = |word: &str| {
        let name = word.strip_prefix('_').filter(|_| own.platform.has_underscore).unwrap_or(word);
        let here = [name.to_owned(), format!("\\01{word}")]
            .into_iter()
            .find_map(|it| own.by_name.get(it.as_bytes()));
        here.map(|&global| (module, global as usize)).or_else(|| context.links.by_name.get(name).copied())
    };
    let mut globals = Vec::from_iter(words(text).filter(|it| !it.1).filter_map(|(word, _)| find(word)));
    globals.sort_unstable();
    globals.dedup();
    globals.into_iter().map(|(module, global)| context.links.targets[module][global]).collect()
}

/// The words of assembly but labels and registers, each with whether it is an instruction's mnemonic.
fn words(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let is_in_word = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '%' | '$');
    let mut is_at_start = true;
    text.split_inclusive(move |c| !is_in_word(c)).filter_map(move |piece| {
        let word = piece.trim_end_matches(|c| !is_in_word(c));
        let (is_first, end) = (is_at_start, &piece[word.len()..]);
        let is_label = is_first && end == ":";
        is_at_start = matches!(end, "\n" | ";") || is_first && (word.is_empty() || is_label);
        // `$` marks an immediate operand.
        (!word.is_empty() && !is_label && !word.starts_with('%'))
            .then(|| (word.trim_start_matches('$'), is_first))
    })
}

/// Whether it has no instruction and no operand in memory, and so can only hand its operands back.
fn is_idle(assembly: &Assembly) -> bool {
    let text = assembly.text.trim();
    let comment = text.strip_prefix("/*").and_then(|it| it.strip_suffix("*/"));
    // An output that is tied to no input reads whatever is in its register.
    let constraints = assembly.constraints.split(',');
    let outputs = constraints.clone().filter(|it| it.starts_with('=')).count();
    (text.is_empty() || comment.is_some_and(|it| !it.contains("*/")))
        && !assembly.constraints.contains('*')
        && outputs == constraints.filter(|it| it.parse::<u32>().is_ok()).count()
}
