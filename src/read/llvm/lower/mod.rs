//! Turns a function's instructions into statements.
//!
//! A value has one variable, a *lane*, for each of its words, so that the fields of a struct stay
//! apart in registers too.

pub mod arrays;
pub mod assembly;
pub mod calls;
pub mod casts;
pub mod code;
pub mod constructors;
pub mod control;
pub mod declared;
pub mod dispatch;
pub mod fragment;
pub mod globals;
pub mod keys;
pub mod members;
pub mod narrow;
pub mod outside;
pub mod storage;
pub mod typing;

use std::cell::OnceCell;

use smallvec::SmallVec;

use super::link::shaped;
use super::lower::constructors::Vtables;
use super::lower::declared::Variables;
use super::lower::fragment::{Context, Fragment};
use super::lower::narrow::Need;
use super::parse::addresses::has_base;
use super::parse::constants::{Atom, absolute_address};
use super::parse::instructions::{Body, Cast, Element, LocalId, Operation, Operator, Piece, Typed, Value};
use super::parse::module::{Header, Module};
use super::parse::types::{Shape, Ty, Types};
use crate::program::{FuncId, ObjId, Object, ObjectKind, Offsets, Statement, Step, VarId};

pub type Lanes = SmallVec<[Option<VarId>; 2]>;

pub struct Lowering<'l, 'a> {
    pub context: &'l Context<'l, 'a>,
    pub module: &'l Module<'a>,
    pub types: &'l Types<'a>,
    pub body: &'l Body<'a>,
    pub function: FuncId,
    pub out: Fragment,
    /// The first lane of each local that is followed. For a register it holds the slot's content.
    first_lane: Vec<Option<VarId>>,
    /// The stack object that each `alloca` and each `byval` parameter points to.
    pub slots: Vec<Option<ObjId>>,
    needs: Vec<Need>,
    /// Made when the function first cuts an integer short.
    addresses_as_integers: Option<Vec<bool>>,
    /// Made when a declared type is first asked for.
    pub variables: OnceCell<Variables>,
    /// The locals that are taken for the address of an object. Made when an array of bytes first asks.
    objects: OnceCell<Vec<bool>>,
}

impl<'l, 'a> Lowering<'l, 'a> {
    pub fn new(context: &'l Context<'l, 'a>, module: usize, function: FuncId, body: &'l Body<'a>) -> Self {
        let mut out = Fragment::new(context, module, Some(function));
        out.statements.reserve(body.instructions.len());
        let module = &context.modules[module];
        let (types, needs) = (&module.types, narrow::needs(body, &module.types));
        let first_lane = body.locals.iter().zip(&needs).map(|(local, &need)| {
            let lanes =
                if types.carries(&local.ty) || need != Need::None { types.lanes(&local.ty) } else { 0 };
            (lanes > 0).then(|| out.new_variables(lanes))
        });
        let (first_lane, slots) = (first_lane.collect(), vec![None; body.locals.len()]);
        Self {
            context,
            module,
            types,
            body,
            function,
            out,
            first_lane,
            slots,
            needs,
            addresses_as_integers: None,
            variables: OnceCell::new(),
            objects: OnceCell::new(),
        }
    }

    pub fn lower(&mut self, header: &Header<'a>) {
        if self.context.control {
            return self.lower_blocks(header);
        }
        self.interface(header);
        let vtables = self.find_vtables();
        (0..self.body.instructions.len()).for_each(|index| self.instruction(index, &vtables));
    }

    pub fn instruction(&mut self, index: usize, vtables: &Vtables) {
        let instruction = &self.body.instructions[index];
        let result = instruction.result;
        self.note_assignment(&instruction.operation);
        match &instruction.operation {
            Operation::Alloca { ty, many } => self.alloca(result, ty, *many),
            Operation::Load { from } => {
                self.note_inspection(result);
                self.load(result, from)
            }
            Operation::Store { to, stored } if self.store_vtable(vtables, index, to, stored) => {}
            Operation::Store { to, stored } => self.store(to, stored),
            Operation::Exchange { at, stored, mixes } => self.exchange(result, at, stored, *mixes),
            Operation::Element(element) => self.element(result, element),
            Operation::Cast { kind, from } => self.cast(result, *kind, from),
            Operation::Merge(values) => values.iter().for_each(|value| self.flow(result, value, None)),
            Operation::Arithmetic { operator, operands } => self.arithmetic(result, *operator, operands),
            Operation::Rearrange(pieces) => pieces.iter().for_each(|piece| self.rearrange(result, piece)),
            Operation::NextArgument { list } => self.next_argument(result, list),
            Operation::Call(call) => {
                let first = self.out.calls.len();
                self.call(index, call);
                self.note_call(vtables, index, call, first);
            }
            Operation::LandingPad => self.landing_pad(result),
            Operation::Return(returned) => {
                for (lane, src) in self.lanes(returned).into_iter().enumerate() {
                    self.out.copy(self.out.results.get(lane).copied().flatten(), src);
                }
            }
            Operation::Other => {}
        }
    }

    pub fn interface(&mut self, header: &Header<'a>) {
        for (local, param) in header.params.iter().enumerate() {
            let mut lanes = self.result_lanes(Some(local));
            lanes.resize(self.types.lanes(&param.ty).max(1) as usize, None);
            if !self.types.crosses_calls(&param.ty) {
                lanes.fill(None);
            } else if let (Some(ty), Some(to)) = (&param.by_value, lanes[0]) {
                let from = self.out.new_variables(1);
                self.stack_object(local, ty, false);
                let size = u32::try_from(self.types.size(ty)).ok();
                self.out.statements.push(Statement::MemCopy { to, from, size });
                lanes[0] = Some(from);
            }
            self.out.params.extend(lanes);
        }
        self.out.rest = header.variadic.then(|| self.out.new_variables(1));
        if self.types.crosses_calls(&header.result) {
            self.out.results =
                (0..self.types.lanes(&header.result)).map(|_| Some(self.out.new_variables(1))).collect();
        }
    }

    /// The variables of a local. None if it is not followed.
    pub fn result_lanes(&self, local: Option<LocalId>) -> Lanes {
        let Some((local, first)) = local.and_then(|local| Some((local, self.first_lane[local]?))) else {
            return Lanes::new();
        };
        (0..self.types.lanes(&self.body.locals[local].ty)).map(|lane| Some(VarId(first.0 + lane))).collect()
    }

    /// The variables of an operand. A constant's are made here.
    pub fn value_lanes(&mut self, ty: &Ty, value: &Value) -> Lanes {
        match *value {
            Value::Undefined | Value::Plain | Value::Int(_) => Lanes::new(),
            Value::Local(local) => self.result_lanes(Some(local)),
            Value::Global(global) => Lanes::from_elem(Some(self.out.atom(self.context, Atom::of(global))), 1),
            Value::Constant(ref atoms) => {
                let count = self.types.lanes(ty).max(1);
                let first = self.out.new_variables(count);
                for &atom in atoms {
                    let src = self.out.atom(self.context, atom);
                    let lane = (self.types.lane(ty, atom.at) as u32).min(count - 1);
                    self.out.copy(Some(VarId(first.0 + lane)), Some(src));
                }
                (0..count).map(|lane| Some(VarId(first.0 + lane))).collect()
            }
        }
    }

    pub fn lanes(&mut self, operand: &Typed) -> Lanes {
        self.value_lanes(&operand.ty, &operand.value)
    }

    pub fn pointer(&mut self, value: &Value) -> Option<VarId> {
        match *value {
            Value::Local(local) => self.first_lane[local],
            _ => self.value_lanes(&Ty::Ptr, value).first().copied().flatten(),
        }
    }

    fn alloca(&mut self, result: Option<LocalId>, ty: &Ty, many: bool) {
        if let Some(local) = result {
            self.stack_object(local, ty, many);
        }
    }

    fn stack_object(&mut self, local: LocalId, ty: &Ty, many: bool) {
        let mut object = shaped(self.module, ty, Object::new(ObjectKind::Stack(self.function), ""));
        if many {
            object.period = if object.period == 0 { object.size.unwrap_or(1) } else { object.period };
            object.size = None;
        }
        if ty.is_byte_array() && !many && self.is_constructed(local) {
            object.period = 0;
        }
        object.variable = self.body.register(&Value::Local(local)).and(self.first_lane[local]);
        let is_register = object.variable.is_some();
        let object = self.out.new_object(object);
        self.slots[local] = Some(object);
        if let Some(dst) = self.first_lane[local].filter(|_| !is_register) {
            self.out.statements.push(Statement::Addr { dst, object });
        }
    }

    /// The address of one lane of a value of type `ty` that lies at `start`.
    fn lane_address(&mut self, start: VarId, ty: &Ty, lane: usize) -> VarId {
        let size = self.types.size(ty);
        let is_lump = size > self.types.word && self.types.lanes(ty) == 1;
        let by = if is_lump {
            Offsets::elements(1, Some(size))
        } else {
            Offsets::bytes(lane as i64 * self.types.word as i64).plus(self.types.starts_in_lane(ty))
        };
        self.out.stepped(start, by)
    }

    fn load(&mut self, result: Option<LocalId>, from: &Value) {
        let Some(local) = result.filter(|&local| self.first_lane[local].is_some()) else { return };
        let ty = &self.body.locals[local].ty;
        if let Some(register) = self.body.register(from) {
            return self.out.copy(self.first_lane[local], self.first_lane[register]);
        }
        if self.needs[local] < Need::Joined && self.types.is_number(ty) && self.body.is_narrow_field(from) {
            return;
        }
        let Some(start) = self.pointer(from) else { return };
        for (lane, dst) in self.result_lanes(result).into_iter().flatten().enumerate() {
            let from = self.lane_address(start, ty, lane);
            self.out.statements.push(Statement::Load { dst, from });
        }
    }

    fn store(&mut self, to: &Value, stored: &Typed) {
        let lanes = self.lanes(stored);
        if let Some(register) = self.body.register(to) {
            return lanes.into_iter().for_each(|src| self.out.copy(self.first_lane[register], src));
        }
        if lanes.is_empty() || self.types.is_number(&stored.ty) && self.body.is_narrow_field(to) {
            return;
        }
        let Some(start) = self.pointer(to) else { return };
        for (lane, src) in lanes.into_iter().flatten().enumerate() {
            let to = self.lane_address(start, &stored.ty, lane);
            self.out.statements.push(Statement::Store { to, src });
        }
    }

    fn exchange(&mut self, result: Option<LocalId>, at: &Value, stored: &Typed, mixes: bool) {
        let Some(start) = self.pointer(at).filter(|_| self.types.carries(&stored.ty)) else { return };
        let (results, values) = (self.result_lanes(result), self.lanes(stored));
        for lane in 0..self.types.lanes(&stored.ty) as usize {
            let to = self.lane_address(start, &stored.ty, lane);
            let old = self.out.loaded(to);
            self.note_exchanged(old, &stored.ty);
            self.out.copy(results.get(lane).copied().flatten(), Some(old));
            for value in values.get(lane).copied().flatten().into_iter().chain(mixes.then_some(old)) {
                let src = if mixes { self.out.stepped(value, Offsets::ANY) } else { value };
                self.out.statements.push(Statement::Store { to, src });
            }
        }
    }

    /// Lets a value of the result's own type flow into it, lane by lane.
    fn flow(&mut self, result: Option<LocalId>, value: &Value, step: Option<Step>) {
        if let Some(local) = result.filter(|&local| self.first_lane[local].is_some()) {
            let sources = self.value_lanes(&self.body.locals[local].ty, value);
            self.connect(result, &sources, step, true);
        }
    }

    /// Lets each source flow into its own lane if `in_step` and the lanes match, else into all.
    pub fn connect(
        &mut self,
        result: Option<LocalId>,
        sources: &[Option<VarId>],
        step: Option<Step>,
        in_step: bool,
    ) {
        let targets = self.result_lanes(result);
        let in_step = in_step && sources.len() == targets.len();
        for (lane, dst) in targets.into_iter().flatten().enumerate() {
            for &base in if in_step { &sources[lane..=lane] } else { sources }.iter().flatten() {
                self.out.statements.push(match step {
                    Some(step) if step.by != Offsets::at(0) => Statement::Field { dst, base, step },
                    _ => Statement::Copy { dst, src: base },
                });
            }
        }
    }

    fn element(&mut self, result: Option<LocalId>, element: &Element) {
        if !has_base(element) {
            let number =
                element.exact[0].zip(element.exact[1]).map(|(first, rest)| first.saturating_add(rest));
            self.address_from_number(result, &number.map_or(element.index.clone(), Value::Int));
            return self.flow(result, &element.index, Some(Step::ANY));
        }
        if self.adjust(result, element).is_some() {
            return;
        }
        let chain = self.body.chain_of(element);
        let step = self.step_of(result, element, &chain);
        if result.is_some_and(|it| self.body.locals[it].is_passed_on) {
            self.out.note_landmark(step.by);
        }
        self.flow(result, chain.root, Some(step));
    }

    fn address_from_number(&mut self, result: Option<LocalId>, number: &Value) {
        if let Value::Int(number) = *number
            && let Some(at) = absolute_address(number)
        {
            let outside = self.out.absolute_address(at);
            self.connect(result, &[Some(outside)], None, false);
        }
    }

    fn cast(&mut self, result: Option<LocalId>, kind: Cast, from: &Typed) {
        let Some(local) = result else { return };
        let to = &self.body.locals[local].ty;
        let (was_wide, is_wide) = (self.types.carries(&from.ty), self.types.carries(to));
        if was_wide && !is_wide && matches!(to, Ty::Int(8..)) {
            let marked =
                self.addresses_as_integers.get_or_insert_with(|| narrow::addresses_as_integers(self.body));
            if marked[local] {
                for base in self.lanes(from).into_iter().flatten() {
                    self.out.statements.push(Statement::Field {
                        dst: self.context.truncated,
                        base,
                        step: Step::ANY,
                    });
                }
            }
        }
        if !was_wide && is_wide && (kind == Cast::ToPointer || self.needs[local] == Need::Assembled) {
            self.connect(result, &[Some(self.context.truncated)], None, false);
        }
        if kind == Cast::ToPointer {
            self.address_from_number(result, &from.value);
        }
        // A byte that is being copied does not also travel on as a number.
        let is_number = !was_wide
            && is_wide
            && self.types.size(&from.ty) != self.types.size(to)
            && kind == Cast::Bits
            && self.needs[local] == Need::None;
        if self.first_lane[local].is_some() && !is_number {
            let sources = self.lanes(from);
            self.connect(result, &sources, None, true);
        }
    }

    fn arithmetic(&mut self, result: Option<LocalId>, operator: Operator, operands: &[Value; 2]) {
        let Some(local) = result.filter(|&local| self.first_lane[local].is_some()) else { return };
        let ty = &self.body.locals[local].ty;
        if narrow::is_difference(self.body, operator, operands)
            || !self.types.carries(ty) && !self.needs[local].passes(operator)
        {
            return;
        }
        let by = match (operator, operands) {
            (Operator::Add, [pointer, Value::Int(bytes)]) if narrow::is_cast_pointer(self.body, pointer) => {
                Offsets::bytes(*bytes)
            }
            (Operator::Subtract, [pointer, Value::Int(bytes)])
                if narrow::is_cast_pointer(self.body, pointer) =>
            {
                Offsets::bytes(bytes.saturating_neg())
            }
            _ => Offsets::ANY,
        };
        // A shift of a wide integer moves bits between its words; a vector's elements stay apart.
        let in_step = matches!(ty.shape(), Some(Shape::Vector(..)));
        for operand in operands {
            let sources = self.value_lanes(ty, operand);
            self.connect(result, &sources, Some(Step::plain(by)), in_step);
        }
    }

    fn rearrange(&mut self, result: Option<LocalId>, piece: &Piece) {
        let Some(local) = result.filter(|&local| self.first_lane[local].is_some()) else { return };
        let (sources, targets) = (self.lanes(&piece.source), self.result_lanes(result));
        let pick = |lanes: &Lanes, ty, offset: Option<u64>| match offset {
            Some(offset) => lanes.get(self.types.lane(ty, offset)).copied().into_iter().collect(),
            None => lanes.clone(),
        };
        let words = (0..piece.size).step_by(self.types.word as usize).take(sources.len().max(targets.len()));
        for word in words {
            for src in pick(&sources, &piece.source.ty, piece.from.map(|from| from + word)) {
                for dst in pick(&targets, &self.body.locals[local].ty, piece.to.map(|to| to + word)) {
                    self.out.copy(dst, src);
                }
            }
        }
    }
}
