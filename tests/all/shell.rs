//! The shell, driven through a pipe.

use serde_json::{Value, json};

use crate::support::{Folder, has_clang};

const PROGRAM: &str = "p = &a;\nq = &b;\nr = p;\nL: r = q;\n";

fn answers(arguments: &str, lines: &[&str]) -> Vec<Value> {
    let folder =
        Folder::with(&[("in.pt", PROGRAM), ("in.c", "int a, *p = &a; int main(void) { return *p; }")]);
    let run = folder.run_with_stdin(&format!("shell --format json {arguments}"), lines.join("\r\n"));
    let answers = Vec::from_iter(run.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    assert_eq!(answers.len(), lines.len(), "{run:?}");
    assert_eq!(run.status, Some(if answers.iter().any(|it| it["command"] == "error") { 2 } else { 0 }));
    answers
}

#[test]
fn every_command_answers_as_it_does_alone() {
    let folder = Folder::with(&[("in.pt", PROGRAM)]);
    let lines = [
        "may-alias p r",
        "must-alias p r --at L",
        "points-to r",
        "pointed-by a",
        "names p",
        "solve --summary",
        "callgraph",
        "why r b",
        "graph",
        "report",
        "facts",
        "points-to p -a steensgaard",
    ];
    for (line, answer) in lines.iter().zip(answers("in.pt", &lines)) {
        let alone = folder.run(&format!("{line} --format json in.pt"));
        assert_eq!(answer, serde_json::from_str::<Value>(&alone.stdout).unwrap(), "{line}");
    }
    assert_eq!(answers("in.pt", &["compare -a andersen"])[0]["rows"][0]["status"], "ok");
}

#[test]
fn the_program_is_read_once() {
    let folder = Folder::with(&[("in.pt", "p = outside();")]);
    let run = folder.run_with_stdin(
        "shell --format tsv in.pt",
        "points-to p\n\n# a comment\npoints-to p -a flow\nquit\nnames",
    );
    assert_eq!(run.lines(), ["<unknown>", "<unknown>"]);
    assert_eq!(run.stderr.matches("neither body nor model").count(), 1);
}

#[test]
fn settings_last_and_a_bad_one_changes_nothing() {
    let lines =
        ["analysis steensgaard", "analysis nonsense", "points-to p", "analysis", "at L", "points-to r"];
    let got = answers("in.pt", &lines);
    assert_eq!(got[1]["command"], "error");
    assert_eq!((&got[2]["targets"], &got[5]["targets"]), (&json!(["a", "b"]), &json!(["a"])));
}

#[test]
fn typed_lines_join_the_program_and_can_be_taken_back() {
    let got =
        answers("in.pt", &["graph = p;", "copy(s, graph)", "t = = 1;", "points-to s", "undo", "points-to s"]);
    assert!(got[2]["error"].as_str().unwrap().starts_with("typed.pt:2:5: "));
    assert_eq!((&got[3]["targets"], &got[5]["command"]), (&json!(["a"]), &json!("error")));
    if has_clang() {
        assert_eq!(answers("in.c", &["q = p;", "points-to q"])[1]["targets"], json!(["a"]));
    }
}

#[test]
fn typed_lines_keep_main_running_and_do_not_shadow_its_locals() {
    let folder = Folder::with(&[("main.pt", "int main() { int *p = &a; }"), ("f.pt", "f(r) {}\nf(&a);")]);
    let lines = "z = &b;\npoints-to p -a flow\ny = p;\ncopy(y, main::p)\npoints-to y";
    let run = folder.run_with_stdin("shell --format tsv main.pt", lines);
    assert_eq!(run.stdout, "a\na\n", "{}", run.stderr);
    assert!(run.stderr.contains("`p` is a local") && run.stderr.contains("main::p"), "{}", run.stderr);
    let lines = "f(&b);\ncopy(y, f::r)\npoints-to y\nundo\npoints-to r\nundo\npoints-to r";
    assert_eq!(folder.run_with_stdin("shell --format tsv f.pt", lines).lines(), ["a", "b", "a", "b", "a"]);
}

#[test]
fn a_mistake_is_named_and_the_shell_goes_on() {
    let got = answers("in.pt", &["poins-to p", "points-to", "points-to 'p", "points-to p"]);
    for (answer, cause) in got.iter().zip(["points-to", "operand", "quote"]) {
        assert!(answer["error"].as_str().unwrap().contains(cause), "{answer}");
    }
    assert_eq!(got[3]["targets"], json!(["a"]));
}

#[test]
fn a_misspelt_relation_is_no_call_unless_it_is_written_as_one() {
    let all = answers("in.pt", &["cpy(q, p)", "n1: stor(q, p)", "free(p)", "cpy(q, p);", "cpy(r, p)"]);
    for (answer, meant) in all.iter().zip(["`copy`?", "`store`?"]) {
        assert!(answer["error"].as_str().unwrap().contains(meant), "{answer}");
    }
    assert!(all[2..].iter().all(|it| it["command"] == "add"), "{all:?}");
}

#[test]
fn commands_without_a_format_answer_on_one_line() {
    for answer in answers("in.pt", &["completions bash", "man"]) {
        assert!(answer["text"].as_str().unwrap().contains("pointsto"), "{answer}");
    }
}
