//! A solution under contexts, in the terms of the original program.
//!
//! Variables, calls and points are merged again. Objects are not, so that two instances of one
//! allocation site do not alias.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::bitset::Algebra;
use crate::program::Copies;

use super::{SetId, Solution};
use crate::graph::Groups;
use crate::prepare::Prepared;
use crate::program::{CallId, FuncId, ObjId, PointId, VarId};

#[derive(Debug, Serialize, Deserialize)]
pub struct Instances {
    origins: Copies<ObjId>,
    objects: Groups<ObjId>,
    points: Groups<PointId>,
    /// The callees of each instance of each indirect call.
    edges: Groups<FuncId>,
    /// The set of each instance of each variable. Empty but under call strings.
    pub(super) variables: Vec<SetId>,
}

impl Solution {
    /// Turns the solution of a copied program into one of the program without copies.
    pub(super) fn erase_contexts(&mut self, prepared: &Prepared) {
        let (program, origins) = (prepared.uncopied(), prepared.origins());
        let mut algebra = Algebra::resume(
            &self.memory,
            self.variables.len(),
            &self.locations,
            std::mem::take(&mut self.sets),
        );
        let mut merge = |count: usize, sets: &mut dyn Iterator<Item = (u32, SetId)>| -> Vec<SetId> {
            let sets = Groups::new(count, Vec::from_iter(sets).iter().copied());
            (0..count as u32).map(|index| algebra.union_of(sets.get(index).iter().copied())).collect()
        };
        // Only call strings give every call its instances, so only there can a caller be chosen.
        let unmerged =
            if prepared.program().is_dispatch_open { Vec::new() } else { self.variables.raw.clone() };
        let mut variables =
            self.variables.iter_enumerated().map(|(id, &set)| (origins.variables.origin(id).0, set));
        self.variables = merge(program.variables as usize, &mut variables).into();
        let count = if self.addresses.is_empty() { 0 } else { program.statements.len() };
        self.addresses = merge(
            count,
            &mut self
                .addresses
                .iter()
                .enumerate()
                .map(|(id, &set)| (origins.statements.origin(id) as u32, set)),
        );
        (self.locations, self.sets) = (algebra.locations, algebra.sets);

        for (sets, (_, origin)) in
            self.markers.split_off(program.markers.len()).into_iter().zip(origins.markers.iter())
        {
            self.markers[origin].extend(sets);
        }
        let edges = Groups::of_lists(self.edges.iter().map(|it| it.iter().copied()));
        for (callees, (_, call)) in
            self.edges.split_off(program.calls.next_key()).into_iter().zip(origins.calls.iter())
        {
            self.edges[call].extend(callees);
        }
        for callees in &mut self.edges {
            callees.iter_mut().for_each(|callee| *callee = prepared.function_origin(*callee));
            callees.sort_unstable();
            callees.dedup();
        }
        let points = program.control.as_ref().map_or(0, |control| control.points.len());
        self.instances = Some(Instances {
            edges,
            variables: unmerged,
            objects: origins.objects.by_origin(program.objects.len()),
            points: origins.points.by_origin(points),
            origins: origins.objects.clone(),
        });
    }

    /// The program's own object that this one is an instance of.
    pub fn origin(&self, object: ObjId) -> ObjId {
        self.instances.as_ref().map_or(object, |it| it.origins.origin(object))
    }

    /// The functions that one instance of an indirect call reaches.
    pub fn callees_of_instance(&self, call: CallId) -> &[FuncId] {
        self.instances.as_ref().map_or_else(|| &self.edges[call][..], |it| it.edges.get(call.0))
    }

    /// What one instance of a variable may point to, under call strings.
    pub fn set_of_instance(&self, variable: VarId) -> SetId {
        let own = self.instances.as_ref().and_then(|it| it.variables.get(usize::from(variable)));
        own.or(self.variables.get(variable)).copied().unwrap_or(SetId::EMPTY)
    }

    /// The instances of one of the program's own objects, itself first.
    pub fn instances_of(&self, object: ObjId) -> SmallVec<[ObjId; 1]> {
        self.instances.as_ref().map_or(smallvec![object], |it| it.objects.get(object.0).into())
    }

    pub(super) fn instances_of_point(&self, point: PointId) -> SmallVec<[PointId; 1]> {
        self.instances.as_ref().map_or(smallvec![point], |it| it.points.get(point.0).into())
    }
}
