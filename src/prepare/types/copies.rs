//! Copies of memory, in forms that stray targets make little work for.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Roles, add_beside};
use crate::facts::Memory;
use crate::program::{Program, Reach, Role, Statement, Step, VarId};

/// How many copies a byte is followed through.
const LONGEST: usize = 4;

/// A byte that goes from a load to a store may be a part of any field, as in a loop that copies a struct.
pub fn of_bytes(program: &mut Program, roles: &Roles) {
    let is_field = |address: VarId| roles.get(address.0).iter().any(|role| matches!(role, Role::Field(..)));
    let mut read_from: FxHashMap<VarId, VarId> = FxHashMap::default();
    for statement in [(); LONGEST].iter().flat_map(|()| &program.statements) {
        match *statement {
            Statement::Load { dst, from } if roles.get(dst.0).contains(&Role::Byte) => {
                read_from.insert(dst, from);
            }
            Statement::Copy { dst, src } if let Some(&from) = read_from.get(&src) => {
                read_from.entry(dst).or_insert(from);
            }
            _ => {}
        }
    }
    for index in 0..program.statements.len() {
        if let Statement::Store { to, src } = program.statements[index]
            && let Some(&from) = read_from.get(&src)
            && !(is_field(to) && is_field(from))
        {
            add_beside(program, index, Statement::MemCopy { to, from, size: None });
        }
    }
}

/// Parts each copy in two. What the source points to goes to what the target points to, and every field
/// to the same field. The second part costs far more, but needs to know only the objects.
pub fn of_unknown_size(program: &mut Program) {
    for index in 0..program.statements.len() {
        let Statement::MemCopy { to, from, size } = program.statements[index] else { continue };
        if Memory::is_exact_copy(size) {
            continue;
        }
        let operands = [(from, Reach::Source), (to, Reach::Target), (from, Reach::Whole), (to, Reach::Whole)];
        let [source, target, from, to] = operands.map(|(base, reach)| {
            let dst = program.new_variable();
            add_beside(
                program,
                index,
                Statement::Field { dst, base, step: Step { reach, ..Step::bytes(0) } },
            );
            dst
        });
        let head = program.new_variable();
        add_beside(program, index, Statement::Load { dst: head, from: source });
        add_beside(program, index, Statement::Store { to: target, src: head });
        program.statements[index] = Statement::MemCopy { to, from, size: None };
    }
}

/// Drops the targets that a copy of several words cannot start at, unless the program names them.
pub fn of_known_size(program: &mut Program, roles: &Roles) {
    let addresses = FxHashSet::from_iter(program.addresses().map(|it| it.0));
    for index in 0..program.statements.len() {
        let Statement::MemCopy { to, from, size: Some(size) } = program.statements[index] else { continue };
        if size <= program.word {
            continue;
        }
        let [to, from] = [to, from].map(|base| {
            let is_named =
                roles.get(base.0).iter().any(|role| matches!(role, Role::Field(..) | Role::Untyped));
            if is_named || addresses.contains(&base) {
                return base;
            }
            let (dst, step) = (program.new_variable(), Step { reach: Reach::Copied(size), ..Step::bytes(0) });
            add_beside(program, index, Statement::Field { dst, base, step });
            dst
        });
        program.statements[index] = Statement::MemCopy { to, from, size: Some(size) };
    }
}
