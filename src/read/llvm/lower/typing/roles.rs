//! Finds what a function's values are declared as, the fields that they are the addresses of, and what is
//! loaded and stored through them.
//!
//! Unoptimised code names the struct of each step. Optimised code steps in bytes and hides its casts, so it
//! goes by offsets alone.

use smallvec::{SmallVec, smallvec};

use super::{Origin, structs};
use crate::graph::Groups;
use crate::limits::LONGEST_ADDRESS_CHAIN;
use crate::program::{Offsets, Role};
use crate::read::llvm::debug::Location;
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::lower::declared::Declared;
use crate::read::llvm::parse::addresses::has_base;
use crate::read::llvm::parse::instructions::{
    Cast, Element, Instruction, LocalId, Operation, Operator, Value,
};

use crate::read::llvm::parse::types::Ty;

type Roles = SmallVec<[Role<Origin>; 3]>;

/// What a function does with its values.
pub struct Uses {
    /// For each local, the indices of the instructions that load or store through it.
    accesses: Groups<u32>,
    /// Its steps and its variables have their source types, as they do in unoptimised C and C++.
    pub has_types: bool,
}

impl Uses {
    /// Optimised code shares one value between variables, so only the types of pointers to functions count there.
    fn declares(&self, ty: Declared<'_, '_>) -> bool {
        self.has_types || ty.is_function_pointer()
    }
}

impl<'l, 'a> Lowering<'l, 'a> {
    pub fn find_types(&mut self) {
        let own = Declared::of_function(self.context, self.function).filter(|_| !self.module.from_rustc);
        let parts = own.and_then(Declared::function_parts).unwrap_or_default();
        self.out.findings.own = own.and_then(Declared::function_type).map(|ty| (self.function, ty));
        // No flag gives types to the code that the compiler adds.
        let name = &self.context.program.functions[self.function].name;
        let glue = ["_ZTh", "_ZTv", "_ZTc", "__clang_", "__cxx_global_", "_GLOBAL__"];
        self.out.findings.is_untyped =
            parts.is_empty() && !glue.iter().any(|it| name.starts_with(it)) && !self.module.from_rustc;
        let uses = self.uses(!parts.is_empty());
        if let (Some(&Some(result)), &[Some(variable)]) = (parts.first(), &self.out.results[..])
            && result.is_pointer()
            && uses.declares(result)
        {
            self.out.findings.roles.push((variable, Role::Declared(result.into())));
        }
        (0..self.body.locals.len()).for_each(|local| self.find_roles(local, &uses));
        self.find_value_roles(&uses);
        self.find_vtable_roles(&uses);
        self.find_stack_types(&uses);
        if !parts.is_empty() {
            self.find_function_types();
        }
    }

    fn find_roles(&mut self, local: LocalId, uses: &Uses) {
        let (value, body) = (Value::Local(local), self.body);
        let Some(variable) = self.first_lane[local] else { return };
        let instruction = body.locals[local].definition.map(|index| &body.instructions[index as usize]);
        if !matches!(body.locals[local].ty, Ty::Ptr) {
            return;
        }
        let is_register = body.register(&value).is_some();
        let mut roles = match instruction.map(|it| &it.operation) {
            Some(Operation::Alloca { ty, .. }) if is_register && !matches!(ty, Ty::Ptr) => return,
            Some(Operation::Element(element)) if !has_base(element) => smallvec![Role::FromNumber],
            Some(Operation::Element(element)) if uses.has_types => self.named_roles(element),

            Some(Operation::Cast { kind: Cast::ToPointer, from }) if !self.is_widened(&from.value) => {
                smallvec![Role::FromNumber]
            }

            _ => Roles::new(),
        };
        // Setting a bit-field also reads and writes its neighbours, whatever type they are used as.
        if self.sets_bit_field(local, uses) {
            roles.clear();
        } else if matches!(roles[..], [Role::Field(..) | Role::Element(..), ..]) {
            let location = instruction.and_then(|it| Location::of(&self.module.metadata, it.location?));
            self.out.findings.locations.extend(location.map(|location| (variable, location)));
        }
        let declared =
            self.types_of_variables(&value, is_register).into_iter().filter(|&ty| uses.declares(ty));
        roles.extend(declared.map(|ty| Role::Declared(ty.into())));
        if !is_register {
            self.add_access_roles(local, uses, &mut roles);
        }
        self.out.findings.roles.extend(roles.into_iter().map(|role| (variable, role)));
    }

    /// A constructor stores its vtables through a slot of its own, which is as `this`. A virtual call reads one slot of a vtable.
    fn find_vtable_roles(&mut self, uses: &Uses) {
        if let Some(whole) = self.out.constructors.whole.filter(|_| uses.has_types) {
            let declared = self
                .part_of(self.function, 1)
                .into_iter()
                .flatten()
                .map(|ty| (whole, Role::Declared(ty.into())));
            let stores = self.out.constructors.addresses.iter().map(|&it| (it, Role::PointerAt));
            let roles = Vec::from_iter(declared.chain(stores));
            self.out.findings.roles.extend(roles);
        }
        for instruction in &self.body.instructions {
            if let Operation::Call(site) = &instruction.operation
                && let Some(Operation::Load { from: Value::Local(address) }) =
                    site.callee.as_ref().and_then(|it| self.body.definition(it))
                && let Some(method) = self.method_of(site).filter(|it| it.is_strict)
                && let (Some(variable), &[slot]) = (self.first_lane[*address], &method.slots[..])
                && uses.accesses.get(*address as u32).len() == 1
            {
                self.out.findings.roles.push((variable, Role::Slot(slot)));
            }
        }
    }

    /// Whether a value is just a number that is too narrow for a pointer.
    fn is_widened(&self, value: &Value) -> bool {
        matches!(self.body.definition(value), Some(Operation::Cast { kind: Cast::Bits, from }) if !self.types.carries(&from.ty))
    }

    fn uses(&self, is_described: bool) -> Uses {
        let body = self.body;
        let mut accesses = Vec::new();
        let local = |value: &Value| if let Value::Local(local) = *value { Some(local as u32) } else { None };
        for (index, instruction) in (0..).zip(&body.instructions) {
            if let Operation::Load { from: address }
            | Operation::Store { to: address, .. }
            | Operation::Exchange { at: address, .. } = &instruction.operation
            {
                accesses.extend(local(address).map(|local| (local, index)));
            }
        }
        let subprogram = self.context.links.debug.get(&self.context.program.functions[self.function].object);
        let subprogram = subprogram.map(|&(module, id)| (&self.context.modules[module].metadata, id));
        let is_flagged = subprogram.is_some_and(|(metadata, id)| metadata.get(id).is_optimised());
        Uses {
            accesses: Groups::new(body.locals.len(), accesses.iter().copied()),

            has_types: is_described && !is_flagged && !self.module.is_optimised(),
        }
    }

    /// Says what is accessed through a local, if all its accesses agree.
    fn add_access_roles(&self, local: LocalId, uses: &Uses, roles: &mut Roles) {
        let Some(kind) = self.only_access_role(local, uses) else { return };
        let is_plain = !self.sets_bit_field(local, uses);
        roles.push(match kind {
            Role::NumberAt(size) if !is_plain => Role::BytesAt(size),
            kind => kind.map(|()| unreachable!("an access has no source type"), |size| size),
        });
        roles.extend((!self.body.locals[local].is_passed_on).then_some(Role::OnlyAccessed));
    }

    fn only_access_role(&self, local: LocalId, uses: &Uses) -> Option<Role<()>> {
        let accesses = uses.accesses.get(local as u32).iter();
        let mut kinds =
            accesses.map(|&index| self.access_role(&self.body.instructions[index as usize], uses));
        kinds.next().filter(|first| kinds.all(|it| it == *first))?
    }

    /// Says what the values are that go through a constant address, or through one with several kinds of access.
    fn find_value_roles(&mut self, uses: &Uses) {
        let is_mixed =
            Vec::from_iter((0..self.body.locals.len()).map(|it| self.only_access_role(it, uses).is_none()));
        for instruction in &self.body.instructions {
            let (address, value) = match (&instruction.operation, instruction.result) {
                (Operation::Load { from }, Some(local)) => (from, local),
                (Operation::Store { to, stored }, _) if let Value::Local(local) = stored.value => (to, local),
                _ => continue,
            };
            let is_mixed = |it: LocalId| is_mixed[it] && self.body.register(address).is_none();
            let Some(variable) =
                self.first_lane[value].filter(|_| !matches!(*address, Value::Local(it) if !is_mixed(it)))
            else {
                continue;
            };
            self.out.findings.roles.extend(match self.access_role(instruction, uses) {
                Some(Role::PointerAt) => Some((variable, Role::Pointer)),
                Some(Role::NumberAt(size)) => Some((variable, Role::Integer(size))),
                Some(Role::BytesAt(size)) if u64::from(size) < self.types.word => {
                    Some((variable, Role::Integer(1)))
                }
                _ => None,
            });
        }
    }

    fn access_role(&self, instruction: &Instruction, uses: &Uses) -> Option<Role<()>> {
        let ty = match (&instruction.operation, instruction.result) {
            (Operation::Store { stored, .. } | Operation::Exchange { stored, .. }, _) => &stored.ty,
            (_, result) => &self.body.locals[result?].ty,
        };
        let size = u32::try_from(self.types.size(ty)).ok()?;
        Some(match ty {
            // An optimiser moves pointers as integers, and the reverse.
            _ if !uses.has_types => Role::BytesAt(size),
            Ty::Ptr => Role::PointerAt,
            Ty::Int(_) | Ty::Float(_) if u64::from(size) <= self.types.word => Role::NumberAt(size),
            _ => Role::BytesAt(size),
        })
    }

    /// Whether less than a word is loaded through the address, masked, joined with other bits and stored back.
    fn sets_bit_field(&self, local: LocalId, uses: &Uses) -> bool {
        let body = self.body;
        let first_operand = |value: &'l Value, wanted| match body.definition(value) {
            Some(Operation::Arithmetic { operator, operands: [first, _] }) if *operator == wanted => {
                Some(first)
            }
            _ => None,
        };
        uses.accesses.get(local as u32).iter().any(|&index| {
            let Operation::Store { stored, .. } = &body.instructions[index as usize].operation else {
                return false;
            };
            let old =
                first_operand(&stored.value, Operator::Or).and_then(|it| first_operand(it, Operator::Other));
            let is_own = matches!(
                old.and_then(|it| body.definition(it)),
                Some(&Operation::Load { from: Value::Local(from) }) if from == local
            );
            is_own && !self.types.carries(&stored.ty)
        })
    }

    /// The links of a step from the first to the last.
    fn links(&self, last: &'l Element) -> SmallVec<[&'l Element; 4]> {
        let mut links: SmallVec<[&Element; 4]> = smallvec![last];
        while let Some(Operation::Element(link)) =
            self.body.definition(self.body.uncast(&links[0].base.value))
            && links.len() <= LONGEST_ADDRESS_CHAIN
            && has_base(link)
        {
            links.insert(0, link);
        }
        links
    }

    fn named_roles(&self, last: &'l Element) -> Roles {
        let mut path = Path::default();
        let links = self.links(last);
        links.iter().for_each(|link| path.follow(link));
        let is_past =
            |link: &&Element| matches!(link.index, Value::Int(1)) && structs::named(&link.source).is_some();
        let follows = links.iter().any(is_past).then_some(Role::Follows);
        let inside = |(origin, offset): (Origin, i64)| Some((origin, u32::try_from(offset).ok()?));
        let Some((origin, offset)) =
            path.inner.and_then(inside).filter(|_| path.has_field && !path.has_arithmetic)
        else {
            let is_index =
                |link: &&Element| !link.has_field && !matches!(link.source.innermost(), Ty::Int(8));
            return follows.into_iter().chain(links.iter().all(is_index).then_some(Role::Indexed)).collect();
        };
        let own = if path.is_in_array { Role::Element(origin, offset) } else { Role::Field(origin, offset) };
        let outer =
            path.outer.into_iter().filter_map(inside).map(|(origin, offset)| Role::Overlay(origin, offset));
        [own].into_iter().chain(outer).chain(follows).collect()
    }
}

/// The structs that a chain of steps goes through, each with the offset that has been reached in it.
#[derive(Default)]
struct Path {
    outer: Vec<(Origin, i64)>,
    /// The last one that the IR names.
    inner: Option<(Origin, i64)>,
    // These say what has happened since that one.
    has_field: bool,
    is_in_array: bool,
    /// The pointer was moved, though it is in no array.
    has_arithmetic: bool,
}

impl Path {
    fn follow(&mut self, link: &Element) {
        let is_moved = link.first != Offsets::at(0) && !self.is_in_array;
        if let Some(named) = structs::named(&link.source) {
            let mut outer = std::mem::take(&mut self.outer);
            outer.extend(self.inner.take());
            outer.retain(|_| !is_moved && !self.has_arithmetic);
            *self = Self { outer, inner: Some((Origin::Ir(named), 0)), ..Self::default() };
        } else {
            self.has_arithmetic |= is_moved || link.first.start < 0;
        }
        self.has_field |= link.has_field;
        self.is_in_array = link.rest[1].extent != 0 || (self.is_in_array && !link.has_field);
        self.outer
            .iter_mut()
            .chain(&mut self.inner)
            .for_each(|(_, offset)| *offset += i64::from(link.rest[0].start));
    }
}
