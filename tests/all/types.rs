//! `types=checked`: the idioms that it handles and misses, its notes, and its answers in every form.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rayon::prelude::*;
use serde_json::Value;

use crate::cases::execute;
use crate::support::{Folder, Run, check, has_tool};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const CHECKED: &str = "-a andersen:types=checked";
/// What the programs of the manual follow.
const PRELUDE: &str = "#include <stddef.h>\n#include <stdint.h>\n#include <stdlib.h>\n#include <string.h>\n\
    void MAYALIAS(const void *, const void *);\nint a, b;\nstruct pair { int *first, *second; };\n\
    void *(*allocate)(size_t) = malloc;\n";

fn sources(folder: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.is_file() && path.file_stem().unwrap() != "markers").collect()
}

fn clang(folder: &Folder, source: &Path, flags: &[&str]) {
    let mut clang = Command::new("clang-19");
    clang.current_dir(folder.path("")).args(["-w", "-I"]).arg(Path::new(ROOT).join("tests/cases"));
    Run::of(clang.arg(source).args(flags)).lines();
}

/// A folder with the source's IR in `a.ll`.
fn compiled(source: &Path, level: &str) -> Folder {
    let folder = Folder::with(&[]);
    clang(&folder, source, &[level, "-g", "-S", "-emit-llvm", "-o", "a.ll"]);
    folder
}

/// The markers of `a.ll` that ask for an alias and do not get it. Coarser answers are allowed, but no wrong one.
fn lost_aliases(folder: &Folder, analysis: &str) -> Vec<Value> {
    let run = folder.run(&format!("check --format json -a {analysis}:types=checked a.ll"));
    let answer: Value = serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("{run:?}"));
    let mut markers = answer["markers"].as_array().unwrap().clone();
    markers.retain(|it| it["marker"] != "NOALIAS");
    assert!(!markers.is_empty(), "no marker asks for an alias: {}", run.stdout);
    markers.retain(|it| it["outcome"] != "passed");
    markers
}

fn assert_sound(folder: &Folder, analysis: &str, source: &Path) {
    let lost = lost_aliases(folder, analysis);
    assert!(lost.is_empty(), "{analysis} on {}: {lost:?}", source.display());
}

#[test]
fn ordinary_idioms_are_handled() {
    if !has_tool("clang-19") {
        return;
    }
    sources("tests/types").par_iter().for_each(|source| {
        let (plain, optimised) = (compiled(source, "-O0"), compiled(source, "-O2"));
        execute(std::slice::from_ref(source), "-O0").lines();
        for analysis in ["andersen", "andersen:context=1", "flow", "flow:context=1"] {
            let run = plain.run(&format!("check -a {analysis}:types=checked a.ll"));
            assert_eq!(run.status, Some(0), "{analysis} on {}:\n{}", source.display(), run.stdout);
            assert_sound(&optimised, analysis, source);
        }
    });
}

#[test]
fn no_case_loses_an_alias() {
    if has_tool("clang-19") {
        sources("tests/cases").par_iter().for_each(|source| {
            ["-O0", "-O2"]
                .iter()
                .for_each(|level| assert_sound(&compiled(source, level), "andersen", source));
        });
    }
}

/// A miss that gets handled fails here, so that the page is rewritten.
#[test]
fn each_documented_miss_is_real() {
    if !has_tool("clang-19") {
        return;
    }
    let page = fs::read_to_string(Path::new(ROOT).join("docs/soundness.md")).unwrap();
    let (_, section) = page.split_once("## What checked types assume\n").unwrap();
    let misses =
        Vec::from_iter(section.split("```c\n").skip(1).map(|rest| rest.split("```").next().unwrap()));
    assert!(!misses.is_empty());
    misses.par_iter().for_each(|miss| {
        let folder = Folder::with(&[("miss.c", &format!("{PRELUDE}{miss}"))]);
        clang(&folder, Path::new("miss.c"), &[&format!("{ROOT}/benchmarks/drivers/markers.c"), "-o", "run"]);
        Run::of(&mut Command::new(folder.path("run"))).lines();
        assert_eq!(folder.run("check -a andersen miss.c").status, Some(0), "{miss}");
        assert!(!lost_aliases(&compiled(&folder.path("miss.c"), "-O0"), "andersen").is_empty(), "{miss}");
    });
}

#[test]
fn the_engines_and_the_facts_agree_on_random_programs() {
    if !has_tool("clang-19") || !has_tool("python3") {
        return;
    }
    let generated = (0..2).map(|seed| {
        let script = format!(
            "from generator.program import generate, FEATURES; print(generate({seed}, frozenset(FEATURES)))"
        );
        let mut python = Command::new("python3");
        Run::of(python.current_dir(Path::new(ROOT).join("benchmarks")).args(["-Bc", &script]))
            .lines()
            .join("\n")
    });
    let generated: Vec<Folder> = generated.map(|text| Folder::with(&[("a.c", &text)])).collect();
    let all = Vec::from_iter(generated.iter().map(|it| it.path("a.c")).chain(sources("tests/types")));
    all.par_iter().for_each(|source| {
        let folder = compiled(source, "-O0");
        folder.write("atoms", folder.run("facts -a flow:types=checked a.ll").stdout);
        folder.run("facts --out folder -a flow:types=checked a.ll").lines();
        for analysis in ["andersen", "flow"] {
            let solve =
                |rest: &str| folder.run(&format!("solve --format tsv -a {analysis}:types=checked {rest}"));
            let expected = solve("--engine bitset a.ll");
            assert!(!expected.lines().is_empty());
            for other in ["--engine crepe a.ll", "--engine datafrog a.ll", "atoms", "folder"] {
                assert_eq!(
                    solve(other).lines(),
                    expected.lines(),
                    "{analysis} {other} on {}",
                    source.display()
                );
            }
        }
    });
}

#[test]
fn expressions_follow_the_fields_of_a_pool() {
    if !has_tool("clang-19") {
        return;
    }
    let expectations = [
        "points-to 'n->left' => a",
        "points-to 'n->next->right' => b",
        "points-to 'n->in.weight' => b",
        "points-to f => pool.right",
        "points-to '*f' => b",
        "points-to pool.right => b",
        "may-alias n f => may-alias",
        "may-alias f '&pool' => may-alias",
        "may-alias f '&n->right' => may-alias",
        "may-alias f '&n->left' => no-alias",
        "may-alias -a andersen f '&n->left' => may-alias",
        "pointed-by pool has f n",
        "solve has f,pool.right",
    ];
    let expectations = expectations.map(|it| format!("//> {it}\n"));
    let program = "struct inner { char tag; int *weight; };
        struct node { struct node *next; int *left, *right; struct inner in; };
        int a, b, used; char pool[256];
        void *get(int size) { return pool + (used += size); }
        int main(void) {
          struct node *n = get(sizeof *n);
          n->next = n; n->left = &a; n->right = n->in.weight = &b;
          int **f = &n->right;
        }\n";
    check("a.c", &(program.to_owned() + &expectations.concat()));
}

#[test]
fn notes_name_what_was_assumed() {
    if !has_tool("clang-19") {
        return;
    }
    let program =
        "struct pair { int *first, *second; }; struct counted { long count; int *item; }; void *kept, *code;
        int *first_of(struct pair *pair) { return pair->first; }
        int *item_of(void) { return ((struct counted *)kept)->item; }
        int main(void) {
          struct pair pair; int *(*typed)(struct pair *) = first_of; code = typed; kept = &pair;
          int *(*generic)(void *) = code;
          return generic(&pair) == item_of();
        }";
    let folder = Folder::with(&[
        ("a.c", program),
        ("b.c", "struct two { int *a, *b; }; int *bare(struct two *two) { return two->b; }"),
        ("c.pt", "p = &a;"),
    ]);
    let notes = |inputs: &str| folder.run(&format!("solve {CHECKED} {inputs}")).stderr;
    for part in ["type of first_of (", "a.c:2)", "indirect call at a.c:7", "a.c:3 has no target"] {
        assert!(notes("a.c").contains(part), "no `{part}` in {}", notes("a.c"));
    }
    assert_eq!(folder.run("solve -a andersen a.c").stderr, "");
    clang(&folder, Path::new("b.c"), &["-S", "-emit-llvm"]);
    assert!(notes("a.c b.ll").contains("the types in bare"));
    assert!(notes("b.ll").contains("compile with -g") && notes("c.pt").contains("changes nothing"));
    assert!(folder.run("compare --format tsv a.c").stdout.contains("precise\ta.c"));
}

#[test]
fn bad_facts_about_types_are_refused() {
    let refuse = |facts: &str, part: &str| {
        Folder::with(&[("a.facts", facts)]).run(&format!("solve {CHECKED} a.facts")).fails_with(&[part]);
    };
    refuse("addr(p, a).\nrole(p, field, c, 8).", "`layout_choice`");
    refuse("addr(p, a).\nlayout_choice(c, t).", "`layout`");
    refuse("layout(t, scalar, 8).\nlayout_member(t, x, 0).", "is not a struct");
}

#[test]
fn setting_a_bit_field_reads_its_word_under_any_type() {
    if !has_tool("clang-19") {
        return;
    }
    let main = "struct counted { long id; long count; };
        struct flagged { long *id; unsigned low : 1, high : 1; };
        struct plain { long *id; short whole; };
        void *block;
        int main(void) {
          block = allocate(32);
          ((struct counted *)block)->count = 1;
          ((struct flagged *)block)->low = 0;
          ((struct plain *)block)->whole = 0;
        }";
    let folder = Folder::with(&[("a.c", &format!("{PRELUDE}{main}"))]);
    clang(&folder, Path::new("a.c"), &["-g", "-S", "-emit-llvm", "-fno-discard-value-names", "-o", "a.ll"]);
    for (field, answer) in [("low", "may-alias"), ("whole", "no-alias")] {
        let run = folder.run(&format!("may-alias {CHECKED} main::%count main::%{field} a.ll"));
        assert_eq!(run.lines(), [answer]);
    }
}
