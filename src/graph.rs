//! Directed graphs over dense numbers. Every walk keeps its own stack, as real chains of copies are
//! deep enough to overflow the machine's.

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

/// Lists of values by key, packed into one array.
#[derive(Debug, Serialize, Deserialize)]
pub struct Groups<T> {
    bounds: Vec<u32>,
    values: Vec<T>,
}

impl<T> Default for Groups<T> {
    fn default() -> Self {
        Self { bounds: Vec::new(), values: Vec::new() }
    }
}

impl<T: Copy> Groups<T> {
    /// Groups pairs whose keys are below `keys`. Values keep their order.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut bounds = vec![0; keys + 2];
        let mut filler = None;
        for (key, value) in pairs.clone() {
            bounds[key as usize + 2] += 1;
            filler = Some(value);
        }
        for key in 2..bounds.len() {
            bounds[key] += bounds[key - 1];
        }
        let mut values = filler.map_or_else(Vec::new, |value| vec![value; bounds[keys + 1] as usize]);
        for (key, value) in pairs {
            let next = &mut bounds[key as usize + 1];
            values[*next as usize] = value;
            *next += 1;
        }
        Self { bounds, values }
    }

    /// The lists of the keys from 0 on.
    pub fn of_lists(lists: impl ExactSizeIterator<Item = impl Iterator<Item = T>>) -> Self {
        let (mut bounds, mut values) = (Vec::with_capacity(lists.len() + 1), Vec::with_capacity(lists.len()));
        bounds.push(0);
        for list in lists {
            list.for_each(|value| values.push(value));
            bounds.push(values.len() as u32);
        }
        Self { bounds, values }
    }

    pub fn get(&self, key: u32) -> &[T] {
        &self.values[self.bounds[key as usize] as usize..self.bounds[key as usize + 1] as usize]
    }

    /// The values of a key that is a typed id.
    pub fn of<K: Into<usize>>(&self, key: K) -> impl Iterator<Item = T> + Clone + use<'_, T, K> {
        self.get(key.into() as u32).iter().copied()
    }
}

/// In order, and each once.
pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items.dedup();
    items
}

/// The items with one key, in a list that is sorted by that key.
pub fn run_of<T, K: Ord>(items: &[T], wanted: K, key: impl Fn(&T) -> K) -> &[T] {
    let rest = &items[items.partition_point(|it| key(it) < wanted)..];
    &rest[..rest.partition_point(|it| key(it) == wanted)]
}

/// The roots, and the nodes that `successors` leads to from them. It is called once for each of these.
pub fn reachable<N: Copy + Into<usize>, I: IntoIterator<Item = N>>(
    nodes: usize,
    roots: impl IntoIterator<Item = N>,
    mut successors: impl FnMut(N) -> I,
) -> FixedBitSet {
    let mut found = FixedBitSet::with_capacity(nodes);
    let mut pending = Vec::from_iter(roots.into_iter().filter(|&root| !found.put(root.into())));
    while let Some(node) = pending.pop() {
        pending.extend(successors(node).into_iter().filter(|&next| !found.put(next.into())));
    }
    found
}

/// Disjoint sets of dense ids, with path halving. The caller chooses which root survives a merge.
#[derive(Debug)]
pub struct UnionFind<K>(Vec<K>);

impl<K: Copy + PartialEq + From<usize> + Into<usize>> UnionFind<K> {
    pub fn new(count: usize) -> Self {
        Self((0..count).map(K::from).collect())
    }

    /// Adds the next id, in a set of its own.
    pub fn grow(&mut self) {
        self.0.push(self.0.len().into());
    }

    pub fn find(&mut self, mut id: K) -> K {
        while self.0[id.into()] != id {
            self.0[id.into()] = self.0[self.0[id.into()].into()];
            id = self.0[id.into()];
        }
        id
    }

    /// The root of `into` becomes that of both.
    pub fn merge(&mut self, id: K, into: K) {
        let root = self.find(id);
        self.0[root.into()] = self.find(into);
    }
}

/// For each node, one chosen member of its strongly connected component (Tarjan, 1972).
pub fn components<I: Iterator<Item = u32>>(nodes: usize, successors: impl Fn(u32) -> I) -> Vec<u32> {
    const UNSEEN: u32 = 0;
    const DONE: u32 = u32::MAX;
    let mut leader: Vec<u32> = (0..nodes as u32).collect();
    let mut low = vec![UNSEEN; nodes];
    let mut open = Vec::new();
    let mut path: Vec<(u32, u32, I)> = Vec::new();
    let mut count = 0;
    for root in 0..nodes as u32 {
        let mut entering = (low[root as usize] == UNSEEN).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                count += 1;
                low[node as usize] = count;
                open.push(node);
                path.push((node, count, successors(node)));
            }
            let Some((node, number, rest)) = path.last_mut() else { break };
            let (node, number) = (*node, *number);
            for next in rest {
                if low[next as usize] == UNSEEN {
                    entering = Some(next);
                    break;
                }
                low[node as usize] = low[node as usize].min(low[next as usize]);
            }
            if entering.is_some() {
                continue;
            }
            path.pop();
            if low[node as usize] == number {
                while let Some(member) = open.pop() {
                    (leader[member as usize], low[member as usize]) = (node, DONE);
                    if member == node {
                        break;
                    }
                }
            } else if let Some(&(parent, ..)) = path.last() {
                low[parent as usize] = low[parent as usize].min(low[node as usize]);
            }
        }
    }
    leader
}

/// Each node's [component](components), and the nodes that lie on a cycle.
pub fn cycles(nodes: usize, edges: impl Iterator<Item = (u32, u32)> + Clone) -> (Vec<u32>, FixedBitSet) {
    let successors = Groups::new(nodes, edges.clone());
    let leaders = components(nodes, |from| successors.get(from).iter().copied());
    let mut on_cycle = FixedBitSet::with_capacity(nodes);
    let closing = edges.filter(|&(from, to)| leaders[from as usize] == leaders[to as usize]);
    on_cycle.extend(closing.map(|(from, _)| from as usize));
    (leaders, on_cycle)
}

/// All nodes, each after its successors except where an edge closes a cycle.
pub fn postorder<I: Iterator<Item = u32>>(nodes: usize, successors: impl Fn(u32) -> I) -> Vec<u32> {
    let mut order = Vec::with_capacity(nodes);
    let mut seen = vec![false; nodes];
    let mut path = Vec::new();
    for root in 0..nodes as u32 {
        if std::mem::replace(&mut seen[root as usize], true) {
            continue;
        }
        path.push((root, successors(root)));
        while let Some((node, rest)) = path.last_mut() {
            match rest.find(|&next| !std::mem::replace(&mut seen[next as usize], true)) {
                Some(next) => path.push((next, successors(next))),
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_and_reachability_agree_with_the_transitive_closure() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..200 {
            let edges: Vec<(u32, u32)> =
                (0..rng.usize(0..20)).map(|_| (rng.u32(0..9), rng.u32(0..9))).collect();
            let mut reaches = [[false; 9]; 9];
            (0..9).for_each(|node| reaches[node][node] = true);
            for _ in 0..9 {
                for (row, &(from, to)) in (0..9).flat_map(|row| edges.iter().map(move |edge| (row, edge))) {
                    reaches[row][to as usize] |= reaches[row][from as usize];
                }
            }
            let graph = Groups::new(9, edges.iter().copied());
            let leader = components(9, |node| graph.get(node).iter().copied());
            for (a, b) in (0..9).flat_map(|a| (0..9).map(move |b| (a, b))) {
                assert_eq!(leader[a] == leader[b], reaches[a][b] && reaches[b][a], "{edges:?}");
                let found = reachable(9, [a], |node| graph.get(node as u32).iter().map(|&to| to as usize));
                assert_eq!(found[b], reaches[a][b], "{edges:?}");
            }
        }
    }

    #[test]
    fn a_long_chain_does_not_overflow_the_stack() {
        let nodes = 300_000;
        let next = |node: u32| std::iter::once((node + 1) % nodes);
        assert!(components(nodes as usize, next).iter().all(|&leader| leader == 0));
        assert!(postorder(nodes as usize, next).into_iter().eq((0..nodes).rev()));
    }
}
