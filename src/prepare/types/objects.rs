//! The region at the start of each object, and the fields that it can have.

use crate::graph::{run_of, sorted};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::Checker;
use super::constraints::{Address, Capacity, Demand};
use super::layouts::{is_raw, room};
use crate::program::fields::{Field, Owner, Part, Region};
use crate::program::{FieldId, LayoutId, ObjId, Object, ObjectKind, Offsets, RegionId, ValueType, VarId};

impl Checker<'_> {
    pub fn describe_objects(&mut self) {
        let declared = FxHashMap::from_iter(self.typing.objects.iter().copied());
        let text = self.variable(ValueType::Number(1), false, 0, true);
        for (id, object) in self.program.objects.iter_enumerated() {
            let layout = declared.get(&id).filter(|_| self.in_memory[id]).and_then(|&choice| {
                let types = self.typing.choices[choice].iter().map(|&ty| self.layouts.innermost(ty));
                self.layouts.of_any(&Vec::from_iter(types))
            });
            let size = object.size.unwrap_or(Offsets::OPEN);
            let open = Capacity { layout: None, room: size, is_text: false, is_table: is_table(object) };
            let (start, capacity) = match (object.kind, layout) {
                (ObjectKind::Function(_), _) => (text, Capacity { room: 0, ..open }),
                _ if !self.in_memory[id] => (RegionId::ANYWHERE, open),
                (ObjectKind::Heap | ObjectKind::Unknown, _) => (RegionId::START, open),
                // The area of variable arguments is no struct, and only its function's caller writes it.
                (ObjectKind::Stack(_), None) if object.label.starts_with("...") => {
                    (self.variable(ValueType::Pointer, false, 0, true), Capacity { room: 1, ..open })
                }
                _ if is_literal(object) => (text, Capacity { is_text: true, ..open }),
                (_, Some(layout)) if !self.layouts.get(layout).parts.is_empty() => {
                    self.declared(object, layout)
                }
                _ => (self.variable(ValueType::Any, true, size, object.constant), open),
            };
            self.starts.push(start);
            self.out.capacities.push(capacity);
        }
    }

    fn declared(&mut self, object: &Object, id: LayoutId) -> (RegionId, Capacity) {
        let layout = self.layouts.get(id);
        let Some(mut part) = layout.scalar() else {
            // A declared struct has no room in a flexible array.
            let room = room(&layout.parts).min(object.size.unwrap_or(Offsets::OPEN));
            let capacity = Capacity { layout: Some(id), room, is_text: false, is_table: false };
            return (self.layouts.head(id), capacity);
        };
        let size = object.size.unwrap_or(Offsets::OPEN);
        part.is_buffer = (part.ty.is_number() && size >= self.program.word) || part.ty == ValueType::Pointer;
        let room = if part.is_buffer || part.ty.is_number() { size } else { 0 };
        let is_text = object.constant && part.ty.is_number() && part.size < self.program.word;
        let start = self.variable(part.ty, is_raw(&part), room, object.constant);
        self.variable_parts.push(Part { field: self.layouts.table.regions[start].fields[0], ..part });
        (start, Capacity { layout: Some(id), room, is_text, is_table: false })
    }

    fn variable(&mut self, ty: ValueType, is_raw: bool, room: u32, is_constant: bool) -> RegionId {
        let mut new = || {
            self.layouts.elements(ty);
            let fields = smallvec![self.layouts.new_field(ty, Owner::Variable, is_raw)];
            self.layouts.region(Region { fields, room, is_constant, ..Region::default() })
        };
        match &mut self.alike {
            Some(alike) => *alike.entry((ty, is_raw, room, is_constant)).or_insert_with(new),
            None => new(),
        }
    }

    /// Works out what each field is declared to point to.
    pub fn describe_demands(&mut self) {
        let mut parts = std::mem::take(&mut self.variable_parts);
        parts.extend(self.layouts.table.layouts.iter().flat_map(|it| &it.parts).filter(|it| !it.is_bare));
        let targets = sorted(parts.iter().map(|part| (part.field, part.pointer)));
        let mut regions = FxHashMap::default();
        for targets in targets.chunk_by(|a, b| a.0 == b.0) {
            let layouts = targets
                .iter()
                .map(|it| self.layouts.behind(it.1?).filter(|it| !self.layouts.functions.contains_key(it)));
            let Some(layouts) = layouts.collect::<Option<Vec<_>>>().map(sorted) else { continue };
            let unrelated = &self.casts.unrelated;
            let cast_to = |&to: &LayoutId| run_of(unrelated, to, |it| it.0).iter().map(|it| it.1);
            let sources =
                Vec::from_iter(layouts.iter().flat_map(cast_to).filter(|&it| self.layouts.is_struct(it)));
            let insides = Vec::from_iter(layouts.iter().chain(&sources).map(|&it| self.layouts.inside(it)));
            let fields =
                sorted(insides.iter().flat_map(|&it| &self.layouts.table.regions[it].fields).copied());
            let end = layouts
                .iter()
                .map(|&it| self.layouts.get(it).parts.first().map_or(0, |part| part.size))
                .min();
            let region = self.layouts.region(Region {
                fields: fields.into(),
                of: layouts.first().copied(),
                ..Region::default()
            });
            regions.insert(targets[0].0, Demand::Fields(region, end.unwrap_or(0)));
        }
        let demand = |(id, field): (FieldId, &Field)| match field.types[..] {
            [ValueType::Code(ty)] => Some(Demand::Function(ty)),
            [ValueType::Number(size)] if size < self.program.word && !field.is_raw => Some(Demand::Bytes),
            _ => regions.get(&id).copied(),
        };
        self.out.demands = self.layouts.table.fields.iter_enumerated().map(demand).collect();
    }

    pub fn initialise(&mut self, object: ObjId, at: Offsets, src: VarId) {
        let start = self.starts[object];
        match self.out.capacities[object].layout.filter(|&it| !self.layouts.is_scalar(it)) {
            Some(layout) => {
                let layout = self.layouts.get(layout);
                let at = at.plus(Offsets::every(layout.size));
                let parts = Vec::from_iter(layout.parts_at(at, 1));
                self.out
                    .stores
                    .push((Address::Member(self.layouts.region_of(&parts, false), ValueType::Any), src));
            }
            None if start.goes_by_type() => {
                self.out.stores.push((Address::In(RegionId::ANYWHERE, ValueType::Any), src))
            }
            None if matches!(self.program.objects[object].kind, ObjectKind::Stack(_)) => {
                let area = self
                    .layouts
                    .region(Region { is_constant: false, ..self.layouts.table.regions[start].clone() });
                self.out.stores.push((Address::Member(area, ValueType::Any), src));
            }
            None => self.out.initial.push((start, src)),
        }
    }
}

fn is_literal(object: &Object) -> bool {
    object.constant
        && object.period == 1
        && [".str", "__func__."].iter().any(|it| object.label.starts_with(it))
}

fn is_table(object: &Object) -> bool {
    object.kind == ObjectKind::Global
        && ["_ZTV", "_ZTC", "_ZTT", "_ZTS"].iter().any(|it| object.label.starts_with(it))
}
