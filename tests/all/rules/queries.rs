//! `query`.

use super::{rows, with_bundled};
use crate::support::{Folder, has_clang};

const UNSHARED: &str = include_str!("../../examples/rules/unshared.dl");

#[test]
fn the_result_of_any_analysis_is_an_input() {
    let program = "void g() {} void f() { h = g; h(); } p = &a; L: p = &b; f();";
    let folder = Folder::with(&[
        ("in.pt", program),
        ("q.dl", ".decl t(o: symbol) t(o) :- points_to(\"p\", o). .output t, calls"),
    ]);
    assert_eq!(rows(&folder, "query q.dl in.pt"), "calls,<top>,f calls,f,g t,a t,b");
    assert_eq!(rows(&folder, "query q.dl --at L --relation t in.pt"), "t,a");
    let json: serde_json::Value =
        serde_json::from_str(&folder.run("query q.dl --relation t --format json in.pt").stdout).unwrap();
    assert_eq!(
        json["relations"],
        serde_json::json!([{"name": "t", "columns": ["o"], "rows": [["a"], ["b"]]}])
    );
    folder.run("query q.dl --relation tt in.pt").fails_with(&["did you mean `t`"]);
    folder.run("query in.pt q.dl").fails_with(&["the rule file comes first"]);
}

#[test]
fn an_object_points_to_all_that_its_fields_do() {
    let program = "root = new N;\nroot->next = new N;\nlost = new N;\nlost->next = root;";
    let folder = Folder::with(&[("in.pt", program), ("unshared.dl", UNSHARED)]);
    assert_eq!(rows(&folder, "query unshared.dl in.pt"), "unshared,heap@3");
    let all = folder.run("query unshared.dl --relation points_to --format tsv in.pt");
    for row in folder.run("solve --format tsv in.pt").lines() {
        assert!(all.lines().contains(&format!("points_to\t{row}").as_str()), "{row}");
    }
}

#[test]
fn the_escape_analysis_follows_results_arguments_and_globals() {
    let program = "#include <stdlib.h>
        struct N { long key; struct N *next; } *all;
        void f(struct N *out) {
          struct N *local = malloc(16);
          local->next = malloc(16);
          out->next = malloc(16);
          all = malloc(16);
          all->next = malloc(16);
        }
        int main(void) { struct N n; f(&n); }";
    if has_clang() {
        let expected = "escapes,heap@a.c:6,f escapes,heap@a.c:7,f escapes,heap@a.c:8,f stays,heap@a.c:4,f stays,heap@a.c:5,f";
        assert_eq!(rows(&with_bundled(&[("a.c", program)]), "query escape.dl a.c"), expected);
    }
}

#[test]
fn why_derives_a_row_or_says_that_it_does_not_hold() {
    let folder = Folder::with(&[
        ("in.facts", "alloc(root, h1). alloc(p, h2). store(root, p). alloc(q, h3)."),
        ("u.dl", UNSHARED),
    ]);
    let facts = |row: &str| {
        let run = folder.run(&format!("query u.dl --why '{row}' --format tsv in.facts"));
        Vec::from_iter(run.lines().iter().filter_map(|it| it.split('\t').nth(2))).join(" ").replace('"', "")
    };
    assert_eq!(facts("reached(\"h2\")"), "reached(h2) reached(h1) points_to(root, h1) points_to(h1, h2)");
    assert_eq!(facts("unshared(_)"), "unshared(h3) alloc(q, h3) !reached(h3)");
    assert_eq!(facts("reached(h3)"), "reached(h3) does not hold");
    folder.run("query u.dl --why 'reached(h1, h2)' in.facts").fails_with(&["has 1 column"]);
}

#[test]
fn names_stay_text() {
    let folder = Folder::with(&[("in.facts", r#"addr("a\tb", "\u{1b}[31m\n")."#), ("q.dl", ".output addr")]);
    assert_eq!(folder.run("query q.dl --format tsv in.facts").lines(), ["addr\ta\\tb\t\\u{1b}[31m\\n"]);
    assert!(!folder.run("query q.dl --why 'addr(_, _)' in.facts").lines().concat().contains('\u{1b}'));
}
