//! The built-in models, on programs that need a further library or a second build.

use std::path::Path;
use std::process::Command;

use rayon::prelude::*;

use crate::support::{Folder, Run, has_tool};

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");

fn clang(folder: &Folder, source: &str, arguments: &[&str]) {
    let mut command = Command::new("clang-19");
    command.current_dir(folder.path("")).args(["-w", "-I"]).arg(Path::new(TESTS).join("cases"));
    Run::of(command.arg(Path::new(TESTS).join(source)).args(arguments)).lines();
}

/// Proves a program's markers by running it, and then checks them with and without control flow.
/// Returns the notes.
fn run_and_check(folder: &Folder, source: &str, flags: &[&str], libraries: &[&str]) -> String {
    let mut notes = String::new();
    clang(folder, "cases/markers.c", &["-c"]);
    for level in ["-O0", "-O2"] {
        clang(folder, source, &[&[level, "-g", "-S", "-emit-llvm", "-o", "case.ll"], flags].concat());
        let mut link = Command::new("clang-19");
        Run::of(
            link.current_dir(folder.path("")).args(["case.ll", "markers.o", "-o", "case"]).args(libraries),
        )
        .lines();
        Run::of(Command::new(folder.path("case")).current_dir(folder.path(""))).lines();
        for analysis in ["andersen", "flow"] {
            let run = folder.run(&format!("check -a {analysis} case.ll"));
            let is_whole = run.status == Some(0) && !run.stderr.contains(" skipped");
            assert!(is_whole, "{source} {level} {analysis}:\n{}{}", run.stdout, run.stderr);
            notes += &run.stderr;
        }
    }
    notes
}

#[test]
fn outside_code_shares_the_state_of_the_c_library() {
    if !has_tool("clang-19") {
        return;
    }
    ["library-adds-event", "library-handler", "library-reads-key", "library-sets-globals"]
        .par_iter()
        .for_each(|name| {
            let (folder, source) = (Folder::with(&[]), format!("models/{name}.c"));
            clang(&folder, &source, &["-DLIBRARY", "-c", "-o", "library.o"]);
            run_and_check(&folder, &source, &[], &["library.o"]);
        });
}

#[test]
fn a_plugin_runs_while_it_is_opened() {
    if has_tool("clang-19") {
        let (folder, source) = (Folder::with(&[]), "models/dlopen-constructor.c");
        clang(&folder, source, &["-DPLUGIN", "-shared", "-fPIC", "-o", "plugin.so"]);
        run_and_check(&folder, source, &[], &["-rdynamic"]);
    }
}

#[test]
fn zlib_is_modelled() {
    if has_tool("clang-19") {
        assert_eq!(run_and_check(&Folder::with(&[]), "models/zlib.c", &[], &["-lz"]), "");
    }
}

#[test]
fn libcpp_is_modelled() {
    if !has_tool("clang-19") {
        return;
    }
    let cases = [
        "cases/facet-calls",
        "cases/library-errors",
        "cases/own-new",
        "cases/stream-parts",
        "models/runtime",
    ];
    cases.par_iter().for_each(|name| {
        let notes =
            run_and_check(&Folder::with(&[]), &format!("{name}.cpp"), &["-stdlib=libc++"], &["-lc++"]);
        assert!(!notes.contains("neither body nor model"), "{name}: {notes}");
    });
}

#[test]
fn models_hold_with_control_flow() {
    if !has_tool("clang-19") {
        return;
    }
    [
        "own-malloc.c",
        "gnu-callbacks.c",
        "library-globals.c",
        "thread-key-copies.c",
        "library-errors.cpp",
        "stream-parts.cpp",
        "thread-exit.cpp",
    ]
    .par_iter()
    .for_each(|name| {
        run_and_check(&Folder::with(&[]), &format!("cases/{name}"), &[], &["-lstdc++"]);
    });
}

#[test]
fn printing_and_asking_the_terminal_let_nothing_escape() {
    if has_tool("clang-19") {
        assert_eq!(run_and_check(&Folder::with(&[]), "models/no-escape.cpp", &[], &["-lstdc++"]), "");
    }
}

#[test]
fn an_installed_library_reaches_only_the_exports_that_it_names() {
    if !has_tool("clang-19") {
        return;
    }
    let library = "void hook(int *), inner(void); void use(int *p) { hook(p); inner(); } void other(void) {}";
    let inner = "extern int *named; void inner(void) { named = 0; }";
    let program = "int a, *named, *unnamed, *hooked, **replaced; void use(int *);
        void hook(int *p) { hooked = p; } void free(void *p) { replaced = p; }
        int main(void) { use(&a); }";
    let folder = Folder::with(&[
        ("library.c", library),
        ("inner.c", inner),
        ("a.c", program),
        ("part.c", "void other(void) {}"),
        ("more.c", "void not_installed(void); void more(void) { not_installed(); }"),
    ]);
    for flags in ["inner.c -o libinner.so", "library.c -o libuse.so -L. -linner"] {
        let mut clang = Command::new("clang-19");
        Run::of(clang.current_dir(folder.path("")).args(["-shared", "-fPIC"]).args(flags.split(' '))).lines();
    }
    let run = |question: &str| {
        Run::of(
            folder
                .command(&format!("points-to --format tsv {question}"))
                .env("LIBRARY_PATH", folder.path("")),
        )
    };
    for name in ["named", "hooked", "replaced"] {
        assert!(run(&format!("{name} a.c")).lines().contains(&"<unknown>"), "{name}");
    }
    let apart = run("unnamed a.c");
    assert!(apart.lines().is_empty() && apart.stderr.contains("installed libuse.so,"), "{apart:?}");
    assert_eq!(run("unnamed a.c part.c").lines(), ["<unknown>"]);
    assert_eq!(run("unnamed a.c more.c").lines(), ["<unknown>"]);
    assert_eq!(folder.run("points-to --format tsv unnamed a.c").lines(), ["<unknown>"]);
}

#[test]
fn the_note_on_missing_functions_stays_short() {
    let calls: String = (0..500).map(|number| format!("function_number_{number}();")).collect();
    let note = Folder::with(&[("p.pt", &format!("p = &a; {calls}"))]).run("points-to p p.pt").stderr;
    assert!(note.contains("500 functions have") && note.len() < 400, "{note}");
}
