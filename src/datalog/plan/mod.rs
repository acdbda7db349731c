//! How to evaluate a rule file: the order of each join, and the columns to keep as sets.
//!
//! A plan depends on the rules alone, never on the data. Any order of a body gives the same rows, so an
//! evaluator may take what it can use.

mod columns;
mod order;

use typed_index_collections::TiVec;

pub use self::order::{Order, Step};
use super::ir::{Literal, RelationId, RuleFile, Var};

pub struct Plan {
    /// One for each of [`RuleFile::strata`].
    pub strata: Vec<Vec<RulePlan>>,
    /// The column of each relation that rules mostly just pass on, if there is one.
    pub set_columns: TiVec<RelationId, Option<usize>>,
}

pub struct RulePlan {
    /// An index into [`RuleFile::rules`].
    pub rule: usize,
    /// For a run over whole relations.
    pub whole: Order,
    /// For each atom of the rule's own stratum, its index in the body and an order that starts with its new rows.
    pub deltas: Vec<(usize, Order)>,
}

impl Plan {
    pub fn new(file: &RuleFile) -> Self {
        let mut stratum_of: TiVec<RelationId, usize> = vec![0; file.relations.len()].into();
        for (index, relations) in file.strata.iter().enumerate() {
            relations.iter().for_each(|&it| stratum_of[it] = index);
        }
        let strata = file.strata.iter().map(|_| Vec::new()).collect();
        let mut plan = Self { strata, set_columns: columns::choose(file) };
        for (index, rule) in file.rules.iter().enumerate() {
            let stratum = stratum_of[rule.head.relation];
            let starting = |first| plan.order(&rule.body, &[], first);
            let relation =
                |at: usize| if let Literal::Atom(it) = &rule.body[at] { Some(it.relation) } else { None };
            let from_atoms =
                (0..rule.body.len()).filter_map(|at| Some((at, relation(at)?, starting(Some(at)))));
            let from_atoms = Vec::from_iter(from_atoms);
            let all = [starting(None)].into_iter().chain(from_atoms.iter().map(|it| it.2.clone()));
            let whole = all.min_by_key(|it| (it.products, it.transposes)).unwrap_or_default();
            let deltas =
                from_atoms.into_iter().filter(|it| stratum_of[it.1] == stratum).map(|it| (it.0, it.2));
            plan.strata[stratum].push(RulePlan { rule: index, whole, deltas: deltas.collect() });
        }
        plan
    }

    /// An order of a body in which these variables are bound from the start, with this atom before the others.
    pub fn order(&self, body: &[Literal], bound: &[Var], first: Option<usize>) -> Order {
        order::greedy(body, bound, first, &self.set_columns)
    }
}
