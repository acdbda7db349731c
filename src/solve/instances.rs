//! A solution under contexts, in the terms of the original program.
//!
//! Variables, calls and points are merged again. Objects are not, so that two instances of one
//! allocation site do not alias.

use smallvec::{SmallVec, smallvec};
use typed_index_collections::TiVec;

use super::bitset::Algebra;
use super::contexts::Origins;
use super::{SetId, Solution};
use crate::graph::Groups;
use crate::program::{ObjId, PointId, Program};

#[derive(Debug)]
pub struct Instances {
    origins: TiVec<ObjId, ObjId>,
    objects: Groups<ObjId>,
    points: Groups<PointId>,
}

impl Solution {
    /// Turns the solution of a copied program into one of `program`.
    pub(super) fn erase_contexts(&mut self, program: &Program, origins: Origins) {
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
        let mut variables = origins.variables.iter().map(|it| it.0).zip(self.variables.iter().copied());
        self.variables = merge(program.variables as usize, &mut variables).into();
        let count = if self.addresses.is_empty() { 0 } else { program.statements.len() };
        self.addresses =
            merge(count, &mut origins.statements.iter().copied().zip(self.addresses.iter().copied()));
        (self.locations, self.sets) = (algebra.locations, algebra.sets);

        for (sets, &origin) in self
            .markers
            .split_off(program.markers.len())
            .into_iter()
            .zip(&origins.markers[program.markers.len()..])
        {
            self.markers[origin as usize].extend(sets);
        }
        for (callees, &call) in self
            .edges
            .split_off(program.calls.next_key())
            .into_iter()
            .zip(&origins.calls.raw[program.calls.len()..])
        {
            self.edges[call].extend(callees);
        }
        for callees in &mut self.edges {
            callees.sort_unstable();
            callees.dedup();
        }
        self.instances = Some(Instances {
            objects: Groups::new(
                program.objects.len(),
                origins.objects.iter_enumerated().map(|(id, it)| (it.0, id)),
            ),
            points: Groups::new(
                origins.points.len(),
                origins.points.iter_enumerated().map(|(id, it)| (it.0, id)),
            ),
            origins: origins.objects,
        });
    }

    /// The program's own object that this one is an instance of.
    pub fn origin(&self, object: ObjId) -> ObjId {
        self.instances.as_ref().map_or(object, |it| it.origins[object])
    }

    /// The instances of one of the program's own objects, itself first.
    pub fn instances_of(&self, object: ObjId) -> SmallVec<[ObjId; 1]> {
        self.instances.as_ref().map_or(smallvec![object], |it| it.objects.get(object.0).into())
    }

    pub(super) fn instances_of_point(&self, point: PointId) -> SmallVec<[PointId; 1]> {
        self.instances.as_ref().map_or(smallvec![point], |it| it.points.get(point.0).into())
    }
}
