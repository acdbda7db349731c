//! Jumps back over the code that leaves a region alone. Without them, each of a function's many
//! variables would cost a walk over all its statements.

use super::graph::{At, Effect, Graph};
use super::regions::RegionId;
use super::tables::Tables;
use crate::dominators::{Definitions, Dominators};
use crate::graph::Groups;
use crate::program::FuncId;

/// A walk takes this many steps before it looks for shortcuts, as most end sooner.
const PLAIN_STEPS: usize = 32;
/// A region that may change at more than one in so many nodes has too little code to jump over.
const SPARSEST: usize = 16;

#[derive(Debug)]
pub struct Shortcuts {
    dominators: Dominators,
    /// By function, the nodes that resume it.
    resumes: Groups<At>,
}

impl Shortcuts {
    fn new(graph: &Graph) -> Self {
        let edges = (0..graph.nodes.len() as u32)
            .flat_map(|to| graph.predecessors.get(to).iter().map(move |from| (from.0, to)));
        let resumes = graph.nodes.iter_enumerated().filter_map(|(id, node)| match node.effect {
            Effect::Resume(function) => Some((function.0, id)),
            _ => None,
        });
        Self {
            dominators: Dominators::new(graph.nodes.len(), edges),
            resumes: Groups::new(graph.ends.len(), resumes),
        }
    }
}

impl Tables {
    /// A node after which the region holds the same as after this one, for a walk that has taken so many steps.
    pub fn shortcut(&self, node: At, region: RegionId, steps: usize) -> At {
        if steps < PLAIN_STEPS {
            return node;
        }
        let shortcuts = self.shortcuts.get_or_init(|| Shortcuts::new(&self.graph));
        let changes = self.regions.all[region].changes.get_or_init(|| self.changes(shortcuts, region));
        changes.as_ref().map_or(node, |changes| At(shortcuts.dominators.reaching(changes, node.0)))
    }

    /// The nodes at which the region may differ from what it is before them.
    fn changes(&self, shortcuts: &Shortcuts, region: RegionId) -> Option<Definitions> {
        let most = self.graph.nodes.len() / SPARSEST;
        let calls = self.modifiers(region).iter().map(FuncId::from).flat_map(|function| {
            self.sites
                .of(function)
                .map(|site| self.graph.sites[site].node)
                .chain(shortcuts.resumes.of(function))
        });
        let nodes = Vec::from_iter(self.regions.writers(region).chain(calls).map(|it| it.0).take(most + 1));
        (nodes.len() <= most).then(|| shortcuts.dominators.definitions(nodes, most))?
    }
}
