//! The result of any analysis, as queries see it.
//!
//! Everything here is the same whichever engine ran, except the order of a set's members and the
//! value of a [`SetId`]. A set that holds an object's "any offset" holds no other part of it.

use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use super::Answer;
use super::locations::{LocId, Locations};
use super::sets::{SetId, Sets};
use crate::facts::{Loc, Memory, Renaming};
use crate::program::{CallId, FuncId, ObjId, ObjectKind, Offsets, Program, VarId};

#[derive(Debug)]
pub struct Solution {
    memory: Memory,
    locations: Locations,
    sets: Sets,
    variables: TiVec<VarId, SetId>,
    /// What was written to each part of an object. It depends on the engine; what is read does not.
    cells: TiVec<ObjId, Vec<(Offsets, SetId)>>,
    escaped: TiVec<ObjId, bool>,
    /// Sorted, for indirect calls only.
    edges: Vec<(CallId, FuncId)>,
    engine: &'static str,
}

impl Solution {
    pub(super) fn new(
        program: &Program,
        memory: Memory,
        renaming: &Renaming,
        answer: Answer,
        engine: &'static str,
    ) -> Self {
        let Answer { locations, sets, .. } = answer;
        let renamed = renaming.iter().take(program.variables as usize);
        let variables = renamed.map(|to| to.map_or(SetId::EMPTY, |to| answer.variables[to])).collect();
        let mut cells: TiVec<ObjId, Vec<_>> = vec![Vec::new(); program.objects.len()].into();
        for (cell, set) in answer.cells.into_iter().filter(|&(_, set)| set != SetId::EMPTY) {
            let Loc { object, at } = locations.get(cell);
            cells[object].push((at, set));
        }
        let mut escaped: TiVec<ObjId, bool> = vec![false; program.objects.len()].into();
        for object in answer.escaped.into_iter().chain([ObjId::UNKNOWN]) {
            escaped[object] = true;
        }
        let edges =
            answer.may_call.into_iter().filter_map(|(site, callee)| match program.objects[callee].kind {
                ObjectKind::Function(function) => Some((site, function)),
                _ => None,
            });
        let mut edges: Vec<_> = edges.collect();
        edges.sort_unstable();
        edges.dedup();
        Self { memory, locations, sets, variables, cells, escaped, edges, engine }
    }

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

    /// What the load or store with this index goes through, whose address is this variable.
    pub fn address_of(&self, _statement: usize, address: VarId) -> SetId {
        self.set_of(address)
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
