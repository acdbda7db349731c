//! Finds the functions that hand out raw memory, and the indirect calls that may be hooks for them.
//!
//! An allocator may return a block that it has just got, whose size is not a constant, and which it has not
//! used as a struct, except for a header before the address that it returns.
//!
//! One that may also return what it finds in memory is a pool, with a free list or an arena. Each of its callers
//! may get what any other has given back, so sites of their own would only make every set larger.
//!
//! The block may come by way of a function that hands its argument back, which is then copied with the allocator. A
//! *hook* is an indirect call that passes a number, and that some allocator whose address is taken would fit, by its
//! source type too. The solver still decides what the hook reaches, so its other targets keep their meaning.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use typed_index_collections::TiVec;

use super::code::Code;
use super::results::{self, Source};
use crate::graph::{self, Groups};

use crate::program::{Call, Class, FuncId, ObjId, ObjectKind, Offsets, Operand, Statement, VarId};

pub struct Allocators<'c> {
    code: &'c Code<'c>,
    /// The variables that are plainly addresses, and so no sizes.
    pointers: FixedBitSet,
    /// Those through which a field is reached, or a pointer is stored.
    structs: FixedBitSet,
    found: FixedBitSet,
    /// The allocators whose address is taken, and that take a size.
    hooked: Vec<FuncId>,
    sources: TiVec<FuncId, Source>,
    /// The allocators, and the functions that they pass a block through, as to check it.
    forwarding: FxHashSet<FuncId>,
}

pub fn find<'c>(code: &'c Code<'c>) -> Allocators<'c> {
    let program = code.program;
    let found = FixedBitSet::with_capacity(program.functions.len());
    let mut all = Allocators {
        code,
        pointers: pointers(code),
        structs: structs(code),
        found,
        hooked: Vec::new(),
        sources: results::find(code),
        forwarding: FxHashSet::default(),
    };
    let taken = FxHashSet::from_iter(program.taken_functions());

    let mut open = Vec::from_iter(program.functions.keys().filter(|&id| {
        let function = &program.functions[id];
        !function.params.is_empty()
            && matches!(function.results[..], [Some(_)])
            && all.sources[id] != Source::Memory
    }));
    // Each round finds the wrappers of those that are known, and chains of wrappers are short.
    loop {
        let before = open.len();
        open.retain(|&id| {
            let is_allocator = all.returns_raw_block(id);
            all.found.set(id.into(), is_allocator);
            let takes_size = || {
                let function = &program.functions[id];
                function.signature.classes.contains(&Class::Int)
                    || function.params.iter().flatten().any(|&it| !all.pointers[it.into()])
            };
            if is_allocator && taken.contains(&id) && takes_size() {
                all.hooked.push(id);
            }
            !is_allocator
        });
        if open.len() == before {
            break;
        }
    }
    let forwarders = |function: FuncId| {
        let calls = code.calls_in(Some(function)).iter().map(|&it| &program.calls[it]);
        calls.filter(|call| all.returned_by(call).next().is_some()).filter_map(Call::direct)
    };
    let forwarding =
        graph::reachable(program.functions.len(), all.found.ones().map(FuncId::from), forwarders);
    Allocators { forwarding: forwarding.ones().map(FuncId::from).collect(), ..all }
}

impl Allocators<'_> {
    /// The allocators that a call may get its result from.
    pub fn entered_by(&self, call: &Call) -> impl Iterator<Item = FuncId> {
        let has_result = matches!(call.results[..], [Some(_)]);
        let direct = call.direct().filter(|&it| has_result && self.found[it.into()]);
        let is_hook = has_result
            && call.direct().is_none()
            && call.args.iter().any(|&it| matches!(it, Operand::Number(_)) || self.may_be_size(it));
        let fits = self.code.fits(call);
        (if is_hook { &self.hooked[..] } else { &[] })
            .iter()
            .copied()
            .filter(move |&it| fits(it))
            .chain(direct)
    }

    /// The callee, if the call is on the way from a block to an allocator's result.
    pub fn forwarder(&self, call: &Call) -> Option<FuncId> {
        call.direct().filter(|_| {
            call.caller.is_some_and(|it| self.forwarding.contains(&it))
                && self.returned_by(call).next().is_some()
        })
    }

    /// The arguments that a direct call may get back as its result.
    fn returned_by(&self, call: &Call) -> impl Iterator<Item = VarId> {
        let slots = match call.direct().map(|it| &self.sources[it]) {
            Some(Source::Arguments(slots)) if matches!(call.results[..], [Some(_)]) => &slots[..],
            _ => &[],
        };
        slots.iter().filter_map(|&slot| call.args.get(slot as usize)?.variable())
    }

    /// Whether an argument may be a number that is not a constant.
    fn may_be_size(&self, argument: Operand) -> bool {
        match argument {
            Operand::Variable(variable) => !self.pointers[variable.into()],
            Operand::Number(_) => false,
            Operand::Plain => true,
        }
    }

    fn returns_raw_block(&self, function: FuncId) -> bool {
        let Code { program, units, .. } = self.code;
        let is_open = |object: ObjId| {
            let block = &program.objects[object];
            block.kind == ObjectKind::Heap && block.size.is_none() && units.objects[object].is_some()
        };
        let own = self.code.statements_in(function).filter_map(|statement| match statement {
            Statement::Addr { dst, object } if is_open(object) => Some(dst),
            _ => None,
        });
        let calls = self.code.calls_in(Some(function)).iter().map(|&id| &program.calls[id]).filter(|call| {
            self.entered_by(call).next().is_some() && call.args.iter().any(|&it| self.may_be_size(it))
        });
        let blocks = Vec::from_iter(own.chain(calls.filter_map(|call| call.results[0])));
        !blocks.is_empty() && self.reaches_result(function, blocks)
    }

    fn reaches_result(&self, function: FuncId, blocks: Vec<VarId>) -> bool {
        let (result, mut detours) =
            (self.code.program.functions[function].results[0], spills(self.code, function));
        for call in self.code.calls_in(Some(function)).iter().map(|&it| &self.code.program.calls[it]) {
            detours.extend(self.returned_by(call).filter_map(|it| Some((it, call.results[0]?))));
        }
        let mut pending = Vec::from_iter(blocks.into_iter().map(|block| (block, Use::None)));
        let mut seen = FxHashSet::default();
        while let Some((variable, so_far)) = pending.pop() {
            let so_far = if self.structs[variable.into()] { so_far.max(Use::Struct) } else { so_far };
            if Some(variable) == result && so_far != Use::Struct {
                return true;
            } else if seen.insert((variable, so_far)) {
                pending.extend(self.code.made_from(variable).map(|(dst, statement)| match statement {
                    Statement::Field { step, .. } if step.by != Offsets::at(0) => (dst, Use::Header),
                    _ => (dst, so_far),
                }));
                pending.extend(detours.iter().filter(|it| it.0 == variable).map(|it| (it.1, so_far)));
            }
        }
        false
    }
}

/// What a function has done with a block on the way to its result.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Use {
    None,
    Struct,
    /// It has moved past the start.
    Header,
}

/// What is stored in a local whose address is taken, with what is read from there, as around `posix_memalign`.
fn spills(code: &Code<'_>, function: FuncId) -> Vec<(VarId, VarId)> {
    let objects = &code.program.objects;
    let is_local = |object: ObjId| {
        objects[object].kind == ObjectKind::Stack(function) && objects[object].size == Some(code.program.word)
    };
    let addresses = code.statements_in(function).filter_map(|it| it.defines().zip(it.object()));
    let locals = FxHashMap::from_iter(addresses.filter(|it| is_local(it.1)));
    let mut stored = Vec::new();
    let mut read = Vec::from_iter(locals.values().filter_map(|&it| Some((it, objects[it].variable?))));
    for statement in code.statements_in(function) {
        match (statement, statement.address().and_then(|it| locals.get(&it))) {
            (Statement::Store { src, .. }, Some(&local)) => stored.push((local, src)),
            (Statement::Load { dst, .. }, Some(&local)) => read.push((local, dst)),
            _ => {}
        }
    }
    let pairs = |(local, src)| read.iter().filter(move |it| it.0 == local).map(move |it| (src, it.1));
    stored.into_iter().flat_map(pairs).collect()
}

/// Marks addresses of objects, and what leads by copies and arguments to an access.
fn pointers(code: &Code<'_>) -> FixedBitSet {
    let program = code.program;
    let passed = program.calls.iter().filter_map(|call| Some((call, &program.functions[call.direct()?])));
    let passed = passed.flat_map(|(call, callee)| callee.params.iter().zip(&call.args));
    let passed = passed.filter_map(|(&param, argument)| Some((param?.0, argument.variable()?)));
    let copied = program.statements.iter().filter_map(|&statement| match statement {
        Statement::Copy { dst, src } => Some((dst.0, src)),
        _ => None,
    });
    let sources = Groups::new(program.variables as usize, copied.chain(passed));
    let accessed = program.statements.iter().flat_map(|&statement| match statement {
        Statement::Addr { dst, .. } => [Some(dst), None],
        Statement::Field { dst, base, step } if step.within > 0 => [Some(dst), Some(base)],
        Statement::MemCopy { to, from, .. } => [Some(to), Some(from)],
        _ => [statement.address(), None],
    });
    graph::reachable(program.variables as usize, accessed.flatten(), |it| sources.of(it))
}

fn structs(code: &Code<'_>) -> FixedBitSet {
    let program = code.program;
    let derived = program.statements.iter().filter_map(|it| it.derives()).map(|(dst, src)| (dst.0, src));
    let sources = Groups::new(program.variables as usize, derived);
    let used = program.statements.iter().filter_map(|&statement| match statement {
        Statement::Field { base, step, .. } if step.within > 0 => Some(base),
        Statement::Store { to, .. } => Some(to),
        _ => None,
    });
    let is_local = |it: &VarId| code.units.variables[*it].is_some();
    graph::reachable(program.variables as usize, used, |it| sources.of(it).filter(is_local))
}
