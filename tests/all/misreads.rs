//! Text that looks like one thing and could be read as another.

use crate::support::{Folder, check};

#[test]
fn an_arrow_assigns_where_a_comparison_would_do_nothing() {
    check(
        "a.pt",
        "p <- &a
         q<-p; r <- s <- &b
         if (n<-1) *t <- q; else t <- &u
         for (i <- &c; i; j <- i) k = n <-p
         //> points-to q => a
         //> points-to r => b
         //> points-to u => a
         //> points-to j => c
         //> points-to n =>",
    );
    let typed =
        Folder::with(&[("a.pt", "p = &a")]).run_with_stdin("shell --format tsv a.pt", "q <- p\npoints-to q");
    assert_eq!(typed.lines(), ["a"]);
    let run = Folder::with(&[("a.pt", "p = &a\np == p\nr <= p")]).run("solve a.pt");
    assert_eq!(run.stderr, "note: a.pt:2: `==` only compares; to assign, write `=`\n");
}

#[test]
fn a_directive_goes_on_after_a_backslash_and_a_comment_does_not() {
    check(
        "a.pt",
        "#define SET \\\n p = &b; \\ \n p = &c\np = &a\n# a tree: / \\\np = &d\n// \\\np = &e\n//> points-to p => a d e",
    );
    for (text, note) in [
        ("#ifdef A\np = &a\n#else\np = &b\n#endif", "a.pt:1: `#ifdef` is ignored"),
        ("p = &a\n#define SET p = &b\nSET", "a.pt:2: `#define` is ignored, so `SET` is an ordinary name"),
    ] {
        assert!(Folder::with(&[("a.pt", text)]).run("solve a.pt").stderr.contains(note), "{text}");
    }
}

#[test]
fn a_comment_after_a_row_is_no_part_of_a_name() {
    for (file, row) in [
        ("copy.facts", "q\tp // q = p"),
        ("copy.facts", "q\tp\t# q = p"),
        ("copy.facts", "q\tp #copied"),
        ("copy.facts", "q\tp// it's"),
        ("copy.facts", "q p % q = p, then"),
        ("copy.facts", "q\t\"p\" /* a */"),
        ("copy.csv", "q,p // a; b; c"),
    ] {
        let folder =
            Folder::with(&[("f/addr.facts", "p\ta\np\t\"b // c\"\np\t#d\n"), (&format!("f/{file}"), row)]);
        assert_eq!(folder.run("points-to q --format tsv f").lines(), ["#d", "a", "b // c"], "{row}");
        folder.run("facts --out again f").lines();
        assert_eq!(folder.run("points-to q --format tsv again").lines(), ["#d", "a", "b // c"], "{row}");
    }
}

#[test]
fn a_name_is_the_same_however_it_is_typeset() {
    for (typeset, plain) in [("ﬁrst", "first"), ("cafe\u{301}", "café"), ("𝑝", "p"), ("a\u{200D}b", "ab")]
    {
        let folder = Folder::with(&[
            ("a.pt", &format!("{typeset} = &a; q = {plain}; s.{typeset} = q; r = s.{plain}")),
            ("a.facts", &format!("addr({typeset}, a). copy(r, {plain}).")),
            ("f/addr.facts", &format!("{typeset}\ta")),
            ("f/copy.facts", &format!("r\t{plain}")),
        ]);
        for input in ["a.pt", "a.facts", "f"] {
            for name in ["r", typeset, plain] {
                assert_eq!(
                    folder.run(&format!("points-to {name} --format tsv {input}")).lines(),
                    ["a"],
                    "{name} {input}"
                );
            }
        }
        assert_eq!(folder.run(&format!("points-to s.{typeset} --format tsv a.pt")).lines(), ["a"]);
    }
}

#[test]
fn an_expression_in_a_fact_is_refused_with_the_way_to_write_it() {
    for (file, text, advice) in [
        ("a.facts", "addr(r, p). addr(p, a). load(q, *r).", "load(q, r)"),
        ("a.facts", "store(**r, q).", "store(r, q)"),
        ("a.facts", "addr(p, &a).", "addr(p, a)"),
        ("a.facts", "copy(q, r->f).", "load_field(q, r, f)"),
        ("load.facts", "q\t*r", "load(q, r)"),
    ] {
        Folder::with(&[(file, text)]).run(&format!("solve {file}")).fails_with(&["is an expression", advice]);
    }
    check("a.facts", "addr(p, \"*r\").\n//> points-to p => *r");
}
