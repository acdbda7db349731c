//! Owning an analysis, and cancelling one.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use pointsto::{Detail, ErrorKind, Input, Options, Program, Progress, Solved};

fn inputs() -> [Input; 1] {
    [Input::Text {
        name: "a.pt".into(),
        text: "p = &a; q = &p; r = *q; p = &b; s = new T; s->f = r; t = s->f;".into(),
    }]
}

#[test]
fn a_solved_analysis_outlives_its_program_and_answers_on_many_threads() {
    let solved = {
        let program = Program::read(&inputs(), &Options::default(), &()).unwrap();
        program.solve(&"andersen".parse().unwrap(), &()).unwrap().to_solved()
    };
    let ask = || assert_eq!(solved.analysis().pointer("t").unwrap().targets(), ["a", "b"]);
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(ask))));
}

#[test]
fn reading_gets_what_the_variant_needs() {
    let mut options = Options::default();
    options.detail = Detail::Bare;
    for variant in ["flow", "type", "andersen:context=1", "andersen:types=trusted"] {
        let input = Input::Path(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/ir/calls.ll").into());
        let variant = variant.parse().unwrap();
        let bare = Program::read(std::slice::from_ref(&input), &options, &()).unwrap();
        assert_eq!(bare.solve(&variant, &()).unwrap_err().kind(), ErrorKind::Variant);
        Solved::read(&[input], &options, &variant, &()).unwrap();
    }
}

/// Cancels the work from the question with this number on.
struct After(usize, AtomicUsize);

impl Progress for After {
    fn is_cancelled(&self) -> bool {
        self.1.fetch_add(1, Ordering::Relaxed) >= self.0
    }
}

#[test]
fn cancelled_work_gives_an_error_and_never_a_partial_answer() {
    let engines = ["crepe", "datafrog", "bitset"].into_iter();
    let variants = engines
        .flat_map(|it| ["andersen", "flow", "flow:context=1"].map(|name| format!("{name}:engine={it}")));
    for variant in variants.chain(["steensgaard".into(), "field-based".into()]) {
        let solve = |progress: &dyn Progress| {
            Solved::read(&inputs(), &Options::default(), &variant.parse()?, progress)
        };
        let targets = |solved: Solved| solved.analysis().pointer("t").unwrap().targets();
        let expected = targets(solve(&()).unwrap());
        assert_eq!(solve(&AtomicBool::new(true)).unwrap_err().kind(), ErrorKind::Cancelled, "{variant}");
        for questions in 1..40 {
            match solve(&After(questions, AtomicUsize::new(0))) {
                Ok(solved) => assert_eq!(targets(solved), expected, "{variant}"),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Cancelled),
            }
        }
    }
}
