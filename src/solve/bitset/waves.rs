//! The queue of nodes to visit: by rank, and a node that is behind the current one waits for the next wave.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::network::NodeId;

type Entry = Reverse<(u32, NodeId)>;

#[derive(Default)]
pub struct Waves {
    /// What this wave started with, the first node last. A heap that large would miss the cache.
    planned: Vec<Entry>,
    /// What has joined it since.
    joined: BinaryHeap<Entry>,
    next: Vec<Entry>,
    rank: u32,
}

impl Waves {
    /// The nodes must be in the order of their ranks.
    pub fn starting_with(nodes: Vec<(u32, NodeId)>) -> Self {
        Self { planned: nodes.into_iter().rev().map(Reverse).collect(), ..Self::default() }
    }

    /// The rank of the node being visited.
    pub fn rank(&self) -> u32 {
        self.rank
    }

    pub fn push(&mut self, rank: u32, node: NodeId) {
        if rank >= self.rank {
            self.joined.push(Reverse((rank, node)));
        } else {
            self.next.push(Reverse((rank, node)));
        }
    }

    pub fn pop(&mut self) -> Option<NodeId> {
        if self.planned.is_empty() && self.joined.is_empty() {
            std::mem::swap(&mut self.planned, &mut self.next);
            self.planned.sort_unstable();
        }
        let is_planned = self.planned.last() > self.joined.peek();
        let Reverse((rank, node)) = if is_planned { self.planned.pop() } else { self.joined.pop() }?;
        self.rank = rank;
        Some(node)
    }
}
