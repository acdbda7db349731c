//! A block that is allocated once has strong updates, and no other block has.

use crate::cases::execute;
use crate::support::{Folder, has_tool};

const HEAD: &str = "#include <markers.h>\n#include <pthread.h>\n#include <setjmp.h>\n#include <stdlib.h>
    int a, b, count, **older, **newer;
    NOINLINE void make(void) { older = newer; newer = malloc(8); }
    void *start(void *unused) { make(); return 0; }
    int order(const void *x, const void *y) { make(); return 0; }
    void deep(int n) { if (n) deep(n - 1); make(); }\n";

/// The markers hold when the program runs, and under `flow`.
fn assert_holds(body: &str) {
    let folder = Folder::with(&[("a.c", &format!("{HEAD}int main(int n, char **v) {{ {body} }}"))]);
    execute(&[folder.path("a.c")], "-O0").lines();
    for analysis in ["flow", "flow:context=1"] {
        let run =
            folder.run(&format!("check -a {analysis} a.c -- -I{}/tests/cases", env!("CARGO_MANIFEST_DIR")));
        assert_eq!(run.lines(), ["2 passed, 0 failed"], "{analysis}: {body}");
    }
}

#[test]
fn only_a_block_that_is_allocated_once_is_overwritten() {
    if !has_tool("clang-19") {
        return;
    }
    assert_holds("make(); *newer = &a; *newer = &b; MAYALIAS(*newer, &b); NOALIAS(*newer, &a);");
    for twice in [
        "make(); make();",
        "for (int i = 0; i < 2; i++) make();",
        "deep(1);",
        "jmp_buf back; setjmp(back); make(); if (!count++) longjmp(back, 1);",
        "int items[3] = {0}; qsort(items, 3, sizeof(int), order);",
        "pthread_t it; for (int i = 0; i < 2; i++) { pthread_create(&it, 0, start, 0); pthread_join(it, 0); }",
        "make(); if (!count++) return main(n, v);",
    ] {
        assert_holds(&format!("{twice} *older = &a; *newer = &b; MAYALIAS(*older, &a); NOALIAS(&a, &b);"));
    }
}
