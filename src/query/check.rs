//! Tests the alias markers in a program, such as `MAYALIAS(p, q)`.

use super::alias::Alias;
use super::analysis::Analysis;
use super::evaluate::Storage;
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::program::{Marker, MarkerKind, VarId};

/// One marker, and what the analysis said at it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked {
    /// `FILE:LINE`, or `FUNCTION#N` for that function's Nth marker where there is no debug information.
    pub place: String,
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
    /// It does not, and it says so itself with `EXPECTEDFAIL_`.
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
            return Err(Error::new(
                "nothing to check: the program calls no marker, such as MAYALIAS(p, q) or NOALIAS(p, q)",
            ));
        }
        let by_function = self.program.markers.chunk_by(|a, b| a.function == b.function);
        Ok(by_function
            .flat_map(|markers| (1..).zip(markers))
            .map(|(n, marker)| self.test(marker, n))
            .collect())
    }

    fn test(&self, marker: &Marker, number: usize) -> Checked {
        let whole_objects = marker.kind == MarkerKind::Partial;
        let [a, b] = marker.operands.map(|operand| self.pointer_to(self.addresses(operand, whole_objects)));
        let answer = a.may_alias(&b);
        let wants_no_alias = matches!(marker.kind, MarkerKind::No | MarkerKind::ExpectedFailNo);
        let outcome = match marker.kind {
            _ if wants_no_alias == (answer == Alias::No) => Outcome::Passed,
            MarkerKind::ExpectedFailMay | MarkerKind::ExpectedFailNo => Outcome::Skipped,
            _ => Outcome::Failed,
        };
        let place = match marker.place.filter(|place| place.line > 0) {
            Some(place) => {
                let file = place.file.map_or(&self.owner.first_input, |file| &self.program.files[file]);
                format!("{file}:{}", place.line)
            }
            None => format!("{}#{number}", self.caller_name(marker.function)),
        };
        Checked { place, marker: marker.kind.name(), answer, outcome }
    }

    fn addresses(&self, operand: Option<VarId>, whole_objects: bool) -> Storage {
        let locs =
            operand.into_iter().flat_map(|operand| self.solution.members(self.solution.set_of(operand)));
        let locs = locs.map(|loc| if whole_objects { Loc::any(loc.object) } else { loc });
        Storage { locs: locs.collect(), size: Some(1), ..Storage::default() }
    }
}
