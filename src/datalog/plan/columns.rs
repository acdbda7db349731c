//! Which column of each relation to keep as a set.
//!
//! `points_to(p, o) :- copy(p, q), points_to(q, o)` never looks at `o`, so it can pass on all the values of
//! that column at once. A column gains most if its values go round a cycle of such rules, or come from one.

use typed_index_collections::TiVec;

use crate::datalog::ir::{Literal, RelationId, RuleFile};
use crate::datalog::vocabulary::Given;
use crate::graph::{self, Groups};

pub fn choose(file: &RuleFile) -> TiVec<RelationId, Option<usize>> {
    // The columns of all relations are numbered in one row.
    let (mut firsts, mut count) = (TiVec::<RelationId, usize>::new(), 0);
    for relation in &file.relations {
        firsts.push(count);
        count += relation.columns.len();
    }
    let mut passes = Vec::new();
    for rule in &file.rules {
        let uses = Vec::from_iter(rule.body.iter().flat_map(Literal::variables));
        let is_once = |all: &[usize], variable| all.iter().filter(|&&it| it == variable).count() == 1;
        for literal in &rule.body {
            let Literal::Atom(atom) = literal else { continue };
            for (from, &variable) in atom.arguments.iter().enumerate() {
                if let Some(to) = rule.head.arguments.iter().position(|&it| it == variable)
                    && is_once(&uses, variable)
                    && is_once(&rule.head.arguments, variable)
                {
                    passes.push((
                        (firsts[atom.relation] + from) as u32,
                        (firsts[rule.head.relation] + to) as u32,
                    ));
                }
            }
        }
    }
    let fixed = |id: RelationId| {
        let relation = &file.relations[id];
        relation.subsumed.or((relation.given == Some(Given::PointsTo)).then_some(1))
    };
    let (_, cyclic) = graph::cycles(count, passes.iter().copied());
    let successors = Groups::new(count, passes.iter().copied());
    let seeds = cyclic.ones().chain(firsts.keys().filter_map(|id| Some(firsts[id] + fixed(id)?)));
    let fed = graph::reachable(count, seeds, |it| successors.get(it as u32).iter().map(|&it| it as usize));
    let mut passed = vec![0; count];
    passes.iter().filter(|it| fed[it.0 as usize]).for_each(|it| passed[it.1 as usize] += 1);
    // A join of two sets on their members, as for aliases, gives sets too, though of other columns.
    let has_sets =
        |id: RelationId| fed.contains_any_in_range(firsts[id]..firsts[id] + file.relations[id].columns.len());
    let mut joins_sets: TiVec<RelationId, bool> = vec![false; firsts.len()].into();
    for rule in &file.rules {
        let sets = rule.body.iter().filter(|it| matches!(it, Literal::Atom(atom) if has_sets(atom.relation)));
        joins_sets[rule.head.relation] |= sets.count() > 1;
    }
    let best = |id: RelationId| {
        // A relation of one column would be one set, copied whole for each new member.
        let columns = Some(file.relations[id].columns.len()).filter(|&it| it > 1)?;
        let score = |column: usize| (cyclic[firsts[id] + column], passed[firsts[id] + column], column);
        (0..columns).map(score).max().filter(|it| it.1 > 0 || joins_sets[id]).map(|it| it.2)
    };
    firsts.keys().map(|id| fixed(id).or_else(|| best(id))).collect()
}
