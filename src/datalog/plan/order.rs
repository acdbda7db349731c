//! The order of a join: greedily, whatever narrows most and takes apart the fewest sets comes next.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use crate::datalog::ir::{Atom, Literal, RelationId, Var};
use crate::datalog::vocabulary::Function;

#[derive(Clone, Default)]
pub struct Order {
    pub steps: Vec<Step>,
    /// How many atoms after the first share no variable with those before them.
    pub products: usize,
    /// How many atoms are looked up by their set column alone.
    pub transposes: usize,
}

#[derive(Clone)]
pub struct Step {
    /// An index into the body.
    pub literal: usize,
    /// The order of an aggregate's own body.
    pub inner: Vec<Step>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bound {
    Constant,
    Value,
    Set,
}

/// What a literal does to the number of rows, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Effect {
    Filter,
    /// It finds one set.
    Lookup,
    Join,
    Transposed,
    Product,
}

type SetColumns = TiVec<RelationId, Option<usize>>;

struct Planner<'a> {
    set_columns: &'a SetColumns,
    bound: FxHashMap<Var, Bound>,
}

pub fn greedy(body: &[Literal], given: &[Var], first: Option<usize>, set_columns: &SetColumns) -> Order {
    let mut planner = Planner { set_columns, bound: given.iter().map(|&it| (it, Bound::Value)).collect() };
    let (mut order, mut waiting) = (Order::default(), Vec::from_iter(0..body.len()));
    let mut has_atom = false;
    while !waiting.is_empty() {
        let rank = |(position, &at): (usize, &usize)| {
            let (effect, expands, known) = planner.judge(&body[at])?;
            let is_later = !matches!(body[at], Literal::Constant(..));
            let is_costly = (effect >= Effect::Transposed).then_some(effect);
            Some(((is_later, first != Some(at), is_costly, expands, effect, Reverse(known)), position))
        };
        let best = waiting.iter().enumerate().filter_map(rank).min();
        let ((.., effect, _), position) = best.expect("a checked body binds all its variables");
        let at = waiting.remove(position);
        order.products += usize::from(has_atom && effect == Effect::Product);
        order.transposes += usize::from(first != Some(at) && effect == Effect::Transposed);
        has_atom |= matches!(body[at], Literal::Atom(_));
        let inner = match &body[at] {
            Literal::Aggregate(it) => greedy(&it.body, &it.shared, None, set_columns).steps,
            _ => Vec::new(),
        };
        order.steps.push(Step { literal: at, inner });
        planner.bind(&body[at]);
    }
    order
}

impl Planner<'_> {
    fn set_variable(&self, atom: &Atom) -> Option<Var> {
        self.set_columns[atom.relation].map(|column| atom.arguments[column])
    }

    /// Its effect, whether it needs the members of a set, and how many of its variables are bound. `None` if
    /// it cannot run yet.
    fn judge(&self, literal: &Literal) -> Option<(Effect, bool, usize)> {
        let is_bound = |it: Var| self.bound.contains_key(&it);
        let is_set = |it: &Var| self.bound.get(it) == Some(&Bound::Set);
        let operands = literal.operands(is_bound);
        if !operands.iter().all(|&it| is_bound(it)) {
            return None;
        }
        let (Literal::Atom(atom) | Literal::Absent { atom, .. }) = literal else {
            let is_range = matches!(literal, Literal::Call { function: Function::Range, .. });
            return Some((
                if is_range { Effect::Join } else { Effect::Filter },
                operands.iter().any(is_set),
                0,
            ));
        };
        let set = self.set_variable(atom);
        let keys = || atom.arguments.iter().copied().filter(|&it| Some(it) != set);
        let joins = |it: Var| self.bound.get(&it).is_some_and(|&it| it != Bound::Constant);
        let effect = match set.is_none_or(is_bound) {
            _ if matches!(literal, Literal::Absent { .. }) => Effect::Filter,
            true if keys().all(is_bound) => Effect::Filter,
            false if keys().all(is_bound) => Effect::Lookup,
            _ if keys().any(joins) => Effect::Join,
            _ if set.is_some_and(joins) => Effect::Transposed,
            _ => Effect::Product,
        };
        Some((effect, keys().any(|it| is_set(&it)), keys().filter(|&it| is_bound(it)).count()))
    }

    fn bind(&mut self, literal: &Literal) {
        let (set, how) = match literal {
            Literal::Atom(atom) | Literal::Absent { atom, .. } => (self.set_variable(atom), Bound::Value),
            Literal::Constant(..) => (None, Bound::Constant),
            _ => (None, Bound::Value),
        };
        for variable in literal.variables() {
            let bound = self.bound.entry(variable).or_insert(Bound::Set);
            if *bound == Bound::Set && Some(variable) != set {
                *bound = how;
            }
        }
    }
}
