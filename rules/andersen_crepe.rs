//! Andersen's analysis with fields, copies of memory, indirect calls and outside code.
//!
//! These rules are the specification: the other engines are tested against them.
//!
//! `p`, `q`, `x` are variables. `l`, `t` (a target) and `c` (a cell) are locations: some offsets of
//! an object `o`. `f` is a function, `s` a call site, `i` a slot, and `m` the memory model.
//!
//! crepe joins from left to right in every round, so the smaller relation comes first, and a long
//! join is split where its first half is worth keeping.

#![expect(clippy::mutable_key_type, reason = "the model hashes by its identity")]

use crepe::crepe;
use rustc_hash::FxBuildHasher;

use crate::facts::{Facts, ShapeId, Slot};
use crate::program::{CallId, ObjId, Offsets, Step, VarId};
use crate::solve::{LocId, Model, Tuples};

crepe! {
    @input struct Memory<'a>(&'a Model<'a>);
    @input struct Addr(VarId, ObjId);
    @input struct Assign(VarId, VarId);
    @input struct Load(VarId, VarId);
    @input struct Store(VarId, VarId);
    @input struct Field(VarId, VarId, Step);
    @input struct MemCopy(VarId, VarId, Option<u32>);
    @input struct Initial(LocId, VarId);
    @input struct Call(CallId, VarId, ShapeId);
    @input struct Argument(CallId, Slot, VarId);
    @input struct Receives(CallId, Slot, VarId);
    @input struct Accepts(ObjId, ShapeId);
    @input struct Parameter(ObjId, Slot, VarId);
    @input struct Returns(ObjId, Slot, VarId);

    @output struct PointsTo(VarId, LocId);
    @output struct Holds(LocId, LocId);
    @output struct Escaped(ObjId);
    @output struct MayCall(CallId, ObjId);

    struct Flows(VarId, VarId);
    struct Steps(VarId, LocId, Step);
    struct Guarded(VarId, LocId, Step);
    struct LoadsFrom(VarId, LocId);
    struct StoresTo(LocId, VarId);
    struct Writes(LocId, LocId);
    struct Reads(LocId, LocId);
    struct Cell(ObjId, LocId);
    struct Source(ObjId, LocId);
    struct Overlap(LocId, LocId);
    struct CopySource(ObjId, LocId, VarId, Option<u32>);
    struct CopyReads(LocId, VarId, Option<u32>, Offsets);
    struct Carried(VarId, Option<u32>, Offsets, LocId);
    struct Position(VarId, Option<u32>, Offsets);
    struct CopyTarget(LocId, VarId, Option<u32>);
    struct CopyWrites(LocId, VarId, Option<u32>, Offsets);
    struct Calls(CallId, ObjId);

    // ---- The four textbook statements ----

    // p = &o
    PointsTo(p, m.start(o)) <- Addr(p, o), Memory(m);

    // p = q
    Flows(p, q) <- Assign(p, q);
    PointsTo(p, t) <- Flows(p, q), PointsTo(q, t);

    // p = *q
    LoadsFrom(p, l) <- Load(p, q), PointsTo(q, l);
    PointsTo(p, t) <- LoadsFrom(p, l), Reads(l, t);

    // *p = q
    StoresTo(c, q) <- Store(p, q), PointsTo(p, c);
    Writes(c, t) <- StoresTo(c, q), PointsTo(q, t);

    // ---- Fields ----

    // p = &q->f and p = &q[i]. Under `types=checked` a step also filters: it drops the targets that
    // the types rule out, and one of no bytes follows each load.
    Steps(p, l, step) <- Field(p, q, step), PointsTo(q, l), (!step.narrowing.is_guard());
    PointsTo(p, t) <- Steps(p, l, step), Memory(m), let Some(t) = m.step(l, step);

    // A guarded step starts only at an object with one of some vtables: an override gets only its own receivers.
    Guarded(p, l, step) <- Field(p, q, step), (step.narrowing.is_guard()), PointsTo(q, l);
    Steps(p, l, step) <- Guarded(p, l, step), Reads(l, t), Memory(m), (m.passes(t, step));

    // Constant data keeps what its initialiser put there, and nothing else.
    Holds(c, t) <- Initial(c, q), PointsTo(q, t);
    Holds(c, t) <- Writes(c, t), Memory(m), (m.is_writable(c));

    // A load sees every cell that overlaps the location it reads.
    Cell(m.object(c), c) <- Holds(c, _), Memory(m);
    Source(m.object(l), l) <- LoadsFrom(_, l), Memory(m);
    Source(m.object(l), l) <- Guarded(_, l, _), Memory(m);
    Overlap(l, c) <- Source(o, l), Cell(o, c), Memory(m), (m.overlap(l, c));
    Reads(l, t) <- Overlap(l, c), Holds(c, t);

    // ---- memcpy(p, q, n): each cell keeps its position `at` within the n bytes ----

    CopySource(m.object(l), l, q, n) <- MemCopy(_, q, n), PointsTo(q, l), Memory(m);
    CopyReads(c, q, n, at) <-
        CopySource(o, l, q, n), Cell(o, c), Memory(m), for at in m.positions_in_copy(l, c, n);
    Carried(q, n, at, t) <- CopyReads(c, q, n, at), Holds(c, t);

    Position(q, n, at) <- CopyReads(_, q, n, at);
    CopyTarget(l, q, n) <- MemCopy(p, q, n), PointsTo(p, l);
    CopyWrites(c, q, n, at) <-
        CopyTarget(l, q, n), Position(q, n, at), Memory(m), let c = m.cell_of_copy(l, at, n);
    Writes(c, t) <- CopyWrites(c, q, n, at), Carried(q, n, at, t);

    // ---- x = (*p)(q): the call graph grows with the sets ----

    Calls(s, f) <- Call(s, p, shape), PointsTo(p, l), Memory(m), let f = m.object(l), Accepts(f, shape);
    Flows(x, q) <- Calls(s, f), Argument(s, i, q), Parameter(f, i, x);
    Flows(x, q) <- Calls(s, f), Receives(s, i, x), Returns(f, i, q);
    MayCall(s, f) <- Calls(s, f);

    // ---- Outside code. `<unknown>` stands for all that escaped, so no set has to list it ----

    // What is stored through `<unknown>` escapes; so do the arguments of outside functions.
    Escaped(m.object(t)) <- Writes(c, t), (c == LocId::UNKNOWN), Memory(m);
    // Outside code may read an escaped object, and write it.
    Escaped(m.object(t)) <- Escaped(o), Cell(o, c), Holds(c, t), Memory(m);
    Writes(m.any(o), LocId::UNKNOWN) <- Escaped(o), Memory(m);
    // It may call an escaped function, or hand it back to be called.
    PointsTo(x, LocId::UNKNOWN) <- Escaped(f), Parameter(f, _, x);
    Escaped(m.object(t)) <- Escaped(f), Returns(f, _, q), PointsTo(q, t), Memory(m);
    MayCall(s, f) <- Calls(s, g), (g == ObjId::UNKNOWN), Call(s, _, shape), Accepts(f, shape), Escaped(f);
}

pub fn evaluate(facts: &Facts, model: &Model<'_>) -> Tuples {
    let mut rules = Crepe::new();
    rules.extend([Memory(model)]);
    rules.extend(facts.addr.iter().map(|&(p, o)| Addr(p, o)));
    rules.extend(facts.copy.iter().map(|&(p, q)| Assign(p, q)));
    rules.extend(facts.load.iter().map(|&(p, q)| Load(p, q)));
    rules.extend(facts.store.iter().map(|&(p, q)| Store(p, q)));
    rules.extend(facts.field.iter().map(|&(p, q, step)| Field(p, q, step)));
    rules.extend(facts.mem_copy.iter().map(|&(p, q, n)| MemCopy(p, q, n)));
    rules.extend(facts.initial.iter().map(|&(c, q)| Initial(model.number(c), q)));
    rules.extend(facts.call.iter().map(|&(s, p, shape)| Call(s, p, shape)));
    rules.extend(facts.argument.iter().map(|&(s, i, q)| Argument(s, i, q)));
    rules.extend(facts.result.iter().map(|&(s, i, x)| Receives(s, i, x)));
    rules.extend(facts.accepts.iter().map(|&(f, shape)| Accepts(f, shape)));
    rules.extend(facts.parameter.iter().map(|&(f, i, x)| Parameter(f, i, x)));
    rules.extend(facts.returns.iter().map(|&(f, i, q)| Returns(f, i, q)));
    let (points_to, holds, escaped, may_call) = rules.run_with_hasher::<FxBuildHasher>();
    Tuples {
        points_to: points_to.into_iter().map(|PointsTo(p, t)| (p, t)).collect(),
        holds: holds.into_iter().map(|Holds(c, t)| (c, t)).collect(),
        escaped: escaped.into_iter().map(|Escaped(o)| o).collect(),
        may_call: may_call.into_iter().map(|MayCall(s, f)| (s, f)).collect(),
    }
}
