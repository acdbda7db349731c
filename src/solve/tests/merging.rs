//! The specification of unification: explicit sets, and every rule applied again until nothing changes.

use std::collections::{BTreeMap, BTreeSet};

use crate::facts::{Facts, Loc, ShapeId, Slot};
use crate::program::{ObjId, VarId};

/// Something in which locations can meet.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Node {
    Variable(VarId),
    Held(Loc),
    Read(Loc),
    Argument(Loc, ShapeId, Slot),
    Result(Loc, ShapeId, Slot),
}

#[derive(Clone, Default, PartialEq)]
pub struct State {
    sets: BTreeMap<Node, BTreeSet<Loc>>,
    /// Every location so far, with the least member of its class.
    leaders: BTreeMap<Loc, Loc>,
    pub collapsed: BTreeSet<ObjId>,
    pub escaped: BTreeSet<ObjId>,
}

struct Rules<'a> {
    facts: &'a Facts,
    state: State,
}

/// `None` once more than `most` locations have arisen.
pub fn solve(facts: &Facts, category: &dyn Fn(Loc) -> u32, largest: usize, most: usize) -> Option<State> {
    let mut rules = Rules { facts, state: State::default() };
    loop {
        let before = rules.state.clone();
        rules.statements();
        rules.copies();
        rules.calls();
        rules.outside_code();
        rules.overlaps();
        rules.merge(category);
        rules.collapse(largest);
        if rules.state.leaders.len() > most {
            return None;
        } else if rules.state == before {
            return Some(before);
        }
    }
}

impl State {
    pub fn targets(&self, variable: VarId) -> Vec<Loc> {
        self.get(Node::Variable(variable))
    }

    pub fn read(&self, from: Loc) -> Vec<Loc> {
        let cells = self.leaders.keys().filter(|cell| cell.object == from.object && cell.at.meets(from.at));
        cells.flat_map(|&cell| self.get(Node::Held(cell))).collect()
    }

    fn get(&self, node: Node) -> Vec<Loc> {
        self.sets.get(&node).into_iter().flatten().copied().collect()
    }

    fn class(&self, member: Loc) -> Vec<Loc> {
        let leader = self.leaders[&member];
        self.leaders.iter().filter(|entry| *entry.1 == leader).map(|entry| *entry.0).collect()
    }

    fn join(&mut self, a: Loc, b: Loc) {
        let (a, b) = (self.leaders[&a], self.leaders[&b]);
        self.leaders.values_mut().filter(|leader| **leader == a.max(b)).for_each(|leader| *leader = a.min(b));
    }

    fn location(&mut self, loc: Loc) -> Loc {
        let loc = if self.collapsed.contains(&loc.object) { Loc::any(loc.object) } else { loc };
        self.leaders.entry(loc).or_insert(loc);
        loc
    }
}

impl Rules<'_> {
    fn add(&mut self, node: Node, targets: Vec<Loc>) {
        if node == Node::Variable(self.facts.sink) {
            self.state.escaped.extend(targets.iter().map(|target| target.object));
        } else {
            self.state.sets.entry(node).or_default().extend(targets);
        }
    }

    fn flow(&mut self, from: Node, to: Node) {
        self.add(to, self.state.get(from));
    }

    fn store(&mut self, from: Node, cell: Loc) {
        if cell == Loc::UNKNOWN {
            self.flow(from, Node::Variable(self.facts.sink));
        } else if self.facts.memory.is_writable(cell.object) {
            self.flow(from, Node::Held(cell));
        }
    }

    fn statements(&mut self) {
        let (facts, var) = (self.facts, Node::Variable);
        for &(p, object) in &facts.addr {
            let target = self.state.location(facts.memory.start(object));
            self.add(var(p), vec![target]);
        }
        facts.copy.iter().for_each(|&(p, q)| self.flow(var(q), var(p)));
        for &(p, q) in &facts.load {
            self.state.targets(q).into_iter().for_each(|from| self.flow(Node::Read(from), var(p)));
        }
        for &(p, q) in &facts.store {
            self.state.targets(p).into_iter().for_each(|cell| self.store(var(q), cell));
        }
        for &(p, q, step) in &facts.field {
            let from = self.state.targets(q).into_iter();
            let to = from
                .filter_map(|from| {
                    let kept = self.state.collapsed.contains(&from.object).then_some(from);
                    Some(self.state.location(kept.or_else(|| facts.memory.step(from, step))?))
                })
                .collect();
            self.add(var(p), to);
        }
        for &(cell, q) in &facts.initial {
            let cell = self.state.location(cell);
            self.flow(var(q), Node::Held(cell));
        }
    }

    fn filled_cells(&self, object: ObjId) -> Vec<Loc> {
        let cells = self.state.leaders.keys().copied().filter(|cell| cell.object == object);
        cells.filter(|&cell| !self.state.get(Node::Held(cell)).is_empty()).collect()
    }

    fn copies(&mut self) {
        let memory = &self.facts.memory;
        for (index, &(p, q, size)) in self.facts.mem_copy.iter().enumerate() {
            let buffer = ObjId::from(memory.objects() + index);
            for source in self.state.targets(q) {
                for cell in self.filled_cells(source.object) {
                    let ends = if self.state.collapsed.contains(&source.object) {
                        [Loc::UNKNOWN; 2]
                    } else {
                        [source, cell]
                    };
                    for at in memory.positions_in_copy(ends[0], ends[1], size) {
                        let position = self.state.location(Loc { object: buffer, at });
                        self.flow(Node::Held(cell), Node::Held(position));
                    }
                }
            }
            for target in
                self.state.targets(p).into_iter().filter(|it| it.is_any() || memory.is_writable(it.object))
            {
                for position in self.filled_cells(buffer) {
                    let whole = self.state.collapsed.contains(&target.object).then_some(target);
                    let cell = whole.unwrap_or_else(|| memory.cell_of_copy(target, position.at, size));
                    let cell = self.state.location(cell);
                    self.store(Node::Held(position), cell);
                }
            }
        }
    }

    fn calls(&mut self) {
        let (facts, var) = (self.facts, Node::Variable);
        for &(site, pointer, shape) in &facts.call {
            for callee in self.state.targets(pointer) {
                let leader = self.state.leaders[&callee];
                let fits = |function| function == callee.object && facts.accepts.contains(&(function, shape));
                for &(_, slot, q) in facts.argument.iter().filter(|tuple| tuple.0 == site) {
                    let port =
                        if leader == Loc::UNKNOWN { var(q) } else { Node::Argument(leader, shape, slot) };
                    self.flow(var(q), port);
                    let parameters = facts.parameter.iter().filter(|tuple| fits(tuple.0) && tuple.1 == slot);
                    parameters.for_each(|tuple| self.flow(port, var(tuple.2)));
                }
                for &(_, slot, p) in facts.result.iter().filter(|tuple| tuple.0 == site) {
                    let port = Node::Result(leader, shape, slot);
                    let returns = facts.returns.iter().filter(|tuple| fits(tuple.0) && tuple.1 == slot);
                    returns.for_each(|tuple| self.flow(var(tuple.2), port));
                    self.flow(port, var(p));
                }
            }
        }
    }

    fn outside_code(&mut self) {
        let (facts, var) = (self.facts, Node::Variable);
        for object in self.state.escaped.clone() {
            let whole = self.state.location(Loc::any(object));
            self.flow(Node::Read(whole), var(facts.sink));
            if facts.memory.is_writable(object) {
                self.add(Node::Held(whole), vec![Loc::UNKNOWN]);
            }
            for tuple in facts.parameter.iter().filter(|tuple| tuple.0 == object) {
                self.add(var(tuple.2), vec![Loc::UNKNOWN]);
            }
            for tuple in facts.returns.iter().filter(|tuple| tuple.0 == object) {
                self.flow(var(tuple.2), var(facts.sink));
            }
        }
    }

    /// A load sees overlapping cells, and each member of a class holds what any of them gives.
    fn overlaps(&mut self) {
        for (loc, leader) in self.state.leaders.clone() {
            self.add(Node::Read(loc), self.state.read(loc));
            if loc != leader {
                self.flow(Node::Read(loc), Node::Held(leader));
                self.flow(Node::Read(leader), Node::Held(loc));
            }
        }
    }

    /// Locations of one category that meet are merged, and a set that has one has them all.
    fn merge(&mut self, category: &dyn Fn(Loc) -> u32) {
        for (node, set) in self.state.sets.clone() {
            let mut first = BTreeMap::new();
            for &loc in set.iter().filter(|&&loc| loc != Loc::UNKNOWN) {
                self.state.join(*first.entry(category(loc)).or_insert(loc), loc);
            }
            first.into_values().for_each(|member| self.add(node, self.state.class(member)));
        }
    }

    fn collapse(&mut self, largest: usize) {
        let bases = self.facts.field.iter().map(|tuple| tuple.1);
        let ends = self.facts.mem_copy.iter().flat_map(|tuple| [tuple.0, tuple.1]);
        let used: Vec<Loc> = bases.chain(ends).flat_map(|variable| self.state.targets(variable)).collect();
        for class in used.into_iter().map(|member| self.state.class(member)).collect::<BTreeSet<_>>() {
            self.state.collapsed.extend(class.iter().filter(|_| class.len() > largest).map(|loc| loc.object));
        }
        for loc in self.state.leaders.clone().into_keys() {
            let whole = self.state.location(loc);
            self.state.join(whole, loc);
        }
    }
}
