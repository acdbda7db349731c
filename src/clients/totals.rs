//! Mod/ref by function, and the figures that say what a pointer analysis buys each client.

use rayon::prelude::*;

use super::Dataflow;
use super::cells::Region;
use super::framework::{Routine, Stop};
use super::report::{Client, Kind, Wanted};
use super::values::Values;
use crate::error::Result;
use crate::program::OpKind;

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

const BY_LINE: [Kind; 4] = [Kind::Liveness, Kind::Faint, Kind::ReachingDefs, Kind::Available];

fn count_constants(routine: Routine<'_>, is_conditional: bool) -> usize {
    let (Some(problem), mut count) = (routine.constants(is_conditional), 0) else { return 0 };
    let solver = routine.solve(problem);
    solver.replay(|stop, fact| match stop {
        Stop::Step(op) => count += usize::from(solver.problem.result(routine.step(op), fact).is_some()),
        Stop::Point(_) | Stop::End(_) => {}
    });
    count
}

impl Dataflow<'_> {
    /// One for each function with a body, or for those of one name, in name order.
    pub fn mod_ref(&self, function: Option<&str>) -> Result<impl Iterator<Item = ModRef<'_>>> {
        let mut routines = self.routines_named(function)?;
        routines.retain(|it| it.body.function.is_some() || function.is_some());
        routines.sort_by_key(|it| it.name());
        let runs = Vec::from_iter(routines.chunk_by(|a, b| a.name() == b.name()).map(<[_]>::to_vec));
        // Cells are ranked by name once, as a large program has millions of pairs.
        let cells = self
            .effects
            .cells
            .all()
            .filter(|&it| self.is_named(it) && !self.effects.cells.private[it.index()]);
        let mut named = Vec::from_iter(cells.map(|cell| (self.kept_name(cell), cell)));
        named.sort_unstable();
        Ok(runs.into_iter().map(move |run| {
            let names = |side: fn(&super::Effects, usize) -> &Region| {
                let has = |cell| run.iter().any(|it| side(&self.effects, it.node()).cells.contains(cell));
                let mut names = Vec::from_iter(named.iter().filter(|it| has(it.1)).map(|it| it.0));
                names.dedup();
                names
            };
            ModRef {
                function: run[0].name(),
                modified: names(super::Effects::modified),
                referenced: names(super::Effects::referenced),
            }
        }))
    }

    /// Runs every client on every routine.
    pub fn totals(&self) -> Result<Totals> {
        let routines = Vec::from_iter(self.routines());
        let wanted = Wanted(
            self.lines(&routines)?.iter().flat_map(|line| &line.points).map(|&it| usize::from(it)).collect(),
        );
        let add = |a: [usize; 11], b: [usize; 11]| std::array::from_fn(|index| a[index] + b[index]);
        let sums = routines.par_iter().map(|&routine| self.figures(routine, &wanted)).reduce(|| [0; 11], add);
        let per_line = |index: usize| sums[index] as f64 / wanted.0.count_ones(..).max(1) as f64;
        let per_function = |index: usize| sums[index] as f64 / (routines.len() - 1).max(1) as f64;
        Ok(Totals {
            live: per_line(0),
            faint: per_line(1),
            reaching_defs: per_line(2),
            available: per_line(3),
            equal_pairs: per_line(4),
            mean_mod: per_function(5),
            mean_ref: per_function(6),
            constants: sums[7],
            conditional_constants: sums[8],
            redundant_loads: sums[9],
            redundant_arithmetic: sums[10],
        })
    }

    fn figures(&self, routine: Routine<'_>, wanted: &Wanted) -> [usize; 11] {
        let count = |client: &mut dyn Client| {
            while client.round() {}
            client.count(wanted)
        };
        let [live, faint, reaching, available] =
            BY_LINE.map(|kind| routine.client(kind, wanted).map_or(0, |mut it| count(&mut *it)));
        let mut values = Values::new(routine);
        let equal = count(&mut values);
        let redundant = Vec::from_iter(values.redundancies().into_iter().filter(|it| it.lacking.is_empty()));
        let loads =
            redundant.iter().filter(|it| matches!(self.code.ops[it.op].kind, OpKind::Load(_))).count();
        let is_counted = routine.body.function.is_some() || self.bodies.len() == 1;
        let [written, read] =
            [self.effects.modified(routine.node()), self.effects.referenced(routine.node())]
                .map(|region| if is_counted { self.count_objects(region.cells.iter()) } else { 0 });
        let [constants, conditional] = [false, true].map(|it| count_constants(routine, it));
        [
            live,
            faint,
            reaching,
            available,
            equal,
            written,
            read,
            constants,
            conditional,
            loads,
            redundant.len() - loads,
        ]
    }
}
