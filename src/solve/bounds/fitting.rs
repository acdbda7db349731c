//! What fits a declared type. Each field keeps only that, so a stray value stays among those of its own type.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::wanted::Wanted;
use super::{Solver, node};
use crate::prepare::types::{Address, Demand, MemberStep};
use crate::program::fields::Owner;
use crate::program::{FieldId, RegionId, ValueType};
use crate::solve::SetId;
use crate::solve::verdicts::Verdicts;

#[derive(Default)]
pub struct Fitting {
    wanted: FxHashMap<RegionId, Rc<Wanted>>,
    /// On regions.
    verdicts: FxHashMap<Demand, Verdicts>,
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
        let wanted = if let Demand::Fields(region, _) = demand { Some(self.wanted(region)) } else { None };
        let (all, mut blocks) = (self.algebra.sets.blocks(set), Vec::new());
        let (objects, regions) = all.split_at(all.partition_point(|it| it.index < self.first_region));
        self.objects.keep(objects, demand, wanted.as_deref(), &mut blocks);
        if !regions.is_empty() {
            let (mut regions, first) = (regions.to_vec(), 64 * self.first_region);
            let mut verdicts = self.fitting.verdicts.remove(&demand).unwrap_or_default();
            verdicts.retain(&mut regions, |it| {
                self.region_fits(RegionId(it.0 - first), demand, wanted.as_deref())
            });
            self.fitting.verdicts.insert(demand, verdicts);
            blocks.append(&mut regions);
        }
        let mut kept = self.algebra.sets.intern(&blocks);
        if kept != set {
            // What is dropped may leave a wider region in its place.
            let wider = match demand {
                Demand::Untyped | Demand::Loose => {
                    self.regions_in(set).any(|it| self.is_in_struct(it)).then_some(RegionId::ANYWHERE)
                }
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

    fn wanted(&mut self, region: RegionId) -> Rc<Wanted> {
        let new = || Wanted::new(&self.constraints.fields, region).into();
        self.fitting.wanted.entry(region).or_insert_with(new).clone()
    }

    fn region_fits(&mut self, id: RegionId, demand: Demand, wanted: Option<&Wanted>) -> bool {
        let (Demand::Fields(_, end), Some(wanted)) = (demand, wanted) else {
            return match demand {
                Demand::Fields(..) | Demand::Function(_) => false,
                Demand::Erased => true,
                Demand::Pointer => id != RegionId::BYTES,
                Demand::Loose => id != RegionId::BYTES && !self.is_in_struct(id),
                Demand::Untyped => !self.is_in_struct(id),
                Demand::Bytes => id == RegionId::BYTES,
            };
        };
        let (table, is_scalar) = (&self.constraints.fields, wanted.has_scalar);
        let region = &table.regions[id];
        if id.goes_by_type() {
            return id == RegionId::START || (id == RegionId::ANYWHERE && is_scalar);
        } else if region.of.is_some() {
            let all = &table.regions[region.moved.unwrap_or(id)];
            return all.fields.iter().any(|&it| wanted.has(table, it, false));
        } else if region.room > 0 && (is_scalar || region.is_constant) {
            return true;
        } else if region.room >= end.max(1) && region.moved.is_none() && !self.initial.contains_key(&id) {
            self.make_pool(id);
            return false;
        }
        region.room > 0
            || region
                .fields
                .iter()
                .any(|&it| wanted.has(table, it, table.fields[it].owner == Owner::Variable))
    }

    fn is_in_struct(&self, id: RegionId) -> bool {
        let region = &self.constraints.fields.regions[id];
        !id.goes_by_type() && (region.of.is_some() || region.moved.is_some())
    }

    /// Takes the variables and arrays among some regions for the struct of a step, if they can be one.
    pub(super) fn lay_over(&mut self, regions: SetId, step: MemberStep) {
        let wanted = self.wanted(step.region);
        let may_change = |it: &RegionId| self.open_to_structs[usize::from(*it)];
        for id in Vec::from_iter(self.regions_in(regions).filter(may_change)) {
            self.lay_over_one(id, step, &wanted);
        }
    }

    fn lay_over_one(&mut self, id: RegionId, step: MemberStep, wanted: &Wanted) {
        let table = &self.constraints.fields;
        let region = &table.regions[id];
        let is_alike = |it: &FieldId| {
            table.fields[*it].owner == Owner::Variable
                && !table.fields[*it].is_raw
                && wanted.has(table, *it, true)
        };
        let all = &table.regions[region.moved.unwrap_or(id)].fields;
        if region.of.is_some()
            && table.regions[step.region].fields.iter().any(|it| all.binary_search(it).is_ok())
        {
            return;
        }
        if region.room < step.end.max(1) && !region.fields.iter().any(is_alike) {
            return;
        }
        if let Some(&value) = self.initial.get(&id) {
            self.add_access(super::Direction::Write, Address::In(step.region, ValueType::Pointer), value);
        }
        if !region.is_constant {
            self.make_pool(id);
        }
        self.open_to_structs.set(id.into(), self.initial.contains_key(&id));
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
