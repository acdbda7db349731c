//! Heap models and `scope=function`, as passes, so that they serve every analysis.
//!
//! What is added holds at every point.

use rustc_hash::FxHashMap;

use super::Passed;
use crate::program::{Body, Callee, ObjId, ObjectKind, Program, Statement, VarId};

/// Makes the sites of each group one object: whatever points to one of them points to all.
///
/// The sites themselves remain, so answers name and count them as under any other heap model.
pub fn merge_sites(program: &Program, groups: &[Vec<ObjId>]) -> Passed {
    let mut program = program.clone();
    let groups = groups.iter().filter(|group| group.len() > 1);
    let mut merged: FxHashMap<ObjId, VarId> = FxHashMap::default();
    for group in groups {
        let all = program.new_variable();
        merged.extend(group.iter().map(|&site| (site, all)));
    }
    let mut allocated = Vec::new();
    for statement in &mut program.statements {
        if let Statement::Addr { dst, object } = *statement
            && let Some(&all) = merged.get(&object)
        {
            *statement = Statement::Copy { dst, src: all };
            allocated.push(Statement::Addr { dst: all, object });
        }
    }
    program.statements.extend(allocated);
    program.into()
}

/// Makes every function outside code to every other. Library models stay, so `malloc` is still a site.
pub fn isolate_functions(program: &Program) -> Passed {
    let mut program = program.clone();
    let mut is_called = vec![false; program.functions.len()];
    let mut has_company = false;
    for call in &program.calls {
        match call.callee {
            Callee::Direct(callee) => {
                is_called[usize::from(callee)] = true;
                has_company |= program.functions[callee].body != Body::Modelled;
            }
            Callee::Indirect(_) => has_company = true,
        }
    }
    for (function, is_called) in program.functions.iter_mut().zip(is_called) {
        if function.body != Body::Defined {
            continue;
        }
        has_company |= is_called || function.name != "main";
        function.body = Body::Missing;
        let params = function.params.iter().chain([&function.rest]).flatten();
        program.statements.extend(params.map(|&dst| Statement::Addr { dst, object: ObjId::UNKNOWN }));
        program.statements.extend(function.results.iter().flatten().map(|&src| Statement::Escape { src }));
    }
    // The globals of a program that is one function, and calls none, are that function's own.
    for object in program.objects.keys() {
        if has_company && program.objects[object].kind == ObjectKind::Global {
            let src = program.address_of(object);
            program.statements.push(Statement::Escape { src });
        }
    }
    program.into()
}
