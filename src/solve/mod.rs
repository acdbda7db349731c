//! The solvers. They read facts, and know no syntax, names or printing.

#[path = "../../rules/andersen_crepe.rs"]
mod andersen_crepe;
#[path = "../../rules/andersen_datafrog.rs"]
mod andersen_datafrog;
mod baseline;
mod bitset;
mod contexts;
mod datalog;
mod edges;
mod flow;
#[path = "../../rules/flow_crepe.rs"]
mod flow_crepe;
#[path = "../../rules/flow_datafrog.rs"]
mod flow_datafrog;
mod instances;
mod locations;
mod moments;
#[path = "../../rules/same_crepe.rs"]
mod same_crepe;
#[path = "../../rules/same_datafrog.rs"]
mod same_datafrog;
mod sets;
#[path = "../../rules/shared_datafrog.rs"]
mod shared_datafrog;
mod solution;
#[cfg(test)]
pub mod tests;
mod unify;
#[path = "../../rules/variants.rs"]
mod variants;

use typed_index_collections::TiVec;

pub use baseline::{Baseline, direct_addresses};
use datalog::{Model, Tuples};
pub use flow::{Roots, Timing, Wanted, timing};
use locations::{LocId, Locations};
pub use moments::{Keeper, Moment, Recall};
pub use sets::SetId;
use sets::Sets;
pub use solution::Solution;
pub use unify::Categories;
pub use variants::RULE_VARIANTS;
use variants::RULES;

use crate::facts::{self, Facts, Loc, Memory, Renaming};
use crate::program::{CallId, Control, ObjId, Program, VarId};
use crate::progress::Progress;
use crate::variant::{Engine, Kind, Variant};

/// `auto` runs the rules on up to this many variables and addresses after reduction. Up to there they
/// take at most about a millisecond more than the bit sets.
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

/// An answer, and how to read it for the program's own variables.
struct Solved {
    memory: Memory,
    renaming: Renaming,
    answer: Answer,
    engine: &'static str,
}

impl Solved {
    /// Adds the call edges to an answer whose variables are the program's.
    fn with_edges(program: &Program, variant: &Variant, memory: Memory, mut answer: Answer) -> Self {
        answer.may_call = edges::from_sets(program, variant.calls, &answer);
        Self { memory, renaming: answer.variables.keys().map(Some).collect(), answer, engine: "none" }
    }

    fn solution(self, program: &Program) -> Solution {
        Solution::new(program, self.memory, &self.renaming, self.answer, self.engine)
    }
}

/// Runs Andersen's analysis or a rule variant, on a program that library models have completed.
pub fn solve(program: &Program, variant: &Variant, progress: &dyn Progress) -> Solution {
    progress.stage("solving", None);
    let rules = if let Kind::Rules(index) = variant.kind { RULES[index] } else { andersen };
    rules(Facts::new(program, variant), variant.engine).solution(program)
}

/// Runs an analysis that needs control flow: one with flow sensitivity, contexts or both.
pub fn solve_in_order(
    program: &Program,
    control: &Control,
    variant: &Variant,
    wanted: &Wanted,
    progress: &dyn Progress,
) -> Solution {
    if variant.context == 0 {
        return flow::solve((program, control), variant, wanted, &|object| object, progress);
    }
    progress.stage("finding contexts", None);
    let (copied, origins, note) = contexts::expand(program, control, variant);
    let mut solution = match &copied.control {
        Some(control) => {
            let wanted =
                Wanted { roots: wanted.roots.as_ref().map(|roots| origins.instances_of(roots)), ..*wanted };
            flow::solve((&copied, control), variant, &wanted, &|object| origins.objects[object], progress)
        }
        None => solve(&copied, variant, progress),
    };
    solution.erase_contexts(program, origins);
    solution.notes.extend(note);
    solution
}

fn andersen(mut facts: Facts, engine: Engine) -> Solved {
    let renaming = facts::reduce(&mut facts);
    let is_large = facts.variables.max(facts.addr.len()) > MOST_VARIABLES_FOR_RULES;
    let (engine, answer) = match engine {
        Engine::Auto if is_large => ("bitset", bitset::run(&facts)),
        Engine::Auto | Engine::Crepe => ("crepe", datalog::run(andersen_crepe::evaluate, &facts)),
        Engine::Datafrog => ("datafrog", datalog::run(andersen_datafrog::evaluate, &facts)),
        Engine::Bitset => ("bitset", bitset::run(&facts)),
    };
    Solved { memory: facts.memory, renaming, answer, engine }
}

/// Runs unification once for each digit of the categories. It needs no reduction, which takes as long.
/// With the solution come the locations that the first run points to, in no order.
pub fn unify(
    program: &Program,
    variant: &Variant,
    categories: &Categories,
    progress: &dyn Progress,
) -> (Solution, Vec<Loc>) {
    progress.stage("solving", None);
    let category = |loc, run| categories.of(loc, run);
    unify_with(program, variant, categories.runs, &category, unify::LARGEST_WITH_FIELDS)
}

fn unify_with(
    program: &Program,
    variant: &Variant,
    runs: u32,
    category: &(dyn Fn(Loc, u32) -> u32 + Sync),
    largest_with_fields: usize,
) -> (Solution, Vec<Loc>) {
    let mut facts = Facts::new(program, variant);
    let unify::Unified { answer, collapsed, targets } =
        unify::intersect(&facts, runs, category, largest_with_fields);
    collapsed.into_iter().for_each(|object| facts.memory.collapse(object));
    let solved =
        Solved { engine: "union-find", ..Solved::with_edges(program, variant, facts.memory, answer) };
    (solved.solution(program), targets)
}

pub fn baseline(program: &Program, variant: &Variant, baseline: &Baseline) -> Solution {
    let mut memory = Memory::new(program, variant.fields);
    let answer = baseline.answer(program, &mut memory);
    Solved::with_edges(program, variant, memory, answer).solution(program)
}
