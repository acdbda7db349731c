//! What rules mean, and how bad ones are refused.

use super::rows;
use crate::support::Folder;

const GRAPH: &str = r#".decl e(a: symbol, b: symbol, w: number)
e("a", "b", 3). e("a", "c", 1). e("b", "c", 3).
"#;

#[test]
fn each_construct_means_what_it_does_in_souffle() {
    for (columns, rules, expected) in [
        (
            "n: number",
            "r(1 + 2 * 3 - 8 / 4 % 3). r(-2 ^ 2). r(2 ^ 3 ^ 2). r(0x10 bor 0b1 bshl 1).",
            "-4 5 18 512",
        ),
        ("n: number", "r(n) :- e(_, _, w), n = 6 / (w - 1).", "3"),
        ("n: number", "r(range(0, 3)). r(range(20, 10, -5)). r(max(7, 9, 8)).", "0 1 2 9 15 20"),
        ("n: number", "r(n) :- n = count : e(_, _, _) ; n = sum w : { e(_, _, w) }.", "3 7"),
        ("n: number", r#"r(n) :- n = count : e("z", _, _) ; n = min w : { e("z", _, w) }."#, "0"),
        ("a: symbol, n: number", "r(a, count : { e(a, _, _) }) :- e(a, _, _).", "a,2 b,1"),
        ("a: symbol, n: number", "r(b, n) :- n = min w : { e(_, b, w) }.", "c,1"),
        ("n: number", "r(n) :- n = max k : { e(a, _, _), k = count : e(a, _, _) }.", "2"),
        ("a: symbol", r#"r(a) :- e(a, b, _), !(b = "b" ; a > "a"). r("z") :- false."#, "a"),
        ("a: symbol", r#"r(cat(a, substr("xyz", 1, 1), to_string(strlen(b)))) :- e(a, b, 1)."#, "ay1"),
        (
            "a: symbol",
            r#"r(b) :- e(_, b, _), match("[a-b]", b), !contains("c", b), ord(b) != ord("c")."#,
            "b",
        ),
        ("a: symbol", r#"r("say \"hi\"\t/* \\"). /* r("no"). */ // r("no")."#, r#"say "hi"\t/* \"#),
        (
            "l: L",
            ".type L = [h: symbol, t: L] r(nil). r([b, l]) :- r(l), l = nil, e(_, b, 1).",
            "[c, nil] nil",
        ),
        (
            "a: symbol",
            ".type P = [a: symbol, n: number] .decl p(p: P) p([a, w]) :- e(a, _, w), w < 2.
          r(a) :- e(a, _, _), !p([a, _]).",
            "b",
        ),
        (
            "a: U",
            ".type A <: symbol .type B <: symbol .type U = A | B .decl s(a: A) brie .decl t(b: B)
          s(a), t(as(a, B)) :- e(a, _, 1). r(?x) :- s(?x) ; t(?x). .plan 0:(1)",
            "a",
        ),
        (
            "a: symbol",
            r#".decl q(a: symbol, b: symbol) eqrel q(a, b) :- e(a, b, 3). r(x) :- q("c", x)."#,
            "a b c",
        ),
        ("a: symbol", r#".decl any() any() :- e(x, x, _). r("none") :- !any()."#, "none"),
    ] {
        let folder = Folder::with(&[("in.dl", &format!("{GRAPH}.decl r({columns})\n.output r\n{rules}"))]);
        assert_eq!(rows(&folder, "query in.dl").replace("r,", ""), expected, "{rules}");
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (rules, column, cause) in [
        ("r(x) :- !e(x, _, _).", 3, "`x` is unbound"),
        ("r(x) :- e(y, _, _).", 3, "`x` is unbound"),
        ("r(x) :- e(x, _, w), n < w.", 21, "`n` is unbound"),
        ("r(x) :- e(x, _, _) ; e(_, _, 1).", 3, "`x` is unbound"),
        ("r(_) :- e(_, _, _).", 3, "`_` is unbound"),
        ("r(a).", 3, "double quotes"),
        ("r(x) :- e(x, _).", 9, "`e` has 3 columns, found 2"),
        ("r(x) :- copy(x, _, _).", 9, "write copy(to, from)"),
        ("r(x) :- cpy(x, _).", 9, "or write `copy`"),
        ("r(w) :- e(_, _, w).", 3, "`w` is a number, but a symbol is expected"),
        ("r(x) :- e(x, _, _), x < 3.", 25, "wrong type"),
        ("r(x) :- e(x, _, x + 1).", 17, "wrong type"),
        ("r([x]) :- e(x, _, _).", 3, "is a record"),
        (".type A <: symbol .type B <: symbol .decl s(a: A, b: B) r(x) :- s(x, x).", 70, "of type `A`"),
        (".decl s(a: symbl)", 12, "did you mean `symbol`"),
        (".decl r(a: symbol)", 7, "declared twice"),
        (".type T = T", 7, "defined by itself"),
        (
            ".decl s(a: symbol) s(x) :- r(x). r(x) :- e(x, _, _), !s(x).",
            55,
            "negation, so the rules cannot be stratified: r needs s needs r",
        ),
        ("r(x) :- e(x, _, n), n = count : r(_).", 33, "through an aggregate"),
        ("r(x) :- e(x, _, _) r(x).", 18, "expected `,` or `.`"),
        ("r(x) :- e(x, _, _)\n.output e", 18, "expected `,` or `.`"),
        ("r('a').", 3, "straight double quotes"),
        ("/* r", 1, "no `*/`"),
        ("% r", 1, "starts with `//`"),
        (r#"r(x) :- e(x, _, _), match("(", x)."#, 27, "no regular expression"),
        (r#".include "none.dl""#, 10, "no file"),
        (".decl s(a: symbol) .input s r(x) :- s(x).", 27, "no file `s.facts`"),
        ("r(x) :- addr(x, _).", 9, "comes from a program"),
        (".comp C {}", 1, "components (`.comp`) are not supported"),
        (".decl s(a: float)", 12, "floating-point numbers are not supported"),
        ("r(x) :- e(x, _, 1.5).", 17, "floating-point numbers are not supported"),
        (".type T = A {} | B {}", 13, "algebraic data types are not supported"),
        (".decl s(a: symbol) choice-domain a", 20, "`choice-domain`"),
        (".functor f(a: symbol): symbol", 10, "`.functor`"),
        ("r(x) :- e(x, _, autoinc()).", 17, "`autoinc`"),
        ("#define A 1", 1, "`#define`"),
        (".input r(IO=sqlite)", 13, "`sqlite` are not supported"),
        ("r(x) <= r(y) :- x < y.", 1, "subsumption"),
        (&format!("r(x) :- {}e(x, _, _).", "!".repeat(100_000)), 74, "nested"),
        (&format!("r(x) :- e(x, _, _){}.", ", (true ; true)".repeat(20)), 1, "too large"),
    ] {
        let folder = Folder::with(&[("in.dl", &format!("{GRAPH}.decl r(a: symbol) .output r\n{rules}"))]);
        folder.run("query in.dl").fails_with(&[&format!("in.dl:4:{column}: "), cause]);
    }
}

#[test]
fn a_file_is_included_once_and_from_beside_its_includer() {
    let folder = Folder::with(&[
        ("a/main.dl", "#include \"lib/graph.dl\"\n.include \"lib/graph.dl\"\n.printsize e"),
        ("a/lib/graph.dl", &format!(".include \"../main.dl\"\n{GRAPH}")),
    ]);
    assert_eq!(rows(&folder, "query a/main.dl"), "e,3");
    folder.write("a/lib/graph.dl", "\ne(1");
    folder.run("query a/main.dl").fails_with(&["graph.dl:2:4: "]);
}

#[test]
fn the_limits_stop_rules_that_never_end() {
    let counting = ".decl n(n: number) .output n n(0). n(x + 1) :- n(x).";
    let analysis = r#"points_to("p", cat(o, "'")) :- points_to("p", o) ; addr(_, o)."#;
    let folder = Folder::with(&[("n.dl", counting), ("a.dl", analysis), ("in.pt", "p = &a;")]);
    folder.run("query n.dl --timeout 0.2s").fails_with(&["--timeout"]);
    folder.run("solve -a a.dl --timeout 0.2s in.pt").fails_with(&["--timeout"]);
    if cfg!(target_os = "linux") {
        folder.run("solve -a a.dl --max-memory 60M in.pt").fails_with(&["--max-memory"]);
    }
}
