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
fn times_and_sizes_have_many_spellings() {
    let folder = Folder::with(&[("a.pt", "p = &a;")]);
    let run =
        |option: &str, value: &str| folder.run(&format!("solve --format tsv '--{option}={value}' a.pt"));
    for time in ["90", "90.", "+90", " 90 S", "9e1", "90000ms", "2m", "2 MIN", ".5h", "1E2s"] {
        assert_eq!(run("timeout", time).lines(), ["p\ta"], "{time}");
    }
    for (time, meant) in [("1e-6", "1µs"), ("0.002 ms", "2µs"), ("1e-7min", "6µs"), ("1e-8H", "36µs")] {
        run("timeout", time).fails_with(&[&format!("--timeout of {meant};")]);
    }
    for bad in ["0", "-1", "s", "1x"] {
        run("timeout", bad).fails_with(&["expected a time"]);
        run("max-memory", bad).fails_with(&["expected a size"]);
    }
    if cfg!(target_os = "linux") {
        for size in ["0.5", ".5", "+.5M", "512k", "512 KB", "512KiB", "524288B", "5e-1mb", "0.00048828125G"] {
            run("max-memory", size).fails_with(&["--max-memory of 0.5 MiB"]);
        }
        ["4000", "1T", "1e30G"].iter().for_each(|size| assert_eq!(run("max-memory", size).lines(), ["p\ta"]));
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
