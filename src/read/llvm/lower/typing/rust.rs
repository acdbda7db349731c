//! Finds the source types of a Rust function's values, and of the blocks that it allocates.
//!
//! Unoptimised Rust names no struct in its steps. It stores each value that has a name in a slot that the debug
//! information describes, and does so at once.

use std::iter::successors;

use rustc_hash::FxHashMap;

use super::Origin;
use crate::program::{
    Body, FuncId, Role, VarId, is_rust, is_rust_allocation, is_rust_sequence, is_standard_file,
    is_standard_symbol,
};
use crate::read::llvm::debug::path_of;
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::lower::declared::{Declared, Slot};
use crate::read::llvm::parse::instructions::{
    CallSite, Cast, Instruction, Local, LocalId, Operation, Typed, Value,
};
use crate::read::llvm::parse::lexer::unescape;
use crate::read::llvm::parse::metadata::{LONGEST_CHAIN, Metadata, Node, NodeId};
use crate::read::llvm::parse::module::Header;
use crate::read::llvm::parse::types::Ty;

/// The types of the variables that each local is the address of.
type Slots<'l, 'a> = FxHashMap<LocalId, Slot<'l, 'a>>;

/// The type that a generic function has for its parameter `T`.
fn element_of<'a>(metadata: &Metadata<'a>, function: &Node<'a>) -> Option<NodeId> {
    let parameters = metadata.follow(function, "templateParams");
    let mut all = parameters.items().flatten().map(|id| metadata.get(id));
    all.find(|it| it.text("name") == b"T")?.node("type")
}

impl<'l, 'a> Lowering<'l, 'a> {
    pub fn find_rust_types(&mut self, header: &Header<'a>) {
        for instruction in &self.body.instructions {
            if let Operation::Call(site) = &instruction.operation {
                self.find_allocated(instruction, site);
                self.find_copied(instruction, site);
            }
        }
        (0..self.body.locals.len()).for_each(|local| self.describe_number(local));
        let parts = Declared::of_function(self.context, self.function).and_then(Declared::function_parts);
        let subprogram = self.subprogram(self.function);
        let is_optimised =
            subprogram.as_ref().is_some_and(|it| it.1.is_optimised()) || self.module.is_optimised();
        let Some(&result) = parts.as_ref().and_then(|it| it.first()).filter(|_| !is_optimised) else {
            self.out.findings.is_untyped = self.may_hide_casts();
            return;
        };
        if let Some(result) = result {
            let address = self.first_lane.first().copied().flatten().filter(|_| header.returns_in_memory);
            self.out.findings.roles.extend(address.map(|it| (it, Role::Field(result.into(), 0))));
            let offsets = (0..).step_by(self.types.word as usize);
            let lanes = self.out.results.iter().flatten().zip(offsets);
            self.out.findings.roles.extend(lanes.map(|(&it, at)| (it, Role::Word(result.into(), at))));
        }
        let is_closure = subprogram.is_some_and(|it| it.1.text("name").starts_with(b"{"));
        if let Some(&Some(first)) = parts.as_ref().and_then(|it| it.get(1)).filter(|_| is_closure) {
            self.describe_environment(first, header.returns_in_memory.into());
        }
        let slots = self.named_slots();
        (0..self.body.locals.len()).for_each(|local| self.describe_slot(local, &slots));
        self.describe_named_values(&slots);
    }

    /// The first parameter of a closure has no name. Its type says how it is passed, unless it has two words.
    fn describe_environment(&mut self, ty: Declared<'l, 'a>, param: LocalId) -> Option<()> {
        let is_pointer = |it: &&Local<'_>| it.definition.is_none() && matches!(it.ty, Ty::Ptr);
        let variable = self.body.locals.get(param).filter(is_pointer).and(*self.first_lane.get(param)?)?;
        let role = match ty.size()?.div_ceil(self.types.word) {
            1 => Role::Word(ty.into(), 0),
            3.. => Role::Field(ty.into(), 0),
            _ => return None,
        };
        self.out.findings.roles.push((variable, role));
        Some(())
    }

    /// In the program's own function, the variables of inlined library code would show the library's casts as its own.
    fn named_slots(&self) -> Slots<'l, 'a> {
        let (metadata, mut slots, mut files) =
            (&self.module.metadata, Slots::default(), FxHashMap::default());
        let is_own = !is_standard_symbol(&self.context.program.functions[self.function].name);
        let own_file = self.subprogram(self.function).and_then(|it| it.1.node("file"));
        for record in self.body.records.iter().filter(|it| it.is_address && it.expression.is_none()) {
            let [Typed { value: Value::Local(local), .. }] = record.values[..] else { continue };
            let variable = metadata.get(record.variable);
            let mut is_foreign =
                |file| *files.entry(file).or_insert_with(|| is_standard_file(&path_of(&metadata.get(file))));
            if !(is_own && variable.node("file").is_some_and(|it| Some(it) != own_file && is_foreign(it))) {
                slots.entry(local).or_default().extend(
                    variable.node("type").map(|it| Declared::new(self.context, (self.out.module, it))),
                );
            }
        }
        slots
    }

    /// An atomic operation loads into a variable that no local is.
    pub fn note_exchanged(&mut self, old: VarId, ty: &Ty) {
        if self.context.typed && self.context.is_rust && self.is_number(ty) {
            self.out.findings.roles.push((old, Role::Integer(self.types.word as u32)));
        }
    }

    fn is_number(&self, ty: &Ty) -> bool {
        matches!(ty, Ty::Int(_) | Ty::Float(_)) && self.types.size(ty) == self.types.word
    }

    fn subprogram(&self, function: FuncId) -> Option<(&'l Metadata<'a>, Node<'a>)> {
        let &(module, id) = self.context.links.debug.get(&self.context.program.functions[function].object)?;
        let metadata = &self.context.modules[module].metadata;
        Some((metadata, metadata.get(id)))
    }

    /// Whether a function without types is the program's own, and not the compiler's or its library's.
    fn may_hide_casts(&self) -> bool {
        let name = &self.context.program.functions[self.function].name;
        let is_own_file = |(metadata, node): (&Metadata<'a>, Node<'a>)| {
            !is_standard_file(&path_of(&metadata.follow(&node, "file")))
        };
        !is_standard_symbol(name)
            && !is_rust_allocation(name)
            && self
                .subprogram(self.function)
                .map_or(is_rust(name) && !name.contains("7___rustc"), is_own_file)
    }

    fn describe_number(&mut self, local: LocalId) {
        let Some(variable) = self.first_lane[local].filter(|_| self.is_number(&self.body.locals[local].ty))
        else {
            return;
        };
        let is_cast = matches!(
            self.body.definition(&Value::Local(local)),
            Some(Operation::Cast { kind: Cast::ToInteger, .. })
        );
        let roles =
            [Role::Integer(self.types.word as u32)].into_iter().chain(is_cast.then_some(Role::ToNumber));
        self.out.findings.roles.extend(roles.map(|it| (variable, it)));
    }

    fn describe_slot(&mut self, local: LocalId, slots: &Slots<'l, 'a>) {
        let Some(variable) = self.first_lane[local] else { return };
        let is_register = self.body.register(&Value::Local(local)).is_some();
        for &ty in slots.get(&local).into_iter().flatten() {
            let role = if is_register { Role::Word(ty.into(), 0) } else { Role::Field(ty.into(), 0) };
            self.out.findings.roles.push((variable, role));
            if let Some(object) = self.slots[local].filter(|_| !is_register) {
                let is_whole = ty.size() == self.out.object_mut(object).size.map(u64::from);
                self.out.findings.objects.push((object, if is_whole { ty.into() } else { Origin::Unknown }));
            }
        }
    }

    /// A value has the type of each variable that it is put in before anything else can happen. One that is put
    /// there after a test may have another type where the test fails.
    fn describe_named_values(&mut self, slots: &Slots<'l, 'a>) {
        let body = self.body;
        let mut behind: FxHashMap<LocalId, (Declared<'l, 'a>, i64)> = FxHashMap::default();
        let (mut branches, mut run_start) = (body.branches.iter().copied().peekable(), 0);
        for (index, instruction) in body.instructions.iter().enumerate() {
            while let Some(branch) = branches.next_if(|&it| it <= index) {
                run_start = run_start.max(branch + 1);
            }
            match (&instruction.operation, instruction.result) {
                (Operation::Call(_), _) => run_start = index + 2,
                (Operation::Store { to, stored }, _) if let Value::Local(local) = stored.value => {
                    // Parameters come before the first instruction.
                    let position = body.locals[local].definition.map_or(0, |it| it as usize + 1);
                    let (slot, variable) = (body.chain(to), self.first_lane[local]);
                    let offset = slot.exact.and_then(|it| u32::try_from(it).ok());
                    let is_word = position >= run_start && self.types.lanes(&stored.ty) == 1;
                    let (Some((variable, offset)), Value::Local(slot)) =
                        (variable.zip(offset).filter(|_| is_word), slot.root)
                    else {
                        continue;
                    };
                    for &ty in slots.get(slot).into_iter().flatten() {
                        self.out.findings.roles.push((variable, Role::Word(ty.into(), offset)));
                        if let Some((pointee, Operation::Element(_))) =
                            ty.pointee().zip(body.definition(&stored.value))
                        {
                            behind.entry(local).or_insert((pointee, 0));
                        }
                    }
                }
                // Steps are folded into one from their root, which may be an enum. The reference on the way has the variant.
                (Operation::Element(element), Some(local))
                    if let Value::Local(base) = element.base.value
                        && let Some(&(ty, start)) = behind.get(&base)
                        && let (Ty::Int(8), [Some(bytes), Some(0)]) = (&element.source, element.exact) =>
                {
                    let at = start.saturating_add(bytes);
                    behind.insert(local, (ty, at));
                    let described = self.first_lane[local].zip(u32::try_from(at).ok());
                    self.out
                        .findings
                        .roles
                        .extend(described.map(|(it, at)| (it, Role::Field(ty.into(), at))));
                }
                _ => {}
            }
        }
    }

    /// The library allocates in functions that know only a layout. The innermost generic function around a call of
    /// one has the type of the elements, though it is mostly inlined.
    fn find_allocated(&mut self, instruction: &Instruction, site: &CallSite) -> Option<()> {
        let callee = self.direct_callee(site)?;
        let function = &self.context.program.functions[callee];
        let is_generic = || self.subprogram(callee).is_some_and(|it| element_of(it.0, &it.1).is_some());
        (is_rust_allocation(&function.name) && (function.body == Body::Missing || !is_generic()))
            .then_some(())?;
        let passed = site.arguments.iter().filter_map(|it| match it.passed.value {
            Value::Local(local) if matches!(it.passed.ty, Ty::Ptr) => Some(local),
            _ => None,
        });
        let variable = instruction.result.into_iter().chain(passed).find_map(|it| self.first_lane[it])?;
        let metadata = &self.module.metadata;
        let element = self.frames(instruction).find_map(|function| {
            match is_rust_allocation(&unescape(function.text("linkageName"))) {
                true => element_of(metadata, &function).map(|id| Origin::Declared(self.out.module, id)),
                false => Some(Origin::Unknown),
            }
        })?;
        self.out.findings.roles.push((variable, Role::Allocates(element)));
        Some(())
    }

    /// The library moves any memory as bytes or words, but a vector or a slice copies only its own elements.
    fn find_copied(&mut self, instruction: &Instruction, site: &CallSite) -> Option<()> {
        self.direct_intrinsic(site).filter(|it| it.starts_with("memcpy") || it.starts_with("memmove"))?;
        let [to, from, size, ..] = &site.arguments[..] else { return None };
        matches!(size.passed.value, Value::Local(_)).then_some(())?;
        let (metadata, mut frames) = (&self.module.metadata, self.frames(instruction));
        let element = element_of(metadata, &frames.next()?)?;
        let is_in_pointers = |it: &Node<'a>| path_of(&metadata.follow(it, "file")).contains("/core/src/ptr/");
        is_rust_sequence(&unescape(frames.find(|it| !is_in_pointers(it))?.text("linkageName")))
            .then_some(())?;
        let role = Role::Element(Origin::Declared(self.out.module, element), 0);
        for operand in [to, from] {
            if let Value::Local(local) = operand.passed.value {
                self.out.findings.roles.extend(self.first_lane[local].map(|it| (it, role.clone())));
            }
        }
        Some(())
    }

    /// The functions that an instruction is in, from the innermost that was inlined. One without a name if nothing says.
    fn frames(&self, instruction: &Instruction) -> impl Iterator<Item = Node<'a>> + use<'l, 'a> {
        let metadata: &'l Metadata<'a> = &self.module.metadata;
        let innermost = instruction.location.and_then(|it| metadata.numbered(it)).map(|it| metadata.get(it));
        let frames =
            successors(Some(innermost.unwrap_or_default()), |it| Some(metadata.get(it.node("inlinedAt")?)));
        frames.take(LONGEST_CHAIN).map(|frame| {
            let scopes = successors(Some(metadata.follow(&frame, "scope")), |it| {
                Some(metadata.get(it.node("scope")?))
            });
            scopes.take(LONGEST_CHAIN).find(|it| it.kind == b"DISubprogram").unwrap_or_default()
        })
    }
}
