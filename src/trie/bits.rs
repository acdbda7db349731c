//! A persistent set of numbers: a trie whose leaves are blocks of bits.

use super::Trie;

/// Wide leaves keep the union of dense sets near the speed of a flat bit set.
const WORDS: usize = 8;
const BLOCK: usize = 64 * WORDS;

type Block = [u64; WORDS];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bits(Trie<Block>);

/// The block of a number, the word in that, and the bit in that.
fn place(number: usize) -> (u32, usize, u64) {
    ((number / BLOCK) as u32, number % BLOCK / 64, 1 << (number % 64))
}

fn unless_empty(block: Block) -> Option<Block> {
    (block != Block::default()).then_some(block)
}

fn zip(a: &Block, b: &Block, combine: impl Fn(u64, u64) -> u64) -> Block {
    std::array::from_fn(|word| combine(a[word], b[word]))
}

impl Bits {
    pub fn len(&self) -> usize {
        self.0.iter().flat_map(|it| it.1).map(|word| word.count_ones() as usize).sum()
    }

    pub fn contains(&self, number: usize) -> bool {
        let (key, word, bit) = place(number);
        self.0.get(key).is_some_and(|block| block[word] & bit != 0)
    }

    fn block(&self, key: u32) -> Block {
        self.0.get(key).copied().unwrap_or_default()
    }

    /// Tells whether the number is new.
    pub fn insert(&mut self, number: usize) -> bool {
        let (key, word, bit) = place(number);
        let mut block = self.block(key);
        let is_new = block[word] & bit == 0;
        if is_new {
            block[word] |= bit;
            self.0.set(key, Some(block));
        }
        is_new
    }

    pub fn remove(&mut self, number: usize) {
        let (key, word, bit) = place(number);
        let mut block = self.block(key);
        if block[word] & bit != 0 {
            block[word] &= !bit;
            self.0.set(key, unless_empty(block));
        }
    }

    pub fn union_with(&mut self, other: &Self) {
        self.0.unite(&other.0, |a, b| zip(a, b, |a, b| a | b));
    }

    pub fn intersect_with(&mut self, other: &Self) {
        self.0.intersect(&other.0, |a, b| unless_empty(zip(a, b, |a, b| a & b)));
    }

    pub fn difference_with(&mut self, other: &Self) {
        self.0.subtract(&other.0, |a, b| unless_empty(zip(a, b, |a, b| a & !b)));
    }

    /// In order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        let words = self.0.iter().flat_map(|(key, block)| (key as usize * BLOCK..).step_by(64).zip(*block));
        words.flat_map(|(first, word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| first + rest.trailing_zeros() as usize)
        })
    }
}

impl Extend<usize> for Bits {
    /// Neighbours go in together, so numbers in order are cheapest.
    fn extend<I: IntoIterator<Item = usize>>(&mut self, numbers: I) {
        let mut places = numbers.into_iter().map(place).peekable();
        while let Some(&(key, ..)) = places.peek() {
            let mut block = self.block(key);
            while let Some((_, word, bit)) = places.next_if(|it| it.0 == key) {
                block[word] |= bit;
            }
            self.0.set(key, Some(block));
        }
    }
}

impl FromIterator<usize> for Bits {
    fn from_iter<I: IntoIterator<Item = usize>>(numbers: I) -> Self {
        let mut bits = Self::default();
        bits.extend(numbers);
        bits
    }
}
