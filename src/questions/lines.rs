//! Where in the source an operation or a call stands.

use crate::program::{CallId, FuncId, Place, PointId};
use crate::query::{Analysis, Files};

/// A line of the source, and the function that it is in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SourceLine<'p> {
    /// As answers print it: `FILE:LINE`, or `LINE`. Empty without debug information.
    pub place: String,
    /// The same in parts, with the whole path and the column.
    pub position: Option<crate::Place>,
    /// Its symbol, or `<top>`.
    pub function: &'p str,
}

impl SourceLine<'_> {
    /// Orders by file, line and function, whatever the column.
    pub(super) fn key(&self) -> (&str, u32, &str) {
        let file = self.place.trim_end_matches(|c: char| c.is_ascii_digit());
        (file, self.position.as_ref().map_or(0, |it| it.line), self.function)
    }
}

/// A place, if one is known, in a function or outside all.
pub type Located = (Option<Place>, Option<FuncId>);

pub struct Lines<'a, 'p> {
    analysis: &'a Analysis<'p>,
    files: Files,
}

impl<'a, 'p> Lines<'a, 'p> {
    pub fn new(analysis: &'a Analysis<'p>) -> Self {
        Self { analysis, files: Files::new(analysis.program) }
    }

    pub fn line(&self, (place, function): Located) -> SourceLine<'p> {
        let place = place.filter(|it| it.line > 0);
        SourceLine {
            place: place.map(|it| self.files.line(it)).unwrap_or_default(),
            position: self.analysis.owner.position(place),
            function: self.analysis.caller_name(function),
        }
    }

    pub fn of_call(&self, call: CallId) -> Located {
        let call = &self.analysis.program.calls[call];
        (call.shown_place(), call.caller)
    }

    pub fn of_function(&self, function: FuncId) -> Located {
        let program = self.analysis.program;
        (program.objects[program.functions[function].object].place, Some(function))
    }

    /// A point without a place of its own continues the statement before it, or starts its function.
    pub fn of_point(&self, point: PointId) -> Located {
        let Some(control) = &self.analysis.program.control else { return (None, None) };
        let function = control.points[point].function;
        let before = control.points[..=point].iter().rev().take_while(|it| it.function == function);
        let place = before.filter_map(|it| it.place).find(|it| it.line > 0);
        (place.or_else(|| self.of_function(function?).0), function)
    }
}
