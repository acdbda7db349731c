//! Loops that copy or swap memory a word at a time, between two parameters that are `void *`.
//!
//! Their pointers reach every field, but each word stays in its own field, as under `memcpy`.

use rustc_hash::FxHashSet;

use super::{Roles, add_beside};
use crate::program::definitions::Definitions;
use crate::program::{Program, Reach, Role, Statement, Step, VarId};

/// A pointer that is made from more variables than this is not followed.
const MOST_VARIABLES: usize = 16;

/// The variables that a value comes from by copies, and by arithmetic if it is an `address`.
fn origins(all: &Definitions<'_>, start: VarId, address: bool) -> Option<Vec<VarId>> {
    let (mut seen, mut origins, mut next) = (vec![start], Vec::new(), 0);
    while let Some(&variable) = seen.get(next) {
        let definitions = Vec::from_iter(all.statements(variable));
        next += 1;
        origins.extend(definitions.is_empty().then_some(variable));
        for &definition in definitions.iter().rev() {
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

pub fn make_copies(program: &mut Program, roles: &Roles) {
    let definitions = Definitions::new(program);
    let is_opaque = |it: VarId| roles.get(it.0).contains(&Role::Opaque);
    let is_moved = |it: VarId| roles.get(it.0).contains(&Role::Moved);
    // The parameter that an address walks from.
    let start = |address: VarId| match origins(&definitions, address, true)?[..] {
        [start] if start != address && is_opaque(start) => Some(start),
        _ => None,
    };
    let moved =
        program.statements.iter().filter(|it| matches!(it, Statement::Field { dst, .. } if is_moved(*dst)));
    let walking = FxHashSet::from_iter(moved.filter_map(|it| start(it.defines()?)));
    let copy = |(index, &statement): (usize, &Statement)| {
        let Statement::Store { to: target, src } = statement else { return None };
        let to = start(target).filter(|it| walking.contains(it))?;
        let &[source] = &origins(&definitions, src, false)?[..] else { return None };
        Some((index, [source, target], start(source).filter(|it| walking.contains(it))?, to))
    };
    let statements = program.statements.iter().enumerate().take_while(|_| !walking.is_empty());
    let mut widened = FxHashSet::default();
    for (index, [source, target], from, to) in Vec::from_iter(statements.filter_map(copy)) {
        program.statements[index] = Statement::PlainStore { to: target, size: None };
        add_beside(program, index, Statement::MemCopy { to, from, size: None });
        for dst in [source, target].into_iter().filter(|&it| widened.insert(it)) {
            add_beside(program, index, Statement::Field { dst, base: dst, step: Step::ANY });
        }
    }
}
