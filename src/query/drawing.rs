//! Graphs to draw, as labels and arrows. What they are drawn with is not the library's business.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use super::callgraph::{CallFilter, Graph};
use super::names::{Entity, NameKind};
use super::text::{some_of, sort_by_name};
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::limits::MOST_ARROWS;
use crate::program::ObjId;

/// A directed graph with labels.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Drawing {
    /// The lines of each node's label.
    pub nodes: Vec<Vec<String>>,
    /// The indices of two nodes, and a label that may be empty.
    pub edges: Vec<(usize, usize, String)>,
}

/// The part of a graph to draw. The default is all of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Focus {
    /// An expression, or in the call graph a function.
    pub name: Option<String>,
    /// How many arrows away from it to go.
    pub depth: usize,
    /// How many arrows to follow from one node. One more node counts the rest.
    pub width: usize,
    /// A points-to graph with more arrows is refused, as soon as that is seen.
    pub most_arrows: usize,
}

impl Default for Focus {
    fn default() -> Self {
        Self { name: None, depth: 2, width: 12, most_arrows: MOST_ARROWS }
    }
}

/// A drawing whose nodes are known by name.
#[derive(Default)]
struct Sketch {
    drawing: Drawing,
    numbers: FxHashMap<String, usize>,
    drawn: FxHashSet<(usize, usize, String)>,
    /// The label of each name that is in a merged class.
    classes: FxHashMap<String, Rc<str>>,
}

impl Sketch {
    fn node(&mut self, name: &str) -> usize {
        let name = self.classes.get(name).map_or(name, |it| it);
        *self.numbers.entry(name.to_owned()).or_insert_with(|| {
            self.drawing.nodes.push(vec![name.to_owned()]);
            self.drawing.nodes.len() - 1
        })
    }

    fn edge(&mut self, from: &str, to: &str, label: &str) {
        let edge = (self.node(from), self.node(to), label.to_owned());
        if self.drawn.insert(edge.clone()) {
            self.drawing.edges.push(edge);
        }
    }

    fn check(&self, most_arrows: usize) -> Result<()> {
        let Drawing { nodes, edges } = &self.drawing;
        if edges.len() <= most_arrows {
            return Ok(());
        }
        Err(Error::query(format!(
            "at least {} nodes and {} edges are too many to draw; the limit is {most_arrows} edges\n\
   Draw a part with --focus, --depth and --width, or list them all with `solve`.",
            nodes.len(),
            edges.len()
        )))
    }

    /// A node that stands for the neighbours that were left out.
    fn rest(&mut self, name: &str, count: usize, is_incoming: bool) {
        if count > 0 {
            let (node, rest) = (self.node(name), self.drawing.nodes.len());
            self.drawing.nodes.push(vec![format!("{count} more")]);
            let (from, to) = if is_incoming { (rest, node) } else { (node, rest) };
            self.drawing.edges.push((from, to, String::new()));
        }
    }
}

/// An order in which string literals, such as `.str.7`, do not crowd out the rest.
pub(crate) fn literals_last(name: &str) -> (bool, &str) {
    (name.starts_with('.'), name)
}

impl Analysis<'_> {
    /// An empty drawing, in which the objects that unification has merged share a node.
    fn sketch_of_classes(&self) -> Sketch {
        let (mut members, mut sketch) = (FxHashMap::<ObjId, Vec<&str>>::default(), Sketch::default());
        for object in self.program.objects.keys().filter(|&it| !self.is_outside(it)) {
            members.entry(self.solution.leader(object)).or_default().push(self.object_name(object));
        }
        for mut names in members.into_values().filter(|it| it.len() > 1) {
            names.sort_unstable_by_key(|it| literals_last(it));
            let label = Rc::<str>::from(some_of(names.iter()));
            sketch.classes.extend(names.into_iter().map(|name| (name.to_owned(), label.clone())));
        }
        sketch
    }

    /// Variables and objects, with an arrow from each to what it may point into. A merged class is one node.
    pub fn draw_points_to(&self, focus: &Focus) -> Result<Drawing> {
        let (names, pointed_to, mut sketch) =
            (self.owner.names(), self.solution.pointed_to(), self.sketch_of_classes());
        let arrows = |entity| self.arrows(self.fields_and_targets(entity, &pointed_to));
        let Some(text) = &focus.name else {
            return self.draw_all_pointers(sketch, &pointed_to, focus.most_arrows);
        };
        let spelling = self.spelt_out(text)?;
        let root = self.parsed(&spelling)?;
        let mut pending = VecDeque::from([match names.of(root.root).filter(|_| root.operators.is_empty()) {
            Some(name) => (name, arrows(root.root), 1),
            None => {
                (&**text, self.arrows(vec![(String::new(), self.dereference(self.evaluate(text)?).locs)]), 1)
            }
        }]);
        let mut seen = FxHashSet::from_iter([pending[0].0]);
        sketch.node(pending[0].0);
        while let Some((name, targets, depth)) = pending.pop_front().filter(|it| it.2 <= focus.depth) {
            for (object, label) in targets.iter().take(focus.width) {
                let target = self.object_name(*object);
                sketch.edge(name, target, label);
                if depth < focus.depth && !self.is_outside(*object) && seen.insert(target) {
                    pending.push_back((target, arrows(names.owner(*object)), depth + 1));
                }
            }
            sketch.rest(name, targets.len().saturating_sub(focus.width), false);
            sketch.check(focus.most_arrows)?;
        }
        Ok(sketch.drawing)
    }

    fn draw_all_pointers(
        &self,
        mut sketch: Sketch,
        pointed_to: &[Loc],
        most_arrows: usize,
    ) -> Result<Drawing> {
        // Many pointers have the same arrows, which are found once and then copied.
        let mut known = FxHashMap::<_, Range<usize>>::default();
        for (entity, name) in self.pointers_in_order() {
            let cells = self.cells(entity, pointed_to).into_iter();
            let (contents, first) = (
                Vec::from_iter(cells.map(|(field, cell)| (field, self.content(&cell)))),
                sketch.drawing.edges.len(),
            );
            match known.get(&contents) {
                Some(arrows) if arrows.is_empty() => {}
                Some(arrows) => {
                    let from = sketch.node(name);
                    sketch.drawing.edges.extend_from_within(arrows.clone());
                    sketch.drawing.edges[first..].iter_mut().for_each(|edge| edge.0 = from);
                }
                None => {
                    sketch.drawn.clear();
                    let arrows = self.arrows(self.fields_and_targets(entity, pointed_to));
                    arrows.iter().for_each(|(to, label)| sketch.edge(name, self.object_name(*to), label));
                    known.insert(contents, first..sketch.drawing.edges.len());
                }
            }
            sketch.check(most_arrows)?;
        }
        // The members of a class each drew their arrows.
        let mut drawn = FxHashSet::default();
        sketch.drawing.edges.retain(|edge| sketch.classes.is_empty() || drawn.insert(edge.clone()));
        Ok(sketch.drawing)
    }

    pub(crate) fn pointers_in_order(&self) -> Vec<(Entity, &str)> {
        let listed = self.owner.names().listed(self.program).filter(|it| it.1 != NameKind::Function);
        let mut listed = Vec::from_iter(listed.map(|(entity, _, name)| (entity, name)));
        sort_by_name(&mut listed, |it| it.1);
        listed
    }

    /// The cells that have targets. That of the whole object has only what the others lack.
    pub(crate) fn fields_and_targets(&self, entity: Entity, pointed_to: &[Loc]) -> Vec<(String, Vec<Loc>)> {
        let cells = self.cells(entity, pointed_to).into_iter();
        let mut cells = Vec::from_iter(
            cells.map(|(field, cell)| (field, self.targets_of(self.content(&cell), None).locs)),
        );
        if let Some(((_, whole), parts)) = cells.split_last_mut() {
            let shown = FxHashSet::from_iter(parts.iter().flat_map(|part| &part.1));
            whole.retain(|loc| !shown.contains(loc));
        }
        cells.retain(|cell| !cell.1.is_empty());
        cells
    }

    /// One arrow to each object, or to one member of each class, labelled with the fields at its two ends.
    fn arrows(&self, cells: Vec<(String, Vec<Loc>)>) -> Vec<(ObjId, String)> {
        const MOST_LABELS: usize = 3;
        let mut labels: FxHashMap<ObjId, (ObjId, Vec<String>)> = FxHashMap::default();
        for (field, loc) in cells.iter().flat_map(|(field, locs)| locs.iter().map(move |&loc| (field, loc))) {
            let name = self.location_name(loc);
            let label = match &name[self.object_name(loc.object).len()..] {
                "" => field.clone(),
                inside => format!("{field} to {inside}").trim_start().to_owned(),
            };
            let object = self.solution.origin(loc.object);
            let class = if self.is_outside(object) { object } else { self.solution.leader(object) };
            labels.entry(class).or_insert((object, Vec::new())).1.push(label);
        }
        let mut arrows = Vec::from_iter(labels.into_values().map(|(object, mut labels)| {
            if labels.iter().any(|label| !label.is_empty()) {
                labels.iter_mut().filter(|label| label.is_empty()).for_each(|label| label.push_str("+0"));
            }
            labels.sort_unstable();
            labels.dedup();
            if labels.len() > MOST_LABELS {
                labels.splice(MOST_LABELS - 1.., ["...".to_owned()]);
            }
            (object, labels.join(", "))
        }));
        arrows.sort_unstable_by(|a, b| a.1.cmp(&b.1));
        arrows.sort_by_key(|&(object, _)| literals_last(self.object_name(object)));
        arrows
    }

    /// The call graph. Around a function it has both what that leads to and what leads to it.
    pub fn draw_calls(&self, focus: &Focus) -> Result<Drawing> {
        let name = |symbol| self.owner.function_name(symbol);
        let (edges, mut sketch) = (self.call_graph(&CallFilter::default())?, Sketch::default());
        let Some(text) = &focus.name else {
            edges.iter().for_each(|edge| sketch.edge(name(edge.caller), name(edge.callee), ""));
            return Ok(sketch.drawing);
        };
        let roots = Graph::new(self).symbols_of(text)?;
        roots.iter().for_each(|root| _ = sketch.node(name(root)));
        for is_incoming in [false, true] {
            let mut neighbours: FxHashMap<&str, Vec<&str>> = FxHashMap::default();
            for edge in &edges {
                let (near, far) =
                    if is_incoming { (edge.callee, edge.caller) } else { (edge.caller, edge.callee) };
                neighbours.entry(near).or_default().push(far);
            }
            let mut pending = VecDeque::from_iter(roots.iter().map(|&root| (root, 1)));
            let mut seen = FxHashSet::from_iter(roots.iter().copied());
            while let Some((near, depth)) = pending.pop_front().filter(|it| it.1 <= focus.depth) {
                let all = neighbours.get(near).map_or(&[][..], Vec::as_slice);
                for &far in all.iter().take(focus.width) {
                    let (from, to) = if is_incoming { (far, near) } else { (near, far) };
                    sketch.edge(name(from), name(to), "");
                    pending.extend(seen.insert(far).then_some((far, depth + 1)));
                }
                sketch.rest(name(near), all.len().saturating_sub(focus.width), is_incoming);
            }
        }
        Ok(sketch.drawing)
    }
}
