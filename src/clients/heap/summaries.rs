//! Liveness across calls.
//!
//! A function's summary is its fact at the entry, with holes for what its callers need afterwards. A
//! call fills the holes with its own needs, in copies of the nodes that lead to them. Seen from inside,
//! a hole stands for the needs of all the calls.

use std::rc::Rc;

use super::accesses::Runs;
use super::context::{Heap, Summary};
use super::graph::{Demand, Graph, Key, Label, Layer, Needs, NodeId, Root};
use super::liveness::Liveness;
use crate::clients::dataflow::framework::{Points, Routine, Solver};
use crate::graph::reachable;
use crate::limits::MOST_HEAP_WORK;
use crate::program::{FuncId, ObjectKind, OpId, Scalar};
use crate::trie::Bits;

/// A call that would copy more nodes shares them with the other calls.
const MOST_COPIES: usize = 32;

impl Liveness<'_> {
    pub fn returned(&self) -> Demand {
        if self.layer == Layer::Explicit {
            return Demand::USE;
        }
        let hole = self.heap.hole(Key::Result(self.routine.node()));
        self.heap.graph.borrow_mut().set([NodeId::USE, hole])
    }

    /// The paths of a callee's summary, with `result` in the place of the hole for its result.
    fn instance(&self, call: OpId, callee: FuncId, paths: Demand, result: Demand) -> Demand {
        let mut graph = self.heap.graph.borrow_mut();
        if !graph.may_return(paths) {
            return paths;
        }
        let (hole, mut open) = (graph.find(Key::Result(callee)), Vec::new());
        let is_open = |graph: &Graph, node: NodeId| graph.returns(node) && graph.label(node) != Label::Skip;
        let mut sets = vec![paths];
        while let Some(set) = sets.pop().filter(|_| open.len() <= MOST_COPIES) {
            for &node in graph.members(set).iter().filter(|&&it| is_open(&graph, it)) {
                if !open.contains(&node) {
                    open.push(node);
                    sets.push(graph.next(node));
                }
            }
        }
        if open.len() > MOST_COPIES {
            return graph.sealed(Key::Skip(self.layer, call, 2 + callee.0), paths);
        }
        let copy = |graph: &mut Graph, node: NodeId| match graph.label(node) {
            label @ (Label::Field(op) | Label::Load(op) | Label::Whole(op)) if graph.returns(node) => {
                graph.node(Key::Copy(self.layer, call, op), label)
            }
            _ => node,
        };
        let copied = |graph: &mut Graph, set: Demand| {
            if !graph.may_return(set) {
                return set;
            }
            let members = graph.members(set);
            let copies =
                Vec::from_iter(members.iter().filter(|&&it| Some(it) != hole).map(|&it| copy(graph, it)));
            let filling = if copies.len() < members.len() { result } else { Demand::NONE };
            let copies = graph.set(copies);
            graph.union(copies, filling)
        };
        for node in open {
            let (next, node) = (graph.next(node), copy(&mut graph, node));
            let next = copied(&mut graph, next);
            graph.extend(node, next);
        }
        copied(&mut graph, paths)
    }

    /// What is needed before a call of one callee, given what is needed after it.
    fn before(&self, call: OpId, callee: FuncId, arguments: &[OpId], after: &Needs, result: Demand) -> Needs {
        let (heap, summary, mut kept) = (self.heap, &self.heap.summaries.borrow()[callee], after.clone());
        let globals = &heap.memory.globals[callee];
        if self.layer == Layer::Complete && !heap.is_coarse() {
            let is_rest = |root| !matches!(root, Root::Object(it) if globals.binary_search(&it).is_ok());
            let others = Vec::from_iter(after.iter().filter(|it| is_rest(it.0)).map(|it| it.1));
            heap.graph.borrow_mut().work += 4 * globals.len() + others.len();
            let rest = heap.graph.borrow_mut().union_of(others);
            let holes = globals.iter().map(|&it| (Key::Global(callee, it), after.of(Root::Object(it))));
            holes
                .chain([(Key::Result(callee), result), (Key::Rest(callee), rest)])
                .for_each(|(key, it)| heap.fill(key, it));
        }
        match summary.needs == Needs::default() {
            // It has not been seen to get anywhere.
            true => globals.iter().for_each(|&it| _ = kept.take(Root::Object(it))),
            false => summary.replaced.iter().for_each(|&root| _ = kept.take(root)),
        }
        // Where both are alike the summary's own graphs stay, which the next call may then find in place.
        let mut needs = summary.closed.clone();
        needs.join(&kept, &mut heap.graph.borrow_mut());
        for &(root, paths) in &summary.open {
            let paths = self.instance(call, callee, paths, result);
            match root {
                Root::Parameter(index) => {
                    arguments.get(index as usize).into_iter().for_each(|&it| self.give(&mut needs, it, paths))
                }
                _ => self.add(&mut needs, root, paths),
            }
        }
        // Further arguments are read through a `va_list`.
        let named = heap.flow.program.functions[callee].params.len();
        arguments.iter().skip(named).for_each(|&it| self.give(&mut needs, it, Demand::ALL));
        needs
    }

    pub fn call(&self, needs: &mut Needs, op: OpId, pointer: Option<OpId>, arguments: &[OpId]) {
        let (heap, flow) = (self.heap, self.heap.flow);
        let (targets, runs, result) = (&flow.targets[&op], heap.runs(op), self.take(needs, op));
        let is_open = runs == Runs::Library || !targets.others.is_empty();
        // A struct comes back as the address of the callee's own.
        if is_open || matches!(flow.code.ops[op].ty, Scalar::Other(_)) {
            self.lose(needs, result);
        }
        if flow.has_jumps {
            needs.join(&self.boundary, &mut heap.graph.borrow_mut());
        }
        let after = if is_open || targets.callees.is_empty() { needs.clone() } else { std::mem::take(needs) };
        for &callee in &targets.callees {
            let before = self.before(op, callee, arguments, &after, result);
            needs.join(&before, &mut heap.graph.borrow_mut());
        }
        let mut graph = heap.graph.borrow_mut();
        let mut given = Demand::USE;
        if runs == Runs::Library && flow.effects.read_id(op).or(flow.effects.write_id(op)).is_some() {
            let node = graph.node(Key::Op(self.layer, op), Label::Library(op));
            let itself = graph.set([node]);
            given = graph.extend(node, itself);
            // It may move any pointer that it reads to where it is needed later.
            let written =
                heap.flow.effects.changed(op).filter(|_| !heap.is_coarse() && self.layer == Layer::Complete);
            let later = written
                .map_or(Demand::NONE, |it| heap.after_reads(&mut graph, after.iter().map(|it| it.1), it));
            let later = graph.union(later, given);
            needs.add(Root::Elsewhere, graph.sealed(Key::Skip(self.layer, op, 1), later), &mut graph);
        }
        if targets.others.contains(&flow.calls.outside()) {
            given = graph.union(given, Demand::OUTSIDE);
            for &global in
                heap.memory.globals[flow.calls.outside()].iter().filter(|&&it| flow.escaped[it.into()])
            {
                needs.add(Root::Object(global), Demand::OUTSIDE, &mut graph);
            }
        }
        if !targets.others.is_empty() {
            needs.add(Root::Elsewhere, graph.set([NodeId::CALLBACKS]), &mut graph);
            if self.layer == Layer::Complete && !heap.is_coarse() {
                let all = graph.union_of(needs.iter().map(|it| it.1));
                graph.extend(NodeId::RETURNED, all);
            }
        }
        needs.set(
            Root::Elsewhere,
            heap.narrowed(&mut graph, (self.layer, op, Root::Elsewhere), needs.of(Root::Elsewhere)),
        );
        drop(graph);
        arguments.iter().for_each(|&it| self.give(needs, it, given));
        pointer.into_iter().for_each(|it| self.give(needs, it, Demand::USE));
    }
}

impl<'h> Heap<'h> {
    fn hole(&self, key: Key) -> NodeId {
        let key = if self.is_coarse() && !matches!(key, Key::Result(_)) { Key::Callers } else { key };
        let mut graph = self.graph.borrow_mut();
        graph.find(key).unwrap_or_else(|| {
            let node = graph.node(key, Label::Skip);
            let is_opened = matches!(key, Key::Result(it) | Key::Global(it, _) | Key::Rest(it) if self.flow.calls.is_open(it));
            let callers = match key {
                _ if self.is_coarse() => Demand::ALL,
                _ if !is_opened => Demand::NONE,
                Key::Rest(_) => graph.set([NodeId::RETURNED, NodeId::CALLBACKS]),
                _ => Demand::OUTSIDE,
            };
            graph.extend(node, callers);
            node
        })
    }

    fn fill(&self, hole: Key, paths: Demand) {
        let hole = self.hole(hole);
        self.graph.borrow_mut().extend(hole, paths);
    }

    fn boundary(&self, node: FuncId) -> Needs {
        let globals = self.memory.globals[node].iter().map(|&it| (Root::Object(it), Key::Global(node, it)));
        let mut ends = Vec::from_iter(
            globals.chain([(Root::Elsewhere, Key::Rest(node))]).map(|it| (it.0, self.hole(it.1))),
        );
        if node == self.flow.calls.top() {
            let callbacks = self.flow.control.entries.first().map(|_| NodeId::CALLBACKS);
            ends.extend(callbacks.into_iter().chain([NodeId::MAIN]).map(|it| (Root::Elsewhere, it)));
        }
        let (mut graph, mut needs) = (self.graph.borrow_mut(), Needs::default());
        ends.into_iter().for_each(|(root, hole)| needs.add(root, graph.set([hole]), &mut graph));
        needs
    }

    fn solve_once(
        &'h self,
        node: FuncId,
        layer: Layer,
        relevant: Option<Rc<Bits>>,
    ) -> Solver<'h, Liveness<'h>> {
        let routine = self.flow.routine(node);
        let boundary = if layer == Layer::Complete { self.boundary(node) } else { Needs::default() };
        let mut solver = routine.start(Liveness {
            heap: self,
            routine,
            layer,
            boundary,
            current: OpId(0).into(),
            relevant,
        });
        while !self.is_spent() && solver.round() {}
        solver
    }

    /// Solves one routine until the edges of the graphs stop growing.
    fn solve_fully(
        &'h self,
        node: FuncId,
        layer: Layer,
        relevant: Option<Rc<Bits>>,
    ) -> Solver<'h, Liveness<'h>> {
        loop {
            let changes = self.graph.borrow().changes;
            let solver = self.solve_once(node, layer, relevant.clone());
            if self.graph.borrow().changes == changes || self.is_spent() {
                return solver;
            }
        }
    }

    /// What a routine needs, through aliases and callers too.
    pub(super) fn liveness(&'h self, node: FuncId) -> Solver<'h, Liveness<'h>> {
        self.summarise_for(node);
        self.solve_fully(node, Layer::Complete, None)
    }

    /// What a routine needs at these points by paths as they are written. Only the code after them tells.
    pub(super) fn explicit_liveness(
        &'h self,
        routine: Routine<'h>,
        wanted: &Points,
    ) -> Solver<'h, Liveness<'h>> {
        let (body, mut relevant, mut next) = (routine.body, Bits::default(), Vec::new());
        for block in 0..body.blocks.len() {
            let mut later = body.points_of(block).skip_while(|it| !wanted.contains(&it.0)).peekable();
            next.extend(later.peek().into_iter().flat_map(|_| body.blocks[block].successors.clone()));
            relevant.extend(later.flat_map(|it| it.1).map(|&op| usize::from(op)));
        }
        let blocks =
            reachable(body.blocks.len(), next, |block| body.blocks[block].successors.iter().copied());
        relevant.extend(blocks.ones().flat_map(|block| body.steps_of(block)).map(|&op| usize::from(op)));
        let has_callees =
            |op: usize| self.flow.targets.get(&op.into()).is_some_and(|it| !it.callees.is_empty());
        let has_calls = relevant.iter().any(has_callees);
        let relevant = Rc::new(relevant);
        let solve = || self.solve_fully(routine.node(), Layer::Explicit, Some(Rc::clone(&relevant)));
        loop {
            if has_calls {
                self.summarise_for(routine.node());
            }
            match self.is_coarse() {
                true => return solve(),
                false if let Some(solver) = self.on_trial(MOST_HEAP_WORK, solve) => return solver,
                false => self.turn_coarse(),
            }
        }
    }

    /// Whether the summary grew.
    pub(super) fn summarise_one(&'h self, node: FuncId) -> bool {
        // What is on trial is solved again as a whole.
        let solve = if self.most_work.get() < usize::MAX { Self::solve_once } else { Self::solve_fully };
        let entry = solve(self, node, Layer::Complete, None).at_entry().cloned().unwrap_or_default();
        let (mut graph, mut needs) = (self.graph.borrow_mut(), self.summaries.borrow()[node].needs.clone());
        for (root, paths) in entry.iter() {
            match root {
                Root::Object(it) if self.flow.program.objects[it].kind != ObjectKind::Global => {}
                Root::Value(_) => needs.add(Root::Elsewhere, paths, &mut graph),
                _ => needs.add(root, paths, &mut graph),
            }
        }
        let starters = [
            (NodeId::CALLBACKS, self.flow.calls.is_open(node)),
            (NodeId::MAIN, self.flow.control.main == Some(node)),
        ];
        for (starter, _) in starters.into_iter().filter(|it| it.1 && !self.is_coarse()) {
            let nodes = Vec::from_iter(needs.iter().flat_map(|it| graph.members(it.1).to_vec()));
            let rest = graph.find(Key::Rest(node));
            let all = graph.set(nodes.into_iter().filter(|&it| Some(it) != rest));
            graph.extend(starter, all);
        }
        drop(graph);
        let summary = self.for_calls(node, needs.clone());
        let (open, old) =
            (summary.open.len(), std::mem::replace(&mut self.summaries.borrow_mut()[node], summary));
        old.needs != needs || old.open.len() != open
    }

    /// Takes the holes for globals out of a summary. A global that has none is one that the routine sets.
    fn for_calls(&self, node: FuncId, needs: Needs) -> Summary {
        let (mut summary, mut kept) = (Summary::default(), Vec::new());
        for (root, paths) in needs.iter() {
            let hole =
                self.hole(if let Root::Object(it) = root { Key::Global(node, it) } else { Key::Rest(node) });
            let mut graph = self.graph.borrow_mut();
            let members = graph.members(paths);
            let own = graph.set(members.iter().copied().filter(|&it| it != hole));
            kept.extend((own != paths || own == Demand::ALL).then_some(root));
            match matches!(root, Root::Parameter(_)) || graph.may_return(own) {
                true => summary.open.push((root, own)),
                false => summary.closed.set(root, own),
            }
        }
        kept.sort_unstable();
        let globals = self.memory.globals[node].iter().map(|&it| Root::Object(it));
        Summary { needs, replaced: globals.filter(|it| kept.binary_search(it).is_err()).collect(), ..summary }
    }
}
