//! What each operation reads, writes and frees by itself: a load, a store, or a call of a function without a body.

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::lines::{Lines, Located};
use super::spans::{Base, Extent, Span, Spans};
use crate::error::Result;
use crate::facts::Loc;
use crate::graph::Groups;
use crate::prepare::is_intrinsic;
use crate::program::{
    self, Behaviour, Body, Call, CallId, Callee, Code, Control, FuncId, MarkerKind, ObjectKind, OpId, OpKind,
    PointId, Scalar, Slots, Statement, Target, Trait, VarId,
};
use crate::query::Analysis;
use crate::query::callgraph::Graph;

/// What is done to memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Action {
    /// It is read.
    Read,
    /// It is written.
    Write,
    /// It is freed, or resized.
    Free,
}

#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub action: Action,
    pub span: Span,
    /// The pointer that it goes straight through, and the slot that a call has that in.
    pub address: Option<VarId>,
    pub slot: Option<u32>,
    pub basis: Basis,
}

/// Why a touch is taken to happen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The code or a model says so.
    Stated,
    /// The call fills a block that it allocates.
    Fresh,
    /// Nothing says what the function leaves alone.
    Unstated,
    /// A format that is no literal might have `%n`.
    Format,
}

/// A call that runs a model or outside code.
pub struct LibraryCall {
    pub call: CallId,
    /// `None` for outside code behind a pointer.
    pub callee: Option<FuncId>,
    pub touches: Vec<Touch>,
}

pub struct Touches<'a> {
    pub analysis: &'a Analysis<'a>,
    pub control: &'a Control,
    pub code: &'a Code,
    pub spans: Spans<'a>,
    /// The variable of each value that has one.
    pub variables: TiVec<OpId, Option<VarId>>,
    /// The program's calls, and then those of intrinsics, which it has dropped.
    pub all_calls: TiVec<CallId, Call>,
    /// By point.
    pub calls: Groups<CallId>,
    statements: Groups<usize>,
    graph: Graph<'a, 'a>,
}

impl<'a> Touches<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Result<Self> {
        let (control, code) = analysis.code()?;
        let (mut all_calls, lines) = (analysis.program.calls.clone(), Lines::new(analysis));
        for op in &code.ops {
            if let OpKind::Call { callee: Some(callee), .. } = op.kind
                && is_intrinsic(&analysis.program.functions[callee].name)
                && analysis.program.functions[callee].body == Body::Modelled
            {
                let (place, caller) = lines.of_point(op.point);
                all_calls.push(Call {
                    place,
                    point: Some(op.point),
                    ..Call::new(caller, Callee::Direct(callee))
                });
            }
        }
        let placed = all_calls.iter_enumerated().filter_map(|(id, it)| Some((it.point?.0, id)));
        let mut variables: TiVec<OpId, _> = vec![None; code.ops.len()].into();
        code.variables.iter().for_each(|&(op, variable)| variables[op] = Some(variable));
        Ok(Self {
            analysis,
            control,
            code,
            spans: Spans::new(analysis),
            variables,
            calls: Groups::new(control.points.len(), placed),
            all_calls,
            statements: control.statements_by_point(),
            graph: Graph::new(analysis),
        })
    }

    pub fn has_outside_code(&self) -> bool {
        self.graph.has_outside_code
    }

    pub fn place(&self, call: CallId) -> Located {
        let call = &self.all_calls[call];
        (call.shown_place(), call.caller)
    }

    /// What a load or a store touches. Nothing if its address is null, or it is to a variable in no object.
    pub fn of_access(&mut self, access: &program::Access, action: Action) -> Option<Touch> {
        let (extent, solution) =
            (access.size.map_or(Extent::Object, Extent::of_size), &self.analysis.solution);
        let (span, address) = match access.target {
            Target::Nowhere | Target::Variable(_) => return None,
            Target::Outside => (self.spans.span(Base::Listed(vec![Loc::UNKNOWN]), extent, None), None),
            Target::Object(object) => {
                let view = self
                    .analysis
                    .view_of_object(object)
                    .filter(|_| self.analysis.program.objects[object].variable.is_none());
                let view = view.map(|it| self.spans.views.add(it, None));
                (self.spans.span(Base::Object(object), extent, view), None)
            }
            Target::Through(pointer, statement) => {
                let set = statement.map_or(solution.set_of(pointer), |it| solution.address_of(it, pointer));
                let view = access.size.and_then(|size| self.spans.views.of_access(pointer, size));
                (self.spans.span(Base::Set(set), extent, view), Some(pointer))
            }
        };
        let basis = if access.target == Target::Outside { Basis::Unstated } else { Basis::Stated };
        Some(Touch { action, span, address, slot: None, basis })
    }

    /// The functions that a call may run. `None` is outside code.
    pub fn callees(&self, id: CallId) -> SmallVec<[Option<FuncId>; 2]> {
        let call = &self.all_calls[id];
        let Some(pointer) = call.pointer() else { return [call.direct()].into_iter().collect() };
        let outside = self.graph.calls_outside(pointer).then_some(None);
        self.analysis.solution.callees(id).map(Some).chain(outside).collect()
    }

    /// By function, the calls that may run it, each with its operation.
    pub fn callers(&self) -> Groups<(OpId, CallId)> {
        let ops = self.code.ops.iter_enumerated().filter(|it| matches!(it.1.kind, OpKind::Call { .. }));
        let calls = ops.flat_map(|(id, op)| self.calls.of(op.point).map(move |call| (id, call)));
        let callers =
            calls.flat_map(|it| self.callees(it.1).into_iter().flatten().map(move |callee| (callee.0, it)));
        Groups::new(self.analysis.program.functions.len(), Vec::from_iter(callers).iter().copied())
    }

    /// Gives the arguments of a call that are constant addresses their variables, which only the call knows.
    pub fn name_constant_arguments(&mut self, op: OpId) {
        for call in Vec::from_iter(self.calls.of(self.code.ops[op].point)) {
            let values = self.values(op, call);
            let is_constant = |value: OpId| matches!(&self.code.ops[value].kind, OpKind::Unknown(operands) if operands.is_empty());
            // An aggregate takes several slots.
            if values.iter().any(|&it| is_constant(it))
                && !values.iter().any(|&it| matches!(self.code.ops[it].ty, Scalar::Other(9..)))
            {
                for (slots, pointer) in self.pointers(op, call).into_iter().filter(|it| !it.0.and_rest) {
                    if let Some(&value) = values.get(slots.first as usize).filter(|&&it| is_constant(it)) {
                        self.variables[value].get_or_insert(pointer);
                    }
                }
            }
        }
    }

    /// The variable that the model at a point returns its result in.
    pub fn assigned_at(&self, point: PointId) -> Option<VarId> {
        self.statements_at(point)
            .find_map(|it| if let Statement::Plain { dst } = it.1 { Some(dst) } else { None })
    }

    /// The values that a call passes by their slots, unless a library makes it.
    pub fn values(&self, op: OpId, call: CallId) -> &'a [OpId] {
        match &self.code.ops[op].kind {
            OpKind::Call { arguments, .. } if self.all_calls[call].through.is_none() => arguments,
            _ => &[],
        }
    }

    fn statements_at(
        &self,
        point: PointId,
    ) -> impl Iterator<Item = (usize, Statement)> + Clone + use<'_, 'a> {
        self.statements.of(point).map(|index| (index, self.analysis.program.statements[index]))
    }

    /// The pointers that a call passes. A model has taken them from a direct call, and has left statements.
    pub fn pointers(&self, op: OpId, id: CallId) -> Vec<(Slots, VarId)> {
        let (program, slot) = (self.analysis.program, |first| Slots { first, and_rest: false });
        let (call, mut found) = (&self.all_calls[id], Vec::new());
        let callee = call.direct().map(|it| &program.functions[it]).filter(|_| call.through.is_none());
        if let Some(callee) = callee.filter(|it| it.body == Body::Modelled && call.args.is_empty()) {
            for (index, statement) in self.statements_at(self.code.ops[op].point) {
                match statement {
                    Statement::PlainStore { to, size: None } => {
                        found.push((
                            self.control.argument_slots.get(&index).map_or(Slots::ALL, |&it| slot(it)),
                            to,
                        ));
                    }
                    Statement::MemCopy { to, from, .. } if callee.behaviour.has(Trait::Exact) => {
                        found.extend([(slot(0), to), (slot(1), from)]);
                    }
                    _ => {}
                }
            }
            return found;
        }
        let is_replaced = callee.is_some_and(|it| it.behaviour.has(Trait::Replaces));
        for (index, argument) in call.args.iter().enumerate() {
            let taken = || self.variables[*self.values(op, id).get(index).filter(|_| is_replaced)?];
            found.extend(argument.variable().or_else(taken).map(|it| (slot(index as u32), it)));
        }
        found
    }

    /// What the functions without a body touch that a call operation may run.
    pub fn of_call(&mut self, op: OpId) -> Vec<LibraryCall> {
        let (program, mut found) = (self.analysis.program, Vec::new());
        for call in Vec::from_iter(self.calls.of(self.code.ops[op].point)) {
            for callee in self.callees(call) {
                let function = callee.map(|it| &program.functions[it]);
                let has_body = function.is_some_and(|it| it.body == Body::Defined);
                if function.is_some_and(|it| {
                    has_body && !it.behaviour.frees() || MarkerKind::of_symbol(&it.name).is_some()
                }) {
                    continue;
                }
                let (none, is_modelled) =
                    (Behaviour::default(), function.is_some_and(|it| it.body == Body::Modelled));
                let mut touches =
                    self.of_library(op, call, function.map_or(&none, |it| &it.behaviour), is_modelled);
                touches.retain(|it| !has_body || it.action == Action::Free);
                found.push(LibraryCall { call, callee, touches });
            }
        }
        found
    }

    /// How far a function goes behind its argument in this slot.
    pub fn extent(&self, behaviour: &Behaviour, values: &[OpId], slot: u32) -> Extent {
        let counts = Vec::from_iter(behaviour.arguments(Trait::Counts).map(|it| it.first));
        if counts.first().is_none_or(|&first| slot >= first) {
            return Extent::Part;
        }
        // The fields of statements that nothing declares lie past the sizes that these give.
        let has_sizes = self.analysis.program.implicit_struct.is_none();
        let number = |&slot: &u32| u32::try_from(self.code.number(*values.get(slot as usize)?)?).ok();
        let size = counts.iter().try_fold(1u32, |size, slot| size.checked_mul(number(slot)?));
        size.filter(|&it| has_sizes && it > 0)
            .map_or(Extent::Onward, |it| Extent::of_size(it.min(program::Offsets::OPEN)))
    }

    fn of_library(&mut self, op: OpId, id: CallId, behaviour: &Behaviour, is_modelled: bool) -> Vec<Touch> {
        let (values, pointers, mut touches) = (self.values(op, id), self.pointers(op, id), Vec::new());
        let is_stated = behaviour.has(Trait::Reads) || behaviour.has(Trait::Writes);
        let is_plain =
            |it: Slots| values.get(it.first as usize).is_some_and(|&it| self.code.is_plain_text(it));
        let format = behaviour.arguments(Trait::Format).find(|&it| !is_plain(it));
        let may_count = format.is_some();
        // An aggregate takes several slots.
        let has_slot_each = !values.iter().any(|&it| matches!(self.code.ops[it].ty, Scalar::Other(9..)));
        for &(slots, pointer) in &pointers {
            let (address, slot) = (Some(pointer), (!slots.and_rest).then_some(slots.first));
            // An integer may carry an address, but a function that says what it touches takes it as a number.
            let is_number = |it: &OpId| matches!(self.code.ops[*it].ty, Scalar::Int { .. });
            if is_stated
                && has_slot_each
                && slot.and_then(|it| values.get(it as usize)).is_some_and(is_number)
            {
                continue;
            }
            let says = |it| behaviour.applies_to(it, slots);
            if [Trait::Frees, Trait::Deallocates, Trait::Resizes].into_iter().any(says) {
                let span = self.spans.behind(pointer, Extent::Object);
                touches.push(Touch { action: Action::Free, span, address, slot, basis: Basis::Stated });
                continue;
            }
            let span = self.spans.behind(pointer, self.extent(behaviour, values, slots.first));
            let mut add = |action, basis| touches.push(Touch { action, span, address, slot, basis });
            if is_stated {
                let is_overwritten = behaviour.has(Trait::Exact) && says(Trait::Writes);
                if (says(Trait::Reads) || !behaviour.has(Trait::Reads)) && !is_overwritten {
                    add(Action::Read, Basis::Stated);
                }
                if says(Trait::Writes) {
                    add(Action::Write, Basis::Stated);
                } else if format.is_some_and(|it| it.first < slots.first) {
                    add(Action::Write, Basis::Format);
                }
            } else if let Some(format) = behaviour.arguments(Trait::Format).next() {
                // It is of the kind of `vsprintf`: a buffer or a stream, a format, and a list of arguments.
                add(if slots.first < format.first { Action::Write } else { Action::Read }, Basis::Stated);
                if slots.first > format.first {
                    let span = self.spans.further(span, true);
                    let read =
                        Touch { action: Action::Read, span, address: None, slot, basis: Basis::Unstated };
                    touches.push(read);
                    touches.extend(may_count.then_some(Touch {
                        action: Action::Write,
                        basis: Basis::Format,
                        ..read
                    }));
                }
            } else if !behaviour.has(Trait::Allocates) {
                // What outside code does further on is not in any line.
                let deeper = is_modelled.then(|| self.spans.further(span, true));
                for action in [Action::Read, Action::Write] {
                    let touch = Touch { action, span, address, slot, basis: Basis::Unstated };
                    touches.push(touch);
                    touches.extend(deeper.map(|span| Touch { span, address: None, ..touch }));
                }
            }
        }
        let call = &self.all_calls[id];
        if call.through.is_none()
            && call.direct().is_some()
            && !behaviour.has(Trait::Allocates)
            && !behaviour.frees()
        {
            self.add_effects(self.code.ops[op].point, &pointers, is_stated, &mut touches);
        }
        touches
    }

    /// The blocks that a model fills, and what its effects access beyond its arguments.
    fn add_effects(
        &mut self,
        point: PointId,
        pointers: &[(Slots, VarId)],
        is_stated: bool,
        touches: &mut Vec<Touch>,
    ) {
        let statements = Vec::from_iter(self.statements_at(point).map(|it| it.1));
        let mut given = Vec::from_iter(pointers.iter().map(|it| it.1));
        for statement in statements {
            let (action, pointer, basis) = match statement {
                Statement::Addr { dst, object }
                    if self.analysis.program.objects[object].kind == ObjectKind::Heap =>
                {
                    given.push(dst);
                    (Action::Write, dst, Basis::Fresh)
                }
                Statement::Copy { dst, src } | Statement::Field { dst, base: src, .. }
                    if given.contains(&src) =>
                {
                    given.push(dst);
                    continue;
                }
                Statement::Load { from, .. } if is_stated && !given.contains(&from) => {
                    (Action::Read, from, Basis::Stated)
                }
                Statement::Store { to, .. } if is_stated && !given.contains(&to) => {
                    (Action::Write, to, Basis::Stated)
                }
                _ => continue,
            };
            let extent = if basis == Basis::Fresh {
                Extent::Object
            } else {
                Extent::of_size(self.analysis.program.word)
            };
            let span = self.spans.behind(pointer, extent);
            touches.push(Touch { action, span, address: Some(pointer), slot: None, basis });
        }
    }
}
