//! The global names that all statement and fact files of a program share.

use rustc_hash::FxHashMap;

use crate::program::{FuncId, ObjId, Program, VarId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Global {
    Function(FuncId),
    /// An object, and the index of its symbol if it is a variable.
    Storage(ObjId, Option<usize>),
}

pub type Globals<'a> = FxHashMap<&'a str, Global>;

/// The variable that is an object's content, which is made on first use.
pub fn content(program: &mut Program, object: ObjId) -> VarId {
    let variable = program.objects[object].variable.unwrap_or_else(|| program.new_variable());
    *program.objects[object].variable.insert(variable)
}
