//! Hash-consed sparse bit sets of locations.
//!
//! Real programs have millions of points-to pairs but only thousands of distinct sets, so each set
//! is stored once, and equal sets have equal ids.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::locations::LocId;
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

    fn push(&mut self, blocks: &[Block]) -> SetId {
        self.blocks.extend_from_slice(blocks);
        self.bounds.push(self.blocks.len());
        SetId::from(self.bounds.len() - 2)
    }

    /// The set of these members, which may repeat.
    pub fn collect(&mut self, members: &mut [LocId]) -> SetId {
        members.sort_unstable();
        let blocks: Vec<Block> = members
            .chunk_by(|a, b| a.0 / 64 == b.0 / 64)
            .map(|run| Block {
                index: run[0].0 / 64,
                bits: run.iter().fold(0, |bits, id| bits | 1 << (id.0 % 64)),
            })
            .collect();
        self.intern(&blocks)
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
