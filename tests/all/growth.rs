//! Large inputs of the shapes that cost the most. Each gets the right answer, or a coarser one with a note.

use crate::support::Folder;

fn repeated(count: usize, mut line: impl FnMut(usize) -> String) -> String {
    String::from_iter((0..count).map(|index| line(index) + "\n"))
}

/// The rows that a command prints for a program, and its notes.
fn run(arguments: &str, program: &str) -> (Vec<String>, String) {
    let run = Folder::with(&[("in.pt", program)]).run(&format!("{arguments} in.pt"));
    (run.lines().into_iter().map(str::to_owned).collect(), run.stderr)
}

fn rows(arguments: &str, program: &str) -> Vec<String> {
    run(&format!("{arguments} --format tsv"), program).0
}

fn sorted(items: impl Iterator<Item = String>) -> Vec<String> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(items))
}

#[test]
fn constants_pass_many_calls_and_deep_ones() {
    let wide =
        repeated(1500, |n| format!("int g{n}; int *h{n}; void f{n}() {{ h{n} = &g{n}; *h{n} = {n}; }}"));
    let found = rows("dataflow constants --at exit", &(wide + &repeated(1500, |n| format!("f{n}();"))));
    assert_eq!(found, sorted((0..1500).map(|n| format!("g{n}={n}"))));

    let deep = repeated(200, |n| format!("int f{}(int n) {{ return f{n}(n + 1); }}", n + 1));
    let deep = format!("int f0(int n) {{ return n; }}\n{deep}int r; r = f200(7);");
    assert_eq!(rows("dataflow constants --at exit", &deep), ["r=207"]);
}

#[test]
fn rows_are_in_order_where_one_name_starts_another() {
    let program = "x = 1; x1 = 1; if (...) x = 2;\n".repeat(12) + "print(x, x1);";
    for kind in ["reaching-defs", "constants", "liveness"] {
        let found = rows(&format!("dataflow {kind}"), &program);
        assert!(!found.is_empty() && found.is_sorted_by(|a, b| a < b), "{kind}: {found:?}");
    }
}

#[test]
fn flow_jumps_over_code_but_over_no_write() {
    let filler = repeated(400, |n| format!("if (...) v{n} = &z;"));
    let program = format!(
        "set() {{ q = &c; }}\np = &a; q = &a; r = &a;\n{filler}while (...) {{ L: skip;\n{filler}if (...) p = &b;\n}}\n\
         set();\n{filler}r = &d;\n{filler}"
    );
    for (question, targets) in
        [("p --at L", "a b"), ("q --at L", "a"), ("q --at exit", "c"), ("r --at exit", "d")]
    {
        assert_eq!(rows(&format!("points-to {question} -a flow"), &program).join(" "), targets, "{question}");
    }
}

#[test]
fn a_wide_struct_is_followed_and_explained() {
    let (members, stores) =
        (repeated(1000, |n| format!("int *m{n};")), repeated(1000, |n| format!("s.m{n} = &a;")));
    let program = format!(
        "struct B {{ {members} }}; struct B s, u; int a, b, *p;\n{stores}s.m77 = &b; u = s; p = u.m0;"
    );
    assert_eq!(rows("points-to s.m77 --at exit -a flow", &program), ["b"]);
    assert_eq!(run("why p a -a flow", &program).0[0], "p may point to a");
}

#[test]
fn classes_hold_exactly_the_pairs_that_must_alias() {
    let program = "id(r) { return r; }\nmake() { return new T; }\n\
        a = make(); b = make(); c = a; d = id(b); if (...) e = a; else e = b;\nf = c; g = e; h = make(); a = h;";
    let classes = rows("solve --must --at exit --as classes", program);
    assert_eq!(classes, ["a\th", "b\td", "c\tf", "e\tg"]);

    let many = repeated(600, |n| format!("p{n} = new T; if (...) p{n} = all; if (...) all = p{n};"));
    let same = repeated(600, |n| format!("q{n} = *cell; r{n} = q{n};"));
    let classes =
        rows("solve --must --at exit --as classes", &format!("{many}cell = new T; *cell = all;\n{same}"));
    assert_eq!(classes, sorted((0..600).map(|n| format!("q{n}\tr{n}"))));
}

#[test]
fn many_reads_of_one_pointer_keep_their_paths_apart() {
    let reads = repeated(900, |n| ["print(*x->a->b);", "print(*x->c);", "x->e = y;"][n % 3].to_owned());
    let program = format!("x = new T; x->a = new T; x->a->b = &i; x->c = &j; y = &k;\nS: skip;\n{reads}");
    let (paths, notes) = run("heap-liveness --at S --format tsv", &program);
    assert_eq!((paths.join(" "), notes), ("x x->a x->a->b x->c".to_owned(), String::new()));
}

#[test]
fn exponentially_many_paths_are_cut_short_with_a_note() {
    let program = format!("t = new T;\n{}print(t->f0);", repeated(16, |n| format!("t->f{n} = t;")));
    let (lines, notes) = run("nullify", &program);
    assert!(notes.contains("only the shorter ones"), "{notes}");
    assert_eq!(lines[1], "t->f0 = t;");
    (1..16).for_each(|n| assert_eq!(lines[n + 1], format!("t->f{n} = t; t->f{n} = null;")));
}

#[test]
fn nullify_leaves_alone_only_the_function_that_is_too_large() {
    let large = repeated(2000, |n| format!("T *v{} = v{n};", n + 1));
    let program = format!(
        "large(T *v0) {{\n{large}}}\nsmall() {{ T *p = new T; print(p); print(1); }}\nlarge(new T); small();"
    );
    let (lines, notes) = run("nullify", &program);
    assert!(notes.contains("no link is set in large\n"), "{notes}");
    let changed = Vec::from_iter(lines.iter().filter(|line| line.contains("null")));
    assert_eq!(changed, ["small() { T *p = new T; print(p); p = null; print(1); }"]);
}

#[test]
fn a_large_cycle_of_functions_is_coarse_and_still_sound() {
    let body = "print(x->d);".repeat(10);
    for (count, gives_up) in [(700, false), (2700, true)] {
        let cycle = repeated(count, |n| format!("f{n}(x) {{ {body} if (...) f{}(x); }}", (n + 1) % count));
        let program = format!("{cycle}t = new T; t->d = &a; t->e = &b; u = new T;\nS: f0(t);");
        let verdict =
            |path: &str| run(&format!("heap-liveness --at S --path '{path}' -a andersen"), &program);
        let (dead, notes) = verdict("t->e");
        assert!(notes.contains("the program is large") && notes.contains("recursive") == gives_up, "{notes}");
        assert_eq!([&verdict("t->d").0[0], &dead[0]], ["live", if gives_up { "live" } else { "dead" }]);
    }
}

#[test]
fn long_call_strings_are_shortened_with_a_note() {
    let program = "f(p) { if (...) f(p); if (...) f(*p); q = new T; *q = p; return q; } x = f(&a);";
    let (targets, notes) = run("points-to x -a andersen:context=1000 --format tsv", program);
    assert!(targets == ["heap@1"] && notes.contains("would not fit"), "{targets:?} {notes}");
}

#[test]
fn a_tangled_graph_is_drawn_whole_and_a_huge_one_is_refused() {
    let mut random = fastrand::Rng::with_seed(4);
    let tangle =
        repeated(400, |n| format!("v{} = &v{};", n / 4, (n + 25 * (n % 4) + random.usize(..2)) % 100));
    let ladder = repeated(60, |n| format!("a{n} = &a{0}; a{n} = &b{0}; b{n} = &a{0}; b{n} = &b{0};", n + 1));
    for program in [tangle, ladder] {
        let picture = run("graph --format svg", &program).0.concat();
        assert_eq!(picture.matches("marker-").count(), rows("graph", &program).len());
    }
    let folder = Folder::with(&[("in.pt", &repeated(1500, |n| format!("all = &x{n}; p{n} = all;")))]);
    folder.run("graph --format svg in.pt").fails_with(&["600 edges", "--focus"]);
    folder.run("graph in.pt").fails_with(&["2000000 edges", "--focus"]);
}
