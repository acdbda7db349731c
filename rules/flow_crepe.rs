//! Flow-sensitive points-to with strong updates, staged on Andersen's analysis.
//!
//! Source variables are memory here, so `PointsTo` is about temporaries and parameters, which have one
//! set each. `Holds(n, c, t)` says that the cell `c` may hold `t` just after the node `n`, whose
//! predecessor is `k`. The other letters are as in `andersen_crepe.rs`.
//!
//! No rule takes anything away. A store is strong because the old contents pass it only where a rule
//! lets them. Every test on `m` reads a table that was made from Andersen's result.
//!
//! Must analysis uses the same rules, with null as one more target.

#![expect(clippy::mutable_key_type, reason = "the model hashes by its identity")]

use crepe::crepe;
use rustc_hash::FxBuildHasher;

use crate::facts::{ShapeId, Slot};
use crate::program::{CallId, FuncId, ObjId, Offsets, Step, VarId};
use crate::solve::LocId;
use crate::solve::flow::{At, FlowModel, FlowTuples, Inputs, Spread};

crepe! {
    @input struct Memory<'a>(&'a FlowModel<'a>);
    @input struct Given(VarId, LocId);
    @input struct Assign(VarId, VarId);
    @input struct Field(VarId, VarId, Step);
    @input struct IfUnknown(VarId, VarId);
    @input struct Call(CallId, VarId, ShapeId);
    @input struct Argument(CallId, Slot, VarId);
    @input struct Receives(CallId, Slot, VarId);
    @input struct Accepts(ObjId, ShapeId);
    @input struct Parameter(ObjId, Slot, VarId);
    @input struct Returns(ObjId, Slot, VarId);

    @input struct Edge(At, At);
    @input struct Load(At, VarId, VarId);
    @input struct Store(At, VarId, VarId, Spread);
    @input struct MemCopy(At, At, VarId, VarId, Option<u32>);
    @input struct Overwrites(At, VarId, u32, LocId);
    @input struct Enters(At, At, FuncId);
    @input struct Body(FuncId, At, At);
    @input struct Resumes(At, FuncId);
    @input struct Initially(At, LocId, LocId);
    @input struct Ever(LocId, LocId);
    @input struct Steady(ObjId, LocId, LocId);

    @output struct PointsTo(VarId, LocId);
    @output struct Holds(At, LocId, LocId);
    @output struct Calls(CallId, ObjId);

    struct Flows(VarId, VarId);
    struct LoadsFrom(At, VarId, LocId);
    struct StoresTo(At, LocId, VarId);
    struct Spares(At, LocId);
    struct CopiesFrom(At, At, LocId, Option<u32>);
    struct CopiesTo(At, LocId, Option<u32>);
    struct Carried(At, Offsets, LocId);

    // ---- Temporaries, as in Andersen's analysis ----

    PointsTo(p, t) <- Given(p, t);
    Flows(p, q) <- Assign(p, q);
    PointsTo(p, t) <- PointsTo(q, t), Flows(p, q);
    PointsTo(p, t) <- PointsTo(q, l), Field(p, q, step), Memory(m), let Some(t) = m.step(l, step);
    PointsTo(p, t) <- IfUnknown(p, q), PointsTo(q, t), (t == LocId::UNKNOWN);

    Calls(s, f) <- Call(s, p, shape), PointsTo(p, l), Memory(m), let f = m.object(l), Accepts(f, shape);
    Flows(x, q) <- Calls(s, f), Argument(s, i, q), Parameter(f, i, x);
    Flows(x, q) <- Calls(s, f), Receives(s, i, x), Returns(f, i, q);

    // ---- p = *q ----

    LoadsFrom(n, p, l) <- PointsTo(q, l), Load(n, p, q);
    PointsTo(p, t) <- Holds(n, c, t), LoadsFrom(n, p, l), Memory(m), (m.sees(l, c));
    // Constants, and what threads and signal handlers write, hold the same at every node.
    PointsTo(p, t) <- LoadsFrom(_, p, l), Memory(m), let o = m.object(l), Steady(o, c, t), (m.sees(l, c));
    // Of a place that stands for many cells, some may be null.
    PointsTo(p, t) <- LoadsFrom(_, p, l), Memory(m), for t in m.null_unless_strong(l);

    // ---- *p = q ----

    StoresTo(n, c, q) <- PointsTo(p, l), Store(n, p, q, spread), Memory(m), for c in m.written(l, spread);
    Holds(n, c, t) <- StoresTo(n, c, q), PointsTo(q, t);

    // The old contents pass a node if Andersen's analysis says that it cannot replace them: it does
    // not write the cell, or the cell stands for many. They also pass if `p` may point elsewhere.
    Holds(n, c, t) <- Holds(k, c, t), Edge(k, n), Memory(m), (!m.may_replace(n, c));
    Spares(n, c) <- PointsTo(p, l), Overwrites(n, p, size, c), Memory(m), (m.misses(l, size, c));
    Holds(n, c, t) <- Spares(n, c), Edge(k, n), Holds(k, c, t);

    // ---- memcpy(p, q, size) ----

    CopiesFrom(k, n, l, size) <- PointsTo(q, l), MemCopy(k, n, _, q, size);
    Carried(n, at, t) <-
        CopiesFrom(k, n, l, size), Holds(k, c, t), Memory(m), (m.object(l) == m.object(c)),
        for at in m.positions_in_copy(l, c, size);
    Carried(n, at, t) <-
        CopiesFrom(_, n, l, size), Memory(m), let o = m.object(l), Steady(o, c, t),
        for at in m.positions_in_copy(l, c, size);
    CopiesTo(n, l, size) <- PointsTo(p, l), MemCopy(_, n, p, _, size);
    Holds(n, c, t) <-
        CopiesTo(n, l, size), Carried(n, at, t), Memory(m),
        let to = m.cell_of_copy(l, at, size), for c in m.written(to, Spread::Word);

    // ---- A call of `f` at `n` ----

    Holds(n, c, t) <- Initially(n, c, t);
    Holds(entry, c, t) <- Holds(k, c, t), Enters(k, n, f), Memory(m), (m.passes_in(n, f, c)), Body(f, entry, _);
    // What `f` may write comes back from its exit. All else passes the call by.
    Holds(n, c, t) <- Holds(exit, c, t), Body(f, _, exit), Enters(_, n, f), Memory(m), (m.passes_out(n, f, c));
    Holds(n, c, t) <- Holds(k, c, t), Enters(k, n, f), Memory(m), (!m.passes_out(n, f, c));

    // ---- Paths that the graph does not show. Cells may then hold whatever they ever do ----

    // Outside code or a library calls `f`.
    Holds(entry, c, t) <- Body(f, entry, _), Ever(c, t), Memory(m), (m.opens(f, c));
    // `f` has run as a callback, or in part, before an exception or a `longjmp`.
    Holds(n, c, t) <- Resumes(n, f), Ever(c, t), Memory(m), (m.resumes(n, f, c));
}

pub fn evaluate(inputs: &Inputs<'_>, model: &FlowModel<'_>) -> FlowTuples {
    let (mut rules, facts) = (Crepe::new(), inputs.facts);
    rules.extend([Memory(model)]);
    rules.extend(inputs.given.iter().map(|&(p, t)| Given(p, t)));
    rules.extend(facts.copy.iter().map(|&(p, q)| Assign(p, q)));
    rules.extend(facts.field.iter().map(|&(p, q, step)| Field(p, q, step)));
    rules.extend(inputs.if_unknown.iter().map(|&(p, q)| IfUnknown(p, q)));
    rules.extend(facts.call.iter().map(|&(s, p, shape)| Call(s, p, shape)));
    rules.extend(facts.argument.iter().map(|&(s, i, q)| Argument(s, i, q)));
    rules.extend(facts.result.iter().map(|&(s, i, x)| Receives(s, i, x)));
    rules.extend(facts.accepts.iter().map(|&(f, shape)| Accepts(f, shape)));
    rules.extend(facts.parameter.iter().map(|&(f, i, x)| Parameter(f, i, x)));
    rules.extend(facts.returns.iter().map(|&(f, i, q)| Returns(f, i, q)));
    rules.extend(inputs.paths.edge.iter().map(|&(k, n)| Edge(k, n)));
    rules.extend(inputs.paths.enters.iter().map(|&(k, n, f)| Enters(k, n, f)));
    rules.extend(inputs.paths.body.iter().map(|&(f, entry, exit)| Body(f, entry, exit)));
    rules.extend(inputs.load.iter().map(|&(n, p, q)| Load(n, p, q)));
    rules.extend(inputs.store.iter().map(|&(n, p, q, spread)| Store(n, p, q, spread)));
    rules.extend(inputs.mem_copy.iter().map(|&(k, n, p, q, size)| MemCopy(k, n, p, q, size)));
    rules.extend(inputs.overwrites.iter().map(|&(n, p, size, c)| Overwrites(n, p, size, c)));
    rules.extend(inputs.resumes.iter().map(|&(n, f)| Resumes(n, f)));
    rules.extend(inputs.initially.iter().map(|&(n, c, t)| Initially(n, c, t)));
    rules.extend(inputs.ever.iter().map(|&(c, t)| Ever(c, t)));
    rules.extend(inputs.steady.iter().map(|&(c, t)| Steady(model.object(c), c, t)));
    let (points_to, holds, calls) = rules.run_with_hasher::<FxBuildHasher>();
    FlowTuples {
        points_to: points_to.into_iter().map(|PointsTo(p, t)| (p, t)).collect(),
        holds: holds.into_iter().map(|Holds(n, c, t)| ((n, c), t)).collect(),
        calls: calls.into_iter().map(|Calls(s, f)| (s, f)).collect(),
    }
}
