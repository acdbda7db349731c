//! What a question about accesses is asked of: some storage, or one field of every struct of a type.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::spans::{Base, Extent, Span};
use super::touches::{Action, Touches};
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::graph::sorted;
use crate::program::layout::{Layout, shift};
use crate::program::{ObjectKind, Offsets, OpId, OpKind, Operator, Role, Target, TypeId, TypeKind, VarId};
use crate::query::evaluate::{Referent, Term};
use crate::query::expression::Operator as Step;
use crate::query::names::unknown_among;
use crate::read::quoted;

pub struct Asked {
    pub spans: Vec<Span>,
    /// The memory that is surely it. A block of no known type may only be used as the struct.
    pub certain: Span,
    /// For a struct's field: the addresses that spell it out.
    pub named: Option<FxHashSet<VarId>>,
    /// A variable that is kept outside memory.
    pub symbol: Option<usize>,
}

/// One field of the structs of one name. Each file may have its own copy of the type.
struct Field<'a> {
    layout: Layout<'a>,
    /// Where it lies in each of those.
    own: FxHashMap<TypeId, Offsets>,
    size: u32,
    /// Where it lies in any type, at any depth.
    within: FxHashMap<TypeId, Vec<Offsets>>,
}

impl Field<'_> {
    fn within(&mut self, ty: Option<TypeId>) -> Vec<Offsets> {
        let Some(id) = ty else { return Vec::new() };
        if let Some(known) = self.own.get(&id).map(|&at| vec![at]).or_else(|| self.within.get(&id).cloned()) {
            return known;
        }
        // Types come from the input, and may hold themselves.
        self.within.insert(id, Vec::new());
        let (layout, mut found) = (self.layout, Vec::new());
        if let Some(&TypeKind::Array(element)) = layout.kind(ty) {
            found.extend(self.within(element).into_iter().map(|at| layout.elements(ty, element, at)));
        }
        for member in layout.members(ty) {
            found.extend(self.within(member.ty).into_iter().map(|at| shift(at, member.offset)));
        }
        if found.len() > crate::limits::MOST_DISTANCES {
            found = vec![Offsets::ANY];
        }
        self.within.insert(id, found.clone());
        found
    }
}

impl Touches<'_> {
    pub fn asked(&mut self, text: &str, action: Action, notes: &mut Vec<String>) -> Result<Asked> {
        let (analysis, stored) = (self.analysis, self.analysis.named(text));
        let bare = ["struct ", "class ", "union "]
            .iter()
            .find_map(|it| text.strip_prefix(it))
            .unwrap_or(text)
            .trim();
        let (name, path) = bare.split_once('.').unwrap_or((bare, ""));
        let structs = self.structs_named(name);
        // A local is often called as its type is, and is in scope only at a point.
        let is_global =
            |it: Referent| it.locs.iter().any(|it| analysis.described(it.object).kind == ObjectKind::Global);
        // A constructor is called as its class is.
        let is_function = |it: &Referent| {
            it.locs.iter().any(|it| matches!(analysis.described(it.object).kind, ObjectKind::Function(_)))
        };
        let is_variable = stored.as_ref().is_ok_and(|it| !is_function(it))
            && (path.is_empty()
                || !analysis.points().is_empty()
                || analysis.named(name).is_ok_and(is_global));
        if !structs.is_empty() && !is_variable {
            return self.field(&structs, path, action);
        }
        let mut referent = stored?;
        let is_heap =
            |it: &Referent| it.locs.iter().any(|it| analysis.described(it.object).kind == ObjectKind::Heap);
        let is_pointer = matches!(analysis.layout().kind(referent.ty), Some(TypeKind::Pointer(_)));
        if action == Action::Free
            && !text.starts_with("heap@")
            && !text.starts_with('*')
            && (is_pointer || !is_heap(&referent))
        {
            let targets = analysis.dereference(Term::Stored(referent.clone()));
            if is_heap(&targets) {
                notes
                    .push(format!("{} is a pointer, so the answer is about what it points to", quoted(text)));
                referent = targets;
            }
        }
        if let Some(symbol) = referent.lost {
            let name = quoted(&analysis.symbol_name(symbol));
            return Err(Error::query(format!("{name} was optimised out; compile with -O0 to ask about it")));
        }
        let spelling = analysis.spelt_out(text)?;
        let operators = analysis.parsed(&spelling)?.operators;
        let is_object = action == Action::Free || (operators.is_empty() && referent.register.is_none());
        let extent = match referent.size {
            _ if is_object => Extent::Object,
            Some(size) => Extent::of_size(size.max(1)),
            // A field of statements that has no type is told by its first byte.
            None if matches!(operators.last(), Some(Step::Field(_) | Step::Arrow(_)))
                && referent.ty.is_none() =>
            {
                Extent::of_size(1)
            }
            None => Extent::Part,
        };
        // All of an object is meant, whatever it is used as.
        let view = referent.view.filter(|_| !is_object).map(|it| self.spans.views.add(it, None));
        let span = self.spans.span(Base::Listed(referent.locs), extent, view);
        Ok(Asked { spans: vec![span], certain: span, named: None, symbol: referent.register.map(|it| it.0) })
    }

    fn structs_named(&self, name: &str) -> Vec<TypeId> {
        let (program, bare) = (self.analysis.program, name.rsplit("::").next().unwrap_or(name));
        let is_named =
            |own: &str| own == name || own == bare || own.split_once('<').is_some_and(|it| it.0 == bare);
        let own = program.types.iter_enumerated().filter(|it| is_named(&it.1.name)).map(|it| it.0);
        let aliased = program.typedefs.iter().filter(|it| is_named(&it.0)).map(|it| it.1);
        sorted(
            own.chain(aliased)
                .filter(|&it| !bare.is_empty() && !self.analysis.layout().members(Some(it)).is_empty()),
        )
    }

    /// The field at this path. An empty path is the whole struct.
    fn field(&mut self, structs: &[TypeId], path: &str, action: Action) -> Result<Asked> {
        let (analysis, layout) = (self.analysis, self.analysis.layout());
        let (program, solution) = (analysis.program, &analysis.solution);
        let (mut own, mut size, mut fault) = (FxHashMap::default(), 1, None);
        for &id in structs {
            let step = |(at, ty), name| {
                let known = layout.field_names(ty).into_iter().map(Cow::Borrowed);
                layout.field(ty, at, name).ok_or_else(|| unknown_among("field", name, known))
            };
            match path.split('.').filter(|_| !path.is_empty()).try_fold((Offsets::at(0), Some(id)), step) {
                Ok((at, ty)) => (_, size) = (own.insert(id, at), size.max(layout.extent(ty).unwrap_or(1))),
                Err(error) => fault = Some(error),
            }
        }
        if let Some(error) = fault.filter(|_| own.is_empty()) {
            return Err(error);
        }
        let mut field = Field { layout, own, size, within: FxHashMap::default() };
        let (mut named, mut starts) = (FxHashSet::default(), FxHashSet::default());
        for (id, object) in program.objects.iter_enumerated() {
            for at in field.within(object.ty) {
                let at = at.plus(Offsets::every(analysis.repeat(id).unwrap_or(0)));
                starts
                    .extend(solution.instances_of(id).into_iter().map(|it| solution.memory().locate(it, at)));
            }
        }
        let extent = if action == Action::Free { Extent::Object } else { Extent::of_size(size) };
        let certain = self.spans.span(Base::Listed(sorted(starts.iter().copied())), extent, None);
        // Memory without a declared type has the field wherever the program uses it as the struct.
        let mut uses = FxHashSet::default();
        let may_have = |loc: &Loc, field: &mut Field<'_>| {
            let ty = analysis.described(loc.object).ty;
            layout.members(ty).is_empty() || ty == program.implicit_struct || !field.within(ty).is_empty()
        };
        for (typing, &(address, role)) in
            program.typing.iter().flat_map(|it| it.roles.iter().map(move |role| (it, role)))
        {
            let (Role::Field(choice, offset) | Role::Element(choice, offset) | Role::Overlay(choice, offset)) =
                role
            else {
                continue;
            };
            let types = &typing.choices[choice];
            for at in Vec::from_iter(types.iter().flat_map(|&it| field.within(Some(it)))) {
                let is_inside = at.overlaps(field.size, Offsets::bytes(offset.into()), 1);
                // The IR does not tell structs of one layout apart, but the objects may.
                let set = solution.set_of(address);
                let is_named = is_inside
                    && (solution.size(set) == 0
                        || types.iter().all(|&it| !field.within(Some(it)).is_empty())
                        || solution.members(set).any(|it| may_have(&it, &mut field)));
                named.extend(is_named.then_some(address));
                if is_inside || matches!(role, Role::Field(..)) {
                    uses.insert((set, at.plus(Offsets::bytes(-i64::from(offset)))));
                }
            }
        }
        for (set, by) in uses {
            starts.extend(solution.members(set).map(|loc| Loc { at: loc.at.plus(by), ..loc }));
        }
        if program.typing.as_ref().is_none_or(|it| it.is_of_rust()) {
            for address in self.addresses_by_name(path.rsplit('.').next().unwrap_or(path)) {
                let locs = Vec::from_iter(
                    solution.members(solution.set_of(address)).filter(|it| may_have(it, &mut field)),
                );
                named.extend((!locs.is_empty()).then_some(address));
                starts.extend(locs);
            }
        }
        let base = Base::Listed(sorted(starts));
        let span = |(&id, &at): (&TypeId, &Offsets)| {
            let view = analysis.view_in(Some(id), at, size).filter(|_| action != Action::Free);
            let view = view.map(|it| self.spans.views.add(it, None));
            self.spans.span(base.clone(), extent, view)
        };
        let mut spans = sorted(field.own.iter().map(span));
        // A copy of the type that no access goes by has no view.
        if spans.iter().any(|it| it.view.is_some()) {
            spans.retain(|it| it.view.is_some());
        }
        Ok(Asked { spans, certain, named: Some(named), symbol: None })
    }

    /// The pointers of the loads and stores that spell out a field of this name, in whatever struct.
    fn addresses_by_name(&self, name: &str) -> Vec<VarId> {
        let is_named = |address: OpId| {
            matches!(&self.code.ops[address].kind, OpKind::Apply { operator: Operator::Field(own, _), .. }
                if !name.is_empty() && own.rsplit('.').next() == Some(name))
        };
        let accesses =
            self.code.ops.iter().filter_map(|op| op.kind.access()).filter(|it| is_named(it.address));
        sorted(
            accesses.filter_map(|it| {
                if let Target::Through(pointer, _) = it.target { Some(pointer) } else { None }
            }),
        )
    }
}
