//! The evaluator against a naive one, on seeded random rule files.

#[cfg(feature = "cluster")]
mod cluster;
mod naive;
mod random;

use std::collections::BTreeSet;

use self::random::DOMAIN;
use super::{Constant, Database, NoHost, Plan, Reason, RuleFile, Values};
use crate::solve::tests::seeds;

/// The numbers of the domain, with other values between them so that some sets have several blocks.
fn spread_values(rng: &mut fastrand::Rng) -> Values {
    let mut values = Values::default();
    for number in 0..DOMAIN {
        (0..rng.usize(..2) * 70).for_each(|index| _ = values.symbol(&format!("{number} {index}")));
        values.number(number);
    }
    values
}

fn numbers(database: &Database<'_>, value: u32) -> Vec<i64> {
    match database.constant(value) {
        &Constant::Number(number) => vec![number],
        Constant::Record(fields) => fields.iter().flat_map(|&it| numbers(database, it)).collect(),
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_evaluator_equals_a_naive_one() {
    let (mut rows, mut with_sets, mut transposing, mut explained) = (0, 0, 0, 0);
    for seed in seeds(400) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let program = random::program(rng);
        let (text, expected) = (program.to_string(), naive::evaluate(&program));
        let file = RuleFile::parse("random.dl", &text).unwrap_or_else(|error| panic!("{error}\n{text}"));
        let plan = Plan::new(&file);
        with_sets += usize::from(plan.set_columns.iter().any(Option::is_some));
        let mut deltas = plan.strata.iter().flatten().flat_map(|it| &it.deltas);
        transposing += usize::from(deltas.any(|it| it.1.transposes > 0));
        let mut database = Database::new(&file, plan, spread_values(rng), Box::new(NoHost), seed % 2 == 0);
        database.evaluate(&()).unwrap();
        for (id, expected) in file.relations.keys().zip(expected) {
            let tuples = Vec::from_iter(database.tuples(id).map(|it| it.to_vec()));
            let flat = |tuple: &Vec<u32>| Vec::from_iter(tuple.iter().flat_map(|&it| numbers(&database, it)));
            assert_eq!(
                BTreeSet::from_iter(tuples.iter().map(flat)),
                expected,
                "seed {seed}, r{}:\n{text}",
                id.0
            );
            assert_eq!(tuples.len(), expected.len(), "seed {seed}: a row is there twice");
            rows += tuples.len();
            if let Some(tuple) = tuples.last().filter(|_| seed % 2 == 0) {
                let steps = database.derive(id, tuple, &()).unwrap();
                assert_eq!(steps[steps.len() - 1].row, database.spell(id, tuple.iter().copied().map(Some)));
                for (index, step) in steps.iter().enumerate() {
                    assert!(
                        step.reason != Reason::Input && step.premises.iter().all(|&it| it < index),
                        "seed {seed}"
                    );
                }
                explained += usize::from(steps.len() > 2);
            }
        }
    }
    assert!(
        rows > 10_000 && with_sets > 100 && transposing > 50 && explained > 200,
        "{rows} {with_sets} {transposing} {explained}"
    );
}
