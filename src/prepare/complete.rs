//! The pass between reading and solving: markers, library models, entry points and wrappers.
//!
//! It needs no symbols, types or places, and it changes nothing in its own output.

use std::mem;

use super::sites::Sites;
use super::{libraries, outside, vtables, wrappers};
use crate::error::{Error, Result};
use crate::models::Models;
use crate::program::{Body, Callee, FuncId, Function, Marker, MarkerKind, Program, Trait, source_name};

/// What the user says about the code around a program.
#[derive(Clone, Debug, Default)]
pub struct Completion {
    pub models: Models,
    /// The functions that outside code calls.
    pub entries: Vec<String>,
    /// Pool and arena functions: each call of one is an allocation site.
    pub allocators: Vec<String>,
    pub libraries: crate::read::Libraries,
}

/// Makes a program that was just read ready to solve.
pub fn complete(program: &mut Program, completion: &Completion) -> Result<()> {
    extract_markers(program);
    let (mut sites, first_modelled) = (Sites::default(), program.statements.len());
    let applied = libraries::apply(program, &completion.models, &mut sites, |program, sites| {
        let allocators = functions_named(program, "--allocator", &completion.allocators)?;
        wrappers::declare_allocators(program, sites, &allocators);
        Ok(())
    })?;
    vtables::settle(program, first_modelled);
    let functions = &program.functions;
    // An intrinsic is no call, unless control may come back to it.
    let is_instruction = |it: &Function| is_intrinsic(&it.name) && !it.behaviour.has(Trait::ReturnsTwice);
    program.calls.retain(|call| !matches!(call.callee, Callee::Direct(id) if is_instruction(&functions[id])));
    if !program.is_hand_written() {
        wrappers::split_sites(program, &mut sites, &applied.state);
    }
    let entries = functions_named(program, "--entry", &completion.entries)?;
    outside::connect(program, &entries, &applied, &completion.models, &completion.libraries)
}

pub fn is_intrinsic(symbol: &str) -> bool {
    symbol.starts_with("llvm.")
}

fn extract_markers(program: &mut Program) {
    let kinds: Vec<_> =
        program.functions.iter().map(|function| MarkerKind::of_symbol(&function.name)).collect();
    for (function, kind) in program.functions.iter_mut().zip(&kinds) {
        if kind.is_some() && function.body == Body::Missing {
            function.body = Body::Modelled;
        }
    }
    for call in &mut program.calls {
        if let Callee::Direct(callee) = call.callee
            && let Some(kind) = kinds[usize::from(callee)]
            && !call.args.is_empty()
        {
            let args = mem::take(&mut call.args);
            call.results.clear();
            let operands = [0, 1].map(|slot| args.get(slot).and_then(|arg| arg.variable()));
            let (function, place, point) = (call.caller, call.place, call.point);
            program.markers.push(Marker { kind, operands, function, place, point });
        }
    }
}

/// Every function that has one of these symbols or source names.
fn functions_named(program: &Program, flag: &str, names: &[String]) -> Result<Vec<FuncId>> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let spellings: Vec<(FuncId, &str, String)> = (program.functions.iter_enumerated())
        .map(|(id, function)| {
            (id, &*function.name, source_name(&function.name).unwrap_or(function.name.clone()))
        })
        .collect();
    let mut found = Vec::new();
    for name in names {
        let before = found.len();
        let fitting = spellings.iter().filter(|(_, symbol, source)| symbol == name || source == name);
        found.extend(fitting.map(|&(id, ..)| id));
        if found.len() == before {
            return Err(no_such_function(flag, name, spellings.iter().map(|(.., source)| &**source)));
        }
    }
    found.sort_unstable();
    found.dedup();
    Ok(found)
}

fn no_such_function<'a>(flag: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let distance = |other: &str| {
        let unqualified = other.rsplit("::").next().unwrap_or(other);
        strsim::levenshtein(name, other).min(strsim::levenshtein(name, unqualified))
    };
    let mut ranked: Vec<_> =
        known.filter(|name| !is_intrinsic(name)).map(|name| (distance(name), name)).collect();
    ranked.sort_unstable();
    ranked.dedup();
    let nearest: Vec<&str> = ranked.iter().take(5).map(|&(_, name)| name).collect();
    let hint = if nearest.is_empty() { String::new() } else { format!("\nnearest: {}", nearest.join(", ")) };
    Error::input(format!("{flag}: the program has no function `{name}`{hint}"))
}
