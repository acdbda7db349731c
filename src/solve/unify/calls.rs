//! Indirect calls. Those of one shape through one class share a set for each slot: a *port*.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Action, NodeId, Unifier, View, node};
use crate::facts::{Facts, ShapeId, Slot};
use crate::graph::Groups;
use crate::program::{CallId, ObjId, VarId};
use crate::solve::LocId;

pub struct Ports {
    all: Vec<(ShapeId, Slot)>,
    accepts: FxHashSet<(ObjId, ShapeId)>,
    callable: Vec<bool>,
    parameters: Groups<(Slot, VarId)>,
    returns: Groups<(Slot, VarId)>,
}

impl Ports {
    pub fn new(facts: &Facts) -> Self {
        let by_function = |relation: &[(ObjId, Slot, VarId)]| {
            let pairs = relation.iter().map(|&(function, slot, variable)| (function.0, (slot, variable)));
            Groups::new(facts.memory.objects(), pairs)
        };
        let mut callable = vec![false; facts.memory.objects()];
        facts.accepts.iter().for_each(|&(function, _)| callable[usize::from(function)] = true);
        Self {
            all: Vec::new(),
            accepts: facts.accepts.iter().copied().collect(),
            callable,
            parameters: by_function(&facts.parameter),
            returns: by_function(&facts.returns),
        }
    }

    pub fn is_callable(&self, object: ObjId) -> bool {
        self.callable[usize::from(object)]
    }

    /// Which of a function's parameters or results a port reaches.
    fn reached(&self, function: ObjId, port: u32, variables: &Groups<(Slot, VarId)>) -> Option<NodeId> {
        let (shape, slot) = self.all[port as usize];
        let &(_, variable) = variables.get(function.0).iter().find(|variable| variable.0 == slot)?;
        self.accepts.contains(&(function, shape)).then_some(node(variable))
    }
}

impl Unifier<'_> {
    pub(super) fn add_calls(&mut self) {
        let facts = self.facts;
        let sites: FxHashMap<CallId, _> =
            facts.call.iter().map(|&(site, pointer, shape)| (site, (pointer, shape))).collect();
        let mut numbers = FxHashMap::default();
        let arguments = facts.argument.iter().map(|tuple| (tuple, View::Argument as fn(u32) -> View));
        let results = facts.result.iter().map(|tuple| (tuple, View::Result as fn(u32) -> View));
        for (&(site, slot, variable), view) in arguments.chain(results) {
            let (pointer, shape) = sites[&site];
            let port = *numbers.entry((shape, slot)).or_insert_with(|| {
                self.ports.all.push((shape, slot));
                self.ports.all.len() as u32 - 1
            });
            self.network.watch(node(pointer), Action::Through(view(port), node(variable)));
        }
    }

    pub(super) fn bind_parameter(&mut self, function: ObjId, port: u32, arguments: NodeId) {
        if let Some(parameter) = self.ports.reached(function, port, &self.ports.parameters) {
            self.network.flow(arguments, parameter);
        }
    }

    pub(super) fn bind_result(&mut self, function: ObjId, port: u32, results: NodeId) {
        if let Some(returned) = self.ports.reached(function, port, &self.ports.returns) {
            self.network.flow(returned, results);
        }
    }

    /// Lets outside code call an escaped object, if it is a function.
    pub(super) fn call_from_outside(&mut self, function: ObjId) {
        for &(_, parameter) in self.ports.parameters.get(function.0) {
            self.network.push(Action::Enter(node(parameter)), LocId::UNKNOWN);
        }
        for &(_, result) in self.ports.returns.get(function.0) {
            self.network.watch(node(result), Action::EscapeClass);
        }
    }
}
