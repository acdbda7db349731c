//! The command line: options, formats, help, and output that cannot be written.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Folder, Run};

const PROGRAM: &str = "int *id(int *r) { return r; }\nfp = &id;\np = (*fp)(&a);\nMAYALIAS(p, &a);\n";

fn folder() -> Folder {
    Folder::with(&[("a.pt", PROGRAM)])
}

#[test]
fn json_has_the_documented_keys() {
    let folder = folder();
    let documents = [
        ("may-alias p r", json!({"a": "p", "b": "r", "answer": "may-alias"})),
        ("points-to p", json!({"expression": "p", "targets": ["a"]})),
        ("pointed-by p", json!({"object": "p", "escapes": false, "pointers": []})),
        ("callgraph --to id", json!({"edges": [{"caller": "<top>", "callee": "id"}]})),
        (
            "callgraph --indirect",
            json!({"edges": [{"site": "3", "position": {"file": "a.pt", "line": 3, "column": 6}, "caller": "<top>", "callee": "id"}]}),
        ),
        (
            "solve --as points-to",
            json!({"points_to": [
                {"pointer": "fp", "targets": ["id"]},
                {"pointer": "p", "targets": ["a"]},
                {"pointer": "r", "targets": ["a"]},
            ]}),
        ),
        (
            "check",
            json!({"passed": 1, "failed": 0, "skipped": 0, "markers": [
                {"place": "a.pt:4", "position": {"file": "a.pt", "line": 4, "column": 1}, "marker": "MAYALIAS", "answer": "may-alias", "outcome": "passed"},
            ]}),
        ),
    ];
    let parse = |question: &str| -> Value {
        serde_json::from_str(&folder.run(&format!("{question} --format json a.pt")).stdout).unwrap()
    };
    for (question, mut expected) in documents {
        expected["version"] = 1.into();
        expected["command"] = question.split(' ').next().into();
        expected["analysis"] = "andersen".into();
        assert_eq!(parse(question), expected);
    }
    assert_eq!(
        parse("names r")["names"],
        json!([{"name": "r", "kind": "variable", "scope": "id", "place": "1", "position": {"file": "a.pt", "line": 1, "column": 14}}])
    );
    assert_eq!(parse("solve --summary")["summary"]["indirect_edges"], 1);
    assert!(parse("facts")["facts"][0]["relation"].is_string());
    assert!(parse("summarise")["models"].is_string());
}

#[test]
fn every_engine_prints_the_same() {
    let folder = folder();
    for question in ["solve --format json", "solve --summary", "callgraph --indirect"] {
        let [crepe, datafrog, bitset] = ["crepe", "datafrog", "bitset"].map(|engine| {
            let run = folder.run(&format!("{question} a.pt --stats --engine {engine}"));
            assert!(run.stderr.contains(engine) && run.stderr.contains("total time"), "{}", run.stderr);
            run.stdout
        });
        assert_eq!((&crepe, &crepe), (&datafrog, &bitset));
    }
}

#[test]
fn options_may_stand_anywhere() {
    let folder = Folder::with(&[("a.pt", "p = &a;"), ("b.pt", "q = p;")]);
    let run = folder
        .run("may-alias --engine crepe p --format tsv q a.pt -a andersen:heap=site:context=0 b.pt --stats");
    assert_eq!(run.lines(), ["may-alias"]);
    assert_eq!(folder.run_with_stdin("points-to p --format tsv -", "p = &b;").lines(), ["b"]);
}

#[test]
fn what_does_not_exist_lists_what_does() {
    let folder = folder();
    folder.run("solve -a anderson a.pt").fails_with(&["`anderson`", "andersen"]);
    folder.run("solve -a andersen:feilds=x a.pt").fails_with(&["`feilds`", "fields"]);
    folder.run("solve -a andersen:fields=x a.pt").fails_with(&["`x`", "separate, collapsed"]);
    folder.run("solve -a andersen:fields a.pt").fails_with(&["key=value"]);
    folder.run("solve --as nothing a.pt").fails_with(&["points-to"]);
    folder.run("solve --models missing.txt a.pt").fails_with(&["missing.txt"]);
    folder.run("explain p a.pt").fails_with(&["may-alias", "callgraph"]);
}

#[test]
fn every_command_has_examples_in_its_help() {
    let commands = "may-alias points-to pointed-by names solve callgraph compare check facts summarise";
    for command in commands.split(' ') {
        let run = folder().run(&format!("{command} --help"));
        assert!(
            run.lines().iter().any(|line| line.starts_with(&format!("  pointsto {command} "))),
            "{command}"
        );
    }
}

/// Its `solve` has 3,000 rows, which is more than a pipe holds or a table measures.
fn long_output() -> Folder {
    let facts: String =
        (0..3000).map(|n| format!("addr(a_pointer_with_a_long_name_{n}, target).\n")).collect();
    Folder::with(&[("a.facts", &facts)])
}

#[test]
fn long_output_is_sorted_and_aligned() {
    let folder = long_output();
    let (tsv, table) = (folder.run("solve a.facts --format tsv"), folder.run("solve a.facts"));
    assert!(tsv.lines().len() == 3000 && tsv.lines().is_sorted());
    let rows = &table.lines()[2..];
    assert!(rows.len() == 3000 && rows.iter().all(|row| row.len() == rows[0].len()));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = long_output();
    let mut child =
        folder.command("solve a.facts").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    for arguments in ["solve a.pt", "check a.pt", "--help"] {
        let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
        Run::of(folder().command(arguments).stdout(full)).fails_with(&["cannot write the output"]);
    }
}
