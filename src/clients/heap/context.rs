//! The state of one heap reference analysis. The other files add its methods.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::graph::{Demand, Graph, Needs};
use super::memory::{Memory, SideEffects};
use super::paths::{Names, Path, Spelling};
use crate::clients::dataflow::Dataflow;
use crate::program::FuncId;
use crate::solve::modref::CellSet;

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
    pub(super) flow: &'h Dataflow<'h>,
    pub(super) assume: Assume,
    pub(super) memory: Memory,
    pub(super) side_effects: TiVec<FuncId, SideEffects>,
    pub(super) names: Names,
    pub(super) spellings: TiVec<FuncId, OnceCell<Spelling>>,
    pub(super) graph: RefCell<Graph>,
    pub(super) summaries: RefCell<TiVec<FuncId, Needs>>,
    pub(super) effort: Cell<Effort>,
    /// The cells that the paths of a finished graph read.
    pub(super) reached: RefCell<FxHashMap<Demand, Rc<CellSet>>>,
    /// The cells that each link of a path may be in at any time.
    pub(super) routes: RefCell<FxHashMap<Path, Rc<[CellSet]>>>,

    /// The parameters, by routine and index, through which a caller is seen to need a link later.
    pub(super) held: OnceCell<FxHashSet<(FuncId, u32)>>,
}

/// How finely liveness is followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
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
        let (names, reached, routes, held) = Default::default();
        let mut heap = Heap {
            flow: self,
            assume,
            memory: Memory::new(self),
            side_effects: TiVec::new(),
            names,
            spellings: self.bodies.iter().map(|_| OnceCell::new()).collect(),
            graph: Graph::new(usize::MAX).into(),
            summaries: RefCell::new(vec![Needs::default(); self.bodies.len()].into()),
            effort: Effort::NotStarted.into(),
            reached,
            routes,
            held,
        };
        heap.side_effects = heap.side_effects_of_routines();
        heap
    }
}

impl Heap<'_> {
    pub(super) fn is_coarse(&self) -> bool {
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
