//! The answers of the heap reference analysis, line by line.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::access::{Anticipable, Available};
use super::aliases::LiveAt;
use super::automaton::Automaton;
use super::context::Heap;
use super::graph::Layer;
use super::kept::Memo;
use super::listing::Sketch;
use super::paths::Path;
use crate::Drawing;
use crate::clients::dataflow::framework::{Points, Routine};
use crate::clients::dataflow::report::{Line, Request};
use crate::clients::dataflow::{Row, Table};
use crate::error::{Error, Result};
use crate::program::{ObjectKind, PointId};
use crate::read::quoted;

/// Which access paths to give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Show {
    /// Those whose last link the function or its callees may read through that path.
    #[default]
    Explicit,
    /// Those whose last link may be read through any path, by the callers too.
    Implicit,
    /// Those that surely lead to a cell.
    Available,
    /// Those that are surely dereferenced before they change.
    Anticipable,
}

impl Show {
    /// What is said of a path that is among them, and of one that is not.
    pub fn verdicts(self) -> [&'static str; 2] {
        match self {
            Self::Explicit | Self::Implicit => ["live", "dead"],
            Self::Available => ["available", "not-available"],
            Self::Anticipable => ["anticipable", "not-anticipable"],
        }
    }

    fn layer(self) -> Layer {
        if self == Self::Implicit { Layer::Complete } else { Layer::Explicit }
    }
}

/// Which rows are wanted. The default is the explicitly live paths at every line.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    pub function: Option<String>,
    /// Just this point, which is named as for [`Analysis::at`](crate::Analysis::at).
    pub at: Option<String>,
    pub show: Show,
    /// With an access path, the one item of each row is the verdict on it.
    pub path: Option<String>,
}

/// Some paths of one variable, which many points may share.
type Texts = Rc<[String]>;

/// A routine, and its points that are asked about.
type Part<'h> = (Routine<'h>, Points);

impl<'h> Heap<'h> {
    /// The rows, and the routines that they are in.
    fn asked(&'h self, query: &Query) -> Result<(Vec<Line>, Vec<Part<'h>>)> {
        if self.flow.code.facts > 0 {
            return Err(Error::query("facts have no access paths; heap liveness takes statements, C or IR"));
        }
        let request =
            Request { function: query.function.clone(), at: query.at.clone(), ..Request::default() };
        let routines = self.flow.routines_named(query.function.as_deref())?;
        let (lines, mut points) =
            (self.flow.requested(&request, &routines)?, FxHashMap::<_, FxHashSet<_>>::default());
        for &point in lines.iter().flat_map(|it| &it.points) {
            points.entry(self.flow.control.points[point].function).or_default().insert(point);
        }
        Ok((
            lines,
            routines.into_iter().filter_map(|it| Some((it, points.remove(&it.body.function)?))).collect(),
        ))
    }

    fn path_in(&self, routine: Routine<'_>, text: &str) -> Result<Path> {
        let (variable, slots) = self.flow.analysis.access_path(text, routine.name())?;
        let kind = self.object_of(variable).map(|it| self.flow.program.objects[it].kind);
        if matches!(kind, Some(ObjectKind::Stack(it)) if Some(it) != routine.body.function) {
            let name = self.flow.analysis.variable_name(variable);
            return Err(Error::query(format!(
                "{} is a local of another function than {}",
                quoted(name),
                quoted(routine.name())
            )));
        }
        Ok(Path { variable, links: slots.iter().map(|it| self.link_of(it)).collect() })
    }

    /// Those that have a graph, and for implicit paths also those in registers and these.
    fn variables_at(&self, live: &LiveAt<'_>, in_memory: &[usize], show: Show) -> Vec<usize> {
        let mut variables = live.roots();
        if show == Show::Implicit {
            variables.extend(in_memory.iter().copied().chain(live.bound.iter().map(|it| it.0)));
        }
        crate::graph::sorted(variables)
    }

    /// The items at each wanted point. With a path, that alone if it is among them.
    fn items(
        &'h self,
        routine: Routine<'h>,
        wanted: &Points,
        show: Show,
        path: Option<&Path>,
    ) -> Vec<(PointId, Vec<Texts>)> {
        let spelt = |path: &Path| self.spell(path, self.flow.analysis.variable_name(path.variable));
        let known = match show {
            Show::Available => {
                self.solve_paths(routine, || Available { heap: self, routine }).at_points(wanted)
            }
            Show::Anticipable => {
                routine.solve(Anticipable { heap: self, routine, is_strict: false }).at_points(wanted)
            }
            Show::Explicit | Show::Implicit => {
                let (mut written, in_memory, texts) =
                    (FxHashMap::default(), self.variables(routine), Memo::default());
                let write = |automaton| {
                    texts.get(automaton, |it: &Automaton| {
                        self.spend(16 * it.size());
                        Texts::from(it.clone().expressions())
                    })
                };
                let mut items = |at: &LiveAt<'_>| match (path, show) {
                    (Some(path), Show::Explicit) => {
                        Vec::from_iter(at.is_in_graph(path).then(|| [spelt(path)].into()))
                    }
                    (Some(path), _) => {
                        Vec::from_iter(at.is_live(path, || at.lvalue(path)).then(|| [spelt(path)].into()))
                    }
                    (None, Show::Explicit) => Vec::from_iter(at.roots().into_iter().map(|it| {
                        written.entry((it, at.graph_of(it))).or_insert_with(|| write(at.explicit(it))).clone()
                    })),
                    (None, _) => self
                        .variables_at(at, &in_memory, show)
                        .into_iter()
                        .map(|it| match at.is_shallow(it) {
                            true => written
                                .entry((it, at.graph_of(it)))
                                .or_insert_with(|| write(at.implicit(it)))
                                .clone(),
                            false => write(at.implicit(it)),
                        })
                        .collect(),
                };
                return self
                    .live_at_points(routine, show.layer(), wanted, true)
                    .map(|it| (it.point, items(&it)))
                    .collect();
            }
        };
        Vec::from_iter(known.into_iter().map(|(point, known)| {
            let paths = known.paths.iter().filter(|it| path.is_none_or(|path| path == *it));
            (
                point,
                vec![paths.filter(|it| known.has_every_prefix(it) && self.is_link(it)).map(spelt).collect()],
            )
        }))
    }

    /// What holds just before each line. Live paths are regular expressions.
    pub fn report(&self, query: &Query) -> Result<Vec<Row>> {
        Ok(self.table(query)?.to_rows())
    }

    /// The same as [`Self::report`], for results that are too large to hold as text.
    pub fn table(&self, query: &Query) -> Result<Table<'static>> {
        let ((mut lines, routines), mut items) = (self.asked(query)?, FxHashMap::default());
        let (mut failure, mut without) = (None, FxHashSet::default());
        for (routine, wanted) in &routines {
            match query.path.as_ref().map(|it| self.path_in(*routine, it)).transpose() {
                Ok(path) => items.extend(self.items(*routine, wanted, query.show, path.as_ref())),
                Err(error) => {
                    failure.get_or_insert(error);
                    without.insert(routine.body.function);
                }
            }
        }
        if let Some(error) = failure.filter(|_| without.len() == routines.len()) {
            return Err(error);
        }
        lines.retain(|line| {
            line.points.is_empty()
                || line.points.iter().any(|&it| !without.contains(&self.flow.control.points[it].function))
        });
        let is_may = matches!(query.show, Show::Explicit | Show::Implicit);
        let mut table = Table::new(self.flow.blank_rows(&lines), is_may);
        for (row, line) in lines.iter().enumerate() {
            let found = Vec::from_iter(line.points.iter().filter_map(|it| items.get(it)).cloned());
            if query.path.is_none() {
                for groups in found {
                    table.add(
                        [row],
                        Box::new(move |items| {
                            groups.iter().flat_map(|it| it.iter()).for_each(|it| items.push(&[it]))
                        }),
                    );
                }
            } else if !found.is_empty() {
                let mut each = found.iter().map(|groups| groups.iter().any(|it| !it.is_empty()));
                let holds = if is_may { each.any(|it| it) } else { each.all(|it| it) };
                let verdict = query.show.verdicts()[usize::from(!holds)];
                table.add([row], Box::new(move |items| items.push(&[verdict])));
            }
        }
        Ok(table)
    }

    /// The access graphs just before each line, or for the implicit paths an automaton that accepts
    /// them. A path picks its variable.
    pub fn draw(&self, query: &Query) -> Result<Drawing> {
        if !matches!(query.show, Show::Explicit | Show::Implicit) {
            return Err(Error::query("only live paths have an access graph to draw"));
        }
        let ((lines, routines), mut sketch) = (self.asked(query)?, Sketch::default());
        let names = FxHashMap::from_iter(
            lines.iter().flat_map(|line| line.points.iter().map(|&it| (it, &line.name))),
        );
        for (routine, wanted) in routines {
            let only = query.path.as_ref().map(|it| self.path_in(routine, it)).transpose()?;
            let in_memory = self.variables(routine);
            for live in self.live_at_points(routine, query.show.layer(), &wanted, true) {
                let variables = self.variables_at(&live, &in_memory, query.show).into_iter();
                for variable in variables.filter(|&it| only.as_ref().is_none_or(|path| path.variable == it)) {
                    match query.show {
                        Show::Implicit => {
                            sketch.add_automaton(&live.implicit(variable).minimal(), names[&live.point])
                        }
                        _ => sketch.add_graph(&live, variable, names[&live.point]),
                    }
                }
            }
        }
        Ok(sketch.drawing)
    }
}
