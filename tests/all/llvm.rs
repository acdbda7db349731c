//! The reader of LLVM IR: the whole language, broken files, linking, and several compilers.

use std::process::Command;

use crate::support::{Folder, Run, has_tool};

const GLOBALS: &str = include_str!("../ir/globals.ll");

#[track_caller]
fn passes(run: &Run, markers: usize) {
    assert_eq!(run.stdout, format!("{markers} passed, 0 failed\n"), "{}", run.stderr);
}

#[test]
fn the_language_reference_is_followed() {
    for text in [
        include_str!("../ir/registers.ll"),
        include_str!("../ir/memory.ll"),
        include_str!("../ir/calls.ll"),
        include_str!("../ir/exceptions.ll"),
        include_str!("../ir/narrow-target.ll"),
        include_str!("../ir/small-casts.ll"),
        GLOBALS,
    ] {
        let folder = Folder::with(&[("p.ll", text)]);
        let markers = text.lines().filter(|line| line.contains("ALIAS(ptr %")).count();
        for engine in ["crepe", "datafrog", "bitset"] {
            passes(&folder.run(&format!("check --engine {engine} p.ll")), markers);
        }
        if has_tool("llvm-as-19") {
            Run::of(Command::new("llvm-as-19").arg(folder.path("p.ll"))).lines();
        }
    }
}

#[test]
fn a_cut_off_file_gets_one_error() {
    let folder = Folder::with(&[]);
    // Every cut from here on loses something that the rest refers to, or the end of `main`.
    let first = GLOBALS.find("@labels").unwrap() + 1;
    let main = GLOBALS.find("define i32 @main").unwrap();
    let last_needed = GLOBALS[..main].rfind('}').unwrap();
    let cuts = (first..last_needed).chain(main + 1..GLOBALS.trim_end().len());
    for cut in cuts.step_by(37) {
        folder.write("cut.ll", &GLOBALS[..cut]);
        let run = folder.run("solve cut.ll");
        run.fails_with(&["cut.ll:"]);
        assert_eq!(run.stderr.matches("error:").count(), 1, "{}", run.stderr);
    }
}

#[test]
fn without_debug_information_the_names_are_those_of_the_ir() {
    let program = "@a = global i32 0\n@p = global ptr @a\n\
        define i32 @main() {\n  %q = alloca ptr\n  %1 = load ptr, ptr @p\n  store ptr %1, ptr %q\n  ret i32 0\n}\n";
    let folder = Folder::with(&[("p.ll", program)]);
    for name in ["p", "main::%1", "q", "*main::%q"] {
        assert_eq!(folder.run(&format!("points-to '{name}' --format tsv p.ll")).lines(), ["a"], "{name}");
    }
    folder.run("points-to main::%2 p.ll").fails_with(&["unknown name `main::%2`"]);
}

const MAIN: &str = "@own = internal global i32 0
@default = global i32 0
@setting = weak global ptr @default
@mine = global ptr @own
@got = global ptr null
define linkonce_odr ptr @same(ptr %p) { ret ptr %p }
define weak ptr @hook() { ret ptr @default }
define i32 @main() {
  %p = call ptr @hook()
  store ptr %p, ptr @got
  ret i32 0
}
";

const OTHER: &str = "@own = internal global i32 0
@chosen = global i32 0
@setting = global ptr @chosen
@theirs = global ptr @own
define linkonce_odr ptr @same(ptr %p) { ret ptr %p }
define ptr @hook() {
  %p = call ptr @same(ptr @chosen)
  ret ptr %p
}
";

#[test]
fn files_are_linked_as_a_linker_would() {
    let folder = Folder::with(&[("main.ll", MAIN), ("other.ll", OTHER)]);
    for files in ["main.ll other.ll", "other.ll main.ll"] {
        let ask = |query: &str| folder.run(&format!("{query} --format tsv {files}"));
        assert_eq!(ask("may-alias mine theirs").lines(), ["no-alias"]);
        assert_eq!(ask("points-to setting").lines(), ["chosen"]);
        assert_eq!(ask("points-to got").lines(), ["chosen"]);
        assert_eq!(ask("callgraph").lines(), ["hook\tsame", "main\thook"]);
        assert_eq!(ask("callgraph").stderr, "");
    }
    assert_eq!(folder.run("points-to got --format tsv main.ll").lines(), ["default"]);
}

#[test]
fn two_mains_are_an_error_that_says_how_to_choose() {
    let folder = Folder::with(&[("one.ll", MAIN), ("two.ll", MAIN)]);
    folder.run("solve one.ll two.ll").fails_with(&["one.ll and two.ll", "--exclude"]);
}

#[test]
fn every_clang_gives_the_same_answers() {
    let folder = Folder::with(&[("list.c", include_str!("../ir/list.c"))]);
    let answers = |clang: &str| {
        let mut command = Command::new(clang);
        Run::of(command.current_dir(folder.path("")).args(["-g", "-S", "-emit-llvm", "list.c"])).lines();
        ["solve", "callgraph --indirect"]
            .map(|query| folder.run(&format!("{query} --format tsv list.ll")).lines().join("\n"))
    };
    let compilers = ["clang-19", "clang-16", "clang-14"].into_iter().filter(|clang| has_tool(clang));
    let all: Vec<_> = compilers.map(answers).collect();
    for each in &all {
        assert!(each[0].lines().count() > 20 && each[1].contains("\tvisit\tfirst_of"), "{each:?}");
        assert_eq!(each, &all[0]);
    }
}

#[test]
fn rust_trait_objects_and_closures_are_followed() {
    let folder = Folder::with(&[("traits.rs", include_str!("../ir/traits.rs"))]);
    for level in ["-Copt-level=0", "-Copt-level=2"] {
        let mut rustc = Command::new("rustc");
        rustc.current_dir(folder.path("")).args([
            "--edition=2024",
            "-g",
            "--emit=llvm-ir",
            level,
            "traits.rs",
        ]);
        Run::of(&mut rustc).lines();
        passes(&folder.run("check traits.ll"), 6);
    }
}
