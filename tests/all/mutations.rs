//! No input panics: seeded damage to good inputs ends in an answer or in an error.

use std::panic::catch_unwind;

use crate::exercise::{
    exercise, exercise_analysis, exercise_database, exercise_models, exercise_question, exercise_rules,
};
use crate::support::Folder;

const STATEMENTS: &str = "struct A { int *f; struct { A *n; int v[4]; } in; }; struct B : A { char c; };
    typedef int *(*F)(int *); union U { F f; long l; } u; enum { N = 2 }; A t[N] = { { .f = &x } };
    int *echo(int *r, ...) { static int k; return r ? r : &k; } void set(B &b, A a) { b.in = a.in; }
    L: p = new B; q = malloc(sizeof(A)); u.f = echo; y = (*u.f)(&t[i].in.v[1]); s.g.h = (int *)p + 1;
    for (i = 0; i < N; i++) { switch (i) { case 1: set(*p, t[0]); break; default: goto L; } }
    do { p->z = \"text\"; outside(&q); } while (...); MAYALIAS(p, q);";

const IR: &str = "%s = type { ptr, [2 x ptr] }
@g = global %s { ptr @f, [2 x ptr] [ptr @g, ptr null] }
declare ptr @malloc(i64)
define ptr @f(ptr %p, i64 %i) {
  %a = alloca %s
  %q = getelementptr %s, ptr %p, i64 0, i32 1, i64 %i
  %m = call ptr @malloc(i64 24)
  store ptr %m, ptr %q
  %v = load ptr, ptr @g
  %r = call ptr %v(ptr %a, i64 1)
  ret ptr %r
}";

const SPLINTERS: [&str; 20] = [
    "(",
    ")",
    "{",
    "}",
    "\"",
    "“",
    "\\",
    "\n",
    ",",
    ":",
    "*",
    "&",
    ".",
    "_",
    "é",
    "0",
    "-1",
    "4294967295",
    "1073741824",
    "<unknown>",
];

fn mutate(text: &str, rng: &mut fastrand::Rng) -> String {
    let is_boundary = |c: char| !c.is_alphanumeric() && c != '$';
    let mut pieces: Vec<&str> = text
        .split_inclusive(is_boundary)
        .flat_map(|piece| {
            let (word, end) = piece.split_at(piece.trim_end_matches(is_boundary).len());
            [word, end].into_iter().filter(|part| !part.is_empty())
        })
        .collect();
    for _ in 0..rng.usize(1..3) {
        let (at, other) = (rng.usize(..pieces.len()), rng.usize(..pieces.len()));
        match rng.u8(..8) {
            0 => pieces[at] = "",
            1 => pieces.truncate(at + 1),
            2 | 3 => pieces[at] = SPLINTERS[rng.usize(..SPLINTERS.len())],
            4 => pieces.insert(at, pieces[other]),
            _ => pieces[at] = pieces[other],
        }
    }
    pieces.concat()
}

/// POINTSTO_MUTATIONS sets the number of rounds, for a longer search.
fn survives(name: &str, text: &str) {
    assert!(exercise(name, text).is_some(), "the seed itself is refused");
    let rounds = std::env::var("POINTSTO_MUTATIONS").map_or(400, |rounds| rounds.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for _ in 0..rounds {
        let mutant = mutate(text, &mut rng);
        let facts = catch_unwind(|| exercise(name, &mutant)).unwrap_or_else(|_| panic!("{name}:\n{mutant}"));
        if let Some(facts) = facts {
            assert!(exercise("out.facts", &facts).is_some(), "the facts of this are refused:\n{mutant}");
            accepted += 1;
        }
    }
    assert!((1..rounds).contains(&accepted), "{accepted} of {rounds} were read");
}

#[test]
fn statements() {
    survives("in.pt", STATEMENTS);
}

#[test]
fn atoms() {
    survives("in.facts", &exercise("in.pt", STATEMENTS).unwrap());
    survives(
        "in.facts",
        "n1: addr(p, \"a\\tb\").\nfield q p next\nn2 : store_field(q, f, 'p') % c\nedge(n1, n2)\n",
    );
}

#[test]
fn relation_files() {
    survives("step.csv", "to;base;offset\n\"p\"\"\";q;8;16;;\nn1:;q;“p”;0;_;64;8\n");
}

#[test]
fn rules() {
    const RULES: &str = r#".type L = [o: symbol, rest: L] .type N <: number
        .decl r(p: symbol, l: L) .decl s(p: symbol, n: N) .decl t(p: symbol, o: symbol) .output r, s, t
        t(p, o) :- (addr(p, o) ; points_to(p, l), o = @object(l)), !calls(p, _). t(p, o) :- t(q, o), t(p, q).
        r(p, [o, nil]), r(o, nil) :- t(p, o), p != "a", match("[a-z]+", p). /* c */
        s(cat(p, "!"), n * 2 - 1) :- r(p, _), n = count : { t(p, _) }. s(p, m) :- m = min i : parameter(p, i, _).
        t(p, l) <= t(p, w) :- w = @anywhere(l)."#;
    assert!(exercise_rules(RULES));
    let rounds = std::env::var("POINTSTO_MUTATIONS").map_or(2000, |rounds| rounds.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(7);
    let mutants = (0..rounds).map(|_| mutate(RULES, &mut rng));
    let accepted =
        mutants.filter(|it| catch_unwind(|| exercise_rules(it)).unwrap_or_else(|_| panic!("{it}"))).count();
    assert!((20..rounds).contains(&accepted), "{accepted} of {rounds} were read");
}

#[test]
fn ir() {
    survives("in.ll", IR);
}

#[test]
fn models_databases_questions_and_analyses() {
    type Reader = fn(&str) -> bool;
    let seeds: [(Reader, &str); 5] = [
        (
            exercise_models,
            "g, h*: x = *($0 + ?*8) | new($2); call $1(x) as (word); return = x + 2w; writes $0...",
        ),
        (exercise_database, r#"[{"file": "a.c", "command": "cc -D'A' -x c \"a.c\" --target=b"},]"#),
        (exercise_database, r#"C:\cl.exe /DA#1 "/Ia\\" /Tc a.c /Zp4 /clang:-m32"#),
        (exercise_question, "*(&p->next->item[0])"),
        (exercise_analysis, "flow:context=1:heap=type"),
    ];
    let mut rng = fastrand::Rng::with_seed(7);
    for (read, seed) in seeds {
        assert!(read(seed), "{seed}");
        for mutant in (0..100).map(|_| mutate(seed, &mut rng)) {
            assert!(catch_unwind(|| read(&mutant)).is_ok(), "{mutant}");
        }
    }
}

/// A finding of the fuzzer: such a node gained fields until memory ran out.
#[test]
fn metadata_that_ends_with_the_wrong_bracket_reads_as_empty() {
    for node in ["!DIGlobalVariable(name: \"source\"}\n!2 = !{(})", "!{i32 1)\n!2 = !DIFile({)}"] {
        let text =
            format!("@g = global ptr @g, !dbg !0\n!0 = !DIGlobalVariableExpression(var: !1)\n!1 = {node}\n");
        let run = Folder::with(&[("in.ll", &text)]).run("solve --max-memory 500M --format tsv in.ll");
        assert_eq!(run.lines(), ["g\t<unknown>", "g\tg"]);
    }
}
