//! The call graph of a solution: what runs, what recurs, and what may run at a time that no path shows.
//! The flow-sensitive analysis builds it from Andersen's solution, and the clients from any.

use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use super::Solution;
use crate::graph::{self, Groups, sorted};
use crate::program::{Body, Call, CallId, Callee, Control, FuncId, PointId, Program, Routine, Trait};

/// A program with control flow, and what a pointer analysis found in it.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub program: &'a Program,
    pub control: &'a Control,
    pub solution: &'a Solution,
    /// The objects that outside code can reach.
    pub escaped: &'a FixedBitSet,
    /// Every call counts as one of outside code, as under `scope=function`.
    pub isolates_functions: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    /// The code that a run can get to. The statements outside functions call whatever starts by itself.
    Run,
    /// Every function that has a body, whether or not anything calls it.
    AllBodies,
}

/// What a call may run.
#[derive(Clone, Debug, Default)]
pub struct Targets {
    /// The functions that run in place of the call.
    pub callees: Vec<FuncId>,
    /// The functions that a library may run, any number of times, and outside code.
    pub others: Vec<FuncId>,
    /// The calls that may reach a function that has statements but no order, as a shared model has.
    pub unordered: Vec<CallId>,
}

impl Targets {
    pub fn all(&self) -> impl Iterator<Item = FuncId> + '_ {
        self.callees.iter().chain(&self.others).copied()
    }

    /// Whether anything but its callees may run.
    pub fn is_open(&self) -> bool {
        !self.others.is_empty() || !self.unordered.is_empty()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timing {
    /// The callee runs in place of the call.
    Plain,
    /// It runs any number of times before a library function returns.
    AtOnce,
    AtExit,
    /// It may run beside the rest, as a thread or a signal handler does.
    Later,
}

pub fn timing(program: &Program, call: &Call) -> Timing {
    match call.through.map(|library| &program.functions[library].behaviour) {
        _ if call.point.is_none() => Timing::Later,
        None => Timing::Plain,
        Some(it) if it.has(Trait::CallsLater) => Timing::Later,
        Some(it) if it.has(Trait::CallsAtOnce) => Timing::AtOnce,
        Some(it) if it.has(Trait::CallsAtExit) => Timing::AtExit,
        Some(_) => Timing::Later,
    }
}

/// How a function can start, other than by a plain call or as `main`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Opening {
    None,
    /// Outside code calls it, and knows only what has escaped.
    Outside,
    Callback,
}

/// Its nodes are the program's functions, and then [`Self::top`] and [`Self::outside`].
#[derive(Debug, Default)]
pub struct CallGraph {
    /// By function, its code. Only the statements outside functions, and facts, may have several.
    pub routines: Groups<Routine>,
    /// By point, its calls.
    pub calls_at: Groups<CallId>,
    pub targets: TiVec<CallId, Targets>,
    pub reached_points: FixedBitSet,
    pub reached_functions: FixedBitSet,
    pub opening: TiVec<FuncId, Opening>,
    pub at_exit: Vec<FuncId>,
    /// The functions that start a thread or handle a signal.
    pub concurrent: Vec<FuncId>,
    /// Those, and all that they call.
    pub is_threaded: FixedBitSet,
    pub callees: Groups<FuncId>,
    pub callers: Groups<FuncId>,
    pub is_recursive: FixedBitSet,
    /// By function, one member of its cycle.
    leaders: Vec<u32>,
    below: TiVec<FuncId, OnceLock<FixedBitSet>>,
    /// The program's own function that each is an instance of, under contexts.
    pub origins: TiVec<FuncId, FuncId>,
    /// The origins of which two frames can exist at once, in whatever contexts.
    reentrant_origins: OnceLock<FixedBitSet>,
}

/// Finds what can run, from the start of the program and from every opening.
struct Search<'a> {
    view: View<'a>,
    coverage: Coverage,
    graph: CallGraph,
    pending: Vec<PointId>,
    edges: Vec<(FuncId, FuncId)>,
}

impl Search<'_> {
    /// A function that has no caller starts by itself.
    fn enter(&mut self, caller: Option<FuncId>, callee: FuncId, opening: Opening) {
        let caller = caller.or((self.coverage == Coverage::Run).then(|| self.graph.top()));
        self.edges.extend(caller.map(|caller| (caller, callee)));
        self.graph.opening[callee] = self.graph.opening[callee].max(opening);
        self.reach(callee);
    }

    fn reach(&mut self, function: FuncId) {
        if !self.graph.reached_functions.put(function.into()) {
            self.pending.extend(self.graph.routines.get(function.0).iter().map(|it| it.entry));
        }
    }

    fn start(&mut self) {
        let (View { program, control, .. }, outside) = (self.view, self.graph.outside());
        self.reach(self.graph.top());
        self.enter(None, outside, Opening::None);
        control.main.inspect(|&main| self.enter(None, main, Opening::None));
        for &entry in &control.entries {
            // Outside code can come back to the entry of a library, but cannot know one of statements.
            self.enter((!program.is_hand_written()).then_some(outside), entry, Opening::Outside);
        }
        self.graph.at_exit.extend(&control.destructors);
        for (id, function) in program.functions.iter_enumerated() {
            let has_escaped = self.graph.origins[id] == id && self.view.escaped[function.object.into()];
            if !self.graph.has_body(id) {
                continue;
            } else if function.body == Body::Missing {
                // `scope=function` has cut it off from its callers.
                self.enter(None, id, Opening::Outside);
            } else if has_escaped || self.view.isolates_functions {
                self.enter(
                    (has_escaped || Some(id) != control.main).then_some(outside),
                    id,
                    Opening::Outside,
                );
            } else if self.coverage == Coverage::AllBodies {
                self.reach(id);
            }
        }
        program
            .calls
            .keys()
            .filter(|&id| program.calls[id].point.is_none())
            .for_each(|id| self.call(None, id));
    }

    fn run(&mut self) {
        let (control, successors) = (self.view.control, self.view.control.successors());
        let calls_at = std::mem::take(&mut self.graph.calls_at);
        while let Some(point) = self.pending.pop() {
            if !self.graph.reached_points.put(point.into()) {
                self.pending.extend(successors.get(point.0));
                let caller = self.graph.node(control.points[point].function);
                calls_at.get(point.0).iter().for_each(|&call| self.call(Some(caller), call));
            }
        }
        self.graph.calls_at = calls_at;
    }

    fn call(&mut self, caller: Option<FuncId>, id: CallId) {
        let (View { program, solution, .. }, mut targets) = (self.view, Targets::default());
        let (call, timing) = (&program.calls[id], timing(program, &program.calls[id]));
        let (callees, mut is_outside) = match call.callee {
            Callee::Direct(callee) => (vec![callee], false),
            Callee::Indirect(pointer) => {
                (self.pointed_to(id), solution.has_unknown(solution.set_of(pointer)))
            }
        };
        for callee in callees {
            match program.functions[callee].body {
                Body::Missing => is_outside = true,
                Body::Defined if self.view.isolates_functions => is_outside = true,
                _ if self.graph.has_body(callee) && timing == Timing::Plain => targets.callees.push(callee),
                _ if self.graph.has_body(callee) => targets.others.push(callee),
                // The model of a direct call has been put at its point.
                Body::Modelled if call.callee == Callee::Direct(callee) && call.through.is_none() => {}
                Body::Modelled | Body::Defined => targets.unordered = vec![id],
            }
        }
        targets.callees.iter().for_each(|&callee| self.enter(caller, callee, Opening::None));
        targets.others.iter().for_each(|&callee| self.enter(caller, callee, Opening::Callback));
        if is_outside {
            targets.others.push(self.graph.outside());
            self.enter(caller, self.graph.outside(), Opening::None);
            // Outside code that is given a function may start a thread with it.
            let sets = call.arguments().map(|it| solution.set_of(it));
            let objects = sets.flat_map(|set| solution.members(set)).map(|loc| solution.origin(loc.object));
            self.graph.concurrent.extend(objects.filter_map(|object| program.function_at(object)));
        }
        match timing {
            Timing::AtExit => self.graph.at_exit.extend(&targets.others),
            Timing::Later => self.graph.concurrent.extend(&targets.others),
            Timing::Plain | Timing::AtOnce => {}
        }
        self.graph.targets[id] = targets;
    }

    /// In a run, an escaped function that a call of `<unknown>` reaches is called by outside code instead.
    fn pointed_to(&self, call: CallId) -> Vec<FuncId> {
        match self.coverage {
            Coverage::Run => self.view.solution.entered(self.view.program, call),
            Coverage::AllBodies => self.view.solution.callees(call).collect(),
        }
    }
}

impl CallGraph {
    pub fn new(view: View<'_>, coverage: Coverage) -> Self {
        let View { program, control, .. } = view;
        let (top, count) = (program.functions.next_key(), program.functions.len() + 2);
        let routines =
            control.routines.iter().map(|it| (control.points[it.entry].function.unwrap_or(top).0, *it));
        let placed = program.calls.iter_enumerated().filter_map(|(id, call)| Some((call.point?.0, id)));
        let origin = |id: FuncId| {
            program.functions.get(id).and_then(|it| program.function_at(it.object)).unwrap_or(id)
        };
        let graph = Self {
            routines: Groups::new(count, routines),
            calls_at: Groups::new(control.points.len(), placed),
            targets: vec![Targets::default(); program.calls.len()].into(),
            reached_points: FixedBitSet::with_capacity(control.points.len()),
            reached_functions: FixedBitSet::with_capacity(count),
            opening: vec![Opening::None; count].into(),
            below: vec![OnceLock::new(); count].into(),
            origins: (0..count).map(FuncId::from).map(origin).collect(),
            ..Self::default()
        };
        let mut search = Search { view, coverage, graph, pending: Vec::new(), edges: Vec::new() };
        search.start();
        search.run();
        let Search { mut graph, edges, .. } = search;
        let edges = sorted(edges);
        graph.concurrent = sorted(graph.concurrent);
        graph.callees = Groups::new(count, edges.iter().map(|&(from, to)| (from.0, to)));
        graph.callers = Groups::new(count, edges.iter().map(|&(from, to)| (to.0, from)));
        graph.is_threaded = graph::reachable(count, graph.concurrent.clone(), |it| graph.callees.of(it));
        (graph.leaders, graph.is_recursive) =
            graph::cycles(count, edges.iter().map(|&(from, to)| (from.0, to.0)));
        graph
    }

    pub fn len(&self) -> usize {
        self.opening.len()
    }

    /// The node of the statements outside functions.
    pub fn top(&self) -> FuncId {
        (self.len() - 2).into()
    }

    /// The node of all the code that is not in the program.
    pub fn outside(&self) -> FuncId {
        (self.len() - 1).into()
    }

    pub fn node(&self, function: Option<FuncId>) -> FuncId {
        function.unwrap_or(self.top())
    }

    pub fn has_body(&self, function: FuncId) -> bool {
        !self.routines.get(function.0).is_empty()
    }

    /// Whether it can start in some other way than by a plain call or as `main`.
    pub fn is_open(&self, function: FuncId) -> bool {
        self.opening[function] != Opening::None
    }

    /// What all the calls at a point may run.
    pub fn targets_at(&self, point: PointId) -> Targets {
        let each = || self.calls_at.of(point).map(|call| &self.targets[call]);
        Targets {
            callees: each().flat_map(|it| &it.callees).copied().collect(),
            others: each().flat_map(|it| &it.others).copied().collect(),
            unordered: each().flat_map(|it| &it.unordered).copied().collect(),
        }
    }

    /// The same number for functions that can lead to each other.
    pub fn cycle_of(&self, function: FuncId) -> u32 {
        self.leaders[usize::from(function)]
    }

    pub fn in_one_cycle(&self, a: FuncId, b: FuncId) -> bool {
        self.cycle_of(a) == self.cycle_of(b)
    }

    /// Whether two of its frames can exist at once.
    pub fn is_reentrant(&self, function: FuncId) -> bool {
        self.is_recursive[function.into()] || self.is_threaded[function.into()]
    }

    /// Whether `function` is `owner`, or runs above its frame without any way to call it again.
    pub fn is_below(&self, owner: FuncId, function: FuncId) -> bool {
        let next =
            |from| self.callees.of(from).filter(|&to| to != self.outside() && !self.in_one_cycle(owner, to));
        owner == function
            || self.below[owner].get_or_init(|| graph::reachable(self.len(), [owner], next))[function.into()]
    }

    /// Whether no two frames of the function exist at once, in whatever contexts.
    pub fn is_solitary(&self, function: FuncId) -> bool {
        let reentrant = self.reentrant_origins.get_or_init(|| {
            let edges = self.origins.keys().flat_map(|from| self.callees.of(from).map(move |to| (from, to)));
            let edges = Vec::from_iter(edges.map(|(from, to)| (self.origins[from], self.origins[to])));
            let (_, mut reentrant) =
                graph::cycles(self.len(), edges.iter().map(|&(from, to)| (from.0, to.0)));
            reentrant.extend(self.is_threaded.ones().map(|id| self.origins.raw[id].into()));
            reentrant
        });
        !reentrant[self.origins[function].into()]
    }

    /// The cycles and the nodes that are in none, each after all that it calls.
    pub fn bottom_up(&self) -> Vec<Vec<FuncId>> {
        let members = Groups::new(self.len(), self.origins.keys().map(|it| (self.cycle_of(it), it)));
        let below = |leader| {
            members.get(leader).iter().flat_map(|&it| self.callees.of(it)).map(|it| self.cycle_of(it))
        };
        let cycles =
            graph::postorder(self.len(), below).into_iter().map(|leader| members.get(leader).to_vec());
        cycles.filter(|cycle| !cycle.is_empty()).collect()
    }

    /// Gives each cycle one summary, made from its members and the summaries of all that they call.
    /// Those of the members themselves are still `empty`.
    pub fn summarise<S: Clone>(
        &self,
        empty: S,
        mut make: impl FnMut(&[FuncId], Vec<&S>) -> S,
    ) -> TiVec<FuncId, S> {
        let mut summaries: TiVec<FuncId, S> = vec![empty; self.len()].into();
        for cycle in self.bottom_up() {
            let summary = make(
                &cycle,
                cycle.iter().flat_map(|&it| self.callees.of(it)).map(|it| &summaries[it]).collect(),
            );
            cycle.iter().for_each(|&member| summaries[member] = summary.clone());
        }
        summaries
    }
}
