//! The call graph as the flow-sensitive analysis needs it: what runs, what recurs, and what may run
//! at a time that no path shows. It comes from Andersen's.

use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use crate::graph::{self, Groups};
use crate::program::{
    Body, Call, CallId, Callee, Control, FuncId, ObjId, ObjectKind, PointId, Program, Trait,
};
use crate::solve::Solution;

/// What a call may reach.
#[derive(Clone, Debug, Default)]
pub struct Targets {
    /// The functions that have control flow.
    pub inside: Vec<FuncId>,
    pub outside: bool,
    /// A function without control flow, whose statements hold at any time.
    pub other: bool,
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

/// How a function can start, other than by a plain call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Opening {
    #[default]
    None,
    /// Outside code calls it, and knows only what has escaped.
    Outside,
    Callback,
}

/// Its nodes are the program's functions, and then [`Self::top`] and [`Self::outside`].
#[derive(Debug)]
pub struct CallGraph {
    pub top: FuncId,
    pub outside: FuncId,
    pub opening: TiVec<FuncId, Opening>,
    /// The functions that start a thread or handle a signal.
    pub concurrent: Vec<FuncId>,
    /// Those, and all that they call.
    pub is_threaded: FixedBitSet,
    pub callees: Groups<FuncId>,
    pub callers: Groups<FuncId>,
    component: Vec<u32>,
    is_recursive: FixedBitSet,
    below: TiVec<FuncId, OnceLock<FixedBitSet>>,
    /// The program's own function that each is an instance of.
    pub origins: TiVec<FuncId, FuncId>,
}

/// The code that can run.
pub struct Reached {
    pub points: FixedBitSet,
    pub functions: FixedBitSet,
    pub targets: TiVec<CallId, Targets>,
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

/// Finds what can run, from the start of the program and from every opening.
struct Search<'a> {
    program: &'a Program,
    control: &'a Control,
    stage: &'a Solution,
    entries: Groups<PointId>,
    reached: Reached,
    pending: Vec<PointId>,
    edges: Vec<(FuncId, FuncId)>,
    opening: TiVec<FuncId, Opening>,
    concurrent: Vec<FuncId>,
}

impl Search<'_> {
    fn top(&self) -> FuncId {
        self.program.functions.next_key()
    }

    fn outside(&self) -> FuncId {
        FuncId(self.top().0 + 1)
    }

    fn has_routine(&self, function: FuncId) -> bool {
        !self.entries.get(function.0).is_empty()
    }

    fn enter(&mut self, caller: FuncId, callee: FuncId, opening: Opening) {
        self.edges.push((caller, callee));
        self.opening[callee] = self.opening[callee].max(opening);
        if !self.reached.functions.put(callee.into()) {
            self.pending.extend(self.entries.get(callee.0));
        }
    }

    fn start(&mut self) {
        let (program, top, outside) = (self.program, self.top(), self.outside());
        self.reached.functions.insert(top.into());
        self.pending.extend(self.entries.get(top.0));
        self.enter(top, outside, Opening::None);
        self.control.main.inspect(|&main| self.enter(top, main, Opening::None));
        for &entry in &self.control.entries {
            // Outside code can come back to the entry of a library, but cannot know one of statements.
            self.enter(if program.is_hand_written() { top } else { outside }, entry, Opening::Outside);
        }
        for (id, function) in program.functions.iter_enumerated() {
            let is_own = program.objects[function.object].kind == ObjectKind::Function(id);
            if self.has_routine(id) && function.body == Body::Missing {
                // `scope=function` has cut it off from its callers.
                self.enter(top, id, Opening::Outside);
            } else if self.has_routine(id) && is_own && self.stage.has_escaped(function.object) {
                self.enter(outside, id, Opening::Outside);
            }
        }
        program
            .calls
            .iter_enumerated()
            .filter(|(_, call)| call.point.is_none())
            .for_each(|(id, _)| self.call(top, id));
    }

    fn run(&mut self) {
        let control = self.control;
        let successors =
            Groups::new(control.points.len(), control.edges.iter().map(|&(from, to)| (from.0, to)));
        let calls = self.program.calls.iter_enumerated().filter_map(|(id, call)| Some((call.point?.0, id)));
        let calls = Groups::new(control.points.len(), calls);
        while let Some(point) = self.pending.pop() {
            if !self.reached.points.put(point.into()) {
                self.pending.extend(successors.get(point.0));
                let caller = control.points[point].function.unwrap_or(self.top());
                calls.get(point.0).iter().for_each(|&call| self.call(caller, call));
            }
        }
    }

    fn call(&mut self, caller: FuncId, id: CallId) {
        let (targets, timing) = (self.targets(id), timing(self.program, &self.program.calls[id]));
        let opening = if timing == Timing::Plain { Opening::None } else { Opening::Callback };
        targets.inside.iter().for_each(|&callee| self.enter(caller, callee, opening));
        if targets.outside {
            self.enter(caller, self.outside(), Opening::None);
            self.hand_over(id);
        }
        if timing == Timing::Later {
            let outside = targets.outside.then_some(self.outside());
            self.concurrent.extend(targets.inside.iter().copied().chain(outside));
        }
        self.reached.targets[id] = targets;
    }

    /// Outside code that is given a function may start a thread with it.
    fn hand_over(&mut self, id: CallId) {
        let sets =
            self.program.calls[id].args.iter().filter_map(|it| it.variable()).map(|it| self.stage.set_of(it));
        for loc in sets.flat_map(|set| self.stage.members(set)) {
            if let ObjectKind::Function(function) = self.program.objects[loc.object].kind {
                self.concurrent.push(function);
            }
        }
    }

    fn targets(&self, id: CallId) -> Targets {
        let mut targets = Targets::default();
        if let Callee::Indirect(pointer) = self.program.calls[id].callee {
            targets.outside = self.stage.has_unknown(self.stage.set_of(pointer));
        }
        for callee in self.stage.entered(self.program, id) {
            match self.program.functions[callee].body {
                Body::Missing => targets.outside = true,
                _ if self.has_routine(callee) => targets.inside.push(callee),
                _ => targets.other = true,
            }
        }
        targets
    }
}

impl CallGraph {
    pub fn new(program: &Program, control: &Control, stage: &Solution) -> (Self, Reached) {
        let (top, count) = (program.functions.next_key(), program.functions.len() + 2);
        let entries =
            control.routines.iter().map(|it| (control.points[it.entry].function.unwrap_or(top).0, it.entry));
        let mut search = Search {
            program,
            control,
            stage,
            entries: Groups::new(count, entries),
            reached: Reached {
                points: FixedBitSet::with_capacity(control.points.len()),
                functions: FixedBitSet::with_capacity(count),
                targets: vec![Targets::default(); program.calls.len()].into(),
            },
            pending: Vec::new(),
            edges: Vec::new(),
            opening: vec![Opening::None; count].into(),
            concurrent: Vec::new(),
        };
        search.start();
        search.run();
        let outside = search.outside();
        let Search { reached, mut edges, opening, mut concurrent, .. } = search;
        edges.sort_unstable();
        edges.dedup();
        concurrent.sort_unstable();
        concurrent.dedup();
        let callees = Groups::new(count, edges.iter().map(|&(from, to)| (from.0, to)));
        let (component, is_recursive) = cycles(count, &edges);
        let graph = Self {
            top,
            outside,
            opening,
            is_threaded: closure(count, concurrent.clone(), |from| callees.get(from.0).iter().copied()),
            concurrent,
            callees,
            callers: Groups::new(count, edges.iter().map(|&(from, to)| (to.0, from))),
            component,
            is_recursive,
            below: (0..count).map(|_| OnceLock::new()).collect(),
            origins: program
                .functions
                .iter()
                .map(|it| function_at(program, it.object))
                .chain([top, outside])
                .collect(),
        };
        (graph, reached)
    }

    pub fn len(&self) -> usize {
        self.opening.len()
    }

    /// The same number for functions that can lead to each other.
    pub fn cycle_of(&self, function: FuncId) -> u32 {
        self.component[usize::from(function)]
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
        let next = |from: FuncId| {
            let callees = self.callees.get(from.0).iter().copied();
            callees.filter(|&to| to != self.outside && !self.in_one_cycle(owner, to))
        };
        owner == function
            || self.below[owner].get_or_init(|| closure(self.len(), vec![owner], next))[function.into()]
    }

    /// The functions of which no two frames exist at once, in whatever contexts.
    pub fn solitary(&self) -> FixedBitSet {
        let own = |id: FuncId| self.origins[id];
        let all = || (0..self.len()).map(FuncId::from);
        let edges =
            all().flat_map(|from| self.callees.get(from.0).iter().map(move |&to| (own(from), own(to))));
        let (_, mut many) = cycles(self.len(), &edges.collect::<Vec<_>>());
        many.extend(self.is_threaded.ones().map(|id| own(id.into()).into()));
        all().filter(|&id| !many[own(id).into()]).map(usize::from).collect()
    }
}

fn function_at(program: &Program, object: ObjId) -> FuncId {
    match program.objects[object].kind {
        ObjectKind::Function(function) => function,
        _ => unreachable!("a function's object is a function"),
    }
}

/// Each function's strongly connected component, and the functions that lie on a cycle.
fn cycles(count: usize, edges: &[(FuncId, FuncId)]) -> (Vec<u32>, FixedBitSet) {
    let callees = Groups::new(count, edges.iter().map(|&(from, to)| (from.0, to.0)));
    let component = graph::components(count, |from| callees.get(from).iter().copied());
    let mut on_cycle = FixedBitSet::with_capacity(count);
    let closing =
        edges.iter().filter(|(from, to)| component[usize::from(*from)] == component[usize::from(*to)]);
    on_cycle.extend(closing.map(|&(from, _)| usize::from(from)));
    (component, on_cycle)
}

/// The functions that `next` leads to from these, in any number of steps.
pub fn closure<I: Iterator<Item = FuncId>>(
    count: usize,
    mut pending: Vec<FuncId>,
    next: impl Fn(FuncId) -> I,
) -> FixedBitSet {
    let mut found = FixedBitSet::with_capacity(count);
    while let Some(function) = pending.pop() {
        if !found.put(function.into()) {
            pending.extend(next(function).filter(|&it| !found[it.into()]));
        }
    }
    found
}
