//! Tests the alias markers in a program, such as `MAYALIAS(p, q)`.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::alias::Alias;
use super::analysis::Analysis;
use super::evaluate::Referent;
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::graph::{Groups, reachable};
use crate::program::{Callee, Marker, MarkerKind};
use crate::solve::SetId;

/// One marker, and what the analysis said at it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked {
    /// `FILE:LINE`, or `FUNCTION#N` for that function's Nth marker where there is no debug information.
    pub place: String,
    /// The same place in parts, where there is debug information.
    pub position: Option<crate::Place>,
    /// Its name, such as `NOALIAS`.
    pub marker: &'static str,
    /// The answer for its two arguments.
    pub answer: Alias,
    /// The answer is `no-alias` only because an argument points to nothing.
    pub rests_on_empty_set: bool,
    /// Whether that is the answer it asks for.
    pub outcome: Outcome,
}

/// The verdict on a marker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It holds.
    Passed,
    /// It does not.
    Failed,
    /// It does not, and it says so itself with `EXPECTEDFAIL_`, or no run can reach it. A function
    /// whose address is taken never counts as out of reach, as the analysis may have missed its call.
    Skipped,
}

impl Outcome {
    /// `passed`, `failed` or `skipped`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Skipped => "skipped",
        }
    }
}

impl Analysis<'_> {
    /// Tests every marker, in the program's order. A program without one is an error.
    pub fn check(&self) -> Result<Vec<Checked>> {
        if self.program.markers.is_empty() {
            return Err(Error::query(
                "nothing to check: the program calls no marker, such as MAYALIAS(p, q) or NOALIAS(p, q)",
            ));
        }
        let by_function = self.program.markers.chunk_by(|a, b| a.function == b.function);
        let numbered = by_function.flat_map(|markers| (1..).zip(markers)).enumerate();
        let maybe_missed = self.maybe_missed();
        let checked = numbered.map(|(index, (number, marker))| {
            let may_be_missed = marker.function.is_some_and(|it| maybe_missed[it.into()]);
            self.test(marker, self.solution.marker(index), number, may_be_missed)
        });
        Ok(checked.collect())
    }

    /// `contexts` has the operands' sets for each context in which the marker can be reached.
    fn test(&self, marker: &Marker, contexts: &[[SetId; 2]], number: usize, may_be_missed: bool) -> Checked {
        let whole_objects = marker.kind == MarkerKind::Partial;
        let mut is_empty = !contexts.is_empty();
        let answers = contexts.iter().map(|sets| {
            let [a, b] = [0, 1].map(|side| {
                let targets = self.addresses(sets[side], whole_objects);
                let operand = marker.operands[side].filter(|_| !whole_objects);
                self.pointer_to(Referent {
                    view: operand.and_then(|it| self.view_of_address(it, &targets)),
                    ..targets
                })
            });
            is_empty &= a.is_empty() || b.is_empty();
            a.may_alias(&b)
        });
        let answer = answers.min_by_key(|&it| (it != Alias::May, it != Alias::Unknown)).unwrap_or(Alias::No);
        let wants_no_alias = matches!(marker.kind, MarkerKind::No | MarkerKind::ExpectedFailNo);
        let outcome = match marker.kind {
            _ if wants_no_alias == (answer == Alias::No) => Outcome::Passed,
            MarkerKind::ExpectedFailMay | MarkerKind::ExpectedFailNo => Outcome::Skipped,
            _ if contexts.is_empty() && !may_be_missed => Outcome::Skipped,
            _ => Outcome::Failed,
        };
        let position = self.owner.position(marker.place);
        let place = match &position {
            Some(it) => format!("{}:{}", it.file, it.line),
            None => format!("{}#{number}", self.caller_name(marker.function)),
        };
        Checked {
            place,
            position,
            marker: marker.kind.name(),
            answer,
            rests_on_empty_set: is_empty && answer == Alias::No,
            outcome,
        }
    }

    /// The functions that a missed call may hide: those whose address is taken but that the analysis never
    /// enters, and those that only they call.
    fn maybe_missed(&self) -> FixedBitSet {
        let program = self.program;
        let Some(control) = &program.control else { return FixedBitSet::new() };
        let unreached = control.routines.iter().map(|it| it.entry).filter(|&it| !self.solution.can_reach(it));
        let dead = FxHashSet::from_iter(unreached.filter_map(|it| control.points[it].function));
        let calls = program.calls.iter().filter_map(|call| match call.callee {
            Callee::Direct(callee) if dead.contains(&callee) => Some((call.caller?.0, callee)),
            _ => None,
        });
        let (callees, roots) = (Groups::new(program.functions.len(), calls), program.taken_functions());
        reachable(program.functions.len(), roots.filter(|it| dead.contains(it)), |it| callees.of(it))
    }

    fn addresses(&self, set: SetId, whole_objects: bool) -> Referent {
        let locs = self.solution.members(set);
        let locs = locs.map(|loc| if whole_objects { Loc::any(loc.object) } else { loc });
        Referent { locs: locs.collect(), size: Some(1), ..Referent::default() }
    }
}
