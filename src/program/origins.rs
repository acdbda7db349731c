//! What the parts of a prepared program stand for in the program that was read.
//!
//! A pass never renumbers: it changes a part in its place, or adds one at the end. So only the copies
//! that it adds need an entry, and every other part is its own origin.

use serde::{Deserialize, Serialize};

use super::{CallId, ObjId, PointId, VarId};
use crate::graph::Groups;

/// The origin of each copy of one kind of part.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Copies<K> {
    first: usize,
    origins: Vec<K>,
}

impl<K> Default for Copies<K> {
    fn default() -> Self {
        Self { first: usize::MAX, origins: Vec::new() }
    }
}

impl<K: Copy + From<usize> + Into<usize>> Copies<K> {
    /// Copies are added in the order of their ids. A copy of a copy has the origin of that.
    pub fn add(&mut self, copy: K, of: K) {
        let origin = self.origin(of);
        self.first = self.first.min(copy.into());
        self.origins.extend((self.first + self.origins.len()..copy.into()).map(K::from));
        self.origins.push(origin);
    }

    pub fn origin(&self, id: K) -> K {
        id.into().checked_sub(self.first).and_then(|index| self.origins.get(index)).copied().unwrap_or(id)
    }

    /// Each copy, with its origin.
    pub fn iter(&self) -> impl Iterator<Item = (K, K)> + Clone {
        let all =
            self.origins.iter().enumerate().map(|(index, &origin)| (K::from(self.first + index), origin));
        all.filter(|&(copy, origin)| copy.into() != origin.into())
    }

    pub fn copies_of(&self, parts: &[K]) -> impl Iterator<Item = K>
    where
        K: PartialEq,
    {
        self.iter().filter(|(_, origin)| parts.contains(origin)).map(|(copy, _)| copy)
    }

    /// The instances of each of the first `count` parts, itself first.
    pub fn by_origin(&self, count: usize) -> Groups<K> {
        let all = (0..count).map(|id| (K::from(id), K::from(id))).chain(self.iter());
        Groups::new(count, all.map(|(copy, origin)| (origin.into() as u32, copy)))
    }

    fn append(&mut self, later: &Self) {
        later.iter().for_each(|(copy, of)| self.add(copy, of));
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Origins {
    pub variables: Copies<VarId>,
    pub objects: Copies<ObjId>,
    pub calls: Copies<CallId>,
    pub points: Copies<PointId>,
    pub statements: Copies<usize>,
    pub markers: Copies<usize>,
}

impl Origins {
    /// Adds the copies that a later pass has made.
    pub fn append(&mut self, later: &Self) {
        self.variables.append(&later.variables);
        self.objects.append(&later.objects);
        self.calls.append(&later.calls);
        self.points.append(&later.points);
        self.statements.append(&later.statements);
        self.markers.append(&later.markers);
    }
}
