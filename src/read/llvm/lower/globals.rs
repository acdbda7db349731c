//! Lowers a global variable: its initialiser, and its names.

use crate::read::llvm::vtables::is_vtable;
use rustc_hash::FxHashMap;

use super::casts::casts_function;
use super::declared::Declared;
use super::fragment::{Context, Fragment};
use super::storage::Expression;
use crate::error::Result;
use crate::limits::FAR;
use crate::program::{ObjId, Offsets, Scalar, Statement, Storage};
use crate::read::llvm::parse::lexer::{Cursor, Token};
use crate::read::llvm::parse::module::{Called, Global, Module};
use crate::read::llvm::parse::types::{Shape, Ty};

pub fn initialise(
    context: &Context<'_, '_>,
    global: &Global<'_>,
    ty: &Ty,
    object: ObjId,
    out: &mut Fragment,
) -> Result<()> {
    let module = &context.modules[out.module];
    let Some(offset) = global.definition else { return Ok(()) };
    if context.typed {
        out.findings.add_global(context, module, global, object, ty);
    }
    out.is_vtable = is_vtable(&global.name);
    let mut atoms = Vec::new();
    let mut cursor = Cursor::new(module.source, offset);
    if context.program.code.is_some()
        && context.program.objects[object].constant
        && (cursor.token == Token::String || cursor.word() == b"zeroinitializer")
    {
        out.code.add_text(object, cursor.text());
    }
    let number = module.constant(&mut cursor, ty, 0, &mut atoms)?;
    if let (Some(number), &Ty::Int(bits @ ..=64), Some(_)) = (number, ty, &context.program.code) {
        out.code.initial.push((object, Scalar::Int { bits: bits as u8, signed: true }, number));
    }
    // What the linker is told to keep is for outside code to find, as in a section of handlers.
    let is_kept = matches!(&*global.name, "llvm.used" | "llvm.compiler.used");
    let period = u64::from(context.program.objects[object].period);
    let is_small = context.program.objects[object].size.is_some_and(|size| size <= FAR);
    if atoms.len() > 1
        && is_small
        && !is_kept
        && global.called.is_none()
        && matches!(ty.shape(), Some(Shape::Array(2.., _)))
    {
        out.tables.push(object);
    }
    let mut slots = FxHashMap::default();
    for atom in atoms {
        let src = out.atom(context, atom);
        let at = Offsets::bytes(atom.at as i64);
        if let Some(called) = global.called {
            let function = atom.global.and_then(|global| context.function(out.module, global));
            out.started.extend(function);
            out.destructors.extend(function.filter(|_| called == Called::AtExit));
        }
        out.statements.push(if is_kept {
            Statement::Escape { src }
        } else {
            Statement::Initial { object, at, src }
        });
        if let Some(function) =
            atom.global.and_then(|global| context.function(out.module, global)).filter(|_| !module.from_rustc)
        {
            let declared =
                || Declared::of_object(context, object).map(|ty| ty.slot_at(at)).unwrap_or_default();
            let slot = slots.entry(atom.at.checked_rem(period).unwrap_or(atom.at)).or_insert_with(declared);
            out.cast_functions.extend(casts_function(context, function, slot).then_some(function));
            if context.typed {
                out.findings.put(context, function, slot);
            }
        }
    }
    Ok(())
}

/// Ties the global to the source variables that it is, or that an optimiser kept parts of in it.
pub fn name(module: &Module<'_>, global: &Global<'_>, object: ObjId, out: &mut Fragment) {
    for attached in global.debug.iter().filter_map(|&number| module.metadata.numbered(number)) {
        let attached = module.metadata.get(attached);
        let Some(variable) = attached.node("var") else { continue };
        let expression = Expression::new(&module.metadata, attached.node("expr"));
        if expression.is_whole() {
            out.storage.push((variable, Storage::Object(object)));
        } else if !expression.is_computed() {
            let start = out.address_of(object);
            let storage = expression.in_memory(start, module.types.word, out);
            out.storage.extend(storage.into_iter().map(|kept| (variable, kept)));
        }
    }
}
