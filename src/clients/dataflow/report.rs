//! The built-in clients by name, and their results line by line.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::available::Available;
use super::constants::Constants;
use super::context::Dataflow;
use super::expressions::expressions;
use super::framework::{Points, Routine};
use super::listed::Client;
use super::liveness::Liveness;
use super::reaching::Reaching;
use super::summaries::{Afterwards, Propagation, Summaries};
use super::table::{Row, Table};
use super::values::Values;
use crate::error::Result;
use crate::program::{Place, PointId};

/// A built-in analysis, as `pointsto dataflow` names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    ReachingDefs,
    Liveness,
    Available,
    Faint,
    Constants,
    ConditionalConstants,
    Values,
    Redundant,
}

/// Which rows are wanted. The default is all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// Just this function.
    pub function: Option<String>,
    /// Just this point, which is named as for [`Analysis::at`](crate::Analysis::at).
    pub at: Option<String>,
    /// Whether to give the rows after each round, rather than only at the fixed point.
    pub trace: bool,
    /// For both kinds of constants: a variable starts as `undefined`, which gives way to any constant at a join.
    pub optimistic: bool,
}

/// A row's points: a line may be entered in several places.
pub struct Line {
    pub name: String,
    pub place: Option<Place>,
    pub points: Vec<PointId>,
}

impl<'d> Routine<'d> {
    pub(super) fn constants(self, propagation: Propagation) -> Option<Constants<'d, Summaries>> {
        let summaries = &self.flow.constants[usize::from(propagation.is_conditional)]
            [usize::from(propagation.is_optimistic)];
        Constants::new(self, summaries.get_or_init(|| Summaries::new(self.flow, propagation)))
    }

    /// `None` if it is known that no run calls the routine.
    pub(super) fn client(
        self,
        kind: Kind,
        is_optimistic: bool,
        wanted: &Points,
    ) -> Option<Box<dyn Client<'d> + 'd>> {
        let afterwards = || self.flow.afterwards.get_or_init(|| Afterwards::new(self.flow));
        Some(match kind {
            Kind::ReachingDefs => Box::new(self.start(Reaching::new(self))),
            Kind::Liveness => Box::new(self.start(Liveness::live(self, afterwards(), wanted))),
            Kind::Faint => Box::new(self.start(Liveness::faint(self, afterwards(), wanted))),
            Kind::Available => Box::new(self.start(Available::new(self))),
            Kind::Constants | Kind::ConditionalConstants => {
                let is_conditional = kind == Kind::ConditionalConstants;
                Box::new(self.start(self.constants(Propagation { is_conditional, is_optimistic })?))
            }
            Kind::Values | Kind::Redundant => Box::new(Values::new(self)),
        })
    }
}

impl Dataflow<'_> {
    /// A row for each label and each line of these routines, in the order of the source.
    pub(super) fn lines(&self, routines: &[Routine<'_>]) -> Result<Vec<Line>> {
        let functions = FxHashSet::from_iter(routines.iter().map(|it| it.body.function));
        let labelled = self.control.labels.iter().map(|it| it.1);
        let starts = self.analysis.starts_of_lines()?.into_iter().chain(labelled);
        let mut lines: BTreeMap<_, Vec<PointId>> = BTreeMap::new();
        for point in starts.filter(|&it| functions.contains(&self.control.points[it].function)) {
            let (place, label) = (self.control.points[point].place, self.label(point));
            lines.entry((place, label.map(|_| point))).or_default().push(point);
        }
        let lines = lines.into_iter();
        Ok(lines
            .map(|((place, _), points)| Line { name: self.name_of_start(points[0]), place, points })
            .collect())
    }

    /// A row without items for each line. Each source file is read once.
    pub(crate) fn blank_rows(&self, lines: &[Line]) -> Vec<Row> {
        let mut files: FxHashMap<_, Vec<String>> = FxHashMap::default();
        let mut text = |place: Place| {
            let lines = files.entry(place.file).or_insert_with(|| {
                let text = self.analysis.owner.source_text(self.analysis.path_of(place.file));
                text.lines().map(|line| line.trim_end().replace('\t', "    ")).collect()
            });
            lines.get((place.line as usize).checked_sub(1)?).cloned()
        };
        let row = |line: &Line| Row {
            point: line.name.clone(),
            position: self.analysis.owner.position(line.place),
            text: line.place.and_then(&mut text),
            items: None,
            partly: Vec::new(),
        };
        lines.iter().map(row).collect()
    }

    pub(crate) fn requested(&self, request: &Request, routines: &[Routine<'_>]) -> Result<Vec<Line>> {
        let functions = FxHashSet::from_iter(routines.iter().map(|it| it.body.function));
        let is_inside = |point: &PointId| functions.contains(&self.control.points[*point].function);
        let has_exit_label = self.control.labels.iter().any(|it| it.0 == "exit");
        let named = |name: &str| -> Result<Line> {
            let mut points = self.analysis.points_named(name)?;
            if name == "exit" && request.function.is_some() && !has_exit_label {
                points = self.control.routines.iter().map(|it| it.exit).collect();
            }
            points.retain(is_inside);
            let place = points.first().and_then(|&it| self.control.points[it].place);
            Ok(Line { name: name.to_owned(), place, points })
        };
        let Some(at) = &request.at else {
            let mut lines = self.lines(routines)?;
            lines.extend(
                (!has_exit_label).then(|| named("exit")).transpose()?.map(|it| Line { place: None, ..it }),
            );
            return Ok(lines);
        };
        match (named(at.trim())?, &request.function) {
            (line, Some(function)) if line.points.is_empty() => {
                Err(crate::Error::query(format!("`{at}` is not in `{function}`")))
            }
            (line, _) => Ok(vec![line]),
        }
    }

    /// The rows at the fixed point. With a trace, those after each round come before them.
    pub fn report(&self, kind: Kind, request: &Request) -> Result<Vec<Vec<Row>>> {
        Ok(self.tables(kind, request)?.iter().map(Table::to_rows).collect())
    }

    /// The same as [`Self::report`], for results that are too large to hold as text.
    pub fn tables<'s>(&'s self, kind: Kind, request: &Request) -> Result<Vec<Table<'s>>> {
        let mut routines = self.routines_named(request.function.as_deref())?;
        let lines = self.requested(request, &routines)?;
        let wanted = Points::from_iter(lines.iter().flat_map(|line| &line.points).copied());
        let functions = FxHashSet::from_iter(wanted.iter().map(|&it| self.control.points[it].function));
        routines.retain(|routine| functions.contains(&routine.body.function));
        let blank = self.blank_rows(&lines);
        if kind == Kind::Redundant {
            return Ok(vec![self.redundant(&routines, &lines, blank)]);
        }
        let (is_may, rows_of) = (matches!(kind, Kind::ReachingDefs | Kind::Liveness), rows_by_point(&lines));
        let ends = FxHashSet::from_iter(self.analysis.points_named("exit").unwrap_or_default());
        let record = |client: &mut dyn Client<'s>, table: &mut Table<'s>| {
            client.listers(&wanted, &mut |point, lister| {
                let is_end = |&row: &usize| {
                    kind == Kind::Liveness && lines[row].name == "exit" && ends.contains(&point)
                };
                let rows = rows_of[&point].iter().copied();
                table.add(rows.clone().filter(is_end), Box::new(|_| {}));
                table.add(rows.filter(|row| !is_end(row)), lister);
            });
        };
        let clients = routines.iter().filter_map(|routine| routine.client(kind, request.optimistic, &wanted));
        if !request.trace {
            let mut table = Table::new(blank, is_may);
            for mut client in clients {
                while client.round() {}
                record(&mut *client, &mut table);
            }
            return Ok(vec![table]);
        }
        let (mut clients, mut rounds) = (Vec::from_iter(clients), Vec::new());
        while clients.iter_mut().map(|client| client.round()).fold(rounds.is_empty(), |any, it| any | it) {
            let mut table = Table::new(blank.clone(), is_may);
            clients.iter_mut().for_each(|client| record(&mut **client, &mut table));
            rounds.push(table);
        }
        Ok(rounds)
    }

    fn redundant(&self, routines: &[Routine<'_>], lines: &[Line], rows: Vec<Row>) -> Table<'_> {
        let key = |point: PointId| {
            (self.control.points[point].place.map(|it| (it.file, it.line)), self.label(point).map(|_| point))
        };
        let mut row_of = FxHashMap::default();
        for (row, line) in lines.iter().enumerate().filter(|it| it.1.name != "exit") {
            row_of.extend(line.points.iter().map(|&point| (key(point), row)));
            line.points.iter().for_each(|&point| _ = row_of.entry((key(point).0, None)).or_insert(row));
        }
        let mut table = Table::new(rows, true);
        table.add(0..lines.len(), Box::new(|_| {}));
        for &routine in routines {
            let mut values = Values::new(routine);
            while values.round() {}
            let texts = expressions(routine, |_| true);
            for found in values.redundancies() {
                let point = self.code.ops[found.op].point;
                let Some(&row) = self.naming().statements[point].and_then(|it| row_of.get(&key(it))) else {
                    continue;
                };
                let text = texts.get(&found.op).map_or("<value>", |it| &it.text).to_owned();
                for &(from, to) in &found.lacking {
                    let mut points = routine.body.points_of(to).map(|it| it.0);
                    let to = points.find(|&it| self.naming().statements[it] == Some(it)).unwrap_or(point);
                    let from = routine
                        .body
                        .last_point(from)
                        .map_or_else(|| "entry".to_owned(), |it| self.point_name(it));
                    table.rows[row].partly.push([text.clone(), from, self.point_name(to)]);
                }
                table.add(
                    found.lacking.is_empty().then_some(row),
                    Box::new(move |items| items.push(&[&text])),
                );
            }
        }
        table
    }
}

/// The indices of the lines that each point is in.
pub fn rows_by_point(lines: &[Line]) -> FxHashMap<PointId, Vec<usize>> {
    let mut rows: FxHashMap<PointId, Vec<usize>> = FxHashMap::default();
    for (row, line) in lines.iter().enumerate() {
        line.points.iter().for_each(|&point| rows.entry(point).or_default().push(row));
    }
    rows
}
