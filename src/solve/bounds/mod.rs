//! The bounds of `types=checked`: an inclusion analysis in which each field is one cell for all objects.
//!
//! A value is a set of objects and of regions. Only its regions say which cells a load or a store is to; the
//! objects travel along, and are the result. Outside code plays no part, as `<unknown>` passes every filter.

mod fitting;
mod memory;
mod objects;
mod wanted;

use crate::program::fields::Owner;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::bitset::{Algebra, Calls, Network, NodeId, Use, node};

use super::{LocId, SetId};
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::graph::Groups;
use crate::prepare::types::{Address, Constraints, Demand, MemberStep};
use crate::program::checked::{Bound, Filter};

use crate::program::{BoundId, Bounds, FieldId, ObjId, RegionId, ValueType, VarId};
use crate::progress::Progress;
use fitting::Fitting;
use memory::{Direction, Memory};
use objects::Objects;

#[derive(Clone, Copy)]
enum Rule {
    /// By its index in [`Constraints::members`], and with its destination.
    Member(u32, NodeId),
    /// Arithmetic that gives this node, and whether it moves by whole elements.
    Move(NodeId, bool),
    /// A load to this node, or a store from it.
    Access(Direction, NodeId, ValueType),
    /// What fits a demand goes on to this node.
    Fit(NodeId, Demand),
    /// A copy reads or writes the bytes behind the node.
    Copy(Direction),
    /// The pointers in the variables behind the node are copied to any field of this type.
    Spill(ValueType),
    /// The node has the numbers that are stored in a region, which may be the bytes of pointers.
    Numbers(RegionId, u32),
    /// The node's value is taken for a pointer of this type, even if it is bytes.
    Resolve(NodeId, ValueType),
    /// By its index in `Facts::call`.
    Call(u32),
}

impl Use for Rule {
    fn feeds(self) -> Option<NodeId> {
        match self {
            Self::Member(_, dst) | Self::Fit(dst, _) | Self::Access(Direction::Read, dst, _) => Some(dst),
            _ => None,
        }
    }
}

struct Solver<'a> {
    facts: &'a Facts,
    constraints: &'a Constraints,
    algebra: Algebra<'a>,
    network: Network<Rule>,
    calls: Calls,
    /// The first block of the regions, which follow the objects in each set.
    first_region: u32,
    /// By set, its objects and its regions.
    halves: Vec<Option<(SetId, SetId)>>,
    memory: Memory,
    /// The fields of each region that may be taken for structs, and the variables that start out at each of those.
    buffers: Groups<FieldId>,
    origins: Groups<VarId>,
    /// The node of all that a region holds from the start.
    initial: FxHashMap<RegionId, NodeId>,
    /// The regions that have initial values or may yet become pools. To take another for a struct changes nothing.
    open_to_structs: FixedBitSet,
    objects: Objects<'a>,
    fitting: Fitting,
    gates: FxHashMap<(FieldId, Demand), NodeId>,
    laid_over: FxHashSet<(SetId, RegionId)>,
    moved: FxHashMap<(SetId, bool), SetId>,
}

pub fn solve(
    facts: &Facts,
    constraints: &Constraints,
    progress: &dyn Progress,
) -> Result<(Bounds, Vec<FieldId>)> {
    let mut solver = Solver::new(facts, constraints);
    solver.add_constraints();
    let mut news = Vec::new();
    while let Some(grown) = solver.network.next_grown(&mut solver.algebra) {
        progress.go_on()?;
        solver.network.take_news(grown, &mut solver.algebra, &mut news);
        news.drain(..).for_each(|(rule, new)| solver.run(rule, new));
        if solver.algebra.is_full() {
            solver.collect();
        }
    }
    let pools = solver.fitting.pools.ones().map(FieldId::from).collect();
    Ok((solver.bounds(), pools))
}

impl<'a> Solver<'a> {
    fn new(facts: &'a Facts, constraints: &'a Constraints) -> Self {
        let (first_region, regions) =
            (constraints.order.len().div_ceil(64), constraints.fields.regions.len());
        let mut algebra = Algebra::new(&facts.memory, facts.variables);
        let others = (facts.memory.objects()..).map(ObjId::from);
        for member in constraints.order.iter().copied().chain(others).take(64 * first_region + regions) {
            algebra.number(Loc::any(member));
        }
        let mut network = Network::new(facts.variables + constraints.fields.fields.len());
        let members = constraints.members.iter().map(|step| (step.dst, step.region));
        let table = &constraints.fields;
        let buffers = Groups::of_lists(table.regions.iter().map(|region| {
            let all = region.moved.filter(|_| region.of.is_some()).map_or(region, |it| &table.regions[it]);
            let is_array = |&it: &FieldId| {
                table.fields[it].is_raw || table.fields[it].types.contains(&ValueType::Pointer)
            };
            all.fields.iter().copied().filter(move |it| {
                table.fields[*it].owner == Owner::Variable || (all.room > 0 && is_array(it))
            })
        }));
        let origins = constraints.regions.iter().copied().chain(members);
        let origins = Groups::new(
            table.fields.len(),
            origins.flat_map(|(it, region)| buffers.of(region).map(move |field| (field.0, it))),
        );
        let mut initial = FxHashMap::default();
        for &(region, _) in &constraints.initial {
            initial.entry(region).or_insert_with(|| network.add_node());
        }
        let mut open_to_structs = FixedBitSet::with_capacity(regions);
        let is_open =
            |&it: &usize| initial.contains_key(&RegionId::from(it)) || buffers.of(it).next().is_some();
        open_to_structs.extend((0..regions).filter(is_open));
        Self {
            facts,
            constraints,
            algebra,
            calls: Calls::new(facts),
            first_region: first_region as u32,
            halves: Vec::new(),
            memory: Memory::new(&mut network, table),
            network,
            buffers,
            origins,
            initial,
            open_to_structs,
            objects: Objects::new(constraints),
            fitting: Fitting::default(),
            gates: FxHashMap::default(),
            laid_over: FxHashSet::default(),
            moved: FxHashMap::default(),
        }
    }

    fn collect(&mut self) {
        let live = self.algebra.collect(self.network.sets());
        let is_live = |set: SetId| live[set.into()];
        for halves in &mut self.halves {
            halves.take_if(|it| !is_live(it.0) || !is_live(it.1));
        }
        self.moved.retain(|&(from, _), &mut to| is_live(from) && is_live(to));
        self.fitting.sets.retain(|&(all, _), &mut kept| is_live(all) && is_live(kept));
    }

    fn cell(&self, field: FieldId) -> NodeId {
        NodeId::from(self.facts.variables + usize::from(field))
    }

    fn member_of(&self, region: RegionId) -> LocId {
        LocId(64 * self.first_region + region.0)
    }

    fn add_region(&mut self, region: RegionId, to: NodeId) {
        let set = self.algebra.singleton(self.member_of(region));
        self.network.send(set, to);
    }

    fn regions(&self, set: SetId) -> Vec<RegionId> {
        self.regions_in(set).collect()
    }

    fn regions_in(&self, set: SetId) -> impl Iterator<Item = RegionId> {
        let blocks = self.algebra.sets.blocks(set).iter().skip_while(|it| it.index < self.first_region);
        blocks.flat_map(|it| it.members()).map(|it| RegionId(it.0 - 64 * self.first_region))
    }

    fn split(&mut self, set: SetId) -> (SetId, SetId) {
        let index = usize::from(set);
        self.halves.resize(self.halves.len().max(index + 1), None);
        *self.halves[index].get_or_insert_with(|| {
            let blocks = self.algebra.sets.blocks(set).to_vec();
            let (objects, regions) =
                blocks.split_at(blocks.partition_point(|it| it.index < self.first_region));
            (self.algebra.sets.intern(objects), self.algebra.sets.intern(regions))
        })
    }

    fn add_constraints(&mut self) {
        let (facts, constraints) = (self.facts, self.constraints);
        for &(dst, object) in facts.addr.iter().filter(|it| it.1 != ObjId::UNKNOWN) {
            let set = self.algebra.singleton(LocId(constraints.numbers[object].0));
            self.network.send(set, node(dst));
        }
        facts
            .copy
            .iter()
            .chain(&constraints.copies)
            .for_each(|&(dst, src)| self.network.add_edge(node(src), node(dst)));
        constraints.regions.iter().for_each(|&(dst, region)| self.add_region(region, node(dst)));
        for (index, step) in (0..).zip(&constraints.members) {
            self.add_region(step.region, node(step.dst));
            self.network.add_use(node(step.base), Rule::Member(index, node(step.dst)));
        }
        for &(dst, base, is_indexed) in &constraints.moves {
            self.network.add_edge(node(base), node(dst));
            self.network.add_use(node(base), Rule::Move(node(dst), is_indexed));
        }
        constraints.loads.iter().for_each(|&(dst, from)| self.add_access(Direction::Read, from, node(dst)));
        constraints.stores.iter().for_each(|&(to, src)| self.add_access(Direction::Write, to, node(src)));
        for &(region, src) in &constraints.initial {
            self.network.add_edge(node(src), self.initial[&region]);
            self.network
                .add_edge(self.initial[&region], self.cell(constraints.fields.regions[region].fields[0]));
        }
        constraints
            .spills
            .iter()
            .for_each(|&(source, ty)| self.network.add_use(node(source), Rule::Spill(ty)));
        for &(dst, src) in &constraints.erased {
            self.network.add_use(node(src), Rule::Fit(node(dst), Demand::Erased));
        }
        for &pointer in &constraints.casts {
            self.network.add_use(node(pointer), Rule::Resolve(node(pointer), ValueType::Pointer));
        }
        for (direction, addresses) in
            [(Direction::Read, &constraints.sources), (Direction::Write, &constraints.targets)]
        {
            for &address in addresses {
                match address {
                    Address::Member(region, _) | Address::In(region, _) => self.copy_bytes(direction, region),
                    Address::Behind(pointer, _) => self.network.add_use(node(pointer), Rule::Copy(direction)),
                }
            }
        }
        for (index, &(_, pointer, _)) in (0..).zip(&facts.call) {
            self.network.add_use(node(pointer), Rule::Call(index));
        }
    }

    fn run(&mut self, rule: Rule, new: SetId) {
        let (objects, regions) = self.split(new);
        match rule {
            Rule::Member(index, _) => self.step(self.constraints.members[index as usize], objects, regions),
            Rule::Move(dst, is_indexed) => {
                let moved = self.moved(regions, is_indexed);
                self.network.send(moved, dst);
            }
            Rule::Fit(dst, demand) => {
                let kept = self.fitting(new, demand);
                self.network.send(kept, dst);
            }
            Rule::Access(direction, value, ty) => self.access_all(direction, regions, ty, value),
            Rule::Copy(direction) => {
                self.regions(regions).into_iter().for_each(|it| self.copy_bytes(direction, it))
            }
            Rule::Spill(ty) => self.regions(regions).into_iter().for_each(|it| self.spill(it, ty)),
            Rule::Numbers(region, size) => self.store_numbers(region, size, new),
            Rule::Resolve(value, ty) if self.has(regions, RegionId::BYTES) => self.resolve(value, ty),
            Rule::Resolve(..) => {}
            Rule::Call(index) => {
                self.calls.bind(self.facts, index, objects, &self.algebra, &mut self.network)
            }
        }
    }

    fn has(&self, set: SetId, region: RegionId) -> bool {
        self.algebra.sets.contains(set, self.member_of(region))
    }

    /// The further regions that arithmetic leads to.
    fn moved(&mut self, regions: SetId, is_indexed: bool) -> SetId {
        if let Some(&known) = self.moved.get(&(regions, is_indexed)) {
            return known;
        }
        let from = self.regions(regions).into_iter().filter(|&it| !(is_indexed && it == RegionId::START));
        let to = from.filter_map(|it| self.constraints.fields.regions[it].moved);
        let mut members = Vec::from_iter(to.map(|it| self.member_of(it)));
        let moved = self.algebra.sets.collect(&mut members);
        *self.moved.entry((regions, is_indexed)).or_insert(moved)
    }

    fn step(&mut self, step: MemberStep, objects: SetId, regions: SetId) {
        if self.laid_over.insert((regions, step.region)) {
            self.lay_over(regions, step);
        }
        let kept = self.fitting(objects, Demand::Fields(step.region, step.end));
        self.network.send(kept, node(step.dst));
    }

    /// The node through which values enter a field. A store that names the field shows that they may.
    fn gate(&mut self, field: FieldId, is_named: bool) -> NodeId {
        let demand = match self.constraints.demands[field] {
            demand @ Some(Demand::Fields(..)) => demand,
            None if matches!(
                self.constraints.fields.fields[field].types[..],
                [ValueType::Pointer | ValueType::Data(_)]
            ) =>
            {
                Some(Demand::Loose)
            }
            None => Some(Demand::Untyped),
            _ if is_named => None,
            demand => demand,
        };
        let (cell, Some(demand)) = (self.cell(field), demand) else { return self.cell(field) };
        *self.gates.entry((field, demand)).or_insert_with(|| {
            let gate = self.network.add_node();
            self.network.add_use(gate, Rule::Fit(cell, demand));
            gate
        })
    }

    fn bounds(&mut self) -> Bounds {
        let mut bounds = Bounds { filters: vec![Filter::default()].into(), ..Bounds::default() };
        let (mut by_set, mut by_objects) = (FxHashMap::default(), FxHashMap::default());
        let nodes = self.facts.variables + self.constraints.fields.fields.len();
        let mut of_node: TiVec<VarId, BoundId> = TiVec::with_capacity(nodes);
        for id in 0..nodes {
            let set = self.network.set(id.into());
            of_node.push(*by_set.entry(set).or_insert_with(|| {
                let (objects, regions) = self.split(set);
                let objects = *by_objects.entry(objects).or_insert_with(|| {
                    let runs = self.algebra.sets.blocks(objects).iter().map(|it| (it.index, it.bits));
                    bounds.filters.push_and_get_key(Filter(runs.collect()))
                });
                bounds.all.push_and_get_key(Bound { objects, regions: self.regions(regions).into() })
            }));
        }
        let of_field = of_node.raw.split_off(self.facts.variables).into();
        Bounds { of_variable: of_node, of_field, ..bounds }
    }
}
