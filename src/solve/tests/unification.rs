//! Unification against its specification and against Andersen's analysis, with every kind of statement.

use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::{merging, normal, random, seeds};
use crate::facts::{Facts, Loc};
use crate::program::{FuncId, ObjId, Offsets, Program, VarId};
use crate::solve::{Baseline, Solution, baseline, solve, unify_with};
use crate::variant::{Engine, Variant};

/// Small limits make classes collapse.
fn largest(seed: u64) -> usize {
    [1, 2, 4, 8, 128][seed as usize % 5]
}

/// Runs by the binary digits of each object's number. No runs at all is Steensgaard's analysis.
fn by_digits(program: &Program, runs: u32, largest: usize) -> Solution {
    let category = |loc: Loc, run: u32| if runs == 0 { 0 } else { loc.object.0 >> run & 1 };
    unify_with(program, &Variant::default(), runs.max(1), &category, largest, &()).unwrap().0
}

fn andersen(program: &Program) -> Solution {
    solve(program, &Variant { engine: Engine::Bitset, ..Variant::default() }, &()).unwrap()
}

fn places(program: &Program) -> impl Iterator<Item = Loc> + '_ {
    let offsets = || (0..16).map(|n| Offsets::at(4 * n)).chain([Offsets::ANY]);
    program.objects.keys().skip(1).flat_map(move |object| offsets().map(move |at| Loc { object, at }))
}

/// All that a query can see.
#[derive(Debug, PartialEq)]
struct Seen {
    sets: Vec<Vec<Loc>>,
    escaped: Vec<ObjId>,
    callees: Vec<Vec<FuncId>>,
}

fn seen(program: &Program, solution: &Solution) -> Seen {
    let variables = (0..program.variables).map(|variable| solution.union([solution.set_of(VarId(variable))]));
    let cells = places(program).map(|place| solution.union(solution.sets_read(place)));
    Seen {
        sets: variables.chain(cells).collect(),
        escaped: program.objects.keys().filter(|&object| solution.has_escaped(object)).collect(),
        callees: program.calls.keys().map(|call| solution.callees(call).collect()).collect(),
    }
}

#[track_caller]
fn assert_within(inner: &Seen, outer: &Seen, context: &str) {
    for (index, (ours, theirs)) in inner.sets.iter().zip(&outer.sets).enumerate() {
        for loc in ours {
            assert!(
                theirs.contains(loc) || theirs.contains(&Loc::any(loc.object)),
                "{context}: {index}: {loc:?}"
            );
        }
    }
    assert!(inner.escaped.iter().all(|object| outer.escaped.contains(object)), "{context}");
    for (ours, theirs) in inner.callees.iter().zip(&outer.callees) {
        assert!(ours.iter().all(|callee| theirs.contains(callee)), "{context}");
    }
}

#[test]
fn a_run_equals_the_specification() {
    let (mut compared, mut collapsing) = (0, 0);
    for seed in seeds(150) {
        let (program, runs) = (random::program(seed), seed as u32 % 2);
        let facts = Facts::new(&program, &Variant::default());
        let category = |loc: Loc| loc.object.0 & runs;
        let Some(expected) = merging::solve(&facts, &category, largest(seed), 50) else { continue };
        let found = seen(&program, &by_digits(&program, runs, largest(seed)));
        let variables = (0..program.variables).map(|variable| expected.targets(VarId(variable)));
        let cells = places(&program).map(|place| expected.read(place));
        for (index, (ours, wanted)) in found.sets.iter().zip(variables.chain(cells)).enumerate() {
            assert_eq!(*ours, normal(wanted), "seed {seed}: {index}");
        }
        assert!(found.escaped[1..].iter().eq(expected.escaped.range(ObjId(1)..)), "seed {seed}");
        compared += 1;
        collapsing += usize::from(!expected.collapsed.is_empty());
    }
    assert!(compared > 100 && collapsing > 30, "{compared} were compared, and {collapsing} collapsed");
}

#[test]
fn each_analysis_lies_within_the_next() {
    let mut strict = [0; 6];
    for seed in seeds(150) {
        let (program, variant) = (random::program(seed), Variant::default());
        let ladder = [
            andersen(&program),
            by_digits(&program, 4, largest(seed)),
            by_digits(&program, 2, largest(seed)),
            by_digits(&program, 1, largest(seed)),
            by_digits(&program, 0, largest(seed)),
            baseline(&program, &variant, &Baseline::address_taken(&program)),
            baseline(&program, &variant, &Baseline::trivial(&program)),
        ];
        for (rung, pair) in ladder.map(|solution| seen(&program, &solution)).windows(2).enumerate() {
            assert_within(&pair[0], &pair[1], &format!("seed {seed}, rung {rung}"));
            strict[rung] += usize::from(pair[0] != pair[1]);
        }
    }
    assert!(strict.iter().all(|&count| count > 5), "the rungs must differ: {strict:?}");
}

#[test]
fn a_category_for_each_location_gives_andersens_answer() {
    for seed in seeds(150) {
        let (program, numbers) = (random::program(seed), Mutex::new(FxHashMap::default()));
        let expected = andersen(&program);
        if expected.pointed_to().len() > 40 {
            continue;
        }
        let own = |loc: Loc, _| {
            let mut numbers = numbers.lock().unwrap();
            let next = numbers.len() as u32;
            *numbers.entry(loc).or_insert(next)
        };
        let found = unify_with(&program, &Variant::default(), 1, &own, 1, &()).unwrap().0;
        assert_eq!(seen(&program, &found), seen(&program, &expected), "seed {seed}");
    }
}

#[test]
fn the_order_of_the_facts_changes_nothing() {
    for seed in seeds(150) {
        let (mut program, runs) = (random::program(seed), seed as u32 % 4);
        let before = seen(&program, &by_digits(&program, runs, largest(seed)));
        fastrand::Rng::with_seed(seed).shuffle(&mut program.statements);
        assert_eq!(seen(&program, &by_digits(&program, runs, largest(seed))), before, "seed {seed}");
    }
}
