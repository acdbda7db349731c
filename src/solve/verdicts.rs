//! What a test keeps of each block, so that a set is filtered a block at a time.
//!
//! Only the members that reach a test are ever tried on it.

use super::LocId;
use super::moves::Moves;
use super::sets::Block;

/// The members of a block that have been tried, and those that passed.
#[derive(Clone, Copy)]
struct Verdict {
    index: u32,
    tried: u64,
    kept: u64,
}

/// It does not pay to remember the verdicts on so few blocks with so few members each.
const FEW: usize = 4;

/// The verdicts of one test, in the order of their blocks.
#[derive(Clone, Default)]
pub struct Verdicts(Vec<Verdict>);

impl Verdicts {
    pub fn forget(&mut self, moves: &Moves) {
        self.0.retain(|it| moves.split(Block { index: it.index, bits: it.tried }).1.bits != 0);
    }

    /// Leaves the members that pass.
    pub fn retain(&mut self, blocks: &mut Vec<Block>, mut passes: impl FnMut(LocId) -> bool) {
        let mut keep = |block: Block| {
            block.members().filter(|&it| passes(it)).fold(0, |bits, it| bits | Block::of(it).bits)
        };
        if blocks.len() <= FEW && blocks.iter().all(|it| it.bits.count_ones() as usize <= FEW) {
            blocks.iter_mut().for_each(|it| it.bits = keep(*it));
            return blocks.retain(|it| it.bits != 0);
        }
        let verdicts = &mut self.0;
        let (known, mut next) = (verdicts.len(), 0);
        blocks.retain_mut(|block| {
            let Block { index, bits } = *block;
            if next < known && verdicts[next].index < index {
                // The indices are distinct, so this one is no further on than its value allows.
                let end = known.min(next + (index - verdicts[next].index) as usize);
                next += verdicts[next..end].partition_point(|it| it.index < index);
            }
            let verdict = if next < known && verdicts[next].index == index {
                next += 1;
                &mut verdicts[next - 1]
            } else {
                verdicts.push_mut(Verdict { index, tried: 0, kept: 0 })
            };
            verdict.kept |= keep(Block { index, bits: bits & !verdict.tried });
            verdict.tried |= bits;
            block.bits &= verdict.kept;
            block.bits != 0
        });
        if verdicts.len() > known {
            verdicts.sort_by_key(|it| it.index);
        }
    }
}
