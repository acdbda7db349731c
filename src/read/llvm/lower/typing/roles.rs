//! Finds the field that each address in a function is the address of.
//!
//! Unoptimised code names the struct of each step. Optimised code steps in bytes, and only the `!tbaa`
//! tags of its accesses tell the struct. Any other of its steps may reach every field.

use smallvec::SmallVec;

use super::{Origin, structs};
use crate::graph::Groups;
use crate::program::{Offsets, Role};
use crate::read::llvm::debug::Location;
use crate::read::llvm::lower::Lowering;
use crate::read::llvm::lower::declared::Declared;
use crate::read::llvm::lower::narrow;
use crate::read::llvm::parse::addresses::has_base;
use crate::read::llvm::parse::instructions::{
    Cast, Element, Instruction, LocalId, Operation, Operator, Value,
};
use crate::read::llvm::parse::metadata::Field;
use crate::read::llvm::parse::types::Ty;

type Roles = SmallVec<[Role<Origin>; 2]>;

/// As many links as make one step.
const LONGEST_CHAIN: usize = 13;

/// What a function does with its values.
pub struct Uses {
    /// For each local, the indices of the instructions that load or store through it.
    accesses: Groups<u32>,
    /// For each local, those of the instructions that store it, return it, or pass it first.
    pub moves: Groups<u32>,
    /// Marks the sums and differences that are made from a pointer, or that are cast to one.
    moves_address: Vec<bool>,
    pub is_optimised: bool,
}

impl<'l, 'a> Lowering<'l, 'a> {
    pub fn find_types(&mut self) {
        let own = Declared::of_function(self.context, self.function).filter(|_| !self.module.from_rustc);
        let own = own.and_then(Declared::function_type);
        self.out.findings.functions.extend(own.map(|ty| (self.function, ty)));
        // No flag gives types to the code that the compiler adds.
        let name = &self.context.program.functions[self.function].name;
        let is_glue = ["_ZTh", "_ZTv", "_ZTc", "__clang_", "__cxx_global_", "_GLOBAL__"]
            .iter()
            .any(|it| name.starts_with(it));
        self.out.findings.is_untyped = own.is_none() && !is_glue;
        let uses = self.uses();
        self.out.findings.is_optimised = uses.is_optimised;
        for instruction in &self.body.instructions {
            let Some(local) = instruction.result else { continue };
            let roles =
                if own.is_some() { self.roles(instruction, local, &uses) } else { untyped(instruction) };
            let lanes = self.result_lanes(Some(local));
            for &variable in lanes.iter().flatten() {
                self.out.findings.roles.extend(roles.iter().map(|role| (variable, role.clone())));
                if roles.iter().any(|role| matches!(role, Role::Field(..))) {
                    let location =
                        instruction.location.and_then(|it| Location::of(&self.module.metadata, it));
                    self.out.findings.locations.extend(location.map(|location| (variable, location)));
                }
            }
        }
        if own.is_some() {
            self.find_stack_types(uses.is_optimised);
            self.find_function_types();
            self.find_opaque_parameters();
        }
    }

    fn find_opaque_parameters(&mut self) {
        let parts = Declared::of_function(self.context, self.function).and_then(Declared::function_parts);
        let is_void =
            |ty: Declared<'_, '_>| ty.is_pointer() && ty.pointee().and_then(Declared::unqualified).is_none();
        for (ty, &param) in parts.into_iter().flatten().skip(1).zip(&self.out.params) {
            self.out
                .findings
                .roles
                .extend(param.filter(|_| ty.is_some_and(is_void)).map(|it| (it, Role::Opaque)));
        }
    }

    fn uses(&self) -> Uses {
        let body = self.body;
        let (mut accesses, mut moves) = (Vec::new(), Vec::new());
        let local =
            |value| if let Value::Local(local) = *body.uncast(value) { Some(local as u32) } else { None };
        for (index, instruction) in (0..).zip(&body.instructions) {
            let (address, moved) = match &instruction.operation {
                Operation::Load { from } => (Some(from), None),
                Operation::Store { to, stored } | Operation::Exchange { at: to, stored, .. } => {
                    (Some(to), Some(&stored.value))
                }
                Operation::Return(returned) => (None, Some(&returned.value)),
                Operation::Call(site) => (None, site.arguments.first().map(|it| &it.passed.value)),
                _ => continue,
            };
            accesses.extend(address.and_then(local).map(|local| (local, index)));
            moves.extend(moved.and_then(local).map(|local| (local, index)));
        }
        let subprogram = self.context.links.debug.get(&self.context.program.functions[self.function].object);
        let is_flagged = subprogram
            .is_some_and(|&(module, id)| self.context.modules[module].metadata.get(id).is_optimised());
        Uses {
            accesses: Groups::new(body.locals.len(), accesses.iter().copied()),
            moves: Groups::new(body.locals.len(), moves.iter().copied()),
            moves_address: self.address_sums(),
            is_optimised: is_flagged || self.module.is_optimised(),
        }
    }

    fn address_sums(&self) -> Vec<bool> {
        let body = self.body;
        let mut is_address = narrow::addresses_as_integers(body);
        let mut is_cast = vec![false; body.locals.len()];
        for instruction in body.instructions.iter().rev() {
            let operands = match (&instruction.operation, instruction.result) {
                (Operation::Cast { kind: Cast::ToPointer, from }, _) => std::slice::from_ref(&from.value),
                (Operation::Arithmetic { operands, .. }, Some(local)) if is_cast[local] => &operands[..],
                _ => &[],
            };
            for operand in operands {
                if let Value::Local(local) = *operand {
                    is_cast[local] = true;
                }
            }
        }
        for (local, is_address) in is_address.iter_mut().enumerate() {
            let is_sum = matches!(
                body.definition(&Value::Local(local)),
                Some(Operation::Arithmetic { operator: Operator::Add | Operator::Subtract, .. })
            );
            *is_address = is_sum && (*is_address || is_cast[local]);
        }
        is_address
    }

    fn roles(&self, instruction: &'l Instruction, local: LocalId, uses: &Uses) -> Roles {
        let only = |role| Roles::from_iter([role]);
        match &instruction.operation {
            Operation::Element(element) if !has_base(element) => only(Role::Moved),
            Operation::Element(element) if uses.is_optimised => self.tagged_roles(element, local, uses),
            Operation::Element(element) => {
                let mut roles = self.named_roles(element, local, uses);
                // Setting a bit-field also reads and writes its neighbours, whatever type they are used as.
                roles.extend(self.sets_bit_field(local, uses).then_some(Role::Untyped));
                roles
            }
            Operation::Cast { kind: Cast::ToPointer, .. }
                if uses.is_optimised || self.holds_pointers(local, uses) =>
            {
                only(Role::Untyped)
            }
            Operation::Load { .. } if matches!(self.body.locals[local].ty, Ty::Int(8)) => only(Role::Byte),
            Operation::Arithmetic { .. } if !uses.is_optimised && !uses.moves_address[local] => {
                only(Role::Number)
            }
            Operation::Call(site) => Roles::from_iter(self.block_role(site, local, uses)),
            _ => Roles::new(),
        }
    }

    /// Whether a word is loaded through the address, masked, joined with other bits and stored back.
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
            let old = first_operand(&stored.value, Operator::Or).and_then(|it| first_operand(it, Operator::Other));
            matches!(
                old.and_then(|it| body.definition(it)),
                Some(Operation::Load { from }) if matches!(*body.uncast(from), Value::Local(it) if it == local)
            )
        })
    }

    /// The types that are loaded or stored through a local.
    fn accessed<'u>(&'u self, local: LocalId, uses: &'u Uses) -> impl Iterator<Item = &'l Ty> + 'u {
        let body = self.body;
        uses.accesses.get(local as u32).iter().filter_map(move |&index| {
            match &body.instructions[index as usize] {
                Instruction { operation: Operation::Store { stored, .. }, .. } => Some(&stored.ty),
                Instruction { result, .. } => Some(&body.locals[(*result)?].ty),
            }
        })
    }

    /// Whether the function shows that a pointer is kept at the address.
    fn holds_pointers(&self, local: LocalId, uses: &Uses) -> bool {
        self.accessed(local, uses).any(|ty| matches!(ty, Ty::Ptr))
            || self.kept_as(local, uses, false).into_iter().any(Declared::is_pointer)
    }

    /// As a union of pointers may, whichever structs its other members point to.
    fn may_point_to_scalars(&self, value: &Value) -> bool {
        let unions = self.slots_of_value(value).into_iter().filter(|slot| slot.len() > 1);
        unions.flatten().filter_map(Declared::pointee).any(|ty| !ty.is_record())
    }

    /// The links of a step from the first to the last, and the value that they start from.
    fn links(&self, last: &'l Element) -> (SmallVec<[&'l Element; 4]>, &'l Value) {
        let mut links: SmallVec<[&Element; 4]> = SmallVec::from_elem(last, 1);
        loop {
            let root = self.body.uncast(&links[0].base.value);
            match self.body.definition(root) {
                Some(Operation::Element(link)) if links.len() < LONGEST_CHAIN && has_base(link) => {
                    links.insert(0, link)
                }
                _ => return (links, root),
            }
        }
    }

    fn named_roles(&self, last: &'l Element, local: LocalId, uses: &Uses) -> Roles {
        let (links, root) = self.links(last);
        let declared = self.declared_structs(root);
        let has_declared = !declared.is_empty();
        let sizes: SmallVec<[_; 2]> = declared.iter().map(|ty| ty.size()).collect();
        let mut path =
            Path { outer: declared.into_iter().map(|ty| (ty.into(), 0)).collect(), ..Path::default() };
        for (index, link) in links.iter().enumerate() {
            path.follow(link);
            // The declared type says better than the IR which struct the chain starts in.
            if index == 0 && sizes.contains(&Some(self.types.size(&link.source))) {
                path.is_inner_declared = true;
            }
        }
        let inside = |(origin, offset): (Origin, i64)| Some((origin, u32::try_from(offset).ok()?));
        let outer = path.outer.into_iter().filter_map(inside);
        match path.inner {
            Some(inner) if path.has_field => match inside(inner) {
                Some((origin, offset)) => {
                    let overlays = outer.map(|(origin, offset)| Role::Overlay(origin, offset));
                    let moved = path.has_arithmetic.then_some(Role::Moved);
                    overlays.chain([Role::Field(origin, offset)]).chain(moved).collect()
                }
                None => Roles::from_iter([Role::Moved]),
            },
            Some(_) => Roles::from_iter([Role::Moved]),
            // A cast pointer with a constant offset, or the words of a struct that is passed in registers.
            None if has_declared && !path.is_variable && (path.has_field || path.has_arithmetic) => {
                let fields = outer.map(|(origin, offset)| Role::Field(origin, offset));
                fields.chain(path.has_arithmetic.then_some(Role::Moved)).collect()
            }
            None => {
                let is_any_field = match (path.has_field, has_declared) {
                    (true, _) => true,
                    (_, true) if !path.is_in_array && !self.may_point_to_scalars(root) => {
                        self.accessed(local, uses).any(|ty| self.types.size(ty) > 1)
                            || self.holds_pointers(local, uses)
                    }
                    _ => path.is_in_bytes && self.holds_pointers(local, uses),
                };
                let overlays =
                    outer.filter(|_| path.is_in_array).map(|(origin, offset)| Role::Overlay(origin, offset));
                overlays.chain([if is_any_field { Role::Untyped } else { Role::Moved }]).collect()
            }
        }
    }

    fn tagged_roles(&self, last: &Element, local: LocalId, uses: &Uses) -> Roles {
        let accesses = uses.accesses.get(local as u32);
        // The optimiser shares an address between all that lies at its offset, in any struct.
        let tags: Option<Roles> = accesses.iter().map(|&index| self.tagged_field(index as usize)).collect();
        if let Some(roles) = tags.filter(|roles| !roles.is_empty() && !self.body.locals[local].is_passed_on) {
            return roles;
        }
        let by = self.body.chain_of(last).step.by;
        let is_index = matches!(last.index, Value::Local(_))
            && by.period > 1
            && by == Offsets::every(self.types.size(&last.source) as u32);
        Roles::from_iter([if is_index { Role::Moved } else { Role::Untyped }])
    }

    /// The field that the `!tbaa` tag of an instruction names.
    fn tagged_field(&self, instruction: usize) -> Option<Role<Origin>> {
        let (metadata, tags) = (&self.module.metadata, &self.body.tags);
        let (_, number) = tags[tags.binary_search_by_key(&instruction, |tag| tag.0).ok()?];
        let tag = metadata.get(metadata.numbered(number)?);
        let [(_, Field::Node(base)), (_, Field::Node(accessed)), (_, Field::Int(offset)), ..] =
            tag.fields[..]
        else {
            return None;
        };
        let name = Some(metadata.get(base).text("")).filter(|name| base != accessed && !name.is_empty())?;
        Some(Role::Field(Origin::Named(name.into()), u32::try_from(offset).ok()?))
    }
}

fn untyped(instruction: &Instruction) -> Roles {
    match instruction.operation {
        Operation::Element(_) | Operation::Cast { kind: Cast::ToPointer, .. } => {
            Roles::from_iter([Role::Untyped])
        }
        Operation::Call(_) => Roles::from_iter([Role::PlainBlock]),
        _ => Roles::new(),
    }
}

/// The structs that a chain of steps goes through, each with the offset that has been reached in it.
#[derive(Default)]
struct Path {
    outer: Vec<(Origin, i64)>,
    /// The last one that the IR names.
    inner: Option<(Origin, i64)>,
    /// One of `outer` stands for it.
    is_inner_declared: bool,
    // These say what has happened since that one.
    has_field: bool,
    is_in_array: bool,
    /// A constant was added to the pointer, or an amount that is not known.
    has_arithmetic: bool,
    is_variable: bool,
    is_in_bytes: bool,
}

impl Path {
    fn follow(&mut self, link: &Element) {
        let mut bytes = link.rest[0].start;
        if let Some(named) = structs::named(&link.source) {
            let mut outer = std::mem::take(&mut self.outer);
            outer.extend(self.inner.take().filter(|_| !self.is_inner_declared));
            *self = Self { outer, inner: Some((Origin::Ir(named), 0)), ..Self::default() };
        } else if !self.is_in_array {
            bytes = bytes.saturating_add(link.first.start);
            self.has_arithmetic |= link.first.start != 0;
            self.is_variable |= link.first.period != 0 || link.rest[0].extent != 0;
            self.is_in_bytes |= matches!(link.source, Ty::Int(8));
        }
        self.has_field |= link.has_field;
        self.is_in_array = link.rest[1].extent != 0 || (self.is_in_array && !link.has_field);
        self.outer.iter_mut().chain(&mut self.inner).for_each(|(_, offset)| *offset += i64::from(bytes));
    }
}
