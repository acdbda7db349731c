//! Runs [operations](super::ops). Tables do not change meanwhile: what is derived goes to a batch.

mod folds;
mod sharing;
mod state;

use std::ops::ControlFlow::{self, Break, Continue};

use self::folds::Folding;
use self::state::{Memo, State};
use super::keys::{Batch, Key, NONE, Row};
use super::ops::{Access, Members, Op, Program, Scan, Source, Target};
use super::sets::{Block, Set, Sets};
use super::store::Store;
use super::table::{Table, Time};
use crate::datalog::functions::Functions;
use crate::datalog::ir::Var;
use crate::datalog::values::{Constant, Value};
use crate::datalog::vocabulary::Function;
use crate::progress::Progress;

pub enum Halt {
    Found,
    Cancelled,
}

type Flow = ControlFlow<Halt>;

/// Cancellation is looked for once in so many steps.
const PATIENCE: u64 = 1 << 16;

/// What is new in one table.
#[derive(Default)]
pub struct Delta {
    pub rows: Vec<Row>,
    /// By row. The others are empty.
    pub sets: Vec<Set>,
}

/// What a run sees and makes, besides the store.
pub struct Context<'a> {
    pub delta: &'a Delta,
    /// It sees tables as they were just before this time.
    pub before: Option<Time>,
    pub derived: &'a mut Batch,
    pub progress: &'a dyn Progress,
}

/// A program, and the space that it keeps from run to run.
#[derive(Default)]
pub struct Runnable {
    pub program: Program,
    pub state: State,
}

impl From<Program> for Runnable {
    fn from(program: Program) -> Self {
        Self { state: State::new(&program), program }
    }
}

impl Runnable {
    /// Tells how it ended, and how many steps it took.
    pub fn run(&mut self, store: &mut Store<'_>, context: Context<'_>) -> (Flow, u64) {
        let Self { program, state } = self;
        program.transposed.iter().for_each(|&it| store.update_transposed(it));
        program.indexes.iter().for_each(|&(table, index)| store.tables[table].update_index(index));
        let Store { tables, sets, functions, .. } = store;
        let mut machine =
            Machine { tables, sets, functions, state, context, steps: 0, folding: Default::default() };
        let flow = machine.run_all(&program.ops);
        let steps = machine.steps;
        let stale = state.gathers.iter_mut().zip(&program.gathers).filter(|it| !it.1);
        stale.flat_map(|it| it.0).for_each(Memo::clear);
        (flow, steps)
    }

    /// Drops what it remembers of sets.
    pub fn forget(&mut self) {
        self.state.gathers.iter_mut().flatten().for_each(|it| *it = Memo::default());
    }
}

struct Machine<'a, 'c, 'h> {
    tables: &'a [Table],
    sets: &'a mut Sets,
    functions: &'a mut Functions<'h>,
    state: &'a mut State,
    context: Context<'c>,
    steps: u64,
    folding: Folding,
}

impl Machine<'_, '_, '_> {
    fn run_all(&mut self, ops: &[Op]) -> Flow {
        self.run(ops)?;
        for (at, op) in ops.iter().enumerate() {
            if let Op::Scatter(scatter) = op {
                self.resume(scatter, &ops[at + 1..])?;
            }
        }
        Continue(())
    }

    fn step(&mut self) -> Flow {
        self.steps += 1;
        let is_cancelled = self.steps.is_multiple_of(PATIENCE) && self.context.progress.is_cancelled();
        if is_cancelled { Break(Halt::Cancelled) } else { Continue(()) }
    }

    fn run(&mut self, ops: &[Op]) -> Flow {
        self.step()?;
        let (op, rest) = (&ops[0], &ops[1..]);
        match *op {
            Op::Scan(ref scan) => return self.scan(scan, rest),
            Op::Absent(ref scan) => return self.absent(scan, rest),
            Op::Constant(value, target) => return self.give(value, target, rest),
            Op::Copy(from, target) => return self.give(self.state.values[from], target, rest),
            Op::Test { test, operands: [a, b], is_negated } => {
                if self.functions.holds(test, self.state.values[a], self.state.values[b]) != is_negated {
                    return self.run(rest);
                }
            }
            Op::Exclude(variable, value) => {
                let others =
                    self.sets.difference(self.state.sets[variable], Set::of(self.state.values[value]));
                return self.with_set(variable, others, rest);
            }
            Op::Call(function, ref arguments, target) => return self.call(function, arguments, target, rest),
            Op::Pack(ref fields, target) => {
                let record = self.functions.values.intern(Constant::Record(self.key(fields)[..].into()));
                return self.give(record, target, rest);
            }
            Op::Unpack(record, ref targets) => {
                if let Constant::Record(fields) = self.functions.values.get(self.state.values[record])
                    && fields.len() == targets.len()
                    && Key::from_slice(fields).iter().zip(targets).all(|(&field, &it)| self.assign(field, it))
                {
                    return self.run(rest);
                }
            }
            Op::Fold(ref fold) => return self.fold(fold, rest),
            Op::Expand(variable) => {
                let set = self.state.sets[variable];
                for index in 0..self.sets.block_count(set) {
                    self.expand(variable, self.sets.block(set, index), rest)?;
                }
            }
            Op::Gather(ref gather) => return self.gather(gather, rest),
            Op::Scatter(ref scatter) => return self.scatter(scatter, rest),
            Op::Emit(ref key, source) => {
                let (key, set) = (self.key(key), self.set(source));
                self.context.derived.add(&key, set, self.sets);
            }
            Op::Collect(source) => {
                self.state.collected.push(self.set(source));
                if matches!(source, Source::Unit) {
                    return Break(Halt::Found);
                }
            }
            Op::Count(value, ref sets) => self.count(value, sets),
            Op::Stop => return Break(Halt::Found),
        }
        Continue(())
    }

    fn key(&self, variables: &[Var]) -> Key {
        variables.iter().map(|&it| self.state.values[it]).collect()
    }

    fn set(&self, source: Source) -> Set {
        match source {
            Source::Unit => Set::UNIT,
            Source::Value(variable) => Set::of(self.state.values[variable]),
            Source::Set(variable) => self.state.sets[variable],
        }
    }

    fn assign(&mut self, value: Value, target: Target) -> bool {
        match target {
            Target::Equal(variable) => return self.state.values[variable] == value,
            Target::Pick(variable) if !self.sets.contains(self.state.sets[variable], value) => return false,
            Target::Bind(variable) | Target::Pick(variable) => self.state.values[variable] = value,
        }
        true
    }

    fn give(&mut self, value: Value, target: Target, rest: &[Op]) -> Flow {
        if self.assign(value, target) { self.run(rest) } else { Continue(()) }
    }

    /// Goes on with another set in a variable, unless that is empty. Earlier operations still need the old one.
    fn with_set(&mut self, variable: Var, set: Set, rest: &[Op]) -> Flow {
        if set == Set::EMPTY {
            return Continue(());
        }
        let old = std::mem::replace(&mut self.state.sets[variable], set);
        let flow = self.run(rest);
        self.state.sets[variable] = old;
        flow
    }

    fn expand(&mut self, variable: Var, block: Block, rest: &[Op]) -> Flow {
        block.members().try_for_each(|member| self.give(member, Target::Bind(variable), rest))
    }

    fn call(&mut self, function: Function, arguments: &[Var], target: Target, rest: &[Op]) -> Flow {
        let arguments = self.key(arguments);
        if function != Function::Range {
            return self
                .functions
                .call(function, &arguments)
                .into_iter()
                .try_for_each(|it| self.give(it, target, rest));
        }
        self.functions.range(&arguments).try_for_each(|number| {
            self.step()?;
            let value = self.functions.values.number(number);
            self.give(value, target, rest)
        })
    }

    /// Visits the rows that have the known values, each with its set, until `visit` says that this is enough.
    #[inline]
    fn rows(
        &mut self,
        scan: &Scan,
        mut visit: impl FnMut(&mut Self, Row, Set) -> ControlFlow<Halt, bool>,
    ) -> Flow {
        let (table, delta) = (&self.tables[scan.table], self.context.delta);
        let key = Key::from_iter(scan.known.iter().map(|it| self.state.values[it.1]));
        let mut cursor = match scan.access {
            Access::All | Access::Changes => 0,
            Access::Key => table.keys.find(&key).unwrap_or(NONE),
            Access::Index(index) => table.indexes[index].last(&key),
        };
        let end = if matches!(scan.access, Access::Changes) { delta.rows.len() } else { table.sets.len() };
        while (cursor as usize) < end {
            let row;
            (row, cursor) = match scan.access {
                Access::All => (cursor, cursor + 1),
                Access::Changes => (delta.rows[cursor as usize], cursor + 1),
                Access::Key => (cursor, NONE),
                Access::Index(index) => (cursor, table.indexes[index].before[cursor as usize]),
            };
            let set = match self.context.before {
                _ if scan.is_delta => delta.sets[row as usize],
                None => table.sets[row as usize],
                Some(time) => {
                    table.history_of(row).iter().rfind(|it| it.0 < time).map_or(Set::EMPTY, |it| it.1)
                }
            };
            self.step()?;
            let fits = set != Set::EMPTY
                && (!matches!(scan.access, Access::Changes)
                    || scan
                        .known
                        .iter()
                        .zip(&key)
                        .all(|(known, &value)| table.keys.get(row)[known.0] == value))
                && !matches!(scan.members, Members::Contain(it) if !self.sets.contains(set, self.state.values[it]));
            if fits && visit(self, row, set)? {
                break;
            }
        }
        Continue(())
    }

    fn scan(&mut self, scan: &Scan, rest: &[Op]) -> Flow {
        let keys = &self.tables[scan.table].keys;
        self.rows(scan, |machine, row, set| {
            scan.binds.iter().for_each(|&(position, it)| machine.state.values[it] = keys.get(row)[position]);
            match scan.members {
                Members::Ignore | Members::Contain(_) => machine.run(rest)?,
                Members::Bind(variable) => machine.with_set(variable, set, rest)?,
                Members::Narrow(variable) => {
                    let shared = machine.sets.intersection(machine.state.sets[variable], set);
                    machine.with_set(variable, shared, rest)?;
                }
            }
            Continue(scan.is_test)
        })
    }

    fn absent(&mut self, scan: &Scan, rest: &[Op]) -> Flow {
        let narrowed = if let Members::Narrow(variable) = scan.members { Some(variable) } else { None };
        let mut left = narrowed.map_or(Set::UNIT, |it| self.state.sets[it]);
        // A relation is complete before it is negated, so its history does not count.
        let before = self.context.before.take();
        let flow = self.rows(scan, |machine, _, set| {
            left = narrowed.map_or(Set::EMPTY, |_| machine.sets.difference(left, set));
            Continue(left == Set::EMPTY)
        });
        self.context.before = before;
        flow?;
        match narrowed {
            Some(variable) => self.with_set(variable, left, rest),
            None if left == Set::EMPTY => Continue(()),
            None => self.run(rest),
        }
    }
}
