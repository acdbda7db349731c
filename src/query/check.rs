//! Tests the alias markers in a program, such as `MAYALIAS(p, q)`.

use super::alias::Alias;
use super::analysis::Analysis;
use super::evaluate::Storage;
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::program::{Call, CallId, Callee, FuncId, Marker, MarkerKind, ObjId};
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
    /// It does not, and it says so itself with `EXPECTEDFAIL_`, or no run can reach it.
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
        Ok(numbered
            .map(|(index, (number, marker))| self.test(marker, self.solution.marker(index), number))
            .collect())
    }

    /// `contexts` has the operands' sets for each context in which the marker can be reached.
    fn test(&self, marker: &Marker, contexts: &[[SetId; 2]], number: usize) -> Checked {
        let whole_objects = marker.kind == MarkerKind::Partial;
        let answers = contexts.iter().map(|sets| {
            let [a, b] = sets.map(|set| self.pointer_to(self.addresses(set, whole_objects)));
            a.may_alias(&b)
        });
        let answer = answers.min_by_key(|&it| (it != Alias::May, it != Alias::Unknown)).unwrap_or(Alias::No);
        let wants_no_alias = matches!(marker.kind, MarkerKind::No | MarkerKind::ExpectedFailNo);
        let outcome = match marker.kind {
            _ if wants_no_alias == (answer == Alias::No) => Outcome::Passed,
            MarkerKind::ExpectedFailMay | MarkerKind::ExpectedFailNo => Outcome::Skipped,
            _ if contexts.is_empty() => Outcome::Skipped,
            _ if marker.function.is_some_and(|it| self.is_always_overridden(it)) => Outcome::Skipped,
            _ => Outcome::Failed,
        };
        let position = self.owner.position(marker.place);
        let place = match &position {
            Some(it) => format!("{}:{}", it.file, it.line),
            None => format!("{}#{number}", self.caller_name(marker.function)),
        };
        Checked { place, position, marker: marker.kind.name(), answer, outcome }
    }

    /// Whether a function is a virtual method that nothing calls, of classes that have no object of their
    /// own. Any other function without a caller may show a missed call, so its markers count.
    fn is_always_overridden(&self, method: FuncId) -> bool {
        let (program, solution) = (&self.program, &self.solution);
        let held = |object| solution.union(solution.sets_read(Loc::any(object)));
        let lists_it = |&table: &ObjId| {
            program.objects[table].label.starts_with("_ZTV")
                && held(table).iter().any(|it| it.object == program.functions[method].object)
        };
        let tables = Vec::from_iter(program.objects.keys().filter(lists_it));
        let uses_one = |object: ObjId| {
            !program.objects[object].constant && held(object).iter().any(|it| tables.contains(&it.object))
        };
        let calls_it = |(id, call): (CallId, &Call)| {
            call.callee == Callee::Direct(method) || solution.callees(id).any(|it| it == method)
        };
        !tables.is_empty()
            && !program.objects.keys().any(uses_one)
            && !program.calls.iter_enumerated().any(calls_it)
    }

    fn addresses(&self, set: SetId, whole_objects: bool) -> Storage {
        let locs = self.solution.members(set);
        let locs = locs.map(|loc| if whole_objects { Loc::any(loc.object) } else { loc });
        Storage { locs: locs.collect(), size: Some(1), ..Storage::default() }
    }
}
