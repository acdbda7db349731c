//! Andersen's rules, applied to one line after another until a whole round adds nothing.

use std::collections::{BTreeMap, BTreeSet};

use typed_index_collections::TiVec;

use super::afford;
use super::schedule::{Schedule, Task};
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::prepare::Prepared;
use crate::program::{ObjId, Offsets, Place, Program, Statement, Step, VarId};
use crate::progress::Progress;
use crate::solve::datalog::grouped;
use crate::solve::{Answer, Locations, SetId, Sets, Solution, Solved};
use crate::variant::Variant;

type Targets = BTreeSet<Loc>;

/// Shows the solution so far after each line that adds to it, with the round, from 0.
pub fn rounds(
    prepared: &Prepared,
    variant: &Variant,
    progress: &dyn Progress,
    show: &mut dyn FnMut(usize, Option<Place>, Solution),
) -> Result<()> {
    let program = prepared.program();
    let facts = Facts::new(program, variant);
    let Schedule { standing, mut lines } = Schedule::new(prepared, &facts);
    lines.insert(0, (None, Vec::new()));
    let mut sets = State::new(&facts);
    for round in 0.. {
        let before = sets.size;
        for (place, tasks) in &lines {
            progress.go_on()?;
            let known = sets.size;
            tasks.iter().for_each(|&task| sets.run(task));
            if sets.size > known || known == 0 {
                sets.settle(&standing)?;
                show(round, *place, sets.solution(program, variant).without_contexts(prepared));
            }
            afford(sets.work)?;
        }
        if sets.size == before {
            break;
        }
    }
    Ok(())
}

struct State<'f> {
    facts: &'f Facts,
    variables: TiVec<VarId, Targets>,
    cells: TiVec<ObjId, BTreeMap<Offsets, Targets>>,
    escaped: BTreeSet<ObjId>,
    /// How many tuples those three have, and how many were looked at.
    size: usize,
    work: usize,
}

impl<'f> State<'f> {
    fn new(facts: &'f Facts) -> Self {
        let (variables, cells) = (
            vec![Targets::new(); facts.variables].into(),
            vec![BTreeMap::new(); facts.memory.objects()].into(),
        );
        Self { facts, variables, cells, escaped: BTreeSet::new(), size: 0, work: 0 }
    }

    fn of(&self, variable: VarId) -> Vec<Loc> {
        self.variables[variable].iter().copied().collect()
    }

    fn read(&self, from: Loc) -> impl Iterator<Item = Loc> {
        self.cells[from.object].iter().filter(move |it| it.0.meets(from.at)).flat_map(|it| it.1).copied()
    }

    fn count(&mut self, targets: &[Loc], added: usize) {
        (self.size, self.work) = (self.size + added, self.work + 1 + targets.len());
    }

    fn add(&mut self, variable: VarId, targets: &[Loc]) {
        let added = targets.iter().filter(|&&it| self.variables[variable].insert(it)).count();
        self.count(targets, added);
    }

    fn hold(&mut self, cell: Loc, targets: &[Loc]) {
        let added = targets
            .iter()
            .filter(|&&it| self.cells[cell.object].entry(cell.at).or_default().insert(it))
            .count();
        self.count(targets, added);
    }

    fn write(&mut self, cell: Loc, targets: &[Loc]) {
        if cell == Loc::UNKNOWN {
            let added = targets.iter().filter(|it| self.escaped.insert(it.object)).count();
            self.count(targets, added);
        } else if self.facts.memory.is_writable(cell.object) {
            self.hold(cell, targets);
        }
    }

    fn run(&mut self, task: Task) {
        match task {
            Task::Call(index) => self.call(index),
            Task::Statement(Statement::Addr { dst, object }) => {
                self.add(dst, &[self.facts.memory.start(object)])
            }
            Task::Statement(Statement::Copy { dst, src }) => self.add(dst, &self.of(src)),
            Task::Statement(Statement::Load { dst, from }) => {
                self.add(dst, &Vec::from_iter(self.variables[from].iter().flat_map(|&it| self.read(it))));
            }
            Task::Statement(Statement::Store { to, src }) => {
                let targets = self.of(src);
                self.of(to).into_iter().for_each(|cell| self.write(cell, &targets));
            }
            Task::Statement(Statement::Field { dst, base, step }) => {
                self.add(
                    dst,
                    &Vec::from_iter(self.variables[base].iter().filter_map(|&it| self.step(it, step))),
                );
            }
            Task::Statement(Statement::MemCopy { to, from, size }) => self.copy_memory(to, from, size),
            Task::Statement(other) => unreachable!("facts have no {other:?}"),
        }
    }

    fn step(&self, from: Loc, step: Step) -> Option<Loc> {
        let memory = &self.facts.memory;
        let mut passed = self.read(from).flat_map(|held| memory.guards_passed(held));
        (!step.narrowing.is_guard() || passed.any(|it| it == step.narrowing))
            .then(|| memory.step(from, step))?
    }

    fn copy_memory(&mut self, to: VarId, from: VarId, size: Option<u32>) {
        let (memory, mut carried) = (&self.facts.memory, BTreeMap::<Offsets, Targets>::new());
        for &source in &self.variables[from] {
            for (&at, targets) in &self.cells[source.object] {
                let positions = memory.positions_in_copy(source, Loc { at, ..source }, size);
                positions.into_iter().for_each(|it| carried.entry(it).or_default().extend(targets));
            }
        }
        for (position, targets) in carried {
            let targets = Vec::from_iter(targets);
            self.of(to)
                .into_iter()
                .for_each(|it| self.write(memory.cell_of_copy(it, position, size), &targets));
        }
    }

    fn call(&mut self, index: usize) {
        let facts = self.facts;
        let (site, pointer, shape) = facts.call[index];
        for callee in self.of(pointer).into_iter().map(|it| it.object) {
            self.work += facts.accepts.len() + facts.argument.len() + facts.parameter.len();
            if !facts.accepts.contains(&(callee, shape)) {
                continue;
            }
            let of_callee = |slots: &[(ObjId, u32, VarId)], slot| {
                slots.iter().find(|it| (it.0, it.1) == (callee, slot)).map(|it| it.2)
            };
            let passed = facts
                .argument
                .iter()
                .filter(|it| it.0 == site)
                .filter_map(|it| Some((of_callee(&facts.parameter, it.1)?, it.2)));
            let returned = facts
                .result
                .iter()
                .filter(|it| it.0 == site)
                .filter_map(|it| Some((it.2, of_callee(&facts.returns, it.1)?)));
            passed.chain(returned).for_each(|(dst, src)| self.add(dst, &self.of(src)));
        }
    }

    /// Applies what belongs to no line: the standing facts, initialisers and outside code.
    fn settle(&mut self, standing: &[Statement]) -> Result<()> {
        loop {
            let (facts, known) = (self.facts, self.size);
            standing.iter().for_each(|&it| self.run(Task::Statement(it)));
            facts.initial.iter().for_each(|&(cell, src)| self.hold(cell, &self.of(src)));
            for whole in Vec::from_iter(self.escaped.iter().copied().map(Loc::any)) {
                self.write(Loc::UNKNOWN, &Vec::from_iter(self.read(whole)));
                self.write(whole, &[Loc::UNKNOWN]);
            }
            for &(function, _, parameter) in &facts.parameter {
                self.add(parameter, self.escaped.contains(&function).then_some(Loc::UNKNOWN).as_slice());
            }
            for &(function, _, result) in &facts.returns {
                if self.escaped.contains(&function) {
                    self.write(Loc::UNKNOWN, &self.of(result));
                }
            }
            afford(self.work)?;
            if self.size == known {
                return Ok(());
            }
        }
    }

    fn solution(&mut self, program: &Program, variant: &Variant) -> Solution {
        self.work += self.size + self.variables.len() + self.cells.len();
        let (mut locations, mut sets, mut pairs, mut held) =
            (Locations::default(), Sets::default(), Vec::new(), Vec::new());
        for (variable, targets) in self.variables.iter_enumerated() {
            pairs.extend(targets.iter().map(|&it| (variable, locations.intern(it))));
        }
        for (object, cells) in self.cells.iter_enumerated() {
            for (&at, targets) in cells {
                let cell = locations.intern(Loc { object, at });
                held.extend(targets.iter().map(|&it| (cell, locations.intern(it))));
            }
        }
        let mut variables: TiVec<VarId, SetId> = vec![SetId::EMPTY; self.variables.len()].into();
        grouped(pairs, &mut locations, &mut sets)
            .into_iter()
            .for_each(|(variable, set)| variables[variable] = set);
        let cells = grouped(held, &mut locations, &mut sets);
        let answer = Answer {
            locations,
            sets,
            variables,
            cells,
            escaped: self.escaped.iter().copied().collect(),
            may_call: Vec::new(),
        };
        Solved::with_edges(program, variant, self.facts.memory.clone(), answer).solution(program)
    }
}
