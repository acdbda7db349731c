//! What each filter of `types=checked` keeps of each block, so that a set is filtered a block at a time.
//!
//! Only the members that reach a filter are ever tried on it.

use typed_index_collections::TiVec;

use crate::facts::Memory;
use crate::program::FilterId;
use crate::solve::Locations;
use crate::solve::moves::Moves;
use crate::solve::sets::Block;

/// The members of a block that have been tried on a filter, and those that it keeps.
#[derive(Clone, Copy)]
struct Verdict {
    index: u32,
    tried: u64,
    kept: u64,
}

/// It does not pay to remember the verdicts on so few blocks with so few members each.
const FEW: usize = 4;

/// Each filter's verdicts, in the order of their blocks.
#[derive(Default)]
pub struct Filters(TiVec<FilterId, Vec<Verdict>>);

impl Filters {
    pub fn forget(&mut self, moves: &Moves) {
        let is_in_use = |it: &Verdict| moves.split(Block { index: it.index, bits: it.tried }).1.bits != 0;
        self.0.iter_mut().for_each(|it| it.retain(is_in_use));
    }

    /// Appends what a filter keeps of some blocks.
    pub fn apply(
        &mut self,
        id: FilterId,
        blocks: &[Block],
        memory: &Memory,
        all: &Locations,
        kept: &mut Vec<Block>,
    ) {
        let filter = memory.filter(id);
        let keep = |block: Block| {
            let fitting = block
                .members()
                .filter(|&it| memory.checked_as(all.get(it).object).is_none_or(|it| filter.contains(it)));
            fitting.fold(0, |bits, it| bits | Block::of(it).bits)
        };
        if blocks.len() <= FEW && blocks.iter().all(|it| it.bits.count_ones() as usize <= FEW) {
            kept.extend(blocks.iter().map(|&it| Block { bits: keep(it), ..it }).filter(|it| it.bits != 0));
            return;
        }
        self.0.resize(self.0.len().max(usize::from(id) + 1), Vec::new());
        let verdicts = &mut self.0[id];
        let (known, mut next) = (verdicts.len(), 0);
        for &Block { index, bits } in blocks {
            if next < known && verdicts[next].index < index {
                next += verdicts[next..known].partition_point(|it| it.index < index);
            }
            let verdict = if next < known && verdicts[next].index == index {
                next += 1;
                &mut verdicts[next - 1]
            } else {
                verdicts.push_mut(Verdict { index, tried: 0, kept: 0 })
            };
            verdict.kept |= keep(Block { index, bits: bits & !verdict.tried });
            verdict.tried |= bits;
            kept.extend(Some(Block { index, bits: bits & verdict.kept }).filter(|it| it.bits != 0));
        }
        if verdicts.len() > known {
            verdicts.sort_by_key(|it| it.index);
        }
    }
}
