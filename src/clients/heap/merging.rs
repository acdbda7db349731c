//! Keeps the access graphs narrow. A function that reads a pointer many times has a node for each read,
//! and each step would copy them all. Nodes that read alike become one, which has the paths of each.

use rustc_hash::FxHashMap;

use super::context::Heap;
use super::graph::{Demand, Graph, Key, Label, Layer, NodeId, Root};
use super::kept::Likeness;
use crate::program::OpId;

/// A wider set is merged.
const WIDEST: usize = 48;
/// The graph has cycles, so merging has to stop somewhere below the root.
const DEEPEST: usize = 4;

impl Heap<'_> {
    /// The same number for labels that are alike.
    fn likeness(&self, label: Label) -> Option<u32> {
        let (Label::Field(op) | Label::Load(op)) = label else { return (label == Label::Skip).then_some(0) };
        Some(self.likenesses.get(op, |_| {
            let (flow, it) = (self.flow, &self.flow.code.ops[op]);
            let likeness = match (it.kind.access(), self.field_of(op)) {
                (Some(access), _) => {
                    let traits = [self.reads_link(op), self.memory.wide.contains_key(&op)];
                    Likeness::Load(flow.effects.read_id(op), access.size, it.ty, traits)
                }
                (None, field) => {
                    field.map_or(Likeness::Skip, |(name, offset)| Likeness::Field(name.to_owned(), offset))
                }
            };
            self.first_alike.get(likeness, |_| op.0 + 1)
        }))
    }

    /// The same paths as those of a root at an operation, with fewer nodes if they have many.
    pub(super) fn narrowed(
        &self,
        graph: &mut Graph,
        (layer, op, root): (Layer, OpId, Root),
        paths: Demand,
    ) -> Demand {
        self.merged(graph, paths, &|likeness| Key::Merged(layer, op, root, likeness), DEEPEST)
    }

    fn merged(&self, graph: &mut Graph, paths: Demand, key: &dyn Fn(u32) -> Key, depth: usize) -> Demand {
        if graph.width(paths) <= WIDEST || depth == 0 {
            return paths;
        }
        let (mut classes, mut kept) = (FxHashMap::<u32, Vec<NodeId>>::default(), Vec::new());
        for &node in graph.members(paths).iter() {
            match self.likeness(graph.label(node)).filter(|_| !graph.is_hole(node)) {
                Some(likeness) => classes.entry(likeness).or_default().push(node),
                None => kept.push(node),
            }
        }
        graph.work += 4 * graph.width(paths);
        // Merging a few nodes would gain little, and then have to be done again at the next step.
        if 4 * (classes.len() + kept.len()) > 3 * graph.width(paths) {
            return paths;
        }
        for (likeness, nodes) in classes {
            if let [only] = nodes[..] {
                kept.push(only);
                continue;
            }
            let (node, next) = (graph.node(key(likeness), graph.label(nodes[0])), graph.after(nodes));
            let next = self.merged(graph, next, &|likeness| Key::Below(node, likeness), depth - 1);
            graph.extend(node, next);
            kept.push(node);
        }
        graph.set(kept)
    }
}
