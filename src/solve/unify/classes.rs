//! Classes of locations, in a union-find forest, and what statements do through them.
//!
//! Statements that use a class in the same way share a *view*, and each member does its part of each
//! view once.

use std::collections::hash_map::Entry;
use std::mem;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Action, Network, NodeId, Unifier};
use crate::facts::Loc;
use crate::solve::LocId;

/// A use of a class that concerns each member apart. It holds the number of a step, a copy or a port.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum View {
    Step(u32),
    CopyFrom(u32),
    CopyTo(u32),
    Argument(u32),
    Result(u32),
}

type Views = FxHashMap<View, NodeId>;

#[derive(Default)]
pub struct Class {
    pub members: SmallVec<[LocId; 2]>,
    is_writable: bool,
    has_escaped: bool,
    is_collapsed: bool,
    /// Most classes need none.
    uses: Option<Box<Uses>>,
}

#[derive(Default)]
struct Uses {
    /// Steps and copies. A collapsed class keeps none, as any one member stands for the others.
    fields: Views,
    calls: Views,
    /// The members that a call can reach.
    functions: Vec<LocId>,
    /// What is stored, while every member is constant.
    stores: Vec<NodeId>,
}

impl Class {
    pub fn of(location: LocId, is_writable: bool, is_function: bool) -> Self {
        let uses = is_function.then(|| Box::new(Uses { functions: vec![location], ..Uses::default() }));
        Self { members: smallvec![location], is_writable, uses, ..Self::default() }
    }

    fn uses(&mut self) -> &mut Uses {
        self.uses.get_or_insert_default()
    }

    fn has_field_views(&self) -> bool {
        self.uses.as_ref().is_some_and(|uses| !uses.fields.is_empty())
    }

    fn escape(&mut self, network: &mut Network) {
        if !mem::replace(&mut self.has_escaped, true) {
            network.push_all(Action::EscapeObject, &self.members);
        }
    }

    /// Takes in another class. Each gets the views that only the other had.
    fn absorb(&mut self, mut other: Self, network: &mut Network) {
        if self.has_escaped || other.has_escaped {
            self.escape(network);
            other.escape(network);
        }
        self.is_writable |= other.is_writable;
        if self.uses.is_some() || other.uses.is_some() {
            let (ours, theirs) = (self.uses.get_or_insert_default(), other.uses.map(|uses| *uses));
            let theirs = theirs.unwrap_or_default();
            share(network, (&mut ours.fields, &self.members), (theirs.fields, &other.members));
            share(network, (&mut ours.calls, &ours.functions), (theirs.calls, &theirs.functions));
            ours.functions.extend(theirs.functions);
            ours.stores.extend(theirs.stores);
        }
        self.members.extend(other.members);
    }
}

/// Adds their views to ours. Each side comes with the members that have done their part of its views.
fn share(network: &mut Network, ours: (&mut Views, &[LocId]), theirs: (Views, &[LocId])) {
    if !theirs.1.is_empty() {
        for (&view, &node) in ours.0.iter().filter(|(view, _)| !theirs.0.contains_key(view)) {
            network.push_all(Action::Apply(view, node), theirs.1);
        }
    }
    for (view, node) in theirs.0 {
        match ours.0.entry(view) {
            Entry::Occupied(same) => network.link(*same.get(), node),
            Entry::Vacant(place) => network.push_all(Action::Apply(view, *place.insert(node)), ours.1),
        }
    }
}

impl Unifier<'_> {
    pub(super) fn merge(&mut self, a: LocId, b: LocId) {
        let (mut kept, mut gone) = (self.forest.find(a), self.forest.find(b));
        if kept == gone {
            return;
        }
        self.log.iter_mut().for_each(|log| log.add([kept, gone].map(|root| &self.classes[root].members[..])));
        let sizes = [kept, gone].map(|root| self.classes[root].members.len());
        if sizes[0] < sizes[1] {
            mem::swap(&mut kept, &mut gone);
        }
        self.join_contents(kept, gone);
        let both = [&self.classes[kept], &self.classes[gone]];
        let is_too_large = sizes[0] + sizes[1] > self.largest_with_fields;
        if both.iter().any(|class| class.is_collapsed || (is_too_large && class.has_field_views())) {
            self.collapse(kept);
            self.collapse(gone);
        }
        self.forest.merge(gone, kept);
        let other = mem::take(&mut self.classes[gone]);
        let class = &mut self.classes[kept];
        class.absorb(other, &mut self.network);
        if let Some(uses) = class.uses.as_mut().filter(|_| class.is_writable) {
            uses.stores.drain(..).for_each(|src| self.network.flow(src, self.cells[kept].held));
        }
    }

    /// Merged locations hold all that a load from any of them gives.
    fn join_contents(&mut self, a: LocId, b: LocId) {
        for root in [a, b].into_iter().filter(|&root| self.classes[root].members.len() == 1) {
            self.network.flow(self.cells[root].read, self.cells[root].held);
        }
        self.network.link(self.cells[a].held, self.cells[b].held);
    }

    fn collapse(&mut self, root: LocId) {
        if mem::replace(&mut self.classes[root].is_collapsed, true) {
            return;
        }
        for member in self.classes[root].members.clone() {
            self.collapse_object(self.locations.get(member).object);
        }
        let views = self.classes[root].uses.as_mut().map(|uses| mem::take(&mut uses.fields));
        views.into_iter().flatten().for_each(|(view, node)| self.apply_collapsed(root, view, node));
    }

    fn apply_collapsed(&mut self, root: LocId, view: View, node: NodeId) {
        let whole = self.location(Loc::any(self.locations.get(root).object));
        self.network.push(Action::Apply(view, node), whole);
    }

    pub(super) fn through(&mut self, location: LocId, view: View, user: NodeId) {
        let root = self.forest.find(location);
        let is_call = matches!(view, View::Argument(_) | View::Result(_));
        if root == LocId::UNKNOWN && is_call {
            return self.network.push(Action::Apply(view, user), root);
        }
        let class = &self.classes[root];
        if !is_call && (class.is_collapsed || class.members.len() > self.largest_with_fields) {
            self.collapse(root);
            return self.apply_collapsed(root, view, user);
        }
        let Class { members, uses, .. } = &mut self.classes[root];
        let Uses { fields, calls, functions, .. } = &mut **uses.get_or_insert_default();
        let (views, members) = if is_call { (calls, &functions[..]) } else { (fields, &members[..]) };
        let shared = *views.entry(view).or_insert_with(|| {
            let node = self.network.add_node();
            self.network.push_all(Action::Apply(view, node), members);
            node
        });
        match view {
            View::Step(_) | View::Result(_) => self.network.flow(shared, user),
            View::Argument(_) => self.network.flow(user, shared),
            View::CopyFrom(_) | View::CopyTo(_) => {}
        }
    }

    pub(super) fn store(&mut self, location: LocId, src: NodeId) {
        let root = self.forest.find(location);
        if root == LocId::UNKNOWN {
            self.network.watch(src, Action::EscapeClass);
        } else if self.classes[root].is_writable {
            self.network.flow(src, self.cells[root].held);
        } else {
            self.classes[root].uses().stores.push(src);
        }
    }

    pub(super) fn escape_class(&mut self, location: LocId) {
        let root = self.forest.find(location);
        self.classes[root].escape(&mut self.network);
    }
}
