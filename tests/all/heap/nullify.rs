//! What `nullify` writes, and where.

use super::liveness::WALK;
use crate::support::{Folder, has_clang};

/// The text between `«` and `»` is what must be added, and a second run must add nothing.
#[track_caller]
fn check(options: &str, marked: &str) {
    let after = marked.replace(['«', '»'], "");
    let before = String::from_iter(marked.split(['«', '»']).step_by(2));
    for input in [&before, &after] {
        let run = Folder::with(&[("in.pt", input)]).run(&format!("nullify {options} in.pt"));
        assert!(run.status == Some(0) && run.stdout == after, "{}{}", run.stderr, run.stdout);
    }
}

#[test]
fn the_tree_walk_loses_its_left_subtrees_only_if_it_is_unshared() {
    let walk = "struct Node { int data; struct Node *lptr, *rptr; };
        void walk(struct Node *x, int max) {
          struct Node *w = x;« w = null;» // not needed
          while (x->data < max)
            «{ x->lptr = null; »x = x->rptr;« }»
          «x->rptr = null; x->lptr->lptr = null; x->lptr->rptr = null; »print(x->lptr->data);
        }";
    check("--assume-unshared", walk);
    let shared = String::from_iter(walk.split(['«', '»']).step_by(2));
    check("", &shared.replace("= x;", "= x;« w = null;»"));
}

#[test]
fn what_a_caller_still_needs_is_not_taken_as_unshared() {
    let program = "struct T { int v; T *l, *r; };
        T *grow(int n) { if (!n) return null; T *t = new T; t->l = grow(n - 1); t->r = grow(n - 1); return t; }
        int size(T *t) { if (!t) return 0; int n = size(t->l);« t->l = null;» return n + size(t->r) + 1; }
        int main() { T *t = grow(3); print(size(t)); }";
    check("--assume-unshared", program);
    let twice =
        program.replace("« t->l = null;»", "").replace("print(size(t));", "print(size(t)); print(size(t));");
    check("--assume-unshared", &twice);
    let run = Folder::with(&[("in.pt", &twice)]).run("nullify --assume-unshared in.pt");
    assert!(run.stderr.contains("parameter 1 of `size` is not taken as unshared"), "{}", run.stderr);
}

#[test]
fn nothing_is_set_that_is_null_already_or_is_about_to_go() {
    check(
        "",
        "x = new Node; x->f = new Node; x->g = new Node; y = x;
        print(x->g->data);« x->g = null;»
        print(x->f->data + y->data);« x->f = null;»
        print(x == y);« y = null;»
        x = new Node;
        while (x != null) x = x->f;
        z = new Node; print(z->data);",
    );
    check(
        "",
        "void show(Node *n) { print(n->f->data);« n->f = null;» print(n->data); }
        p = new Node; p->f = new Node; show(p); print(p->data);",
    );
}

#[test]
fn a_callee_lets_go_of_a_global_that_it_was_passed() {
    check(
        "",
        "void drain(Node *n) { «list = null; »while (n) n = n->next; }
        list = new Node; list->next = new Node; drain(list); print(0);",
    );
}

#[test]
fn no_assignment_goes_through_what_may_be_null_or_freed() {
    check(
        "",
        "p = null;
        if (...) { p = new Node; p->f = new Node; print(p->f->data);« p->f = null;» }
        print(1); print(p == null);",
    );
    check(
        "",
        "int release(Node *n) { free(n); return 0; }
        p = new Node; p->f = new Node;
        print(p->f->data + release(p)); print(1); print(p == null);",
    );
}

#[test]
fn the_layout_is_kept() {
    check(
        "",
        "a = new Node   # no semicolons\r
        b = new Node\r
        if (...) «{ b = null; »print(a->data)«; a = null; }» /* then */\r
        else «{ a = null; »L: print(b->data)«; b = null; }»\r
        print(0)\r\n",
    );
}

#[test]
fn arrays_references_and_hidden_names_are_left_alone() {
    check(
        "",
        "Node *g, *row[2];
        void f(Node *&r) { print(r->data); print(0); }
        void h(int g) { print(g); print(g); }
        int main() { row[1] = new Node; g = new Node; h(g->data);« g = null;» f(row[1]); print(1); }",
    );
}

#[test]
fn a_compiled_program_gets_a_list() {
    if has_clang() {
        let folder = Folder::with(&[("walk.c", WALK)]);
        assert_eq!(folder.run("nullify --format tsv walk.c").lines(), ["walk.c:5\tw"]);
        for level in ["-O0", "-O2"] {
            let run = folder.run(&format!("nullify --assume-unshared --format tsv walk.c -- {level}"));
            assert!(run.lines().contains(&"walk.c:6\tx->lptr"), "{level}: {}", run.stdout);
        }
        folder.run("nullify --measure walk.c").fails_with(&["statements"]);
    }
}

#[test]
fn measuring_counts_cells_before_each_statement() {
    let program =
        "a = new Node; b = new Node; c = new Node; print(b->data); print(a->data); print(c == null);";
    let folder = Folder::with(&[("in.pt", program), ("outside.pt", "p = new Node; mystery(p);")]);
    let json: serde_json::Value = folder.run("nullify --measure --format json in.pt").stdout.parse().unwrap();
    let cells = |key: &str| json[key]["cells"].to_string();
    assert_eq!(["before", "after", "limit"].map(cells), ["[0,1,2,3,3,3]", "[0,1,2,3,2,1]", "[0,1,2,2,1,0]"]);
    assert_eq!(
        folder.run("nullify --measure --format tsv in.pt").lines()[..2],
        ["peak\t3\t3\t2", "mean\t2.0\t1.5\t1.0"]
    );
    folder.run("nullify --measure outside.pt").fails_with(&["mystery", "line 1"]);
}
