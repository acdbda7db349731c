//! `pointsto.toml`.

use crate::support::{Folder, Run, has_clang};

fn in_folder(folder: &Folder, at: &str, arguments: &str) -> Run {
    Run::of(folder.command(arguments).current_dir(folder.path(at)))
}

#[test]
fn the_file_is_the_rest_of_the_command() {
    if !has_clang() {
        return;
    }
    let folder = Folder::with(&[
        (
            "pointsto.toml",
            "inputs = ['src/*.c']\nflags = ['-Iinclude', '-DPICK=a', '-include', 'first.h']\nexclude = ['src/test.c']\n\
             models = ['own.models']\nentries = ['start']\nallocators = ['pool']\n",
        ),
        ("first.h", "int a, b, *p, *q, *r;\n"),
        ("include/own.h", "int *pass(int *);\n"),
        ("own.models", "pass: return = $0\n"),
        ("src/test.c", "This does not compile."),
        (
            "src/lib.c",
            "#include <own.h>\nvoid *pool(void) { static char all[64]; return all; }\n\
             void start(void) { p = pass(&PICK); q = &a; r = pool(); }\n",
        ),
    ]);
    for at in ["", "src"] {
        assert_eq!(in_folder(&folder, at, "may-alias p q").lines(), ["may-alias"]);
    }
    let run = |arguments: &str| in_folder(&folder, "include", arguments);
    assert_eq!(run("points-to p --format tsv -- -UPICK -DPICK=b").lines(), ["b"]);
    assert!(run("points-to r --format tsv ../pointsto.toml").lines().contains(&"heap@lib.c:3"));
    assert_eq!(run("names sta --format tsv").lines(), ["start"]);
    assert_eq!(run("compare -a andersen --format tsv").lines().len(), 2);
}

#[test]
fn the_command_line_comes_first() {
    let folder = Folder::with(&[
        ("pointsto.toml", "version = 1\ninputs = ['a.pt']\nanalysis = 'steensgaard'\n"),
        ("a.pt", "p = &a; p = &b; q = &a;"),
        ("b.pt", "q = &c;"),
    ]);
    let ask = |rest: &str| folder.run(&format!("points-to q --format tsv {rest}")).lines().join(" ");
    let rests = ["", "-a andersen", "--at exit", "b.pt", "-a andersen pointsto.toml b.pt"];
    assert_eq!(rests.map(ask), ["a b", "a", "a", "c", "a c"]);
    assert_eq!(folder.run_with_stdin("shell --format tsv", "r = q;\npoints-to r\n").lines(), ["a", "b"]);
}

#[test]
fn it_gets_no_more_trust_than_a_compilation_database() {
    let folder =
        Folder::with(&[("a.c", "int a, *p = &a;"), ("flags", "-fpass-plugin=./b.so"), ("Cargo.toml", "")]);
    for inputs in ["'Cargo.toml'", "'Carg*'"] {
        folder.write("pointsto.toml", format!("inputs = [{inputs}]"));
        folder.run("solve").fails_with(&["build scripts", "pointsto.toml Cargo.toml"]);
    }
    if has_clang() {
        let flags = "'-fplugin=./a.so', '@flags', '-Xclang', '-load', '-Xclang', './c.so', '-MJ', 'made', '-o', 'made'";
        folder.write("pointsto.toml", format!("inputs = ['a.c']\nflags = [{flags}]"));
        let run = folder.run("points-to p --format tsv");
        assert!(run.lines().contains(&"a") && !folder.path("made").exists());
        assert!(
            ["a.so", "b.so", "c.so", "not given to clang"].iter().all(|it| run.stderr.contains(it)),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn a_fault_has_its_place() {
    let folder = Folder::with(&[("a.pt", "p = &a;")]);
    folder.run("solve").fails_with(&["<INPUT>", "pointsto.toml"]);
    let faults: [(&str, &[&str]); 7] = [
        ("inputs = ['a.pt']\nkeep-ir = 'x'", &["pointsto.toml:2:1", "unknown key `keep-ir`", "`models`"]),
        ("inputs = 'a.pt'", &["pointsto.toml:1:10", "a list"]),
        ("inputs = ['a.pt'", &["pointsto.toml:1:"]),
        ("version = 2\nnew = 1", &["newer version"]),
        ("", &["no `inputs`"]),
        ("inputs = ['*.c']", &["pointsto.toml", "`*.c` matches no file"]),
        ("inputs = ['b.pt']", &["cannot read b.pt"]),
    ];
    for (text, parts) in faults {
        folder.write("pointsto.toml", text);
        folder.run("solve").fails_with(parts);
    }
}
