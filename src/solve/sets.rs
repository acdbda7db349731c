//! Hash-consed sparse bit sets of locations.
//!
//! Real programs have millions of points-to pairs but only thousands of distinct sets, so each set
//! is stored once, and equal sets have equal ids.

use fixedbitset::FixedBitSet;
use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::locations::LocId;
use super::moves::Moves;
use crate::ids::id_type;

id_type!(
    /// A set of locations. Within one solution, equal sets have equal ids.
    SetId
);

impl SetId {
    pub const EMPTY: Self = Self(0);
}

impl Default for SetId {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// The members `64 * index + bit`. A set is a run of non-empty blocks in index order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(C, packed(4))]
pub struct Block {
    pub bits: u64,
    pub index: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sets {
    blocks: Vec<Block>,
    /// Set `n` is `blocks[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    #[serde(skip)]
    by_content: HashTable<(u64, SetId)>,
    /// By its member, each set that has only one; else empty. They would crowd the table out of the cache.
    #[serde(skip)]
    singletons: Vec<SetId>,
}

impl Default for Sets {
    fn default() -> Self {
        Self { blocks: Vec::new(), bounds: vec![0, 0], by_content: HashTable::new(), singletons: Vec::new() }
    }
}

impl Sets {
    pub fn blocks(&self, set: SetId) -> &[Block] {
        let index = usize::from(set);
        &self.blocks[self.bounds[index]..self.bounds[index + 1]]
    }

    pub fn intern(&mut self, blocks: &[Block]) -> SetId {
        if blocks.is_empty() {
            return SetId::EMPTY;
        }
        if let [block] = blocks
            && let Some(member) = block.only_member().map(usize::from)
        {
            self.singletons.resize(self.singletons.len().max(member + 1), SetId::EMPTY);
            if self.singletons[member] == SetId::EMPTY {
                self.singletons[member] = self.push(blocks);
            }
            return self.singletons[member];
        }
        let hash = FxBuildHasher.hash_one(blocks);
        if let Some(&(_, set)) =
            self.by_content.find(hash, |&(h, set)| h == hash && self.blocks(set) == blocks)
        {
            return set;
        }
        let set = self.push(blocks);
        self.by_content.insert_unique(hash, (hash, set), |&(hash, _)| hash);
        set
    }

    /// Only these sets, which get new numbers. Like sets that were decoded, they can be read but not added to.
    pub fn only<'a>(&self, used: impl Iterator<Item = &'a mut SetId>) -> Self {
        let (mut kept, mut numbers) = (Self::default(), vec![SetId::EMPTY; self.bounds.len()]);
        for set in used.filter(|it| **it != SetId::EMPTY) {
            let number = &mut numbers[usize::from(*set)];
            if *number == SetId::EMPTY {
                *number = kept.push(self.blocks(*set));
            }
            *set = *number;
        }
        kept
    }

    /// How many blocks all the sets have.
    pub fn volume(&self) -> usize {
        self.blocks.len()
    }

    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Frees the sets that are not live, whose numbers are never used again. Those of one block count as live.
    pub fn free_all_but(&mut self, live: &mut FixedBitSet) {
        let (mut start, mut filled) = (0, 0);
        for (set, end) in self.bounds[1..].iter_mut().enumerate() {
            if *end - start == 1 || live[set] {
                live.insert(set);
                self.blocks.copy_within(start..*end, filled);
                filled += *end - start;
            }
            start = std::mem::replace(end, filled);
        }
        self.blocks.truncate(filled);
        self.by_content.retain(|it| live[it.1.into()]);
    }

    /// Puts the new numbers of locations in every set. The sets keep their own numbers.
    pub fn renumber(&mut self, moves: &Moves) {
        let old = std::mem::take(&mut self.blocks);
        let (mut start, mut moved) = (0, Vec::new());
        self.blocks.reserve(old.len());
        for end in &mut self.bounds[1..] {
            for &block in &old[start..*end] {
                let (leaving, staying) = moves.split(block);
                moved.extend(leaving.members().map(|it| moves.get(it)));
                self.blocks.extend(Some(staying).filter(|it| it.bits != 0));
            }
            moved.sort_unstable();
            // The new numbers start a block of their own.
            self.blocks.extend(blocks_of(&moved));
            moved.clear();
            start = std::mem::replace(end, self.blocks.len());
        }
        for (old, new) in moves.iter().map(|(old, new)| (usize::from(old), usize::from(new))) {
            self.singletons.resize(self.singletons.len().max(new + 1), SetId::EMPTY);
            self.singletons.swap(old, new);
        }
        for (_, set) in Vec::from_iter(self.by_content.drain()) {
            let hash = FxBuildHasher.hash_one(self.blocks(set));
            self.by_content.insert_unique(hash, (hash, set), |&(hash, _)| hash);
        }
    }

    fn push(&mut self, blocks: &[Block]) -> SetId {
        self.blocks.extend_from_slice(blocks);
        self.bounds.push(self.blocks.len());
        SetId::from(self.bounds.len() - 2)
    }

    /// The set of these members, which may repeat.
    pub fn collect(&mut self, members: &mut [LocId]) -> SetId {
        members.sort_unstable();
        self.intern(&Vec::from_iter(blocks_of(members)))
    }

    pub fn members(&self, set: SetId) -> impl Iterator<Item = LocId> + '_ {
        self.blocks(set).iter().flat_map(|block| block.members())
    }

    pub fn contains(&self, set: SetId, member: LocId) -> bool {
        let (blocks, wanted) = (self.blocks(set), Block::of(member));
        blocks
            .binary_search_by_key(&{ wanted.index }, |block| block.index)
            .is_ok_and(|found| blocks[found].bits & wanted.bits != 0)
    }

    pub fn len(&self, set: SetId) -> usize {
        self.blocks(set).iter().map(|block| block.bits.count_ones() as usize).sum()
    }
}

/// The members are sorted.
fn blocks_of(members: &[LocId]) -> impl Iterator<Item = Block> {
    members.chunk_by(|a, b| a.0 / 64 == b.0 / 64).map(|run| Block {
        index: run[0].0 / 64,
        bits: run.iter().fold(0, |bits, id| bits | 1 << (id.0 % 64)),
    })
}

impl Block {
    pub fn of(member: LocId) -> Self {
        Self { index: member.0 / 64, bits: 1 << (member.0 % 64) }
    }

    pub fn only_member(self) -> Option<LocId> {
        self.members().next().filter(|_| self.bits.is_power_of_two())
    }

    pub fn members(self) -> impl Iterator<Item = LocId> {
        let mut bits = self.bits;
        std::iter::from_fn(move || {
            (bits != 0).then(|| {
                let bit = bits.trailing_zeros();
                bits &= bits - 1;
                LocId(self.index * 64 + bit)
            })
        })
    }
}
