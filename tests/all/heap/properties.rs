//! Runs random programs before and after `nullify`. The interpreter shares only the parser with it.

use pointsto::heap::Assume;
use pointsto::run::{Ending, Hooks, Position, Run, Script, Settings, State};
use pointsto::{Detail, Input, Options, Program};

use super::programs;

const ANALYSES: [&str; 7] = [
    "flow",
    "andersen",
    "steensgaard",
    "flow",
    "flow:context=1",
    "andersen:fields=collapsed",
    "andersen:types=trusted",
];

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("POINTSTO_SEEDS").map_or(usual, |it| it.parse().unwrap())
}

/// The program with its assignments, and how many of those are to links in cells.
fn nullified(text: &str, analysis: &str, assume: Assume, function: Option<&str>) -> (String, usize) {
    let mut options = Options::default();
    (options.detail, options.code, options.types) = (Detail::Named, true, analysis.contains("trusted"));
    let input = Input::Text { name: "random.pt".into(), text: text.into() };
    let program = Program::read(&[input], &options, &()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let analysis = program.solve(&analysis.parse().unwrap(), &()).unwrap();
    let done = analysis.dataflow().unwrap().heap(assume).nullify(function, &options);
    let done = done.unwrap_or_else(|error| panic!("{error}\n{text}"));
    (done.after.unwrap(), done.nulls.iter().filter(|it| it.link.contains("->")).count())
}

/// The reachable cells before each statement that is not idle.
#[derive(Default)]
struct Census(Vec<usize>);

impl Hooks for Census {
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {
        self.0.extend((!at.is_idle).then(|| state.reachable_cells().len()));
    }
}

fn run(text: &str, seed: u64) -> (Run, Vec<usize>) {
    let mut census = Census::default();
    (Script::parse("random.pt", text).unwrap().run(Settings::seeded(seed), &mut census), census.0)
}

/// Whether some run holds fewer cells at some time, or else how the runs differ.
fn compare(before: &str, after: &str) -> Result<bool, String> {
    (0..3).try_fold(false, |has_freed, seed| {
        let [(old, held), (new, kept)] = [before, after].map(|it| run(it, seed));
        assert!(matches!(old.ending, Ending::Finished | Ending::NullDereference), "{old:?}\n{before}");
        // A dereference that was bound to fail may fail some statements sooner.
        let is_in_step = held.len() == kept.len() || old.ending == Ending::NullDereference;
        if (&old.output, &old.ending) != (&new.output, &new.ending) || !is_in_step {
            Err(format!("run {seed} was {old:?}\nand is {new:?}"))
        } else if held.iter().zip(&kept).any(|(held, kept)| kept > held) {
            Err(format!("run {seed} holds more cells"))
        } else {
            Ok(has_freed || held.iter().zip(&kept).any(|(held, kept)| kept < held))
        }
    })
}

#[test]
fn nullify_keeps_the_output_and_never_holds_more() {
    let (mut freeing, mut links) = (0, 0);
    for seed in seeds(24) {
        let (before, analysis) = (programs::program(seed), ANALYSES[seed as usize % ANALYSES.len()]);
        let (after, count) = nullified(&before, analysis, Assume::default(), None);
        let has_freed =
            compare(&before, &after).unwrap_or_else(|it| panic!("seed {seed}, {analysis}: {it}\n{after}"));
        (freeing, links) = (freeing + u64::from(has_freed), links + count as u64);
        assert_eq!(after.lines().count(), before.lines().count(), "seed {seed}");
        assert_eq!(
            after.matches("// a note\n").count(),
            before.matches("// a note\n").count(),
            "seed {seed}"
        );
        if seed % 5 == 0 {
            assert_eq!(nullified(&after, analysis, Assume::default(), None).0, after, "seed {seed}");
        }
    }
    let programs = seeds(24).end;
    assert!(
        freeing > programs / 2 && links > programs / 2,
        "{freeing} programs free cells, by {links} links"
    );
}

#[test]
fn without_the_closure_over_aliases_the_same_check_fails() {
    let mut assume = Assume::default();
    assume.unaliased = true;
    let is_broken = |&seed: &u64| {
        let before = programs::program(seed);
        compare(&before, &nullified(&before, "flow", assume, None).0).is_err()
    };
    assert_eq!((0..24).filter(is_broken).take(2).count(), 2);
}

#[test]
fn unshared_trees_lose_only_dead_links() {
    let (mut assume, mut gained) = (Assume::default(), 0);
    assume.unshared = true;
    for seed in seeds(10) {
        let before = programs::with_trees(seed);
        let (after, count) = nullified(&before, "andersen", assume, Some("work"));
        compare(&before, &after).unwrap_or_else(|it| panic!("seed {seed}: {it}\n{after}"));
        gained += usize::from(
            gained < 2 && count > nullified(&before, "andersen", Assume::default(), Some("work")).1,
        );
    }
    assert_eq!(gained, 2, "the assumption should free more");
}
