//! The rules of `must_equal_crepe.rs` as datafrog joins, each under its Datalog.

use datafrog::{Iteration, Relation};

use super::shared_datafrog::{input, select};
use crate::program::FuncId;
use crate::solve::flow::{At, Goal, Paths, Term, Transfer};

/// A call's predecessor, its node and its callee.
type Call = (At, At, FuncId);

pub fn proves(paths: &Paths, m: &Transfer<'_>, goals: &[Goal]) -> bool {
    // Enters(k, n, f), Body(f, entry, exit)
    let calls = Relation::from_iter(paths.enters.iter().map(|&call| (call.2, call)));
    let bodies = Relation::from_iter(paths.body.iter().map(|&(f, entry, exit)| (f, (entry, exit))));
    let calls = Relation::from_join(&calls, &bodies, |_, &call, &ends| (call, ends));

    let mut it = Iteration::new();
    let edge_by_target = input(&mut it, paths.edge.iter().map(|&(k, n)| (n, k)));
    let call_by_node = input(&mut it, calls.iter().map(|&(call, (_, exit))| (call.1, (call, exit))));
    let call_by_entry = input(&mut it, calls.iter().map(|&(call, (entry, _))| (entry, call)));
    // Needs(n, a, b) <- Asked(n, a, b)
    let needs = input(&mut it, goals.iter().copied());
    let open = it.variable::<(At, (Term, Term))>("open");
    let stepping = it.variable::<(At, At, (Term, Term))>("stepping");
    let returning = it.variable::<((Call, At), (Term, Term))>("returning");
    let entering = it.variable::<(Call, (Term, Term))>("entering");

    while it.changed() {
        // Open(n, a, b) <- Needs(n, a, b), a != b
        select(&open, &needs, |&(n, a, b)| (a != b).then_some((n, (a, b))));
        // Needs(k, x, y) <- Open(n, a, b), Edge(k, n), x in sources(n, a), y in sources(n, b)
        stepping.from_join(&open, &edge_by_target, |&n, &pair, &k| (k, n, pair));
        select(&needs, &stepping, |&(k, n, (a, b))| {
            m.sources(n, a).into_iter().flat_map(move |x| m.sources(n, b).into_iter().map(move |y| (k, x, y)))
        });
        // Needs(exit, returned(a), returned(b)) or Needs(k, a, b) <- Open(n, a, b), Enters(k, n, f), Body(f, _, exit)
        returning.from_join(&open, &call_by_node, |_, &pair, &call| (call, pair));
        needs.from_map(&returning, |&(((k, n, f), exit), (a, b))| {
            match m.changes(n, f, a) || m.changes(n, f, b) {
                true => (exit, m.returned(n, f, a), m.returned(n, f, b)),
                false => (k, a, b),
            }
        });
        // Needs(k, passed(a), passed(b)) <- Open(entry, a, b), Body(f, entry, _), Enters(k, n, f)
        entering.from_join(&open, &call_by_entry, |_, &pair, &call| (call, pair));
        select(&needs, &entering, |&((k, n, f), (a, b))| Some((k, m.passed(n, f, a)?, m.passed(n, f, b)?)));
    }
    // Unproven(n) <- Needs(n, a, b), either is fresh; or Open(n, _, _), is_origin(n)
    !needs
        .complete()
        .iter()
        .any(|&(n, a, b)| a == Term::Fresh || b == Term::Fresh || a != b && m.is_origin(n))
}
