//! Library models, entry points and allocator wrappers.

use crate::support::{Folder, check, has_clang};

/// The rows that a query prints for a statements program with these models.
#[track_caller]
fn rows(models: &str, program: &str, query: &str) -> Vec<String> {
    let folder = Folder::with(&[("my.models", models), ("p.pt", program)]);
    let run = folder.run(&format!("{query} --format tsv --models my.models p.pt"));
    run.lines().into_iter().map(str::to_owned).collect()
}

#[test]
fn each_effect_does_what_it_says() {
    for (models, program, targets) in [
        ("f: return = $1", "p = f(&a, &b);", &["b"][..]),
        ("f: return = $1...", "p = f(&a, &b, &c);", &["b", "c"]),
        ("f: return = *$0 | $1", "q = &a; p = f(&q, &b);", &["a", "b"]),
        ("f: *$0 = $1", "f(&p, &a);", &["a"]),
        ("f: copy($0, $1)", "q = &a; f(&p, &q);", &["a"]),
        ("f: x = new; *x = $0; return = x", "q = f(&a);\nr = f(&b); p = *q;", &["a"]),
        ("put: @kept = $0\nget: return = @kept", "put(&a); p = get();", &["a"]),
        ("f: return = call $0($1)", "int *id(int *x) { return x; } p = f(&id, &a);", &["a"]),
        ("f: return = call &%id($0)\n%id: return = $0", "p = f(&a);", &["a"]),
        ("f: return = $0; return = call &f($0)", "p = f(&a);", &["a"]),
        ("f: return = $0", "g = &f; p = (*g)(&a);", &["a"]),
        ("f: return = library", "q = f(); *q = &a; p = *q;", &["<unknown>"]),
        ("f: escape $0", "p = &a; f(&p);", &["<unknown>", "a"]),
        ("f: if a then return = $0; if \"z*\" then return = $1", "p = f(&a, &b);", &["a"]),
        (
            "f: frees = $0; exits, reads = call &%id(frees); return = exits\n%id: return = $0",
            "p = f(&a);",
            &["a"],
        ),
        ("f: return = &global a", "q = &a; p = f();", &["a"]),
        ("f: return = $last", "p = f(&a, &b, &c);", &["c"]),
        ("f: return = call $0($1, ...)", "int *g(int *x, int *y) { return y; } p = f(&g, &a, &b);", &["b"]),
        (
            "f: return = call $0($1, ...)",
            "int *g(int *x, int *y) { return y; } h = &f; p = (*h)(&g, &a, &b);",
            &["b"],
        ),
        ("f: call outside($0)", "p = &a; f(&p);", &["<unknown>", "a"]),
        ("%second: return = $1\nf: return = %second($1, $0)", "q = f(&b, &b); p = f(&a, &c);", &["a"]),
        ("%put: *$0 = $1; return = $1\nf: return = %put($0, $1) | $0", "f(&p, &a);", &["a"]),
        ("f: if \"{z, a}\" then if b then return = $0", "p = f(&a, &b);", &["a"]),
        (
            "f: if defined g then return = $0; if defined puts then return = $1",
            "void g() {} puts(); p = f(&a, &b);",
            &["a"],
        ),
        (
            "f: if missing h then return = $0; if missing f then return = $1",
            "h(); p = f(&a, &b);",
            &["<unknown>", "a"],
        ),
        ("f: if defined then return = $0", "p = f(&defined);", &["defined"]),
        ("{f, g}{1, 2}: return = $0", "p = g1(&a);", &["a"]),
    ] {
        assert_eq!(rows(models, program, "points-to p"), targets, "{models}");
    }
}

#[test]
fn a_condition_on_an_argument_fails_only_for_a_constant() {
    if !has_clang() {
        return;
    }
    let source = "int a, b, *f(int, int *, int *);
        int main(int n, char **words) { int *none = f(4, &a, &b), *bit = f(3, &a, &b), *far = f(8, &a, &b), *any = f(n, &a, &b); }";
    let models = "f: if $0 & 1 then return = $1; if $0 not in (0, 2 - 5) then return = $2";
    let folder = Folder::with(&[("a.c", source), ("my.models", models)]);
    for (name, targets) in [("none", &[][..]), ("bit", &["a"]), ("far", &["b"]), ("any", &["a", "b"])] {
        assert_eq!(
            folder.run(&format!("points-to {name} --format tsv --models my.models a.c")).lines(),
            targets
        );
    }
}

#[test]
fn outside_code_shares_hidden_state_unless_it_is_private() {
    let (open, private) = ("put: @kept = $0\nget: return = @kept", "put: @%kept = $0\nget: return = @%kept");
    let program = "void user() { int *a, **p; put(&a); p = get(); sibling(); }";
    assert_eq!(rows(open, program, "points-to user::p"), ["<unknown>", "a"]);
    assert_eq!(rows(open, program, "points-to user::a"), ["<unknown>"]);
    assert_eq!(rows(private, program, "points-to user::p"), ["a"]);
}

#[test]
fn bodies_and_later_lines_override() {
    let program = "p = get_one(&a, &b);";
    assert_eq!(rows("get_*: return = $0\nget_{one, two}: return = $1", program, "points-to p"), ["b"]);
    assert_eq!(rows("get_one: return = $1\nget_*: return = $0", program, "points-to p"), ["a"]);
    assert_eq!(rows("strcpy: return = $1", "p = strcpy(&a, &b);", "points-to p"), ["b"]);
    assert_eq!(rows("f: return = $0", "int *f(int *x) { return &b; } p = f(&a);", "points-to p"), ["b"]);
}

#[test]
fn traits_say_what_a_function_reads_and_writes() {
    let program = "int *a, *b, c; void user() { f(null, &a, &b); } a = &c; user();";
    for (models, modified, referenced) in [
        ("f:", "a b c", "a b c"),
        ("f: writes $1", "a", "a b"),
        ("f: reads $2...", "", "b"),
        ("f: reads _; writes $0, $2", "b", ""),
        ("f: format $0; reads $1", "a b", "a"),
    ] {
        let found = rows(models, program, "mod-ref");
        let side = |kind: &str| {
            let names = found.iter().filter_map(|row| row.strip_prefix(&format!("user\t{kind}\t")));
            Vec::from_iter(names).join(" ")
        };
        assert_eq!([side("mod"), side("ref")], [modified, referenced], "{models}");
    }
}

#[test]
fn traits_say_when_control_comes_and_goes() {
    let handler = "void h() { p = &b; } p = &a; f(&h); p = &c; end: skip;";
    let twice = "void g() { p = &a; f(); end: p = &b; } g();";
    let copy = "p = &a; q = &b; f(&p, &q); end: skip;";
    for (models, program, point, targets) in [
        ("f: call $0()", handler, "end", &["a", "b", "c"][..]),
        ("f: call $0(); calls_at_once", handler, "end", &["c"]),
        ("f: call $0(); calls_at_exit", handler, "end", &["c"]),
        ("f:", twice, "end", &["a"]),
        ("f: returns_twice", twice, "end", &["a", "b"]),
        ("setjmp:", &twice.replace("f()", "setjmp()"), "end", &["a", "b"]),
        ("f:", "p = &a; f(); p = &b;", "exit", &["b"]),
        ("f: exits", "p = &a; f(); p = &b;", "exit", &["a", "b"]),
        ("f: copy($0, $1, 1w)", copy, "end", &["a", "b"]),
        ("f: copy($0, $1, 1w); exact", copy, "end", &["b"]),
    ] {
        let query = format!("points-to p -a flow --at {point}");
        assert_eq!(rows(models, program, &query), targets, "{models}");
        // Facts keep the traits, so they need no models.
        let facts = rows(models, program, "facts -a flow").join("\n");
        let run = Folder::with(&[("p.facts", &facts)]).run(&format!("{query} --format tsv p.facts"));
        assert_eq!(run.lines(), targets, "{models}");
    }
}

#[test]
fn a_summary_keeps_the_traits_of_its_functions() {
    let library =
        "function(f, defined).\nfunction_trait(f, returns_twice).\nfunction_trait(f, writes, \"1...\").";
    let models = Folder::with(&[("f.facts", library)]).run("summarise f.facts").lines().join("\n");
    assert!(models.ends_with("returns_twice; writes $1..."), "{models}");
    let program = "void g() { p = &a; f(); end: p = &b; } g();";
    assert_eq!(rows(&models, program, "points-to p -a flow --at end"), ["a", "b"]);
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let models = "\u{feff}# comment\r\n\r\n\tg:\u{a0}// nothing\rf : return = $0; # the first\r\n";
    assert_eq!(rows(models, "g(&p); p = f(&a);", "points-to p"), ["a"]);
}

#[test]
fn a_faulty_line_is_refused_with_its_place() {
    let deep = format!("f: return = {}$0", "*(".repeat(50_000));
    for (line, cause) in [
        ("f return = $0", "colon"),
        ("f g: return = $0", "commas"),
        ("f,: return = $0", "expected a name"),
        ("f{a, b: return = $0", "no `}`"),
        ("f: return = ", "expected a value"),
        ("f: return = nwe", "`nwe`"),
        ("f: return = $0 $1", "expected `;`"),
        ("f: return = $99999999999", "from 0 to"),
        ("f: return = $0 → 1", "unexpected '→'"),
        ("f: a, b = $0", "`call`"),
        ("f: call $0($1) as (pointer)", "`word`"),
        ("define f*:", "pattern"),
        ("f: writes", "an argument"),
        ("f: exits $0", "expected `;`"),
        ("f: %g($0)", "no earlier line defines `%g`"),
        ("%g: %g($0)", "no earlier line"),
        ("%malloc: return = %malloc($0)", "after it was used"),
        ("f: call $0(...)", "`...` ends a list"),
        ("f: if $0 then outside", "expected `not`"),
        (&format!("{}:", "{a, b}".repeat(40)), "10,000 names"),
        (&format!("f: {}", "%malloc(_);".repeat(2000)), "1,000 uses"),
        (&format!("f: {} outside", "if a then ".repeat(50_000)), "nest"),
        (&deep, "nest"),
    ] {
        let folder = Folder::with(&[("my.models", &format!("g:\n{line}\n")), ("p.pt", "p = &a;")]);
        folder.run("solve --models my.models p.pt").fails_with(&["my.models:2", cause]);
    }
}

const LIBRARY: &str = "
    int a, b, *shared;
    static int *seen;
    void set(int *given) { seen = given; }
    void other(int *unused) { shared = &a; }
";

#[test]
fn entries_say_what_outside_code_can_reach() {
    if !has_clang() {
        return;
    }
    check(
        "library.c",
        &format!(
            "{LIBRARY}
            //> points-to seen => <unknown>
            //> points-to shared => <unknown> a
            //> points-to shared --entry set => a
            //> points-to seen --entry set => <unknown>
            //> points-to seen --entry other =>"
        ),
    );
    let closed = "int main(int count, char **words) { set(&b); }
        //> points-to seen => b
        //> points-to words => <unknown>";
    check("closed.c", &format!("{LIBRARY}{closed}"));
    let open = "void mystery(void); int main(void) { set(&b); mystery(); }
        //> points-to seen => <unknown> b
        //> points-to seen --entry main => b";
    check("open.c", &format!("{LIBRARY}{open}"));
    let hook = "__attribute__((weak)) void hook(int **); int main(void) { set(&b); if (hook) hook(&shared); }
        //> points-to seen => b
        //> points-to shared => <unknown> a";
    check("hook.c", &format!("{LIBRARY}{hook}"));
}

#[test]
fn missing_functions_and_wrong_names_are_reported() {
    let folder = Folder::with(&[("p.pt", "void setup() {} zeta(&a); alpha(&a); strlen(&a); p = &a;")]);
    let note = folder.run("points-to p p.pt").stderr;
    assert!(note.contains("neither body nor model: alpha, zeta.") && note.contains("--models"), "{note}");
    folder.run("solve --entry steup p.pt").fails_with(&["--entry", "steup", "setup"]);
    folder.run("solve --allocator alhpa p.pt").fails_with(&["--allocator", "alpha"]);
    folder.run("solve --entry alpha p.pt").fails_with(&["no body"]);
}

/// Runs `check` on a program with markers, unoptimised and optimised.
#[track_caller]
fn check_markers(name: &str, flags: &str) {
    if !has_clang() {
        return;
    }
    let path = format!("{}/tests/models/{name}", env!("CARGO_MANIFEST_DIR"));
    for level in ["-O0", "-O2"] {
        let run =
            Folder::with(&[]).run(&format!("check {flags} {} -- {level}", shlex::try_quote(&path).unwrap()));
        assert_eq!(run.status, Some(0), "{name} {level}:\n{}{}", run.stdout, run.stderr);
        assert!(!run.stderr.contains("neither body nor model"), "{name} {level}: {}", run.stderr);
    }
}

#[test]
fn the_c_library_is_modelled() {
    check_markers("libc.c", "");
}

#[test]
fn the_cpp_library_is_modelled() {
    check_markers("containers.cpp", "");
    check_markers("runtime.cpp", "");
}

#[test]
fn wrappers_and_declared_allocators_have_a_site_for_each_call() {
    check_markers("wrappers.c", "--allocator from_pool");
}

#[test]
fn a_constructor_keeps_its_own_site() {
    if has_clang() {
        check(
            "sites.c",
            "#include <stdlib.h>
            void *xmalloc(size_t size) { return malloc(size); }
            void *fixed(void) { return xmalloc(16); }
            void *filled(size_t size) { void **block = malloc(size); *block = block; return block; }
            int main(void) { void *p = xmalloc(8);
                void *q = fixed(), *r = filled(8); }
            //> points-to p => heap@sites.c:5
            //> points-to q => heap@sites.c:3
            //> points-to r => heap@sites.c:4",
        );
    }
}

#[test]
fn calls_any_is_suggested_only_where_a_pointer_holds_nothing_but_functions() {
    let notes = |more: &str| {
        let program = format!("void f(int *x) {{}} hook = &f; {more} (*hook)(&a, &b);");
        Folder::with(&[("p.pt", &program)]).run("callgraph p.pt").stderr
    };
    assert!(notes("").contains("calls=any"));
    assert!(!notes("hook = &a;").contains("calls=any"));
}
