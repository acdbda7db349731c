//! The built-in clients by name, and their results line by line.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Dataflow;
use super::available::Available;
use super::constants::{Constants, Summaries};
use super::expressions::expressions;
use super::framework::{Problem, Routine, Solver, Stop};
use super::liveness::{Afterwards, Liveness};
use super::naming::Sources;
use super::reaching::Reaching;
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
}

/// What holds just before a line or a label.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// Its label, or else its line.
    pub point: String,
    /// Where it is in the source.
    pub position: Option<crate::Place>,
    /// The source line, where its file can be read.
    pub text: Option<String>,
    /// Sorted. `None` if no path leads there. For [`Kind::Redundant`], what the line computes again.
    pub items: Option<Vec<String>>,
    /// For [`Kind::Redundant`], each partly redundant computation with an edge on which to compute it.
    pub partly: Vec<[String; 3]>,
}

/// The points that are asked about.
pub struct Wanted(pub FixedBitSet);

impl Wanted {
    pub fn has(&self, point: PointId) -> bool {
        self.0.contains(point.into())
    }
}

/// A problem whose facts can be printed.
pub trait Listed: Problem {
    /// `None` if the fact says that no run gets here.
    fn items(&self, point: PointId, fact: &Self::Fact) -> Option<Vec<String>>;
    fn count(&self, point: PointId, fact: &Self::Fact) -> usize;
}

pub trait Client {
    fn round(&mut self) -> bool;
    fn items(&mut self, wanted: &Wanted, emit: &mut dyn FnMut(PointId, Vec<String>));
    /// The sum of the sizes of the facts.
    fn count(&mut self, wanted: &Wanted) -> usize;
}

impl<P: Listed> Client for Solver<'_, P> {
    fn round(&mut self) -> bool {
        Solver::round(self)
    }

    fn items(&mut self, wanted: &Wanted, emit: &mut dyn FnMut(PointId, Vec<String>)) {
        self.replay(|stop, fact| match stop {
            Stop::Point(point) if wanted.has(point) => {
                self.problem.items(point, fact).into_iter().for_each(|it| emit(point, it))
            }
            _ => {}
        });
    }

    fn count(&mut self, wanted: &Wanted) -> usize {
        let mut sum = 0;
        self.replay(|stop, fact| match stop {
            Stop::Point(point) if wanted.has(point) => sum += self.problem.count(point, fact),
            _ => {}
        });
        sum
    }
}

/// What the clients know of the whole program, each part worked out when it is first needed.
#[derive(Default)]
pub struct Across {
    afterwards: OnceLock<Afterwards>,
    constants: [OnceLock<Summaries>; 2],
}

/// A row's points: a line may be entered in several places.
pub struct Line {
    pub name: String,
    pub place: Option<Place>,
    pub points: Vec<PointId>,
}

impl<'d> Routine<'d> {
    pub(super) fn constants(self, is_conditional: bool) -> Option<Constants<'d>> {
        let summaries = &self.flow.across.constants[usize::from(is_conditional)];
        Constants::new(self, summaries.get_or_init(|| Summaries::new(self.flow, is_conditional)))
    }

    /// `None` if it is known that no run calls the routine.
    pub(super) fn client(self, kind: Kind, wanted: &Wanted) -> Option<Box<dyn Client + 'd>> {
        let afterwards = || self.flow.across.afterwards.get_or_init(|| Afterwards::new(self.flow));
        Some(match kind {
            Kind::ReachingDefs => Box::new(self.start(Reaching::new(self))),
            Kind::Liveness => Box::new(self.start(Liveness::live(self, afterwards(), wanted))),
            Kind::Faint => Box::new(self.start(Liveness::faint(self, afterwards(), wanted))),
            Kind::Available => Box::new(self.start(Available::new(self))),
            Kind::Constants => Box::new(self.start(self.constants(false)?)),
            Kind::ConditionalConstants => Box::new(self.start(self.constants(true)?)),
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
        let line = |((place, _), points): ((Option<Place>, _), Vec<PointId>)| Line {
            name: self.name_of_start(points[0]),
            place,
            points,
        };
        Ok(lines.into_iter().map(line).collect())
    }

    pub(super) fn requested(&self, request: &Request, routines: &[Routine<'_>]) -> Result<Vec<Line>> {
        let functions = FxHashSet::from_iter(routines.iter().map(|it| it.body.function));
        let is_inside = |point: &PointId| functions.contains(&self.control.points[*point].function);
        let named = |name: &str| -> Result<Line> {
            let mut points = self.analysis.points_named(name)?;
            if name == "exit"
                && request.function.is_some()
                && self.control.labels.iter().all(|it| it.0 != name)
            {
                points = self.control.routines.iter().map(|it| it.exit).collect();
            }
            points.retain(is_inside);
            Ok(Line {
                name: name.to_owned(),
                place: points.first().and_then(|&it| self.control.points[it].place),
                points,
            })
        };
        match (&request.at, &request.function) {
            (Some(at), function) => match (named(at.trim())?, function) {
                (line, Some(function)) if line.points.is_empty() => {
                    Err(crate::Error::query(format!("`{at}` is not in `{function}`")))
                }
                (line, _) => Ok(vec![line]),
            },
            (None, _) if self.control.labels.iter().any(|it| it.0 == "exit") => self.lines(routines),
            (None, _) => Ok(self
                .lines(routines)?
                .into_iter()
                .chain([Line { place: None, ..named("exit")? }])
                .collect()),
        }
    }

    /// The rows at the fixed point. With a trace, those after each round come before them.
    pub fn report(&self, kind: Kind, request: &Request) -> Result<Vec<Vec<Row>>> {
        let mut routines = self.routines_named(request.function.as_deref())?;
        let (lines, mut sources) = (self.requested(request, &routines)?, Sources::default());
        let wanted = Wanted(lines.iter().flat_map(|line| &line.points).map(|&it| usize::from(it)).collect());
        let functions =
            FxHashSet::from_iter(wanted.0.ones().map(|it| self.control.points[PointId::from(it)].function));
        routines.retain(|routine| functions.contains(&routine.body.function));
        let blank = |line: &Line| Row {
            point: line.name.clone(),
            position: self.analysis.owner.position(line.place),
            text: line.place.and_then(|it| sources.line(self, it)),
            items: None,
            partly: Vec::new(),
        };
        let blank = Vec::from_iter(lines.iter().map(blank));
        if kind == Kind::Redundant {
            return Ok(vec![self.redundant(&routines, &lines, blank)]);
        }
        let is_may = matches!(kind, Kind::ReachingDefs | Kind::Liveness);
        let ends = FxHashSet::from_iter(self.analysis.points_named("exit").unwrap_or_default());
        let mut rows_of: FxHashMap<PointId, Vec<usize>> = FxHashMap::default();
        lines.iter().enumerate().for_each(|(row, line)| {
            line.points.iter().for_each(|&it| rows_of.entry(it).or_default().push(row))
        });
        let record = |client: &mut dyn Client, rows: &mut [Row]| {
            client.items(&wanted, &mut |point, items| {
                for &row in &rows_of[&point] {
                    let is_end = kind == Kind::Liveness && lines[row].name == "exit" && ends.contains(&point);
                    merge(&mut rows[row].items, if is_end { Vec::new() } else { items.clone() }, is_may);
                }
            });
        };
        let clients = routines.iter().filter_map(|routine| routine.client(kind, &wanted));
        if !request.trace {
            let mut rows = blank;
            for mut client in clients {
                while client.round() {}
                record(&mut *client, &mut rows);
            }
            return Ok(vec![rows]);
        }
        let (mut clients, mut rounds) = (Vec::from_iter(clients), Vec::new());
        while clients.iter_mut().map(|client| client.round()).fold(rounds.is_empty(), |any, it| any | it) {
            let mut rows = blank.clone();
            clients.iter_mut().for_each(|client| record(&mut **client, &mut rows));
            rounds.push(rows);
        }
        Ok(rounds)
    }

    fn redundant(&self, routines: &[Routine<'_>], lines: &[Line], mut rows: Vec<Row>) -> Vec<Row> {
        let key = |point: PointId| {
            (self.control.points[point].place.map(|it| (it.file, it.line)), self.label(point).map(|_| point))
        };
        let mut row_of = FxHashMap::default();
        for (row, line) in lines.iter().enumerate().filter(|it| it.1.name != "exit") {
            row_of.extend(line.points.iter().map(|&point| (key(point), row)));
            line.points.iter().for_each(|&point| _ = row_of.entry((key(point).0, None)).or_insert(row));
        }
        rows.iter_mut().for_each(|row| row.items = Some(Vec::new()));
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
                    rows[row].partly.push([text.clone(), from, self.point_name(to)]);
                }
                merge(&mut rows[row].items, Vec::from_iter(found.lacking.is_empty().then_some(text)), true);
            }
        }
        rows
    }
}

pub fn merge(into: &mut Option<Vec<String>>, mut items: Vec<String>, is_may: bool) {
    match into.take() {
        Some(old) if is_may => items.extend(old),
        Some(old) => items.retain(|item| old.binary_search(item).is_ok()),
        None => {}
    }
    items.sort_unstable();
    items.dedup();
    *into = Some(items);
}
