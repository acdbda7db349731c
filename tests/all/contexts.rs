//! `context=auto`: allocators, containers and closures, in C, C++ and Rust.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rayon::prelude::*;

use crate::cases::execute;
use crate::support::{Folder, Run, has_tool};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const AUTO: &str = "-a andersen:context=auto";

fn sources(folder: &str) -> Vec<PathBuf> {
    let all = fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().path());
    all.filter(|it| it.is_file()).collect()
}

fn at_both_levels(sources: Vec<PathBuf>, test: impl Fn(&Path, &str) + Sync) {
    if has_tool("clang-19") {
        let jobs = Vec::from_iter(sources.iter().flat_map(|source| [(source, "0"), (source, "2")]));
        jobs.into_par_iter().for_each(|(source, level)| test(source, level));
    }
}

/// A folder with the source's IR as `a.ll`.
fn compiled(source: &Path, level: &str) -> Folder {
    let (folder, mut clang) = (Folder::with(&[]), Command::new("clang-19"));
    clang.args(["-w", "-g", "-S", "-emit-llvm", &format!("-O{level}"), &format!("-I{ROOT}/tests/cases")]);
    Run::of(clang.arg(source).arg("-o").arg(folder.path("a.ll"))).lines();
    folder
}

#[track_caller]
fn passes(folder: &Folder, analysis: &str, source: &Path, level: &str) -> Run {
    let run = folder.run(&format!("check -a {analysis} a.ll"));
    assert!(
        run.status == Some(0) && !run.stderr.contains("skipped"),
        "{analysis} {source:?} {level}: {run:?}"
    );
    run
}

#[test]
fn c_and_cpp_cases_are_true_and_pass() {
    at_both_levels(sources("tests/contexts"), |source, level| {
        let run = execute(&[source.to_owned()], &format!("-O{level}"));
        assert_eq!(run.status, Some(0), "{source:?} {level}: {}", run.stderr);
        let folder = compiled(source, level);
        for analysis in ["andersen:context=auto", "flow:context=auto"] {
            passes(&folder, analysis, source, level);
        }
    });
}

/// A folder with the IR of a Rust case as `a.ll`. The case has run, so its markers are true.
fn proven(source: &Path, level: &str) -> Folder {
    let folder = Folder::with(&[]);
    let run = |command: &mut Command| Run::of(command.current_dir(folder.path("")));
    run(Command::new("clang-19").args(["-c", "-fPIC", &format!("{ROOT}/tests/cases/markers.c")])).lines();
    let flags = "--edition=2021 --crate-name=a -g -Ccodegen-units=1 --emit=llvm-ir,link -Clink-arg=markers.o";
    let mut rustc = Command::new("rustc");
    run(rustc.args(flags.split(' ')).args(["-Clink-arg=-lc", &format!("-Copt-level={level}")]).arg(source))
        .lines();
    run(&mut Command::new(folder.path("a"))).lines();
    folder
}

#[test]
fn rust_cases_are_true_and_pass_with_no_outside_code() {
    at_both_levels(sources("tests/rust"), |source, level| {
        let folder = proven(source, level);
        for analysis in ["andersen:context=auto", "flow:context=auto", "precise"] {
            let notes = passes(&folder, analysis, source, level).stderr;
            assert!(!notes.contains("neither body nor model"), "{source:?} {level}: {notes}");
        }
    });
}

#[test]
fn checked_types_keep_the_variants_of_rust_apart_and_follow_its_casts() {
    if !has_tool("clang-19") {
        return;
    }
    sources("tests/rust/types").into_par_iter().for_each(|source| {
        let folder = proven(&source, "0");
        for analysis in ["precise", "flow:types=checked:context=auto"] {
            passes(&folder, analysis, &source, "0");
        }
        // Only types pass the markers of the enums.
        assert_eq!(folder.run(&format!("check {AUTO} a.ll")).status == Some(1), source.ends_with("enums.rs"));
        let unified = folder.run("check -a steensgaard:types=checked a.ll");
        assert!(
            unified.stdout.contains(" passed") && !unified.stdout.contains("MAYALIAS failed"),
            "{unified:?}"
        );
        folder.write("atoms", folder.run("facts -a precise a.ll").stdout);
        let solve = |input: &str| folder.run(&format!("solve --format tsv -a precise {input}")).stdout;
        assert!(solve("a.ll") == solve("atoms"), "{source:?}");
    });
}

#[test]
fn outside_code_hands_back_only_the_methods_of_the_trait_of_a_call() {
    let folder = Folder::with(&[]);
    let mut rustc = Command::new("rustc");
    rustc.args(["-g", "--emit=llvm-ir", "-o"]).arg(folder.path("a.ll"));
    Run::of(rustc.arg(format!("{ROOT}/tests/rust/dispatch/escaped.rs"))).lines();
    let graph = folder.run("callgraph --indirect --format tsv a.ll").stdout;
    for (caller, method) in [("7measure", "4area"), ("5count", "4legs")] {
        let callees = Vec::from_iter(
            graph.lines().filter(|it| it.contains(caller)).filter_map(|it| it.rsplit('\t').next()),
        );
        assert!(matches!(callees[..], ["<unknown>", own] if own.contains(method)), "{graph}");
    }
}

#[test]
fn the_section_that_rustc_makes_for_debuggers_does_not_escape() {
    let folder = Folder::with(&[("a.rs", "fn main() {}")]);
    Run::of(Command::new("rustc").args(["-g", "--emit=llvm-ir", "a.rs"]).current_dir(folder.path("")))
        .lines();
    let facts = folder.run("facts a.ll").stdout;
    assert!(
        facts.contains("addr(")
            && !facts.lines().any(|it| it.starts_with("addr(") && it.contains("gdb_scripts"))
    );
}

#[test]
fn the_other_cases_lose_no_target() {
    let mut cases = sources("tests/cases");
    cases.retain(|case| case.is_file() && case.file_stem().unwrap() != "markers");
    cases.retain(|case| {
        let text = fs::read_to_string(case).unwrap();
        text.contains("std::") || text.contains("alloc")
    });
    at_both_levels(cases, |source, level| {
        _ = passes(&compiled(source, level), "andersen:context=auto", source, level)
    });
}

#[test]
fn the_engines_and_the_facts_agree() {
    let mut small = sources("tests/contexts");
    small.retain(|it| it.extension().unwrap() == "c" || it.ends_with("smart-pointers.cpp"));
    at_both_levels(small, |source, level| {
        let folder = compiled(source, level);
        folder.write("atoms", folder.run(&format!("facts {AUTO} a.ll")).stdout);
        let solve = |rest: &str| folder.run(&format!("solve --format tsv {AUTO} {rest}"));
        let expected = solve("--engine bitset a.ll");
        assert!(!expected.lines().is_empty());
        for other in ["--engine crepe a.ll", "--engine datafrog a.ll", "atoms"] {
            assert_eq!(solve(other).lines(), expected.lines(), "{other} on {source:?} at {level}");
        }
    });
}

#[test]
fn storage_is_named_by_the_line_of_the_user() {
    let source = "#include <vector>\nint a, b, **left, **right;\nstd::vector<int *> one, two;\nint main() {\n\
        one.push_back(&a);\ntwo.push_back(&b);\nleft = one.data();\nright = two.data();\n}\n";
    let written = Folder::with(&[("a.cpp", source)]);
    at_both_levels(vec![written.path("a.cpp")], |source, level| {
        let folder = compiled(source, level);
        let ask = |question: &str| folder.run(&format!("{question} --format tsv {AUTO} a.ll"));
        let targets = ask("points-to left");
        assert!(targets.lines().iter().all(|it| it.starts_with("heap@a.cpp:5")), "{level}: {targets:?}");
        assert!(ask("names heap@").lines().contains(&"heap@a.cpp:6"), "{level}");
        assert_eq!(ask("points-to heap@a.cpp:6").lines(), ["b"], "{level}");
        assert!(ask("why right heap@a.cpp:6").stdout.contains("address"), "{level}");
    });
}

#[test]
fn a_pool_keeps_its_one_site_and_a_hook_gets_one_for_each_call() {
    let source = "void *malloc(unsigned long), *(*hook)(unsigned long) = malloc, *spare, *p, *q, *r, *s;
        void *get(unsigned long n) { return hook(n); }
        void *take(unsigned long n); void *again(unsigned long n) { return n ? take(n - 1) : get(n); } \
        void *take(unsigned long n) { return spare ? spare : again(n); }
        int main(void) { p = get(1);
        q = get(1); r = take(1); s = take(1); spare = r; }";
    if has_tool("clang-19") {
        let folder = Folder::with(&[("a.c", source)]);
        for (pointer, line) in [("p", 4), ("q", 5), ("r", 3), ("s", 3)] {
            let run = folder.run(&format!("points-to {pointer} --format tsv {AUTO} a.c"));
            assert_eq!(run.lines(), [format!("heap@a.c:{line}")]);
        }
    }
}

#[test]
fn each_argument_of_a_format_reaches_only_its_own_function() {
    let (folder, mut rustc) = (Folder::with(&[]), Command::new("rustc"));
    rustc.args(["--edition=2021", "-g", "--emit=llvm-ir", "-o"]).arg(folder.path("a.ll"));
    Run::of(rustc.arg(format!("{ROOT}/tests/rust/formatting.rs"))).lines();
    let question = "points-to '<formatting::Neighbour as core::fmt::Display>::fmt::self->__0' --format tsv";
    assert_eq!(folder.run(&format!("{question} -a andersen a.ll")).lines(), ["NEXT"]);
}

#[test]
fn assembly_without_instructions_only_hands_its_operands_back() {
    let source = r#"int a, *p; int main(void) { __asm__ volatile("" : "=r"(p) : "0"(&a) : "memory"); }"#;
    if has_tool("clang-19") {
        assert_eq!(Folder::with(&[("a.c", source)]).run("points-to p --format tsv a.c").lines(), ["a"]);
    }
}
