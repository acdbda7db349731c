//! LLVM text IR, versions 14 to 22, with typed or opaque pointers.
//!
//! Each module is outlined, the symbols of all are linked, and then every definition is parsed and
//! lowered on its own, on all cores. Debug information is parsed only where it is needed.
//!
//! What the constructs below the source language mean:
//!
//! - Two `common` symbols of one name: The larger wins.
//! - `__start_NAME`, `__stop_NAME`; Mach-O's `section$start$…`, `section$end$…`: They may point to each variable and
//!   function in that section.
//! - A variable in any other named section: It has escaped, as a linker script or a loader may find it.
//! - A constructor, or an `ifunc`'s resolver: It receives `<unknown>`, as `main` does.
//! - `asm("_name")` on Darwin: The symbol `name`, without an ending such as `$UNIX2003`.
//! - The address of a label: The object `labels@FUNCTION`, which all labels of the function share.
//! - A variable in a section named `.discard…`: Nothing, as a linker script drops it.
//! - Assembly for x86 that only moves, exchanges, tests or computes its operands: What it reads may go to each of its
//!   outputs.
//! - Any other assembly: Outside code: its operands escape, and so do the globals in its text. If it may write memory,
//!   it is a call of `<unknown>`.
//! - Assembly that calls or jumps: Its callees are the functions that it names, and the operands that it calls. Through
//!   a register, or on another processor, they are all escaped functions. An operand that is declared as a pointer to a
//!   function is called as that type.
//! - An intrinsic that takes or returns a pointer, and has no model: A call of `<unknown>`, with a note.

mod debug;
mod hierarchy;
mod link;
mod lower;
mod parse;
mod sections;
mod vtables;

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::path::Path;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Detail, Source};
use crate::error::{Error, Result};
use crate::program::{
    Call, Callee, FileId, FuncId, Narrowing, ObjId, Object, ObjectKind, Offsets, OpKind, Place, Program,
    Signature, Statement, Storage, Symbol, UNKNOWN, source_name,
};
use crate::progress::Progress;
use crate::prose::some_of;
use debug::{Debug, Location};
pub use link::two_mains;
use link::{GlobalRef, Links, Target};
use lower::constructors::Constructors;
use lower::fragment::{Context, Fragment};
use lower::{Lowering, globals, typing};
use parse::lexer::Cursor;
use parse::module::{Global, GlobalKind, Linkage, Module};
use vtables::{GuardTable, Vtables};

/// Adds these modules to the program, linked with each other as a linker would. It adds control flow
/// if the program has some, and likewise its typing. `is_listed` tells whether an intrinsic has a model.
pub fn read(
    sources: &[Source<'_>],
    detail: Detail,
    is_listed: &dyn Fn(&str) -> bool,
    program: &mut Program,
    progress: &dyn Progress,
) -> Result<()> {
    let (modules, has_assembly) = rayon::join(
        || in_parallel(sources, |&source| Module::new(source)),
        || sources.par_iter().any(|it| memchr::memmem::find(it.bytes, b" asm ").is_some()),
    );
    let modules = modules?;
    take_layout(&modules, program)?;
    let mut links = link::link(&modules, program)?;
    sections::gather(&modules, &mut links, program);
    let (truncated, landing_pad) = (program.new_variable(), program.new_function(lower::calls::LANDING_PAD));
    program.lasting.push(truncated);
    let outside_code = has_assembly.then(|| program.new_function(UNKNOWN));
    let (control, typed) = (program.control.is_some(), program.typing.is_some());
    let structs = typed.then(|| typing::Structs::new(&modules));
    let intrinsics = program.functions.iter_enumerated().filter(|(_, it)| it.name.starts_with("llvm."));
    let unlisted = intrinsics.filter(|(_, it)| !is_listed(&it.name)).map(|(id, _)| id).collect();
    let (vtables, mut guards) = (Vtables::read(&modules, &links, program)?, GuardTable::default());
    if !vtables.is_empty() {
        guards.number(vtables.points(), &mut program.guards);
    }
    let context = Context {
        vtables: &vtables,
        modules: &modules,
        links: &links,
        program,
        detail,
        control,
        typed,
        is_rust: modules.iter().all(|it| it.from_rustc),
        structs: structs.as_ref(),
        truncated,
        landing_pad,
        outside_code,
        unlisted: &unlisted,
    };
    let mut fragments = in_parallel(&links.definitions, |&(at, object)| {
        progress.go_on().and_then(|()| lower(&context, at, object))
    })?;

    let with_assembly = (0..modules.len()).filter(|&it| !modules[it].assembly.is_empty());
    fragments.extend(with_assembly.map(|module| lower::outside::module_assembly(&context, module)));
    program.notes.extend(outside_notes(&fragments, program));
    let mut debug = Debug::new(&modules, structs.as_ref().map(typing::Structs::definitions));
    if detail == Detail::Named {
        debug.add_variables(program);
    }
    let assigned = fragments.iter().flat_map(|fragment| &fragment.assigned).copied().collect();
    let has_cpp = program.functions.iter().any(|it| it.name.starts_with("_Z"));
    let outside_vtables =
        fragments.iter().filter(|it| !it.is_vtable && (has_cpp || modules[it.module].from_rustc));
    let named = outside_vtables.flat_map(|it| &it.statements).filter_map(|it| it.object());
    let elsewhere = named
        .filter(|&it| it < program.objects.next_key())
        .filter_map(|it| program.function_at(it))
        .collect();
    let mut cast_signatures = FxHashSet::default();
    let (mut constructors, mut absolute) = (Constructors::default(), None);
    let mut collector = structs.as_ref().map(typing::Collector::new);
    let started = fragments.iter().flat_map(|fragment| fragment.started.iter().copied()).collect();
    let destructors = fragments.iter().flat_map(|fragment| fragment.destructors.iter().copied()).collect();
    let loaded = fragments.iter().flat_map(|it| it.started.iter().chain(&it.resolvers));
    let (loaded, mut labels) = (BTreeSet::from_iter(loaded.copied()), FxHashMap::default());
    program.statements.reserve(fragments.iter().map(|fragment| fragment.statements.len()).sum());
    program.calls.reserve(fragments.iter().map(|fragment| fragment.calls.len()).sum());
    for mut fragment in fragments {
        add_labels(&fragment, &mut labels, program);
        let memory =
            fragment.absolute.first().map(|_| *absolute.get_or_insert_with(|| add_absolute_memory(program)));
        fragment.shift(program);
        for &(statement, function) in &fragment.labels {
            fragment.statements[statement].object_mut().into_iter().for_each(|it| *it = labels[&function]);
        }
        for (&statement, memory) in fragment.absolute.iter().zip(memory.into_iter().cycle()) {
            fragment.statements[statement].object_mut().into_iter().for_each(|it| *it = memory);
        }
        for (statement, points) in fragment.guards.drain(..) {
            if let Statement::Field { step, .. } = &mut fragment.statements[statement] {
                step.narrowing =
                    guards.number(points, &mut program.guards).map_or(Narrowing::None, Narrowing::Holds);
            }
        }
        add_names(&mut fragment, &mut debug, program);
        cast_signatures.extend(fragment.cast_signatures.drain(..));
        constructors.take_from(&mut fragment, program);
        collector.iter_mut().for_each(|it| it.take_from(&mut fragment, &mut debug, program));
        fragment.join(program);
    }
    if let Some(object) = absolute {
        let (src, unknown) = (program.address_of(object), program.address_of(ObjId::UNKNOWN));
        program.statements.extend([
            Statement::Escape { src },
            Statement::Initial { object, at: Offsets::ANY, src: unknown },
        ]);
    }
    for function in loaded {
        // The loader passes what it passes to `main`, or a description of the processor.
        let function = &program.functions[function];
        let params = function.params.iter().flatten().chain(&function.rest);
        program.statements.extend(params.map(|&dst| Statement::Addr { dst, object: ObjId::UNKNOWN }));
    }
    program.typing = collector.map(|collector| collector.finish().into());
    constructors.settle(program);
    lower::keys::settle(&assigned, program);
    settle_casts(&cast_signatures, &links, program);
    vtables.describe_functions((&modules, &links), &elsewhere, &mut guards, program);
    if let Some(control) = &mut program.control {
        (control.entries, control.destructors) = (started, destructors);
    }
    if detail != Detail::Bare {
        place_globals(&modules, &links, &mut debug, program);
    }
    debug.finish(program);
    if detail == Detail::Named {
        name_other_globals(&modules, &links, program);
    }
    Ok(())
}

/// Whether a module has a definition of `main` that no other may replace.
pub fn defines_main(source: Source<'_>) -> bool {
    let is_main =
        |it: &Global<'_>| it.name == "main" && it.linkage == Linkage::Strong && it.definition.is_some();
    memchr::memmem::find(source.bytes, b" @main(").is_some()
        && Module::new(source).is_ok_and(|module| module.globals.iter().any(is_main))
}

fn outside_notes(fragments: &[Fragment], program: &Program) -> Vec<String> {
    let mut notes = Vec::new();
    if fragments.iter().any(|fragment| fragment.has_assembly) {
        notes.push("inline assembly is treated as outside code: its operands escape, and so do the symbols that it names".to_owned());
    }
    let intrinsics = fragments.iter().flat_map(|fragment| &fragment.outside_intrinsics);
    let names = BTreeSet::from_iter(intrinsics.map(|&id| program.functions[id].name.as_str()));
    if !names.is_empty() {
        let list = some_of(names.iter());
        notes.push(format!(
            "intrinsics that take or return a pointer and have no model are treated as outside code: {list}"
        ));
    }
    notes
}

/// The labels of a function are one object, which is made when the address of one is first taken.
fn add_labels(fragment: &Fragment, labels: &mut FxHashMap<FuncId, ObjId>, program: &mut Program) {
    for &(_, function) in &fragment.labels {
        labels.entry(function).or_insert_with(|| {
            let symbol = &program.functions[function].name;
            let name = format!("labels@{}", source_name(symbol).as_ref().unwrap_or(symbol));
            let object = Object::new(ObjectKind::Global, name).without_fields();
            program.objects.push_and_get_key(Object { constant: true, ..object })
        });
    }
}

/// The memory at constant addresses, which belongs to outside code.
fn add_absolute_memory(program: &mut Program) -> ObjId {
    let object = Object { period: Object::ADDRESSES, ..Object::new(ObjectKind::Library, UNKNOWN) };
    program.objects.push_and_get_key(object)
}

/// Of several errors it gives the first in the input, whichever thread meets one first.
fn in_parallel<T: Sync, U: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<U> + Sync + Send,
) -> Result<Vec<U>> {
    items.par_iter().map(work).collect::<Vec<_>>().into_iter().collect()
}

fn take_layout(modules: &[Module<'_>], program: &mut Program) -> Result<()> {
    for module in modules {
        let first = &modules[0];
        if module.types.word != first.types.word {
            let (a, b) = (first.source.name, module.source.name);
            return Err(Error::input(format!(
                "{a} and {b} have pointers of different sizes, so they cannot be one program"
            )));
        }
        program.word = module.types.word as u32;
        if program.target.is_empty() {
            program.target = module.platform.triple.to_string();
        }
        module.types.add_embeds(&Cursor::new(module.source, 0), &mut program.embeds)?;
    }
    Ok(())
}

fn lower(context: &Context<'_, '_>, (index, global): GlobalRef, object: ObjId) -> Result<Fragment> {
    let module = &context.modules[index];
    let global = &module.globals[global];
    if let (GlobalKind::Function(header), Some(function), Some(offset)) =
        (&global.kind, context.program.function_at(object), global.definition)
    {
        let body = parse::body::parse(module, header, offset, context.control)?;
        let mut lowering = Lowering::new(context, index, function, &body);
        lowering.lower(header);
        lowering.find_casts();
        match (context.typed, context.is_rust) {
            (true, true) => lowering.find_rust_types(header),
            (true, false) => lowering.find_types(),
            (false, _) => {}
        }
        if context.detail == Detail::Named {
            lowering.name_values(!global.debug.is_empty());
        }
        return Ok(lowering.out);
    }
    let mut out = Fragment::new(context, index, None);
    if let GlobalKind::Variable { ty, .. } = &global.kind {
        if !global.sections.iter().any(|it| sections::is_discarded(it)) {
            globals::initialise(context, global, ty, object, &mut out)?;
        }
        if context.detail == Detail::Named {
            globals::name(module, global, object, &mut out);
        }
    }
    Ok(out)
}

fn add_names(fragment: &mut Fragment, debug: &mut Debug<'_, '_>, program: &mut Program) {
    for &(call, location) in &fragment.call_locations {
        fragment.calls[call].place = Some(debug.place(fragment.module, location, program));
    }
    for &(call, locations) in &fragment.call_inlinings {
        let [inside, outside] = locations.map(|it| Some(debug.place(fragment.module, it, program)));
        let is_standard = |place| program.is_standard_place(place);
        let call = &mut fragment.calls[call];
        if is_standard(call.place) == Some(true)
            && is_standard(inside) != Some(false)
            && is_standard(outside) == Some(false)
        {
            call.inlined_at = call.inlined_at.or(outside);
        }
    }
    for &(call, (module, ty)) in &fragment.call_pointees {
        fragment.calls[call].pointee = debug.source_type(module, ty, program);
    }
    for &(variable, kept) in &fragment.storage {
        debug.add_storage(fragment.module, variable, kept, program);
    }
    for &(point, location) in &fragment.point_locations {
        // Instructions are not in the order of their columns, so only the line is kept.
        let place = Place { column: 0, ..debug.place(fragment.module, location, program) };
        fragment.control.points[point].place = Some(place).filter(|place| place.line > 0);
    }
    let mut symbols = fragment.bound.iter().map(|&variable| debug.symbol_of(fragment.module, variable));
    fragment
        .control
        .bindings
        .retain_mut(|binding| symbols.next().flatten().inspect(|&symbol| binding.symbol = symbol).is_some());
    for op in &mut fragment.code.ops {
        if let OpKind::Bind { symbol, value } = op.kind {
            let symbol = debug.symbol_of(fragment.module, fragment.code_variables[symbol]);
            op.kind = symbol.map_or(OpKind::Nothing, |symbol| OpKind::Bind { symbol, value });
        }
    }
    program.symbols.append(&mut fragment.symbols);
}

fn settle_casts(cast_signatures: &FxHashSet<Signature>, links: &Links<'_>, program: &mut Program) {
    for function in &mut program.functions {
        function.cast |= cast_signatures.contains(&function.signature);
    }
    // Without debug information, the only sign of a cast is a call that no function fits.
    let taken = LazyCell::new(|| {
        FxHashSet::from_iter(program.taken_functions().map(|id| &program.functions[id].signature))
    });
    let fits_none = |call: &Call| {
        matches!(call.callee, Callee::Indirect(_))
            && call.caller.is_some_and(|caller| !links.debug.contains_key(&program.functions[caller].object))
            && !taken.iter().any(|signature| signature.fits(&call.signature))
    };
    let cast = Vec::from_iter(program.calls.keys().filter(|&id| fits_none(&program.calls[id])));
    drop(taken);
    cast.into_iter().for_each(|id| program.calls[id].cast = true);
}

/// Gives each definition a place, which tells statics of the same name apart.
fn place_globals(
    modules: &[Module<'_>],
    links: &Links<'_>,
    debug: &mut Debug<'_, '_>,
    program: &mut Program,
) {
    // The debug information spells a source's path in full. Its name as an input must not make a second file.
    let mut sources = vec![None; modules.len()];
    for &(_, object) in &links.definitions {
        let Some(&(module, attached)) = links.debug.get(&object) else { continue };
        let metadata = &modules[module].metadata;
        let id = metadata.get(attached).node("var").unwrap_or(attached);
        let place = debug.place(module, Location::of_declaration(id, &metadata.get(id)), program);
        let base = Path::new(modules[module].source.name).file_name();
        let is_source = |&file: &FileId| Path::new(&program.files[file]).file_name() == base;
        sources[module] = sources[module].or_else(|| place.file.filter(is_source));
        program.objects[object].place = Some(place);
    }
    for &((module, _), object) in links.definitions.iter().filter(|it| !links.debug.contains_key(&it.1)) {
        let named = || debug.file_named(modules[module].source.name.to_owned(), program);
        let file = Some(*sources[module].get_or_insert_with(named));
        program.objects[object].place = Some(Place { file, line: 0, column: 0 });
    }
}

/// Names the variables that the debug information does not, and the aliases of variables.
fn name_other_globals(modules: &[Module<'_>], links: &Links<'_>, program: &mut Program) {
    let storage = program.symbols.iter().flat_map(|symbol| &symbol.storage);
    let mut named: FxHashSet<Storage> =
        storage.filter(|kept| matches!(kept, Storage::Object(_))).copied().collect();
    let globals =
        modules.iter().zip(&links.targets).flat_map(|(module, targets)| module.globals.iter().zip(targets));
    for (global, &target) in globals {
        let (id, offsets) = match target {
            Target::Address(id, offsets) => (id, offsets),
            Target::Bound(id, _) => (id, Offsets::at(0)),
            Target::Resolver(_) => continue,
        };
        let object = &program.objects[id];
        let place = object.place;
        // What the compiler made up, such as a string, is not the user's to list.
        let temporary = object.constant && !object.exported
            || global.name.starts_with("llvm.")
            || global.name.starts_with("_Z") && object.constant;
        let kept = match global.kind {
            _ if object.kind != ObjectKind::Global => continue,
            GlobalKind::Variable { .. }
                if object.label == global.name && named.insert(Storage::Object(id)) =>
            {
                Storage::Object(id)
            }
            GlobalKind::Alias => {
                let (base, address) = (program.address_of(id), program.new_variable());
                program.statements.push(Statement::Field {
                    dst: address,
                    base,
                    step: crate::program::Step::plain(offsets),
                });
                Storage::Behind { address }
            }
            _ => continue,
        };
        let name =
            source_name(&global.name).filter(|_| !temporary).unwrap_or_else(|| global.name.to_string());
        let (scope, name) =
            name.rsplit_once("::").map_or((None, &*name), |(scope, name)| (Some(scope.into()), name));
        program.symbols.push(Symbol { scope, place, temporary, ..Symbol::new(name, kept) });
    }
}
