//! Expressions, the names of locations, and the answers of each query.

use crate::support::{Folder, check, has_clang};

const STRUCTS: &str = "
struct Inner { int *a; int *b; };
struct Outer { int *first; struct Inner inner; int *slots[4]; int *last; };
int x, y, z, w;
struct Outer s, *ps;
struct Inner table[8], *pi;
int **pb, **pe;
void *v;
";

#[test]
fn expressions_follow_the_precedence_of_c() {
    check(
        "a.pt",
        "n = new Node; n->next = &p; p = &x; pn = &n;
        //> points-to '*n->next' => x
        //> points-to '(*pn)->next' => p
        //> points-to ' * ( ( * pn ) -> next ) ' => x
        //> points-to '(**pn).next' => p
        //> points-to '&*p' => x
        //> points-to '*&p' => x
        //> points-to '&n->next' => heap@1.next
        //> points-to heap@1.next => p",
    );
}

#[test]
fn locations_print_by_their_types() {
    let uses = "
        int main() {
          ps = &s; pi = &s.inner; pb = &s.inner.b; pe = &table[x].b;
          s.first = &x; s.inner.b = &y; s.slots[x] = &z; *pe = &w;
        }
        //> points-to pi => s.inner
        //> points-to pb => s.inner.b
        //> points-to pe => table.b
        //> points-to '&s.first' => s
        //> points-to s => x y z
        //> points-to s.inner => y
        //> points-to s.last =>
        //> points-to s.slots => s.slots
        //> points-to 's.slots[2]' => z
        //> points-to 'table[i].b' => w
        //> points-to table.b => w
        //> points-to table.a =>
        //> points-to s+16 => y
        //> points-to 's+?' => x y z
        //> solve => ps,s pi,s.inner pb,s.inner.b pe,table.b s.first,x s.inner.b,y s.slots,z table.b,w
        //> solve -a andersen:fields=collapsed => ps,s pi,s pb,s pe,table s,x s,y s,z table,w
        //> pointed-by s => ps pi pb
        //> pointed-by s.inner => pi pb
        //> pointed-by y => s.inner.b";
    check("a.pt", &format!("{STRUCTS}{uses}"));
}

#[test]
fn aliasing_goes_by_the_size_of_the_pointee() {
    let uses = "
        int main() { ps = &s; pi = &s.inner; pb = &s.inner.b; v = &s.inner; }
        //> may-alias ps pb => may-alias
        //> may-alias pb pi => may-alias
        //> may-alias v pb => may-alias
        //> may-alias '&s' '&s.last' => may-alias
        //> may-alias pi '&s.last' => no-alias
        //> may-alias v '&s.first' => no-alias
        //> may-alias pb '&s.inner.a' => no-alias
        //> may-alias '&s.slots[i]' '&s.last' => no-alias
        //> may-alias '&s.first' '&s.last' -a andersen:fields=collapsed => may-alias
        //> may-alias '&v' '&v' => may-alias
        //> may-alias '&v' '&ps' => no-alias";
    check("a.pt", &format!("{STRUCTS}{uses}"));
}

#[test]
fn only_escaped_objects_may_be_behind_unknown() {
    let program = "
        int main() { int shared, kept; int *p = outside(&shared); int *q = &kept; int *r = &shared; }
        //> points-to '*p' has <unknown>
        //> may-alias p q => no-alias
        //> may-alias p r => unknown
        //> may-alias p p => unknown
        //> pointed-by <unknown> has p";
    check("a.pt", program);
    let folder = Folder::with(&[("a.pt", program)]);
    assert!(folder.run("pointed-by shared a.pt").stderr.contains("may point to it too"));
    assert!(!folder.run("pointed-by kept a.pt").stderr.contains("may point to it too"));
}

#[test]
fn bad_expressions_are_errors() {
    let folder = Folder::with(&[("a.pt", STRUCTS)]);
    folder.run("points-to 'ps->lsat' a.pt").fails_with(&["unknown field `lsat`", "nearest: last"]);
    folder.run("points-to s.a a.pt").fails_with(&["unknown field `a`"]);
    folder.run("points-to 'v->nope' a.pt").fails_with(&["unknown field `nope`"]);
    folder.run("points-to '(*ps' a.pt").fails_with(&["parentheses"]);
    folder.run("points-to '&&x' a.pt").fails_with(&["address of an address"]);
    folder.run("points-to '' a.pt").fails_with(&["empty"]);
    folder.run(&format!("points-to {}ps a.pt", "*".repeat(100_000))).fails_with(&["more than 64"]);
}

#[test]
fn check_reports_failures_by_file_and_line() {
    let folder = Folder::with(&[
        (
            "a.pt",
            "p = &s.f; q = &s.g;
            NOALIAS(p, q); PARTIALALIAS(p, q); MUSTALIAS(p, p); EXPECTEDFAIL_NOALIAS(p, q);
            MAYALIAS(p, q);
            NOALIAS(p, p); EXPECTEDFAIL_MAYALIAS(p, q);",
        ),
        ("good.pt", "p = &a; MAYALIAS(p, &a);"),
        ("none.pt", "p = &a;"),
    ]);
    let run = folder.run("check a.pt --format tsv");
    assert_eq!(run.status, Some(1));
    assert_eq!(run.stdout, "a.pt:3\tMAYALIAS\tno-alias\na.pt:4\tNOALIAS\tmay-alias\n4 passed, 2 failed\n");
    assert!(run.stderr.contains("1 skipped"));
    assert_eq!(folder.run("check good.pt").lines(), ["1 passed, 0 failed"]);
    folder.run("check none.pt").fails_with(&["no marker"]);
}

#[test]
fn c_fields_are_found_through_unions_and_on_the_heap() {
    if !has_clang() {
        return;
    }
    check(
        "a.c",
        "#include <stdlib.h>
        struct node { int key; union { long n; int *data; }; struct node *next; };
        int x;
        int main(int argc, char **argv) {
          struct node *list = malloc(4 * sizeof *list);
          list[2].next = list;
          list[argc].data = &x;
          struct node **link = &list[3].next;
          list->next->next = malloc(sizeof *list);
          struct node **other = &list->next->next->next;
          return argv[0][0];
        }
        //> points-to 'list[i].data' => x
        //> points-to link => heap@a.c:5.next
        //> points-to other has heap@a.c:9.next
        //> points-to heap@a.c:5.next has heap@a.c:5
        //> points-to heap@5.data => x
        //> solve has heap@a.c:5.data,x heap@a.c:5.next,heap@a.c:5
        //> solve lacks heap@a.c:5.key,x heap@a.c:5.next,x",
    );
}

#[test]
fn a_variable_that_was_optimised_out_is_unknown() {
    if !has_clang() {
        return;
    }
    let program = "int *load(int **from, int *other) { int *gone = *from; return other; }";
    let folder = Folder::with(&[("a.c", program)]);
    let run = folder.run("points-to gone --format tsv a.c -- -O2");
    assert_eq!(run.lines(), ["<unknown>"]);
    assert!(run.stderr.contains("`gone` was optimised out"), "{}", run.stderr);
    assert_eq!(folder.run("may-alias '&other' '&other' a.c -- -O2").lines(), ["may-alias"]);
    assert_eq!(folder.run("may-alias '&other' from a.c -- -O2").lines(), ["no-alias"]);
}
