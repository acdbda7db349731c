//! Keeps the vtable of a C++ base class out of the objects of its derived classes.
//!
//! A base's constructor stores its own vtable, and the derived one's then overwrites it. If the
//! first calls nothing after its store, no virtual call can see that vtable. Such a constructor
//! stores vtables only through its first slot, and has one more slot for the `this` of a caller
//! that overwrites them all. Any other caller, outside code too, knows nothing of that slot.

use std::mem;

use rustc_hash::FxHashMap;

use super::Lowering;
use super::fragment::Fragment;
use crate::program::{CallId, Callee, FuncId, MarkerKind, Offsets, Operand, Program, Statement, VarId};
use crate::read::llvm::parse::instructions::{CallSite, LocalId, Operation, Typed, Value};

const THIS: LocalId = 0;
/// With virtual bases, the vtables come from a table that is the second argument.
const TABLE: LocalId = 1;

/// A constructor's stores of vtables.
#[derive(Default)]
pub struct Vtables {
    /// The index of each instruction, and where in `this` it stores.
    stores: Vec<(usize, Offsets)>,
    /// The first slot, if the stores go through it alone.
    whole: Option<VarId>,
}

/// What one function knows, or all of them together.
#[derive(Default)]
pub struct Constructors {
    /// Those with the further slot, and the offsets that a caller must overwrite to use it.
    quiet: FxHashMap<FuncId, Vec<i32>>,
    /// The index of a call, and the offsets from its `this` that are overwritten next.
    calls: Vec<(usize, Vec<i32>)>,
}

pub fn is_constructor(symbol: &str) -> bool {
    let is_mark = |bytes: &[u8]| matches!(bytes, [b'C', b'1' | b'2', b'E' | b'I' | b'B']);
    symbol.starts_with("_Z") && symbol.as_bytes().windows(3).any(is_mark)
}

impl Lowering<'_, '_> {
    /// Runs after the parameters have their slots, and before any instruction is lowered.
    pub fn find_vtables(&mut self) -> Vtables {
        if !is_constructor(&self.context.program.functions[self.function].name) || self.out.rest.is_some() {
            return Vtables::default();
        }
        let mut stores = self.stores_in_this(|value| self.is_vtable(value));
        if stores.is_empty() {
            stores = self.stores_in_this(|value| self.is_from_table(value));
        }
        let Some(&(first, _)) = stores.first().filter(|store| store.1 == Offsets::at(0)) else {
            return Vtables::default();
        };
        let is_quiet = self.calls_from(first).next().is_none();
        let whole = self.out.params[0].filter(|_| is_quiet).map(|this| {
            let whole = self.out.new_variables(1);
            self.out.copy(Some(this), Some(whole));
            self.out.params[0] = Some(whole);
            self.out.params.push(Some(this));
            self.out.constructors.quiet.insert(self.function, exact(&stores).collect());
            whole
        });
        Vtables { stores, whole }
    }

    /// Lowers the instruction if it stores a vtable through the first slot.
    pub fn store_vtable(&mut self, vtables: &Vtables, index: usize, stored: &Typed) -> bool {
        let store = vtables.stores.iter().find(|store| store.0 == index);
        let Some((whole, &(_, at))) = vtables.whole.zip(store) else { return false };
        let to = self.out.stepped(whole, at);
        let source = self.pointer(&stored.value);
        self.out.statements.extend(source.map(|src| Statement::Store { to, src }));
        true
    }

    /// Notes the call just lowered, if it constructs a part of `this` whose vtables are overwritten
    /// before anything but the other bases' constructors runs.
    pub fn note_base(&mut self, vtables: &Vtables, index: usize, site: &CallSite) {
        if vtables.stores.last().is_none_or(|last| last.0 < index) {
            return;
        }
        let Some(part) = self.constructed_part(site) else { return };
        let mut others = self.calls_from(index).filter(|(_, site)| self.constructed_part(site).is_none());
        let next = index..others.next().map_or(usize::MAX, |other| other.0);
        drop(others);
        let later = vtables.stores.iter().filter(|store| next.contains(&store.0));
        let overwritten = exact(later).map(|at| at.saturating_sub(part)).collect();
        self.out.constructors.calls.push((self.out.calls.len() - 1, overwritten));
    }

    /// The offset in `this` of what a call constructs.
    fn constructed_part(&self, site: &CallSite) -> Option<i32> {
        let name = &self.context.program.functions[self.direct_callee(site)?].name;
        let at = self.offset_in(THIS, &site.arguments.first()?.passed.value)?;
        (is_constructor(name) && at.is_exact()).then_some(at.start)
    }

    /// The calls from this instruction on that could lead to a virtual call.
    fn calls_from(&self, start: usize) -> impl Iterator<Item = (usize, &CallSite)> {
        self.body.instructions.iter().enumerate().skip(start).filter_map(|(index, instruction)| {
            let Operation::Call(site) = &instruction.operation else { return None };
            let name = self.direct_callee(site).map_or("", |id| &self.context.program.functions[id].name);
            (!name.starts_with("llvm.") && MarkerKind::of_symbol(name).is_none()).then_some((index, &**site))
        })
    }

    fn stores_in_this(&self, is_wanted: impl Fn(&Value) -> bool) -> Vec<(usize, Offsets)> {
        let stores = self.body.instructions.iter().enumerate().filter_map(|(index, instruction)| {
            let Operation::Store { to, stored } = &instruction.operation else { return None };
            let at = is_wanted(self.body.uncast(&stored.value)).then(|| self.offset_in(THIS, to))??;
            (at.is_exact() || self.is_virtual_base(to)).then_some((index, at))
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

    /// The distance to a virtual base is read from before the functions of a vtable.
    fn is_virtual_base(&self, address: &Value) -> bool {
        let body = self.body;
        let Some(Operation::Element(element)) = body.definition(body.uncast(address)) else { return false };
        matches!(body.definition(&element.index), Some(Operation::Load { from }) if body.chain(from).step.by.start < 0)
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
    pub fn take_from(&mut self, fragment: &mut Fragment, program: &Program) {
        let Self { quiet, calls } = mem::take(&mut fragment.constructors);
        self.quiet.extend(quiet);
        self.calls.extend(calls.into_iter().map(|(call, offsets)| (program.calls.len() + call, offsets)));
    }

    /// Moves `this` to the further slot in each call whose caller overwrites all the vtables.
    pub fn settle(self, program: &mut Program) {
        for (index, overwritten) in self.calls {
            let call = &mut program.calls[CallId(index as u32)];
            if let Callee::Direct(callee) = call.callee
                && self
                    .quiet
                    .get(&callee)
                    .is_some_and(|stored| stored.iter().all(|at| overwritten.contains(at)))
                && call.args.len() + 1 == program.functions[callee].params.len()
            {
                let this = mem::replace(&mut call.args[0], Operand::Plain);
                call.args.push(this);
            }
        }
    }
}
