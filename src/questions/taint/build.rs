//! The edges of each operation: arithmetic, loads and stores, calls, and library functions.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::buffers::Buffers;
use super::graph::{Cell, Graph, Kind, Node, Side, node};
use super::locals::Locals;
use crate::error::Result;
use crate::facts::Loc;
use crate::graph::Groups;
use crate::program::{
    Access, Behaviour, Body, CallId, FuncId, ObjId, ObjectKind, OpId, OpKind, Operator, Scalar, Slots,
    Target, Trait,
};
use crate::query::Analysis;
use crate::questions::spans::{Base, Extent, Span};
use crate::questions::touches::{Action, Basis, LibraryCall, Touch, Touches};

/// The most bytes of a copy that keep their fields apart, in pieces of the second size.
const LONGEST_SPLIT_COPY: u32 = 256;
const PIECE: u32 = 4;

/// What the calls of a function meet in it.
#[derive(Default)]
pub struct Interface {
    pub params: Vec<Option<OpId>>,
    pub returned: Vec<OpId>,
    /// The value that stands for all its results, and that for its further arguments.
    pub result: u32,
    pub rest: u32,
}

pub struct Builder<'a> {
    pub touches: Touches<'a>,
    pub locals: Locals,
    pub graph: Graph,
    pub interfaces: TiVec<FuncId, Interface>,
    /// By function, the calls that may run it.
    pub callers: Groups<(OpId, CallId)>,
    pub sanitisers: FxHashMap<FuncId, Vec<Option<Slots>>>,
    pub buffers: Buffers,
    /// The blocks that functions with the trait `opens` allocate.
    handles: FxHashSet<ObjId>,
}

impl<'a> Builder<'a> {
    pub fn new(
        analysis: &'a Analysis<'a>,
        sanitisers: FxHashMap<FuncId, Vec<Option<Slots>>>,
    ) -> Result<Self> {
        let (mut touches, program) = (Touches::new(analysis)?, analysis.program);
        let (control, code) = (touches.control, touches.code);
        let locals = Locals::new(program, control, code);
        let mut graph = Graph::default();
        graph.values = locals.values;
        let interface =
            |_| Interface { result: graph.new_value(), rest: graph.new_value(), ..Interface::default() };
        let mut interfaces = TiVec::<FuncId, _>::from_iter(program.functions.iter().map(interface));
        let (callers, mut handles) = (touches.callers(), FxHashSet::default());
        for (id, op) in code.ops.iter_enumerated() {
            match (&op.kind, control.points[op.point].function.map(|it| &mut interfaces[it])) {
                (&OpKind::Parameter(index), Some(own)) => {
                    own.params.resize(own.params.len().max(index as usize + 1), None);
                    own.params[index as usize] = Some(id);
                }
                (&OpKind::Return(value), Some(own)) => own.returned.push(value),
                (OpKind::Call { callee, .. }, _) => {
                    touches.name_constant_arguments(id);
                    if callee.is_some_and(|it| program.functions[it].behaviour.has(Trait::Opens)) {
                        let fresh = touches
                            .of_call(id)
                            .into_iter()
                            .flat_map(|it| it.touches)
                            .filter(|it| it.basis == Basis::Fresh);
                        handles.extend(
                            fresh
                                .flat_map(|it| &touches.spans.starts(it.span.starts).locs)
                                .map(|it| it.object),
                        );
                    }
                }
                _ => {}
            }
        }
        let buffers = Buffers::new(&locals);
        Ok(Self { touches, locals, graph, interfaces, callers, sanitisers, buffers, handles })
    }

    pub fn function_of(&self, op: OpId) -> Option<FuncId> {
        self.touches.control.points[self.touches.code.ops[op].point].function
    }

    /// Whether nothing comes out of the function.
    pub fn is_sanitiser(&self, function: Option<FuncId>) -> bool {
        function.and_then(|it| self.sanitisers.get(&it)).is_some_and(|it| it.contains(&None))
    }

    /// Whether nothing goes into the function by this argument.
    pub fn is_sanitised(&self, function: Option<FuncId>, index: u32) -> bool {
        let all = function.and_then(|it| self.sanitisers.get(&it));
        all.is_some_and(|all| all.iter().flatten().any(|it| it.has(index)))
    }

    /// Whether something may call it that has no values to pass: outside code, a library, or nothing at all.
    pub fn is_open(&self, function: FuncId) -> bool {
        let (analysis, mut callers) = (self.touches.analysis, self.callers.of(function).peekable());
        callers.peek().is_none()
            || analysis.solution.has_escaped(analysis.program.functions[function].object)
            || self.touches.control.entries.contains(&function)
            || callers.any(|it| self.touches.all_calls[it.1].through.is_some())
    }

    pub fn add_all(&mut self) {
        for &(value, source) in &self.locals.links {
            self.graph.add((node(source), node(value)), Kind::Copy, None);
        }
        let (program, code) = (self.touches.analysis.program, self.touches.code);
        for (id, op) in code.ops.iter_enumerated() {
            let own = node(id.0);
            match &op.kind {
                OpKind::Apply { operator, on, operands } => {
                    for (index, operand) in operands.iter().enumerate() {
                        let kind = match (operator, index) {
                            (Operator::Select, 0) => Kind::Condition,
                            (Operator::Element(_), 1) => Kind::Index,
                            (
                                Operator::Select
                                | Operator::Element(_)
                                | Operator::Field(..)
                                | Operator::Convert,
                                _,
                            ) => Kind::Copy,
                            // Whether a pointer is null says nothing of its text.
                            _ if operator.compares() && *on == Scalar::Pointer => Kind::Condition,
                            _ if operator.compares() => Kind::Comparison,
                            _ => Kind::Arithmetic,
                        };
                        self.graph.add((node(operand.0), own), kind, id);
                    }
                }
                OpKind::Phi(_) => {
                    op.kind.for_each_operand(|it| self.graph.add((node(it.0), own), Kind::Copy, None))
                }
                OpKind::Unknown(_) => {
                    op.kind.for_each_operand(|it| self.graph.add((node(it.0), own), Kind::Arithmetic, id))
                }
                OpKind::Load(access) => self.add_load(id, access),
                OpKind::Store(access, value) => self.add_store(id, access, *value),
                OpKind::Return(value) if let Some(function) = self.function_of(id) => {
                    self.graph.add((node(value.0), node(self.interfaces[function].result)), Kind::Copy, id);
                }
                OpKind::Call { arguments, .. } => {
                    self.add_call(id, arguments);
                    self.touches.of_call(id).into_iter().for_each(|it| self.add_library(id, it));
                }
                _ => {}
            }
        }
        for (id, object) in program.objects.iter_enumerated() {
            if let Some(function) = object.further_arguments_of() {
                let span = self.touches.spans.span(Base::Object(id), Extent::Object, None);
                let to = self.graph.cell(Cell { span, is_in_frame: false }, Side::Written);
                self.graph.add((node(self.interfaces[function].rest), to), Kind::Copy, None);
            }
        }
    }

    /// The address that some fields and elements are taken from, and the indices on the way.
    fn base_of(&self, mut address: OpId, mut index: impl FnMut(OpId)) -> &'a OpKind {
        // Code that cannot run may define a value by itself.
        for _ in 0..crate::limits::LONGEST_ADDRESS_CHAIN {
            match &self.touches.code.ops[address].kind {
                OpKind::Apply {
                    operator: Operator::Field(..) | Operator::Element(_) | Operator::Convert,
                    operands,
                    ..
                } => {
                    operands[1..].iter().copied().for_each(&mut index);
                    address = operands[0];
                }
                _ => break,
            }
        }
        &self.touches.code.ops[address].kind
    }

    /// The node of a span, which an access has reached by this address.
    pub fn cell(&mut self, span: Span, address: Option<OpId>, side: Side) -> Node {
        let (program, spans) = (self.touches.analysis.program, &mut self.touches.spans);
        let span = if side == Side::Written { spans.writable(span, false) } else { span };
        let span = spans.simplest(span);
        let is_local = |it: ObjId| matches!(program.objects[it].kind, ObjectKind::Stack(_));
        let is_in_frame =
            address.is_some_and(|it| matches!(*self.base_of(it, drop), OpKind::Address(it) if is_local(it)));
        self.graph.cell(Cell { span, is_in_frame }, side)
    }

    /// Connects a node with the memory that an operation reads into it, or writes it to.
    pub fn connect(
        &mut self,
        own: Node,
        (span, address): (Span, Option<OpId>),
        side: Side,
        (kind, op): (Kind, OpId),
    ) {
        if side == Side::Read || !self.is_sanitiser(self.function_of(op)) {
            let memory = self.buffer(span, address, side).unwrap_or_else(|| self.cell(span, address, side));
            self.graph.add(side.directed(own, memory), kind, op);
        }
    }

    /// An instruction that is not understood has itself as the address of its accesses.
    fn is_opaque(&self, access: &Access) -> bool {
        access.is_volatile
            && access.size.is_none()
            && matches!(self.touches.code.ops[access.address].kind, OpKind::Unknown(_))
    }

    fn add_load(&mut self, id: OpId, access: &Access) {
        if self.is_opaque(access) {
            self.graph.add((node(id.0), node(access.address.0)), Kind::Copy, id);
        }
        if let Target::Variable(variable) = access.target {
            let from = self.buffers.variable(variable, &mut self.graph);
            return self.graph.add((from, node(id.0)), Kind::Memory, id);
        }
        let Some(touch) =
            self.locals.of(access).is_none().then(|| self.touches.of_access(access, Action::Read)).flatten()
        else {
            return;
        };
        self.connect(
            node(id.0),
            (touch.span, (!self.is_opaque(access)).then_some(access.address)),
            Side::Read,
            (Kind::Load, id),
        );
        let (analysis, starts) = (self.touches.analysis, self.touches.spans.starts(touch.span.starts));
        let is_table = self.touches.code.ops[id].ty != Scalar::Pointer
            && !starts.locs.is_empty()
            && starts.locs.iter().all(|it| {
                analysis.described(it.object).constant
                    || analysis.described(it.object).kind == ObjectKind::Library
            });
        if starts.has_outside {
            self.graph.add((node(access.address.0), node(id.0)), Kind::Pointee, id);
        }
        if is_table {
            let mut indices = Vec::new();
            self.base_of(access.address, |it| indices.push(it));
            indices.into_iter().for_each(|it| self.graph.add((node(it.0), node(id.0)), Kind::Table, id));
        }
    }

    fn add_store(&mut self, id: OpId, access: &Access, value: OpId) {
        let (value, address) =
            if self.is_opaque(access) { (access.address, None) } else { (value, Some(access.address)) };
        if self.locals.of(access).is_some() {
            self.graph.add((node(value.0), node(id.0)), Kind::Store, id);
        } else if let Target::Variable(variable) = access.target {
            let to = self.buffers.variable(variable, &mut self.graph);
            self.graph.add((node(value.0), to), Kind::Memory, id);
        } else if !matches!(
            self.touches.code.ops[value].kind,
            OpKind::Number(_) | OpKind::Null | OpKind::Address(_)
        ) && let Some(touch) = self.touches.of_access(access, Action::Write)
        {
            self.connect(node(value.0), (touch.span, address), Side::Written, (Kind::Store, id));
        }
    }

    fn add_call(&mut self, id: OpId, arguments: &[OpId]) {
        let program = self.touches.analysis.program;
        for call in Vec::from_iter(self.touches.calls.of(self.touches.code.ops[id].point)) {
            let callees = self.touches.callees(call).into_iter().flatten();
            for callee in callees.filter(|&it| program.functions[it].body == Body::Defined) {
                let (own, enter) = (&self.interfaces[callee], Kind::Enter(call, callee));
                let mut passed = Vec::new();
                for (index, argument) in
                    arguments.iter().enumerate().filter(|it| !self.is_sanitised(Some(callee), it.0 as u32))
                {
                    // What a library passes to a callback may come from any of its own arguments.
                    let params = match own.params.get(index) {
                        _ if self.touches.all_calls[call].through.is_some() => {
                            Vec::from_iter(own.params.iter().flatten().map(|it| it.0))
                        }
                        Some(param) => Vec::from_iter(param.map(|it| it.0)),
                        None => vec![own.rest],
                    };
                    passed.extend(params.into_iter().map(|param| (node(argument.0), node(param))));
                }
                let result = node(own.result);
                passed.into_iter().for_each(|ends| self.graph.add(ends, enter, id));
                if !self.is_sanitiser(Some(callee)) && self.touches.all_calls[call].through.is_none() {
                    self.graph.add((result, node(id.0)), Kind::Leave(call, callee), id);
                }
            }
        }
    }

    /// Whether a pointer is a stream or the like. What is written to a file is not followed.
    fn is_handle(&self, span: Span) -> bool {
        let (analysis, locs) = (self.touches.analysis, &self.touches.spans.starts(span.starts).locs);
        let is_handle = |it: &Loc| {
            self.handles.contains(&it.object) || analysis.described(it.object).kind == ObjectKind::Library
        };
        locs.iter().any(is_handle) && locs.iter().all(|it| is_handle(it) || *it == Loc::UNKNOWN)
    }

    /// All that a library function reads may go into all that it writes and returns.
    fn add_library(&mut self, id: OpId, LibraryCall { call, callee, touches }: LibraryCall) {
        let (program, none) = (self.touches.analysis.program, Behaviour::default());
        let function = callee.map(|it| &program.functions[it]);
        let behaviour = function.map_or(&none, |it| &it.behaviour);
        if self.is_sanitiser(callee)
            || behaviour.frees()
            || behaviour.has(Trait::Allocates)
            || behaviour.has(Trait::Opens)
        {
            return;
        }
        let model = callee.filter(|_| function.is_some_and(|it| it.body != Body::Missing));
        let (kind, values) =
            (model.map_or(Kind::Outside(callee), Kind::Library), self.touches.values(id, call));
        let value_of = |touch: &Touch| values.get(touch.slot? as usize).copied();
        if behaviour.has(Trait::Exact) && self.add_copy(id, kind, &touches, values) {
            return;
        }
        let inside = node(self.graph.new_value());
        for (index, value) in (0..).zip(values) {
            let mut own = touches.iter().filter(|it| it.slot == Some(index)).peekable();
            let is_only_written = own.peek().is_some() && own.all(|it| it.action == Action::Write);
            let is_count = behaviour.arguments(Trait::Counts).any(|it| it.has(index));
            if !is_only_written && !is_count && !self.is_sanitised(callee, index) {
                self.graph.add((node(value.0), inside), kind, id);
            }
        }
        let result = self.touches.variables[id].map(|it| self.touches.analysis.solution.set_of(it));
        let is_result = |touch: &Touch| {
            touch.basis == Basis::Fresh
                && touch.address.map(|it| self.touches.analysis.solution.set_of(it)) == result
        };
        let results = Vec::from_iter(touches.iter().map(is_result));
        for (touch, &is_result) in
            touches.iter().zip(&results).filter(|it| it.0.address.is_some() && it.0.basis != Basis::Format)
        {
            let side = if touch.action == Action::Read { Side::Read } else { Side::Written };
            if (side == Side::Written && self.is_handle(touch.span))
                || touch.slot.is_some_and(|it| side == Side::Read && self.is_sanitised(callee, it))
            {
                continue;
            }
            let address = value_of(touch).or(is_result.then_some(id));
            self.connect(inside, (touch.span, address), side, (kind, id));
            // A string of C++ keeps its text one pointer further.
            if touch.basis == Basis::Unstated && model.is_some() && !self.is_list(touch.span) {
                let further = self.touches.spans.further(touch.span, false);
                self.connect(inside, (further, None), side, (kind, id));
            }
        }
        if !results.contains(&true) {
            self.graph.add((inside, node(id.0)), kind, id);
        }
    }

    /// Copies a struct piece by piece, so that its fields stay apart. Tells whether the call is such a copy.
    fn add_copy(&mut self, id: OpId, kind: Kind, touches: &[Touch], values: &[OpId]) -> bool {
        let [to @ Touch { action: Action::Write, .. }, from @ Touch { action: Action::Read, .. }] = *touches
        else {
            return false;
        };
        let Extent::Bytes { size: size @ ..=LONGEST_SPLIT_COPY, .. } = to.span.extent else { return false };
        if self.is_text(to.span) || self.is_text(from.span) {
            return false;
        }
        for skip in (0..size).step_by(PIECE as usize) {
            let (piece, extent) =
                (node(self.graph.new_value()), Extent::Bytes { skip, size: PIECE.min(size - skip) });
            self.connect(
                piece,
                (Span { extent, ..from.span }, values.get(1).copied()),
                Side::Read,
                (kind, id),
            );
            self.connect(
                piece,
                (Span { extent, ..to.span }, values.first().copied()),
                Side::Written,
                (kind, id),
            );
            if let Some(pointer) =
                values.get(1).filter(|_| self.touches.spans.starts(from.span.starts).has_outside)
            {
                self.graph.add((node(pointer.0), piece), Kind::Pointee, id);
            }
        }
        true
    }
}
