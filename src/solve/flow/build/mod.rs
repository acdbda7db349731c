//! Makes the flow graph. This file has the order of things; `effects.rs` has each statement and call.

mod effects;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::calls::{CallGraph, Reached};
use super::graph::{Address, At, Effect, Graph, Node, Site, SiteId, Slots};
use crate::facts::Facts;
use crate::graph::Groups;
use crate::program::{
    Call, CallId, Callee, Control, FuncId, ObjId, Object, ObjectKind, Offsets, PointId, Program, Routine,
    Statement, Step, VarId,
};
use crate::solve::{SetId, Solution};
use crate::variant::Variant;

/// Andersen's result, and what else the graph is made from.
#[derive(Clone, Copy)]
pub struct Stage<'a> {
    pub program: &'a Program,
    pub control: &'a Control,
    pub andersen: &'a Solution,
    /// All that has escaped, each at "any offset".
    pub escaped: SetId,
    pub variant: &'a Variant,
    pub must: bool,
}

/// What happens at each point, and where control goes from it.
struct Contents {
    statements: Groups<u32>,
    markers: Groups<u32>,
    calls: Groups<CallId>,
    unwinds: Groups<PointId>,
    successors: Groups<PointId>,
    /// How many edges lead to it.
    incoming: Vec<u32>,
}

struct Builder<'a> {
    stage: Stage<'a>,
    calls: &'a CallGraph,
    reached: &'a Reached,
    contents: &'a Contents,
    /// The statements, with their steps as wide as Andersen's analysis made them.
    statements: &'a [Statement],
    /// What is left of the program without its memory.
    rest: Program,
    /// The object whose content each variable is.
    homes: TiVec<VarId, Option<ObjId>>,
    /// The function in which each variable was last seen.
    users: TiVec<VarId, Option<FuncId>>,
    addresses_of_homes: FxHashMap<ObjId, Address>,
    /// The temporary in which a parameter that is a source variable arrives.
    arrivals: FxHashMap<VarId, VarId>,
    unknown: VarId,
    escaped: VarId,
    null: Option<VarId>,

    function: FuncId,
    /// The last node. `None` among the statements that have no point.
    current: Option<At>,
    is_weak: bool,
    edges: Vec<(u32, At)>,
    parts: Parts,
}

/// The fields of a [`Graph`] that grow while it is built.
#[derive(Default)]
struct Parts {
    given: Vec<(VarId, SetId)>,
    if_unknown: Vec<(VarId, VarId)>,
    initial: Vec<(ObjId, Offsets, SetId)>,
    nodes: TiVec<At, Node>,
    sites: TiVec<SiteId, Site>,
    ends: TiVec<FuncId, Option<(At, At)>>,
    before: TiVec<PointId, Option<At>>,
    volatile: Vec<ObjId>,
    lasting: Vec<VarId>,
    addresses: Vec<Option<VarId>>,
    markers: Vec<Option<[Option<VarId>; 2]>>,
}

pub fn build(stage: Stage<'_>, statements: &[Statement], calls: &CallGraph, reached: &Reached) -> Graph {
    let contents = Contents::new(stage, reached);
    let mut builder = Builder::new(stage, statements, calls, reached, &contents);
    let routines = stage.control.routines.iter();
    let owner = |routine: &Routine| stage.control.points[routine.entry].function.unwrap_or(calls.top);
    let routines = Groups::new(calls.len(), routines.map(|routine| (owner(routine).0, *routine)));
    builder.top(routines.get(calls.top.0));
    let (running, others): (Vec<FuncId>, Vec<FuncId>) = (stage.program.functions.keys())
        .partition(|&id| reached.functions[id.into()] && !routines.get(id.0).is_empty());
    running.into_iter().for_each(|id| builder.function(id, routines.get(id.0)));
    builder.current = None;
    others
        .into_iter()
        .filter(|id| routines.get(id.0).is_empty())
        .for_each(|id| builder.timeless_function(id));
    builder.timeless();
    builder.finish()
}

impl Contents {
    fn new(Stage { program, control, .. }: Stage<'_>, reached: &Reached) -> Self {
        let count = control.points.len();
        let mut incoming = vec![0; count];
        let edges = control.edges.iter().filter(|(from, _)| reached.points[usize::from(*from)]);
        edges.clone().for_each(|&(_, to)| incoming[usize::from(to)] += 1);
        control.routines.iter().for_each(|routine| incoming[usize::from(routine.entry)] += 1);
        let statements =
            (0..program.statements.len()).filter_map(|it| Some((control.point_of(it)?.0, it as u32)));
        let markers = (0..).zip(&program.markers).filter_map(|(index, it)| Some((it.point?.0, index)));
        let calls = program.calls.iter_enumerated().filter_map(|(id, it)| Some((it.point?.0, id)));
        Self {
            statements: Groups::new(count, statements),
            markers: Groups::new(count, markers),
            calls: Groups::new(count, calls),
            unwinds: Groups::new(count, control.unwinds.iter().map(|&(point, call)| (point.0, call))),
            successors: Groups::new(count, edges.map(|&(from, to)| (from.0, to))),
            incoming,
        }
    }
}

/// The program without statements and names, and with calls that pass nothing.
fn skeleton(program: &Program) -> Program {
    let bare = |object: &Object| Object { label: String::new(), variable: None, ..*object };
    let mut rest = Program {
        word: program.word,
        variables: program.variables,
        objects: program.objects.iter().map(bare).collect(),
        functions: program.functions.clone(),
        embeds: program.embeds.clone(),
        fields: program.fields.clone(),
        dispatch: program.dispatch.clone(),
        ..Program::default()
    };
    let nothing = Callee::Indirect(rest.new_variable());
    rest.calls = program.calls.iter().map(|call| Call::new(call.caller, nothing)).collect();
    rest
}

impl<'a> Builder<'a> {
    fn new(
        stage: Stage<'a>,
        statements: &'a [Statement],
        calls: &'a CallGraph,
        reached: &'a Reached,
        contents: &'a Contents,
    ) -> Self {
        let (program, mut rest) = (stage.program, skeleton(stage.program));
        let mut parts = Parts {
            ends: vec![None; calls.len()].into(),
            before: vec![None; stage.control.points.len()].into(),
            lasting: stage.control.lasting.clone(),
            addresses: vec![None; statements.len()],
            markers: vec![None; program.markers.len()],
            ..Parts::default()
        };
        let mut homes: TiVec<VarId, Option<ObjId>> = vec![None; program.variables as usize].into();
        for (id, variable) in
            program.objects.iter_enumerated().filter_map(|(id, it)| Some((id, it.variable?)))
        {
            // A store to one of two objects that share a variable would have to change both.
            parts.volatile.extend(homes[variable].replace(id).into_iter().flat_map(|other| [id, other]));
        }
        let nowhere = Object { constant: true, ..Object::new(ObjectKind::Library, "").without_fields() };
        let null = stage.must.then(|| rest.objects.push_and_get_key(nowhere)).map(|it| rest.address_of(it));
        let (unknown, escaped) = (rest.address_of(ObjId::UNKNOWN), rest.new_variable());
        parts.given.push((escaped, stage.escaped));
        Self {
            stage,
            calls,
            reached,
            contents,
            statements,
            rest,
            users: vec![None; homes.len()].into(),
            homes,
            addresses_of_homes: FxHashMap::default(),
            arrivals: FxHashMap::default(),
            unknown,
            escaped,
            null,
            function: calls.top,
            current: None,
            is_weak: false,
            edges: Vec::new(),
            parts,
        }
    }

    /// A node that nothing leads to yet.
    fn node(&mut self, effect: Effect) -> At {
        self.parts.nodes.push_and_get_key(Node { function: self.function, effect })
    }

    /// Goes on at a node.
    fn enter(&mut self, node: At) {
        self.edges.extend(self.current.replace(node).map(|from| (node.0, from)));
    }

    fn push(&mut self, effect: Effect) {
        let node = self.node(effect);
        self.enter(node);
    }

    /// How many bytes a store of `size` bytes surely overwrites here.
    fn replaced(&self, size: u32) -> u32 {
        if !self.is_weak && size >= self.rest.word { size } else { 0 }
    }

    /// Constructors and outside code come first, then the statements outside functions, then `main`.
    fn top(&mut self, routines: &[Routine]) {
        self.push(Effect::Start);
        let early = self.calls.callees.get(self.calls.top.0).iter().copied();
        let early = early.filter(|&it| it == self.calls.outside || self.stage.control.entries.contains(&it));
        early.for_each(|function| self.push(Effect::Resume(function)));
        for &routine in routines {
            let end = self.node(Effect::Join);
            self.routine(routine);
            self.enter(end);
        }
        if let Some(main) = self.stage.control.main.filter(|&main| self.reached.functions[main.into()]) {
            let has_points = self
                .stage
                .control
                .routines
                .iter()
                .any(|it| self.stage.control.points[it.entry].function == Some(main));
            self.call_site(None, Vec::from_iter(has_points.then_some(main)), !has_points);
        }
    }

    fn call_site(&mut self, call: Option<CallId>, callees: Vec<FuncId>, has_other: bool) {
        let node = self.parts.nodes.next_key();
        let site = self.parts.sites.push_and_get_key(Site { node, call, callees, has_other });
        self.push(Effect::Call(site));
    }

    fn function(&mut self, id: FuncId, routines: &[Routine]) {
        (self.function, self.current, self.is_weak) = (id, None, false);
        let (entry, end) = (self.node(Effect::Entry), self.node(Effect::Join));
        self.enter(entry);
        self.parameters(id);
        let start = self.current;
        for &routine in routines {
            self.current = start;
            self.routine(routine);
            self.enter(end);
        }
        self.results(id);
        self.parts.ends[id] = self.current.map(|exit| (entry, exit));
    }

    /// Leaves the node at which the routine ends as the current one, if it can end.
    fn routine(&mut self, routine: Routine) {
        let (mut pending, mut end) = (vec![(routine.entry, self.current)], None);
        while let Some((point, from)) = pending.pop() {
            self.current = from;
            if self.contents.incoming[usize::from(point)] > 1 {
                let known = self.parts.before[point];
                let join = known.unwrap_or_else(|| self.node(Effect::Join));
                self.enter(join);
                if known.is_some() {
                    continue;
                }
            }
            self.parts.before[point] = self.current;
            self.point(point);
            end = if point == routine.exit { self.current } else { end };
            pending.extend(self.contents.successors.get(point.0).iter().map(|&next| (next, self.current)));
        }
        self.current = end;
    }

    fn point(&mut self, point: PointId) {
        let contents = self.contents;
        self.is_weak = self.stage.control.points[point].weak;
        let (statements, calls) = (contents.statements.get(point.0), contents.calls.get(point.0));
        // Effects without an order run in a loop, which gives them every order.
        let is_loop =
            self.is_weak && statements.len() + calls.len() > 1 && self.reads_memory(statements, calls);
        let head = is_loop.then(|| self.node(Effect::Join)).inspect(|&head| self.enter(head));
        contents.unwinds.get(point.0).iter().for_each(|&call| self.unwind(call));
        statements.iter().for_each(|&index| self.statement(index as usize));
        contents.markers.get(point.0).iter().for_each(|&index| self.marker(index as usize));
        calls.iter().for_each(|&call| self.call(call));
        self.edges.extend(head.zip(self.current).map(|(head, last)| (head.0, last)));
    }

    fn reads_memory(&self, statements: &[u32], calls: &[CallId]) -> bool {
        let reads = |&index: &u32| {
            let statement = self.statements[index as usize];
            matches!(statement, Statement::Load { .. } | Statement::MemCopy { .. })
                || statement.variables().any(|variable| self.homes[variable].is_some())
        };
        calls.len() > 1 || statements.iter().any(reads)
    }

    /// The statements, markers and calls that have no point.
    fn timeless(&mut self) {
        let Stage { program, control, .. } = self.stage;
        for (index, &statement) in self.statements.iter().enumerate() {
            match (control.point_of(index), statement) {
                (None, _) => self.timeless_statement(index),
                // Andersen's sets may still hold the function, and indirect calls must know it.
                (Some(point), Statement::Addr { object, .. }) if self.parts.before[point].is_none() => {
                    self.rest.address_of(object);
                }
                _ => {}
            }
        }
        (0..program.markers.len())
            .filter(|&it| program.markers[it].point.is_none())
            .for_each(|it| self.marker(it));
        program.calls.keys().filter(|&id| program.calls[id].point.is_none()).for_each(|id| self.call(id));
    }

    fn finish(self) -> Graph {
        let Self { stage, rest, edges, parts, null, .. } = self;
        // The steps are as wide already as any cycle here would make them.
        let mut facts = Facts::new(&rest, stage.variant);
        (facts.load, facts.store, facts.initial) = Default::default();
        if let Some(null) = null {
            let unset = unset_variables(&facts, &parts);
            facts.copy.extend(
                unset.chain(parts.given.iter().map(|it| it.0)).map(|it| (it, null)).collect::<Vec<_>>(),
            );
        }
        let slots = |inputs, outputs: &[_]| Slots { inputs, outputs: outputs.to_vec() };
        let functions =
            rest.functions.iter().filter(|_| stage.must).map(|it| slots(it.params.clone(), &it.results));
        let arguments =
            |call: &Call| call.args.iter().map(|it| it.variable().filter(|&it| Some(it) != null)).collect();
        let calls = rest.calls.iter().filter(|_| stage.must).map(|it| slots(arguments(it), &it.results));
        let Parts {
            given,
            if_unknown,
            initial,
            nodes,
            sites,
            ends,
            before,
            volatile,
            lasting,
            addresses,
            markers,
        } = parts;
        Graph {
            facts,
            given,
            if_unknown,
            initial,
            null: stage.must.then(|| stage.program.objects.next_key()),
            predecessors: Groups::new(nodes.len(), edges.iter().copied()),
            nodes,
            sites,
            ends,
            before,
            volatile,
            lasting,
            addresses,
            markers,
            function_slots: functions.collect(),
            call_slots: calls.collect(),
        }
    }
}

/// The variables that nothing assigns.
fn unset_variables(facts: &Facts, parts: &Parts) -> impl Iterator<Item = VarId> + use<> {
    let loaded = parts
        .nodes
        .iter()
        .filter_map(|node| if let Effect::Load { dst, .. } = node.effect { Some(dst) } else { None });
    let assigned = (facts.addr.iter().map(|it| it.0))
        .chain(facts.copy.iter().chain(&parts.if_unknown).map(|it| it.0))
        .chain(facts.field.iter().map(|it| it.0))
        .chain(facts.result.iter().map(|it| it.2))
        .chain(facts.parameter.iter().map(|it| it.2));
    let mut unset = FixedBitSet::with_capacity(facts.variables);
    unset.extend(assigned.chain(loaded).map(usize::from));
    unset.toggle_range(..);
    unset.into_ones().map(VarId::from)
}

/// The statements with the steps that `facts` has for them.
pub fn widened(program: &Program, facts: &Facts) -> Vec<Statement> {
    let mut steps = facts.field.iter().map(|it| it.2);
    let widen = |&statement| match statement {
        Statement::Field { dst, base, .. } => {
            Statement::Field { dst, base, step: steps.next().unwrap_or(Step::ANY) }
        }
        other => other,
    };
    program.statements.iter().map(widen).collect()
}
