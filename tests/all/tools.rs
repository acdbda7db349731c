//! Inputs that go through clang or llvm-dis.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::support::{Folder, Run, has_clang, has_tool};

const MAIN: &str = "#include \"pick.h\"\nint a, b, *p;\nint *id(int *);\nint main(void) { p = id(&PICK); }\n";
const ID: &str = "int *id(int *r) { return r; }\n";
const ASK: &str = "points-to p --format tsv";

fn project() -> Folder {
    Folder::with(&[
        ("src/main.c", MAIN),
        ("src/id.c", ID),
        ("my inc/pick.h", "#ifndef PICK\n#define PICK a\n#endif\n"),
    ])
}

fn with_database(entries: &serde_json::Value) -> Folder {
    let folder = project();
    folder.write("build/compile_commands.json", entries.to_string());
    folder
}

fn entry(file: &str, flags: &str) -> serde_json::Value {
    json!({"directory": "../src", "file": file, "command": format!("cc '-I../my inc' {flags} -c {file}")})
}

#[test]
fn sources_are_compiled_with_the_users_flags() {
    if !has_clang() {
        return;
    }
    let folder = project();
    assert_eq!(folder.run(&format!("{ASK} src/main.c src/id.c -- '-Imy inc' -DPICK=b")).lines(), ["b"]);
    folder
        .run(&format!("{ASK} src/main.c src/id.c"))
        .fails_with(&["src/main.c:1:10", "'pick.h' file not found"]);

    folder.write("x.cpp", "namespace n { int a; } auto p = &n::a; int main() {}");
    assert_eq!(
        folder.run(&format!("{ASK} x.cpp src/id.c ./x.cpp -- -std=c++17 -fsyntax-only")).lines(),
        ["a"]
    );
    let text = "int a, *p = &a; int main(void) {}";
    assert_eq!(folder.run_with_stdin(&format!("{ASK} --input-format c -"), text).lines(), ["a"]);
    folder
        .write("wide.c", Vec::from_iter(format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(folder.run(&format!("{ASK} wide.c")).lines(), ["a"]);
}

#[test]
fn bitcode_is_disassembled() {
    if !has_tool("clang-19") || !has_tool("llvm-dis-19") {
        return;
    }
    let folder = Folder::with(&[("a.c", "int a, *p = &a; int main(void) {}")]);
    Run::of(Command::new("clang-19").args(["-g", "-c", "-emit-llvm", "a.c"]).current_dir(folder.path("")))
        .lines();
    assert_eq!(folder.run(&format!("{ASK} a.bc")).lines(), ["a"]);
    folder.write("cut.bc", &fs::read(folder.path("a.bc")).unwrap()[..100]);
    folder.run("solve cut.bc").fails_with(&["failed on cut.bc", "error"]);
}

#[test]
fn what_is_missing_is_named() {
    let folder = project();
    folder.write("a.bc", b"BC\xC0\xDE");
    folder.write("a.o", b"\x7FELF\0\0\0");
    let bare = |arguments| Run::of(folder.command(arguments).env_clear().env("PATH", folder.path("src")));
    bare("solve src/id.c").fails_with(&["needs clang", "apt install clang", "CLANG"]);
    bare("solve a.bc").fails_with(&["needs llvm-dis", "apt install llvm", "LLVM_DIS"]);
    Run::of(folder.command("solve src/id.c").env("CLANG", "./none")).fails_with(&["CLANG names ./none"]);
    folder.run("solve none.c").fails_with(&["cannot read none.c: no such file"]);
    folder.run("solve a.o").fails_with(&["binary file"]);
}

/// A stand-in for a tool, which is a shell script.
#[cfg(unix)]
pub fn script(folder: &Folder, name: &str, body: &str) {
    // A child writes it, as a file that this process had open could still be busy in another test's fork.
    folder.write(&format!("{name}.txt"), format!("#!/bin/sh\n{body}\n"));
    Run::of(Command::new("install").arg(format!("{name}.txt")).arg(name).current_dir(folder.path("")))
        .lines();
}

#[test]
#[cfg(unix)]
fn a_signal_or_a_limit_leaves_no_temporary_file_and_no_child() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Stdio;

    let folder = project();
    // It has a child of its own, and both ignore the polite signal.
    script(
        &folder,
        "slow",
        "trap '' TERM; sleep 600 & echo $! > \"$STARTED.new\"; mv \"$STARTED.new\" \"$STARTED\"; wait",
    );
    std::fs::create_dir(folder.path("tmp")).unwrap();
    let left = || std::fs::read_dir(folder.path("tmp")).unwrap().count();
    let start = |arguments: &str| {
        let mut command = folder.command(&format!("{arguments} src/id.c"));
        command.envs(
            [("CLANG", "slow"), ("TMPDIR", "tmp"), ("STARTED", "started")]
                .map(|it| (it.0, folder.path(it.1))),
        );
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };
    let pause = || std::thread::sleep(std::time::Duration::from_millis(5));
    let ends =
        [("solve", 2), ("solve --keep-ir tmp", 15), ("shell", 15), ("compare", 2), ("shell --timeout 2", 0)];
    for (arguments, signal) in ends {
        let mut child = start(arguments);
        while !folder.path("started").exists() {
            assert!(child.try_wait().unwrap().is_none(), "{arguments} never ran the compiler");
            pause();
        }
        let sleeper = fs::read_to_string(folder.path("started")).unwrap();
        fs::remove_file(folder.path("started")).unwrap();
        Run::of(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())])).lines();
        let status = child.wait().unwrap();
        assert_eq!(
            (status.signal().or(status.code()), left()),
            (Some(if signal == 0 { 2 } else { signal }), 0),
            "{arguments}"
        );
        let is_gone = |_| {
            pause();
            fs::read(format!("/proc/{}/cmdline", sleeper.trim())).unwrap_or_default().is_empty()
        };
        assert!((0..2000).any(is_gone), "{arguments} left a child");
    }
}

#[test]
#[cfg(unix)]
fn the_newest_clang_is_chosen() {
    let folder = project();
    let used =
        || Run::of(folder.command("solve src/id.c").env_remove("CLANG").env("PATH", folder.path("bin")));
    for name in ["clang-9", "clang-15", "clang-format-30"] {
        script(&folder, &format!("bin/{name}"), "exit 1");
    }
    script(&folder, "bin/clang", "echo clang version 14.0.6; exit 1");
    used().fails_with(&["bin/clang-15 failed"]);
    script(&folder, "bin/clang", "echo clang version 16.0.1; exit 1");
    used().fails_with(&["bin/clang failed"]);
}

#[test]
#[cfg(unix)]
fn a_database_gives_flags_but_runs_and_writes_nothing() {
    if !has_clang() {
        return;
    }
    let arguments =
        ["ccache", "./cc", "@flags.rsp", "-fconserve-stack", "-MD", "-MF", "m.d", "-o", "m.o", "main.c"];
    let folder = with_database(&json!([
        {"directory": "../src", "file": "main.c", "arguments": arguments},
        entry("id.c", "-save-temps -ftime-trace -Wp,-MD,id.d -fplugin=./none.so -Werror -O2"),
        entry("./id.c", "-DAGAIN"),
        entry("start.S", ""),
    ]));
    folder.write("src/flags.rsp", "\"-I../my inc\"\r\n-D PICK=b");
    script(&folder, "src/cc", "touch ran");
    let files = || folder.path("src").read_dir().unwrap().count();
    let before = files();
    let run = folder.run(&format!("{ASK} build/compile_commands.json"));
    assert_eq!((run.lines(), files()), (vec!["b"], before));
    for note in ["-fconserve-stack, -fplugin=./none.so\n", "src/start.S", "first are used: src/id.c"] {
        assert!(run.stderr.contains(note), "{}", run.stderr);
    }
}

#[test]
fn one_of_two_programs_is_chosen_by_naming_or_by_excluding() {
    if !has_clang() {
        return;
    }
    let folder = with_database(&json!([entry("main.c", ""), entry("id.c", ""), entry("t/test.c", "")]));
    folder.write("src/t/test.c", "int c, *p = &c; int main(void) {}");
    let ask = |rest: &str| folder.run(&format!("{ASK} build/compile_commands.json {rest}"));
    ask("").fails_with(&["`main` is defined in both", "--exclude src/t/test.c"]);
    for choice in ["--exclude src/t/test.c", "--exclude src/t", "--exclude test.c", "src/main.c ./src/id.c"] {
        assert_eq!(ask(choice).lines(), ["a"]);
    }
    assert_eq!(ask("src/t/test.c").lines(), ["c"]);
    ask("--exclude tset.c").fails_with(&["matches no source"]);
}

#[test]
fn a_bad_database_is_explained() {
    let mistakes = [
        ("[{\"file\": \"a.c\",\n}]", "db.json:2:1: this is not JSON"),
        ("[]", "no entries"),
        ("[{} {}]", "db.json:1:5: this is not JSON"),
        ("[{},", "this is not JSON"),
        ("{}", "not a compilation database"),
        (r#"[{"command": "cc"}]"#, "entry 1 needs a string called `file`"),
        (r#"[{"file": "a.c", "command": "cc \"a.c"}]"#, "open quote"),
        (r#"[{"file": "a.c", "command": "cc a.c"}]"#, "a.c, which does not exist"),
        (r#"[{"file": "a.c", "command": "cc @loop"}]"#, "includes itself"),
    ];
    for (text, message) in mistakes {
        Folder::with(&[("db.json", text), ("loop", "@loop")]).run("solve db.json").fails_with(&[message]);
    }
}

#[test]
fn kept_ir_is_reused_until_a_header_or_a_flag_changes() {
    if !has_clang() {
        return;
    }
    let folder = with_database(&json!([entry("main.c", ""), entry("id.c", "")]));
    let ask = |rest: &str| folder.run(&format!("{ASK} --keep-ir ir build/compile_commands.json {rest}"));
    let times = || {
        let files = folder.path("ir").read_dir().unwrap().map(Result::unwrap);
        let times = files.map(|file| (file.file_name(), file.metadata().unwrap().modified().unwrap()));
        Vec::from_iter(std::collections::BTreeMap::from_iter(times).into_values())
    };
    assert_eq!(ask("").lines(), ["a"]);
    let first = times();
    assert_eq!((ask("").lines(), &times(), first.len()), (vec!["a"], &first, 4));

    folder.write("my inc/pick.h", "#ifndef PICK\n#define PICK b\n#endif\n");
    assert_eq!(ask("").lines(), ["b"]);
    assert_eq!(times()[..2], first[..2], "id.c does not include the header");
    assert_eq!(ask("-- -DPICK=a").lines(), ["a"]);
}

#[test]
fn the_fragments_of_clang_mj_are_a_database() {
    if !has_clang() {
        return;
    }
    let folder = project();
    let last =
        json!({"directory": "../src", "file": "id.c", "command": "cc -DA=it's -c id.c -x c++ other.c"});
    let fragments =
        format!("{},\n{last},\n", entry("main.c", "#x -DPICK=b -fno-hosted -fno-freestanding -std=c++17"));
    for text in [format!("[{fragments}]"), fragments] {
        folder.write("build/db", text);
        assert_eq!(folder.run(&format!("{ASK} build/db")).lines(), ["b"]);
    }
}

#[test]
fn a_command_of_cl_is_understood() {
    if !has_clang() {
        return;
    }
    let command = |file: &str| {
        let command = format!(r#"C:\VS\cl.exe /nologo -MD /DPICK#b "/I..\my inc" /Foout\ /c {file}"#);
        json!({"directory": "../src", "file": file, "command": command})
    };
    let run = with_database(&json!([command("main.c"), command("id.c")]))
        .run(&format!("{ASK} build/compile_commands.json"));
    assert_eq!((run.lines(), run.stderr.as_str()), (vec!["b"], ""));
}

#[test]
fn two_mains_are_found_before_the_rest_is_compiled() {
    if !has_clang() {
        return;
    }
    let folder = with_database(&json!(["broken.c", "main.c", "hidden.c", "test.c"].map(|it| entry(it, ""))));
    folder.write("src/broken.c", "#error never compiled");
    folder.write("src/hidden.c", "#ifdef TEST\nint main(void) {}\n#endif");
    folder.write("src/test.c", "int\nmain (void) {}");
    folder.run("solve build/compile_commands.json").fails_with(&["both src/main.c and src/test.c"]);
}
