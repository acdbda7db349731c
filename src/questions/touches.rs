//! What each operation reads, writes and frees by itself: a load, a store, or a call of a function without a body.

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::spans::{Base, Extent, Span, Spans};
use crate::error::Result;
use crate::facts::Loc;
use crate::graph::Groups;
use crate::program::{
    self, Behaviour, Body, CallId, Code, Control, FuncId, MarkerKind, ObjectKind, OpId, OpKind, PointId,
    Slots, Statement, Target, Trait, VarId,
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
    #[expect(dead_code)]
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
    /// By point.
    pub calls: Groups<CallId>,
    statements: Groups<usize>,
    graph: Graph<'a, 'a>,
}

impl<'a> Touches<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Result<Self> {
        let (control, code) = analysis.code()?;
        let placed = analysis.program.calls.iter_enumerated().filter_map(|(id, it)| Some((it.point?.0, id)));
        let mut variables: TiVec<OpId, _> = vec![None; code.ops.len()].into();
        code.variables.iter().for_each(|&(op, variable)| variables[op] = Some(variable));
        Ok(Self {
            analysis,
            control,
            code,
            spans: Spans::new(analysis),
            variables,
            calls: Groups::new(control.points.len(), placed),
            statements: control.statements_by_point(),
            graph: Graph::new(analysis),
        })
    }

    /// What a load or a store touches. Nothing if its address is null, or it is to a variable in no object.
    pub fn of_access(&mut self, access: &program::Access, action: Action) -> Option<Touch> {
        let (extent, solution) =
            (access.size.map_or(Extent::Object, Extent::of_size), &self.analysis.solution);
        let (span, address) = match access.target {
            Target::Nowhere | Target::Variable(_) => return None,
            Target::Outside => (self.spans.span(Base::Listed(vec![Loc::UNKNOWN]), extent, None), None),
            Target::Object(object) => (self.spans.span(Base::Object(object), extent, None), None),
            Target::Through(pointer, statement) => {
                let set = statement.map_or(solution.set_of(pointer), |it| solution.address_of(it, pointer));
                (self.spans.of_access(pointer, set, extent), Some(pointer))
            }
        };
        let basis = if access.target == Target::Outside { Basis::Unstated } else { Basis::Stated };
        Some(Touch { action, span, address, slot: None, basis })
    }

    /// The functions that a call may run. `None` is outside code.
    pub fn callees(&self, id: CallId) -> SmallVec<[Option<FuncId>; 2]> {
        let call = &self.analysis.program.calls[id];
        let Some(pointer) = call.pointer() else { return [call.direct()].into_iter().collect() };
        let outside = self.graph.calls_outside(pointer).then_some(None);
        self.analysis.solution.callees(id).map(Some).chain(outside).collect()
    }

    /// The values that a call passes by their slots, unless a library makes it.
    pub fn values(&self, op: OpId, call: CallId) -> &'a [OpId] {
        match &self.code.ops[op].kind {
            OpKind::Call { arguments, .. } if self.analysis.program.calls[call].through.is_none() => {
                arguments
            }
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
        let (call, mut found) = (&program.calls[id], Vec::new());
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
                let none = Behaviour::default();
                let mut touches = self.of_library(op, call, function.map_or(&none, |it| &it.behaviour));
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

    fn of_library(&mut self, op: OpId, id: CallId, behaviour: &Behaviour) -> Vec<Touch> {
        let (values, pointers, mut touches) = (self.values(op, id), self.pointers(op, id), Vec::new());
        let is_stated = behaviour.has(Trait::Reads) || behaviour.has(Trait::Writes);
        let is_plain =
            |it: Slots| values.get(it.first as usize).is_some_and(|&it| self.code.is_plain_text(it));
        let format = behaviour.arguments(Trait::Format).find(|&it| !is_plain(it));
        for &(slots, pointer) in &pointers {
            let (address, slot) = (Some(pointer), (!slots.and_rest).then_some(slots.first));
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
            } else if !behaviour.has(Trait::Allocates) {
                let deeper = self.spans.span(Base::Behind(span), Extent::Object, None);
                for action in [Action::Read, Action::Write] {
                    let touch = Touch { action, span, address, slot, basis: Basis::Unstated };
                    touches.extend([touch, Touch { span: deeper, address: None, ..touch }]);
                }
            }
        }
        let call = &self.analysis.program.calls[id];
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
