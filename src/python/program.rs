//! Reading, solving and comparing.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::analysis::PyAnalysis;
use super::values::{self, Rows, rows};
use super::work::{briefly, interruptibly};
use crate::error::{Error, ErrorKind, Result};
use crate::{Cache, Input, Options, Program, Progress, Project, Question, Solved, Variant};

/// One whole program, ready for any number of analyses.
#[pyclass(name = "Program", module = "pointsto", frozen)]
#[derive(Clone)]
pub struct PyProgram {
    program: Program,
    /// The analysis of the project or of the saved program, or else the default.
    usual: Variant,
    cache: Option<Cache>,
    /// What a user should know about the input, such as the functions that have no body or model.
    #[pyo3(get)]
    notes: Vec<String>,
}

/// The name of an analysis may be the path of a rule file.
fn variant(name: PathBuf) -> Result<Variant> {
    name.to_string_lossy().parse()
}

/// Replaces a project's file among the inputs by what it says. The caller's own options come after the project's.
fn take_project(inputs: &mut Vec<Input>, options: &mut Options) -> Result<Option<Project>> {
    let path = |input: &Input| {
        if let Input::Path(it) = input { Project::is_file(it).then(|| it.clone()) } else { None }
    };
    let (at, path) =
        match &Vec::from_iter(inputs.iter().enumerate().filter_map(|(at, it)| Some((at, path(it)?))))[..] {
            [] => return Ok(None),
            [one] => one.clone(),
            _ => return Err(Error::input(format!("there can be only one {}", Project::FILE))),
        };
    let mut project = Project::read(&path)?;
    inputs.splice(at..=at, project.inputs.drain(..).map(Input::Path));
    project.move_into(options);
    Ok(Some(project))
}

impl PyProgram {
    fn read(
        mut inputs: Vec<Input>,
        (mut options, has_cache): (Options, bool),
        asked: Option<Variant>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let (usual, note) =
            take_project(&mut inputs, &mut options)?.map(|it| (it.analysis, it.note)).unwrap_or_default();
        if inputs.is_empty() {
            return Err(Error::input("there is no input; list the program's files"));
        }
        let saved =
            |input: &Input| if let Input::Path(path) = input { Solved::saved_variant(path) } else { None };
        let usual = usual.map(|it| it.parse()).transpose()?.or_else(|| inputs.iter().find_map(saved));
        let precise = "precise".parse()?;
        // It is read once, for any analysis and any question.
        options = [&precise]
            .into_iter()
            .chain(asked.as_ref().or(usual.as_ref()))
            .fold(options, Options::for_variant);
        (options.code, options.cache) = (true, if has_cache { Cache::of_user()? } else { None });
        let program = Program::read(&inputs, &options, progress)?;
        options.cache.iter().for_each(Cache::flush);
        let usual = usual.unwrap_or(if program.is_compiled() { precise } else { "andersen".parse()? });
        let notes = note.into_iter().chain(program.notes().iter().cloned()).collect();
        Ok(Self { program, usual, cache: options.cache, notes })
    }

    fn solved(self, asked: Option<Variant>, must: bool, progress: &dyn Progress) -> Result<PyAnalysis> {
        let (variant, question) =
            (asked.as_ref().unwrap_or(&self.usual), Question { must, ..Question::default() });
        let analysis = self.program.solve_for(variant, &question, progress)?;
        self.cache.iter().for_each(Cache::flush);
        let notes = [&self.notes[..], &analysis.notes()].concat();
        Ok(PyAnalysis {
            name: variant.to_string(),
            notes,
            solved: analysis.to_solved(),
            at: None,
            must,
            program: self,
        })
    }
}

#[pymethods]
impl PyProgram {
    /// The variables, functions and allocation sites whose names hold the pattern, in name order.
    #[pyo3(signature = (pattern = ""))]
    fn names<'py>(&self, py: Python<'py>, pattern: &str) -> Rows<'py> {
        let names = briefly(py, || Ok(self.program.list_names(pattern)))?;
        rows(py, "Name", names.into_iter().map(|it| (it.name, it.kind.as_str(), it.scope, it.place)))
    }

    /// Runs an analysis, spelt as for `-a`. `must` finds out what must hold too, which `flow` can.
    #[pyo3(signature = (analysis = None, *, must = false))]
    fn solve(&self, py: Python<'_>, analysis: Option<PathBuf>, must: bool) -> PyResult<PyAnalysis> {
        let program = self.clone();
        interruptibly(py, move |progress| program.solved(analysis.map(variant).transpose()?, must, progress))
    }

    /// The precision of each analysis. The default is those of the command's ladder that apply.
    #[pyo3(signature = (analyses = None))]
    fn compare<'py>(&self, py: Python<'py>, analyses: Option<Vec<PathBuf>>) -> Rows<'py> {
        let (Self { program, cache, .. }, is_asked) = (self.clone(), analyses.is_some());
        let figures = interruptibly(py, move |progress| {
            let variants =
                analyses.map_or_else(|| Ok(Variant::ladder()), |it| it.into_iter().map(variant).collect())?;
            let mut figures = Vec::new();
            for variant in variants {
                let analysis = match program.solve(&variant, progress) {
                    // Facts without an order have no flow-sensitive row.
                    Err(error) if error.kind() == ErrorKind::Variant && !is_asked => continue,
                    solved => solved?,
                };
                let it = analysis.precision();
                let (mean, most) = (it.pointers > 0).then_some((it.mean_size, it.max_size)).unzip();
                let (aliased, named) =
                    ((it.pairs > 0).then_some(it.alias_percent), analysis.mean_named_size()?);
                figures.push((variant.to_string(), mean, most, aliased, it.indirect_edges, named));
            }
            cache.iter().for_each(Cache::flush);
            Ok(figures)
        })?;
        rows(py, "Precision", figures)
    }
}

/// Reads inputs that together are one program: paths, or `Source` texts.
///
/// The options are the command's: `flags` go to clang, and `cache=False` is `--no-cache`.
#[pyfunction]
#[pyo3(signature = (
    inputs, *, flags = vec![], models = vec![], entries = vec![], allocators = vec![], exclude = vec![], cache = true
))]
pub fn read(
    inputs: &Bound<'_, PyAny>,
    flags: Vec<String>,
    models: Vec<PathBuf>,
    entries: Vec<String>,
    allocators: Vec<String>,
    exclude: Vec<PathBuf>,
    cache: bool,
) -> PyResult<PyProgram> {
    let (py, inputs) = (inputs.py(), values::inputs(inputs)?);
    let options = Options { clang_flags: flags, models, entries, allocators, exclude, ..Options::default() };
    interruptibly(py, move |progress| PyProgram::read(inputs, (options, cache), None, progress))
}

/// Reads inputs as `read` does, and solves them. The analysis is spelt as for `-a`, and has the same default.
#[pyfunction]
#[pyo3(signature = (
    inputs, analysis = None, *,
    flags = vec![], models = vec![], entries = vec![], allocators = vec![], exclude = vec![], cache = true
))]
#[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
pub fn analyse(
    inputs: &Bound<'_, PyAny>,
    analysis: Option<PathBuf>,
    flags: Vec<String>,
    models: Vec<PathBuf>,
    entries: Vec<String>,
    allocators: Vec<String>,
    exclude: Vec<PathBuf>,
    cache: bool,
) -> PyResult<PyAnalysis> {
    let (py, inputs) = (inputs.py(), values::inputs(inputs)?);
    let options = Options { clang_flags: flags, models, entries, allocators, exclude, ..Options::default() };
    interruptibly(py, move |progress| {
        let asked = analysis.map(variant).transpose()?;
        PyProgram::read(inputs, (options, cache), asked.clone(), progress)?.solved(asked, false, progress)
    })
}
