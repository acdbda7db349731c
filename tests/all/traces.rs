//! `solve --trace`, `solve --points`, and merged classes in `graph`.

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::{Folder, Run, check, has_clang};

const LATE: &str = "x = &a;\ny = x;\nz = &y;\nw = *z;\nx = &b;\n";

#[test]
fn each_round_adds_what_the_order_of_the_lines_allows() {
    let folder = Folder::with(&[("in.pt", LATE), ("in.facts", "copy(q, p)\naddr(p, a)\n")]);
    let rows =
        ["1\t1\tx\ta", "1\t2\ty\ta", "1\t3\tz\ty", "1\t4\tw\ta", "1\t5\tx\tb", "2\t2\ty\tb", "2\t4\tw\tb"];
    assert_eq!(folder.run("solve --trace --format tsv in.pt").lines(), rows);
    assert!(folder.run("solve --trace in.pt").lines().contains(&"round 3 adds nothing: the fixed point"));
    assert_eq!(folder.run("solve --trace --format tsv in.facts").lines(), ["1\t2\tp\ta", "2\t1\tq\ta"]);
    folder.run("solve --trace -a address-taken in.pt").fails_with(&["no steps"]);
}

#[test]
fn merges_and_runs_are_told() {
    check(
        "in.pt",
        "p = &a;\nq = &b;\na = &c;\nb = &d;\np = q;
//> solve --trace -a steensgaard => 1,5,a,b 2,5,c,d
//> graph -a steensgaard => 'p,a, b,' 'q,a, b,' 'a, b,c, d,'
//> graph -a steensgaard --focus q => 'q,a, b,' 'a, b,c, d,'
//> graph -a shapiro-horwitz:k=2 => p,a, p,b, q,b, a,c, b,d,",
    );
    check(
        "in.pt",
        "p = &a; p = &b; p = &c; p = &d; q = &d;
//> solve --trace -a shapiro-horwitz:k=2 has 1,category,0,a 1,category,0,c 1,category,1,b 1,category,1,d 1,points-to,q,b
//> solve --trace -a shapiro-horwitz:k=2 has 2,category,0,a 2,category,0,b 2,category,1,c 2,category,1,d 2,points-to,q,c
//> solve --trace -a shapiro-horwitz:k=2 lacks 1,points-to,q,c 2,points-to,q,b 3,points-to,q,d
//> solve --trace -a shapiro-horwitz:k=9 has 1,category,3,d 1,points-to,q,d
//> graph -a shapiro-horwitz:categories=a,b/c,d => 'p,a, b,' 'p,c, d,' 'q,c, d,'",
    );
}

#[test]
fn a_loop_takes_an_iteration_for_each_step_of_its_chain() {
    check(
        "in.pt",
        "x = &a; y = &a;\nwhile (...) {\n top: y = x;\n x = &b;\n}
//> solve --trace -a flow --at top => 1,top,may,x,a 1,top,may,y,a 1,top,must,x,a 1,top,must,y,a \
         2,top,may,x,a 2,top,may,x,b 2,top,may,y,a 2,top,must,y,a 3,top,may,x,a 3,top,may,x,b 3,top,may,y,a 3,top,may,y,b
//> solve --points has 4,may,y,b top,may,x,b exit,may,y,a
//> solve --points lacks top,must,x,a 1,may,x,a",
    );
}

/// The steps are taken by other code than the answers are.
#[test]
fn every_trace_ends_at_the_answer() {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests");
    let topics = ["andersen", "flow", "slides", "unification"].map(|it| tests.join("examples").join(it));
    let mut files =
        Vec::from_iter(topics.iter().flat_map(|it| it.read_dir().unwrap()).map(|it| it.unwrap().path()));
    files.extend(
        has_clang()
            .then(|| {
                ["../docs/examples/hooks.c", "types/copies.c", "types/classes.cpp"].map(|it| tests.join(it))
            })
            .into_iter()
            .flatten(),
    );
    let folder = Folder::with(&[]);
    for file in files {
        let run = |options: &str| {
            Run::of(
                folder
                    .command(&format!("solve --format tsv {options}"))
                    .arg(&file)
                    .args(["--", "-I"])
                    .arg(tests.join("cases")),
            )
        };
        let rows = |run: &Run, skipped: usize| {
            BTreeSet::from_iter(
                run.lines().iter().map(|it| it.splitn(skipped + 1, '\t').last().unwrap().to_owned()),
            )
        };
        let (added, answer) = (rows(&run("--trace"), 2), rows(&run(""), 0));
        // A step to any offset takes the place of the fields that were added before it.
        let is_covered = |row: &String| answer.iter().any(|it| it.contains("+?") && it[..1] == row[..1]);
        assert!(answer.is_subset(&added) && added.difference(&answer).all(is_covered), "{}", file.display());

        let iterations = run("--trace -a flow");
        if iterations.status == Some(0) {
            let last = iterations
                .lines()
                .last()
                .map_or(String::new(), |it| format!("{}\t", it.split('\t').next().unwrap()));
            let rows = Vec::from_iter(iterations.stdout.lines().filter_map(|it| it.strip_prefix(&last)));
            assert_eq!(rows, run("--points -a flow").lines(), "{}", file.display());
        } else {
            iterations.fails_with(&["no order"]);
        }
    }
}
