//! Fragments: which variables are inputs, and the notes that say what an answer rests on.

use crate::support::{Folder, check, has_clang};

#[test]
fn a_variable_that_is_only_read_is_an_input() {
    for program in
        ["q = p;", "int *p; q = p;", "q = p; p = p->next;", "p++; q = p;", "void main() { int *p; q = p; }"]
    {
        let run = Folder::with(&[("in.pt", program)]).run("may-alias p q in.pt");
        assert_eq!(run.lines(), ["unknown"], "{program}");
        assert!(run.stderr.contains("p` is an input"), "{program}: {}", run.stderr);
    }
    check(
        "in.pt",
        "q = p; here: q = &a;\n//> points-to q --at here => <unknown>\n//> points-to q --at exit => a",
    );
    check("in.pt", "x = &a; *out = x; y = *out;\n//> may-alias y x => unknown");
}

#[test]
fn nothing_else_is() {
    let closed = [
        "q = p; p = null;",
        "q = p; r = &p;",
        "read(p); q = p;",
        "int p; q = p;",
        "s.other = &a; q = s.p;",
        "n = new Node; q = n->p;",
        "void f(int *p) { q = p; } f(null);",
        "void f(int *&r) {} f(p); q = p;",
        "if (c) q = null; x = table[i] * k; y = &x + j;",
    ];
    for program in closed {
        let run = Folder::with(&[("in.pt", program)]).run("points-to q --format tsv in.pt");
        assert_eq!((run.lines(), &*run.stderr), (vec![], ""), "{program}");
    }
    let folder = Folder::with(&[("in.facts", "copy(q, p)\n"), ("more.pt", "r = p;")]);
    assert!(folder.run("solve --format tsv in.facts").lines().is_empty());
    assert!(folder.run("solve --format tsv in.facts more.pt").lines().is_empty());
}

#[test]
fn the_clients_see_through_inputs() {
    check(
        "in.pt",
        "*p = 1; x = *q; *p = 2; y = *q; z = *q;
//> dataflow values --at exit => y=z",
    );
    check(
        "in.pt",
        "p->next = new Node; p->next->next = new Node; here: print(q->next->next->data);
//> heap-liveness --at here --implicit --path p->next->next => live",
    );
}

#[test]
fn a_no_alias_from_an_empty_set_has_a_note() {
    let c = "void NOALIAS(void *, void *); int a; int main(void) { int *p = 0, *q = &a; NOALIAS(p, q); return 0; }";
    let files = [
        ("in.pt", "p = null; q = &a; NOALIAS(p, q);"),
        ("in.facts", "copy(p, r)\naddr(q, a)\n"),
        ("in.c", c),
    ];
    let folder = Folder::with(&files);
    for (name, _) in &files[..if has_clang() { 3 } else { 2 }] {
        for question in ["may-alias p q", "may-alias --refs '*q' '*p'", "why --alias p q"] {
            let run = folder.run(&format!("{question} {name}"));
            assert!(run.stderr.contains("`p` points to nothing"), "{question} {name}: {}", run.stderr);
        }
        assert_eq!(folder.run(&format!("may-alias q '&p' {name}")).stderr, "");
    }
    assert!(folder.run("check in.pt").stderr.contains("rests on an empty set at in.pt:1"));
}

#[test]
fn a_number_is_read_as_a_memory_reference() {
    let folder = Folder::with(&[("in.pt", "int *p, i; long hidden; p = &i; hidden = (long)p;")]);
    let run = folder.run("may-alias '*p' i in.pt");
    assert!(run.lines() == ["may-alias"] && run.stderr.contains("--refs"), "{run:?}");
    let run = folder.run("may-alias hidden p in.pt");
    assert_eq!((run.lines(), &*run.stderr), (vec!["may-alias"], ""));
    folder.run("may-alias --refs '&i' p in.pt").fails_with(&["not a memory reference"]);
}

#[test]
fn a_number_that_goes_on_with_an_expression_numbers_no_line() {
    check("in.pt", "4) p = &a\n5) *p = ϕ(p, p)\n//> points-to p --at 5 => a");
    check(
        "in.pt",
        "x = 1 +\n2 * 3; int t[] = {\n4 }; if (x <\n9) y = 1;\n//> dataflow constants --at exit has x=7",
    );
    check(
        "in.pt",
        "1 void f()\n2 {\n3 if (...) p = &a;\n4 else p = &b;\n5 }\n6\n7 f();\n//> points-to p --at 5 => a b\n//> points-to p --at 4 =>",
    );
}

#[test]
fn slips_in_these_notations_are_explained() {
    let run = |program, command: &str| Folder::with(&[("in.pt", program)]).run(&format!("{command} in.pt"));
    run("procedure p(var a: integer); p(x);", "solve").fails_with(&["in.pt:1:", "`begin`"]);
    run("x = φ();", "solve").fails_with(&["in.pt:1:5", "operands"]);
    run("p = φ(q, r);", "nullify").fails_with(&["φ"]);
    run("x = 1;", "dataflow faint --optimistic").fails_with(&["constants"]);
    assert!(run("1. while (...) {\n2. p = &a;", "solve").stderr.contains("in.pt:1: this `{` has no `}`"));
    assert!(run("p = s.a; q = s.b;", "solve").stderr.contains("`s` before `.` is taken as a struct"));
    assert!(run("a[1] = 1; b[1] = 0;", "solve").stderr.contains("array of its own"));
}
