//! `pointsto facts`: each form reads back as the same program, and a folder is written with care.

use std::fs;
use std::path::Path;

use crate::support::{Folder, has_clang};

const COMMANDS: [&str; 5] = ["solve", "callgraph", "callgraph --indirect", "check", "names"];

#[track_caller]
fn assert_round_trip(folder: &Folder, input: &str) {
    let text = |command: &str| folder.run(&format!("{command} {input}")).lines().join("\n");
    folder.write("atoms.out", text("facts"));
    folder.write("tsv.out", text("facts --format tsv"));
    text("facts --out folder.out");
    text("facts --out souffle.out --souffle");
    for command in COMMANDS {
        let original = folder.run(&format!("{command} -a andersen {input}"));
        for copy in ["atoms.out", "tsv.out", "folder.out", "souffle.out"] {
            let run = folder.run(&format!("{command} {copy}"));
            let context = format!("{command} on {copy} of {input}: {}", run.stderr);
            assert_eq!((run.status, &run.stdout), (original.status, &original.stdout), "{context}");
        }
    }
}

fn quoted(path: &Path) -> String {
    shlex::try_quote(path.to_str().unwrap()).unwrap().into_owned()
}

#[test]
fn the_examples_read_back() {
    for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/examples/andersen").read_dir().unwrap() {
        assert_round_trip(&Folder::with(&[]), &quoted(&file.unwrap().path()));
    }
}

#[test]
fn compiled_programs_read_back() {
    if !has_clang() {
        return;
    }
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    for (case, flags) in
        [("libc-callbacks.c", "-O0"), ("struct-arrays.c", "-O2"), ("virtual-calls.cpp", "-g0")]
    {
        let folder = Folder::with(&[]);
        folder.run(&format!("names --keep-ir ir {} -- {flags}", quoted(&cases.join(case)))).lines();
        let mut kept = folder.path("ir").read_dir().unwrap().map(|file| file.unwrap().path());
        assert_round_trip(&folder, &quoted(&kept.find(|path| path.extension().unwrap() == "ll").unwrap()));
    }
}

#[test]
fn source_names_and_failing_markers_read_back() {
    let program =
        "struct N { N *next; }; void f() { N *p = new N; p->next = p; NOALIAS(p, p); } p = &a; f();";
    let folder = Folder::with(&[("in.pt", program)]);
    assert_round_trip(&folder, "in.pt");
    assert_eq!(folder.run("points-to f::p->next --format tsv folder.out").lines(), ["heap@1"]);
    assert!(folder.run("check atoms.out").stdout.starts_with("in.pt:1: NOALIAS failed"));
}

#[test]
fn hand_written_facts_come_out_as_they_went_in() {
    let facts = "addr(p, a).\nalloc(q, h).\nfield(r, q, next).\nstore(r, p).\nload(s, r).\n";
    assert_eq!(
        Folder::with(&[("in.facts", facts)]).run("facts in.facts").stdout,
        format!("version(1).\n{facts}")
    );
}

#[test]
fn odd_names_survive() {
    let names = [
        r"a\tb",
        r#"\"a\"b"#,
        r"x\\y",
        r"x\ny",
        "é 日本",
        " a ",
        "</script>",
        "%1",
        "# x",
        "//",
        "a.",
        "a:",
        "'",
        "“",
        r"\u{0}",
    ];
    let facts: String = names.iter().map(|name| format!("addr(\"{name}\", \"{name}\").\n")).collect();
    let folder = Folder::with(&[("in.facts", &format!("copy(to, from).\naddr(from, a).\n{facts}"))]);
    assert_eq!(folder.run("solve --format tsv in.facts").lines().len(), names.len() + 2);
    assert_round_trip(&folder, "in.facts");
    let json: serde_json::Value =
        serde_json::from_str(&folder.run("facts --format json in.facts").stdout).unwrap();
    assert_eq!(json["facts"][3], serde_json::json!({"relation": "addr", "arguments": ["a\tb", "a\tb"]}));
}

fn listing(folder: &Path) -> Vec<String> {
    let mut names =
        Vec::from_iter(folder.read_dir().unwrap().map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn a_folder_loses_stale_relations_and_keeps_other_files() {
    let folder = Folder::with(&[("a.pt", "p = &a; q = p;"), ("b.pt", "p = &b;"), ("bad.pt", "p = ;")]);
    folder.run("facts --out x/out a.pt").lines();
    folder.write("x/out/rules.dl", "mine");
    folder.run("facts --out x/out b.pt").lines();
    folder.run("facts --out x/out bad.pt").fails_with(&["bad.pt:1"]);
    assert_eq!(listing(&folder.path("x")), ["out"]);
    assert_eq!(listing(&folder.path("x/out")), ["addr.facts", "rules.dl", "version.facts"]);
    assert_eq!(folder.run("solve --format tsv x/out").lines(), ["p\tb"]);

    folder.write("x/out/version.facts", "unfinished");
    folder.run("solve x/out").fails_with(&["cut short"]);
}

#[test]
fn what_someone_else_wrote_is_never_replaced() {
    let folder = Folder::with(&[("a.pt", "p = &a;"), ("mine/addr.facts", "x\ty\n")]);
    folder.run("facts --out mine a.pt").fails_with(&["addr.facts", "another folder"]);
    folder.run("facts --out a.pt a.pt").fails_with(&["not a folder"]);
    assert_eq!(listing(&folder.path("mine")), ["addr.facts"]);
    assert_eq!(fs::read_to_string(folder.path("mine/addr.facts")).unwrap(), "x\ty\n");
}
