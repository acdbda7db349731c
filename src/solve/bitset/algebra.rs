//! Union, difference and field steps on shared sets, each remembered by the ids of its operands.
//!
//! Every result is in normal form: it holds no location whose object's "any offset" it holds too. One with `<unknown>`
//! may also lack the objects that this has been told to [cover](Algebra::cover).

use fixedbitset::FixedBitSet;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use typed_index_collections::TiVec;

use crate::facts::{Loc, Memory};
use crate::ids::id_type;
use crate::program::{FilterId, ObjId, Step};
use crate::solve::moves::Moves;
use crate::solve::sets::Block;
use crate::solve::verdicts::Verdicts;
use crate::solve::{LocId, Locations, SetId, Sets};

id_type!(
    /// A distinct field step.
    StepId
);

/// The most operands that a remembered union has.
const REMEMBERED: usize = 3;

/// Below so many blocks, about 50 MB, it does not pay to free sets.
const FIRST_COLLECTION: usize = if cfg!(test) { 1 } else { 1 << 22 };

pub struct Algebra<'a> {
    memory: &'a Memory,
    pub locations: Locations,
    pub sets: Sets,
    /// Blocks touched so far: the measure of effort.
    pub work: usize,
    /// By block, the locations that are only part of their object.
    partial: Vec<u64>,
    /// The "any offset" of each location's object.
    whole: TiVec<LocId, LocId>,
    /// By block, the locations that `<unknown>` covers. A part that is missing here is added when it is next met.
    covered: Vec<u64>,
    steps: TiVec<StepId, Step>,
    step_ids: FxHashMap<Step, StepId>,
    /// A newer union evicts an older one, so the table stays in the processor's cache.
    unions: Vec<([SetId; REMEMBERED], SetId)>,
    differences: FxHashMap<(SetId, SetId), SetId>,
    stepped_sets: FxHashMap<(SetId, StepId), SetId>,
    stepped: FxHashMap<(LocId, StepId), Option<LocId>>,
    filters: TiVec<FilterId, Verdicts>,
    /// The volume of the sets at which those that are out of use are next freed.
    collect_at: usize,
    /// By block, the locations that have been moved beside others.
    settled: Vec<u64>,
    /// The set being built, and which of its words are in use. Both are zero between operations.
    dense: Vec<u64>,
    used: Vec<u32>,
    blocks: Vec<Block>,
}

impl<'a> Algebra<'a> {
    pub fn new(memory: &'a Memory, variables: usize) -> Self {
        let slots = variables.clamp(64, (variables / 8).max(1 << 15)).next_power_of_two();
        Self {
            memory,
            locations: Locations::default(),
            sets: Sets::default(),
            work: 0,
            partial: vec![0],
            whole: vec![LocId::UNKNOWN].into(),
            covered: Vec::new(),
            steps: TiVec::new(),
            step_ids: FxHashMap::default(),
            unions: vec![([SetId::EMPTY; REMEMBERED], SetId::EMPTY); slots],
            differences: FxHashMap::default(),
            stepped_sets: FxHashMap::default(),
            stepped: FxHashMap::default(),
            filters: TiVec::new(),
            collect_at: FIRST_COLLECTION,
            settled: Vec::new(),
            dense: vec![0],
            used: Vec::new(),
            blocks: Vec::new(),
        }
    }

    /// Goes on from a finished solution, whose numbers stay valid.
    pub fn resume(memory: &'a Memory, variables: usize, locations: &Locations, sets: Sets) -> Self {
        let mut algebra = Self { sets, locations: locations.clone(), ..Self::new(memory, variables) };
        algebra.describe_new_locations();
        algebra
    }

    /// Whether the sets have doubled since the last [`Self::collect`].
    pub fn is_full(&self) -> bool {
        self.sets.volume() >= self.collect_at
    }

    /// Frees every other set, and tells which are left. A growing node leaves a set behind at each step.
    pub fn collect(&mut self, roots: impl Iterator<Item = SetId>) -> FixedBitSet {
        let mut live = FixedBitSet::with_capacity(self.sets.count());
        live.extend(roots.chain([SetId::EMPTY]).map(usize::from));
        self.sets.free_all_but(&mut live);
        self.collect_at = FIRST_COLLECTION.max(2 * self.sets.volume());
        let is_live = |set: SetId| live[set.into()];
        self.unions.fill(([SetId::EMPTY; REMEMBERED], SetId::EMPTY));
        self.differences.retain(|&(new, old), &mut rest| [new, old, rest].into_iter().all(&is_live));
        self.stepped_sets.retain(|&(from, _), &mut to| is_live(from) && is_live(to));
        live
    }

    /// Makes the sets that a collection has left dense. Whoever holds the number of a location must follow the moves.
    pub fn pack(&mut self, live: &FixedBitSet) -> Moves {
        let moves = Moves::make(&self.sets, live, &mut self.settled, &mut self.locations, self.memory);
        if !moves.is_empty() {
            self.sets.renumber(&moves);
            self.whole.iter_mut().for_each(|it| *it = moves.get(*it));
            self.describe_new_locations();
            self.stepped.clear();
            for (old, new) in self.is_covering().then(|| moves.iter()).into_iter().flatten() {
                self.covered[new.0 as usize / 64] |= has(&self.covered, old) << (new.0 % 64);
            }
            self.filters.iter_mut().for_each(|it| it.forget(&moves));
            self.collect_at = FIRST_COLLECTION.max(2 * self.sets.volume());
        }
        moves
    }

    /// The union of any sets.
    pub fn union_of(&mut self, sets: impl Iterator<Item = SetId>) -> SetId {
        let mut sets: Vec<SetId> = sets.filter(|&set| set != SetId::EMPTY).collect();
        sets.sort_unstable();
        sets.dedup();
        self.union(&sets)
    }

    pub fn number(&mut self, loc: Loc) -> LocId {
        let id = self.locations.intern(loc);
        if id == self.whole.next_key() {
            self.describe_new_locations();
        }
        id
    }

    fn describe_new_locations(&mut self) {
        while self.whole.len() < self.locations.len() {
            let id = self.whole.next_key();
            let loc = self.locations.get(id);
            self.whole.push(self.locations.intern(Loc::any(loc.object)));
            let words = self.whole.len().div_ceil(64);
            self.partial.resize(words, 0);
            self.dense.resize(words, 0);
            if self.is_covering() {
                self.covered.resize(words, 0);
            }
            self.partial[id.0 as usize / 64] |= u64::from(!loc.is_any()) << (id.0 % 64);
        }
    }

    /// From now on, a set with `<unknown>` need not have any location of this object.
    pub fn cover(&mut self, object: ObjId) {
        if object != ObjId::UNKNOWN {
            let whole = Block::of(self.number(Loc::any(object)));
            self.covered.resize(self.dense.len(), 0);
            self.covered[whole.index as usize] |= whole.bits;
        }
    }

    pub fn is_covering(&self) -> bool {
        !self.covered.is_empty()
    }

    pub fn number_step(&mut self, step: Step) -> StepId {
        *self.step_ids.entry(step).or_insert_with(|| self.steps.push_and_get_key(step))
    }

    pub fn singleton(&mut self, loc: LocId) -> SetId {
        self.sets.intern(&[Block::of(loc)])
    }

    pub fn set_of(&mut self, locs: impl IntoIterator<Item = Loc>) -> SetId {
        for loc in locs {
            let id = self.number(loc);
            add(&mut self.dense, &mut self.used, Block::of(id));
        }
        self.finish()
    }

    pub fn set_of_numbers(&mut self, ids: impl Iterator<Item = LocId>) -> SetId {
        ids.for_each(|id| add(&mut self.dense, &mut self.used, Block::of(id)));
        self.finish()
    }

    /// The union of any two sets.
    pub fn either(&mut self, a: SetId, b: SetId) -> SetId {
        self.merge(&[a, b])
    }

    /// The members of each set that the other holds, as they are or within an "any offset".
    pub fn intersection(&mut self, a: SetId, b: SetId) -> SetId {
        for (ours, theirs) in [(a, b), (b, a)] {
            let mut rest = self.sets.blocks(theirs).iter().peekable();
            for &Block { index, bits } in self.sets.blocks(ours) {
                while rest.next_if(|block| block.index < index).is_some() {}
                let shared = bits & rest.next_if(|block| block.index == index).map_or(0, |block| block.bits);
                let (_, parts) = self.split(Block { index, bits: bits & !shared });
                let covered = parts.members().filter(|&part| self.sets.contains(theirs, self.whole[part]));
                let bits = covered.fold(shared, |bits, part| bits | Block::of(part).bits);
                add(&mut self.dense, &mut self.used, Block { index, bits });
            }
        }
        self.finish()
    }

    /// The union of sets that are sorted, distinct and not empty.
    pub fn union(&mut self, sets: &[SetId]) -> SetId {
        match *sets {
            [] => return SetId::EMPTY,
            [only] => return only,
            _ if sets.len() > REMEMBERED => return self.merge(sets),
            _ => {}
        }
        let (key, slot) = self.slot_of_union(sets);
        if self.unions[slot].0 != key {
            self.unions[slot] = (key, self.merge(sets));
        }
        self.unions[slot].1
    }

    fn slot_of_union(&self, sets: &[SetId]) -> ([SetId; REMEMBERED], usize) {
        let mut key = [SetId::EMPTY; REMEMBERED];
        key[..sets.len()].copy_from_slice(sets);
        (key, FxBuildHasher.hash_one(key) as usize & (self.unions.len() - 1))
    }

    /// What a set has gained since it was `old`. A node that has `old` too can then add that at no cost.
    pub fn growth(&mut self, new: SetId, old: SetId) -> SetId {
        let gained = self.difference(new, old);
        let (key, slot) = self.slot_of_union(&[old.min(gained), old.max(gained)]);
        self.unions[slot] = (key, new);
        gained
    }

    /// Most unions add nothing to their largest operand, which saves building the result.
    fn merge(&mut self, sets: &[SetId]) -> SetId {
        let Some(&largest) = sets.iter().max_by_key(|&&set| self.sets.blocks(set).len()) else {
            return SetId::EMPTY;
        };
        let blocks = self.sets.blocks(largest);
        self.work += blocks.len();
        blocks.iter().for_each(|block| self.dense[block.index as usize] = block.bits);
        self.used.extend(blocks.iter().map(|block| block.index));
        let mut has_grown = false;
        let has_unknown =
            |&set: &SetId| self.sets.blocks(set).first().is_some_and(|it| it.index == 0 && it.bits & 1 == 1);
        let covers = self.is_covering() && sets.iter().any(has_unknown);
        for &set in sets.iter().filter(|&&set| set != largest) {
            let blocks = self.sets.blocks(set);
            self.work += blocks.len();
            for &Block { index, bits } in blocks {
                let mut bits = bits & !self.dense[index as usize];
                if covers {
                    bits = uncovered(Block { index, bits }, &mut self.covered, &self.partial, &self.whole);
                }
                if bits == 0 {
                    continue;
                }
                for part in (Block { index, bits: bits & self.partial[index as usize] }).members() {
                    bits &= !(has(&self.dense, self.whole[part]) << (part.0 % 64));
                }
                has_grown |= bits != 0;
                add(&mut self.dense, &mut self.used, Block { index, bits });
            }
        }
        if has_grown {
            return self.finish();
        }
        self.used.drain(..).for_each(|index| self.dense[index as usize] = 0);
        largest
    }

    /// The members of `new` that `old` lacks.
    pub fn difference(&mut self, new: SetId, old: SetId) -> SetId {
        if old == SetId::EMPTY {
            return new;
        }
        if let Some(&known) = self.differences.get(&(new, old)) {
            return known;
        }
        let mut rest = self.sets.blocks(old).iter().peekable();
        self.blocks.clear();
        for &Block { index, bits } in self.sets.blocks(new) {
            while rest.next_if(|block| block.index < index).is_some() {}
            let bits = bits & !rest.next_if(|block| block.index == index).map_or(0, |block| block.bits);
            if bits != 0 {
                self.blocks.push(Block { index, bits });
            }
        }
        let difference = self.sets.intern(&self.blocks);
        self.differences.insert((new, old), difference);
        difference
    }

    /// Where the step leads from each member. It leaves an "any offset" as it is.
    pub fn step(&mut self, set: SetId, step: StepId) -> SetId {
        if let Some(&known) = self.stepped_sets.get(&(set, step)) {
            return known;
        }
        if self.steps[step].keep != FilterId::ALL {
            let result = self.filter_and_step(set, self.steps[step]);
            return *self.stepped_sets.entry((set, step)).or_insert(result);
        }
        for position in 0..self.sets.blocks(set).len() {
            let block = self.sets.blocks(set)[position];
            if self.steps[step].narrowing.is_guard() {
                let members = Vec::from_iter(block.members().filter_map(|from| self.step_one(from, step)));
                members.into_iter().for_each(|to| add(&mut self.dense, &mut self.used, Block::of(to)));
                continue;
            }
            let (whole, partial) = self.split(block);
            add(&mut self.dense, &mut self.used, whole);
            for from in partial.members() {
                if let Some(to) = self.step_one(from, step) {
                    add(&mut self.dense, &mut self.used, Block::of(to));
                }
            }
        }
        let result = self.finish();
        self.stepped_sets.insert((set, step), result);
        result
    }

    fn filter_and_step(&mut self, set: SetId, step: Step) -> SetId {
        self.blocks.clear();
        self.blocks.extend_from_slice(self.sets.blocks(set));
        self.filters.resize(self.filters.len().max(usize::from(step.keep) + 1), Verdicts::default());
        let filter = self.memory.filter(step.keep);
        let known_as = |it| self.memory.checked_as(self.locations.get(it).object);
        self.filters[step.keep]
            .retain(&mut self.blocks, |it| known_as(it).is_none_or(|it| filter.contains(it)));
        let kept = self.sets.intern(&self.blocks);
        if step.is_filter() {
            return kept;
        }
        let rest = self.number_step(Step { keep: FilterId::ALL, ..step });
        self.step(kept, rest)
    }

    fn step_one(&mut self, from: LocId, step: StepId) -> Option<LocId> {
        if let Some(&known) = self.stepped.get(&(from, step)) {
            return known;
        }
        let to = self.memory.step(self.locations.get(from), self.steps[step]).map(|to| self.number(to));
        self.stepped.insert((from, step), to);
        to
    }

    /// The members that are whole objects, and the others.
    pub fn wholes_and_parts(&mut self, set: SetId) -> (SetId, SetId) {
        let (mut wholes, mut parts): (Vec<Block>, Vec<Block>) =
            self.sets.blocks(set).iter().map(|&block| self.split(block)).unzip();
        wholes.retain(|block| block.bits != 0);
        parts.retain(|block| block.bits != 0);
        (self.sets.intern(&wholes), self.sets.intern(&parts))
    }

    fn split(&self, block: Block) -> (Block, Block) {
        let partial = self.partial[block.index as usize];
        (Block { bits: block.bits & !partial, ..block }, Block { bits: block.bits & partial, ..block })
    }

    /// Takes the set being built, in normal form.
    fn finish(&mut self) -> SetId {
        self.used.sort();
        self.blocks.clear();
        let covers = self.is_covering() && has(&self.dense, LocId::UNKNOWN) == 1;
        for &index in &self.used {
            let mut bits = self.dense[index as usize];
            if covers {
                bits = uncovered(Block { index, bits }, &mut self.covered, &self.partial, &self.whole);
            }
            for part in (Block { index, bits: bits & self.partial[index as usize] }).members() {
                bits &= !(has(&self.dense, self.whole[part]) << (part.0 % 64));
            }
            if bits != 0 {
                self.blocks.push(Block { index, bits });
            }
        }
        self.used.drain(..).for_each(|index| self.dense[index as usize] = 0);
        self.sets.intern(&self.blocks)
    }
}

#[inline]
fn add(dense: &mut [u64], used: &mut Vec<u32>, block: Block) {
    let word = &mut dense[block.index as usize];
    if *word == 0 && block.bits != 0 {
        used.push(block.index);
    }
    *word |= block.bits;
}

/// 1 if these blocks have the location, else 0.
#[inline]
fn has(dense: &[u64], id: LocId) -> u64 {
    dense[id.0 as usize / 64] >> (id.0 % 64) & 1
}

/// The members of a block that `<unknown>` does not cover.
#[inline]
fn uncovered(block: Block, covered: &mut [u64], partial: &[u64], whole: &TiVec<LocId, LocId>) -> u64 {
    let index = block.index as usize;
    for part in (Block { bits: block.bits & partial[index] & !covered[index], ..block }).members() {
        covered[index] |= has(covered, whole[part]) << (part.0 % 64);
    }
    block.bits & !covered[index]
}
