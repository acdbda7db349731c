//! The flow-sensitive and context-sensitive analyses against execution, each other and their laws.

use std::collections::{BTreeMap, BTreeSet};

use pointsto::{Alias, Analysis, Input, Options, Program, Question};

use super::programs::{self, Sight};

/// `POINTSTO_SEEDS` asks for a longer run.
fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("POINTSTO_SEEDS").map_or(default, |count| count.parse().unwrap())
}

fn read(text: &str) -> Program {
    let input = Input::Text { name: "random.pt".into(), text: text.into() };
    Program::read(&[input], &Options::default(), &()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn solve<'p>(program: &'p Program, variant: &str, must: bool, expressions: &[&str]) -> Analysis<'p> {
    let mut question = Question::default();
    (question.must, question.expressions) = (must, expressions.iter().map(|&it| it.to_owned()).collect());
    program.solve_for(&variant.parse().unwrap(), &question, &()).unwrap()
}

fn pairs(listing: &pointsto::Listing) -> BTreeSet<(String, String)> {
    listing
        .iter()
        .flat_map(|(pointer, targets)| targets.map(move |it| (pointer.to_owned(), it.to_owned())))
        .collect()
}

/// How many claims were put to the test.
#[derive(Debug, Default)]
struct Counts {
    values: usize,
    must_targets: usize,
    equal_in_heap: usize,
}

/// Returns what the analysis got wrong about the states seen at one point.
fn fault(may: &Analysis<'_>, must: &Analysis<'_>, sights: &[&Sight], counts: &mut Counts) -> Option<String> {
    let expressions: BTreeSet<&str> =
        sights.iter().flat_map(|sight| &sight.1).map(|seen| seen.0.as_str()).collect();
    let resolved: BTreeMap<_, _> =
        expressions.iter().map(|&it| (it, [may, must].map(|by| by.pointer(it).unwrap()))).collect();
    let targets: BTreeMap<_, _> =
        resolved.iter().map(|(&text, it)| (text, (it[0].targets(), it[1].must_target()))).collect();
    let mut claims = BTreeMap::new();
    for (_, values) in sights {
        for (index, (text, value)) in values.iter().enumerate() {
            let ((targets, certain), name) = (&targets[text.as_str()], value.as_ref().map(|value| &value.1));
            if name.is_some_and(|name| !targets.contains(name))
                || certain.is_some() && certain.as_ref() != name
            {
                return Some(format!("{text} held {name:?}, against {targets:?} and {certain:?}"));
            }
            counts.values += usize::from(name.is_some());
            counts.must_targets += usize::from(certain.is_some());
            for (other, other_value) in &values[..index] {
                let (a, b) = (&resolved[text.as_str()], &resolved[other.as_str()]);
                let (is_same, alias) = *claims
                    .entry((text, other))
                    .or_insert_with(|| (a[1].must_alias(&b[1]), a[0].may_alias(&b[0])));
                if is_same && value != other_value
                    || alias == Alias::No && value.is_some() && value == other_value
                {
                    return Some(format!(
                        "{text} held {value:?} and {other} {other_value:?}: {is_same}, {alias}"
                    ));
                }
                counts.equal_in_heap += usize::from(is_same && name.is_some_and(|it| it.starts_with("heap")));
            }
        }
    }
    None
}

#[test]
fn no_run_contradicts_an_answer() {
    let mut counts = Counts::default();
    for seed in seeds(14) {
        let generated = programs::program(seed, seed % 2 == 0);
        let (text, lines) = generated.text();
        let seen: BTreeSet<Sight> =
            (0..12).flat_map(|run| programs::run(&generated, &lines, seed * 100 + run)).collect();
        let (program, seen) = (read(&text), Vec::from_iter(&seen));
        let variant = [
            "flow",
            "flow",
            "flow:context=1",
            "flow:context=2",
            "flow:updates=weak",
            "andersen:context=2",
            "flow",
        ][seed as usize % 7];
        let [may, must] =
            [false, true].map(|must| solve(&program, &format!("{variant}:engine=bitset"), must, &[]));
        for sights in seen.chunk_by(|a, b| a.0 == b.0) {
            let label = format!("L{}", sights[0].0);
            let fault = fault(&may.at(&label).unwrap(), &must.at(&label).unwrap(), sights, &mut counts);
            assert_eq!(fault, None, "seed {seed}, {variant}, at {label}\n{text}");
        }
    }
    assert!(counts.values > 5000 && counts.must_targets > 1000 && counts.equal_in_heap > 10, "{counts:?}");
}

#[test]
fn the_engines_agree_at_every_point() {
    for seed in seeds(6) {
        let generated = programs::program(seed, false);
        let (text, must) = (generated.text().0, seed % 2 == 0);
        let program = read(&text);
        let variant = ["flow", "flow:context=1", "flow", "flow:updates=weak", "flow:fields=collapsed"]
            [seed as usize % 5];
        let answers = |engine: &str| {
            let analysis = solve(&program, &format!("{variant}:engine={engine}"), must, &[]);
            let points = (0..generated.labels.len()).map(|label| analysis.at(&format!("L{label}")).unwrap());
            let answer = |(index, at): (usize, Analysis<'_>)| {
                let classes = (index % 8 == 0).then(|| at.must_classes());
                (pairs(&at.listing()), must.then(|| (pairs(&at.must_listing()), classes)))
            };
            Vec::from_iter(points.chain([analysis.clone()]).enumerate().map(answer))
        };
        let sparse = answers("bitset");
        for engine in ["crepe", "datafrog"] {
            for (label, (found, expected)) in answers(engine).iter().zip(&sparse).enumerate() {
                assert_eq!(found, expected, "seed {seed}, {variant}, {engine}, at L{label}\n{text}");
            }
        }
    }
}

#[test]
fn a_single_question_gets_the_answer_of_the_whole_solution() {
    for seed in seeds(8) {
        let generated = programs::program(seed, false);
        let (text, must) = (generated.text().0, seed % 2 == 0);
        let (program, variant) =
            (read(&text), ["flow:engine=bitset", "flow:context=1:engine=bitset"][usize::from(seed % 3 == 0)]);
        let whole = solve(&program, variant, must, &[]);
        for expression in ["a", "*b", "h->f", "f1::p", "f2::x", "s.g"] {
            let sliced = solve(&program, variant, must, &[expression]);
            for label in (0..generated.labels.len()).step_by(5).map(|label| format!("L{label}")) {
                let [a, b] = [&whole, &sliced].map(|analysis| analysis.at(&label).unwrap());
                let [a, b] = [&a, &b]
                    .map(|at| at.pointer(expression).map(|it| (it.targets(), it.must_target())).unwrap());
                assert_eq!(a, b, "seed {seed}: {expression} at {label}\n{text}");
            }
        }
    }
}

#[test]
fn each_refinement_only_takes_targets_away() {
    let chains: [&[&str]; 4] = [
        &["flow", "flow:updates=weak", "andersen"],
        &["andersen:context=3", "andersen:context=2", "andersen:context=1", "andersen"],
        &["flow:context=2", "flow:context=1", "flow"],
        &["flow:context=1", "flow:context=1:updates=weak", "andersen:context=1"],
    ];
    let mut strict = BTreeSet::new();
    // The last two ask about a caller's local from within a recursive call.
    for seed in seeds(12).chain([237, 354]) {
        let generated = programs::program(seed, seed % 4 != 3);
        let text = generated.text().0;
        let program = read(&text);
        // A store through null ends the run, which a coarser analysis may be the one to notice.
        for chain in chains.iter().filter(|chain| seed % 4 != 3 || chain[0] != "flow:context=2") {
            let solved =
                chain.iter().map(|variant| solve(&program, &format!("{variant}:engine=bitset"), false, &[]));
            let label = format!("L{}", seed as usize * 7 % generated.labels.len());
            let answers = Vec::from_iter(
                solved.map(|it| [pairs(&it.at(&label).unwrap().listing()), pairs(&it.listing())]),
            );
            for (index, step) in answers.windows(2).enumerate() {
                for (finer, coarser) in step[0].iter().zip(&step[1]) {
                    let extra = Vec::from_iter(finer.difference(coarser));
                    assert!(
                        extra.is_empty(),
                        "seed {seed}: {} has {extra:?} at {label} or anywhere\n{text}",
                        chain[index]
                    );
                    strict.extend((finer != coarser).then_some(chain[index]));
                }
            }
        }
    }
    assert!(strict.len() >= 5, "too few analyses were ever more precise than the next: {strict:?}");
}
