//! What the datafrog rule files share: the rules for indirect calls, and two helpers.

use datafrog::{Iteration, Variable};

use crate::facts::{Facts, ShapeId, Slot};
use crate::program::{CallId, ObjId, VarId};
use crate::solve::{LocId, Model};

type CallRelations<'a> =
    (&'a Variable<(VarId, LocId)>, &'a Variable<(VarId, VarId)>, &'a Variable<(ObjId, CallId)>);

/// Indirect calls, which add to `Flows(p, q)` as `(q, p)` and to `Calls(s, f)` as `(f, s)`.
pub fn calls<'a>(
    it: &mut Iteration,
    (points_to, flows_by_source, calls_by_callee): CallRelations<'a>,
    facts: &Facts,
    m: &'a Model<'_>,
) -> impl Fn() + use<'a> {
    let call_by_pointer = input(it, facts.call.iter().map(|&(s, p, shape)| (p, (s, shape))));
    let accepts = input(it, facts.accepts.iter().map(|&pair| (pair, ())));
    let argument = input(it, facts.argument.iter().map(|&(s, i, q)| ((s, i), q)));
    let receives = input(it, facts.result.iter().map(|&(s, i, x)| ((s, i), x)));
    let parameter_by_function = input(it, facts.parameter.iter().map(|&(f, i, x)| (f, (i, x))));
    let returns_by_function = input(it, facts.returns.iter().map(|&(f, i, q)| (f, (i, q))));
    let candidates = it.variable::<((ObjId, ShapeId), CallId)>("candidates");
    let parameter_by_site = it.variable::<((CallId, Slot), VarId)>("parameter_by_site");
    let returns_by_site = it.variable::<((CallId, Slot), VarId)>("returns_by_site");

    move || {
        // Calls(s, f) <- Call(s, p, shape), PointsTo(p, l), f = object(l), Accepts(f, shape)
        candidates.from_join(&call_by_pointer, points_to, |_, &(s, shape), &l| ((m.object(l), shape), s));
        calls_by_callee.from_join(&candidates, &accepts, |&(f, _), &s, ()| (f, s));
        // Flows(x, q) <- Calls(s, f), Parameter(f, i, x), Argument(s, i, q)
        parameter_by_site.from_join(calls_by_callee, &parameter_by_function, |_, &s, &(i, x)| ((s, i), x));
        flows_by_source.from_join(&parameter_by_site, &argument, |_, &x, &q| (q, x));
        // Flows(x, q) <- Calls(s, f), Returns(f, i, q), Receives(s, i, x)
        returns_by_site.from_join(calls_by_callee, &returns_by_function, |_, &s, &(i, q)| ((s, i), q));
        flows_by_source.from_join(&returns_by_site, &receives, |_, &q, &x| (q, x));
    }
}

/// An input relation, in the form that joins take.
pub fn input<T: Ord + 'static>(it: &mut Iteration, tuples: impl Iterator<Item = T>) -> Variable<T> {
    let variable = it.variable("input");
    variable.extend(tuples);
    variable
}

/// A map that gives any number of tuples for each, which datafrog lacks.
pub fn select<A: Ord, B: Ord, I: IntoIterator<Item = B>>(
    output: &Variable<B>,
    input: &Variable<A>,
    rule: impl Fn(&A) -> I,
) {
    output.extend(input.recent.borrow().iter().flat_map(rule));
}
