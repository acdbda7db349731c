//! `compare`, on programs whose figures can be counted by eye.

use serde_json::{Value, json};

use crate::support::{Folder, has_clang};

/// Andersen: p has a and b, q has b, r has c, s has a. Steensgaard gives a and b to all but r.
const PROGRAM: &str = "int a, b, c, *p, *q, *r, *s; struct { int *f; } t;
    p = &a; p = &b; q = &b; r = &c; s = &a;
    void f() { *p = 1; *q = 2; *r = 3; *s = 4; t.f = r; }
    void g() {} fp = &f; gp = &g; fp();";

fn rows(folder: &Folder, arguments: &str) -> Vec<Value> {
    let run = folder.run(&format!("compare --format json {arguments}"));
    serde_json::from_str::<Value>(&run.lines().concat()).unwrap()["rows"].as_array().unwrap().clone()
}

fn figures(row: &Value) -> [f64; 5] {
    ["mean_size", "max_size", "relative_size", "alias_percent", "indirect_edges"]
        .map(|key| (row[key].as_f64().unwrap() * 100.0).round() / 100.0)
}

#[test]
fn the_figures_are_those_of_the_dereferenced_pointers() {
    let rows = rows(
        &Folder::with(&[("a.pt", PROGRAM)]),
        "-a address-taken -a steensgaard -a andersen:engine=crepe a.pt",
    );
    assert_eq!(figures(&rows[0]), [5.0, 5.0, 4.0, 100.0, 2.0]);
    assert_eq!(figures(&rows[1]), [1.75, 2.0, 1.4, 50.0, 1.0]);
    assert_eq!(figures(&rows[2]), [1.25, 2.0, 1.0, 33.33, 1.0]);
    assert_eq!(rows[2]["analysis"], "andersen:engine=crepe");
}

#[test]
fn merging_never_looks_like_precision() {
    let program = "void main() { void *p, *q; p = new A; q = new A; p = &q->f; p = &q->g; *p = 1; *q = 2; }";
    let open = "void main() { int a, b, *p; p = outside(&a, &b); *p = 1; }";
    let folder = Folder::with(&[("a.pt", program), ("open.pt", open)]);
    let rows = rows(&folder, "-a andersen -a andersen:fields=collapsed -a andersen:heap=single a.pt open.pt");
    let sizes: Vec<f64> = rows.iter().map(|row| row["mean_size"].as_f64().unwrap()).collect();
    assert_eq!(sizes, [1.5, 1.5, 2.0, 3.0, 3.0, 3.0]);
}

#[test]
fn the_default_ladder_prints_in_every_format() {
    let folder = Folder::with(&[("a|b.pt", PROGRAM)]);
    let run = folder.run_with_stdin("compare --format tsv - 'a|b.pt'", PROGRAM);
    let lines: Vec<Vec<&str>> = run.lines().iter().map(|line| line.split('\t').collect()).collect();
    assert!(lines[0].contains(&"alias_percent") && lines[0].contains(&"indirect_edges"));
    assert!(lines[1..].is_sorted() && lines.iter().all(|cells| cells.len() == lines[0].len()));
    for name in ["address-taken", "steensgaard", "shapiro-horwitz", "field-based", "andersen"] {
        let both: Vec<_> = lines.iter().filter(|cells| cells[0] == name).collect();
        assert_eq!((both.len(), &both[0][4..], both[0][9]), (2, &both[1][4..], "ok"), "{name}");
    }
    let markdown = folder.run("compare --format markdown -a type 'a|b.pt'");
    assert!(markdown.lines()[1].starts_with("|--") && markdown.lines()[2].contains(r"a\|b.pt"));
    assert!(folder.run("compare -a type 'a|b.pt'").lines()[2].contains("a|b.pt"));
}

#[test]
fn by_pointer_shows_only_differences() {
    let folder = Folder::with(&[("a.pt", PROGRAM)]);
    let command = "compare -a steensgaard -a andersen --by-pointer a.pt --format";
    let expected = ["pointer\tinput\tsteensgaard\tandersen", "q\ta.pt\ta, b\tb", "s\ta.pt\ta, b\ta"];
    assert_eq!(folder.run(&format!("{command} tsv")).lines(), expected);
    let document: Value = serde_json::from_str(&folder.run(&format!("{command} json")).stdout).unwrap();
    assert_eq!(document["pointers"][0]["targets"], json!({"steensgaard": ["a", "b"], "andersen": ["b"]}));
}

#[test]
fn a_slow_analysis_gets_a_row_and_the_others_print() {
    // Millions of tuples for the rules, and one class for unification.
    let atoms = |n| format!("addr p{n} o{n}\ncopy p{} p{n}\nstore p{n} p{n}\n", n + 1);
    let folder = Folder::with(&[("a.facts", &(0..1500).map(atoms).collect::<String>())]);
    let rows = rows(&folder, "-a andersen:engine=crepe -a steensgaard -a andersen --timeout 1 a.facts");
    assert_eq!((&rows[0]["status"], &rows[0]["mean_size"]), (&json!("timeout"), &Value::Null));
    assert_eq!((&rows[1]["status"], &rows[1]["max_size"]), (&json!("ok"), &json!(1500)));
}

#[test]
fn mistakes_are_errors_and_not_rows() {
    let folder = Folder::with(&[("a.pt", PROGRAM), ("bad.pt", "p = &;")]);
    folder.run("compare a.pt bad.pt").fails_with(&["bad.pt:1:"]);
    folder.run("compare missing.pt").fails_with(&["missing.pt"]);
    folder.run("compare -a steensgard a.pt").fails_with(&["steensgaard"]);
    folder.run("compare -a shapiro-horwitz:categories=zz a.pt").fails_with(&["`zz`"]);
    folder.run("compare --timeout 0 a.pt").fails_with(&["seconds"]);
}

#[test]
fn linked_sources_are_one_program() {
    if !has_clang() {
        return;
    }
    let main = "void set(int *, int *); int main(void) { int a, b; set(&a, &b); return a; }";
    let folder = Folder::with(&[("a.c", main), ("b.c", "void set(int *p, int *q) { *p = N; *q = 2; }")]);
    let rows = rows(&folder, "--link -a andersen -a address-taken a.c b.c -- -DN=1");
    assert_eq!((rows.len(), figures(&rows[0])[3], figures(&rows[1])[3]), (2, 0.0, 100.0));
}

/// Only `r` is dereferenced, and both analyses give it one target.
const TIED: &str = "p = &a; q = &b; p = q; r = &p; *r = &c;";

#[test]
fn named_pointers_tell_apart_what_dereferences_do_not() {
    let folder = Folder::with(&[("a.pt", TIED), ("none.pt", "int n; n = 1;")]);
    let rows = rows(&folder, "-a steensgaard -a andersen a.pt none.pt");
    assert_eq!((&rows[0]["relative_size"], &rows[0]["relative_named_size"]), (&json!(1.0), &json!(1.4)));
    assert_eq!((&rows[0]["named_size"], &rows[1]["named_size"]), (&json!(7.0 / 3.0), &json!(5.0 / 3.0)));
    assert_eq!((&rows[0]["engine"], &rows[0]["lines"], rows.len()), (&json!("union-find"), &json!(1), 4));
    assert!(
        rows[0]["alias_percent"].is_null()
            && rows[2]["mean_size"].is_null()
            && rows[2]["named_size"].is_null()
    );
    let run = folder.run("compare -a andersen --columns input,alias_percent,status --format tsv a.pt");
    assert_eq!(run.lines(), ["input\talias_percent\tstatus", "a.pt\t\tok"]);
}

#[test]
fn scripts_keep_their_columns_and_ask_for_the_mean() {
    let folder = Folder::with(&[("a.pt", PROGRAM), ("b.pt", TIED)]);
    let released = "analysis input seconds memory_mib mean_size max_size relative_size alias_percent indirect_edges status ";
    let run = folder.run("compare -a steensgaard --format tsv a.pt b.pt");
    assert!(run.lines().len() == 3 && run.stdout.replace('\t', " ").starts_with(released));
    let row = &rows(&folder, "-a steensgaard a.pt")[0];
    assert_eq!(
        Vec::from_iter(row.as_object().unwrap().keys().take(4)),
        ["analysis", "input", "status", "seconds"]
    );

    let command = "compare -a steensgaard --columns input,relative_size a.pt b.pt";
    assert_eq!(folder.run(&format!("{command} --format tsv --mean")).lines()[3], "mean\t1.20");
    assert_eq!(folder.run(&format!("{command} --format tsv --mean=geometric")).lines()[3], "geomean\t1.18");
    assert!(folder.run(command).lines()[4].starts_with(" mean "));
    folder.run("compare --columns size a.pt").fails_with(&["`size`", "mean_size"]);
}

#[test]
fn the_baseline_is_chosen_and_runs_are_repeated() {
    let folder = Folder::with(&[("a.pt", PROGRAM)]);
    let row = &rows(&folder, "-a andersen --baseline address-taken --repeat 3 a.pt")[0];
    assert_eq!((&row["relative_size"], &row["runs"]), (&json!(0.25), &json!(3)));
    let times = ["seconds_min", "seconds", "seconds_max"].map(|it| row[it].as_f64().unwrap());
    assert!(times.is_sorted() && row["seconds_sd"].is_number());
    folder.run("compare --baseline anderson a.pt").fails_with(&["andersen"]);
}

#[test]
fn latex_keeps_names_as_text() {
    let folder = Folder::with(&[("[a]_&%.pt", PROGRAM)]);
    let run = folder.run("compare -a andersen --columns input,max_size --format latex '[a]_&%.pt'");
    let rows = [r"input & max\_size \\", r"\hline", r"{[}a{]}\_\&\%.pt & 2 \\"];
    assert_eq!(
        run.lines(),
        [&[r"\begin{tabular}{lr}", r"\hline"][..], &rows, &[r"\hline", r"\end{tabular}"]].concat()
    );
}
