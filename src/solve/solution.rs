//! The result of any analysis, as queries see it.
//!
//! Everything here is the same whichever engine ran, except the order of a set's members and the
//! value of a [`SetId`]. A set that holds an object's "any offset" holds no other part of it.

use crate::prepare::Prepared;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

use super::Answer;
use super::flow::Timeline;
use super::instances::Instances;
use super::locations::{LocId, Locations};
use super::sets::{Block, SetId, Sets};
use crate::facts::{Loc, Memory, Renaming};
use crate::graph::sorted;
use crate::program::Step;
use crate::program::{CallId, Callee, FuncId, ObjId, Object, ObjectKind, Offsets, Program, VarId};

/// What was written to each part of each object. It depends on the engine; what is read does not.
/// The exact offsets come last, in order.
pub type Cells = TiVec<ObjId, Vec<(Offsets, SetId)>>;

#[derive(Debug, Serialize, Deserialize)]
pub struct Solution {
    pub(super) memory: Memory,
    pub(super) locations: Locations,
    pub(super) sets: Sets,
    pub(super) variables: TiVec<VarId, SetId>,
    pub(super) cells: Cells,
    /// The set of the variable that is each object's content, where the cells may lack it.
    pub(super) own: TiVec<ObjId, SetId>,
    pub(super) escaped: TiVec<ObjId, bool>,
    /// The locations at constant addresses, as the blocks of a set.
    pub(super) absolute: FxHashMap<u32, u64>,
    /// By call, in order, for indirect calls only.
    pub(super) edges: TiVec<CallId, Vec<FuncId>>,
    /// By marker, the sets of its operands in each context in which it can be reached.
    pub(super) markers: Vec<Vec<[SetId; 2]>>,
    /// By statement, the set of its address, if that is not the set of a variable.
    pub(super) addresses: Vec<SetId>,
    pub(super) instances: Option<Instances>,
    #[serde(skip)]
    pub(super) timeline: Option<Timeline>,
    /// In must analysis, the member that stands for null. It is never listed.
    pub(super) null: Option<LocId>,
    pub(super) notes: Vec<String>,
    #[serde(deserialize_with = "leaked")]
    pub(super) engine: EngineName,
    /// Under unification, the first of the objects whose starts are in one class with each object's.
    pub(super) leaders: TiVec<ObjId, ObjId>,
    /// The addresses of the fields that have one cell for all objects, as under `field-based`.
    pub shared_fields: Vec<(VarId, Step)>,
}

type EngineName = &'static str;

fn leaked<'de, D: serde::Deserializer<'de>>(from: D) -> Result<EngineName, D::Error> {
    String::deserialize(from).map(|name| &*name.leak())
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
        let variables: TiVec<VarId, SetId> =
            renamed.map(|to| to.map_or(SetId::EMPTY, |to| answer.variables[to])).collect();
        let set_of = |variable: Option<VarId>| variable.map_or(SetId::EMPTY, |it| variables[it]);
        let own = program.objects.iter().map(|object| set_of(object.variable)).collect();
        let markers = program.markers.iter().map(|marker| vec![marker.operands.map(set_of)]).collect();
        let mut cells: TiVec<ObjId, Vec<_>> = vec![Vec::new(); program.objects.len()].into();
        for (cell, set) in answer.cells.into_iter().filter(|&(_, set)| set != SetId::EMPTY) {
            let Loc { object, at } = locations.get(cell);
            cells[object].push((at, set));
        }
        cells.iter_mut().for_each(|parts| parts.sort_by_key(|&(at, _)| (at.is_exact(), at)));
        let mut escaped: TiVec<ObjId, bool> = vec![false; program.objects.len()].into();
        for object in answer.escaped.into_iter().chain([ObjId::UNKNOWN]) {
            escaped[object] = true;
        }
        let mut absolute = FxHashMap::default();
        if program.objects.iter().any(Object::is_at_constant_addresses) {
            let is_absolute = |&id: &LocId| {
                program.objects.get(locations.get(id).object).is_some_and(Object::is_at_constant_addresses)
            };
            for block in (0..locations.len()).map(LocId::from).filter(is_absolute).map(Block::of) {
                *absolute.entry(block.index).or_default() |= block.bits;
            }
        }
        let edges = by_call(program, answer.may_call);
        let (addresses, instances, timeline, null, notes) = Default::default();
        Self {
            memory,
            locations,
            sets,
            variables,
            cells,
            own,
            escaped,
            absolute,
            edges,
            markers,
            addresses,
            instances,
            timeline,
            null,
            notes,
            engine,
            leaders: TiVec::new(),
            shared_fields: Vec::new(),
        }
    }

    /// The same in the terms of the program that was read.
    pub(super) fn without_contexts(mut self, prepared: &Prepared) -> Self {
        if prepared.has_copies() {
            self.erase_contexts(prepared);
        }
        self
    }

    /// Leaves out the sets that only solving has needed, which are most. A flow-sensitive solution needs them all.
    pub fn drop_unused_sets(&mut self) {
        assert!(self.timeline.is_none());
        let cells = self.cells.iter_mut().flatten().map(|it| &mut it.1);
        let markers = self.markers.iter_mut().flatten().flatten();
        let used = self.variables.iter_mut().chain(&mut self.own).chain(&mut self.addresses);
        self.sets = self.sets.only(
            used.chain(cells)
                .chain(markers)
                .chain(self.instances.iter_mut().flat_map(|it| &mut it.variables)),
        );
    }

    /// The object that stands for all that unification has merged with this one.
    pub fn leader(&self, object: ObjId) -> ObjId {
        self.leaders.get(object).copied().unwrap_or(object)
    }

    /// Whether any part of the object has a target.
    pub fn holds_pointers(&self, object: ObjId) -> bool {
        self.contents(object).next().is_some()
    }

    /// Tells the memory model which locations have passed the guards of steps.
    pub(super) fn settle_guards(&mut self) {
        if !self.memory.has_guards() {
            return;
        }
        let mut known: FxHashMap<SetId, Arc<[_]>> = FxHashMap::default();
        let mut passed = |set| {
            let find = || sorted(self.members(set).flat_map(|held| self.memory.guards_passed(held))).into();
            known.entry(set).or_insert_with(find).clone()
        };
        let cells =
            self.cells.iter_enumerated().flat_map(|(object, cells)| cells.iter().map(move |it| (object, it)));
        let cells = Vec::from_iter(cells.map(|(object, &(at, set))| (Loc { object, at }, passed(set))));
        self.memory.settle_guards(cells.into_iter());
    }

    /// The numbers of its locations and sets, for an analysis that is staged on it.
    pub(super) fn numbers(&self) -> (&Locations, &Sets) {
        (&self.locations, &self.sets)
    }

    /// Numbers a set that is in normal form.
    pub(super) fn add_set(&mut self, locs: &[Loc]) -> SetId {
        self.sets.collect(&mut Vec::from_iter(locs.iter().map(|&loc| self.locations.intern(loc))))
    }

    /// What a user should know about how it was found.
    pub fn notes(&self) -> &[String] {
        &self.notes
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
    pub fn address_of(&self, statement: usize, address: VarId) -> SetId {
        self.addresses.get(statement).copied().unwrap_or(self.set_of(address))
    }

    /// The sets of a marker's operands, for each context in which it can be reached.
    pub fn marker(&self, index: usize) -> &[[SetId; 2]] {
        &self.markers[index]
    }

    fn ids(&self, set: SetId) -> impl Iterator<Item = LocId> + '_ {
        self.sets.members(set).filter(|&id| Some(id) != self.null)
    }

    pub fn members(&self, set: SetId) -> impl Iterator<Item = Loc> + '_ {
        self.ids(set).map(|id| self.locations.get(id))
    }

    pub fn size(&self, set: SetId) -> usize {
        self.sets.len(set) - usize::from(self.has_null(set))
    }

    pub fn contains(&self, set: SetId, loc: Loc) -> bool {
        self.locations.find(loc).is_some_and(|id| self.sets.contains(set, id))
    }

    /// Whether the set may lead to whatever has escaped, as `<unknown>` and a constant address may.
    pub fn has_unknown(&self, set: SetId) -> bool {
        let is_absolute =
            |block: &Block| self.absolute.get(&block.index).is_some_and(|it| it & block.bits != 0);
        self.sets.members(set).next() == Some(LocId::UNKNOWN)
            || (!self.absolute.is_empty() && self.sets.blocks(set).iter().any(is_absolute))
    }

    /// All that an object holds, by the offsets that it was written to.
    pub(super) fn contents(&self, object: ObjId) -> impl Iterator<Item = (Offsets, SetId)> + '_ {
        let own =
            (self.own[object] != SetId::EMPTY).then(|| (self.memory.start(object).at, self.own[object]));
        self.cells[object].iter().copied().chain(own)
    }

    /// What the variable that is an object's content holds, besides what its cells do.
    pub fn variable_in(&self, object: ObjId) -> SetId {
        self.own[object]
    }

    /// The distinct sets whose union a load from `from` gives. Use [`Self::union`] to list it.
    pub fn sets_read(&self, from: Loc) -> Vec<SetId> {
        sorted(self.parts_read(from).map(|(_, set)| set))
    }

    /// The written parts of an object that may have one of these offsets.
    fn parts_at(&self, Loc { object, at }: Loc) -> impl Iterator<Item = (Offsets, SetId)> {
        let all = &self.cells[object];
        let (vague, mut exact) = all.split_at(all.partition_point(|part| !part.0.is_exact()));
        if at.is_exact() {
            exact =
                &exact[exact.partition_point(|part| part.0 < at)..exact.partition_point(|part| part.0 <= at)];
        }
        vague.iter().chain(exact).copied().filter(move |part| part.0.meets(at))
    }

    /// Those of them that a load sees.
    pub(super) fn parts_read(&self, from: Loc) -> impl Iterator<Item = (Offsets, SetId)> {
        let is_strong = self.is_strong(from);
        self.parts_at(from).filter(move |part| !is_strong || part.0 == from.at)
    }

    /// Whether a pointer may ever be at the location.
    pub(super) fn can_hold(&self, loc: Loc) -> bool {
        self.parts_at(loc).next().is_some()
            || self.own[loc.object] != SetId::EMPTY && self.memory.start(loc.object).at.meets(loc.at)
    }

    /// The members of all these sets, sorted, less those that an "any offset" among them covers.
    pub fn union(&self, sets: impl IntoIterator<Item = SetId>) -> Vec<Loc> {
        let sets: FxHashSet<SetId> = sets.into_iter().collect();
        let ids: FxHashSet<LocId> = sets.into_iter().flat_map(|set| self.ids(set)).collect();
        let mut locs: Vec<Loc> = ids.into_iter().map(|id| self.locations.get(id)).collect();
        Loc::normalise(&mut locs);
        locs
    }

    /// Every location that some variable may point to, sorted.
    pub fn pointed_to(&self) -> Vec<Loc> {
        let sets: FxHashSet<SetId> = self.variables.iter().copied().collect();
        let mut seen = vec![false; self.locations.len()];
        let ids = sets.into_iter().flat_map(|set| self.ids(set));
        let fresh = ids.filter(|&id| !std::mem::replace(&mut seen[usize::from(id)], true));
        let mut locs: Vec<Loc> = fresh.map(|id| self.locations.get(id)).collect();
        locs.sort_unstable();
        locs
    }

    /// Whether outside code can reach the object, so that `<unknown>` may stand for it.
    pub fn has_escaped(&self, object: ObjId) -> bool {
        self.escaped[object]
    }

    /// The program's own objects of which outside code can reach some instance.
    pub fn escaped_origins(&self, program: &Program) -> FixedBitSet {
        let mut origins = FixedBitSet::with_capacity(program.objects.len());
        origins.extend(self.escaped.keys().filter(|&it| self.escaped[it]).map(|it| self.origin(it).into()));
        origins
    }

    /// The objects that these sets lead to, in any number of steps.
    pub fn reachable_from(&self, sets: impl IntoIterator<Item = SetId>) -> FixedBitSet {
        let mut seen = FxHashSet::default();
        let mut targets = |sets: Vec<SetId>| {
            Vec::from_iter(
                sets.into_iter()
                    .filter(|&it| seen.insert(it))
                    .flat_map(|it| self.members(it))
                    .map(|it| it.object),
            )
        };
        let roots = targets(Vec::from_iter(sets));
        let held = |object| [self.sets_read(Loc::any(object)), vec![self.variable_in(object)]].concat();
        crate::graph::reachable(self.cells.len(), roots, |object| targets(held(object)))
    }

    /// The instances of the functions that a call's own pointer leads to, or its direct callee.
    pub(super) fn entered(&self, program: &Program, call: CallId) -> Vec<FuncId> {
        let set = match program.calls[call].callee {
            Callee::Direct(callee) => return vec![callee],
            Callee::Indirect(pointer) => self.set_of(pointer),
        };
        let is_in_set = |&object: &ObjId| {
            self.locations.find(Loc::any(object)).is_some_and(|it| self.sets.contains(set, it))
        };
        let objects = self.callees(call).map(|callee| program.functions[callee].object).filter(is_in_set);
        objects.filter_map(|object| program.instance_entered(call, object)).collect()
    }

    /// The functions that an indirect call reaches. If its set has `<unknown>` it reaches outside
    /// code too, and these include the escaped functions that fit.
    pub fn callees(&self, call: CallId) -> impl Iterator<Item = FuncId> + '_ {
        self.edges[call].iter().copied()
    }
}

fn by_call(program: &Program, pairs: Vec<(CallId, ObjId)>) -> TiVec<CallId, Vec<FuncId>> {
    let function = |object: &Object| if let ObjectKind::Function(it) = object.kind { Some(it) } else { None };
    let functions: TiVec<ObjId, Option<FuncId>> = program.objects.iter().map(function).collect();
    let mut edges: TiVec<CallId, Vec<FuncId>> = vec![Vec::new(); program.calls.len()].into();
    pairs.into_iter().for_each(|(call, callee)| edges[call].extend(functions[callee]));
    for callees in &mut edges {
        callees.sort_unstable();
        callees.dedup();
    }
    edges
}
