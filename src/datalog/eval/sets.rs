//! Hash-consed sparse bit sets of values, with remembered unions. Sets that nothing uses any longer are freed.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::datalog::values::Value;

/// Equal sets have equal numbers. A set of one member is that member with the top bit set, and takes no memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set(pub(super) u32);

const SINGLE: u32 = 1 << 31;

impl Set {
    pub const EMPTY: Self = Self(0);
    /// What each row of a relation without a set column has.
    pub(super) const UNIT: Self = Self::of(0);

    pub const fn of(member: Value) -> Self {
        Self(member | SINGLE)
    }

    pub(super) fn only(self) -> Option<Value> {
        (self.0 & SINGLE != 0).then_some(self.0 & !SINGLE)
    }
}

/// The members `64 * index + bit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(C, packed(4))]
pub struct Block {
    bits: u64,
    index: u32,
}

impl Block {
    fn of(member: Value) -> Self {
        Self { index: member / 64, bits: 1 << (member % 64) }
    }

    /// As part of a key.
    pub fn words(self) -> [u32; 3] {
        [self.index, self.bits as u32, (self.bits >> 32) as u32]
    }

    pub fn of_words([index, low, high]: [u32; 3]) -> Self {
        Self { index, bits: u64::from(low) | u64::from(high) << 32 }
    }

    pub fn members(self) -> impl Iterator<Item = Value> {
        let rests = std::iter::successors(Some(self.bits), |bits| Some(bits & bits.wrapping_sub(1)));
        rests.take_while(|&bits| bits != 0).map(move |bits| self.index * 64 + bits.trailing_zeros())
    }
}

#[derive(Default)]
struct Entry {
    /// In order, and none is empty.
    blocks: Box<[Block]>,
    hash: u64,
    len: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Intersection,
    Difference,
}

/// The set that is being built. It is all zero between operations.
#[derive(Default)]
struct Dense {
    words: Vec<u64>,
    used: Vec<u32>,
}

impl Dense {
    /// Tells whether anything was new.
    #[inline]
    fn add(&mut self, Block { index, bits }: Block) -> bool {
        if index as usize >= self.words.len() {
            self.words.resize(index as usize + 1, 0);
        }
        let word = &mut self.words[index as usize];
        if *word == 0 {
            self.used.push(index);
        }
        let is_new = bits & !*word != 0;
        *word |= bits;
        is_new
    }

    fn contains(&self, member: Value) -> bool {
        self.words.get(member as usize / 64).is_some_and(|word| word >> (member % 64) & 1 != 0)
    }

    fn clear(&mut self) {
        self.used.drain(..).for_each(|index| self.words[index as usize] = 0);
    }
}

/// Nothing is freed until sets and what is remembered of them take this many bytes.
const LEAST_GARBAGE: usize = if cfg!(test) { 1 << 10 } else { 64 << 20 };

pub struct Sets {
    entries: Vec<Entry>,
    free: Vec<Set>,
    by_content: HashTable<Set>,
    unions: FxHashMap<smallvec::SmallVec<[Set; 4]>, Set>,
    others: FxHashMap<(Operation, Set, Set), Set>,
    dense: Dense,
    blocks: Vec<Block>,
    /// Roughly how many bytes were in use after the last collection, and how many have been added since.
    kept: usize,
    added: usize,
    /// The blocks touched so far.
    pub work: u64,
}

impl Default for Sets {
    fn default() -> Self {
        let (free, by_content, unions, others, dense, blocks) = Default::default();
        Self {
            entries: vec![Entry::default()],
            free,
            by_content,
            unions,
            others,
            dense,
            blocks,
            kept: 0,
            added: 0,
            work: 0,
        }
    }
}

/// What an entry of a table costs besides its content.
const OVERHEAD: usize = 48;

impl Sets {
    pub fn block_count(&self, set: Set) -> usize {
        set.only().map_or_else(|| self.entries[set.0 as usize].blocks.len(), |_| 1)
    }

    pub fn block(&self, set: Set, index: usize) -> Block {
        set.only().map_or_else(|| self.entries[set.0 as usize].blocks[index], Block::of)
    }

    pub fn len(&self, set: Set) -> u64 {
        set.only().map_or_else(|| self.entries[set.0 as usize].len.into(), |_| 1)
    }

    pub fn members(&self, set: Set) -> impl Iterator<Item = Value> {
        (0..self.block_count(set)).flat_map(move |index| self.block(set, index).members())
    }

    pub fn contains(&self, set: Set, member: Value) -> bool {
        if let Some(only) = set.only() {
            return only == member;
        }
        let (blocks, wanted) = (&self.entries[set.0 as usize].blocks, Block::of(member));
        blocks
            .binary_search_by_key(&{ wanted.index }, |it| it.index)
            .is_ok_and(|at| blocks[at].bits & wanted.bits != 0)
    }

    pub fn collect(&mut self, members: impl IntoIterator<Item = Value>) -> Set {
        members.into_iter().for_each(|member| _ = self.dense.add(Block::of(member)));
        self.finish()
    }

    /// Adds a set to the one that is being built, and tells whether anything was new.
    fn spread(&mut self, set: Set) -> bool {
        if let Some(member) = set.only() {
            return self.dense.add(Block::of(member));
        }
        let blocks = &self.entries[set.0 as usize].blocks;
        self.work += blocks.len() as u64;
        blocks.iter().fold(false, |is_new, &block| self.dense.add(block) | is_new)
    }

    fn finish(&mut self) -> Set {
        self.dense.used.sort();
        self.blocks.clear();
        self.blocks.extend(
            self.dense.used.iter().map(|&index| Block { index, bits: self.dense.words[index as usize] }),
        );
        self.dense.clear();
        self.intern()
    }

    /// The set of `self.blocks`.
    fn intern(&mut self) -> Set {
        match self.blocks[..] {
            [] => return Set::EMPTY,
            [block] if { block.bits }.is_power_of_two() => {
                return Set::of(block.index * 64 + block.bits.trailing_zeros());
            }
            _ => {}
        }
        let (hash, entries) = (FxBuildHasher.hash_one(&self.blocks), &mut self.entries);
        let is_it = |set: &Set| {
            entries[set.0 as usize].hash == hash && *entries[set.0 as usize].blocks == *self.blocks
        };
        if let Some(&known) = self.by_content.find(hash, is_it) {
            return known;
        }
        let set = self.free.pop().unwrap_or_else(|| {
            entries.push(Entry::default());
            Set(entries.len() as u32 - 1)
        });
        let len = self.blocks.iter().map(|it| { it.bits }.count_ones()).sum();
        entries[set.0 as usize] = Entry { blocks: self.blocks[..].into(), hash, len };
        self.by_content.insert_unique(hash, set, |it| entries[it.0 as usize].hash);
        self.added += size_of_val(&self.blocks[..]) + OVERHEAD;
        set
    }

    /// The operands may repeat, and are left in any state.
    pub fn union(&mut self, sets: &mut Vec<Set>) -> Set {
        sets.sort_unstable();
        sets.dedup();
        let sets = sets.strip_prefix(&[Set::EMPTY]).unwrap_or(sets);
        let largest = match *sets {
            [] => return Set::EMPTY,
            [only] => return only,
            _ => sets.iter().copied().max_by_key(|&it| self.len(it)).unwrap_or_default(),
        };
        // To remember a union costs about as much as a few blocks do for each operand.
        let is_remembered = sets.iter().map(|&it| self.block_count(it)).sum::<usize>() > 4 * sets.len();
        if is_remembered && let Some(&known) = self.unions.get(sets) {
            return known;
        }
        self.spread(largest);
        let has_grown =
            sets.iter().filter(|&&it| it != largest).fold(false, |grown, &it| self.spread(it) | grown);
        let union = if has_grown { self.finish() } else { largest };
        self.dense.clear();
        if is_remembered {
            self.unions.insert(sets.into(), union);
            self.added += size_of_val(sets) + OVERHEAD;
        }
        union
    }

    pub fn intersection(&mut self, a: Set, b: Set) -> Set {
        self.filter(Operation::Intersection, a.max(b), a.min(b))
    }

    pub fn difference(&mut self, a: Set, b: Set) -> Set {
        self.filter(Operation::Difference, a, b)
    }

    fn filter(&mut self, operation: Operation, a: Set, b: Set) -> Set {
        let keeps_shared = operation == Operation::Intersection;
        let all_or_none = |is_shared| if is_shared == keeps_shared { a } else { Set::EMPTY };
        if a == b || a == Set::EMPTY || b == Set::EMPTY {
            return all_or_none(a == b);
        } else if let Some(member) = a.only() {
            return all_or_none(self.contains(b, member));
        } else if let Some(&known) = self.others.get(&(operation, a, b)) {
            return known;
        }
        self.spread(b);
        self.blocks.clear();
        for &Block { index, bits } in &self.entries[a.0 as usize].blocks {
            let theirs = self.dense.words.get(index as usize).copied().unwrap_or(0);
            let bits = bits & if keeps_shared { theirs } else { !theirs };
            self.blocks.extend((bits != 0).then_some(Block { index, bits }));
        }
        self.dense.clear();
        let result = self.intern();
        self.others.insert((operation, a, b), result);
        self.added += OVERHEAD;
        result
    }

    /// The set without each member for which `cover` gives another member.
    pub fn without_covered(&mut self, set: Set, mut cover: impl FnMut(Value) -> Value) -> Set {
        if set.only().is_some() {
            return set;
        }
        self.spread(set);
        self.blocks.clear();
        for &block in &self.entries[set.0 as usize].blocks {
            let is_covered = |&member: &Value| {
                Some(cover(member)).is_some_and(|it| it != member && self.dense.contains(it))
            };
            let bits =
                block.members().filter(is_covered).fold(block.bits, |bits, it| bits & !Block::of(it).bits);
            self.blocks.extend((bits != 0).then_some(Block { bits, ..block }));
        }
        self.dense.clear();
        self.intern()
    }

    /// Counts an entry of a table elsewhere that a collection empties.
    pub fn note_remembered(&mut self) {
        self.added += OVERHEAD;
    }

    pub fn needs_collection(&self) -> bool {
        self.added > self.kept.max(LEAST_GARBAGE)
    }

    /// Frees all other sets. Their numbers will be used again, so nothing may remember them.
    pub fn retain(&mut self, roots: impl Iterator<Item = Set>) {
        let mut is_live = vec![false; self.entries.len()];
        (self.kept, self.added) = (0, 0);
        for set in roots {
            self.kept += size_of::<Set>();
            if set.only().is_none() {
                is_live[set.0 as usize] = true;
            }
        }
        self.by_content.retain(|&mut set| {
            let entry = &mut self.entries[set.0 as usize];
            if is_live[set.0 as usize] {
                self.kept += size_of_val(&*entry.blocks) + OVERHEAD;
            } else {
                *entry = Entry::default();
                self.free.push(set);
            }
            is_live[set.0 as usize]
        });
        self.unions.clear();
        self.others.clear();
    }
}
