//! The call graph, by symbol name: statics that share a name are one node.

use crate::graph::sorted;
use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::analysis::Analysis;
use super::names::{Entity, Files, NameKind, UNKNOWN, count, unknown_among};
use super::own_calls::OwnCalls;
use super::places::Spelt;
use super::text::{printable, some_of};
use crate::error::Result;
use crate::program::{Body, Call, CallId, Callee, FuncId, ObjId, ObjectKind, Place, VarId};
use crate::solve::SetId;

pub const TOP: &str = "<top>";
/// A function of a modelled library that has no name of its own, such as one in its vtables.
const LIBRARY: &str = "<library>";

/// A call that may happen. Functions have their symbol names; see [`demangle`](crate::demangle).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct CallEdge<'p> {
    /// The call site, under [`CallFilter::indirect`].
    pub site: Option<String>,
    /// `<top>` for a statement outside functions.
    pub caller: &'p str,
    /// `<unknown>` for outside code that is reached through a pointer.
    pub callee: &'p str,
    /// Where the call is, under [`CallFilter::indirect`].
    pub position: Option<crate::Place>,
}

/// Which edges of the call graph to list. The default is all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CallFilter {
    /// Only calls through pointers, with an edge for each site and callee.
    pub indirect: bool,
    /// Only calls that this function makes.
    pub from: Option<String>,
    /// Only calls of this function.
    pub to: Option<String>,
    /// `from` takes in all that it reaches, and `to` all that reaches it.
    pub transitive: bool,
    /// Leaves out the calls inside the standard library of C++ or Rust, unless `from` or `to` names one of its
    /// functions. A call through `std::function` or `Box<dyn Fn>` then goes from the user's line to the function.
    pub without_standard: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Node {
    Top,
    Unknown,
    Library,
    /// The first function of its name.
    Function(FuncId),
}

pub struct Graph<'a, 'p> {
    analysis: &'a Analysis<'p>,
    nodes: TiVec<FuncId, Node>,
    pub has_outside_code: bool,
}

impl<'a, 'p> Graph<'a, 'p> {
    pub fn new(analysis: &'a Analysis<'p>) -> Self {
        let functions = &analysis.program.functions;
        let mut first = FxHashMap::with_capacity_and_hasher(functions.len(), rustc_hash::FxBuildHasher);
        let has_outside_code = analysis.prepared.program().has_outside_code();
        first.insert(UNKNOWN, if has_outside_code { Node::Unknown } else { Node::Library });
        let nodes = functions
            .iter_enumerated()
            .map(|(id, it)| *first.entry(it.name.as_str()).or_insert(Node::Function(id)));
        Self { analysis, nodes: nodes.collect(), has_outside_code }
    }

    /// Without outside code, `<unknown>` is only data, such as the arguments of `main`.
    pub fn calls_outside(&self, pointer: VarId) -> bool {
        self.has_outside_code && self.analysis.solution.has_unknown(self.analysis.solution.set_of(pointer))
    }

    /// The places at which a pointer is called, each as its calls. A library function that calls
    /// back is one place for each of its callers, however often they call it.
    pub fn indirect_sites(&self) -> Vec<SmallVec<[CallId; 1]>> {
        let mut sites: Vec<SmallVec<[CallId; 1]>> = Vec::new();
        let mut in_library = FxHashMap::default();
        for (id, call) in self.analysis.program.calls.iter_enumerated() {
            let site = match (call.through, call.callee) {
                (Some(through), _) => *in_library.entry((through, self.caller(id))).or_insert(sites.len()),
                (None, Callee::Indirect(_)) => sites.len(),
                (None, Callee::Direct(_)) => continue,
            };
            sites.resize(sites.len().max(site + 1), SmallVec::new());
            sites[site].push(id);
        }
        sites
    }

    /// The distinct callees of a site.
    pub fn callees_at(&self, site: &[CallId]) -> Vec<Node> {
        let mut callees: Vec<Node> = site.iter().flat_map(|&call| self.callees(call)).collect();
        callees.sort_unstable();
        callees.dedup();
        callees
    }

    fn caller(&self, call: CallId) -> Node {
        self.analysis.program.calls[call].caller.map_or(Node::Top, |caller| self.nodes[caller])
    }

    /// The distinct callees of one call.
    pub fn callees(&self, call: CallId) -> SmallVec<[Node; 2]> {
        let solution = &self.analysis.solution;
        match self.analysis.program.calls[call].callee {
            Callee::Direct(callee) => smallvec::smallvec![self.nodes[callee]],
            Callee::Indirect(pointer) => {
                let unknown = self.calls_outside(pointer).then_some(Node::Unknown);
                let known = solution.callees(call).map(|callee| self.nodes[callee]);
                let mut callees: SmallVec<_> = unknown.into_iter().chain(known).collect();
                // It is in order already, but for namesakes.
                callees.sort();
                callees.dedup();
                callees
            }
        }
    }

    /// Caller and callee. A callback is called both by the library function and by its caller.
    pub fn edges(&self) -> Vec<(Node, Node)> {
        let calls = self.analysis.program.calls.iter_enumerated();
        let callers = |(id, call): (CallId, &Call)| {
            [Some(self.caller(id)), call.through.map(|it| self.nodes[it])].map(|it| Some((it?, id)))
        };
        let mut calls: Vec<(Node, CallId)> = calls.flat_map(callers).flatten().collect();
        calls.sort_unstable();
        // By callee, its last caller, which drops repeats without a table of all the pairs.
        let (mut last, mut edges) = (vec![None; self.nodes.len() + 1], Vec::new());
        for (caller, call) in calls {
            let index = |node| if let Node::Function(id) = node { usize::from(id) + 1 } else { 0 };
            let new = self
                .callees(call)
                .into_iter()
                .filter(|&callee| last[index(callee)].replace(caller) != Some(caller));
            edges.extend(new.map(|callee| (caller, callee)));
        }
        edges
    }

    pub fn name(&self, node: Node) -> &'p str {
        match node {
            Node::Top => TOP,
            Node::Unknown => UNKNOWN,
            Node::Library => LIBRARY,
            Node::Function(function) => &self.analysis.program.functions[function].name,
        }
    }

    /// A name for each site, which with its caller is distinct.
    fn sites(&self) -> Vec<(SmallVec<[CallId; 1]>, String)> {
        let program = self.analysis.program;
        let files = Files::new(program);
        let sites = self.indirect_sites();
        let own = sites.iter().map(|site| &program.calls[site[0]]).filter(|call| call.through.is_none());
        let on_line = count(own.filter_map(|call| call.place).map(|place| (place.file, place.line)));
        let is_alone = |place: Place| place.file.is_none() && on_line[&(place.file, place.line)] == 1;
        let mut ranks: FxHashMap<String, u32> = FxHashMap::default();
        let mut name = |id: CallId| {
            let call = &program.calls[id];
            let place = call.place.filter(|place| place.line > 0);
            let name = match (call.through, place) {
                (Some(through), _) => return program.functions[through].name.clone(),
                (None, Some(place)) if is_alone(place) => files.line(place),
                (None, Some(place)) => files.column(place),
                (None, None) => self.name(self.caller(id)).to_owned(),
            };
            let rank = *ranks.entry(name.clone()).and_modify(|rank| *rank += 1).or_insert(1);
            if rank == 1 && place.is_some() { name } else { format!("{name}#{rank}") }
        };
        sites.into_iter().map(|site| (site.clone(), name(site[0]))).collect()
    }

    /// The edges without those inside the standard library, and with those through its wrappers.
    fn own_edges(&self, own: &OwnCalls, mut edges: Vec<(Node, Node)>) -> Vec<(Node, Node)> {
        let lifted = own
            .lifted
            .iter()
            .flat_map(|(&call, callees)| callees.iter().map(move |&it| (self.caller(call), self.nodes[it])));
        let lifted = Vec::from_iter(lifted);
        let shown = FxHashSet::from_iter(lifted.iter().map(|it| it.1));
        // Any other function that the library calls back keeps its edge, or it would seem to be dead.
        let is_called_back = |node| {
            matches!(node, Node::Function(it) if !own.is_standard(it) && self.analysis.program.functions[it].body == Body::Defined)
                && !shown.contains(&node)
        };
        edges.retain(|&(caller, callee)| {
            !matches!(caller, Node::Function(it) if own.is_standard(it)) || is_called_back(callee)
        });
        sorted(edges.into_iter().chain(lifted))
    }

    /// The symbols of the functions that the user's text may mean, in order.
    pub fn symbols_of(&self, text: &str) -> Result<Vec<&'p str>> {
        let mut symbols = Vec::from_iter(self.find(text)?.into_iter().map(|node| self.name(node)));
        symbols.sort_unstable();
        Ok(symbols)
    }

    /// The calls behind an edge, the direct ones first, each with its callee. `None` is outside code. The caller
    /// may be the place of a call.
    pub fn find_calls(&self, caller: &str, callee: &str) -> Result<Vec<(CallId, Option<FuncId>)>> {
        let (program, solution, callees) =
            (self.analysis.program, &self.analysis.solution, self.find(callee)?);
        let calls = match self.find(caller) {
            Err(_) if Spelt::parse(caller).is_some() => self.analysis.owner.calls_placed(caller)?,
            callers => {
                let callers = callers?;
                let through = |id: CallId| program.calls[id].through.map(|it| self.nodes[it]);
                let is_made = |&id: &CallId| {
                    through(id).into_iter().chain([self.caller(id)]).any(|it| callers.contains(&it))
                };
                program.calls.keys().filter(is_made).collect()
            }
        };
        let mut found = Vec::new();
        for id in calls {
            let call = &program.calls[id];
            let known = call.direct().into_iter().chain(solution.callees(id));
            found.extend(known.filter(|&it| callees.contains(&self.nodes[it])).map(|it| (id, Some(it))));
            let is_outside = call.pointer().is_some_and(|it| self.calls_outside(it));
            found.extend((is_outside && callees.contains(&Node::Unknown)).then_some((id, None)));
        }
        found.sort_by_key(|it| program.calls[it.0].pointer().is_some());
        Ok(found)
    }

    /// Every function that the user's text may mean: all the overloads of a name, say.
    fn find(&self, text: &str) -> Result<FxHashSet<Node>> {
        let program = self.analysis.program;
        let all = [Node::Top, Node::Unknown, Node::Library].into_iter().chain(self.nodes.iter().copied());
        let mut found: FxHashSet<Node> =
            all.filter(|&node| printable(self.name(node)) == printable(text)).collect();
        if found.is_empty() {
            let is_meant = |&node: &Node| self.analysis.owner.function_name(self.name(node)) == text;
            found.extend(
                self.nodes
                    .iter()
                    .copied()
                    .filter(is_meant)
                    .filter(|_| text.contains(['<', '[', '@', '#', '('])),
            );
        }
        if !found.is_empty() {
            return Ok(found);
        }
        let names = self.analysis.owner.names();
        for entity in names.matches(program, text) {
            if let Entity::Object(object) = entity
                && let ObjectKind::Function(function) = program.objects[object].kind
            {
                found.insert(self.nodes[function]);
            }
        }
        if found.is_empty() {
            let functions = names.listed(program).filter(|&(_, kind, _)| kind == NameKind::Function);
            return Err(unknown_among("function", text, functions.map(|(_, _, name)| Cow::Borrowed(name))));
        }
        Ok(found)
    }
}

/// Adds all that these edges lead to.
fn close(nodes: &mut FxHashSet<Node>, edges: impl Iterator<Item = (Node, Node)>) {
    let mut successors: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
    edges.for_each(|(from, to)| successors.entry(from).or_default().push(to));
    let mut pending: Vec<Node> = nodes.iter().copied().collect();
    while let Some(node) = pending.pop() {
        pending.extend(successors.get(&node).into_iter().flatten().filter(|&&next| nodes.insert(next)));
    }
}

impl<'p> Analysis<'p> {
    /// The calls that may happen, in order. An unknown function in the filter is an error.
    pub fn call_graph(&self, filter: &CallFilter) -> Result<Vec<CallEdge<'p>>> {
        let graph = Graph::new(self);
        let all = graph.edges();
        let find = |name: &Option<String>| name.as_deref().map(|name| graph.find(name)).transpose();
        let (mut callers, mut callees) = (find(&filter.from)?, find(&filter.to)?);
        if filter.transitive {
            callers.iter_mut().for_each(|nodes| close(nodes, all.iter().copied()));
            callees.iter_mut().for_each(|nodes| close(nodes, all.iter().map(|&(from, to)| (to, from))));
        }
        let names_standard = |name| -> Result<bool> {
            let is_standard =
                |&node: &Node| matches!(node, Node::Function(it) if self.program.is_standard(it));
            Ok(find(name)?.is_some_and(|nodes| nodes.iter().any(is_standard)))
        };
        let hides = filter.without_standard && !names_standard(&filter.from)? && !names_standard(&filter.to)?;
        let own = hides.then(|| OwnCalls::new(self));
        let mut edges = Vec::new();
        let mut add = |site: Option<&String>, position: &Option<crate::Place>, caller, callee| {
            let has =
                |nodes: &Option<FxHashSet<Node>>, node| nodes.as_ref().is_none_or(|to| to.contains(&node));
            if has(&callers, caller) && has(&callees, callee) {
                edges.push(CallEdge {
                    site: site.cloned(),
                    caller: graph.name(caller),
                    callee: graph.name(callee),
                    position: position.clone(),
                });
            }
        };
        if filter.indirect {
            for (site, name) in graph.sites() {
                let call = &self.program.calls[site[0]];
                if own
                    .as_ref()
                    .is_some_and(|own| own.is_hidden(self, call) || own.lifted.contains_key(&site[0]))
                {
                    continue;
                }
                let position = self.owner.position(call.place);
                let is_inside = |callee| {
                    let ends =
                        call.through.zip(if let Node::Function(it) = callee { Some(it) } else { None });
                    own.as_ref()
                        .zip(ends)
                        .is_some_and(|(own, (from, to))| own.is_standard(from) && own.is_standard(to))
                };
                for callee in graph.callees_at(&site).into_iter().filter(|&it| !is_inside(it)) {
                    add(Some(&name), &position, graph.caller(site[0]), callee);
                }
            }
            let files = Files::new(self.program);
            for (&id, callees) in own.iter().flat_map(|own| &own.lifted) {
                let (call, caller) = (&self.program.calls[id], graph.caller(id));
                let place = call.shown_place().filter(|it| it.line > 0);
                let name = place.map_or_else(|| graph.name(caller).to_owned(), |it| files.column(it));
                let outside = call.pointer().filter(|&it| graph.calls_outside(it)).map(|_| Node::Unknown);
                for callee in callees.iter().map(|&it| graph.nodes[it]).chain(outside) {
                    add(Some(&name), &self.owner.position(place), caller, callee);
                }
            }
        } else {
            let shown = match &own {
                Some(own) => graph.own_edges(own, all),
                None => all,
            };
            shown.into_iter().for_each(|(caller, callee)| add(None, &None, caller, callee));
        }
        edges.sort_unstable();
        if hides {
            edges.dedup();
        }
        Ok(edges)
    }

    pub(crate) fn caller_name(&self, caller: Option<FuncId>) -> &'p str {
        caller.map_or(TOP, |caller| &self.program.functions[caller].name)
    }

    /// What a user should know about this result, beyond the [program's notes](crate::Program::notes).
    pub fn notes(&self) -> Vec<String> {
        self.notes.get_or_init(|| self.find_notes()).clone()
    }

    fn find_notes(&self) -> Vec<String> {
        self.solution
            .notes()
            .iter()
            .chain(self.prepared.notes())
            .cloned()
            .chain(self.filtered_calls())
            .chain(self.notes_on_types())
            .collect()
    }

    fn filtered_calls(&self) -> Option<String> {
        let solution = &self.solution;
        let mut has_function: FxHashMap<SetId, bool> = FxHashMap::default();
        let mut is_filtered_out = |call: CallId| {
            let Callee::Indirect(pointer) = self.program.calls[call].callee else { return false };
            // A model states the parameters in order to pick among functions, of which none need fit.
            let Call { through, caller, .. } = self.program.calls[call];
            if through.is_some() || caller.is_some_and(|it| self.program.functions[it].body == Body::Modelled)
            {
                return false;
            }
            // The standard library does not call through casts.
            if self.program.is_standard_place(self.program.calls[call].place) == Some(true) {
                return false;
            }
            let is_function = |object: ObjId| matches!(self.described(object).kind, ObjectKind::Function(_));
            let set = solution.set_of(pointer);
            // Functions that come mixed with data show a coarse set, as a hook that is never set may have, not a cast.
            let is_code = || {
                solution.members(set).any(|loc| is_function(loc.object))
                    && solution.members(set).all(|loc| is_function(loc.object) || self.is_outside(loc.object))
            };
            solution.callees(call).next().is_none()
                && solution.can_run(&self.program.calls[call])
                && *has_function.entry(set).or_insert_with(is_code)
        };
        let filtered: FxHashSet<CallId> =
            self.program.calls.keys().filter(|&call| is_filtered_out(call)).collect();
        if filtered.is_empty() {
            return None;
        }
        let mut sites = Graph::new(self).sites();
        sites.retain(|(site, _)| site.iter().any(|call| filtered.contains(call)));
        let is_virtual = filtered.iter().all(|&it| self.program.calls[it].signature.method.is_some());
        let cause = match solution.memory().checked().is_some() {
            _ if is_virtual => "its class and its slot; `calls=any`",
            true => "its source type; `calls=any`",
            false => "parameters that match its arguments; `-a andersen:calls=any`",
        };
        Some(format!(
            "every function was filtered out of the indirect call at {}, as none has {cause} keeps them",
            some_of(sites.into_iter().map(|(_, site)| site))
        ))
    }
}
