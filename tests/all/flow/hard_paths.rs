//! Control flow that no edge shows, and updates that must not be strong.

use crate::support::{check, has_clang};

#[test]
fn a_callee_changes_only_what_it_can_touch() {
    check(
        "a.pt",
        "void idle() { other = &z; }
         void set(int **w) { *w = &c; }
         g = &a; idle(); first: g = &b; idle(); second: set(&g); third: skip;
         //> points-to g --at first => a
         //> points-to g --at second => b
         //> points-to g --at third --must => c",
    );
}

#[test]
fn an_indirect_call_reaches_what_its_pointer_holds_there() {
    check(
        "a.pt",
        "void f() { p = &a; }  void g() { p = &b; }
         fp = f; fp(); one: fp = g; fp(); two: skip;
         //> points-to p --at one => a
         //> points-to p --at two => b
         //> callgraph --indirect -a flow => 2:18,<top>,f 2:37,<top>,g",
    );
}

#[test]
fn what_stands_for_many_cells_is_never_replaced() {
    check(
        "a.pt",
        "struct S { int *slots[2]; int *one; } s;
         void deep(int **outer) { int *mine = &a; if (...) deep(&mine); *outer = &b; seen = mine; }
         list[0] = &a; list[1] = &b;
         s.slots[0] = &a; s.slots[1] = &b; s.one = &a; s.one = &b;
         t.slots[0] = &a; t.slots[1] = &b;
         r = &u; r->items[0] = &a; r->items[1] = &b;
         deep(&top);
         //> points-to list[0] --at exit => a b
         //> points-to s.slots[0] --at exit => a b
         //> points-to t.slots[0] --at exit => a b
         //> points-to r->items[0] --at exit => a b
         //> points-to s.one --at exit => b
         //> points-to seen --at exit => a b",
    );
}

#[test]
fn side_effects_inside_expressions_keep_their_order() {
    check(
        "a.pt",
        "int **n, *v, *w, *p, *q, *r;
         v = &a; n = &v; p = q = *n;
         r = &a; k && (r = &b); w = &a; k ? (w = &b) : (w = &c);
         u = &a; u++; i = &a; read(i); e = p + 1;
         switch (k) { case 1: m = &a; case 2: m = &b; break; default: m = &c; }
         //> points-to p --at exit --must => a
         //> points-to r --at exit => a b
         //> points-to w --at exit => b c
         //> points-to u --at exit => a
         //> points-to i --at exit =>
         //> must-alias e p --at exit => not-proven
         //> points-to m --at exit => b c",
    );
}

#[test]
fn equal_heap_pointers_are_followed_through_branches_and_calls() {
    check(
        "a.pt",
        "int *same(int *x) { return x; }
         void both(int *x, int *y) { inside: skip; }
         if (...) { p = new A; q = p; } else { q = new B; p = q; }
         r = same(p); both(p, q);
         joined: if (...) q = new C;
         //> must-alias p q --at joined => must-alias
         //> must-alias q r --at joined --engine crepe => must-alias
         //> must-alias both::x both::y --at inside --engine datafrog => must-alias
         //> must-alias p q --at exit => not-proven
         //> solve --must --as classes --at exit => p,r",
    );
}

#[test]
fn contexts_tell_apart_blocks_arguments_and_callees() {
    check(
        "a.pt",
        "int *make() { return new Node; }
         int *one(int *x) { return x; }  int *none(int *y) { return &z; }
         int *apply(f, v) { return f(v); }
         p = make(); q = make(); r = apply(one, &a); s = apply(none, &b);
         //> may-alias p q => may-alias
         //> may-alias p q -a andersen:context=1 => no-alias
         //> points-to p -a andersen:context=1 => heap@1
         //> points-to one::x -a andersen:context=1 => a
         //> points-to r -a andersen:context=1 --engine datafrog => a
         //> points-to s -a flow:context=2 => z",
    );
}

#[test]
fn threads_and_signal_handlers_may_write_at_any_time() {
    if has_clang() {
        check(
            "a.c",
            "#include <pthread.h>
             #include <signal.h>
             int a, b, c, *shared, *flag, *quiet, *seen;
             void *work(void *slot) { shared = &b; *(int **)slot = &b; seen = quiet; return 0; }
             void handle(int n) { flag = &c; }
             int main(void) {
               pthread_t thread; int *local;
               pthread_create(&thread, 0, work, &local); signal(SIGINT, handle);
               quiet = &c; shared = &a; flag = &a; local = &a; quiet = &a;
               return 0;
             }
             //> points-to shared --at 10 => a b
             //> points-to local --at 10 => a b
             //> points-to flag --at 10 => a c
             //> points-to seen --at 10 => a c
             //> points-to quiet --at 10 --must => a",
        );
    }
}

#[test]
fn a_jump_or_an_exception_brings_back_what_was_half_done() {
    if !has_clang() {
        return;
    }
    check(
        "a.c",
        "#include <setjmp.h>
         jmp_buf back; int a, b, c, *g, *kept;
         void fail(void) { g = &b; if (a) longjmp(back, 1); g = &c; }
         int main(void) {
           int *volatile mine = &a; g = &a; kept = &b; kept = &a;
           if (setjmp(back))
             return 1;
           mine = &b; fail();
           return 0;
         }
         //> points-to g --at 7 has a b
         //> points-to mine --at 7 => a b
         //> points-to g --at 9 => c",
    );
    check(
        "a.cpp",
        "int a, b, c, *g, *kept;
         void fail() { g = &b; if (a) throw 1; g = &c; }
         void middle() { fail(); }
         int main() {
           g = &a; kept = &b; kept = &a;
           try { middle(); } catch (int) {
             return 1; }
           return 0;
         }
         //> points-to g --at 7 has b
         //> points-to kept --at 7 => a
         //> points-to g --at 8 => c",
    );
}

#[test]
fn libraries_and_constructors_are_accounted_for() {
    if has_clang() {
        check(
            "a.c",
            "#include <stdlib.h>
             #include <string.h>
             int a, b, *early, *last; struct S { int *p, *q; } s, t = {&b, &b};
             __attribute__((constructor)) static void start(void) { early = &a; }
             static int order(const void *x, const void *y) { last = &b; return 0; }
             int main(void) {
               int *zeroed = &a, *byte = &a, v[2], *first = &v[0], *second = &v[1];
               memset(&zeroed, 0, sizeof zeroed); ((char *)&byte)[1] = 0;
               last = &a; qsort(v, 2, sizeof *v, order);
               s.p = &a; s = t;
               return 0;
             }
             //> points-to early --at 7 => a
             //> points-to last --at 11 => a b
             //> points-to s.p --at 11 => b
             //> points-to zeroed --at 11 --must =>
             //> points-to byte --at 11 --must =>
             //> must-alias first second --at 11 => not-proven",
        );
    }
}
