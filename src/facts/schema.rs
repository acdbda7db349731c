//! The relations that every solver reads, and how a program becomes them.
//!
//! Direct calls are already copies here. Outside code is the object `<unknown>`: what is stored
//! through it escapes, and it can be called like a function.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Loc, Memory};
use crate::graph::{self, Groups};
use crate::ids::id_type;
use crate::program::{
    Body, Call, CallId, Callee, Function, Narrowing, ObjId, ObjectKind, Offsets, Program, Signature,
    Statement, Step, VarId,
};
use crate::variant::{Calls, Variant};

id_type!(
    /// Indirect calls that reach the same functions, given the same set, have the same shape.
    ShapeId
);

/// The position of an argument or a result.
pub type Slot = u32;

/// The input of the rules. In each relation the destination comes first.
#[derive(Clone, Debug)]
pub struct Facts {
    pub memory: Memory,
    /// Variables are numbered from zero up to this.
    pub variables: usize,
    /// The variable that all arguments of outside code are copied to. Reduction does not keep it.
    pub sink: VarId,
    /// `p = &o`
    pub addr: Vec<(VarId, ObjId)>,
    /// `p = q`
    pub copy: Vec<(VarId, VarId)>,
    /// `p = *q`
    pub load: Vec<(VarId, VarId)>,
    /// `*p = q`
    pub store: Vec<(VarId, VarId)>,
    /// `p = &q->f` or `p = &q[i]`
    pub field: Vec<(VarId, VarId, Step)>,
    /// `memcpy(p, q, size)`
    pub mem_copy: Vec<(VarId, VarId, Option<u32>)>,
    /// The cell holds the variable's value from the start.
    pub initial: Vec<(Loc, VarId)>,
    /// An indirect call, the pointer that it calls, and its shape.
    pub call: Vec<(CallId, VarId, ShapeId)>,
    /// An indirect call passes this variable in this slot.
    pub argument: Vec<(CallId, Slot, VarId)>,
    /// An indirect call takes this slot of the result into this variable.
    pub result: Vec<(CallId, Slot, VarId)>,
    /// A function whose address is taken fits calls of this shape.
    pub accepts: Vec<(ObjId, ShapeId)>,
    /// Such a function receives this slot in this variable.
    pub parameter: Vec<(ObjId, Slot, VarId)>,
    /// Such a function returns this variable in this slot.
    pub returns: Vec<(ObjId, Slot, VarId)>,
}

impl Facts {
    /// The program's variables keep their numbers.
    pub fn new(program: &Program, variant: &Variant) -> Self {
        let mut facts = Self {
            memory: Memory::new(program, variant.fields),
            variables: program.variables as usize,
            sink: VarId(program.variables),
            addr: Vec::new(),
            copy: Vec::new(),
            load: Vec::new(),
            store: Vec::new(),
            field: Vec::new(),
            mem_copy: Vec::new(),
            initial: Vec::new(),
            call: Vec::new(),
            argument: Vec::new(),
            result: Vec::new(),
            accepts: Vec::new(),
            parameter: Vec::new(),
            returns: Vec::new(),
        };
        let outside = facts.add_outside();
        program.statements.iter().for_each(|&statement| facts.add_statement(statement, outside));
        let taken = program.objects_in_memory().raw;
        facts.tie_variables_to_objects(program, &taken);
        facts.add_calls(program, variant.calls, &taken, outside);
        facts.widen_steps_in_loops();
        facts
    }

    /// The relations that are statements, with the addresses last.
    pub fn statements(&self) -> impl Iterator<Item = Statement> {
        let copies = self.copy.iter().map(|&(dst, src)| Statement::Copy { dst, src });
        copies
            .chain(self.load.iter().map(|&(dst, from)| Statement::Load { dst, from }))
            .chain(self.store.iter().map(|&(to, src)| Statement::Store { to, src }))
            .chain(self.field.iter().map(|&(dst, base, step)| Statement::Field { dst, base, step }))
            .chain(self.mem_copy.iter().map(|&(to, from, size)| Statement::MemCopy { to, from, size }))
            .chain(self.addr.iter().map(|&(dst, object)| Statement::Addr { dst, object }))
    }

    pub fn new_variable(&mut self) -> VarId {
        self.variables += 1;
        VarId::from(self.variables - 1)
    }

    fn add_outside(&mut self) -> Outside {
        let outside = Outside { sink: self.new_variable(), source: self.new_variable() };
        debug_assert_eq!(outside.sink, self.sink);
        self.addr.push((outside.source, ObjId::UNKNOWN));
        self.store.push((outside.source, outside.sink));
        self.initial.push((Loc::UNKNOWN, outside.source));
        outside
    }

    fn add_statement(&mut self, statement: Statement, outside: Outside) {
        match statement {
            Statement::Addr { dst, object } => self.addr.push((dst, object)),
            Statement::Copy { dst, src } => self.copy.push((dst, src)),
            Statement::Load { dst, from } => self.load.push((dst, from)),
            Statement::Store { to, src } => self.store.push((to, src)),
            Statement::Field { dst, base, step } => self.field.push((dst, base, step)),
            Statement::MemCopy { size: Some(0), .. } => {}
            Statement::MemCopy { to, from, size } => self.mem_copy.push((to, from, size)),
            Statement::Initial { object, at, src } => {
                self.initial.push((self.memory.locate(object, at), src))
            }
            Statement::Escape { src } => self.copy.push((outside.sink, src)),
            Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
        }
    }

    /// A variable whose address is taken is written to its cell, and read back from it.
    fn tie_variables_to_objects(&mut self, program: &Program, taken: &[bool]) {
        for (id, object) in program.objects.iter_enumerated() {
            if let Some(variable) = object.variable.filter(|_| taken[usize::from(id)]) {
                let address = self.new_variable();
                self.addr.push((address, id));
                self.initial.push((self.memory.start(id), variable));
                self.load.push((variable, address));
            }
        }
    }

    fn add_calls(&mut self, program: &Program, policy: Calls, taken: &[bool], outside: Outside) {
        // `None` is the shape that every function fits.
        let mut shapes: FxHashMap<Option<&Signature>, ShapeId> = FxHashMap::default();
        let (mut arguments, mut results, mut dispatched) = (1, 0, Vec::new());
        for (site, call) in program.calls.iter_enumerated() {
            match call.callee {
                Callee::Direct(callee) => self.bind(call, Interface::of(&program.functions[callee], outside)),
                Callee::Indirect(pointer) => {
                    let next = ShapeId::from(shapes.len());
                    let signature = (policy == Calls::Matching && !call.cast).then_some(&call.signature);
                    let shape = *shapes.entry(signature).or_insert(next);
                    self.call.push((site, pointer, shape));
                    if !program.dispatch_of(site).is_empty() {
                        dispatched.push((site, shape));
                        continue;
                    }
                    self.pass(site, call, 0);
                    arguments = call.args.len().max(arguments);
                    results = call.results.len().max(results);
                }
            }
        }
        let (mut first_free, mut foreign, mut accepted) = (0, Vec::new(), FxHashMap::default());
        for (id, object) in program.objects.iter_enumerated().filter(|(id, _)| taken[usize::from(*id)]) {
            let (function, interface) = match object.kind {
                ObjectKind::Unknown => (None, Interface::Outside(outside)),
                _ if object.is_at_constant_addresses() => (None, Interface::Outside(outside)),
                ObjectKind::Function(function) => {
                    let function = &program.functions[function];
                    (Some(function), Interface::of(function, outside))
                }
                _ => continue,
            };
            foreign.extend(function.is_none().then_some(id));
            let fits = |arguments: &Signature| function.is_none_or(|f| f.accepts(arguments));
            let fitting: &Vec<ShapeId> = accepted.entry(function.map(Function::shape)).or_insert_with(|| {
                shapes.iter().filter(|(arguments, _)| arguments.is_none_or(fits)).map(|it| *it.1).collect()
            });
            self.accepts.extend(fitting.iter().map(|&shape| (id, shape)));
            let arguments = function.map_or(0, |f| f.params.len() + 1).max(arguments);
            let results = function.map_or(0, |f| f.results.len()).max(results);
            self.receive(id, interface, 0, [arguments, results]);
            first_free = first_free.max(arguments).max(results);
        }
        if dispatched.is_empty() {
            return;
        }
        let mut copied = Groups::new(shapes.len(), std::iter::empty());
        if program.is_dispatch_open {
            (copied, first_free) =
                self.call_uncopied(program, &dispatched, shapes.len(), first_free, outside);
            foreign.clear();
        }
        for (site, shape) in dispatched {
            let others = [&foreign, copied.get(shape.0)].concat();
            first_free += self.dispatch(program, site, &others, first_free as Slot, outside);
        }
    }

    /// Lets these calls reach the functions that have no instance for any call, through slots that they all share,
    /// from `first` on. Returns the other functions by the shapes that they fit, and the next free slot.
    fn call_uncopied(
        &mut self,
        program: &Program,
        sites: &[(CallId, ShapeId)],
        shapes: usize,
        first: usize,
        outside: Outside,
    ) -> (Groups<ObjId>, usize) {
        let (mut width, mut is_used) = (0, vec![false; shapes]);
        for &(site, shape) in sites {
            self.pass(site, &program.calls[site], first as Slot);
            width = width.max(program.calls[site].args.len()).max(program.calls[site].results.len());
            is_used[usize::from(shape)] = true;
        }
        let listed = FxHashSet::from_iter(program.dispatch.iter().map(|it| program.functions[it.1].object));
        let fitting = self.accepts.iter().filter(|it| is_used[usize::from(it.1)]).map(|it| (it.1.0, it.0));
        let (copied, uncopied): (Vec<_>, Vec<_>) = fitting.partition(|it| listed.contains(&it.1));
        for id in graph::sorted(uncopied.into_iter().map(|it| it.1)) {
            let function = program.function_at(id).map(|it| &program.functions[it]);
            let interface = function.map_or(Interface::Outside(outside), |it| Interface::of(it, outside));
            self.receive(id, interface, first as Slot, [width; 2]);
        }
        (Groups::new(shapes, copied.iter().copied()), first + width)
    }

    /// Puts a call's arguments and results in the slots from `first` on.
    fn pass(&mut self, site: CallId, call: &Call, first: Slot) {
        self.argument.extend(slots(site, first, call.args.iter().map(|arg| arg.variable())));
        self.result.extend(slots(site, first, call.results.iter().copied()));
    }

    /// The same for so many parameters and results of a callee.
    fn receive(&mut self, id: ObjId, callee: Interface<'_>, first: Slot, [parameters, results]: [usize; 2]) {
        self.parameter.extend(slots(id, first, (0..parameters).map(|slot| callee.parameter(slot))));
        self.returns.extend(slots(id, first, (0..results).map(|slot| callee.result(slot))));
    }

    /// Gives a call slots of its own, from `first` on, in which each callee has the variables of the
    /// instance that this call enters. So the rules need not know of contexts. Tells how many it took.
    /// `others` are what it may call besides the functions that the program lists for it.
    fn dispatch(
        &mut self,
        program: &Program,
        site: CallId,
        others: &[ObjId],
        first: Slot,
        outside: Outside,
    ) -> usize {
        let call = &program.calls[site];
        self.pass(site, call, first);
        let listed = program.dispatch_of(site).iter().map(|it| program.functions[it.1].object);
        for id in graph::sorted(listed.chain(others.iter().copied())) {
            let instance = program.instance_entered(site, id).map(|it| &program.functions[it]);
            let interface = instance.map_or(Interface::Outside(outside), |it| Interface::of(it, outside));
            self.receive(id, interface, first, [call.args.len(), call.results.len()]);
        }
        call.args.len().max(call.results.len())
    }

    fn bind(&mut self, call: &Call, callee: Interface<'_>) {
        for (slot, argument) in call.args.iter().enumerate() {
            self.copy.extend(callee.parameter(slot).zip(argument.variable()));
        }
        for (slot, result) in call.results.iter().enumerate() {
            self.copy.extend(result.zip(callee.result(slot)));
        }
    }

    /// A step of `c` bytes that feeds itself walks an array of stride `c`. Optimised code has no
    /// other trace of that array's element type.
    fn widen_steps_in_loops(&mut self) {
        let steps = self.field.iter().map(|&(dst, base, _)| (dst.0, base.0));
        let sources =
            Groups::new(self.variables, self.copy.iter().map(|&(dst, src)| (dst.0, src.0)).chain(steps));
        let leader = graph::components(self.variables, |node| sources.get(node).iter().copied());
        for (dst, base, step) in &mut self.field {
            if leader[usize::from(*dst)] != leader[usize::from(*base)] {
                continue;
            }
            if step.within == 0 {
                step.by = step.by.plus(Offsets::every(step.by.start.unsigned_abs()));
            }
            if let Narrowing::Index(_) = step.narrowing {
                step.narrowing = Narrowing::None;
            }
        }
    }
}

/// The two ends of outside code: what is copied to `sink` escapes, and `source` is `<unknown>`.
#[derive(Clone, Copy)]
struct Outside {
    sink: VarId,
    source: VarId,
}

/// Where a callee takes its arguments and leaves its results.
#[derive(Clone, Copy)]
enum Interface<'a> {
    Inside(&'a Function),
    Outside(Outside),
}

impl<'a> Interface<'a> {
    fn of(function: &'a Function, outside: Outside) -> Self {
        if function.body == Body::Missing { Self::Outside(outside) } else { Self::Inside(function) }
    }

    fn parameter(self, slot: usize) -> Option<VarId> {
        match self {
            Self::Inside(function) => function.params.get(slot).copied().unwrap_or(function.rest),
            Self::Outside(outside) => Some(outside.sink),
        }
    }

    fn result(self, slot: usize) -> Option<VarId> {
        match self {
            Self::Inside(function) => function.results.get(slot).copied().flatten(),
            Self::Outside(outside) => Some(outside.source),
        }
    }
}

fn slots<K: Copy>(
    key: K,
    first: Slot,
    variables: impl Iterator<Item = Option<VarId>>,
) -> impl Iterator<Item = (K, Slot, VarId)> {
    (first..).zip(variables).filter_map(move |(slot, variable)| Some((key, slot, variable?)))
}
