//! Sets of access paths of which something holds on all paths of control, and what writes do to them.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::context::Heap;
use super::paths::{Link, Path};
use crate::clients::dataflow::framework::{Edge, Problem, Routine, Solver};
use crate::limits::MOST_KNOWN_PATHS;
use crate::program::{OpKind, Scalar};
use crate::solve::modref::CellSet;

const MOST_EQUAL: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Known {
    pub paths: BTreeSet<Path>,
    /// The pairs that lead to one cell.
    pub equal: BTreeSet<[Path; 2]>,
}

impl Known {
    /// Adds a path and the others that name its link. With `of_target` it is a fact about the cell
    /// that the path leads to, so the paths that lead there too have it. It lowers `longest`
    /// if the paths get too many.
    pub fn insert(&mut self, path: Path, of_target: bool, longest: &Cell<usize>) {
        let mut pending = vec![path];
        while let Some(path) = pending.pop() {
            if path.links.len() > longest.get() || !self.paths.insert(path.clone()) {
                continue;
            }
            if path.links.len() > 2 && self.paths.len() > MOST_KNOWN_PATHS {
                let own = self
                    .paths
                    .range(Path::new(path.variable, Link::WHOLE)..)
                    .take_while(|it| it.variable == path.variable);
                if own
                    .filter(|it| (3..=longest.get()).contains(&it.links.len()))
                    .nth(MOST_KNOWN_PATHS)
                    .is_some()
                {
                    longest.set(longest.get() - 1);
                }
            }
            for (from, to) in self.equal.iter().flat_map(|[a, b]| [(a, b), (b, a)]) {
                pending
                    .extend(path.after(from).filter(|it| of_target || !it.is_empty()).map(|it| to.then(it)));
            }
        }
    }

    /// The paths that start with `from`, starting with `to` instead.
    pub fn moved(&self, from: &Path, to: &Path) -> Vec<Path> {
        self.paths.range(from.clone()..).map_while(|it| it.after(from)).map(|rest| to.then(rest)).collect()
    }

    pub fn has_every_prefix(&self, path: &Path) -> bool {
        (1..=path.links.len()).all(|length| self.paths.contains(&path.prefix(length)))
    }

    pub fn meet(&mut self, other: &Self) {
        self.paths.retain(|it| other.paths.contains(it));
        self.equal.retain(|it| other.equal.contains(it));
    }

    /// Forgets what a write may change. With `spares_last` the new value is as good as the old.
    pub fn overwrite(&mut self, heap: &Heap<'_>, is_written: impl Fn(&CellSet) -> bool, spares_last: bool) {
        heap.spend(self.paths.len() / 2);
        self.paths.retain(|it| heap.survives(it, &is_written, spares_last.then_some(it.links.len() - 1)));
        self.equal.retain(|pair| pair.iter().all(|it| heap.survives(it, &is_written, None)));
    }

    /// Notes `place = source`, which has just been done.
    pub fn equate(&mut self, heap: &Heap<'_>, place: &Path, source: &Path, written: &CellSet) {
        if self.equal.len() < MOST_EQUAL
            && heap.survives(source, |it| written.meets(it), None)
            && heap.survives_at(place, place, written)
        {
            self.equal.insert([place.clone(), source.clone()]);
        }
    }
}

impl Heap<'_> {
    /// Solves a problem about paths, and again with shorter ones if they got too many.
    pub(super) fn solve_paths<'r, P: Problem>(
        &self,
        routine: Routine<'r>,
        problem: impl Fn() -> P,
    ) -> Solver<'r, P> {
        loop {
            let (longest, solver) = (self.longest[routine.node()].get(), routine.solve(problem()));
            if self.longest[routine.node()].get() == longest {
                return solver;
            }
        }
    }

    /// Whether no link of a path is written, but for the one with this index.
    fn survives(&self, path: &Path, is_written: impl Fn(&CellSet) -> bool, spared: Option<usize>) -> bool {
        self.route(path).iter().enumerate().all(|(at, cells)| Some(at) == spared || !is_written(cells))
    }

    /// Whether a store to `place` changes no other link of a path that starts with it.
    pub(super) fn survives_at(&self, path: &Path, place: &Path, written: &CellSet) -> bool {
        self.survives(path, |it| written.meets(it), Some(place.links.len() - 1))
    }

    /// The path that a branch tests, and whether that is null on this edge.
    pub(super) fn tested(&self, routine: Routine<'_>, edge: Edge) -> Option<(&Path, bool)> {
        let (ops, &branch) = (&self.flow.code.ops, routine.body.steps_of(edge.from).last()?);
        let (path, agrees) = self.spelling(routine.node()).tests.get(&branch)?;
        let OpKind::Branch { value, ref cases, otherwise } = ops[branch].kind else { return None };
        let (to, &[(number, case)]) = (routine.body.first_point(edge.to)?, &cases[..]) else { return None };
        let is_decisive = case != otherwise && (number == 0 || ops[value].ty == Scalar::BOOL);
        let is_zero = (to == case) == (number == 0);
        (is_decisive && (to == case || to == otherwise)).then_some((path, is_zero == *agrees))
    }
}
