//! `-a FILE.dl` and `rules`.

use std::path::Path;

use super::{rows, with_bundled};
use crate::support::{Folder, has_clang};

const CALLS: &str = "int *id(int *r) { return r; } f = id; p = f(&a); s.x = &b; q = s.x; n = new N; *n = p;";

#[test]
fn rules_lists_and_prints_the_bundled_files() {
    let folder = Folder::with(&[("in.pt", CALLS)]);
    let listed = folder.run("rules --format tsv");
    assert!(listed.lines().iter().filter_map(|it| it.split('\t').next()).eq([
        "andersen",
        "escape",
        "one-level-flow",
        "taint",
        "textbook"
    ]));
    folder.write("my:rules.dl", folder.run("rules andersen").stdout);
    assert_eq!(rows(&folder, "points-to p -a my:rules.dl:fields=collapsed in.pt"), "a");
    folder.run("rules anderson").fails_with(&["andersen, escape"]);
    folder.run("solve -a textbook.dl in.pt").fails_with(&["cannot read textbook.dl", "pointsto rules"]);
}

#[track_caller]
fn assert_same_as_andersen(folder: &Folder, input: &str, keys: &str) {
    for command in ["solve", "callgraph --indirect", "solve --as alias-pairs"] {
        let [own, built_in] =
            ["andersen.dl", "andersen"].map(|it| folder.run(&format!("{command} -a {it}{keys} {input}")));
        assert_eq!(
            (own.lines(), &own.stderr),
            (built_in.lines(), &built_in.stderr),
            "{command} {keys} {input}"
        );
    }
}

#[test]
fn the_printed_andersen_answers_as_the_built_in_one() {
    let (folder, tests) =
        (with_bundled(&[("in.pt", CALLS)]), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests"));
    let quoted = |path: &Path| shlex::try_quote(path.to_str().unwrap()).unwrap().into_owned();
    for file in tests.join("examples/andersen").read_dir().unwrap() {
        assert_same_as_andersen(&folder, &quoted(&file.unwrap().path()), "");
    }
    for keys in [":fields=collapsed", ":heap=single", ":scope=function", ":calls=any"] {
        assert_same_as_andersen(&folder, "in.pt", keys);
    }
    if has_clang() {
        for (case, keys) in
            [("libc-callbacks.c", ""), ("struct-arrays.c", ":types=checked"), ("virtual-calls.cpp", "")]
        {
            assert_same_as_andersen(
                &folder,
                &format!("--keep-ir ir {}", quoted(&tests.join("cases").join(case))),
                keys,
            );
        }
    }
}

#[test]
fn a_note_names_the_relations_that_are_not_read() {
    let folder = with_bundled(&[("in.pt", CALLS), ("plain.pt", "p = &a; q = p;")]);
    let run = folder.run("solve -a textbook.dl in.pt");
    assert!(
        run.stderr.contains("may miss targets: field, call, argument, result, parameter, return\n"),
        "{}",
        run.stderr
    );
    assert_eq!(folder.run("solve -a textbook.dl plain.pt").stderr, "");
    assert_eq!(folder.run("solve -a one-level-flow.dl in.pt").stderr, "");
}

#[test]
fn one_level_flow_lies_between_steensgaard_and_andersen() {
    let folder = with_bundled(&[("in.pt", "a = &x; b = &y; p = &a; q = &b; p = q;")]);
    assert_eq!(rows(&folder, "solve -a one-level-flow.dl in.pt"), "a,x a,y b,x b,y p,a p,b q,b");
}

#[test]
fn a_file_is_a_row_of_compare_and_has_statistics_for_each_rule() {
    let folder = with_bundled(&[("in.pt", "p = &a; q = p; *q = &b;")]);
    let table = folder.run("compare -a textbook.dl -a andersen --format tsv in.pt");
    assert!(
        table.lines().iter().any(|it| it.starts_with("textbook.dl\t") && it.contains("\tok")),
        "{}",
        table.stdout
    );
    let said = folder.run("solve -a textbook.dl --stats in.pt").stderr;
    let copy = said.lines().find(|it| it.contains("textbook.dl:8 ")).unwrap();
    assert!(copy.contains(" tuples  points_to(p, o) :- copy(p, q)") && !copy.contains(" 0 tuples"), "{said}");
}

#[test]
fn why_shows_the_rules_of_the_file() {
    let two_way = "points_to(p, o) :- addr(p, o).\npoints_to(q, o) :- copy(p, q), points_to(p, o).";
    let folder = Folder::with(&[("back.dl", two_way), ("in.facts", "addr(p, a).\ncopy(p, q).\n")]);
    let run = folder.run("why q a -a back.dl --format tsv in.facts");
    let steps = Vec::from_iter(
        run.lines().into_iter().map(|it| Vec::from_iter(it.split('\t').skip(1).take(4)).join(" ")),
    );
    let expected = [
        r#"rule points_to("q", "a") 2 3 back.dl:2"#,
        r#"input copy("p", "q")  2"#,
        r#"rule points_to("p", "a") 4 back.dl:1"#,
        r#"input addr("p", "a")  1"#,
    ];
    assert_eq!(steps, expected);
}

#[test]
fn records_make_contexts() {
    let rules = r#".type Context = [site: symbol]
        .decl at(c: Context, p: symbol, o: symbol)
        at(nil, p, o) :- addr(p, o).
        at(c, p, o) :- copy(p, q), at(c, q, o).
        at([s], x, o) :- call(s, f), argument(s, i, q), parameter(f, i, x), at(_, q, o).
        at(nil, x, o) :- call(s, f), result(s, i, x), return(f, i, q), at([s], q, o).
        points_to(p, o) :- at(_, p, o)."#;
    let folder =
        Folder::with(&[("k.dl", rules), ("in.pt", "int *id(int *r) { return r; } p = id(&a); q = id(&b);")]);
    assert_eq!(rows(&folder, "solve -a k.dl in.pt"), "p,a q,b r,a r,b");
}

#[test]
fn a_file_that_is_no_analysis_is_refused_and_strange_names_are_noted() {
    let folder = with_bundled(&[
        ("in.pt", "p = &a;"),
        ("wide.dl", ".decl points_to(p: symbol, n: number)\npoints_to(p, 1) :- addr(p, _)."),
        ("result.dl", "points_to(p, o) :- addr(p, o), calls(_, _)."),
        ("strange.dl", r#"points_to("p", "nowhere"). points_to("nobody", "a")."#),
    ]);
    folder.run("solve -a escape.dl in.pt").fails_with(&["no rule for `points_to", "pointsto query"]);
    folder.run("solve -a wide.dl in.pt").fails_with(&["wide.dl:1:7: ", "two columns of symbols"]);
    folder.run("solve -a result.dl in.pt").fails_with(&["result.dl:1:32: ", "only in `pointsto query`"]);
    let run = folder.run("solve -a strange.dl --format tsv in.pt");
    assert_eq!(run.lines(), ["p\t<unknown>"]);
    assert!(run.stderr.contains("`nowhere`") && run.stderr.contains("`nobody`"), "{}", run.stderr);
}
