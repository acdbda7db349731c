//! The locations that each filter of `types=checked` keeps, so that a set is filtered a block at a time.

use typed_index_collections::TiVec;

use crate::facts::Memory;
use crate::program::{FilterId, ObjId};
use crate::solve::sets::Block;
use crate::solve::{LocId, Locations};

#[derive(Clone, Default)]
struct Mask {
    /// Sorted.
    blocks: Vec<Block>,
    /// How many locations there were when it was last extended.
    known: usize,
}

#[derive(Default)]
pub struct Filters {
    masks: TiVec<FilterId, Mask>,
    /// The object that the filters know each location's as, and the locations of each of those.
    objects: TiVec<LocId, Option<ObjId>>,
    locations: TiVec<ObjId, Vec<LocId>>,
    /// By block, the locations that every filter keeps.
    unchecked: Vec<u64>,
}

impl Filters {
    /// Appends what a filter keeps of some blocks.
    pub fn apply(
        &mut self,
        id: FilterId,
        blocks: &[Block],
        memory: &Memory,
        all: &Locations,
        kept: &mut Vec<Block>,
    ) {
        self.extend(id, memory, all);
        let mut rest = &self.masks[id].blocks[..];
        for &Block { index, bits } in blocks {
            if rest.first().is_some_and(|it| it.index < index) {
                rest = &rest[rest.partition_point(|it| it.index < index)..];
            }
            let mask = rest.first().filter(|it| it.index == index).map_or(0, |it| it.bits);
            rest = &rest[usize::from(mask != 0)..];
            let bits = bits & (mask | self.unchecked[index as usize]);
            kept.extend((bits != 0).then_some(Block { index, bits }));
        }
    }

    fn extend(&mut self, id: FilterId, memory: &Memory, all: &Locations) {
        self.locations.resize(memory.objects(), Vec::new());
        self.unchecked.resize(all.len().div_ceil(64), 0);
        for loc in (self.objects.len()..all.len()).map(LocId::from) {
            let object = memory.checked_as(all.get(loc).object);
            self.objects.push(object);
            match object {
                Some(object) => self.locations[object].push(loc),
                None => self.unchecked[loc.0 as usize / 64] |= Block::of(loc).bits,
            }
        }
        self.masks.resize(self.masks.len().max(usize::from(id) + 1), Mask::default());
        let (mask, filter) = (&mut self.masks[id], memory.filter(id));
        let fresh = std::mem::replace(&mut mask.known, all.len())..all.len();
        let size = || filter.0.iter().map(|run| run.1.count_ones() as usize).sum::<usize>();
        // It goes through the new locations or through its own objects, whichever are fewer.
        let new: Vec<LocId> = if fresh.len() <= filter.0.len() || fresh.len() < size() {
            fresh
                .map(LocId::from)
                .filter(|&it| self.objects[it].is_some_and(|it| filter.contains(it)))
                .collect()
        } else {
            let is_new = |it: &&LocId| usize::from(**it) >= fresh.start;
            let of_object = |it: ObjId| self.locations[it].iter().rev().take_while(is_new);
            let mut new = Vec::from_iter(filter.objects().flat_map(of_object).copied());
            new.sort_unstable();
            new
        };
        for block in new.into_iter().map(Block::of) {
            match mask.blocks.last_mut().filter(|last| last.index == block.index) {
                Some(last) => last.bits |= block.bits,
                None => mask.blocks.push(block),
            }
        }
    }
}
