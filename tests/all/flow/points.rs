//! The points that `--at` names.

use crate::support::{Folder, check, has_clang};

#[test]
fn a_point_is_a_label_a_line_or_the_exit() {
    check(
        "a.pt",
        "void f() { L: p = &c; }
         p = &a; p = &b;
         L: while (...)
           f();
         //> points-to p --at 2 =>
         //> points-to p --at a.pt:3 => b c
         //> points-to p --at f::L => b c
         //> points-to p --at exit -a andersen => a b c",
    );
}

#[test]
fn a_point_that_is_not_there_is_explained() {
    let folder = Folder::with(&[(
        "a.pt",
        "void f() { L: skip; }\nL: p = &a;\n\n// none\nstart: goto end;\ndead: p = &b;\nend: skip;",
    )]);
    folder.run("points-to p --at 4 a.pt").fails_with(&["no code at line 4", "1, 2, 5, 6"]);
    folder.run("points-to p --at strat a.pt").fails_with(&["unknown point", "start"]);
    folder.run("points-to p --at L a.pt").fails_with(&["ambiguous", "f::L"]);
    folder.run("points-to p --at b.pt:2 a.pt").fails_with(&["unknown file", "a.pt"]);
    let dead = folder.run("points-to p --at dead --format tsv a.pt");
    assert!(dead.lines().is_empty() && dead.stderr.contains("unreachable"), "{dead:?}");
}

#[test]
fn facts_keep_their_order_or_are_refused() {
    let program = "void set(int **w) { *w = &b; }\np = &a; if (...) { set(&p); here: p = null; }";
    let folder = Folder::with(&[("a.pt", program), ("lines.facts", "addr(p, a).\naddr(p, b).\n")]);
    folder.write("a.facts", folder.run("facts a.pt").stdout);
    folder.run("facts -a flow --out ordered a.pt").lines();
    for input in ["a.facts", "ordered"] {
        assert_eq!(folder.run(&format!("points-to p --at here --must --format tsv {input}")).lines(), ["b"]);
        assert_eq!(folder.run(&format!("points-to p --at exit --format tsv {input}")).lines(), ["a"]);
    }
    folder.run("facts --out plain a.pt").lines();
    folder.run("solve -a flow plain").fails_with(&["no order", "facts -a flow"]);
    let lines = folder.run("points-to p --at exit --format tsv lines.facts");
    assert!(lines.lines() == ["b"] && lines.stderr.contains("top to bottom"), "{lines:?}");
}

#[test]
fn an_optimised_variable_is_the_value_that_it_holds_at_a_line() {
    if !has_clang() {
        return;
    }
    let program = "int a, b; void see(int *);
                   int main(void) {
                     int *p = &a;
                     see(p);
                     p = &b;
                     see(p);
                     return 0;
                   }";
    let folder = Folder::with(&[("a.c", program)]);
    for level in ["-O0", "-O2"] {
        let ask = |question| folder.run(&format!("{question} --format tsv a.c -- {level}"));
        assert_eq!(ask("points-to p --at 4").lines(), ["a"]);
        assert_eq!(ask("points-to p --at a.c:6 --must").lines(), ["b"]);
        assert_eq!(ask("points-to p -a flow").lines(), ["a", "b"]);
    }
    folder.run("points-to p --at 5 a.c -- -O2").fails_with(&["no code at line a.c:5", "a.c:4, a.c:6"]);
    folder.write("a.facts", folder.run("facts a.c").stdout);
    folder.run("solve -a flow a.facts").fails_with(&["no order"]);
}
