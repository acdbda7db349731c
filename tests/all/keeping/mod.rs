//! Work that outlives a run: the cache, saved programs and project files.

#![cfg(unix)]

mod cache;
mod edits;
mod projects;
mod saved;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use crate::support::{Folder, Run};

/// Enough code for a program to be worth keeping.
fn ballast() -> String {
    let function = |n| {
        format!(
            "struct s{n} {{ int *p; struct s{n} *next; }};\n\
             int *f{n}(struct s{n} *s, int *p) {{ s->next = s; s->p = p; return s->next->p; }}\n"
        )
    };
    (0..60).map(function).collect()
}

/// A project of three sources, with a cache of its own and a clang that lists what it compiles.
struct Project(Folder);

const SOURCES: &str = "main.c id.c ballast.c -- -Ifirst -Isecond";

const MAIN: &str = r#"#include <stdlib.h>
#include "pick.h"
int a, b, c, *id(int *), *(*hook)(int *) = id;
static void *grab(size_t size) { return malloc(size); }
int main(void) {
  int *p = hook(&PICK), *q = &c, **box = grab(sizeof *box);
  *box = q;
  return *p + **box;
}
"#;

impl Project {
    fn new() -> Self {
        let folder = Folder::with(&[
            ("main.c", MAIN),
            ("id.c", "int *id(int *x) { return x; }\n"),
            ("ballast.c", &ballast()),
            ("second/pick.h", "#define PICK a\n"),
        ]);
        let clang = std::env::var("CLANG").unwrap_or_else(|_| {
            let is_there = |name: &String| Command::new(name).arg("--version").output().is_ok();
            let versions = (14..40).rev().map(|version| format!("clang-{version}"));
            versions.chain(["clang".to_owned()]).find(is_there).unwrap()
        });
        let log = folder.path("compiled");
        let script = format!(
            "#!/bin/sh\nfor it; do case $it in *.c) echo \"${{it##*/}}\" >> '{}';; esac; done\nexec {clang} \"$@\"\n",
            log.display()
        );
        // A file that this process writes could be open in another test's child when it is run.
        folder.write("script", script);
        Run::of(Command::new("cp").args(["script", "listing-clang"]).current_dir(folder.path(""))).lines();
        fs::set_permissions(folder.path("listing-clang"), fs::Permissions::from_mode(0o755)).unwrap();
        Self(folder)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.0.command(arguments);
        command.env("POINTSTO_CACHE", self.0.path("cache")).env("CLANG", self.0.path("listing-clang"));
        command
    }

    fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    fn ask(&self, question: &str) -> Run {
        self.run(&format!("{question} --format tsv {SOURCES}"))
    }

    /// The sources that were compiled since the last call, in name order.
    fn compiled(&self) -> Vec<String> {
        let log = fs::read_to_string(self.0.path("compiled")).unwrap_or_default();
        self.0.write("compiled", "");
        let mut names = Vec::from_iter(log.lines().map(str::to_owned));
        names.sort();
        names
    }

    fn entries(&self) -> Vec<PathBuf> {
        let mut paths = Vec::from_iter(
            fs::read_dir(self.0.path("cache")).into_iter().flatten().map(|it| it.unwrap().path()),
        );
        paths.sort();
        paths
    }
}

/// Whether `--stats` lists a stage.
fn has_stage(run: &Run, stage: &str) -> bool {
    run.stderr.lines().any(|line| line.starts_with(&format!("stats: {stage}")))
}

#[track_caller]
fn assert_same(got: &Run, fresh: &Run, what: &str) {
    assert_eq!(
        (got.status, &got.stdout, &got.stderr),
        (fresh.status, &fresh.stdout, &fresh.stderr),
        "{what}"
    );
}

/// One of each kind, with each kind of analysis.
const QUESTIONS: [&str; 20] = [
    "solve",
    "solve --summary",
    "solve -a andersen",
    "solve -a steensgaard",
    "solve -a shapiro-horwitz",
    "solve -a type",
    "solve -a andersen:context=1:heap=k-limited",
    "solve --at main.c:8",
    "may-alias main::p main::q",
    "must-alias main::q '&c' --at main.c:7",
    "pointed-by c",
    "names main",
    "callgraph --indirect",
    "why main::q c",
    "blame",
    "dataflow constants --at main.c:8",
    "mod-ref",
    "graph",
    "facts",
    "summarise",
];
