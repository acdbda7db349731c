//! Sets with one location for each category, and the actions that wait for them to grow.
//!
//! Sets are never merged, only classes are. So a join has a direction, and waits for its source to
//! point somewhere: `p = q` gives `q` nothing.

use std::collections::VecDeque;

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{Action, View};
use crate::ids::id_type;
use crate::solve::LocId;

id_type!(
    /// A set: a variable, the content of a cell, or a junction.
    NodeId
);

/// Ends a list of watchers.
const END: u32 = u32::MAX;

#[derive(Clone)]
struct Node {
    /// A category and some member of its class, sorted by category.
    targets: SmallVec<[(u32, LocId); 2]>,
    first_watcher: u32,
}

pub struct Network {
    nodes: TiVec<NodeId, Node>,
    /// Each with the index of the node's next one.
    watchers: Vec<(Action, u32)>,
    /// Actions that only merge.
    queue: Vec<(Action, LocId)>,
    /// Steps, and then copies. They make locations, which is wasted on a class that is about to collapse.
    later: [VecDeque<(Action, LocId)>; 2],
    /// What flows here escapes instead.
    sink: NodeId,
}

impl Network {
    pub fn new(variables: usize, sink: NodeId) -> Self {
        let nodes = vec![Node { targets: SmallVec::new(), first_watcher: END }; variables].into();
        Self {
            nodes,
            watchers: Vec::with_capacity(variables),
            queue: Vec::new(),
            later: Default::default(),
            sink,
        }
    }

    pub fn add_node(&mut self) -> NodeId {
        self.nodes.push_and_get_key(Node { targets: SmallVec::new(), first_watcher: END })
    }

    pub fn targets(&self, node: NodeId) -> impl Iterator<Item = LocId> + '_ {
        self.nodes[node].targets.iter().map(|&(_, location)| location)
    }

    pub fn push(&mut self, action: Action, location: LocId) {
        self.queue.push((action, location));
    }

    pub fn push_all(&mut self, action: Action, locations: &[LocId]) {
        self.queue.extend(locations.iter().map(|&location| (action, location)));
    }

    pub fn pop(&mut self) -> Option<(Action, LocId)> {
        while let Some(task) = self.queue.pop() {
            match task.0 {
                Action::Apply(View::Step(_), _) => self.later[0].push_back(task),
                Action::Apply(View::CopyFrom(_) | View::CopyTo(_), _) | Action::Fill(_) => {
                    self.later[1].push_back(task);
                }
                _ => return Some(task),
            }
        }
        self.later.iter_mut().find_map(VecDeque::pop_front)
    }

    /// Runs the action for each category that the node has or gains.
    pub fn watch(&mut self, node: NodeId, action: Action) {
        let node = &mut self.nodes[node];
        self.watchers.push((action, node.first_watcher));
        node.first_watcher = u32::try_from(self.watchers.len() - 1).expect("memory runs out first");
        self.queue.extend(node.targets.iter().map(|&(_, location)| (action, location)));
    }

    pub fn flow(&mut self, src: NodeId, dst: NodeId) {
        if src != dst {
            self.watch(src, if dst == self.sink { Action::EscapeClass } else { Action::Enter(dst) });
        }
    }

    /// Gives two nodes the same set.
    pub fn link(&mut self, a: NodeId, b: NodeId) {
        self.flow(a, b);
        self.flow(b, a);
    }

    /// Puts a location in a set, or else returns the one of its category that is there.
    pub fn enter(&mut self, node: NodeId, category: u32, location: LocId) -> Option<LocId> {
        let node = &mut self.nodes[node];
        match node.targets.binary_search_by_key(&category, |&(category, _)| category) {
            Ok(found) => return Some(node.targets[found].1),
            Err(place) => node.targets.insert(place, (category, location)),
        }
        let mut next = node.first_watcher;
        while let Some(&(action, after)) = self.watchers.get(next as usize) {
            self.queue.push((action, location));
            next = after;
        }
        None
    }
}
