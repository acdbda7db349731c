//! The call graph: its edges, sites and filters, and the counts that go with it.

use crate::support::{Folder, Run, check, has_clang};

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

const WRAPPED: &str = "#include <functional>
#include <memory>
#include <stdexcept>
#include <vector>
struct Shape { virtual ~Shape() = default; virtual int area() = 0; };
struct Circle : Shape { int area() override { return 3; } };
int twice(int x) { return 2 * x; }
[[gnu::noinline]] int total(std::vector<std::unique_ptr<Shape>> &shapes) { return shapes[0]->area(); }
[[gnu::noinline]] int apply(const std::function<int(int)> &f) { return f(1); }
int main(int count, char **arguments) {
  std::vector<std::unique_ptr<Shape>> shapes;
  shapes.push_back(std::make_unique<Circle>());
  try { throw std::runtime_error(arguments[0]); } catch (std::exception &error) { error.what(); }
  return apply(twice) + total(shapes);
}
";

fn cells(table: &str) -> Vec<Vec<&str>> {
    table.lines().skip(2).map(|row| row.split(" | ").map(str::trim).collect()).collect()
}

#[test]
fn a_table_shows_the_users_calls_by_short_names() {
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[("a.cpp", WRAPPED)]);
    for level in ["-O0", "-O2"] {
        let table = folder.run(&format!("callgraph --indirect a.cpp -- {level}")).stdout;
        let rows = cells(&table);
        assert!(rows.contains(&vec!["a.cpp:8:94", "total(std::vector<...>&)", "Circle::area()"]), "{table}");
        assert!(rows.iter().any(|row| row[0] == "a.cpp:9:72" && row[2] == "twice(int)"), "{table}");
        assert!(!table.contains(".h:") && table.contains("--std shows them"), "{table}");
    }
    let all = folder.run("callgraph --indirect --std a.cpp").stdout;
    assert!(all.contains("std_function.h:") && all.contains("Circle::~Circle() [deleting]"), "{all}");
    let rows = folder.run("callgraph --indirect --format tsv a.cpp").stdout;
    assert!(rows.contains("std_function.h:") && !rows.contains("a.cpp:9:"), "{rows}");
    assert!(rows.contains("\tmain\t<library>") && !rows.contains("<unknown>"), "{rows}");

    let mut command = folder.command("callgraph --format json a.cpp --from");
    let answer: serde_json::Value =
        serde_json::from_str(&Run::of(command.arg("Circle::~Circle() [deleting]")).stdout).unwrap();
    let edge = &answer["edges"][0];
    assert_eq!([&edge["caller"], &edge["caller_name"]], ["_ZN6CircleD0Ev", "Circle::~Circle() [deleting]"]);
}

#[test]
fn why_fits_a_terminal_and_follows_the_receiver() {
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[("a.cpp", WRAPPED)]);
    let table = Run::of(folder.command("why --call total Circle::area a.cpp").env("COLUMNS", "90")).stdout;
    assert!(table.lines().all(|line| line.chars().count() <= 90), "{table}");
    assert!(table.contains("unique_ptr<...>::operator->() const)"), "{table}");
    assert!(table.contains("steps in the standard library") && !table.contains("stl_vector.h"), "{table}");
    assert!(folder.run("why --full --call total Circle::area a.cpp").stdout.contains("stl_vector.h"));
}

#[test]
fn a_dyn_call_reaches_only_its_slot_of_a_vtable_that_has_lost_its_offsets() {
    let module = r#"@vtable.0 = private constant <{ [24 x i8], ptr, ptr }> <{ [24 x i8] zeroinitializer, ptr @area, ptr @name }>
define void @area(ptr %self) { ret void }
define void @name(ptr %self) { ret void }
define void @call(ptr %self, ptr %table) {
  %slot = getelementptr i8, ptr %table, i64 32
  %method = load ptr, ptr %slot, !invariant.load !1
  call void %method(ptr %self)
  ret void
}
define i32 @main(i64 %n) {
  %table = getelementptr i8, ptr @vtable.0, i64 %n
  call void @call(ptr null, ptr %table)
  ret i32 0
}
!llvm.ident = !{!0}
!0 = !{!"rustc version 1"}
!1 = !{}
"#;
    let folder = Folder::with(&[("a.ll", module)]);
    assert_eq!(folder.run("callgraph --format tsv --from call a.ll").lines(), ["call\tname"]);
    assert_eq!(
        folder.run("callgraph --format tsv --from call -a andersen:calls=any a.ll").lines(),
        ["call\tarea", "call\tname"]
    );
}

#[test]
fn facts_keep_what_is_known_of_vtables() {
    if !has_clang() {
        return;
    }
    let cases = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases");
    for case in ["receivers", "static-classes", "class-parts"] {
        let folder = Folder::with(&[]);
        let facts = Run::of(folder.command("facts -a andersen").arg(format!("{cases}/{case}.cpp"))).stdout;
        let run = Folder::with(&[("a.facts", &facts)]).run("check a.facts");
        assert!(run.status == Some(0) && run.stdout.ends_with(" passed, 0 failed\n"), "{case}: {run:?}");
    }
}

#[test]
fn a_virtual_call_finds_its_class_in_another_file_and_spares_abstract_destructors() {
    if !has_clang() {
        return;
    }
    let header = "struct Log { virtual ~Log(); virtual void put() = 0; }; struct Cache { virtual ~Cache(); };
        struct Options { Options(); Log *log; }; struct Store { long count; Options options; };
        void *hidden(void *); void close(Store *); extern void (*hook)();";
    let user = "#include \"a.h\"\nvoid close(Store *store) { delete store->options.log; }";
    let rest = "#include \"a.h\"
        void (*hook)(); Log::~Log() { hook(); } Cache::~Cache() {} Options::Options() {}
        struct File : Log { void put() override {} };
        void *hidden(void *object) { return object; }
        int main() { Store store; hidden(new Cache); store.options.log = (Log *)hidden(new File); close(&store); }";
    let folder = Folder::with(&[("a.h", header), ("user.cpp", user), ("rest.cpp", rest)]);
    let run = folder.run("callgraph --format tsv -a andersen --from close user.cpp rest.cpp");
    assert_eq!(run.lines(), ["_Z5closeP5Store\t_ZN4FileD0Ev"]);
}
