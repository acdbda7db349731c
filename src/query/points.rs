//! The points that users name, and an analysis as it is at one of them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::analysis::Analysis;
use super::names::{Files, is_in_file, unknown_among};
use super::text::some_of;
use crate::error::{Error, Result};
use crate::graph::Groups;
use crate::program::{Binding, Callee, Control, FileId, Home, Place, PointId, Program, Trait};
use crate::read::quoted;
use crate::solve::Moment;

/// How many lines an error suggests on each side.
const NEAREST: usize = 2;

/// Just before any of some points: a line may be entered in several places.
#[derive(Debug)]
pub struct Here {
    points: Vec<PointId>,
    /// `None` if the analysis is the same at every point.
    moment: Option<Moment>,
    predecessors: Groups<PointId>,
    /// By symbol, the indices of its bindings.
    bindings: Groups<u32>,
    /// Without them, a variable in registers has all its values.
    has_bindings: bool,
}

/// Where a symbol that is kept outside memory has its value.
pub struct Homes {
    pub homes: SmallVec<[Home; 2]>,
    /// The optimiser has lost it, on some path at least.
    pub is_lost: bool,
    /// On some path it has no value yet.
    pub is_unset: bool,
}

impl<'p> Analysis<'p> {
    /// The analysis just before a point: a label, `FUNCTION::LABEL`, a line, `FILE:LINE` or `exit`.
    ///
    /// The program must have been read with [`Options::control`](crate::Options::control).
    pub fn at(&self, point: &str) -> Result<Self> {
        let control = self.owner.control()?;
        let predecessors =
            Groups::new(control.points.len(), control.edges.iter().map(|&(from, to)| (to.0, from)));
        let finder = Finder {
            program: self.program,
            control,
            predecessors: &predecessors,
            first_input: &self.owner.first_input,
        };
        let points = finder.find(point.trim())?;
        Ok(self.before(control, points))
    }

    /// The same points as another analysis of the program is at.
    pub(crate) fn at_same_point(self, other: &Analysis<'_>) -> Self {
        match self.program.control.as_ref().filter(|_| other.here.is_some()) {
            Some(control) => self.before(control, other.points().to_vec()),
            None => self,
        }
    }

    /// The points that were chosen, if any.
    pub(crate) fn points(&self) -> &[PointId] {
        self.here.as_ref().map_or(&[], |here| &here.points)
    }

    pub(crate) fn before(&self, control: &Control, points: Vec<PointId>) -> Self {
        let predecessors =
            Groups::new(control.points.len(), control.edges.iter().map(|&(from, to)| (to.0, from)));
        let bindings = Groups::new(
            self.program.symbols.len(),
            (0..).zip(&control.bindings).map(|(index, it)| (it.symbol as u32, index)),
        );
        let here = Here {
            moment: self.solution.moment(&points),
            points,
            predecessors,
            bindings,
            has_bindings: true,
        };
        Self { here: Some(Arc::new(here)), ..self.clone() }
    }

    /// Memory just before a point, for a few questions at each of many points.
    pub(crate) fn in_memory_at(&self, point: PointId, recall: &crate::solve::Recall) -> Self {
        let (predecessors, bindings) =
            (Groups::new(0, std::iter::empty()), Groups::new(0, std::iter::empty()));
        let here = Here {
            moment: self.solution.lazy_moment(&[point], recall),
            points: vec![point],
            predecessors,
            bindings,
            has_bindings: false,
        };
        Self { here: Some(Arc::new(here)), ..self.clone() }
    }

    fn with_finder<T>(&self, find: impl FnOnce(&Finder<'_>) -> Result<T>) -> Result<T> {
        let control = self.owner.control()?;
        let predecessors =
            &Groups::new(control.points.len(), control.edges.iter().map(|&(from, to)| (to.0, from)));
        find(&Finder { program: self.program, control, predecessors, first_input: &self.owner.first_input })
    }

    /// All the points that a line alone names.
    pub(crate) fn starts_of_lines(&self) -> Result<Vec<PointId>> {
        self.with_finder(|finder| {
            let placed = finder.control.points.iter_enumerated().filter_map(|(id, it)| Some((id, it.place?)));
            let mut places = Vec::from_iter(placed);
            places.sort_unstable_by_key(|&(id, place)| (place, id));
            let lines = places.chunk_by(|a, b| (a.1.file, a.1.line) == (b.1.file, b.1.line));
            Ok(lines.flat_map(|line| finder.starts(line.to_vec())).collect())
        })
    }

    pub(crate) fn points_named(&self, point: &str) -> Result<Vec<PointId>> {
        self.with_finder(|finder| finder.find(point.trim()))
    }

    /// Whether some run may get to the point that [`Self::at`] chose. If none does, nothing holds there.
    pub fn is_reachable(&self) -> bool {
        self.moment().is_none_or(Moment::is_reachable)
    }

    pub(crate) fn moment(&self) -> Option<&Moment> {
        self.here.as_ref()?.moment.as_ref()
    }

    /// In optimised code, a variable is whichever values the debug information last gave it.
    pub(crate) fn homes_here(&self, symbol: usize) -> Homes {
        let all = &self.program.symbols[symbol].homes;
        let mut found = Homes { homes: all[..].into(), is_lost: all.is_empty(), is_unset: false };
        let (Some(here), Some(control)) =
            (self.here.as_ref().filter(|it| it.moment.is_some() && it.has_bindings), &self.program.control)
        else {
            return found;
        };
        let bindings: Vec<&Binding> =
            here.bindings.get(symbol as u32).iter().map(|&it| &control.bindings[it as usize]).collect();
        let is_inside = |it: &&Binding| {
            here.points.iter().any(|&at| control.points[at].function == control.points[it.point].function)
        };
        if !self.is_reachable() {
            found.homes.clear();
        } else if bindings.iter().any(is_inside) {
            let in_memory = all.iter().any(|home| matches!(home, Home::Object(_) | Home::Behind { .. }));
            found.homes.retain(|home| !bindings.iter().any(|it| it.homes.contains(home)));
            for part in FxHashSet::from_iter(bindings.iter().map(|it| it.part)) {
                here.add_reaching(
                    &bindings.iter().filter(|it| it.part == part).map(|&it| (it.point, it)).collect(),
                    &mut found,
                );
            }
            found.is_lost &= !in_memory;
            found.homes.sort_unstable();
            found.homes.dedup();
        }
        found
    }
}

impl Here {
    /// Walks back to the last binding on each path.
    fn add_reaching(&self, bindings: &FxHashMap<PointId, &Binding>, found: &mut Homes) {
        let (mut pending, mut seen) = (self.points.clone(), FxHashSet::default());
        while let Some(point) = pending.pop() {
            if !seen.insert(point) {
                continue;
            } else if let Some(binding) = bindings.get(&point) {
                found.homes.extend(binding.homes.iter().copied());
                found.is_lost |= binding.homes.is_empty();
                continue;
            }
            found.is_unset |= self.predecessors.get(point.0).is_empty();
            pending.extend(self.predecessors.get(point.0));
        }
    }
}

struct Finder<'a> {
    program: &'a Program,
    control: &'a Control,
    predecessors: &'a Groups<PointId>,
    /// The file of the places that name none.
    first_input: &'a str,
}

impl Finder<'_> {
    fn find(&self, text: &str) -> Result<Vec<PointId>> {
        let labelled = self.labelled(text);
        if let [first, rest @ ..] = &labelled[..] {
            let names = labelled.iter().map(|&point| format!("{}::{text}", self.function_name(point)));
            return match rest
                .iter()
                .all(|&other| self.control.points[other].function == self.control.points[*first].function)
            {
                true => Ok(labelled),
                false => Err(Error::query(format!(
                    "the label {} is ambiguous\nit may be: {}",
                    quoted(text),
                    some_of(names)
                ))),
            };
        }
        let (file, line) = text.rsplit_once(':').map_or((None, text), |(file, line)| (Some(file), line));
        match line.parse() {
            Ok(line) => self.on_line(file, line),
            Err(_) if text == "exit" => Ok(self.exits()),
            Err(_) => {
                let labels = self.control.labels.iter().map(|(name, _)| name.into()).chain(["exit".into()]);
                Err(unknown_among("point", text, labels))
            }
        }
    }

    fn function_name(&self, point: PointId) -> &str {
        self.control.points[point].function.map_or("<top>", |id| &self.program.functions[id].name)
    }

    fn labelled(&self, text: &str) -> Vec<PointId> {
        let is_meant = |(name, point): &&(String, PointId)| {
            name == text || text.rsplit_once("::") == Some((self.function_name(*point), name))
        };
        self.control.labels.iter().filter(is_meant).map(|&(_, point)| point).collect()
    }

    /// The end of `main` with its locals still there, else of the statements outside functions, else of
    /// every function.
    fn exits(&self) -> Vec<PointId> {
        let (control, program) = (self.control, self.program);
        let ends_of = |function| {
            control
                .routines
                .iter()
                .map(|it| it.exit)
                .filter(move |&it| control.points[it].function == function)
        };
        let mut exits: Vec<PointId> = match control.main {
            Some(main) => ends_of(Some(main)).collect(),
            None if program.is_hand_written() && control.entries.is_empty() => {
                ends_of(None).next_back().into_iter().collect()
            }
            None => control
                .routines
                .iter()
                .map(|it| it.exit)
                .filter(|&it| control.points[it].function.is_some())
                .collect(),
        };
        let ends = |callee| matches!(callee, Callee::Direct(id) if program.functions[id].behaviour.has(Trait::Exits));
        exits.extend(program.calls.iter().filter(|call| ends(call.callee)).filter_map(|call| call.point));
        exits
    }

    fn on_line(&self, file: Option<&str>, line: u32) -> Result<Vec<PointId>> {
        let placed = self.control.points.iter_enumerated().filter_map(|(id, point)| Some((id, point.place?)));
        let mut places: Vec<(PointId, Place)> = placed.collect();
        if places.is_empty() {
            return Err(Error::query(
                "the program has no lines; compile it with -g, or ask at a label or at `exit`",
            ));
        }
        let chosen = self.choose_file(&places, file, line)?;
        places.retain(|(_, place)| place.file == chosen);
        let files = Files::new(self.program);
        let found: Vec<(PointId, Place)> =
            places.iter().copied().filter(|(_, place)| place.line == line).collect();
        if found.is_empty() {
            let mut lines: Vec<u32> = places.iter().map(|(_, place)| place.line).collect();
            lines.sort_unstable();
            lines.dedup();
            let next = lines.partition_point(|&other| other < line);
            let name = |line| files.line(Place { file: chosen, line, column: 0 });
            let nearest = Vec::from_iter(
                lines[next.saturating_sub(NEAREST)..lines.len().min(next + NEAREST)]
                    .iter()
                    .map(|&it| name(it)),
            );
            return Err(Error::query(format!(
                "there is no code at line {}\nthe nearest lines with code: {}",
                name(line),
                nearest.join(", ")
            )));
        }
        Ok(self.starts(found))
    }

    /// Those of a line's points at which it is entered.
    fn starts(&self, mut found: Vec<(PointId, Place)>) -> Vec<PointId> {
        if found.iter().any(|&(point, place)| self.enters_line(point, place)) {
            found.retain(|&(point, place)| self.enters_line(point, place));
        }
        let first = found.iter().map(|(_, place)| place.column).min();
        found.into_iter().filter(|(_, place)| Some(place.column) == first).map(|(point, _)| point).collect()
    }

    /// A bare line is in the file that was given as the input, or else in the only one that has it.
    fn choose_file(
        &self,
        places: &[(PointId, Place)],
        text: Option<&str>,
        line: u32,
    ) -> Result<Option<FileId>> {
        let mut files: Vec<Option<FileId>> =
            FxHashSet::from_iter(places.iter().map(|(_, place)| place.file)).into_iter().collect();
        files.sort_unstable();
        let (all, place) = (files.clone(), |file| Place { file, line, column: 0 });
        let is_named = |file: &Option<FileId>, text: &str| match file {
            Some(_) => is_in_file(self.program, place(*file), text),
            None => std::path::Path::new(self.first_input).ends_with(text),
        };
        let has_line =
            |file: &Option<FileId>| places.iter().any(|(_, it)| (it.file, it.line) == (*file, line));
        let is_source = |file: &Option<FileId>| {
            !self.path(*file).starts_with("/usr/") && !self.path(*file).starts_with("/rustc/")
        };
        files.retain(|file| text.is_none_or(|text| is_named(file, text)));
        let is_input =
            |file: &Option<FileId>| !self.program.is_hand_written() && self.is_only_unit(&all, *file);
        for prefer in [&is_input as &dyn Fn(&Option<FileId>) -> bool, &is_source, &has_line] {
            if files.iter().any(prefer) {
                files.retain(prefer);
            }
        }
        let names = Files::new(self.program);
        match files[..] {
            [only] => Ok(only),
            [] => Err(unknown_among(
                "file",
                text.unwrap_or_default(),
                all.iter().map(|&it| names.name(place(it)).unwrap_or(self.first_input).into()),
            )),
            _ => Err(Error::query(format!(
                "the line {line} is ambiguous\nit may be: {}",
                some_of(files.iter().map(|&it| names.line(place(it))))
            ))),
        }
    }

    fn path(&self, file: Option<FileId>) -> &str {
        file.map_or(self.first_input, |file| &self.program.files[file])
    }

    /// Whether the file is the only one with code that is no header.
    fn is_only_unit(&self, files: &[Option<FileId>], file: Option<FileId>) -> bool {
        let is_unit = |file: &&Option<FileId>| {
            [".c", ".cc", ".cpp", ".cxx"].iter().any(|end| self.path(**file).ends_with(end))
        };
        files.iter().filter(is_unit).eq([&file])
    }

    /// Whether control may come to the point from another line.
    fn enters_line(&self, point: PointId, place: Place) -> bool {
        let (mut pending, mut seen) = (vec![point], FxHashSet::default());
        while let Some(point) = pending.pop() {
            let previous = self.predecessors.get(point.0);
            let places = || previous.iter().filter_map(|&it| self.control.points[it].place);
            if previous.is_empty() || places().any(|it| (it.file, it.line) != (place.file, place.line)) {
                return true;
            }
            pending.extend(
                previous.iter().filter(|&&it| self.control.points[it].place.is_none() && seen.insert(it)),
            );
        }
        false
    }
}
