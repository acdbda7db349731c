//! Mod/ref by function, and the figures that say what a pointer analysis buys each client.

use rayon::prelude::*;

use super::context::Dataflow;
use super::framework::{Points, Routine};
use super::listed::Client;
use super::report::Kind;
use super::summaries::Propagation;
use super::values::Values;
use crate::error::Result;
use crate::program::{FuncId, OpKind};
use crate::solve::modref::{Cell, Effects, Region};

/// What a function and all that it calls may write and read, outside its own frame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ModRef<'d> {
    pub function: &'d str,
    /// Sorted, as is `referenced`.
    pub modified: Vec<&'d str>,
    pub referenced: Vec<&'d str>,
}

/// What all the clients find in the whole program.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Totals {
    /// The mean number of objects that a function may write, and that it may read.
    pub mean_mod: f64,
    pub mean_ref: f64,
    /// These five are means over the lines. The first three count objects, not fields.
    pub live: f64,
    pub faint: f64,
    pub reaching_defs: f64,
    pub available: f64,
    pub equal_pairs: f64,
    /// The loads and computations whose value is a constant.
    pub constants: usize,
    pub conditional_constants: usize,
    /// The loads through a pointer whose value is at hand.
    pub redundant_loads: usize,
    pub redundant_arithmetic: usize,
}

fn count_constants(routine: Routine<'_>, is_conditional: bool) -> usize {
    let (Some(problem), mut count) =
        (routine.constants(Propagation { is_conditional, is_optimistic: false }), 0)
    else {
        return 0;
    };
    let solver = routine.solve(problem);
    solver
        .for_steps(|op, fact| count += usize::from(solver.problem.result(routine.step(op), fact).is_some()));
    count
}

fn count_items(client: &mut dyn Client<'_>, wanted: &Points) -> usize {
    while client.round() {}
    client.count(wanted)
}

/// The equal pairs, the redundant loads and the redundant computations.
fn count_values(routine: Routine<'_>, wanted: &Points) -> [usize; 3] {
    let mut values = Values::new(routine);
    let equal = count_items(&mut values, wanted);
    let redundant = Vec::from_iter(values.redundancies().into_iter().filter(|it| it.lacking.is_empty()));
    let loads =
        redundant.iter().filter(|it| matches!(routine.step(it.op).op().kind, OpKind::Load(_))).count();
    [equal, loads, redundant.len() - loads]
}

impl Dataflow<'_> {
    /// One for each function with a body, or for those of one name, in name order.
    pub fn mod_ref(&self, function: Option<&str>) -> Result<impl Iterator<Item = ModRef<'_>>> {
        let mut routines = self.routines_named(function)?;
        routines.retain(|it| it.body.function.is_some() || function.is_some());
        routines.sort_by_key(|it| it.name());
        let runs = Vec::from_iter(routines.chunk_by(|a, b| a.name() == b.name()).map(<[_]>::to_vec));
        // Cells are ranked by name once, as a large program has millions of pairs.
        let cells = self.effects.cells.private.zeroes().map(Cell::new).filter(|&it| self.is_named(it));
        let mut named = Vec::from_iter(cells.map(|cell| (self.kept_name(cell), cell)));
        named.sort_unstable();
        Ok(runs.into_iter().map(move |run| {
            let names = |side: fn(&Effects, FuncId) -> &Region| {
                let has = |cell| run.iter().any(|it| side(&self.effects, it.node()).cells.contains(cell));
                let mut names = Vec::from_iter(named.iter().filter(|it| has(it.1)).map(|it| it.0));
                names.dedup();
                names
            };
            ModRef {
                function: run[0].name(),
                modified: names(Effects::modified),
                referenced: names(Effects::referenced),
            }
        }))
    }

    /// Runs every client on every routine.
    pub fn totals(&self) -> Result<Totals> {
        let routines = Vec::from_iter(self.routines());
        let wanted = Points::from_iter(self.lines(&routines)?.into_iter().flat_map(|line| line.points));
        let sum = |count: &(dyn Fn(Routine<'_>) -> usize + Sync)| {
            routines.par_iter().map(|&it| count(it)).sum::<usize>()
        };
        let per_line = |sum: usize| sum as f64 / wanted.len().max(1) as f64;
        let items = |kind| {
            per_line(sum(&|it| {
                it.client(kind, false, &wanted).map_or(0, |mut it| count_items(&mut *it, &wanted))
            }))
        };
        let functions = &routines[usize::from(routines.len() > 1)..];
        let objects = |side: fn(&Effects, FuncId) -> &Region| {
            let counts = functions
                .par_iter()
                .map(|it| self.count_objects(side(&self.effects, it.node()).cells.iter()));
            counts.sum::<usize>() as f64 / functions.len() as f64
        };
        let values: Vec<_> = routines.par_iter().map(|&it| count_values(it, &wanted)).collect();
        let [equal, redundant_loads, redundant_arithmetic] =
            [0, 1, 2].map(|at| values.iter().map(|it| it[at]).sum());
        Ok(Totals {
            mean_mod: objects(Effects::modified),
            mean_ref: objects(Effects::referenced),
            live: items(Kind::Liveness),
            faint: items(Kind::Faint),
            reaching_defs: items(Kind::ReachingDefs),
            available: items(Kind::Available),
            equal_pairs: per_line(equal),
            constants: sum(&|it| count_constants(it, false)),
            conditional_constants: sum(&|it| count_constants(it, true)),
            redundant_loads,
            redundant_arithmetic,
        })
    }
}
