//! The result of any analysis, as queries see it.
//!
//! Everything here is the same whichever engine ran, except the order of a set's members and the
//! value of a [`SetId`]. A set that holds an object's "any offset" holds no other part of it.

use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use super::locations::{LocId, Locations};
use super::sets::{SetId, Sets};
use crate::facts::{Loc, Memory};
use crate::program::{CallId, FuncId, ObjId, Offsets, VarId};

#[derive(Debug)]
pub struct Solution {
    pub(super) memory: Memory,
    pub(super) locations: Locations,
    pub(super) sets: Sets,
    pub(super) variables: TiVec<VarId, SetId>,
    /// What was written to each part of an object. It depends on the engine; what is read does not.
    pub(super) cells: TiVec<ObjId, Vec<(Offsets, SetId)>>,
    pub(super) escaped: TiVec<ObjId, bool>,
    /// Sorted, for indirect calls only.
    pub(super) edges: Vec<(CallId, FuncId)>,
    pub(super) engine: &'static str,
}

impl Solution {
    /// The engine that `auto` or the user chose.
    pub fn engine(&self) -> &'static str {
        self.engine
    }

    /// The memory model under this analysis' field policy.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// What a variable may point to. Many variables share a set: do work once for each id.
    pub fn set_of(&self, variable: VarId) -> SetId {
        self.variables[variable]
    }

    pub fn members(&self, set: SetId) -> impl Iterator<Item = Loc> + '_ {
        self.sets.members(set).map(|id| self.locations.get(id))
    }

    pub fn size(&self, set: SetId) -> usize {
        self.sets.len(set)
    }

    pub fn has_unknown(&self, set: SetId) -> bool {
        self.sets.members(set).next() == Some(LocId::UNKNOWN)
    }

    /// The distinct sets whose union a load from `from` gives. Use [`Self::union`] to list it.
    pub fn sets_read(&self, from: Loc) -> Vec<SetId> {
        let cells = self.cells[from.object].iter().filter(|(at, _)| at.meets(from.at));
        let mut sets: Vec<SetId> = cells.map(|&(_, set)| set).collect();
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    /// The members of all these sets, sorted, less those that an "any offset" among them covers.
    pub fn union(&self, sets: impl IntoIterator<Item = SetId>) -> Vec<Loc> {
        let sets: FxHashSet<SetId> = sets.into_iter().collect();
        let ids: FxHashSet<LocId> = sets.into_iter().flat_map(|set| self.sets.members(set)).collect();
        let mut locs: Vec<Loc> = ids.into_iter().map(|id| self.locations.get(id)).collect();
        Loc::normalise(&mut locs);
        locs
    }

    /// Every location that some variable may point to, sorted.
    pub fn pointed_to(&self) -> Vec<Loc> {
        let sets: FxHashSet<SetId> = self.variables.iter().copied().collect();
        let mut seen = vec![false; self.locations.len()];
        let ids = sets.into_iter().flat_map(|set| self.sets.members(set));
        let fresh = ids.filter(|&id| !std::mem::replace(&mut seen[usize::from(id)], true));
        let mut locs: Vec<Loc> = fresh.map(|id| self.locations.get(id)).collect();
        locs.sort_unstable();
        locs
    }

    /// Whether outside code can reach the object, so that `<unknown>` may stand for it.
    pub fn has_escaped(&self, object: ObjId) -> bool {
        self.escaped[object]
    }

    /// The functions that an indirect call reaches. If its set has `<unknown>` it reaches outside
    /// code too, and these include the escaped functions that fit.
    pub fn callees(&self, call: CallId) -> impl Iterator<Item = FuncId> + '_ {
        let first = self.edges.partition_point(|&(site, _)| site < call);
        self.edges[first..].iter().take_while(move |&&(site, _)| site == call).map(|&(_, callee)| callee)
    }
}
