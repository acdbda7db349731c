//! The nodes at which flows start and end: one for each call of a source or a sink.

use super::build::Builder;
use super::graph::{Kind, Node, Side, node};
use super::policy::{Entry, Role};
use crate::program::{Body, CallId, FuncId, OpId, Scalar, Slots, Trait, added_arguments};
use crate::questions::lines::{Lines, Located};
use crate::questions::spans::{Base, Extent, Span};

pub struct End<'e> {
    pub node: Node,
    pub entry: &'e Entry,
    pub at: Located,
}

impl Builder<'_> {
    /// Adds a node for each call of a function that an entry names, and one for the calls from outside.
    pub fn add_ends<'e>(
        &mut self,
        entry: &'e Entry,
        function: FuncId,
        lines: &Lines<'_, '_>,
    ) -> Vec<End<'e>> {
        let (own, mut ends) = (&self.touches.analysis.program.functions[function], Vec::new());
        // A checked form such as `__printf_chk` has arguments of its own before the format.
        let (added, format) = (added_arguments(&own.name), own.behaviour.arguments(Trait::Format).next());
        let moved = |it: Slots| match format {
            Some(format) if it.first + added >= format.first => Slots { first: it.first + added, ..it },
            _ => it,
        };
        for (op, call) in Vec::from_iter(self.callers.of(function)) {
            let end = End { node: node(self.graph.new_value()), entry, at: self.touches.place(call) };
            match entry.arguments.map(moved) {
                None => self.add_result(&end, op, call),
                Some(slots) => self.add_arguments(&end, (op, call), function, slots),
            }
            ends.push(end);
        }
        if own.body == Body::Defined && self.is_open(function) {
            let (end, own) = (node(self.graph.new_value()), &self.interfaces[function]);
            let values = match (entry.role, entry.arguments) {
                (Role::Source, Some(slots)) => {
                    (0..).zip(&own.params).filter(|it| slots.has(it.0)).filter_map(|it| *it.1).collect()
                }
                (Role::Sink, None) => own.returned.clone(),
                _ => return ends,
            };
            ends.push(End { node: end, entry, at: lines.of_function(function) });
            for value in values {
                let pointer = self.touches.variables[value].filter(|_| self.may_be_pointer(value));
                let span = pointer.map(|it| self.touches.spans.behind(it, Extent::Onward));
                self.add_value(&ends[ends.len() - 1], value, span);
            }
        }
        ends
    }

    fn may_be_pointer(&self, value: OpId) -> bool {
        matches!(self.touches.code.ops[value].ty, Scalar::Pointer | Scalar::Untyped)
    }

    fn add_result(&mut self, end: &End<'_>, op: OpId, call: CallId) {
        let code = self.touches.code;
        let assigned = || self.touches.assigned_at(code.ops[op].point);
        let result = self.touches.variables[op]
            .or(self.touches.all_calls[call].results.first().copied().flatten())
            .or_else(assigned);
        let span = result
            .filter(|_| self.may_be_pointer(op))
            .map(|it| self.touches.spans.behind(it, Extent::Onward));
        self.add_value(end, op, span);
    }

    /// A value, and the memory behind it. Memory that is not the program's is tainted by way of the pointer alone.
    fn add_value(&mut self, end: &End<'_>, value: OpId, behind: Option<Span>) {
        if end.entry.role == Role::Sink {
            self.graph.add((node(value.0), end.node), Kind::Copy, None);
            return behind
                .into_iter()
                .for_each(|it| self.connect(end.node, (it, Some(value)), Side::Read, (Kind::Copy, value)));
        }
        self.graph.add((end.node, node(value.0)), Kind::Copy, None);
        if let Some(span) = behind {
            let span = Span {
                starts: self.touches.spans.span(Base::Own(span.starts), span.extent, None).starts,
                ..span
            };
            let memory = self.cell(span, None, Side::Written);
            self.graph.add((end.node, memory), Kind::Store, None);
        }
    }

    fn add_arguments(&mut self, end: &End<'_>, (op, call): (OpId, CallId), function: FuncId, slots: Slots) {
        let (own, values) =
            (&self.touches.analysis.program.functions[function], self.touches.values(op, call));
        let side = if end.entry.role == Role::Sink { Side::Read } else { Side::Written };
        for (index, value) in (0..).zip(values).filter(|it| slots.has(it.0)) {
            let inside = &self.interfaces[function];
            match side {
                Side::Read => self.graph.add((node(value.0), end.node), Kind::Copy, None),
                Side::Written if own.body == Body::Defined => {
                    let param =
                        inside.params.get(index as usize).copied().flatten().map_or(inside.rest, |it| it.0);
                    self.graph.add((end.node, node(param)), Kind::Enter(call, function), op);
                }
                Side::Written => {}
            }
        }
        let is_stated = own.behaviour.has(Trait::Reads)
            || own.behaviour.has(Trait::Writes)
            || own.behaviour.has(Trait::Format);
        for (slot, pointer) in self.touches.pointers(op, call).into_iter().filter(|it| slots.meets(it.0)) {
            let value = values.get(slot.first as usize).copied().filter(|_| !slot.and_rest);
            if value.is_some_and(|it| !self.may_be_pointer(it)) {
                continue;
            }
            let span =
                self.touches.spans.behind(pointer, self.touches.extent(&own.behaviour, values, slot.first));
            self.connect(end.node, (span, value), side, (Kind::Copy, op));
            // `getline`, `recvmsg` and `execv` have their text behind further pointers.
            if own.body == Body::Modelled && !is_stated {
                let mut outer = span;
                for _ in 0..2 {
                    outer = self.touches.spans.further(outer, false);
                    self.connect(end.node, (outer, None), side, (Kind::Copy, op));
                }
            }
        }
    }
}
