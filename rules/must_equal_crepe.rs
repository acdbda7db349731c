//! Whether two pointers hold the same value, as `p` and `q` do after `q = p`, even in the heap.
//!
//! `Needs(n, a, b)` says that the terms `a` and `b` must be equal just after the node `n`. A term is
//! a temporary, a single cell or an address. The need goes backwards until both are the same term.
//! Positive Datalog cannot say "on every path", so the rules look for a path on which it fails.

#![expect(clippy::mutable_key_type, reason = "the model hashes by its identity")]

use crepe::crepe;
use rustc_hash::FxBuildHasher;

use crate::program::FuncId;
use crate::solve::flow::{At, Goal, Paths, Term, Transfer};

crepe! {
    @input struct Model<'a>(&'a Transfer<'a>);
    @input struct Asked(At, Term, Term);
    @input struct Edge(At, At);
    @input struct Enters(At, At, FuncId);
    @input struct Body(FuncId, At, At);

    @output struct Unproven(At);

    struct Needs(At, Term, Term);
    struct Open(At, Term, Term);

    Needs(n, a, b) <- Asked(n, a, b);
    Open(n, a, b) <- Needs(n, a, b), (a != b);

    // After `a = x`, it is `x` that had to equal `b`. A weak store leaves more than one such `x`.
    Needs(k, x, y) <- Open(n, a, b), Edge(k, n), Model(m), for x in m.sources(n, a), for y in m.sources(n, b);

    // A call that changes neither is passed by. Any other is entered at its end.
    Needs(k, a, b) <- Open(n, a, b), Enters(k, n, f), Model(m), (!m.changes(n, f, a) && !m.changes(n, f, b));
    Needs(exit, m.returned(n, f, a), m.returned(n, f, b)) <-
        Open(n, a, b), Enters(_, n, f), Model(m), (m.changes(n, f, a) || m.changes(n, f, b)), Body(f, _, exit);

    // At the entry of a function, it must have held at every call.
    Needs(k, x, y) <-
        Open(entry, a, b), Body(f, entry, _), Enters(k, n, f), Model(m),
        let Some(x) = m.passed(n, f, a), let Some(y) = m.passed(n, f, b);

    Unproven(n) <- Needs(n, a, b), (a == Term::Fresh || b == Term::Fresh);
    Unproven(n) <- Open(n, _, _), Model(m), (m.is_origin(n));
}

pub fn proves(paths: &Paths, transfer: &Transfer<'_>, goals: &[Goal]) -> bool {
    let mut rules = Crepe::new();
    rules.extend([Model(transfer)]);
    rules.extend(goals.iter().map(|&(n, a, b)| Asked(n, a, b)));
    rules.extend(paths.edge.iter().map(|&(k, n)| Edge(k, n)));
    rules.extend(paths.enters.iter().map(|&(k, n, f)| Enters(k, n, f)));
    rules.extend(paths.body.iter().map(|&(f, entry, exit)| Body(f, entry, exit)));
    rules.run_with_hasher::<FxBuildHasher>().0.is_empty()
}
