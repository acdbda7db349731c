//! Writes a library's code as a model file.
//!
//! Each function becomes a `define` line with just the statements that can matter to a client.
//! Calls stay calls, so the file grows linearly with the library, and a client that is analysed
//! with it meets the same constraints as with the library's code.

mod liveness;
mod names;
mod print;
mod simplify;

use std::mem;

use crate::error::{Error, Result};
use crate::models::Index;
use crate::prepare::Completion;
use crate::program::definitions::in_memory;
use crate::program::{Body, Call, Callee, Function, ObjId, ObjectKind, Operand, Program, VarId};

/// The model file that stands for a library. `program` is as read: not completed.
pub fn summarise(program: &Program, completion: &Completion) -> Result<String> {
    if !program.functions.iter().any(|function| function.body == Body::Defined) {
        return Err(Error::input("there is nothing to summarise: no function in these inputs has a body"));
    }
    let mut library = Program { control: None, ..program.clone() };
    library.statements.retain(|statement| !statement.is_plain());
    for (object, in_memory) in library.objects.iter_mut().zip(in_memory(program)) {
        object.variable = object.variable.filter(|_| in_memory);
    }
    forward_aliases(&mut library);
    liveness::drop_dead_code(&mut library, &Index::new(&completion.models));
    let plan = simplify::simplify(&mut library);
    Ok(print::print(&library, &plan))
}

/// Gives each further symbol of a function, as C++ constructors have, a body that calls it.
fn forward_aliases(program: &mut Program) {
    for (symbol, object) in mem::take(&mut program.aliases) {
        let ObjectKind::Function(target) = program.objects[object].kind else { continue };
        let (id, original) = (program.new_function(&symbol), program.functions[target].clone());
        let mut fresh = |slot: &Option<VarId>| slot.map(|_| program.new_variable());
        let params: Vec<_> = original.params.iter().map(&mut fresh).collect();
        let results: Vec<_> = original.results.iter().map(&mut fresh).collect();
        let rest = fresh(&original.rest);
        let slots = params.iter().copied().chain(rest.map(Some));
        let args = slots.map(|slot| slot.map_or(Operand::Plain, Operand::Variable)).collect();
        let call = Call::new(Some(id), Callee::Direct(target));
        program.calls.push(Call { args, results: results[..].into(), ..call });
        let object = program.functions[id].object;
        program.objects[object].exported = true;
        program.functions[id] = Function { name: symbol, object, params, results, rest, ..original };
    }
}

/// Whether the library defines the object, rather than only refers to it.
fn is_defined(program: &Program, id: ObjId) -> bool {
    match program.objects[id].kind {
        ObjectKind::Function(function) => program.functions[function].body == Body::Defined,
        ObjectKind::Unknown => false,
        _ => !program.objects[id].external,
    }
}

/// Whether the object's symbol means the same in a client. Statements and facts have no statics.
fn is_public(program: &Program, id: ObjId) -> bool {
    let object = &program.objects[id];
    let has_symbol = matches!(object.kind, ObjectKind::Global | ObjectKind::Function(_));
    has_symbol && (object.exported || program.is_hand_written() || !is_defined(program, id))
}
