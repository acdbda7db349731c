//! The bundled `andersen.dl` against the crepe rules, on seeded random programs.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Bundled, Evaluated};
use crate::datalog::RuleFile;
use crate::facts::Loc;
use crate::prepare::Prepared;
use crate::program::{ObjId, Program, VarId};
use crate::query;
use crate::read::Detail;
use crate::solve::tests::{Raw, crepe_tuples, random, seeds};
use crate::variant::{Calls, Fields, Kind, Variant};

fn owner(mut program: Program) -> query::Program {
    // No reader makes one variable the content of two objects, and it could not have both their names.
    let mut contents = BTreeSet::new();
    program.objects.iter_mut().for_each(|it| it.variable = it.variable.filter(|&it| contents.insert(it)));
    query::Program {
        inner: Arc::new(program),
        code: None,
        first_input: String::new(),
        inputs: Vec::new(),
        input_notes: 0,
        has_only_names: false,
        has_asked_for_control: false,
        has_asked_for_types: false,
        detail: Detail::Named,
        inferred_sites: Vec::new(),
        names: Arc::default(),
        function_names: Arc::default(),
        sites: Arc::default(),
        saved: None,
        memo: None,
    }
}

/// Runs the lines of `andersen.dl` that pass a test on each program that is small enough for crepe.
fn each_run(
    keeps: impl Fn(&str) -> bool,
    mut check: impl FnMut(u64, &Program, &Variant, Evaluated<'_>, Raw),
) {
    let text = Vec::from_iter(Bundled::ALL[0].text.lines().filter(|line| keeps(line))).join("\n");
    let (file, mut count) = (Arc::new(RuleFile::parse("andersen.dl", &text).unwrap()), 0);
    for seed in seeds(240) {
        let owner =
            owner([random::program, random::guarded_program, random::typed_program][seed as usize % 3](seed));
        let fields = if seed % 8 == 0 { Fields::Collapsed } else { Fields::Separate };
        let calls = if seed % 5 == 0 { Calls::Any } else { Calls::Matching };
        let plain = Variant { fields, calls, ..Variant::default() };
        let Some(expected) = crepe_tuples(&owner.inner, &plain) else { continue };
        let variant = Variant { kind: Kind::File, rules: Some(file.clone()), ..plain.clone() };
        let prepared = Arc::new(Prepared::new(owner.inner.clone())).into();
        check(
            seed,
            &owner.inner,
            &plain,
            Evaluated::new(&owner, &prepared, (&variant, &file), super::Evaluator::Embedded, &()).unwrap(),
            expected,
        );
        count += 1;
    }
    assert!(count > 150, "only {count} programs were small enough");
}

#[test]
fn without_subsumption_it_derives_the_tuples_of_the_crepe_rules() {
    let mut with_calls = 0;
    each_run(
        |line| !line.contains(" <= "),
        |seed, program, _, rules, expected| {
            let rows = |name| rules.database.tuples(rules.database.file.find(name).unwrap());
            let loc = |value| rules.location(value).unwrap();
            let points_to =
                rows("points_to").filter_map(|it| Some((*rules.variables.get(&it[0])?, loc(it[1]))));
            let mut derived = Raw {
                points_to: points_to.collect(),
                holds: rows("holds").map(|it| (loc(it[0]), loc(it[1]))).collect(),
                escaped: rows("escaped").map(|it| loc(it[0]).object).collect(),
                may_call: rows("may_call").filter_map(|it| rules.indirect_edge(program, &it)).collect(),
            };
            derived.keep_own(program);
            with_calls += usize::from(!expected.may_call.is_empty());
            fn same<T: Ord + std::fmt::Debug>(seed: u64, found: BTreeSet<T>, expected: BTreeSet<T>) {
                let sides = [found.difference(&expected), expected.difference(&found)].map(Vec::from_iter);
                assert!(found == expected, "seed {seed}: extra and missing: {sides:?}");
            }
            same(seed, derived.escaped, expected.escaped);
            same(seed, derived.holds, expected.holds);
            same(seed, derived.points_to, expected.points_to);
            same(seed, derived.may_call, expected.may_call);
        },
    );
    assert!(with_calls > 20, "the programs must exercise indirect calls");
}

#[test]
fn as_printed_it_gives_the_solution_of_andersen() {
    each_run(
        |_| true,
        |seed, program, plain, rules, _| {
            let [found, expected] = [rules.solution(), crate::solve::solve(program, plain, &()).unwrap()];
            let locs = BTreeSet::from_iter(
                expected.pointed_to().into_iter().chain(program.objects.keys().map(Loc::any)),
            );
            let [found, expected] = [found, expected].map(|it| {
                let variables =
                    Vec::from_iter((0..program.variables).map(|id| it.union([it.set_of(VarId(id))])));
                let cells = locs.iter().filter(|loc| loc.object != ObjId::UNKNOWN).map(|&loc| {
                    let own =
                        loc.at.meets(crate::program::Offsets::at(0)).then(|| it.variable_in(loc.object));
                    it.union(it.sets_read(loc).into_iter().chain(own))
                });
                let callees =
                    Vec::from_iter(program.calls.keys().map(|call| Vec::from_iter(it.callees(call))));
                (variables, Vec::from_iter(cells), it.escaped_origins(program), callees)
            });
            assert_eq!(found, expected, "seed {seed}");
        },
    );
}
