//! A run harms nothing: no file but its output, no terminal, and no other row of a comparison.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::support::{Folder, Run, has_clang};

#[test]
fn no_database_and_no_name_makes_clang_read_a_file_of_flags() {
    if !has_clang() {
        return;
    }
    let source = "#include \"a.h\"\nint *p; int main(void) { p = &a; }";
    let folder = Folder::with(&[
        ("m.c", source),
        ("@n.c", source),
        ("a.h", "int a;"),
        ("n.c", "n.c -dependency-file MARKER -MT x"),
        ("rsp", "x86-64 -dependency-file MARKER -MT x"),
        ("x86_64-pc-linux-gnu/x.cfg", "-MJ MARKER"),
    ]);
    let ask = |inputs: &str| {
        assert_eq!(folder.run(&format!("points-to p --format tsv {inputs}")).lines(), ["a"]);
        assert!(!folder.path("MARKER").exists(), "{inputs}");
    };
    for (file, flag) in [
        ("m.c", "-march=@rsp"),
        ("m.c", "-Wp,-I,@rsp"),
        ("m.c", "-ftemplate-depth=@rsp"),
        ("m.c", "--target=x86_64-pc-linux-gnu/x"),
        ("m.c", "--config=x86_64-pc-linux-gnu/x.cfg"),
        ("@n.c", "-c"),
    ] {
        folder.write(
            "db.json",
            json!([{"directory": ".", "file": file, "arguments": ["cc", flag]}]).to_string(),
        );
        ask("db.json");
    }
    ask("@n.c");
    ask("--keep-ir ir ./@n.c");
}

#[test]
fn no_control_character_is_printed() {
    let folder = Folder::with(&[
        ("a.facts", r#"note("\u{1b}[31m\u{9b}\r") addr("p\u{1b}", "a\u{9b}\u{7f}") call(c, "f\u{1b}")"#),
        ("a.pt", "p = &a; // \u{1b}[2J \u{9b}\n"),
        ("bad.c", "#error \u{1b}[2J"),
    ]);
    let commands = ["solve", "facts", "summarise", "callgraph", "report", "names", "graph"];
    let mut lines = Vec::from_iter(
        commands.iter().flat_map(|it| [format!("{it} a.facts"), format!("{it} --format json a.facts")]),
    );
    lines.extend(["nullify a.pt", "why p a a.pt", "dataflow liveness a.pt", "solve bad.c"].map(String::from));
    lines.extend(
        ["solve \u{1b}.pt", "solve --\u{9b} a.pt", "solve -a \u{1b} a.pt", "\u{7}"].map(String::from),
    );
    for line in lines {
        let run = folder.run(&line);
        let printed = run.stdout + &run.stderr;
        assert!(
            !printed.is_empty() && !printed.contains(|c: char| c.is_control() && !"\n\t".contains(c)),
            "{line}: {printed:?}"
        );
    }
    let answer: serde_json::Value =
        serde_json::from_str(&folder.run("facts --format json a.facts").stdout).unwrap();
    assert!(answer.to_string().contains("a\u{9b}\u{7f}"));
}

#[test]
fn only_the_programs_own_sources_are_quoted() {
    let folder = Folder::with(&[
        ("secret", "SECRET\nSECRET"),
        ("secret.c", "SECRET\nSECRET"),
        ("own.txt", "p = &a; // OWN"),
    ]);
    for name in ["secret", "secret.c"] {
        folder.write(
            "a.facts",
            format!("source(\"{name}\")\naddr(p, a) object(o, global) place(o, \"{name}\", 1)"),
        );
        assert!(!folder.run("report a.facts").lines().concat().contains("SECRET"), "{name}");
    }
    assert!(folder.run("report own.txt").stdout.contains("OWN"));

    if has_clang() {
        folder.write("a.c", "int a; // OWN\n#line 1 \"secret\"\nint *p; int main(void) { p = &a; }");
        for command in ["report", "why p a", "dataflow liveness"] {
            assert!(!folder.run(&format!("{command} a.c")).lines().concat().contains("SECRET"), "{command}");
        }
        folder.write("b.c", "#line 1 \"secret.c\"\nint *p; int main(void) {}");
        assert!(!folder.run("report b.c").lines().concat().contains("SECRET"));
        folder.write("a.facts", folder.run("facts a.c").stdout);
        assert!(["report a.c", "report a.facts"].iter().all(|it| folder.run(it).stdout.contains("OWN")));
    }
}

#[test]
fn an_output_replaces_no_input_and_no_source() {
    let files = [("prog", "p = &a;"), ("m", "f:"), ("other.c", "int x;"), ("db/compile_commands.json", "[]")];
    let folder = Folder::with(&files);
    for command in ["graph", "report"] {
        for (name, text) in files {
            folder
                .run(&format!("{command} -o db/../{name} --models m prog"))
                .fails_with(&["an input or a source"]);
            assert_eq!(fs::read_to_string(folder.path(name)).unwrap(), text);
        }
    }
    #[cfg(target_os = "linux")]
    {
        std::os::unix::fs::symlink("prog", folder.path("link.dot")).unwrap();
        folder.run("graph -o link.dot prog").fails_with(&["an input or a source"]);
        let stdin = fs::File::open(folder.path("prog")).unwrap();
        Run::of(folder.command("graph -o prog -").stdin(stdin)).fails_with(&["an input or a source"]);
    }
    for _ in 0..2 {
        folder.run("facts --out f prog").lines();
        folder.run("graph -o out.txt prog").lines();
    }
    for input in ["f", "f/addr.facts"] {
        folder.run(&format!("facts --out f {input}")).fails_with(&["holds the input"]);
    }
}

/// The stand-in for clang changes an input that is already open.
#[test]
#[cfg(unix)]
fn an_input_that_changes_while_it_is_read_is_an_error() {
    let folder = Folder::with(&[("b.c", "int b;")]);
    let text = String::from_iter((0..20_000).map(|n| format!("@g{n} = global ptr @g0\n")));
    for change in
        [": > a.ll", "truncate -s 5000 a.ll", "echo @x = global i8 0 >> a.ll", "printf '\\377' 1<> a.ll"]
    {
        folder.write("a.ll", &text);
        crate::tools::script(&folder, "tool", &format!("sleep 0.05; {change}; echo @b = global i8 0"));
        let run = Run::of(folder.command("solve --threads 1 b.c a.ll").env("CLANG", folder.path("tool")));
        run.fails_with(&["a.ll changed while it was read"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_row_that_runs_out_of_memory_fails_alone() {
    // Each of the pointers has all the targets, which the plain Datalog has to list.
    let text = String::from_iter((0..3000).map(|n| format!("p = &a{n}; q{n} = p; q{n} = &b{n};\n")));
    let folder = Folder::with(&[("a.pt", &text)]);
    let line =
        "ulimit -d 60000; exec \"$0\" compare -a andersen:engine=crepe -a steensgaard --format json a.pt";
    let mut shell = Command::new("sh");
    shell
        .args(["-c", line, env!("CARGO_BIN_EXE_pointsto")])
        .env("RAYON_NUM_THREADS", "1")
        .env("POINTSTO_CACHE", "off")
        .current_dir(folder.path(""));
    let run = Run::of(&mut shell);
    let answer = run.lines().concat();
    assert!(
        answer.contains("\"failed\"") && answer.contains("\"ok\"") && run.stderr.contains("out of memory"),
        "{run:?}"
    );
}
