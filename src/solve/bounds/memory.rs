//! Loads, stores and copies between the cells of fields.
//!
//! A copy of bytes leaves each value in its field, which is the same cell, so most copies need nothing. For
//! the others, all that is copied from known fields meets in one node, and all that is copied to known fields
//! gets that. Bytes that are read from anywhere are only a mark, until they are taken for a pointer.

use crate::program::fields::Owner;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Rule, Solver};
use crate::graph::{run_of, sorted};
use crate::prepare::types::{Address, Demand};

use crate::program::{FieldId, Fields, LayoutId, RegionId, ValueType};
use crate::solve::SetId;
use crate::solve::bitset::{Network, NodeId, node};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    Read,
    Write,
}

/// A pointer that no field is declared as. An access of it is to just those fields that may hold any pointer.
const GENERIC: ValueType = ValueType::Data(0);

/// Whether an access is to the fields of its own type, and to those of [`GENERIC`], which all such accesses share.
fn adds_to_generic(region: RegionId, ty: ValueType) -> bool {
    region.goes_by_type() && ty != GENERIC && matches!(ty, ValueType::Data(_) | ValueType::Code(_))
}

pub struct Memory {
    /// Each field with each of its types. Sorted.
    by_type: Vec<(ValueType, FieldId)>,
    /// What the accesses to one region share. The last says whether they name their field.
    by_region: FxHashMap<(Direction, RegionId, ValueType, bool), NodeId>,
    by_set: FxHashMap<(Direction, SetId, ValueType), NodeId>,
    /// The regions whose bytes are copied, by direction.
    is_copied: [FixedBitSet; 2],
    resolved: FxHashSet<NodeId>,
    /// The pointers and the buffers that are copied as bytes; and of those, the pointers to functions.
    pointers: Hub,
    functions: Hub,
    /// The former, and the addresses that are stored as numbers or in pieces.
    pieces: NodeId,
}

/// Where values meet, so that each struct can get those of all others but not its own. A value enters one node
/// for each bit of its struct's number, and a struct reads the nodes of the opposite bits.
struct Hub(Vec<[NodeId; 2]>);

impl Hub {
    fn nodes(&self, direction: Direction, of: Option<LayoutId>) -> Vec<NodeId> {
        let number = of.map_or(0, |it| usize::from(it) + 1);
        let side = |bit: usize| (number >> bit & 1) ^ usize::from(direction == Direction::Write);
        self.0.iter().enumerate().map(|(bit, pair)| pair[side(bit)]).collect()
    }
}

impl Memory {
    pub fn new(network: &mut Network<Rule>, table: &Fields) -> Self {
        let pieces = network.add_node();
        let bits = (table.layouts.len() + 1).ilog2() + 1;
        let [pointers, functions] =
            [(); 2].map(|()| Hub((0..bits).map(|_| [(); 2].map(|()| network.add_node())).collect()));
        let (by_region, by_set, resolved) = Default::default();
        let is_copied = [(); 2].map(|()| FixedBitSet::with_capacity(table.regions.len()));
        let typed =
            table.fields.iter_enumerated().flat_map(|(id, it)| it.types.iter().map(move |&ty| (ty, id)));
        Self { by_type: sorted(typed), by_region, by_set, is_copied, resolved, pointers, functions, pieces }
    }
}

impl Solver<'_> {
    fn connect(&mut self, direction: Direction, memory: NodeId, value: NodeId) {
        match direction {
            Direction::Read => self.network.add_edge(memory, value),
            Direction::Write => self.network.add_edge(value, memory),
        }
    }

    pub(super) fn add_access(&mut self, direction: Direction, address: Address, value: NodeId) {
        let memory = match address {
            Address::Member(region, ty) => self.junction(direction, region, ty, true),
            Address::In(region, ty) => self.junction(direction, region, ty, false),
            Address::Behind(pointer, ty) => {
                return self.network.add_use(node(pointer), Rule::Access(direction, value, ty));
            }
        };
        self.connect(direction, memory, value);
    }

    pub(super) fn access_all(&mut self, direction: Direction, regions: SetId, ty: ValueType, value: NodeId) {
        if regions == SetId::EMPTY {
            return;
        }
        let known = self.memory.by_set.get(&(direction, regions, ty)).copied();
        let memory = known.unwrap_or_else(|| {
            let memory = self.network.add_node();
            for region in self.regions(regions).into_iter().filter(|&it| it != RegionId::BYTES) {
                self.add_access(direction, Address::In(region, ty), memory);
            }
            *self.memory.by_set.entry((direction, regions, ty)).or_insert(memory)
        });
        self.connect(direction, memory, value);
    }

    fn junction(&mut self, direction: Direction, region: RegionId, ty: ValueType, is_named: bool) -> NodeId {
        if let Some(&known) = self.memory.by_region.get(&(direction, region, ty, is_named)) {
            return known;
        }
        let junction = self.network.add_node();
        self.memory.by_region.insert((direction, region, ty, is_named), junction);
        if !is_named && adds_to_generic(region, ty) {
            self.add_access(direction, Address::In(region, GENERIC), junction);
        }
        match (direction, ty) {
            (Direction::Read, _) => self.read(region, ty, is_named, junction),
            (Direction::Write, _) if self.constraints.fields.regions[region].is_constant => {}
            (Direction::Write, ValueType::Number(size)) if !is_named => {
                self.network.add_use(junction, Rule::Numbers(region, size));
            }
            (Direction::Write, _) => {
                for field in self.accessed(region, ty, is_named) {
                    let gate = self.gate(field, is_named);
                    self.network.add_edge(junction, gate);
                }
            }
        }
        junction
    }

    /// A node from which what fits a demand goes on to another.
    pub(super) fn fitted(&mut self, to: NodeId, demand: Demand) -> NodeId {
        let entry = self.network.add_node();
        self.network.add_use(entry, Rule::Fit(to, demand));
        entry
    }

    fn accessed(&self, region: RegionId, ty: ValueType, is_named: bool) -> Vec<FieldId> {
        let table = &self.constraints.fields;
        if is_named {
            table.regions[region].fields.to_vec()
        } else if adds_to_generic(region, ty) {
            let own = run_of(&self.memory.by_type, ty, |it| it.0).iter().map(|it| it.1);
            own.filter(|&it| table.has(region, it)).collect()
        } else {
            table.accessed(region, ty)
        }
    }

    fn read(&mut self, region: RegionId, ty: ValueType, is_named: bool, junction: NodeId) {
        let table = &self.constraints.fields;
        if let ValueType::Number(size) = ty
            && !is_named
            && (size < table.word || region.goes_by_type() || table.regions[region].of.is_some())
        {
            self.add_region(RegionId::BYTES, junction);
            self.copy_bytes(Direction::Read, region);
            if size < table.word {
                return;
            }
        }
        let mut fields = self.accessed(region, ty, is_named);
        fields.retain(|&it| {
            is_named || table.regions[region].of.is_none() || !ty.is_number() || table.fields[it].has_type(ty)
        });
        let near = Vec::from_iter(fields.iter().flat_map(|&it| table.near(it)));
        // A value that is read as another type than its field has is no longer known to be in a struct.
        let is_other = |&it: &FieldId| match table.fields[it].types[..] {
            [own] => own != ty && (ty.is_number() || own.is_number() || !fields.contains(&it)),
            _ => true,
        };
        let mut entry = junction;
        if region.goes_by_type() || near.iter().any(is_other) {
            let may_be_number = ty.is_number()
                || (ty == ValueType::Any && fields.iter().all(|&it| !table.fields[it].is_pointer()));
            let demand =
                if may_be_number && !region.goes_by_type() { Demand::Untyped } else { Demand::Loose };
            entry = self.fitted(junction, demand);
        }
        near.iter().for_each(|&it| self.network.add_edge(self.cell(it), entry));
        // A struct's own numbers are no pointers, but those of an array or a variable may be.
        let hides_pointers = |it: &FieldId| {
            let field = &table.fields[*it];
            !field.is_pointer() && (field.is_raw || table.regions[region].of.is_none())
        };
        match ty {
            ValueType::Number(_) => {}
            ValueType::Any if region.goes_by_type() => self.network.add_edge(self.memory.pieces, entry),
            _ if !is_named && !region.goes_by_type() && fields.iter().any(hides_pointers) => {
                self.network.add_use(entry, Rule::Resolve(junction, ty));
            }
            _ => {}
        }
    }

    /// Gives a value that is made of bytes every pointer that they can have come from.
    pub(super) fn resolve(&mut self, value: NodeId, ty: ValueType) {
        if self.memory.resolved.insert(value) {
            self.network.add_edge(self.memory.pieces, value);
            self.add_access(Direction::Read, Address::In(RegionId::ANYWHERE, ty), value);
        }
    }

    pub(super) fn store_numbers(&mut self, region: RegionId, size: u32, new: SetId) {
        let table = &self.constraints.fields;
        let bytes = self.algebra.singleton(self.member_of(RegionId::BYTES));
        let addresses = self.algebra.difference(new, bytes);
        if size < table.word || addresses != new {
            self.copy_bytes(Direction::Write, region);
        }
        if size < table.word || region.goes_by_type() {
            let loose = self.fitting(addresses, Demand::Loose);
            self.network.send(loose, self.memory.pieces);
        }
        if size >= table.word && addresses != SetId::EMPTY {
            let fields = table.accessed(region, ValueType::Number(size));
            // An address that is stored as a number reaches a struct's pointers only by a cast that is shown.
            let listed = &table.regions[region];
            let is_any = !region.goes_by_type() && (listed.of.is_none() || listed.is_cast);
            let is_wide = |it: &FieldId| is_any || table.fields[*it].types.contains(&ValueType::Number(size));
            for field in fields.into_iter().filter(is_wide) {
                let gate = self.gate(field, false);
                self.network.send(addresses, gate);
            }
        }
    }

    pub(super) fn copy_bytes(&mut self, direction: Direction, id: RegionId) {
        let table = &self.constraints.fields;
        let region = &table.regions[id];
        if self.memory.is_copied[direction as usize].put(id.into()) {
            return;
        }
        // Bytes go between the pointers of the region and a hub.
        let [pointers, functions] =
            [&self.memory.pointers, &self.memory.functions].map(|hub| hub.nodes(direction, region.of));
        let [data, code] = [pointers, functions].map(|hub| {
            let entry = self.network.add_node();
            if direction == Direction::Read {
                let exit = self.network.add_node();
                self.network.add_use(entry, Rule::Fit(exit, Demand::Loose));
                hub.into_iter().chain([self.memory.pieces]).for_each(|it| self.network.add_edge(exit, it));
            } else {
                hub.into_iter().for_each(|it| self.network.add_edge(it, entry));
            }
            entry
        });
        for &field in &region.fields {
            match direction {
                Direction::Read => self.copy_from(field, data, code),
                Direction::Write if region.is_constant => {}
                Direction::Write => self.copy_to(field, region.of.map(|_| (data, code))),
            }
        }
    }

    pub(super) fn spill(&mut self, region: RegionId, ty: ValueType) {
        let table = &self.constraints.fields;
        for &id in &table.regions[region].fields {
            if table.fields[id].owner == Owner::Variable && table.fields[id].types.contains(&ty) {
                let demand = if ty == ValueType::Pointer { Demand::Erased } else { Demand::Pointer };
                let all = self.junction(Direction::Write, RegionId::ANYWHERE, ty, false);
                let entry = self.fitted(all, demand);
                self.network.add_edge(self.cell(id), entry);
            }
        }
    }

    fn copy_from(&mut self, id: FieldId, data: NodeId, code: NodeId) {
        let table = &self.constraints.fields;
        let (field, cell) = (&table.fields[id], self.cell(id));
        let is_number = field.types.iter().all(|&ty| ty == ValueType::Number(table.word));
        let all = if is_number { self.memory.pieces } else { data };
        table.near(id).for_each(|it| self.network.add_edge(self.cell(it), all));
        for &ty in field.types.iter().filter(|ty| !ty.is_number()) {
            if matches!(ty, ValueType::Code(_) | ValueType::Any) {
                self.network.add_edge(cell, code);
            }
            // In memory without a declared type, a struct may be read as an array.
            match table.elements.get(&ty).filter(|_| ty != ValueType::Any) {
                Some(&[_, copies]) => self.network.add_edge(cell, self.cell(copies)),
                None => self.add_access(
                    Direction::Write,
                    Address::In(RegionId::ANYWHERE, ValueType::Pointer),
                    cell,
                ),
            }
        }
    }

    /// A field that is copied with its struct gets the `others` of other structs.
    fn copy_to(&mut self, id: FieldId, others: Option<(NodeId, NodeId)>) {
        let field = &self.constraints.fields.fields[id];
        if !field.is_pointer() {
            return self.add_region(RegionId::BYTES, self.cell(id));
        }
        let (gate, region) =
            (self.gate(id, false), others.map_or(RegionId::ANYWHERE, |_| RegionId::ELEMENTS));
        let all = match (others, &field.types[..]) {
            (None, _) => self.memory.pieces,
            (Some((_, code)), [ValueType::Code(_)]) => code,
            (Some((data, _)), _) => data,
        };
        self.network.add_edge(all, gate);
        for &ty in field.types.iter().filter(|ty| !ty.is_number()) {
            self.add_access(Direction::Read, Address::In(region, ty), gate);
        }
    }
}
