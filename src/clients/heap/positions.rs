//! Where pointers stand to each other in the trees that a function is given: a path matrix.
//!
//! Positions are those of the trees at the entry. A part that is linked from elsewhere later, or that
//! gains a link, is marked as escaped, and nothing is claimed of it.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use super::paths::{LONGEST, Link};
use crate::program::{ObjId, OpId};

/// With more pairs nothing is claimed of any tree.
const MOST_PAIRS: usize = 2000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pointer {
    Parameter(u32),
    Variable(ObjId),
    Value(OpId),
    /// What a phi is about to take.
    Incoming(OpId),
    /// All the parts that an operation has let escape.
    Escape(OpId),
    /// A parameter that is no tree after all.
    Shared(u32),
}

impl Pointer {
    pub fn has_escaped(self) -> bool {
        matches!(self, Self::Escape(_) | Self::Shared(_))
    }
}

/// The links that lead from one cell down to another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Way {
    pub links: SmallVec<[Link; 4]>,
    /// Any links may follow.
    pub is_open: bool,
}

impl Way {
    fn new(links: &[Link], is_open: bool) -> Self {
        Self {
            links: links.iter().take(LONGEST).copied().collect(),
            is_open: is_open || links.len() > LONGEST,
        }
    }

    fn join(&mut self, other: &Self) {
        self.is_open |= self != other;
        self.links.truncate(self.links.iter().zip(&other.links).take_while(|(a, b)| a == b).count());
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Positions {
    /// How the second may lie at or under the first.
    ways: BTreeMap<[Pointer; 2], Way>,
    /// The pointers that are null or in a tree, unless they are under an escape.
    pub inside: BTreeSet<Pointer>,
    pub is_lost: bool,
}

impl Positions {
    pub fn plant(&mut self, root: Pointer) {
        self.add([root, root], Way::default());
        self.inside.insert(root);
    }

    fn add(&mut self, pair: [Pointer; 2], way: Way) {
        self.ways.entry(pair).and_modify(|it| it.join(&way)).or_insert(way);
    }

    pub fn above(&self, pointer: Pointer) -> impl Iterator<Item = (Pointer, &Way)> {
        self.ways.iter().filter(move |it| it.0[1] == pointer).map(|(pair, way)| (pair[0], way))
    }

    pub fn under(&self, pointer: Pointer) -> impl Iterator<Item = (Pointer, &Way)> {
        self.ways.iter().filter(move |it| it.0[0] == pointer).map(|(pair, way)| (pair[1], way))
    }

    pub fn forget(&mut self, pointer: Pointer) {
        self.ways.retain(|pair, _| !pair.contains(&pointer));
        self.inside.remove(&pointer);
    }

    /// `to = from->links`. An escape keeps its other positions.
    pub fn derive(&mut self, to: Pointer, from: Pointer, links: &[Link]) {
        let mut found = Vec::new();
        for (other, way) in self.above(from) {
            let further = if way.is_open { &[] } else { links };
            found.push(([other, to], Way::new(&[&way.links, further].concat(), way.is_open)));
        }
        for (other, way) in self.under(from) {
            found
                .extend(way.links.strip_prefix(links).map(|rest| ([to, other], Way::new(rest, way.is_open))));
            match links.strip_prefix(&way.links[..]) {
                Some(_) if way.is_open => {
                    found.extend([[other, to], [to, other]].map(|it| (it, Way::new(&[], true))))
                }
                rest => found.extend(rest.map(|rest| ([other, to], Way::new(rest, false)))),
            }
        }
        if !to.has_escaped() {
            let (is_inside, is_placed) = (self.inside.contains(&from), !found.is_empty());
            self.forget(to);
            found.retain(|it| it.0 != [to, to]);
            found.extend(is_placed.then(|| ([to, to], Way::default())));
            self.inside.extend(is_inside.then_some(to));
        }
        found
            .into_iter()
            .filter(|it| !it.0.iter().all(|it| it.has_escaped()))
            .for_each(|it| self.add(it.0, it.1));
        self.limit();
    }

    pub fn join(&mut self, other: &Self) {
        other.ways.iter().for_each(|(&pair, way)| self.add(pair, way.clone()));
        self.inside.retain(|it| other.inside.contains(it));
        self.is_lost |= other.is_lost;
        self.limit();
    }

    pub fn size(&self) -> usize {
        self.ways.len() + self.inside.len()
    }

    pub fn lose(&mut self) {
        *self = Self { is_lost: true, ..Self::default() };
    }

    fn limit(&mut self) {
        if self.is_lost || self.ways.len() > MOST_PAIRS {
            self.lose();
        }
    }
}
