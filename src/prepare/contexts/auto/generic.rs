//! Finds the calls of the standard library's functions that would mix up their callers' values.
//!
//! A function can do so only by what it returns, by what it writes outside its own frame, or by choosing a callee
//! from what it is given. Most destructors and comparisons do none of these, and are left as they are.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use super::code::Code;
use crate::graph::{Groups, reachable, sorted};
use crate::program::{
    Body, Call, CallId, Callee, FuncId, Role, Statement, VarId, is_rust, is_standard_symbol,
};

/// Where a value may point, as a set: one bit for what each parameter points to, and the two below.
type Places = u64;
/// Into the frame of the call, or to a block that it has allocated.
const OWN: Places = 1 << 63;
const ANYWHERE: Places = 1 << 62;

fn of_parameter(slot: usize) -> Places {
    1 << slot.min(62)
}

pub struct Generic {
    standard: FixedBitSet,
    /// Those of them that may be copied.
    functions: FixedBitSet,
    /// Where each writes values that differ from call to call.
    written: TiVec<FuncId, Places>,
    /// Those that return such a value.
    returning: FixedBitSet,
}

impl Generic {
    /// Whether a function is the standard library's, and a copy of it can change an answer.
    pub fn is_worth_copying(&self, function: FuncId, is_result_used: bool) -> bool {
        self.functions[function.into()]
            && (self.written[function] != 0 || is_result_used && self.returning[function.into()])
    }

    /// Keeps only the functions that serve at least so many types, with all that they call. Tells whether any is left.
    ///
    /// One call in the library's source is a call in each instance of its generic function. A callee that several of
    /// those share is less generic than they are, as the code that grows every `Vec` is, and mixes up their types.
    pub fn keep_shared(&mut self, code: &Code<'_>, fewest: usize) -> bool {
        let calls = &code.program.calls;
        let is_generic = |function: &FuncId| self.standard[usize::from(*function)];
        let sites = calls
            .iter()
            .filter_map(|it| Some((self.entered_by(it)?, it.place, it.caller.filter(is_generic)?)));
        let sites = sorted(sites);
        let shared =
            sites.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|it| it.len() >= fewest).map(|it| it[0].0);
        let callees =
            |function| code.calls_in(Some(function)).iter().filter_map(|&it| self.entered_by(&calls[it]));
        self.functions = reachable(self.functions.len(), shared, callees);
        !self.functions.is_clear()
    }

    pub fn entered_by(&self, call: &Call) -> Option<FuncId> {
        call.direct().filter(|&it| self.is_worth_copying(it, call.results.iter().any(Option::is_some)))
    }
}

pub fn find(code: &Code<'_>) -> Generic {
    let program = code.program;
    let is_generic = |&id: &FuncId| {
        program.functions[id].body == Body::Defined && is_standard_symbol(&program.functions[id].name)
    };
    let functions = Vec::from_iter(program.functions.keys().filter(is_generic));
    let none = FixedBitSet::with_capacity(program.functions.len());
    let mut generic = Generic {
        standard: none.clone(),
        functions: none.clone(),
        written: vec![0; none.len()].into(),
        returning: none,
    };
    let places = places(code, &functions);
    for &id in &functions {
        let written = code.statements_in(id).map(|statement| match statement {
            Statement::Store { to, src } | Statement::MemCopy { to, from: src, .. } if places[src] != 0 => {
                places[to]
            }
            _ => 0,
        });
        let chooses =
            |&call: &CallId| matches!(program.calls[call].callee, Callee::Indirect(it) if places[it] != 0);
        let called = if code.calls_in(Some(id)).iter().any(chooses) { ANYWHERE } else { 0 };
        generic.written[id] = written.fold(called, |all, one| all | one) & !OWN;
        generic.standard.insert(id.into());
        generic
            .returning
            .set(id.into(), program.functions[id].results.iter().flatten().any(|&it| places[it] != 0));
    }

    generic.functions = generic.standard.clone();

    let calls = functions.iter().flat_map(|&id| code.calls_in(Some(id)).iter().map(move |&call| (id, call)));
    let calls = calls.filter_map(|(caller, call)| Some((program.calls[call].direct()?.0, (caller, call))));
    let callers = Groups::new(program.functions.len(), calls);
    let mut pending = functions.clone();
    while let Some(callee) = pending.pop() {
        for (caller, call) in callers.of(callee) {
            let written = generic.written[callee];
            let arguments = program.calls[call].args.iter().enumerate();
            let through =
                arguments.filter(|it| written & of_parameter(it.0) != 0).filter_map(|it| it.1.variable());
            let more = through.fold(written & ANYWHERE, |all, it| all | places[it]) & !OWN;
            if more & !generic.written[caller] != 0 {
                generic.written[caller] |= more;
                pending.push(caller);
            }
        }
    }
    generic
}

/// Where the variables of these functions may point. It is empty for one that is the same in every call.
fn places(code: &Code<'_>, functions: &[FuncId]) -> TiVec<VarId, Places> {
    let program = code.program;
    let mut places: TiVec<VarId, Places> = vec![0; program.variables as usize].into();
    let is_closure =
        |object| program.function_at(object).is_some_and(|it| !is_rust(&program.functions[it].name));
    // A number seldom holds an address, so none makes a function worth copying.
    let roles = program.typing.iter().flat_map(|it| &it.roles);
    let mut numbers = FixedBitSet::with_capacity(places.len());
    numbers.extend(roles.filter(|it| matches!(it.1, Role::Integer(_))).map(|it| usize::from(it.0)));
    let mut pending: Vec<(VarId, Places)> = Vec::new();
    for &id in functions {
        let function = &program.functions[id];
        let params = function.params.iter().enumerate();
        pending.extend(params.filter_map(|(slot, &param)| Some((param?, of_parameter(slot)))));
        let results = code.calls_in(Some(id)).iter().flat_map(|&call| &program.calls[call].results);
        pending.extend(results.chain([&function.rest]).flatten().map(|&it| (it, ANYWHERE)));
        for statement in code.statements_in(id) {
            match statement {
                Statement::Load { dst, .. } => pending.push((dst, ANYWHERE)),
                Statement::Addr { dst, object } if code.units.objects[object].is_some() => {
                    pending.push((dst, OWN));
                    pending.extend(program.objects[object].variable.map(|it| (it, ANYWHERE)));
                }
                // A function of the library that is handed on as a closure is copied with the code that does so.
                Statement::Addr { dst, object } if is_closure(object) => pending.push((dst, OWN)),
                _ => {}
            }
        }
        while let Some((variable, more)) = pending.pop() {
            if more & !places[variable] != 0 && !numbers[variable.into()] {
                places[variable] |= more;
                pending.extend(code.made_from(variable).map(|(dst, _)| (dst, more)));
            }
        }
    }
    places
}
