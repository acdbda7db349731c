//! The live paths of each variable at a point, as automata and as drawings.

use rustc_hash::FxHashMap;

use super::aliases::LiveAt;
use super::automaton::{ANY, Automaton};
use super::context::Heap;
use super::graph::{Demand, Label, NodeId, Root};
use super::paths::{Link, Path};
use crate::Drawing;
use crate::program::{OpId, TypeId};
use crate::query::Lvalue;

/// A drawing stops growing at this many nodes.
const MOST_DRAWN: usize = 2000;

/// A state of the explicit paths: what is needed behind a link, and the type there. `None` is the start.
type Explicit = Option<(Demand, Option<TypeId>)>;

/// How a path goes on through a link of a cell.
fn arrow(suffix: &str) -> String {
    match suffix.strip_prefix('.') {
        Some(field) => format!("->{field}"),
        None => format!("[0]{suffix}"),
    }
}

impl Heap<'_> {
    /// The links that these paths start with, each with its node and a field on the way. `None` is all.
    fn first_links(&self, paths: Demand) -> Option<Vec<(Link, NodeId, Option<OpId>)>> {
        let mut front = self.front(paths);
        front.links.retain(|&(_, node, _)| {
            let (label, next) = (self.graph.borrow().label(node), self.graph.borrow().next(node));
            matches!(label, Label::Load(op) if self.reads_link(op) || !self.flow.language.is_untyped && self.may_point(op) && !self.front(next).links.is_empty())
        });
        front.links.sort_unstable();
        front.wild.is_empty().then_some(front.links)
    }

    fn start_of(&self, variable: usize, suffix: &str) -> String {
        let index = if self.flow.analysis.lvalue_of(variable).is_element() { "[]" } else { "" };
        format!("{}{index}{suffix}", self.flow.analysis.variable_name(variable))
    }

    fn may_hold_links(&self, variable: usize) -> bool {
        let lvalue = self.flow.analysis.lvalue_of(variable);
        (lvalue.ty().is_some() || self.is_link(&Path::new(variable, Link::WHOLE)))
            && !self.flow.analysis.slots(&lvalue, false).is_empty()
    }

    /// Whether a path ends in a pointer, and not in a number.
    pub(super) fn is_link(&self, path: &Path) -> bool {
        let (analysis, last) = (self.flow.analysis, &self.lvalue(self.flow.analysis, path));
        match last.ty() {
            Some(_) => !analysis.slots(last, false).is_empty(),
            None => self.is_pointer(path, last) || analysis.lvalue_behind(last).has_own_objects(),
        }
    }
}

impl LiveAt<'_> {
    /// The variables that have a graph.
    pub fn roots(&self) -> Vec<usize> {
        let heap = self.heap;
        let named = |(root, _)| {
            if let Root::Object(it) = root { heap.memory.symbols.get(&it).copied() } else { None }
        };
        let mut roots =
            Vec::from_iter(self.needs.iter().filter_map(named).chain(self.bound.iter().map(|it| it.0)));
        roots.dedup();
        roots.retain(|&it| self.graph_of(it).0 != Demand::NONE && heap.may_hold_links(it));
        roots
    }

    /// The edges from a variable's links to what is needed behind each.
    fn starts(&self, variable: usize) -> Vec<(Path, String, Option<TypeId>)> {
        let (heap, (paths, skipped)) = (self.heap, self.graph_of(variable));
        let analysis = heap.flow.analysis;
        let mut links = match heap.first_links(paths).filter(|_| skipped == 0) {
            Some(links) => Vec::from_iter(links.into_iter().map(|it| (it.0, it.2))),
            None if skipped == 1 => vec![(Link::WHOLE, None)],
            None => analysis
                .slots(&analysis.lvalue_of(variable), false)
                .iter()
                .map(|it| (heap.link_of(it), None))
                .collect(),
        };
        links.dedup_by_key(|it| it.0);
        let start = |(link, field)| {
            let (suffix, pointee) = heap.suffix(link, heap.flow.program.symbols[variable].ty, field);
            (Path::new(variable, link), heap.start_of(variable, &suffix), pointee)
        };
        links.into_iter().map(start).collect()
    }

    pub fn explicit(&self, variable: usize) -> Automaton {
        let heap = self.heap;
        Automaton::new(None, |&state: &Explicit| {
            let Some((paths, ty)) = state else {
                let edges = self
                    .starts(variable)
                    .into_iter()
                    .map(|(path, name, ty)| (name, Some((self.behind(&path), ty))));
                return (false, false, edges.collect());
            };
            let (front, Some(mut links)) = (heap.front(paths), heap.first_links(paths)) else {
                return (true, true, Vec::new());
            };
            links.dedup_by_key(|it| it.0);
            let edge = |(link, _, field)| {
                let (suffix, pointee) = heap.suffix(link, ty, field);
                (arrow(&suffix), Some((heap.behind(&front, |it| it == link), pointee)))
            };
            (true, false, links.into_iter().map(edge).collect())
        })
    }

    /// A state is whether a link is live, what its graph has behind it, and the cells that it may lead to.
    pub fn implicit(&self, variable: usize) -> Automaton {
        let heap = self.heap;
        let analysis = if heap.is_coarse() { heap.flow.analysis } else { self.analysis() };
        Automaton::new(None, |state: &Option<(bool, Demand, Lvalue)>| {
            let (container, paths) = state
                .as_ref()
                .map_or_else(|| (analysis.lvalue_of(variable), Demand::NONE), |it| (it.2.clone(), it.1));
            let (is_live, front) = (state.as_ref().is_some_and(|it| it.0), heap.front(paths));
            if state.is_some() && (heap.is_coarse() && !container.locs().is_empty() || !front.wild.is_empty())
            {
                return (is_live, true, Vec::new());
            }
            let mut links =
                Vec::from_iter(analysis.slots(&container, state.is_some()).iter().map(|it| heap.link_of(it)));
            links.extend(heap.first_links(paths).into_iter().flatten().map(|it| it.0));
            links
                .extend((state.is_some() && analysis.has_plain_variables(&container)).then_some(Link::WHOLE));
            let edge = |link: Link| {
                let (lvalue, suffix) =
                    (heap.follow(analysis, &container, link), heap.suffix(link, container.ty(), None).0);
                let (cell, path) = (analysis.lvalue_behind(&lvalue), Path::new(variable, link));
                let whole = if state.is_some() { path.then(&[link]) } else { path.clone() };
                if !heap.is_pointer(&whole, &lvalue) && !cell.has_own_objects() {
                    None
                } else if state.is_none() {
                    let is_live = self.is_live(&path, || lvalue);
                    Some((heap.start_of(variable, &suffix), Some((is_live, self.behind(&path), cell))))
                } else {
                    let is_live = front.has(link)
                        || !lvalue.locs().is_empty() && self.is_read(&heap.footprint(&lvalue));
                    Some((arrow(&suffix), Some((is_live, heap.behind(&front, |it| it == link), cell))))
                }
            };
            (is_live, false, crate::graph::sorted(links).into_iter().filter_map(edge).collect())
        })
    }
}

/// The access graphs of several points, which share their nodes.
#[derive(Default)]
pub struct Sketch {
    pub drawing: Drawing,
    numbers: FxHashMap<(NodeId, Link), usize>,
}

impl Sketch {
    fn add_node(&mut self, lines: Vec<String>) -> usize {
        self.drawing.nodes.push(lines);
        self.drawing.nodes.len() - 1
    }

    pub fn add_graph(&mut self, live: &LiveAt<'_>, variable: usize, point: &str) {
        let heap = live.heap;
        let mut pending = Vec::new();
        for (path, name, ty) in live.starts(variable) {
            pending.push((self.add_node(vec![format!("{name} before {point}")]), live.behind(&path), ty));
        }
        while let Some((from, paths, ty)) = pending.pop() {
            let links =
                heap.first_links(paths).filter(|it| it.is_empty() || self.drawing.nodes.len() < MOST_DRAWN);
            for (link, node, field) in links.unwrap_or_else(|| vec![(Link::WHOLE, NodeId::ALL, None)]) {
                let to = self.numbers.get(&(node, link)).copied().unwrap_or_else(|| {
                    let (label, next) = (heap.graph.borrow().label(node), heap.graph.borrow().next(node));
                    let Label::Load(op) = label else { return self.add_node(vec![ANY.to_owned()]) };
                    let ((suffix, pointee), at) =
                        (heap.suffix(link, ty, field), heap.flow.point_name(heap.flow.code.ops[op].point));
                    let to =
                        self.add_node(vec![format!("{} at {at}", arrow(&suffix).trim_start_matches("->"))]);
                    pending.push((to, next, pointee));
                    to
                });
                self.numbers.insert((node, link), to);
                self.drawing.edges.push((from, to, String::new()));
            }
        }
    }

    pub fn add_automaton(&mut self, Automaton(states): &Automaton, point: &str) {
        if states[0].edges.is_empty() || self.drawing.nodes.len() >= MOST_DRAWN {
            return;
        }
        let mut numbers = FxHashMap::from_iter([(0, self.add_node(vec![format!("before {point}")]))]);
        for (from, state) in states.iter().enumerate() {
            for (label, to) in &state.edges {
                let verdict = if states[*to].accepts { "live" } else { "dead" }.to_owned();
                let lines =
                    [verdict].into_iter().chain(states[*to].is_wild.then(|| format!(", and {ANY} live")));
                let to = *numbers.entry(*to).or_insert_with(|| self.add_node(vec![lines.collect()]));
                self.drawing.edges.extend(numbers.get(&from).map(|&from| (from, to, label.clone())));
            }
        }
    }
}
