//! What an expression stands for under a solution: some storage, or a pointer to it.

use crate::program::checked::View;
use std::borrow::Cow;

use super::analysis::Analysis;
use super::expression::Operator;
use super::names::{Entity, symbol_path, unknown_among};
use super::points::VariableLocations;
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::program::layout::shift;
use crate::program::{FilterId, ObjId, ObjectKind, Offsets, RegionId, Step, Storage, TypeId, TypeKind};
use crate::read::quoted;
use crate::solve::SetId;

/// Everywhere that an lvalue may be. A pointer is described by the storage that it points to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Referent {
    pub locs: Vec<Loc>,
    /// Some offsets of a symbol that is kept outside memory, at least in part.
    pub register: Option<(usize, Offsets)>,
    pub ty: Option<TypeId>,
    /// In bytes, where known.
    pub size: Option<u32>,
    /// It was reached through this symbol, which the optimiser removed: it could be anywhere.
    pub lost: Option<usize>,
    /// The pointer to it may be null, as far as the analysis can tell.
    pub may_be_null: bool,
    /// The fields that it may be, even in outside memory. Only checked types tell.
    pub view: Option<View>,
}

/// What a read gives: the members of some sets, and some more locations.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Content {
    pub sets: Vec<SetId>,
    pub locs: Vec<Loc>,
    /// Of the members of the sets, only those that pass one of these.
    pub filters: Option<Vec<FilterId>>,
    /// Where in its targets it may point, if types are checked.
    pub regions: Option<Vec<RegionId>>,
    pub may_be_null: bool,
}

#[derive(Clone)]
pub enum Term {
    /// An lvalue.
    Stored(Referent),
    /// A pointer to the storage, such as `&x`.
    Address(Referent),
}

impl Analysis<'_> {
    /// The storage that the expression names. `&x` names `x`.
    pub(crate) fn named(&self, text: &str) -> Result<Referent> {
        let (Term::Stored(referent) | Term::Address(referent)) = self.evaluate(text)?;
        Ok(referent)
    }

    pub(crate) fn evaluate(&self, text: &str) -> Result<Term> {
        self.evaluate_watching(text, &mut drop)
    }

    /// `watch` sees each term that is dereferenced on the way.
    pub(crate) fn evaluate_watching(&self, text: &str, watch: &mut dyn FnMut(Term)) -> Result<Term> {
        let spelling = self.spelt_out(text)?;
        let expression = self.parsed(&spelling)?;
        let mut term = Term::Stored(self.referent(expression.root));
        let mut is_behind_reference = false;
        for operator in expression.operators {
            let operator = self.as_meant(operator, &term, &mut is_behind_reference);
            let is_pointer = matches!(&term, Term::Stored(it) if matches!(self.layout().kind(it.ty), Some(TypeKind::Pointer(_))));
            match operator {
                Operator::Dereference | Operator::Index | Operator::Arrow(_) => watch(term.clone()),
                Operator::Field(_) if is_pointer => watch(term.clone()),
                _ => {}
            }
            term = match (operator, term) {
                (Operator::AddressOf, Term::Address(_)) => {
                    return Err(Error::query(format!("{} takes the address of an address", quoted(text))));
                }
                (Operator::AddressOf, Term::Stored(referent)) => Term::Address(referent),
                (Operator::Dereference, term) => Term::Stored(self.dereference(term)),
                // Which element it is stays open, so no address is certain.
                (Operator::Index, term) => Term::Stored(Referent { may_be_null: true, ..self.index(term) }),
                (Operator::Arrow(name), term) => Term::Stored(self.field(self.dereference(term), name)?),
                (Operator::Field(name), term) => Term::Stored(self.field(self.base(term), name)?),
                (Operator::Offset(bytes), Term::Stored(referent)) => {
                    Term::Stored(self.offset(&referent, bytes))
                }
                (Operator::Offset(bytes), Term::Address(referent)) => {
                    Term::Address(self.offset(&referent, bytes))
                }
            };
        }
        Ok(term)
    }

    /// A field of no type behind one of Java's references is a reference too, so `.` on it means `->`.
    fn as_meant<'t>(
        &self,
        operator: Operator<'t>,
        term: &Term,
        is_behind_reference: &mut bool,
    ) -> Operator<'t> {
        let (Operator::Field(name), Term::Stored(base)) = (operator, term) else {
            *is_behind_reference = false;
            return operator;
        };
        *is_behind_reference = self.is_reference(base.ty, *is_behind_reference);
        if *is_behind_reference { Operator::Arrow(name) } else { operator }
    }

    /// Whether a value of a statements file that `.` follows is a reference, given whether its owner is one.
    pub(crate) fn is_reference(&self, ty: Option<TypeId>, is_behind_reference: bool) -> bool {
        self.program.is_hand_written()
            && self.layout().kind(ty).map_or(is_behind_reference, |it| matches!(it, TypeKind::Pointer(_)))
    }

    pub(crate) fn referent(&self, entity: Entity) -> Referent {
        match entity {
            Entity::Object(object) => self.object(object),
            Entity::Symbol(symbol) => self.symbol(symbol),
        }
    }

    fn object(&self, id: ObjId) -> Referent {
        let object = &self.program.objects[id];
        let start =
            |instance| self.solution.memory().locate(instance, Offsets::every(self.repeat(id).unwrap_or(0)));
        let size = Some(object.size.unwrap_or(Offsets::OPEN));
        Referent {
            locs: self.instances_chosen(id).into_iter().map(start).collect(),
            ty: object.ty,
            size,
            view: self.view_of_object(id),
            ..Referent::default()
        }
    }

    fn symbol(&self, index: usize) -> Referent {
        let symbol = &self.program.symbols[index];
        let register = Some((index, Offsets::at(0)));
        let mut referent =
            Referent { ty: symbol.ty, size: self.layout().size(symbol.ty), ..Referent::default() };
        for &kept in &symbol.storage {
            match kept {
                Storage::Object(object) => {
                    let object = self.object(object);
                    referent.locs.extend(object.locs);
                    referent.view = object.view.filter(|_| symbol.storage.len() == 1);
                    (referent.ty, referent.size) = (referent.ty.or(object.ty), referent.size.or(object.size));
                }
                Storage::Behind { address } => {
                    for set in self.sets_chosen(address) {
                        referent.locs.extend(self.solution.members(set));
                        referent.may_be_null |= self.solution.has_null(set);
                    }
                }
                Storage::Value { .. } | Storage::Address(_) | Storage::Plain => referent.register = register,
            }
        }
        if symbol.storage.is_empty() {
            referent.register = register;
        }
        referent
    }

    /// What the first word of the storage holds.
    pub(crate) fn content(&self, referent: &Referent) -> Content {
        let (filters, regions) = (self.filters_of(referent), self.regions_in(referent));
        let mut content = Content { filters, regions, ..Content::default() };
        for &loc in &referent.locs {
            content.may_be_null |= self.solution.knows_null() && !self.solution.is_strong(loc);
            if loc.object == ObjId::UNKNOWN {
                content.locs.push(Loc::UNKNOWN);
                continue;
            }
            content.sets.extend(self.solution.sets_read_at(loc, self.state()));
            content.sets.extend(loc.at.meets(Offsets::at(0)).then(|| self.solution.variable_in(loc.object)));
        }
        if let Some((symbol, at)) = referent.register {
            self.read_register(symbol, at, &mut content);
        }
        content.sets.retain(|&set| set != SetId::EMPTY);
        content.sets.sort_unstable();
        content.sets.dedup();
        content.may_be_null |= content.sets.iter().any(|&set| self.solution.has_null(set));
        content
    }

    fn read_register(&self, symbol: usize, at: Offsets, content: &mut Content) {
        let VariableLocations { storage, is_lost, is_unset } = self.locations_here(symbol);
        content.may_be_null |= is_unset && self.solution.knows_null();
        for kept in storage {
            match kept {
                Storage::Value { variable, offset } if at.meets(shift(Offsets::at(0), offset)) => {
                    content.sets.extend(self.sets_chosen(variable));
                }
                Storage::Address(object) if at.meets(Offsets::at(0)) => {
                    content.locs.extend(
                        self.instances_chosen(object).into_iter().map(|it| self.solution.memory().start(it)),
                    );
                }
                Storage::Plain => content.may_be_null |= self.solution.knows_null(),
                _ => {}
            }
        }
        if is_lost {
            content.locs.push(Loc::UNKNOWN);
        }
    }

    pub(crate) fn dereference(&self, term: Term) -> Referent {
        let referent = match term {
            Term::Address(referent) => return referent,
            Term::Stored(referent) => referent,
        };
        let is_function = |loc: &Loc| matches!(self.described(loc.object).kind, ObjectKind::Function(_));
        match self.layout().kind(referent.ty) {
            Some(&TypeKind::Array(element)) => self.typed(referent, element),
            Some(&TypeKind::Pointer(pointee)) => self.load(&referent, pointee),
            Some(TypeKind::Struct(_)) => self.load(&self.every_byte(&referent), None),
            _ if !referent.locs.is_empty() && referent.locs.iter().all(is_function) => referent,
            _ => self.load(&referent, None),
        }
    }

    fn load(&self, from: &Referent, pointee: Option<TypeId>) -> Referent {
        let register = from.register.map(|(symbol, _)| symbol);
        let lost = from.lost.or(register.filter(|&symbol| self.locations_here(symbol).is_lost));
        self.as_accessed(from, Referent { lost, ..self.targets_of(self.content(from), pointee) })
    }

    pub(crate) fn targets_of(
        &self,
        Content { sets, mut locs, filters, regions, may_be_null }: Content,
        pointee: Option<TypeId>,
    ) -> Referent {
        locs.extend(self.solution.union(sets).into_iter().filter(|&it| self.passes(filters.as_deref(), it)));
        Loc::normalise(&mut locs);
        let targets = self.typed(Referent { locs, may_be_null, ..Referent::default() }, pointee);
        Referent { view: self.view_behind(regions, &targets), ..targets }
    }

    fn typed(&self, referent: Referent, ty: Option<TypeId>) -> Referent {
        Referent { ty, size: self.layout().size(ty), ..referent }
    }

    /// The storage with all its offsets mapped, and of no known type.
    pub(crate) fn moved(&self, referent: &Referent, to: impl Fn(Offsets) -> Offsets) -> Referent {
        let moved = |&loc: &Loc| Loc { at: to(loc.at), ..loc };
        Referent {
            locs: referent.locs.iter().map(moved).collect(),
            register: referent.register.map(|(symbol, at)| (symbol, to(at))),
            lost: referent.lost,
            may_be_null: referent.may_be_null,
            ..Referent::default()
        }
    }

    pub(crate) fn every_byte(&self, referent: &Referent) -> Referent {
        let size = referent.size.filter(|&size| size < Offsets::OPEN);
        let bytes = size.map_or(Offsets::ANY, |size| Offsets::elements(1, Some(size.into())));
        Referent { view: referent.view.clone(), ..self.moved(referent, |at| at.plus(bytes)) }
    }

    fn offset(&self, referent: &Referent, bytes: Option<u32>) -> Referent {
        let moved = self.moved(referent, |at| bytes.map_or(Offsets::ANY, |bytes| shift(at, bytes)));
        Referent { may_be_null: moved.may_be_null || moved.locs.iter().any(|loc| loc.is_any()), ..moved }
    }

    /// Any element: which one an index picks is not known.
    pub(crate) fn index(&self, term: Term) -> Referent {
        let layout = self.layout();
        if let Term::Stored(array) = &term
            && let Some(&TypeKind::Array(element)) = layout.kind(array.ty)
        {
            let elements = self.moved(array, |at| layout.elements(array.ty, element, at));
            return self.typed(Referent { view: array.view.clone(), ..elements }, element);
        }
        let mut referent = self.dereference(term);
        // An index may lead from one scalar of a struct to another.
        if let Some(view) = referent.view.as_mut().filter(|_| !layout.has_parts(referent.ty)) {
            view.loose = Some(RegionId::ANYWHERE);
        }
        for loc in &mut referent.locs {
            let stride = layout.size(referent.ty.or(self.type_of(loc.object))).unwrap_or(1);
            let step = Step::plain(Offsets::every(stride));
            *loc = self.solution.memory().step(*loc, step).unwrap_or(*loc);
        }
        referent
    }

    /// What `.` applies to. It sees through a reference, which has a pointer's type.
    fn base(&self, term: Term) -> Referent {
        match term {
            Term::Stored(referent)
                if !matches!(self.layout().kind(referent.ty), Some(TypeKind::Pointer(_))) =>
            {
                referent
            }
            term => self.dereference(term),
        }
    }

    pub(crate) fn field(&self, base: Referent, name: &str) -> Result<Referent> {
        let name = &*if self.program.is_hand_written() { crate::read::canonical(name) } else { name.into() };
        let layout = self.layout();
        if let Some((offset, ty)) = layout.field(base.ty, Offsets::at(0), name) {
            let to = |at| layout.field(base.ty, at, name).map_or(Offsets::ANY, |(at, _)| at);
            let view = self.view_in(base.ty, offset, layout.size(ty).unwrap_or(Offsets::OPEN));
            return Ok(self.typed(Referent { view, ..self.moved(&base, to) }, ty));
        }
        self.field_by_target(&base, name)
    }

    /// A field that the declared type lacks: each target's own type decides, else any struct that has it.
    fn field_by_target(&self, base: &Referent, name: &str) -> Result<Referent> {
        let layout = self.layout();
        let own = |loc: &Loc| layout.field(self.type_at(*loc), loc.at, name);
        let guesses = self.guess_field(name);
        let declared = layout.field_names(base.ty);
        let implicit = self.program.implicit_struct;
        let is_implicit = base.ty == implicit || layout.field(implicit, Offsets::at(0), name).is_some();
        if !declared.is_empty() && !is_implicit && base.locs.iter().all(|loc| own(loc).is_none()) {
            return Err(unknown_among("field", name, declared.into_iter().map(Cow::Borrowed)));
        } else if guesses.is_empty() {
            let all = self.program.types.keys().flat_map(|ty| layout.field_names(Some(ty)));
            return Err(unknown_among("field", name, all.map(Cow::Borrowed)));
        }
        let guess = |at: Offsets| guesses.iter().map(move |&(offset, ty)| (shift(at, offset), ty));
        let (mut locs, mut types) = (Vec::new(), Vec::new());
        for loc in &base.locs {
            for (at, ty) in own(loc).map_or_else(|| guess(loc.at).collect(), |found| vec![found]) {
                locs.push(Loc { at, ..*loc });
                types.push(ty);
            }
        }
        types.dedup();
        let referent = self
            .moved(base, |at| if let [(offset, _)] = guesses[..] { shift(at, offset) } else { Offsets::ANY });
        Ok(self.typed(
            Referent { locs, view: self.view_of_name(name), ..referent },
            if let [ty] = types[..] { ty } else { None },
        ))
    }

    /// Where a field of this name lies in any struct, the implicit one included, and its type there.
    pub(crate) fn guess_field(&self, name: &str) -> Vec<(u32, Option<TypeId>)> {
        let structs = self
            .program
            .types
            .iter()
            .filter_map(|ty| if let TypeKind::Struct(it) = &ty.kind { Some(it) } else { None });
        let mut guesses =
            Vec::from_iter(structs.flat_map(|it| it.named(name)).map(|member| (member.offset, member.ty)));
        guesses.sort_unstable();
        guesses.dedup();
        guesses
    }

    /// The type of the largest thing that starts at the location.
    pub(crate) fn type_at(&self, loc: Loc) -> Option<TypeId> {
        let ty = self.described(loc.object).ty;
        self.layout().outermost(ty, self.offset_in_type(loc).unwrap_or(0))?.ty
    }

    /// A symbol's printed name, or the qualified name of a temporary.
    pub(crate) fn symbol_name(&self, symbol: usize) -> Cow<'_, str> {
        self.owner
            .names()
            .of(Entity::Symbol(symbol))
            .map_or_else(|| symbol_path(self.program, symbol), Cow::Borrowed)
    }
}
