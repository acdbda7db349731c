//! The call graph: its edges, sites and filters, and the counts that go with it.

use crate::support::{Folder, check, has_clang};

const CALLS: &str = "void leaf() {}
void left() { leaf(); }
void right() { left(); }
void spare() { right(); }
fp = &left; fp = &right;
(*fp)();
(*fp)(); (*fp)();
";

#[test]
fn filters_keep_the_edges_of_a_function() {
    let expectations = "
        //> callgraph => <top>,left <top>,right left,leaf right,left spare,right
        //> callgraph --from right => right,left
        //> callgraph --from right --transitive => right,left left,leaf
        //> callgraph --to left => <top>,left right,left
        //> callgraph --to left --transitive => <top>,left right,left <top>,right spare,right
        //> callgraph --from spare --to left --transitive => spare,right right,left
        //> callgraph --from <top> --to right => <top>,right
        //> callgraph --indirect --to left => 6,<top>,left 7:2,<top>,left 7:11,<top>,left
        //> solve --summary has call_edges,5 indirect_call_sites,3 indirect_edges,6";
    check("a.pt", &format!("{CALLS}{expectations}"));
    let folder = Folder::with(&[("a.pt", CALLS)]);
    folder.run("callgraph --from rihgt a.pt").fails_with(&["unknown function", "nearest: right"]);
    folder.run("callgraph --transitive a.pt").fails_with(&["--from"]);
}

#[test]
fn a_pointer_from_outside_calls_unknown() {
    check("a.pt", "int main() { fp = outside(); (*fp)(); }\n//> callgraph has main,outside main,<unknown>");
}

#[test]
fn a_call_that_nothing_fits_gets_a_note() {
    let folder = Folder::with(&[("a.pt", "void two(int *a, int *b) {}\nfp = &two;\n(*fp)(&x);")]);
    let run = folder.run("callgraph --format tsv a.pt");
    assert!(run.lines().is_empty() && run.stderr.contains("indirect call at 3"), "{run:?}");
    let run = folder.run("callgraph --format tsv -a andersen:calls=any a.pt");
    assert_eq!((run.lines(), run.stderr.as_str()), (vec!["<top>\ttwo"], ""));
}

#[test]
fn callbacks_and_sites_that_share_a_place() {
    if !has_clang() {
        return;
    }
    check(
        "a.c",
        "#include <stdlib.h>
#define TWICE(f) f(0, 0), f(0, 0)
static int order(const void *a, const void *b) { return a < b; }
int main(void) {
  int items[2] = {0}, (*f)(const void *, const void *) = order;
  qsort(items, 2, sizeof *items, order);
  TWICE(f);
}
//> callgraph --to order => main,order qsort,order
//> callgraph --indirect => a.c:7:3,main,order a.c:7:3#2,main,order qsort,main,order
//> solve --summary has indirect_edges,3",
    );
}
