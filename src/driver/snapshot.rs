//! Programs as bytes, in the layout of this build. The tables that one shares with another are not repeated.

use std::sync::Arc;

use crate::prepare::Prepared;
use crate::program::{Place, Program, Symbol};
use crate::shared::Shared;
use crate::store::{Digest, decode, encode, join, split};

/// No bytes for a table that is that of the base.
fn unless_shared(is_shared: bool, encode: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    if is_shared { Vec::new() } else { encode() }
}

fn or_shared<T: Clone>(bytes: &[u8], shared: &T, decode: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
    if bytes.is_empty() { Some(shared.clone()) } else { decode(bytes) }
}

fn is_same<T>(a: &Option<Arc<T>>, b: &Option<Arc<T>>) -> bool {
    a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr)
}

/// The symbols of a function share their scope, so it is written once for each run of them.
fn encode_symbols(symbols: &[Symbol]) -> Vec<u8> {
    let runs = symbols.chunk_by(|a, b| a.scope == b.scope).map(|run| (run.len(), &run[0].scope));
    encode(&(symbols, Vec::from_iter(runs)))
}

fn decode_symbols(bytes: &[u8]) -> Option<Shared<Vec<Symbol>>> {
    type Runs = Vec<(usize, Option<Arc<str>>)>;
    let (mut symbols, runs): (Shared<Vec<Symbol>>, Runs) = decode(bytes)?;
    let scopes = runs.into_iter().flat_map(|(count, scope)| std::iter::repeat_n(scope, count));
    symbols.iter_mut().zip(scopes).for_each(|(symbol, scope)| symbol.scope = scope);
    Some(symbols)
}

pub fn encode_program(program: &Program, base: &Program) -> Vec<u8> {
    join([
        encode(program),
        unless_shared(program.symbols.is_same(&base.symbols), || encode_symbols(&program.symbols)),
        unless_shared(program.types.is_same(&base.types), || encode(&program.types)),
        unless_shared(is_same(&program.typing, &base.typing), || encode(&program.typing)),
        unless_shared(is_same(&program.checked, &base.checked), || encode(&program.checked)),
    ])
}

pub fn decode_program(bytes: &[u8], base: &Program) -> Option<Program> {
    let [own, symbols, types, typing, checked] = split(bytes)?;
    let rest = || {
        Some(Program {
            types: or_shared(types, &base.types, |it| decode(it))?,
            typing: or_shared(typing, &base.typing, |it| decode(it))?,
            checked: or_shared(checked, &base.checked, |it| decode(it))?,
            ..decode(own)?
        })
    };
    let (symbols, rest) = rayon::join(|| or_shared(symbols, &base.symbols, decode_symbols), rest);
    Some(Program { symbols: symbols?, ..rest? })
}

pub fn encode_prepared(prepared: &Prepared, base: &Arc<Program>) -> Vec<u8> {
    let (program, uncopied) = (prepared.program(), prepared.uncopied());
    join([
        unless_shared(std::ptr::eq(uncopied, &**base), || encode_program(uncopied, base)),
        unless_shared(!prepared.has_copies(), || encode_program(program, uncopied)),
        encode(&(prepared.origins(), prepared.notes())),
    ])
}

pub fn decode_prepared(bytes: &[u8], base: &Arc<Program>) -> Option<Prepared> {
    let [uncopied, program, rest] = split(bytes)?;
    let uncopied = or_shared(uncopied, base, |it| decode_program(it, base).map(Arc::new))?;
    let program = or_shared(program, &uncopied, |it| decode_program(it, &uncopied).map(Arc::new))?;
    let (origins, notes) = decode(rest)?;
    Some(Prepared::of_parts(program, uncopied, origins, notes))
}

/// It stands for all that a solver reads of a program, which is neither places, names nor the types that they refer to.
pub fn digest_of_facts(program: &Program) -> Digest {
    let mut facts = program.clone();
    let (objects, calls) = (facts.objects.iter_mut(), facts.calls.iter_mut());
    let points = facts.control.iter_mut().flat_map(|it| &mut it.points).map(|it| &mut it.place);
    let places =
        (objects.map(|it| &mut it.place).chain(calls.flat_map(|it| [&mut it.place, &mut it.inlined_at])))
            .chain(facts.markers.iter_mut().map(|it| &mut it.place))
            .chain(points);
    places.for_each(|place: &mut Option<Place>| *place = None);
    facts.objects.iter_mut().for_each(|it| (it.label, it.ty) = Default::default());
    facts.calls.iter_mut().for_each(|it| it.pointee = None);
    (facts.notes, facts.texts, facts.files) = Default::default();
    Digest::of(&(&facts, &facts.checked))
}
