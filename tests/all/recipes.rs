//! The recipes of docs/inputs.md, run as they are printed there.

use std::path::Path;
use std::process::Command;

use crate::support::{Folder, Run, has_clang, has_tool};

const MAIN: &str = "void run(void (*)(void));\nvoid HOOK(void) {}\nint main(void) { run(HOOK); }\n";
const RUN: &str = "void run(void (*f)(void)) { f(); }\n";

/// Runs the first block of commands under a heading, and asserts an edge of the call graph.
#[track_caller]
fn follow(heading: &str, files: &[(&str, &str)], callee: &str) {
    let (_, section) = include_str!("../../docs/inputs.md").split_once(&format!("### {heading}\n")).unwrap();
    let recipe = section.split("```").nth(1).unwrap().strip_prefix("sh").unwrap();
    let binary = Path::new(env!("CARGO_BIN_EXE_pointsto")).parent().unwrap().to_owned();
    let path = std::env::var_os("PATH").unwrap();
    let path = std::env::join_paths([binary].into_iter().chain(std::env::split_paths(&path))).unwrap();
    let folder = Folder::with(files);
    let mut shell = Command::new("sh");
    shell
        .args(["-ec", recipe])
        .current_dir(folder.path(""))
        .env("PATH", path)
        .env("POINTSTO_CACHE", folder.path("cache"));
    let run = Run::of(shell.env_remove("CARGO_TARGET_DIR").env_remove("MAKEFLAGS"));
    let is_edge = |line: &&str| line.contains("run") && line.contains('|') && line.ends_with(callee);
    assert!(run.lines().iter().any(is_edge), "{}{}", run.stdout, run.stderr);
}

#[test]
fn make() {
    if has_clang() && ["make", "bear", "cc"].into_iter().all(has_tool) {
        let makefile = "CFLAGS = -O2 -DHOOK=on_start\nmain: main.o run.o\n";
        follow("Make", &[("Makefile", makefile), ("main.c", MAIN), ("run.c", RUN)], "on_start");
    }
}

#[test]
fn cmake() {
    if has_clang() && ["make", "cmake", "cc"].into_iter().all(has_tool) {
        let lists = "cmake_minimum_required(VERSION 3.13)\nproject(app C)\nadd_executable(app main.c run.c)\n\
                     target_compile_definitions(app PRIVATE HOOK=on_start)\n";
        follow("CMake", &[("CMakeLists.txt", lists), ("main.c", MAIN), ("run.c", RUN)], "on_start");
    }
}

#[test]
fn cargo() {
    let package =
        |name: &str| format!("[package]\nname = \"{name}\"\nversion = \"0.1.0\"\nedition = \"2021\"\n");
    let manifest = package("app") + "[dependencies]\nrunner = { path = \"runner\" }\n[workspace]\n";
    let files = [
        ("Cargo.toml", manifest.as_str()),
        ("src/main.rs", "fn on_start() {}\nfn main() { runner::run(on_start) }\n"),
        ("runner/Cargo.toml", &package("runner")),
        ("runner/src/lib.rs", "pub fn run(f: fn()) { f() }\n"),
    ];
    if has_tool("cargo") {
        follow("Cargo", &files, "app::on_start");
        let folder = Folder::with(&files);
        folder.write("src/bin/other.rs", "fn spare() {}\nfn main() { runner::run(spare) }\n");
        folder.run("callgraph Cargo.toml --keep-ir ir").fails_with(&[
            "src/bin/other.rs",
            "src/main.rs",
            "--exclude",
        ]);
        for choice in ["--exclude src/main.rs", "-- --bin other"] {
            let run = folder.run(&format!("callgraph --indirect Cargo.toml --keep-ir ir {choice}"));
            assert!(run.stdout.contains("other::spare") && !run.stdout.contains("on_start"), "{run:?}");
        }
        folder.write("src/main.rs", "fn main() { missing() }\n");
        folder
            .run("callgraph Cargo.toml --keep-ir ir")
            .fails_with(&["failed on Cargo.toml", "src/main.rs:1"]);
    }
}
