//! The search for derivations: the rules run again over the unreduced statements, cheapest fact first.
//!
//! A fact is recorded only after its premises, so none depends on itself. To stay far below the cost of
//! listing the solution, each holder keeps only its first few targets, and those in *favoured* objects.
//! The rest wait, and the allowance grows whenever the queue runs dry, so the search is complete.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::mem;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::guide::Guide;
use super::proof::{Fact, FactId, Holder, Key, Rule, Site};
use super::rules::Uses;
use super::upstream;
use crate::facts::Loc;
use crate::program::ObjId;

const FIRST_ALLOWANCE: usize = 2;
/// A way through known fields is likelier to be the real one than one through an offset that is not known.
const VAGUE: u32 = 200;
/// After this many candidates only the target is followed, for as many again as [`MORE_CANDIDATES`].
const MOST_CANDIDATES: usize = 1_000_000;
const MORE_CANDIDATES: usize = 3_000_000;
/// How many targets are followed then.
const MOST_FOLLOWED: usize = 2;
/// The cost of a fact that is taken from the solution.
const ASSUMED: u32 = 10_000;

/// A rule with its side premise, which takes every target of one holder to another.
#[derive(Clone, Copy)]
pub struct Edge {
    pub to: Holder,
    pub rule: Rule,
    pub site: Site,
    pub side: Option<FactId>,
}

#[derive(Default)]
struct Node {
    facts: SmallVec<[FactId; 4]>,
    edges: SmallVec<[Edge; 1]>,
}

pub struct Search<'a> {
    pub guide: Guide<'a>,
    pub uses: Uses,
    pub facts: TiVec<FactId, Fact>,
    /// The number of steps in each fact's tree.
    costs: TiVec<FactId, u32>,
    variables: Vec<Node>,
    others: FxHashMap<Holder, Node>,
    candidates: Vec<Fact>,
    /// The lowest cost of each candidate; 0 once it is settled.
    best: FxHashMap<Key, u32>,
    queue: BinaryHeap<Reverse<(u32, u32)>>,
    waiting: Vec<(u32, u32)>,
    allowance: usize,
    favoured: FxHashSet<ObjId>,
    favours: FxHashMap<(Holder, ObjId), usize>,
    /// If there are any, no other object's facts are derived.
    followed: Vec<Loc>,
    pub most_candidates: usize,
}

impl<'a> Search<'a> {
    pub fn new(guide: Guide<'a>) -> Self {
        let mut search = Self {
            uses: Uses::new(guide.program),
            facts: TiVec::new(),
            costs: TiVec::new(),
            variables: (0..guide.program.variables).map(|_| Node::default()).collect(),
            others: FxHashMap::default(),
            candidates: Vec::new(),
            best: FxHashMap::default(),
            queue: BinaryHeap::new(),
            waiting: Vec::new(),
            allowance: FIRST_ALLOWANCE,
            favoured: FxHashSet::default(),
            favours: FxHashMap::default(),
            followed: Vec::new(),
            most_candidates: MOST_CANDIDATES,
            guide,
        };
        search.start();
        search
    }

    /// The first fact that gives one of the holders one of the targets, at the point that was asked about.
    pub fn prove(&mut self, holders: &[Holder], targets: &[Loc]) -> Option<FactId> {
        for &holder in holders {
            if let Holder::Read(loc) = holder {
                self.open_read(loc);
            }
        }
        let (asked, wanted) = (FxHashSet::from_iter(holders), FxHashSet::from_iter(targets));
        let is_goal = |search: &Self, id: FactId| {
            let fact = &search.facts[id];
            wanted.contains(&fact.target)
                && asked.contains(&fact.holder)
                && search.guide.lasts_to_question(fact)
        };
        let known = holders.iter().flat_map(|&holder| self.facts_of(holder)).copied();
        if let Some(id) = known.filter(|&id| is_goal(self, id)).min() {
            return Some(id);
        }
        let objects = FxHashSet::from_iter(targets.iter().map(|target| target.object));
        self.favoured.extend(targets.iter().take(self.allowance).map(|target| target.object));
        self.resume();
        let mut functions = None;
        loop {
            while let Some(id) = self.settle_next() {
                if is_goal(self, id) {
                    return Some(id);
                }
            }
            if self.is_spent() {
                return self.follow(holders, targets, is_goal);
            } else if self.waiting.is_empty() {
                return None;
            }
            self.favour_containers(&objects);
            let functions =
                functions.get_or_insert_with(|| upstream::functions(self.guide.program, holders).into_iter());
            functions.filter(|&function| self.favoured.insert(function)).take(self.allowance / 2).count();
            self.widen();
        }
    }

    /// Goes on with the target alone: see `assume.rs`.
    fn follow(
        &mut self,
        holders: &[Holder],
        targets: &[Loc],
        is_goal: impl Fn(&Self, FactId) -> bool,
    ) -> Option<FactId> {
        let followed = &targets[..targets.len().min(MOST_FOLLOWED)];
        let objects = FxHashSet::from_iter(followed.iter().map(|target| target.object));
        (self.followed, self.most_candidates) = (followed.to_vec(), self.candidates.len() + MORE_CANDIDATES);
        self.favoured.extend(&objects);
        self.waiting.extend(self.queue.drain().map(|it| it.0));
        self.resume();
        // Each way to go on is tried only once those before it lead no further.
        let mut stalls = 0;
        let found = 'search: loop {
            while let Some(id) = self.settle_next() {
                stalls = 0;
                if is_goal(self, id) {
                    break 'search Some(id);
                }
            }
            match stalls {
                _ if self.is_spent() => break None,
                0 => self.assume_ways(|target| followed.contains(&target)),
                1 => self.assume_ways(|target| objects.contains(&target.object)),
                2 if holders == [Holder::Outside] || followed.contains(&Loc::UNKNOWN) => {
                    self.assume_escapes(&objects)
                }
                2 if self.guide.unifies => self.assume_class(holders, followed),
                _ => break None,
            }
            stalls += 1;
        };
        self.most_candidates = 0;
        found
    }

    /// Records a fact that is the premise of one rule, and is not passed on.
    pub fn record_apart(&mut self, fact: Fact) -> FactId {
        self.costs.push(ASSUMED);
        self.facts.push_and_get_key(fact)
    }

    /// Derives everything, or else the first few targets of each holder until there are about `enough`.
    pub fn survey(&mut self, enough: usize) {
        loop {
            while self.settle_next().is_some() {}
            if self.waiting.is_empty() && !self.is_spent() {
                return;
            } else if self.facts.len() >= enough || self.is_spent() {
                return self.fill_gaps();
            }
            self.widen();
        }
    }

    /// Gives a first target to the holders that have none, because the pointer that they are loaded or stored
    /// through has had no room for the location that matters. That pointer is taken from the solution.
    fn fill_gaps(&mut self) {
        self.most_candidates = self.candidates.len() + MORE_CANDIDATES;
        self.allowance = FIRST_ALLOWANCE;
        loop {
            while self.settle_next().is_some() {}
            self.assume_ways(|_| true);
            if self.settle_next().is_none() {
                return;
            }
        }
    }

    pub fn is_spent(&self) -> bool {
        self.candidates.len() > self.most_candidates
    }

    /// A target that sits in some memory moves on only through the pointers to that memory.
    fn favour_containers(&mut self, objects: &FxHashSet<ObjId>) {
        let facts = self.facts.iter().filter(|fact| objects.contains(&fact.target.object));
        let containers = facts.filter_map(|fact| match fact.holder {
            Holder::Cell(cell) | Holder::Class(cell) => Some(cell.object),
            _ => None,
        });
        containers.filter(|&object| self.favoured.insert(object)).take(self.allowance).count();
    }

    fn widen(&mut self) {
        self.allowance += self.allowance / 2;
        self.resume();
    }

    fn resume(&mut self) {
        for (cost, index) in mem::take(&mut self.waiting) {
            self.enqueue(cost, index);
        }
    }

    fn enqueue(&mut self, cost: u32, index: u32) {
        match self.has_room(&self.candidates[index as usize]) {
            true => self.queue.push(Reverse((cost, index))),
            false => self.waiting.push((cost, index)),
        }
    }

    fn has_room(&self, fact: &Fact) -> bool {
        let object = fact.target.object;
        if !self.followed.is_empty() {
            let is_first =
                || self.favours.get(&(fact.holder, object)).is_none_or(|&count| count < FIRST_ALLOWANCE);
            return self.followed.iter().any(|&it| it == fact.target || it.object == object && is_first());
        }
        self.facts_of(fact.holder).len() < self.allowance
            || self.favoured.contains(&object)
                && self.favours.get(&(fact.holder, object)).is_none_or(|&count| count < self.allowance)
    }

    fn settle_next(&mut self) -> Option<FactId> {
        while !self.is_spent()
            && let Some(Reverse((cost, index))) = self.queue.pop()
        {
            let fact = self.candidates[index as usize];
            if !self.has_room(&fact) {
                self.waiting.push((cost, index));
                continue;
            }
            let whole = Fact { target: Loc::any(fact.target.object), ..fact }.key();
            let is_covered = !matches!(fact.holder, Holder::Class(_)) && self.best.get(&whole) == Some(&0);
            if self.best.insert(fact.key(), 0) == Some(0) || is_covered {
                continue;
            }
            if self.favoured.contains(&fact.target.object) {
                *self.favours.entry((fact.holder, fact.target.object)).or_default() += 1;
            }
            let id = self.facts.push_and_get_key(fact);
            self.costs.push(cost);
            let node = self.node(fact.holder);
            node.facts.push(id);
            let edges = mem::take(&mut node.edges);
            edges.iter().for_each(|edge| self.carry(id, edge));
            self.node(fact.holder).edges = edges;
            self.trigger(id);
            return Some(id);
        }
        None
    }

    fn node(&mut self, holder: Holder) -> &mut Node {
        match holder {
            Holder::Variable(variable) => &mut self.variables[usize::from(variable)],
            _ => self.others.entry(holder).or_default(),
        }
    }

    pub fn facts_of(&self, holder: Holder) -> &[FactId] {
        match holder {
            Holder::Variable(variable) => &self.variables[usize::from(variable)].facts,
            _ => self.others.get(&holder).map_or(&[], |node| &node.facts),
        }
    }

    pub fn connect(&mut self, from: Holder, edge: Edge) {
        let node = self.node(from);
        node.edges.push(edge);
        for id in node.facts.clone() {
            self.carry(id, &edge);
        }
    }

    fn carry(&mut self, id: FactId, &Edge { to, rule, site, side }: &Edge) {
        let target = self.facts[id].target;
        let target = if to == Holder::Outside { Loc::any(target.object) } else { target };
        let is_vague = |loc: Loc| loc.is_any() && self.guide.solution.memory().has_fields(loc.object);
        let penalty = match (self.facts[id].holder, to) {
            (Holder::Cell(cell), Holder::Read(read)) if is_vague(cell) || is_vague(read) => VAGUE,
            _ => 0,
        };
        self.offer(Fact::new(to, target, rule, site, [Some(id), side]), penalty);
    }

    /// Queues an instance of a rule, unless the solution speaks against it. `penalty` adds to its cost.
    pub fn offer(&mut self, mut fact: Fact, penalty: u32) {
        if !self.followed.is_empty() && self.followed.iter().all(|it| it.object != fact.target.object) {
            return;
        }
        let penalty = penalty + self.guide.match_calls(&mut fact, &self.facts);
        let premises = [fact.main, fact.side].into_iter().flatten().map(|id| self.costs[id]);
        let cost = premises.fold(penalty + u32::from(fact.rule != Rule::Same), u32::saturating_add);
        self.guide.place(&mut fact, &self.facts);
        match self.best.entry(fact.key()) {
            Entry::Occupied(known) if *known.get() <= cost => return,
            _ if !self.guide.admits(&fact, &self.facts) => return,
            entry => drop(entry.insert_entry(cost)),
        }
        self.candidates.push(fact);
        self.enqueue(cost, self.candidates.len() as u32 - 1);
    }
}
