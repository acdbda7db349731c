//! Guarded steps in the network. What a location holds is watched once, however many guards it reaches.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{NodeId, Solver, StepId, UseKind};
use crate::graph::sorted;
use crate::program::{Narrowing, Step};
use crate::solve::moves::Moves;
use crate::solve::{LocId, SetId};

#[derive(Default)]
pub struct Guards {
    numbers: FxHashMap<Narrowing, u32>,
    all: Vec<Guard>,
    watched: FixedBitSet,
    /// The guards that each set of held targets passes.
    passed_by: FxHashMap<SetId, Vec<u32>>,
}

#[derive(Default)]
struct Guard {
    passed: FixedBitSet,
    /// The destination, the base and the step of each statement.
    statements: SmallVec<[(NodeId, NodeId, StepId); 1]>,
}

impl Guards {
    pub fn follow(&mut self, moves: &Moves) {
        self.watched = moves.apply(&self.watched);
        self.all.iter_mut().for_each(|it| it.passed = moves.apply(&it.passed));
    }
}

impl Solver<'_> {
    pub(super) fn add_guarded(&mut self, dst: NodeId, base: NodeId, step: Step) {
        let Guards { numbers, all, .. } = &mut self.guards;
        let guard = *numbers.entry(step.narrowing).or_insert_with(|| {
            all.push(Guard::default());
            all.len() as u32 - 1
        });
        let step = self.algebra.number_step(Step { narrowing: Narrowing::None, ..step });
        let statements = &mut all[guard as usize].statements;
        statements.push((dst, base, step));
        let index = statements.len() as u32 - 1;
        self.add_use(base, UseKind::Guarded(dst, guard, index));
    }

    /// The base of a guarded step has new targets.
    pub(super) fn test_targets(&mut self, guard: u32, index: u32, new: SetId) {
        let targets = Vec::from_iter(self.algebra.sets.members(new));
        self.guards.watched.grow(self.algebra.locations.len());
        for &target in &targets {
            if !self.guards.watched.put(target.into()) {
                let held = self.reader(self.algebra.locations.get(target));
                let known = self.network.add_late_use(held, UseKind::Held(target));
                self.note_held(target, known);
            }
        }
        let Guard { passed, statements } = &self.guards.all[guard as usize];
        let (dst, _, step) = statements[index as usize];
        let passing = targets.into_iter().filter(|&it| passed.contains(it.into()));
        let passing = self.algebra.set_of_numbers(passing);
        self.network.send(self.algebra.step(passing, step), dst);
    }

    /// A watched location holds new targets.
    pub(super) fn note_held(&mut self, location: LocId, new: SetId) {
        let (Guards { numbers, all, passed_by, .. }, algebra) = (&mut self.guards, &mut self.algebra);
        let guards = passed_by.entry(new).or_insert_with(|| {
            let held = algebra.sets.members(new).map(|it| algebra.locations.get(it));
            sorted(
                held.flat_map(|it| self.facts.memory.guards_passed(it))
                    .filter_map(|it| numbers.get(&it).copied()),
            )
        });
        for &guard in &*guards {
            let Guard { passed, statements } = &mut all[guard as usize];
            passed.grow(usize::from(location) + 1);
            if passed.put(location.into()) {
                continue;
            }
            for &(dst, base, step) in &*statements {
                if algebra.sets.contains(self.network.set(base), location) {
                    let from = algebra.singleton(location);
                    self.network.send(algebra.step(from, step), dst);
                }
            }
        }
    }
}
