//! Programs whose markers are true when they run: written ones, generated ones, and known gaps.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rayon::prelude::*;

use crate::support::{Folder, Run, has_clang, has_tool};

fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// The sources of each case.
pub fn cases() -> Vec<Vec<PathBuf>> {
    let mut cases = entries(&in_checkout("tests/cases"));
    cases.retain(|case| case.file_stem().unwrap() != "markers");
    assert!(cases.len() > 30);
    cases.into_iter().map(|case| if case.is_dir() { entries(&case) } else { vec![case] }).collect()
}

fn cases_pass_at(level: &str) {
    if !has_clang() {
        return;
    }
    let fault = |sources: &Vec<PathBuf>| {
        let (scratch, headers) = (Folder::with(&[]), in_checkout("tests/cases"));
        let run = Run::of(scratch.command("check").args(sources).args(["--", level, "-I"]).arg(headers));
        let is_whole = run.status == Some(0) && !run.stderr.contains(" skipped");
        (!is_whole).then(|| format!("{sources:?}:\n{}{}", run.stdout, run.stderr))
    };
    let faults: Vec<String> = cases().par_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.concat());
}

#[test]
fn cases_pass_unoptimised() {
    cases_pass_at("-O0");
}

#[test]
fn cases_pass_optimised() {
    cases_pass_at("-O2");
}

/// Builds a program with the markers that abort if they are false, and runs it.
pub fn execute(sources: &[PathBuf], level: &str) -> Run {
    let (folder, mut clang) = (Folder::with(&[]), Command::new("clang-19"));
    clang.args(["-w", level, "-I"]).arg(in_checkout("tests/cases")).args(sources);
    clang
        .arg(in_checkout("tests/cases/markers.c"))
        .args(["-lstdc++", "-pthread", "-o"])
        .arg(folder.path("case"));
    Run::of(&mut clang).lines();
    Run::of(Command::new(folder.path("case")).current_dir(folder.path("")))
}

#[test]
fn the_markers_of_the_cases_are_true_when_they_run() {
    if !has_tool("clang-19") {
        return;
    }
    cases().par_iter().for_each(|sources| {
        for level in ["-O0", "-O2"] {
            let run = execute(sources, level);
            assert_eq!(run.status, Some(0), "{sources:?} at {level}: {}", run.stderr);
        }
    });
    let false_case = "#include <markers.h>\nint a, b;\nint main(void) { NOALIAS(&a, &b); MAYALIAS(&a, &b); }";
    let folder = Folder::with(&[("a.c", false_case)]);
    let run = execute(&[folder.path("a.c")], "-O0");
    assert!(run.status != Some(0) && run.stderr.contains("MAYALIAS call 1 is false"), "{run:?}");
}

fn random_programs(arguments: &[&str]) -> Option<Run> {
    (has_tool("python3") && has_tool("clang-19")).then(|| {
        let mut command = Command::new("python3");
        command.arg("-B").arg(in_checkout("benchmarks/random_programs.py"));
        Run::of(command.args(["--binary", env!("CARGO_BIN_EXE_pointsto")]).args(arguments))
    })
}

#[test]
fn every_value_of_random_programs_is_covered() {
    let Some(run) = random_programs(&["--count=6"]) else { return };
    assert_eq!(run.status, Some(0), "{}{}", run.stdout, run.stderr);
    assert!(run.stdout.starts_with("6 programs, "), "{}", run.stdout);
}

#[test]
fn random_programs_expose_a_wrong_model() {
    let folder = Folder::with(&[("wrong.models", "llvm.memcpy.*, llvm.memmove.*:")]);
    let models = format!("--models={}", folder.path("wrong.models").display());
    let Some(run) = random_programs(&["--count=2", "--levels=0", "--features=structs,memcpy", &models])
    else {
        return;
    };
    assert_eq!(run.status, Some(1), "{}{}", run.stdout, run.stderr);
    assert!(run.stdout.starts_with("seed "), "{}", run.stdout);
}

/// A gap that gets closed fails here, so that the page is rewritten.
#[test]
fn each_documented_gap_is_real() {
    const BEFORE: &str = "#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n\
        void MAYALIAS(const void *, const void *);\nint a, b;\n";
    if !has_tool("clang-19") {
        return;
    }
    let page = fs::read_to_string(in_checkout("docs/soundness.md")).unwrap();
    let (section, _) = page.split_once("## What checked types assume\n").unwrap();
    let gaps: Vec<&str> =
        section.split("```c\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(!gaps.is_empty());
    gaps.par_iter().for_each(|gap| {
        let folder = Folder::with(&[("gap.c", &format!("{BEFORE}{gap}"))]);
        let mut clang = Command::new("clang-19");
        clang.current_dir(folder.path("")).args(["gap.c", "-o", "gap"]);
        Run::of(clang.arg(in_checkout("benchmarks/drivers/markers.c"))).lines();
        assert_eq!(Run::of(&mut Command::new(folder.path("gap"))).lines(), ["1"], "{gap}");
        assert_eq!(folder.run("check gap.c").status, Some(1), "{gap}");
    });
}

#[test]
fn an_array_member_ends_before_a_short_last_field() {
    if !has_clang() {
        return;
    }
    let source = "void NOALIAS(void *, void *);
        struct counted { int *items[4]; short count; } all;
        void apart(struct counted *it, int n) { NOALIAS(&it->items[n], &it->count); }
        int main(int n, char **arguments) { apart(&all, n); }";
    assert_eq!(Folder::with(&[("a.c", source)]).run("check a.c").lines(), ["1 passed, 0 failed"]);
}

#[test]
fn a_marker_fails_in_a_method_that_every_object_overrides() {
    if !has_clang() {
        return;
    }
    let source = "void MAYALIAS(void *, void *); int x;
        struct Base { virtual void f(int *p) { MAYALIAS(p, &x); } };
        struct Derived : Base { void f(int *p) override { MAYALIAS(p, &x); } };
        void call(Base *it) { it->f(&x); }
        int main() { Derived derived; call(&derived); }";
    let run = Folder::with(&[("a.cpp", source)]).run("check a.cpp");
    assert_eq!(run.status, Some(1));
    assert!(run.stdout.ends_with("a.cpp:2: MAYALIAS failed: the answer is no-alias\n1 passed, 1 failed\n"));
}

#[test]
fn a_missed_callback_does_not_pass_for_dead_code() {
    if !has_clang() {
        return;
    }
    let source = "void MAYALIAS(void *, void *); void subscribe(void (*)(int *), int *); int x;
        void helper(int *p) { MAYALIAS(p, &x); }
        void callback(int *p) { MAYALIAS(p, &x); helper(p); if (*p) callback(p); }
        void unused(int *p) { MAYALIAS(p, &x); }
        void called(int *p) { goto end; dead: MAYALIAS(p, &x); end:; }
        int main(void) { void (*f)(int *) = called; subscribe(callback, &x); f(&x); }";
    let folder =
        Folder::with(&[("a.c", source), ("right", "subscribe: call $0($1)"), ("wrong", "subscribe:")]);
    for analysis in ["flow", "flow:context=1"] {
        let outcomes = |models: &str| {
            let run = folder.run(&format!("check --format json -a {analysis} --models {models} a.c"));
            let answer: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
            Vec::from_iter(answer["markers"].as_array().unwrap().iter().map(|it| it["outcome"].clone()))
        };
        assert_eq!(outcomes("right"), ["passed", "passed", "skipped", "skipped"], "{analysis}");
        assert_eq!(outcomes("wrong"), ["failed", "failed", "skipped", "skipped"], "{analysis}");
    }
}
