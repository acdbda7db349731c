//! New numbers for the members of large sets, so that those sets become dense.
//!
//! Locations are numbered as they arise. In a large program the few that flow everywhere lie far apart, each in a
//! block of its own, and side by side they take up to 64 times fewer blocks.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::sets::Block;
use super::{LocId, Locations, SetId, Sets};
use crate::facts::Memory;

/// A set of fewer blocks is cheap as it is.
const FEWEST_BLOCKS: usize = if cfg!(test) { 1 } else { 32 };
/// A block with so many members is dense enough.
const DENSE: u32 = 16;

#[derive(Default)]
pub struct Moves {
    /// By block, the numbers that go out of use.
    leaving: Vec<u64>,
    numbers: FxHashMap<LocId, LocId>,
}

impl Moves {
    /// Renumbers the scattered members of the live sets, but for those that are `settled` by an earlier move.
    pub fn make(
        sets: &Sets,
        live: &FixedBitSet,
        settled: &mut Vec<u64>,
        locations: &mut Locations,
        memory: &Memory,
    ) -> Self {
        let mut large =
            Vec::from_iter(live.ones().map(SetId::from).filter(|&it| sets.blocks(it).len() >= FEWEST_BLOCKS));
        large.sort_by_key(|&it| Reverse(sets.blocks(it).len()));
        settled.resize(locations.len().div_ceil(64), 0);
        settled[0] |= Block::of(LocId::UNKNOWN).bits;
        let (mut leaving, mut order) = (vec![0; settled.len()], Vec::new());
        for set in large {
            let first = order.len();
            for &Block { index, bits } in sets.blocks(set).iter().filter(|it| it.bits.count_ones() < DENSE) {
                let bits = bits & !settled[index as usize] & !leaving[index as usize];
                leaving[index as usize] |= bits;
                order.extend(Block { index, bits }.members());
            }
            // What a filter keeps of the set is then dense too.
            order[first..].sort_by_key(|&it| memory.checked_as(locations.get(it).object));
        }
        if order.is_empty() {
            return Self::default();
        }
        locations.skip_to_next_block();
        let numbers = FxHashMap::from_iter(order.into_iter().map(|old| (old, locations.renumber(old))));
        settled.resize(locations.len().div_ceil(64), 0);
        numbers.values().map(|&it| Block::of(it)).for_each(|it| settled[it.index as usize] |= it.bits);
        Self { leaving, numbers }
    }

    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    /// The number that a location has now.
    pub fn get(&self, id: LocId) -> LocId {
        if self.split(Block::of(id)).0.bits == 0 { id } else { self.numbers[&id] }
    }

    /// The members that move, and the others.
    pub fn split(&self, block: Block) -> (Block, Block) {
        let leaving = self.leaving.get(block.index as usize).copied().unwrap_or(0);
        (Block { bits: block.bits & leaving, ..block }, Block { bits: block.bits & !leaving, ..block })
    }

    /// Each old number with the new one.
    pub fn iter(&self) -> impl Iterator<Item = (LocId, LocId)> {
        self.numbers.iter().map(|(&old, &new)| (old, new))
    }

    pub fn apply(&self, ids: &FixedBitSet) -> FixedBitSet {
        ids.ones().map(|it| usize::from(self.get(it.into()))).collect()
    }
}
