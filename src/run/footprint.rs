//! How many heap cells a run holds over time, and how few it could.
//!
//! Time is the count of the statements that are not idle, so a program keeps its clock when it gains
//! assignments of `null`.

use super::{Hooks, Location, Position, Run, Script, Settings, State};

/// Counts are taken less often where steps times cells would pass this.
const MOST_WORK: usize = 200_000_000;

/// The heap cells just before the statements of one run of a program, and of the same run of a version
/// of it with more assignments of `null`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Footprint {
    /// The statements from one count to the next.
    pub every: usize,
    /// The cells that can be reached.
    pub before: Vec<usize>,
    pub after: Vec<usize>,
    /// The cells that exist and are yet to be read or written. No program can hold fewer.
    pub limit: Vec<usize>,
    pub runs: [Run; 2],
}

/// For each cell in the order of allocation, the first step at which it exists and the first at
/// which it is no longer needed.
#[derive(Default)]
struct Lives {
    now: usize,
    spans: Vec<(usize, usize)>,
}

impl Lives {
    fn touch(&mut self, at: Option<&Location<'_>>, state: &State<'_>) {
        self.spans.resize(state.cells().len(), (self.now, self.now));
        if let Some(cell) = at.and_then(|at| state.cells().binary_search(&at.block()).ok()) {
            self.spans[cell].1 = self.now;
        }
    }
}

impl Hooks for Lives {
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {
        self.touch(None, state);
        self.now += usize::from(!at.is_idle);
    }

    fn read(&mut self, from: &Location<'_>, state: &State<'_>) {
        self.touch(Some(from), state);
    }

    fn write(&mut self, to: &Location<'_>, state: &State<'_>) {
        self.touch(Some(to), state);
    }
}

struct Census<'l> {
    lives: &'l Lives,
    every: usize,
    now: usize,
    reachable: Vec<usize>,
    needed: Vec<usize>,
}

impl Hooks for Census<'_> {
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {
        if !at.is_idle && self.now.is_multiple_of(self.every) {
            // A cell that is still needed may be held by no variable, but by an unfinished expression.
            let lives = state.cells().iter().zip(&self.lives.spans);
            let needed = Vec::from_iter(lives.filter(|(_, span)| self.now < span.1).map(|it| *it.0));
            self.needed.push(needed.len());
            self.reachable.push(state.reachable_with(needed).len());
        }
        self.now += usize::from(!at.is_idle);
    }
}

impl Footprint {
    /// Runs both programs. If one is cut off, the counts end there.
    pub fn of(before: &Script<'_>, after: &Script<'_>, settings: Settings) -> Self {
        let mut lives = Lives::default();
        before.run(settings, &mut lives);
        let every = lives.now.saturating_mul(lives.spans.len()).div_ceil(MOST_WORK).max(1);
        let [(first, counted), (second, Census { reachable: mut after, .. })] =
            [before, after].map(|script| {
                let mut census =
                    Census { lives: &lives, every, now: 0, reachable: Vec::new(), needed: Vec::new() };
                (script.run(settings, &mut census), census)
            });
        let (mut before, mut limit) = (counted.reachable, counted.needed);
        let length = before.len().min(after.len());
        [&mut before, &mut after, &mut limit].into_iter().for_each(|counts| counts.truncate(length));
        Self { every, before, after, limit, runs: [first, second] }
    }
}
