//! Which objects can be used as each class: those that have it in them, or that casts lead to it from.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::casts::Casts;
use super::classes::{ClassId, Classes, Kind};
use crate::graph::{Groups, reachable, sorted};
use crate::program::checked::{CheckedId, Filter};
use crate::program::{ObjId, Program};

/// For each class, the kinds of object that fit it.
pub struct Fitting(Groups<CheckedId>);

impl Fitting {
    /// Filters know all the objects of one kind by one number.
    pub fn new(
        program: &mut Program,
        kinds: FxHashMap<ObjId, Kind>,
        classes: &Classes<'_>,
        casts: &Casts,
    ) -> Self {
        let all = &classes.all;
        let parts = all.iter_enumerated().flat_map(|(id, it)| it.parts.iter().map(move |&part| (id.0, part)));
        let edges = Groups::new(all.len(), parts.chain(casts.iter().map(|&(from, to)| (from.0, to))));
        let (mut first, mut pairs) = (FxHashMap::<Vec<ClassId>, CheckedId>::default(), Vec::new());
        for (id, kind) in sorted(kinds.into_iter().filter_map(|(id, kind)| Some((id, kind?)))) {
            let next = CheckedId::from(first.len());
            let standing = *first.entry(kind).or_insert_with_key(|kind| {
                let unaligned =
                    kind.is_empty().then(|| all.keys().filter(|&it| all[it].is_bytes)).into_iter().flatten();
                let plain = kind.iter().any(|&it| all[it].is_plain).then_some(ClassId::BYTES);
                let roots = kind.iter().copied().chain(unaligned).chain(plain).chain([ClassId::ANY]);
                pairs.extend(
                    reachable(all.len(), roots, |it| edges.of(it)).ones().map(|class| (class as u32, next)),
                );
                next
            });
            program.objects[id].checked_as = Some(standing);
        }
        Self(Groups::new(all.len(), pairs.iter().copied()))
    }

    pub fn has_any(&self, class: ClassId) -> bool {
        !self.0.get(class.0).is_empty()
    }

    pub fn filter(&self, classes: &[ClassId]) -> Filter {
        let mut runs = BTreeMap::<u32, u64>::new();
        for object in classes.iter().flat_map(|&it| self.0.of(it)) {
            *runs.entry(object.0 / 64).or_default() |= 1 << (object.0 % 64);
        }
        Filter(runs.into_iter().collect())
    }
}
