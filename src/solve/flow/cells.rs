//! The cells that a store can replace, and what loads and stores mean once those are set apart.
//!
//! A *strong* cell is one word of a single object that some store may replace. A store to any wider
//! location also writes the strong cells in it, so that a load from one needs to see nothing else.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::graph::{Effect, Graph, Reach, Spread};
use super::objects::{Life, Nature};
use crate::facts::Loc;
use crate::graph::{Groups, sorted};
use crate::program::{ObjId, Offsets};
use crate::solve::Solution;

/// A longer store makes no further strong cells.
const MOST_WORDS: u32 = 32;

#[derive(Debug)]
pub struct Cells {
    pub natures: TiVec<ObjId, Nature>,
    word: u32,
    /// By object, in the order of their offsets.
    strong: Groups<Loc>,
}

/// The members of what an address may reach.
pub fn members(andersen: &Solution, reach: Reach) -> impl Iterator<Item = Loc> + '_ {
    let (set, cell) = match reach {
        Reach::Set(set) => (Some(set), None),
        Reach::Cell(cell) => (None, Some(cell)),
    };
    set.into_iter().flat_map(|set| andersen.members(set)).chain(cell)
}

impl Cells {
    pub fn new(natures: TiVec<ObjId, Nature>, word: u32, graph: &Graph, andersen: &Solution) -> Self {
        let mut cells = Self { natures, word, strong: Groups::default() };
        let replacing = graph.nodes.iter().filter_map(|node| match node.effect {
            Effect::Store { to, replaces: size @ 1.., .. }
            | Effect::Copy { to, replaces: size @ 1.., .. } => Some((to.reach, size)),
            _ => None,
        });
        // A global that only its initialiser writes can be known too.
        let initial = graph.initial.iter().filter(|_| graph.null.is_some());
        let initial =
            initial.map(|&(object, at, _)| (Reach::Cell(andersen.memory().locate(object, at)), word));
        let stores: FxHashSet<(Reach, u32)> = replacing.chain(initial).collect();
        let mut strong = FxHashSet::default();
        for (reach, size) in stores {
            let targets = members(andersen, reach)
                .filter(|&loc| cells.is_one_place(loc) && cells.life(loc.object) != Life::Steady);
            strong.extend(targets.flat_map(|loc| cells.words(loc, size)));
        }
        let can_hold = |cell: &Loc| andersen.can_hold(*cell);
        let strong = sorted(strong.into_iter().filter(can_hold));
        cells.strong = Groups::new(cells.natures.len() + 1, strong.iter().map(|&cell| (cell.object.0, cell)));
        cells
    }

    fn words(&self, start: Loc, size: u32) -> impl Iterator<Item = Loc> + use<> {
        let (word, count) = (self.word, if start.is_any() { 1 } else { (size / self.word).min(MOST_WORDS) });
        (0..count).map(move |index| Loc { at: start.at.plus(Offsets::bytes((index * word).into())), ..start })
    }

    pub fn life(&self, object: ObjId) -> Life {
        self.natures.get(object).map_or(Life::Steady, |nature| nature.life)
    }

    /// Whether every pointer to the location holds the same address.
    pub fn is_one_place(&self, loc: Loc) -> bool {
        self.natures.get(loc.object).is_some_and(|it| it.is_single && (loc.at.is_exact() || it.is_scalar))
    }

    /// The same location for all instances of a local that never exist together.
    pub fn peer(&self, loc: Loc) -> Loc {
        Loc { object: self.natures.get(loc.object).map_or(loc.object, |nature| nature.peer), ..loc }
    }

    pub fn strong_in(&self, object: ObjId) -> &[Loc] {
        self.strong.get(object.0)
    }

    /// The strong cells that may share a byte with so many at a location, and perhaps more.
    fn strong_near(&self, loc: Loc, size: u32) -> impl Iterator<Item = Loc> {
        let (all, start) = (self.strong_in(loc.object), i64::from(loc.at.start));
        let before = |end: i64| all.partition_point(|cell| i64::from(cell.at.start) < end);
        // Only the one word of a scalar is strong without an exact offset.
        let is_exact = loc.at.is_exact() && self.natures.get(loc.object).is_some_and(|it| !it.is_scalar);
        let near = if is_exact {
            before(start - i64::from(self.word))..before(start + i64::from(size) + 1)
        } else {
            0..all.len()
        };
        all[near].iter().copied()
    }

    pub fn is_strong(&self, loc: Loc) -> bool {
        self.strong_in(loc.object).binary_search(&loc).is_ok()
    }

    /// Whether a store of `size` bytes to `loc` surely overwrites a strong cell.
    pub fn covers(&self, loc: Loc, size: u32, cell: Loc) -> bool {
        let distance = i64::from(cell.at.start) - i64::from(loc.at.start);
        self.peer(loc).object == self.peer(cell).object
            && self.is_one_place(loc)
            && loc.at.is_exact() == cell.at.is_exact()
            && (0..=i64::from(size) - i64::from(self.word)).contains(&distance)
    }

    /// The cells that a store to `loc` adds to.
    pub fn written(&self, loc: Loc, spread: Spread) -> SmallVec<[Loc; 1]> {
        if self.life(loc.object) == Life::Steady {
            return SmallVec::new();
        }

        match spread {
            Spread::Word if self.is_strong(loc) => [loc].into(),
            Spread::Word => {
                self.strong_near(loc, 1).filter(|cell| cell.at.meets(loc.at)).chain([loc]).collect()
            }
            Spread::Plain(Some(size)) => {
                self.strong_near(loc, size).filter(|cell| cell.at.overlaps(self.word, loc.at, size)).collect()
            }
            Spread::Plain(None) => self.strong_in(loc.object).into(),
        }
    }

    /// Whether a load from `loc` gives what a cell of the same object holds.
    pub fn sees(&self, loc: Loc, cell: Loc) -> bool {
        loc == cell || loc.at.meets(cell.at) && !self.is_strong(loc)
    }
}
