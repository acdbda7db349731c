//! The solvers. They read facts, and know no syntax, names or printing.

#[path = "../../rules/andersen_crepe.rs"]
mod andersen_crepe;
#[path = "../../rules/andersen_datafrog.rs"]
mod andersen_datafrog;
mod assembly;
mod baseline;
mod bitset;
mod bounds;
pub mod callgraph;
mod covering;
mod datalog;
mod edges;
mod flow;
#[path = "../../rules/flow_crepe.rs"]
mod flow_crepe;
#[path = "../../rules/flow_datafrog.rs"]
mod flow_datafrog;
mod instances;
mod locations;
pub mod modref;
mod moves;
#[path = "../../rules/must_equal_crepe.rs"]
mod must_equal_crepe;
#[path = "../../rules/must_equal_datafrog.rs"]
mod must_equal_datafrog;
mod sets;
#[path = "../../rules/shared_datafrog.rs"]
mod shared_datafrog;
mod solution;
mod states;
#[cfg(test)]
pub mod tests;
pub mod trace;
mod unify;
mod verdicts;
/// Gives each line of the registry a module and an entry in `RULES`.
macro_rules! variants {
    ($($name:literal => $file:ident,)*) => {
        $(mod $file;)*
        pub(super) const RULES: &[super::Rules] = &[$($file::solve),*];
    };
}
#[path = "../../rules/variants.rs"]
mod variants;

use typed_index_collections::TiVec;

pub use assembly::Assembly;
pub use baseline::{Baseline, direct_addresses};
use datalog::{Model, Tuples};
pub use flow::{Roots, Wanted};
use locations::{LocId, Locations};
pub use sets::SetId;
use sets::Sets;
pub use solution::Solution;
pub use states::{MemoryState, ValueSource};
pub use unify::Categories;

use variants::RULES;

use crate::error::Result;
use crate::facts::{self, Facts, Loc, Memory, Renaming};
use crate::graph::Groups;
use crate::limits::MOST_LISTED_ESCAPED;
use crate::prepare::Prepared;
use crate::prepare::contexts::Estimate;
use crate::prepare::types::Constraints;
use crate::program::{Bounds, FieldId, FuncId, Step};
use crate::program::{CallId, ObjId, Program, VarId};
use crate::progress::Progress;
use crate::variant::{Engine, Kind, Variant};
use fixedbitset::FixedBitSet;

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
    /// Only the engines of Andersen's rules test what memory holds. For the others every guard passes.
    obeys_guards: bool,
    /// The limit past which `<unknown>` has come to [cover](covering) what has escaped, if it has.
    covers_beyond: Option<usize>,
    /// The addresses of the fields that have one cell for all objects.
    shared_fields: Vec<(VarId, Step)>,
}

/// An analysis on facts, as a rule variant is.
type Rules = fn(Facts, Engine, &dyn Progress) -> Result<Solved>;

impl Solved {
    /// Adds the call edges to an answer whose variables are the program's.
    fn with_edges(program: &Program, variant: &Variant, memory: Memory, mut answer: Answer) -> Self {
        answer.may_call = edges::from_sets(program, variant.calls, &answer);
        let renaming = answer.variables.keys().map(Some).collect();
        Self {
            memory,
            renaming,
            answer,
            engine: "none",
            obeys_guards: false,
            covers_beyond: None,
            shared_fields: Vec::new(),
        }
    }

    /// Drops the calls through `<unknown>` of functions that outside code cannot hand back as the call's type.
    fn drop_mistyped_callbacks(&mut self, program: &Program) {
        let Some(checked) = self.memory.checked() else { return };
        let Answer { locations, sets, variables, may_call, .. } = &mut self.answer;
        may_call.retain(|&(call, callee)| {
            let call = &program.calls[call];
            let set =
                call.pointer().and_then(|it| self.renaming[it]).map_or(SetId::EMPTY, |it| variables[it]);
            checked.may_hand_back(callee, &call.signature)
                || locations.find(Loc::any(callee)).is_some_and(|it| sets.contains(set, it))
        });
    }

    fn solution(mut self, program: &Program) -> Solution {
        // A function that is covered may be the program's own target.
        if self.covers_beyond.is_none() {
            self.drop_mistyped_callbacks(program);
        }
        let mut solution = Solution::new(program, self.memory, &self.renaming, self.answer, self.engine);
        solution.notes.extend(self.covers_beyond.map(covering::note));
        if self.obeys_guards {
            solution.settle_guards();
        }
        Solution { shared_fields: self.shared_fields, ..solution }
    }
}

/// Runs Andersen's analysis or a rule variant.
pub fn solve(program: &Program, variant: &Variant, progress: &dyn Progress) -> Result<Solution> {
    progress.stage("solving", None);
    let facts = Facts::new(program, variant);
    let solved = match variant.kind {
        Kind::Rules(index) => RULES[index](facts, variant.engine, progress),
        _ => andersen_listing(MOST_LISTED_ESCAPED, facts, variant.engine, progress),
    };
    Ok(solved?.solution(program))
}

/// What `types=checked` needs to know of a program: the bounds of its values, and the buffers that it keeps structs in.
pub fn bounds(
    program: &Program,
    constraints: &Constraints,
    variant: &Variant,
    progress: &dyn Progress,
) -> Result<(Bounds, Vec<FieldId>)> {
    bounds::solve(&Facts::new(program, variant), constraints, progress)
}

/// What the pass that makes contexts needs to know of Andersen's solution.
pub fn estimate(program: &Program, variant: &Variant, progress: &dyn Progress) -> Result<Estimate> {
    let facts = Facts::new(program, variant);
    let statements = flow::widened(program, &facts);
    let solution = andersen(facts, Engine::Bitset, progress)?.solution(program);
    let callees = (0..program.calls.len()).map(|id| solution.entered(program, id.into()).into_iter());
    let has_escaped = |&id: &FuncId| solution.has_escaped(program.functions[id].object);
    Ok(Estimate {
        statements,
        callees: Groups::of_lists(callees),
        pointers: {
            let mut pointers = FixedBitSet::with_capacity(program.variables as usize);
            pointers.extend((0..pointers.len()).filter(|&id| solution.set_of(id.into()) != SetId::EMPTY));
            pointers
        },
        escaped: program.functions.keys().filter(has_escaped).collect(),
    })
}

/// Runs an inclusion-based analysis, and gives its answer in the terms of the program without contexts.
pub fn solve_prepared(
    prepared: &Prepared,
    variant: &Variant,
    wanted: &Wanted,
    progress: &dyn Progress,
) -> Result<Solution> {
    let (program, origins) = (prepared.program(), prepared.origins());
    let solution = match program.control.as_ref().filter(|_| variant.is_flow_sensitive()) {
        Some(control) => {
            let mut wanted = wanted.clone();
            if let Some(Roots { variables, objects, .. }) = &mut wanted.roots {
                variables.extend(origins.variables.copies_of(&variables.clone()));
                objects.extend(origins.objects.copies_of(&objects.clone()));
            }
            flow::solve((program, control), variant, &wanted, &|it| origins.objects.origin(it), progress)?
        }
        None => solve(program, variant, progress)?,
    };
    Ok(solution.without_contexts(prepared))
}

/// Every set lists all its members, as an analysis that is staged on it needs.
fn andersen(facts: Facts, engine: Engine, progress: &dyn Progress) -> Result<Solved> {
    andersen_listing(usize::MAX, facts, engine, progress)
}

/// If more than `most` objects escape, `<unknown>` [covers](covering) them, unless a guard may ask for their vtables.
fn andersen_listing(
    most: usize,
    mut facts: Facts,
    engine: Engine,
    progress: &dyn Progress,
) -> Result<Solved> {
    let most = if facts.memory.has_guards() { usize::MAX } else { most };
    let renaming = facts::reduce(&mut facts);
    let is_large = facts.variables.max(facts.addr.len()) > MOST_VARIABLES_FOR_RULES;
    let (engine, answer) = match engine {
        Engine::Auto if is_large => ("bitset", bitset::run(&facts, most, progress)),
        Engine::Auto | Engine::Crepe => ("crepe", datalog::run(andersen_crepe::evaluate, &facts, progress)),
        Engine::Datafrog => ("datafrog", datalog::run(andersen_datafrog::evaluate, &facts, progress)),
        Engine::Bitset => ("bitset", bitset::run(&facts, most, progress)),
    };
    let mut answer = answer?;
    let covers_beyond = answer.has_more_escaped(most).then_some(most);
    covers_beyond.inspect(|_| answer.leave_out_covered(facts.memory.objects()));
    Ok(Solved {
        memory: facts.memory,
        renaming,
        answer,
        covers_beyond,
        engine,
        obeys_guards: true,
        shared_fields: Vec::new(),
    })
}

/// Runs unification once for each digit of the categories. It needs no reduction, which takes as long.
/// With the solution come the locations that the first run points to, in no order.
pub fn unify(
    program: &Program,
    variant: &Variant,
    categories: &Categories,
    progress: &dyn Progress,
) -> Result<(Solution, Vec<Loc>)> {
    progress.stage("solving", None);
    let category = |loc, run| categories.of(loc, run);
    unify_with(program, variant, categories.runs, &category, crate::limits::LARGEST_WITH_FIELDS, progress)
}

fn unify_with(
    program: &Program,
    variant: &Variant,
    runs: u32,
    category: &(dyn Fn(Loc, u32) -> u32 + Sync),
    largest_with_fields: usize,
    progress: &dyn Progress,
) -> Result<(Solution, Vec<Loc>)> {
    let mut facts = Facts::new(program, variant);
    let unify::Unified { answer, collapsed, targets, leaders } =
        unify::intersect(&facts, runs, category, largest_with_fields, progress)?;
    collapsed.into_iter().for_each(|object| facts.memory.collapse(object));
    let solved =
        Solved { engine: "union-find", ..Solved::with_edges(program, variant, facts.memory, answer) };
    Ok((Solution { leaders, ..solved.solution(program) }, targets))
}

pub fn baseline(program: &Program, variant: &Variant, baseline: &Baseline) -> Solution {
    let mut memory = Memory::new(program, variant.fields);
    let answer = baseline.answer(program, &mut memory);
    Solved::with_edges(program, variant, memory, answer).solution(program)
}
