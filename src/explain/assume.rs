//! The last resort in a large program: follow only the target, and take the pointers that it goes through
//! from the solution. Each round assumes what moves it one load, store or call further, so few are assumed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::proof::{Fact, FactId, Holder, Rule, Site};
use super::search::{Edge, Search};
use crate::facts::Loc;
use crate::program::{Callee, ObjId, Statement, VarId};
use crate::solve::SetId;

/// Where the target has got to.
struct Front {
    variables: FxHashSet<VarId>,
    cells: FxHashMap<ObjId, Vec<Loc>>,
    /// The first member of a set from which a load gives it.
    sources: FxHashMap<SetId, Option<Loc>>,
    /// The sets that it is stored through already; for a copy of memory, with the size.
    written: FxHashSet<(SetId, Option<Option<u32>>)>,
    assumed: FxHashSet<Loc>,
}

impl Front {
    fn holds(&self, loc: Loc) -> bool {
        self.cells.get(&loc.object).is_some_and(|cells| cells.iter().any(|cell| cell.at.meets(loc.at)))
    }
}

impl Search<'_> {
    /// Opens the ways on from the facts whose target passes the test.
    pub fn assume_ways(&mut self, is_followed: impl Fn(Loc) -> bool) {
        let (variables, cells, sources, written, assumed) = Default::default();
        let mut front = Front { variables, cells, sources, written, assumed };
        for fact in self.facts.iter().filter(|fact| fact.rule != Rule::Solved && is_followed(fact.target)) {
            match fact.holder {
                Holder::Variable(variable) => drop(front.variables.insert(variable)),
                Holder::Cell(cell) => front.cells.entry(cell.object).or_default().push(cell),
                _ => {}
            }
        }
        let program = self.guide.program;
        for (index, &statement) in (0..).zip(&program.statements) {
            self.assume_for_statement(index, statement, &mut front);
        }
        let has = |variable: Option<VarId>| variable.is_some_and(|it| front.variables.contains(&it));
        let mut entered = FxHashSet::default();
        for (id, call) in program.calls.iter_enumerated() {
            let Callee::Indirect(pointer) = call.callee else { continue };
            let set = self.guide.solution.set_of(pointer);
            for callee in self.guide.solution.callees(id).map(|it| &program.functions[it]) {
                let target = Loc::any(callee.object);
                let mut passed = call.args.iter().map(|it| it.variable()).zip(&callee.params);
                let is_way =
                    callee.results.iter().zip(&call.results).any(|(&from, &to)| has(from) && !has(to))
                        || passed.any(|(from, &to)| has(from) && !has(to) && entered.insert(to));
                if is_way && self.guide.covers(set, target) {
                    let fact = self.assume(Holder::Variable(pointer), target, Site::Call(id));
                    self.call(id, fact);
                }
            }
        }
    }

    fn assume_for_statement(&mut self, index: u32, statement: Statement, front: &mut Front) {
        let solution = self.guide.solution;
        let set = |pointer| solution.address_of(index as usize, pointer);
        let members = |pointer| {
            solution.members(set(pointer)).map(|it| Loc { object: solution.origin(it.object), ..it })
        };
        let mut ways = Vec::new();
        match statement {
            Statement::Load { dst, from } if !front.variables.contains(&dst) => {
                let known = front.sources.get(&set(from)).copied();
                let source = known.unwrap_or_else(|| members(from).find(|&loc| front.holds(loc)));
                front.sources.insert(set(from), source);
                ways.extend(source.map(|loc| (from, loc)));
            }
            Statement::Store { to, src }
                if front.variables.contains(&src) && front.written.insert((set(to), None)) =>
            {
                let is_new = |loc: &Loc| front.cells.get(&loc.object).is_none_or(|it| !it.contains(loc));
                ways.extend(
                    members(to).filter(is_new).filter(|&loc| front.assumed.insert(loc)).map(|it| (to, it)),
                );
            }
            Statement::MemCopy { to, from, size } if size != Some(0) => {
                let source = members(from).find(|&loc| front.holds(Loc::any(loc.object)));
                if let Some(source) = source.filter(|_| front.written.insert((set(to), Some(size)))) {
                    let is_new = |loc: &Loc| !front.cells.contains_key(&loc.object);
                    ways.push((from, source));
                    ways.extend(
                        members(to)
                            .filter(is_new)
                            .filter(|&loc| front.assumed.insert(loc))
                            .map(|it| (to, it)),
                    );
                }
            }
            Statement::Load { .. } | Statement::Store { .. } | Statement::MemCopy { .. } => {}
            Statement::Addr { .. } | Statement::Copy { .. } | Statement::Field { .. } => {}
            Statement::Initial { .. } | Statement::Escape { .. } => {}
            Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
        }
        for (pointer, loc) in ways {
            let fact = self.assume(Holder::Variable(pointer), loc, Site::Statement(index));
            self.go_through(index, pointer, fact);
        }
    }

    /// Lets outside code at the objects that the solution has escape, but for those that are asked about.
    pub fn assume_escapes(&mut self, asked: &FxHashSet<ObjId>) {
        for object in self.guide.program.objects.keys().filter(|it| !asked.contains(it)) {
            if self.guide.has_escaped(object) {
                let fact = self.assume(Holder::Outside, Loc::any(object), Site::Object(object));
                self.escape(object, fact);
            }
        }
    }

    /// Under unification, lets the holders point to a location that the target was seen to merge with.
    pub fn assume_class(&mut self, holders: &[Holder], targets: &[Loc]) {
        for &holder in holders {
            let partner = self.facts.iter().find_map(|fact| match fact.holder {
                Holder::Class(other) if targets.contains(&fact.target) && self.guide.has(holder, other) => {
                    Some(other)
                }
                _ => None,
            });
            if let Some(other) = partner {
                let side = Some(self.assume(holder, other, Site::None));
                self.connect(
                    Holder::Class(other),
                    Edge { to: holder, rule: Rule::Class, site: Site::None, side },
                );
            }
        }
    }

    fn assume(&mut self, holder: Holder, target: Loc, site: Site) -> FactId {
        self.record_apart(Fact::new(holder, target, Rule::Solved, site, [None, None]))
    }
}
