//! What a model means at a point of the control flow.
//!
//! A model says only where pointers may go. It says nothing of order, of null results or of the
//! plain data that the function writes, so all of those are taken to be possible.

use crate::program::{FuncId, Operand, PointId, Program, Statement, VarId};

/// The functions that overwrite every byte that their model copies to.
const EXACT_COPIES: [&str; 6] =
    ["memcpy", "memmove", "__memcpy_chk", "__memmove_chk", "llvm.memcpy.", "llvm.memmove."];

/// Puts the statements of one call's model, from the index `first` on, at the call's point.
pub fn place_model(
    program: &mut Program,
    callee: FuncId,
    point: PointId,
    first: usize,
    (arguments, results): (&[Operand], &[Option<VarId>]),
) {
    let name = &program.functions[callee].name;
    let is_exact = EXACT_COPIES.iter().any(|&it| name == it || it.ends_with('.') && name.starts_with(it));
    if !is_exact {
        let written = arguments.iter().filter_map(|argument| argument.variable());
        program.statements.extend(written.map(|to| Statement::PlainStore { to, size: None }));
        program.statements.extend(results.iter().flatten().map(|&dst| Statement::Plain { dst }));
        program.control.iter_mut().for_each(|control| control.points[point].weak = true);
    }
    program.place_since(first, Some(point));
}
