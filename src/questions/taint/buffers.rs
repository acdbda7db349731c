//! Follows the text behind a pointer back to where that pointer was made.
//!
//! In `copy(to, from)` the points-to sets hold the buffers of every call, so through memory alone one tainted call
//! would taint them all. Here the text behind a parameter is itself passed in and out at each call, and meets memory
//! only at the *root*: the operation that makes the pointer, whose set is the caller's own.

use rustc_hash::{FxHashMap, FxHashSet};

use super::build::Builder;
use super::graph::{Graph, Kind, Node, Side, node};
use super::locals::Locals;
use crate::facts::Loc;
use crate::graph::{Groups, sorted};
use crate::program::VarId;
use crate::program::{FuncId, ObjId, ObjectKind, OpId, OpKind, Operator, Scalar};
use crate::questions::spans::{Base, Extent, Span, StartsId};

pub struct Buffers {
    /// By a value, the stores and joins of locals that it is read from.
    links: Groups<u32>,
    seen: FxHashSet<Node>,
    pending: Vec<(u32, Side)>,
    are_text: FxHashMap<StartsId, bool>,
    /// By a local that is a `va_list`, the functions whose further arguments it leads to.
    lists: FxHashMap<ObjId, Vec<FuncId>>,
    variables: FxHashMap<VarId, Node>,
}

impl Buffers {
    pub fn new(locals: &Locals) -> Self {
        let (seen, pending, are_text, lists, variables) = Default::default();
        Self {
            links: Groups::new(locals.values as usize, locals.links.iter().copied()),
            seen,
            pending,
            are_text,
            lists,
            variables,
        }
    }

    /// The node of a variable of a fact file that is in no object.
    pub fn variable(&mut self, variable: VarId, graph: &mut Graph) -> Node {
        *self.variables.entry(variable).or_insert_with(|| node(graph.new_value()))
    }

    fn want(&mut self, value: u32, side: Side) -> Node {
        self.pending.extend(self.seen.insert(side.of(value)).then_some((value, side)));
        side.of(value)
    }
}

impl Builder<'_> {
    /// Whether each target is in an array of bytes, or has no fields to tell apart.
    pub fn is_text(&mut self, span: Span) -> bool {
        let (analysis, spans) = (self.touches.analysis, &self.touches.spans);
        let is_text = |loc: &Loc| {
            let object = analysis.described(loc.object);
            loc.is_any()
                || loc.at.stride == 1
                || (object.kind == ObjectKind::Heap && analysis.layout().members(object.ty).is_empty())
        };
        *self
            .buffers
            .are_text
            .entry(span.starts)
            .or_insert_with(|| spans.starts(span.starts).locs.iter().all(is_text))
    }

    /// The functions whose further arguments a pointer to a `va_list` leads to.
    fn listed(&mut self, span: Span) -> Vec<FuncId> {
        let (analysis, mut found) = (self.touches.analysis, Vec::new());
        let locs = &self.touches.spans.starts(span.starts).locs;
        if !locs.iter().all(|it| {
            matches!(analysis.described(it.object).kind, ObjectKind::Stack(_) | ObjectKind::Unknown)
        }) {
            return found;
        }
        for loc in locs {
            found.extend(&*self.buffers.lists.entry(loc.object).or_insert_with(|| {
                let held = analysis.solution.union(analysis.solution.sets_read(Loc::any(loc.object)));
                let functions = held
                    .iter()
                    .filter(|it| it.object != ObjId::UNKNOWN)
                    .map(|it| analysis.described(it.object).further_arguments_of());
                functions.collect::<Option<_>>().unwrap_or_default()
            }));
        }
        sorted(found)
    }

    pub fn is_list(&mut self, span: Span) -> bool {
        !self.listed(span).is_empty()
    }

    /// The node of the text behind an address, if an access of this span is to text and can be followed.
    pub fn buffer(&mut self, span: Span, address: Option<OpId>, side: Side) -> Option<Node> {
        let (analysis, address) = (self.touches.analysis, address.filter(|&it| self.is_pointer(it.0))?);
        let is_scalar = |loc: &Loc| {
            let object = analysis.described(loc.object);
            object.period == 1 && object.kind != ObjectKind::Heap
        };
        let is_followed = match span.extent {
            _ if side == Side::Read && span.extent == Extent::Part && self.is_list(span) => true,
            // A root that is no call gains nothing, and would lose the size of the access.
            _ if self.copied_from(address.0).is_none()
                && !matches!(
                    self.touches.code.ops[address].kind,
                    OpKind::Call { .. } | OpKind::Parameter(_)
                ) =>
            {
                false
            }
            Extent::Bytes { size: 2.., .. }
                if span.view.is_some() && self.touches.spans.starts(span.starts).has_lost_offsets =>
            {
                false
            }
            Extent::Bytes { size: 2.., .. } => {
                self.is_text(span) || self.touches.spans.starts(span.starts).locs.iter().all(is_scalar)
            }
            _ => self.is_text(span),
        };
        (is_followed && !analysis.program.is_hand_written()).then(|| self.buffers.want(address.0, side))
    }

    /// Whether the targets of a value are known, or those of all that it is read from.
    fn is_pointer(&self, value: u32) -> bool {
        let Some(op) = self.touches.code.ops.get(OpId(value)) else { return true };
        self.touches.variables[OpId(value)].is_some()
            || matches!(op.kind, OpKind::Address(_) | OpKind::Null | OpKind::Number(_) | OpKind::Store(..))
    }

    /// The values in the same function that a pointer is one of, perhaps moved within its buffer. `None` for a root.
    fn copied_from(&self, value: u32) -> Option<Vec<u32>> {
        let (code, linked) = (self.touches.code, || self.buffers.links.get(value).to_vec());
        let Some(op) = code.ops.get(OpId(value)) else { return Some(linked()) };
        let sources = match &op.kind {
            OpKind::Load(access) if self.locals.of(access).is_some() => linked(),
            OpKind::Store(_, stored) => [linked(), vec![stored.0]].concat(),
            OpKind::Phi(incoming) => incoming.iter().map(|it| it.1.0).collect(),
            OpKind::Apply { operator: Operator::Select, operands, .. } => {
                operands[1..].iter().map(|it| it.0).collect()
            }
            // An array's first element says more than the array's address does.
            OpKind::Apply { operator: Operator::Element(_) | Operator::Convert, operands, .. }
                if !matches!(
                    code.ops[operands[0]].kind,
                    OpKind::Address(_) | OpKind::Apply { operator: Operator::Field(..), .. }
                ) =>
            {
                vec![operands[0].0]
            }
            _ => return None,
        };
        sources.iter().all(|&it| self.is_pointer(it)).then_some(sources)
    }

    /// Adds the edges of all the nodes that [`Self::buffer`] has given out.
    pub fn follow_buffers(&mut self) {
        let code = self.touches.code;
        for (function, own) in self
            .interfaces
            .iter_enumerated()
            .filter(|it| self.touches.analysis.program.functions[it.0].rest.is_some())
        {
            for (op, call) in self.callers.of(function) {
                let further = (0..).zip(self.touches.values(op, call)).skip(own.params.len());
                let further = further.filter(|it| {
                    code.ops[*it.1].ty == Scalar::Pointer && !self.is_sanitised(Some(function), it.0)
                });
                for (_, argument) in Vec::from_iter(further) {
                    let ends = (self.buffers.want(argument.0, Side::Read), Side::Read.of(own.rest));
                    self.graph.add(ends, Kind::Enter(call, function), op);
                }
            }
        }
        while let Some((value, side)) = self.buffers.pending.pop() {
            if let Some(sources) = self.copied_from(value) {
                for source in sources {
                    let ends = side.directed(side.of(value), self.buffers.want(source, side));
                    self.graph.add(ends, Kind::Copy, None);
                }
            } else if !self.follow_to_callers(OpId(value), side) {
                self.add_root(OpId(value), side);
            }
        }
    }

    /// Passes the text behind a parameter, or that of a block that is returned. Tells whether that covers all calls.
    fn follow_to_callers(&mut self, id: OpId, side: Side) -> bool {
        let Some(function) = self.function_of(id) else { return false };
        let index = match self.touches.code.ops[id].kind {
            OpKind::Parameter(index) => Some(index),
            OpKind::Call { .. } if side == Side::Written && self.is_returned_block(id, function) => None,
            _ => return false,
        };
        if (side == Side::Written && self.is_sanitiser(Some(function)))
            || index.is_some_and(|it| side == Side::Read && self.is_sanitised(Some(function), it))
        {
            return true;
        }
        let mut is_complete = !self.is_open(function);
        for (op, call) in Vec::from_iter(self.callers.of(function)) {
            let outer = index.map_or(Some(op), |it| self.touches.values(op, call).get(it as usize).copied());
            let Some(outer) = outer.filter(|it| self.is_pointer(it.0)) else {
                is_complete = false;
                continue;
            };
            let kind =
                if side == Side::Read { Kind::Enter(call, function) } else { Kind::Leave(call, function) };
            self.graph.add(side.directed(side.of(id.0), self.buffers.want(outer.0, side)), kind, op);
        }
        is_complete
    }

    /// Whether a call's result is a block that its function returns, and that each call of that has a part of.
    fn is_returned_block(&mut self, id: OpId, function: FuncId) -> bool {
        let (solution, variables) = (&self.touches.analysis.solution, &self.touches.variables);
        let Some(own) = variables[id].map(|it| solution.set_of(it)) else { return false };
        let is_part = |(op, _): (OpId, _)| {
            let set = variables[op].map(|it| solution.set_of(it));
            set.is_some_and(|set| {
                set != own
                    && solution.size(set) > 0
                    && solution.members(set).all(|it| solution.contains(own, it))
            })
        };
        let (mut open, mut seen) =
            (Vec::from_iter(self.interfaces[function].returned.iter().map(|it| it.0)), FxHashSet::default());
        while let Some(value) = open.pop() {
            if seen.insert(value) {
                open.extend(self.copied_from(value).unwrap_or_default());
            }
        }
        seen.contains(&id.0) && self.callers.of(function).all(is_part)
    }

    fn add_root(&mut self, id: OpId, side: Side) {
        let (analysis, kind) = (self.touches.analysis, &self.touches.code.ops[id].kind);
        let content = |local: ObjId| analysis.program.objects[local].variable;
        let variable = match kind {
            OpKind::Store(access, _) => self.locals.of(access).and_then(content),
            OpKind::Call { callee, .. } if side == Side::Read && self.is_sanitiser(*callee) => None,
            _ => self.touches.variables[id],
        };
        let span = match (kind, variable) {
            (&OpKind::Address(object), _) => {
                self.touches.spans.span(Base::Object(object), Extent::Object, None)
            }
            (_, Some(variable)) => self.touches.spans.behind(variable, Extent::Around),
            _ => return,
        };
        let memory = self.cell(span, Some(id), side);
        self.graph.add(side.directed(side.of(id.0), memory), Kind::Copy, None);
        for function in if side == Side::Read { self.listed(span) } else { Vec::new() } {
            let kind = if self.function_of(id) == Some(function) { Kind::Copy } else { Kind::Memory };
            let rest = self.interfaces[function].rest;
            [node(rest), Side::Read.of(rest)]
                .into_iter()
                .for_each(|from| self.graph.add((from, side.of(id.0)), kind, None));
        }
    }
}
