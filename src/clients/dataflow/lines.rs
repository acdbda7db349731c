//! The pointer analysis itself, line by line.

use super::report::Request;
use super::table::Row;
use crate::error::Result;
use crate::program::{Control, PointId};
use crate::query::Analysis;

/// The lines and labels of a program, and an analysis as it is just before each.
pub struct Lines<'p> {
    analysis: Analysis<'p>,
    control: &'p Control,
    rows: Vec<Row>,
    points: Vec<Vec<PointId>>,
}

impl<'p> Analysis<'p> {
    /// The rows that a data-flow client has for this request. The program must have been read with
    /// [`Options::code`](crate::Options::code).
    pub fn lines(&self, request: &Request) -> Result<Lines<'p>> {
        let flow = self.dataflow()?;
        let lines = flow.requested(request, &flow.routines_named(request.function.as_deref())?)?;
        let rows = flow.blank_rows(&lines);
        Ok(Lines {
            analysis: self.clone(),
            control: self.owner.control()?,
            rows,
            points: lines.into_iter().map(|it| it.points).collect(),
        })
    }
}

impl<'p> Lines<'p> {
    /// In the order of the source, without items.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The analysis just before the row with this index.
    pub fn before(&self, row: usize) -> Analysis<'p> {
        self.analysis.before(self.control, self.points[row].clone())
    }
}
