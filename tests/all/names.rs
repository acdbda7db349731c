//! How namesakes are told apart, and that every printed name is accepted back.

use pointsto::{Input, Options, Program, Variant};

use crate::support::{Folder, check, has_clang};

const NAMESAKES: &str = "p = &a; f(); g();
void f() { int *p = &b; int *only = &c; int *twice = &d; }
void g() { int *twice = &e;
  { int *q = malloc(8); }
  { int *q = malloc(8); } { int *r = malloc(8); } { int *r = &a; }
}
";

/// Asserts that each pointer in the solution has its listed targets, and that each target names itself.
fn assert_names_return(folder: &Folder, files: &[&str]) {
    let inputs: Vec<Input> = files.iter().map(|file| Input::Path(folder.path(file))).collect();
    let program = Program::read(&inputs, &Options::default(), &()).unwrap();
    let analysis = program.solve(&Variant::default(), &()).unwrap();
    for name in program.list_names("") {
        analysis.pointer(&name.name).unwrap();
    }
    let listing = analysis.listing();
    assert!(listing.iter().count() > 0);
    for (pointer, targets) in listing.iter() {
        analysis.pointer(pointer).unwrap();
        for target in targets {
            assert_eq!(analysis.pointer(&format!("&{target}")).unwrap().targets(), [target]);
            assert!(
                analysis.pointed_by(target).unwrap().iter().any(|it| it == pointer),
                "{pointer} {target}"
            );
        }
    }
}

#[test]
fn a_name_is_as_short_as_it_can_be() {
    let expectations = "
        //> names has p f::p only f::twice g::twice q@4 q@5 'g::r#1' 'g::r#2' f heap@4
        //> points-to p => a
        //> points-to f::p => b
        //> points-to f::only => c
        //> points-to f::only@2 => c
        //> points-to twice@3 => e
        //> points-to g::q@4 => heap@4
        //> points-to q@5 => heap@5:14
        //> points-to 'r#2' => a
        //> pointed-by heap@4:14 => q@4
        //> names twi => f::twice g::twice
        //> names f:: => f::p only f::twice
        //> names '?@*' => q@4 q@5";
    check("a.pt", &format!("{NAMESAKES}{expectations}"));
    assert_names_return(&Folder::with(&[("a.pt", NAMESAKES)]), &["a.pt"]);
}

#[test]
fn unknown_and_ambiguous_names_list_the_choices() {
    let folder = Folder::with(&[("a.pt", NAMESAKES)]);
    folder.run("points-to '*onyl' a.pt").fails_with(&["unknown name `onyl`", "nearest: only"]);
    folder.run("points-to g::only a.pt").fails_with(&["unknown name `g::only`", "nearest: only"]);
    folder.run("points-to twice a.pt").fails_with(&["ambiguous", "f::twice, g::twice"]);
    folder.run("points-to g::r a.pt").fails_with(&["ambiguous", "g::r#1, g::r#2"]);
    folder.run("pointed-by heap@5 a.pt").fails_with(&["ambiguous", "heap@5:14"]);
    folder.run("pointed-by heap@9 a.pt").fails_with(&["unknown name", "heap@4"]);
}

#[test]
fn a_pattern_is_not_mistaken_for_a_file() {
    let folder = Folder::with(&[("a.pt", "only = &a;"), ("b.pt", "other = &a;"), ("only", "an executable")]);
    assert_eq!(folder.run("names only a.pt b.pt --format tsv").lines(), ["only"]);
    assert_eq!(folder.run("names a.pt b.pt --format tsv").lines(), ["a", "only", "other"]);
}

#[test]
fn odd_names_stay_text() {
    let facts = "addr(\"*p\", \"a.b\").\naddr(\"q->r\", \"x\ty\").\naddr(\"f(int)\", \"é </script>\").\n";
    let folder = Folder::with(&[("a.facts", facts)]);
    assert_eq!(
        folder.run("solve a.facts --format tsv").lines(),
        ["*p\ta.b", "f(int)\té </script>", "q->r\tx\\ty"]
    );
    assert_eq!(folder.run(r"pointed-by 'x\ty' a.facts --format tsv").lines(), ["q->r"]);
    assert!(folder.run("solve a.facts --format json").stdout.contains(r#"["x\ty"]"#));
    assert_names_return(&folder, &["a.facts"]);
}

#[test]
fn statics_of_several_files_are_told_apart() {
    if !has_clang() {
        return;
    }
    let module = |name| {
        format!("static int cell; static int *get(void) {{ return &cell; }}\nint *(*{name})(void) = get;")
    };
    let main =
        "extern int *(*a)(void), *(*b)(void); int main(void) { int *p = a(), *q = b(); return *p + *q; }";
    let folder = Folder::with(&[("x/m.c", &module("a")), ("y/m.c", &module("b")), ("main.c", main)]);
    let ask = |question| folder.run(&format!("{question} --format tsv x/m.c y/m.c main.c"));
    assert_eq!(ask("points-to p").lines(), ["x/m.c::cell"]);
    assert_eq!(ask("points-to y/m.c::b").lines(), ["y/m.c::get"]);
    assert_eq!(ask("pointed-by y/m.c::cell@1").lines(), ["q"]);
    ask("pointed-by m.c::cell").fails_with(&["ambiguous"]);
    assert_names_return(&folder, &["x/m.c", "y/m.c", "main.c"]);
}

#[test]
fn cpp_names_are_accepted_in_any_spelling() {
    if !has_clang() {
        return;
    }
    let program = "
        namespace io {
        struct Base { int *inherited; };
        template <class A, class B> struct Pair : Base { int *operator()(int *arg) { return arg; } };
        int *sink;
        void put(int) {}
        void put(char) {}
        }
        int x, y;
        int main() {
          io::Pair<int, unsigned char> pair;
          pair.inherited = &x;
          io::sink = pair(&y);
          auto &alias = pair;
          void (*number)(int) = io::put, (*letter)(char) = io::put;
          number(1), letter(2);
        }
        //> points-to alias.inherited => x
        //> points-to io::sink => y
        //> points-to _ZN2io4sinkE => y
        //> points-to 'io::Pair<int, unsigned char>::operator()::arg' => y
        //> points-to 'operator()::arg' => y
        //> points-to number => 'io::put(int)'
        //> pointed-by 'put(char)' => letter
        //> pointed-by _ZN2io3putEc => letter
        //> callgraph --to put => main,_ZN2io3putEi main,_ZN2io3putEc";
    check("a.cpp", program);
    let folder = Folder::with(&[("a.cpp", program)]);
    assert!(folder.run("callgraph a.cpp").stdout.contains("io::put(char)"));
    assert_names_return(&folder, &["a.cpp"]);
}

#[test]
fn what_the_cpp_runtime_owns_is_one_unknown() {
    if !has_clang() {
        return;
    }
    check(
        "a.cpp",
        "struct Shape { virtual ~Shape() {} };
        Shape *outside();
        int main() { Shape own, *other = outside(); delete other; }
        //> points-to other => <unknown>
        //> pointed-by <unknown> has other
        //> names unknown =>",
    );
}

#[test]
fn ir_values_have_names_where_there_is_no_debug_information() {
    let program = "
        @g = global i32 0
        define i32 @main() {
          %1 = alloca ptr
          %p.addr = alloca ptr
          store ptr @g, ptr %1
          store ptr %1, ptr %p.addr
          %2 = load ptr, ptr %1
          ret i32 0
        }";
    let folder = Folder::with(&[("a.ll", program)]);
    let ask = |question| folder.run(&format!("{question} --format tsv a.ll"));
    assert_eq!(ask("points-to main::%2").lines(), ["g"]);
    assert_eq!(ask("points-to '*main::%1'").lines(), ["g"]);
    assert_eq!(ask("points-to '*main::%p.addr'").lines(), ["stack@main:%1"]);
    assert_eq!(ask("may-alias '*%p.addr' main::%1").lines(), ["may-alias"]);
    assert_eq!(ask("points-to stack@main:%1").lines(), ["g"]);
    assert_eq!(ask("names").lines(), ["%1", "%2", "g", "main", "p.addr"]);
    ask("points-to main::%3").fails_with(&["unknown name", "main::%2"]);
}

#[test]
fn variables_that_the_compiler_makes_up_add_no_file() {
    if has_clang() {
        check(
            "in.cpp",
            "struct S { int *make() { return new int; } };
             int main() { int n = 2; int a[n]; int *p = S().make();
               return 0; }
             //> points-to p => heap@in.cpp:1
             //> names lacks __vla_expr0
             //> dataflow constants --at 3 => n=2",
        );
    }
}
