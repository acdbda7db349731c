//! Finds the casts that a Rust program shows: wherever a value of one type is put in a place of another.
//!
//! The standard library casts erased pointers back to the types that they had, so those casts of its own do not count.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

use super::classes::{ClassId, Target, Targets};
use super::values::Values;
use crate::graph::sorted;
use crate::limits::{LONGEST_EXACT_COPY, MOST_OVERLAID};
use crate::program::{Call, FuncId, Member, Program, Statement, Type, TypeId, TypeKind, Units, VarId};

/// Memory of the first class may be used as the second.
pub type Casts = FxHashSet<(ClassId, ClassId)>;

struct Finder<'v, 'a> {
    values: &'v mut Values<'a>,
    casts: Casts,
    /// The pairs of types whose words have been compared.
    overlaid: FxHashSet<(ClassId, u32, ClassId)>,
    /// A type, an offset in it, and another type that is laid over it there.
    pending: Vec<(TypeId, u32, TypeId)>,
    /// Whether the code that is being looked at is the program's own.
    is_own: bool,
    /// Whether it fills a block with values of a new type, and never reads the old ones as those.
    is_reusing: bool,
}

/// The functions by which `collect` reuses the block of the vector that it consumes, and those that only they call.
fn reusing_functions(program: &Program, own: &FixedBitSet) -> FixedBitSet {
    let is_named = |id: FuncId| {
        !own[id.into()]
            && ["in_place_collect", "in_place_drop"].iter().any(|it| program.functions[id].name.contains(it))
    };
    let mut named = FixedBitSet::with_capacity(own.len());
    named.extend(program.functions.keys().filter(|&it| is_named(it)).map(usize::from));
    let calls = |by_named: bool| {
        let named = &named;
        program
            .calls
            .iter()
            .filter(move |it| it.caller.is_some_and(|it| named[it.into()]) == by_named)
            .filter_map(Call::direct)
    };
    let mut reusing = FixedBitSet::with_capacity(own.len());
    reusing.extend(calls(true).map(usize::from).filter(|&it| !own[it]));
    calls(false).chain(program.taken_functions()).for_each(|it| reusing.remove(it.into()));
    &reusing | &named
}

/// `own` has the functions that are not the standard library's. `None` if the casts lead to too many others.
pub fn find(values: &mut Values<'_>, units: &Units<'_>, own: &FixedBitSet) -> Option<Casts> {
    let program = values.program;
    let is_own = |function: Option<FuncId>| function.is_none_or(|it| own[it.into()]);
    let (casts, overlaid, pending) = Default::default();
    let mut finder = Finder { values, casts, overlaid, pending, is_own: true, is_reusing: false };
    let reusing = reusing_functions(program, own);
    for (variable, &function) in units.variables.iter_enumerated() {
        finder.is_own = is_own(function);
        finder.is_reusing = function.is_some_and(|it| reusing[it.into()]);
        finder.declaration(variable);
    }
    finder.is_reusing = false;
    for (&statement, &function) in program.statements.iter().zip(&units.statements) {
        finder.is_own = is_own(function);
        finder.statement(statement);
    }
    let mut seen = FxHashSet::default();
    for (call, callee) in program.calls.iter().filter_map(|it| Some((it, it.direct()?))) {
        finder.is_own = is_own(call.caller);
        if own[callee.into()] || !finder.only_looks(callee) {
            finder.arguments(call, callee);
        }
        if finder.is_own && !own[callee.into()] && seen.insert(callee) {
            finder.library_cast(callee);
        }
    }
    finder.is_own = true;
    finder.unions();
    finder.overlay_pending();
    finder.pending.is_empty().then_some(finder.casts)
}

impl Finder<'_, '_> {
    fn declaration(&mut self, variable: VarId) {
        let declared = self.values.declared(variable);
        let Some(first) = declared.first() else { return };
        for definition in Vec::from_iter(self.values.definitions.of(variable)) {
            let origin = self.values.origin(variable, definition);
            self.convert(&origin, first);
        }
        declared[1..].iter().for_each(|later| self.convert(first, later));
    }

    fn statement(&mut self, statement: Statement) {
        match statement {
            Statement::Store { to, src } => {
                if let Some(place) = self.values.held(to, self.values.is_number(src)) {
                    let value = self.values.of(src);
                    self.convert(&value, &place);
                }
            }
            Statement::Initial { object, at, src } => {
                if let Some(place) = self.values.held_in(object, at) {
                    let value = self.values.of(src);
                    self.convert(&value, &place);
                }
            }
            Statement::MemCopy { to, from, size } => {
                if let ([to], [from]) = (&self.values.of(to)[..], &self.values.of(from)[..]) {
                    self.copy(*to, *from, size);
                }
            }
            _ => {}
        }
    }

    /// A copy between two types moves a part that both have, unless it is a `transmute`.
    fn copy(&mut self, to: Target, from: Target, size: Option<u32>) {
        let (Target::Data { class: a, ty: target, .. }, Target::Data { class: b, ty: source, .. }) =
            (to, from)
        else {
            return;
        };
        let classes = &mut self.values.classes;
        if classes.has(a, b) || classes.has(b, a) || (classes.all[a].is_plain && classes.all[b].is_plain) {
            return;
        }
        let is_whole = [a, b].iter().all(|&it| size == Some(classes.all[it].size));
        let mut parts = classes.nested(a).to_vec().into_iter();
        let is_shared =
            parts.any(|it| classes.has(b, it) && (!is_whole || size == Some(classes.all[it].size)));
        if !is_shared {
            self.pending.push((source, 0, target));
        }
    }

    /// Whether a function of the library can only look at the erased pointers that it is given, as its checks do.
    fn only_looks(&mut self, callee: FuncId) -> bool {
        let function = &self.values.program.functions[callee];
        function.results.is_empty()
            && function.params.iter().flatten().all(|&it| {
                matches!(self.values.of(it)[..], [Target::Erased | Target::NUMBER | Target::Unknown])
            })
    }

    fn arguments(&mut self, call: &Call, callee: FuncId) {
        let params = &self.values.program.functions[callee].params;
        for (argument, param) in
            call.args.iter().zip(params).filter_map(|(it, &param)| it.variable().zip(param))
        {
            if let Some(declared) = self.values.declared(param).first() {
                let value = self.values.of(argument);
                self.convert(&value, declared);
            }
        }
    }

    /// A function of the library may hand a pointer back as a number. One that is given only an erased pointer may hand
    /// it back as any type, and one that is given only bytes may view them as plain values.
    fn library_cast(&mut self, callee: FuncId) {
        let function = &self.values.program.functions[callee];
        let mut returned = Vec::new();
        for &result in function.results.iter().flatten() {
            let declared = self.values.declared(result).into_iter().flatten().collect::<Targets>();
            if declared[..] == [Target::NUMBER] {
                self.declaration(result);
            }
            returned.extend(declared);
        }
        let params = function.params.iter().flatten().map(|&it| self.values.of(it));
        let given = Vec::from_iter(params.filter(|it| it[..] != [Target::NUMBER]).flatten());
        let only = match given[..] {
            [only] => only,
            // The first is where the result goes.
            [Target::Data { class, ty, .. }, only] if function.results.is_empty() => {
                let offsets = self.offsets(self.values.classes.all[class].size);
                returned.extend(offsets.flat_map(|at| self.values.classes.word_at(ty, at)));
                only
            }
            _ => return,
        };
        for target in returned {
            if let Target::Data { class, .. } = target
                && ((only == Target::Erased && given.len() == 1)
                    || (only.class() == Some(ClassId::BYTES) && self.values.classes.all[class].is_plain))
            {
                self.cast(Target::Erased, target);
            }
        }
    }

    /// Any member of a union may be read as any other.
    fn unions(&mut self) {
        let (types, mut seen) = (self.values.classes.types, FxHashSet::default());
        for (id, ty) in types.iter_enumerated() {
            // The variants of an enum are in a struct without a name.
            let Type { name, kind: TypeKind::Struct(members), .. } = ty else { continue };
            let sized = |it: &Member| it.ty.filter(|&ty| types[ty].size.is_some() && it.offset == 0);
            let overlapping = Vec::from_iter(members.iter().filter_map(sized));
            // The union in which `catch_unwind` keeps a closure, and then its result or its panic, converts nothing.
            let is_of_catch =
                name.starts_with("Data<") && members.iter().map(|it| &*it.name).eq(["f", "r", "p"]);
            if !name.is_empty()
                && !is_of_catch
                && overlapping.len() > 1
                && seen.insert(self.values.classes.of(id))
            {
                for (index, &a) in overlapping.iter().enumerate() {
                    self.pending.extend(overlapping[..index].iter().map(|&b| (a, 0, b)));
                }
            }
        }
    }

    fn offsets(&self, size: u32) -> impl Iterator<Item = u32> + use<> {
        (0..size.min(LONGEST_EXACT_COPY)).step_by(self.values.program.word as usize)
    }

    /// Memory that has two types casts the pointers of each to those of the other.
    fn overlay_pending(&mut self) {
        let types = self.values.classes.types;
        let by_name = std::cell::LazyCell::new(|| {
            let mut all: FxHashMap<&str, Vec<TypeId>> = FxHashMap::default();
            types.iter_enumerated().for_each(|(id, it)| all.entry(&it.name).or_default().push(id));
            all
        });
        while self.overlaid.len() < MOST_OVERLAID
            && let Some((a, start, b)) = self.pending.pop()
        {
            let classes = &mut self.values.classes;
            let (Target::Data { class: x, ty: a, .. }, Target::Data { class: y, ty: b, .. }) =
                (classes.address(a), classes.address(b))
            else {
                continue;
            };
            if x == y || !self.overlaid.insert((x, start, y)) {
                continue;
            }
            let sizes = [x, y].map(|it| classes.all[it].size.max(1));
            let owned = [a, b].map(|it| classes.phantoms(it));
            // Either may be an element of an array, if it is a scalar.
            let is_scalar = [x, y].map(|it| classes.all[it].parts.iter().all(|&it| it == ClassId::BYTE));
            let ends = [sizes[0].saturating_sub(start), sizes[1]];
            let end = if is_scalar.contains(&true) { ends[0].max(ends[1]) } else { ends[0].min(ends[1]) };
            for at in self.offsets(end) {
                let mut word = |ty, at, size| {
                    if size == 1 {
                        smallvec![Target::Erased]
                    } else {
                        self.values.classes.word_at(ty, at % size)
                    }
                };
                let (first, second) = (word(a, start + at, sizes[0]), word(b, at, sizes[1]));
                self.convert(&first, &second);
                self.convert(&second, &first);
            }
            let owned = [0, 1]
                .map(|side| Vec::from_iter(owned[side].iter().filter(|it| !owned[1 - side].contains(it))));
            if owned.iter().all(|it| !it.is_empty()) {
                let [first, second] = owned.map(|names| {
                    let named = names.into_iter().flat_map(|it| by_name.get(*it)).flatten();
                    let mut targets = sorted(named.map(|&ty| self.values.classes.address(ty)));
                    targets.dedup_by_key(|it| it.class());
                    targets
                });
                for (&a, &b) in first.iter().flat_map(|a| second.iter().map(move |b| (a, b))) {
                    self.convert(&[a], &[b]);
                    self.convert(&[b], &[a]);
                }
            }
        }
    }

    /// Puts a value that has one of some types in a place that has one of some others.
    fn convert(&mut self, from: &[Target], to: &[Target]) {
        if to == [Target::NUMBER] {
            if self.is_own {
                from.iter().for_each(|&it| self.expose(it));
            }
            return;
        }
        let classes = &mut self.values.classes;
        let mut agree = |a: &Target, b: &Target| match a.class().zip(b.class()) {
            Some((a, b)) => classes.has(a, b) || a == ClassId::VTABLE && classes.has(b, a),
            None => a == b && *a != Target::Unknown,
        };
        if from.iter().any(|a| to.iter().any(|b| agree(a, b)))
            || (to.len() > 1 && to.contains(&Target::Unknown))
        {
            return;
        }
        for &from in from {
            to.iter().for_each(|&to| self.cast(from, to));
        }
    }

    fn expose(&mut self, from: Target) {
        let class =
            if matches!(from, Target::Erased | Target::Empty) { Some(ClassId::BYTES) } else { from.class() };
        self.casts.extend(class.map(|it| (it, ClassId::EXPOSED)));
    }

    fn cast(&mut self, from: Target, to: Target) {
        match (from, to) {
            (Target::Unknown, _) | (_, Target::Unknown | Target::Empty) => {}
            (_, Target::NUMBER) if self.is_own => self.expose(from),
            (Target::Data { class: a, ty: source, at }, Target::Data { class: b, ty: target, .. }) => {
                let classes = &mut self.values.classes;
                let is_container = classes.has(b, a);
                // The library steps only to what is really there: the struct around a value, or a part of that.
                if self.is_own
                    || (at.is_some() && !is_container)
                    || classes.all[a].size == classes.all[b].size
                {
                    self.casts.insert((a, b));
                    self.pending.extend(
                        at.filter(|_| !is_container && !self.is_reusing).map(|at| (source, at, target)),
                    );
                }
            }
            (Target::Other(a), Target::Other(b)) if a != ClassId::EXPOSED && b != ClassId::EXPOSED => {
                self.casts.insert((a, b));
            }
            _ if !self.is_own || to == Target::Other(ClassId::FUNCTION) => {}
            // What is cast from an erased pointer is plain memory, or was itself erased.
            _ => {
                let [a, b] = [from, to].map(|it| it.class().unwrap_or(ClassId::BYTES));
                self.casts.insert((a, b));
            }
        }
    }
}
