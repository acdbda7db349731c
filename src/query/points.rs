//! The points that users name, and an analysis as it is at one of them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::analysis::Analysis;
use super::names::{Files, is_in_file, unknown_among};
use super::text::some_of;
use crate::error::{Error, Result};
use crate::graph::{Groups, reachable, sorted};
use crate::program::{Binding, Callee, Control, FileId, Place, PointId, Program, Storage, Trait};
use crate::read::quoted;
use crate::solve::MemoryState;

/// How many lines an error suggests on each side.
const NEAREST: usize = 2;

/// Just before any of some points: a line may be entered in several places.
#[derive(Debug)]
pub struct Here {
    points: Vec<PointId>,
    /// `None` if the analysis is the same at every point.
    state: Option<MemoryState>,
    /// Without them, a variable in registers has all its values.
    bindings: Option<Bindings>,
}

#[derive(Debug)]
struct Bindings {
    predecessors: Groups<PointId>,
    /// By symbol, the indices of its bindings.
    of_symbol: Groups<usize>,
}

/// Where a source variable that is kept outside memory has its value at a point.
pub struct VariableLocations {
    pub storage: SmallVec<[Storage; 2]>,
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
        Ok(self.before(self.owner.control()?, self.points_named(point)?))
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
        let symbols = control.bindings.iter().enumerate().map(|(index, it)| (it.symbol as u32, index));
        let is_chosen = |it: PointId| {
            self.chosen.is_none()
                || self
                    .prepared
                    .program()
                    .control
                    .as_ref()
                    .is_none_or(|all| self.is_chosen(all.points[it].function))
        };
        let state = self.solution.state_in_instances(&points, is_chosen);
        let bindings = state.is_some().then(|| Bindings {
            predecessors: control.predecessors(),
            of_symbol: Groups::new(self.program.symbols.len(), symbols),
        });
        Self { here: Some(Arc::new(Here { points, state, bindings })), ..self.clone() }
    }

    /// Memory just before a point, for a few questions at each of many points.
    pub(crate) fn in_memory_at(&self, point: PointId) -> Self {
        let here = Here { points: vec![point], state: self.solution.state_before(&[point]), bindings: None };
        Self { here: Some(Arc::new(here)), ..self.clone() }
    }

    fn finder(&self) -> Result<Finder<'_>> {
        let (control, first_input) = (self.owner.control()?, &self.owner.first_input);
        Ok(Finder { program: self.program, control, predecessors: control.predecessors(), first_input })
    }

    /// All the points that a line alone names.
    pub(crate) fn starts_of_lines(&self) -> Result<Vec<PointId>> {
        let finder = self.finder()?;
        let mut places = finder.places();
        places.sort_unstable_by_key(|&(id, place)| (place, id));
        let lines = places.chunk_by(|a, b| (a.1.file, a.1.line) == (b.1.file, b.1.line));
        Ok(lines.flat_map(|line| finder.starts(line.to_vec())).collect())
    }

    pub(crate) fn points_named(&self, point: &str) -> Result<Vec<PointId>> {
        self.finder()?.find(point.trim())
    }

    /// Whether some run may get to the point that [`Self::at`] chose. If none does, nothing holds there.
    pub fn is_reachable(&self) -> bool {
        self.state().is_none_or(MemoryState::is_reachable)
    }

    pub(crate) fn state(&self) -> Option<&MemoryState> {
        self.here.as_ref()?.state.as_ref()
    }

    /// In optimised code, a variable is whichever values the debug information last gave it.
    pub(crate) fn locations_here(&self, symbol: usize) -> VariableLocations {
        let all = &self.program.symbols[symbol].storage;
        let mut found =
            VariableLocations { storage: all[..].into(), is_lost: all.is_empty(), is_unset: false };
        let (Some(Here { points, bindings: Some(index), .. }), Some(control)) =
            (self.here.as_deref(), &self.program.control)
        else {
            return found;
        };
        let bindings = Vec::from_iter(index.of_symbol.of(symbol).map(|it| &control.bindings[it]));
        let is_inside = |it: &&Binding| {
            points.iter().any(|&at| control.points[at].function == control.points[it.point].function)
        };
        if !self.is_reachable() {
            found.storage.clear();
        } else if bindings.iter().any(is_inside) {
            let in_memory =
                all.iter().any(|kept| matches!(kept, Storage::Object(_) | Storage::Behind { .. }));
            found.storage.retain(|kept| !bindings.iter().any(|it| it.storage.contains(kept)));
            for part in FxHashSet::from_iter(bindings.iter().map(|it| it.part)) {
                let of_part = bindings.iter().filter(|it| it.part == part).map(|&it| (it.point, it));
                index.add_reaching(control, points, &of_part.collect(), &mut found);
            }
            found.is_lost &= !in_memory;
            found.storage = sorted(found.storage).into();
        }
        found
    }
}

impl Bindings {
    /// Walks back to the last binding on each path.
    fn add_reaching(
        &self,
        control: &Control,
        points: &[PointId],
        bindings: &FxHashMap<PointId, &Binding>,
        found: &mut VariableLocations,
    ) {
        reachable(control.points.len(), points.iter().copied(), |point| {
            let (binding, previous) = (bindings.get(&point), self.predecessors.get(point.0));
            found.storage.extend(binding.iter().flat_map(|it| it.storage.iter().copied()));
            found.is_lost |= binding.is_some_and(|it| it.storage.is_empty());
            found.is_unset |= binding.is_none() && previous.is_empty();
            previous.iter().copied().filter(move |_| binding.is_none())
        });
    }
}

struct Finder<'a> {
    program: &'a Program,
    control: &'a Control,
    predecessors: Groups<PointId>,
    /// The file of the places that name none.
    first_input: &'a str,
}

impl Finder<'_> {
    fn find(&self, text: &str) -> Result<Vec<PointId>> {
        let labelled = self.labelled(text);
        let function = |point: &PointId| self.control.points[*point].function;
        if labelled.iter().any(|it| function(it) != function(&labelled[0])) {
            let names =
                some_of(labelled.iter().map(|&point| format!("{}::{text}", self.function_name(point))));
            return Err(Error::query(format!("the label {} is ambiguous\nit may be: {names}", quoted(text))));
        } else if !labelled.is_empty() {
            return Ok(labelled);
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
        let all = control.routines.iter().map(|it| it.exit);
        let function = |exit: PointId| control.points[exit].function;
        let mut exits: Vec<PointId> = match control.main {
            Some(main) => all.filter(|&it| function(it) == Some(main)).collect(),
            None if program.is_hand_written() && control.entries.is_empty() => {
                all.rev().find(|&it| function(it).is_none()).into_iter().collect()
            }
            None => all.filter(|&it| function(it).is_some()).collect(),
        };
        let ends = |callee| matches!(callee, Callee::Direct(id) if program.functions[id].behaviour.has(Trait::Exits));
        exits.extend(program.calls.iter().filter(|call| ends(call.callee)).filter_map(|call| call.point));
        exits
    }

    fn places(&self) -> Vec<(PointId, Place)> {
        self.control.points.iter_enumerated().filter_map(|(id, point)| Some((id, point.place?))).collect()
    }

    fn on_line(&self, file: Option<&str>, line: u32) -> Result<Vec<PointId>> {
        let mut places = self.places();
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
            let lines = sorted(places.iter().map(|(_, place)| place.line));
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
        let mut files = sorted(FxHashSet::from_iter(places.iter().map(|(_, place)| place.file)));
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
