//! What must hold: the one place that a pointer points to, and whether two pointers are equal.

use rustc_hash::FxHashMap;

use super::alias::Pointer;
use super::analysis::Analysis;
use super::evaluate::{Referent, Term};
use crate::facts::Loc;
use crate::program::layout::shift;
use crate::program::{Offsets, Storage, TypeKind};
use crate::solve::ValueSource;

impl Analysis<'_> {
    /// The groups of two or more pointers that are proven equal. Each is in name order, and so are they.
    pub fn must_classes(&self) -> Vec<Vec<String>> {
        let listing = self.listing();
        // Only pointers with the same targets are compared.
        let mut candidates: FxHashMap<Vec<&str>, Vec<(Pointer<'_>, usize)>> = FxHashMap::default();
        let mut classes: Vec<Vec<String>> = Vec::new();
        for (name, targets) in listing.iter() {
            let Ok(pointer) = self.pointer(name) else { continue };
            if pointer
                .source
                .as_ref()
                .is_none_or(|it| !it.locs.iter().all(|&loc| self.solution.is_strong(loc)))
            {
                continue;
            }
            let firsts = candidates.entry(targets.collect()).or_default();
            match firsts.iter().find(|(first, _)| first.must_alias(&pointer)) {
                Some(&(_, class)) => classes[class].push(name.to_owned()),
                None => {
                    firsts.push((pointer, classes.len()));
                    classes.push(vec![name.to_owned()]);
                }
            }
        }
        classes.retain(|class| class.len() > 1);
        classes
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
        let [a, b] =
            [self, other].map(|it| it.source.as_ref().and_then(|referent| analysis.kept_in(referent)));
        analysis
            .state()
            .zip(a.zip(b))
            .is_some_and(|(state, (a, b))| analysis.solution.must_equal(state, &a, &b))
    }
}
