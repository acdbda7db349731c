//! The graph along which sets flow, and the order in which they do.
//!
//! Nodes are visited in waves, in topological order (Pereira and Berlin, CGO 2009). Cycles are
//! collapsed and the order renewed only once the waves since the last time have cost about as much
//! as that does, so the upkeep is never more than a constant share of the run. While it finds few
//! cycles, it waits longer each time.

use std::ops::RangeInclusive;

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::algebra::Algebra;
use super::waves::Waves;

use crate::graph::{self, Groups};
use crate::ids::id_type;
use crate::solve::SetId;

id_type!(
    /// A holder of a set: a variable, a cell, or a junction that saves edges.
    NodeId
);

/// So many blocks are merged in the time of one send.
const BLOCKS_PER_SEND: usize = 16;
/// The sends between two renewals, for each node and edge.
const PATIENCE: RangeInclusive<usize> = 2..=16;
/// A renewal pays if it merges one node in so many.
const WORTHWHILE: usize = 500;

/// A set of fewer blocks is passed on whole, and a larger one only by its new members.
const SENT_WHOLE: usize = if cfg!(test) { 1 } else { 32 };

/// A statement that must hear of a node's new members.
pub trait Use: Copy {
    /// The node that it will feed, if that is known beforehand.
    fn feeds(self) -> Option<NodeId>;
}

struct Node<U> {
    set: SetId,
    rank: u32,
    /// Sets that arrived since the last visit. A node is queued exactly when it has some.
    pending: SmallVec<[SetId; 4]>,
    successors: SmallVec<[NodeId; 4]>,
    /// Each with the node's set when it last ran.
    uses: Vec<(U, SetId)>,
}

impl<U> Default for Node<U> {
    fn default() -> Self {
        let (set, rank, pending, successors, uses) = Default::default();
        Self { set, rank, pending, successors, uses }
    }
}

pub struct Network<U> {
    nodes: TiVec<NodeId, Node<U>>,
    /// The node that each one was merged into, or itself. Never more than one link away.
    leader: TiVec<NodeId, NodeId>,
    waves: Waves,
    /// See [`Self::hurry`].
    sink: Option<NodeId>,
    edges: usize,
    sends: usize,
    /// The effort at which the order is next renewed.
    renew_at: usize,
    patience: usize,
}

impl<U: Use> Network<U> {
    /// Its first nodes are those of so many variables.
    pub fn new(variables: usize) -> Self {
        let (waves, edges, sends, renew_at) = Default::default();
        let nodes = (0..variables).map(|_| Node::default()).collect();
        let leader = (0..variables).map(NodeId::from).collect();
        Self { nodes, leader, waves, sink: None, edges, sends, renew_at, patience: 1 }
    }

    /// A new node, which is visited right after the current one.
    pub fn add_node(&mut self) -> NodeId {
        self.leader.push(self.nodes.next_key());
        self.nodes.push_and_get_key(Node { rank: self.waves.rank(), ..Node::default() })
    }

    /// From now on this node, which has no successors, hears of a member before the nodes on the way to it do.
    pub fn hurry(&mut self, sink: NodeId) {
        (self.sink, self.renew_at) = (Some(sink), 0);
    }

    pub fn set(&self, node: NodeId) -> SetId {
        self.nodes[self.leader[node]].set
    }

    /// Every set that it holds.
    pub fn sets(&self) -> impl Iterator<Item = SetId> {
        self.nodes
            .iter()
            .flat_map(|it| it.uses.iter().map(|it| it.1).chain([it.set]).chain(it.pending.iter().copied()))
    }

    pub fn uses_mut(&mut self) -> impl Iterator<Item = &mut U> {
        self.nodes.iter_mut().flat_map(|it| &mut it.uses).map(|it| &mut it.0)
    }

    pub fn add_use(&mut self, of: NodeId, used: U) {
        self.nodes[self.leader[of]].uses.push((used, SetId::EMPTY));
    }

    /// Adds a use while sets are moving. It hears only of what follows the set that this returns.
    pub fn add_late_use(&mut self, of: NodeId, used: U) -> SetId {
        let node = &mut self.nodes[self.leader[of]];
        node.uses.push((used, node.set));
        node.set
    }

    /// Lists the uses of a node that has grown, each with the members that are new to it.
    pub fn take_news(&mut self, of: NodeId, algebra: &mut Algebra<'_>, news: &mut Vec<(U, SetId)>) {
        let Node { set, uses, .. } = &mut self.nodes[of];
        let mut last = (*set, SetId::EMPTY);
        for (used, seen) in uses.iter_mut().filter(|(_, seen)| seen != set) {
            let seen = std::mem::replace(seen, *set);
            if last.0 != seen {
                last = (seen, algebra.difference(*set, seen));
            }
            news.push((*used, last.1));
        }
    }

    /// Leaves one of each group of nodes that have been merged.
    pub fn drop_repeats(&self, nodes: &mut Vec<NodeId>) {
        nodes.iter_mut().for_each(|node| *node = self.leader[*node]);
        nodes.sort_unstable();
        nodes.dedup();
    }

    /// From now on, `to` holds all that `from` does.
    pub fn add_edge(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.leader[from], self.leader[to]);
        if from != to && self.nodes[from].successors.last() != Some(&to) {
            self.nodes[from].successors.push(to);
            self.edges += 1;
            self.send(self.nodes[from].set, to);
        }
    }

    /// Adds a set to a node when that is next visited.
    pub fn send(&mut self, set: SetId, to: NodeId) {
        let to = self.leader[to];
        let node = &mut self.nodes[to];
        self.sends += 1;
        if set == SetId::EMPTY || set == node.set || node.pending.last() == Some(&set) {
            return;
        }
        if node.pending.is_empty() && self.sink != Some(to) {
            self.waves.push(node.rank, to);
        }
        node.pending.push(set);
    }

    /// Moves sets along edges until that of a node with uses has grown, and gives that node.
    pub fn next_grown(&mut self, algebra: &mut Algebra<'_>) -> Option<NodeId> {
        loop {
            if algebra.work / BLOCKS_PER_SEND + self.sends >= self.renew_at {
                let has_paid = self.collapse_cycles() * WORTHWHILE > self.nodes.len();
                self.sink.inspect(|&sink| self.add_shortcuts(sink));
                self.renew_order();
                self.patience =
                    if has_paid { *PATIENCE.start() } else { (2 * self.patience).min(*PATIENCE.end()) };
                let interval = self.patience * (self.nodes.len() + self.edges);
                self.renew_at = algebra.work / BLOCKS_PER_SEND + self.sends + interval;
            }
            let id =
                self.sink.filter(|&it| !self.nodes[it].pending.is_empty()).or_else(|| self.waves.pop())?;
            if self.absorb(id, algebra) && !self.nodes[id].uses.is_empty() {
                return Some(id);
            }
        }
    }

    /// Adds a node's pending sets to it, and passes the result on if it is new.
    fn absorb(&mut self, id: NodeId, algebra: &mut Algebra<'_>) -> bool {
        let node = &mut self.nodes[id];
        if node.set != SetId::EMPTY {
            node.pending.push(node.set);
        }
        node.pending.sort_unstable();
        node.pending.dedup();
        let set = algebra.union(&node.pending);
        node.pending.clear();
        let before = std::mem::replace(&mut node.set, set);
        if before == set {
            return false;
        }
        let successors = std::mem::take(&mut node.successors);
        let is_large = !successors.is_empty() && algebra.sets.blocks(before).len() >= SENT_WHOLE;
        let news = if is_large { algebra.growth(set, before) } else { set };
        successors.iter().for_each(|&next| self.send(news, next));
        self.nodes[id].successors = successors;
        true
    }

    /// Gives each node that leads to the sink an edge straight to it. There are no cycles.
    fn add_shortcuts(&mut self, sink: NodeId) {
        let mut leads = FixedBitSet::with_capacity(self.nodes.len());
        let successors = |id: u32| self.nodes[NodeId(id)].successors.iter().map(|it| it.0);
        for id in graph::postorder(self.nodes.len(), successors) {
            let successors = &self.nodes[NodeId(id)].successors;
            if successors.contains(&sink) {
                leads.insert(id as usize);
            } else if successors.iter().any(|&it| leads[it.into()]) {
                leads.insert(id as usize);
                self.add_edge(NodeId(id), sink);
            }
        }
    }

    fn renew_order(&mut self) {
        let following = Groups::of_lists(self.nodes.iter().map(|node| {
            let derived = node.uses.iter().filter_map(|(used, _)| Some(self.leader[used.feeds()?]));
            node.successors.iter().copied().chain(derived).map(|next| next.0)
        }));
        let order = graph::postorder(self.nodes.len(), |id| following.get(id).iter().copied());
        let mut queued = Vec::new();
        for (rank, &id) in (0..).zip(order.iter().rev()) {
            let node = &mut self.nodes[NodeId(id)];
            node.rank = rank;
            if !node.pending.is_empty() {
                queued.push((rank, NodeId(id)));
            }
        }
        self.waves = Waves::starting_with(queued);
    }

    /// Tells how many nodes it merged.
    fn collapse_cycles(&mut self) -> usize {
        // A walk over a packed copy of the edges misses the cache far less than one over the nodes.
        let edges = Groups::of_lists(self.nodes.iter().map(|node| node.successors.iter().map(|next| next.0)));
        let leaders = graph::components(self.nodes.len(), |id| edges.get(id).iter().copied());
        drop(edges);
        let mut merged = 0;
        for (id, &leader) in leaders.iter().enumerate().filter(|&(id, &leader)| id != leader as usize) {
            self.merge(NodeId::from(id), NodeId(leader));
            merged += 1;
        }
        self.leader.iter_mut().for_each(|leader| leader.0 = leaders[leader.0 as usize]);
        self.edges = 0;
        // Marks each successor with the node that last listed it, which drops repeats and loops.
        let mut listed_by = vec![u32::MAX; self.nodes.len()];
        for (id, node) in self.nodes.iter_mut_enumerated() {
            listed_by[usize::from(id)] = id.0;
            node.successors.retain(|next| {
                *next = self.leader[*next];
                std::mem::replace(&mut listed_by[usize::from(*next)], id.0) != id.0
            });
            self.edges += node.successors.len();
        }
        merged
    }

    /// The leader starts again from nothing, so that its successors and uses, old and new, all hear
    /// of the joint set.
    fn merge(&mut self, id: NodeId, leader: NodeId) {
        let node = std::mem::take(&mut self.nodes[id]);
        let leader = &mut self.nodes[leader];
        let sets = [std::mem::take(&mut leader.set), node.set];
        leader.pending.extend(sets.into_iter().chain(node.pending).filter(|&set| set != SetId::EMPTY));
        leader.successors.extend(node.successors);
        leader.uses.extend(node.uses);
    }
}
