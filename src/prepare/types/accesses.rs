//! The fields that each step leads to, and that each load and store is to.

use super::Checker;
use super::constraints::{Address, MemberStep};
use super::pointees::{Parts, Pointee, step_of};
use crate::program::fields::{Owner, Part};
use crate::program::{Accessed, FieldId, Offsets, RegionId, Role, Statement, Step, ValueType, VarId};

impl Checker<'_> {
    /// The object that an address plainly is, or is a part of.
    pub fn is_in_named_object(&self, address: VarId) -> bool {
        let is_object = |it: Statement| it.object().is_some();
        self.definitions.sole_statement(address).is_some_and(|statement| {
            let base = statement.derives().and_then(|it| self.definitions.sole_statement(it.1));
            is_object(statement) || base.is_some_and(is_object)
        })
    }

    /// Where a variable points in a struct, if its type says so.
    pub fn place_in_struct(&self, address: VarId) -> Option<Pointee> {
        self.pointees.of[address].filter(|it| it.at != Offsets::ANY && self.layouts.is_struct(it.layout))
    }

    /// The other types that a variable's value is shown to have had.
    pub fn earlier(&self, variable: VarId) -> impl Iterator<Item = Pointee> + Clone {
        self.casts.earlier.get(&variable).into_iter().flatten().copied()
    }

    pub fn add_step(&mut self, statement: Statement) {
        let Some((dst, base)) = statement.derives() else { return };
        let step = step_of(statement);
        if let Some((parts, is_element)) = self.member(dst, base, step) {
            let region = self.layouts.region_of(&parts, is_element);
            self.members.insert(dst, region);
            self.out.members.push(MemberStep { dst, base, region, end: self.end(&parts) });
        } else if let Statement::Field { step: Step { by, .. }, .. } = statement
            && by == Offsets::at(0)
        {
            self.out.copies.push((dst, base));
        } else if let Statement::Field { .. } = statement {
            self.out.moves.push((dst, base, self.has_role(dst, Role::Indexed)));
        }
    }

    /// The room that one of these parts needs, up to its first byte.
    fn end(&self, parts: &[Part]) -> u32 {
        let ends = parts.iter().map(|part| match self.layouts.table.fields[part.field].owner {
            // A flexible array may start where its block ends.
            Owner::Struct(offset) => offset + u32::from(part.room == 0),
            Owner::Block | Owner::Copy | Owner::Variable => 1,
        });
        ends.min().unwrap_or(0)
    }

    /// Notes that whatever an address points to is taken to have these parts, though no step leads to them.
    pub fn lay_over(&mut self, base: VarId, parts: &[Part]) {
        if !self.members.contains_key(&base) && !self.is_in_named_object(base) && !parts.is_empty() {
            let (dst, region) = (self.new_variable(), self.layouts.region_of(parts, false));
            self.out.members.push(MemberStep { dst, base, region, end: self.end(parts) });
        }
    }

    /// The parts that a step leads to, with all that they overlap in a union or by a cast.
    fn member(&mut self, dst: VarId, base: VarId, step: Step) -> Option<(Parts, bool)> {
        let Some(member) = self.pointees.members.get(&dst).cloned() else {
            // Clang folds the steps from a global into constants, and the debug information may lack a struct.
            let is_element = self.roles.get(dst.0).iter().any(|role| matches!(role, Role::Element(..)));
            let is_named = (step.by != Offsets::at(0) && self.is_in_named_object(dst))
                || (is_element || self.roles.get(dst.0).iter().any(|role| matches!(role, Role::Field(..))));
            let parts = self.place_in_struct(dst).filter(|_| is_named)?.named(&self.layouts);
            return (!parts.is_empty()).then_some((parts, is_element));
        };
        let (mut parts, size) = (member.parts.clone(), member.parts.iter().map(|part| part.size).max()?);
        let mut around = Vec::from_iter(self.earlier(dst).chain(self.pointees.of[dst]));
        let is_in_union = |it: &Pointee| it.named(&self.layouts).iter().any(|part| part.is_in_union);
        around.extend(self.earlier(base).filter_map(|it| it.moved(step, &self.layouts)).filter(is_in_union));
        for &role in self.roles.get(dst.0) {
            if let Role::Overlay(choice, offset) = role
                && let Some(layout) = self.pointees.layout_of(choice, self.typing, &mut self.layouts)
            {
                let outer = Pointee { layout, at: Offsets::bytes(offset.into()) };
                let there = outer.named(&self.layouts);
                let agrees = there.iter().any(|part| parts.iter().any(|own| own.field == part.field));
                around.extend((!agrees || there.iter().any(|part| part.is_in_union)).then_some(outer));
            }
        }
        for pointee in
            around.into_iter().filter(|it| it.at != Offsets::ANY && self.layouts.is_struct(it.layout))
        {
            let there = pointee.parts(size, &self.layouts);
            // The type of a bit-field is wider than it is, and covers its neighbours.
            let is_own = pointee == member.of || Some(pointee) == self.pointees.of[dst];
            let agrees = there.iter().any(|part| member.parts.iter().any(|own| own.field == part.field));
            parts.extend(there.into_iter().filter(|part| part.is_in_union || !(is_own && agrees)));
        }
        Some((parts, member.is_element))
    }

    /// The type and the size of what is loaded and stored through an address.
    fn accessed(&self, address: VarId) -> Option<(ValueType, u32)> {
        self.roles.get(address.0).iter().find_map(|&role| match role {
            Role::PointerAt => {
                let parts = match (self.pointees.members.get(&address), self.pointees.of[address]) {
                    (Some(member), _) => member.parts.clone(),
                    (None, pointee) => {
                        Parts::from_iter(pointee.and_then(|it| self.layouts.get(it.layout).scalar()))
                    }
                };
                let mut types = parts.iter().map(|part| part.ty).filter(|ty| !ty.is_number());
                let ty = types.next().filter(|&first| types.all(|it| it == first));
                Some((ty.unwrap_or(ValueType::Pointer), self.program.word))
            }
            Role::NumberAt(size) => Some((ValueType::Number(size), size)),
            Role::BytesAt(size) if size < self.program.word => Some((ValueType::Number(1), size)),
            Role::BytesAt(size) => Some((ValueType::Any, size)),
            _ => None,
        })
    }

    /// Works out the accesses through each address that has a role for them, even if they move no pointer.
    pub fn describe_accesses(&mut self) {
        for &(address, role) in &self.typing.roles {
            if matches!(role, Role::PointerAt | Role::NumberAt(_) | Role::BytesAt(_)) {
                self.describe(address);
            }
        }
    }

    /// Where a load or a store of a value goes.
    pub fn address(&mut self, address: VarId, value: VarId) -> Address {
        let mut accessed = self.accesses.get(&address).copied().unwrap_or_else(|| self.describe(address));
        let is_open = accessed.ty == ValueType::Any;
        for &role in self.roles.get(value.0).iter().filter(|_| is_open) {
            (accessed.ty, accessed.size) = match role {
                Role::Integer(size) => (ValueType::Number(size), size),
                Role::Pointer => (ValueType::Pointer, self.program.word),
                _ => continue,
            };
            self.layouts.elements(accessed.ty);
        }
        match accessed.region {
            Some(region) if self.is_named(address, region, accessed) => Address::Member(region, accessed.ty),
            Some(region) => Address::In(self.layouts.cast(region), accessed.ty),
            None => Address::Behind(address, accessed.ty),
        }
    }

    /// What a store puts in memory. A function is no `void *` there, unless the program shows it to be cast to one.
    pub fn stored(&mut self, to: Address, value: VarId) -> VarId {
        let mut pointees = self.earlier(value).chain(self.pointees.of[value]);
        let is_function = pointees.any(|it| self.layouts.functions.contains_key(&it.layout))
            || self.definitions.sole_statement(value).is_some_and(|it| it.object().is_some());
        drop(pointees);
        if is_function || !matches!(to, Address::Behind(_, ValueType::Pointer | ValueType::Data(_))) {
            return value;
        }
        let erased = self.new_variable();
        self.out.erased.push((erased, value));
        erased
    }

    /// Whether an access is to a field as its type declares it, and not to some of its bytes.
    fn is_named(&self, address: VarId, region: RegionId, Accessed { ty, size, .. }: Accessed) -> bool {
        let table = &self.layouts.table;
        let is_same = |own: &ValueType| *own == ty || !(own.is_number() || ty.is_number());
        (size >= self.program.word && self.members.contains_key(&address))
            || table.regions[region].fields.iter().flat_map(|&it| &table.fields[it].types).any(is_same)
    }

    fn describe(&mut self, address: VarId) -> Accessed {
        let known = self.accessed(address);
        let (ty, size) = known.unwrap_or((ValueType::Any, self.program.word));
        self.layouts.elements(ty);
        // Optimised code does not show its casts, so a declared type says nothing there.
        let is_declared = !matches!(ty, ValueType::Any) || self.is_in_named_object(address);
        let place = self.place_in_struct(address).filter(|_| is_declared);
        let member = self.members.get(&address).copied();
        let shown = self
            .earlier(address)
            .filter(|it| it.at != Offsets::ANY && place.is_some() && self.layouts.is_struct(it.layout));
        let parts =
            Parts::from_iter(place.into_iter().chain(shown).flat_map(|it| it.parts(size, &self.layouts)));
        self.lay_over(address, &parts);
        let table = &self.layouts.table;
        let is_within =
            |it: &RegionId| parts.iter().all(|part| table.regions[*it].fields.contains(&part.field));
        let region = match member
            .filter(|it| size <= self.program.word && ty != ValueType::Number(1) || is_within(it))
        {
            Some(region) => Some(region),
            None if parts.is_empty() => member,
            None => {
                let region = self.layouts.region_of(&parts, false);
                Some(self.layouts.cast(region))
            }
        };
        // What is kept in a buffer shows only in the regions of the pointers to it.
        let table = &self.layouts.table;
        let is_declared = |&it: &FieldId| {
            matches!(ty, ValueType::Data(_) | ValueType::Code(_)) && table.fields[it].types.contains(&ty)
        };
        let buffer = region
            .filter(|&it| table.regions[it].room > 0 && !table.regions[it].fields.iter().any(is_declared));
        self.out.regions.extend(buffer.filter(|_| region != member).map(|it| (address, it)));
        if region.is_none() {
            self.add_shown_regions(address, address, Some(size));
            let pointees = Vec::from_iter(self.earlier(address).chain(self.pointees.of[address]));
            for part in Vec::from_iter(pointees.iter().filter_map(|it| self.layouts.get(it.layout).scalar()))
            {
                if !part.ty.meets(ty) {
                    let own = self.layouts.elements(ty);
                    self.layouts.overlap(own, part.field);
                }
            }
        }
        let is_whole = known.is_some()
            && (self.has_role(address, Role::OnlyAccessed)
                || (ty != ValueType::Any && (member.is_some() || self.place_in_struct(address).is_none())));
        let slot = self
            .roles
            .get(address.0)
            .iter()
            .find_map(|&role| if let Role::Slot(slot) = role { Some(slot) } else { None });
        let accessed = Accessed { ty, size, region: region.filter(|_| buffer.is_none()), is_whole, slot };
        self.accesses.insert(address, accessed);
        accessed
    }

    /// Puts `dst` at the structs that `address` is shown to be cast from, for an access of this size.
    pub fn add_shown_regions(&mut self, dst: VarId, address: VarId, size: Option<u32>) {
        for pointee in Vec::from_iter(self.earlier(address).chain(self.pointees.of[address])) {
            let region = match size {
                _ if !self.layouts.is_struct(pointee.layout) => continue,
                Some(size) if pointee.at != Offsets::ANY => {
                    let parts = pointee.parts(size, &self.layouts);
                    match size > self.program.word {
                        true => self.layouts.stretch(pointee.layout, &parts),
                        false => self.layouts.region_of(&parts, false),
                    }
                }
                _ => self.layouts.inside(pointee.layout),
            };
            self.out.regions.push((dst, self.layouts.cast(region)));
        }
    }
}
