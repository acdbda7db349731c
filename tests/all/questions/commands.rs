//! The questions as commands: their exit statuses, formats and refusals, and places as operands.

use serde_json::{Value, json};

use crate::support::{Folder, check, has_clang};

const SERVER: &str = include_str!("../../examples/questions/server.c");
const CHAINS: &str = include_str!("../../examples/questions/chains.pt");

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_row_fails_the_run_only_if_that_is_asked_for() {
    let folder = Folder::with(&[("in.pt", CHAINS)]);
    let found = [
        "path main target",
        "writers heap@15",
        "readers heap@15",
        "frees heap@15",
        "taint --from secret --to leak:1",
    ];
    let none = [
        "path target main",
        "writers target",
        "readers target",
        "frees hook",
        "taint --from secret --to malloc:1",
    ];
    for format in ["table", "tsv", "json", "sarif"] {
        for (questions, status) in [(found, 1), (none, 0)] {
            for question in questions {
                let (plain, gated) = (format!("{question} --format {format} in.pt"), " --fail-if-found");
                let statuses = [folder.run(&plain).status, folder.run(&(plain.clone() + gated)).status];
                assert_eq!(statuses, [Some(0), Some(status)], "{plain}");
            }
        }
    }
}

#[test]
fn a_misspelt_name_is_an_error_and_an_unused_library_function_is_not() {
    let folder = Folder::with(&[("in.pt", CHAINS)]);
    folder.run("path main tarqet in.pt").fails_with(&["unknown function `tarqet`", "target"]);
    folder.run("path main target --avoid naer in.pt").fails_with(&["near"]);
    folder.run("writers heap@15.kye in.pt").fails_with(&["unknown field `kye`"]);
    folder.run("taint --from secert --to leak:1 in.pt").fails_with(&["secret"]);
    folder.run("taint --from secret --to leak:2 in.pt").fails_with(&["leak has 1"]);
    folder.run("taint --from secret --to leak:0 in.pt").fails_with(&["count from 1"]);
    folder.run("taint --to @commands in.pt").fails_with(&["@command, @format"]);
    folder.run("callgraph --site 9 in.pt").fails_with(&["no call at `9`", "nearest calls: 10"]);
    folder.run("callgraph --site other.pt:10 in.pt").fails_with(&["unknown file"]);
    let unused = folder.run("path main system --fail-if-found --format tsv in.pt");
    assert!(unused.lines().is_empty() && unused.stderr.contains("does not use the library function"));
}

#[test]
fn a_path_is_short_first_and_certain_second() {
    let text = "void end() {}\nvoid b() { end(); }\nvoid a() { b(); }\nvoid main() {\n a();\n hook = end;\n hook();\n}";
    let folder = Folder::with(&[("in.pt", text)]);
    let run = folder.run("path main end --format tsv in.pt");
    assert_eq!(run.lines(), ["main\tend\t7"]);
    assert!(run.stderr.contains("a chain of 3 calls needs no pointer"), "{}", run.stderr);
    assert_eq!(
        folder.run("path main end --direct --format tsv in.pt").lines(),
        ["main\ta\t5", "a\tb\t3", "b\tend\t2"]
    );
}

#[test]
fn a_path_goes_through_callbacks_and_says_what_outside_code_may_add() {
    let text = "#include <stdlib.h>\nvoid later(void (*)(void));\nstatic void danger(void) {}\n\
        static int order(const void *a, const void *b) { return 0; }\nstatic void sort(int *v) { qsort(v, 2, 4, order); }\n\
        static void defer(void) { later(danger); }\nint main(void) { int v[2]; sort(v); defer(); }";
    if has_clang() {
        let folder = Folder::with(&[("in.c", text)]);
        let rows = |question| {
            folder.run(&format!("path {question} --format tsv in.c")).lines().join(" ").replace('\t', ",")
        };
        assert_eq!(rows("main order"), "main,sort,in.c:7 sort,order,in.c:5");
        assert_eq!(rows("qsort order"), "sort,order,in.c:5");
        assert_eq!([rows("main order --avoid qsort"), rows("main danger")], ["", ""]);
        assert!(folder.run("path main danger in.c").stderr.contains("outside code (later)"));
        assert!(!folder.run("path sort danger in.c").stderr.contains("outside code (later)"));
    }
}

#[test]
fn why_explains_one_call_and_points_to_a_path() {
    let folder = Folder::with(&[("in.pt", CHAINS)]);
    assert!(folder.run("why --call main target in.pt").lines()[0].contains("`pointsto path main target`"));
    let first =
        |question| folder.run(&format!("why --call {question} --format tsv in.pt")).lines()[0].to_owned();
    assert!(first("main near").contains("\t11\t") && first("10 near").contains("main calls near\t2\t10\t"));
    assert!(first("12 near").starts_with("0\tnone"));
    assert!(folder.run("why --call main near in.pt").stderr.contains("such a call at 10"));
}

#[test]
fn a_policy_and_rules_of_ones_own_change_what_is_found() {
    let text = "int input() { return 1; }\nint clamp(int n) { return n; }\nvoid use_size(int n) {}\nvoid main() {\n\
        a = input();\nuse_size(a);\nuse_size(clamp(a));\nuse_size(a < 9);\n}";
    let policy = "\u{feff}# Ours\r\nsource: input\r\nsink size: use_size:1, gone:1\r\nsanitiser: clamp\r\n";
    let folder =
        Folder::with(&[("in.pt", text), ("own.policy", policy), ("bad.policy", "source: a\nsnik: b:1")]);
    let run = folder.run("taint --policy own.policy --format tsv in.pt");
    assert_eq!(run.lines(), ["5\t6", "5\t8"]);
    assert!(run.stderr.contains("no function `gone`"));
    folder.run("taint --policy bad.policy in.pt").fails_with(&["bad.policy:2", "`sink`"]);

    let rules = folder.run("rules taint").stdout;
    folder.write("own.dl", rules.replace("carries(\"comparison\").", ""));
    assert_eq!(folder.run("taint --policy own.policy --rules own.dl --format tsv in.pt").lines(), ["5\t6"]);
    folder.write("own.dl", rules.replace("finding(", "found("));
    folder.run("taint --rules own.dl in.pt").fails_with(&["no relation `finding`"]);
    folder.write("all.policy", folder.run("taint --print-policy").stdout);
    assert_eq!(folder.run("taint --policy all.policy in.pt").status, Some(0));
}

#[test]
fn sarif_has_the_steps_and_json_has_whole_paths() {
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[("my src/server.c", SERVER)]);
    let log = parsed(&folder.run("taint --format sarif 'my src/server.c'").stdout);
    let result = &log["runs"][0]["results"][0];
    assert_eq!([&log["version"], &result["ruleId"]], ["2.1.0", "taint/command"]);
    let sink = json!({"artifactLocation": {"uri": "my%20src/server.c", "uriBaseId": "SRCROOT"}, "region": {"startLine": 7}});
    assert_eq!(result["locations"][0]["physicalLocation"], sink);
    let steps = result["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    let lines =
        Vec::from_iter(steps.iter().map(|it| &it["location"]["physicalLocation"]["region"]["startLine"]));
    assert_eq!(lines, [16, 7]);

    let places = [
        ("path main shell", "/calls/0"),
        ("writers task.state", "/lines/0"),
        ("taint", "/flows/0/steps/0"),
        ("callgraph --indirect", "/edges/0"),
        ("callgraph --site server.c:9", "/edges/0"),
        ("names state", "/names/0"),
        ("why --call start shell", "/steps/0"),
        ("dataflow liveness", "/points/0"),
    ];
    for (question, pointer) in places {
        let answer = parsed(&folder.run(&format!("{question} --format json 'my src/server.c'")).stdout);
        let file =
            answer.pointer(&format!("{pointer}/position/file")).and_then(Value::as_str).unwrap_or_default();
        assert!(file.ends_with("/my src/server.c"), "{question}: {answer}");
    }
}

#[test]
fn a_name_is_found_in_the_scope_of_the_point_and_a_column_is_an_operand() {
    let text = "int a, b, c, *p = &c;
struct box { int *item; } box = {&b};
int *other(void) { return p; }
int main(void) {
  int *q = p;
  int *p = &a;
  { int *p = &b;
    q = p; }
  struct box *it = &box;
  return *p + *it->item + *other();
}
//> points-to p --at in.c:3 => c
//> points-to p --at in.c:5 => c
//> points-to p --at in.c:8 => b
//> points-to p --at in.c:10 => a
//> points-to ::p --at in.c:10 => c
//> points-to in.c:8:9 => b
//> points-to in.c:10:11 => a
//> points-to in.c:10:21 => b
//> points-to 'in.c:10:16->item' --at in.c:10 => b
//> may-alias in.c:8:9 in.c:10:20 => may-alias
//> writers in.c:8:5 => in.c:5,main in.c:8,main
";
    if has_clang() {
        check("in.c", text);
        Folder::with(&[("in.c", text)])
            .run("points-to in.c:10:3 in.c")
            .fails_with(&["no variable", "it at column 16"]);
    }
}

#[test]
fn an_answer_can_be_for_one_caller() {
    let text = "int a, b;
__attribute__((noinline)) int *same(int *p) {
  *p += 1;
  return p; }
int *first(void) { return same(&a); }
int main(void) { first();
  return *same(&b); }
//> points-to same::p --caller first => a
//> points-to same::p --caller in.c:7 => b
//> points-to same::p --caller main => a b
//> points-to p --at in.c:3 --caller in.c:5 => a
//> may-alias same::p &b --caller first => no-alias
";
    if has_clang() {
        check("in.c", text);
        let folder = Folder::with(&[("in.c", text)]);
        assert_eq!(folder.run("points-to same::p --caller first --format tsv in.c -- -O1").lines(), ["a"]);
        folder.run("points-to same::p --caller first -a andersen in.c").fails_with(&["context=1"]);
    }
}

#[test]
fn locations_that_cannot_overlap_do_not_print_alike() {
    let text = "struct row { int *key, *value; }; struct { int size; struct row rows[4]; } table;
int main(void) { int **first = &table.rows[0].value, **third = &table.rows[2].value; }
//> points-to first => table.rows.value
//> points-to third => table.rows[2].value
//> may-alias first third => no-alias
//> pointed-by table.rows[2].value has third
";
    if has_clang() {
        check("in.c", text);
    }
    let folder = Folder::with(&[("in.pt", "make() { return new T; }\nmain() {\np = make();\nq = make(); }")]);
    let run = folder.run("may-alias p q -a andersen:context=1 in.pt");
    assert!(run.lines() == ["no-alias"] && run.stderr.contains("in different contexts"), "{}", run.stderr);
}

#[test]
fn a_struct_of_the_same_layout_is_no_certain_writer() {
    if !has_clang() {
        return;
    }
    let text = "struct one { int *a, *b; } first;\nstruct twin { int *c, *d; } twin;\nint x;\n\
void set_one(struct one *it) { it->b = &x; }\nvoid set_twin(struct twin *it) { it->d = &x; }\n\
int main(void) { set_one(&first); set_twin(&twin); }\n";
    let run = Folder::with(&[("a.c", text)]).run("writers one.b --certain --format tsv a.c");
    assert_eq!(run.lines(), ["a.c:4\tset_one"]);
}
