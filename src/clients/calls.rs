//! The call graph as the clients need it. Its nodes are the bodies, and last of all outside code.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::graph::Body;
use crate::graph::{self, Groups};
use crate::program::{self, Call, CallId, Callee, Code, Control, FuncId, ObjectKind, OpId, OpKind};
use crate::query::Analysis;
use crate::solve::{Timing, timing};

/// The body of the statements outside functions.
pub const TOP: usize = 0;

/// What one call operation may run.
#[derive(Debug, Default)]
pub struct Site {
    /// The nodes that run in place of the call.
    pub callees: Vec<usize>,
    /// The nodes that a library may run, any number of times, and outside code.
    pub others: Vec<usize>,
    /// The calls that may reach a function that has statements but no order, as a shared model has.
    pub unordered: Vec<CallId>,
}

#[derive(Debug)]
pub struct Calls {
    pub sites: FxHashMap<OpId, Site>,
    pub outside: usize,
    pub callees: Groups<usize>,
    /// The nodes that start in some other way than by a plain call or as `main`.
    pub opened: FixedBitSet,
    /// The nodes that run after the statements outside functions.
    pub followers: Vec<usize>,
    pub at_exit: Vec<usize>,
    /// The nodes that start a thread or handle a signal.
    pub concurrent: Vec<usize>,
    /// For each node, one member of its cycle.
    pub leaders: Vec<u32>,
    pub is_recursive: FixedBitSet,
    nodes: FxHashMap<FuncId, usize>,
}

impl Calls {
    pub fn node(&self, function: FuncId) -> Option<usize> {
        self.nodes.get(&function).copied()
    }

    pub fn new(analysis: &Analysis<'_>, control: &Control, code: &Code, bodies: &[Body]) -> Self {
        let (program, outside) = (analysis.lowered(), bodies.len());
        let nodes =
            bodies.iter().enumerate().filter_map(|(node, body)| Some((body.function?, node))).collect();
        let (sites, followers, at_exit, concurrent, leaders, is_recursive) = Default::default();
        let (callees, opened) = (Groups::new(0, std::iter::empty()), FixedBitSet::with_capacity(outside + 1));
        let mut calls = Self {
            sites,
            outside,
            callees,
            opened,
            followers,
            at_exit,
            concurrent,
            leaders,
            is_recursive,
            nodes,
        };
        let placed = program.calls.iter_enumerated().filter_map(|(id, call)| Some((call.point?.0, id)));
        let at_point = Groups::new(control.points.len(), placed);
        let mut edges = Vec::new();
        for (node, body) in bodies.iter().enumerate() {
            for &op in body.steps.iter().filter(|&&op| matches!(code.ops[op].kind, OpKind::Call { .. })) {
                let mut site = Site::default();
                at_point
                    .get(code.ops[op].point.0)
                    .iter()
                    .for_each(|&call| calls.add(analysis, call, &mut site));
                edges.extend(site.callees.iter().chain(&site.others).map(|&callee| (node, callee)));
                calls.sites.insert(op, site);
            }
        }
        for call in program.calls.keys().filter(|&call| program.calls[call].point.is_none()) {
            calls.add(analysis, call, &mut Site::default());
        }
        calls.open(analysis, control, bodies, &mut edges);
        calls.find_cycles(edges);
        calls
    }

    fn add(&mut self, analysis: &Analysis<'_>, id: CallId, site: &mut Site) {
        let (program, solution) = (analysis.lowered(), analysis.solution());
        let call = &program.calls[id];
        let (targets, mut is_outside) = match call.callee {
            Callee::Direct(callee) => (vec![callee], false),
            Callee::Indirect(it) => {
                (solution.callees(id).collect(), solution.has_unknown(solution.set_of(it)))
            }
        };
        let mut reached = Vec::new();
        for callee in targets {
            match (program.functions[callee].body, self.node(callee)) {
                (program::Body::Missing, _) => is_outside = true,
                (program::Body::Defined, _) if analysis.isolates_functions() => is_outside = true,
                (_, Some(node)) => reached.push(node),
                // The model of a direct call has been put at its point.
                (program::Body::Modelled, _)
                    if call.callee == Callee::Direct(callee) && call.through.is_none() => {}
                _ => site.unordered.push(id),
            }
        }
        let timing = timing(program, call);
        if timing == Timing::Plain {
            site.callees.append(&mut reached);
        }
        if is_outside {
            reached.push(self.outside);
            self.hand_over(analysis, call);
        }
        self.opened.extend(reached.iter().copied());
        site.others.extend(&reached);
        match timing {
            Timing::AtExit => self.at_exit.extend(reached),
            Timing::Later => self.concurrent.extend(reached),
            Timing::Plain | Timing::AtOnce => {}
        }
    }

    /// Outside code that is given a function may start a thread with it.
    fn hand_over(&mut self, analysis: &Analysis<'_>, call: &Call) {
        let solution = analysis.solution();
        let sets = call.args.iter().filter_map(|it| it.variable()).map(|it| solution.set_of(it));
        for loc in sets.flat_map(|set| solution.members(set)) {
            if let ObjectKind::Function(function) =
                analysis.lowered().objects[solution.origin(loc.object)].kind
            {
                self.concurrent.extend(self.nodes.get(&function));
            }
        }
    }

    fn open(
        &mut self,
        analysis: &Analysis<'_>,
        control: &Control,
        bodies: &[Body],
        edges: &mut Vec<(usize, usize)>,
    ) {
        let program = analysis.lowered();
        self.at_exit.extend(control.destructors.iter().filter_map(|it| self.nodes.get(it)));
        self.followers =
            control.entries.iter().chain(&control.main).filter_map(|&it| self.node(it)).collect();
        for (node, function) in bodies.iter().enumerate().filter_map(|(node, it)| Some((node, it.function?)))
        {
            let is_entry = control.entries.contains(&function);
            let has_escaped = analysis.is_given_out(program.functions[function].object);
            if is_entry || has_escaped || analysis.isolates_functions() {
                self.opened.insert(node);
            }
            // Outside code can come back to the entry of a library, but cannot know one of statements.
            let is_isolated = analysis.isolates_functions() && Some(function) != control.main;
            edges.extend(
                (has_escaped || is_isolated || is_entry && !program.is_hand_written())
                    .then_some((self.outside, node)),
            );
        }
    }

    fn find_cycles(&mut self, mut edges: Vec<(usize, usize)>) {
        let count = self.outside + 1;
        for list in [&mut self.concurrent, &mut self.at_exit] {
            list.sort_unstable();
            list.dedup();
        }
        edges.sort_unstable();
        edges.dedup();
        self.callees = Groups::new(count, edges.iter().map(|&(from, to)| (from as u32, to)));
        self.leaders = graph::components(count, |from| self.callees.get(from).iter().map(|&to| to as u32));
        self.is_recursive = FixedBitSet::with_capacity(count);
        let closing = edges.iter().filter(|&&(from, to)| self.leaders[from] == self.leaders[to]);
        self.is_recursive.extend(closing.map(|edge| edge.0));
    }

    /// The cycles and the nodes that are in none, each after all that it calls.
    pub fn bottom_up(&self) -> Vec<Vec<usize>> {
        let count = self.leaders.len();
        let members = Groups::new(count, self.leaders.iter().copied().zip(0..count));
        let below = |leader| {
            members.get(leader).iter().flat_map(|&it| self.callees.get(it as u32)).map(|&it| self.leaders[it])
        };
        let cycles = graph::postorder(count, below).into_iter().map(|leader| members.get(leader).to_vec());
        cycles.filter(|cycle| !cycle.is_empty()).collect()
    }

    /// These nodes, and all that they may run.
    pub fn below(&self, roots: Vec<usize>) -> FixedBitSet {
        graph::reachable(self.leaders.len(), roots, |node| self.callees.get(node as u32).iter().copied())
    }
}
