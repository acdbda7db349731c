//! What the cache spares, and what it must notice.

use std::fs;
use std::process::{Command, Stdio};

use super::{MAIN, Project, QUESTIONS, SOURCES, assert_same, has_stage};
use crate::support::{Folder, Run, has_clang, has_tool};

const ASK: &str = "points-to main::p --stats";

#[test]
fn only_what_changed_is_compiled_and_only_new_facts_are_solved() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    let first = project.ask(ASK);
    assert_eq!((first.lines(), project.compiled().len(), has_stage(&first, "solving")), (vec!["a"], 3, true));
    for question in [ASK, "callgraph --stats", "solve --stats"] {
        let again = project.ask(question);
        let stages = ["compiling", "applying models", "checking types", "solving"];
        assert!(
            !again.lines().is_empty() && !stages.iter().any(|it| has_stage(&again, it)),
            "{}",
            again.stderr
        );
    }
    project.0.write("main.c", MAIN);
    assert_eq!((project.ask(ASK).lines(), project.compiled().len()), (vec!["a"], 0));

    project.0.write("main.c", format!("// Two\n// lines.\n{}", MAIN.replace("return *p", "return 7 + *p")));
    let moved = project.ask("points-to main::box --stats");
    assert_eq!((moved.lines(), project.compiled()), (vec!["heap@main.c:8"], vec!["main.c".to_owned()]));
    assert!(!has_stage(&moved, "solving"), "{}", moved.stderr);

    project.0.write("id.c", "extern int b;\nint *id(int *x) { return &b; }\n");
    assert_eq!((project.ask(ASK).lines(), project.compiled()), (vec!["b"], vec!["id.c".to_owned()]));
}

#[test]
fn every_command_answers_as_it_does_without_the_cache() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    for question in QUESTIONS {
        let fresh = project.ask(&format!("{question} --no-cache --keep-ir ir"));
        assert_eq!(fresh.status, Some(0), "{question}: {}", fresh.stderr);
        (0..2).for_each(|_| assert_same(&project.ask(question), &fresh, question));
    }
}

#[test]
fn a_header_is_noticed_when_it_comes_changes_or_goes() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    let expect = |target: &str| assert_eq!(project.ask(ASK).lines(), [target]);
    expect("a");
    // In a folder of the search path that was not there, and then beside the source.
    for (header, target) in [("first/pick.h", "b"), ("pick.h", "c")] {
        project.0.write(header, format!("#define PICK {target}\n"));
        expect(target);
    }
    fs::remove_file(project.0.path("pick.h")).unwrap();
    expect("b");

    // With the size and the time of modification that it had.
    let time = fs::metadata(project.0.path("first/pick.h")).unwrap().modified().unwrap();
    project.0.write("first/pick.h", "#define PICK a\n");
    fs::File::open(project.0.path("first/pick.h")).unwrap().set_modified(time).unwrap();
    expect("a");

    let optional = "#define HAS(x) __has_include(x)\n#if HAS(<sub/extra.h>)\n#define PICK b\n#else\n#define PICK c\n#endif\n";
    project.0.write("first/pick.h", optional);
    expect("c");
    project.0.write("second/sub/extra.h", "");
    expect("b");

    project
        .0
        .write("first/pick.h", "#define TEXT(x) #x\n#define NAME(x) TEXT(x.h)\n#include NAME(deep/pick)\n");
    project.0.write("second/deep/pick.h", "#define PICK a\n");
    expect("a");
    project.0.write("first/deep/pick.h", "#define PICK c\n");
    expect("c");

    project.compiled();
    project.0.write("first/unrelated.h", "");
    expect("c");
    assert_eq!(project.compiled().len(), 0);
}

#[test]
fn flags_tools_models_and_rules_are_part_of_the_key() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    project.0.write("second/pick.h", "#ifndef PICK\n#define PICK a\n#endif\n");
    assert_eq!(project.ask(ASK).lines(), ["a"]);
    assert_eq!(project.run(&format!("{ASK} --format tsv {SOURCES} -DPICK=b")).lines(), ["b"]);
    let script = fs::read_to_string(project.0.path("script")).unwrap();
    project.0.write("script", script.replace("\"$@\"", "\"$@\" -DPICK=c"));
    Run::of(Command::new("cp").args(["script", "listing-clang"]).current_dir(project.0.path(""))).lines();
    assert_eq!(project.ask(ASK).lines(), ["c"]);

    project.0.write("id.c", "int *outer(int *);\nint *id(int *x) { return outer(x); }\n");
    for (model, targets) in [("outer: return = $0\n", &["c"][..]), ("outer:\n", &[])] {
        project.0.write("own.models", model);
        assert_eq!(project.ask(&format!("{ASK} --models own.models")).lines(), targets);
    }
    project.0.write("own.dl", "#include \"part.dl\"\n");
    for target in ["a", "b"] {
        project.0.write("part.dl", format!("points_to(\"hook\", \"{target}\").\n"));
        assert_eq!(project.ask("points-to hook -a own.dl").lines(), [target]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_installed_library_is_noticed() {
    if !has_clang() || !has_tool("gcc") {
        return;
    }
    let project = Project::new();
    project.0.write("id.c", "void seldom_seen(void);\nint *id(int *x) { seldom_seen(); return x; }\n");
    project.0.write("lib/own.c", "void seldom_seen(void) {}\n");
    let ask = |flag: &str| {
        let mut command = project.command(&format!("points-to main::p {flag} --format tsv {SOURCES}"));
        Run::of(command.env("LIBRARY_PATH", project.0.path("lib")))
    };
    let before = ask("");
    let build = ["-shared", "-fPIC", "own.c", "-o", "libown.so"];
    Run::of(Command::new("gcc").args(build).current_dir(project.0.path("lib"))).lines();
    let after = ask("");
    assert_same(&after, &ask("--no-cache"), "with the library");
    assert!(before.lines().contains(&"<unknown>") && after.lines() == ["a"], "{before:?} {after:?}");
}

#[test]
fn a_source_that_changes_while_it_is_compiled_is_compiled_again() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    let script = fs::read_to_string(project.0.path("script")).unwrap().replace("exec ", "");
    let edit = "case \"$*\" in *main.c*) if [ -e next.h ]; then mv next.h second/pick.h; fi;; esac\n";
    project.0.write("script", script + edit);
    Run::of(Command::new("cp").args(["script", "listing-clang"]).current_dir(project.0.path(""))).lines();
    project.0.write("next.h", "#define PICK b\n");
    assert_eq!((project.ask(ASK).lines(), project.ask(ASK).lines()), (vec!["a"], vec!["b"]));
}

#[test]
fn a_damaged_entry_is_made_again() {
    if !has_clang() {
        return;
    }
    let (project, question) = (Project::new(), "callgraph --indirect");
    let fresh = project.ask(question);
    let entries = Vec::from_iter(project.entries().into_iter().map(|it| (fs::read(&it).unwrap(), it)));
    assert!(entries.len() > 10, "{entries:?}");
    for (index, (bytes, path)) in entries.iter().enumerate() {
        let mut flipped = bytes.clone();
        flipped[bytes.len() / 2] ^= 1;
        let damaged =
            [flipped, bytes[..bytes.len() / 2].to_vec(), entries[(index + 1) % entries.len()].0.clone()];
        fs::write(path, &damaged[index % 3]).unwrap();
        // Otherwise the entries that lead to it would not be read.
        let unread = match path.extension().unwrap().to_str().unwrap() {
            "ll" => "program",
            "bounds" => "analysis",
            _ => "",
        };
        project
            .entries()
            .iter()
            .filter(|it| it.extension().unwrap() == unread)
            .for_each(|it| fs::remove_file(it).unwrap());
        assert_same(&project.ask(question), &fresh, &path.display().to_string());
        assert_ne!(fs::read(path).unwrap(), damaged[index % 3], "{}", path.display());
    }
}

#[test]
fn runs_at_once_and_runs_that_are_killed_leave_it_right() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    let start = || {
        let mut command = project.command(&format!("points-to main::p --format tsv {SOURCES}"));
        command
            .env("TMPDIR", project.0.path(""))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    for target in ["a", "b"] {
        project.0.write("second/pick.h", format!("#define PICK {target}\n"));
        let (mut killed, others) = (start(), [start(), start()]);
        let before = project.entries();
        while project.entries() == before && killed.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        let _ = (killed.kill(), killed.wait());
        for child in others.into_iter().chain([start()]) {
            assert_eq!(child.wait_with_output().unwrap().stdout, format!("{target}\n").as_bytes());
        }
    }
}

#[test]
fn it_has_a_limit_and_a_command_and_is_never_needed() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    let figure = |command: &str, name: &str| -> u64 {
        let run = project.run(&format!("{command} --format json"));
        serde_json::from_str::<serde_json::Value>(&run.stdout).unwrap()[name].as_u64().unwrap()
    };
    let with = |name: &str, value: &str| {
        Run::of(project.command(&format!("{ASK} --format tsv {SOURCES}")).env(name, value))
    };
    assert_eq!(
        (with("POINTSTO_CACHE", "off").lines(), project.ask("names --no-cache").status),
        (vec!["a"], Some(0))
    );
    assert!(!project.0.path("cache").exists() && !project.0.path("off").exists());
    assert_eq!(with("POINTSTO_CACHE", "main.c/nowhere").lines(), ["a"]);

    assert_eq!(with("POINTSTO_CACHE_SIZE", "20K").lines(), ["a"]);
    assert!((1..=20 << 10).contains(&figure("cache", "bytes")));
    with("POINTSTO_CACHE_SIZE", "much").fails_with(&["POINTSTO_CACHE_SIZE", "500M"]);
    project.ask(ASK).lines();
    assert_eq!(["sources", "programs", "solutions"].map(|it| figure("cache", it)), [3, 1, 1]);

    project.0.write("cache/mine.ll", "");
    assert_eq!(
        (figure("cache clear", "bytes"), project.entries()),
        (0, vec![project.0.path("cache/mine.ll")])
    );
}

#[test]
fn it_is_in_the_users_cache_folder_and_leaves_out_what_is_quick() {
    let chain = String::from_iter((0..20_000).map(|n| format!("copy(p{}, p{n}).\n", n + 1)));
    let folder =
        Folder::with(&[("small.pt", "p20000 = &a;"), ("large.facts", &format!("addr(p0, a).\n{chain}"))]);
    for (input, is_kept) in [("small.pt", false), ("large.facts", true), ("large.facts", true)] {
        let mut command = folder.command(&format!("points-to p20000 --format tsv {input}"));
        let run = Run::of(command.env_remove("POINTSTO_CACHE").env("XDG_CACHE_HOME", folder.path("home")));
        assert_eq!((run.lines(), folder.path("home/pointsto").exists()), (vec!["a"], is_kept));
    }
}

#[test]
fn cargo_builds_in_it_and_is_not_fooled_by_a_time_or_by_damage() {
    let manifest = "[package]\nname = 'a'\nedition = '2021'\n[workspace]\n";
    let source =
        |callee| format!("fn one() {{}}\nfn two() {{}}\nfn main() {{ let f: fn() = {callee}; f() }}\n");
    let folder = Folder::with(&[("Cargo.toml", manifest), ("src/main.rs", &source("one"))]);
    let run =
        |arguments: &str| Run::of(folder.command(arguments).env("POINTSTO_CACHE", folder.path("cache")));
    let ask = || run("points-to main::f --format tsv Cargo.toml").lines().concat();
    let ir = || {
        let found = Run::of(Command::new("find").arg(folder.path("cache")).args(["-name", "a-*.ll"]));
        (found.lines()[0].to_owned(), fs::metadata(found.lines()[0]).unwrap().modified().unwrap())
    };
    assert_eq!(ask(), "a::one");
    let first = ir();
    assert_eq!((ask(), &ir()), ("a::one".into(), &first));

    let time = fs::metadata(folder.path("src/main.rs")).unwrap().modified().unwrap();
    folder.write("src/main.rs", source("two"));
    fs::File::open(folder.path("src/main.rs")).unwrap().set_modified(time).unwrap();
    assert_eq!(ask(), "a::two");
    fs::write(ir().0, "; ModuleID = 'a'\n").unwrap();
    assert_eq!(ask(), "a::two");
    run("cache clear").lines();
    assert_eq!(fs::read_dir(folder.path("cache")).unwrap().count(), 0);
}

#[test]
fn the_counts_of_optimised_code_do_not_depend_on_it() {
    if !has_clang() {
        return;
    }
    let project = Project::new();
    let ask = |question: &str| project.run(&format!("{question} {SOURCES} -O2"));
    let fresh = ask("solve --summary --no-cache");
    assert_same(&ask("solve --summary --save a.pts"), &fresh, "while it is saved");
    assert_same(&project.run("solve --summary a.pts"), &fresh, "from the file");
    ask("solve").lines();
    assert_same(&ask("solve --summary"), &fresh, "after another question");
}
