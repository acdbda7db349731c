//! Numbers for the locations that arise while solving.

use rustc_hash::FxHashMap;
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

#[derive(Clone, Debug)]
pub struct Locations {
    all: TiVec<LocId, Loc>,
    ids: FxHashMap<Loc, LocId>,
}

impl Default for Locations {
    fn default() -> Self {
        let mut locations = Self { all: TiVec::new(), ids: FxHashMap::default() };
        locations.intern(Loc::UNKNOWN);
        locations
    }
}

impl Locations {
    pub fn intern(&mut self, loc: Loc) -> LocId {
        *self.ids.entry(loc).or_insert_with(|| self.all.push_and_get_key(loc))
    }

    pub fn find(&self, loc: Loc) -> Option<LocId> {
        self.ids.get(&loc).copied()
    }

    pub fn get(&self, id: LocId) -> Loc {
        self.all[id]
    }

    pub fn len(&self) -> usize {
        self.all.len()
    }
}
