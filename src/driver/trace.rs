//! The steps of an analysis, in source names.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::graph::sorted;
use crate::program::Place;
use crate::progress::Progress;
use crate::query::analysis::Analysis;
use crate::query::sources::Sources;
use crate::solve::{self, Categories, Solution, trace};
use crate::variant::Kind;

/// How an analysis gets to its answer.
#[derive(Debug)]
#[non_exhaustive]
pub enum Trace<'p> {
    /// What each of Andersen's rounds over the lines adds. The last adds nothing.
    Rounds(Vec<Vec<Addition>>),
    /// Steensgaard's merges, in the order of the lines.
    Merges(Vec<Merge>),
    /// The runs of Shapiro and Horwitz's analysis, whose answer is what they agree on.
    Runs(Vec<Run<'p>>),
    /// The flow-sensitive analysis after each iteration, with what must hold. The last is the fixed point.
    Iterations(Vec<Analysis<'p>>),
}

/// The line that takes a step.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// `FILE:LINE` or `LINE`. `None` for what no line does, such as supplying an input.
    pub place: Option<String>,
    /// Its text, where the file can be read.
    pub text: Option<String>,
}

/// The targets that a line adds to a pointer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Addition {
    pub line: Line,
    pub pointer: String,
    pub targets: Vec<String>,
}

/// Two classes that a line makes one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Merge {
    pub line: Line,
    pub classes: [Vec<String>; 2],
}

/// One run of unification with categories.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run<'p> {
    /// The members of each category that has any, by its number.
    pub categories: BTreeMap<u32, Vec<String>>,
    pub result: Analysis<'p>,
}

fn line(sources: &mut Sources<'_>, place: Option<Place>) -> Line {
    Line { place: place.map(|it| sources.name(it)), text: place.and_then(|it| sources.line(it)) }
}

impl<'p> Analysis<'p> {
    /// Solves the program again, step by step. It is for small programs, and fails on a large one.
    ///
    /// Steps have their lines only if the program was read with [`Options::control`](crate::Options::control).
    pub fn trace(&self, progress: &dyn Progress) -> Result<Trace<'p>> {
        match self.variant.kind {
            Kind::Andersen => self.rounds(progress).map(Trace::Rounds),
            Kind::Steensgaard => self.merges(progress).map(Trace::Merges),
            Kind::ShapiroHorwitz => self.runs(progress).map(Trace::Runs),
            Kind::Flow => {
                let control = self.prepared.program().control.as_ref().unwrap_or(self.owner.control()?);
                let solutions = trace::iterations(&self.prepared, control, &self.variant, progress)?;
                Ok(Trace::Iterations(solutions.into_iter().map(|it| self.with(it)).collect()))
            }
            _ => Err(Error::variant(format!(
                "`{}` has no steps to trace; andersen, steensgaard, shapiro-horwitz and flow do",
                self.variant
            ))),
        }
    }

    fn with(&self, solution: Solution) -> Self {
        Self::new(self.owner, &self.variant, self.prepared.clone(), Arc::new(solution))
    }

    fn names_of(&self, locs: impl IntoIterator<Item = Loc>) -> Vec<String> {
        sorted(locs.into_iter().map(|it| self.location_name(it)))
    }

    fn rounds(&self, progress: &dyn Progress) -> Result<Vec<Vec<Addition>>> {
        let (mut rounds, mut known, mut sources) =
            (Vec::new(), FxHashSet::default(), Sources::new(self.owner));
        trace::rounds(&self.prepared, &self.variant, progress, &mut |round, place, solution| {
            for (pointer, targets) in self.with(solution).listing().iter() {
                let new = targets.filter(|&it| known.insert((pointer.to_owned(), it.to_owned())));
                let targets = Vec::from_iter(new.map(str::to_owned));
                if !targets.is_empty() {
                    rounds.resize_with(round + 1, Vec::new);
                    rounds[round].push(Addition {
                        line: line(&mut sources, place),
                        pointer: pointer.to_owned(),
                        targets,
                    });
                }
            }
        })?;
        rounds.push(Vec::new());
        Ok(rounds)
    }

    fn merges(&self, progress: &dyn Progress) -> Result<Vec<Merge>> {
        let mut sources = Sources::new(self.owner);
        let merges = trace::merges(&self.prepared, &self.variant, progress)?.into_iter();
        let merges = merges.map(|(place, classes)| Merge {
            line: line(&mut sources, place),
            classes: classes.map(|it| self.names_of(it)),
        });
        // The parts of an object that loses its fields all have its name.
        Ok(merges.filter(|it| it.classes[0] != it.classes[1]).collect())
    }

    fn runs(&self, progress: &dyn Progress) -> Result<Vec<Run<'p>>> {
        let (program, variant) = (self.prepared.program(), &self.variant);
        let (coarsest, targets) = solve::unify(program, variant, &Categories::one(), progress)?;
        let coarsest = self.with(coarsest);
        let grouped = |category: &dyn Fn(Loc) -> u32| {
            let mut members: BTreeMap<u32, Vec<Loc>> = BTreeMap::new();
            targets.iter().for_each(|&loc| members.entry(category(loc)).or_default().push(loc));
            members.into_iter().map(|(number, locs)| (number, coarsest.names_of(locs))).collect()
        };
        let categories = if variant.needs_categories() {
            coarsest.categories(variant, targets.clone())?
        } else {
            Some(Categories::one())
        };
        let Some(categories) = categories else {
            let own = (0..)
                .zip(coarsest.names_of(targets.iter().copied()))
                .map(|(number, name)| (number, vec![name]));
            return Ok(vec![Run { categories: own.collect(), result: self.clone() }]);
        };
        let run = |run| {
            let (solution, _) = solve::unify(program, variant, &categories.only(run), progress)?;
            Ok(Run { categories: grouped(&|loc| categories.of(loc, run)), result: self.with(solution) })
        };
        (0..categories.runs).map(run).collect()
    }
}
