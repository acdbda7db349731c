//! Counts of a solution. They need no names, and expand no set.

use super::analysis::Analysis;
use super::callgraph::Graph;
use crate::program::VarId;

impl Analysis<'_> {
    /// Named counts, in name order. They are the same for every engine, and later versions may add more.
    pub fn summary(&self) -> Vec<(&'static str, u64)> {
        let graph = Graph::new(self);
        let sites = graph.indirect_sites();
        let counts = [
            ("call_edges", graph.edges().len()),
            ("functions", self.program.functions.len()),
            ("indirect_call_sites", sites.len()),
            ("indirect_edges", sites.iter().map(|site| graph.callees_at(site).len()).sum()),
            ("objects", self.program.objects.len()),
            ("points_to_pairs", self.pairs()),
            ("variables", self.program.variables as usize),
        ];
        counts.into_iter().map(|(name, count)| (name, count as u64)).collect()
    }

    fn pairs(&self) -> usize {
        let mut sizes: Vec<Option<usize>> = Vec::new();
        let size = |variable| {
            let set = self.solution.set_of(VarId(variable));
            let index = usize::from(set);
            if index >= sizes.len() {
                sizes.resize(index + 1, None);
            }
            *sizes[index].get_or_insert_with(|| self.solution.size(set))
        };
        (0..self.program.variables).map(size).sum()
    }
}
