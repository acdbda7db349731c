//! The steps by which an analysis gets to its answer, in the order in which a textbook takes them.
//!
//! The engines take whatever order is fastest. Every rule is monotone, so this one ends at the same answer.

mod rounds;
mod schedule;

pub use self::rounds::rounds;
use self::schedule::Schedule;
use super::{Solution, flow, unify};
use crate::error::{Error, Result};
use crate::facts::{Facts, Loc};
use crate::prepare::Prepared;
use crate::program::{Control, Place};
use crate::progress::Progress;
use crate::variant::Variant;

/// A trace ends with an error once it has handled this many tuples, which takes a few seconds.
const MOST_WORK: usize = 20_000_000;

fn afford(work: usize) -> Result<()> {
    match work {
        ..=MOST_WORK => Ok(()),
        _ => Err(Error::query(
            "the program is too large to trace; `why` explains one fact in a program of any size",
        )),
    }
}

/// The line that causes a merge, and the members of its two classes.
pub type Merge = (Option<Place>, [Vec<Loc>; 2]);

/// Steensgaard's merges in their order.
pub fn merges(prepared: &Prepared, variant: &Variant, progress: &dyn Progress) -> Result<Vec<Merge>> {
    let facts = Facts::new(prepared.program(), variant);
    let Schedule { standing, lines } = Schedule::new(prepared, &facts);
    let (mut run, mut merges) = (unify::Stepwise::new(&facts, MOST_WORK), Vec::new());
    let lines = lines
        .iter()
        .map(|(place, tasks)| (*place, Vec::from_iter(tasks.iter().filter_map(|it| it.statement()))));
    for (place, statements) in [(None, standing)].into_iter().chain(lines) {
        merges.extend(run.add(&statements, progress)?.into_iter().map(|it| (place, it)));
        afford(run.work())?;
    }
    Ok(merges)
}

/// The solution after each iteration of the flow-sensitive analysis, with what must hold.
pub fn iterations(
    prepared: &Prepared,
    control: &Control,
    variant: &Variant,
    progress: &dyn Progress,
) -> Result<Vec<Solution>> {
    let (program, origins, mut all) = (prepared.program(), prepared.origins(), Vec::new());
    loop {
        // Each iteration repeats those before it, and keeps every cell at every point.
        afford((control.points.len() * program.objects.len()).saturating_mul((all.len() + 1).pow(2)))?;
        let origin = |it| origins.objects.origin(it);
        let (solution, is_last) =
            flow::iterate((program, control), variant, all.len() + 1, &origin, progress)?;
        all.push(solution.without_contexts(prepared));
        if is_last {
            return Ok(all);
        }
    }
}
