//! Flow-sensitive analysis, staged on Andersen's.
//!
//! Andersen's sets decide the call graph, what each function may write, and which cells a store may
//! replace. Those are static tables, which the rules and the sparse engine read alike.
//!
//! Where control takes a path that the graph does not show, cells get all that Andersen's analysis lets them hold:
//!
//! - At every point: those that a thread or a signal handler may write.
//! - At the start of a callback, a thread, a constructor, a destructor or a function that outside code can call: all
//!   but its own locals.
//! - After `setjmp`: those that the function or its callees may write.
//! - Where an exception arrives: those that the call may write.
//! - After `qsort` and its like, or after outside code: those that the callbacks may write.

mod build;
mod cells;
mod chains;
mod datalog;
mod fingerprints;
mod graph;
mod iterations;
mod must_equal;
mod objects;
mod once;
mod regions;
mod shortcuts;
mod sparse;
mod tables;
mod timeline;
mod versions;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use self::build::Stage;
pub use self::build::widened;
pub use self::datalog::{FlowModel, FlowTuples, Inputs, Paths};
pub use self::graph::{At, Spread};
pub use self::must_equal::{Goal, Term, Transfer, proves};
pub use self::regions::RegionId;
use self::sparse::Slice;
use self::tables::{Constants, Tables};
use self::timeline::Flowed;
pub use self::timeline::{Above, Timeline};
use super::bitset::Algebra;
use super::{Answer, SetId, Solution, andersen, flow_crepe, flow_datafrog};
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::graph::{Groups, sorted};
use crate::program::{CallId, Control, ObjId, Program, VarId};
use crate::progress::Progress;
use crate::variant::{Engine, Variant};

/// `auto` runs the rules on up to this many nodes times regions.
const LARGEST_FOR_RULES: usize = 2000;

/// What is wanted of a flow-sensitive analysis.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    /// Whether to follow null too, so that what must hold can be told.
    pub must: bool,
    /// `None` asks about everything.
    pub roots: Option<Roots>,
}

/// What some questions start from.
#[derive(Clone, Debug, Default)]
pub struct Roots {
    pub variables: Vec<VarId>,
    pub objects: Vec<ObjId>,
    /// How many pointers they may follow from there.
    pub depth: usize,
}

/// `origins` tells which object of the original program each one is an instance of.
pub fn solve(
    code: (&Program, &Control),
    variant: &Variant,
    wanted: &Wanted,
    origins: &dyn Fn(ObjId) -> ObjId,
    progress: &dyn Progress,
) -> Result<Solution> {
    Ok(solve_until(code, variant, (wanted, None), origins, progress)?.0)
}

/// What may and must hold after so many iterations, and whether that is the fixed point.
pub fn iterate(
    code: (&Program, &Control),
    variant: &Variant,
    count: usize,
    origins: &dyn Fn(ObjId) -> ObjId,
    progress: &dyn Progress,
) -> Result<(Solution, bool)> {
    solve_until(code, variant, (&Wanted { must: true, roots: None }, Some(count)), origins, progress)
}

fn solve_until(
    (program, control): (&Program, &Control),
    variant: &Variant,
    (wanted, iterations): (&Wanted, Option<usize>),
    origins: &dyn Fn(ObjId) -> ObjId,
    progress: &dyn Progress,
) -> Result<(Solution, bool)> {
    let facts = Facts::new(program, variant);
    let statements = widened(program, &facts);
    let mut andersen = andersen(facts, Engine::Bitset, progress)?.solution(program);
    let escaped =
        Vec::from_iter(program.objects.keys().skip(1).filter(|&it| andersen.has_escaped(it)).map(Loc::any));
    let null = Vec::from_iter(wanted.must.then(|| Loc::any(program.objects.next_key())));
    let [escaped, unknown, null] = [&escaped[..], &[Loc::UNKNOWN], &null].map(|locs| andersen.add_set(locs));

    progress.stage("ordering", None);
    let stage = Stage { program, control, andersen: &andersen, escaped, variant, must: wanted.must };
    let mut tables = Tables::new(stage, &statements, Constants { unknown, null }, origins);
    let slice = match &wanted.roots {
        Some(roots) => Slice::of(&tables, &roots.variables, &within_reach(roots, &andersen)),
        None => Slice::everything(&tables),
    };
    let engine = match variant.engine {
        Engine::Auto if tables.graph.nodes.len() * tables.regions.all.len() > LARGEST_FOR_RULES => {
            Engine::Bitset
        }
        Engine::Auto => Engine::Crepe,
        engine => engine,
    };
    let run = |tables: &Tables| {
        progress.stage("solving by flow", None);
        let (locations, sets) = andersen.numbers();
        let rules = match engine {
            Engine::Crepe => flow_crepe::evaluate,
            Engine::Datafrog => flow_datafrog::evaluate,
            Engine::Auto | Engine::Bitset => {
                return sparse::run(tables, &slice, locations, sets.clone(), progress);
            }
        };
        let flowed = datalog::run(
            |inputs, model| rules(&inputs, model),
            tables,
            locations.clone(),
            sets.clone(),
            progress,
        );
        progress.go_on().map(|()| flowed)
    };
    // Memory follows Andersen's call edges in the first run, and the first run's in the second.
    let mut flowed = run(&tables)?;
    if narrow_calls(program, &mut tables, &flowed) {
        drop(flowed);
        flowed = run(&tables)?;
    }
    let mut is_fixed = true;
    if let Some(count) = iterations {
        let (locations, sets) = andersen.numbers();
        let rules = |inputs: Inputs<'_>, model: &FlowModel<'_>| {
            let tuples;
            (tuples, is_fixed) = iterations::run(&tables.graph, inputs, model, count);
            tuples
        };
        flowed = datalog::run(rules, &tables, locations.clone(), sets.clone(), progress);
        progress.go_on()?;
    }
    Ok((finish(stage, tables, flowed, null, engine), is_fixed))
}

/// The objects that questions may read, by Andersen's sets.
fn within_reach(roots: &Roots, andersen: &Solution) -> Vec<ObjId> {
    let mut objects = roots.objects.clone();
    for _ in 0..roots.depth {
        let held = objects.iter().flat_map(|&object| andersen.contents(object)).map(|(_, set)| set);
        let targets = andersen.union(held.chain(roots.variables.iter().map(|&it| andersen.set_of(it))));
        objects = sorted(objects.into_iter().chain(targets.iter().map(|loc| loc.object)));
    }
    objects
}

fn narrow_calls(program: &Program, tables: &mut Tables, flowed: &Flowed) -> bool {
    let bound = Groups::new(program.calls.len(), flowed.calls.iter().map(|&(call, callee)| (call.0, callee)));
    let pointers: FxHashMap<CallId, VarId> = tables.facts.call.iter().map(|it| (it.0, it.1)).collect();
    tables.narrow_calls(|call| {
        flowed.variables[*pointers.get(&call)?]?;
        Some(bound.get(call.0).iter().filter_map(|&callee| program.instance_entered(call, callee)).collect())
    })
}

fn finish(stage: Stage<'_>, tables: Tables, flowed: Flowed, null: SetId, engine: Engine) -> Solution {
    let Stage { program, andersen, .. } = stage;
    let Flowed { locations, sets, variables, calls, states } = flowed;
    let timeline = Timeline {
        tables,
        states,
        variables,
        engine,
        walks: Default::default(),
        definitions: Default::default(),
    };
    let solved = &timeline.variables;
    let mut algebra = Algebra::resume(&timeline.tables.facts.memory, solved.len(), &locations, sets);
    let mut contents = timeline.anywhere();
    contents.sort_unstable();
    let mut cells = Vec::new();
    for run in contents.chunk_by(|a, b| a.0 == b.0) {
        cells.push((algebra.number(run[0].0), algebra.union_of(run.iter().map(|it| it.1))));
    }
    let mut set_of =
        |it: VarId| solved[it].unwrap_or_else(|| algebra.union_of([andersen.set_of(it), null].into_iter()));
    let mut own: TiVec<VarId, SetId> = (0..program.variables).map(VarId).map(&mut set_of).collect();
    let by_object = Groups::new(
        program.objects.len(),
        cells.iter().map(|&(cell, set)| (algebra.locations.get(cell).object.0, (cell, set))),
    );
    for (id, variable) in program.objects.iter_enumerated().filter_map(|(id, it)| Some((id, it.variable?))) {
        let start = andersen.memory().start(id);
        let seen = by_object
            .get(id.0)
            .iter()
            .filter(|it| timeline.tables.cells.sees(start, algebra.locations.get(it.0)));
        own[variable] = algebra.union_of(Vec::from_iter(seen.map(|it| it.1)).into_iter());
    }
    let escaped = program.objects.keys().filter(|&it| andersen.has_escaped(it)).collect();
    let may_call = edges(stage, &timeline, calls);
    let answer =
        Answer { locations: algebra.locations, sets: algebra.sets, variables: own, cells, escaped, may_call };
    let mut solution = Solution::over_time(program, andersen.memory().clone(), answer, timeline);
    solution.notes.extend(stage.control.note.clone());
    solution
}

/// Adds the escaped functions that a call of `<unknown>` may reach, and the edges of calls not solved.
fn edges(
    Stage { program, andersen, .. }: Stage<'_>,
    timeline: &Timeline,
    mut calls: Vec<(CallId, ObjId)>,
) -> Vec<(CallId, ObjId)> {
    let callees = |site| andersen.callees(site).map(move |callee| (site, program.functions[callee].object));
    let open = calls.iter().filter(|call| call.1 == ObjId::UNKNOWN).flat_map(|call| callees(call.0));
    let unsolved = timeline.tables.facts.call.iter().filter(|call| timeline.variables[call.1].is_none());
    let more =
        open.filter(|call| andersen.has_escaped(call.1)).chain(unsolved.flat_map(|call| callees(call.0)));
    calls.extend(Vec::from_iter(more));
    calls
}
