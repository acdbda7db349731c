//! What the finished solution allows, so that no step claims more than the analysis found.
//!
//! The search runs on the program without its copies for contexts, so here the instances of an object are that object.

use std::cell::RefCell;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::proof::{Fact, FactId, Holder, Rule, Site};
use crate::facts::{Facts, Loc};
use crate::graph::Groups;
use crate::program::{Call, Callee, FuncId, ObjId, ObjectKind, PointId, Program, Statement, Step, VarId};
use crate::query::Analysis;
use crate::solve::{MemoryState, SetId, Solution};
use crate::variant::{Kind, Updates};

/// Memory is looked at point by point only in a program of at most this many, as each costs all of memory.
const MOST_POINTS: usize = 1500;
/// A derivation without merges is preferred, even if it is this much longer.
const MERGE: u32 = 20;
/// Locations that some set tells apart were merged in only some of Shapiro and Horwitz's runs.
const PARTIAL_MERGE: u32 = 1000;

/// Calls are matched only in a program of at most this many, as each has facts of its own.
const MOST_CALLS: usize = 500;
/// A value that comes in by one call and leaves by another.
const MISMATCH: u32 = 1000;

/// What is needed to follow the order of statements.
struct Order {
    predecessors: Groups<PointId>,
    calls: FxHashSet<PointId>,
    /// Where a variable is assigned by name, which ends its old value.
    kills: FxHashSet<(PointId, ObjId)>,
    question: Vec<PointId>,
    states: RefCell<FxHashMap<PointId, Option<MemoryState>>>,
}

pub struct Guide<'a> {
    pub program: &'a Program,
    pub solution: &'a Solution,
    pub unifies: bool,
    /// Under `field-based`, the fields that each variable is the address of.
    pub shared: FxHashMap<VarId, Vec<Step>>,
    /// The solution is smaller than what the rules give.
    restricts: bool,
    has_contexts: bool,
    /// The object whose content each variable is.
    pub object_of: TiVec<VarId, Option<ObjId>>,
    /// By statement, the steps that widening in loops changed.
    widened: FxHashMap<u32, Step>,
    /// For each location, a digest of the sets that have it.
    company: FxHashMap<Loc, u64>,
    order: Option<Order>,
}

impl<'a> Guide<'a> {
    pub fn new(analysis: &'a Analysis<'_>) -> Self {
        let program = analysis.prepared.uncopied();
        let (variant, solution) = (&analysis.variant, &*analysis.solution);
        let mut object_of: TiVec<VarId, Option<ObjId>> = vec![None; program.variables as usize].into();
        for (id, object) in program.objects.iter_enumerated() {
            object.variable.inspect(|&variable| object_of[variable] = Some(id));
        }
        let written = (0..).zip(&program.statements).filter_map(|(index, statement)| match *statement {
            Statement::Field { step, .. } => Some((index, step)),
            _ => None,
        });
        let steps = written.zip(Facts::new(program, variant).field);
        let widened = steps.filter(|(old, new)| old.1 != new.2).map(|(old, new)| (old.0, new.2)).collect();
        let mut company: FxHashMap<Loc, u64> = FxHashMap::default();
        if variant.needs_categories() {
            for set in FxHashSet::from_iter(object_of.keys().map(|variable| solution.set_of(variable))) {
                let digest = FxBuildHasher.hash_one(set).rotate_left(17).wrapping_pow(3) | 1;
                for loc in solution.members(set) {
                    company.entry(loc).and_modify(|it| *it = it.wrapping_add(digest)).or_insert(digest);
                }
            }
        }
        let mut shared: FxHashMap<VarId, Vec<Step>> = FxHashMap::default();
        solution
            .shared_fields
            .iter()
            .for_each(|&(address, field)| shared.entry(address).or_default().push(field));
        Self {
            shared,
            order: variant.is_flow_sensitive().then(|| Order::new(analysis, program, &object_of)).flatten(),
            program,
            solution,
            unifies: matches!(variant.kind, Kind::Steensgaard | Kind::ShapiroHorwitz),
            restricts: variant.needs_control() || variant.needs_categories(),
            has_contexts: variant.has_contexts(),
            object_of,
            widened,
            company,
        }
    }

    pub fn follows_order(&self) -> bool {
        self.order.is_some()
    }

    /// The steps that a statement may take. Contexts break some of the loops that widen one.
    pub fn steps(&self, index: u32, written: Step) -> impl Iterator<Item = Step> + use<> {
        let widened = self.widened.get(&index).copied();
        widened.into_iter().chain((widened.is_none() || self.has_contexts).then_some(written))
    }

    pub fn cost_of_merging(&self, a: Loc, b: Loc) -> u32 {
        if self.company.get(&a) == self.company.get(&b) { MERGE } else { PARTIAL_MERGE }
    }

    /// Under contexts, notes the calls that a candidate came in by, and gives the cost of mixing two up.
    pub fn match_calls(&self, fact: &mut Fact, facts: &TiVec<FactId, Fact>) -> u32 {
        if !self.has_contexts || self.program.calls.len() > MOST_CALLS {
            return 0;
        }
        let [main, side] = [fact.main, fact.side].map(|id| id.map_or([0; 2], |id| facts[id].entered));
        let clash = |a: u16, b: u16| if a != b && a != 0 && b != 0 { MISMATCH } else { 0 };
        let (entered, cost) = match (fact.rule, fact.site) {
            (Rule::Argument, Site::Call(call)) => ([call.0 as u16 + 1, main[0]], clash(main[0], side[0])),
            (Rule::Result, Site::Call(call)) => ([main[1], 0], clash(main[0], call.0 as u16 + 1)),
            _ => (if main[0] == 0 { side } else { main }, clash(main[0], side[0])),
        };
        let is_global = |object: ObjId| self.program.objects[object].kind == ObjectKind::Global;
        if matches!(fact.holder, Holder::Variable(it) if !self.object_of[it].is_some_and(is_global)) {
            fact.entered = entered;
        }
        cost
    }

    /// Whether a load or a store may go to this location.
    pub fn accesses(&self, index: u32, pointer: VarId, loc: Loc) -> bool {
        !self.restricts || self.covers(self.solution.address_of(index as usize, pointer), loc)
    }

    pub fn has_escaped(&self, object: ObjId) -> bool {
        self.solution.instances_of(object).iter().any(|&it| self.solution.has_escaped(it))
    }

    pub fn covers(&self, set: SetId, target: Loc) -> bool {
        let has = |loc| self.solution.contains(set, loc);
        let instances = self.solution.instances_of(target.object);
        instances.into_iter().any(|object| has(Loc { object, ..target }) || has(Loc::any(object)))
    }

    fn memory_covers(&self, cell: Loc, target: Loc, state: Option<&MemoryState>) -> bool {
        self.solution.instances_of(cell.object).into_iter().any(|object| {
            let sets = self.solution.sets_read_at(Loc { object, ..cell }, state);
            sets.into_iter().chain([self.solution.variable_in(object)]).any(|set| self.covers(set, target))
        })
    }

    /// The memory that a holder is, if it is any.
    pub fn cell_of(&self, holder: Holder) -> Option<Loc> {
        match holder {
            Holder::Variable(variable) => self.object_of[variable].map(|it| self.solution.memory().start(it)),
            Holder::Cell(loc) | Holder::Read(loc) => Some(loc),
            _ => None,
        }
    }

    /// Whether the solution gives the holder this target.
    pub fn has(&self, holder: Holder, target: Loc) -> bool {
        match (holder, self.cell_of(holder)) {
            (Holder::Variable(it), _) if self.covers(self.solution.set_of(it), target) => true,
            (Holder::Variable(_), None) => false,
            (Holder::Outside, _) => self.has_escaped(target.object),
            (_, Some(cell)) => cell == Loc::UNKNOWN || self.memory_covers(cell, target, None),
            (_, None) => true,
        }
    }

    /// Notes where a candidate writes memory.
    pub fn place(&self, fact: &mut Fact, facts: &TiVec<FactId, Fact>) {
        // A parameter is written as its function starts.
        fact.written = match fact.rule {
            _ if self.order.is_none() => None,
            Rule::Same => fact.main.and_then(|main| facts[main].written),
            Rule::Argument => None,
            _ => self.cell_of(fact.holder).and_then(|_| fact.site.point(self.program)),
        };
    }

    /// Whether the solution agrees with a candidate. It may take a walk over the function.
    pub fn admits(&self, fact: &Fact, facts: &TiVec<FactId, Fact>) -> bool {
        if !self.restricts {
            return true;
        }
        let is_in_solution = self.has(fact.holder, fact.target);
        let Some(order) = self.order.as_ref().filter(|_| is_in_solution) else { return is_in_solution };
        let Some(point) = fact.site.point(self.program).filter(|_| fact.rule != Rule::Same) else {
            return true;
        };
        // A result is read as its function ends.
        let mut read = [fact.main.filter(|_| fact.rule != Rule::Result), fact.side].into_iter().flatten();
        order.with_state(self, point, MemoryState::is_reachable)
            && read.all(|id| facts[id].written == Some(point) || self.lasts_to(order, &facts[id], point))
    }

    /// Whether the fact still holds, by the statement that it names, at the point that was asked about.
    pub fn lasts_to_question(&self, fact: &Fact) -> bool {
        self.order
            .as_ref()
            .filter(|order| !order.question.is_empty())
            .is_none_or(|order| order.question.iter().any(|&point| self.lasts_to(order, fact, point)))
    }

    /// Walks back through the points at which memory has the target, to the write or to a call or an entry.
    fn lasts_to(&self, order: &Order, fact: &Fact, point: PointId) -> bool {
        let Some(cell) = self.cell_of(fact.holder).filter(|&cell| cell != Loc::UNKNOWN) else { return true };
        let holds = |at| order.with_state(self, at, |it| self.memory_covers(cell, fact.target, Some(it)));
        let Some((written, control)) = fact.written.zip(self.program.control.as_ref()) else {
            return holds(point);
        };
        let function = control.points[point].function;
        let is_elsewhere = control.points[written].function != function;
        let (mut pending, mut seen) = (vec![point], FxHashSet::default());
        while let Some(at) = pending.pop() {
            if !seen.insert(at) || !holds(at) {
                continue;
            }
            let previous = order.predecessors.get(at.0);
            let is_called = || self.program.calls.iter().any(|call| self.may_enter(call, function));
            if previous.contains(&written) || previous.is_empty() && (is_elsewhere || is_called()) {
                return true;
            }
            for &before in previous.iter().filter(|&&it| !order.kills.contains(&(it, cell.object))) {
                if is_elsewhere && order.calls.contains(&before) {
                    return true;
                }
                pending.push(before);
            }
        }
        false
    }

    fn may_enter(&self, call: &Call, function: Option<FuncId>) -> bool {
        function
            .is_some_and(|it| matches!(call.callee, Callee::Indirect(_)) || call.callee == Callee::Direct(it))
    }

    /// Stops looking at points, for a fact whose derivation the walk above cannot follow.
    pub fn without_order(self) -> Self {
        Self { order: None, ..self }
    }
}

impl Order {
    fn new(
        analysis: &Analysis<'_>,
        program: &Program,
        object_of: &TiVec<VarId, Option<ObjId>>,
    ) -> Option<Self> {
        let control = program.control.as_ref().filter(|it| it.points.len() <= MOST_POINTS)?;
        let solution = &analysis.solution;
        let kill = |(index, statement): (usize, &Statement)| {
            let (point, object) = control.point_of(index).zip(object_of[statement.assigns()?])?;
            let is_strong =
                solution.is_strong(solution.memory().start(object)) && !control.points[point].weak;
            (is_strong && analysis.variant.updates == Updates::Strong).then_some((point, object))
        };
        Some(Self {
            predecessors: control.predecessors(),
            calls: program.calls.iter().filter_map(|call| call.point).collect(),
            kills: program.statements.iter().enumerate().filter_map(kill).collect(),
            question: analysis.points().to_vec(),
            states: RefCell::default(),
        })
    }

    fn with_state(&self, guide: &Guide<'_>, point: PointId, test: impl FnOnce(&MemoryState) -> bool) -> bool {
        let mut states = self.states.borrow_mut();
        states.entry(point).or_insert_with(|| guide.solution.state_before(&[point])).as_ref().is_none_or(test)
    }
}
