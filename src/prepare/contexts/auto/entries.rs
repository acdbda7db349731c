//! The instances of the chosen functions: one for each *entry*, a call that leads to them from other code.
//!
//! Within an entry, a short function has an instance for each call, as if it were inlined. Shared, an accessor
//! would return the parts of every object that the entry uses it on.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Block;
use super::allocators::Allocators;
use super::code::Code;
use super::generic::Generic;
use crate::graph::{self, Groups};
use crate::limits::LONGEST_INLINED;
use crate::prepare::contexts::copy::Plan;
use crate::program::{Call, CallId, FuncId, ObjId, ObjectKind, Program, Statement, Trait, is_rust};

struct Search<'a> {
    code: &'a Code<'a>,
    allocators: &'a Allocators<'a>,
    generic: &'a Generic,
    /// By constant table, the functions in it that are worth copying.
    tables: Groups<FuncId>,
    /// The functions that are themselves in use, as an instance or as code of no entry.
    used: FixedBitSet,
    /// The functions that are short with all the copies that they lead to.
    short: FixedBitSet,
    size: usize,
    /// No entry gets copies once those so far have more statements and calls.
    limit: usize,
    /// The entries that came too late to get copies.
    left_out: usize,
    plan: Plan,
    blocks: Vec<Block>,
}

/// The code that one call leads to.
struct Entry {
    call: CallId,
    instances: FxHashMap<FuncId, FuncId>,
    /// Each function with its instance, in the order in which they were met.
    found: Vec<(FuncId, FuncId)>,
    /// The functions in the vtables that it uses, and the calls that its models make, by instance.
    methods: Vec<FuncId>,
    callbacks: Vec<(FuncId, CallId)>,
    /// Each instance, with a call that enters it and the instance that makes that call.
    callers: Vec<(FuncId, CallId, Option<FuncId>)>,
}

pub fn plan(
    code: &Code<'_>,
    allocators: &Allocators<'_>,
    generic: &Generic,
    limit: usize,
) -> (Plan, Vec<Block>) {
    let functions = &code.program.functions;
    let (tables, (used, short)) = (tables(code, generic), Default::default());
    let (plan, blocks) = (Plan { is_open: true, ..Plan::default() }, Vec::new());
    let mut search =
        Search { code, allocators, generic, tables, used, short, size: 0, limit, left_out: 0, plan, blocks };
    (search.used, search.short) = (search.shared_functions(), search.short_functions());
    let shared = Vec::from_iter(search.used.ones().map(|it| Some(FuncId::from(it))));
    shared.into_iter().chain([None]).for_each(|function| search.enter_from(function));
    // What is left is called only in cycles that nothing leads to, or by the entries that were left out.
    for function in functions.keys() {
        if !search.used.put(function.into()) {
            search.enter_from(Some(function));
        }
    }
    let Search { mut plan, blocks, left_out, .. } = search;
    plan.note = (left_out > 0).then(|| {
        format!("the copies for `context=auto` would not fit, so {left_out} calls share their callees' code")
    });
    (plan, blocks)
}

/// Whether a model makes this call, through a pointer and beside the program.
fn starts_thread(program: &Program, call: &Call) -> bool {
    call.pointer().is_some()
        && call.through.is_some_and(|it| program.functions[it].behaviour.has(Trait::CallsLater))
}

fn tables(code: &Code<'_>, generic: &Generic) -> Groups<FuncId> {
    let program = code.program;
    let taken = program.addresses().filter_map(|(dst, object)| Some((dst, program.function_at(object)?)));
    let taken = FxHashMap::from_iter(taken.filter(|it| generic.is_worth_copying(it.1, true)));
    let held = program.statements.iter().filter_map(|&statement| match statement {
        Statement::Initial { object, src, .. } if program.objects[object].constant => {
            Some((object.0, *taken.get(&src)?))
        }
        _ => None,
    });
    Groups::new(program.objects.len(), held)
}

impl Search<'_> {
    fn copied_callees(&self, call: &Call) -> SmallVec<[FuncId; 1]> {
        match self.generic.entered_by(call).or_else(|| self.allocators.forwarder(call)) {
            Some(callee) => SmallVec::from_buf([callee]),
            None => self.allocators.entered_by(call).collect(),
        }
    }

    /// Whether a function whose address is taken may serve many closures. In Rust each closure has its own type.
    fn is_closure(&self, function: FuncId) -> bool {
        self.generic.is_worth_copying(function, true) && !is_rust(&self.code.program.functions[function].name)
    }

    /// The functions that something may call without getting a copy. Any other serves as its own first instance.
    fn shared_functions(&self) -> FixedBitSet {
        let program = self.code.program;
        let mut shared = FixedBitSet::with_capacity(program.functions.len());
        shared.insert_range(..);
        let calls = || program.calls.iter().filter_map(|call| Some((call, usize::from(call.direct()?))));
        calls().for_each(|(_, callee)| shared.remove(callee));
        shared.extend(calls().filter(|it| self.copied_callees(it.0).is_empty()).map(|it| it.1));
        // Outside code calls an entry point with arguments that its own statements supply.
        let is_given = |it: &(_, ObjId)| it.1 == ObjId::UNKNOWN;
        let given = graph::sorted(program.addresses().filter(is_given).map(|it| it.0));
        let is_entry = |&id: &FuncId| {
            program.functions[id].params.iter().flatten().any(|it| given.binary_search(it).is_ok())
        };
        let entries = program.functions.keys().filter(is_entry);
        shared.extend(program.taken_functions().chain(program.main()).chain(entries).map(usize::from));
        shared
    }

    fn short_functions(&self) -> FixedBitSet {
        let program = self.code.program;
        let copied = |function: FuncId| {
            self.code
                .calls_in(Some(function))
                .iter()
                .flat_map(|&call| self.copied_callees(&program.calls[call]))
        };
        let callees = Groups::of_lists(program.functions.keys().map(copied));
        // A function in a cycle meets a callee that has no size yet.
        let mut sizes = vec![usize::MAX; program.functions.len()];
        for function in graph::postorder(sizes.len(), |it| callees.get(it).iter().map(|it| it.0)) {
            let called = callees.get(function).iter().map(|&it| sizes[usize::from(it)]);
            let function = FuncId(function);
            let is_closure = |object| program.function_at(object).is_some_and(|it| self.is_closure(it));
            if !self.code.statements_in(function).filter_map(|it| it.object()).any(is_closure) {
                sizes[usize::from(function)] = called.fold(self.code.size(function), usize::saturating_add);
            }
        }
        let mut short = FixedBitSet::with_capacity(sizes.len());
        short.extend((0..sizes.len()).filter(|&it| sizes[it] <= LONGEST_INLINED));
        short
    }

    /// The functions worth copying whose addresses a function takes, and those in the vtables that it uses.
    fn taken_in(&self, function: Option<FuncId>) -> (Vec<FuncId>, Vec<FuncId>) {
        let objects =
            || function.into_iter().flat_map(|it| self.code.statements_in(it)).filter_map(|it| it.object());
        let closures = objects().filter_map(|it| self.code.program.function_at(it));
        let closures = graph::sorted(closures.filter(|&it| self.is_closure(it)));
        (closures, graph::sorted(objects().flat_map(|it| self.tables.of(it))))
    }

    /// Makes each call in a function that has no context an entry.
    fn enter_from(&mut self, function: Option<FuncId>) {
        let (closures, methods) = self.taken_in(function);
        for &call in self.code.calls_in(function) {
            let site = &self.code.program.calls[call];
            let mut callees = self.copied_callees(site);
            // An optimiser has inlined the code that makes a closure or a thread, but not what is then called.
            if site.direct().is_none() {
                let fits = |&&it: &&FuncId| {
                    site.cast || self.code.program.functions[it].signature.fits(&site.signature)
                };
                let taken = if starts_thread(self.code.program, site) { &methods } else { &closures };
                callees.extend(taken.iter().filter(fits).copied());
            }
            if self.size > self.limit {
                self.left_out += usize::from(!callees.is_empty());
            } else if !callees.is_empty() {
                let (instances, found, methods, callbacks, callers) = Default::default();
                let mut entry = Entry { call, instances, found, methods, callbacks, callers };
                self.bind(&mut entry, function, call, &callees);
                self.complete(entry);
            }
        }
    }

    fn new_instance(&mut self, entry: &mut Entry, function: FuncId) -> FuncId {
        let mut instance = function;
        if self.used.put(function.into()) {
            instance = FuncId::from(self.code.program.functions.len() + self.plan.copies.len());
            self.plan.copies.push(function);
            self.size += self.code.size(function);
        }
        entry.found.push((function, instance));
        instance
    }

    /// The instance that the calls of an entry share.
    fn instance(&mut self, entry: &mut Entry, function: FuncId) -> FuncId {
        let instance =
            entry.instances.get(&function).copied().unwrap_or_else(|| self.new_instance(entry, function));
        entry.instances.insert(function, instance);
        instance
    }

    fn bind(&mut self, entry: &mut Entry, caller: Option<FuncId>, call: CallId, callees: &[FuncId]) {
        let is_direct = self.code.program.calls[call].direct().is_some();
        for &callee in callees {
            let is_inlined = is_direct && self.short[callee.into()];
            let instance =
                if is_inlined { self.new_instance(entry, callee) } else { self.instance(entry, callee) };
            entry.callers.push((instance, call, caller));
            if instance != callee {
                let entered = self.plan.entered.entry((caller, call)).or_default();
                entered.extend((!entered.contains(&(callee, instance))).then_some((callee, instance)));
            }
        }
    }

    fn complete(&mut self, mut entry: Entry) {
        let (mut next, first_block) = (0, self.blocks.len());
        while next < entry.found.len() {
            while let Some(&(function, instance)) = entry.found.get(next) {
                self.follow(&mut entry, function, instance);
                next += 1;
            }
            // A model that starts a thread calls back through a vtable of the code that has called it.
            let methods = graph::sorted(entry.methods.iter().copied());
            for (instance, call) in entry.callbacks.clone() {
                self.bind(&mut entry, Some(instance), call, &methods);
            }
        }
        if first_block < self.blocks.len() {
            entry.callers.sort_unstable();
            for block in first_block..self.blocks.len() {
                self.blocks[block].owners = self.owners(&entry, self.blocks[block].instance);
            }
        }
    }

    fn owners(&self, entry: &Entry, instance: FuncId) -> Vec<CallId> {
        let (mut open, mut seen, mut owners) = (vec![instance], FxHashSet::default(), Vec::new());
        while let Some(instance) = open.pop() {
            let callers = graph::run_of(&entry.callers, instance, |it| it.0);
            // A closure is entered by no call that is known here.
            owners.extend(callers.is_empty().then_some(entry.call));
            for &(_, call, caller) in callers {
                let site = &self.code.program.calls[call];
                // A model that calls the program's allocator does so for the call that it stands for.
                let is_typed = |&it: &CallId| self.code.says_type(&self.code.program.calls[it]);
                let says = self.code.says_type(site)
                    || site.through.is_some() && self.code.calls_in(site.caller).iter().any(is_typed);
                match caller.filter(|_| !says && call != entry.call) {
                    Some(caller) => open.extend(seen.insert(caller).then_some(caller)),
                    None => owners.push(call),
                }
            }
        }
        owners
    }

    fn follow(&mut self, entry: &mut Entry, function: FuncId, instance: FuncId) {
        let Code { program, units, .. } = self.code;
        for &id in self.code.calls_in(Some(function)) {
            let call = &program.calls[id];
            self.bind(entry, Some(instance), id, &self.copied_callees(call));
            entry.callbacks.extend(starts_thread(program, call).then_some((instance, id)));
        }
        for object in graph::sorted(self.code.statements_in(function).filter_map(|it| it.object())) {
            match program.objects[object].kind {
                ObjectKind::Heap if units.objects[object] == Some(function) => {
                    self.blocks.push(Block { instance, object, entry: entry.call, owners: Vec::new() });
                }
                ObjectKind::Function(taken) if self.is_closure(taken) => {
                    let closure = self.instance(entry, taken);
                    self.plan.closures.insert((instance, object), closure);
                }
                _ => entry.methods.extend(self.tables.of(object)),
            }
        }
    }
}
