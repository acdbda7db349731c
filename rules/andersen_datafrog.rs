//! The rules of `andersen_crepe.rs` as datafrog joins, each under its Datalog.
//!
//! datafrog joins two relations on their first column, so a relation is kept once for each key that
//! it is joined on, and an index is named for that key.

use datafrog::{Iteration, Relation, Variable};

use super::shared_datafrog::{calls, input, select};
use crate::facts::Facts;
use crate::program::{CallId, ObjId, Offsets, Step, VarId};
use crate::solve::{LocId, Model, Tuples};

/// The relations that more than one group of rules uses.
struct Shared {
    points_to: Variable<(VarId, LocId)>,
    /// `Flows(p, q)` as `(q, p)`.
    flows_by_source: Variable<(VarId, VarId)>,
    writes: Variable<(LocId, LocId)>,
    holds: Variable<(LocId, LocId)>,
    cell: Variable<(ObjId, LocId)>,
    escaped: Variable<(ObjId, ())>,
    /// `Calls(s, f)` as `(f, s)`.
    calls_by_callee: Variable<(ObjId, CallId)>,
}

pub fn evaluate(facts: &Facts, m: &Model<'_>) -> Tuples {
    let mut it = Iteration::new();
    let shared = Shared {
        points_to: it.variable("points_to"),
        flows_by_source: it.variable("flows_by_source"),
        writes: it.variable("writes"),
        holds: it.variable("holds"),
        cell: it.variable("cell"),
        escaped: it.variable("escaped"),
        calls_by_callee: it.variable("calls_by_callee"),
    };
    let statements = statements(&mut it, &shared, facts, m);
    let memory_copies = memory_copies(&mut it, &shared, facts, m);
    let calls =
        calls(&mut it, (&shared.points_to, &shared.flows_by_source, &shared.calls_by_callee), facts, m);
    let outside_code = outside_code(&mut it, &shared, facts, m);
    while it.changed() {
        statements();
        memory_copies();
        calls();
        outside_code();
    }
    drop((statements, memory_copies, calls, outside_code));
    let escaped = shared.escaped.complete();
    Tuples {
        may_call: may_call(facts, &shared.calls_by_callee.complete(), &escaped),
        points_to: shared.points_to.complete().elements,
        holds: shared.holds.complete().elements,
        escaped: escaped.iter().map(|&(o, ())| o).collect(),
    }
}

/// The textbook statements, and fields.
fn statements<'a>(it: &mut Iteration, r: &'a Shared, facts: &Facts, m: &'a Model<'_>) -> impl Fn() + use<'a> {
    let load_by_base = input(it, facts.load.iter().map(|&(p, q)| (q, p)));
    let store_by_base = input(it, facts.store.iter().copied());
    let steps = |guarded| facts.field.iter().filter(move |it| it.2.narrowing.is_guard() == guarded);
    let field_by_base = input(it, steps(false).map(|&(p, q, step)| (q, (p, step))));
    let guard_by_base = input(it, steps(true).map(|&(p, q, step)| (q, (p, step))));
    let guarded = it.variable::<(LocId, (VarId, Step))>("guarded");
    let initial_by_value = input(it, facts.initial.iter().map(|&(c, q)| (q, m.number(c))));
    let stepped = it.variable::<(VarId, Option<LocId>)>("stepped");
    let loads_by_location = it.variable::<(LocId, VarId)>("loads_by_location");
    let stores_by_value = it.variable::<(VarId, LocId)>("stores_by_value");
    let source = it.variable::<(ObjId, LocId)>("source");
    let neighbours = it.variable::<(LocId, LocId)>("neighbours");
    let overlap_by_cell = it.variable::<(LocId, LocId)>("overlap_by_cell");
    let reads = it.variable::<(LocId, LocId)>("reads");

    // PointsTo(p, start(o)) <- Addr(p, o)
    r.points_to.extend(facts.addr.iter().map(|&(p, o)| (p, m.start(o))));
    // Flows(p, q) <- Assign(p, q)
    r.flows_by_source.extend(facts.copy.iter().map(|&(p, q)| (q, p)));

    move || {
        // PointsTo(p, t) <- Flows(p, q), PointsTo(q, t)
        r.points_to.from_join(&r.flows_by_source, &r.points_to, |_, &p, &t| (p, t));

        // LoadsFrom(p, l) <- Load(p, q), PointsTo(q, l)
        loads_by_location.from_join(&load_by_base, &r.points_to, |_, &p, &l| (l, p));
        // PointsTo(p, t) <- LoadsFrom(p, l), Reads(l, t)
        r.points_to.from_join(&loads_by_location, &reads, |_, &p, &t| (p, t));

        // StoresTo(c, q) <- Store(p, q), PointsTo(p, c)
        stores_by_value.from_join(&store_by_base, &r.points_to, |_, &q, &c| (q, c));
        // Writes(c, t) <- StoresTo(c, q), PointsTo(q, t)
        r.writes.from_join(&stores_by_value, &r.points_to, |_, &c, &t| (c, t));

        // PointsTo(p, t) <- Field(p, q, step), PointsTo(q, l), Some(t) = step(l)
        stepped.from_join(&field_by_base, &r.points_to, |_, &(p, step), &l| (p, m.step(l, step)));
        // Guarded(p, l, step) <- Field(p, q, step), is_guard(step), PointsTo(q, l)
        guarded.from_join(&guard_by_base, &r.points_to, |_, &guard, &l| (l, guard));
        // PointsTo(p, t) <- Guarded(p, l, step), Reads(l, v), passes(v, step), Some(t) = step(l)
        stepped.from_join(&guarded, &reads, |&l, &(p, step), &v| {
            (p, m.passes(v, step).then(|| m.step(l, step)).flatten())
        });
        select(&r.points_to, &stepped, |&(p, t)| t.map(|t| (p, t)));

        // Holds(c, t) <- Initial(c, q), PointsTo(q, t)
        r.holds.from_join(&initial_by_value, &r.points_to, |_, &c, &t| (c, t));
        // Holds(c, t) <- Writes(c, t), is_writable(c)
        select(&r.holds, &r.writes, |&(c, t)| m.is_writable(c).then_some((c, t)));

        // Cell(object(c), c) <- Holds(c, _)
        r.cell.from_map(&r.holds, |&(c, _)| (m.object(c), c));
        // Source(object(l), l) <- LoadsFrom(_, l)
        source.from_map(&loads_by_location, |&(l, _)| (m.object(l), l));
        // Source(object(l), l) <- Guarded(_, l, _)
        source.from_map(&guarded, |&(l, _)| (m.object(l), l));
        // Overlap(l, c) <- Source(o, l), Cell(o, c), overlap(l, c)
        neighbours.from_join(&source, &r.cell, |_, &l, &c| (c, l));
        select(&overlap_by_cell, &neighbours, |&(c, l)| m.overlap(l, c).then_some((c, l)));
        // Reads(l, t) <- Overlap(l, c), Holds(c, t)
        reads.from_join(&overlap_by_cell, &r.holds, |_, &l, &t| (l, t));
    }
}

/// The source and the size of a copy of memory.
type Run = (VarId, Option<u32>);

fn memory_copies<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    facts: &Facts,
    m: &'a Model<'_>,
) -> impl Fn() + use<'a> {
    let copy_by_source = input(it, facts.mem_copy.iter().map(|&(_, q, n)| (q, n)));
    let copy_by_target = input(it, facts.mem_copy.iter().map(|&(p, q, n)| (p, (q, n))));
    let copy_source = it.variable::<(ObjId, (LocId, Run))>("copy_source");
    let candidates = it.variable::<(LocId, Run, LocId)>("candidates");
    let copy_reads = it.variable::<(LocId, (Run, Offsets))>("copy_reads");
    let carried = it.variable::<((Run, Offsets), LocId)>("carried");
    let position = it.variable::<(Run, Offsets)>("position");
    let copy_target = it.variable::<(Run, LocId)>("copy_target");
    let copy_writes = it.variable::<((Run, Offsets), LocId)>("copy_writes");

    move || {
        // CopySource(object(l), l, q, n) <- MemCopy(_, q, n), PointsTo(q, l)
        copy_source.from_join(&copy_by_source, &r.points_to, |&q, &n, &l| (m.object(l), (l, (q, n))));
        // CopyReads(c, q, n, at) <- CopySource(o, l, q, n), Cell(o, c), at in positions_in_copy(l, c, n)
        candidates.from_join(&copy_source, &r.cell, |_, &(l, run), &c| (c, run, l));
        select(&copy_reads, &candidates, |&(c, run, l)| {
            m.positions_in_copy(l, c, run.1).map(move |at| (c, (run, at)))
        });
        // Carried(q, n, at, t) <- CopyReads(c, q, n, at), Holds(c, t)
        carried.from_join(&copy_reads, &r.holds, |_, &place, &t| (place, t));

        // Position(q, n, at) <- CopyReads(_, q, n, at)
        position.from_map(&copy_reads, |&(_, place)| place);
        // CopyTarget(l, q, n) <- MemCopy(p, q, n), PointsTo(p, l)
        copy_target.from_join(&copy_by_target, &r.points_to, |_, &run, &l| (run, l));
        // CopyWrites(c, q, n, at) <- CopyTarget(l, q, n), Position(q, n, at), c = cell_of_copy(l, at, n)
        copy_writes
            .from_join(&copy_target, &position, |&run, &l, &at| ((run, at), m.cell_of_copy(l, at, run.1)));
        // Writes(c, t) <- CopyWrites(c, q, n, at), Carried(q, n, at, t)
        r.writes.from_join(&copy_writes, &carried, |_, &c, &t| (c, t));
    }
}

fn outside_code<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    facts: &Facts,
    m: &'a Model<'_>,
) -> impl Fn() + use<'a> {
    let parameter = input(it, facts.parameter.iter().map(|&(f, _, x)| (f, x)));
    let returns = input(it, facts.returns.iter().map(|&(f, _, q)| (f, q)));
    let escaped_cell = it.variable::<(LocId, ())>("escaped_cell");
    let escaped_result = it.variable::<(VarId, ())>("escaped_result");

    move || {
        // Escaped(object(t)) <- Writes(UNKNOWN, t)
        select(&r.escaped, &r.writes, |&(c, t)| (c == LocId::UNKNOWN).then(|| (m.object(t), ())));
        // Escaped(object(t)) <- Escaped(o), Cell(o, c), Holds(c, t)
        escaped_cell.from_join(&r.escaped, &r.cell, |_, (), &c| (c, ()));
        r.escaped.from_join(&escaped_cell, &r.holds, |_, (), &t| (m.object(t), ()));
        // Writes(any(o), UNKNOWN) <- Escaped(o)
        r.writes.from_map(&r.escaped, |&(o, ())| (m.any(o), LocId::UNKNOWN));
        // PointsTo(x, UNKNOWN) <- Escaped(f), Parameter(f, _, x)
        r.points_to.from_join(&r.escaped, &parameter, |_, (), &x| (x, LocId::UNKNOWN));
        // Escaped(object(t)) <- Escaped(f), Returns(f, _, q), PointsTo(q, t)
        escaped_result.from_join(&r.escaped, &returns, |_, (), &q| (q, ()));
        r.escaped.from_join(&escaped_result, &r.points_to, |_, (), &t| (m.object(t), ()));
    }
}

/// No rule reads `MayCall`, so it is joined once, after the loop.
fn may_call(
    facts: &Facts,
    calls: &Relation<(ObjId, CallId)>,
    escaped: &Relation<(ObjId, ())>,
) -> Vec<(CallId, ObjId)> {
    // MayCall(s, f) <- Calls(s, UNKNOWN), Call(s, _, shape), Accepts(f, shape), Escaped(f)
    let open = calls.iter().filter(|&&(f, _)| f == ObjId::UNKNOWN).map(|&(_, s)| (s, ())).collect();
    let shapes = facts.call.iter().map(|&(s, _, shape)| (s, shape)).collect();
    let open_by_shape = Relation::from_join(&open, &shapes, |&s, (), &shape| (shape, s));
    let fitting = Relation::from_join(escaped, &facts.accepts.iter().collect(), |&f, (), &shape| (shape, f));
    let handed_back = Relation::from_join(&open_by_shape, &fitting, |_, &s, &f| (s, f));
    // MayCall(s, f) <- Calls(s, f)
    handed_back.merge(calls.iter().map(|&(f, s)| (s, f)).collect()).elements
}
