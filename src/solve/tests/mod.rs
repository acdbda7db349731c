//! The engines against a naive fixed point, and against execution, on random programs.

mod machine;
mod merging;
mod naive;
pub mod random;
mod unification;

use std::collections::BTreeSet;

use super::{Solution, solve};
use crate::facts::{Facts, Loc};
use crate::program::{CallId, ObjId, ObjectKind, Offsets, Program, Statement, VarId};
use crate::variant::{Calls, Engine, Fields, Variant};

/// `POINTSTO_SEEDS` asks for a longer run.
pub fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("POINTSTO_SEEDS").map_or(default, |count| count.parse().unwrap())
}

/// The output relations of the crepe rules, as they derive them.
pub struct Raw {
    pub points_to: BTreeSet<(VarId, Loc)>,
    pub holds: BTreeSet<(Loc, Loc)>,
    pub escaped: BTreeSet<ObjId>,
    pub may_call: BTreeSet<(CallId, ObjId)>,
}

impl Raw {
    /// Drops what concerns only the variables and the objects that stand for outside code.
    pub fn keep_own(&mut self, program: &Program) {
        self.points_to.retain(|it| it.0.0 < program.variables);
        self.escaped.remove(&ObjId::UNKNOWN);
        self.may_call.retain(|it| program.function_at(it.1).is_some());
    }
}

/// `None` if the program has too many locations.
pub fn crepe_tuples(program: &Program, variant: &Variant) -> Option<Raw> {
    let facts = Facts::new(program, variant);
    naive::solve(&facts, 100)?;
    let model = super::Model::resume(&facts.memory, Default::default(), &());
    let tuples = super::andersen_crepe::evaluate(&facts, &model);
    let mut raw = Raw {
        points_to: tuples.points_to.into_iter().map(|(p, t)| (p, model.loc(t))).collect(),
        holds: tuples.holds.into_iter().map(|(c, t)| (model.loc(c), model.loc(t))).collect(),
        escaped: tuples.escaped.into_iter().collect(),
        may_call: tuples.may_call.into_iter().collect(),
    };
    raw.keep_own(program);
    Some(raw)
}

fn normal(mut locs: Vec<Loc>) -> Vec<Loc> {
    Loc::normalise(&mut locs);
    locs
}

fn assert_same(program: &Program, solution: &Solution, expected: &naive::State, context: &str) {
    for variable in (0..program.variables).map(VarId) {
        let set = solution.set_of(variable);
        let wanted = normal(expected.get(variable));
        assert_eq!(solution.union([set]), wanted, "{context}: {variable:?}");
        assert_eq!(solution.size(set), wanted.len(), "{context}: {variable:?} is not in normal form");
    }
    let pointed_to = solution.pointed_to();
    for object in program.objects.keys().skip(1) {
        let fields = (0..16).map(|n| solution.memory().locate(object, Offsets::at(4 * n)));
        for from in fields
            .chain([Loc::any(object)])
            .chain(pointed_to.iter().copied().filter(|it| it.object == object))
        {
            assert_eq!(
                solution.union(solution.sets_read(from)),
                normal(expected.read(from)),
                "{context}: {from:?}"
            );
        }
        assert_eq!(solution.has_escaped(object), expected.escaped.contains(&object), "{context}: {object:?}");
    }
    for site in program.calls.keys() {
        let wanted = expected.calls.iter().filter(|edge| edge.0 == site && edge.1 != ObjId::UNKNOWN);
        let wanted: Vec<_> = wanted.map(|edge| program.objects[edge.1].kind).collect();
        assert_eq!(solution.callees(site).map(ObjectKind::Function).collect::<Vec<_>>(), wanted, "{context}");
    }
}

#[test]
fn every_engine_obeys_guards_alike() {
    let mut narrowed = 0;
    for (seed, program) in seeds(200).map(|seed| (seed, random::guarded_program(seed))) {
        let solved = |program| naive::solve(&Facts::new(program, &Variant::default()), 60);
        let (Some(expected), unguarded) = (solved(&program), random::program(seed)) else { continue };
        narrowed += usize::from(solved(&unguarded).is_some_and(|it| it != expected));
        for engine in [Engine::Crepe, Engine::Datafrog, Engine::Bitset] {
            let solution = solve(&program, &Variant { engine, ..Variant::default() }, &()).unwrap();
            assert_same(&program, &solution, &expected, &format!("seed {seed}, {engine:?}"));
        }
    }
    assert!(narrowed > 40, "the guards changed only {narrowed} programs");
}

#[test]
fn every_engine_equals_the_naive_fixed_point() {
    let (mut compared, mut with_calls, mut with_filters) = (0, 0, 0);
    let untyped = seeds(200).map(|seed| (seed, random::program(seed)));
    for (seed, program) in untyped.chain(seeds(200).map(|seed| (seed, random::typed_program(seed)))) {
        let fields = if seed % 8 == 0 { Fields::Collapsed } else { Fields::Separate };
        let calls = if seed % 5 == 0 { Calls::Any } else { Calls::Matching };
        let variant = Variant { fields, calls, ..Variant::default() };
        let most_locations = if seed < 200 { 60 } else { usize::MAX };
        let Some(expected) = naive::solve(&Facts::new(&program, &variant), most_locations) else { continue };
        compared += 1;
        with_calls += usize::from(!expected.calls.is_empty());
        for engine in [Engine::Crepe, Engine::Datafrog, Engine::Bitset] {
            let solution = solve(&program, &Variant { engine, ..variant.clone() }, &()).unwrap();
            let context =
                format!("seed {seed}, {engine:?}, typed: {}", solution.memory().checked().is_some());
            assert_same(&program, &solution, &expected, &context);
            let drops = |it: &Statement| match *it {
                Statement::Field { base, step, .. } => solution
                    .members(solution.set_of(base))
                    .any(|it| solution.memory().step(it, step).is_none()),
                _ => false,
            };
            with_filters += usize::from(program.statements.iter().any(drops));
        }
    }
    assert!(compared > 320, "only {compared} programs were small enough");
    assert!(with_calls > 40, "the programs must exercise indirect calls");
    assert!(with_filters > 30, "only {with_filters} programs exercise filters");
}

#[test]
fn every_value_seen_in_a_run_is_in_the_answer() {
    let mut checked = 0;
    for seed in seeds(400) {
        let program = random::program(seed);
        let solution =
            solve(&program, &Variant { engine: Engine::Bitset, ..Variant::default() }, &()).unwrap();
        for (variable, (object, offset)) in machine::run(&program, &mut fastrand::Rng::with_seed(seed)) {
            let mut targets = solution.members(solution.set_of(variable));
            let covered = targets.any(|loc| loc.object == object && loc.at.meets(Offsets::at(offset)));
            assert!(covered, "seed {seed}: {variable:?} held {object:?}+{offset}");
            checked += 1;
        }
    }
    assert!(checked > 5000);
}

#[test]
fn past_its_limit_unknown_covers_just_what_has_escaped_in_every_engine() {
    let mut shortened = 0;
    let kinds = [random::program, random::typed_program, random::guarded_program];
    for (seed, program) in seeds(150).flat_map(|seed| kinds.map(|kind| (seed, kind(seed)))) {
        let (facts, most) = (Facts::new(&program, &Variant::default()), seed as usize % 3);
        let Some(whole) = naive::solve(&facts, 60) else { continue };
        let covers = |escaped: &[ObjId]| escaped.len() > most && program.guards.is_empty();
        let escaped = Vec::from_iter(whole.escaped.iter().copied().filter(|&it| it != ObjId::UNKNOWN));
        let mut listed = |mut locs: Vec<Loc>| {
            let before = locs.len();
            if covers(&escaped) && locs.contains(&Loc::UNKNOWN) {
                locs.retain(|it| !escaped.contains(&it.object));
            }
            shortened += usize::from(locs.len() < before);
            normal(locs)
        };
        for engine in [Engine::Crepe, Engine::Bitset] {
            let found = super::andersen_listing(most, facts.clone(), engine, &()).unwrap().solution(&program);
            assert_eq!(found.notes().len(), usize::from(covers(&escaped)));
            for variable in (0..program.variables).map(VarId) {
                let expected = listed(whole.get(variable));
                assert_eq!(
                    found.union([found.set_of(variable)]),
                    expected,
                    "seed {seed}, {engine:?}: {variable:?}"
                );
            }
            assert!(program.objects.keys().skip(1).all(|it| found.has_escaped(it) == escaped.contains(&it)));
            let edges = program.calls.keys().flat_map(|site| found.callees(site).map(move |it| (site, it)));
            let expected =
                whole.calls.iter().filter_map(|&(site, it)| Some((site, program.function_at(it)?)));
            assert!(edges.eq(expected), "seed {seed}, {engine:?}");
        }
    }
    assert!(shortened > 200, "only {shortened} sets had a covered member");
}

#[test]
fn past_their_limit_types_allow_all_that_they_did() {
    let mut coarser = 0;
    for seed in seeds(200) {
        let programs = [usize::MAX, 0].map(|most_apart| random::typed_program_within(seed, most_apart));
        let variant = Variant { engine: Engine::Bitset, ..Variant::default() };
        let [apart, by_class] = programs.each_ref().map(|it| solve(it, &variant, &()).unwrap());
        for variable in (0..random::program(seed).variables).map(VarId) {
            let [fewer, more] = [&apart, &by_class].map(|it| it.union([it.set_of(variable)]));
            assert_eq!(normal([&fewer[..], &more].concat()), more, "seed {seed}: {variable:?}");
            coarser += usize::from(fewer != more);
        }
    }
    assert!(coarser > 0);
}
