//! What the integration tests share: running the binary, temporary files and expectations.
//!
//! An expectation is a line of a program. Its items are rows of `tsv` output, split as a shell
//! would split them, with `,` for a tab:
//!
//! ```text
//! //> ARGUMENTS => ITEM...      exactly these rows
//! //> ARGUMENTS has ITEM...     at least these
//! //> ARGUMENTS lacks ITEM...   none of these
//! ```

use std::collections::BTreeSet;
use std::fs;
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// A finished run of the binary.
#[derive(Debug)]
pub struct Run {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// The lines of standard output, from a run that must have succeeded.
    #[track_caller]
    pub fn lines(&self) -> Vec<&str> {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout.lines().collect()
    }

    /// Asserts a refusal: status 2, no result, and a message with all these parts.
    #[track_caller]
    pub fn fails_with(&self, parts: &[&str]) {
        assert_eq!((self.status, self.stdout.as_str()), (Some(2), ""), "{}", self.stderr);
        for part in parts {
            assert!(self.stderr.contains(part), "no `{part}` in:\n{}", self.stderr);
        }
    }
}

/// A temporary folder of inputs, in which commands run.
pub struct Folder(TempDir);

impl Folder {
    /// Takes each file's relative path and its text.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    /// The binary with these arguments, split as a shell would split them, not yet started.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = pointsto(arguments);
        command.current_dir(&self.0);
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    pub fn run_with_stdin(&self, arguments: &str, input: impl AsRef<[u8]>) -> Run {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(input.as_ref()).unwrap();
        file.rewind().unwrap();
        Run::of(self.command(arguments).stdin(file))
    }
}

fn pointsto(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pointsto"));
    command.args(shlex::split(arguments).expect("balanced quotes")).env("POINTSTO_CACHE", "off");
    command
}

/// Whether the test can go on with this tool, such as `clang-14`. If not, it says so.
pub fn has_tool(name: &str) -> bool {
    found_or_skipped(name, |file| file == name)
}

/// Whether the test can go on with a clang of any version. If not, it says so.
pub fn has_clang() -> bool {
    let is_clang = |file: &str| file.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-') == "clang";
    std::env::var_os("CLANG").is_some() || found_or_skipped("clang", is_clang)
}

fn found_or_skipped(name: &str, matches: impl Fn(&str) -> bool) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut files = std::env::split_paths(&path).flat_map(fs::read_dir).flatten().flatten();
    if files.any(|file| matches(&file.file_name().to_string_lossy())) {
        return true;
    }
    assert!(std::env::var_os("POINTSTO_REQUIRE_CLANG").is_none(), "{name} is required but missing");
    // The test harness would swallow `eprintln!`.
    std::io::stderr().write_all(format!("skipped: this test needs {name}\n").as_bytes()).unwrap();
    false
}

/// Saves a program under this name, and asserts its expectations.
#[track_caller]
pub fn check(name: &str, program: &str) {
    check_file(&Folder::with(&[(name, program)]).path(name));
}

/// Asserts the expectations in a file, of which there must be some.
#[track_caller]
pub fn check_file(path: &Path) {
    let text = fs::read_to_string(path).unwrap();
    let expectations: Vec<&str> =
        text.lines().filter_map(|line| line.trim_start().strip_prefix("//> ")).collect();
    assert!(!expectations.is_empty(), "{} expects nothing", path.display());
    let faults: Vec<String> = expectations.iter().filter_map(|line| fault(path, line)).collect();
    assert!(faults.is_empty(), "{}:\n{}", path.display(), faults.join("\n"));
}

fn fault(path: &Path, expectation: &str) -> Option<String> {
    let padded = format!("{expectation} ");
    let splits = [" => ", " has ", " lacks "].into_iter().filter_map(|test| Some((padded.find(test)?, test)));
    let (at, test) = splits.min().expect("`=>`, `has` or `lacks`");
    let wanted = BTreeSet::from_iter(shlex::split(&padded[at + test.len()..]).expect("balanced quotes"));

    let mut command = pointsto(&padded[..at]);
    command.current_dir(path.parent().unwrap()).args(["--format", "tsv"]).arg(path.file_name().unwrap());
    let run = Run::of(&mut command);
    if run.status != Some(0) {
        return Some(format!("{expectation}\n  status {:?}: {}", run.status, run.stderr));
    }
    let got: BTreeSet<String> = run.stdout.lines().map(|row| row.replace('\t', ",")).collect();
    let holds = match test.trim() {
        "=>" => got == wanted,
        "has" => got.is_superset(&wanted),
        _ => got.is_disjoint(&wanted),
    };
    (!holds).then(|| format!("{expectation}\n  got {got:?}"))
}
