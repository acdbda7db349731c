//! From a question in source names to the facts that answer it.

use super::Explainer;
use super::proof::{FactId, Holder, Site};
use super::search::Search;
use super::steps::place_of;
use crate::error::Result;
use crate::facts::Loc;
use crate::program::layout::shift;
use crate::program::{ObjId, ObjectKind, Offsets, Statement, Storage, TypeKind};
use crate::query::Analysis;
use crate::query::evaluate::{Referent, Term};
use crate::variant::Kind;

pub const UNORDERED: &str = "each step holds at some point, but their order was not checked";

pub const ASSUMED: &str = "the steps marked `solved` are taken from the solution, and not derived";

pub fn rule_of_baseline(kind: Kind) -> Option<&'static str> {
    match kind {
        Kind::Trivial => Some("any pointer may point to any object"),
        Kind::AddressTaken => Some("any pointer may point to any object whose address is taken"),
        Kind::Type => Some("a pointer may point to any object that fits its type"),
        _ => None,
    }
}

impl Analysis<'_> {
    /// An element if the expression is an array, which `solve` lists under the array's name; else itself.
    pub fn element_of(&self, expression: &str) -> Result<String> {
        let mut text = expression.to_owned();
        while let Term::Stored(it) = self.evaluate(&text)?
            && matches!(self.layout().kind(it.ty), Some(TypeKind::Array(_)))
        {
            text = if text.starts_with('*') { format!("({text})[i]") } else { text + "[i]" };
        }
        Ok(text)
    }

    /// What an expression points to, without contexts.
    pub(super) fn locations(&self, expression: &str) -> Result<Vec<Loc>> {
        Ok(self.without_contexts(&self.dereference(self.evaluate(expression)?).locs))
    }

    pub(super) fn without_contexts(&self, locs: &[Loc]) -> Vec<Loc> {
        let origin = |&loc: &Loc| Loc { object: self.solution.origin(loc.object), ..loc };
        let mut locs = Vec::from_iter(locs.iter().map(origin));
        locs.sort_unstable();
        locs.dedup();
        locs
    }

    /// The targets of an expression that lie in an object or a field.
    pub(super) fn targets_in(&self, expression: &str, object: &str) -> Result<Vec<Loc>> {
        let mut targets = self.locations(expression)?;
        let Referent { locs, size, .. } = self.named(object)?;
        let is_in = |target: &Loc, part: &Loc| match part.object {
            ObjId::UNKNOWN => self.is_outside(target.object),
            it => it == target.object && part.at.overlaps(size.unwrap_or(1).max(1), target.at, 1),
        };
        targets.retain(|target| locs.iter().any(|part| is_in(target, part)));
        Ok(targets)
    }

    /// Whether the expression is the address of a variable that is kept outside memory.
    pub(super) fn is_address_in_register(&self, expression: &str, object: &str) -> Result<bool> {
        let registers =
            self.dereference(self.evaluate(expression)?).register.zip(self.named(object)?.register);
        Ok(registers.is_some_and(|(a, b)| a.0 == b.0))
    }

    /// Where the first word of some storage is kept.
    pub(super) fn holders(&self, referent: &Referent) -> Vec<Holder> {
        let mut holders = Vec::new();
        for loc in self.without_contexts(&referent.locs) {
            let variable = self.program.objects[loc.object].variable.filter(|_| loc.at.meets(Offsets::at(0)));
            holders.extend(variable.map(Holder::Variable).into_iter().chain([Holder::Read(loc)]));
        }
        if let Some((symbol, at)) = referent.register {
            holders.extend(self.locations_here(symbol).storage.into_iter().filter_map(|kept| match kept {
                Storage::Value { variable, offset } if at.meets(shift(Offsets::at(0), offset)) => {
                    Some(Holder::Variable(variable))
                }
                _ => None,
            }));
        }
        holders
    }

    /// The storage that a dereference of the term reads, unless it stands for its own address.
    fn loaded(&self, term: Term) -> Option<Referent> {
        let Term::Stored(referent) = term else { return None };
        let is_function = |loc: &Loc| matches!(self.described(loc.object).kind, ObjectKind::Function(_));
        match self.layout().kind(referent.ty) {
            Some(TypeKind::Array(_)) => None,
            Some(TypeKind::Struct(_)) => Some(self.every_byte(&referent)),
            _ if referent.locs.iter().any(is_function) && referent.locs.iter().all(is_function) => None,
            _ => Some(referent),
        }
    }
}

impl Explainer<'_> {
    pub(super) fn points_to(&mut self, pointer: &str, object: &str) -> Result<usize> {
        let analysis = self.analysis;
        let targets = analysis.targets_in(pointer, object)?;
        if !targets.is_empty() {
            return Ok(self.expression(pointer, &targets)?.0);
        } else if analysis.is_address_in_register(pointer, object)? {
            return Ok(self.writer.push("expression", format!("{pointer} -> {object}"), None, &[]));
        }
        let unknown = self.expression(pointer, &[Loc::UNKNOWN])?.0;
        let escape = self.escape(&analysis.without_contexts(&analysis.named(object)?.locs)).0;
        Ok(self.writer.push("outside", format!("{pointer} -> {object}"), None, &[unknown, escape]))
    }

    pub(super) fn alias(&mut self, a: &str, b: &str) -> Result<usize> {
        let (analysis, claim) = (self.analysis, format!("{a} aliases {b}"));
        let (first, second) = (analysis.pointer(a)?, analysis.pointer(b)?);
        let mut pairs = first.overlapping(&second);
        if pairs.iter().any(|pair| !analysis.is_outside(pair.0.object)) {
            pairs.retain(|pair| !analysis.is_outside(pair.0.object));
        }
        if !pairs.is_empty() {
            let firsts = analysis.without_contexts(&Vec::from_iter(pairs.iter().map(|pair| pair.0)));
            let (left, target) = self.expression(a, &firsts)?;
            pairs.retain(|pair| analysis.without_contexts(&[pair.0]) == [target]);
            let seconds = analysis.without_contexts(&Vec::from_iter(pairs.iter().map(|pair| pair.1)));
            let right = self.expression(b, &seconds)?.0;
            let rule = if analysis.is_outside(target.object) { "outside" } else { "alias" };
            return Ok(self.writer.push(rule, claim, None, &[left, right]));
        }
        for (one, other) in [(a, b), (b, a)] {
            let mut escaped = analysis.locations(other)?;
            escaped.retain(|it| analysis.is_outside(it.object) || self.has_escaped(it.object));
            if analysis.locations(one)?.contains(&Loc::UNKNOWN) && !escaped.is_empty() {
                let unknown = self.expression(one, &[Loc::UNKNOWN])?.0;
                let (known, target) = self.expression(other, &escaped)?;
                let escape = (!analysis.is_outside(target.object)).then(|| self.escape(&[target]).0);
                let premises = Vec::from_iter([unknown, known].into_iter().chain(escape));
                return Ok(self.writer.push("outside", claim, None, &premises));
            }
        }
        self.notes.extend(first.note().into_iter().chain(second.note()));
        Ok(self.writer.push("expression", claim, None, &[]))
    }

    fn has_escaped(&self, object: ObjId) -> bool {
        let solution = &self.analysis.solution;
        solution.instances_of(object).into_iter().any(|it| solution.has_escaped(it))
    }

    pub(super) fn escape(&mut self, locs: &[Loc]) -> (usize, Loc) {
        let escaped = locs.iter().filter(|loc| self.has_escaped(loc.object));
        let objects = Vec::from_iter(escaped.map(|loc| Loc::any(loc.object)));
        let (step, object, _) = self.fact("outside code", &[Holder::Outside], &objects);
        (step, object)
    }

    /// Derives that an expression has one of the targets, with each pointer that it goes through.
    fn expression(&mut self, text: &str, targets: &[Loc]) -> Result<(usize, Loc)> {
        let analysis = self.analysis;
        let mut loads = Vec::new();
        let last = analysis.evaluate_watching(text, &mut |term| loads.extend(analysis.loaded(term)))?;
        let last = analysis.loaded(last);
        let is_plain = last.is_some() && loads.is_empty();
        let (mut premises, mut target, mut object) = (Vec::new(), targets[0], Some(targets[0].object));
        if let Some(referent) = last {
            if let Some(lost) = analysis.pointer(text)?.note().filter(|_| targets == [Loc::UNKNOWN]) {
                self.notes.push(lost);
                return Ok((self.writer.push("unknown", format!("{text} -> <unknown>"), None, &[]), target));
            }
            let step;
            (step, target, object) = self.value(text, &referent, targets);
            premises.push(step);
        }
        if is_plain {
            return Ok((premises[0], target));
        }
        for referent in loads.iter().rev() {
            let mut wanted =
                analysis.without_contexts(&analysis.targets_of(analysis.content(referent), None).locs);
            wanted.retain(|loc| Some(loc.object) == object);
            if wanted.is_empty() || self.search.is_none() {
                break;
            }
            let (step, _, holder) = self.value("(value)", referent, &wanted);
            premises.push(step);
            object = holder;
        }
        let claim = format!("{text} -> {}", analysis.location_name(target));
        Ok((self.writer.push("expression", claim, None, &premises), target))
    }

    /// As [`Self::fact`], for storage whose value the debug information may give as a constant address.
    fn value(&mut self, name: &str, referent: &Referent, targets: &[Loc]) -> (usize, Loc, Option<ObjId>) {
        let constants = self.analysis.content(referent).locs;
        match targets.iter().find(|it| **it != Loc::UNKNOWN && constants.contains(it)) {
            Some(&target) => {
                let claim = format!("{name} -> {}", self.analysis.location_name(target));
                let place =
                    referent.register.and_then(|(symbol, _)| self.analysis.program.symbols[symbol].place);
                (self.writer.push("address", claim, place, &[]), target, None)
            }
            None => self.fact(name, &self.analysis.holders(referent), targets),
        }
    }

    /// A step that gives one of the holders one of the targets, that target, and the object that has it.
    pub(super) fn fact(
        &mut self,
        name: &str,
        holders: &[Holder],
        targets: &[Loc],
    ) -> (usize, Loc, Option<ObjId>) {
        if let Some((id, search)) = self.prove(holders, targets).zip(self.search.as_ref()) {
            let fact = search.facts[id];
            let object = search.guide.cell_of(fact.holder).map(|cell| cell.object);
            return (self.writer.write(search, id), fact.target, object);
        }
        if let Some((step, target)) = self.by_rules(holders, targets) {
            return (step, target, None);
        }
        let (analysis, target) = (self.analysis, targets[0]);
        let rule = match analysis.variant.kind {
            Kind::Trivial => "trivial",
            Kind::AddressTaken => "address-taken",
            Kind::Type => "type",
            _ => "solved",
        };
        let takes = |it: &Statement| matches!(*it, Statement::Addr { object, .. } if object == target.object);
        let index = analysis.program.statements.iter().position(takes).filter(|_| rule == "address-taken");
        let taken = index.and_then(|index| place_of(analysis.program, Site::Statement(index as u32)));
        let place = taken.or(analysis.program.objects[target.object].place).filter(|it| it.line > 0);
        let claim = format!("{name} -> {}", analysis.location_name(target));
        (self.writer.push(rule, claim, place, &[]), target, None)
    }

    fn prove(&mut self, holders: &[Holder], targets: &[Loc]) -> Option<FactId> {
        let search = self.search.as_mut()?;
        let found = search.prove(holders, targets);
        if found.is_some() || !search.guide.follows_order() {
            return found;
        }
        self.notes.push(UNORDERED.to_owned());
        self.writer.forget_facts();
        self.search = self.search.take().map(|it| Search::new(it.guide.without_order()));
        self.prove(holders, targets)
    }
}
