//! The live paths of each variable at a point, as automata and as drawings.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::aliases::LiveAt;
use super::automaton::{ANY, Automaton};
use super::context::Heap;
use super::graph::{Demand, Label, NodeId, Root};
use super::kept::LvalueId;
use super::paths::{Link, Path};
use crate::Drawing;
use crate::program::{OpId, TypeId};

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
        let front = Some(self.front(paths)).filter(|it| it.wild.is_empty())?;
        let mut links = front.links.clone();
        links.retain(|&(_, node, _)| {
let (label, next) = (self.graph.borrow().label(node), self.graph.borrow().next(node));
            matches!(label, Label::Load(op) if self.reads_link(op) || !self.flow.language.is_untyped && self.may_point(op) && !self.front(next).links.is_empty())
        });
        links.sort_unstable();
        Some(links)
    }

    fn start_of(&self, variable: usize, suffix: &str) -> String {
        let index = if self.numbered(self.lvalue_of(variable)).is_element() { "[]" } else { "" };
        format!("{}{index}{suffix}", self.flow.analysis.variable_name(variable))
    }

    fn may_hold_links(&self, variable: usize) -> bool {
        let lvalue = self.lvalue_of(variable);
        (self.numbered(lvalue).ty().is_some() || self.is_link(&Path::new(variable, Link::WHOLE)))
            && !self.slots(lvalue, false).is_empty()
    }

    /// Whether a path ends in a pointer, and not in a number.
    pub(super) fn is_link(&self, path: &Path) -> bool {
        let last = self.lvalue(&self.anytime, path);
        match self.numbered(last).ty() {
            Some(_) => !self.slots(last, false).is_empty(),
            None => {
                self.is_pointer(path, &self.numbered(last))
                    || self.numbered(self.pointee(&self.anytime, last)).has_own_objects()
            }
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
        let mut links = match heap.first_links(paths).filter(|_| skipped == 0) {
            Some(links) => Vec::from_iter(links.into_iter().map(|it| (it.0, it.2))),
            None if skipped == 1 => vec![(Link::WHOLE, None)],
            None => heap.slots(heap.lvalue_of(variable), false).iter().map(|it| (it.0, None)).collect(),
        };
        links.dedup_by_key(|it| it.0);
        let start = |(link, field)| {
            let (suffix, pointee) = heap.suffix(link, heap.flow.program.symbols[variable].ty, field);
            (Path::new(variable, link), heap.start_of(variable, &suffix), pointee)
        };
        links.into_iter().map(start).collect()
    }

    pub fn explicit(&self, variable: usize) -> Automaton {
        let (heap, goes_on) = (self.heap, self.heap.may_go_on());
        Automaton::new(None, |&state: &Explicit| {
            let Some((paths, ty)) = state else {
                let edges = self
                    .starts(variable)
                    .into_iter()
                    .map(|(path, name, ty)| (name.into(), Some((self.behind(&path), ty))));
                return (false, false, edges.collect());
            };
            let (front, Some(mut links)) = (heap.front(paths), heap.first_links(paths)) else {
                return (true, true, Vec::new());
            };
            if !goes_on {
                return (true, !links.is_empty(), Vec::new());
            }
            heap.spend(front.links.len());
            links.dedup_by_key(|it| it.0);
            let edge = |(link, _, field)| {
                let (suffix, pointee) = heap.suffix(link, ty, field);
                (arrow(&suffix).into(), Some((heap.behind(&front, |it| it == link), pointee)))
            };
            (true, false, links.into_iter().map(edge).collect())
        })
    }

    /// Whether the implicit paths of a variable stop at it, and so follow from its graph alone.
    pub fn is_shallow(&self, variable: usize) -> bool {
        let heap = self.heap;
        let is_whole = heap.object_of(variable).is_some()
            || heap.numbered(heap.lvalue_of(variable)).register().is_some();
        is_whole && (heap.is_coarse() || !heap.may_go_on())
    }

    /// A state is whether a link is live, what its graph has behind it, and the cells that it may lead to,
    /// unless the answer is too coarse to care which they are.
    pub fn implicit(&self, variable: usize) -> Automaton {
        let (heap, is_coarse) = (self.heap, self.heap.is_coarse() || !self.heap.may_go_on());
        let moment = if is_coarse { &heap.anytime } else { self.moment() };
        Automaton::new(None, |&state: &Option<(bool, Demand, Option<LvalueId>)>| {
            let (is_live, paths, container) =
                state.unwrap_or((false, Demand::NONE, Some(heap.lvalue_of(variable))));
            let Some(container) = container else { return (is_live, true, Vec::new()) };
            let (front, within) = (heap.front(paths), &heap.numbered(container));
            if state.is_some() && (is_coarse && !within.locs().is_empty() || !front.wild.is_empty()) {
                return (is_live, true, Vec::new());
            }
            let mut links = Vec::from_iter(heap.slots(container, state.is_some()).iter().map(|it| it.0));
            links.extend(heap.first_links(paths).into_iter().flatten().map(|it| it.0));
            links.extend(
                (state.is_some() && heap.flow.analysis.has_plain_variables(within)).then_some(Link::WHOLE),
            );
            heap.spend(links.len() + 4);
            let edge = |link: Link| {
                let (lvalue, path) = (heap.follow(container, link), Path::new(variable, link));
                let last = &heap.numbered(lvalue);
                let cell = (!is_coarse || !heap.flow.analysis.leads_inside(last))
                    .then(|| heap.pointee(moment, lvalue));
                let whole = if state.is_some() { path.then(&[link]) } else { path.clone() };
                let suffix = || heap.suffix(link, within.ty(), None).0;
                if !heap.is_pointer(&whole, last)
                    && cell.is_some_and(|it| !heap.numbered(it).has_own_objects())
                {
                    None
                } else if state.is_none() {
                    let is_live = self.is_live(&path, || lvalue);
                    Some((
                        heap.start_of(variable, &suffix()).into(),
                        Some((is_live, self.behind(&path), cell)),
                    ))
                } else {
                    let is_live = front.has(link) || !last.locs().is_empty() && self.is_read(lvalue);
                    let label = heap.arrows.get((link, within.ty()), |_| Rc::from(arrow(&suffix())));
                    Some((label, Some((is_live, heap.behind(&front, |it| it == link), cell))))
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
    /// A graph that turns coarse numbers its nodes anew.
    numbers: FxHashMap<(NodeId, Link, bool), usize>,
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
                let to = self.numbers.get(&(node, link, heap.is_coarse())).copied().unwrap_or_else(|| {
                    let (label, next) = (heap.graph.borrow().label(node), heap.graph.borrow().next(node));
                    let Label::Load(op) = label else { return self.add_node(vec![ANY.to_owned()]) };
                    let ((suffix, pointee), at) =
                        (heap.suffix(link, ty, field), heap.flow.point_name(heap.flow.code.ops[op].point));
                    let to =
                        self.add_node(vec![format!("{} at {at}", arrow(&suffix).trim_start_matches("->"))]);
                    pending.push((to, next, pointee));
                    to
                });
                self.numbers.insert((node, link, heap.is_coarse()), to);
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
                self.drawing.edges.extend(numbers.get(&from).map(|&from| (from, to, label.to_string())));
            }
        }
    }
}
