//! Semi-naive evaluation of one stratum. A rule runs once for each atom that can grow, on what is new there.
//!
//! There are no rounds. Each such task has its own record of what it has seen, and the one that has done the least
//! work goes next. So a costly task waits while the cheap ones come to rest, and then takes all their changes at once.

use std::time::Instant;

use super::keys::Batch;
use super::machine::{Context, Delta, Runnable};
use super::ops::{Members, Op, Source};
use super::sets::Set;
use super::store::Store;
use super::{Cost, compile};
use crate::datalog::ir::{Literal, RelationId, Rule, RuleFile};
use crate::datalog::plan::{Order, RulePlan};
use crate::error::Result;
use crate::progress::Progress;

/// A step of a join takes about as long as so many blocks of a union.
const BLOCKS_IN_A_STEP: u64 = 8;

struct Task {
    rule: usize,
    /// The table whose changes it reads, and its reader there.
    table: usize,
    reader: usize,
    /// It starts from the changes.
    direct: Runnable,
    /// Where `direct` needs a transposed table, this needs none: it starts from another atom, and scans that.
    scanning: Option<Runnable>,
    /// The steps of the last scan, and those of all scans less the tuples that were transposed instead.
    last_scan: u64,
    credit: u64,
    /// It only passes sets on. A whole set then does as well as its new part, and is more often shared.
    passes_sets: bool,
    /// All its steps so far.
    spent: u64,
}

pub struct Fixpoint<'a, 'h> {
    pub file: &'a RuleFile,
    pub store: &'a mut Store<'h>,
    /// By rule.
    pub costs: &'a mut [Cost],
    pub progress: &'a dyn Progress,
    pub delta: Delta,
    pub derived: Batch,
}

impl Fixpoint<'_, '_> {
    pub fn solve(&mut self, relations: &[RelationId], plans: &[RulePlan]) -> Result<()> {
        for plan in plans.iter().filter(|it| it.deltas.is_empty()) {
            let program =
                compile::derive(&self.file.rules[plan.rule], &plan.whole.steps, None, &[], self.store);
            self.run(plan.rule, &mut program.into(), Instant::now())?;
            self.collect_garbage(&mut []);
        }
        let deltas = plans.iter().flat_map(|plan| plan.deltas.iter().map(move |it| (plan, it)));
        let mut tasks =
            Vec::from_iter(deltas.map(|(plan, (at, order))| self.task(plan, *at, order, relations)));
        loop {
            let due = tasks
                .iter_mut()
                .filter(|it| !self.store.tables[it.table].readers[it.reader].changed.is_empty());
            let Some(task) = due.min_by_key(|it| it.spent) else { break };
            let blocks = self.store.sets.work;
            task.spent += self.advance(task)? + (self.store.sets.work - blocks) / BLOCKS_IN_A_STEP;
            self.collect_garbage(&mut tasks);
        }
        self.store.complete(relations);
        Ok(())
    }

    fn task(&mut self, plan: &RulePlan, at: usize, order: &Order, growing: &[RelationId]) -> Task {
        let rule = &self.file.rules[plan.rule];
        let Literal::Atom(atom) = &rule.body[at] else { unreachable!("only atoms grow") };
        let mut compile = |order: &Order| compile::derive(rule, &order.steps, Some(at), growing, self.store);
        let direct = compile(order);
        let is_better =
            !direct.transposed.is_empty() && plan.whole.transposes == 0 && plan.whole.products == 0;
        let scanning = is_better.then(|| compile(&plan.whole).into());
        let table = usize::from(atom.relation);
        Task {
            rule: plan.rule,
            table,
            reader: self.store.tables[table].add_reader(),
            passes_sets: passes_sets(rule, &direct.ops),

            direct: direct.into(),
            scanning,
            last_scan: 0,
            credit: 0,
            spent: 0,
        }
    }

    fn advance(&mut self, task: &mut Task) -> Result<u64> {
        let (started, Store { tables, sets, .. }) = (Instant::now(), &mut *self.store);
        let (table, Delta { rows, sets: new }) = (&mut tables[task.table], &mut self.delta);
        new.resize(new.len().max(table.sets.len()), Set::EMPTY);
        for (row, seen) in table.take_changes(task.reader) {
            rows.push(row);
            new[row as usize] = seen;
        }
        for row in rows.iter().map(|&it| it as usize) {
            new[row] =
                if task.passes_sets { table.sets[row] } else { sets.difference(table.sets[row], new[row]) };
        }
        let backlog = task.direct.program.transposed.iter().map(|&it| self.store.backlog(it)).sum();
        let is_scan_cheaper = backlog > task.credit || self.direct_steps(task) > task.last_scan;
        let steps = if let Some(scanning) = task.scanning.as_mut().filter(|_| is_scan_cheaper) {
            task.last_scan = self.run(task.rule, scanning, started)?;
            task.credit += task.last_scan;
            task.last_scan
        } else {
            task.credit = task.credit.saturating_sub(backlog);
            self.run(task.rule, &mut task.direct, started)?
        };
        self.delta.rows.drain(..).for_each(|row| self.delta.sets[row as usize] = Set::EMPTY);
        Ok(steps)
    }

    /// A guess: each changed row meets as many tuples as a row of a transposed table has on average.
    fn direct_steps(&self, task: &Task) -> u64 {
        let tables = task
            .direct
            .program
            .transposed
            .iter()
            .map(|&it| &self.store.tables[self.store.transposed[it].table]);
        let mean = tables.map(|it| it.added / (it.sets.len() as u64).max(1)).max().unwrap_or(0);
        self.delta.rows.len() as u64 * mean.max(1)
    }

    /// Adds what a program derives, and tells how many steps it took.
    fn run(&mut self, rule: usize, runnable: &mut Runnable, started: Instant) -> Result<u64> {
        let context =
            Context { delta: &self.delta, before: None, derived: &mut self.derived, progress: self.progress };
        let (_, steps) = runnable.run(self.store, context);
        self.progress.go_on()?;
        let relation = self.file.rules[rule].head.relation;
        let (table, cost) = (usize::from(relation), &mut self.costs[rule]);
        let before = self.store.tables[table].added;
        self.store.time = self.store.time.saturating_add(1);
        self.store.add(table, &mut self.derived, self.file.relations[relation].subsumed.is_some());
        cost.tuples += self.store.tables[table].added - before;
        cost.time += started.elapsed();
        Ok(steps)
    }

    fn collect_garbage(&mut self, tasks: &mut [Task]) {
        if self.store.sets.needs_collection() {
            tasks
                .iter_mut()
                .flat_map(|it| it.scanning.iter_mut().chain([&mut it.direct]))
                .for_each(Runnable::forget);
            self.store.collect_garbage();
        }
    }
}

/// Whether the new sets are ignored, or go to the head as they are.
fn passes_sets(rule: &Rule, ops: &[Op]) -> bool {
    let members = ops
        .iter()
        .find_map(|op| if let Op::Scan(it) = op { it.is_delta.then_some(it.members) } else { None });
    match (members, ops.last()) {
        (Some(Members::Bind(variable)), Some(Op::Emit(_, Source::Set(passed)))) => {
            variable == *passed && rule.body.iter().filter(|it| it.variables().contains(passed)).count() == 1
        }
        _ => members == Some(Members::Ignore),
    }
}
