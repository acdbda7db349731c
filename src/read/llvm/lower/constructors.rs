//! Finds the vtables that a C++ object has only while it is built or destroyed.
//!
//! A base's constructor stores its own vtable, and the derived one's then overwrites it. Each destructor
//! puts its own back. If no virtual call can run in between, `prepare::vtables` takes them out.
//!
//! A constructor stores vtables only through its first slot, and has one more slot for the `this` of a
//! caller that overwrites them all. Any other caller, outside code too, knows nothing of that slot.

use std::mem;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Lowering;
use super::fragment::Fragment;
use crate::program::{
    CallId, Callee, FuncId, Interim, MarkerKind, Offsets, Program, Statement, VarId, is_destructor,
};
use crate::read::llvm::parse::addresses::is_same;
use crate::read::llvm::parse::instructions::{Adjustment, CallSite, LocalId, Operation, Typed, Value};

const THIS: LocalId = 0;
/// With virtual bases, the vtables come from a table that is the second argument.
const TABLE: LocalId = 1;

/// The stores of vtables that a constructor or a destructor makes to `this`.
#[derive(Default)]
pub struct Vtables {
    /// The index of each instruction, and where in `this` it stores.
    stores: Vec<(usize, Offsets)>,
    /// The first slot of a constructor, through which alone they go.
    whole: Option<VarId>,
}

/// What one function knows, or all of them together.
#[derive(Default)]
pub struct Constructors {
    /// The constructors with the further slot: the offsets that a caller must overwrite to use it, and the
    /// instructions that run until then.
    with_slot: Vec<(FuncId, Vec<i32>, Range<usize>)>,
    /// The statements of a store that may not last, and the instructions that run while it does.
    passing: Vec<(Range<usize>, Range<usize>)>,
    /// The instruction and the index of each call that may see a vtable of the function.
    calls: Vec<(usize, usize)>,
    /// The index of a call of a constructor, and the offsets from its `this` that are overwritten next.
    bases: Vec<(usize, Vec<i32>)>,
    /// The first slot of one constructor, and the addresses in that at which it stores vtables.
    pub whole: Option<VarId>,
    pub addresses: Vec<VarId>,
    /// Once fragments have joined: by constructor, its offsets and its place in the program's list.
    joined: FxHashMap<FuncId, (Vec<i32>, usize)>,
}

pub fn is_constructor(symbol: &str) -> bool {
    let is_mark = |bytes: &[u8]| matches!(bytes, [b'C', b'1' | b'2', b'E' | b'I' | b'B']);
    symbol.starts_with("_Z") && symbol.as_bytes().windows(3).any(is_mark)
}

impl Lowering<'_, '_> {
    /// Runs after the parameters have their slots, and before any instruction is lowered.
    pub fn find_vtables(&mut self) -> Vtables {
        let name = &self.context.program.functions[self.function].name;
        let destroys = !self.context.vtables.is_empty() && is_destructor(name);
        if !(destroys || is_constructor(name)) || self.out.rest.is_some() {
            return Vtables::default();
        }
        let mut stores = self.stores_in_this(|value| self.is_vtable(value));
        if stores.is_empty() {
            stores = self.stores_in_this(|value| self.is_from_table(value));
        }
        let Some(&(first, _)) = stores.first().filter(|store| store.1 == Offsets::at(0)) else {
            return Vtables::default();
        };
        let whole = self.out.params[0].filter(|_| !destroys).map(|this| {
            let (whole, part) = (self.out.new_variables(1), self.out.new_variables(1));
            self.out.copy(Some(this), Some(whole));
            self.out.copy(Some(this), Some(part));
            self.out.params[0] = Some(whole);
            self.out.constructors.whole = Some(whole);
            self.out.params.push(Some(part));
            self.out.constructors.with_slot.push((
                self.function,
                exact(&stores).collect(),
                first..usize::MAX,
            ));
            whole
        });
        Vtables { stores, whole }
    }

    /// Lowers the instruction if it stores a vtable.
    pub fn store_vtable(&mut self, vtables: &Vtables, index: usize, to: &Value, stored: &Typed) -> bool {
        let own = vtables.stores.iter().find(|store| store.0 == index);
        if own.is_none() && !self.is_vtable(self.body.uncast(&stored.value)) {
            return false;
        }
        let first = self.out.statements.len();
        match vtables.whole.zip(own) {
            Some((whole, &(_, at))) if at.is_exact() => {
                let (to, source) = (self.out.stepped(whole, at), self.pointer(&stored.value));
                self.out.statements.extend(source.map(|src| Statement::Store { to, src }));
                self.out.constructors.addresses.push(to);
            }
            Some((whole, _)) => self.store_in_virtual_base(whole, to, stored),
            None => self.store(to, stored),
        }
        let end = match own.filter(|_| vtables.whole.is_none()) {
            Some(_) => Some(usize::MAX),
            None => self.overwritten_at(index, to),
        };
        self.out.constructors.passing.extend(end.map(|end| (first..self.out.statements.len(), index..end)));
        true
    }

    fn store_in_virtual_base(&mut self, whole: VarId, to: &Value, stored: &Typed) {
        let Some(Operation::Element(element)) = self.body.definition(self.body.uncast(to)) else { return };
        let (base, to) = (self.offset_in(THIS, &element.base.value), self.out.new_variables(1));
        let base = self.out.stepped(whole, base.unwrap_or(Offsets::ANY));
        self.move_by_vtable(to, base, element);
        let source = self.pointer(&stored.value);
        self.out.statements.extend(source.map(|src| Statement::Store { to, src }));
    }

    /// The instructions after this one that are sure to run next, unless one of them throws.
    fn straight_after(&self, index: usize) -> impl Iterator<Item = (usize, &Operation)> {
        let body = self.body;
        let end = body
            .branches
            .get(body.branches.partition_point(|&it| it <= index))
            .copied()
            .unwrap_or(usize::MAX);
        let operations =
            body.instructions.iter().map(|it| &it.operation).enumerate().take(end).skip(index + 1);
        operations.take_while(|it| !matches!(it.1, Operation::LandingPad))
    }

    /// The vtables that an instruction stores, as an offset from an address.
    fn stored_from(&self, address: &Value, operation: &Operation) -> Option<i64> {
        let Operation::Store { to, stored } = operation else { return None };
        let (from, to) = (self.body.chain(address), self.body.chain(to));
        (is_same(from.root, to.root) && self.is_vtable(self.body.uncast(&stored.value))).then_some(())?;
        to.exact?.checked_sub(from.exact?)
    }

    /// The store that overwrites a vtable where constructors were inlined. A handler might still see the first.
    fn overwritten_at(&self, index: usize, address: &Value) -> Option<usize> {
        let (next, _) = self.straight_after(index).find(|it| self.stored_from(address, it.1) == Some(0))?;
        self.body.instructions.iter().all(|it| !matches!(it.operation, Operation::LandingPad)).then_some(next)
    }

    /// Notes the call just lowered: whether it may see a vtable, and whether it constructs a base whose
    /// vtables are overwritten before anything but the other bases' constructors runs.
    pub fn note_call(&mut self, vtables: &Vtables, index: usize, site: &CallSite, first_call: usize) {
        if self.context.vtables.is_empty() || first_call == self.out.calls.len() || !self.can_dispatch(site) {
            return;
        }
        let name = self.direct_callee(site).map_or("", |id| &self.context.program.functions[id].name);
        let (call, receiver) = (self.out.calls.len() - 1, site.arguments.first().map(|it| &it.passed.value));
        // The destructor of the first base starts with a vtable of its own.
        let destroys_base = !vtables.stores.is_empty()
            && vtables.whole.is_none()
            && receiver.and_then(|it| self.offset_in(THIS, it)) == Some(Offsets::at(0))
            && is_destructor(name);
        self.out.constructors.calls.extend((!destroys_base).then_some((index, call)));
        let Some(receiver) = receiver.filter(|_| is_constructor(name)) else { return };
        let overwritten = match self.constructed_part(site).filter(|_| vtables.whole.is_some()) {
            Some(part) => {
                let mut others =
                    self.calls_from(index).filter(|(_, site)| self.constructed_part(site).is_none());
                let next = index..others.next().map_or(usize::MAX, |other| other.0);
                let later = vtables.stores.iter().filter(|store| next.contains(&store.0));
                exact(later).map(|at| at.saturating_sub(part)).collect()
            }
            None => self.overwritten_inline(index, receiver),
        };
        self.out.constructors.bases.push((call, overwritten));
    }

    /// The same where the derived class's constructor was inlined.
    fn overwritten_inline(&self, index: usize, receiver: &Value) -> Vec<i32> {
        let root = self.body.chain(receiver).root;
        let is_other_base = |site: &CallSite| {
            self.direct_callee(site)
                .is_some_and(|it| is_constructor(&self.context.program.functions[it].name))
                && site
                    .arguments
                    .first()
                    .is_some_and(|it| is_same(self.body.chain(&it.passed.value).root, root))
        };
        let quiet = self.straight_after(index).take_while(
            |it| !matches!(it.1, Operation::Call(site) if self.can_dispatch(site) && !is_other_base(site)),
        );
        quiet.filter_map(|it| i32::try_from(self.stored_from(receiver, it.1)?).ok()).collect()
    }

    /// The offset in `this` of what a call constructs.
    fn constructed_part(&self, site: &CallSite) -> Option<i32> {
        let name = &self.context.program.functions[self.direct_callee(site)?].name;
        let at = self.offset_in(THIS, &site.arguments.first()?.passed.value)?;
        (is_constructor(name) && at.is_exact()).then_some(at.start)
    }

    fn can_dispatch(&self, site: &CallSite) -> bool {
        let name = self.direct_callee(site).map_or("", |id| &self.context.program.functions[id].name);
        !name.starts_with("llvm.") && MarkerKind::of_symbol(name).is_none()
    }

    /// The calls from this instruction on that could lead to a virtual call.
    fn calls_from(&self, start: usize) -> impl Iterator<Item = (usize, &CallSite)> {
        self.body.instructions.iter().enumerate().skip(start).filter_map(|(index, instruction)| {
            let Operation::Call(site) = &instruction.operation else { return None };
            self.can_dispatch(site).then_some((index, &**site))
        })
    }

    fn stores_in_this(&self, is_wanted: impl Fn(&Value) -> bool) -> Vec<(usize, Offsets)> {
        let stores = self.body.instructions.iter().enumerate().filter_map(|(index, instruction)| {
            let Operation::Store { to, stored } = &instruction.operation else { return None };
            let at = is_wanted(self.body.uncast(&stored.value))
                .then(|| self.offset_in(THIS, to).or_else(|| self.offset_of_virtual_base(to)))??;
            (at.is_exact() || self.offset_of_virtual_base(to).is_some()).then_some((index, at))
        });
        stores.collect()
    }

    fn is_vtable(&self, value: &Value) -> bool {
        let Value::Constant(atoms) = value else { return false };
        let is_named = |global: u32| self.module.globals[global as usize].name.starts_with("_ZTV");
        matches!(**atoms, [atom] if atom.at == 0 && atom.global.is_some_and(is_named))
    }

    fn is_from_table(&self, value: &Value) -> bool {
        matches!(self.body.definition(value), Some(Operation::Load { from }) if self.offset_in(TABLE, from).is_some())
    }

    /// Any offset, if the address is that of a virtual base of `this`.
    fn offset_of_virtual_base(&self, address: &Value) -> Option<Offsets> {
        let Operation::Element(element) = self.body.definition(self.body.uncast(address))? else {
            return None;
        };
        matches!(element.adjustment, Some(Adjustment::FromVtable(_))).then_some(())?;
        self.offset_in(THIS, &element.base.value).map(|_| Offsets::ANY)
    }

    /// Where an address lies from a parameter, which unoptimised code reads from a stack slot.
    fn offset_in(&self, parameter: LocalId, address: &Value) -> Option<Offsets> {
        let (body, chain) = (self.body, self.body.chain(address));
        let is_parameter = |value: &Value| matches!(*value, Value::Local(local) if local == parameter);
        let is_root = match body.definition(chain.root) {
            Some(Operation::Load { from }) => body.register(from).is_some_and(|slot| {
                body.instructions.iter().all(|instruction| match &instruction.operation {
                    Operation::Store { to, stored } if body.register(to) == Some(slot) => {
                        is_parameter(&stored.value)
                    }
                    _ => true,
                })
            }),
            _ => is_parameter(chain.root),
        };
        is_root.then_some(chain.step.by)
    }
}

fn exact<'s>(stores: impl IntoIterator<Item = &'s (usize, Offsets)>) -> impl Iterator<Item = i32> {
    stores.into_iter().filter(|store| store.1.is_exact()).map(|store| store.1.start)
}

impl Constructors {
    /// Takes over what a fragment knows, just before it joins the program.
    pub fn take_from(&mut self, fragment: &mut Fragment, program: &mut Program) {
        let (Self { with_slot, passing, calls, bases, .. }, Some(function)) =
            (mem::take(&mut fragment.constructors), fragment.function)
        else {
            return;
        };
        let (first_call, first_statement) = (program.calls.len(), program.statements.len());
        let interim = |stores: Range<usize>, during: Range<usize>| Interim {
            function,
            calls: calls
                .iter()
                .filter(|it| during.contains(&it.0))
                .map(|it| CallId::from(first_call + it.1))
                .collect(),
            stores: stores.map(|it| first_statement + it).collect(),
            as_base: Vec::new(),
        };
        let all = &mut program.unsettled.interim;
        all.extend(passing.into_iter().map(|(stores, during)| interim(stores, during)));
        for (function, offsets, during) in with_slot {
            self.joined.insert(function, (offsets, all.len()));
            all.push(interim(0..0, during));
        }
        self.bases.extend(bases.into_iter().map(|(call, offsets)| (first_call + call, offsets)));
    }

    /// Lists for each constructor the calls whose caller overwrites all its vtables.
    pub fn settle(self, program: &mut Program) {
        for (index, overwritten) in self.bases {
            let call = &program.calls[CallId::from(index)];
            if let Callee::Direct(callee) = call.callee
                && let Some((stored, interim)) = self.joined.get(&callee)
                && stored.iter().all(|at| overwritten.contains(at))
                && call.args.len() + 1 == program.functions[callee].params.len()
            {
                program.unsettled.interim[*interim].as_base.push(index.into());
            }
        }
    }
}
