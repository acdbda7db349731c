//! Inline assembly whose text is understood: that which only moves and computes its operands, and where the rest
//! may call.

use super::Lowering;
use super::declared::Declared;
use crate::program::{Class, FunctionType, Offsets, Signature, Statement};
use crate::read::llvm::parse::instructions::{Assembly, CallSite, LocalId, Typed};
use crate::read::llvm::parse::x86;

/// What `$0`, `$1` and so on stand for.
struct Operand<'s> {
    constraint: &'s str,
    /// `None` for a label, and for an output in a register.
    given: Option<&'s Typed>,
}

impl Operand<'_> {
    fn is_memory(&self) -> bool {
        self.constraint.trim_start_matches(['=', '&']).starts_with('*')
    }

    /// Clang prints such an operand as the memory at its value, and GCC as the value.
    fn may_be_address(&self) -> bool {
        !self.constraint.contains('{') && self.constraint.contains('p')
    }

    /// It may be wider than a word.
    fn is_vector(&self) -> bool {
        self.constraint.contains("mm")
            || (!self.constraint.contains('{') && self.constraint.contains(['x', 'y', 'v']))
    }
}

/// An operand that assembly calls or jumps to.
pub struct Called<'s> {
    pub given: &'s Typed,
    /// The callee is what is stored there.
    pub is_memory: bool,
    /// It is a constant that no other instruction mentions, so no register or memory ever holds it.
    pub is_only_called: bool,
}

fn operands<'s>(assembly: &'s Assembly, site: &'s CallSite) -> Vec<Operand<'s>> {
    let mut arguments = site.arguments.iter().map(|it| &it.passed);
    let operand = |constraint: &'s str| {
        let bare = Operand { constraint, given: None };
        let is_given = bare.is_memory() || !constraint.starts_with(['=', '!']);
        Operand { given: is_given.then(|| arguments.next()).flatten(), ..bare }
    };
    assembly.constraints.split(',').filter(|it| !it.is_empty() && !it.starts_with('~')).map(operand).collect()
}

impl Lowering<'_, '_> {
    fn is_understood(&self, assembly: &Assembly) -> bool {
        self.module.platform.is_x86() && !assembly.is_intel && !self.body.is_naked
    }

    /// A kernel keeps the copy of a variable for each processor at the variable's own address in a segment.
    fn has_per_cpu_data(&self) -> bool {
        let mut sections = self.module.globals.iter().flat_map(|it| &it.sections);
        sections.any(|name| name.starts_with(b".data..percpu"))
    }

    /// Each value that it reads may go to each output. It gives the text of its tables, which may name symbols.
    /// `None`, and nothing is added, if it may do more than that.
    pub(super) fn plain_assembly(&mut self, result: Option<LocalId>, site: &CallSite) -> Option<String> {
        let assembly = site.assembly.as_deref().filter(|it| self.is_understood(it))?;
        let (plain, operands) = (x86::plain(&assembly.text)?, operands(assembly, site));
        let is_fitting = |it: &x86::Mention| {
            operands.get(it.number).is_some_and(|own| {
                own.is_memory() || if it.is_address { own.constraint == "p" } else { !own.may_be_address() }
            })
        };
        let is_plain = plain.has_instruction
            && plain.mentions.iter().all(is_fitting)
            && !operands.iter().any(Operand::is_vector)
            && (!plain.has_segment || self.has_per_cpu_data());
        is_plain.then_some(())?;

        let is_memory = |number: usize| {
            operands[number].is_memory()
                || plain.mentions.iter().any(|it| it.number == number && it.is_address)
        };
        let (read, word) = (self.out.new_variables(1), self.types.word as u32);
        let written = if plain.computes { self.out.stepped(read, Offsets::ANY) } else { read };
        for (number, given) in
            operands.iter().enumerate().filter_map(|(number, it)| Some((number, it.given?)))
        {
            let lanes = Vec::from_iter(self.lanes(given).into_iter().flatten());
            if plain.listed.contains(&number) {
                self.out.statements.extend(lanes.iter().map(|&src| Statement::Escape { src }));
            }
            if !is_memory(number) {
                lanes.into_iter().for_each(|src| self.out.copy(Some(read), Some(src)));
                continue;
            }
            let uses = || plain.mentions.iter().filter(|it| it.number == number);
            let Some(&at) = lanes.first() else { continue };
            let has_control = self.context.control;
            let statements = [
                uses().any(|it| it.is_read && it.moves).then_some(Statement::Load { dst: read, from: at }),
                uses()
                    .any(|it| it.is_written && it.moves)
                    .then_some(Statement::Store { to: at, src: written }),
                has_control.then_some(Statement::PlainLoad { from: at, size: word }),
                (has_control
                    && (uses().any(|it| it.is_written) || operands[number].constraint.starts_with('=')))
                .then_some(Statement::PlainStore { to: at, size: None }),
            ];
            self.out.statements.extend(statements.into_iter().flatten());
        }
        self.connect(result, &[Some(written)], None, false);
        Some(plain.tables)
    }

    /// The operands that it may call. `None` if it may call anything, or if its text cannot tell.
    pub(super) fn called_operands<'s>(&self, site: &'s CallSite) -> Option<Vec<Called<'s>>> {
        let assembly = site.assembly.as_deref().filter(|it| self.is_understood(it))?;
        let transfers = Some(x86::transfers(&assembly.text)).filter(|it| !it.is_open)?;
        let operands = operands(assembly, site);
        let called = |&number: &usize| {
            let operand = operands.get(number)?;
            let is_only_called = operand.constraint == "i" && !transfers.others.contains(&number);
            // An output may have been given any value by then.
            Some(Called { given: operand.given?, is_memory: operand.is_memory(), is_only_called })
        };
        transfers.operands.iter().map(called).collect()
    }

    /// The type that all of them are declared to have, if its signature is that of the IR.
    pub(super) fn type_of_called(&self, called: &[Called<'_>]) -> Option<(FunctionType, Signature)> {
        let mut types = Vec::new();
        for Called { given, is_memory, .. } in called {
            let slots =
                if *is_memory { self.slots_at(&given.value, 0) } else { self.slots_of_value(&given.value) };
            slots.first()?;
            for ty in slots.into_iter().flatten().map(Declared::pointee) {
                types.push((ty?.function_type()?, ty?.signature()?));
            }
        }
        types.dedup();
        let [(ty, signature)] = types.try_into().ok()?;
        (!signature.variadic && !signature.classes.contains(&Class::Other)).then_some((ty, signature))
    }
}
