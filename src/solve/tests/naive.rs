//! The yardstick: applies every fact again until nothing changes. No reduction, deltas or sharing.

use std::collections::{BTreeMap, BTreeSet};

use crate::facts::{Facts, Loc, Memory};
use crate::program::{CallId, ObjId, VarId};

#[derive(Clone, Default, PartialEq)]
pub struct State {
    variables: BTreeMap<VarId, BTreeSet<Loc>>,
    cells: BTreeMap<Loc, BTreeSet<Loc>>,
    pub escaped: BTreeSet<ObjId>,
    pub calls: BTreeSet<(CallId, ObjId)>,
}

/// `None` once more than `most` locations have arisen: the time is cubic in their number.
pub fn solve(facts: &Facts, most: usize) -> Option<State> {
    let mut state = State::default();
    loop {
        let before = state.clone();
        state.apply_statements(facts);
        state.apply_calls(facts);
        state.apply_outside_code(facts);
        let locs: BTreeSet<&Loc> = state.variables.values().flatten().chain(state.cells.keys()).collect();
        if locs.len() > most {
            return None;
        } else if state == before {
            return Some(state);
        }
    }
}

impl State {
    pub fn get(&self, variable: VarId) -> Vec<Loc> {
        self.variables.get(&variable).into_iter().flatten().copied().collect()
    }

    pub fn read(&self, from: Loc) -> Vec<Loc> {
        let cells =
            self.cells.iter().filter(|(cell, _)| cell.object == from.object && cell.at.meets(from.at));
        cells.flat_map(|(_, targets)| targets).copied().collect()
    }

    fn add(&mut self, variable: VarId, targets: Vec<Loc>) {
        self.variables.entry(variable).or_default().extend(targets);
    }

    fn write(&mut self, memory: &Memory, cell: Loc, targets: Vec<Loc>) {
        if cell == Loc::UNKNOWN {
            self.escaped.extend(targets.iter().map(|target| target.object));
        } else if memory.is_writable(cell.object) {
            self.cells.entry(cell).or_default().extend(targets);
        }
    }

    fn apply_statements(&mut self, facts: &Facts) {
        let memory = &facts.memory;
        for &(p, object) in &facts.addr {
            self.add(p, vec![memory.start(object)]);
        }
        for &(p, q) in &facts.copy {
            self.add(p, self.get(q));
        }
        for &(p, q) in &facts.load {
            self.add(p, self.get(q).into_iter().flat_map(|from| self.read(from)).collect());
        }
        for &(p, q) in &facts.store {
            self.get(p).into_iter().for_each(|cell| self.write(memory, cell, self.get(q)));
        }
        for &(p, q, step) in &facts.field {
            let passes = |&from: &Loc| {
                let mut passed = self.read(from).into_iter().flat_map(|held| memory.guards_passed(held));
                !step.narrowing.is_guard() || passed.any(|it| it == step.narrowing)
            };
            self.add(
                p,
                self.get(q).into_iter().filter(passes).filter_map(|from| memory.step(from, step)).collect(),
            );
        }
        for &(cell, q) in &facts.initial {
            let targets = self.get(q);
            self.cells.entry(cell).or_default().extend(targets);
        }
        for &(p, q, size) in &facts.mem_copy {
            let mut carried: BTreeMap<_, BTreeSet<Loc>> = BTreeMap::new();
            for source in self.get(q) {
                for (&cell, targets) in self.cells.iter().filter(|(cell, _)| cell.object == source.object) {
                    for position in memory.positions_in_copy(source, cell, size) {
                        carried.entry(position).or_default().extend(targets);
                    }
                }
            }
            for (position, targets) in carried {
                for cell in self.get(p).into_iter().map(|to| memory.cell_of_copy(to, position, size)) {
                    self.write(memory, cell, targets.iter().copied().collect());
                }
            }
        }
    }

    fn apply_calls(&mut self, facts: &Facts) {
        for &(site, pointer, shape) in &facts.call {
            let callees = self.get(pointer);
            for &(function, _) in facts.accepts.iter().filter(|pair| pair.1 == shape) {
                if callees.contains(&Loc::UNKNOWN) && self.escaped.contains(&function) {
                    self.calls.insert((site, function));
                }
                if callees.contains(&Loc::any(function)) {
                    self.calls.insert((site, function));
                    self.bind(facts, site, function);
                }
            }
        }
    }

    fn bind(&mut self, facts: &Facts, site: CallId, function: ObjId) {
        for &(_, slot, parameter) in facts.parameter.iter().filter(|tuple| tuple.0 == function) {
            for tuple in facts.argument.iter().filter(|tuple| (tuple.0, tuple.1) == (site, slot)) {
                self.add(parameter, self.get(tuple.2));
            }
        }
        for &(_, slot, value) in facts.returns.iter().filter(|tuple| tuple.0 == function) {
            for tuple in facts.result.iter().filter(|tuple| (tuple.0, tuple.1) == (site, slot)) {
                self.add(tuple.2, self.get(value));
            }
        }
    }

    fn apply_outside_code(&mut self, facts: &Facts) {
        for object in self.escaped.clone() {
            self.write(&facts.memory, Loc::UNKNOWN, self.read(Loc::any(object)));
            self.write(&facts.memory, Loc::any(object), vec![Loc::UNKNOWN]);
            for tuple in facts.parameter.iter().filter(|tuple| tuple.0 == object) {
                self.add(tuple.2, vec![Loc::UNKNOWN]);
            }
            for tuple in facts.returns.iter().filter(|tuple| tuple.0 == object) {
                self.write(&facts.memory, Loc::UNKNOWN, self.get(tuple.2));
            }
        }
    }
}
