//! In a program from which very many objects escape, a set that has `<unknown>` does not list them as well.
//!
//! Nothing is lost but the list. `<unknown>` stands for every escaped object, each of which holds `<unknown>` and only
//! what has escaped too. So each load, store and call has the same effect without them.

use rustc_hash::FxHashMap;

use super::{Answer, LocId, SetId};
use crate::program::ObjId;

pub fn note(most: usize) -> String {
    format!(
        "outside code can reach over {most} objects, so a pointer to `<unknown>` does not also list those of them that it \
         may point to"
    )
}

impl Answer {
    /// Whether more objects than this have escaped, beside `<unknown>`.
    pub fn has_more_escaped(&self, most: usize) -> bool {
        self.escaped.iter().filter(|&&it| it != ObjId::UNKNOWN).count() > most
    }

    /// An engine may have left out some of them already. This leaves out the rest, so that all engines agree.
    pub fn leave_out_covered(&mut self, objects: usize) {
        let mut is_covered = vec![false; objects];
        self.escaped.iter().for_each(|&it| is_covered[usize::from(it)] = it != ObjId::UNKNOWN);
        let mut known: FxHashMap<SetId, SetId> = FxHashMap::default();
        for set in self.variables.iter_mut().chain(self.cells.iter_mut().map(|it| &mut it.1)) {
            if self.sets.contains(*set, LocId::UNKNOWN) {
                *set = *known.entry(*set).or_insert_with(|| {
                    let is_listed = |&it: &LocId| !is_covered[usize::from(self.locations.get(it).object)];
                    self.sets.collect(&mut Vec::from_iter(self.sets.members(*set).filter(is_listed)))
                });
            }
        }
    }
}
