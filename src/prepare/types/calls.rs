//! Gives functions and indirect calls their source types.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use crate::graph::{run_of, sorted};
use crate::program::{
    Body, Call, Callee, FuncId, Function, FunctionType, LayoutId, ObjId, Offsets, Program, Statement, Typing,
    VarId,
};

/// `shown` and `named` are more casts than the reader has seen, of function types and of single functions.
/// Returns the types that outside code can hand each function back as.
pub fn give_types(
    program: &mut Program,
    typing: &Typing,
    shown: &[(FunctionType, FunctionType)],
    named: &[(FuncId, FunctionType)],
) -> FxHashMap<ObjId, Vec<FunctionType>> {
    let casts = sorted(typing.casts.iter().chain(shown).copied());
    let mut declared: FxHashMap<FuncId, Vec<FunctionType>> = FxHashMap::default();
    typing.functions.iter().for_each(|&(function, ty)| declared.entry(function).or_default().push(ty));
    for &(function, ty) in named {
        // One whose own type is not known may have any already.
        declared.entry(function).and_modify(|types| types.extend((!types.contains(&ty)).then_some(ty)));
    }
    let puts = declared.values().flat_map(|types| types[1..].iter().map(|&to| (types[0], to)));
    let all = FxHashSet::from_iter(casts.iter().copied().chain(puts));
    let called = FxHashSet::from_iter(typing.callees.iter().map(|it| it.1));
    // A cast that undoes another brings back only the functions that had that type.
    let is_onward = |&(from, to): &(FunctionType, FunctionType)| !all.contains(&(to, from));
    let (mut known, mut handed) = (FxHashMap::default(), FxHashMap::default());
    for (id, mut own) in declared {
        let function = &mut program.functions[id];
        if function.body == Body::Defined {
            handed.insert(function.object, reached(&own, &casts, is_onward));
        } else {
            own.insert(0, Typing::UNDECLARED);
        }
        let (types, is_mismatched) = known.entry(own).or_insert_with_key(|own: &Vec<FunctionType>| {
            let types = reached(own, &casts, |cast| cast.0 == own[0] || is_onward(cast));
            // If no call has a type that it is cast to last, it can only be called as a type that it never had.
            let is_stored =
                |&ty: &FunctionType| ty != own[0] && from(&casts, ty).iter().any(|it| !is_onward(it));
            let is_mismatched =
                types.iter().all(|ty| !called.contains(ty) || is_stored(ty)) && types.iter().any(is_stored);
            (if is_mismatched { reached(own, &casts, |_| true) } else { types }, is_mismatched)
        });
        function.signature.types.clone_from(types);
        if *is_mismatched {
            handed.remove(&function.object);
        }
        function.cast &= !*is_mismatched || function.signature.classes.is_empty();
    }
    let callees = typing.types_by_pointer();
    for call in program.calls.iter_mut().filter(|call| call.through.is_none()) {
        if let Callee::Indirect(pointer) = call.callee
            && let Some(types) = callees.get(&pointer)
        {
            if types[..] == [Typing::EXACT] {
                call.cast = false;
            } else {
                call.signature.types.clone_from(types);
            }
        }
    }
    handed
}

/// The sorted casts that start at a type.
fn from(casts: &[(FunctionType, FunctionType)], ty: FunctionType) -> &[(FunctionType, FunctionType)] {
    run_of(casts, ty, |it| it.0)
}

/// Some types, and then those that the casts which are `followed` lead to.
fn reached(
    start: &[FunctionType],
    casts: &[(FunctionType, FunctionType)],
    followed: impl Fn(&(FunctionType, FunctionType)) -> bool,
) -> Vec<FunctionType> {
    let mut seen = FxHashSet::default();
    let (mut types, mut next) = (Vec::from_iter(start.iter().copied().filter(|&it| seen.insert(it))), 0);
    while let Some(&ty) = types.get(next) {
        next += 1;
        types.extend(
            from(casts, ty).iter().filter(|it| followed(it)).map(|it| it.1).filter(|&it| seen.insert(it)),
        );
    }
    types
}

/// What a function or a call shows of its type: whether it has a pointer as its result, and the struct that its
/// result and each parameter or argument points to.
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
            let result = function.results.first().copied().flatten().and_then(|it| self.struct_behind(it));
            (!function.results.is_empty(), [result].into_iter().chain(params).collect())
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
            let result = call
                .results
                .first()
                .copied()
                .flatten()
                .and_then(|it| self.struct_behind(kept.get(&it).copied().unwrap_or(it)));
            let arguments =
                [result].into_iter().chain(call.args.iter().map(|it| self.struct_behind(it.variable()?)));
            let suiting = known.entry((has_result, arguments.collect())).or_insert_with_key(|call| {
                let mut suiting = types.iter().filter(|it| self.suits(call, &it.1)).map(|it| it.0).peekable();
                sorted(suiting.peek().map(|_| Typing::RECAST).into_iter().chain(suiting))
            });
            call.signature.types.clone_from(suiting);
        }
        // A model calls what it is given as the type that the program has for it.
        for call in program.calls.iter_mut().filter(|call| call.through.is_some()) {
            let pointee = call.pointer().and_then(|it| self.pointees.of[it]);
            call.signature.types.extend(pointee.and_then(|it| self.layouts.functions.get(&it.layout)));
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
