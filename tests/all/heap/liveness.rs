//! `heap-liveness`, on statements and on C.

use crate::support::{Folder, check, has_clang};

pub const WALK: &str = "struct Node { int data, sum; struct Node *lptr, *rptr; };
int walk(struct Node *x, int max) {
  struct Node *w, *y;
  w = x;
  while (x->data < max)
    x = x->rptr;
  y = x->lptr;
  y = y->lptr;
  return x->data + y->data;
}
";

#[test]
fn paths_print_as_regular_expressions() {
    let expected = "//> heap-liveness --at 5 => 'x(->rptr)*' 'x(->rptr)*->lptr' 'x(->rptr)*->lptr->lptr'
        //> heap-liveness --at 6 => x 'x(->rptr)+' 'x(->rptr)+->lptr' 'x(->rptr)+->lptr->lptr'
        //> heap-liveness --at 8 => x y 'y->lptr'
        //> heap-liveness --show available --at 7 => x
        //> heap-liveness --show available --at 9 => x 'x->lptr'
        //> heap-liveness --show anticipable --at 5 => x
        //> heap-liveness --show anticipable --at 6 => x 'x->rptr'
        //> heap-liveness --show anticipable --at 7 => x 'x->lptr' 'x->lptr->lptr'
        //> heap-liveness --at 6 --path 'x->lptr' => dead
        //> heap-liveness --at 6 --path 'x->lptr' --implicit => live
        //> heap-liveness --at 6 --path 'x->lptr' --implicit --assume-unshared => dead\n";
    check("walk.pt", &format!("{WALK}{expected}//> heap-liveness --path 'y->lptr' has 7,dead 8,live 9,dead"));
    if has_clang() {
        check("walk.c", &format!("{WALK}{expected}"));
        let folder = Folder::with(&[("walk.c", WALK)]);
        let optimised = folder.run("heap-liveness --format tsv --at 7 walk.c -- -O2");
        assert_eq!(optimised.lines(), ["x", "x->lptr", "x->lptr->lptr"]);
    }
}

#[test]
fn a_store_moves_paths_and_an_alias_keeps_them() {
    check(
        "store.pt",
        "x = new Node; y = new Node; y->g = new Node; y->h = new Node; x->f = new Node; z = x;
        a: x->f = y;
        b: print(x->f->g->data);
        c: z->f = y;
        d: print(x->f->h->data);
        //> heap-liveness --at a --path 'x->f' => dead
        //> heap-liveness --at a --path 'y->g' => live
        //> heap-liveness --at c --path 'y->h' => dead
        //> heap-liveness --at c --path 'y->h' --implicit => live
        //> heap-liveness --at c --path 'y->h' --implicit -a steensgaard => live
        //> heap-liveness --at c --path 'y->g' --implicit => dead
        //> heap-liveness --at d --implicit => x 'x->f' 'x->f->h' 'y->h' 'z->f' 'z->f->h'",
    );
}

#[test]
fn calls_go_by_summaries() {
    check(
        "calls.pt",
        "struct T { int v; T *l, *r, *spare; };
        int sum(T *t) { in: if (t == null) return 0; return t->v + sum(t->l) + sum(t->r); }
        T *left(T *u) { return u->l; }
        T *grow(int n) { T *m = new T; if (n) { m->l = grow(n - 1); m->r = grow(n - 1); m->spare = new T; } return m; }
        int main() {
          T *p = grow(3), *q = grow(2);
          a: print(left(q)->r->v);
          b: print(sum(p));
          c: print(p->spare->v);
        }
        //> heap-liveness --at b => p 'p->spare' 'p(->l|->r)+'
        //> heap-liveness --at a --path 'q->l->r' => live
        //> heap-liveness --at a --path 'q->l->l' => dead
        //> heap-liveness --at in --path 't->spare' => dead
        //> heap-liveness --at in --path 't->spare' --implicit => live",
    );
}

#[test]
fn outside_code_needs_all_that_it_can_reach() {
    check(
        "outside.pt",
        "int main() {
          Node *p = new Node, *q = new Node;
          p->f = new Node; q->f = new Node;
          a: mystery(p);
          b: print(q->data);
        }
        //> heap-liveness --at a => p 'p->*' q
        //> heap-liveness --at a --path 'p->f->f' => live
        //> heap-liveness --at a --path 'q->f' --implicit => dead",
    );
}

#[test]
fn a_path_is_accessible_only_on_every_path_of_control() {
    check(
        "access.pt",
        "p = new Node; p->f = new Node; q = p; r = null;
        a: if (...) r = new Node;
        b: if (r != null) { c: print(r->data); }
        d: q->f = r;
        e: if (...) exit(1);
        f: print(p->data);
        free(q);
        g: skip;
        //> heap-liveness --show available --at b => p 'p->f' q 'q->f'
        //> heap-liveness --show available --at c --path r => available
        //> heap-liveness --show available --at d --path r => not-available
        //> heap-liveness --show available --at e => p q
        //> heap-liveness --show available --at g =>
        //> heap-liveness --show anticipable --at b => q
        //> heap-liveness --show anticipable --at f --path p => anticipable",
    );
}

#[test]
fn formats_and_the_shell() {
    let folder = Folder::with(&[("walk.pt", WALK)]);
    let dot = folder.run("heap-liveness --at 5 --format dot walk.pt");
    for line in ["  n0 [label=\"x before 5\"];", "  n1 [label=\"rptr at 6\"];", "  n0 -> n1;", "  n1 -> n1;"]
    {
        assert!(dot.lines().contains(&line), "{}", dot.stdout);
    }
    let typed = "heap-liveness --at 7 --path 'x->rptr'\nnullify\n";
    let shell = folder.run_with_stdin("shell --format json walk.pt", typed);
    let answers = Vec::from_iter(shell.lines().iter().map(|it| it.parse::<serde_json::Value>().unwrap()));
    assert_eq!((&answers[0]["answer"], &answers[1]["nulls"][0]["link"]), (&"dead".into(), &"w".into()));
}

#[test]
fn bad_questions_are_refused() {
    let two = "f() { Node *p; a: use(p->g); }\nh() { b: skip; }";
    let folder = Folder::with(&[("walk.pt", WALK), ("two.pt", two), ("p.facts", "addr(p, a).")]);
    folder.run("heap-liveness --at 5 --path 'x->lprt' walk.pt").fails_with(&["lprt", "lptr"]);
    folder.run("heap-liveness --at 5 --path '&x' walk.pt").fails_with(&["no access path"]);
    folder.run("heap-liveness --at b --path p two.pt").fails_with(&["another function"]);
    folder.run("heap-liveness --function wlak walk.pt").fails_with(&["walk"]);
    folder.run("heap-liveness --show available --implicit walk.pt").fails_with(&["--implicit"]);
    folder.run("heap-liveness --show available --format dot walk.pt").fails_with(&["only live paths"]);
    folder.run("heap-liveness p.facts").fails_with(&["facts"]);
    folder.run("nullify p.facts").fails_with(&["facts"]);
    folder.run("nullify --at 5 walk.pt").fails_with(&["--function"]);
    folder.run("nullify --measure walk.pt").fails_with(&["no `main`"]);
}
