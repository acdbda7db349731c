//! Gives each override only its own receivers, and a finished object only its own class's vtables.
//!
//! It runs after the models, as it must know every call that may run, and every use of a function's address.

use std::mem;

use fixedbitset::FixedBitSet;

use crate::graph::{self, Groups};
use crate::program::{
    Body, Call, CallId, Callee, Control, FuncId, GuardId, Interim, Method, Narrowing, Operand, Program,
    Statement, Step, Trait, UNKNOWN, Unsettled,
};

/// `first_modelled` is the index of the first statement that a model added.
pub fn settle(program: &mut Program, first_modelled: usize) {
    let Unsettled { mut receivers, interim, inspectors } = mem::take(&mut program.unsettled);
    if !program.guards.is_empty() {
        let stand_ins =
            program.functions.iter_mut().filter(|it| it.body == Body::Modelled && it.name == UNKNOWN);
        stand_ins.for_each(|it| it.signature.method = Some(Method::of_library().into()));
    }
    if !interim.is_empty() {
        drop_unseen(program, &interim, &inspectors);
    }
    if receivers.is_empty() {
        return;
    }
    // A model may list a function in a vtable of its own, and so may the user of a library.
    let mut is_shared = FixedBitSet::with_capacity(program.objects.len());
    is_shared
        .extend(program.statements[first_modelled..].iter().filter_map(|it| it.object()).map(usize::from));
    let is_library = program.main().is_none();
    receivers.retain(|&(function, ..)| {
        let object = program.functions[function].object;
        !(is_shared[object.into()] || (is_library && program.objects[object].exported))
    });
    guard_receivers(program, &receivers);
}

/// Takes out the vtables that nothing can see before they are overwritten, or their object is gone.
fn drop_unseen(program: &mut Program, interim: &[Interim], inspectors: &[FuncId]) {
    let seeing = may_see_vtables(program, inspectors);
    for Interim { function, calls, stores, as_base } in interim {
        let sees = |&call: &CallId| match program.calls[call].callee {
            Callee::Direct(callee) => seeing[callee.into()],
            Callee::Indirect(_) => true,
        };
        if inspectors.contains(function) || calls.iter().any(sees) {
            continue;
        }
        for &index in stores {
            if let Statement::Store { to, .. } = program.statements[index] {
                program.statements[index] = Statement::PlainStore { to, size: Some(program.word) };
            }
        }
        as_base.iter().for_each(|&call| move_to_end(&mut program.calls[call], 0));
    }
}

/// The functions that may lead to a virtual call, or ask for a dynamic type.
fn may_see_vtables(program: &Program, inspectors: &[FuncId]) -> FixedBitSet {
    let is_later =
        |call: &Call| call.through.is_some_and(|it| program.functions[it].behaviour.has(Trait::CallsAtExit));
    let (mut roots, mut callers) = (inspectors.to_vec(), Vec::new());
    roots.extend(program.functions.keys().filter(|&it| program.functions[it].body == Body::Missing));
    for call in program.calls.iter().filter(|call| !is_later(call)) {
        let Some(caller) = call.through.or(call.caller) else { continue };
        match call.callee {
            Callee::Direct(callee) => callers.push((callee.0, caller)),
            Callee::Indirect(_) => roots.push(caller),
        }
    }
    let callers = Groups::new(program.functions.len(), callers.iter().copied());
    graph::reachable(program.functions.len(), roots, |function: FuncId| {
        callers.get(function.0).iter().copied()
    })
}

fn move_to_end(call: &mut Call, slot: usize) {
    let argument = mem::replace(&mut call.args[slot], Operand::Plain);
    call.args.push(argument);
}

/// A virtual call passes its receiver through a guard. Direct calls and outside code use one more slot, past it.
fn guard_receivers(program: &mut Program, receivers: &[(FuncId, usize, GuardId)]) {
    let direct = program.calls.iter_enumerated().filter_map(|(id, call)| match call.callee {
        Callee::Direct(callee) => Some((callee.0, id)),
        Callee::Indirect(_) => None,
    });
    let direct = Groups::new(program.functions.len(), direct);
    let entries = program.control.as_ref().map(Control::entry_points).unwrap_or_default();
    for &(id, slot, guard) in receivers {
        let (function, calls) = (&program.functions[id], direct.get(id.0));
        let is_regular = function.rest.is_none()
            && calls.iter().all(|&it| program.calls[it].args.len() == function.params.len());
        let Some(&Some(dst)) = function.params.get(slot).filter(|_| is_regular) else { continue };
        let (base, src, first) = (program.new_variable(), program.new_variable(), program.statements.len());
        let step = Step { narrowing: Narrowing::Holds(guard), ..Step::bytes(0) };
        program.statements.extend([Statement::Field { dst, base, step }, Statement::Copy { dst, src }]);
        program.runs.add(first, 2, Some(id));
        program.place_since(first, entries.get(&id).copied());
        let params = &mut program.functions[id].params;
        params[slot] = Some(base);
        params.push(Some(src));
        calls.iter().for_each(|&call| move_to_end(&mut program.calls[call], slot));
    }
}
