//! The dataflow against the embedded evaluator, as facts come and go.

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::random;
use crate::datalog::{Database, Differential, NoHost, Plan, RuleFile, Values};
use crate::progress::Progress;
use crate::solve::tests::seeds;

#[derive(Default)]
struct Stages(Mutex<Vec<&'static str>>);

impl Progress for Stages {
    fn stage(&self, name: &'static str, _: Option<u64>) {
        self.0.lock().unwrap().push(name);
    }
}

/// The rows of each relation. The facts of one file are the inputs of the other.
fn rows(
    file: &RuleFile,
    facts: &RuleFile,
    engine: Option<(&Differential, &Stages)>,
) -> Vec<BTreeSet<String>> {
    let mut database = Database::new(file, Plan::new(file), Values::default(), Box::new(NoHost), false);
    let mut given = Database::new(facts, Plan::new(facts), Values::default(), Box::new(NoHost), false);
    given.evaluate(&()).unwrap();
    *database.values() = std::mem::take(given.values());
    facts.relations.keys().for_each(|id| given.tuples(id).for_each(|row| database.insert(id, &row)));
    let all = Vec::from_iter(file.relations.keys().map(|id| (id, false)));
    match engine {
        Some((engine, stages)) => engine.evaluate(&mut database, &all, stages).unwrap(),
        None => database.evaluate(&()).unwrap(),
    }
    let spelt = |id| {
        database
            .tuples(id)
            .map(|row| format!("{:?}", Vec::from_iter(row.iter().map(|&it| database.text(it)))))
            .collect()
    };
    file.relations.keys().map(spelt).collect()
}

#[test]
fn the_dataflow_equals_the_embedded_evaluator_after_additions_and_removals() {
    let (stages, mut count, mut lost) = (Stages::default(), 0, 0);
    for seed in seeds(60) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let mut program = random::program(rng);
        let (facts, rules) =
            std::mem::take(&mut program.rules).into_iter().partition(|it| it.body.is_empty());
        program.rules = rules;
        let (text, mut spare) = (program.to_string(), Vec::new());
        let (file, mut engine) = (RuleFile::parse("random.dl", &text).unwrap(), Differential::new().unwrap());
        (engine.threads, engine.is_incremental, program.rules) =
            ((1 + seed as usize % 3).try_into().ok(), true, facts);
        let mut before: Vec<BTreeSet<_>> = Vec::new();
        for _ in 0..4 {
            let added = spare.split_off(spare.len() / 2);
            rng.shuffle(&mut program.rules);
            spare.extend(program.rules.drain(..program.rules.len() / 4));
            program.rules.extend(added);
            let facts = RuleFile::parse("facts.dl", &program.to_string()).unwrap();
            let expected = rows(&file, &facts, None);
            assert_eq!(
                rows(&file, &facts, Some((&engine, &stages))),
                expected,
                "seed {seed}:\n{text}\n{program}"
            );
            count += expected.iter().map(BTreeSet::len).sum::<usize>();
            lost += before
                .iter()
                .zip(&expected)
                .skip(3)
                .map(|(old, new)| old.difference(new).count())
                .sum::<usize>();
            before = expected;
        }
    }
    let times = |name| stages.0.lock().unwrap().iter().filter(|&&it| it == name).count();
    assert_eq!(times("updating the dataflow"), 3 * times("running the dataflow"));
    assert!(count > 3000 && lost > 100, "{count} rows, of which {lost} were taken back");
}

#[test]
fn texts_records_and_long_rows_mean_the_same_in_every_worker() {
    let text = r#".type List = [head: symbol, rest: List]
        .decl word(w: symbol) .decl long(w: symbol, n: number) .decl list(l: List, n: number) .decl heads(w: symbol)
        .decl ends(low: symbol, high: symbol) .decl sums(n: number, total: number) .decl same(w: symbol) .decl none()
        word("a"). word("aa"). word("é\t"). word("").
        long(cat(v, w, "-that is longer than a short row"), -strlen(v) * 3000000000) :- word(v), word(w), v <= w.
        same(w) :- word(v), w = cat(v, v), word(w), match("a*", w), !contains("b", w).
        list(nil, 0). list([w, l], n + 1) :- list(l, n), word(w), n < 3.
        heads(w) :- list([w, [w, _]], _).
        ends(a, b) :- a = min w : { long(w, _) }, b = max w : { word(w) }.
        sums(n, t) :- n = range(-1, 5), t = sum n : { list(_, n) }.
        none() :- !word("b")."#;
    let (file, empty) = (RuleFile::parse("all.dl", text).unwrap(), RuleFile::default());
    let mut engine = Differential::new().unwrap();
    engine.threads = 3.try_into().ok();
    let expected = rows(&file, &empty, None);
    assert!(expected.iter().all(|it| !it.is_empty()));
    assert_eq!(rows(&file, &empty, Some((&engine, &Stages::default()))), expected);
}
