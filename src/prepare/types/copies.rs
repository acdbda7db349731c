//! Copies of memory. A value that is copied keeps its field, unless the types show that it goes to another.

use super::Checker;
use super::constraints::Address;
use super::pointees::Pointee;
use crate::graph::sorted;
use crate::program::fields::Part;
use crate::program::{LayoutId, ObjId, Offsets, ValueType, VarId};

/// What the type of one operand says about the bytes that are copied.
enum Operand {
    /// They are these parts of a struct, by their offsets in the copy.
    Parts(LayoutId, Vec<Part>),
    /// They are scalars of one type and size.
    Scalars(ValueType, u32),
    Bytes,
}

impl Checker<'_> {
    pub fn add_copy(&mut self, to: VarId, from: VarId, size: Option<u32>) {
        let is_cast = self.earlier(to).chain(self.earlier(from)).next().is_some();
        for pointer in [to, from] {
            if let Some(place) = self.place_in_struct(pointer) {
                self.lay_over(pointer, &place.parts(size.unwrap_or(1), &self.layouts));
            }
        }
        let place = self.place_in_struct(to);
        if size == Some(0) || (place.is_some() && place == self.place_in_struct(from) && !is_cast) {
            return;
        }
        // A copy to or from a computed offset of a struct may take one of its fields to another.
        let structs =
            |it| self.earlier(it).chain(self.pointees.of[it]).filter(|it| self.layouts.is_struct(it.layout));
        let is_shifted = |a: &Pointee| {
            structs(from).any(|b| a.layout == b.layout && (a.at != b.at || a.at == Offsets::ANY))
        };
        let is_unknown =
            self.place_in_struct(to).zip(self.place_in_struct(from)).zip(size).is_none() || is_cast;
        for pointee in Vec::from_iter(structs(to).filter(is_shifted).filter(|_| is_unknown)) {
            let inside = self.layouts.inside(pointee.layout);
            self.transfer(Address::In(inside, ValueType::Pointer), Address::In(inside, ValueType::Pointer));
        }
        match (self.operand(to, size), self.operand(from, size)) {
            (Operand::Parts(target, targets), Operand::Parts(layout, sources)) => {
                for source in sources {
                    let is_over = |it: &&Part| it.at.overlaps(it.size, source.at, source.size);
                    let is_kept = targets.iter().filter(is_over).any(|it| it.field == source.field);
                    let is_other = |it: &&Part| it.field != source.field && !(is_kept && it.is_in_union);
                    let others = Vec::from_iter(targets.iter().filter(is_over).filter(is_other).copied());
                    if !others.is_empty() {
                        let (to, from) = (self.in_parts(target, &others), self.in_parts(layout, &[source]));
                        self.transfer(to, from);
                    }
                }
            }
            (Operand::Parts(target, targets), Operand::Scalars(ty, width)) => {
                let (to, from) =
                    (self.in_parts(target, &targets), self.scalars(from, ty, size > Some(width)));
                self.transfer(to, from);
            }
            (Operand::Scalars(ty, width), Operand::Parts(layout, sources)) => {
                let (to, from) = (self.scalars(to, ty, size > Some(width)), self.in_parts(layout, &sources));
                self.transfer(to, from);
            }
            (Operand::Scalars(ty, width), Operand::Scalars(other, other_width)) => {
                let is_longer = |width| size.is_none_or(|size| size > width);
                let to = self.scalars(to, ty, is_longer(width));
                let from = self.scalars(from, other, is_longer(other_width));
                self.transfer(to, from);
            }
            (target, source) => {
                self.add_shown_scalars(from);
                let (to, from) = (self.bytes(to, target, size), self.bytes(from, source, size));
                self.out.targets.push(to);
                self.out.sources.push(from);
            }
        }
    }

    /// The bytes of a pointer variable may be copied to any field of its type.
    pub fn add_shown_scalars(&mut self, source: VarId) {
        let scalars = self
            .earlier(source)
            .chain(self.pointees.of[source])
            .filter_map(|it| self.layouts.get(it.layout).scalar());
        for ty in sorted(scalars.map(|part| part.ty).filter(|ty| !ty.is_number())) {
            self.layouts.elements(ty);
            self.out.spills.push((source, ty));
        }
    }

    fn operand(&self, pointer: VarId, size: Option<u32>) -> Operand {
        if let Some(member) = self.pointees.members.get(&pointer).filter(|it| it.is_element)
            && let [part] = member.parts[..]
            && part.room > 0
        {
            return if part.ty.is_number() { Operand::Bytes } else { Operand::Scalars(part.ty, part.size) };
        }
        let Some(pointee) = self.pointees.of[pointer].filter(|_| self.earlier(pointer).next().is_none())
        else {
            let object = self.definitions.sole_statement(pointer).and_then(|it| it.object());
            let is_untyped =
                |it: ObjId| self.program.objects[it].constant && self.out.capacities[it].layout.is_none();
            // The initialiser of a union has a type of its own.
            return match object.filter(|&it| is_untyped(it) && !self.out.capacities[it].is_text) {
                Some(_) => Operand::Scalars(ValueType::Any, Offsets::OPEN),
                None => Operand::Bytes,
            };
        };
        let layout = self.layouts.get(pointee.layout);
        if let Some(part) = layout.scalar() {
            let is_value =
                !part.ty.is_number() || (part.size == self.program.word && size == Some(part.size));
            return if is_value { Operand::Scalars(part.ty, part.size) } else { Operand::Bytes };
        }
        let fits = |size: &u32| pointee.at.period == 0 && pointee.at.start as u32 + size <= layout.size;
        let Some(size) = size.filter(|&size| size < Offsets::OPEN).filter(fits) else {
            return Operand::Bytes;
        };
        let back = Offsets::at(-pointee.at.start);
        let parts = layout.parts_at(pointee.at, size).map(|part| Part { at: part.at.plus(back), ..part });
        let parts = Vec::from_iter(parts);
        // A copy within one array of numbers may be of any value.
        if parts.iter().any(|part| part.is_buffer && part.covers(Offsets::at(0)) && size <= part.room) {
            return Operand::Bytes;
        }
        Operand::Parts(pointee.layout, parts)
    }

    fn in_parts(&mut self, layout: LayoutId, parts: &[Part]) -> Address {
        let is_number = parts.iter().all(|part| part.ty.is_number());
        let ty = if is_number { ValueType::Number(self.program.word) } else { ValueType::Pointer };
        let region = self.layouts.stretch(layout, parts);
        Address::In(self.layouts.cast(region), ty)
    }

    fn scalars(&mut self, pointer: VarId, ty: ValueType, are_several: bool) -> Address {
        self.layouts.elements(ty);
        Address::Behind(if are_several { self.moved(pointer, true) } else { pointer }, ty)
    }

    fn bytes(&mut self, pointer: VarId, operand: Operand, size: Option<u32>) -> Address {
        if let Operand::Parts(layout, parts) = operand {
            return self.in_parts(layout, &parts);
        }
        let moved = self.moved(pointer, false);
        self.add_shown_regions(moved, pointer, size);
        Address::Behind(moved, ValueType::Any)
    }

    fn moved(&mut self, pointer: VarId, is_indexed: bool) -> VarId {
        let dst = self.new_variable();
        self.out.moves.push((dst, pointer, is_indexed));
        dst
    }

    fn transfer(&mut self, to: Address, from: Address) {
        let value = self.new_variable();
        self.out.loads.push((value, from));
        self.out.stores.push((to, value));
    }
}
