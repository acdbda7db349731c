//! The groups of allocation sites that the heap models make one object.

use std::collections::BTreeMap;
use std::mem;

use rustc_hash::FxHashSet;

use crate::facts::Loc;
use crate::prepare::heap_types;
use crate::program::{ObjId, ObjectKind, Offsets, Program, Storage};
use crate::query::analysis::Analysis;
use crate::query::compatible;
use crate::query::names::Entity;
use crate::solve::SetId;

pub fn sites(program: &Program) -> impl Iterator<Item = ObjId> + '_ {
    program.objects.keys().filter(|&id| program.objects[id].kind == ObjectKind::Heap)
}

/// The sites of no known type are one group.
pub fn by_type(program: &Program) -> Vec<Vec<ObjId>> {
    let types = heap_types::of_objects(program);
    let mut groups: BTreeMap<_, Vec<ObjId>> = BTreeMap::new();
    for site in sites(program) {
        groups.entry(types[site].map(|ty| compatible::spelling(program, ty))).or_default().push(site);
    }
    groups.into_values().collect()
}

impl Analysis<'_> {
    /// The sites that no source variable reaches within this many links. `p = new T` is one link.
    pub(super) fn sites_beyond(&self, depth: usize) -> Vec<ObjId> {
        let mut is_near = vec![false; self.program.objects.len()];
        let mut seen = FxHashSet::default();
        let mut sets = self.sets_of_source_variables();
        for _ in 0..depth {
            sets.retain(|&set| seen.insert(set));
            if sets.is_empty() {
                break;
            }
            let objects = sets.iter().flat_map(|&set| self.solution.members(set)).map(|loc| loc.object);
            let new = objects.filter(|&object| !mem::replace(&mut is_near[usize::from(object)], true));
            sets = new.flat_map(|object| self.solution.sets_read(Loc::any(object))).collect();
        }
        sites(self.program).filter(|&site| !is_near[usize::from(site)]).collect()
    }

    fn sets_of_source_variables(&self) -> Vec<SetId> {
        let mut sets = Vec::new();
        for (index, symbol) in self.program.symbols.iter().enumerate().filter(|(_, it)| !it.temporary) {
            let storage = self.moved(&self.referent(Entity::Symbol(index)), |_| Offsets::ANY);
            match symbol.storage[..] {
                // A reference is a link like any other.
                [Storage::Behind { address }] => sets.push(self.solution.set_of(address)),
                _ => sets.extend(self.content(&storage).sets),
            }
        }
        sets
    }
}
