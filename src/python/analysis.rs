//! The questions.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyString, PyTuple};
use rustc_hash::FxHashMap;

use super::program::PyProgram;
use super::values::{self, Rows, rows, warn};
use super::work::{briefly, interruptibly};
use crate::error::{Error, Result};
use crate::questions::{Action, Chain, Policy, Role};
use crate::rules::{Cell, Rules};
use crate::{Analysis, CallFilter, Claim, Input, Solved};

/// A solved program. It answers any number of questions, from any thread.
#[pyclass(name = "Analysis", module = "pointsto", frozen)]
#[derive(Clone)]
pub struct PyAnalysis {
    /// The analysis that ran, as `-a` spells it.
    #[pyo3(get)]
    pub name: String,
    /// The program, for other analyses of it.
    #[pyo3(get)]
    pub program: PyProgram,
    /// What a user should know about the input and about this analysis of it.
    #[pyo3(get)]
    pub notes: Vec<String>,
    pub solved: Solved,
    pub at: Option<String>,
    pub must: bool,
}

impl PyAnalysis {
    fn analysis(&self) -> Result<Analysis<'_>> {
        let analysis = self.solved.analysis();
        self.at.as_ref().map_or(Ok(analysis.clone()), |point| analysis.at(point))
    }

    /// For a question about the whole program.
    fn ask<T: Send + 'static>(
        &self,
        py: Python<'_>,
        question: impl FnOnce(&Analysis<'_>, &AtomicBool) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let own = self.clone();
        interruptibly(py, move |progress| question(&own.analysis()?, progress))
    }

    fn edges(&self, py: Python<'_>, indirect: bool, std: bool) -> PyResult<Vec<(String, String, String)>> {
        self.ask(py, move |analysis, _| {
            let edges = analysis.call_graph(&CallFilter {
                indirect,
                without_standard: !std,
                ..CallFilter::default()
            })?;
            let name = |symbol| analysis.program().function_name(symbol).to_owned();
            Ok(edges
                .into_iter()
                .map(|it| (name(it.caller), name(it.callee), it.site.unwrap_or_default()))
                .collect())
        })
    }

    fn accesses<'py>(&self, py: Python<'py>, action: Action, target: String) -> Rows<'py> {
        let (found, notes) = self.ask(py, move |analysis, _| {
            let answer = analysis.accesses(action, &target, false)?;
            let name = |symbol| analysis.program().function_name(symbol).to_owned();
            let found = answer.rows.into_iter();
            let found =
                found.map(|it| (it.line.place, name(it.line.function), it.through.map(name), it.is_certain));
            Ok((Vec::from_iter(found), answer.notes))
        })?;
        warn(py, notes)?;
        rows(py, "Access", found)
    }

    fn explain<'py>(
        &self,
        py: Python<'py>,
        [a, b]: [String; 2],
        claim: for<'t> fn(&'t str, &'t str) -> Claim<'t>,
    ) -> Rows<'py> {
        let why = self.ask(py, move |analysis, _| analysis.explain(claim(&a, &b), false))?;
        warn(py, why.notes)?;
        let steps = why.steps.into_iter().zip(1..).map(|(it, number): (_, usize)| {
            let premises = Vec::from_iter(it.premises.iter().map(|it| it + 1));
            (number, it.rule, it.claim, premises, it.place, it.text, it.is_on_path)
        });
        rows(py, "Step", steps)
    }
}

#[pymethods]
impl PyAnalysis {
    fn __repr__(&self) -> String {
        let at = self.at.as_ref().map(|it| format!(" at {it}"));
        format!("<pointsto.Analysis {}{}>", self.name, at.unwrap_or_default())
    }

    /// The same analysis just before a point: a label, a line, `FILE:LINE` or `exit`. Only `flow` differs there.
    fn at(&self, py: Python<'_>, point: String) -> PyResult<Self> {
        let unreachable = format!("`{point}` is unreachable, so nothing holds there");
        let moved = Self { at: Some(point), ..self.clone() };
        let is_reachable = briefly(py, || Ok(moved.analysis()?.is_reachable()))?;
        warn(py, (!is_reachable).then_some(unreachable))?;
        Ok(moved)
    }

    /// The names of what an expression such as `p`, `*p` or `main::list->next` may point to, in order.
    fn points_to(&self, py: Python<'_>, expression: &str) -> PyResult<Vec<String>> {
        let (mut targets, note) =
            briefly(py, || self.analysis()?.pointer(expression).map(|it| (it.targets(), it.note())))?;
        warn(py, note)?;
        targets.sort_unstable();
        Ok(targets)
    }

    /// The pointers that may point to any part of an object or a field, in order.
    fn pointed_by(&self, py: Python<'_>, object: String) -> PyResult<Vec<String>> {
        self.ask(py, move |analysis, _| analysis.pointed_by(&object).map(crate::graph::sorted))
    }

    /// Whether `*a` and `*b` can overlap: `may-alias`, `no-alias`, or `unknown` if only outside code could make them.
    ///
    /// With `refs`, or if one is a number, `a` and `b` are the memory references themselves, such as `*p` and `i`.
    #[pyo3(signature = (a, b, *, refs = false))]
    fn may_alias(&self, py: Python<'_>, a: &str, b: &str, refs: bool) -> PyResult<String> {
        briefly(py, || {
            let analysis = self.analysis()?;
            let has_number = || Ok::<_, Error>(analysis.is_number(a)? || analysis.is_number(b)?);
            let refs = refs || (has_number()? && [a, b].iter().all(|it| analysis.reference(it).is_ok()));
            let resolve = |text| if refs { analysis.reference(text) } else { analysis.pointer(text) };
            Ok(resolve(a)?.may_alias(&resolve(b)?).to_string())
        })
    }

    /// Whether two pointers hold the same address in every run: `must-alias` or `not-proven`.
    fn must_alias(&self, py: Python<'_>, a: &str, b: &str) -> PyResult<&'static str> {
        briefly(py, || {
            if !self.must {
                return Err(Error::variant(
                    "this needs an analysis from `program.solve(\"flow\", must=True)`",
                ));
            }
            let analysis = self.analysis()?;
            Ok(if analysis.pointer(a)?.must_alias(&analysis.pointer(b)?) {
                "must-alias"
            } else {
                "not-proven"
            })
        })
    }

    /// Every pointer with each of its targets. A large program has millions.
    fn pairs<'py>(&self, py: Python<'py>) -> Rows<'py> {
        let (listing, mut names) =
            (self.ask(py, |analysis, _| Ok(analysis.listing()))?, FxHashMap::default());
        let mut name = |text| names.entry(text).or_insert_with(|| PyString::new(py, text)).clone();
        let pairs = listing.iter().flat_map(|(pointer, targets)| targets.map(move |it| (pointer, it)));
        rows(py, "Pair", pairs.map(|(pointer, target)| (name(pointer), name(target))))
    }

    /// The call graph. `std=False` leaves out the calls inside the standard library of C++ or Rust.
    #[pyo3(signature = (*, std = true))]
    fn calls<'py>(&self, py: Python<'py>, std: bool) -> Rows<'py> {
        rows(py, "Call", self.edges(py, false, std)?.into_iter().map(|it| (it.0, it.1)))
    }

    /// The calls through pointers, with a row for each place and callee.
    #[pyo3(signature = (*, std = true))]
    fn indirect_calls<'py>(&self, py: Python<'py>, std: bool) -> Rows<'py> {
        rows(py, "CallSite", self.edges(py, true, std)?)
    }

    /// The calls of a shortest chain from one function to another, in order. It is empty if there is none.
    #[pyo3(signature = (start, end, *, avoid = vec![]))]
    fn path<'py>(&self, py: Python<'py>, start: String, end: String, avoid: Vec<String>) -> Rows<'py> {
        let (calls, notes) = self.ask(py, move |analysis, _| {
            let answer = analysis.call_path(&start, &end, &Chain { avoid, ..Chain::default() })?;
            let name = |symbol| analysis.program().function_name(symbol).to_owned();
            let calls =
                answer.rows.into_iter().map(|it| (name(it.line.function), name(it.callee), it.line.place));
            Ok((Vec::from_iter(calls), answer.notes))
        })?;
        // The note on a chain that was found is about an option of the command.
        warn(py, notes.into_iter().filter(|_| calls.is_empty()))?;
        rows(py, "CallSite", calls)
    }

    /// The lines that may write an object, a field of one, or `STRUCT.FIELD`.
    fn writers<'py>(&self, py: Python<'py>, target: String) -> Rows<'py> {
        self.accesses(py, Action::Write, target)
    }

    /// The lines that may read an object, a field of one, or `STRUCT.FIELD`.
    fn readers<'py>(&self, py: Python<'py>, target: String) -> Rows<'py> {
        self.accesses(py, Action::Read, target)
    }

    /// The lines that may free an object.
    fn frees<'py>(&self, py: Python<'py>, object: String) -> Rows<'py> {
        self.accesses(py, Action::Free, object)
    }

    /// The flows from sources to sinks, which are spelt as for the command. The default is the bundled policy.
    #[pyo3(signature = (sources = vec![], sinks = vec![], *, sanitisers = vec![], policy = None))]
    fn taint<'py>(
        &self,
        py: Python<'py>,
        sources: Vec<String>,
        sinks: Vec<String>,
        sanitisers: Vec<String>,
        policy: Option<PathBuf>,
    ) -> Rows<'py> {
        let (flows, notes) = self.ask(py, move |analysis, progress| {
            let mut policy = policy.as_deref().map(Policy::read).transpose()?.unwrap_or_default();
            for (role, texts) in [(Role::Source, sources), (Role::Sink, sinks), (Role::Sanitiser, sanitisers)]
            {
                texts.iter().try_for_each(|text| policy.choose(role, text))?;
            }
            let answer = analysis.taint(&policy, None, progress)?;
            let flows = answer.rows.into_iter().map(|it| {
                let steps = Vec::from_iter(it.steps.into_iter().map(|it| (it.line.place, it.text)));
                (it.source.line.place, it.sink.line.place, it.source.name, it.sink.name, steps)
            });
            Ok((Vec::from_iter(flows), answer.notes))
        })?;
        warn(py, notes)?;
        rows(py, "Flow", flows)
    }

    /// The steps by which an expression gets a target. There are none if it does not.
    fn why<'py>(&self, py: Python<'py>, expression: String, object: String) -> Rows<'py> {
        self.explain(py, [expression, object], |a, b| Claim::PointsTo(a, b))
    }

    /// The steps by which two pointers may alias. There are none if they do not.
    fn why_alias<'py>(&self, py: Python<'py>, a: String, b: String) -> Rows<'py> {
        self.explain(py, [a, b], |a, b| Claim::Alias(a, b))
    }

    /// The steps by which one function may call another. There are none if it does not.
    fn why_call<'py>(&self, py: Python<'py>, caller: String, callee: String) -> Rows<'py> {
        self.explain(py, [caller, callee], |a, b| Claim::Call(a, b))
    }

    /// The lines at which precision is lost, the worst first.
    fn blame<'py>(&self, py: Python<'py>) -> Rows<'py> {
        let losses = self.ask(py, |analysis, _| analysis.blame())?;
        rows(
            py,
            "Loss",
            losses.into_iter().map(|it| (it.place, it.cause.to_string(), it.pointers, it.remedy)),
        )
    }

    /// Runs a rule file over the facts and this result, and gives the rows of each output relation by its name.
    ///
    /// `relations` stand in for those with an `.output`, and `facts` are folders with the files of `.input`.
    #[pyo3(signature = (rules, *, relations = vec![], facts = vec![]))]
    fn query<'py>(
        &self,
        rules: &Bound<'py, PyAny>,
        relations: Vec<String>,
        facts: Vec<PathBuf>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (py, file) = (rules.py(), values::input(rules)?);
        let (outputs, notes) = self.ask(py, move |analysis, progress| {
            let mut rules = match file {
                Input::Path(path) => Rules::read(&path)?,
                Input::Text { name, text } => Rules::parse(&name, &text)?,
            };
            if !relations.is_empty() {
                rules.select(&relations)?;
            } else if rules.outputs().is_empty() {
                return Err(Error::query("the rules have no `.output`; add one, or pass `relations`"));
            }
            rules.folders = facts;
            let found = rules.run(Some(analysis), progress)?;
            let output = |name: &str| {
                let columns = Vec::from_iter(found.columns(name)?.into_iter().map(str::to_owned));
                Ok((name.to_owned(), columns, Vec::from_iter(found.rows(name)?)))
            };
            Ok((rules.outputs().into_iter().map(output).collect::<Result<Vec<_>>>()?, rules.notes()))
        })?;
        warn(py, notes)?;
        let cell = |cell: &Cell| match cell {
            Cell::Number(number) => pyo3::types::PyInt::new(py, *number).into_any(),
            Cell::Text(text) => PyString::new(py, text).into_any(),
        };
        let (named_tuple, by_name) = (py.import("collections")?.getattr("namedtuple")?, PyDict::new(py));
        for (name, columns, found) in outputs {
            // A column may have a name that Python reserves.
            let class = named_tuple.call(("Row", columns), Some(&[("rename", true)].into_py_dict(py)?))?;
            let found = found.iter().map(|row| class.call1(PyTuple::new(py, row.iter().map(cell))?));
            by_name.set_item(name, found.collect::<PyResult<Vec<_>>>()?)?;
        }
        Ok(by_name)
    }
}
