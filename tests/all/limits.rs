//! `--threads`, `--timeout` and `--max-memory`, and inputs whose shape could overflow a stack.

use std::fmt::Write;

use crate::support::Folder;

#[test]
fn a_run_past_a_limit_gives_no_answer_and_names_a_cheaper_analysis() {
    let folder = Folder::with(&[("a.pt", "p = &a;")]);
    folder.run("solve --timeout 0.000001 a.pt").fails_with(&["--timeout", "no answer", "-a steensgaard"]);
    folder.run("solve --timeout soon a.pt").fails_with(&["such as 90"]);
    if cfg!(target_os = "linux") {
        folder.run("solve -a flow --max-memory 100K a.pt").fails_with(&["--max-memory", "-a andersen"]);
        folder.run("facts --out relations --max-memory 100K a.pt").fails_with(&["--max-memory"]);
        assert!(!folder.path("relations").exists());
        assert_eq!(folder.run("solve --timeout 1h --max-memory 4GiB --format tsv a.pt").lines(), ["p\ta"]);
    }
}

#[test]
fn deep_chains_are_solved_alike_by_any_number_of_threads() {
    const DEPTH: usize = 4000;
    let mut text = format!("int *f{DEPTH}(int *p) {{ g = p; return p; }}\nlast = f0(&a);\n");
    for depth in 0..DEPTH {
        writeln!(text, "int *f{depth}(int *p) {{ return f{}(p); }}", depth + 1).unwrap();
    }
    let folder = Folder::with(&[("a.pt", &text)]);
    for analysis in ["andersen:context=1", "flow", "shapiro-horwitz"] {
        let [one, many] = [1, 3]
            .map(|threads| folder.run(&format!("solve -a {analysis} --threads {threads} --format tsv a.pt")));
        assert!(one.lines().contains(&"last\ta") && one.lines() == many.lines(), "{analysis}");
    }
}
