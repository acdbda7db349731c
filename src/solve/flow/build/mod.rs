//! Makes the flow graph. This file has the order of things; `effects.rs` has each statement and call.

mod effects;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::graph::{Address, At, CallNode, Effect, Graph, Node, Slots};
use crate::facts::Facts;
use crate::graph::Groups;
use crate::program::{
    Call, CallId, Callee, Control, FuncId, ObjId, Object, ObjectKind, PointId, Program, Routine, Statement,
    Step, VarId,
};
use crate::solve::callgraph::CallGraph;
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
    statements: Groups<usize>,
    markers: Groups<usize>,
    unwinds: Groups<PointId>,
    successors: Groups<PointId>,
    /// How many edges lead to it.
    incoming: Vec<u32>,
}

struct Builder<'a> {
    stage: Stage<'a>,
    calls: &'a CallGraph,

    contents: &'a Contents,
    /// The statements, with their steps as wide as Andersen's analysis made them.
    statements: &'a [Statement],
    /// What is left of the program without its memory.
    rest: Program,
    /// The object whose content each variable is.
    storage: TiVec<VarId, Option<ObjId>>,
    /// The function in which each variable was last seen.
    users: TiVec<VarId, Option<FuncId>>,
    storage_addresses: FxHashMap<ObjId, Address>,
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
    graph: Graph,
}

/// The graph, and the relations between its variables.
pub fn build(stage: Stage<'_>, statements: &[Statement], calls: &CallGraph) -> (Graph, Facts) {
    let (contents, functions) = (Contents::new(stage, calls), || stage.program.functions.keys());
    let mut builder = Builder::new(stage, statements, calls, &contents);
    builder.top();
    functions()
        .filter(|&id| calls.reached_functions[id.into()] && calls.has_body(id))
        .for_each(|id| builder.function(id));
    builder.current = None;
    functions().filter(|&id| !calls.has_body(id)).for_each(|id| builder.timeless_function(id));
    builder.timeless();
    builder.finish()
}

impl Contents {
    fn new(Stage { program, control, .. }: Stage<'_>, calls: &CallGraph) -> Self {
        let count = control.points.len();
        let mut incoming = vec![0; count];
        let edges = control.edges.iter().filter(|(from, _)| calls.reached_points[usize::from(*from)]);
        edges.for_each(|&(_, to)| incoming[usize::from(to)] += 1);
        control.routines.iter().for_each(|routine| incoming[usize::from(routine.entry)] += 1);
        let markers = program.markers.iter().enumerate().filter_map(|(index, it)| Some((it.point?.0, index)));
        Self {
            statements: control.statements_by_point(),
            markers: Groups::new(count, markers),
            unwinds: Groups::new(count, control.unwinds.iter().map(|&(point, call)| (point.0, call))),
            successors: control.successors(),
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
        guards: program.guards.clone(),
        checked: program.checked.clone(),
        dispatch: program.dispatch.clone(),
        is_dispatch_open: program.is_dispatch_open,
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

        contents: &'a Contents,
    ) -> Self {
        let (program, mut rest) = (stage.program, skeleton(stage.program));
        let mut graph = Graph {
            ends: vec![None; calls.len()].into(),
            before: vec![None; stage.control.points.len()].into(),
            lasting: program.lasting.clone(),
            addresses: vec![None; statements.len()],
            markers: vec![None; program.markers.len()],
            ..Graph::default()
        };
        let mut storage: TiVec<VarId, Option<ObjId>> = vec![None; program.variables as usize].into();
        for (id, variable) in
            program.objects.iter_enumerated().filter_map(|(id, it)| Some((id, it.variable?)))
        {
            // A store to one of two objects that share a variable would have to change both.
            graph.volatile.extend(storage[variable].replace(id).into_iter().flat_map(|other| [id, other]));
        }
        let nowhere = Object { constant: true, ..Object::new(ObjectKind::Library, "").without_fields() };
        let null = stage.must.then(|| rest.objects.push_and_get_key(nowhere)).map(|it| rest.address_of(it));
        let (unknown, escaped) = (rest.address_of(ObjId::UNKNOWN), rest.new_variable());
        graph.given.push((escaped, stage.escaped));
        Self {
            stage,
            calls,
            contents,
            statements,
            rest,
            users: vec![None; storage.len()].into(),
            storage,
            storage_addresses: FxHashMap::default(),
            arrivals: FxHashMap::default(),
            unknown,
            escaped,
            null,
            function: calls.top(),
            current: None,
            is_weak: false,
            edges: Vec::new(),
            graph,
        }
    }

    /// A node that nothing leads to yet.
    fn node(&mut self, effect: Effect) -> At {
        self.graph.nodes.push_and_get_key(Node { function: self.function, effect })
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
    fn top(&mut self) {
        self.push(Effect::Start);
        let early = self.calls.callees.of(self.calls.top());
        let early =
            early.filter(|&it| it == self.calls.outside() || self.stage.control.entries.contains(&it));
        early.for_each(|function| self.push(Effect::Resume(function)));
        for routine in self.calls.routines.of(self.calls.top()) {
            let end = self.node(Effect::Join);
            self.routine(routine);
            self.enter(end);
        }
        if let Some(main) = self.stage.control.main.filter(|&main| self.calls.reached_functions[main.into()])
        {
            let has_points = self.calls.has_body(main);
            self.call_site(None, Vec::from_iter(has_points.then_some(main)), !has_points);
        }
    }

    fn call_site(&mut self, call: Option<CallId>, callees: Vec<FuncId>, has_other: bool) {
        let node = self.graph.nodes.next_key();
        let site = self.graph.sites.push_and_get_key(CallNode { node, call, callees, has_other });
        self.push(Effect::Call(site));
    }

    fn function(&mut self, id: FuncId) {
        (self.function, self.current, self.is_weak) = (id, None, false);
        let (entry, end) = (self.node(Effect::Entry), self.node(Effect::Join));
        self.enter(entry);
        self.parameters(id);
        let start = self.current;
        for routine in self.calls.routines.of(id) {
            self.current = start;
            self.routine(routine);
            self.enter(end);
        }
        self.results(id);
        self.graph.ends[id] = self.current.map(|exit| (entry, exit));
    }

    /// Leaves the node at which the routine ends as the current one, if it can end.
    fn routine(&mut self, routine: Routine) {
        let (mut pending, mut end) = (vec![(routine.entry, self.current)], None);
        while let Some((point, from)) = pending.pop() {
            self.current = from;
            if self.contents.incoming[usize::from(point)] > 1 {
                let known = self.graph.before[point];
                let join = known.unwrap_or_else(|| self.node(Effect::Join));
                self.enter(join);
                if known.is_some() {
                    continue;
                }
            }
            self.graph.before[point] = self.current;
            self.point(point);
            end = if point == routine.exit { self.current } else { end };
            pending.extend(self.contents.successors.get(point.0).iter().map(|&next| (next, self.current)));
        }
        self.current = end;
    }

    fn point(&mut self, point: PointId) {
        let contents = self.contents;
        self.is_weak = self.stage.control.points[point].weak;
        let (statements, calls) = (contents.statements.get(point.0), self.calls.calls_at.get(point.0));
        // Effects without an order run in a loop, which gives them every order.
        let is_loop =
            self.is_weak && statements.len() + calls.len() > 1 && self.reads_memory(statements, calls);
        let head = is_loop.then(|| self.node(Effect::Join)).inspect(|&head| self.enter(head));
        contents.unwinds.get(point.0).iter().for_each(|&call| self.unwind(call));
        statements.iter().for_each(|&index| self.statement(index));
        contents.markers.get(point.0).iter().for_each(|&index| self.marker(index));
        calls.iter().for_each(|&call| self.call(call));
        self.edges.extend(head.zip(self.current).map(|(head, last)| (head.0, last)));
    }

    fn reads_memory(&self, statements: &[usize], calls: &[CallId]) -> bool {
        let reads = |&index: &usize| {
            let statement = self.statements[index];
            matches!(statement, Statement::Load { .. } | Statement::MemCopy { .. })
                || statement.variables().any(|variable| self.storage[variable].is_some())
        };
        calls.len() > 1 || statements.iter().any(reads)
    }

    /// The statements, markers and calls that have no point.
    fn timeless(&mut self) {
        let Stage { program, control, .. } = self.stage;
        for (index, &statement) in self.statements.iter().enumerate() {
            match (control.point_of(index), statement.object()) {
                (None, _) => self.timeless_statement(index),
                // Andersen's sets may still hold the function, and indirect calls must know it.
                (Some(point), Some(object))
                    if statement.defines().is_some() && self.graph.before[point].is_none() =>
                {
                    self.rest.address_of(object);
                }
                (Some(_), _) => {}
            }
        }
        (0..program.markers.len())
            .filter(|&it| program.markers[it].point.is_none())
            .for_each(|it| self.marker(it));
        program.calls.keys().filter(|&id| program.calls[id].point.is_none()).for_each(|id| self.call(id));
    }

    fn finish(self) -> (Graph, Facts) {
        let Self { stage, rest, edges, mut graph, null, .. } = self;
        // The steps are as wide already as any cycle here would make them.
        let mut facts = Facts::new(&rest, stage.variant);
        (facts.load, facts.store, facts.initial) = Default::default();
        facts.memory.take_guards(stage.andersen.memory());
        graph.predecessors = Groups::new(graph.nodes.len(), edges.iter().copied());
        if let Some(null) = null {
            let unset = unset_variables(&facts, &graph);
            facts.copy.extend(unset.chain(graph.given.iter().map(|it| it.0)).map(|it| (it, null)));
            let slots = |inputs, outputs: &[_]| Slots { inputs, outputs: outputs.to_vec() };
            let arguments =
                |call: &Call| call.args.iter().map(|it| it.variable().filter(|&it| it != null)).collect();
            graph.function_slots =
                rest.functions.iter().map(|it| slots(it.params.clone(), &it.results)).collect();
            graph.call_slots = rest.calls.iter().map(|it| slots(arguments(it), &it.results)).collect();
            graph.null = Some(stage.program.objects.next_key());
        }
        (graph, facts)
    }
}

/// The variables that nothing assigns.
fn unset_variables(facts: &Facts, graph: &Graph) -> impl Iterator<Item = VarId> + use<> {
    let loaded = graph
        .nodes
        .iter()
        .filter_map(|node| if let Effect::Load { dst, .. } = node.effect { Some(dst) } else { None });
    let assigned = (facts.addr.iter().map(|it| it.0))
        .chain(facts.copy.iter().chain(&graph.if_unknown).map(|it| it.0))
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
