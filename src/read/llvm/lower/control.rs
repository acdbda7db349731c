//! A function's control flow: a point for each instruction, and what it does that moves no pointer.

use rustc_hash::FxHashMap;

use super::Lowering;
use super::code::Recorder;
use super::constructors::Vtables;
use crate::program::{PointId, Statement, Trail};
use crate::read::Detail;
use crate::read::llvm::debug::Location;
use crate::read::llvm::parse::instructions::{Block, Ending, LocalId, Operation, Typed, Value};
use crate::read::llvm::parse::module::Header;
use crate::read::llvm::parse::types::Ty;

/// Where the blocks of a function start.
struct Starts<'a> {
    all: Vec<PointId>,
    by_name: FxHashMap<&'a [u8], PointId>,
    /// A block without a label has a number, which is not worked out: a jump to one may go to any.
    unnamed: Vec<PointId>,
}

impl Starts<'_> {
    fn of(&self, name: &[u8]) -> &[PointId] {
        self.by_name.get(name).map_or(&self.unnamed, std::slice::from_ref)
    }
}

impl<'a> Lowering<'_, 'a> {
    pub fn lower_blocks(&mut self, header: &Header<'a>) {
        let (mut trail, routine) = Trail::start(&mut self.out.control, Some(self.function), 0);
        self.interface(header);
        let vtables = self.find_vtables();
        let mut recorder =
            self.context.program.code.is_some().then(|| self.start_code(header, routine.entry));
        let blocks = &self.body.blocks;
        let all: Vec<PointId> = blocks.iter().map(|_| trail.target(&mut self.out.control)).collect();
        let named = || blocks.iter().map(|block| block.name).zip(all.iter().copied());
        let unnamed = named().skip(1).filter(|(name, _)| name.is_empty()).map(|(_, start)| start).collect();
        let starts = Starts { by_name: named().collect(), unnamed, all };
        for (index, block) in blocks.iter().enumerate() {
            trail.enter(&mut self.out.control, self.out.statements.len(), starts.all[index]);
            let end = blocks.get(index + 1).map_or(self.body.instructions.len(), |next| next.first);
            recorder.iter_mut().for_each(|it| it.enter_block(starts.all[index]));
            let mut edges = self.out.control.edges.len();
            for index in block.first..end {
                self.placed_instruction(&mut trail, index, &vtables, recorder.as_mut());
                edges = self.out.control.edges.len();
            }
            if block.ending != Ending::Open
                && let Some(last) = trail.close(&mut self.out.control, self.out.statements.len())
            {
                self.leave(block, (self.out.points[end - 1], last), &starts, &trail);
                if let Some(recorder) = &mut recorder {
                    self.out.control.edges[edges..]
                        .iter()
                        .for_each(|edge| recorder.leave_block(block.name, edge.0));
                    self.record_branch(recorder, end - 1, |name| starts.by_name.get(name).copied());
                }
                self.out
                    .control
                    .edges
                    .extend((block.ending == Ending::Return).then_some((last, routine.exit)));
            }
        }
        trail.close(&mut self.out.control, self.out.statements.len());
        recorder.into_iter().for_each(|it| self.finish_code(it));
    }

    /// Adds the edges out of a block, whose last instruction has these first and last points.
    fn leave(
        &mut self,
        block: &Block<'a>,
        (first, last): (PointId, PointId),
        starts: &Starts<'a>,
        trail: &Trail,
    ) {
        let control = &mut self.out.control;
        for (index, target) in block.targets.iter().enumerate() {
            let mut from = last;
            if block.ending == Ending::Invoke && index + 1 == block.targets.len() {
                from = trail.target(control);
                control.edges.extend([(first, from), (last, from)]);
                control.unwinds.push((from, last));
            }
            control.edges.extend(starts.of(target).iter().map(|&to| (from, to)));
        }
    }

    fn placed_instruction(
        &mut self,
        trail: &mut Trail,
        index: usize,
        vtables: &Vtables,
        mut recorder: Option<&mut Recorder<'a>>,
    ) {
        recorder.iter_mut().for_each(|it| self.record_bindings(it, index));
        let instruction = &self.body.instructions[index];
        let (statements, calls) = (self.out.statements.len(), self.out.calls.len());
        let point = trail.step(&mut self.out.control, statements, None);
        self.out.points.push(point);
        if self.context.detail != Detail::Bare {
            let location =
                instruction.location.and_then(|number| Location::of(&self.module.metadata, number));
            self.out.point_locations.extend(location.map(|location| (point, location)));
        }
        self.instruction(index, vtables);
        let is_followed =
            self.out.statements[statements..].iter().any(|it| !matches!(it, Statement::Addr { .. }));
        self.add_plain(&instruction.operation, instruction.result, is_followed);
        self.out.control.points[point].weak = match &instruction.operation {
            Operation::Store { stored, .. } => !self.types.carries(&stored.ty),
            Operation::Exchange { .. } | Operation::Call(_) => true,
            _ => false,
        };
        let is_call = self.out.calls.len() > calls;
        let last =
            if is_call { trail.step(&mut self.out.control, self.out.statements.len(), None) } else { point };
        self.out.calls[calls..].iter_mut().for_each(|call| call.point = Some(last));
        if let Some(recorder) = recorder {
            recorder.move_to(last);
            self.record(recorder, index, is_call);
        }
    }

    /// `is_followed` tells whether the instruction has become any statement of its own.
    fn add_plain(&mut self, operation: &Operation, result: Option<LocalId>, is_followed: bool) {
        let mut unsure = self.result_lanes(result);
        let is_exact = match operation {
            Operation::Load { from } if !is_followed && self.body.register(from).is_none() => {
                let size = result.map_or(1, |local| self.size_of(&self.body.locals[local].ty));
                let from = self.pointer(from);
                self.out.statements.extend(from.map(|from| Statement::PlainLoad { from, size }));
                false
            }
            Operation::Store { to, stored } => {
                if !is_followed || !self.types.carries(&stored.ty) {
                    self.plain_store(to, stored);
                }
                true
            }
            Operation::Exchange { at, stored, .. } => {
                self.plain_store(at, stored);
                false
            }
            Operation::Return(returned) => {
                unsure = self.out.results.iter().copied().collect();
                self.is_whole_pointer(returned)
            }
            Operation::Alloca { .. } | Operation::Load { .. } => true,
            Operation::Call(site) => site.callee.is_some() && self.direct_intrinsic(site).is_none(),
            Operation::Element(element) => self.is_address(&element.base.value),
            Operation::Cast { from, .. } => {
                self.is_whole_pointer(from)
                    && result.is_some_and(|it| self.types.carries(&self.body.locals[it].ty))
            }
            Operation::Merge(values) => values.iter().all(|value| self.is_address(value)),
            _ => false,
        };
        if !is_exact {
            self.out.statements.extend(unsure.into_iter().flatten().map(|dst| Statement::Plain { dst }));
        }
    }

    fn plain_store(&mut self, to: &Value, stored: &Typed) {
        let size = Some(self.size_of(&stored.ty));
        let statement = match self.body.register(to) {
            Some(_) => self.pointer(to).map(|dst| Statement::Plain { dst }),
            None => self.pointer(to).map(|to| Statement::PlainStore { to, size }),
        };
        self.out.statements.extend(statement);
    }

    fn size_of(&self, ty: &Ty) -> u32 {
        u32::try_from(self.types.size(ty)).unwrap_or(u32::MAX).max(1)
    }

    /// Whether an operand has variables that hold just what it does.
    fn is_address(&self, value: &Value) -> bool {
        match *value {
            Value::Local(local) => !self.result_lanes(Some(local)).is_empty(),
            Value::Global(_) | Value::Constant(_) => true,
            Value::Undefined | Value::Plain | Value::Int(_) => false,
        }
    }

    fn is_whole_pointer(&self, operand: &Typed) -> bool {
        self.types.carries(&operand.ty) && self.is_address(&operand.value)
    }
}
