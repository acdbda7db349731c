//! Numbers for the locations that arise while solving.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use crate::facts::Loc;
use crate::ids::id_type;

id_type!(
    /// A location's number. It depends on the order of evaluation, so no output may.
    LocId
);

impl LocId {
    pub const UNKNOWN: Self = Self(0);
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Locations {
    all: TiVec<LocId, Loc>,
    /// By object, its first two locations. Few have more, and a large hash table misses the cache.
    first: Vec<[Option<LocId>; 2]>,
    further: FxHashMap<Loc, LocId>,
}

impl Default for Locations {
    fn default() -> Self {
        let mut locations = Self { all: TiVec::new(), first: Vec::new(), further: FxHashMap::default() };
        locations.intern(Loc::UNKNOWN);
        locations
    }
}

impl Locations {
    pub fn intern(&mut self, loc: Loc) -> LocId {
        self.find(loc).unwrap_or_else(|| {
            let (id, object) = (self.all.push_and_get_key(loc), usize::from(loc.object));
            self.first.resize(self.first.len().max(object + 1), [None; 2]);
            match self.first[object].iter_mut().find(|slot| slot.is_none()) {
                Some(slot) => *slot = Some(id),
                None => drop(self.further.insert(loc, id)),
            }
            id
        })
    }

    /// Gives a location the next number. Its old one is out of use from now on.
    pub fn renumber(&mut self, old: LocId) -> LocId {
        let loc = self.all[old];
        let new = self.all.push_and_get_key(loc);
        match self.first[usize::from(loc.object)].iter_mut().find(|slot| **slot == Some(old)) {
            Some(slot) => *slot = Some(new),
            None => drop(self.further.insert(loc, new)),
        }
        new
    }

    /// Leaves numbers unused, so that the next is the first of a block of a set.
    pub fn skip_to_next_block(&mut self) {
        self.all.resize(self.all.len().next_multiple_of(64), Loc::UNKNOWN);
    }

    pub fn find(&self, loc: Loc) -> Option<LocId> {
        for &slot in self.first.get(usize::from(loc.object))? {
            if self.all[slot?] == loc {
                return slot;
            }
        }
        self.further.get(&loc).copied()
    }

    pub fn get(&self, id: LocId) -> Loc {
        self.all[id]
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }
}
