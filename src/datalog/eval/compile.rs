//! A planned rule to [operations](super::ops). It chooses the tables and the indexes, and where sets are taken apart.

use super::ops::{Access, Fold, Gather, Live, Members, Op, Program, Scan, Scatter, Source, Target};
use super::store::Store;
use crate::datalog::ir::{Aggregate, Atom, Literal, RelationId, Rule, Var};
use crate::datalog::plan::Step;
use crate::datalog::vocabulary::Test;
use crate::graph::sorted;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Holds {
    Nothing,
    Value,
    Set,
}

/// Where in a program a body stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Rule,
    Gather,
    /// Each way in which it holds counts, so none may be merged with another.
    Exact,
}

struct Compiler<'a, 'h> {
    store: &'a mut Store<'h>,
    program: Program,
    holds: Vec<Holds>,
    /// The atom that sees only what is new.
    delta: Option<&'a Literal>,
    /// The relations that may grow between runs.
    growing: &'a [RelationId],
    /// The variable in the set column of the head.
    passed: Option<Var>,
    /// Transposed tables have no history.
    may_transpose: bool,
    has_scanned: bool,
}

/// The program that derives a rule's rows. `delta` is an index into its body.
pub fn derive(
    rule: &Rule,
    steps: &[Step],
    delta: Option<usize>,
    growing: &[RelationId],
    store: &mut Store<'_>,
) -> Program {
    let head = &store.tables[usize::from(rule.head.relation)];
    let mut keys = rule.head.arguments.clone();
    let passed = head.set_column.map(|column| keys.remove(column));
    let delta = delta.map(|at| &rule.body[at]);
    let mut compiler = Compiler { delta, growing, passed, may_transpose: true, ..Compiler::new(rule, store) };
    let mut ops = compiler.body(&rule.body, steps, &rule.head.arguments, Level::Rule);
    for &key in &keys {
        if compiler.holds[key] == Holds::Set {
            ops.push(compiler.scatter(key, &rule.head.arguments));
        }
    }
    ops.push(Op::Emit(keys, compiler.source(passed)));
    Program { ops, ..compiler.program }
}

/// The program that finds values for all of a rule's variables, given those of its head.
pub fn search(rule: &Rule, steps: &[Step], store: &mut Store<'_>) -> Program {
    let mut compiler = Compiler::new(rule, store);
    rule.head.arguments.iter().for_each(|&it| compiler.holds[it] = Holds::Value);
    let all = Vec::from_iter(0..rule.variables);
    let mut ops = compiler.body(&rule.body, steps, &all, Level::Exact);
    ops.extend(
        all.into_iter().filter(|&it| compiler.holds[it] == Holds::Set).map(Op::Expand).chain([Op::Stop]),
    );
    Program { ops, ..compiler.program }
}

fn variables(body: &[Literal], steps: &[Step]) -> Vec<Var> {
    sorted(steps.iter().flat_map(|step| body[step.literal].variables()))
}

impl<'a, 'h> Compiler<'a, 'h> {
    fn new(rule: &Rule, store: &'a mut Store<'h>) -> Self {
        Self {
            store,
            program: Program { variables: rule.variables, ..Program::default() },
            holds: vec![Holds::Nothing; rule.variables],
            delta: None,
            growing: &[],
            passed: None,
            may_transpose: false,
            has_scanned: false,
        }
    }

    /// `results` are the variables that are read afterwards.
    fn body(&mut self, body: &[Literal], mut steps: &[Step], results: &[Var], level: Level) -> Vec<Op> {
        let mut ops = Vec::new();
        while let [step, rest @ ..] = steps {
            let (literal, later) = (&body[step.literal], [&variables(body, rest), results].concat());
            let Some(variable) = self.needed_apart(literal, &later) else {
                ops.push(self.literal(literal, step, &later));
                steps = rest;
                continue;
            };
            if let Some((count, result)) =
                self.narrowest(body, steps, results).filter(|_| level != Level::Exact)
            {
                ops.push(self.gather(variable, body, &steps[..count], result));
                steps = &steps[count..];
            } else if level == Level::Rule {
                ops.push(self.scatter(variable, &[&variables(body, steps), results].concat()));
            } else {
                self.holds[variable] = Holds::Value;
                ops.push(Op::Expand(variable));
            }
        }
        ops
    }

    /// The fewest first steps that bind or narrow at most one variable for what follows, and that variable.
    fn narrowest(&self, body: &[Literal], steps: &[Step], results: &[Var]) -> Option<(usize, Option<Var>)> {
        (1..=steps.len()).find_map(|count| {
            let (mut given, later) = (variables(body, &steps[..count]), variables(body, &steps[count..]));
            given
                .retain(|it| self.holds[*it] != Holds::Value && (later.contains(it) || results.contains(it)));
            (given.len() <= 1).then(|| (count, given.pop()))
        })
    }

    /// The set and the value of `x != y`, if it has one of each. The set then just loses a member.
    fn exclusion(&self, literal: &Literal) -> Option<(Var, Var)> {
        let Literal::Test { test: Test::Equal, operands: [a, b], is_negated: true } = *literal else {
            return None;
        };
        [(a, b), (b, a)]
            .into_iter()
            .find(|&(set, value)| (self.holds[set], self.holds[value]) == (Holds::Set, Holds::Value))
    }

    fn is_delta(&self, literal: &Literal) -> bool {
        self.delta.is_some_and(|it| std::ptr::eq(it, literal))
    }

    /// The set column of the table to read. It is not the relation's own if only that column is known.
    fn set_column(&self, literal: &Literal, atom: &Atom, later: &[Var]) -> Option<usize> {
        let own = self.store.tables[usize::from(atom.relation)].set_column?;
        let is_known = |column: usize| self.holds[atom.arguments[column]] != Holds::Nothing;
        let others = (0..atom.arguments.len()).filter(|&it| it != own);
        // The first scan runs only once, so a table for it would not pay.
        let may_transpose = self.may_transpose && self.has_scanned && !self.is_delta(literal);
        if !may_transpose || !is_known(own) || others.clone().any(is_known) {
            return Some(own);
        }
        let merit = |&column: &usize| {
            (Some(atom.arguments[column]) == self.passed, !later.contains(&atom.arguments[column]))
        };
        others.max_by_key(merit).or(Some(own))
    }

    /// A variable that holds a set, and of which the literal needs single values.
    fn needed_apart(&self, literal: &Literal, later: &[Var]) -> Option<Var> {
        let needed = match literal {
            Literal::Atom(atom) | Literal::Absent { atom, .. } => {
                let mut keys = atom.arguments.clone();
                self.set_column(literal, atom, later).map(|column| keys.remove(column));
                keys
            }
            Literal::Test { .. } if self.exclusion(literal).is_some() => return None,
            Literal::Equal(..) => literal.operands(|it| self.is_source_of(literal, it)),
            _ => literal.operands(|it| self.holds[it] != Holds::Nothing),
        };
        needed.into_iter().find(|&it| self.holds[it] == Holds::Set)
    }

    /// Whether an equation takes its value from this side, which is best one that needs no taking apart.
    fn is_source_of(&self, equation: &Literal, variable: Var) -> bool {
        let has_value = equation.variables().iter().any(|&it| self.holds[it] == Holds::Value);
        self.holds[variable] == if has_value { Holds::Value } else { Holds::Set }
    }

    fn source(&self, variable: Option<Var>) -> Source {
        variable.map_or(Source::Unit, |it| {
            if self.holds[it] == Holds::Set { Source::Set(it) } else { Source::Value(it) }
        })
    }

    fn target(&mut self, variable: Var) -> Target {
        match std::mem::replace(&mut self.holds[variable], Holds::Value) {
            Holds::Nothing => Target::Bind(variable),
            Holds::Value => Target::Equal(variable),
            Holds::Set => Target::Pick(variable),
        }
    }

    fn live(&self, used: impl Iterator<Item = Var> + Clone) -> Live {
        let holding = |what| sorted(used.clone().filter(|&it| self.holds[it] == what));
        Live { values: holding(Holds::Value), sets: holding(Holds::Set) }
    }

    fn gather(&mut self, variable: Var, body: &[Literal], steps: &[Step], result: Option<Var>) -> Op {
        let live = self.live(variables(body, steps).into_iter().filter(|&it| it != variable));
        let mut is_lasting = true;
        for step in steps {
            body[step.literal].each_atom(&mut |atom, _| is_lasting &= !self.growing.contains(&atom.relation));
        }
        let index = self.program.gathers.len();
        self.program.gathers.push(is_lasting);
        self.holds[variable] = Holds::Value;
        let mut body = self.body(body, steps, result.as_slice(), Level::Gather);
        body.push(Op::Collect(self.source(result)));
        result.inspect(|&it| self.holds[it] = Holds::Set);
        Op::Gather(Gather { index, variable, live, body, result }.into())
    }

    fn scatter(&mut self, variable: Var, used: &[Var]) -> Op {
        let mut live = self.live(used.iter().copied().filter(|&it| it != variable));
        let merged = live.sets.iter().copied().max_by_key(|&it| Some(it) == self.passed);
        live.sets.retain(|&it| Some(it) != merged);
        self.holds[variable] = Holds::Value;
        self.program.scatters += 1;
        Op::Scatter(Scatter { index: self.program.scatters - 1, variable, live, merged }.into())
    }

    fn literal(&mut self, literal: &Literal, step: &Step, later: &[Var]) -> Op {
        match *literal {
            Literal::Atom(ref atom) => Op::Scan(self.scan(literal, atom, later)),
            Literal::Absent { ref atom, .. } => Op::Absent(self.scan(literal, atom, &literal.variables())),
            Literal::Constant(variable, ref constant) => {
                Op::Constant(self.store.functions.values.intern(constant.clone()), self.target(variable))
            }
            Literal::Equal(a, b) if self.holds[a] == Holds::Value => Op::Copy(a, self.target(b)),
            Literal::Equal(a, b) => Op::Copy(b, self.target(a)),
            Literal::Test { .. } if let Some((set, value)) = self.exclusion(literal) => {
                Op::Exclude(set, value)
            }
            Literal::Test { test, operands, is_negated } => Op::Test { test, operands, is_negated },
            Literal::Call { result, function, ref arguments } => {
                Op::Call(function, arguments.clone(), self.target(result))
            }
            Literal::Record { record, ref fields } if self.holds[record] == Holds::Value => {
                Op::Unpack(record, fields.iter().map(|&it| self.target(it)).collect())
            }
            Literal::Record { record, ref fields } => Op::Pack(fields.clone(), self.target(record)),
            Literal::Aggregate(ref aggregate) => self.fold(aggregate, &step.inner),
        }
    }

    fn scan(&mut self, literal: &Literal, atom: &Atom, later: &[Var]) -> Scan {
        let (mut table, mut keys) = (usize::from(atom.relation), atom.arguments.clone());
        let set_column = self.set_column(literal, atom, later);
        if let Some(column) = set_column.filter(|_| set_column != self.store.tables[table].set_column) {
            let index = self.store.transpose(atom.relation, column);
            self.program.transposed.push(index);
            table = self.store.transposed[index].table;
        }
        let members =
            set_column.map(|column| keys.remove(column)).map_or(Members::Ignore, |it| match self.holds[it] {
                Holds::Nothing if later.contains(&it) => Members::Bind(it),
                Holds::Nothing => Members::Ignore,
                Holds::Value => Members::Contain(it),
                Holds::Set => Members::Narrow(it),
            });
        let (known, mut binds): (Vec<_>, Vec<_>) =
            keys.into_iter().enumerate().partition(|it| self.holds[it.1] == Holds::Value);
        let is_delta = self.is_delta(literal);
        let access = if is_delta && (!self.has_scanned || known.is_empty()) {
            Access::Changes
        } else if binds.is_empty() {
            Access::Key
        } else if known.is_empty() {
            Access::All
        } else {
            let index = self.store.tables[table].index_on(known.iter().map(|it| it.0).collect());
            self.program.indexes.push((table, index));
            Access::Index(index)
        };
        binds.retain(|it| later.contains(&it.1));
        binds.iter().for_each(|it| self.holds[it.1] = Holds::Value);
        if let Members::Bind(variable) = members {
            self.holds[variable] = Holds::Set;
        }
        self.has_scanned = true;
        let is_test = binds.is_empty() && matches!(members, Members::Ignore | Members::Contain(_));
        Scan { table, access, known, binds, members, is_delta, is_test }
    }

    fn fold(
        &mut self,
        &Aggregate { result, aggregator, value, ref body, ref shared }: &Aggregate,
        steps: &[Step],
    ) -> Op {
        let (outside, all) = (self.holds.clone(), variables(body, steps));
        let mut ops = self.body(body, steps, &all, Level::Exact);
        ops.extend(value.filter(|&it| self.holds[it] == Holds::Set).map(Op::Expand));
        ops.push(Op::Count(value, self.live(all.into_iter().filter(|&it| Some(it) != value)).sets));
        self.holds = outside;
        self.program.folds += 1;
        let (index, result) = (self.program.folds - 1, self.target(result));
        Op::Fold(Fold { index, aggregator, shared: shared.clone(), body: ops, result }.into())
    }
}
