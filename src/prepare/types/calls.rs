//! Gives functions and indirect calls their source types.

use rustc_hash::FxHashMap;

use super::Checker;
use crate::graph::sorted;
use crate::program::{
    Call, Callee, Function, FunctionType, LayoutId, Offsets, Program, Statement, Typing, VarId,
};

/// `shown` are more casts between function types than the reader has seen.
pub fn give_types(program: &mut Program, typing: &Typing, shown: &[(FunctionType, FunctionType)]) {
    let mut casts: FxHashMap<FunctionType, Vec<FunctionType>> = FxHashMap::default();
    typing.casts.iter().chain(shown).for_each(|&(from, to)| casts.entry(from).or_default().push(to));
    typing.functions.iter().for_each(|it| program.functions[it.0].signature.types.clear());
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

/// What a function or a call shows of its type: whether it has a pointer as its result, and the struct that each
/// parameter or argument points to.
type Outline = (bool, Vec<Option<LayoutId>>);

impl Checker<'_> {
    /// A call through a cast pointer has no declared type. It can have only those that suit its arguments.
    pub fn infer_call_types(&self, program: &mut Program) {
        // Unoptimised code declares the slot that it keeps a parameter in.
        let kept = self.program.statements.iter().rev().filter_map(|&statement| match statement {
            Statement::Copy { dst, src }
                if self.pointees.is_declared[dst] && !self.pointees.is_declared[src] =>
            {
                Some((src, dst))
            }
            _ => None,
        });
        let kept = FxHashMap::from_iter(kept);
        let outline = |function: &Function| -> Outline {
            let params =
                function.params.iter().map(|&it| self.struct_behind(kept.get(&it?).copied().or(it)?));
            // A function that is cast may be called as any type.
            if function.signature.types.len() > 1 {
                (true, Vec::new())
            } else {
                (!function.results.is_empty(), params.collect())
            }
        };
        let taken = sorted(program.taken_functions()).into_iter().map(|id| &program.functions[id]);
        let types = sorted(taken.filter_map(|it| Some((*it.signature.types.first()?, outline(it)))));
        let mut known: FxHashMap<Outline, Vec<FunctionType>> = FxHashMap::default();
        let is_untyped = |call: &&mut Call| {
            call.pointer().is_some() && call.through.is_none() && call.signature.types.is_empty()
        };
        for call in program.calls.iter_mut().filter(is_untyped) {
            let has_result = call
                .results
                .iter()
                .flatten()
                .any(|&it| self.pointees.is_declared[kept.get(&it).copied().unwrap_or(it)]);
            let arguments = call.args.iter().map(|it| self.struct_behind(it.variable()?));
            let suiting = known.entry((has_result, arguments.collect())).or_insert_with_key(|call| {
                sorted(types.iter().filter(|(_, function)| self.suits(call, function)).map(|it| it.0))
            });
            call.signature.types.clone_from(suiting);
        }
    }

    fn struct_behind(&self, pointer: VarId) -> Option<LayoutId> {
        let pointee = self.place_in_struct(pointer).filter(|it| it.at == Offsets::at(0))?;
        // A struct that starts with a union or a buffer may be passed as what is in that.
        let first = self.layouts.get(pointee.layout).parts[0];
        let is_plain = !first.is_in_union && !first.is_buffer;
        (is_plain && self.earlier(pointer).next().is_none()).then_some(pointee.layout)
    }

    fn suits(&self, call: &Outline, function: &Outline) -> bool {
        let starts_in = |a: LayoutId, b: LayoutId| {
            let mut first = self.layouts.table.near(self.layouts.get(a).parts[0].field);
            first.any(|field| self.layouts.get(b).parts.iter().any(|it| it.field == field))
        };
        let mut pairs = call.1.iter().zip(&function.1).filter_map(|(&a, &b)| a.zip(b));
        (function.0 || !call.0) && pairs.all(|(a, b)| starts_in(a, b) || starts_in(b, a))
    }
}
