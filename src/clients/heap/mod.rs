//! Heap reference analysis: which links are still needed, and where the others can be set to null.
//!
//! A link is a pointer in a variable or in a cell, and an access path such as `x->f->g` names its last
//! link. The method is that of Khedker, Sanyal and Karkare (TOPLAS 2007), with a pointer analysis for
//! the aliases and with summaries for calls.

mod access;
mod aliases;
mod automaton;
mod conduct;
mod graph;
mod known;
mod links;
mod listing;
mod liveness;
mod memory;
mod nulls;
mod paths;
mod positions;
mod report;
mod rewrite;
mod sites;
mod spelling;
mod stores;
mod summaries;
mod trees;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::conduct::Conduct;
use self::graph::{Demand, Graph};
use self::liveness::Needs;
use self::memory::Memory;
use self::paths::{Names, Path};
pub use self::report::{Query, Show};
pub use self::rewrite::{Null, Nullified};
use self::spelling::Spelling;
use super::Dataflow;
use super::cells::CellSet;
use crate::solve::Recall;

/// What may be taken for granted. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Assume {
    /// Each parameter is a tree that nobody else holds.
    pub unshared: bool,
    /// No link has two access paths. It is false of most programs, and shows what aliases are needed for.
    pub unaliased: bool,
}

/// The heap reference analysis of a program.
pub struct Heap<'h> {
    flow: &'h Dataflow<'h>,
    assume: Assume,
    memory: Memory,
    conduct: Vec<Conduct>,
    names: Names,
    spellings: Vec<OnceCell<Spelling>>,
    graph: RefCell<Graph>,
    summaries: RefCell<Vec<Needs>>,
    effort: Cell<Effort>,
    /// The cells that the paths of a finished graph read.
    reached: RefCell<FxHashMap<Demand, Rc<CellSet>>>,
    /// The cells that each link of a path may be in at any time.
    routes: RefCell<FxHashMap<Path, Rc<[CellSet]>>>,
    recall: Recall,
    /// The parameters, by routine and index, through which a caller is seen to need a link later.
    held: OnceCell<FxHashSet<(usize, u32)>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    NotStarted,
    /// Stores and callers are followed one by one, unless that takes too much work.
    OnTrial,
    Fine,
    /// Every link is taken to be needed that is stored or that a caller holds.
    Coarse,
}

impl Dataflow<'_> {
    /// Sets up the heap reference analysis. Each part of it is solved when it is first needed.
    pub fn heap(&self, assume: Assume) -> Heap<'_> {
        let (names, reached, routes, recall, held) = Default::default();
        let mut heap = Heap {
            flow: self,
            assume,
            memory: Memory::new(self),
            conduct: Vec::new(),
            names,
            spellings: self.bodies.iter().map(|_| OnceCell::new()).collect(),
            graph: Graph::new(usize::MAX).into(),
            summaries: vec![Needs::default(); self.bodies.len()].into(),
            effort: Effort::NotStarted.into(),
            reached,
            routes,
            recall,
            held,
        };
        heap.conduct = heap.conduct_of_routines();
        heap
    }
}

impl Heap<'_> {
    fn is_compiled(&self) -> bool {
        !self.flow.program.is_hand_written()
    }

    fn is_coarse(&self) -> bool {
        self.effort.get() == Effort::Coarse
    }

    /// What a user should know about the answers so far.
    pub fn notes(&self) -> Vec<String> {
        let mut held = Vec::from_iter(self.held.get().into_iter().flatten());
        held.sort_unstable();
        let shared = held.into_iter().map(|&(node, index)| {
            let name = self.flow.routine(node).name();
            format!("parameter {} of `{name}` is not taken as unshared: a caller may still use it", index + 1)
        });
        let coarse =
            "the program is large, so all that a stored pointer or a caller can reach counts as live";
        self.is_coarse().then(|| coarse.to_owned()).into_iter().chain(shared).collect()
    }
}
