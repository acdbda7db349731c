//! `dataflow`, `mod-ref` and `compare --clients`, as users run them.

use crate::support::{Folder, check, has_clang};

#[test]
fn arithmetic_wraps_and_a_division_by_zero_is_no_constant() {
    check(
        "numbers.pt",
        "unsigned char u = 200; int i = 2147483647; int zero = 0; int q; signed char c;
         u = u + 100; i = i + 1; q = 1 / zero; c = 255;
         //> dataflow constants --at exit => u=44 i=-2147483648 zero=0 c=-1",
    );
}

#[test]
fn constants_cross_calls_through_arguments_results_and_globals() {
    check(
        "calls.pt",
        "int twice(int n) { in: g = n + k; return 2 * n; }
         k = 1; r = twice(3); after: outside(&g);
         //> dataflow constants --at in has n=3 k=1
         //> dataflow constants --at after has g=4 r=6
         //> dataflow constants --at exit lacks g=4",
    );
}

#[test]
fn a_dereferenced_pointer_a_divisor_and_a_condition_are_uses() {
    check(
        "uses.pt",
        "p = &t; read(d); read(c); read(f);
         here: x = *p; y = f / d; if (c) z = 1;
         //> dataflow faint --at here has f x y z
         //> dataflow faint --at here lacks p d c",
    );
}

#[test]
fn loop_variables_are_equal_and_redundancy_is_found_above_a_phi() {
    check(
        "values.pt",
        "i = 0; j = 0; while (...) { i = i + 1; j = j + 1; }
         read(a); read(b);
         if (...) { c = a; x = a + 1; } else { c = b; y = b + 1; }
         moved: z = c + 1;
         if (...) u = a * b; else skip;
         partly: v = a * b;
         //> dataflow values --at exit has i=j
         //> dataflow redundant => 1 moved",
    );
    let folder =
        Folder::with(&[("a.pt", "read(a);\nif (...)\nl: u = a * a;\nelse\nr: skip;\nj: v = a * a;")]);
    assert!(
        folder
            .run("dataflow redundant a.pt")
            .stdout
            .contains("partly a*a: compute it on the edge from r to j")
    );
}

#[test]
fn the_table_has_the_source_and_a_trace_has_the_rounds() {
    let folder = Folder::with(&[("a.pt", "void f() { y = x; }\nx = 1;\nwhile (...)\n  x = 2;\nf();\n")]);
    let table = folder.run("dataflow reaching-defs a.pt");
    assert!(table.lines().iter().any(|it| it.contains("f();") && it.ends_with("x@2, x@4")), "{table:?}");
    let narrowed = folder.run("dataflow liveness --function f a.pt").stdout;
    assert!(narrowed.contains("y = x;") && !narrowed.contains("while"), "{narrowed}");
    let trace = folder.run("dataflow constants --trace a.pt").stdout;
    assert!(trace.starts_with("round 1\n") && trace.contains("round 2: the fixed point"), "{trace}");
    folder.run("dataflow liveness --function g a.pt").fails_with(&["`g`"]);
}

#[test]
fn compare_shows_what_an_analysis_buys() {
    let folder = Folder::with(&[("a.pt", "p = &a; q = &b; a = 1;\n*q = 2;\nc = *p + 1;")]);
    let run = folder.run("compare --clients --format json -a andersen -a address-taken a.pt");
    let rows = &serde_json::from_str::<serde_json::Value>(&run.stdout).unwrap()["rows"];
    assert_eq!([&rows[0]["constants"], &rows[1]["constants"]], [2, 0], "{rows}");
    assert!(rows[0]["reaching_defs"].as_f64() < rows[1]["reaching_defs"].as_f64(), "{rows}");
}

#[test]
fn c_is_answered_in_source_names() {
    if has_clang() {
        check(
            "list.c",
            "struct node { int v; struct node *next; } first;
             int scale = 3; volatile int port = 1;
             int sum(struct node *n, int a, int b) {
               int t = a + b;
               for (; n; n = n->next)
                 if (n->v > 2)
                   t += (a + b) * n->v * scale;
               return t;
             }
             int main(int argc, char **argv) {
               unsigned u = -1; int y, *p = &y, seen = port;
               *p = u / 0x20000000;
               switch (y) { case 7: first.v = 5; break; default: first.v = argc; }
               return sum(&first, y, argc);
             }
             //> dataflow conditional-constants --at 14 has u=4294967295 y=7 first.v=5 scale=3
             //> dataflow conditional-constants --at 14 lacks seen=1
             //> dataflow constants --at 14 lacks first.v=5
             //> dataflow available --at 7 => a+b
             //> dataflow redundant => list.c:7
             //> dataflow liveness --at 8 => t
             //> mod-ref --function sum => sum,ref,first.v sum,ref,first.next sum,ref,scale",
        );
    }
}

#[test]
fn jumps_exceptions_and_assembly_leave_no_false_constant() {
    if has_clang() {
        check(
            "jump.c",
            "#include <setjmp.h>
             jmp_buf back; int g, h;
             void leave(void) { g = 2; longjmp(back, 1); }
             int main(void) {
               g = 1; h = 1;
               __asm__(\"\" : \"+m\"(h));
               if (setjmp(back))
                 return g + h;
               leave();
             }
             //> dataflow conditional-constants --at 8 lacks g=1 h=1",
        );
        check(
            "throw.cpp",
            "int g, h;
             void fail(int n) { g = 2; if (n) throw n; g = 1; }
             int main(int n, char **) {
               g = 1; h = 1;
               try { fail(n); }
               catch (int) {
                 return g + h;
               }
               return g;
             }
             //> dataflow constants --at 7 => h=1
             //> dataflow constants --at 9 has g=1",
        );
    }
}

#[test]
fn a_destructor_reads_what_main_leaves() {
    if !has_clang() {
        return;
    }
    let heads = [
        "__attribute__((destructor)) static void last(void);",
        "static void last(void); __attribute__((section(\".fini_array\"))) void (*hook)(void) = last;",
    ];
    for (head, end) in heads.into_iter().zip(["return 0;", "exit(0);"]).chain([(heads[0], "exit(0);")]) {
        let text = format!(
            "#include <stdio.h>
             #include <stdlib.h>
             static int *g, n; {head}
             static void last(void) {{
               printf(\"%d %d\", *g, n); }}
             int main(void) {{ g = calloc(1, 4); n = 2;
               puts(\"\");
               {end} }}
             //> dataflow faint --at 7 lacks g n
             //> dataflow liveness --at 7 has g n
             //> points-to g --at 5 => heap@in.c:6
             //> nullify =>"
        );
        check("in.c", &text);
        let folder = Folder::with(&[("in.c", &text)]);
        folder.write("in.facts", folder.run("facts -a flow in.c").stdout);
        assert!(folder.run("facts -a flow in.facts").lines().contains(&"destructor(last)."));
    }
}

#[test]
fn sign_and_width_come_from_the_debug_information() {
    if has_clang() {
        check(
            "in.c",
            "enum F { X = 0x80000000u }; enum up { DOWN = -2 };
             int main(int n, char **v) {
               unsigned char u = 255, one = 1, low = n; unsigned w = -1, same = -1, unit = 1, wide = (signed char) low;
               enum F f = X; enum up d = DOWN;
               return 0; }
             //> dataflow values --at 5 => same=w one=unit
             //> dataflow constants --at 5 has u=255 w=4294967295 f=2147483648 d=-2",
        );
    }
}

#[test]
fn a_store_to_some_bytes_of_a_number_is_not_its_value() {
    let declared = "union U { int i; char c; unsigned n; } u, v, w; struct S { int i, j; } s; int one;";
    let stores = "u.i = 256; u.c = 1; w.n = 4294967295u; s.i = 256; *(char *) &s.i = 1; one = 1;";
    let expected = "//> dataflow constants --at 3 => u.c=1 w=-1 one=1\n//> dataflow values --at 3 => one=u.c";
    check("in.pt", &format!("{declared}\n{stores} v.i = 256; p = &v.c; *p = 1;\nskip;\n{expected}"));
    if has_clang() {
        check("in.c", &format!("{declared}\nint main(void) {{ {stores}\nreturn 0; }}\n{expected}"));
    }
}

#[test]
fn printf_writes_through_percent_n_only() {
    let body = r#"int a = 1, b = 1, c = 1, d = 1, e = 1; char text[9]; char *format = "%n";
        printf("ab%n", &a); snprintf(text, 9, "%5$hhn", &b); printf(format, &c);
        printf("%p\n", &d); fprintf(stderr, a ? "%p in" : "", &e);"#;
    let expected = "//> dataflow constants --at 5 => d=1 e=1";
    check("in.pt", &format!("\n{body}\nskip;\n{expected}"));
    if has_clang() {
        check("in.c", &format!("#include <stdio.h>\nint main(void) {{ {body}\nreturn 0; }}\n{expected}"));
    }
}

#[test]
fn a_stream_writes_the_memory_that_it_was_lent() {
    let opens = [
        "char *text; f = open_memstream(&text, &s.n);",
        "f = fmemopen(&s, sizeof s, \"w\");",
        "setvbuf(f, (char *) &s, _IOFBF, sizeof s);",
        "setbuf(f, (char *) &s);",
    ];
    for open in opens.into_iter().filter(|_| has_clang()) {
        for write in ["fputs(\"abc\", f);", "fflush(0);", "outside();"] {
            check(
                "in.c",
                &format!(
                    "#include <stdio.h>
                     void outside(void); int main(void) {{ struct {{ size_t n; char more[BUFSIZ]; }} s;
                       FILE *f = stdout; int k = 1; {open} s.n = 0; {write}
                       return 0; }}
                     //> dataflow constants --at 4 => k=1"
                ),
            );
        }
    }
}
