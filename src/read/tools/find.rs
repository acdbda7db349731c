//! Finding clang and llvm-dis, and running a tool.

use std::collections::BTreeSet;
use std::env;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use which::which;

use super::headers::END_OF_SEARCH;
use crate::error::{Error, ErrorKind, Result};
use crate::progress::Progress;

/// How many lines of a tool's diagnostics are shown.
const SHOWN_LINES: usize = 60;

#[derive(Clone, Copy, Debug)]
pub struct Wanted {
    name: &'static str,
    variable: &'static str,
    package: &'static str,
}

pub const CLANG: Wanted = Wanted { name: "clang", variable: "CLANG", package: "clang" };
pub const LLVM_DIS: Wanted = Wanted { name: "llvm-dis", variable: "LLVM_DIS", package: "llvm" };

impl Wanted {
    /// The absolute path of the tool, which `input` needs.
    pub fn find(self, input: &str) -> Result<PathBuf> {
        let Self { name, variable, package } = self;
        let chosen = env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from);
        let found = chosen.as_ref().map_or_else(|| self.newest(), |it| which(it).ok());
        if let Some(path) = found.and_then(|path| std::path::absolute(path).ok()) {
            return Ok(path);
        }
        let cause = chosen.map(|path| format!("{variable} names {}, which is no program", path.display()));
        let message = format!(
            "reading {input} needs {name}, but {}\n\
             install it (`apt install {package}`, `dnf install {package}` or `brew install llvm`), \
             or set {variable} to its path",
            cause.as_deref().unwrap_or("none is on PATH")
        );
        Err(Error::new(ErrorKind::Tool, message))
    }

    /// Of equal versions, the first on `PATH`.
    fn newest(self) -> Option<PathBuf> {
        let mut files = Vec::new();
        for folder in env::split_paths(&env::var_os("PATH")?) {
            let paths = folder.read_dir().into_iter().flatten().flatten().map(|it| it.path());
            files.extend(BTreeSet::from_iter(
                paths.filter(|it| self.suffix(it).is_some() && which(it).is_ok()),
            ));
        }
        // Asking a tool for its version takes time, so a sole one is not asked.
        let is_sole = files.len() == 1;
        let version =
            |path: &PathBuf| self.suffix(path)?.or_else(|| (!is_sole).then(|| reported_version(path))?);
        files.into_iter().rev().max_by_key(version)
    }

    /// For a file of this tool, the version in its name, if there is one.
    fn suffix(self, path: &Path) -> Option<Option<u32>> {
        let rest = path.file_name()?.to_str()?.strip_prefix(self.name)?;
        match rest.strip_suffix(env::consts::EXE_SUFFIX)? {
            "" => Some(None),
            version => version.strip_prefix('-').unwrap_or(version).parse().ok().map(Some),
        }
    }
}

fn reported_version(tool: &Path) -> Option<u32> {
    let output = Command::new(tool).arg("--version").output().ok()?;
    String::from_utf8_lossy(&output.stdout).split_once("version ")?.1.split('.').next()?.parse().ok()
}

/// Runs a tool on `input`, with its output in `out`, and gives what it said. If it fails, the error has its
/// diagnostics, and then `advice`.
pub fn run(
    command: &mut Command,
    out: &File,
    input: &str,
    advice: &str,
    progress: &dyn Progress,
) -> Result<String> {
    let tool = PathBuf::from(command.get_program());
    command.stderr(Stdio::piped());
    let output = out.try_clone().and_then(|out| progress.run(command.stdout(out)));
    let output = output.map_err(|cause| Error::io("run", &tool, &cause))?;
    let said = String::from_utf8_lossy(&output.stderr);
    if output.status.success() {
        return Ok(said.into_owned());
    }
    let diagnostics = said.split_once(END_OF_SEARCH).map_or(&*said, |it| it.1);
    let cut = diagnostics.lines().nth(SHOWN_LINES).map(|_| "...");
    let lines = Vec::from_iter(diagnostics.lines().take(SHOWN_LINES).chain(cut).chain([advice])).join("\n");
    Err(Error::new(
        ErrorKind::Tool,
        format!("{} failed on {input} ({})\n{lines}", tool.display(), output.status),
    ))
}
