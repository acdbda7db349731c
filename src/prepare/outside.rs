//! Where outside code meets the program: entry points, and the symbols that it can name.

use std::collections::BTreeSet;
use std::mem;

use super::kernel;
use super::libraries::Applied;
use crate::error::{Error, Result};
use crate::models::index::without_templates;
use crate::models::lines::Kind;
use crate::models::{Index, Models};
use crate::program::{Body, FuncId, ObjId, Program, Statement, is_rust, is_standard_symbol, source_name};
use crate::prose::some_of;
use crate::read::Libraries;

/// Which of the program's exported symbols outside code can use.
enum Exports {
    None,
    /// Those that these installed libraries name.
    Bound {
        libraries: BTreeSet<String>,
        objects: BTreeSet<ObjId>,
    },
    All,
}

pub fn connect(
    program: &mut Program,
    entries: &[FuncId],
    applied: &Applied,
    models: &Models,
    libraries: &Libraries,
) -> Result<()> {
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
    let required = applied.missing.iter().map(|&id| &program.functions[id]).filter(|it| !it.optional);
    // Rust's standard library was compiled before the program, and names none of its symbols.
    let required = required.map(|it| it.name.as_str()).filter(|it| !(is_rust(it) && is_standard_symbol(it)));
    let required: Vec<&str> = required.collect();
    let is_rust_missing = required.iter().any(|it| is_rust(it));
    let exports = if !entries.is_empty() {
        Exports::None
    } else if let Some(file) = applied.kernel {
        for entry in kernel::settle(program, &Index::new(models), file) {
            enter(program, entry)?;
        }
        Exports::All
    } else if is_library || applied.runs_outside {
        Exports::All
    } else if required.is_empty() {
        Exports::None
    } else {
        bound_exports(program, &required, models, libraries).unwrap_or(Exports::All)
    };
    // The symbols of Rust have hashes, so only the Rust of this very build can name them.
    if main.is_some() && !is_rust_missing {
        program
            .objects
            .iter_mut()
            .filter(|it| it.exported && is_rust(&it.label))
            .for_each(|it| it.exported = false);
    }
    let escaped = settle_exports(program, &exports, main);
    if is_library || calls_outside || entries.iter().any(|&entry| Some(entry) != main) {
        share_state(program, applied);
    }
    if !applied.missing.is_empty() {
        program
            .notes
            .push(missing_note(program, &applied.missing) + &reach_note(&exports, escaped && main.is_some()));
    }
    Ok(())
}

/// `None` unless all these functions are those of installed libraries.
fn bound_exports(
    program: &Program,
    missing: &[&str],
    models: &Models,
    libraries: &Libraries,
) -> Option<Exports> {
    if program.is_hand_written() {
        return None;
    }
    let is_own =
        |id: ObjId| program.function_at(id).is_none_or(|it| program.functions[it].body == Body::Defined);
    let labels = program.objects.iter_enumerated().map(|(id, object)| (&object.label, id));
    let symbols = labels.chain(program.aliases.iter().map(|(name, id)| (name, *id)));
    let exported: Vec<(&str, ObjId)> = symbols
        .filter(|&(_, id)| program.objects[id].exported && is_own(id))
        .map(|(name, id)| (&**name, id))
        .collect();
    let found = libraries.find(
        missing.iter().map(|&it| it.to_owned()).collect(),
        exported.iter().map(|it| it.0.to_owned()).collect(),
    )?;
    // A program that defines a library's own functions is a part of that library, whose other files can
    // use any symbol. Replacing a function that has a model is no sign of that, nor is a C++ inline function.
    let index = Index::new(models);
    let is_part = |&(name, id): &(&str, ObjId)| {
        found.duplicates.contains(name)
            && program.function_at(id).is_some_and(|it| !program.functions[it].replaceable)
            && index.find(Kind::Function, name).is_none()
    };
    let objects = exported.iter().filter(|it| found.bound.contains(it.0)).map(|it| it.1).collect();
    (!exported.iter().any(is_part)).then_some(Exports::Bound { libraries: found.names, objects })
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
fn settle_exports(program: &mut Program, exports: &Exports, main: Option<FuncId>) -> bool {
    // What the program only declares is not its to export.
    for (id, function) in program.functions.iter_enumerated() {
        program.objects[function.object].exported &= function.body == Body::Defined && Some(id) != main;
    }
    let objects = program.objects.iter_mut_enumerated();
    let mut exported: Vec<ObjId> =
        objects.filter_map(|(id, object)| mem::take(&mut object.exported).then_some(id)).collect();
    match exports {
        Exports::None => return false,
        Exports::Bound { objects, .. } => exported.retain(|it| objects.contains(it)),
        Exports::All => {}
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

fn missing_note(program: &Program, missing: &[FuncId]) -> String {
    let symbols = missing.iter().map(|&id| &program.functions[id].name);
    let plain =
        |symbol: &String| source_name(symbol).map_or_else(|| symbol.clone(), |it| without_templates(&it));
    let names: BTreeSet<String> = symbols.map(plain).collect();
    let subject = if names.len() == 1 {
        "1 function has".to_owned()
    } else {
        format!("{} functions have", names.len())
    };
    format!(
        "{subject} neither body nor model: {}. Such code may change what it is given; add its source, or \
         --models FILE.",
        some_of(names.iter())
    )
}

fn reach_note(exports: &Exports, suggest_entry: bool) -> String {
    match exports {
        Exports::Bound { libraries, .. } => {
            format!(
                " It is taken to be the installed {}, and to use no export that is not named there.",
                some_of(libraries.iter())
            )
        }
        Exports::All if suggest_entry => {
            " It may also use every exported symbol; --entry main rules that out.".to_owned()
        }
        Exports::All | Exports::None => String::new(),
    }
}
