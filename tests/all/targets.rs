//! What the linker, the loader, assembly and other processors do with pointers.

use std::fs;
use std::path::Path;

use rayon::prelude::*;

use crate::support::{Folder, Run, check, has_clang, has_tool};

/// Under unification only a `NOALIAS` may fail.
fn fault(path: &Path, flags: &str) -> Option<String> {
    let (folder, headers) = (Folder::with(&[]), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases"));
    ["andersen", "flow", "steensgaard"].into_iter().find_map(|analysis| {
        let mut command = folder.command(&format!("check --keep-ir ir -a {analysis}"));
        let run = Run::of(command.arg(path).arg("--").args(flags.split_whitespace()).arg("-I").arg(&headers));
        let is_coarse =
            analysis == "steensgaard" && run.status == Some(1) && !run.stdout.contains("MAYALIAS");
        let is_whole = (run.status == Some(0) || is_coarse) && !run.stderr.contains(" skipped");
        (!is_whole)
            .then(|| format!("{} {flags} -a {analysis}:\n{}{}", path.display(), run.stdout, run.stderr))
    })
}

#[test]
fn cases_pass_on_their_targets() {
    if !has_tool("clang-19") {
        return;
    }
    let (tests, mut builds) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests"), Vec::new());
    for path in fs::read_dir(tests.join("targets")).unwrap().map(|entry| entry.unwrap().path()) {
        let text = fs::read_to_string(&path).unwrap();
        for flags in text.lines().filter_map(|line| line.strip_prefix("// flags: ")) {
            builds
                .extend(["-O0", "-O2"].map(|level| (path.clone(), format!("{level} -nostdlibinc {flags}"))));
        }
        builds.extend(text.starts_with(';').then(|| (path, String::new())));
    }
    let native = "assembly-functions assembly-names assembly-operands assembly-stores constructor-arguments label-address \
        linker-sections section-elements section-kinds section-table";
    for name in native.split(' ') {
        builds.extend(["-O0", "-O2"].map(|level| (tests.join(format!("cases/{name}.c")), level.to_owned())));
    }
    let faults: Vec<String> = builds.par_iter().filter_map(|(path, flags)| fault(path, flags)).collect();
    assert!(builds.len() > 40 && faults.is_empty(), "{}", faults.concat());
}

#[test]
fn an_unlisted_intrinsic_with_a_pointer_is_outside_code_until_it_has_a_model() {
    let text = "@a = global i32 0\n@p = global ptr null\n@q = global i64 0\n
        declare void @llvm.novel.put(ptr, ptr)\ndeclare i64 @llvm.novel.mix(i64)
        define i32 @main() {
          call void @llvm.novel.put(ptr @p, ptr @a)
          %n = call i64 @llvm.novel.mix(i64 ptrtoint (ptr @a to i64))
          store i64 %n, ptr @q
          ret i32 0
        }";
    let folder = Folder::with(&[("a.ll", text), ("m", "llvm.novel.put: *$0 = $1")]);
    let run = folder.run("points-to p --format tsv a.ll");
    assert!(
        run.lines().contains(&"<unknown>") && run.stderr.ends_with("outside code: llvm.novel.put\n"),
        "{run:?}"
    );
    assert_eq!(folder.run("points-to q --format tsv a.ll").lines(), ["a"]);
    let run = folder.run("points-to p --models m --format tsv a.ll");
    assert_eq!((run.lines(), run.stderr.as_str()), (vec!["a"], ""));
}

#[test]
fn of_two_common_symbols_the_larger_wins() {
    let large = "@table = common global { ptr, ptr } zeroinitializer\n@a = global i8 0\n@p = global ptr null
        define i32 @main() {
          store ptr @a, ptr getelementptr (i8, ptr @table, i64 8)
          %first = load ptr, ptr @table
          store ptr %first, ptr @p
          ret i32 0
        }";
    let folder =
        Folder::with(&[("small.ll", "@table = common global { i8 } zeroinitializer"), ("large.ll", large)]);
    for inputs in ["small.ll large.ll", "large.ll small.ll"] {
        assert!(folder.run(&format!("facts {inputs}")).stdout.contains("size(table, 16)"), "{inputs}");
        assert_eq!(folder.run(&format!("points-to p --format tsv {inputs}")).lines(), [""; 0], "{inputs}");
    }
}

#[test]
fn labels_are_neither_functions_nor_one_address() {
    if has_clang() {
        check(
            "a.c",
            "void *p, *q; int main(int n) { p = &&one; q = &&two; goto *(n ? p : q); one: n++; two: return n; }
             //> points-to p => labels@main
             //> callgraph =>
             //> must-alias p q --at exit lacks must-alias",
        );
    }
}

#[test]
fn assembly_that_only_computes_is_no_call() {
    if has_clang() {
        check(
            "a.c",
            r#"int a, *p; int main(void) { __asm__("cmova %1, %0" : "+r"(p) : "r"(&a)); __asm__("" ::: "memory"); }
             //> callgraph =>
             //> may-alias p &a lacks no-alias"#,
        );
    }
}

#[test]
fn assembly_names_no_symbol_by_a_mnemonic_or_a_register() {
    if has_clang() {
        check(
            "a.c",
            r#"int a, *rax = &a, *nop = &a, *again = &a, *named = &a;
             int main(void) { __asm__("again: nop; movq named(%rip), %rax"); }
             //> points-to rax => a
             //> points-to nop => a
             //> points-to again => a
             //> points-to named has <unknown>"#,
        );
    }
}
