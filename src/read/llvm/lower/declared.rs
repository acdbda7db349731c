//! The source types of values and of the slots that they are stored in, from the debug information.
//!
//! With opaque pointers the IR has no casts, so this is the only evidence of one. It is partial: no
//! type found means that nothing is known.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Lowering;
use super::fragment::Context;
use crate::program::{Class, FuncId, ObjId, Offsets, Signature};
use crate::read::llvm::link::Target;
use crate::read::llvm::parse::instructions::{Body, LocalId, Operation, Value};
use crate::read::llvm::parse::metadata::{Member, Metadata, Node, NodeId};

/// How many loads a type is traced back through.
const DEEPEST: usize = 4;
/// How many nodes one search for a member may visit.
const LONGEST_SEARCH: usize = 2000;

/// A type in the debug information of one module.
#[derive(Clone, Copy)]
pub struct Declared<'m, 'a> {
    context: &'m Context<'m, 'a>,
    pub module: usize,
    pub id: NodeId,
}

/// The types of one slot: several in a union.
pub type Slot<'m, 'a> = SmallVec<[Declared<'m, 'a>; 1]>;

impl<'m, 'a> Declared<'m, 'a> {
    pub fn new(context: &'m Context<'m, 'a>, (module, id): (usize, NodeId)) -> Self {
        Self { context, module, id }
    }

    /// The type of a global variable or of a function.
    pub fn of_object(context: &'m Context<'m, 'a>, object: ObjId) -> Option<Self> {
        let &(module, id) = context.links.debug.get(&object)?;
        let attached = Self { context, module, id };
        attached.field(&attached.node(), "var").unwrap_or(attached).type_of_variable()
    }

    pub fn of_function(context: &'m Context<'m, 'a>, function: FuncId) -> Option<Self> {
        Self::of_object(context, context.program.functions[function].object)
    }

    pub fn metadata(self) -> &'m Metadata<'a> {
        &self.context.modules[self.module].metadata
    }

    fn node(self) -> Node<'a> {
        self.metadata().get(self.id)
    }

    pub fn field(self, node: &Node<'a>, key: &str) -> Option<Self> {
        Some(Self { id: node.node(key)?, ..self })
    }

    pub fn of_member(self, member: &Member<'_>) -> Option<Self> {
        Some(Self { id: member.ty?, ..self })
    }

    fn type_of_variable(self) -> Option<Self> {
        self.field(&self.node(), "type")
    }

    pub fn unqualified(self) -> Option<(Self, Node<'a>)> {
        self.metadata().unqualified(self.id).map(|(id, node)| (Self { id, ..self }, node))
    }

    pub fn is_pointer(self) -> bool {
        self.unqualified().is_some_and(|(_, node)| node.is_pointer())
    }

    pub fn is_record(self) -> bool {
        self.unqualified().is_some_and(|(_, node)| node.is_record())
    }

    pub fn size(self) -> Option<u64> {
        self.unqualified()?.1.size()
    }

    pub fn is_function_pointer(self) -> bool {
        self.pointee().and_then(Self::unqualified).is_some_and(|(_, node)| node.kind == b"DISubroutineType")
    }

    pub fn pointee(self) -> Option<Self> {
        let (_, node) = self.unqualified().filter(|(_, node)| node.is_pointer())?;
        self.field(&node, "baseType")
    }

    /// A function type's result and then its parameters. `None` among them is `void` or `...`.
    pub fn function_parts(self) -> Option<Vec<Option<Self>>> {
        let (_, node) = self.unqualified().filter(|(_, node)| node.kind == b"DISubroutineType")?;
        Some(
            self.metadata().follow(&node, "types").items().map(|id| Some(Self { id: id?, ..self })).collect(),
        )
    }

    /// A function type's signature. A struct passed or returned by value is [`Class::Other`].
    pub fn signature(self) -> Option<Signature> {
        let parts = self.function_parts()?;
        let (result, params) = parts.split_first()?;
        let mut classes: SmallVec<_> = params.iter().flatten().map(|param| param.class()).collect();
        classes.extend(result.map(Self::class).filter(|&class| class == Class::Other));
        Some(Signature {
            classes,
            variadic: params.last().is_some_and(Option::is_none),
            ..Signature::default()
        })
    }

    pub fn class(self) -> Class {
        let Some((_, node)) = self.unqualified() else { return Class::Other };
        let word = self.context.modules[self.module].types.word;
        match node.text("encoding") {
            _ if node.is_pointer() => Class::Word,
            b"DW_ATE_float" => Class::Float,
            b"" if node.text("tag") != b"DW_TAG_enumeration_type" => Class::Other,
            _ if node.size() == Some(word) => Class::Word,
            _ if node.size() > Some(word) => Class::Other,
            _ => Class::Int,
        }
    }

    /// The scalar members that start at these offsets of this type.
    pub fn slot_at(self, offsets: Offsets) -> Slot<'m, 'a> {
        self.slot_through(offsets, |it| it)
    }

    /// The same, where `defined` finds the definitions of structs that are only declared.
    pub fn slot_through(self, offsets: Offsets, defined: impl Fn(Self) -> Self) -> Slot<'m, 'a> {
        let mut found = Slot::new();
        let mut open: Vec<(Self, u64)> =
            u64::try_from(offsets.start).map(|start| (self, start)).into_iter().collect();
        for _ in 0..LONGEST_SEARCH {
            let Some((ty, offset)) = open.pop() else { break };
            let Some((ty, node)) = defined(ty).unqualified() else { continue };
            if node.text("tag") == b"DW_TAG_array_type" {
                let element = ty.field(&node, "baseType");
                let size = element.and_then(|element| element.unqualified()?.1.size());
                open.extend(element.zip(size.and_then(|size| offset.checked_rem(size))));
            } else if node.kind == b"DICompositeType" {
                // A vtable's declared type says nothing about the functions in it.
                for member in ty.metadata().members(&node).iter().filter(|it| !it.name.starts_with(b"_vptr"))
                {
                    open.extend(ty.of_member(member).zip(member.inside(offset)));
                }
            } else if offset == 0 {
                found.push(ty);
            }
        }
        found
    }
}

/// The source variables that each local is the value of, or the address of.
#[derive(Default)]
pub struct Variables {
    by_local: FxHashMap<(LocalId, bool), SmallVec<[NodeId; 2]>>,
    /// The address that each local is first stored to.
    stored_to: FxHashMap<LocalId, Value>,
}

impl Variables {
    pub fn new(body: &Body<'_>) -> Self {
        let mut variables = Self::default();
        for record in body.records.iter().filter(|record| record.expression.is_none()) {
            for described in &record.values {
                if let Value::Local(local) = *body.uncast(&described.value) {
                    let known = variables.by_local.entry((local, record.is_address)).or_default();
                    if !known.contains(&record.variable) {
                        known.push(record.variable);
                    }
                }
            }
        }
        for instruction in &body.instructions {
            if let Operation::Store { to, stored } = &instruction.operation
                && let value @ &Value::Local(local) = body.uncast(&stored.value)
                && matches!(body.definition(value), Some(Operation::Call(_)))
            {
                variables.stored_to.entry(local).or_insert_with(|| to.clone());
            }
        }
        variables
    }
}

impl<'l, 'a> Lowering<'l, 'a> {
    pub fn type_of_variable(&self, variable: NodeId) -> Option<Declared<'l, 'a>> {
        Declared { context: self.context, module: self.out.module, id: variable }.type_of_variable()
    }

    fn variables(&self) -> &Variables {
        self.variables.get_or_init(|| Variables::new(self.body))
    }

    pub fn types_of_variables(&self, value: &Value, is_address: bool) -> Vec<Declared<'l, 'a>> {
        let Value::Local(local) = *value else { return Vec::new() };
        let variables = self.variables().by_local.get(&(local, is_address)).into_iter().flatten();
        variables.filter_map(|&variable| self.type_of_variable(variable)).collect()
    }

    /// Each declared slot that a value is known to have been in.
    pub fn slots_of_value(&self, value: &Value) -> Vec<Slot<'l, 'a>> {
        self.trace_value(value, DEEPEST)
    }

    /// Each declaration of the slot that an address points to.
    pub fn slots_at(&self, address: &Value, offset: u64) -> Vec<Slot<'l, 'a>> {
        self.trace_address(address, Offsets::bytes(offset as i64), DEEPEST)
    }

    fn trace_value(&self, value: &Value, depth: usize) -> Vec<Slot<'l, 'a>> {
        let value = self.body.uncast(value);
        let mut slots: Vec<Slot<'_, '_>> =
            self.types_of_variables(value, false).into_iter().map(|ty| [ty].into()).collect();
        match self.body.definition(value) {
            Some(Operation::Load { from }) if depth > 0 => {
                slots.extend(self.trace_address(from, Offsets::at(0), depth - 1))
            }
            Some(Operation::Call(site)) => {
                let result = self.direct_callee(site).and_then(|callee| {
                    *Declared::of_function(self.context, callee)?.function_parts()?.first()?
                });
                slots.extend(result.map(|ty| [ty].into()));
            }
            _ => {}
        }
        slots
    }

    /// The types of what an address was made from, and its offsets in that, `further` on.
    pub fn pointees(&self, address: &Value, further: Offsets) -> (Vec<Slot<'l, 'a>>, Offsets) {
        self.trace_base(address, further, DEEPEST)
    }

    fn trace_base(&self, address: &Value, further: Offsets, depth: usize) -> (Vec<Slot<'l, 'a>>, Offsets) {
        let chain = self.body.chain(address);
        let mut offsets = chain.step.by.plus(further);
        let global = match *chain.root {
            Value::Global(global) => Some(global),
            Value::Constant(ref atoms) => atoms
                .first()
                .inspect(|atom| offsets = offsets.plus(atom.offsets))
                .and_then(|atom| atom.global),
            _ => None,
        };
        let alone = |ty| Slot::from_buf([ty]);
        let mut bases: Vec<_> = self.types_of_variables(chain.root, true).into_iter().map(alone).collect();
        if let Some(Target::Address(object, _)) =
            global.map(|global| self.context.links.targets[self.out.module][global as usize])
        {
            bases.extend(Declared::of_object(self.context, object).map(alone));
        } else if bases.is_empty() {
            let pointees = |slot: Slot<'l, 'a>| slot.into_iter().filter_map(Declared::pointee).collect();
            bases.extend(self.trace_value(chain.root, depth).into_iter().take(4).map(pointees));
        }
        (bases, offsets)
    }

    fn trace_address(&self, address: &Value, further: Offsets, depth: usize) -> Vec<Slot<'l, 'a>> {
        let (bases, offsets) = self.trace_base(address, further, depth);
        if offsets == Offsets::ANY {
            return Vec::new();
        }
        // Behind a union of pointers, the members of all its pointees share one slot.
        let members = |base: Slot<'l, 'a>| base.into_iter().flat_map(|ty| ty.slot_at(offsets)).collect();
        bases.into_iter().map(members).filter(|slot: &Slot<'_, '_>| !slot.is_empty()).collect()
    }

    /// The type that a call's result is taken to point to.
    pub fn declared_pointee(&self, result: LocalId) -> Option<(usize, NodeId)> {
        let named =
            self.types_of_variables(&Value::Local(result), false).into_iter().find_map(Declared::pointee);
        let stored = || {
            self.slots_at(self.variables().stored_to.get(&result)?, 0)
                .into_iter()
                .flatten()
                .find_map(Declared::pointee)
        };
        named.or_else(stored).map(|ty| (ty.module, ty.id))
    }
}
