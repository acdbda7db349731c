//! Baselines, categories, policies and representations, each on a program that shows its point.

use pointsto::{Detail, Input, Options, Program};

use crate::support::{Folder, check, has_clang};

#[test]
fn an_access_takes_no_address() {
    check(
        "a.pt",
        "struct S { int *f; } s, t; int a, b; int *p;
         s.f = &a; q = &t; h = new int; fp = &g; void g() {} void unused() {}
         //> points-to p -a address-taken => a t heap@2 g
         //> points-to p -a trivial has a b s t unused
         //> points-to p -a trivial lacks <unknown>",
    );
    check("a.pt", "int a; p = outside();\n//> points-to p -a address-taken has a <unknown>");
}

#[test]
fn types_narrow_to_subtypes_and_parts() {
    check(
        "a.pt",
        "struct A { int n; float x; }; struct B : A { A *next; }; struct C { long n; };
         A a; B b; C c; A *pa; B *pb; float *pf; void *pv; char *pc;
         pa = &a; pb = &b; pv = &c;
         int *i = malloc(4);
         float *j = malloc(4);
         //> points-to pa -a type => a b
         //> points-to pb -a type => b
         //> points-to pf -a type => a.x b.x heap@5
         //> points-to 'pb->next' -a type => a b
         //> may-alias pa pb -a type => may-alias
         //> may-alias i j -a type => no-alias
         //> may-alias pv '&c' -a type => may-alias
         //> may-alias pc '&c' -a type => may-alias
         //> may-alias pa '&c' -a type => no-alias",
    );
    check(
        "a.pt",
        "int *p = outside(), *q = outside(); float *g = outside();
         //> may-alias p q -a type => unknown
         //> may-alias p g -a type => no-alias",
    );
}

#[test]
fn unification_keeps_fields_calls_and_outside_code_apart() {
    check(
        "a.pt",
        "void main() {
           int a, b, c, d, *p, *q, *r, *x, *y; struct { int *f, *g; } s;
           s.f = &a; s.g = &b; p = null; q = p; r = p; q = &c; r = &d;
           outside(&c); outside(&d);
           x = &s.f; y = &s.f; y = &s.g;
         }
         //> points-to q -a steensgaard => c
         //> may-alias x '&s.g' -a steensgaard => may-alias
         //> may-alias x '&s.g' -a shapiro-horwitz:k=2 => no-alias
         //> points-to s.f -a steensgaard => a b
         //> points-to s.f -a shapiro-horwitz:categories=main::s.f/main::s.g => a
         //> points-to s.f -a shapiro-horwitz:categories=s/a => a b
         //> points-to s.f -a shapiro-horwitz:categories=s/a/b => a b",
    );
}

#[test]
fn a_large_class_loses_its_fields() {
    let program = |count| {
        let all: String = (0..count).map(|n| format!("p = &o{n};\n")).collect();
        format!("{all}p->f = &a; p->g = &b; x = p->f;\n")
    };
    check("a.pt", &(program(64) + "//> points-to x -a steensgaard => a"));
    check(
        "a.pt",
        &(program(65) + "//> points-to x -a steensgaard => a b\n//> points-to x -a shapiro-horwitz => a"),
    );
}

#[test]
fn heap_models_merge_sites_for_every_analysis() {
    check(
        "a.pt",
        "p = new Node;
         p->left = new Node;
         p->right = new Node;
         p->left->left = new Node;
         p->right->left = new Leaf;
         u = malloc(8);
         v = malloc(8);
         //> points-to 'p->left' -a andersen:heap=k-limited:depth=1 => heap@2 heap@3 heap@4 heap@5
         //> points-to 'p->left' -a steensgaard:heap=k-limited:depth=2 => heap@2
         //> points-to 'p->left->left' -a andersen:heap=k-limited:depth=2 => heap@4 heap@5
         //> points-to 'p->left->left' -a andersen:heap=k-limited:depth=3 => heap@4
         //> may-alias u v -a andersen:heap=k-limited:depth=0 => may-alias
         //> points-to u -a shapiro-horwitz:heap=type => heap@6 heap@7
         //> may-alias p u -a steensgaard:heap=type => no-alias
         //> may-alias p u -a field-based:heap=single => may-alias",
    );
}

#[test]
fn within_a_function_every_call_is_outside_code() {
    check(
        "a.pt",
        "int *id(int *r) { return r; }
         int *g;
         void main() { int a, b, *p, *q, *h, *k; p = id(&a); q = &b; k = g;
           h = malloc(4); }
         //> points-to p -a andersen:scope=function => <unknown>
         //> points-to r -a steensgaard:scope=function => <unknown>
         //> points-to k -a andersen:scope=function => <unknown>
         //> points-to h -a andersen:scope=function => heap@4
         //> may-alias p '&a' -a andersen:scope=function => unknown
         //> may-alias p q -a andersen:scope=function => no-alias
         //> callgraph -a andersen:scope=function has main,id",
    );
    check("a.pt", "p = &a;\n//> points-to p -a andersen:scope=function => a");
}

#[test]
fn the_field_based_variant_has_one_cell_for_each_field() {
    check(
        "a.pt",
        "p = new T; q = new T; p->f = &a; q->f = &b; q->g = &c; x = p->f;
         //> points-to x => a
         //> points-to x -a field-based => a b
         //> points-to 'p->f' -a field-based:engine=datafrog => a b
         //> points-to 'q->g' -a field-based => c",
    );
}

#[test]
fn references_pair_up_and_classes_connect() {
    check(
        "a.pt",
        "int **a, *b, c, *d, e; a = &b; b = &c;
         //> solve --as alias-pairs --derefs 2 => **a,*b **a,c *a,b *b,c
         //> solve --as alias-pairs --derefs 1 => *a,b *b,c
         //> solve --as classes --derefs 2 => **a,*b,c *a,b",
    );
    check(
        "a.pt",
        "p = &x; q = &x; q = &y; r = &y; s = &z;
         //> solve --as alias-pairs => p,q q,r
         //> solve --as alias-pairs -a steensgaard => p,q p,r q,r
         //> solve --as classes => p,q,r s",
    );
}

#[test]
fn keys_that_make_no_sense_are_refused() {
    let folder = Folder::with(&[("a.pt", "p = &a; p = &b;")]);
    let refused = |analysis: &str, parts| folder.run(&format!("solve -a {analysis} a.pt")).fails_with(parts);
    refused("shapiro-horwitz:k=0", &["`k`", "at least 1"]);
    refused("shapiro-horwitz:runs=0", &["`runs`"]);
    refused("steensgaard:k=2", &["has no key `k`"]);
    refused("shapiro-horwitz:k=1:categories=a/b", &["2 categories"]);
    refused("shapiro-horwitz:categories=a/a", &["`a`", "two"]);
    refused("shapiro-horwitz:categories=a//b", &["a,b/c"]);
    refused("shapiro-horwitz:categories=a/nothing", &["categories", "`nothing`"]);
    refused("andersen:depth=2", &["k-limited"]);
    folder.run("solve --as points-to --derefs 2 a.pt").fails_with(&["--derefs"]);

    let mut options = Options::default();
    options.detail = Detail::Bare;
    let bare = Program::read(&[Input::Path(folder.path("a.pt"))], &options, &()).unwrap();
    assert!(bare.solve(&"shapiro-horwitz".parse().unwrap(), &()).is_err());
}

#[test]
fn the_baselines_and_unification_work_on_c() {
    if !has_clang() {
        return;
    }
    check(
        "a.c",
        "#include <stdlib.h>
         struct ops { int (*run)(int *); float *scale; };
         static int get(int *from) { return *from; }
         int main(void) {
           int a = 0, b = 0, direct[4] = {0}; float f = 0;
           struct ops *ops = malloc(sizeof *ops);
           int *p = &a, *q = &b;
           ops->run = get; ops->scale = &f; direct[1] = *q;
           return ops->run(p) + direct[a];
         }
         //> points-to from -a steensgaard => a
         //> points-to from -a address-taken has a b f get
         //> points-to from -a address-taken lacks direct
         //> points-to from -a type has a b
         //> points-to from -a type lacks f heap@a.c:6
         //> callgraph -a shapiro-horwitz has main,get",
    );
}
