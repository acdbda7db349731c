//! Writes a library's code as a model file.
//!
//! Each function becomes a `define` line with just the statements that can matter to a client.
//! Calls stay calls, so the file grows linearly with the library, and a client that is analysed
//! with it meets the same constraints as with the library's code.

mod liveness;
mod names;
mod print;
mod simplify;

use super::Completion;
use super::models::Index;
use crate::error::{Error, Result};
use crate::program::{Body, ObjId, ObjectKind, Program};

/// The model file that stands for a library. `program` is as read: not completed.
pub fn summarise(program: &Program, completion: &Completion) -> Result<String> {
    if !program.functions.iter().any(|function| function.body == Body::Defined) {
        return Err(Error::new("there is nothing to summarise: no function in these inputs has a body"));
    }
    let mut library = program.clone();
    liveness::drop_dead_code(&mut library, &Index::new(&completion.models));
    let plan = simplify::simplify(&mut library);
    Ok(print::print(&library, &plan))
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
    has_symbol && (object.exported || program.has_entry || !is_defined(program, id))
}
