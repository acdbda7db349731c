//! `solve --save`, and the file as an input.

use std::fs;
use std::path::Path;

use super::{Project, QUESTIONS, assert_same, has_stage};
use crate::support::{Folder, Run, has_clang};

/// Runs in a folder that has nothing but the file, and without any tool.
fn elsewhere(file: &Path, arguments: &str) -> Run {
    let folder = Folder::with(&[]);
    folder.write("a.pts", fs::read(file).unwrap());
    Run::of(folder.command(&format!("{arguments} --format tsv a.pts")).env("PATH", "").env_remove("CLANG"))
}

#[test]
fn a_saved_program_answers_every_command_without_its_sources() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    assert_eq!(project.ask("solve --save a.pts").lines(), [""; 0]);
    let fresh = QUESTIONS.map(|question| project.ask(question));
    let file = project.0.path("a.pts");
    for source in ["main.c", "id.c", "ballast.c"] {
        project.0.write(source, "This is another machine's file.\n".repeat(20));
    }
    for (question, fresh) in QUESTIONS.iter().zip(&fresh) {
        assert_same(&elsewhere(&file, question), fresh, question);
    }
    for question in ["points-to main::p", "callgraph", "solve"] {
        let run = elsewhere(&file, &format!("{question} --stats"));
        assert!(!has_stage(&run, "solving") && !has_stage(&run, "applying models"), "{}", run.stderr);
    }
}

#[test]
fn it_brings_its_analysis_and_its_models() {
    let folder = Folder::with(&[
        ("a.pt", "p = &a; p = &b; q = &a; r = pass(q);"),
        ("own.models", "pass: return = $0\n"),
        ("more.pt", "q = &c;"),
    ]);
    folder.run("solve -a steensgaard --models own.models --save a.pts a.pt").lines();
    let file = folder.path("a.pts");
    let run = elsewhere(&file, "points-to r --stats");
    assert_eq!((run.lines(), has_stage(&run, "solving")), (vec!["a", "b"], false));
    assert_eq!(elsewhere(&file, "points-to r -a andersen").lines(), ["a"]);
    assert_eq!(elsewhere(&file, "points-to p --at exit").lines(), ["b"]);
    assert_eq!(folder.run("points-to r -a andersen --format tsv a.pts more.pt").lines(), ["a", "c"]);

    folder.run("solve -a andersen --save b.pts a.pts").lines();
    assert_eq!(elsewhere(&folder.path("b.pts"), "points-to r").lines(), ["a"]);
    folder.run("solve a.pts b.pts").fails_with(&["two saved programs"]);
    folder.run("solve --save a.pt a.pt").fails_with(&["it is an input"]);
    folder.write("own.dl", "points_to(p, o) :- addr(p, o).");
    folder.run("solve -a own.dl --save c.pts a.pt").fails_with(&["rule file cannot be saved"]);
}

#[test]
fn a_damaged_or_newer_file_is_refused() {
    let folder = Folder::with(&[("a.pt", "p = &a;")]);
    folder.run("solve --save a.pts a.pt").lines();
    let bytes = fs::read(folder.path("a.pts")).unwrap();
    let refusal = |bytes: &[u8], cause| {
        folder.write("b.pts", bytes);
        folder.run("points-to p b.pts").fails_with(&["b.pts", cause]);
    };
    for at in [0, 1, 5, 12, 28, 35, 37, 50, bytes.len() / 2, bytes.len() - 1] {
        let mut flipped = bytes.clone();
        flipped[at] ^= 0x81;
        refusal(&flipped, "damaged");
        refusal(&bytes[..at], "damaged");
    }
    refusal(&[&bytes[..8], &[2], &bytes[9..]].concat(), "newer version");
    folder.run_with_stdin("points-to p -", &bytes).fails_with(&["saved program", "pipe"]);
}

/// No later build has the keys of their results, so these files are read and solved again.
#[test]
fn the_files_of_version_1_still_open() {
    let file = |name| Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/saved").join(name);
    let why = elsewhere(&file("compiled-1.pts"), "why main::p a");
    assert!(why.lines().iter().any(|it| it.contains("int *p = pass(&a);")), "{}", why.stdout);
    assert_eq!(elsewhere(&file("compiled-1.pts"), "points-to main::p").lines(), ["a"]);
    assert_eq!(elsewhere(&file("written-1.pts"), "points-to r").lines(), ["a", "b"]);
}
