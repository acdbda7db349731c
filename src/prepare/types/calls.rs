//! Gives functions and indirect calls their source types.

use rustc_hash::FxHashMap;

use crate::program::{Callee, FunctionType, Program, Typing, VarId};

pub fn give_types(program: &mut Program, typing: &Typing) {
    let mut casts: FxHashMap<FunctionType, Vec<FunctionType>> = FxHashMap::default();
    typing.casts.iter().for_each(|&(from, to)| casts.entry(from).or_default().push(to));
    for &(function, ty) in &typing.functions {
        let (types, mut open) = (&mut program.functions[function].signature.types, vec![ty]);
        while let Some(ty) = open.pop() {
            if !types.contains(&ty) {
                types.push(ty);
                open.extend(casts.get(&ty).into_iter().flatten());
            }
        }
    }
    let mut callees: FxHashMap<VarId, Vec<FunctionType>> = FxHashMap::default();
    typing.callees.iter().for_each(|&(pointer, ty)| callees.entry(pointer).or_default().push(ty));
    // A model calls what it is given as the library's type, which is not known.
    for call in program.calls.iter_mut().filter(|call| call.through.is_none()) {
        if let Callee::Indirect(pointer) = call.callee
            && let Some(types) = callees.get(&pointer).filter(|types| !types.contains(&Typing::ERASED))
        {
            call.signature.types.clone_from(types);
            call.signature.types.sort_unstable();
            call.signature.types.dedup();
        }
    }
}
