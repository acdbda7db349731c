//! The solvers. They read facts, and know no syntax, names or printing.

#[path = "../../rules/andersen_crepe.rs"]
mod andersen_crepe;
#[path = "../../rules/andersen_datafrog.rs"]
mod andersen_datafrog;
mod bitset;
mod datalog;
mod locations;
mod sets;
mod solution;
#[cfg(test)]
mod tests;

use typed_index_collections::TiVec;

use datalog::{Model, Tuples};
use locations::{LocId, Locations};
pub use sets::SetId;
use sets::Sets;
pub use solution::Solution;

use crate::facts::{self, Facts};
use crate::program::{CallId, ObjId, Program, VarId};
use crate::progress::Progress;
use crate::variant::{Engine, Variant};

/// `auto` runs the rules on up to this many variables after reduction.
const MOST_VARIABLES_FOR_RULES: usize = 100;

/// What an engine found, over the variables of the facts that it was given.
struct Answer {
    locations: Locations,
    sets: Sets,
    variables: TiVec<VarId, SetId>,
    cells: Vec<(LocId, SetId)>,
    escaped: Vec<ObjId>,
    may_call: Vec<(CallId, ObjId)>,
}

/// Runs one analysis on a program that library models have completed.
pub fn solve(program: &Program, variant: &Variant, progress: &dyn Progress) -> Solution {
    progress.stage("reducing", None);
    let mut facts = Facts::new(program, variant);
    let renaming = facts::reduce(&mut facts);
    progress.stage("solving", None);
    let (engine, answer) = match variant.engine {
        Engine::Auto if facts.variables > MOST_VARIABLES_FOR_RULES => ("bitset", bitset::run(&facts)),
        Engine::Auto | Engine::Crepe => ("crepe", datalog::run(andersen_crepe::evaluate, &facts)),
        Engine::Datafrog => ("datafrog", datalog::run(andersen_datafrog::evaluate, &facts)),
        Engine::Bitset => ("bitset", bitset::run(&facts)),
    };
    Solution::new(program, facts.memory, &renaming, answer, engine)
}
