//! The statement language: what each construct means, and what a mistake is told.

use crate::support::{Folder, check};

#[test]
fn operators_nest() {
    check(
        "in.pt",
        "p = &a; q = &p; s = &q; r = &x; *r = **s; y = z = p; n = null; m = NULL; c = (int *)p; d = p + 3;
         t = ... ? &a : &b; e = *&p;
         //> solve => p,a q,p s,q r,x x,a y,a z,a c,a d,a t,a t,b e,a",
    );
}

#[test]
fn fields_stay_apart_and_elements_do_not() {
    check(
        "in.pt",
        "q = new Node; q->next = &a; q->data = &b; s.f = &v[i]; s.in.g = &c; w[0] = &a; w[1] = &b; x = w[2];
         //> points-to q->next => a
         //> points-to q->data => b
         //> points-to s.f => v
         //> points-to s.in.g => c
         //> points-to x => a b
         //> points-to q->next -a andersen:fields=collapsed => a b",
    );
}

#[test]
fn declared_structs_are_copied_and_extended() {
    check(
        "in.pt",
        "struct A { int *f; int *g; }; struct B : A { int *h; }; union U { int *i; char *c; };
         struct A s = { &x, &y }, t; B b; A *p = &b; U u;
         t = s; p->g = &x; b.h = &y; u.i = &x;
         //> points-to t.f => x
         //> points-to t.g => y
         //> points-to b.g => x
         //> points-to b.h => y
         //> points-to u.c => x
         //> may-alias &s &s.g => may-alias
         //> may-alias &s.f &s.g => no-alias",
    );
}

#[test]
fn every_branch_and_loop_counts() {
    check(
        "in.pt",
        "if (...) p = &a; else p = &b
         while (x < 10) { p = &c; if (x) break; else continue; }
         do { p = &d } while (...)
         for (i = 0; i < 3; i++) p = &e   # a comment
         switch (x) { case 1: p = &f; break; default: skip; }
         L1: read(x); print(x); use(*p); /* another */ goto L1
         //> solve => p,a p,b p,c p,d p,e p,f",
    );
}

#[test]
fn calls_pass_values_references_and_functions() {
    check(
        "in.pt",
        "int *echo(int *r) { return r; }
         other(r) { return &d; }
         p = echo(&a); fp = &other; x = (*fp)(p);
         //> points-to p => a
         //> points-to x => d
         //> points-to other::r => a
         //> callgraph --indirect => 3,<top>,other",
    );
    check("in.pt", "void set(int *&r) { r = &c; } set(y); fp = set; fp(z);\n//> solve has y,c z,c");
}

#[test]
fn each_allocation_is_a_site() {
    check(
        "in.pt",
        "p = new Node;\nq = malloc(8);\nr = new A; s = new A;
         //> solve => p,heap@1 q,heap@2 r,heap@3:5 s,heap@3:16",
    );
}

#[test]
fn the_entry_is_the_top_level_or_main_or_everything() {
    check("in.pt", "void f(int *r) { g = r; }\n//> points-to g => <unknown>");
    check("in.pt", "void f(int *r) { g = r; } int main() { f(&a); }\n//> points-to g => a");
    check("in.pt", "void f(int *r) { g = r; } f(&a);\n//> points-to g => a");
}

#[test]
fn a_function_without_a_body_may_change_what_it_reaches() {
    check(
        "in.pt",
        "int main() { int *p = &a, *q = &a; outside(&p); g = q; }
         //> points-to p has <unknown>
         //> points-to g has <unknown>
         //> points-to q => a",
    );
    check("in.pt", "use(p) { g = p; } malloc(n) { return &pool; } use(malloc(1));\n//> points-to g => pool");
}

#[test]
fn text_from_slides_reads_as_typed() {
    check("in.pt", "p ← &é\r\nq\u{A0}:=\u{A0}new\r\nq→f = p; q–>g = p; r = ∗q\r\n//> points-to q->f => é");
}

#[test]
fn a_mistake_is_shown_with_its_place_and_cause() {
    let mistakes = [
        ("p = &a;\nq = ;", "in.pt:2:5: expected an expression"),
        ("p = (q;", "in.pt:1:7: expected `)`"),
        ("p = q r", "in.pt:1:7: expected `;` or a line end"),
        ("p = @;", "in.pt:1:5: expected a name, a number or an operator"),
        ("p = q; /* open", "in.pt:1:8: expected `*/`"),
        ("p = \"open;", "in.pt:1:5: expected a closing quote"),
        ("void f() { p = q;", "in.pt:1:10: expected a `}`"),
        ("p = q; goto L;", "no label `L`"),
        ("L: p = q; L: q = p;", "in.pt:1:11: the label `L` is used twice"),
        ("p = q; break;", "in.pt:1:8: `break` is not inside"),
        ("f() {} f() {}", "in.pt:1:8: `f` is defined twice"),
        ("s.f = &a; p = s;", "write `->`"),
        ("struct S { struct S s; };", "contains itself"),
        ("// nothing", "in.pt holds only comments"),
    ];
    for (program, message) in mistakes {
        Folder::with(&[("in.pt", program)]).run("solve in.pt").fails_with(&[message]);
    }
}

#[test]
fn deep_nesting_is_refused_and_long_chains_are_not() {
    let deep = |text: &str| text.repeat(100_000);
    let programs = [
        format!("p = {}q{};", deep("("), deep(")")),
        format!("p = {}q;", deep("*")),
        format!("p = q{};", deep("->f")),
        format!("{}p = q;{}", deep("{"), deep("}")),
        format!("{}p = q;", deep("if (x) ")),
        format!("int {}p = q;", deep("*")),
    ];
    for program in programs {
        Folder::with(&[("in.pt", &program)]).run("solve in.pt").fails_with(&["in.pt:1:", "nested"]);
    }
    check("in.pt", &format!("{}p = &a;\n//> solve => p,a", "if (x) skip; else ".repeat(5_000)));
}

#[test]
fn a_declared_pointer_walks_from_field_to_field() {
    for walk in ["p[1] = &c;", "*(p + 1) = &c;", "p++; *p = &c;", "p += 1; *p = &c;", "1[p] = &c;"] {
        check(
            "in.pt",
            &format!(
                "struct S {{ int *x, *y; }}; S s; s.x = &a; s.y = &b; int **p = &s.x; {walk} L: skip;
                 //> points-to s.y has b c
                 //> points-to s.x --at L has a"
            ),
        );
    }
    check(
        "in.pt",
        "struct S { int x, y; }; S s; s.x = 1; s.y = 2; int *p = &s.x; p[1] = 5;
         //> dataflow constants --at exit lacks s.x=5 s.y=2",
    );
    check(
        "in.pt",
        "struct N { int d; N *l, *r; }; N *p = new N; p->l = new N;
         p->r = new N; N **a = &p->l;
         print(p->d);
         print(a[1]->d);
         //> nullify lacks '2,<top>,p->r' '3,<top>,p->r'",
    );
}

#[test]
fn indexing_keeps_the_fields_of_elements_apart() {
    check(
        "in.pt",
        "struct S { int *x, *y; }; S *p = new S[9]; p[i].x = &a; p[j].y = &b; S *q = p + 1; r = q->x;
         S s; s.y = &b; int **first = &s.x; first[0] = &a;
         //> points-to q => heap@1
         //> points-to r => a
         //> points-to s.y => b",
    );
}
