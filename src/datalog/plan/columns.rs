//! Which column of each relation to keep as a set.
//!
//! `points_to(p, o) :- copy(p, q), points_to(q, o)` never looks at `o`, so it can pass on all the values of
//! that column at once. A column gains most if its values go round a cycle of such rules, or come from one.

use fixedbitset::FixedBitSet;
use typed_index_collections::TiVec;

use crate::datalog::ir::{Literal, RelationId, Rule, RuleFile, Var};
use crate::datalog::vocabulary::Given;
use crate::graph::{self, Groups};

/// What a rule does to the values on their way from a column of its body to one of its head, from the least on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Way {
    Passed,
    Filtered,
    Computed,
}

/// The variables that a rule computes from this one, and itself.
fn derived(rule: &Rule, variable: Var) -> FixedBitSet {
    graph::reachable(rule.variables, [variable], |from| {
        let computes = move |it: &&Literal| {
            matches!(it, Literal::Call { .. } | Literal::Record { .. } | Literal::Equal(..))
                && it.operands(|it| it == from).contains(&from)
        };
        rule.body.iter().filter(computes).flat_map(|it| match it {
            &Literal::Call { result, .. } => vec![result],
            _ => it.variables(),
        })
    })
}

/// The ways between columns. `firsts` numbers the columns of all relations in one row.
fn ways(file: &RuleFile, firsts: &TiVec<RelationId, usize>) -> Vec<(u32, u32, Way)> {
    let mut ways = Vec::new();
    for rule in &file.rules {
        let uses =
            Vec::from_iter(rule.body.iter().flat_map(Literal::variables).chain(rule.head.arguments.clone()));
        for literal in &rule.body {
            let Literal::Atom(atom) = literal else { continue };
            for (from, &variable) in (firsts[atom.relation] as u32..).zip(&atom.arguments) {
                let (derived, count) =
                    (derived(rule, variable), uses.iter().filter(|&&it| it == variable).count());
                let way = |result| match result == variable {
                    true if count == 2 => Way::Passed,
                    true => Way::Filtered,
                    false => Way::Computed,
                };
                let head = (firsts[rule.head.relation] as u32..).zip(&rule.head.arguments);
                ways.extend(head.filter(|it| derived[*it.1]).map(|(to, &result)| (from, to, way(result))));
            }
        }
    }
    ways
}

pub fn choose(file: &RuleFile) -> TiVec<RelationId, Option<usize>> {
    let (mut firsts, mut count) = (TiVec::<RelationId, usize>::new(), 0);
    for relation in &file.relations {
        firsts.push(count);
        count += relation.columns.len();
    }
    let ways = ways(file, &firsts);
    let up_to = |most: Way| ways.iter().filter(move |it| it.2 <= most).map(|it| (it.0, it.1));
    let fixed = |id: RelationId| {
        let relation = &file.relations[id];
        relation.subsumed.or((relation.given == Some(Given::PointsTo)).then_some(1))
    };
    let [circles, circles_filtered] =
        [Way::Passed, Way::Filtered].map(|it| graph::cycles(count, up_to(it)).1);
    let successors = Groups::new(count, up_to(Way::Computed));
    let seeds = circles_filtered.ones().chain(firsts.keys().filter_map(|id| Some(firsts[id] + fixed(id)?)));
    let fed = graph::reachable(count, seeds, |it| successors.get(it as u32).iter().map(|&it| it as usize));
    let mut arrivals = vec![[0; 3]; count];
    ways.iter().filter(|it| fed[it.0 as usize]).for_each(|it| arrivals[it.1 as usize][it.2 as usize] += 1);
    // A join of two sets on their members, as for aliases, gives sets too, though of other columns.
    let has_sets = |id: RelationId| (0..file.relations[id].columns.len()).any(|it| fed[firsts[id] + it]);
    let mut joins_sets: TiVec<RelationId, bool> = vec![false; firsts.len()].into();
    for rule in &file.rules {
        let sets = rule.body.iter().filter(|it| matches!(it, Literal::Atom(atom) if has_sets(atom.relation)));
        joins_sets[rule.head.relation] |= sets.count() > 1;
    }
    let best = |id: RelationId| {
        // A relation of one column would be one set, copied whole for each new member.
        let columns = Some(file.relations[id].columns.len())
            .filter(|&it| it > 1 && (has_sets(id) || joins_sets[id]))?;
        let merit = |at: usize| (circles[at], circles_filtered[at], arrivals[at]);
        (0..columns).max_by_key(|&column| merit(firsts[id] + column))
    };
    firsts.keys().map(|id| fixed(id).or_else(|| best(id))).collect()
}
