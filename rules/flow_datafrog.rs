//! The rules of `flow_crepe.rs` as datafrog joins, each under its Datalog.
//!
//! A join that also has a test goes into a relation of its own, from which `select` takes what passes.

use datafrog::{Iteration, Variable};

use super::shared_datafrog::{calls, input, select};
use crate::program::{FuncId, ObjId, Offsets, VarId};
use crate::solve::LocId;
use crate::solve::flow::{At, FlowModel, FlowTuples, Inputs, Spread};

/// The relations that more than one group of rules uses.
struct Shared {
    points_to: Variable<(VarId, LocId)>,
    /// `Holds(n, c, t)` as `(n, (c, t))`.
    holds: Variable<(At, (LocId, LocId))>,
    steady_by_object: Variable<(ObjId, (LocId, LocId))>,
}

pub fn evaluate(inputs: &Inputs<'_>, m: &FlowModel<'_>) -> FlowTuples {
    let mut it = Iteration::new();
    let shared = Shared {
        points_to: input(&mut it, inputs.given.iter().copied()),
        holds: input(&mut it, initial_contents(inputs, m).into_iter()),
        steady_by_object: input(&mut it, inputs.steady.iter().map(|&(c, t)| (m.object(c), (c, t)))),
    };
    let flows_by_source = input(&mut it, inputs.facts.copy.iter().map(|&(p, q)| (q, p)));
    let calls_by_callee = it.variable("calls_by_callee");
    let temporaries = temporaries(&mut it, &shared, &flows_by_source, inputs, m);
    let bindings = calls(&mut it, (&shared.points_to, &flows_by_source, &calls_by_callee), inputs.facts, m);
    let loads = loads(&mut it, &shared, inputs, m);
    let stores = stores(&mut it, &shared, inputs, m);
    let memory_copies = memory_copies(&mut it, &shared, inputs, m);
    let transfers = transfers(&mut it, &shared, inputs, m);
    while it.changed() {
        temporaries();
        bindings();
        loads();
        stores();
        memory_copies();
        transfers();
    }
    drop((temporaries, bindings, loads, stores, memory_copies, transfers));
    FlowTuples {
        points_to: shared.points_to.complete().elements,
        holds: shared.holds.complete().iter().map(|&(n, (c, t))| ((n, c), t)).collect(),
        calls: calls_by_callee.complete().iter().map(|&(f, s)| (s, f)).collect(),
    }
}

/// The rules that read only inputs.
fn initial_contents(inputs: &Inputs<'_>, m: &FlowModel<'_>) -> Vec<(At, (LocId, LocId))> {
    // Holds(n, c, t) <- Initially(n, c, t)
    let mut holds: Vec<_> = inputs.initially.iter().map(|&(n, c, t)| (n, (c, t))).collect();
    for &(c, t) in &inputs.ever {
        // Holds(entry, c, t) <- Body(f, entry, _), Ever(c, t), opens(f, c)
        holds.extend(
            inputs.paths.body.iter().filter(|&&(f, ..)| m.opens(f, c)).map(|&(_, entry, _)| (entry, (c, t))),
        );
        // Holds(n, c, t) <- Resumes(n, f), Ever(c, t), resumes(n, f, c)
        holds.extend(inputs.resumes.iter().filter(|&&(n, f)| m.resumes(n, f, c)).map(|&(n, _)| (n, (c, t))));
    }
    holds
}

fn temporaries<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    flows_by_source: &'a Variable<(VarId, VarId)>,
    inputs: &Inputs<'_>,
    m: &'a FlowModel<'_>,
) -> impl Fn() + use<'a> {
    let field_by_base = input(it, inputs.facts.field.iter().map(|&(p, q, step)| (q, (p, step))));
    let if_unknown_by_source = input(it, inputs.if_unknown.iter().map(|&(p, q)| (q, p)));
    let tested = it.variable::<(VarId, Option<LocId>)>("tested");

    move || {
        // PointsTo(p, t) <- PointsTo(q, t), Flows(p, q)
        r.points_to.from_join(flows_by_source, &r.points_to, |_, &p, &t| (p, t));
        // PointsTo(p, t) <- PointsTo(q, l), Field(p, q, step), Some(t) = step(l)
        tested.from_join(&field_by_base, &r.points_to, |_, &(p, step), &l| (p, m.step(l, step)));
        // PointsTo(p, t) <- IfUnknown(p, q), PointsTo(q, t), t == UNKNOWN
        tested.from_join(&if_unknown_by_source, &r.points_to, |_, &p, &t| {
            (p, (t == LocId::UNKNOWN).then_some(t))
        });
        select(&r.points_to, &tested, |&(p, t)| Some((p, t?)));
    }
}

fn loads<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    inputs: &Inputs<'_>,
    m: &'a FlowModel<'_>,
) -> impl Fn() + use<'a> {
    let load_by_base = input(it, inputs.load.iter().map(|&(n, p, q)| (q, (n, p))));
    let loads_by_node = it.variable::<(At, (VarId, LocId))>("loads_by_node");
    let loads_by_object = it.variable::<(ObjId, (VarId, LocId))>("loads_by_object");
    let candidates = it.variable::<((VarId, LocId), (LocId, LocId))>("candidates");

    move || {
        // LoadsFrom(n, p, l) <- PointsTo(q, l), Load(n, p, q)
        loads_by_node.from_join(&load_by_base, &r.points_to, |_, &(n, p), &l| (n, (p, l)));
        loads_by_object.from_map(&loads_by_node, |&(_, (p, l))| (m.object(l), (p, l)));
        // PointsTo(p, t) <- Holds(n, c, t), LoadsFrom(n, p, l), sees(l, c)
        candidates.from_join(&loads_by_node, &r.holds, |_, &load, &content| (load, content));
        // PointsTo(p, t) <- LoadsFrom(_, p, l), Steady(object(l), c, t), sees(l, c)
        candidates.from_join(&loads_by_object, &r.steady_by_object, |_, &load, &content| (load, content));
        select(&r.points_to, &candidates, |&((p, l), (c, t))| m.sees(l, c).then_some((p, t)));
        // PointsTo(p, t) <- LoadsFrom(_, p, l), t in null_unless_strong(l)
        select(&r.points_to, &loads_by_node, |&(_, (p, l))| m.null_unless_strong(l).map(move |t| (p, t)));
    }
}

fn stores<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    inputs: &Inputs<'_>,
    m: &'a FlowModel<'_>,
) -> impl Fn() + use<'a> {
    let store_by_base = input(it, inputs.store.iter().map(|&(n, p, q, spread)| (p, (n, q, spread))));
    let overwrites_by_base = input(it, inputs.overwrites.iter().map(|&(n, p, size, c)| (p, (n, size, c))));
    let edge = input(it, inputs.paths.edge.iter().copied());
    let targets = it.variable::<((At, VarId, Spread), LocId)>("targets");
    let stores_by_value = it.variable::<(VarId, (At, LocId))>("stores_by_value");
    let arrives = it.variable::<((At, LocId), LocId)>("arrives");
    let attempts = it.variable::<((At, u32, LocId), LocId)>("attempts");
    let spares = it.variable::<((At, LocId), ())>("spares");

    move || {
        // StoresTo(n, c, q) <- PointsTo(p, l), Store(n, p, q, spread), c in written(l, spread)
        targets.from_join(&store_by_base, &r.points_to, |_, &store, &l| (store, l));
        select(&stores_by_value, &targets, |&((n, q, spread), l)| {
            m.written(l, spread).map(move |c| (q, (n, c)))
        });
        // Holds(n, c, t) <- StoresTo(n, c, q), PointsTo(q, t)
        r.holds.from_join(&stores_by_value, &r.points_to, |_, &(n, c), &t| (n, (c, t)));

        // Holds(n, c, t) <- Holds(k, c, t), Edge(k, n), !may_replace(n, c)
        arrives.from_join(&r.holds, &edge, |_, &(c, t), &n| ((n, c), t));
        select(&r.holds, &arrives, |&((n, c), t)| (!m.may_replace(n, c)).then_some((n, (c, t))));
        // Spares(n, c) <- PointsTo(p, l), Overwrites(n, p, size, c), misses(l, size, c)
        attempts.from_join(&overwrites_by_base, &r.points_to, |_, &attempt, &l| (attempt, l));
        select(&spares, &attempts, |&((n, size, c), l)| m.misses(l, size, c).then_some(((n, c), ())));
        // Holds(n, c, t) <- Spares(n, c), Edge(k, n), Holds(k, c, t)
        r.holds.from_join(&spares, &arrives, |&(n, c), (), &t| (n, (c, t)));
    }
}

/// A copy's node and size, and one of the locations that it reads or writes.
type Side = (At, Option<u32>, LocId);

fn memory_copies<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    inputs: &Inputs<'_>,
    m: &'a FlowModel<'_>,
) -> impl Fn() + use<'a> {
    let copy_by_source = input(it, inputs.mem_copy.iter().map(|&(k, n, _, q, size)| (q, (k, n, size))));
    let copy_by_target = input(it, inputs.mem_copy.iter().map(|&(_, n, p, _, size)| (p, (n, size))));
    let sources_by_node = it.variable::<(At, Side)>("sources_by_node");
    let sources_by_object = it.variable::<(ObjId, Side)>("sources_by_object");
    let candidates = it.variable::<(Side, (LocId, LocId))>("candidates");
    let carried = it.variable::<(At, (Offsets, LocId))>("carried");
    let targets = it.variable::<(At, (Option<u32>, LocId))>("targets");
    let delivered = it.variable::<(At, LocId, LocId)>("delivered");

    move || {
        // CopiesFrom(k, n, l, size) <- PointsTo(q, l), MemCopy(k, n, _, q, size)
        sources_by_node.from_join(&copy_by_source, &r.points_to, |_, &(k, n, size), &l| (k, (n, size, l)));
        sources_by_object.from_map(&sources_by_node, |&(_, side)| (m.object(side.2), side));
        // Carried(n, at, t) <- CopiesFrom(k, n, l, size), Holds(k, c, t) or Steady(object(l), c, t),
        //     object(l) == object(c), at in positions_in_copy(l, c, size)
        candidates.from_join(&sources_by_node, &r.holds, |_, &side, &content| (side, content));
        candidates.from_join(&sources_by_object, &r.steady_by_object, |_, &side, &content| (side, content));
        select(&carried, &candidates, |&((n, size, l), (c, t))| {
            let positions = (m.object(l) == m.object(c)).then(|| m.positions_in_copy(l, c, size));
            positions.into_iter().flatten().map(move |at| (n, (at, t)))
        });
        // CopiesTo(n, l, size) <- PointsTo(p, l), MemCopy(_, n, p, _, size)
        targets.from_join(&copy_by_target, &r.points_to, |_, &(n, size), &l| (n, (size, l)));
        // Holds(n, c, t) <- CopiesTo(n, l, size), Carried(n, at, t), c in written(cell_of_copy(l, at, size))
        delivered
            .from_join(&targets, &carried, |&n, &(size, l), &(at, t)| (n, m.cell_of_copy(l, at, size), t));
        select(&r.holds, &delivered, |&(n, l, t)| m.written(l, Spread::Word).map(move |c| (n, (c, t))));
    }
}

/// Contents on their way into or out of a call of a function at a node, and the node that they go to.
type Crossing = ((At, FuncId, At), (LocId, LocId));

fn transfers<'a>(
    it: &mut Iteration,
    r: &'a Shared,
    inputs: &Inputs<'_>,
    m: &'a FlowModel<'_>,
) -> impl Fn() + use<'a> {
    // Enters(k, n, f), Body(f, entry, exit)
    let joined = inputs.paths.enters.iter().map(|&(k, n, f)| (k, n, f, m.ends(f)));
    let entry_by_predecessor = input(it, joined.clone().map(|(k, n, f, (entry, _))| (k, (n, f, entry))));
    let call_by_exit = input(it, joined.map(|(_, n, f, (_, exit))| (exit, (n, f, n))));
    let going_in = it.variable::<Crossing>("going_in");
    let coming_out = it.variable::<Crossing>("coming_out");

    move || {
        going_in.from_join(&entry_by_predecessor, &r.holds, |_, &call, &content| (call, content));
        // Holds(entry, c, t) <- Holds(k, c, t), Enters(k, n, f), passes_in(n, f, c), Body(f, entry, _)
        select(&r.holds, &going_in, |&((n, f, entry), (c, t))| {
            m.passes_in(n, f, c).then_some((entry, (c, t)))
        });
        // Holds(n, c, t) <- Holds(k, c, t), Enters(k, n, f), !passes_out(n, f, c)
        select(&r.holds, &going_in, |&((n, f, _), (c, t))| (!m.passes_out(n, f, c)).then_some((n, (c, t))));
        // Holds(n, c, t) <- Holds(exit, c, t), Body(f, _, exit), Enters(_, n, f), passes_out(n, f, c)
        coming_out.from_join(&call_by_exit, &r.holds, |_, &call, &content| (call, content));
        select(&r.holds, &coming_out, |&((n, f, _), (c, t))| m.passes_out(n, f, c).then_some((n, (c, t))));
    }
}
