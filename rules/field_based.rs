//! Field-based Andersen: one cell for each field, which all objects share.
//!
//! These rules derive further facts, and Andersen's analysis then runs on them, with any engine.
//! A field is known by its offset and by the size of its struct.

use crepe::crepe;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::error::Result;
use crate::progress::Progress;
use crate::facts::Facts;
use crate::program::{Step, VarId};
use crate::solve::{Solved, andersen};
use crate::variant::Engine;

crepe! {
    @input struct Load(VarId, VarId);
    @input struct Store(VarId, VarId);
    @input struct Field(VarId, Step);
    // The variable that is a field's one cell.
    @input struct Cell(Step, VarId);

    @output struct Assign(VarId, VarId);
    @output struct AddressOf(VarId, VarId);

    // p = &q->f, whatever q points to
    AddressOf(p, c) <- Field(p, f), Cell(f, c);
    // q->f = x
    Assign(c, x) <- AddressOf(p, c), Store(p, x);
    // x = q->f
    Assign(x, c) <- AddressOf(p, c), Load(x, p);
}

pub(super) fn solve(mut facts: Facts, engine: Engine, progress: &dyn Progress) -> Result<Solved> {
    let mut rules = Crepe::new();
    rules.extend(facts.load.iter().map(|&(p, q)| Load(p, q)));
    rules.extend(facts.store.iter().map(|&(p, q)| Store(p, q)));
    let mut cells = FxHashMap::default();
    let shared_fields = Vec::from_iter(facts.field.iter().filter(|it| it.2.within != 0).map(|&(p, _, f)| (p, f)));
for &(p, f) in &shared_fields {
        rules.extend([Field(p, f)]);
        rules.extend([Cell(f, *cells.entry(f).or_insert_with(|| facts.new_variable()))]);
    }
    let (assign, address_of) = rules.run_with_hasher::<FxBuildHasher>();
    facts.copy.extend(assign.into_iter().map(|Assign(p, q)| (p, q)));
    // Memory is also reached without a field's name, as by `memcpy`, so the cell and memory must agree.
    for AddressOf(p, c) in address_of {
        facts.load.push((c, p));
        facts.store.push((p, c));
    }
    Ok(Solved { shared_fields, ..andersen(facts, engine, progress)? }) }
