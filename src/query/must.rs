//! What must hold: the one place that a pointer points to, and whether two pointers are equal.

use rustc_hash::FxHashMap;

use super::alias::Pointer;
use super::analysis::Analysis;
use super::evaluate::{Referent, Term};
use super::names::count;
use crate::facts::Loc;
use crate::program::layout::shift;
use crate::program::{Offsets, Storage, TypeKind};
use crate::solve::ValueSource;

/// What two pointers with the same targets have in common if they may be proven equal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Certain(Loc),
    /// Their fingerprint. A pointer without one may equal any.
    Print(Option<usize>),
    Any,
}

impl Analysis<'_> {
    /// The groups of two or more pointers that are proven equal. Each is in name order, and so are they.
    pub fn must_classes(&self) -> Vec<Vec<String>> {
        let listing = self.listing();
        let sharers = count(listing.by_targets().map(|it| it.1));
        let shared = listing.by_targets().filter(|it| sharers[&it.1] > 1);
        let candidates = Vec::from_iter(shared.filter_map(|(name, targets, count)| {
            let term = self.evaluate(name).ok()?;
            let source =
                self.source(&term).filter(|it| it.locs.iter().all(|&loc| self.solution.is_strong(loc)))?;
            Some((
                name,
                targets,
                (count == 1).then(|| self.certain(&self.dereference(term))).flatten(),
                source,
            ))
        }));
        let sources = Vec::from_iter(candidates.iter().map(|it| self.state().and(self.kept_in(&it.3))));
        let known = Vec::from_iter(sources.iter().flatten().copied());
        let mut prints = self.state().into_iter().flat_map(|state| self.solution.fingerprints(state, &known));

        // The first member of each class, under each key by which a later pointer may find it.
        let mut firsts: FxHashMap<(usize, Key), Vec<usize>> = FxHashMap::default();
        let mut classes = vec![Vec::new(); candidates.len()];
        for (index, &(name, targets, certain, _)) in candidates.iter().enumerate() {
            let print = sources[index].and_then(|_| prints.next());
            let own = certain
                .map(Key::Certain)
                .into_iter()
                .chain(print.into_iter().flat_map(|it| [Key::Print(it), Key::Any]));
            let wanted = certain.map(Key::Certain).into_iter().chain(match print {
                Some(Some(_)) => print.into_iter().chain([None]).map(Key::Print).collect(),
                _ => Vec::from_iter(print.map(|_| Key::Any)),
            });
            let is_equal = |&first: &usize| {
                certain.is_some() && certain == candidates[first].2
                    || self.are_equal(sources[first], sources[index])
            };
            let found =
                wanted.filter_map(|key| firsts.get(&(targets, key))?.iter().copied().find(is_equal)).min();
            if found.is_none() {
                own.for_each(|key| firsts.entry((targets, key)).or_default().push(index));
            }
            classes[found.unwrap_or(index)].push(name.to_owned());
        }
        classes.retain(|class| class.len() > 1);
        classes
    }

    fn are_equal(&self, a: Option<ValueSource<'_>>, b: Option<ValueSource<'_>>) -> bool {
        self.state().zip(a.zip(b)).is_some_and(|(state, (a, b))| self.solution.must_equal(state, &a, &b))
    }

    /// The one address that a pointer to this storage must hold.
    pub(crate) fn certain(&self, referent: &Referent) -> Option<Loc> {
        let is_known = self.solution.knows_null()
            && !referent.may_be_null
            && referent.lost.is_none()
            && referent.register.is_none();
        self.solution.sole_place(referent.locs.iter().copied().filter(|_| is_known))
    }

    /// The storage that an expression's value is read from. An array stands for its address instead.
    pub(crate) fn source(&self, term: &Term) -> Option<Referent> {
        let Term::Stored(referent) = term else { return None };
        let is_whole =
            matches!(self.layout().kind(referent.ty), Some(TypeKind::Array(_) | TypeKind::Struct(_)));
        (self.solution.knows_null() && !is_whole && referent.lost.is_none()).then(|| referent.clone())
    }

    fn kept_in<'s>(&self, referent: &'s Referent) -> Option<ValueSource<'s>> {
        let Some((symbol, at)) = referent.register else { return Some(ValueSource::Cells(&referent.locs)) };
        let found = self.locations_here(symbol);
        match found.storage[..] {
            _ if found.is_lost || found.is_unset || !referent.locs.is_empty() => None,
            [Storage::Value { variable, offset }] if at == shift(Offsets::at(0), offset) => {
                Some(ValueSource::Variable(variable))
            }
            _ => None,
        }
    }
}

impl Pointer<'_> {
    /// The name of the one place that it points to in every run, if that is proven.
    ///
    /// It needs a flow-sensitive analysis that was asked for [`Question::must`](crate::Question::must).
    pub fn must_target(&self) -> Option<String> {
        self.certain.map(|loc| self.analysis.location_name(loc))
    }

    /// Whether the two are proven to hold the same address in every run. It needs the same.
    pub fn must_alias(&self, other: &Self) -> bool {
        if self.certain.is_some() && self.certain == other.certain {
            return true;
        }
        let analysis = self.analysis;
        let [a, b] = [self, other].map(|it| it.source.as_ref().and_then(|storage| analysis.kept_in(storage)));
        analysis.are_equal(a, b)
    }
}
