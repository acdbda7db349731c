//! What a model means at a point of the control flow.
//!
//! A model's effects say only where pointers may go. They say nothing of order, of null results or of the
//! plain data that the function writes, so all of those are taken to be possible.

use crate::program::{FuncId, Operand, PointId, Program, Statement, Trait, VarId};

/// Adds what one call's model leaves unsaid at the call's point.
pub fn place_model(
    program: &mut Program,
    callee: FuncId,
    point: PointId,

    (arguments, results): (&[Operand], &[Option<VarId>]),
) {
    if !program.functions[callee].behaviour.has(Trait::Exact) {
        for (slot, to) in (0..).zip(arguments).filter_map(|(slot, it)| Some((slot, it.variable()?))) {
            program
                .control
                .iter_mut()
                .for_each(|it| _ = it.argument_slots.insert(program.statements.len(), slot));
            program.statements.push(Statement::PlainStore { to, size: None });
        }
        program.statements.extend(results.iter().flatten().map(|&dst| Statement::Plain { dst }));
        program.control.iter_mut().for_each(|control| control.points[point].weak = true);
    }
}
