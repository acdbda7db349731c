//! Where outside code meets the program: entry points, and the symbols that it can name.

use std::mem;

use super::libraries::Applied;
use crate::error::{Error, Result};
use crate::program::{Body, FuncId, ObjId, Program, Statement, source_name};

/// The note names this many functions at most.
const NAMED: usize = 30;

pub fn connect(program: &mut Program, entries: &[FuncId], applied: &Applied) -> Result<()> {
    let main = program.main();
    let started = main.filter(|_| !program.is_hand_written());
    if let Some(main) = started {
        supply_arguments(program, main);
    }
    for &entry in entries {
        enter(program, entry)?;
    }
    if let Some(control) = &mut program.control {
        control.main = control.main.or(started);
        control.entries.extend(entries.iter().filter(|&&entry| Some(entry) != control.main));
    }
    let is_library = main.is_none() && !program.is_hand_written();
    let calls_outside = applied.runs_outside || !applied.missing.is_empty();
    // A weak declaration is a hook that may well be absent, not a sign of files that were left out.
    let is_partial =
        applied.runs_outside || applied.missing.iter().any(|&id| !program.functions[id].optional);
    let exports_escape = entries.is_empty() && (is_library || is_partial);
    let escaped = settle_exports(program, exports_escape, main);
    if is_library || calls_outside || entries.iter().any(|&entry| Some(entry) != main) {
        share_state(program, applied);
    }
    if !applied.missing.is_empty() {
        program.notes.push(missing_note(program, &applied.missing, escaped && main.is_some()));
    }
    Ok(())
}

/// Outside code can call the modelled libraries too, and so read and write their hidden state.
fn share_state(program: &mut Program, applied: &Applied) {
    let written = applied.open_state.iter().chain(&applied.outside);
    program.statements.extend(written.map(|&dst| Statement::Addr { dst, object: ObjId::UNKNOWN }));
    program.statements.extend(applied.open_state.iter().map(|&src| Statement::Escape { src }));
}

fn supply_arguments(program: &mut Program, id: FuncId) {
    let function = &program.functions[id];
    let params = function.params.iter().flatten().chain(&function.rest);
    program.statements.extend(params.map(|&dst| Statement::Addr { dst, object: ObjId::UNKNOWN }));
}

fn enter(program: &mut Program, id: FuncId) -> Result<()> {
    let function = &program.functions[id];
    if function.body != Body::Defined {
        return Err(Error::input(format!("--entry: `{}` has no body in these inputs", function.name)));
    }
    program.statements.extend(function.results.iter().flatten().map(|&src| Statement::Escape { src }));
    supply_arguments(program, id);
    Ok(())
}

/// Turns `exported` into statements or into nothing, so that a second pass finds it settled.
/// Tells whether anything escaped.
fn settle_exports(program: &mut Program, escape: bool, main: Option<FuncId>) -> bool {
    // What the program only declares is not its to export.
    for (id, function) in program.functions.iter_enumerated() {
        program.objects[function.object].exported &= function.body == Body::Defined && Some(id) != main;
    }
    let objects = program.objects.iter_mut_enumerated();
    let exported: Vec<ObjId> =
        objects.filter_map(|(id, object)| mem::take(&mut object.exported).then_some(id)).collect();
    if !escape {
        return false;
    }
    // A constructor in another file may have written them before `main` starts.
    if !program.is_hand_written()
        && let Some(control) = &mut program.control
    {
        control.foreign.extend(&exported);
    }
    for &object in &exported {
        let src = program.address_of(object);
        program.statements.push(Statement::Escape { src });
    }
    !exported.is_empty()
}

fn missing_note(program: &Program, missing: &[FuncId], suggest_entry: bool) -> String {
    let symbols = missing.iter().map(|&id| &program.functions[id].name);
    let mut names: Vec<String> =
        symbols.map(|symbol| source_name(symbol).unwrap_or_else(|| symbol.clone())).collect();
    names.sort_unstable();
    names.dedup();
    let count = names.len();
    let mut list = names[..count.min(NAMED)].join(", ");
    if count > NAMED {
        list += &format!(" and {} more", count - NAMED);
    }
    let subject = if count == 1 { "1 function has".to_owned() } else { format!("{count} functions have") };
    let mut note = format!(
        "{subject} neither body nor model: {list}. Such code may change whatever it is given, and returns \
         <unknown>. Add its source, or describe it with --models FILE."
    );
    if suggest_entry {
        note += " It may also use every exported symbol; --entry main rules that out.";
    }
    note
}
