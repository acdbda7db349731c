//! The order in which relations are completed. Negation and aggregates may read only finished ones.

use std::collections::VecDeque;

use crate::datalog::ir::{Literal, RelationId, RuleFile};
use crate::error::Result;
use crate::graph::{self, Groups};

pub fn stratify(file: &RuleFile) -> Result<Vec<Vec<RelationId>>> {
    let (count, mut edges, mut complete) = (file.relations.len(), Vec::new(), Vec::new());
    for rule in &file.rules {
        for literal in &rule.body {
            literal.each_atom(&mut |atom, must_be_complete| {
                edges.push((rule.head.relation.0, atom.relation.0));
                complete.extend(must_be_complete.then_some((
                    rule.head.relation.0,
                    atom.relation.0,
                    atom.span,
                    literal,
                )));
            });
        }
    }
    let reads = Groups::new(count, edges.iter().copied());
    let leader = graph::components(count, |it| reads.get(it).iter().copied());
    let lead = |relation: u32| leader[relation as usize];
    if let Some(&(head, read, span, literal)) = complete.iter().find(|it| lead(it.0) == lead(it.1)) {
        let names = path(&reads, count, read, head)
            .into_iter()
            .map(|it| file.relations[RelationId(it)].name.as_str());
        let cycle = Vec::from_iter([file.relations[RelationId(head)].name.as_str()].into_iter().chain(names));
        let through = if matches!(literal, Literal::Absent { .. }) { "negation" } else { "an aggregate" };
        let message = format!(
            "a cycle through {through}, so the rules cannot be stratified: {}",
            cycle.join(" needs ")
        );
        return Err(file.files.error(span, message));
    }
    let members = Groups::new(count, (0..count as u32).map(|it| (lead(it), RelationId(it))));
    let between = Groups::new(count, edges.iter().map(|&(head, read)| (lead(head), lead(read))));
    let order = graph::postorder(count, |it| between.get(it).iter().copied());
    Ok(order.into_iter().filter(|&it| lead(it) == it).map(|it| members.get(it).to_vec()).collect())
}

/// A shortest path, with both its ends.
fn path(successors: &Groups<u32>, count: usize, from: u32, to: u32) -> Vec<u32> {
    let (mut previous, mut queue) = (vec![None; count], VecDeque::from([from]));
    while let Some(node) = queue.pop_front() {
        for &next in successors.get(node) {
            if next != from && previous[next as usize].is_none() {
                previous[next as usize] = Some(node);
                queue.push_back(next);
            }
        }
    }
    let mut path = Vec::from_iter(std::iter::successors(Some(to), |&it| previous[it as usize]));
    path.reverse();
    path
}
