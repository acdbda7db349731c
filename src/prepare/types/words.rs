//! Loops that copy or swap memory a word at a time, between two parameters that are `void *`.
//!
//! Their pointers reach every field, but each word stays in its own field, as under `memcpy`.

use rustc_hash::FxHashSet;

use super::{Roles, add_beside};
use crate::graph::Groups;
use crate::program::{Program, Reach, Role, Statement, Step, VarId};

/// A pointer that is made from more variables than this is not followed.
const MOST_VARIABLES: usize = 16;

struct Definitions(Groups<Statement>);

impl Definitions {
    /// The variables that a value comes from by copies, and by arithmetic if it is an `address`.
    fn origins(&self, start: VarId, address: bool) -> Option<Vec<VarId>> {
        let (mut seen, mut origins, mut next) = (vec![start], Vec::new(), 0);
        while let Some(&variable) = seen.get(next) {
            let definitions = self.0.get(variable.0);
            next += 1;
            origins.extend(definitions.is_empty().then_some(variable));
            for &definition in definitions {
                match definition {
                    Statement::Copy { src, .. } => seen.extend((!seen.contains(&src)).then_some(src)),
                    Statement::Field { base, step, .. } if address && step.reach == Reach::Along => {
                        seen.extend((!seen.contains(&base)).then_some(base));
                    }
                    Statement::Load { from, .. } if !address => origins.push(from),
                    _ => return None,
                }
                if seen.len() + origins.len() > MOST_VARIABLES {
                    return None;
                }
            }
            // A value that is copied must come from a load.
            if !address && definitions.is_empty() {
                return None;
            }
        }
        Some(origins)
    }
}

pub fn make_copies(program: &mut Program, roles: &Roles) {
    let definitions = program.statements.iter().filter_map(|&statement| match statement {
        Statement::Addr { dst, .. }
        | Statement::Copy { dst, .. }
        | Statement::Load { dst, .. }
        | Statement::Field { dst, .. } => Some((dst.0, statement)),
        _ => None,
    });
    let definitions = Definitions(Groups::new(program.variables as usize, definitions));
    let is_opaque = |it: VarId| roles.get(it.0).contains(&Role::Opaque);
    let is_moved = |it: VarId| roles.get(it.0).contains(&Role::Moved);
    // The parameter that an address walks from.
    let start = |address: VarId| match definitions.origins(address, true)?[..] {
        [start] if start != address && is_opaque(start) => Some(start),
        _ => None,
    };
    let walking = program.statements.iter().filter_map(|statement| match *statement {
        Statement::Field { dst, .. } if is_moved(dst) => start(dst),
        _ => None,
    });
    let (walking, mut widened) = (FxHashSet::from_iter(walking), FxHashSet::default());
    for index in 0..if walking.is_empty() { 0 } else { program.statements.len() } {
        let Statement::Store { to: target, src } = program.statements[index] else { continue };
        let Some(to) = start(target).filter(|it| walking.contains(it)) else { continue };
        let Some(&[source]) = definitions.origins(src, false).as_deref() else { continue };
        let Some(from) = start(source).filter(|it| walking.contains(it)) else { continue };
        program.statements[index] = Statement::PlainStore { to: target, size: None };
        add_beside(program, index, Statement::MemCopy { to, from, size: None });
        for dst in [source, target].into_iter().filter(|&it| widened.insert(it)) {
            add_beside(program, index, Statement::Field { dst, base: dst, step: Step::ANY });
        }
    }
}
