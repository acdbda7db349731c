//! The dominator tree of a graph with any number of roots, and the nearest definition that reaches a
//! node, as in static single assignment form (Cytron et al., 1991).

use rustc_hash::FxHashSet;

use crate::graph::{Groups, postorder};

/// The parent of the roots.
const TOP: u32 = 0;

#[derive(Debug)]
pub struct Dominators {
    /// By node, the numbers in preorder of itself and of the first node that it does not dominate.
    spans: Vec<(u32, u32)>,
    /// By node, its topmost dominator.
    roots: Vec<u32>,
    frontiers: Groups<u32>,
}

/// Some nodes, and the joins at which what they define meets something else.
#[derive(Debug)]
pub struct Definitions {
    /// From each of these numbers in preorder on, the nearest of them that dominates a node.
    stretches: Vec<(u32, Option<u32>)>,
}

/// By position in reverse postorder, from 1, that of the immediate dominator (Cooper, Harvey and Kennedy, 2001).
fn parents(predecessors: &Groups<u32>, count: u32) -> Vec<u32> {
    let mut parents = vec![None; count as usize + 1];
    loop {
        let mut has_changed = false;
        for node in 1..=count {
            let common = |mut a: u32, mut b: u32| {
                while a != b {
                    let later = if a > b { &mut a } else { &mut b };
                    *later = parents[*later as usize].unwrap_or(TOP);
                }
                a
            };
            let known =
                predecessors.get(node).iter().filter(|&&it| it == TOP || parents[it as usize].is_some());
            let parent = known.copied().reduce(common);
            has_changed |= std::mem::replace(&mut parents[node as usize], parent) != parent;
        }
        if !has_changed {
            return parents.into_iter().map(|it| it.unwrap_or(TOP)).collect();
        }
    }
}

impl Dominators {
    pub fn new(nodes: usize, edges: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let successors = Groups::new(nodes, edges);
        let mut order = postorder(nodes, |node| successors.get(node).iter().copied());
        order.reverse();
        let mut positions = vec![TOP; nodes];
        (1..).zip(&order).for_each(|(position, &node)| positions[node as usize] = position);

        // The latest predecessor comes first, so that many jumps to one place climb the tree only once.
        let (mut edges, mut is_root) = (Vec::new(), vec![true; nodes + 1]);
        for &from in order.iter().rev() {
            for &to in successors.get(from) {
                let (from, to) = (positions[from as usize], positions[to as usize]);
                is_root[to as usize] &= from >= to;
                edges.push((to, from));
            }
        }
        edges.extend((1..=nodes as u32).filter(|&it| is_root[it as usize]).map(|root| (root, TOP)));
        let predecessors = Groups::new(nodes + 1, edges.iter().copied());
        let (parents, node_at) =
            (parents(&predecessors, nodes as u32), |position: usize| order[position - 1]);

        let (mut frontiers, mut last_join) = (Vec::new(), vec![0; nodes + 1]);
        for join in 1..=nodes {
            for mut runner in predecessors.get(join as u32).iter().map(|&it| it as usize) {
                while runner != parents[join] as usize
                    && std::mem::replace(&mut last_join[runner], join) != join
                {
                    frontiers.push((node_at(runner), node_at(join)));
                    runner = parents[runner] as usize;
                }
            }
        }

        let (mut sizes, mut next) = (vec![1; nodes + 1], vec![0; nodes + 1]);
        (1..=nodes).rev().for_each(|position| sizes[parents[position] as usize] += sizes[position]);
        let (mut spans, mut roots) = (vec![(0, 0); nodes], vec![0; nodes]);
        for position in 1..=nodes {
            let (node, parent) = (node_at(position), parents[position] as usize);
            let first = next[parent];
            (next[parent], next[position]) = (first + sizes[position], first + 1);
            spans[node as usize] = (first, first + sizes[position]);
            roots[node as usize] =
                if parent == TOP as usize { node } else { roots[node_at(parent) as usize] };
        }
        Self { spans, roots, frontiers: Groups::new(nodes, frontiers.iter().copied()) }
    }

    /// `None` if they are more than `most`, with their joins.
    pub fn definitions(&self, mut pending: Vec<u32>, most: usize) -> Option<Definitions> {
        let mut all = FxHashSet::default();
        while let Some(node) = pending.pop() {
            if all.insert(node) {
                pending.extend(self.frontiers.get(node));
                (all.len() <= most).then_some(())?;
            }
        }
        let mut all = Vec::from_iter(all.into_iter().map(|node| (self.spans[node as usize], node)));
        all.sort_unstable();
        let (mut stretches, mut open) = (vec![(0, None)], Vec::<(u32, u32)>::new());
        for ((first, end), node) in all.into_iter().chain([((u32::MAX, u32::MAX), 0)]) {
            while let Some((closed, _)) = open.pop_if(|it| it.0 <= first) {
                stretches.push((closed, open.last().map(|it| it.1)));
            }
            stretches.push((first, Some(node)));
            open.push((end, node));
        }
        Some(Definitions { stretches })
    }

    /// The one definition or join that is the last on every path to the end of a node, or else its root.
    pub fn reaching(&self, Definitions { stretches }: &Definitions, node: u32) -> u32 {
        let after = stretches.partition_point(|it| it.0 <= self.spans[node as usize].0);
        stretches[after - 1].1.unwrap_or(self.roots[node as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{reachable, sorted};

    #[test]
    fn a_node_is_reached_by_the_same_definitions_as_the_one_that_stands_for_it() {
        let (mut random, mut skipped) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..500 {
            let mut edges = Vec::from_iter((1..14).filter(|_| random.u8(..8) > 0).map(|to| (to - 1, to)));
            edges.extend((0..random.u8(..7)).map(|_| (random.u32(..14), random.u32(..14))));
            let written = Vec::from_iter((0..random.u8(..4)).map(|_| random.u32(..14)));
            let predecessors = Groups::new(14, edges.iter().map(|&(from, to)| (to, from as usize)));
            let sources = |node: u32| {
                let is_source =
                    |it: usize| written.contains(&(it as u32)) || predecessors.of(it).count() == 0;
                let passed =
                    reachable(14, [node as usize], |it| predecessors.of(it).filter(move |_| !is_source(it)));
                sorted(passed.ones().filter(|&it| is_source(it)))
            };
            let dominators = Dominators::new(14, edges.iter().copied());
            let definitions = dominators.definitions(written.clone(), 14).unwrap();
            for node in 0..14 {
                let found = dominators.reaching(&definitions, node);
                assert_eq!(sources(found), sources(node), "{node} in {edges:?} with {written:?}");
                skipped += usize::from(found != node);
            }
        }
        assert!(skipped > 3000, "{skipped}");
    }
}
