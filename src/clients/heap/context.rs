//! The state of one heap reference analysis. The other files add its methods.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::cycles::Cycles;

use super::graph::{Demand, Graph, Needs, Root};
use super::kept::{Front, Likeness, Lvalues, Memo, Moment};
use super::memory::{Memory, SideEffects};

use super::paths::{LONGEST, Link, Names, Spelling};
use crate::clients::dataflow::Dataflow;
use crate::limits::MOST_LINKS;
use crate::program::{FuncId, OpId, TypeId};
use crate::query::text::some_of;
use crate::solve::modref::CellSet;

/// What may be taken for granted. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Assume {
    /// Each parameter, and each input of a fragment, is a tree that nobody else holds.
    pub unshared: bool,
    /// No link has two access paths. It is false of most programs, and shows what aliases are needed for.
    pub unaliased: bool,
}

/// The heap reference analysis of a program.
pub struct Heap<'h> {
    pub(super) flow: &'h Dataflow<'h>,
    pub(super) assume: Assume,
    pub(super) memory: Memory,
    pub(super) side_effects: OnceCell<TiVec<FuncId, SideEffects>>,
    /// By routine, the cells that it may give another value than null.
    pub(super) fills: OnceCell<TiVec<FuncId, Rc<CellSet>>>,
    pub(super) names: Names,
    pub(super) arrows: Memo<(Link, Option<TypeId>), Rc<str>>,
    pub(super) spellings: TiVec<FuncId, OnceCell<Spelling>>,
    pub(super) lvalues: Lvalues,
    pub(super) anytime: Moment<'h>,
    pub(super) graph: RefCell<Graph>,
    /// How often the graph had changed when these were found.
    pub(super) fronts: RefCell<(usize, FxHashMap<Demand, Rc<Front>>)>,
    pub(super) likenesses: Memo<OpId, u32>,
    pub(super) first_alike: Memo<Likeness, u32>,
    pub(super) summaries: RefCell<TiVec<FuncId, Summary>>,
    pub(super) cycles: OnceCell<Cycles>,
    /// The routines whose coarse summary is found.
    pub(super) summarised: RefCell<FixedBitSet>,
    pub(super) effort: Cell<Effort>,
    /// The work of the graph at which the solving that is on trial stops.
    pub(super) most_work: Cell<usize>,
    /// Some recursive functions are taken to need all that they reach.
    pub(super) has_given_up: Cell<bool>,
    /// How many links were looked at for the answers.
    pub(super) links: Cell<usize>,
    /// The routines in which `nullify` sets nothing, for their size.
    pub(super) left_alone: RefCell<Vec<FuncId>>,
    /// Some answer went no further than a variable, as those were too many.
    has_stopped_short: Cell<bool>,
    /// By routine, how many links the paths have that are known to be null or to lead to a cell.
    pub(super) longest: TiVec<FuncId, Cell<usize>>,
    /// The cells that the paths of a finished graph read.
    pub(super) reached: RefCell<FxHashMap<Demand, Rc<CellSet>>>,
    /// The parameters, by routine and index, through which a caller is seen to need a link later.
    pub(super) held: OnceCell<FxHashSet<(FuncId, u32)>>,
}

/// What a routine needs at its entry, and the same in the form in which a call applies it.
#[derive(Clone, Default)]
pub struct Summary {
    pub needs: Needs,
    /// The globals that it surely sets.
    pub replaced: Vec<Root>,
    /// What it needs of globals and elsewhere, whatever its caller does.
    pub closed: Needs,
    /// The rest: its parameters, and the paths that lead to its result.
    pub open: Vec<(Root, Demand)>,
}

impl Summary {
    /// `shared` is all of `needs` but the parameters.
    pub fn of_everything(needs: Needs, shared: &Needs) -> Self {
        let open = needs.iter().filter(|it| matches!(it.0, Root::Parameter(_))).collect();
        Self { needs, replaced: Vec::new(), closed: shared.clone(), open }
    }
}

/// How finely liveness is followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Stores and callers are followed one by one.
    Fine,
    /// Every link is taken to be needed that is stored or that a caller holds.
    Coarse,
}

impl Dataflow<'_> {
    /// Sets up the heap reference analysis. Each part of it is solved when it is first needed.
    pub fn heap(&self, assume: Assume) -> Heap<'_> {
        let (side_effects, fills, names, arrows, lvalues, likenesses, first_alike, cycles) =
            Default::default();
        let (summarised, has_given_up, links, left_alone, has_stopped_short, reached, held) =
            Default::default();
        Heap {
            flow: self,
            assume,
            memory: Memory::new(self),
            side_effects,
            fills,
            names,
            arrows,
            spellings: self.bodies.iter().map(|_| OnceCell::new()).collect(),
            lvalues,
            anytime: Moment::new(self.analysis.clone()),
            graph: Graph::new(usize::MAX).into(),
            fronts: RefCell::default(),
            likenesses,
            first_alike,
            summaries: RefCell::new(vec![Summary::default(); self.bodies.len()].into()),
            cycles,
            summarised,
            effort: Effort::Fine.into(),
            most_work: usize::MAX.into(),
            has_given_up,
            links,
            left_alone,
            has_stopped_short,
            longest: self.bodies.iter().map(|_| LONGEST.into()).collect(),
            reached,
            held,
        }
    }
}

impl Heap<'_> {
    pub(super) fn is_coarse(&self) -> bool {
        self.effort.get() == Effort::Coarse
    }

    /// Counts links that were looked at for an answer.
    pub(super) fn spend(&self, links: usize) {
        self.links.set(self.links.get() + links);
    }

    /// Whether an answer may still follow links beyond its variables. If not, a note will say so.
    pub(super) fn may_go_on(&self) -> bool {
        self.has_stopped_short.set(self.links.get() > MOST_LINKS);
        !self.has_stopped_short.get()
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
        let cycles = "so does all that its large cycles of recursive functions can reach";
        let short = "there are too many access paths, so some are followed no further than their variables; \
 ask about one --function";
        let limits = [
            (self.is_coarse(), coarse),
            (self.has_given_up.get(), cycles),
            (self.has_stopped_short.get(), short),
        ];
        let about = |what: &str, nodes: &[FuncId]| {
            let names = some_of(nodes.iter().map(|&it| self.flow.routine(it).name()));
            (!nodes.is_empty()).then(|| format!("{what} in {names}"))
        };
        let shortened = Vec::from_iter(self.longest.keys().filter(|&it| self.longest[it].get() < LONGEST));
        let shortened =
            about("aliases give too many access paths, so only the shorter ones are followed", &shortened);
        let left = about(
            "there are too many statements and variables, so no link is set",
            &self.left_alone.borrow(),
        );
        limits
            .into_iter()
            .filter(|it| it.0)
            .map(|it| it.1.to_owned())
            .chain(shortened)
            .chain(left)
            .chain(shared)
            .collect()
    }
}
