//! What fits a declared type. Each field keeps only that, so a stray value stays among those of its own type.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::{Solver, node};
use crate::prepare::types::{Address, Capacity, Demand, MemberStep};
use crate::program::fields::Owner;
use crate::program::{FieldId, LayoutId, ObjId, RegionId, Typing, ValueType};
use crate::solve::SetId;
use crate::solve::sets::Block;

/// The fields of a demand with all that they overlap, and the types of those.
struct Wanted {
    fields: Vec<FieldId>,
    types: Vec<ValueType>,
    /// One of them is in no struct, so any field of its type will do.
    has_scalar: bool,
    has_pointer: bool,
}

#[derive(Default)]
pub struct Fitting {
    wanted: FxHashMap<RegionId, Wanted>,
    /// For each block of a set, the members that have been tried on a demand, and those that fit it.
    blocks: FxHashMap<(Demand, u32), (u64, u64)>,
    layouts: FxHashMap<(LayoutId, RegionId), bool>,
    pub sets: FxHashMap<(SetId, Demand), SetId>,
    /// The buffers that structs are kept in.
    pub pools: FixedBitSet,
}

impl Solver<'_> {
    /// The members of a set that a pointer with this demand can have. A buffer becomes a pool instead.
    pub(super) fn fitting(&mut self, set: SetId, demand: Demand) -> SetId {
        if let Some(&known) = self.fitting.sets.get(&(set, demand)) {
            return known;
        }
        let mut blocks = self.algebra.sets.blocks(set).to_vec();
        for block in &mut blocks {
            let (tried, mut fit) =
                self.fitting.blocks.get(&(demand, block.index)).copied().unwrap_or_default();
            if block.bits & !tried != 0 {
                for member in (Block { bits: block.bits & !tried, ..*block }).members() {
                    let fits = match member.0.checked_sub(64 * self.first_region) {
                        Some(region) => self.region_fits(RegionId(region), demand),
                        None => self.object_fits(ObjId(member.0), demand),
                    };
                    fit |= if fits { Block::of(member).bits } else { 0 };
                }
                self.fitting.blocks.insert((demand, block.index), (tried | block.bits, fit));
            }
            block.bits &= fit;
        }
        blocks.retain(|block| block.bits != 0);
        let mut kept = self.algebra.sets.intern(&blocks);
        if kept != set {
            // What is dropped may leave a wider region in its place.
            let wider = match demand {
                Demand::Untyped | Demand::Loose => self
                    .regions(set)
                    .into_iter()
                    .any(|it| self.is_in_struct(it))
                    .then_some(RegionId::ANYWHERE),
                Demand::Fields(..) => self.has(set, RegionId::ANYWHERE).then_some(RegionId::START),
                Demand::Function(_) | Demand::Erased | Demand::Pointer | Demand::Bytes => None,
            };
            if let Some(wider) = wider {
                let wider = self.algebra.singleton(self.member_of(wider));
                kept = self.algebra.either(kept, wider);
            }
        }
        *self.fitting.sets.entry((set, demand)).or_insert(kept)
    }

    fn wanted(&mut self, region: RegionId) -> &Wanted {
        let table = &self.constraints.fields;
        self.fitting.wanted.entry(region).or_insert_with(|| {
            let own = &table.regions[region].fields;
            let fields = crate::graph::sorted(own.iter().flat_map(|&it| table.near(it)));
            let types = crate::graph::sorted(fields.iter().flat_map(|&it| &table.fields[it].types).copied());
            let has_scalar = own.iter().any(|&it| table.fields[it].owner == Owner::Block);
            Wanted {
                has_pointer: own
                    .iter()
                    .any(|&it| table.fields[it].is_pointer() && table.fields[it].types.len() == 1),
                fields,
                types,
                has_scalar,
            }
        })
    }

    /// Whether a field can be one of those in a region. One that `is_bare` is in no struct.
    fn is_wanted(&mut self, field: FieldId, is_bare: bool, region: RegionId) -> bool {
        let (table, wanted) = (&self.constraints.fields, self.wanted(region));
        wanted.fields.binary_search(&field).is_ok()
            || ((is_bare || wanted.has_scalar)
                && wanted.types.iter().any(|&ty| table.fields[field].has_type(ty)))
    }

    fn object_fits(&mut self, object: ObjId, demand: Demand) -> bool {
        let (table, Capacity { layout, room, is_text, is_table }) =
            (&self.constraints.fields, self.constraints.capacities[object]);
        let Demand::Fields(region, end) = demand else {
            return match demand {
                Demand::Function(ty) => self.constraints.functions.get(&object).is_some_and(|types| {
                    types.is_empty() || types.contains(&ty) || types.contains(&Typing::ERASED)
                }),
                Demand::Erased => self
                    .constraints
                    .functions
                    .get(&object)
                    .is_none_or(|types| types.is_empty() || types.contains(&Typing::ERASED)),
                _ => demand != Demand::Bytes,
            };
        };
        // C may read a vtable as a struct of functions.
        let is_class = |it: &Wanted| {
            !it.has_scalar
                && it.types.iter().all(|ty| matches!(ty, ValueType::Data(_) | ValueType::Number(_)))
                && it.has_pointer
        };
        if is_table && is_class(self.wanted(region)) {
            return false;
        }
        // A step into a union is to all its members.
        if is_text
            && self.wanted(region).has_pointer
            && (table.regions[region].of.is_some() || table.regions[region].fields.len() == 1)
        {
            return false;
        }
        let Some(layout) = layout.filter(|_| room < end.max(1)) else { return room >= end.max(1) };
        let known = self.fitting.layouts.get(&(layout, region)).copied();
        known.unwrap_or_else(|| {
            let parts = &self.constraints.fields.layouts[layout].parts;
            let fits = parts.iter().any(|part| self.is_wanted(part.field, part.is_bare, region));
            *self.fitting.layouts.entry((layout, region)).or_insert(fits)
        })
    }

    fn region_fits(&mut self, id: RegionId, demand: Demand) -> bool {
        let (wanted, end) = match demand {
            Demand::Fields(wanted, end) => (wanted, end),
            Demand::Function(_) => return false,
            Demand::Erased => return true,
            Demand::Pointer => return id != RegionId::BYTES,
            Demand::Loose => return id != RegionId::BYTES && !self.is_in_struct(id),
            Demand::Untyped => return !self.is_in_struct(id),
            Demand::Bytes => return id == RegionId::BYTES,
        };
        let (table, is_scalar) = (&self.constraints.fields, self.wanted(wanted).has_scalar);
        let region = &table.regions[id];
        if id.goes_by_type() {
            return id == RegionId::START || (id == RegionId::ANYWHERE && is_scalar);
        } else if region.of.is_some() {
            let all = &table.regions[region.moved.unwrap_or(id)];
            return all.fields.iter().any(|&it| self.is_wanted(it, false, wanted));
        } else if region.room > 0 && (is_scalar || region.is_constant) {
            return true;
        } else if region.room >= end.max(1) && region.moved.is_none() && self.initial.get(id.0).is_empty() {
            self.make_pool(id);
            return false;
        }
        region.room > 0
            || region
                .fields
                .iter()
                .any(|&it| self.is_wanted(it, table.fields[it].owner == Owner::Variable, wanted))
    }

    fn is_in_struct(&self, id: RegionId) -> bool {
        let region = &self.constraints.fields.regions[id];
        !id.goes_by_type() && (region.of.is_some() || region.moved.is_some())
    }

    /// Takes a variable or an array for a struct, if it can be one.
    pub(super) fn lay_over(&mut self, id: RegionId, step: MemberStep) {
        let table = &self.constraints.fields;
        let region = &table.regions[id];
        let mut is_alike = |it: &FieldId| {
            table.fields[*it].owner == Owner::Variable
                && !table.fields[*it].is_raw
                && self.is_wanted(*it, true, step.region)
        };
        let all = &table.regions[region.moved.unwrap_or(id)].fields;
        if region.of.is_some()
            && table.regions[step.region].fields.iter().any(|it| all.binary_search(it).is_ok())
        {
            return;
        }
        if region.room < step.end.max(1) && !region.fields.iter().any(&mut is_alike) {
            return;
        }
        for index in 0..self.initial.get(id.0).len() {
            let value = node(self.initial.get(id.0)[index]);
            self.add_access(super::Direction::Write, Address::In(step.region, ValueType::Pointer), value);
        }
        if !region.is_constant {
            self.make_pool(id);
        }
    }

    /// Lets the accesses to a buffer be to any field, also those through a struct around it.
    fn make_pool(&mut self, id: RegionId) {
        for index in 0..self.buffers.get(id.0).len() {
            let field = self.buffers.get(id.0)[index];
            self.fitting.pools.grow(usize::from(field) + 1);
            if !self.fitting.pools.put(field.into()) {
                for index in 0..self.origins.get(field.0).len() {
                    self.add_region(RegionId::ANYWHERE, node(self.origins.get(field.0)[index]));
                }
            }
        }
    }
}
